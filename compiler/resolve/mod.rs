//! What each top-level name means, and the order in which declarations can be checked.
//!
//! Local variables are not resolved here: their scopes are part of type checking, since types
//! mention them.

mod names;
mod order;
mod references;
mod writers;

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::source::{FileId, Origin};
use crate::syntax::ast;

pub use names::{Constructor, Names, nearest};
pub use order::{Group, components};
pub use references::{
    Reference, each_reference, each_reference_in_function, each_reference_in_type,
};

pub use writers::Writers;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident $prefix:literal,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

ids! {
    ModuleId "module",
    /// A top-level `val`, `fun`, `proc`, `procedure`, `primitive` or `test`.
    GlobalId "global",
    TypeId "type",
    AtomId "atom",
    ConstructorId "constructor",
}

pub struct Module {
    pub name: Rc<str>,
    pub file: FileId,
    pub origin: Origin,
    pub syntax: ast::File,
    /// The modules that this one may name: its imports, and the standard modules it mentions.
    pub imports: FxHashMap<Rc<str>, ModuleId>,
}

/// A whole program, parsed.
pub struct Modules {
    pub all: PrimaryMap<ModuleId, Module>,
    /// Its public names are in scope everywhere.
    pub prelude: ModuleId,
    pub root: ModuleId,
}
