//! A team whose first worker is a host's thread, lent for one call at a time.
//!
//! Between calls the roster is closed, so no thread is started or roused. A call that might run
//! in parallel begins on *probation*: the worker keeps signalling itself, so that every check
//! polls, and opens the roster only if the call goes on for long enough to repay a second thread.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use super::peer::Signal;
use super::task::Turn;
use super::worker::Worker;
use crate::runtime::Ending;
use crate::stats::Stats;
use crate::sync::Instant;

const PROBATION_POLLS: u32 = 500;
/// For a call that spends its time in C, and so seldom polls.
const PROBATION_TIME: Duration = Duration::from_millis(5);

thread_local! {
    /// The hosted worker whose fiber this thread is on.
    static RUNNING: Cell<Option<&'static Worker>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Concurrency {
    Sequential,
    Parallel,
}

#[derive(Clone, Copy)]
pub(super) struct Probation {
    polls_left: u32,
    end: Instant,
}

pub struct Disbanded {
    pub stats: Stats,
    /// False if a thread is stuck in a system call, and so still refers to the team.
    pub is_complete: bool,
}

impl Worker {
    /// Runs `body` on a fiber. Returns `None` if the team halts first.
    pub fn run_call<T: 'static>(
        &'static self,
        concurrency: Concurrency,
        body: impl FnOnce() -> T + 'static,
    ) -> Option<T> {
        let Some(stack) = self.stacks.borrow_mut().take() else {
            self.runtime.end(Ending::Failure("error: out of memory for a stack".into()));
            return None;
        };
        if concurrency == Concurrency::Parallel && self.team().stealers.len() > 1 {
            let end = Instant::now() + PROBATION_TIME;
            self.probation.set(Some(Probation { polls_left: PROBATION_POLLS, end }));
            self.peer.signal(Signal::Probation);
        }
        let result = Rc::new(Cell::new(None));
        let reply = result.clone();
        self.become_busy();
        self.start_fiber(stack, move |fiber| {
            reply.set(Some(self.run_strand(fiber, Turn::default(), body)));
        });
        while Rc::strong_count(&result) > 1 {
            if self.step().is_break() {
                // SAFETY: the other reference is on a fiber that is never resumed.
                unsafe { Rc::decrement_strong_count(Rc::as_ptr(&result)) };
                return None;
            }
        }
        self.probation.set(None);
        self.go_home();
        result.take()
    }

    pub(super) fn serve_probation(&self) {
        let Some(Probation { polls_left, end }) = self.probation.take() else { return };
        if polls_left == 0 || Instant::now() >= end {
            return self.enlist(self.team().roster.open());
        }
        self.probation.set(Some(Probation { polls_left: polls_left - 1, end }));
        self.peer.signal(Signal::Probation);
    }

    /// Runs `switch`, which enters a fiber, in such a way that [`fail_hosted_call`] can find it.
    #[inline]
    pub(super) fn on_fiber<T>(&'static self, switch: impl FnOnce() -> T) -> T {
        if !self.runtime.is_hosted() {
            return switch();
        }
        let outer = RUNNING.replace(Some(self));
        let result = switch();
        RUNNING.set(outer);
        result
    }

    /// Halts the team, waits for its threads, and frees its workers with their stacks.
    ///
    /// # Safety
    /// This is the first worker, it is not in a call, and no worker of the team is used again.
    pub unsafe fn disband(&'static self) -> Disbanded {
        let team = self.team();
        team.halt();
        let stats = team.join().plus(self.final_stats());
        team.alarm.join();
        let is_complete = team.offload.stop();
        for address in std::mem::take(&mut *team.workers.lock()) {
            // SAFETY: `Worker::new` boxed it, its thread has ended, and so its fibers stay parked.
            unsafe {
                let worker = address as *mut Self;
                (*worker).fibers.get_mut().discard();
                if is_complete {
                    drop(Box::from_raw(worker));
                }
            }
        }
        Disbanded { stats, is_complete }
    }
}

/// Fails the call from C that this thread is running, if it is running one.
pub fn fail_hosted_call(message: &str) {
    if let Some(worker) = RUNNING.get() {
        worker.runtime.end(Ending::Failure(message.to_owned()));
        worker.abandon();
    }
}
