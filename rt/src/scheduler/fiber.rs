//! Fibers, which never leave their worker, and the strands of computation that run on them.

use std::cell::RefCell;

use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::fork::Forks;
use super::peer::Peer;
use super::stack::Stack;
use super::task::{Task, Turn};
use super::team::Letter;
use super::worker::{Assignment, Worker};
use crate::solution::Nest;
use crate::sync::Arc;

/// Means something only to the fiber's own worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FiberId(usize);

pub(super) enum Wakeup {
    Continue,
    /// Only for a fiber that is listed in `Worker::joiners`.
    Run(Arc<Task>),
}

/// A fiber as the code on it sees it.
#[derive(Clone, Copy)]
pub(super) struct Fiber {
    pub id: FiberId,
    pub floor: usize,
    yielder: *const Yielder<Wakeup, ()>,
}

/// A worker's suspended fibers.
#[derive(Default)]
pub(super) struct Fibers {
    slots: Vec<Option<Coroutine<Wakeup, (), (), Stack>>>,
    vacant: Vec<FiberId>,
}

impl Fibers {
    /// Frees the stacks, without unwinding what is on them.
    ///
    /// # Safety
    /// Nothing follows a pointer into them afterwards.
    pub unsafe fn discard(&mut self) {
        for mut coroutine in self.slots.drain(..).flatten() {
            // SAFETY: the caller's promise.
            unsafe { coroutine.force_reset() };
        }
    }
}

/// One sequential computation: `main`, a stolen job, or a visit to a solution. A fiber runs one,
/// and while that waits at a join, perhaps another on top of it.
pub struct Strand {
    pub(super) fiber: Fiber,
    pub(super) forks: RefCell<Forks>,
    pub turn: Turn,
    pub nest: RefCell<Nest>,
}

/// Wakes a parked fiber from any thread. Each `park` is answered by exactly one `wake`, which may
/// come first: the worker reads no mail between a fiber's making a waker known and its parking.
#[derive(Clone, Copy)]
pub(super) struct Waker {
    peer: &'static Peer<Letter>,
    fiber: FiberId,
}

impl Waker {
    pub fn wake(self) {
        self.peer.send(Letter::Wake(self.fiber));
    }
}

impl Worker {
    /// Must not be called from a fiber. Returns when the new one ends or parks.
    pub(super) fn start_fiber(&'static self, stack: Stack, body: impl FnOnce(Fiber) + 'static) {
        let mut fibers = self.fibers.borrow_mut();
        let id = fibers.vacant.pop().unwrap_or_else(|| {
            fibers.slots.push(None);
            FiberId(fibers.slots.len() - 1)
        });
        let floor = stack.floor();
        let start = move |yielder: &Yielder<_, _>, _| body(Fiber { id, floor, yielder });
        fibers.slots[id.0] = Some(Coroutine::with_stack(stack, start));
        drop(fibers);
        self.resume(id, Wakeup::Continue);
    }

    /// Must not be called from a fiber.
    pub(super) fn resume(&'static self, id: FiberId, wakeup: Wakeup) {
        let Some(mut coroutine) = self.fibers.borrow_mut().slots[id.0].take() else {
            unreachable!("only a suspended fiber is woken")
        };
        self.arm_alarm();
        match self.on_fiber(|| coroutine.resume(wakeup)) {
            CoroutineResult::Yield(()) => self.fibers.borrow_mut().slots[id.0] = Some(coroutine),
            CoroutineResult::Return(()) => {
                self.fibers.borrow_mut().vacant.push(id);
                self.stacks.borrow_mut().give_back(coroutine.into_stack());
            }
        }
    }

    pub(super) fn run_strand<T>(&self, fiber: Fiber, turn: Turn, body: impl FnOnce() -> T) -> T {
        let strand = Strand { fiber, turn, forks: RefCell::default(), nest: RefCell::default() };
        self.solution().set(None);
        self.enter(&strand, 0);
        body()
    }

    fn enter(&self, strand: &Strand, newest_fork: usize) {
        self.strand.set(strand);
        self.heap.newest_fork().set(newest_fork);
        self.peer.lower_limit(strand.fiber.floor);
        self.peer.raise_limit_if_signalled();
    }

    /// The running strand. Only code on a fiber may ask.
    #[inline]
    pub fn strand(&self) -> &Strand {
        // SAFETY: code on a fiber is inside `run_strand`, and every switch enters its strand.
        unsafe { &*self.strand.get() }
    }

    pub fn fiber_id(&self) -> FiberId {
        self.strand().fiber.id
    }

    pub(super) fn waker(&self) -> Waker {
        Waker { peer: self.peer, fiber: self.fiber_id() }
    }

    /// Does something that runs other strands, and then makes this one the running one again.
    pub(super) fn aside<T>(&self, body: impl FnOnce() -> T) -> T {
        let (strand, newest_fork, solution) =
            (self.strand(), self.heap.newest_fork().get(), self.solution().get());
        let result = body();
        self.solution().set(solution);
        self.enter(strand, newest_fork);
        result
    }

    /// Switches to the worker's own loop.
    pub(super) fn suspend(&self) -> Wakeup {
        // SAFETY: the yielder lives at the base of the stack that this is running on.
        let yielder = unsafe { &*self.strand().fiber.yielder };
        self.aside(|| yielder.suspend(()))
    }

    /// Waits to be woken, holding on to the solutions that the strand is driving.
    pub(super) fn park(&self) {
        self.suspend();
    }

    /// Waits to be woken, while other fibers drive the strand's solutions.
    pub fn block(&'static self) {
        self.away_from_solutions(|| self.park());
    }

    /// Goes to the back of the queue.
    pub fn yield_now(&self) {
        self.schedule(Assignment::Resume(self.fiber_id()));
        self.park();
    }

    /// Leaves the fiber for good, once the team has halted. Nothing unwinds compiled code.
    pub fn abandon(&self) -> ! {
        loop {
            self.park();
        }
    }
}
