//! What can be done to any plain data.

use cll_abi::ids::ShapeId;
use cll_abi::layout::Word;

use crate::scheduler::Worker;

pub unsafe fn equal(worker: &Worker, shape: ShapeId, left: Word, right: Word) -> bool {
    // SAFETY: both are borrowed values of the shape.
    unsafe { worker.runtime.shapes.equal(shape, left, right) }
}

pub unsafe fn compare(worker: &Worker, shape: ShapeId, left: Word, right: Word) -> i64 {
    // SAFETY: both are borrowed values of the shape.
    unsafe { worker.runtime.shapes.compare(shape, left, right) as i64 }
}

pub unsafe fn hash(worker: &Worker, shape: ShapeId, hash: Word, value: Word) -> Word {
    // SAFETY: it is a borrowed value of the shape.
    unsafe { worker.runtime.shapes.hash(hash, shape, value) }
}

pub unsafe fn show(worker: &Worker, shape: ShapeId, value: Word) -> String {
    // SAFETY: it is a borrowed value of the shape, which is one scalar.
    unsafe { worker.runtime.shapes.show(shape, &[value]) }
}
