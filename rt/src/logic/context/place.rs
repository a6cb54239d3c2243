//! When and where a row is.

use cll_abi::ids::{Id, SymbolId};
use cll_abi::logic::Builtin;

use crate::logic::term::Term;
use crate::store::queue::RowId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp(pub u64);

/// Each predicate has three relations. Those of built-in constants hold everything else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RelationId(pub u32);

impl RelationId {
    pub(super) const PER_SYMBOL: u32 = 3;
    /// Each forward rule.
    pub const RULES: Self = Self::of(Builtin::Monad.symbol());
    /// Each assumption that is not an atom, in a record.
    pub const FORMULAS: Self = Self::of(Builtin::LinearImplies.symbol());
    /// Each head, in a record, that has split the proof without consuming anything.
    pub const SPLITS: Self = Self::of(Builtin::Plus.symbol());
    /// Times, as numbers. No forward step can be taken with only the rows from before one.
    pub const SATURATED: Self = Self::of(Builtin::One.symbol());
    /// The atoms whose predicates are names.
    const NAMED: Self = Self::of(Builtin::Pi.symbol());

    /// The facts and backward clauses that are assumed of a predicate.
    pub const fn of(predicate: SymbolId) -> Self {
        Self(predicate.0 * Self::PER_SYMBOL)
    }

    #[inline(always)]
    pub fn of_atom(atom: Term) -> Self {
        atom.symbol().map_or(Self::NAMED, Self::of)
    }

    /// The premises of rules that its facts can serve.
    pub const fn triggers(self) -> Self {
        Self(self.0 + 1)
    }

    /// The facts that are compiled or are parts of clauses. They are here only so that they are not derived again.
    pub const fn stated(self) -> Self {
        Self(self.0 + 2)
    }

    pub(super) const fn holds_triggers(self) -> bool {
        self.0 % Self::PER_SYMBOL == Self(0).triggers().0
    }

    pub const fn is_assumed(self) -> bool {
        self.0.is_multiple_of(Self::PER_SYMBOL)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub relation: RelationId,
    pub row: RowId,
}

impl Place {
    pub fn to_term(self) -> Term {
        Term::number(u64::from(self.relation.0) << 32 | self.row.index() as u64)
    }

    pub fn from_term(term: Term) -> Self {
        let bits = term.as_number();
        Self {
            relation: RelationId((bits >> 32) as u32),
            row: RowId::new(bits as usize % (1 << 31)),
        }
    }
}

/// A row that may have gone since.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle {
    pub place: Place,
    pub stamp: Stamp,
}
