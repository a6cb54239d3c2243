//! Every atomic, lock, deque, clock and thread of the scheduler comes from here, so that a model
//! checker can stand in for the system in one place. `scheduler/models.rs` has the models.

#[cfg(feature = "loom")]
pub mod model;
#[cfg(not(feature = "loom"))]
mod system;

pub use std::sync::Arc;
pub use std::sync::atomic::{AtomicU64, Ordering};

#[cfg(feature = "loom")]
pub use model::*;
#[cfg(not(feature = "loom"))]
pub use system::*;

/// What the runtime does to an object's plain memory, which a model cannot see unless it is told.
#[derive(Clone, Copy)]
pub enum Access {
    Allocate,
    Read,
    Write,
    Free,
}
