//! The type of a `link` is its rule set: every kind of molecule that the solution can ever hold
//! is a subformula of that one type. This stage lists them as a [`net::Net`], finds the mistakes
//! that show in it, and plans its joins.

mod flow;
pub mod graph;
pub mod join;
pub mod net;
pub mod outline;
pub mod route;
pub mod wiring;
