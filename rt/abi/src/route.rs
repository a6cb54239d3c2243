//! The short way to match the commonest clauses: those that only compare columns and test guards.
//!
//! A [`Route`] is one path through a clause's [`Join`](crate::plan::Join), with the registers
//! compiled away: every value is read where it lies, in a row that is matched already. For
//! `on Fork[left], Fork[right]`, an arriving fork has two, and the first is
//!
//! ```text
//! row 0  the Fork
//! row 1  a holder whose column 0 equals (row 0, column 0)
//! row 2  a Fork, other than row 0, whose column 0 equals (row 1, column 1)
//! ```

use serde::{Deserialize, Serialize};

use crate::ids::{ClauseId, CodeId, Register, TableId};
use crate::network::Usage;
use crate::plan::{ColumnSet, Influence, Scalar};

/// A clause with more participants has no routes.
pub const MAX_ROWS: usize = 8;

/// One route for each [`Trigger`](crate::plan::Trigger) of a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Routes {
    pub takers: Vec<Route>,
    pub keepers: Vec<Route>,
    pub readers: Vec<Route>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Route {
    pub clause: ClauseId,
    /// Which row of a match is the holder, and its table.
    pub holder: u8,
    pub holder_table: TableId,
    /// The guards that the active row alone decides, and what becomes of its references.
    pub guards: Vec<Guard>,
    pub references: References,
    /// They match rows 1, 2 and so on.
    pub hops: Vec<Hop>,
    /// The reaction's closure: its code, and then its captures, of which the last are counted.
    pub code: CodeId,
    pub captures: Vec<Source>,
    pub counted_captures: u32,
}

/// A column of a row that is matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Source {
    pub row: u8,
    pub column: u8,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hop {
    pub table: TableId,
    pub usage: Usage,
    pub key: ColumnSet,
    /// One for each column of the key, in order.
    pub equalities: Vec<Equality>,
    /// The earlier rows of the same table. A linear row serves only once.
    pub rivals: Vec<u8>,
    /// Whether its premise is to the left of the active row's.
    pub precedes_active: bool,
    pub guards: Vec<Guard>,
    pub influence: Influence,
    pub references: References,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Equality {
    pub column: u8,
    pub source: Source,
    pub scalar: Scalar,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Guard {
    pub code: CodeId,
    pub inputs: Vec<(Register, Source)>,
}

/// The counted columns of a row.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct References {
    /// These move into the closure if the row is consumed, and are copied if not.
    pub captured: ColumnSet,
    pub spare: ColumnSet,
}
