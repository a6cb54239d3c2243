//! Makes a fork only on the paths where a thief could take its task.
//!
//! A task is offered at a poll, and only calls and loops poll. Once base cases are inlined, some
//! paths go from a fork to its join without either, and they need neither the fork nor the join.
//!
//! ```text
//! frame = fork task(n)                   switch small [0 => k1, 1 => k2]
//! switch small [0 => k1, 1 => k2]        k1: frame = fork task(n); call work(n) => k3
//! k1: call work(n) => k3           =>    k2: jump local(1)
//! k2: jump k3(1)                         k3(a): join frame, stolen, or else local(a)
//! k3(a): join frame, stolen, local
//! ```

use cranelift_entity::SecondaryMap;

use super::analysis::Flow;
use super::edit::Substitution;
use super::ir::{Cont, Continuation, Function, Next, Op, Transfer, Var};
use super::pipeline::Unit;
use super::simplify::simplify;

/// In any one function. Each takes time in proportion to that function.
const MAX_POSTPONED: usize = 16;

/// A fork that is followed by a branch with one arm that goes straight to the join.
struct Detour {
    fork: Cont,
    /// Of the fork, among its continuation's statements.
    position: usize,
    quick: Cont,
    slow: Cont,
    join: Cont,
    local: Cont,
}

pub fn run(unit: &mut Unit) {
    for (&id, function) in &mut unit.program.functions {
        if !function.ops().any(|op| matches!(op, Op::Fork { .. })) {
            continue;
        }
        for _ in 0..MAX_POSTPONED {
            function.split_edges();
            let flow = Flow::of(function);
            let found = flow.order().iter().find_map(|&cont| Detour::at(function, cont));
            let Some(detour) = found else { break };
            detour.take(function);
        }
        simplify(id, function);
    }
}

impl Detour {
    fn at(function: &Function, fork: Cont) -> Option<Self> {
        let Continuation { statements, transfer, .. } = &function.conts[fork];
        let position = statements.iter().rposition(|statement| !statement.op.is_brief())?;
        let (Op::Fork { .. }, Transfer::Switch { .. }) = (&statements[position].op, transfer)
        else {
            return None;
        };
        let &[one, other] = &transfer.successors().copied().collect::<Vec<_>>()[..] else {
            return None;
        };
        [(one, other), (other, one)].into_iter().find_map(|(quick, slow)| {
            let arm = &function.conts[quick];
            let Transfer::Continue(Next::Local(join), _) = arm.transfer else { return None };
            let Transfer::Join { frame, local, .. } = function.conts[join].transfer else {
                return None;
            };
            let is_straight = statements[position].results == [frame]
                && arm.statements.iter().all(|statement| statement.op.is_brief())
                && function.conts[join].statements.is_empty();
            is_straight.then_some(Self { fork, position, quick, slow, join, local })
        })
    }

    fn take(self, function: &mut Function) {
        let Self { fork, position, quick, slow, join, local } = self;
        let statement = function.conts[fork].statements.remove(position);
        function.conts[slow].statements.insert(0, statement);

        let work = function.conts[local].take();
        let work = function.conts.push(work);
        function.conts[local].transfer = Transfer::jump(work, Vec::new());
        let args: Vec<Var> = function.conts[quick].transfer.operands().copied().collect();
        pass_on_parameters(function, join, work);
        function.conts[quick].transfer = Transfer::jump(work, args);
    }
}

/// Lets `entrance` be reached without going through `binder`, which dominates it: there, and
/// wherever paths from `binder` meet, its parameters are passed on. Edges must be split.
fn pass_on_parameters(function: &mut Function, binder: Cont, entrance: Cont) {
    let flow = Flow::of(function);
    let params = function.conts[binder].params.clone();
    let region = flow.order()[flow.position(binder)..].iter().copied();
    let region: Vec<Cont> = region.take_while(|&cont| flow.dominates(binder, cont)).collect();

    // The names that the parameters have in each continuation of the region.
    let mut names = SecondaryMap::<Cont, Vec<Var>>::new();
    let mut takers = Vec::new();
    names[binder] = params.clone();
    for &cont in &region[1..] {
        names[cont] = match flow.predecessors(cont) {
            &[source] if cont != entrance => names[source].clone(),
            _ => {
                let copies = function.fresh_vars(&function.kinds(&params));
                function.conts[cont].params.extend(&copies);
                takers.push(cont);
                copies
            }
        };
        let mut renaming = Substitution::default();
        renaming.replace_all(&params, &names[cont]);
        renaming.apply(function.conts[cont].operands_mut());
    }
    for &source in takers.iter().flat_map(|&taker| flow.predecessors(taker)) {
        match &mut function.conts[source].transfer {
            Transfer::Continue(_, args) => args.extend(&names[source]),
            _ => unreachable!("edges are split, so only jumps lead to a join point"),
        }
    }
}
