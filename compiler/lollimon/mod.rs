//! LolliMon, CLL's sibling: the same connectives and monad, read as a logic program.
//!
//! López, Pfenning, Polakow and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005.
//! A file goes `syntax` → `check`, which makes a [`Program`], and `lower` makes CPS of that.

pub mod syntax;

pub mod program;

mod check;

pub mod lower;

pub use check::check;
pub use program::Program;
