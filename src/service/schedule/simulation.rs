//! Runs the schedule through simulated minutes, against a table that exists only in memory. The
//! seed of a run chooses its rows and its troubles: late commits, edits, deletes, workers that are
//! killed, join and leave, and a row that makes its page fail for a while. In half of the runs, the
//! database gives PostgreSQL's hints.

mod hints;
mod table;
mod worker;

use std::time::{Duration, Instant};

use fastrand::Rng;
use rayon::prelude::*;

use super::Pace;
use crate::config::OnDelete;
use table::{Row, Table};
use worker::{Shared, Worker};

const RUNS: u64 = 3000;
/// Rows and troubles come in this many seconds.
const EVENTFUL: f64 = 60.0;
/// By then, all must be answered.
const LENGTH: f64 = 130.0;
const OLD_ROWS: usize = 200;
const NEW_ROWS: usize = 500;

const POLL_INTERVAL: f64 = 1.0;
const OVERLAP: f64 = 3.0;
const SWEEP_PERIOD: f64 = 20.0;
/// What a turn's statements may add to any delay.
const SLACK: f64 = 1.5;
/// The longest rest of the watch on a small table.
const WATCH_REST: f64 = 6.0;
/// Until a dead worker's heartbeat has lapsed, and a newcomer has begun.
const TAKEOVER: f64 = worker::ALIVE_FOR + 2.0;

/// A fault that is planted, to show that the checks would find it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fault {
    ZeroOverlap,
    SweepOmitsSource,
    /// A worker that gains rows looks at them only from then on.
    ShareGainedUnnoticed,
    /// A page that keeps failing is never stepped over.
    StuckPageUnnoticed,
    /// Nothing is looked at again when a long transaction ends.
    SnapshotsIgnored,
    /// The watch does not hear of deletes.
    RemovalsUnnoticed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Trouble {
    None,
    ChangingTeam,
    StuckPage,
    Both,
}

enum Event {
    Join,
    Leave,
    Kill,
}

fn seconds(count: f64) -> Duration {
    Duration::from_secs_f64(count)
}

struct Run {
    random: Rng,
    start: Instant,
    trouble: Trouble,
    has_hints: bool,
}

impl Run {
    fn moment(&mut self, latest: f64) -> Instant {
        self.start + seconds(latest * self.random.f64())
    }

    /// In the order of their ids, which they draw when their transaction begins.
    fn rows(&mut self) -> Vec<Row> {
        let mut rows: Vec<Row> = (0..OLD_ROWS).map(|_| Row::answered(self.start)).collect();
        let mut began = self.start + seconds(2.0);
        // Bursts bury a late row under more than the tails always check.
        let mut burst = 0;
        for _ in 0..NEW_ROWS {
            if burst == 0 {
                burst = self.random.usize(1..250);
                began += seconds(4.0 * self.random.f64());
            }
            burst -= 1;
            let longest = if self.random.u8(..30) == 0 { 25.0 } else { OVERLAP };
            let lateness = seconds(longest * self.random.f64().powi(4));
            rows.push(Row::pending(began, began + lateness, lateness < seconds(OVERLAP)));
        }
        for _ in 0..10 {
            let moment = self.moment(EVENTFUL);
            let row = &mut rows[self.random.usize(..OLD_ROWS)];
            *row = if self.random.bool() {
                Row::edited(self.start, moment)
            } else {
                Row::deleted(self.start, moment)
            };
        }
        if matches!(self.trouble, Trouble::StuckPage | Trouble::Both) {
            let row = &mut rows[self.random.usize(OLD_ROWS..OLD_ROWS + NEW_ROWS)];
            row.fails_until = Some(self.start + seconds(EVENTFUL));
        }
        rows
    }

    /// The latest first.
    fn events(&mut self) -> Vec<(Instant, Event)> {
        let mut events: Vec<_> =
            (0..self.random.u8(1..4)).map(|_| (self.start, Event::Join)).collect();
        if matches!(self.trouble, Trouble::ChangingTeam | Trouble::Both) {
            // Far enough apart that one takeover ends before the next begins.
            let mut moment = self.moment(15.0);
            while moment < self.start + seconds(EVENTFUL) {
                let event = match self.random.u8(..4) {
                    0 => Event::Join,
                    1 => Event::Leave,
                    _ => Event::Kill,
                };
                events.push((moment, event));
                moment += seconds(TAKEOVER + POLL_INTERVAL + SLACK + 10.0 * self.random.f64());
            }
        }
        events.reverse();
        events
    }

    fn play(&mut self, fault: Option<Fault>) -> Table {
        let pace = Pace {
            poll_interval: seconds(POLL_INTERVAL),
            overlap: seconds(if fault == Some(Fault::ZeroOverlap) { 0.0 } else { OVERLAP }),
            sweep_period: match self.has_hints {
                // Too rare to cover up for the hints, and soon enough to answer all in the end.
                true => Some(seconds(EVENTFUL)),
                false => self.random.bool().then_some(seconds(SWEEP_PERIOD)),
            },
            page_rows: self.random.usize(40..200),
            is_grouped: false,
            on_delete: OnDelete::Delete,
            has_filter: false,
        };
        let table = Table::new(self.rows(), pace.page_rows, self.random.fork());
        let mut shared = Shared::new(table, pace, self.has_hints, fault);
        let mut events = self.events();
        let mut workers: Vec<Worker> = Vec::new();
        loop {
            workers.sort_by_key(|worker| worker.next_turn);
            let next_turn = workers.first().map_or(self.start, |worker| worker.next_turn);
            if let Some((moment, event)) = events.pop_if(|(moment, _)| *moment <= next_turn) {
                let name = self.random.u32(..).to_string();
                if !matches!(event, Event::Join) {
                    let worker = workers.swap_remove(self.random.usize(..workers.len()));
                    if let Event::Leave = event {
                        worker.leave(&mut shared);
                    }
                }
                // The last one is started again, as systemd would.
                if matches!(event, Event::Join) || workers.is_empty() {
                    workers.push(Worker::join(name, moment, &mut shared));
                }
            } else if next_turn > self.start + seconds(LENGTH) {
                return shared.table;
            } else {
                workers[0].turn(&mut shared);
            }
        }
    }

    /// The longest that the row at `place` may wait; nothing if it need only be answered in the end.
    fn longest_delay(&self, table: &Table, place: usize) -> Option<f64> {
        let poll = POLL_INTERVAL + SLACK;
        let by_tail = match self.trouble {
            Trouble::None => poll,
            Trouble::ChangingTeam => TAKEOVER + poll,
            _ if table.is_near_failing_row(place) => return None,
            // A worker that meets errors backs off, and hands its share to the others.
            Trouble::StuckPage | Trouble::Both => {
                return table.rows[place].is_prompt.then_some(35.0);
            }
        };
        let row = &table.rows[place];
        Some(match self.has_hints {
            _ if row.is_prompt => by_tail,
            true if row.is_inserted() && self.trouble == Trouble::None => by_tail,
            true => by_tail + hints::COUNTED_WITHIN + WATCH_REST,
            false => by_tail + 2.0 * SWEEP_PERIOD,
        })
    }
}

/// The first promise that a run breaks.
fn broken_promise(seed: u64, fault: Option<Fault>) -> Option<String> {
    let troubles = [Trouble::None, Trouble::ChangingTeam, Trouble::StuckPage, Trouble::Both];
    let trouble = troubles[seed as usize % troubles.len()];
    let has_hints = seed as usize / troubles.len() % 2 == 1;
    let mut run = Run { random: Rng::with_seed(seed), start: Instant::now(), trouble, has_hints };
    let table = run.play(fault);
    table.rows.iter().enumerate().find_map(|(place, row)| {
        let about = || format!("seed {seed}, trouble {trouble:?}: row {place}");
        let Some(settled_at) = row.settled_at else { return Some(format!("{} is lost", about())) };
        let delay = (settled_at - row.changes_at).as_secs_f64();
        let limit = run.longest_delay(&table, place).filter(|&limit| delay > limit)?;
        Some(format!("{} waited {delay:.1} s, and may wait {limit} s", about()))
    })
}

#[test]
fn every_row_is_answered_in_time() {
    let broken: Vec<String> =
        (0..RUNS).into_par_iter().filter_map(|seed| broken_promise(seed, None)).collect();
    assert!(
        broken.is_empty(),
        "{} runs, such as {:#?}",
        broken.len(),
        &broken[..broken.len().min(8)]
    );
}

#[test]
fn planted_faults_are_found() {
    for (fault, symptom) in [
        (Fault::ZeroOverlap, "waited"),
        (Fault::SweepOmitsSource, "is lost"),
        (Fault::ShareGainedUnnoticed, "waited"),
        (Fault::StuckPageUnnoticed, "waited"),
        (Fault::SnapshotsIgnored, "waited"),
        (Fault::RemovalsUnnoticed, "waited"),
    ] {
        let shows =
            |seed| broken_promise(seed, Some(fault)).is_some_and(|broken| broken.contains(symptom));
        assert!((0..RUNS).any(shows), "{fault:?} went unnoticed");
    }
}
