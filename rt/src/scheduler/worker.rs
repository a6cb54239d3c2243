//! One thread's state, and the loop that it runs between fibers.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::ControlFlow;

use cll_abi::layout::{Context, Word};

use super::fiber::{Fiber, FiberId, Fibers, Strand, Wakeup};
use super::hosted::Probation;
use super::idle::Appetite;
use super::peer::{Peer, Signal};
use super::roster::WorkerId;
use super::stack::{Stack, StackPool};
use super::task::{Task, Turn};
use super::team::{Job, Letter, Team};
use super::thrift::Thrift;
use super::time::Timers;
use crate::runtime::{Ending, Runtime};
use crate::solution::{Shuffle, Solution, SolutionPool};
use crate::stats::Stats;
use crate::sync::deque;
use crate::value::{Heap, Value};

/// Each stolen job that is waiting for something holds a fiber, so a worker takes only so many.
const MAX_UNFINISHED_JOBS: usize = 256;
/// How far up a stolen task's ancestors to look for one that a fiber here is joining.
const LEAPFROG_REACH: usize = 64;

/// Work that only this worker can do.
#[derive(Clone, Copy)]
pub enum Assignment {
    Resume(FiberId),
    /// Drives a solution on a new fiber, because those that were driving it are held up.
    Visit(&'static Solution),
}

/// Compiled code knows a worker by its context, which comes first.
#[repr(C)]
pub struct Worker {
    pub heap: Heap,
    pub runtime: &'static Runtime,
    pub id: WorkerId,
    pub shuffle: Option<Shuffle>,
    pub solutions: RefCell<SolutionPool>,
    pub sleeping_printers: Cell<usize>,
    pub interpreted: Cell<u64>,
    pub searches: Cell<u64>,
    steals: Cell<u64>,
    unused_names: Cell<(Word, Word)>,

    pub(super) peer: &'static Peer<Letter>,
    pub(super) strand: Cell<*const Strand>,
    pub(super) deque: deque::Worker<Job>,
    /// Whether the deque may hold a process.
    pub(super) has_exported: Cell<bool>,
    pub(super) fibers: RefCell<Fibers>,
    pub(super) stacks: RefCell<StackPool>,
    /// The fibers that are parked at a join, and the tasks that they wait for.
    pub(super) joiners: RefCell<Vec<(*const Task, FiberId)>>,
    pub(super) timers: Timers,
    pub(super) appetite: Appetite,
    pub(super) thrift: Thrift,
    pub(super) probation: Cell<Option<Probation>>,
    agenda: RefCell<VecDeque<Assignment>>,
    unfinished_jobs: Cell<usize>,
}

impl Worker {
    /// A worker lasts until its team is disbanded: other threads may raise its stack limit, or use objects from its
    /// heap, at any time.
    pub fn new(runtime: &'static Runtime, id: WorkerId) -> &'static Self {
        let worker: &Self = Box::leak(Box::new(Self {
            heap: if runtime.program.description.checks_heap {
                Heap::checking()
            } else {
                Heap::new()
            },
            runtime,
            id,
            shuffle: runtime.settings.seed.map(Shuffle::new),
            solutions: RefCell::default(),
            sleeping_printers: Cell::new(0),
            interpreted: Cell::new(0),
            searches: Cell::new(0),
            steals: Cell::new(0),
            unused_names: Cell::new((0, 0)),
            peer: runtime.team.peer(id),
            strand: Cell::new(std::ptr::null()),
            deque: deque::Worker::new_lifo(),
            has_exported: Cell::new(false),
            fibers: RefCell::default(),
            stacks: RefCell::default(),
            joiners: RefCell::default(),
            timers: Timers::default(),
            appetite: Appetite::new(),
            thrift: Thrift::default(),
            probation: Cell::new(None),
            agenda: RefCell::default(),
            unfinished_jobs: Cell::new(0),
        }));
        worker.peer.attach(worker.heap.stack_limit());
        runtime.team.stealers[id.0].get_or_init(|| worker.deque.stealer());
        runtime.team.workers.lock().push(std::ptr::from_ref(worker) as usize);
        worker
    }

    pub fn team(&self) -> &'static Team {
        &self.runtime.team
    }

    #[inline]
    pub fn context(&self) -> *mut Context {
        std::ptr::from_ref(self).cast_mut().cast()
    }

    /// The solution whose process is running, unless that process is another worker's.
    #[inline]
    pub fn solution(&self) -> &Cell<Option<&'static Solution>> {
        // SAFETY: that type is an address or zero, and only this thread uses the field.
        unsafe { &*(&raw mut (*self.context()).solution).cast() }
    }

    /// Runs compiled code.
    ///
    /// # Safety
    /// The caller is on a fiber, and gives up a closure whose first entry takes no arguments.
    #[inline]
    pub unsafe fn call(&self, closure: Value) -> Word {
        // SAFETY: this is the contract of `Image::call`.
        unsafe { (self.runtime.program.call)(self.context(), closure.word()) }
    }

    #[inline]
    pub fn fresh_name(&self) -> Word {
        let (mut next, mut end) = self.unused_names.get();
        if next == end {
            (next, end) = self.runtime.reserve_names();
        }
        self.unused_names.set((next + 1, end));
        next
    }

    pub fn schedule(&self, assignment: Assignment) {
        self.agenda.borrow_mut().push_back(assignment);
    }

    /// For work that takes the place of a fiber that is about to block, and so inherits the rest
    /// of its time slice.
    pub fn schedule_first(&self, assignment: Assignment) {
        self.agenda.borrow_mut().push_front(assignment);
    }

    pub fn has_assignments(&self) -> bool {
        !self.agenda.borrow().is_empty()
    }

    /// Runs the program, on this thread and on any that it recruits.
    pub fn run_main(&'static self, main: Value) -> Stats {
        let stack = self.stacks.borrow_mut().take();
        match stack {
            None => self.runtime.end(Ending::Failure("error: out of memory for a stack".into())),
            Some(stack) => {
                self.become_busy();
                self.start_fiber(stack, move |fiber| {
                    // SAFETY: the image's `main` is an immortal closure without parameters.
                    self.run_strand(fiber, Turn::default(), || unsafe { self.call(main) });
                    self.runtime.end(Ending::Exit(0));
                });
            }
        }
        self.run()
    }

    /// Works until the program ends.
    pub(super) fn run(&'static self) -> Stats {
        while self.step().is_continue() {}
        self.final_stats()
    }

    /// Runs one fiber for a while, or waits for one to run. It breaks once the team has halted.
    pub(super) fn step(&'static self) -> ControlFlow<()> {
        // The flag is read second, so a halt is either seen here or still signalled.
        let signals = self.peer.take_signals();
        if self.team().is_halted() {
            return ControlFlow::Break(());
        }
        self.receive(signals);
        self.wake_sleepers();
        if signals.contains(Signal::Alarm) {
            self.end_inherited_slice();
        }
        match self.next_assignment() {
            Some(assignment) => self.carry_out(assignment),
            None => self.seek_work(),
        }
        ControlFlow::Continue(())
    }

    fn end_inherited_slice(&self) {
        let mut agenda = self.agenda.borrow_mut();
        if let Some(Assignment::Visit(_)) = agenda.front() {
            agenda.rotate_left(1);
        }
    }

    fn next_assignment(&self) -> Option<Assignment> {
        let mut agenda = self.agenda.borrow_mut();
        match &self.shuffle {
            Some(shuffle) if !agenda.is_empty() => {
                let index = shuffle.below(agenda.len());
                agenda.swap_remove_back(index)
            }
            _ => agenda.pop_front(),
        }
    }

    fn carry_out(&'static self, assignment: Assignment) {
        self.become_busy();
        match assignment {
            Assignment::Resume(fiber) => self.resume(fiber, Wakeup::Continue),
            Assignment::Visit(solution) => {
                let stack = self.stacks.borrow_mut().take();
                // Without a stack, the solution waits for the fibers that it already has.
                let Some(stack) = stack else { return self.cancel_visit(solution) };
                self.start_fiber(stack, move |fiber| {
                    let visit = || (solution.errands.visit)(self, solution);
                    self.run_strand(fiber, solution.turn(), visit);
                });
            }
        }
    }

    fn seek_work(&'static self) {
        if self.has_exported.get() {
            return self.recall_processes();
        }
        let has_room = self.unfinished_jobs.get() < MAX_UNFINISHED_JOBS;
        let stack = has_room.then(|| self.stacks.borrow_mut().take()).flatten();
        let Some(stack) = stack else { return self.idle_saturated() };
        match self.claim_job() {
            Some(job) => self.start_job(stack, job),
            None => {
                self.stacks.borrow_mut().give_back(stack);
                self.idle();
            }
        }
    }

    fn claim_job(&self) -> Option<Job> {
        let is_claimed = |job: &Job| match job {
            Job::Fork(task) => task.claim(),
            Job::Process(_) => true,
        };
        std::iter::from_fn(|| self.deque.pop()).find(is_claimed).or_else(|| {
            let job = std::iter::from_fn(|| self.steal()).find(is_claimed)?;
            self.steals.set(self.steals.get() + 1);
            Some(job)
        })
    }

    fn start_job(&'static self, stack: Stack, job: Job) {
        self.become_busy();
        if let Job::Fork(task) = &job
            && let Some(joiner) = self.joiner_of_an_ancestor(task)
        {
            self.stacks.borrow_mut().give_back(stack);
            return self.resume(joiner, Wakeup::Run(task.clone()));
        }
        self.unfinished_jobs.set(self.unfinished_jobs.get() + 1);
        self.start_fiber(stack, move |fiber: Fiber| {
            match job {
                Job::Fork(task) => self.run_task(fiber, task),
                Job::Process(export) => {
                    self.run_strand(fiber, export.turn(), || self.run_export(export));
                }
            }
            self.unfinished_jobs.set(self.unfinished_jobs.get() - 1);
        });
    }

    fn joiner_of_an_ancestor(&self, task: &Task) -> Option<FiberId> {
        let joiners = self.joiners.borrow();
        task.ancestors().take(LEAPFROG_REACH).find_map(|ancestor| {
            let joiner = joiners.iter().find(|&&(awaited, _)| std::ptr::eq(awaited, ancestor));
            joiner.map(|&(_, fiber)| fiber)
        })
    }

    pub(super) fn final_stats(&self) -> Stats {
        if !self.runtime.settings.stats {
            return Stats::default();
        }
        Stats {
            reactions: self.heap.reactions().get(),
            interpreted: self.interpreted.get(),
            searches: self.searches.get(),
            steals: self.steals.get(),
            allocations: self.heap.allocations().get(),
            live_objects: self.heap.live_objects(),
        }
    }
}
