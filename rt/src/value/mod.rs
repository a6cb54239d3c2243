//! Values in memory: objects, their reference counts, and what can be done to plain data
//! knowing only its shape. [`cll_abi::layout`] defines the representation.
//!
//! Nothing here recurses on a value, so a list of ten million elements is as safe as a short one.

mod compare;
mod count;
mod heap;
mod object;
mod pool;
mod quarantine;
mod shapes;
mod show;
#[cfg(test)]
mod tests;

pub use compare::mix;
pub use heap::{Heap, Stock};
pub use object::{Size, Value};
pub use pool::FrozenPool;
pub use shapes::{Kind, Layout, Shapes, Slot};

pub use crate::fatal::out_of_memory;
