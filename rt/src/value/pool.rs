//! Free objects on their way from one heap to another.
//!
//! When one thread allocates messages and another frees them, the second must hand the memory
//! back, or the first would carve new chunks for ever. It does so a batch at a time, which makes
//! the lock rare.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cll_abi::layout::MAX_SMALL_FIELDS;

/// A list of free objects of one size, linked through their headers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Batch {
    pub first: usize,
    pub length: usize,
}

static POOL: [Mutex<Vec<Batch>>; MAX_SMALL_FIELDS + 1] =
    [const { Mutex::new(Vec::new()) }; MAX_SMALL_FIELDS + 1];

fn batches(fields: usize) -> MutexGuard<'static, Vec<Batch>> {
    POOL[fields].lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn give(fields: usize, batch: Batch) {
    batches(fields).push(batch);
}

pub fn take(fields: usize) -> Option<Batch> {
    batches(fields).pop()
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

/// A remnant, or else a new chunk.
pub fn take_chunk(allocate: impl FnOnce() -> Range<usize>) -> Range<usize> {
    let remnant = chunks().remnants.pop();
    remnant.unwrap_or_else(|| {
        let chunk = allocate();
        chunks().all.push(chunk.start);
        chunk
    })
}

/// Holds every lock of the pool, so that a process can fork.
pub struct FrozenPool {
    _batches: [MutexGuard<'static, Vec<Batch>>; MAX_SMALL_FIELDS + 1],
    _chunks: MutexGuard<'static, Chunks>,
}

impl FrozenPool {
    pub(crate) fn new() -> Self {
        Self { _batches: std::array::from_fn(batches), _chunks: chunks() }
    }
}
