//! Facts about functions and programs. Nothing here changes the IR.

mod calls;
mod flow;
mod forks;
mod liveness;
mod var_set;

pub use calls::CallGraph;
pub use flow::Flow;
pub use forks::OpenForks;
pub use liveness::Liveness;
pub use var_set::VarSet;
