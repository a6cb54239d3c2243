//! Threads that make blocking system calls, so that workers never wait in one.

use std::collections::VecDeque;
use std::mem::MaybeUninit;
use std::time::Duration;

use super::fiber::Waker;
use super::worker::Worker;
use crate::sync::{self, Arc, Condvar, Instant, JoinHandle, Mutex};

/// How long a thread waits for another call before it ends.
const LINGER: Duration = Duration::from_secs(2);
/// Under a seed, a call that returns within this time leaves the schedule repeatable.
const SEEDED_PATIENCE: Duration = Duration::from_millis(200);
/// A call that has not returned within this time counts as stuck.
const STOPPING_PATIENCE: Duration = Duration::from_millis(50);

impl Worker {
    /// Whether all else that could run is a fork of this strand, and so can only speculate.
    pub fn is_alone(&self) -> bool {
        let strand = self.strand();
        !strand.turn.is_in_task() && strand.nest.borrow().is_outside_solutions()
    }

    /// Makes a call that may block, in such a way that it holds up no other process.
    pub fn offload<T: Send + 'static>(
        &'static self,
        call: impl FnOnce() -> T + Send + 'static,
    ) -> T {
        if self.is_alone() {
            return self.off_duty(call);
        }
        let mut patience = Duration::ZERO;
        if let Some(shuffle) = &self.shuffle {
            self.sleep(shuffle.system_call_time());
            patience = SEEDED_PATIENCE;
        }
        let shared =
            Arc::new((Mutex::new(Reply { result: None, waker: None }), Condvar::default()));
        let sender = shared.clone();
        self.team().offload.submit(Box::new(move || {
            let result = call();
            let (reply, arrived) = &*sender;
            let mut reply = reply.lock();
            reply.result = Some(result);
            reply.waker.map_or_else(|| arrived.notify_one(), Waker::wake);
        }));

        let (reply, arrived) = &*shared;
        let deadline = Instant::now() + patience;
        loop {
            let mut reply = reply.lock();
            if let Some(result) = reply.result.take() {
                return result;
            } else if Instant::now() < deadline {
                drop(arrived.wait(reply, Some(deadline)));
            } else {
                reply.waker = Some(self.waker());
                drop(reply);
                self.block();
            }
        }
    }
}

struct Reply<T> {
    result: Option<T>,
    /// Set if the caller has parked.
    waker: Option<Waker>,
}

type Call = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub struct Offload {
    state: Mutex<State>,
    submitted: Condvar,
}

#[derive(Default)]
struct State {
    calls: VecDeque<Call>,
    idle_threads: usize,
    /// Calls that have been submitted and have not returned.
    unfinished: usize,
    threads: Vec<JoinHandle<()>>,
    stopped: bool,
}

impl Offload {
    /// Any call may block for ever, so none queues behind another. If the system refuses a
    /// thread, the caller makes the call itself.
    fn submit(&'static self, call: Call) {
        let mut state = self.state.lock();
        state.calls.push_back(call);
        state.unfinished += 1;
        if state.calls.len() <= state.idle_threads {
            drop(state);
            self.submitted.notify_one();
        } else if let Some(thread) = sync::spawn("cll-io", || self.serve()) {
            state.threads.retain(|thread| !thread.is_finished());
            state.threads.push(thread);
            state.idle_threads += 1;
        } else if let Some(call) = state.calls.pop_back() {
            state.unfinished -= 1;
            drop(state);
            call();
        }
    }

    /// Ends the threads, and returns whether it could wait for them: one may be stuck in its call.
    pub fn stop(&self) -> bool {
        let deadline = Instant::now() + STOPPING_PATIENCE;
        self.state.lock().stopped = true;
        while self.state.lock().unfinished > 0 && Instant::now() < deadline {
            std::thread::yield_now();
        }
        let mut state = self.state.lock();
        let (threads, can_wait) = (std::mem::take(&mut state.threads), state.unfinished == 0);
        drop(state);
        threads.iter().for_each(|_| self.submitted.notify_one());
        can_wait && threads.into_iter().all(|thread| thread.join().is_ok())
    }

    fn serve(&self) {
        block_broken_pipe_signal();
        let mut state = self.state.lock();
        let mut deadline = Instant::now() + LINGER;
        loop {
            if let Some(call) = state.calls.pop_front() {
                state.idle_threads -= 1;
                drop(state);
                call();
                state = self.state.lock();
                state.idle_threads += 1;
                state.unfinished -= 1;
                deadline = Instant::now() + LINGER;
            } else if !state.stopped && Instant::now() < deadline {
                state = self.submitted.wait(state, Some(deadline));
            } else {
                state.idle_threads -= 1;
                return;
            }
        }
    }
}

/// On this thread, writing to a closed pipe is then an error that the program can handle.
fn block_broken_pipe_signal() {
    let mut signals = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initialises the set before the other two calls read it.
    unsafe {
        libc::sigemptyset(signals.as_mut_ptr());
        libc::sigaddset(signals.as_mut_ptr(), libc::SIGPIPE);
        libc::pthread_sigmask(libc::SIG_BLOCK, signals.as_ptr(), std::ptr::null_mut());
    }
}
