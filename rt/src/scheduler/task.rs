//! A promoted fork, and the order of effects.
//!
//! The compiler forks without looking at effects, so a task is *speculative*: in the sequential
//! program it would start only once its parent reached the join. It may compute, but before it
//! does anything that can be observed it waits for that moment, its *turn*.

use super::fiber::Waker;
use super::thrift::Verdict;
use super::worker::Worker;
use crate::sync::{Arc, AtomicBool, Mutex, Ordering};
use crate::value::Value;

/// The innermost task that some code is part of, if any.
#[derive(Clone, Default)]
pub struct Turn(Option<Arc<Task>>);

pub struct Task {
    /// Shared. It belongs to whoever moves the task on from `Stage::Offered`.
    pub(super) closure: Value,
    /// How many of the objects that were shared for its sake count against it.
    pub(super) given: usize,
    parent: Turn,
    /// This task and all its ancestors are known to have been joined.
    has_turn: AtomicBool,
    progress: Mutex<Progress>,
}

struct Progress {
    stage: Stage,
    /// Set when the parent reaches the join and finds the task running.
    joiner: Option<Waker>,
    awaiting_join: Vec<Waker>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Offered,
    TakenBack,
    Running,
    Done(Outcome),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Outcome {
    pub result: Value,
    /// How many objects its worker made meanwhile.
    pub allocations: u64,
    pub verdict: Verdict,
}

impl Task {
    pub(super) fn new(closure: Value, given: usize, parent: Turn) -> Arc<Self> {
        let progress = Progress { stage: Stage::Offered, joiner: None, awaiting_join: Vec::new() };
        let progress = Mutex::new(progress);
        Arc::new(Self { closure, given, parent, has_turn: AtomicBool::new(false), progress })
    }

    pub(super) fn stage(&self) -> Stage {
        self.progress.lock().stage
    }

    /// Whether the caller, a thief, got to the task before its parent did.
    pub(super) fn claim(&self) -> bool {
        let mut progress = self.progress.lock();
        let is_offered = progress.stage == Stage::Offered;
        if is_offered {
            progress.stage = Stage::Running;
        }
        is_offered
    }

    pub(super) fn finish(&self, outcome: Outcome) {
        let mut progress = self.progress.lock();
        progress.stage = Stage::Done(outcome);
        let joiner = progress.joiner;
        drop(progress);
        if let Some(joiner) = joiner {
            joiner.wake();
        }
    }

    /// The parent is at the join. If the answer is `Running`, then `finish` wakes it.
    pub(super) fn reach_join(&self, joiner: Waker) -> Stage {
        let mut progress = self.progress.lock();
        match progress.stage {
            Stage::Offered => progress.stage = Stage::TakenBack,
            Stage::Running => progress.joiner = Some(joiner),
            Stage::TakenBack | Stage::Done(..) => {}
        }
        let (stage, waiting) = (progress.stage, std::mem::take(&mut progress.awaiting_join));
        drop(progress);
        waiting.into_iter().for_each(Waker::wake);
        stage
    }

    /// Whether the parent has yet to reach the join, in which case `reach_join` wakes the caller.
    fn must_await_join(&self, waker: Waker) -> bool {
        let mut progress = self.progress.lock();
        let must_wait = progress.joiner.is_none();
        if must_wait {
            progress.awaiting_join.push(waker);
        }
        must_wait
    }

    pub(super) fn ancestors(&self) -> impl Iterator<Item = &Self> {
        self.parent.tasks()
    }
}

/// A chain of tasks is as long as the program's recursion, so it is dropped in a loop.
impl Drop for Task {
    fn drop(&mut self) {
        let mut parent = self.parent.0.take();
        while let Some(mut task) = parent.and_then(Arc::into_inner) {
            parent = task.parent.0.take();
        }
    }
}

impl Turn {
    pub(super) fn of(task: Arc<Task>) -> Self {
        Self(Some(task))
    }

    pub(super) fn is_in_task(&self) -> bool {
        self.0.is_some()
    }

    fn tasks(&self) -> impl Iterator<Item = &Task> {
        std::iter::successors(self.0.as_deref(), |task| task.parent.0.as_deref())
    }

    fn speculative_tasks(&self) -> impl Iterator<Item = &Task> {
        // Acquire: the effects that came before the joins also come before the caller's.
        self.tasks().take_while(|task| !task.has_turn.load(Ordering::Acquire))
    }
}

impl Worker {
    /// Returns once the running code may act or fail. Its solutions are not handed to other
    /// fibers meanwhile: their processes are just as speculative.
    #[inline]
    pub fn await_turn(&'static self) {
        let turn = &self.strand().turn;
        for task in turn.speculative_tasks() {
            if task.must_await_join(self.waker()) {
                self.park();
            }
        }
        for task in turn.speculative_tasks() {
            // Release: pairs with `speculative_tasks`.
            task.has_turn.store(true, Ordering::Release);
        }
    }
}
