//! What the compiler and the runtime agree on, defined once so that they cannot drift.
//!
//! Nothing here is a stable interface: a compiler only ever meets the runtime that it embeds.
#![doc(hidden)]

pub mod description;
pub mod entry;
pub mod ids;
pub mod interface;
pub mod layout;
pub mod logic;
pub mod network;
pub mod plan;
pub mod shape;
pub mod table;
