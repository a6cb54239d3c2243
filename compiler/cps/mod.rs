//! The closure-converted continuation-passing IR, and the passes over it.
//!
//! [`ir`] defines the language, `verify` lists its invariants, and `pipeline` lists the passes.

pub mod ir;

mod analysis;
mod close;
mod concurrency;
mod contify;
mod count;
mod dead;
mod edit;
mod fuse;
mod give_way;
mod holes;
mod inline;
mod matchers;
mod pattern;
mod peel;
mod pipeline;
mod postpone;
mod print;
mod replace;
mod screen;
mod simplify;
mod slots;
mod specialise;
mod verify;
mod visit;

pub use pipeline::{Level, Verify, compile};

#[cfg(test)]
mod tests;
