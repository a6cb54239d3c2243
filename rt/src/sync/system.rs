//! The standard library's, with no more than the scheduler needs.

use std::sync::PoisonError;
pub use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize, fence};
pub use std::sync::{MutexGuard, OnceLock};
pub use std::thread::JoinHandle;
pub use std::time::Instant;

pub use crossbeam_deque as deque;

use super::Access;

/// A lock without poisoning: the runtime aborts on a panic, so no thread ever sees one.
#[derive(Default)]
pub struct Mutex<T>(std::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self(std::sync::Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock().ok()
    }
}

#[derive(Default)]
pub struct Condvar(std::sync::Condvar);

impl Condvar {
    /// Waits for a notification or the deadline, and may return early.
    pub fn wait<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        deadline: Option<Instant>,
    ) -> MutexGuard<'a, T> {
        match deadline {
            None => self.0.wait(guard).unwrap_or_else(PoisonError::into_inner),
            Some(deadline) => {
                let timeout = deadline.saturating_duration_since(Instant::now());
                self.0.wait_timeout(guard, timeout).unwrap_or_else(PoisonError::into_inner).0
            }
        }
    }

    pub fn notify_one(&self) {
        self.0.notify_one();
    }
}

/// Compiled code runs on fibers, so a thread's own stack holds only a little of the runtime.
const THREAD_STACK_BYTES: usize = 512 << 10;

/// Starts a thread, unless the system refuses.
pub fn spawn<T: Send + 'static>(
    name: &str,
    body: impl FnOnce() -> T + Send + 'static,
) -> Option<JoinHandle<T>> {
    std::thread::Builder::new().name(name.into()).stack_size(THREAD_STACK_BYTES).spawn(body).ok()
}

#[inline(always)]
pub fn observe(_object: usize, _: Access) {}

/// # Safety
/// This is the count of an object, which outlives `'a`.
#[inline(always)]
pub unsafe fn count_at<'a>(count: *mut i32) -> &'a AtomicI32 {
    // SAFETY: the count is the first half of the aligned header.
    unsafe { AtomicI32::from_ptr(count) }
}

#[inline(always)]
pub fn stack_limit(limit: &AtomicUsize) -> &AtomicUsize {
    limit
}
