//! The type of a `link` as a network of tables and clauses, and the plans that match them.

pub mod join;
