//! The type of a `link`, flattened into relations.
//!
//! Each kind of molecule that a solution can hold is a [`Table`], and a molecule is a row of
//! scalars. Each path through the `&`, `∀`, `⊸` and `→` of a molecule's type is a [`Clause`]: a
//! join of that molecule's own row with one row for each premise. A receiver of type
//!
//! ```text
//! forall n. Token[inbox, n] -o Fork[n + 1] -o {S}
//! ```
//!
//! is a row `(inbox, closure)`, and its one clause is
//!
//! ```text
//! holder (r0, r1), Token (r0, r2), Fork (r3), r3 = r2 + 1  ⟹  run code (r1, r2, r3)
//! ```

use serde::{Deserialize, Serialize};

use crate::ids::{ClauseId, CodeId, GoalId, IdVec, Register, ShapeId, SiteId, TableId};
use crate::plan::Plans;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Network {
    pub site: SiteId,
    pub tables: IdVec<TableId, Table>,
    pub clauses: IdVec<ClauseId, Clause>,
    pub goals: IdVec<GoalId, Goal>,
    pub plans: Plans,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// One single-scalar shape for each column.
    pub columns: Vec<ShapeId>,
    pub contents: Contents,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Contents {
    Messages(Predicate),
    /// Functions and `&` pairs of one type, with the indexes that their clauses mention.
    Receivers {
        /// The type in source syntax, to describe a molecule that has no clause.
        text: String,
    },
}

/// An atomic type, or the type of a goal, without its indexes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Predicate {
    /// `Edge`, `int`, `list string`.
    pub name: String,
    /// The indexes that are written in brackets. Their scalars are the first columns.
    pub indexes: Vec<ShapeId>,
    /// How many columns are matched: those, then any for indexes inside the payload's type.
    /// The remaining columns hold the payload.
    pub matched: u32,
    /// The payload's shape if it is plain data; no payload is the empty tuple. Only then are
    /// equal persistent rows merged.
    pub plain_payload: Option<ShapeId>,
    pub payload: Payload,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Payload {
    /// The payload's scalars are the columns.
    Inline,
    /// Some clause proves this predicate, so the payload may be a computation. The one column
    /// holds an object: tagged `READY` with the payload's scalars (an immediate if there are
    /// none), or the closure that the proving clause's [`Recipe`] makes.
    Deferred,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clause {
    pub site: SiteId,
    /// The receiver itself, which is consumed unless it is persistent.
    pub holder: Atom,
    pub body: Body,
    pub head: Head,
    pub recipe: Recipe,
}

/// A conjunctive query. A register that occurs twice demands equal values.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Body {
    /// One single-scalar shape for each register. A register that nothing determines is a `∀`
    /// that may be instantiated with any value of its shape.
    pub registers: IdVec<Register, ShapeId>,
    pub premises: Vec<Premise>,
    /// In source order.
    pub conditions: Vec<Condition>,
}

/// A row of a table, with one register for each column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Atom {
    pub table: TableId,
    pub columns: Vec<Register>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Premise {
    pub atom: Atom,
    pub usage: Usage,
    /// How to write each bracketed index in a message.
    pub written: Vec<Written>,
}

/// An index of a premise, as text with holes: `App (`, a value, `, ?x)`.
pub type Written = Vec<Piece>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Piece {
    Text(String),
    /// The value in these registers if they are known, and otherwise `name`.
    Value {
        shape: ShapeId,
        registers: Vec<Register>,
        name: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Usage {
    /// `P -o …`: takes a linear molecule, or reads a persistent one.
    Consume,
    /// `keep P`: reads either kind. It is never used on a predicate with a deferred payload.
    Keep,
    /// `P -> …`: proved from persistent molecules alone.
    Persistent,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Condition {
    /// `whole` is an object with this tag and, in the object's own order, these fields.
    Construct {
        whole: Register,
        tag: u16,
        fields: Vec<Register>,
    },
    Compute {
        result: Register,
        formula: Formula,
    },
    /// The formula gives `true`.
    Guard {
        formula: Formula,
        text: String,
    },
}

/// A call of compiled code: see [`crate::layout::Formula`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Formula {
    pub code: CodeId,
    pub inputs: Vec<Register>,
    /// `None` if it cannot fail, and may be tried at any time. Otherwise it must wait until this
    /// many premises, counted from the left, are matched and the guards before it have passed,
    /// so that no join order divides by a zero that the source rules out.
    pub after: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Head {
    /// `{S}` (figure 19): the recipe's closure is a process, which posts its results.
    React,
    /// An atom (figure 20), with registers for the matched columns only. The recipe's closure
    /// computes the payload. With no premises or conditions, and all its registers in the
    /// holder, the clause is an *offer*: one side of an `&`, which is indexed like a message.
    Prove(Atom),
}

/// How to make the closure that runs a clause: `code`, and then copies of the captured registers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    pub code: CodeId,
    pub captures: Vec<Register>,
}

/// One part of what a `link` takes out of its quiescent solution.
///
/// The result is a chain that ends in the immediate `NIL`: for each molecule, newest first, an
/// object tagged `CONS` with the captured registers and then the rest of the chain.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Goal {
    /// The registers whose values the caller supplies.
    pub given: Vec<Register>,
    /// Has one premise. Backward steps do not serve it.
    pub body: Body,
    pub quantity: Quantity,
    /// Whether offers count. They do only for a goal that is a function or `&` pair, since a
    /// receiver of that very type offers itself.
    pub takes_offers: bool,
    pub captures: Vec<Register>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Quantity {
    /// A linear molecule if there is one, else a persistent one; with neither, the link fails.
    One,
    All,
}
