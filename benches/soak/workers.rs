//! Three daemons, each behind a proxy of its own.

use std::time::{Duration, Instant};

use crate::stage::Stage;
use crate::support::{Daemon, Proxy};

pub const COUNT: usize = 3;
const LONGEST_START: Duration = Duration::from_secs(20);

pub struct Worker {
    /// Nothing while it is down.
    pub daemon: Option<Daemon>,
    pub proxy: Proxy,
    pub since: Instant,
}

pub struct Workers(pub Vec<Worker>);

impl Worker {
    /// Kills the one that is running, if there is one.
    pub fn restart(&mut self, stage: &Stage) {
        self.kill();
        let mut command = stage.db.command(&["run", "--config", &stage.config]);
        command.env("DATABASE_URL", stage.db.url_through("127.0.0.1", self.proxy.port));
        self.daemon = Some(Daemon::start(&mut command));
        self.since = Instant::now();
    }

    pub fn kill(&mut self) {
        if let Some(daemon) = self.daemon.take() {
            assert!(!daemon.log().contains("panicked"), "a worker panicked");
        }
    }

    /// One whose connection is stalled may never get ready.
    pub fn give_time_to_start(&self) {
        let is_ready = || self.daemon.as_ref().is_some_and(|daemon| daemon.log().contains("ready"));
        while !is_ready() && self.since.elapsed() < LONGEST_START {
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn pid(&self) -> u32 {
        self.daemon.as_ref().unwrap().pid()
    }
}

impl Workers {
    pub fn start(stage: &Stage) -> Workers {
        let start = |_| {
            let proxy = Proxy::to(&stage.db.host, stage.db.port);
            let mut worker = Worker { daemon: None, proxy, since: Instant::now() };
            worker.restart(stage);
            worker
        };
        Workers((0..COUNT).map(start).collect())
    }

    /// Starts those again that have ended by themselves, as systemd would, and prints why.
    pub fn revive(&mut self, stage: &Stage) {
        for worker in &mut self.0 {
            if let Some(daemon) = worker.daemon.take_if(Daemon::has_ended) {
                println!("a worker ended: {}", daemon.log().lines().last().unwrap_or(""));
                worker.restart(stage);
            }
        }
    }

    pub fn stop(self) {
        for daemon in self.0.into_iter().filter_map(|worker| worker.daemon) {
            daemon.stop();
        }
    }
}
