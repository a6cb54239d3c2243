//! The solutions that one strand is driving, each inside a process of the one before.

use super::Solution;
use super::export::Outbox;
use crate::scheduler::{Worker, stack_pointer};

/// How many solutions one poll considers for export, besides those that it finds exhausted.
const MAX_LOOKS: usize = 16;

#[derive(Default)]
pub struct Nest {
    levels: Vec<Level>,
    /// The strand no longer counts among the drivers of this many outermost solutions, so polls
    /// and blocking cost nothing for them, however deep the nest. While the strand runs, its
    /// innermost solution is not among them.
    released: usize,
    /// Present if the strand is an exported process.
    pub(super) outbox: Option<Outbox>,
}

#[derive(Clone, Copy)]
struct Level {
    solution: &'static Solution,
    /// Where on the stack it was entered, to compare its age with a fork's.
    address: usize,
}

impl Nest {
    pub fn is_outside_solutions(&self) -> bool {
        self.levels.is_empty() && self.outbox.is_none()
    }

    fn release_outermost(&mut self) -> Option<&'static Solution> {
        let solution = self.levels.get(self.released)?.solution;
        self.released += 1;
        solution.drivers.update(|drivers| drivers - 1);
        Some(solution)
    }

    #[inline]
    fn reclaim_innermost(&mut self) {
        if self.released == self.levels.len()
            && let Some(innermost) = self.levels.last()
        {
            self.released -= 1;
            innermost.solution.drivers.update(|drivers| drivers + 1);
        }
    }
}

impl Worker {
    /// The caller already counts as a driver. Returns the solution that was running.
    #[inline]
    pub(super) fn enter_solution(&self, solution: &'static Solution) -> Option<&'static Solution> {
        self.strand().nest.borrow_mut().levels.push(Level { solution, address: stack_pointer() });
        self.solution().replace(Some(solution))
    }

    #[inline]
    pub(super) fn leave_solution(&self, solution: &Solution, outer: Option<&'static Solution>) {
        solution.drivers.update(|drivers| drivers - 1);
        self.solution().set(outer);
        let mut nest = self.strand().nest.borrow_mut();
        nest.levels.pop();
        nest.reclaim_innermost();
    }

    /// Lets other fibers drive the strand's solutions while it waits.
    pub fn away_from_solutions(&self, wait: impl FnOnce()) {
        let nest = &self.strand().nest;
        self.flush_outbox();
        while let Some(solution) = nest.borrow_mut().release_outermost() {
            if let Some(assignment) = solution.call_for_driver() {
                self.schedule_first(assignment);
            }
        }
        wait();
        nest.borrow_mut().reclaim_innermost();
    }

    /// Exports from the oldest solution that is worth it, among those entered above an address.
    /// Returns whether there was one.
    pub fn export_from_solutions_above(&'static self, address: usize) -> bool {
        self.flush_outbox();
        let nest = &self.strand().nest;
        let mut looks = 0;
        while looks < MAX_LOOKS {
            let (index, depth) = (nest.borrow().released + looks, nest.borrow().levels.len());
            let level = nest.borrow().levels.get(index).copied();
            let Some(Level { solution, .. }) = level.filter(|level| level.address > address) else {
                break;
            };
            if self.export_from(solution) {
                return true;
            } else if looks == 0 && index + 1 < depth && !solution.has_work() {
                nest.borrow_mut().release_outermost();
            } else {
                looks += 1;
            }
        }
        false
    }
}
