//! Hand-built networks, planned by the compiler's own planner.

mod backward;
mod builder;
mod cost;
mod fairness;
mod matching;
#[path = "../../../../compiler/solution/join/mod.rs"]
mod planner;
mod random;
mod solution;
mod stuck;
