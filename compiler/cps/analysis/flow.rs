//! The control-flow graph of a function, with dominators after Cooper, Harvey and Kennedy's
//! *A Simple, Fast Dominance Algorithm*.
//!
//! If `k0` branches to `k1` and `k2`, which both jump to `k3`, then `k0` is the immediate
//! dominator of all three, and the order is `k0 k1 k2 k3`.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::cps::ir::{Cont, Function};

pub struct Flow {
    order: Vec<Cont>,
    nodes: SecondaryMap<Cont, Node>,
}

#[derive(Clone, Default)]
struct Node {
    predecessors: Vec<Cont>,
    position: usize,
    /// How many continuations this one dominates, itself included. They follow it in the order.
    dominated: usize,
}

impl Flow {
    pub fn of(function: &Function) -> Self {
        let mut order = reverse_postorder(function);
        let mut nodes = SecondaryMap::<Cont, Node>::with_capacity(function.conts.len());
        for (position, &cont) in order.iter().enumerate() {
            nodes[cont].position = position;
            for &successor in function.conts[cont].transfer.successors() {
                nodes[successor].predecessors.push(cont);
            }
        }
        let dominators = immediate_dominators(&order, &nodes);

        let mut sizes = vec![1; order.len()];
        for index in (1..order.len()).rev() {
            sizes[dominators[index]] += sizes[index];
        }
        // Each continuation hands out the positions after its own to its children's subtrees.
        let mut next_free = vec![1; order.len()];
        nodes[function.entry].dominated = order.len();
        for (index, &cont) in order.iter().enumerate().skip(1) {
            let position = next_free[dominators[index]];
            next_free[dominators[index]] += sizes[index];
            next_free[index] = position + 1;
            (nodes[cont].position, nodes[cont].dominated) = (position, sizes[index]);
        }
        order.sort_by_key(|&cont| nodes[cont].position);
        Self { order, nodes }
    }

    /// The reachable continuations in a preorder of the dominator tree. Only an edge that closes
    /// a loop goes backward in it.
    pub fn order(&self) -> &[Cont] {
        &self.order
    }

    pub fn position(&self, cont: Cont) -> usize {
        self.nodes[cont].position
    }

    /// One item for each edge.
    pub fn predecessors(&self, cont: Cont) -> &[Cont] {
        &self.nodes[cont].predecessors
    }

    pub fn dominates(&self, dominator: Cont, cont: Cont) -> bool {
        let Node { position, dominated, .. } = self.nodes[dominator];
        (position..position + dominated).contains(&self.position(cont))
    }

    pub fn is_backward(&self, source: Cont, target: Cont) -> bool {
        self.position(target) <= self.position(source)
    }

    pub fn is_loop_header(&self, cont: Cont) -> bool {
        self.predecessors(cont).iter().any(|&source| self.is_backward(source, cont))
    }
}

fn reverse_postorder(function: &Function) -> Vec<Cont> {
    enum Step {
        Enter(Cont),
        Leave(Cont),
    }
    let mut order = Vec::new();
    let mut seen = EntitySet::with_capacity(function.conts.len());
    let mut steps = vec![Step::Enter(function.entry)];
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(cont) if seen.insert(cont) => {
                steps.push(Step::Leave(cont));
                steps.extend(function.conts[cont].transfer.successors().copied().map(Step::Enter));
            }
            Step::Enter(_) => {}
            Step::Leave(cont) => order.push(cont),
        }
    }
    order.reverse();
    order
}

/// Works on positions in reverse postorder.
fn immediate_dominators(order: &[Cont], nodes: &SecondaryMap<Cont, Node>) -> Vec<usize> {
    const UNKNOWN: usize = usize::MAX;
    let mut dominators = vec![UNKNOWN; order.len()];
    dominators[0] = 0;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (index, &cont) in order.iter().enumerate().skip(1) {
            // Latest first, so that the exit of a long `else if` chain climbs the chain only once.
            let sources = nodes[cont].predecessors.iter().rev().map(|&cont| nodes[cont].position);
            let known = sources.filter(|&source| dominators[source] != UNKNOWN);
            let common = known.reduce(|mut left, mut right| {
                while left != right {
                    let later = if left > right { &mut left } else { &mut right };
                    *later = dominators[*later];
                }
                left
            });
            let common = common.unwrap_or(UNKNOWN);
            changed |= std::mem::replace(&mut dominators[index], common) != common;
        }
    }
    dominators
}
