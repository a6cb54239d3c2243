//! The compiled program, as a store sees it.

use cll_abi::description::Description;
use cll_abi::ids::{CodeId, Id};
use cll_abi::layout::{Formula, Word};
use cll_abi::plan::Scalar;
pub use cll_abi::table::append;

use crate::value::{Heap, Shapes, Value};

#[derive(Clone, Copy)]
pub struct Program<'p> {
    pub(super) description: &'p Description,
    pub(super) shapes: &'p Shapes,
    code: *const usize,
}

// SAFETY: the table of code is never written.
unsafe impl Send for Program<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Program<'_> {}

impl<'p> Program<'p> {
    /// # Safety
    /// `shapes` are the description's and `code` is its [`Image::code`](cll_abi::layout::Image).
    /// The description is well typed: each column, register, field and formula has the shape that
    /// it is said to have. The rest of the store's safety rests on this and on `post`.
    pub unsafe fn new(
        description: &'p Description,
        shapes: &'p Shapes,
        code: *const usize,
    ) -> Self {
        Self { description, shapes, code }
    }

    #[inline]
    pub(super) fn address(&self, code: CodeId) -> Word {
        // SAFETY: the description mentions only code that is in the table.
        unsafe { *self.code.add(code.index()) as Word }
    }

    /// For code that is a formula or a matcher. Calling it is what is unsafe.
    #[inline]
    pub(super) fn formula(&self, code: CodeId) -> Formula {
        // SAFETY: no address in the table is zero.
        unsafe { std::mem::transmute::<usize, Formula>(self.address(code) as usize) }
    }

    /// # Safety
    /// `code` is a formula, and `registers` holds live values for its inputs.
    #[inline]
    pub(super) unsafe fn evaluate(&self, heap: &Heap, code: CodeId, registers: &[Word]) -> Word {
        // SAFETY: the caller's promise.
        unsafe { self.formula(code)(heap.context(), registers.as_ptr()) }
    }
}

/// # Safety
/// Both words are live values of this kind.
#[inline]
pub unsafe fn equal(shapes: &Shapes, scalar: Scalar, left: Word, right: Word) -> bool {
    match scalar {
        Scalar::Bits => left == right,
        // SAFETY: the caller's promise.
        Scalar::Real(shape) | Scalar::Counted(shape) => unsafe { shapes.equal(shape, left, right) },
    }
}

/// # Safety
/// Each word is a live value of its kind.
#[inline(always)]
pub unsafe fn hash(shapes: &Shapes, words: impl Iterator<Item = (Scalar, Word)>) -> u64 {
    words.fold(0, |hash: u64, (scalar, word)| match scalar {
        Scalar::Bits => append(hash, word),
        // SAFETY: the caller's promise.
        Scalar::Real(shape) | Scalar::Counted(shape) => unsafe { shapes.hash(hash, shape, word) },
    })
}

/// # Safety
/// The words are live values of these kinds, for as long as the results are used.
#[inline]
pub unsafe fn counted(scalars: &[Scalar], words: &[Word]) -> impl Iterator<Item = Value> {
    let counted =
        scalars.iter().zip(words).filter(|(scalar, _)| matches!(scalar, Scalar::Counted(_)));
    // SAFETY: the caller's promise.
    counted.map(|(_, &word)| unsafe { Value::from_word(word) })
}
