//! What a worker does when it has nothing of its own to run: steal, ask, and sleep.

use std::cell::Cell;
use std::time::Duration;

use super::peer::Signal;
use super::roster::{Recruit, Rest};
use super::team::Job;
use super::worker::Worker;
use crate::sync::deque::Steal;
use crate::sync::{self, Instant};

/// The pause between asks doubles from the first of these to the second while asking is in vain.
const SHORTEST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);
/// A spell of work shorter than this did not repay the interruption that produced it.
const WORTHWHILE_SPELL: Duration = Duration::from_micros(30);
/// How long a worker that has just been useful waits for an answer before it sleeps.
const SPIN: Duration = Duration::from_micros(15);

pub(super) struct Appetite {
    busy_since: Cell<Option<Instant>>,
    next_ask: Cell<Instant>,
    pause: Cell<Duration>,
}

impl Appetite {
    pub fn new() -> Self {
        Self {
            busy_since: Cell::new(None),
            next_ask: Cell::new(Instant::now()),
            pause: Cell::new(SHORTEST_PAUSE),
        }
    }
}

impl Worker {
    /// Makes jobs stealable.
    pub fn offer(&'static self, jobs: impl IntoIterator<Item = Job>) {
        for job in jobs {
            self.has_exported.set(self.has_exported.get() || matches!(job, Job::Process(_)));
            self.deque.push(job);
        }
        self.enlist(self.team().roster.announce_work());
    }

    /// Takes the oldest job of the nearest worker that has one.
    pub(super) fn steal(&self) -> Option<Job> {
        let (before, after) = self.team().stealers.split_at(self.id.0);
        for stealer in after[1..].iter().chain(before).filter_map(|stealer| stealer.get()) {
            while !stealer.is_empty() {
                if let Steal::Success(job) = stealer.steal() {
                    return Some(job);
                }
            }
        }
        None
    }

    fn sees_jobs(&self) -> bool {
        let mut stealers = self.team().stealers.iter().filter_map(|stealer| stealer.get());
        stealers.any(|stealer| !stealer.is_empty())
    }

    pub(super) fn become_busy(&'static self) {
        if self.appetite.busy_since.get().is_some() {
            return;
        }
        let roster = &self.team().roster;
        self.enlist(roster.begin_work(self.id));
        // Whoever offered those jobs may have counted on this worker to find them.
        if self.sees_jobs() {
            self.enlist(roster.announce_work());
        }
        self.appetite.busy_since.set(Some(Instant::now()));
    }

    pub(super) fn enlist(&self, recruit: Option<Recruit>) {
        let (runtime, team) = (self.runtime, self.team());
        match recruit {
            None => {}
            Some(Recruit::Rouse(worker)) => team.peer(worker).rouse(),
            Some(Recruit::Start(worker)) => {
                match sync::spawn("cll-worker", move || Self::new(runtime, worker).run()) {
                    Some(thread) => team.threads.lock().push(thread),
                    None => team.roster.failed_to_start(worker),
                }
            }
        }
    }

    /// Returns when there may be something to do.
    pub(super) fn idle(&self) {
        let (roster, appetite) = (&self.team().roster, &self.appetite);
        let now = Instant::now();
        if let Some(since) = appetite.busy_since.take() {
            roster.begin_search(self.id);
            if now - since >= WORTHWHILE_SPELL {
                appetite.pause.set(SHORTEST_PAUSE);
                appetite.next_ask.set(now);
            }
        }
        if now >= appetite.next_ask.get() {
            let pause = appetite.pause.get();
            appetite.next_ask.set(now + pause);
            appetite.pause.set(LONGEST_PAUSE.min(2 * pause));
            if self.ask() && pause == SHORTEST_PAUSE && self.spin_until(now + SPIN) {
                return;
            }
        }
        let tick = match roster.begin_rest(self.id) {
            Rest::UntilNextTick => Some(appetite.next_ask.get()),
            Rest::UntilRoused => None,
        };
        if !self.sees_jobs() {
            self.sleep_until(tick);
        }
        roster.begin_search(self.id);
    }

    /// Waits for one of the worker's own fibers to be woken, taking on nothing new.
    pub(super) fn idle_saturated(&self) {
        let roster = &self.team().roster;
        self.appetite.busy_since.set(None);
        self.enlist(roster.saturate(self.id));
        self.sleep_until(None);
        roster.begin_search(self.id);
    }

    /// Gives a host its thread back.
    pub(super) fn go_home(&self) {
        self.appetite.busy_since.set(None);
        self.team().close();
    }

    /// Blocks the worker's own thread, without another ticking away to ask it for work.
    pub(super) fn off_duty<T>(&self, call: impl FnOnce() -> T) -> T {
        let roster = &self.team().roster;
        self.enlist(roster.saturate(self.id));
        let result = call();
        self.enlist(roster.begin_work(self.id));
        result
    }

    /// Returns whether there was anyone to ask.
    fn ask(&self) -> bool {
        let (team, mut asked) = (self.team(), false);
        team.roster.for_each_busy(|worker| {
            team.peer(worker).signal(Signal::Ask);
            asked = true;
        });
        asked
    }

    /// Returns whether something turned up.
    fn spin_until(&self, deadline: Instant) -> bool {
        while Instant::now() < deadline {
            if self.peer.is_signalled() || self.sees_jobs() {
                return true;
            }
            std::hint::spin_loop();
        }
        false
    }

    fn sleep_until(&self, tick: Option<Instant>) {
        match (&self.shuffle, self.next_sleeper_due()) {
            (Some(shuffle), Some(due)) => shuffle.skip_to(due),
            (_, due) => {
                let due = due.map(|due| self.runtime.started + due);
                self.peer.sleep(due.into_iter().chain(tick).min());
            }
        }
    }
}
