//! The side of a worker that other threads may touch: its signals, its mail and its bed.

use crate::sync::{AtomicU32, AtomicUsize, Condvar, Instant, Mutex, OnceLock, Ordering};

/// A reason to interrupt a worker.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Signal {
    /// An idle worker wants something to steal.
    Ask = 1,
    Mail = 2,
    /// A sleeper is due, or a time slice is over.
    Alarm = 4,
    /// The program has ended.
    Halt = 8,
    /// From the worker itself, while a call from C is young.
    Probation = 16,
}

#[derive(Clone, Copy)]
pub struct Signals(u32);

impl Signals {
    pub fn contains(self, signal: Signal) -> bool {
        self.0 & signal as u32 != 0
    }
}

/// No stack pointer is above this, so compiled code polls at its next check.
const RAISED: usize = usize::MAX;

/// Aligned so that no two workers' signals share a cache line.
#[repr(align(128))]
pub struct Peer<Letter> {
    signals: AtomicU32,
    /// The limit in the worker's context, once the worker has started.
    stack_limit: OnceLock<&'static AtomicUsize>,
    mailbox: Mutex<Mailbox<Letter>>,
    bell: Condvar,
}

struct Mailbox<Letter> {
    letters: Vec<Letter>,
    /// The next `sleep` must return at once.
    roused: bool,
    asleep: bool,
}

impl<Letter> Peer<Letter> {
    pub fn new() -> Self {
        Self {
            signals: AtomicU32::new(0),
            stack_limit: OnceLock::new(),
            mailbox: Mutex::new(Mailbox { letters: Vec::new(), roused: false, asleep: false }),
            bell: Condvar::default(),
        }
    }

    /// Interrupts the worker if it is running compiled code. It does not wake a sleeping one.
    pub fn signal(&self, signal: Signal) {
        // Acquire: if the worker has taken signals before, its limit is seen to be attached.
        // Release: whoever takes the signal sees what it announces.
        self.signals.fetch_or(signal as u32, Ordering::AcqRel);
        if let Some(limit) = self.stack_limit.get() {
            // Release: a worker that lowers the limit after this sees the signal.
            limit.swap(RAISED, Ordering::Release);
        }
    }

    pub fn send(&self, letter: Letter) {
        self.mailbox.lock().letters.push(letter);
        self.signal(Signal::Mail);
        self.rouse();
    }

    /// Ends the worker's current sleep, or else its next one.
    pub fn rouse(&self) {
        let mut mailbox = self.mailbox.lock();
        mailbox.roused = true;
        let asleep = mailbox.asleep;
        drop(mailbox);
        if asleep {
            self.bell.notify_one();
        }
    }

    // The rest is for the worker itself.

    /// Must come before the first `take_signals`.
    pub fn attach(&self, stack_limit: &'static AtomicUsize) {
        self.stack_limit.get_or_init(|| stack_limit);
    }

    #[inline]
    pub fn is_signalled(&self) -> bool {
        // Relaxed: only a hint that `take_signals` is worth calling.
        self.signals.load(Ordering::Relaxed) != 0
    }

    /// An asker that gets no answer asks again.
    pub fn ignore_ask(&self) {
        // Relaxed: an ask announces no data.
        self.signals.fetch_and(!(Signal::Ask as u32), Ordering::Relaxed);
    }

    pub fn take_signals(&self) -> Signals {
        // Pairs with `signal`, in both directions.
        Signals(self.signals.swap(0, Ordering::AcqRel))
    }

    /// Lowers the limit to `floor`. The caller must look at the signals afterwards.
    pub fn lower_limit(&self, floor: usize) {
        if let Some(limit) = self.stack_limit.get() {
            // Acquire: if this overwrites a raise, the signal behind that raise becomes visible.
            limit.swap(floor, Ordering::Acquire);
        }
    }

    /// Makes the next check in compiled code poll, if a signal is waiting.
    #[inline]
    pub fn raise_limit_if_signalled(&self) {
        if self.is_signalled()
            && let Some(limit) = self.stack_limit.get()
        {
            // Relaxed: the worker writes this for itself.
            limit.swap(RAISED, Ordering::Relaxed);
        }
    }

    pub fn take_letters(&self) -> Vec<Letter> {
        std::mem::take(&mut self.mailbox.lock().letters)
    }

    /// Sleeps until roused or until the deadline.
    pub fn sleep(&self, deadline: Option<Instant>) {
        let mut mailbox = self.mailbox.lock();
        mailbox.asleep = true;
        while !mailbox.roused && deadline.is_none_or(|deadline| Instant::now() < deadline) {
            mailbox = self.bell.wait(mailbox, deadline);
        }
        mailbox.asleep = false;
        mailbox.roused = false;
    }
}
