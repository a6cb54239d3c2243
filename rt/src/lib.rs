//! The runtime that is linked into every compiled CLL program.
//!
//! Compiled code calls [`entry`], which is a thin layer over the rest: the scheduler runs code on
//! workers, a solution drives one `link`, its store matches molecules, and values are what they
//! all pass around.

#[cfg(panic = "abort")]
mod backtrace;
mod entry;
mod fatal;
mod io;
mod library;
mod logic;
mod runtime;
mod scheduler;
mod settings;
mod solution;
mod stats;
mod store;
mod sync;
#[cfg(test)]
mod tests;
mod unify;
mod value;
