//! Infers which parameters a function only borrows, after section 5.2 of *Counting Immutable
//! Beans*.
//!
//! Every parameter starts borrowed, and becomes owned if the function has a use for its
//! reference, or if a tail call passes it one that the caller would have to release afterwards.
//! So `length` borrows its list, and so does `lookup`, which returns only a part of it; but `map`,
//! which can reuse the cells, owns it.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::{Mode, Ownership, modes};
use crate::cps::analysis::{CallGraph, Flow, Liveness};
use crate::cps::ir::{Callee, FuncId, Function, HoleOp, Kind, Next, Op, Transfer, Var};
use crate::cps::pipeline::Unit;

/// What a function wants of a variable.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Demand {
    #[default]
    Read,
    /// A reference, to hand to the caller.
    Reference,
    /// The only reference if possible, since the object may be updated in place. A field can have
    /// that only if its parent does.
    Unique,
}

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
                let demands = demands(function, flow, ownership);
                let wanted = function.params().iter().enumerate().filter(|&(_, &param)| {
                    function.vars[param] == Kind::Counted && demands[param] > Demand::Read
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

#[derive(Default)]
struct Demands {
    of: SecondaryMap<Var, Demand>,
    changed: bool,
}

impl Demands {
    fn raise(&mut self, var: Var, demand: Demand) {
        if self.of[var] < demand {
            (self.of[var], self.changed) = (demand, true);
        }
    }
}

fn demands(function: &Function, flow: &Flow, ownership: &Ownership) -> SecondaryMap<Var, Demand> {
    let mut demands = Demands { changed: true, ..Demands::default() };
    while std::mem::take(&mut demands.changed) {
        // The sizes of the objects built further on, which a dying cell might serve for.
        let mut built = Vec::new();
        for &cont in flow.order().iter().rev() {
            let body = &function.conts[cont];
            for (position, &var) in body.transfer.operands().enumerate() {
                let demand = match body.transfer {
                    Transfer::Continue(Next::Return, _) => Demand::Reference,
                    Transfer::Continue(Next::Local(target), _) => {
                        demands.of[function.conts[target].params[position]]
                    }
                    Transfer::Call { callee: Callee::Known(callee), .. }
                        if ownership.borrows(callee, position) =>
                    {
                        Demand::Read
                    }
                    Transfer::Call { .. } => Demand::Unique,
                    _ => Demand::Read,
                };
                demands.raise(var, demand);
            }
            for statement in body.statements.iter().rev() {
                let results = &statement.results;
                let is_unique = results.iter().any(|&result| {
                    function.vars[result] == Kind::Counted && demands.of[result] == Demand::Unique
                });
                let demand = match &statement.op {
                    Op::Fields { object, .. } if is_unique || built.contains(&results.len()) => {
                        demands.raise(*object, Demand::Unique);
                        continue;
                    }
                    Op::Construct { .. } | Op::Closure { .. } if !is_unique => Demand::Reference,
                    Op::Hole(HoleOp::Fill, _) => Demand::Reference,
                    _ => Demand::Unique,
                };
                statement
                    .op
                    .split_operands()
                    .consumed
                    .into_iter()
                    .for_each(|var| demands.raise(var, demand));
                if let Op::Construct { fields, .. } = &statement.op
                    && !built.contains(&fields.len())
                {
                    built.push(fields.len());
                }
            }
        }
    }
    demands.of
}
