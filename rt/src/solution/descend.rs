//! Runs some of a process's descendants ahead of older work, while their closures and rows are warm.
//!
//! Taken oldest first, a tree of processes would have all its leaves alive at once. So a process
//! that only *divides*, with no reaction, has its parts run next, depth first. Reactions that branch
//! keep their order, since an older one may make a whole line of younger ones needless.

use super::Solution;
use crate::scheduler::Worker;
use crate::value::Value;

/// With fewer ready processes than this, they are all warm.
pub(super) const LONG_QUEUE: usize = 1024;
/// The steps that a process and its descendants may take, once one of them has divided.
const MAX_DESCENT: u64 = 4096;

impl Worker {
    /// Until a division, a process that leads to just one other is followed by it for so many steps.
    #[inline(never)]
    pub(super) fn descend(&'static self, solution: &Solution, mut process: Value, chain: u64) {
        let start = solution.desk.steps();
        let mut end = start + chain;
        // How many descendants are at the front of the queue. If a process waits or is exported,
        // this may be out, which changes only the order.
        let mut ahead = 0;
        loop {
            let (before, reactions) = (solution.ready.borrow().len(), self.heap.reactions().get());
            self.run_process(solution, process);
            let mut ready = solution.ready.borrow_mut();
            let made = ready.len().saturating_sub(before);
            let has_divided = made > 1 && self.heap.reactions().get() == reactions;
            if has_divided {
                end = start + MAX_DESCENT;
            }
            if solution.desk.steps() >= end {
                let unfinished = ready.len().min(ahead);
                return ready.rotate_left(unfinished);
            }
            let next = if made == 1 {
                ready.pop_back()
            } else {
                if has_divided {
                    ready.rotate_right(made);
                    ahead += made;
                }
                let Some(others) = ahead.checked_sub(1) else { return };
                ahead = others;
                ready.pop_front()
            };
            let Some(next) = next else { return };
            process = next;
        }
    }
}
