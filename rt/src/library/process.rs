//! What all the calls in a process share, and what becomes of it at a `fork` and at the end.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::time::Duration;

use super::error::Error;
use super::instance::Idle;
use crate::runtime::World;
use crate::stats::Stats;
use crate::sync::{Arc, Mutex, MutexGuard};
use crate::value::FrozenPool;

/// So many are kept for each library. Another is retired when its call ends.
const MAX_IDLE_INSTANCES: usize = 64;
/// How often a call looks whether another thread has finished initialising.
const INITIALISATION_PAUSE: Duration = Duration::from_millis(1);

/// The address of a library's table of code. Static libraries share one copy of the runtime.
pub type Library = usize;

struct Process {
    idle: Vec<(Library, Idle)>,
    vals: Vec<(Library, Vals)>,
    world: Option<Arc<World>>,
    calls_in_progress: usize,
    /// How many forks lie between the first process and this one.
    generation: u64,
    /// Of the instances that have been retired.
    stats: Option<Stats>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Vals {
    BeingSetBy(libc::pthread_t),
    Set,
}

static PROCESS: Mutex<Process> = Mutex::new(Process {
    idle: Vec::new(),
    vals: Vec::new(),
    world: None,
    calls_in_progress: 0,
    generation: 0,
    stats: None,
});

/// A call in progress.
pub struct Visit {
    library: Library,
    generation: u64,
}

pub fn enter(library: Library) -> (Visit, Option<Idle>) {
    let mut process = PROCESS.lock();
    process.calls_in_progress += 1;
    let newest = process.idle.iter().rposition(|(owner, _)| *owner == library);
    let idle = newest.map(|position| process.idle.remove(position).1);
    (Visit { library, generation: process.generation }, idle)
}

impl Visit {
    pub fn leave(self, idle: Idle) {
        let mut process = PROCESS.lock();
        let kept = process.idle.iter().filter(|(owner, _)| *owner == self.library).count();
        if process.generation != self.generation {
            // The call itself forked, and the instance's threads stayed with the parent.
            std::mem::forget(idle);
        } else if kept < MAX_IDLE_INSTANCES {
            process.idle.push((self.library, idle));
        } else {
            drop(process);
            count(idle.retire());
        }
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        let mut process = PROCESS.lock();
        if process.generation == self.generation {
            process.calls_in_progress -= 1;
        }
    }
}

pub fn world() -> Arc<World> {
    PROCESS.lock().world.get_or_insert_with(|| Arc::new(World::of_the_host())).clone()
}

/// Lets the calls that an executable's C code makes use the executable's streams and files.
pub fn adopt(world: Arc<World>) {
    PROCESS.lock().world = Some(world);
}

pub fn count(stats: Option<Stats>) {
    if let Some(stats) = stats {
        let total = &mut PROCESS.lock().stats;
        *total = Some(total.take().unwrap_or_default().plus(stats));
    }
}

/// The right and duty to initialise a library. It lapses when dropped.
pub struct Claim(Library);

impl Claim {
    /// Returns `None` once the library is initialised, by whichever thread.
    pub fn of(library: Library) -> Result<Option<Self>, Error> {
        // SAFETY: `pthread_self` always succeeds.
        let mine = Vals::BeingSetBy(unsafe { libc::pthread_self() });
        loop {
            let mut process = PROCESS.lock();
            match process.vals.iter().find(|(owner, _)| *owner == library) {
                Some((_, Vals::Set)) => return Ok(None),
                Some((_, vals)) if *vals == mine => {
                    return Err(Error::failed("the module was called while computing its `val`s"));
                }
                Some(_) => drop(process),
                None => {
                    process.vals.push((library, mine));
                    return Ok(Some(Self(library)));
                }
            }
            std::thread::sleep(INITIALISATION_PAUSE);
        }
    }

    pub fn fulfil(self) {
        // Ahead of the claim's own entry, so that there is no moment without either.
        PROCESS.lock().vals.insert(0, (self.0, Vals::Set));
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        PROCESS.lock().vals.retain(|&(owner, vals)| owner != self.0 || vals == Vals::Set);
    }
}

type Locks = (MutexGuard<'static, Process>, FrozenPool);

thread_local! {
    /// The locks that the forking thread holds, so that the child finds none taken.
    static FORKING: RefCell<ManuallyDrop<Option<Locks>>> =
        const { RefCell::new(ManuallyDrop::new(None)) };
}

extern "C" fn before_fork() {
    FORKING.set(ManuallyDrop::new(Some((PROCESS.lock(), FrozenPool::new()))));
}

extern "C" fn after_fork_in_parent() {
    FORKING.with_borrow_mut(|locks| drop(locks.take()));
}

/// The child has none of the other threads, so it forgets whatever they may have been using.
extern "C" fn after_fork_in_child() {
    let Some((mut process, _pool)) = FORKING.with_borrow_mut(|locks| locks.take()) else { return };
    process.generation += 1;
    process.stats = None;
    process.idle.drain(..).for_each(std::mem::forget);
    process.vals.retain(|&(_, vals)| vals == Vals::Set);
    if std::mem::take(&mut process.calls_in_progress) > 0 {
        std::mem::forget(process.world.take());
    }
}

extern "C" fn load() {
    // SAFETY: the handlers take no arguments. The C library drops them if this code is unloaded.
    unsafe {
        libc::pthread_atfork(
            Some(before_fork),
            Some(after_fork_in_parent),
            Some(after_fork_in_child),
        )
    };
}

/// At exit, and before `dlclose` takes the code away from the threads.
extern "C" fn unload() {
    let idle = std::mem::take(&mut PROCESS.lock().idle);
    idle.into_iter().for_each(|(_, idle)| count(idle.retire()));
    let mut process = PROCESS.lock();
    if let Some(world) = process.world.clone().filter(|_| process.calls_in_progress == 0) {
        if let Err(message) = world.files.flush_all() {
            world.report(&["error: ", &message, "\n"]);
        }
        if let Some(stats) = process.stats.take() {
            world.report(&[&stats.to_string()]);
        }
    }
}

#[used]
#[unsafe(link_section = ".init_array")]
static LOAD: extern "C" fn() = load;

#[used]
#[cfg_attr(not(feature = "loom"), unsafe(link_section = ".fini_array"))]
static UNLOAD: extern "C" fn() = unload;
