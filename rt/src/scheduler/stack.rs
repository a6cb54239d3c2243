//! The stacks that compiled code runs on: large, and committed only as they are touched.

use std::ptr::null_mut;

use cll_abi::layout::{MAX_FRAME_BYTES, MAX_STACK_BYTES};
use corosensei::stack::StackPointer;
use corosensei::stack::valgrind::ValgrindStackRegistration;

/// The room below the limit. A function finds that it has passed the limit only once its frame
/// is made, it may have been called by one that did not look, and then the runtime needs room.
const RED_ZONE_BYTES: usize = 2 * MAX_FRAME_BYTES + (4 << 20);
const SMALLEST_BYTES: usize = 2 * RED_ZONE_BYTES;
const MAX_SPARE_STACKS: usize = 16;

pub struct Stack {
    bottom: StackPointer,
    bytes: usize,
    /// Without it, valgrind takes a switch to a nearby stack for a very large frame.
    _registration: ValgrindStackRegistration,
}

impl Stack {
    pub fn map(bytes: usize) -> Option<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_STACK;
        // SAFETY: a fresh anonymous mapping overlaps nothing.
        let bottom = unsafe { libc::mmap(null_mut(), bytes, access, flags, -1, 0) };
        if bottom == libc::MAP_FAILED {
            return None;
        }
        // A huge page would make each parked fiber cost 2 MB.
        // SAFETY: the range is the mapping just made, and the advice changes no contents.
        unsafe { libc::madvise(bottom, bytes, libc::MADV_NOHUGEPAGE) };
        let _registration = ValgrindStackRegistration::new(bottom.cast(), bytes);
        Some(Self { bottom: StackPointer::new(bottom as usize)?, bytes, _registration })
    }

    /// The lowest stack pointer at which compiled code may carry on.
    pub fn floor(&self) -> usize {
        self.bottom.get() + RED_ZONE_BYTES
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        // SAFETY: the mapping is this stack's own, and a coroutine that ran on it is finished.
        unsafe { libc::munmap(self.bottom.get() as *mut libc::c_void, self.bytes) };
    }
}

// SAFETY: both ends are page-aligned. In place of a guard page, compiled code compares its stack
// pointer with `floor`, and the runtime's own recursion is bounded to fit in the red zone.
unsafe impl corosensei::stack::Stack for Stack {
    fn base(&self) -> StackPointer {
        self.bottom.saturating_add(self.bytes)
    }

    fn limit(&self) -> StackPointer {
        self.bottom
    }
}

/// An address in the caller's frame.
#[inline(always)]
pub fn stack_pointer() -> usize {
    let marker = 0u8;
    &raw const marker as usize
}

/// One worker's stacks.
#[derive(Default)]
pub struct StackPool {
    spare: Vec<Stack>,
    in_use: usize,
}

impl StackPool {
    pub fn take(&mut self) -> Option<Stack> {
        let stack = self.spare.pop().or_else(|| self.map())?;
        self.in_use += 1;
        Some(stack)
    }

    pub fn give_back(&mut self, stack: Stack) {
        self.in_use -= 1;
        self.spare.insert(self.spare.partition_point(|spare| spare.bytes <= stack.bytes), stack);
        if self.spare.len() > MAX_SPARE_STACKS {
            self.spare.remove(0);
        }
    }

    /// Stacks shrink as they multiply, or the address space would run out.
    fn map(&self) -> Option<Stack> {
        let wanted = match self.in_use {
            0..128 => MAX_STACK_BYTES,
            128..16384 => MAX_STACK_BYTES / 4,
            _ => MAX_STACK_BYTES / 32,
        };
        let share = address_space_limit() / 4 / (self.in_use + 1);
        let mut bytes = 1 << wanted.min(share).max(SMALLEST_BYTES).ilog2();
        while bytes >= SMALLEST_BYTES {
            if let Some(stack) = Stack::map(bytes) {
                return Some(stack);
            }
            bytes /= 2;
        }
        None
    }
}

/// What `ulimit -v` allows, most of which is better left to the heap.
pub fn address_space_limit() -> usize {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: `limit` is valid for writing.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur as usize
}
