//! The troubles. The seed decides which come, and how long after one another.

use std::thread::sleep;
use std::time::Duration;

use fastrand::Rng;

use crate::stage::{JOBS, MODELS, Stage};
use crate::visits::RECOMMENDER;
use crate::workers::{COUNT, Workers};

const KILLS_PER_RESTART: u64 = 50;
const KILLS_PER_STALL: u64 = 15;
const KILLS_PER_SWAP: u64 = 20;

#[derive(Debug, Default)]
pub struct Troubles {
    kills: u64,
    server_restarts: u64,
    stalls: u64,
    model_swaps: u64,
}

/// Most kills come in flurries. A lull lets heartbeats lapse, and statements run out of time.
fn pause(random: &mut Rng) -> Duration {
    Duration::from_millis(match random.u8(..100) {
        ..78 => random.u64(..500),
        78..98 => random.u64(500..2500),
        _ => random.u64(8000..14_000),
    })
}

pub fn run(stage: &mut Stage, workers: &mut Workers, kills: u64, random: &mut Rng) -> Troubles {
    let mut troubles = Troubles::default();
    while troubles.kills < kills {
        workers.revive(stage);
        let oldest = (0..COUNT).min_by_key(|&place| workers.0[place].since).unwrap();
        // Most must die at their work and not while they start, however slow the machine is.
        let victim = if random.u8(..4) == 0 {
            random.usize(..COUNT)
        } else {
            workers.0[oldest].give_time_to_start();
            oldest
        };
        sleep(pause(random));
        workers.0[victim].restart(stage);
        troubles.kills += 1;

        if random.u64(..KILLS_PER_RESTART) == 0 {
            stage.restart_server(random.bool());
            troubles.server_restarts += 1;
        }
        if random.u64(..KILLS_PER_STALL) == 0 {
            let proxy = &workers.0[(victim + 1) % COUNT].proxy;
            if random.bool() {
                proxy.stall_at_next_write();
            } else {
                proxy.hold(Duration::from_millis(random.u64(1000..15_000)));
            }
            troubles.stalls += 1;
        }
        if random.u64(..KILLS_PER_SWAP) == 0 {
            let job = JOBS[random.usize(..JOBS.len())];
            troubles.model_swaps += u64::from(stage.activate(job, random.usize(..MODELS)));
            troubles.model_swaps += u64::from(stage.activate(RECOMMENDER, random.usize(1..=2)));
        }
    }
    troubles
}
