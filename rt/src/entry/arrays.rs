//! Arrays: a length, and then one scalar for each element.

use std::iter;

use cll_abi::ids::{ShapeId, SiteId};
use cll_abi::layout::{WORD_BYTES, Word};

use crate::fatal::has_room_for;
use crate::scheduler::Worker;
use crate::value::{Kind, Size, Value};

/// Beyond this length, ask first whether there is room: the heap's own failure would come out of
/// turn, and without a position.
const HUGE_LENGTH: usize = 1 << 24;

fn is_counted(worker: &Worker, element: ShapeId) -> bool {
    worker.runtime.shapes.kind(element) == Kind::Counted
}

fn size(worker: &Worker, element: ShapeId, length: usize) -> Size {
    Size { fields: 1 + length, counted: if is_counted(worker, element) { length } else { 0 } }
}

pub unsafe fn array_make(
    worker: &'static Worker,
    site: SiteId,
    shape: ShapeId,
    length: i64,
    element: Word,
) -> Value {
    let Ok(length) = usize::try_from(length) else {
        worker.fail_at(site, &format!("an array cannot have the negative length {length}"))
    };
    if length > HUGE_LENGTH && !has_room_for(length.saturating_mul(WORD_BYTES)) {
        worker.fail_at(site, &format!("out of memory for an array of length {length}"));
    }
    let words = iter::once(length as Word).chain(iter::repeat_n(element, length));
    // SAFETY: the element has the shape, and gets a reference for each field that holds it.
    unsafe {
        if is_counted(worker, shape) {
            worker.heap.retain_many(Value::from_word(element), length);
        }
        worker.heap.build(0, size(worker, shape, length), words)
    }
}

pub fn array_empty(worker: &Worker) -> Value {
    // SAFETY: the one field is the length, which is not counted.
    unsafe { worker.heap.build(0, Size { fields: 1, counted: 0 }, iter::once(0)) }
}

pub unsafe fn array_length(_: &Worker, array: Value) -> usize {
    // SAFETY: an array starts with its length.
    unsafe { array.field(0) as usize }
}

/// The field that holds an element.
unsafe fn locate(worker: &'static Worker, site: SiteId, array: Value, index: i64) -> usize {
    // SAFETY: the caller passes an array.
    let length = unsafe { array_length(worker, array) };
    match usize::try_from(index) {
        Ok(index) if index < length => 1 + index,
        _ => out_of_bounds(worker, site, index, length),
    }
}

#[cold]
fn out_of_bounds(worker: &'static Worker, site: SiteId, index: i64, length: usize) -> ! {
    worker.fail_at(site, &format!("index {index} is out of bounds for an array of length {length}"))
}

pub unsafe fn array_get(
    worker: &'static Worker,
    site: SiteId,
    shape: ShapeId,
    array: Value,
    index: i64,
) -> Word {
    // SAFETY: the field exists, and holds a value of the shape.
    unsafe {
        let element = array.field(locate(worker, site, array, index));
        if is_counted(worker, shape) { Value::from_word(element).retain().word() } else { element }
    }
}

pub unsafe fn array_set(
    worker: &'static Worker,
    site: SiteId,
    shape: ShapeId,
    array: Value,
    index: i64,
    element: Word,
) -> Value {
    // SAFETY: the field exists, and the array is unique when it is written. A shared array gets
    // only shared elements, and gives up its reference to the old one.
    unsafe {
        let field = locate(worker, site, array, index);
        let array = if array.is_unique() { array } else { copy(worker, shape, array) };
        if is_counted(worker, shape) {
            if array.is_shared() {
                Value::from_word(element).share();
            }
            worker.heap.release(Value::from_word(array.field(field)));
        }
        array.set_field(field, element);
        array
    }
}

/// Exchanges a reference to an array for a unique copy.
#[cold]
unsafe fn copy(worker: &Worker, shape: ShapeId, array: Value) -> Value {
    // SAFETY: the copy has the same fields, and its own reference to each counted one.
    unsafe {
        let size = size(worker, shape, array_length(worker, array));
        let words = std::slice::from_raw_parts(array.fields(), size.fields);
        for &element in &words[size.fields - size.counted..] {
            Value::from_word(element).retain();
        }
        let copy = worker.heap.build(0, size, words.iter().copied());
        worker.heap.release(array);
        copy
    }
}
