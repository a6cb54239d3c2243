//! The cells in which procedures leave their outputs: objects with one counted field.
//!
//! The strand that makes a cell fills it and then empties it. But an acceptor that refers to it
//! may pass through a forked call meanwhile, which makes the cell shared. Several tasks may then
//! have answers for it, so each waits for its turn, as it does for an effect.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::AcqRel;

use crate::scheduler::Worker;
use crate::value::Value;

pub fn cell_new(worker: &Worker, contents: Value) -> Value {
    worker.heap.object(0, &[], &[contents])
}

pub unsafe fn cell_swap(worker: &'static Worker, cell: Value, contents: Value) -> Value {
    // SAFETY: a cell has one field. While it is not shared, no other thread can see it; once it is,
    // the field is read only here and by whoever frees the cell, and gets only shared contents.
    unsafe {
        if !cell.is_shared() {
            return Value::from_word(cell.fields().replace(contents.word()));
        }
        worker.await_turn();
        contents.share();
        // AcqRel: the contents are published, and the old ones may be another thread's work.
        Value::from_word(AtomicU64::from_ptr(cell.fields()).swap(contents.word(), AcqRel))
    }
}
