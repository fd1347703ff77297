//! A worker that takes its turns as `daemon/worker.rs` does, with a clock of its own.

use std::collections::BTreeMap;
use std::time::Instant;

use super::hints::{self, Tracker};
use super::table::Table;
use super::{Fault, seconds};
use crate::db::Axis;
use crate::service::schedule::{
    Cursor, LookBack, Pace, PageEnd, Schedule, Stretch, Sweep, SweepPhase, Tail, TailStep, Team,
    Watch, WatchStep, Went,
};

/// As in the view `predictd_workers`.
pub const ALIVE_FOR: f64 = 8.0;
const FIRST_BACKOFF: f64 = 0.1;
const LONGEST_BACKOFF: f64 = 5.0;

struct Beat {
    at: Instant,
    is_working: bool,
}

/// What the database holds, and the settings.
pub struct Shared {
    pub table: Table,
    beats: BTreeMap<String, Beat>,
    saved_floor: Cursor,
    saved_mark: Option<String>,
    saved_sweep: Cursor,
    has_hints: bool,
    pace: Pace,
    fault: Option<Fault>,
}

impl Shared {
    pub fn new(table: Table, pace: Pace, has_hints: bool, fault: Option<Fault>) -> Shared {
        Shared {
            table,
            beats: BTreeMap::new(),
            saved_floor: None,
            saved_mark: None,
            saved_sweep: None,
            has_hints,
            pace,
            fault,
        }
    }

    fn show_team(&self, team: &mut Team, now: Instant) {
        if team.needs_view(now) {
            let is_at_work = |beat: &Beat| beat.is_working && now < beat.at + seconds(ALIVE_FOR);
            let at_work = self.beats.iter().filter(|(_, beat)| is_at_work(beat));
            team.record_view(now, at_work.map(|(name, _)| &name[..]));
        }
    }

    /// What a worker learns of a walk.
    fn report(&self, mut stretch: Stretch) -> Stretch {
        if self.fault == Some(Fault::StuckPageUnnoticed) {
            stretch.failed = None;
        }
        stretch
    }
}

pub struct Worker {
    name: String,
    team: Team,
    schedule: Schedule,
    tracker: Tracker,
    /// Failed turns in a row.
    failures: i32,
    now: Instant,
    pub next_turn: Instant,
}

impl Worker {
    pub fn join(name: String, mut now: Instant, shared: &mut Shared) -> Worker {
        shared.beats.insert(name.clone(), Beat { at: now, is_working: true });
        let floor = shared.saved_floor.clone().or_else(|| shared.table.near_end(&None, &mut now));
        let tail = Tail::new(now, Axis::Id, floor, shared.pace);
        let watch = Watch::new(now, shared.saved_mark.clone(), shared.pace);
        let tracker = Tracker::new(&shared.table, watch.mark());
        let sweep = Sweep::new(now, shared.saved_sweep.clone(), shared.pace);
        let mut team = Team::new(&name);
        shared.show_team(&mut team, now);
        let start = team.first_turn(now);
        let schedule = Schedule::new(start, shared.pace, team.share(), vec![tail], watch, sweep);
        Worker { name, team, schedule, tracker, failures: 0, now, next_turn: start }
    }

    pub fn leave(self, shared: &mut Shared) {
        self.save(shared);
        shared.beats.remove(&self.name);
    }

    fn save(&self, shared: &mut Shared) {
        shared.saved_floor.clone_from(self.schedule.tails[0].floor());
        shared.saved_mark = self.schedule.watch.mark().map(String::from);
        if let Some(position) = self.schedule.sweep.position() {
            shared.saved_sweep.clone_from(position);
        }
    }

    pub fn turn(&mut self, shared: &mut Shared) {
        self.now = self.next_turn;
        if self.schedule.beat_is_due(self.now) {
            self.beat(shared);
        }
        self.follow_team(shared);
        let began = self.now;
        let takes_snapshots = shared.has_hints && shared.fault != Some(Fault::SnapshotsIgnored);
        if self.schedule.poll_is_due(began) && takes_snapshots {
            self.schedule.record_snapshot(&hints::snapshot(&shared.table, began));
        }
        let mut is_well = self.schedule.due_tails(began).is_empty()
            || (self.poll(shared) && self.look_back(shared));
        if self.schedule.poll_is_due(began) && is_well {
            self.schedule.record_poll(began);
        }
        if self.schedule.watch_is_due(self.now) {
            is_well &= self.watch(shared);
        }
        if self.schedule.sweep_is_due(self.now) {
            self.follow_team(shared);
            is_well &= self.sweep(shared);
        }
        if is_well {
            self.failures = 0;
            self.next_turn = self.schedule.next_turn(self.now).max(self.now);
        } else {
            self.schedule.record_error(self.now);
            let backoff = FIRST_BACKOFF * 2f64.powi(self.failures);
            self.next_turn = self.now + seconds(backoff.min(LONGEST_BACKOFF));
            self.failures += 1;
        }
    }

    fn beat(&mut self, shared: &mut Shared) {
        self.schedule.record_beat(self.now);
        shared
            .beats
            .insert(self.name.clone(), Beat { at: self.now, is_working: self.failures == 0 });
        shared.table.wait(&mut self.now);
        if self.schedule.housekeeping_is_due(self.now) {
            self.save(shared);
            self.schedule.record_housekeeping(self.now);
        }
    }

    fn follow_team(&mut self, shared: &Shared) {
        shared.show_team(&mut self.team, self.now);
        if shared.fault != Some(Fault::ShareGainedUnnoticed) {
            self.schedule.take_share(self.now, self.team.share());
        }
    }

    /// Returns whether it succeeded, as the other steps do.
    fn poll(&mut self, shared: &mut Shared) -> bool {
        let Worker { schedule, team, now, .. } = self;
        let tail = &mut schedule.tails[0];
        let Some(mut step) = tail.begin(*now) else { return true };
        loop {
            match step {
                TailStep::Count { above, most } => {
                    let count =
                        Some(shared.table.count(&above, *now)).filter(|&count| count < most);
                    let Some(next) = tail.record_count(count) else { return true };
                    step = next;
                }
                TailStep::CheckFloor { floor } => {
                    step = tail.record_rows_above(shared.table.count(&floor, *now) > 0)
                }
                TailStep::FindEnd { above } => {
                    step = tail.record_end(shared.table.near_end(&above, now))
                }
                TailStep::Check { above } => {
                    let is_well = shared.table.check(&above, team.share(), now);
                    if is_well {
                        tail.record_check();
                    }
                    return is_well;
                }
                TailStep::Walk { from, deadline } => {
                    let stretch = shared.table.walk(
                        SweepPhase::Source,
                        from,
                        &None,
                        deadline,
                        team.share(),
                        now,
                    );
                    let is_well = stretch.failed.is_none();
                    tail.record_walk(*now, &shared.report(stretch));
                    return is_well;
                }
            }
        }
    }

    fn look_back(&mut self, shared: &mut Shared) -> bool {
        let Worker { schedule, team, now, .. } = self;
        let tail = &mut schedule.tails[0];
        while let Some((LookBack { from, until }, deadline)) = tail.next_look_back(*now) {
            let stretch = shared.table.walk(
                SweepPhase::Source,
                from,
                &Some(until),
                deadline,
                team.share(),
                now,
            );
            tail.record_look_back(&stretch);
            if stretch.failed.is_some() {
                return false;
            }
        }
        true
    }

    fn watch(&mut self, shared: &mut Shared) -> bool {
        let Worker { schedule, team, tracker, now, .. } = self;
        if let Some(mark) = schedule.watch.take_rewind() {
            *tracker = Tracker::new(&shared.table, Some(mark));
        }
        let mut went = Went::Well;
        match schedule.begin_watching(*now) {
            WatchStep::Look(_) => {
                let mut look = shared.has_hints.then(|| tracker.look(&shared.table, *now));
                if let Some(look) = &mut look {
                    look.has_removals &= shared.fault != Some(Fault::RemovalsUnnoticed);
                }
                shared.table.wait(now);
                schedule.record_look(*now, look);
            }
            WatchStep::Rows { .. } => {
                let places = tracker.written.iter().flatten().copied();
                let settled = shared.table.settle(SweepPhase::Source, places, team.share(), now);
                let mut stretch = Stretch::default();
                stretch.add_page(PageEnd::EndOfTable, settled.unwrap_or(0));
                went = if settled.is_some() { Went::Well } else { Went::Badly };
                schedule.watch.record(*now, &stretch, went);
            }
            WatchStep::Output { from, deadline } => {
                let stretch =
                    shared.table.walk(SweepPhase::Output, from, &None, deadline, team.share(), now);
                schedule.watch.record(*now, &stretch, went);
            }
        }
        if schedule.watch.take_finished_pass() {
            tracker.accept();
        }
        went == Went::Well
    }

    fn sweep(&mut self, shared: &mut Shared) -> bool {
        let Worker { schedule, team, now, .. } = self;
        let mut step = schedule.sweep.begin(*now);
        if shared.fault == Some(Fault::SweepOmitsSource) {
            step.phase = SweepPhase::Output;
        }
        let stretch =
            shared.table.walk(step.phase, step.from, &None, step.deadline, team.share(), now);
        if stretch.failed.is_some() {
            schedule.sweep.record_failure(&shared.report(stretch));
            return false;
        }
        schedule.sweep.record(*now, &stretch);
        true
    }
}
