//! Infers which parameters a function only borrows, after section 5.2 of *Counting Immutable
//! Beans*.
//!
//! Every parameter starts borrowed, and becomes owned if the function has a use for its
//! reference, or if a tail call passes it one that the caller would have to release afterwards.
//! So `length` borrows its list, and so does `lookup`, which returns only a part of it; but `map`,
//! which can reuse the cells, owns it. A value that a function hands round its recursive calls is
//! borrowed even if some path stores it, since most of those calls could only be given a copy.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use super::demand::{Demand, Demands};
use super::{Mode, Ownership, modes};
use crate::cps::analysis::{CallGraph, Flow, Liveness};
use crate::cps::ir::{Callee, FuncId, Function, Kind, Next, Transfer};
use crate::cps::pipeline::Unit;

pub fn run(unit: &mut Unit) {
    let Unit { program, ownership, .. } = unit;
    let graph = CallGraph::of(program);
    let mut order = graph.callees_first.clone();
    let mut analyses = FxHashMap::default();
    let mut stale = EntitySet::new();
    for &id in &order {
        let function = &program.functions[&id];
        if graph.escapes[id] == 0 {
            ownership.borrow_all(id, function);
        }
        let flow = Flow::of(function);
        analyses.insert(id, (Liveness::of(function, &flow), flow));
        stale.insert(id);
    }

    while order.iter().any(|&id| stale.contains(id)) {
        for &id in &order {
            if !stale.remove(id) {
                continue;
            }
            let (function, (liveness, flow)) = (&program.functions[&id], &analyses[&id]);
            let mut owned = owned_for_tail_calls(id, function, flow, liveness, ownership);
            if graph.escapes[id] == 0 {
                let demands = Demands::new(id, function, flow, liveness, ownership);
                let wanted = function.params().iter().enumerate().filter(|&(_, &param)| {
                    let most_borrowed = if demands.is_handed_round(param) {
                        Demand::Reference
                    } else {
                        Demand::Read
                    };
                    function.vars[param] == Kind::Counted && demands.of(param) > most_borrowed
                });
                owned.extend(wanted.map(|(position, _)| (id, position)));
            }
            for param @ (owner, _) in owned {
                if ownership.borrowed.remove(&param) {
                    stale.extend(graph.callers[owner].iter().copied().chain([owner]));
                }
            }
        }
        // Demands travel towards callers, and tail calls' references towards callees.
        order.reverse();
    }
}

fn owned_for_tail_calls(
    id: FuncId,
    function: &Function,
    flow: &Flow,
    liveness: &Liveness,
    ownership: &Ownership,
) -> Vec<(FuncId, usize)> {
    let modes = modes::infer(id, function, flow, liveness, ownership);
    let mut owned = Vec::new();
    for &cont in flow.order() {
        if let Transfer::Call { callee: Callee::Known(callee), args, next: Next::Return, .. } =
            &function.conts[cont].transfer
        {
            let is_ours =
                |&index: &usize| matches!(modes[args[index]], Mode::Owned | Mode::Within(_));
            owned.extend((0..args.len()).filter(is_ours).map(|position| (*callee, position)));
        }
    }
    owned
}
