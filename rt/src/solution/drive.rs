//! The loop that rewrites a solution (figure 14).

use cll_abi::ids::LinkId;

use super::Solution;
use super::descend::LONG_QUEUE;
use super::export::Product;
use crate::scheduler::{Assignment, Worker};
use crate::store::{Round, prefetch};
use crate::value::Value;

/// How many processes may follow one another without going through the queue. More would let a
/// pipeline's stages work in larger batches, and a process that polls waste more of each turn.
const MAX_SEQUELS: u64 = 1024;
/// In a stream, a longer chain would run far ahead of older work that may make it needless.
const MAX_FOLLOWERS: u64 = 128;

impl Worker {
    /// Returns the solution once it is quiescent.
    ///
    /// # Safety
    /// As for [`Self::spawn`].
    pub unsafe fn link(&'static self, link: LinkId, process: Value) -> &'static Solution {
        let solution = self.empty_solution(link);
        solution.drivers.set(1);
        let outer = self.enter_solution(solution);
        solution.open_desk();
        solution.desk.begin_process(if self.shuffle.is_some() { 0 } else { MAX_SEQUELS });
        // SAFETY: the caller's promise.
        unsafe { self.call(process) };
        self.drive(solution);
        while solution.guests.get() > 0 {
            solution.waiting_home.set(Some(self.fiber_id()));
            self.block();
            self.drive(solution);
        }
        self.leave_solution(solution, outer);
        solution
    }

    /// Drives a solution for as long as it has work.
    pub fn visit(&'static self, solution: &'static Solution) {
        let outer = self.enter_solution(solution);
        self.drive(solution);
        self.leave_solution(solution, outer);
        self.dismiss_guest(solution);
    }

    /// Calls off a visit that was scheduled and cannot start.
    pub fn cancel_visit(&self, solution: &'static Solution) {
        solution.drivers.update(|drivers| drivers - 1);
        solution.guests.update(|guests| guests - 1);
        if let Some(home) = solution.waiting_home.take() {
            self.schedule(Assignment::Resume(home));
        }
    }

    pub(super) fn dismiss_guest(&self, solution: &'static Solution) {
        solution.guests.update(|guests| guests - 1);
        if let Some(assignment) = solution.call_for_driver() {
            self.schedule(assignment);
        }
    }

    /// Adds a process to the running process's solution.
    ///
    /// # Safety
    /// The caller gives up a closure whose first entry takes no arguments.
    #[inline]
    pub unsafe fn spawn(&'static self, process: Value) {
        match self.solution().get() {
            Some(solution) => solution.ready.borrow_mut().push_back(process),
            None => self.send_home(Product::Process(process)),
        }
    }

    /// As [`Self::spawn`], for a process that ends by making another. It gets that back if it is
    /// the next to run.
    ///
    /// # Safety
    /// As for [`Self::spawn`].
    #[inline]
    pub unsafe fn spawn_last(&'static self, process: Value) -> Option<Value> {
        let is_next = |it: &Solution| it.ready.borrow().is_empty() && it.desk.take_step();
        if self.solution().get().is_some_and(is_next) {
            return Some(process);
        }
        // SAFETY: the caller's promise.
        unsafe { self.spawn(process) };
        None
    }

    /// Whether the running process may end by calling another.
    pub fn may_continue(&self) -> bool {
        self.solution().get().is_some_and(|solution| solution.desk.take_step())
    }

    /// Each round does a bounded amount, and every so often one serves all that is waiting, so the
    /// schedule is fair.
    #[inline]
    fn drive(&'static self, solution: &'static Solution) {
        if let Some(shuffle) = &self.shuffle {
            return self.drive_at_random(solution, shuffle);
        }
        while solution.has_pending() || solution.has_ready_process() || solution.has_postponed() {
            let round = solution.begin_round();
            if solution.has_postponed() && round != Round::Gathering {
                self.resume_drawing(solution);
            }
            match round {
                Round::Spell(steps) => self.run_spell(solution, steps),
                Round::Generation => self.run_generation(solution),
                Round::Gathering => {
                    solution.lift_restraints();
                    solution.restraint.watch(false);
                    solution.ready_now().for_each(|it| self.run_process(solution, it));
                    // Another driver was pre-empted in a process, whose messages belong here too.
                    if solution.drivers.get() > 1 {
                        return;
                    }
                    self.await_exports(solution);
                }
            }
        }
    }

    #[inline(always)]
    fn run_spell(&'static self, solution: &'static Solution, steps: u64) {
        let end = solution.desk.steps() + steps;
        loop {
            self.match_pending(solution);
            let is_over = solution.desk.steps() >= end;
            let Some(process) = (!is_over).then(|| solution.next_process()).flatten() else {
                return;
            };
            if solution.ready.borrow().len() < LONG_QUEUE {
                self.run_process(solution, process);
            } else {
                self.descend(solution, process, 0);
            }
        }
    }

    #[inline(always)]
    pub(super) fn match_pending(&'static self, solution: &'static Solution) {
        while solution.has_pending() {
            self.match_one(solution);
            self.attend_between_matches();
        }
    }

    #[inline(never)]
    fn run_generation(&'static self, solution: &'static Solution) {
        solution.ready_now().for_each(|process| self.descend(solution, process, MAX_FOLLOWERS));
        for _ in (0..solution.pending()).take_while(|_| solution.has_pending()) {
            let before = solution.ready.borrow().len();
            self.match_one(solution);
            match solution.only_process_since(before) {
                Some(reaction) => self.descend(solution, reaction, MAX_FOLLOWERS),
                None => self.attend_between_matches(),
            }
        }
    }

    /// For a process that has been taken from the solution's queue.
    #[inline(always)]
    pub(super) fn run_process(&'static self, solution: &Solution, process: Value) {
        solution.desk.begin_process(MAX_SEQUELS);
        // A process may be too small to poll. This comes once it is in hand, so that the only
        // process of a solution is never exported.
        self.attend_if_signalled();
        if solution.restraint.is_watching() {
            // SAFETY: the queue owned the process.
            return unsafe { self.call_watched(solution, process) };
        }
        // SAFETY: as above.
        unsafe { self.call(process) };
        if solution.desk.is_turn_used_up() {
            solution.restraint.watch(true);
            self.round_off_turn(solution);
        }
    }
}

impl Solution {
    #[inline(always)]
    fn next_process(&self) -> Option<Value> {
        /// In a long queue, a closure has left the cache by the time that its turn comes.
        const LOOKAHEAD: usize = 8;
        let mut ready = self.ready.borrow_mut();
        if let Some(soon) = ready.get(LOOKAHEAD) {
            prefetch(soon.fields().wrapping_sub(1));
            prefetch(soon.fields().wrapping_add(3));
        }
        ready.pop_front()
    }

    /// Takes the processes that are ready, one at a time.
    fn ready_now(&self) -> impl Iterator<Item = Value> {
        let ready = self.ready.borrow().len();
        std::iter::from_fn(|| self.next_process()).take(ready)
    }

    /// Takes the newest process, if it alone has joined a queue of this length.
    #[inline]
    fn only_process_since(&self, length: usize) -> Option<Value> {
        let mut ready = self.ready.borrow_mut();
        if ready.len() == length + 1 { ready.pop_back() } else { None }
    }

    /// To be called after any change that might leave the solution unattended.
    pub(super) fn call_for_driver(&'static self) -> Option<Assignment> {
        if self.drivers.get() > 0 {
            return None;
        }
        let has_work = self.has_work();
        if (has_work || self.guests.get() == 0)
            && let Some(home) = self.waiting_home.take()
        {
            return Some(Assignment::Resume(home));
        }
        has_work.then(|| {
            self.drivers.set(1);
            self.guests.update(|guests| guests + 1);
            Assignment::Visit(self)
        })
    }
}
