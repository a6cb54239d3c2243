//! The functions that a program offers to C, and those that it takes from C.
//!
//! Compiled code does no converting. The C function of an [`Export`] spills its arguments to an
//! array of words and calls [`CALL`]; the thunk of an [`Extern`] does the reverse. In between, the
//! runtime reads each [`Crossing`] to turn C's words into CLL's values and back.

use serde::{Deserialize, Serialize};

use crate::ids::CodeId;
use crate::layout::Word;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Interface {
    /// The recipe that initialises the `val`s, in a program that has exports.
    pub initialiser: Option<CodeId>,
    pub exports: Vec<Export>,
    pub externs: Vec<Extern>,
}

/// A value that is one word both in C and in CLL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Element {
    Int,
    Real,
    Bool,
    String,
}

/// How one scalar of CLL's travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Crossing {
    One(Element),
    /// In C, a pointer and a length.
    List(Element),
    /// A shared constructor of tag 0, which holds the scalars of some other value.
    Handle(Custody),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Custody {
    Lent,
    Given,
}

impl Crossing {
    /// How many of a C function's parameters it takes, as an argument or as a result.
    pub fn words(self) -> usize {
        if let Self::List(_) = self { 2 } else { 1 }
    }

    pub fn is_counted(self) -> bool {
        !matches!(self, Self::One(Element::Int | Element::Real | Element::Bool))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prototype {
    pub symbol: String,
    pub params: Vec<Crossing>,
    pub results: Vec<Crossing>,
}

/// Its results go through out-pointers, which follow its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Export {
    pub prototype: Prototype,
    /// A recipe that captures the arguments, and returns a constructor that holds the results.
    pub code: CodeId,
    pub purpose: Purpose,
    /// Whether it can reach a fork or a link.
    pub parallel: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// Returns a [`Status`].
    Function,
    /// Takes one handle, which may be null, and returns nothing.
    Destructor,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Extern {
    pub prototype: Prototype,
    /// A [`Thunk`]. These come after all the other code.
    pub code: CodeId,
    pub has_effects: bool,
}

impl Prototype {
    /// What an extern with this prototype returns in C's own way, if it needs no out-pointers.
    pub fn returned(&self) -> Option<Crossing> {
        match self.results[..] {
            [result] if result.words() == 1 => Some(result),
            _ => None,
        }
    }
}

/// Calls a C function with these arguments, and returns its result as a word.
pub type Thunk = unsafe extern "C" fn(arguments: *const Word) -> Word;

/// Takes the image, the position of an export and its C arguments, and returns a [`Status`].
pub const CALL: &str = "cll_rt_call";

/// What every library exports besides its own functions. The last is not in the header: through
/// it, the libraries of one process find the same error.
pub const SHARED_SYMBOLS: [&str; 3] = ["cll_free", "cll_last_error", "cll_error_key"];

/// C's `cll_status`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Status {
    Ok = 0,
    Failed = 1,
    InvalidArgument = 2,
}
