//! The closure-converted continuation-passing IR, and the passes over it.

pub mod ir;
