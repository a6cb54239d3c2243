//! The CLL compiler. `docs/architecture.md` is the map.
//!
//! The stages are listed in pipeline order, and each depends only on those before it.

pub mod source;

pub mod syntax;

pub mod solution;

pub mod cps;

pub mod codegen;

pub mod link;
