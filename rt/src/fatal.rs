//! The endings that cannot wait for their turn, and must allocate nothing.

use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use cll_abi::layout::FAILURE_STATUS;

use crate::io::Descriptor;
use crate::runtime::World;
use crate::sync::Arc;

/// An executable's streams and files.
static WORLD: OnceLock<Arc<World>> = OnceLock::new();

/// Has a fatal ending first save what the program wrote.
pub fn salvage_from(world: &Arc<World>) {
    WORLD.get_or_init(|| world.clone());
}

/// For a point at which the runtime holds no lock, so that a call from C can fail and return.
#[cold]
pub fn out_of_memory() -> ! {
    exhausted("error: out of memory")
}

#[cold]
pub fn too_many_references() -> ! {
    exhausted("error: out of memory: one value has over two billion references")
}

fn exhausted(message: &str) -> ! {
    crate::scheduler::fail_hosted_call(message);
    exit(message)
}

/// What a checking heap finds is our fault, so it stops the process where a debugger can see it.
#[cold]
pub fn corruption(what: &str) -> ! {
    last_words(&["internal error: ", what, "\n"]);
    std::process::abort()
}

fn exit(message: &str) -> ! {
    last_words(&[message, "\n"]);
    // SAFETY: both calls are always allowed. `exit` would run handlers that lock and allocate.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::_exit(FAILURE_STATUS)
    }
}

/// Returns only on the first thread to get here, which is to end the process.
fn last_words(parts: &[&str]) {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    // Relaxed: it announces no data.
    while IS_ENDING.swap(true, Ordering::Relaxed) {
        // SAFETY: it only waits.
        unsafe { libc::pause() };
    }
    if let Some(world) = WORLD.get() {
        world.output.salvage();
        world.files.salvage();
    }
    // If standard error is closed, the status still tells.
    let mut errors = Descriptor::STDERR;
    _ = parts.iter().try_for_each(|part| errors.write_all(part.as_bytes()));
}

/// Whether the system would give this much, for a caller that can say what it was wanted for.
pub fn has_room_for(bytes: usize) -> bool {
    // SAFETY: the block is freed at once, and `free` accepts null.
    unsafe {
        // An allocation that is never used would be optimised away, and so always succeed.
        let probe = std::hint::black_box(libc::malloc(bytes));
        libc::free(probe);
        !probe.is_null()
    }
}

/// Rust's own collections would abort, with a signal and without the program's output.
#[cfg(panic = "abort")]
mod allocator {
    use std::alloc::{GlobalAlloc, Layout, System};

    struct Allocator;

    #[global_allocator]
    static ALLOCATOR: Allocator = Allocator;

    #[inline]
    fn or_exit(block: *mut u8) -> *mut u8 {
        if block.is_null() { super::exit("error: out of memory") } else { block }
    }

    // SAFETY: each method passes its caller's promises to the system's allocator.
    unsafe impl GlobalAlloc for Allocator {
        #[inline]
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: see above.
            or_exit(unsafe { System.alloc(layout) })
        }

        #[inline]
        unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
            // SAFETY: see above.
            or_exit(unsafe { System.alloc_zeroed(layout) })
        }

        #[inline]
        unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
            // SAFETY: see above.
            or_exit(unsafe { System.realloc(block, layout, bytes) })
        }

        #[inline]
        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: see above.
            unsafe { System.dealloc(block, layout) }
        }
    }
}
