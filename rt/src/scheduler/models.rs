//! Runs the real scheduler under `loom`, which tries the interleavings of its threads and the
//! stale values that C11's memory model lets each load return (Norris and Demsky, *CDSChecker*).
//! An emulator does not show aarch64's weak ordering, so this is the evidence for it.
//!
//! ```sh
//! cargo test -p cll-rt --features loom models -- --nocapture
//! ```
//!
//! Each model of a whole run names the ways in which it can go, and must be seen to go in all of
//! them. `LOOM_MAX_PREEMPTIONS=N` overrides how often a thread that could go on is stopped.

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::peer::{Peer, Signal};
use super::{Worker, WorkerId};
use crate::runtime::Runtime;
use crate::sync::{self, Arc, AtomicUsize, Ordering, model};
use crate::tests::compiled::{Cll, UNIT};
use crate::tests::threads;
use crate::value::{Heap, Value};

fn explore(preemptions: Option<usize>, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = builder.preemption_bound.or(preemptions);
    builder.max_branches = 10_000;
    let (body, executions) = (Arc::new(body), Arc::new(Mutex::new(0)));
    let counted = executions.clone();
    builder.check(move || {
        *counted.lock().unwrap() += 1;
        model::reset();
        // Loom's own thread has too small a stack.
        let body = body.clone();
        beside(move || body()).join().unwrap();
    });
    let name = std::thread::current().name().unwrap_or_default().to_owned();
    println!("{name}: {} executions", executions.lock().unwrap());
}

fn beside<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> sync::JoinHandle<T> {
    sync::spawn("cll-worker", body).unwrap()
}

/// What the runs of a program printed, to both streams. One that succeeds must free everything.
fn outputs(workers: usize, preemptions: usize, main: fn(Cll)) -> Vec<String> {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let outputs = seen.clone();
    explore(Some(preemptions), move || {
        let (program, settings, world, [output, errors]) = threads(workers).prepare(main);
        let runtime = Runtime::standalone(program, settings, world);
        // Only the first runtime of a process reads the clock as it starts.
        model::rewind_clock();
        let worker = Worker::new(runtime, WorkerId(0));
        worker.run_main(runtime.program.main);
        // SAFETY: the run has ended, and only its workers knew the runtime, which is boxed.
        let stats = unsafe {
            let stats = worker.disband().stats;
            drop(Box::from_raw(std::ptr::from_ref(runtime).cast_mut()));
            stats
        };
        let (output, errors) = (output.text(), errors.text());
        assert!(stats.live_objects == 0 || !errors.is_empty(), "{stats:?}");
        seen.lock().unwrap().insert((output + &errors).trim_end().replace('\n', "; "));
    });
    outputs.lock().unwrap().iter().cloned().collect()
}

impl Cll {
    /// Polls as it would once an idle worker's timer had run out.
    fn be_asked(self) {
        self.0.peer.signal(Signal::Ask);
        self.check();
    }

    /// A solution is judged over the time between two asks.
    fn export_processes(self) {
        self.be_asked();
        self.be_asked();
    }

    fn place(self) -> &'static str {
        if self.0.id == WorkerId(0) { "at home" } else { "abroad" }
    }
}

#[test]
fn a_signal_is_taken_or_else_leaves_the_limit_raised() {
    const FLOOR: usize = 1;
    explore(None, || {
        let limit: &AtomicUsize = Box::leak(Box::default());
        let peer = Arc::new(Peer::<()>::new());
        let other = peer.clone();
        let signaller = beside(move || other.signal(Signal::Mail));
        // A worker starts, enters a fiber, and polls on it.
        peer.attach(limit);
        let mut is_taken = peer.take_signals().contains(Signal::Mail);
        peer.lower_limit(FLOOR);
        peer.raise_limit_if_signalled();
        if limit.load(Ordering::Relaxed) != FLOOR {
            peer.lower_limit(FLOOR);
            is_taken |= peer.take_signals().contains(Signal::Mail);
        }
        signaller.join().unwrap();
        assert!(is_taken || limit.load(Ordering::Relaxed) != FLOOR, "the signal was lost");
    });
}

#[test]
fn letters_wake_a_worker_that_is_falling_asleep() {
    explore(Some(3), || {
        let peer = Arc::new(Peer::new());
        let senders = [1, 2].map(|letter| {
            let peer = peer.clone();
            beside(move || peer.send(letter))
        });
        let mut total = 0;
        while total < 3 {
            if peer.take_signals().contains(Signal::Mail) {
                total += peer.take_letters().iter().sum::<i32>();
            } else {
                peer.sleep(None);
            }
        }
        senders.into_iter().for_each(|sender| sender.join().unwrap());
    });
}

/// The parent's thread does nothing more until the task starts, so it never takes the task back.
fn steal(cll: Cll, first: impl FnOnce(), second: impl Fn(Cll) + Sync) {
    let (has_started, bell) = (sync::Mutex::new(false), sync::Condvar::default());
    let first = || {
        cll.be_asked();
        let mut has_started = has_started.lock();
        while !*has_started {
            has_started = bell.wait(has_started, None);
        }
        drop(has_started);
        first();
    };
    cll.fork(UNIT, first, |cll, _| {
        *has_started.lock() = true;
        bell.notify_one();
        second(cll);
        UNIT
    });
}

#[test]
fn a_job_wakes_a_worker_that_is_falling_asleep() {
    let main = |cll| steal(cll, || {}, |cll| cll.println(cll.place()));
    assert_eq!(outputs(2, 2, main), ["abroad"]);
}

#[test]
fn a_fork_runs_once_and_acts_after_its_parent() {
    let main = |cll: Cll| {
        let captured = cll.boxed(20);
        let first = || {
            cll.be_asked();
            let own = cll.unbox(captured.retain());
            cll.println("first");
            own
        };
        let (own, result) = cll.fork(captured, first, |cll, captured| {
            let result = cll.boxed(cll.unbox(captured.retain()) + 2);
            cll.println(cll.place());
            result
        });
        cll.release(captured);
        cll.println(own + cll.unbox(result));
    };
    assert_eq!(outputs(2, 2, main), ["first; abroad; 42", "first; at home; 42"]);
}

#[test]
fn a_task_of_a_task_waits_for_both_joins() {
    let main = |cll| {
        let outer = |cll: Cll| {
            let second = |cll: Cll, _| {
                cll.println(cll.place());
                UNIT
            };
            cll.fork(UNIT, || cll.be_asked(), second);
            cll.println("last");
        };
        steal(cll, || cll.println("first"), outer);
    };
    assert_eq!(outputs(2, 2, main), ["first; abroad; last", "first; at home; last"]);
}

#[test]
fn a_failure_stops_every_worker_and_only_the_first_is_reported() {
    let main = |cll| steal(cll, || cll.fail("first"), |cll| cll.fail("second"));
    assert_eq!(outputs(2, 2, main), ["test.cll:3:7: error: first"]);
}

#[test]
fn a_solution_is_quiescent_only_once_its_exported_process_has_reported() {
    let main = |cll: Cll| {
        let left = cll.link(|cll| {
            cll.spawn(|cll| {
                cll.println(cll.place());
                cll.receive(0, |cll, number| cll.send(1, number + 1));
                cll.spawn(|cll| cll.send(2, 7));
            });
            cll.export_processes();
            cll.send(0, 1);
        });
        cll.println(format!("{left:?}"));
    };
    assert_eq!(outputs(2, 2, main), ["abroad; [2, 7]", "at home; [2, 7]"]);
}

#[test]
fn a_solution_is_handed_to_another_fiber_while_its_home_waits_at_a_join() {
    let main = |cll: Cll| {
        let left = cll.link(|cll| {
            let home = cll.0.fiber_id();
            let reaction = move |cll: Cll, number| {
                let is_home = cll.0.id == WorkerId(0) && cll.0.fiber_id() == home;
                cll.println(if is_home { "home" } else { "guest" });
                cll.send(1, number);
            };
            steal(
                cll,
                || {
                    cll.receive(0, reaction);
                    cll.send(0, 5);
                },
                |_| {},
            );
            cll.send(1, 6);
        });
        cll.println(format!("{left:?}"));
    };
    assert_eq!(outputs(2, 2, main), ["guest; [5, 6]", "home; [5, 6]"]);
}

/// Two threads each get a reference to a box in a box, and use it up.
fn share_between_threads(consume: fn(&Heap, Value)) {
    explore(None, move || {
        let heap = Heap::new();
        let object = heap.object(0, &[1], &[heap.object(0, &[2], &[])]).retain();
        object.share();
        let other = beside(move || {
            let heap = Heap::new();
            consume(&heap, object);
            heap.live_objects()
        });
        consume(&heap, object);
        assert_eq!(heap.live_objects() + other.join().unwrap(), 0);
    });
}

#[test]
fn a_shared_object_is_freed_once_and_after_every_read() {
    // SAFETY: each reference is released once, after its uses.
    share_between_threads(|heap, object| unsafe {
        let inner = Value::from_word(object.field(1)).retain();
        heap.release(object);
        assert_eq!(inner.field(0), 2);
        heap.release(inner);
    });
}

#[test]
fn a_shared_object_is_overwritten_only_after_every_read() {
    // SAFETY: as above, and only a unique object is written.
    share_between_threads(|heap, object| unsafe {
        if object.is_unique() {
            object.set_field(0, 3);
        } else {
            assert_eq!(object.field(0), 1);
        }
        heap.release(object);
    });
}
