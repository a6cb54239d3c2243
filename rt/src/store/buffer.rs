//! Growable arrays that start as zeros, and lie in huge pages once they are large.
//!
//! Lookups jump about a table, so with small pages a big one spends much of its time on page
//! faults and address translation.

use std::ops::{Deref, DerefMut};
use std::ptr::{NonNull, null_mut};

use crate::value::out_of_memory;

/// A buffer of at least this size is a mapping of its own, and a whole number of them.
const HUGE_PAGE_BYTES: usize = 2 << 20;

/// # Safety
/// Zero bytes are a value of the type, which is not empty and no more aligned than a word.
pub unsafe trait Zeroable: Copy {}

// SAFETY: any bytes are a word.
unsafe impl Zeroable for u64 {}

#[derive(Debug)]
#[repr(C)]
pub struct Buffer<T: Zeroable> {
    first: NonNull<T>,
    length: usize,
}

cll_abi::mirrors!(Buffer<u64> => all of Array { first, length });

impl<T: Zeroable> Buffer<T> {
    pub fn zeroed(length: usize) -> Self {
        let mut buffer = Self::default();
        buffer.grow(length);
        buffer
    }

    /// Adds zeros up to this length.
    #[cold]
    pub fn grow(&mut self, length: usize) {
        assert!(length > self.length);
        let (old, new) = (Block::of::<T>(self.length), Block::of::<T>(length));
        let from = self.first.as_ptr().cast();
        // SAFETY: `from` is a block as `old` says, and each case makes one as `new` says.
        let to = unsafe {
            match (old, new) {
                (Block::Mapped(old), Block::Mapped(new)) => {
                    mapping(libc::mremap(from, old, new, libc::MREMAP_MAYMOVE))
                }
                (Block::Allocated(old), Block::Mapped(new)) => {
                    let to = map(new);
                    to.copy_from_nonoverlapping(from, old);
                    Block::Allocated(old).free(from);
                    to
                }
                (Block::Allocated(old), Block::Allocated(new)) => {
                    let to = libc::realloc(if old == 0 { null_mut() } else { from }, new);
                    if to.is_null() {
                        out_of_memory();
                    }
                    to.add(old).write_bytes(0, new - old);
                    to
                }
                (Block::Mapped(_), Block::Allocated(_)) => unreachable!("the buffer grows"),
            }
        };
        self.first = NonNull::new(to.cast()).unwrap_or_else(|| out_of_memory());
        self.length = length;
    }

    /// Makes room for an item at this position, in amortised constant time.
    #[inline]
    pub fn reach(&mut self, position: usize) -> &mut T {
        if position >= self.length {
            self.grow((position + 1).max(2 * self.length));
        }
        &mut self[position]
    }
}

impl<T: Zeroable> Default for Buffer<T> {
    fn default() -> Self {
        Self { first: NonNull::dangling(), length: 0 }
    }
}

impl<T: Zeroable> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the buffer owns that many items, each zero or written since.
        unsafe { std::slice::from_raw_parts(self.first.as_ptr(), self.length) }
    }
}

impl<T: Zeroable> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.first.as_ptr(), self.length) }
    }
}

impl<T: Zeroable> Drop for Buffer<T> {
    fn drop(&mut self) {
        // SAFETY: `grow` made this block for this length.
        unsafe { Block::of::<T>(self.length).free(self.first.as_ptr().cast()) }
    }
}

/// Where so many bytes come from.
#[derive(Clone, Copy)]
enum Block {
    Allocated(usize),
    Mapped(usize),
}

impl Block {
    fn of<T>(length: usize) -> Self {
        match length * size_of::<T>() {
            bytes @ ..HUGE_PAGE_BYTES => Self::Allocated(bytes),
            bytes => Self::Mapped(bytes.next_multiple_of(HUGE_PAGE_BYTES)),
        }
    }

    /// # Safety
    /// `address` is such a block, and is not used again.
    unsafe fn free(self, address: *mut libc::c_void) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::Allocated(0) => {}
                Self::Allocated(_) => libc::free(address),
                Self::Mapped(bytes) => _ = libc::munmap(address, bytes),
            }
        }
    }
}

fn map(bytes: usize) -> *mut libc::c_void {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a fresh anonymous mapping overlaps nothing, and the advice changes no contents.
    unsafe {
        let address = mapping(libc::mmap(null_mut(), bytes, access, flags, -1, 0));
        libc::madvise(address, bytes, libc::MADV_HUGEPAGE);
        address
    }
}

fn mapping(result: *mut libc::c_void) -> *mut libc::c_void {
    if result == libc::MAP_FAILED { out_of_memory() } else { result }
}

/// Starts to bring an item into the cache, and does not wait for it.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    // SAFETY: the instruction is a hint, which every processor of the target has, and never faults.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!("prefetcht0 [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}
