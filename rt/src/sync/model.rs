//! The same, for `loom` to explore. No timed wait ever runs out, so a lost wake-up is a deadlock.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::{Add, Sub};
use std::time::Duration;

use loom::cell::UnsafeCell;
pub use loom::sync::MutexGuard;
pub use loom::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize, fence};

use super::{Access, Ordering};

/// The time between two looks at the clock: long enough to make any process worth exporting.
const TICK: Duration = Duration::from_micros(20);
pub const THREAD_STACK_BYTES: usize = 64 << 10;

// All the threads of a model take turns on one real thread, so they share these.
thread_local! {
    static NOW: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static OBJECTS: RefCell<Shadows<Object>> = RefCell::default();
    static LIMITS: RefCell<Shadows<AtomicUsize>> = RefCell::default();
}

/// Forgets the last execution.
pub fn reset() {
    rewind_clock();
    drop((OBJECTS.take(), LIMITS.take()));
}

pub fn rewind_clock() {
    NOW.set(Duration::ZERO);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(Duration);

impl Instant {
    pub fn now() -> Self {
        NOW.set(NOW.get() + TICK);
        Self(NOW.get())
    }

    pub fn elapsed(self) -> Duration {
        Self::now() - self
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0 + duration)
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

/// The model's lock is made at its first use, since a `static` needs a `const` constructor.
pub struct Mutex<T> {
    initial: std::sync::Mutex<Option<T>>,
    model: std::sync::OnceLock<loom::sync::Mutex<T>>,
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self { initial: std::sync::Mutex::new(Some(value)), model: std::sync::OnceLock::new() }
    }

    fn model(&self) -> &loom::sync::Mutex<T> {
        let initial = || self.initial.lock().unwrap().take().unwrap();
        self.model.get_or_init(|| loom::sync::Mutex::new(initial()))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.model().lock().unwrap()
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.model().try_lock().ok()
    }
}

#[derive(Default)]
pub struct Condvar(loom::sync::Condvar);

impl Condvar {
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>, _: Option<Instant>) -> MutexGuard<'a, T> {
        self.0.wait(guard).unwrap()
    }

    pub fn notify_one(&self) {
        self.0.notify_one();
    }
}

/// A thread that has not synchronised with the setter may find it empty.
pub struct OnceLock<T> {
    is_set: AtomicBool,
    setting: Mutex<()>,
    value: std::sync::OnceLock<T>,
}

impl<T> OnceLock<T> {
    pub fn new() -> Self {
        Self { is_set: AtomicBool::new(false), setting: Mutex::new(()), value: <_>::default() }
    }

    pub fn get(&self) -> Option<&T> {
        self.is_set.load(Ordering::Acquire).then(|| self.value.get()).flatten()
    }

    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        let _alone = self.setting.lock();
        let value = self.value.get_or_init(make);
        self.is_set.store(true, Ordering::Release);
        value
    }
}

pub struct JoinHandle<T>(loom::thread::JoinHandle<T>);

impl<T> JoinHandle<T> {
    pub fn join(self) -> std::thread::Result<T> {
        self.0.join()
    }

    pub fn is_finished(&self) -> bool {
        false
    }
}

/// Starts only workers. The runtime must do without its other threads if the system refuses them.
pub fn spawn<T: Send + 'static>(
    name: &str,
    body: impl FnOnce() -> T + Send + 'static,
) -> Option<JoinHandle<T>> {
    let builder = loom::thread::Builder::new().stack_size(THREAD_STACK_BYTES);
    (name == "cll-worker").then(|| JoinHandle(builder.spawn(body).unwrap()))
}

/// Crossbeam's deque is trusted. As there, a look at whether one is empty may be out of date.
pub mod deque {
    use std::collections::VecDeque;

    pub use crossbeam_deque::Steal;

    use super::{AtomicUsize, Mutex, Ordering};
    use crate::sync::Arc;

    pub struct Worker<T>(Arc<(Mutex<VecDeque<T>>, AtomicUsize)>);
    pub type Stealer<T> = Worker<T>;

    impl<T> Worker<T> {
        pub fn new_lifo() -> Self {
            Self(Arc::default())
        }

        pub fn stealer(&self) -> Self {
            Self(self.0.clone())
        }

        pub fn is_empty(&self) -> bool {
            self.0.1.load(Ordering::Relaxed) == 0
        }

        pub fn push(&self, job: T) {
            self.change(|jobs| jobs.push_back(job));
        }

        pub fn pop(&self) -> Option<T> {
            (!self.is_empty()).then(|| self.change(VecDeque::pop_back)).flatten()
        }

        pub fn steal(&self) -> Steal<T> {
            self.change(VecDeque::pop_front).map_or(Steal::Empty, Steal::Success)
        }

        fn change<R>(&self, change: impl FnOnce(&mut VecDeque<T>) -> R) -> R {
            let mut jobs = self.0.0.lock();
            let result = change(&mut jobs);
            self.0.1.store(jobs.len(), Ordering::Relaxed);
            result
        }
    }
}

/// What the model keeps in place of memory that compiled code also touches, by its address.
struct Shadows<T> {
    current: HashMap<usize, *const T>,
    /// Boxed so that they stay where they are, until the execution ends.
    all: Vec<Box<T>>,
}

impl<T> Default for Shadows<T> {
    fn default() -> Self {
        Self { current: HashMap::new(), all: Vec::new() }
    }
}

impl<T> Shadows<T> {
    fn insert(&mut self, address: usize, shadow: T) {
        self.all.push(Box::new(shadow));
        self.current.insert(address, &**self.all.last().unwrap());
    }

    fn get(&self, address: usize) -> Option<&'static T> {
        // SAFETY: nothing of one execution is used in the next.
        self.current.get(&address).map(|&shadow| unsafe { &*shadow })
    }
}

struct Object {
    count: AtomicI32,
    fields: UnsafeCell<()>,
    is_freed: Cell<bool>,
}

fn live_object(address: usize) -> &'static Object {
    let object = OBJECTS.with_borrow(|objects| objects.get(address)).unwrap();
    assert!(!object.is_freed.get(), "an object was used after it was freed");
    object
}

/// Fails the model if a write and another access are not ordered.
pub fn observe(object: usize, access: Access) {
    match access {
        Access::Allocate => {
            let (count, fields) = (AtomicI32::new(1), UnsafeCell::new(()));
            let shadow = Object { count, fields, is_freed: Cell::new(false) };
            OBJECTS.with_borrow_mut(|objects| objects.insert(object, shadow));
        }
        Access::Read => live_object(object).fields.with(|_| ()),
        Access::Write => live_object(object).fields.with_mut(|_| ()),
        Access::Free => {
            observe(object, Access::Write);
            live_object(object).is_freed.set(true);
        }
    }
}

pub unsafe fn count_at<'a>(count: *mut i32) -> &'a AtomicI32 {
    &live_object(count as usize).count
}

pub fn stack_limit(limit: &std::sync::atomic::AtomicUsize) -> &AtomicUsize {
    let address = limit.as_ptr() as usize;
    LIMITS.with_borrow_mut(|limits| {
        if limits.get(address).is_none() {
            limits.insert(address, AtomicUsize::new(0));
        }
        limits.get(address).unwrap()
    })
}
