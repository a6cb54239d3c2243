//! The thread that interrupts busy workers when a sleeper is due or a time slice is over.
//! An idle worker needs none: it sleeps until its own next deadline.

use super::peer::Signal;
use super::roster::WorkerId;
use super::team::Team;
use crate::sync::{self, Condvar, Instant, JoinHandle, Mutex};

#[derive(Default)]
pub struct Alarm {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// At most one for each worker.
    deadlines: Vec<(WorkerId, Instant)>,
    started: bool,
    stopped: bool,
    thread: Option<JoinHandle<()>>,
}

impl Team {
    /// Replaces the worker's deadline. If the system refuses the thread, nothing is pre-empted,
    /// and sleepers wake when their worker is next between fibers.
    pub(super) fn set_alarm(&'static self, worker: WorkerId, deadline: Instant) {
        let mut state = self.alarm.state.lock();
        state.deadlines.retain(|&(owner, _)| owner != worker);
        let is_first = state.deadlines.iter().all(|&(_, other)| deadline < other);
        state.deadlines.push((worker, deadline));
        if !std::mem::replace(&mut state.started, true) {
            state.thread = sync::spawn("cll-alarm", || self.ring_alarms());
        } else if is_first {
            drop(state);
            self.alarm.changed.notify_one();
        }
    }

    fn ring_alarms(&self) {
        let mut state = self.alarm.state.lock();
        while !state.stopped {
            let now = Instant::now();
            for (worker, _) in state.deadlines.extract_if(.., |(_, deadline)| *deadline <= now) {
                self.peer(worker).signal(Signal::Alarm);
            }
            let next = state.deadlines.iter().map(|&(_, deadline)| deadline).min();
            state = self.alarm.changed.wait(state, next);
        }
    }
}

impl Alarm {
    /// Waits for the thread of an alarm that has been stopped.
    pub fn join(&self) {
        let thread = self.state.lock().thread.take();
        thread.map(JoinHandle::join);
    }

    pub fn stop(&self) {
        self.state.lock().stopped = true;
        self.changed.notify_one();
    }
}
