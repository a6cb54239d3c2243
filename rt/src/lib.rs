//! The runtime that is linked into every compiled CLL program.

pub mod value;
