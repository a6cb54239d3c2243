//! Checks the invariants of the IR. Only what a function's entry reaches is looked at.
//!
//! - **Scope.** Every continuation, variable, function and slot that is named exists. A variable
//!   is bound once, and its binding dominates its uses. Nothing jumps to an entry.
//! - **Kinds and arities.** Operands and results fit their operation, arguments fit parameters,
//!   and what is returned fits the function's results. A switch's cases are distinct and its
//!   targets take nothing. A call that never returns is followed by `Unreachable`.
//! - **Forms.** Once closures are laid out, every entry takes a closure first. The counting
//!   operations appear only once references are counted.
//! - **Forks.** Only a `Join` uses a frame, that of the newest open fork, and it repeats the fork's
//!   captures. No fork is open at a return. Paths that meet have the same forks open, unless they
//!   never return.
//! - **Counts.** Once references are counted, every owned reference and every token is consumed
//!   exactly once on every path that does not fail, and nothing is left to release after a tail
//!   call. A variable is read only while it, a lender of it, or the caller holds a reference.

mod counts;
mod forks;
mod kinds;
mod scope;

use std::fmt;

use super::analysis::Flow;
use super::ir::{Cont, FuncId, Function};
use super::pipeline::{Form, Unit};

/// A broken invariant, which is a fault in the compiler and not in the program it was given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError {
    after: &'static str,
    problem: String,
}

impl fmt::Display for VerifyError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "the CPS is ill-formed after {}: {}", self.after, self.problem)
    }
}

impl std::error::Error for VerifyError {}

type Check<T = ()> = Result<T, String>;

macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*));
        }
    }};
}
use ensure;

pub(super) fn verify(unit: &Unit, after: &'static str) -> Result<(), VerifyError> {
    check_program(unit).map_err(|problem| VerifyError { after, problem })
}

fn check_program(unit: &Unit) -> Check {
    let each_function = |check: &dyn Fn(FuncId, &Function) -> Check| {
        unit.program.functions.iter().try_for_each(|(&id, function)| {
            check(id, function).map_err(|problem| format!("in {id} {}, {problem}", function.name))
        })
    };
    // The other checks index freely, into callees too.
    each_function(&|_, function| scope::check_names(&unit.program, function))?;
    kinds::check_roots(unit)?;
    each_function(&|id, function| {
        let flow = Flow::of(function);
        scope::check_dominance(function, &flow)?;
        kinds::check(unit, function, &flow)?;
        forks::check(function, &flow)?;
        if unit.form == Form::Counted {
            counts::check(&unit.ownership, id, function, &flow)?;
        }
        Ok(())
    })
}

fn each_cont(flow: &Flow, mut check: impl FnMut(Cont) -> Check) -> Check {
    let mut conts = flow.order().iter();
    conts.try_for_each(|&cont| check(cont).map_err(|problem| format!("at {cont}: {problem}")))
}
