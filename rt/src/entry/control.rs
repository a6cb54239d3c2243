//! Polls, joins, memory and failure.

use cll_abi::ids::SiteId;
use cll_abi::layout::Word;

use crate::fatal;
use crate::scheduler::Worker;
use crate::value::{Size, Value};

pub fn poll(worker: &'static Worker, site: SiteId) {
    worker.poll(site);
}

/// Forks nest, so the frame is the newest that the runtime knows of.
pub fn join(worker: &'static Worker, _frame: usize) -> Word {
    worker.join().map_or(0, Value::word)
}

pub fn refill(worker: &Worker, fields: usize) {
    worker.heap.refill(fields);
}

pub unsafe fn allocate_large(worker: &Worker, tag: usize, fields: usize, counted: usize) -> Value {
    // SAFETY: compiled code goes on to write every field.
    unsafe { worker.heap.allocate(tag as u16, Size { fields, counted }) }
}

pub unsafe fn release(worker: &Worker, value: Value) {
    // SAFETY: the reference is passed as owned.
    unsafe { worker.heap.release(value) }
}

pub unsafe fn immortalise(worker: &Worker, value: Value) {
    // SAFETY: `val`s are set one at a time, with every fork joined.
    unsafe { worker.heap.immortalise(value) }
}

pub fn too_many_references(_: &Worker) -> ! {
    fatal::too_many_references()
}

pub fn use_after_free(_: &Worker) -> ! {
    fatal::corruption("an object was used after it was freed")
}

pub fn overflow(worker: &'static Worker, site: SiteId) -> ! {
    worker.fail_at(site, "integer overflow")
}

pub fn division_by_zero(worker: &'static Worker, site: SiteId) -> ! {
    worker.fail_at(site, "division by zero")
}

pub fn too_deep(worker: &'static Worker, site: SiteId) -> ! {
    worker.fail_too_deep(site)
}

pub fn fail(worker: &'static Worker, site: SiteId, message: &str) -> ! {
    worker.fail_at(site, message)
}

pub fn fresh_name(worker: &Worker) -> Word {
    worker.fresh_name()
}
