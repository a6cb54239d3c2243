//! Structural order, equality and hashing of plain data.
//!
//! Constructors are ordered by tag, then by their fields in source order. Reals are ordered
//! totally, so that they can be keys: `-0.0` equals `0.0`, and NaN equals itself and comes last.

use std::cmp::Ordering;

use cll_abi::ids::ShapeId;
use cll_abi::layout::Word;
use cll_abi::shape::Shape;

use super::object::string_fields;
use super::{Shapes, Slot, Value};

/// Adds a word to a hash. Folding the product, as wyhash does, lets every bit reach both ends.
#[inline]
pub fn mix(hash: u64, word: Word) -> u64 {
    let product = u128::from(hash ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// The fields still to visit in a depth-first walk of `N` values in step. An object is forgotten
/// as its last field is visited, so walking a list of numbers allocates nothing.
struct Walk<'a, const N: usize> {
    current: (&'a [Slot], [Value; N]),
    outer: Vec<(&'a [Slot], [Value; N])>,
}

impl<'a, const N: usize> Walk<'a, N> {
    fn new() -> Self {
        Self { current: (&[], [Value::immediate(0); N]), outer: Vec::new() }
    }

    /// # Safety
    /// All the objects have these slots, and outlive the walk.
    unsafe fn enter(&mut self, slots: &'a [Slot], objects: [Value; N]) {
        if slots.is_empty() {
            return;
        }
        if !self.current.0.is_empty() {
            self.outer.push(self.current);
        }
        self.current = (slots, objects);
    }

    fn next(&mut self) -> Option<(ShapeId, [Word; N])> {
        if self.current.0.is_empty() {
            self.current = self.outer.pop()?;
        }
        let slot = self.current.0.split_off_first()?;
        // SAFETY: the promise made to `enter`.
        Some((slot.shape, self.current.1.map(|object| unsafe { object.field(slot.field) })))
    }
}

impl Shapes {
    /// # Safety
    /// Both words are live values of `shape`, which is one scalar.
    pub unsafe fn compare(&self, shape: ShapeId, left: Word, right: Word) -> Ordering {
        match self.shape(shape) {
            // SAFETY: both have this shape.
            Shape::String => unsafe { Value(left).as_str().cmp(Value(right).as_str()) },
            // SAFETY: the caller's promise.
            _ => unsafe { self.compare_structures(shape, left, right) },
        }
    }

    /// Apart, so that comparing two strings does not pay for setting up a walk.
    ///
    /// # Safety
    /// As for `compare`.
    #[inline(never)]
    unsafe fn compare_structures(&self, shape: ShapeId, left: Word, right: Word) -> Ordering {
        let mut walk = Walk::new();
        let mut next = Some((shape, [left, right]));
        while let Some((shape, [left, right])) = next {
            let order = match self.shape(shape) {
                // What is not plain equals nothing, not even itself.
                Shape::Opaque => Ordering::Less,
                _ if left == right => Ordering::Equal,
                Shape::Real => canonical(left).total_cmp(&canonical(right)),
                // SAFETY: both have this shape.
                Shape::String => unsafe { Value(left).as_str().cmp(Value(right).as_str()) },
                Shape::Boxed(_) | Shape::Data(_) | Shape::List(_) => {
                    let (left, right) = (Value(left), Value(right));
                    let order = left.tag().cmp(&right.tag());
                    if order.is_eq() {
                        // SAFETY: both have this shape and this tag.
                        unsafe { walk.enter(self.slots(shape, left), [left, right]) };
                    }
                    order
                }
                _ => (left as i64).cmp(&(right as i64)),
            };
            if order.is_ne() {
                return order;
            }
            next = walk.next();
        }
        Ordering::Equal
    }

    /// # Safety
    /// As for [`Self::compare`].
    #[inline]
    pub unsafe fn equal(&self, shape: ShapeId, left: Word, right: Word) -> bool {
        match self.shape(shape) {
            // SAFETY: both have this shape.
            Shape::String => left == right || unsafe { words(Value(left)).eq(words(Value(right))) },
            // SAFETY: the caller's promise.
            _ => unsafe { self.compare_structures(shape, left, right) }.is_eq(),
        }
    }

    /// Adds a value to a hash. Equal values add the same.
    ///
    /// # Safety
    /// `word` is a live value of `shape`, which is one scalar.
    pub unsafe fn hash(&self, mut hash: u64, shape: ShapeId, word: Word) -> u64 {
        let mut walk = Walk::new();
        let mut next = Some((shape, [word]));
        while let Some((shape, [word])) = next {
            hash = match self.shape(shape) {
                Shape::Opaque => hash,
                Shape::Real => mix(hash, canonical(word).to_bits()),
                // SAFETY: it has this shape.
                Shape::String => unsafe { words(Value(word)) }.fold(hash, mix),
                Shape::Boxed(_) | Shape::Data(_) | Shape::List(_) => {
                    let value = Value(word);
                    // SAFETY: it has this shape.
                    unsafe { walk.enter(self.slots(shape, value), [value]) };
                    mix(hash, value.tag().into())
                }
                _ => mix(hash, word),
            };
            next = walk.next();
        }
        hash
    }
}

/// # Safety
/// The string outlives the result.
#[inline]
unsafe fn words(string: Value) -> impl Iterator<Item = Word> {
    // SAFETY: a string is its length and then its bytes, padded with zeros.
    unsafe { (0..string_fields(string.as_str().len())).map(move |index| string.field(index)) }
}

/// One zero and one NaN, which is positive.
fn canonical(bits: Word) -> f64 {
    let real = f64::from_bits(bits);
    if real.is_nan() { f64::NAN.abs() } else { real + 0.0 }
}
