//! How to match a [`Network`](crate::network::Network), worked out by the compiler.
//!
//! A clause is a join of its *participants*: the holder and then the premises. Whichever of them
//! arrives last is *active*, and the others are looked up. What is known at any moment depends
//! only on which participants are matched, so a [`Join`] is a graph with a [`Stage`] for each
//! such set and a [`Step`] for each way to add one more. For `on Lock, Job[id]`:
//!
//! ```text
//! Lock ─▶ {Lock} ─┬─ any holder ─▶ {Lock, holder} ── Job by id ────▶ done
//!                 └─ any Job ────▶ {Lock, Job} ───── holder by id ─▶ done
//! ```
//!
//! The runtime leaves each stage by the step with the fewest candidates.

use serde::{Deserialize, Serialize};

use crate::ids::{
    ClauseId, CodeId, DerivedKeyId, GoalId, IdVec, Participant, Register, ShapeId, StageId, TableId,
};
use crate::network::Usage;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plans {
    pub tables: IdVec<TableId, TablePlan>,
    pub clauses: IdVec<ClauseId, ClausePlan>,
    pub goals: IdVec<GoalId, GoalPlan>,
    pub derived_keys: IdVec<DerivedKeyId, DerivedKey>,
}

impl Participant {
    pub const HOLDER: Self = Self(0);
}

/// What it takes to copy and compare one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scalar {
    Bits,
    Real(ShapeId),
    Counted(ShapeId),
}

/// What a new row of one table sets off.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TablePlan {
    pub columns: Vec<Scalar>,
    /// The places in planned joins that consume a linear row: as the holder, or by `P -o`.
    pub takers: Vec<Trigger>,
    /// Those with `keep P`.
    pub keepers: Vec<Trigger>,
    /// Those with `P ->`.
    pub readers: Vec<Trigger>,
    pub supply: Supply,
    pub matchers: Matchers,
    /// Raw columns that the usual lookups all know. If there are any, the table's own queues serve
    /// as the index on them, and it takes another index to go through all its rows in order.
    pub primary: ColumnSet,
    /// The other keys that matchers look rows up by: at most [`MAX_KEYS`](crate::table::MAX_KEYS).
    pub keys: Vec<ColumnSet>,
    pub forecasts: Vec<Forecast>,
    /// The derived keys whose joins it takes part in, each with an index into [`Join::starts`].
    pub filings: Vec<(DerivedKeyId, u32)>,
    /// The clauses that a row holds and that end in `{S}`, planned or not.
    pub reactions: Vec<ClauseId>,
    /// The offers that a row holds.
    pub offers: Vec<ClauseId>,
    /// The clauses, other than offers, that prove a row of this table.
    pub provers: Vec<ClauseId>,
}

impl TablePlan {
    /// Whether a linear row that no matcher takes needs only to be stored.
    pub fn has_shortcut(&self) -> bool {
        self.matchers.repost.is_some() && self.keepers.is_empty() && self.filings.is_empty()
    }
}

/// Which kinds of row the program posts to a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Supply {
    pub linear: bool,
    pub persistent: bool,
}

impl Supply {
    pub fn is_only_persistent(self) -> bool {
        self.persistent && !self.linear
    }
}

/// Compiled code that does what a new row sets off. Each is a [`Formula`](crate::layout::Formula)
/// that takes the row's columns, and returns zero if it gives up.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Matchers {
    /// Posts a linear row again, and takes it over. It never gives up.
    pub repost: Option<CodeId>,
    /// Spawns every reaction of a linear row that is stored, unless one would consume something.
    pub beside_linear: Option<CodeId>,
    pub beside_persistent: Option<CodeId>,
}

/// A lookup that a linear row's matcher will make, and that its raw columns alone decide.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Forecast {
    pub table: TableId,
    pub key: ColumnSet,
    /// The row's column for each of the key's.
    pub sources: Vec<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trigger {
    pub clause: ClauseId,
    pub participant: Participant,
    /// How many of the other participants each table serves. With fewer rows, there is nothing
    /// to try.
    pub needs: Vec<(TableId, u32)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClausePlan {
    /// `None` if the clause proves an atom, or may need a backward step and so the general search.
    pub join: Option<Join>,
    pub captures: Captures,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GoalPlan {
    /// Matches the given values as if they were a row.
    pub given: Pattern,
    pub molecule: Pattern,
    pub captures: Captures,
}

/// The registers to copy into an object, in the object's order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Captures {
    pub raw: Vec<Register>,
    pub counted: Vec<Register>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Join {
    /// The first step for each participant, in order, when it is the active one.
    pub starts: Vec<Step>,
    pub stages: IdVec<StageId, Stage>,
}

/// The ways to go on, the most promising first. There is at least one.
pub type Stage = Vec<Step>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub participant: Participant,
    pub table: TableId,
    pub usage: Usage,
    /// The columns whose values are known, and the registers that hold those values.
    pub key: ColumnSet,
    pub key_registers: Vec<Register>,
    /// What to try if that key leaves many candidates.
    pub derived_key: Option<DerivedKeyId>,
    pub pattern: Pattern,
    pub influence: Influence,
    /// `None` once every participant is matched.
    pub next: Option<StageId>,
}

impl Step {
    /// The registers that hold some of the key's columns.
    #[inline]
    pub fn registers_for(&self, columns: ColumnSet) -> impl Iterator<Item = Register> {
        let known = self.key.iter().zip(&self.key_registers);
        known.filter(move |&(column, _)| columns.contains(column)).map(|(_, &register)| register)
    }
}

/// Whether the rest of a join can depend on which row takes a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Influence {
    Matters,
    /// If the rest fails with one row, it fails with all. Without this, `n` like premises would
    /// try `n - 1` like molecules in every order.
    Indifferent,
}

/// Some of the first 64 columns of a table. Later ones are compared but never indexed.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ColumnSet(u64);

impl ColumnSet {
    /// Whether there was room for it.
    pub fn insert(&mut self, column: usize) -> bool {
        let fits = column < u64::BITS as usize;
        self.0 |= if fits { 1 << column } else { 0 };
        fits
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub fn contains(self, column: usize) -> bool {
        column < u64::BITS as usize && self.0 >> column & 1 == 1
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    #[inline]
    pub fn iter(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let column = (!self.is_empty()).then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(column)
        })
    }
}

/// What to do with a candidate row: its columns, and then every condition that they make ready.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pattern {
    pub columns: Words,
    pub operations: Vec<Operation>,
}

/// Matches the columns of a row, or the fields of an object, in the order given here.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Words {
    pub checks: Vec<Check>,
    /// The register borrows the word at this position.
    pub loads: Vec<(u32, Register)>,
    /// Checks against registers that `loads` has just set.
    pub repeats: Vec<Check>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Check {
    pub position: u32,
    pub register: Register,
    pub scalar: Scalar,
}

/// A [`Condition`](crate::network::Condition), in the direction that what is known allows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Operation {
    Unpack {
        whole: Register,
        tag: u16,
        fields: Words,
    },
    Build {
        whole: Register,
        tag: u16,
        fields: Captures,
    },
    Compute {
        result: Register,
        code: CodeId,
        scalar: Scalar,
    },
    /// Computes a value and compares it with one that is known.
    Verify {
        expected: Register,
        code: CodeId,
        scalar: Scalar,
    },
    Guard {
        code: CodeId,
    },
    /// Rule ⟹-∀ of figure 19, for a variable that nothing determines.
    Invent {
        register: Register,
        shape: ShapeId,
    },
}

/// A key that is not a column but follows from a row: a field inside an index, or the value of a
/// formula. In `rule Hungry[?i, _], Fork[i], Fork[(i + 1) mod n]`, it lets an active right fork
/// find its philosopher although the formula cannot be inverted.
///
/// A formula that may fail must not run earlier than the source says, so a row is filed under its
/// key only once it is part of a match of `join`: here the holder, `Hungry` and the left fork.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DerivedKey {
    pub clause: ClauseId,
    /// Whose rows are filed. It has the first of the join's starts.
    pub subject: Participant,
    pub table: TableId,
    pub scope: Scope,
    pub registers: Vec<(Register, Scalar)>,
    pub join: Join,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Scope {
    /// The row alone determines the key.
    Row,
    /// The holder has a say too, so each persistent holder needs an index of its own.
    Holder,
}
