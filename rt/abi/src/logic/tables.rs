//! What the runtime knows of a LolliMon program, besides its code.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Multiplicity;
use crate::ids::{CodeId, IdVec, SiteId, SymbolId, TextId};
use crate::layout::Word;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tables {
    pub symbols: IdVec<SymbolId, Symbol>,
    pub texts: IdVec<TextId, Vec<u8>>,
    /// Objects, with offsets in bytes for addresses.
    pub statics: Vec<Word>,
    /// In file order.
    pub clauses: Vec<Clause>,
    pub queries: Vec<Query>,
    pub shortcuts: Vec<Shortcut>,
    /// The code of the runtime's own frames, which asks it to enter them.
    pub resume: CodeId,
}

impl Tables {
    pub fn encode(&self) -> Result<Vec<u8>, postcard::Error> {
        postcard::to_allocvec(self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, postcard::Error> {
        postcard::from_bytes(bytes)
    }
}

/// A term whose addresses are offsets in [`Tables::statics`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Static(pub Word);

/// A term with variables, which are de Bruijn indexes: the last variable is index zero.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Schema {
    pub variables: usize,
    pub body: Static,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Symbol {
    pub name: String,
    /// How many of its first arguments are types or a site, which are neither shown nor hashed.
    pub hidden_arguments: usize,
    pub procedure: Option<Procedure>,
    /// Whether the context can hold a clause for it.
    pub is_assumable: bool,
    /// Whether binding its arguments early only leaves out proofs that disagree with them.
    pub is_pure: bool,
    /// The first query that tries its clauses in random order.
    pub fair_from: Option<usize>,
}

/// A predicate's compiled clauses.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Procedure {
    pub code: CodeId,
    pub arity: usize,
    pub site: SiteId,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clause {
    /// Closed by `pi`.
    pub formula: Static,
    pub multiplicity: Multiplicity,
    /// Those that see it.
    pub queries: Range<usize>,
    /// The predicates that it can prove.
    pub heads: Vec<SymbolId>,
    pub treatment: Treatment,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Treatment {
    /// Each query starts by assuming it, so it is tried before any that is compiled.
    Assumed,
    /// Its atomic heads are in their predicates' procedures, and its monadic ones are these.
    Compiled(Vec<Rule>),
}

/// A compiled clause with a monadic head. Its code ends by asking to fire.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rule {
    /// Proves all the premises.
    pub code: CodeId,
    pub triggers: Vec<Trigger>,
    /// Whether its head has a `;`.
    pub splits: bool,
}

/// An atomic premise that can be matched first, since those before it are pure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trigger {
    pub pattern: Schema,
    pub position: usize,
    /// The strictest kind of fact that may serve it.
    pub access: Multiplicity,
    /// Matches it with the fact in the first argument, and proves the other premises.
    pub code: CodeId,
    /// A position in [`Tables::shortcuts`].
    pub shortcut: Option<usize>,
}

/// Straight-line code for a trigger whose rule has only facts and arithmetic for premises, and
/// only facts for conclusions. It tries the first partner for each premise, and has no effect.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shortcut {
    /// Takes a ground fact. If it asks to fire, the conclusions are in the arguments.
    pub code: CodeId,
    pub conclusions: Vec<Multiplicity>,
    /// Whether the head has a `sigma`.
    pub has_names: bool,
    /// Whether it makes no new term or number, so that it can conclude only finitely many facts.
    pub is_finite: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Query {
    pub goal: Schema,
    /// For each variable, what a solution calls it, if it shows it.
    pub names: Vec<Option<String>>,
    pub expected: Option<u64>,
    pub limit: Option<u64>,
    pub attempts: u64,
    pub site: SiteId,
}
