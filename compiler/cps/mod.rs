//! The closure-converted continuation-passing IR, and the passes over it.
//!
//! [`ir`] defines the language, `verify` lists its invariants, and `pipeline` lists the passes.

pub mod ir;

mod analysis;
mod close;
mod count;
mod edit;
mod pipeline;
mod print;
mod verify;
mod visit;

pub use pipeline::{Level, Verify, compile};
pub use verify::VerifyError;
