//! Free objects on their way from one heap to another.
//!
//! When one thread allocates messages and another frees them, the second must hand the memory
//! back, or the first would carve new chunks for ever. Objects are taken a batch at a time,
//! which makes the lock rare.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cll_abi::layout::MAX_SMALL_FIELDS;

/// A list of free objects of one size, linked through their headers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Batch {
    pub first: usize,
    pub length: usize,
}

pub const BATCH_LENGTH: usize = 256;

impl Batch {
    /// Cuts a list after at most so many objects, and returns the rest of it too.
    pub fn cut(first: usize, most: usize) -> (Self, usize) {
        let (mut last, mut rest, mut length) = (0, first, 0);
        while rest != 0 && length < most {
            // SAFETY: a free object's first word is its link.
            (last, rest, length) = (rest, unsafe { *(rest as *const usize) }, length + 1);
        }
        if rest != 0 {
            // SAFETY: as above.
            unsafe { *(last as *mut usize) = 0 };
        }
        (Self { first, length }, rest)
    }
}

/// For each size, the first objects of some lists.
static POOL: [Mutex<Vec<usize>>; MAX_SMALL_FIELDS + 1] =
    [const { Mutex::new(Vec::new()) }; MAX_SMALL_FIELDS + 1];

fn lists(fields: usize) -> MutexGuard<'static, Vec<usize>> {
    POOL[fields].lock().unwrap_or_else(PoisonError::into_inner)
}

/// The list may have any length but zero.
pub fn give(fields: usize, first: usize) {
    lists(fields).push(first);
}

pub fn take(fields: usize) -> Option<Batch> {
    let mut lists = lists(fields);
    let (batch, rest) = Batch::cut(lists.pop()?, BATCH_LENGTH);
    lists.extend((rest != 0).then_some(rest));
    Some(batch)
}

/// Memory that objects are carved from, as addresses.
struct Chunks {
    /// Nothing else points at their starts, and a leak checker would take them for lost.
    all: Vec<usize>,
    /// What heaps had not carved when they were dropped.
    remnants: Vec<Range<usize>>,
}

static CHUNKS: Mutex<Chunks> = Mutex::new(Chunks { all: Vec::new(), remnants: Vec::new() });

fn chunks() -> MutexGuard<'static, Chunks> {
    CHUNKS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn give_remnant(remnant: Range<usize>) {
    chunks().remnants.push(remnant);
}

/// A remnant, or else a new chunk. `allocate` is told how many there have been.
pub fn take_chunk(allocate: impl FnOnce(usize) -> Range<usize>) -> Range<usize> {
    let remnant = chunks().remnants.pop();
    remnant.unwrap_or_else(|| {
        let earlier = chunks().all.len();
        let chunk = allocate(earlier);
        chunks().all.push(chunk.start);
        chunk
    })
}

/// Holds every lock of the pool, so that a process can fork.
pub struct FrozenPool {
    _lists: [MutexGuard<'static, Vec<usize>>; MAX_SMALL_FIELDS + 1],
    _chunks: MutexGuard<'static, Chunks>,
}

impl FrozenPool {
    pub(crate) fn new() -> Self {
        Self { _lists: std::array::from_fn(lists), _chunks: chunks() }
    }
}
