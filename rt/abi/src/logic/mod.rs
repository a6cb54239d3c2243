//! The abstract machine that runs LolliMon, as compiled clauses and the runtime both see it.
//!
//! It is Warren's machine in continuation-passing style (Tarau's BinWAM): what is left to prove is
//! a chain of frames on the heap, so every call is a tail call. Compiled code matches heads, does
//! arithmetic and calls other predicates. For the rest it returns a [`Request`] to the runtime,
//! which does the work and calls compiled code again.
//!
//! All code that is called by address is a closure without captures or arguments. It finds its
//! inputs in the [`Registers`].

mod builtin;
mod tables;
pub mod word;

use serde::{Deserialize, Serialize};

pub use builtin::Builtin;
pub use tables::*;

use crate::ids::SymbolId;
use crate::layout::Word;

/// How many calls may follow one another with no goal proved between them, so that a left recursion
/// ends even if it takes no memory.
pub const MAX_DEPTH: i64 = 50_000_000;

/// [`Context::logic`](crate::layout::Context::logic) points at these.
#[derive(Debug)]
#[repr(C)]
pub struct Registers {
    /// The address of the heap's first free word.
    pub top: usize,
    /// Code that finds `top` above this asks to be called again, after a collection.
    pub limit: usize,
    /// What the cell of a new variable holds.
    pub unbound: Word,
    /// The frame to go on with when the present goal is proved.
    pub continuation: Word,
    /// The frame whose code is being entered.
    pub frame: Word,
    /// An integer term: how many calls there have been since a goal was last proved.
    pub depth: Word,
    /// How many queries come before the running one. It does not see later clauses.
    pub query: Word,
    /// The address of [`Tables::statics`].
    pub statics: usize,
    pub arguments: [Word; word::MAX_FIELDS],
}

/// The fields of a frame. Whoever enters one first restores its parent and clears the depth.
pub mod frame {
    pub const CODE: usize = 0;
    pub const PARENT: usize = 1;
    /// The first of the terms that the code needs.
    pub const SAVED: usize = 2;
}

/// What compiled code returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// Backtrack.
    Fail,
    /// Enter [`Registers::frame`].
    Enter,
    /// Prove the formula in the first argument.
    Solve,
    /// The same for an atom that is a [`Trigger`] of the rule being tried.
    Premise,
    /// The premises of the rule being tried hold, and its head is in the first argument.
    Fire,
    /// Call a predicate's own clauses on the arguments.
    Call(SymbolId),
}

impl Request {
    const CALLS: Word = 5;

    pub const fn encode(self) -> Word {
        match self {
            Self::Fail => 0,
            Self::Enter => 1,
            Self::Solve => 2,
            Self::Premise => 3,
            Self::Fire => 4,
            Self::Call(symbol) => Self::CALLS + symbol.0 as Word,
        }
    }

    #[inline]
    pub const fn decode(word: Word) -> Self {
        match word {
            0 => Self::Fail,
            1 => Self::Enter,
            2 => Self::Solve,
            3 => Self::Premise,
            4 => Self::Fire,
            _ => Self::Call(SymbolId((word - Self::CALLS) as u32)),
        }
    }
}

/// How often an assumption may be used. A goal under `!` or `@` may use only assumptions that are
/// no later in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(u8)]
pub enum Multiplicity {
    Unrestricted,
    Affine,
    Linear,
}

impl Multiplicity {
    /// The inverse of `as`.
    #[inline]
    pub const fn from_number(number: u64) -> Self {
        match number {
            0 => Self::Unrestricted,
            1 => Self::Affine,
            _ => Self::Linear,
        }
    }
}
