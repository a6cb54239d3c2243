//! LolliMon, CLL's sibling: the same connectives and monad, read as a logic program.
//!
//! López, Pfenning, Polakow and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005.
//! A file goes `syntax` → `check`, which makes a [`Program`].

pub mod syntax;

pub mod program;

mod check;

pub use check::check;
pub use program::Program;
