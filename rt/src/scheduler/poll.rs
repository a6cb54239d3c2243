//! What a worker does when compiled code finds its stack pointer below the limit.

use cll_abi::ids::SiteId;
use cll_abi::layout::Matching;

use super::peer::{Signal, Signals};
use super::stack::stack_pointer;
use super::team::{Job, Letter};
use super::worker::{Assignment, Worker};

impl Worker {
    pub fn poll(&'static self, site: SiteId) {
        let floor = self.strand().fiber.floor;
        if stack_pointer() < floor {
            self.fail_too_deep(site);
        }
        if self.heap.matching().get() == Matching::No {
            return self.attend();
        }
        // The signals stay where they are until the match is over.
        self.heap.matching().set(Matching::Interrupted);
        self.peer.lower_limit(floor);
        if self.team().is_halted() {
            self.abandon();
        }
    }

    pub fn fail_too_deep(&'static self, site: SiteId) -> ! {
        self.fail_at(site, "stack overflow: the recursion is too deep")
    }

    #[inline]
    pub fn attend_if_signalled(&'static self) {
        if self.peer.is_signalled() {
            self.attend();
        }
    }

    /// A long run of matches must not delay sleepers. Nothing is exported then, since
    /// the worker has no process in hand and would only wait for the thief.
    #[inline]
    pub fn attend_between_matches(&'static self) {
        if self.peer.is_signalled() {
            self.peer.ignore_ask();
            self.attend();
        }
    }

    /// Runs a part of a store that may call guards, whose polls must leave the store alone.
    #[inline(always)]
    pub fn matching<T>(&self, body: impl FnOnce() -> T) -> T {
        self.heap.matching().set(Matching::Yes);
        let result = body();
        if self.heap.matching().replace(Matching::No) == Matching::Interrupted {
            self.peer.raise_limit_if_signalled();
        }
        result
    }

    /// Gives up the match that a failing guard is part of. A store that was borrowed stays so.
    pub fn abandon_match(&self) {
        self.heap.matching().set(Matching::No);
    }

    #[cold]
    fn attend(&'static self) {
        self.peer.lower_limit(self.strand().fiber.floor);
        let signals = self.peer.take_signals();
        if signals.contains(Signal::Halt) {
            self.abandon();
        }
        self.receive(signals);
        if signals.contains(Signal::Ask) && self.deque.is_empty() {
            self.share_oldest_work();
        }
        let is_due = signals.contains(Signal::Mail) || signals.contains(Signal::Alarm);
        if is_due && self.has_assignments() { self.yield_now() } else { self.arm_alarm() }
    }

    /// Acts on the signals that mean the same on a fiber and between fibers.
    pub(super) fn receive(&'static self, signals: Signals) {
        if signals.contains(Signal::Mail) {
            for letter in self.peer.take_letters() {
                match letter {
                    Letter::Wake(fiber) => self.schedule(Assignment::Resume(fiber)),
                    Letter::Deliver(delivery) => self.accept(delivery),
                }
            }
        }
        if signals.contains(Signal::Alarm) {
            self.alarm_rang();
            self.recall_processes();
        }
        if signals.contains(Signal::Probation) {
            self.serve_probation();
        }
    }

    /// The oldest work is likely to be the largest. Stacks grow down, so it has the highest address.
    fn share_oldest_work(&'static self) {
        let fork = self.oldest_latent_fork().map_or(0, |frame| frame as usize);
        if !self.export_from_solutions_above(fork) {
            self.promote_oldest_fork();
        }
    }

    /// Fairness must not depend on a thief: a process that lay unstolen for a time slice goes home.
    pub(super) fn recall_processes(&'static self) {
        let jobs: Vec<_> = std::iter::from_fn(|| self.deque.pop()).collect();
        let mut forks = Vec::new();
        for job in jobs {
            match job {
                Job::Process(export) => self.recall(export),
                Job::Fork(_) => forks.push(job),
            }
        }
        forks.into_iter().rev().for_each(|job| self.deque.push(job));
        self.has_exported.set(false);
    }
}
