//! The CLL compiler. Its interface is the `cll` command; `docs/architecture.md` is its map.

// The stages, in pipeline order. Each depends only on those before it.
mod source;

mod syntax;

mod resolve;

mod core;

mod check;

mod solution;

mod interface;

mod cps;

mod mono;

mod lollimon;

mod codegen;

mod link;

mod driver;

#[cfg(test)]
mod reference;

pub use driver::main;
