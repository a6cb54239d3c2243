//! Simply typed λ-terms with logic variables: their heap, their reduction and their unification.
//!
//! Terms are locally nameless. Whatever goes under a lambda first gives it a new name, so every
//! term in hand is closed, as is every variable's value, and no index is ever shifted. Every walk
//! keeps its own stack.
//!
//! This module knows nothing of goals or assumptions.

mod collect;
mod compare;
mod heap;
mod occurs;
mod pattern;
mod reduce;
mod unify;

use cll_abi::ids::{SiteId, SymbolId, TextId};
use cll_abi::layout::{WORD_BYTES, Word};
use cll_abi::logic::Builtin;
use cll_abi::logic::word::{self, Atom, BINDER_BITS, Header, Summary, TAG_MASK};

pub use collect::{Copier, Parcel, Segment};
pub use compare::Hashed;
pub use heap::{Address, Mark, Terms};

/// The invariant: an address in a term is that of a cell or an object on the heap. Backtracking
/// and collection free those, so the machine keeps across them only the terms that they spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Term(Word);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Integer(i64),
    Variable,
    Constant(SymbolId),
    String(TextId),
    Name(Level),
    Bound(u32),
    Structure(SymbolId),
    Application,
    Lambda(TextId),
    Frame,
}

/// A count of names made. A variable may mention a name only if its own level is higher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub u64);

impl Term {
    pub const NIL: Self = Self::constant(Builtin::Nil.symbol());

    /// # Safety
    /// The word keeps the invariant.
    pub const unsafe fn from_word(word: Word) -> Self {
        Self(word)
    }

    pub const fn word(self) -> Word {
        self.0
    }

    pub const fn integer(value: i64) -> Self {
        Self(word::integer(value))
    }

    /// For a number that the machine keeps on the heap.
    pub const fn number(value: u64) -> Self {
        Self::integer(value as i64)
    }

    pub const fn as_number(self) -> u64 {
        self.0 >> 1
    }

    pub const fn constant(symbol: SymbolId) -> Self {
        Self(Atom::Constant.with(symbol.0 as Word))
    }

    const fn bound(index: usize) -> Self {
        Self(Atom::Bound.with(index as Word))
    }

    #[inline(always)]
    pub fn view(self) -> View {
        match self.0 & TAG_MASK {
            word::VARIABLE => View::Variable,
            word::STRUCTURE => View::Structure(SymbolId(self.header().label())),
            word::OTHER => match self.header().label() {
                Header::APPLICATION => View::Application,
                Header::FRAME => View::Frame,
                _ => View::Lambda(self.header().binder()),
            },
            word::ATOM => {
                let payload = |atom: Atom| atom.payload(self.0);
                if let Some(symbol) = payload(Atom::Constant) {
                    View::Constant(SymbolId(symbol as u32))
                } else if let Some(name) = payload(Atom::Name) {
                    View::Name(Level(name >> BINDER_BITS))
                } else if let Some(index) = payload(Atom::Bound) {
                    View::Bound(index as u32)
                } else {
                    View::String(TextId(payload(Atom::String).unwrap_or_default() as u32))
                }
            }
            _ => View::Integer(self.0.cast_signed() >> 1),
        }
    }

    /// What the binder that made a name was called.
    pub fn binder(self) -> TextId {
        TextId((Atom::Name.payload(self.0).unwrap_or_default() % (1 << BINDER_BITS)) as u32)
    }

    #[inline(always)]
    pub fn site(self) -> Option<SiteId> {
        Atom::Site.payload(self.0).map(|site| SiteId(site as u32))
    }

    #[inline(always)]
    fn are_sites(self, other: Self) -> bool {
        self.site().is_some() && other.site().is_some()
    }

    /// Whether a resolved term is known, without a walk, to have no unbound variable.
    #[inline(always)]
    pub fn is_plainly_ground(self) -> bool {
        self.is_atomic()
            || self.is_object() && matches!(self.header().summary(), Summary::Ground(_))
    }

    /// The constant at the head of a normal term.
    #[inline(always)]
    pub fn symbol(self) -> Option<SymbolId> {
        if self.is_structure() {
            return Some(SymbolId(self.header().label()));
        }
        Atom::Constant.payload(self.0).map(|symbol| SymbolId(symbol as u32))
    }

    /// The built-in constant at the head of a normal term, and its arguments.
    #[inline(always)]
    pub fn builtin(self) -> Option<(Builtin, &'static [Term])> {
        Some((Builtin::of(self.symbol()?)?, self.fields()))
    }

    #[inline(always)]
    pub fn is_variable(self) -> bool {
        self.0 & TAG_MASK == word::VARIABLE
    }

    #[inline(always)]
    pub fn is_structure(self) -> bool {
        self.0 & TAG_MASK == word::STRUCTURE
    }

    #[inline(always)]
    fn is_other(self) -> bool {
        self.0 & TAG_MASK == word::OTHER
    }

    #[inline(always)]
    fn is_object(self) -> bool {
        self.0 & word::STRUCTURE == word::STRUCTURE
    }

    /// Whether it has no address.
    #[inline(always)]
    pub fn is_atomic(self) -> bool {
        self.0 & 1 == 0 || self.0 & TAG_MASK == word::ATOM
    }

    #[inline(always)]
    pub fn address(self) -> Address {
        Address((self.0 & !TAG_MASK) as usize)
    }

    #[inline(always)]
    fn header(self) -> Header {
        debug_assert!(self.is_object());
        Header(self.address().read().0)
    }

    /// An object's fields. Any other term has none.
    #[inline(always)]
    pub fn fields(self) -> &'static [Term] {
        if !self.is_object() {
            return &[];
        }
        let first = (self.address().0 + WORD_BYTES) as *const Term;
        // SAFETY: the invariant, and the header counts the fields.
        unsafe { std::slice::from_raw_parts(first, self.header().fields()) }
    }

    /// Follows the bindings of variables.
    #[inline(always)]
    pub fn resolve(mut self) -> Self {
        while self.is_variable() && self.level().is_none() {
            self = self.address().read();
        }
        self
    }

    /// The level of a variable, unless it is bound.
    #[inline(always)]
    fn level(self) -> Option<Level> {
        debug_assert!(self.is_variable());
        Atom::Unbound.payload(self.address().read().0).map(Level)
    }

    /// The unbound variable at the head of a normal term, and its arguments.
    pub fn flexible(self) -> Option<(Term, &'static [Term])> {
        match (self.view(), self.fields()) {
            (View::Variable, _) => Some((self, &[])),
            (View::Application, [head, arguments @ ..]) => {
                Some((head.resolve(), arguments)).filter(|(head, _)| head.is_variable())
            }
            _ => None,
        }
    }

    /// Whether a look at the heads alone shows that two terms do not unify.
    #[inline(always)]
    pub fn clashes_with(self, other: Self) -> bool {
        let head = |term: Self| match term.0 & TAG_MASK {
            word::VARIABLE | word::OTHER => None,
            word::STRUCTURE => Some(term.header().functor() << word::TAG_BITS | word::STRUCTURE),
            _ => Some(term.0),
        };
        self != other
            && matches!((head(self.resolve()), head(other.resolve())), (Some(a), Some(b)) if a != b)
    }

    /// The items of a list that the machine made.
    pub fn items(mut self) -> impl Iterator<Item = Term> {
        std::iter::from_fn(move || {
            let &[item, rest] = self.fields() else { return None };
            self = rest;
            Some(item)
        })
    }
}
