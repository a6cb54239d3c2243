//! What atoms are indexed by.
//!
//! A goal asks for the index on just the parts of it that are known. For `comp (app d1 E) D`,
//! with `E` and `D` unbound, these are the head of the first argument and that head's own first
//! argument.

use crate::logic::term::{Hashed, Term, Terms};
use crate::store::index::Digest;
use cll_abi::table::append;

/// Later arguments are not indexed.
pub const KEY_ARGUMENTS: usize = 8;
const KEY_FIELDS: usize = 6;

/// Only this many of a key's constants are hashed.
pub const LONGEST_KEY: u32 = 1 << 16;
/// An argument that starts with this many constants is taken to be ground.
const GLANCE: u32 = 32;

/// A byte for each argument.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mask(u64);

const WHOLE: u8 = 1;
const HEAD: u8 = 2;
const FIRST_FIELD: u8 = 4;

pub enum Key {
    /// With the number of constants in it.
    Known(Digest, u32),
    /// The atom might match any key.
    Wild,
    /// It has more constants than were asked for.
    TooLong,
}

impl Mask {
    #[inline(always)]
    pub fn of(terms: &mut Terms, atom: Term) -> Self {
        let mut mask = 0;
        for (position, &argument) in atom.fields().iter().take(KEY_ARGUMENTS).enumerate() {
            let argument = argument.resolve();
            let part = if argument.is_atomic() {
                WHOLE
            } else if argument.is_variable() {
                0
            } else {
                known_part(terms, argument)
            };
            mask |= u64::from(part) << (8 * position);
        }
        Self(mask)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// One bit for each argument that it looks at.
    pub fn arguments(self) -> u8 {
        let parts = self.0.to_le_bytes().into_iter().enumerate();
        parts.fold(0, |bits, (position, part)| bits | u8::from(part != 0) << position)
    }

    /// The position, if it looks at the whole of one argument and no more.
    #[inline(always)]
    fn lone_argument(self) -> Option<usize> {
        let position = self.0.trailing_zeros() / 8 % 8;
        (self.0 == u64::from(WHOLE) << (8 * position)).then_some(position as usize)
    }

    #[inline(always)]
    pub fn key(self, terms: &mut Terms, atom: Term, longest: u32) -> Key {
        if let Some(only) = self.lone_argument().and_then(|position| atom.fields().get(position))
            && only.is_atomic()
        {
            return Key::Known(Digest::of(append(0, only.as_number())), 1);
        }
        let (mut hash, mut budget, mut parts) = (0, longest, self.0);
        for &argument in atom.fields() {
            let hashed = match parts as u8 {
                0 if parts == 0 => break,
                0 => Hashed::Done(hash),
                WHOLE => terms.hash(hash, argument, &mut budget),
                part => hash_part(terms, hash, argument, part, &mut budget),
            };
            match hashed {
                Hashed::Done(longer) => hash = longer,
                Hashed::Open => return Key::Wild,
                Hashed::Long(hash) if longest == LONGEST_KEY => {
                    return Key::Known(Digest::of(hash), longest);
                }
                Hashed::Long(_) => return Key::TooLong,
            }
            parts >>= 8;
        }
        Key::Known(Digest::of(hash), longest - budget)
    }
}

#[inline(never)]
fn known_part(terms: &mut Terms, argument: Term) -> u8 {
    let argument = terms.normal(argument);
    let hidden = terms.hidden_fields(argument);
    let mut is_known = |term| terms.hash(0, term, &mut { GLANCE }) != Hashed::Open;
    let fields = argument.fields();
    if !argument.is_structure() {
        return if is_known(argument) { WHOLE } else { 0 };
    }
    let (mut part, mut is_whole) = (HEAD, true);
    for (position, &field) in fields.iter().skip(hidden).enumerate() {
        if !is_known(field) {
            is_whole = false;
        } else if position < KEY_FIELDS {
            part |= FIRST_FIELD << position;
        }
    }
    if is_whole { WHOLE } else { part }
}

#[inline(never)]
fn hash_part(terms: &mut Terms, hash: u64, argument: Term, part: u8, budget: &mut u32) -> Hashed {
    let argument = terms.normal(argument);
    let Some(symbol) = argument.symbol() else {
        let is_rigid = argument.is_atomic();
        return if is_rigid { Hashed::Done(append(hash, argument.word())) } else { Hashed::Open };
    };
    let mut hash = append(hash, symbol.0.into());
    let fields = argument.fields().iter().skip(terms.hidden_fields(argument));
    for (position, &field) in fields.take(KEY_FIELDS).enumerate() {
        if part & FIRST_FIELD << position != 0 {
            match terms.hash(hash, field, budget) {
                Hashed::Done(longer) => hash = longer,
                stopped => return stopped,
            }
        }
    }
    Hashed::Done(hash)
}
