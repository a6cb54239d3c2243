//! Free objects on their way from one heap to another.
//!
//! When one thread allocates messages and another frees them, the second must hand the memory
//! back, or the first would carve new chunks for ever. It does so a batch at a time, which makes
//! the lock rare.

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
