//! Moves an allocation into the only branch that uses it, after Peyton Jones, Partain and Santos's
//! *Let-floating: Moving Bindings to Give Faster Programs*.
//!
//! ```text
//! p = construct (a, b)                   switch c [0 => k1, 1 => k2]
//! switch c [0 => k1, 1 => k2]      =>    k1: p = construct (a, b); return (p)
//! k1: return (p)
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::cps::analysis::Flow;
use crate::cps::ir::{Cont, Function, Op, Transfer, Var};

/// Bounds how many branches one allocation is carried through, which keeps the pass linear.
const MAX_MOVES: u8 = 16;

pub fn run(function: &mut Function) {
    let flow = Flow::of(function);
    let mut users = SecondaryMap::<Var, Vec<Cont>>::new();
    for &cont in flow.order() {
        function.conts[cont].operands().for_each(|&var| users[var].push(cont));
    }
    let mut moves = SecondaryMap::<Var, u8>::new();
    for &cont in flow.order() {
        let body = &mut function.conts[cont];
        if !matches!(
            body.transfer,
            Transfer::Switch { .. } | Transfer::Join { .. } | Transfer::Claim { .. }
        ) {
            continue;
        }
        let mut arms: Vec<_> = body.transfer.successors().copied().collect();
        arms.retain(|&arm| flow.predecessors(arm).len() == 1);
        arms.sort_by_key(|&arm| flow.position(arm));
        let home_of = |user: &Cont| {
            let before = arms.partition_point(|&arm| flow.position(arm) <= flow.position(*user));
            arms[..before].last().copied().filter(|&arm| flow.dominates(arm, *user)).unwrap_or(cont)
        };

        // Where each variable must be bound, given the statements placed so far.
        let mut homes: FxHashMap<_, _> = body.transfer.operands().map(|&var| (var, cont)).collect();
        let mut placed = FxHashMap::<Cont, Vec<_>>::default();
        for statement in std::mem::take(&mut body.statements).into_iter().rev() {
            let mut home = cont;
            if let (Op::Construct { .. } | Op::Closure { .. }, &[object]) =
                (&statement.op, &statement.results[..])
                && moves[object] < MAX_MOVES
            {
                let users = &users[object];
                let later = &users[users.partition_point(|&user| flow.is_backward(cont, user))..];
                let ends = later.first().into_iter().chain(later.last()).map(home_of);
                let wanted = ends.chain(homes.get(&object).copied());
                home = wanted
                    .reduce(|one, other| if one == other { one } else { cont })
                    .unwrap_or(cont);
                moves[object] += 1;
            }
            for &operand in statement.op.operands() {
                let earlier = homes.entry(operand).or_insert(home);
                *earlier = if *earlier == home { home } else { cont };
            }
            placed.entry(home).or_default().push(statement);
        }
        for (home, statements) in placed {
            function.conts[home].statements.splice(..0, statements.into_iter().rev());
        }
    }
}
