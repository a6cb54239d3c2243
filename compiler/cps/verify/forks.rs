//! Forks nest.

use cranelift_entity::EntitySet;

use super::{Check, each_cont, ensure};
use crate::cps::analysis::{Flow, OpenForks};
use crate::cps::ir::{Cont, Function, Next, Transfer};

pub fn check(function: &Function, flow: &Flow) -> Check {
    let forks = OpenForks::of(function, flow);
    let returning = returning(function, flow);
    each_cont(flow, |cont| {
        let body = &function.conts[cont];
        let newest = forks.at_transfer[cont];
        let mut frames_used = body.operands().filter(|&var| forks.frames.contains_key(var)).count();
        if let Transfer::Join { frame, captures, .. } = &body.transfer {
            ensure!(newest == Some(*frame), "{frame} is not the newest open fork");
            ensure!(*captures == forks.frames[frame].captures, "{frame} has other captures");
            frames_used -= 1;
        }
        ensure!(frames_used == 0, "a frame is used as a value");
        let returns = body.transfer.next() == Some(Next::Return);
        ensure!(!returns || newest.is_none(), "a fork is open at a return");
        for &target in body.transfer.successors().filter(|&&target| returning.contains(target)) {
            let agree = forks.after_transfer[cont] == forks.at_start[target];
            ensure!(agree, "other forks are open on another path to {target}");
        }
        Ok(())
    })
}

/// The continuations from which some path returns.
fn returning(function: &Function, flow: &Flow) -> EntitySet<Cont> {
    let mut pending = flow.order().to_vec();
    pending.retain(|&cont| function.conts[cont].transfer.next() == Some(Next::Return));
    let mut returning = EntitySet::new();
    while let Some(cont) = pending.pop() {
        if returning.insert(cont) {
            pending.extend(flow.predecessors(cont));
        }
    }
    returning
}
