//! Shrinking rewrites within one function, after Appel and Jim's *Shrinking Lambda Expressions in
//! Linear Time* and section 4 of Kennedy's *Compiling with Continuations, Continued*.
//!
//! Each step takes time linear in the function. A pass that changes a function simplifies it
//! again, so the next pass sees its true size. In a simplified function everything is reachable,
//! and the constants come first in the entry, one of each.

mod arithmetic;
mod facts;
mod fold;
mod sink;
mod thread;
mod unbox;
mod unfork;

use cranelift_entity::SecondaryMap;

use super::ir::{Cont, FuncId, Function, Next, Op, Transfer, Var};
use super::pipeline::Unit;
use super::{contify, dead};

/// Each round may uncover work for the next, but few functions need more than three.
const MAX_ROUNDS: usize = 8;

pub fn run(unit: &mut Unit) {
    for (&id, function) in &mut unit.program.functions {
        simplify(id, function);
    }
}

pub fn simplify(id: FuncId, function: &mut Function) {
    let extent = |function: &Function| (function.conts.len(), function.vars.len());
    for _ in 0..MAX_ROUNDS {
        let before = extent(function);
        fold::run(function);
        function.compact();
        dead::sweep_locally(id, function);
        merge(function);
        let rewired = thread::run(function)
            | unbox::run(function)
            | contify::close_loop(id, function)
            | unfork::run(function);
        function.compact();
        if !rewired && extent(function) == before {
            break;
        }
    }
    sink::run(function);
}

/// Appends a continuation to the only one that jumps to it.
fn merge(function: &mut Function) {
    let mut edges = SecondaryMap::<Cont, usize>::new();
    for &target in function.conts.values().flat_map(|body| body.transfer.successors()) {
        edges[target] += 1;
    }
    for cont in function.conts.keys() {
        while let Transfer::Continue(Next::Local(target), ref args) = function.conts[cont].transfer
            && args.is_empty()
            && edges[target] == 1
        {
            let tail = function.conts[target].take();
            function.conts[cont].statements.extend(tail.statements);
            function.conts[cont].transfer = tail.transfer;
        }
    }
}

/// The operation that binds each variable, unless it is a parameter or one of several results.
pub fn definitions(function: &Function) -> SecondaryMap<Var, Option<&Op>> {
    let mut definitions = SecondaryMap::with_capacity(function.vars.len());
    for statement in function.conts.values().flat_map(|body| &body.statements) {
        if let [result] = statement.results[..] {
            definitions[result] = Some(&statement.op);
        }
    }
    definitions
}
