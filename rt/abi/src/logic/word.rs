//! How a term lies in a word, and an object on the heap.
//!
//! | Low bits | Term |
//! |---|---|
//! | `0` | an integer of 63 bits |
//! | `001` | the address of a variable's cell, which holds its value or an [`Atom::Unbound`] |
//! | `011` | the address of a structure: a constant applied to its fields |
//! | `101` | an [`Atom`] |
//! | `111` | the address of any other object: an application, a lambda or a frame |
//!
//! An object is a [`Header`] and then its fields. Headers and the addresses of code are even, so
//! every word on the heap can be read as a term.

use crate::ids::{SymbolId, TextId};
use crate::layout::Word;

pub const TAG_BITS: u32 = 3;
pub const TAG_MASK: Word = (1 << TAG_BITS) - 1;
pub const VARIABLE: Word = 0b001;
pub const STRUCTURE: Word = 0b011;
pub const ATOM: Word = 0b101;
pub const OTHER: Word = 0b111;

pub const fn integer(value: i64) -> Word {
    (value << 1) as Word
}

pub const fn fits_an_integer(value: i64) -> bool {
    value << 1 >> 1 == value
}

const ATOM_TAG_BITS: u32 = 6;
pub const ATOM_TAG_MASK: Word = (1 << ATOM_TAG_BITS) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Atom {
    Constant,
    String,
    /// Made by `pi` in a goal or by `sigma` in an assumption: its serial number, then its `TextId`.
    Name,
    /// A de Bruijn index.
    Bound,
    /// Only in a cell. The variable's value may mention the names whose numbers are below this.
    Unbound,
    /// Only while objects are copied: where this one has gone.
    Moved,
    /// The hidden argument of `is` and `>`: where it was written. Any two are equal.
    Site,
}

impl Atom {
    pub const fn tag(self) -> Word {
        (self as Word) << TAG_BITS | ATOM
    }

    pub const fn with(self, payload: Word) -> Word {
        payload << ATOM_TAG_BITS | self.tag()
    }

    #[inline(always)]
    pub const fn payload(self, word: Word) -> Option<Word> {
        if word & ATOM_TAG_MASK == self.tag() { Some(word >> ATOM_TAG_BITS) } else { None }
    }
}

const FIELD_BITS: u32 = 12;
pub const MAX_FIELDS: usize = (1 << FIELD_BITS) - 1;
pub const MAX_SYMBOLS: usize = 1 << (31 - FIELD_BITS);

/// The first texts of a program are the names of its binders, and it has at most this many.
pub const BINDER_BITS: u32 = 16;

/// From the lowest bit: zero, the number of fields, a label, and 32 bits of [`Summary`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header(pub Word);

/// What is known of everything under an object, so that walks can pass it by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Summary {
    /// Its de Bruijn indexes reach at most this far out. With none, nothing more is known.
    Open(u32),
    /// It is closed, it has no unbound variable, and its names have numbers below this.
    Ground(u32),
    /// The same, except that its constants' type arguments may have unbound variables.
    Settled(u32),
}

impl Header {
    /// The bits that two structures must share if they are to unify.
    pub const FUNCTOR_MASK: Word = u32::MAX as Word;
    pub const MAX_SUMMARY: u32 = (1 << 30) - 1;
    const GROUND: u32 = 2 << 30;
    const SETTLED: u32 = 3 << 30;
    /// The labels of objects that are not structures. A lambda's is higher, by its binder's name.
    pub const APPLICATION: u32 = 0;
    pub const FRAME: u32 = 1;
    const LAMBDA: u32 = 2;

    const fn new(label: u32, fields: usize) -> Self {
        Self(((label as Word) << FIELD_BITS | fields as Word) << 1)
    }

    pub const fn structure(symbol: SymbolId, fields: usize) -> Self {
        Self::new(symbol.0, fields)
    }

    /// The first field is the head, which is not a constant when it is made.
    pub const fn application(fields: usize) -> Self {
        Self::new(Self::APPLICATION, fields)
    }

    pub const fn frame(fields: usize) -> Self {
        Self::new(Self::FRAME, fields)
    }

    pub const fn lambda(binder: TextId) -> Self {
        Self::new(Self::LAMBDA + binder.0, 1)
    }

    pub const fn binder(self) -> TextId {
        TextId(self.label() - Self::LAMBDA)
    }

    pub const fn label(self) -> u32 {
        self.0 as u32 >> (FIELD_BITS + 1)
    }

    pub const fn fields(self) -> usize {
        (self.0 >> 1) as usize & MAX_FIELDS
    }

    pub const fn functor(self) -> Word {
        self.0 & Self::FUNCTOR_MASK
    }

    pub const fn summary(self) -> Summary {
        match (self.0 >> 32) as u32 {
            bits @ ..Self::GROUND => Summary::Open(bits),
            bits @ Self::GROUND..Self::SETTLED => Summary::Ground(bits - Self::GROUND),
            bits => Summary::Settled(bits - Self::SETTLED),
        }
    }

    pub const fn with(self, summary: Summary) -> Self {
        let bits = match summary {
            Summary::Open(reach) => reach,
            Summary::Ground(ceiling) => Self::GROUND + ceiling,
            Summary::Settled(ceiling) => Self::SETTLED + ceiling,
        };
        Self(self.functor() | (bits as Word) << 32)
    }
}
