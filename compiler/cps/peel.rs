//! Inlines the base case of a recursive function into its callers, itself included. This is the
//! partial inlining of Zhao and Amaral's *Function Outlining and Partial Inlining*.
//!
//! Cranelift saves registers before a function's first test, so a call that returns at once costs
//! as much as any other. The function becomes a *guard*, which is inlined, and a *worker*:
//!
//! ```text
//! fib n  = if n < 2 then 1 else work n
//! work n = fib (n - 1) + fib (n - 2)
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::analysis::Flow;
use super::ir::{Callee, Cont, Continuation, FuncId, Function, Next, Op, Transfer};
use super::pipeline::Unit;
use super::simplify::simplify;

const MAX_GUARD_SIZE: usize = 8;
/// In any one function, the calls beyond this many go to the guard instead of copying it.
const MAX_GUARDS_INLINED: usize = 32;
/// A worker this small that calls itself twice is also inlined into itself once.
const MAX_UNROLLED_SIZE: usize = 20;

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let mut guards = FxHashMap::default();
    let mut workers = Vec::new();
    for id in program.prune().callees_first {
        let function = &program.functions[&id];
        if function.callees().any(|callee| callee == id)
            && let flow = Flow::of(function)
            && let Some(path) = base_case(function, &flow)
        {
            let worker = program.add_function(worker(function.clone(), &flow, &path));
            let function = &mut program.functions[&id];
            make_guard(function, &path, worker);
            simplify(id, function);
            guards.insert(id, function.clone());
            workers.push(worker);
        }
    }
    for (&id, function) in &mut program.functions {
        let calls: Vec<_> = (function.conts.iter())
            .filter_map(|(cont, body)| Some((cont, guards.get(&body.transfer.known_callee()?)?)))
            .take(MAX_GUARDS_INLINED)
            .collect();
        calls.iter().for_each(|&(cont, guard)| function.inline_call(cont, guard));
        if !calls.is_empty() {
            simplify(id, function);
        }
    }
    for id in workers {
        unroll(id, &mut program.functions[&id]);
    }
    program.prune();
}

/// The shortest path to a return, if it is short and has no effect. The worker repeats its tests.
fn base_case(function: &Function, flow: &Flow) -> Option<Vec<Cont>> {
    let mut shortest = SecondaryMap::<Cont, Option<(usize, Option<Cont>)>>::new();
    for &cont in flow.order().iter().rev() {
        let body = &function.conts[cont];
        let acts = |op: &Op| matches!(op, Op::Runtime(..) | Op::Store(..) | Op::Fork { .. });
        let rest = match body.transfer {
            _ if body.statements.iter().any(|statement| acts(&statement.op)) => None,
            Transfer::Continue(Next::Return, _) => Some((0, None)),
            Transfer::Continue(..) | Transfer::Switch { .. } => {
                let onward = |&next: &Cont| Some((shortest[next]?.0, Some(next)));
                body.transfer.successors().filter_map(onward).min()
            }
            _ => None,
        };
        shortest[cont] = rest.map(|(size, next)| (size + body.size(), next));
    }
    shortest[function.entry].filter(|&(size, _)| size <= MAX_GUARD_SIZE)?;
    Some(std::iter::successors(Some(function.entry), |&cont| shortest[cont]?.1).collect())
}

/// Removes the base case, if nothing but the guard's tests could lead to it.
fn worker(mut function: Function, flow: &Flow, path: &[Cont]) -> Function {
    let is_switch = |&cont: &Cont| matches!(function.conts[cont].transfer, Transfer::Switch { .. });
    if let Some(last_test) = path.iter().rposition(is_switch)
        && path[..=last_test].iter().all(|&cont| flow.predecessors(cont).len() <= 1)
    {
        let never = function.conts.push(Continuation::bare(Vec::new(), Transfer::Unreachable));
        let targets = function.conts[path[last_test]].transfer.successors_mut();
        targets.filter(|target| **target == path[last_test + 1]).for_each(|target| *target = never);
    }
    function
}

/// Sends every edge that leaves `path` to the worker.
fn make_guard(function: &mut Function, path: &[Cont], worker: FuncId) {
    let (callee, args, site) = (Callee::Known(worker), function.params().to_vec(), function.site);
    let call = Transfer::Call { callee, args, next: Next::Return, site };
    let slow = function.conts.push(Continuation::bare(Vec::new(), call));
    for (&cont, &next) in path.iter().zip(&path[1..]) {
        let targets = function.conts[cont].transfer.successors_mut();
        targets.filter(|target| **target != next).for_each(|target| *target = slow);
    }
}

fn unroll(id: FuncId, function: &mut Function) {
    let calls = function.calls_to(id);
    if calls.len() == 2 && function.size() <= MAX_UNROLLED_SIZE {
        let original = function.clone();
        calls.into_iter().for_each(|cont| function.inline_call(cont, &original));
        simplify(id, function);
    }
}
