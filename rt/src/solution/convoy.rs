//! Keeps processes that share a message, such as a lock or the head of a queue, out of a convoy.
//!
//! A woken process holds its messages while it waits to run. Meanwhile the others that want them
//! line up; and since each then hands them to the next and rejoins the line, every use costs a
//! wake-up for ever after (Blasgen, Gray, Mitoma and Price, *The Convoy Phenomenon*, 1979). So a
//! process is made to wait its turn empty-handed, and then finds the messages free for all of it.

use super::Solution;
use crate::scheduler::Worker;
use crate::value::Value;

impl Solution {
    #[inline]
    pub fn queue_reaction(&self, process: Value) {
        let mut ready = self.ready.borrow_mut();
        ready.push_back(process);
        self.desk.latest_reaction.set(ready.len());
    }

    /// Takes the newest process, if it is a reaction that the running turn has made.
    fn take_latest_reaction(&self) -> Option<Value> {
        let mut ready = self.ready.borrow_mut();
        let is_reaction = ready.len() == self.desk.latest_reaction.take();
        ready.pop_back_if(|_| is_reaction)
    }
}

impl Worker {
    /// The running process has put back what it took. If that woke another, that one runs next,
    /// and so on until nobody is left in line.
    pub fn give_way(&self) {
        // A gathering closes the desk, and must run just the processes that it began with.
        if let Some(solution) = self.solution().get().filter(|it| it.desk.is_open())
            && let Some(woken) = solution.take_latest_reaction()
        {
            solution.ready.borrow_mut().push_front(woken);
            solution.desk.end_turn();
        }
    }

    /// If a turn that is used up ended in a reaction, runs just that, to put its messages back.
    #[inline(never)]
    pub(super) fn round_off_turn(&'static self, solution: &Solution) {
        let Some(reaction) = solution.take_latest_reaction() else { return };
        solution.desk.begin_process(0);
        // SAFETY: the queue owned the process.
        unsafe { self.call(reaction) };
    }
}
