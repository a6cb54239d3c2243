//! Holds back a process that fills the store faster than others empty it.
//!
//! Sending never waits, so a feeder can post a thousand jobs in its turn while a pool of workers,
//! who pass the head of the queue among them, takes one. Such a feeder is *restrained*: it runs
//! again when nothing else can, or at the next [gathering](crate::store::Round), which keeps it fair.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use super::Solution;
use crate::scheduler::Worker;
use crate::value::Value;

/// A store with fewer rows than this is in the cache, and nobody is held back for its sake.
const CROWDED: usize = 4096;
/// A turn that leaves this many more rows than it found is a flood.
const FLOOD: usize = 256;

#[derive(Default)]
pub(super) struct Restraint {
    /// Counting rows is worth its cost only while turns are being used up.
    is_watching: Cell<bool>,
    /// Oldest first.
    processes: RefCell<VecDeque<Value>>,
}

impl Restraint {
    #[inline]
    pub fn count(&self) -> usize {
        self.processes.borrow().len()
    }

    #[inline]
    pub fn is_watching(&self) -> bool {
        self.is_watching.get()
    }

    #[inline]
    pub fn watch(&self, is_watching: bool) {
        self.is_watching.set(is_watching);
    }
}

impl Worker {
    /// # Safety
    /// As for [`Self::call`].
    #[inline(never)]
    pub(super) unsafe fn call_watched(&'static self, solution: &Solution, process: Value) {
        let (rows, waiting) = (solution.rows(), solution.ready.borrow().len());
        // SAFETY: the caller's promise.
        unsafe { self.call(process) };
        if !solution.desk.is_turn_used_up() {
            return;
        }
        self.round_off_turn(solution);
        if solution.rows() < CROWDED.max(rows + FLOOD) {
            return;
        }
        // What it would have gone on with is the last thing that it made.
        let mut ready = solution.ready.borrow_mut();
        if ready.len() > waiting {
            solution.restraint.processes.borrow_mut().extend(ready.pop_back());
        }
    }
}

impl Solution {
    fn rows(&self) -> usize {
        self.store.try_borrow().map_or(0, |store| store.rows())
    }

    /// Makes the oldest restrained process ready, if none is. Says whether one is ready now.
    #[inline]
    pub(super) fn has_ready_process(&self) -> bool {
        let mut ready = self.ready.borrow_mut();
        if ready.is_empty() {
            let Some(oldest) = self.restraint.processes.borrow_mut().pop_front() else {
                return false;
            };
            ready.push_back(oldest);
        }
        true
    }

    pub(super) fn lift_restraints(&self) {
        self.ready.borrow_mut().append(&mut self.restraint.processes.borrow_mut());
    }
}
