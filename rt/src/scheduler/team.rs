//! What all the workers share.

use super::alarm::Alarm;
use super::fiber::FiberId;
use super::offload::Offload;
use super::peer::{Peer, Signal};
use super::roster::{Roster, WorkerId};
use super::task::Task;
use crate::solution::{Delivery, Export};
use crate::stats::Stats;
use crate::sync::deque::Stealer;
use crate::sync::{Arc, AtomicBool, JoinHandle, Mutex, OnceLock, Ordering};

/// What can be stolen.
pub enum Job {
    Fork(Arc<Task>),
    Process(Export),
}

/// What one thread can tell a worker.
pub enum Letter {
    Wake(FiberId),
    Deliver(Delivery),
}

pub struct Team {
    peers: Box<[Peer<Letter>]>,
    /// Each is set when its worker starts.
    pub(super) stealers: Box<[OnceLock<Stealer<Job>>]>,
    pub(super) roster: Roster,
    pub(super) alarm: Alarm,
    pub(super) offload: Offload,
    pub(super) threads: Mutex<Vec<JoinHandle<Stats>>>,
    /// The address of each worker that has started.
    pub(super) workers: Mutex<Vec<usize>>,
    halted: AtomicBool,
}

impl Team {
    pub fn new(workers: usize) -> Self {
        Self {
            peers: (0..workers).map(|_| Peer::new()).collect(),
            stealers: (0..workers).map(|_| OnceLock::new()).collect(),
            roster: Roster::new(workers),
            alarm: Alarm::default(),
            offload: Offload::default(),
            threads: Mutex::default(),
            workers: Mutex::default(),
            halted: AtomicBool::new(false),
        }
    }

    pub(super) fn peer(&self, worker: WorkerId) -> &Peer<Letter> {
        &self.peers[worker.0]
    }

    pub fn send(&self, worker: WorkerId, letter: Letter) {
        self.peer(worker).send(letter);
    }

    /// Recruits nobody until a call from C has passed its probation.
    pub fn close(&self) {
        self.roster.close();
    }

    /// Makes every worker leave its fibers where they are and stop.
    pub fn halt(&self) {
        // Release: a worker that sees the flag also sees how the program ended.
        self.halted.store(true, Ordering::Release);
        for peer in &self.peers {
            peer.signal(Signal::Halt);
            peer.rouse();
        }
        self.alarm.stop();
    }

    pub(super) fn is_halted(&self) -> bool {
        // Acquire: pairs with `halt`.
        self.halted.load(Ordering::Acquire)
    }

    /// Waits for the other workers of a halted team, and adds up their counts.
    pub fn join(&self) -> Stats {
        // A thread is listed before the one that started it can end, so none is missed.
        let threads = std::iter::from_fn(|| self.threads.lock().pop());
        threads.filter_map(|thread| thread.join().ok()).fold(Stats::default(), Stats::plus)
    }
}
