//! Gives a path its own copy of the rest of a function, so that a join does not lose what the path
//! knows: the *extended splitting* of Chambers and Ungar's *Iterative Type Analysis and Extended
//! Message Splitting*.
//!
//! ```text
//! k1: c = closure [f](); jump k3(c)          k1: c = closure [f](); call post(c) => return
//! k2: jump k3(d)                       =>    k2: call post(d) => return
//! k3(e): call post(e) => return
//! ```

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;

use crate::cps::analysis::Flow;
use crate::cps::edit::Substitution;
use crate::cps::ir::{Cont, Function, Next, Op, Transfer, Var};
use crate::cps::simplify::definitions;

/// Copies no more than `room` in all. Says whether anything changed.
pub fn run(function: &mut Function, mut room: usize) -> bool {
    let (flow, definitions) = (Flow::of(function), definitions(function));
    let is_built =
        |&arg: &Var| matches!(definitions[arg], Some(Op::Closure { .. } | Op::Construct { .. }));
    let mut edges_in = SecondaryMap::<Cont, usize>::new();
    let mut jumps = Vec::new();
    for &source in flow.order() {
        edges_in[source] = flow.predecessors(source).len();
        if let Transfer::Continue(Next::Local(target), args) = &function.conts[source].transfer
            && args.iter().any(is_built)
        {
            jumps.push((source, *target));
        }
    }

    let mut changed = false;
    for (source, target) in jumps {
        let Some(region) = rest(function, target).filter(|_| edges_in[target] > 1) else {
            continue;
        };
        let size = region.iter().map(|&cont| function.conts[cont].size()).sum();
        let Some(left) = room.checked_sub(size) else { continue };
        let copy = copy(function, &region);
        function.conts[source].transfer.successors_mut().for_each(|next| *next = copy);
        (room, edges_in[target], changed) = (left, edges_in[target] - 1, true);
    }
    changed
}

/// A continuation and then all that it reaches, unless it is in a loop.
fn rest(function: &Function, first: Cont) -> Option<IndexSet<Cont>> {
    let mut region = IndexSet::from([first]);
    let mut position = 0;
    while let Some(&cont) = region.get_index(position) {
        for &next in function.conts[cont].transfer.successors() {
            if next == first {
                return None;
            }
            region.insert(next);
        }
        position += 1;
    }
    Some(region)
}

/// Returns the copy of the first continuation.
fn copy(function: &mut Function, region: &IndexSet<Cont>) -> Cont {
    let mut renaming = Substitution::default();
    let mut copies = Vec::new();
    for &cont in region {
        let mut body = function.conts[cont].clone();
        for var in body.bindings_mut() {
            let fresh = function.vars.push(function.vars[*var]);
            renaming.replace(std::mem::replace(var, fresh), fresh);
        }
        copies.push(function.conts.push(body));
    }
    for &copy in &copies {
        let body = &mut function.conts[copy];
        renaming.apply(body.operands_mut());
        for next in body.transfer.successors_mut() {
            *next = region.get_index_of(next).map_or(*next, |position| copies[position]);
        }
    }
    copies[0]
}
