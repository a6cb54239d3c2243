//! Sleeping and time slices.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use super::fiber::FiberId;
use super::worker::{Assignment, Worker};

/// How long a fiber runs while another of its worker's could.
const TIME_SLICE: Duration = Duration::from_millis(2);
/// Longer than any program runs, and short enough to add to an `Instant`.
const LONGEST_SLEEP: Duration = Duration::from_secs(1 << 32);

/// Times count from the start of the program.
#[derive(Default)]
pub(super) struct Timers {
    sleepers: RefCell<BinaryHeap<Reverse<(Duration, FiberId)>>>,
    /// When the alarm thread will next signal this worker.
    alarm: Cell<Option<Duration>>,
}

impl Worker {
    /// The time since the program started, which under a seed is virtual.
    fn now(&self) -> Duration {
        self.shuffle
            .as_ref()
            .map_or_else(|| self.runtime.started.elapsed(), |shuffle| shuffle.now())
    }

    /// The time as the program sees it. A loop that only watches a virtual clock must see it move.
    pub fn read_clock(&self) -> Duration {
        if let Some(shuffle) = &self.shuffle {
            shuffle.tick();
        }
        self.now()
    }

    pub fn sleep(&'static self, duration: Duration) {
        let due = self.now() + duration.min(LONGEST_SLEEP);
        self.timers.sleepers.borrow_mut().push(Reverse((due, self.fiber_id())));
        self.block();
    }

    pub(super) fn next_sleeper_due(&self) -> Option<Duration> {
        self.timers.sleepers.borrow().peek().map(|&Reverse((due, _))| due)
    }

    pub fn wake_sleepers(&self) {
        let mut sleepers = self.timers.sleepers.borrow_mut();
        if sleepers.is_empty() {
            return;
        }
        let now = self.now();
        while let Some(&Reverse((due, fiber))) = sleepers.peek()
            && due <= now
        {
            sleepers.pop();
            self.schedule(Assignment::Resume(fiber));
        }
    }

    /// Sees to it that the fiber about to run is interrupted when something else is due.
    pub(super) fn arm_alarm(&self) {
        if self.shuffle.is_some() {
            return;
        }
        let is_contended = self.has_assignments() || self.has_exported.get();
        let slice_end = is_contended.then(|| self.now() + TIME_SLICE);
        let Some(due) = slice_end.into_iter().chain(self.next_sleeper_due()).min() else { return };
        if self.timers.alarm.get().is_none_or(|armed| due < armed) {
            self.timers.alarm.set(Some(due));
            self.team().set_alarm(self.id, self.runtime.started + due);
        }
    }

    pub(super) fn alarm_rang(&self) {
        self.timers.alarm.set(None);
        self.wake_sleepers();
    }
}
