//! Promotes latent forks to tasks, and joins them.

use std::time::Duration;

use cll_abi::layout::{ForkFrame, Word, tag};

use super::fiber::{Fiber, Wakeup};
use super::stack::stack_pointer;
use super::task::{Outcome, Stage, Task, Turn};
use super::team::Job;
use super::thrift::{ForkSite, Verdict};
use super::worker::Worker;
use crate::sync::{Arc, Instant};
use crate::value::{Size, Stock, Value};

/// A joiner with less stack than this to spare runs no task on top of it.
const ROOM_FOR_A_TASK_BYTES: usize = 768 << 20;

/// The fork frames of a strand that a poll has seen, oldest first. Each frame is walked once:
/// it is marked by making its state negative, which also makes its join call the runtime.
#[derive(Default)]
pub(super) struct Forks {
    frames: Vec<*mut ForkFrame>,
    /// The tasks of the oldest frames. One that was passed over has none.
    tasks: Vec<Option<(ForkSite, Arc<Task>)>>,
}

/// # Safety
/// The frame is live.
unsafe fn site_of(frame: *mut ForkFrame) -> ForkSite {
    // SAFETY: a closure's fields follow the frame, and the first is its entry.
    ForkSite(unsafe { *frame.add(1).cast() })
}

impl Worker {
    /// The address of the running strand's oldest fork that is still latent, and worth offering.
    pub(super) fn oldest_latent_fork(&self) -> Option<*mut ForkFrame> {
        let Forks { frames, tasks } = &mut *self.strand().forks.borrow_mut();
        if tasks.len() == frames.len() {
            let mut next = self.heap.newest_fork().get() as *mut ForkFrame;
            // SAFETY: compiled code keeps the list to frames that are live on this stack.
            while let Some(frame) = unsafe { next.as_mut() }.filter(|frame| frame.state > 0) {
                frame.state = -frame.state;
                frames.push(next);
                next = frame.older as *mut ForkFrame;
            }
            frames[tasks.len()..].reverse();
        }
        let now = Instant::now();
        while let Some(&frame) = frames.get(tasks.len()) {
            // SAFETY: a listed frame is live, since its join would have taken it off the list.
            if !self.thrift.is_resting(unsafe { site_of(frame) }, now) {
                return Some(frame);
            }
            tasks.push(None);
        }
        None
    }

    pub(super) fn promote_oldest_fork(&'static self) {
        let Some(frame) = self.oldest_latent_fork() else { return };
        // SAFETY: the frame is live. Its state counts the closure's fields, which follow it and
        // end with the counted ones.
        let (site, closure) = unsafe {
            let state = -(*frame).state;
            let size = Size { fields: state as u32 as usize, counted: (state >> 32) as usize };
            let fields: &[Word] = std::slice::from_raw_parts(frame.add(1).cast(), size.fields);
            for &field in &fields[size.fields - size.counted..] {
                Value::from_word(field).retain();
            }
            (site_of(frame), self.heap.build(tag::CLOSURE, size, fields.iter().copied()))
        };
        let given = self.thrift.charge(closure.share(), self.heap.capacity());
        let strand = self.strand();
        let task = Task::new(closure, given, strand.turn.clone());
        strand.forks.borrow_mut().tasks.push(Some((site, task.clone())));
        self.offer([Job::Fork(task)]);
    }

    /// Joins the newest marked frame. Returns its task's result, if another strand ran it.
    pub fn join(&'static self) -> Option<Value> {
        let (site, task) = {
            let Forks { frames, tasks } = &mut *self.strand().forks.borrow_mut();
            frames.pop();
            if tasks.len() > frames.len() { tasks.pop()? } else { None }
        }?;
        if task.reach_join(self.waker()) == Stage::Running {
            self.wait_for(&task);
        }
        if let Stage::Done(Outcome { result, allocations, verdict }) = task.stage() {
            self.thrift.record(site, verdict, Instant::now());
            let stock = if self.runtime.settings.stats { Stock::Counted } else { Stock::Uncounted };
            self.heap.adopt(allocations, stock);
            return Some(result);
        }
        if let loss @ Verdict::Loss(_) = Verdict::of(Duration::ZERO, task.given, |_| 0) {
            self.thrift.record(site, loss, Instant::now());
        }
        // SAFETY: the task was taken back, so no thief will touch its closure.
        unsafe { self.heap.release(task.closure) };
        self.discard_stale_jobs();
        None
    }

    /// While it waits, the fiber runs stolen descendants of the task on its own stack, as in
    /// Wagner and Calder's leapfrogging. The task cannot end before they do, so that delays
    /// nothing, and a `map` that forks its tail needs two fibers rather than one an element.
    fn wait_for(&'static self, task: &Arc<Task>) {
        let fiber = self.strand().fiber;
        let has_room = stack_pointer().saturating_sub(fiber.floor) >= ROOM_FOR_A_TASK_BYTES;
        self.away_from_solutions(|| {
            loop {
                if has_room {
                    self.joiners.borrow_mut().push((Arc::as_ptr(task), fiber.id));
                }
                let wakeup = self.suspend();
                self.joiners.borrow_mut().retain(|&(_, joiner)| joiner != fiber.id);
                match wakeup {
                    Wakeup::Continue => break,
                    Wakeup::Run(descendant) => self.aside(|| self.run_task(fiber, descendant)),
                }
            }
        });
    }

    /// Runs a claimed task. Its result need not be shared: all that the task was given is shared
    /// already, and once it has ended, only the result refers to what it made.
    pub(super) fn run_task(&'static self, fiber: Fiber, task: Arc<Task>) {
        // SAFETY: claiming the task gave this worker its closure, which returns a counted scalar.
        let run = || unsafe { Value::from_word(self.call(task.closure)) };
        let (before, start) = (self.heap.allocations().get(), Instant::now());
        let result = self.run_strand(fiber, Turn::of(task.clone()), run);
        let allocations = self.heap.allocations().get() - before;
        let verdict = Verdict::of(Instant::now() - start, task.given, |most| {
            if allocations < most as u64 { allocations as usize } else { result.own_objects(most) }
        });
        task.finish(Outcome { result, allocations, verdict });
    }

    /// Tasks that were taken back would otherwise pile up while every thief is busy.
    fn discard_stale_jobs(&self) {
        while let Some(job) = self.deque.pop() {
            if !matches!(&job, Job::Fork(task) if task.stage() == Stage::TakenBack) {
                return self.deque.push(job);
            }
        }
    }
}
