//! The typed core: the report's calculus (figures 3 to 6) with datatypes and ML polymorphism.
//!
//! All sugar is gone, and every term carries its type. Two things go beyond the report's types:
//! a premise may be kept rather than consumed, and a receiver may have a guard.

mod declarations;
mod foreign;
mod index;
pub mod linearity;
mod plain;
mod print_term;
mod print_type;
mod substitute;
mod term;
mod types;
mod variable;
pub mod verify;

pub use declarations::*;
pub use foreign::*;
pub use index::*;
pub use plain::Plainness;
pub use print_type::{Printer, SideWords};
pub use substitute::Substitution;
pub use term::*;
pub use types::*;
pub use variable::*;

pub use crate::resolve::{AtomId, ConstructorId, GlobalId, ModuleId, TypeId};
pub use crate::syntax::ast::{Quantifier, Side};
