//! Draws the consequences of new facts.
//!
//! They go ahead of older work, which keeps the rows warm and draws no more in all. But if each
//! fact has a thousand, and the first of them is a new fact, the queue grows by a thousand for every
//! fact. So while the queue is out of proportion to the store, new facts are *postponed*.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use cll_abi::ids::{SiteId, TableId};
use cll_abi::layout::Word;

use super::Solution;
use super::matching::{HeldMolecule, Molecule};
use crate::scheduler::Worker;
use crate::store::Persistence;

/// How many more processes may be ready than there are facts.
const SLACK: usize = 4096;

#[derive(Default)]
pub(super) struct Drawing {
    /// The step after which consequences go ahead of older work.
    start: Cell<Option<u64>>,
    facts: Cell<usize>,
    /// Noted as facts, but not yet rows. Oldest first.
    postponed: RefCell<VecDeque<HeldMolecule>>,
    /// How many processes were ready when those were last thought of.
    last_backlog: Cell<usize>,
}

impl Drawing {
    #[inline]
    pub fn reset(&self) {
        self.start.set(None);
        self.facts.set(0);
    }

    pub fn postpone(&self, fact: HeldMolecule) {
        self.postponed.borrow_mut().push_back(fact);
    }
}

impl Solution {
    /// Once a guard has failed, the store stays borrowed and takes no more.
    #[inline]
    pub(super) fn has_postponed(&self) -> bool {
        !self.drawing.postponed.borrow().is_empty() && self.store.try_borrow().is_ok()
    }

    #[inline]
    pub(super) fn is_swamped(&self) -> bool {
        self.ready.borrow().len() > SLACK + self.drawing.facts.get()
    }
}

impl Worker {
    /// # Safety
    /// The caller gives up a row of the table, which has just been noted as a new fact.
    #[inline(never)]
    pub(super) unsafe fn take_in_fact(
        &self,
        solution: &Solution,
        table: TableId,
        site: SiteId,
        row: *const Word,
    ) {
        solution.drawing.facts.update(|facts| facts + 1);
        // SAFETY: the caller's promise.
        unsafe {
            if solution.is_swamped() {
                let fact = Molecule { table, site, persistence: Persistence::Persistent };
                solution.drawing.postpone(self.held(solution.link, fact, row));
            } else {
                self.draw_consequences(solution, table, site, row);
            }
        }
    }

    /// Takes up as many postponed facts as there is room for. A queue that is not getting shorter
    /// may never have room, so for fairness the oldest then goes anyway.
    #[cold]
    pub(super) fn resume_drawing(&'static self, solution: &'static Solution) {
        let Drawing { postponed, last_backlog, .. } = &solution.drawing;
        let mut is_overdue = solution.ready.borrow().len() >= last_backlog.get();
        while std::mem::take(&mut is_overdue) || !solution.is_swamped() {
            let Some(HeldMolecule { molecule, row }) = postponed.borrow_mut().pop_front() else {
                break;
            };
            // SAFETY: the queue owned the row, and noted it.
            unsafe {
                self.draw_consequences(solution, molecule.table, molecule.site, row.as_ptr())
            };
            self.match_pending(solution);
            self.attend_between_matches();
        }
        last_backlog.set(solution.ready.borrow().len());
    }

    /// # Safety
    /// The caller gives up a row of the table, which is noted as a fact and is not in the store.
    #[inline(always)]
    unsafe fn draw_consequences(
        &self,
        solution: &Solution,
        table: TableId,
        site: SiteId,
        row: *const Word,
    ) {
        // SAFETY: the caller's promise.
        let errand = self.matching_in(
            solution,
            #[inline(always)]
            |store, host| unsafe { store.deliver(host, table, site, row) },
        );
        let Some(errand) = errand.flatten() else { return };
        let before = solution.ready.borrow().len();
        self.run_errand(solution, errand);
        // What was waiting at the first consequence is likely to give the other facts to start from.
        let (steps, start) = (solution.desk.steps(), &solution.drawing.start);
        if before < solution.ready.borrow().len() && start.get().is_none() {
            start.set(Some(steps + before as u64));
        }
        if solution.desk.is_open() && start.get().is_some_and(|start| steps > start) {
            // Gatherings see to it that the rest get turns.
            let mut ready = solution.ready.borrow_mut();
            let drawn = ready.len() - before;
            ready.rotate_right(drawn);
        }
    }
}
