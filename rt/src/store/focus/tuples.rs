//! A set of short sequences of values, compared structurally.

use cll_abi::layout::Word;
use cll_abi::plan::Scalar;
use hashbrown::HashTable;

use crate::store::program::{equal, hash};
use crate::value::{Heap, Shapes, Value, mix};

pub type Tuple = Vec<(Scalar, Word)>;

/// It owns its members' values.
#[derive(Default)]
pub struct TupleSet(HashTable<(u64, Tuple)>);

impl TupleSet {
    /// # Safety
    /// Each word is a live value of its kind.
    pub unsafe fn contains(&self, shapes: &Shapes, tuple: &Tuple) -> bool {
        // SAFETY: the caller's promise; and words are compared only if they are of one kind.
        unsafe {
            let is_equal = |(_, member): &(u64, Tuple)| {
                member.len() == tuple.len()
                    && member.iter().zip(tuple).all(|(&(scalar, left), &(other, right))| {
                        scalar == other && equal(shapes, scalar, left, right)
                    })
            };
            self.0.find(mix(0, hash(shapes, tuple.iter().copied())), is_equal).is_some()
        }
    }

    /// Says whether the tuple is new.
    ///
    /// # Safety
    /// As for [`Self::contains`].
    pub unsafe fn insert(&mut self, shapes: &Shapes, tuple: Tuple) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            if self.contains(shapes, &tuple) {
                return false;
            }
            objects(&tuple).for_each(|value| _ = value.retain());
            let hash = mix(0, hash(shapes, tuple.iter().copied()));
            self.0.insert_unique(hash, (hash, tuple), |&(hash, _)| hash);
        }
        true
    }

    pub fn clear(&mut self, heap: &Heap) {
        for (_, tuple) in std::mem::take(&mut self.0) {
            // SAFETY: the set owned them.
            unsafe { objects(&tuple).for_each(|value| heap.release(value)) };
        }
    }
}

/// # Safety
/// Each word is a live value of its kind.
unsafe fn objects(tuple: &Tuple) -> impl Iterator<Item = Value> {
    let counted = tuple.iter().filter(|(scalar, _)| matches!(scalar, Scalar::Counted(_)));
    // SAFETY: the caller's promise.
    counted.map(|&(_, word)| unsafe { Value::from_word(word) })
}
