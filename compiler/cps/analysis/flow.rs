//! The control-flow graph of a function, with dominators after Cooper, Harvey and Kennedy's
//! *A Simple, Fast Dominance Algorithm*.
//!
//! If `k0` branches to `k1` and `k2`, which both jump to `k3`, then `k0` is the immediate
//! dominator of all three, and the order is `k0 k1 k2 k3`.

use std::ops::Range;

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::cps::ir::{Cont, Function};

pub struct Flow {
    order: Vec<Cont>,
    nodes: SecondaryMap<Cont, Node>,
    /// The source of each edge, grouped by target.
    sources: Vec<Cont>,
}

#[derive(Clone, Default)]
struct Node {
    predecessors: Range<usize>,
    position: usize,
    /// How many continuations this one dominates, itself included. They follow it in the order.
    dominated: usize,
}

impl Flow {
    pub fn of(function: &Function) -> Self {
        let order = reverse_postorder(function);
        let mut nodes = SecondaryMap::<Cont, Node>::with_capacity(function.conts.len());
        let mut edges = Vec::with_capacity(order.len());
        for (position, &cont) in order.iter().enumerate() {
            nodes[cont].position = position;
            edges.extend(function.conts[cont].transfer.successors().map(|&target| (target, cont)));
        }
        edges.iter().for_each(|&(target, _)| nodes[target].predecessors.end += 1);
        let mut start = 0;
        for Node { predecessors, .. } in nodes.values_mut() {
            start += std::mem::replace(predecessors, start..start).len();
        }
        let mut sources = vec![function.entry; edges.len()];
        for (target, source) in edges {
            sources[nodes[target].predecessors.end] = source;
            nodes[target].predecessors.end += 1;
        }
        let mut flow = Self { order, nodes, sources };
        flow.order_by_dominance();
        flow
    }

    fn order_by_dominance(&mut self) {
        let dominators = immediate_dominators(self);
        let Self { order, nodes, .. } = self;
        let mut sizes = vec![1; order.len()];
        for index in (1..order.len()).rev() {
            sizes[dominators[index]] += sizes[index];
        }
        // Each continuation hands out the positions after its own to its children's subtrees.
        let mut next_free = vec![1; order.len()];
        nodes[order[0]].dominated = order.len();
        for (index, &cont) in order.iter().enumerate().skip(1) {
            let position = next_free[dominators[index]];
            next_free[dominators[index]] += sizes[index];
            next_free[index] = position + 1;
            (nodes[cont].position, nodes[cont].dominated) = (position, sizes[index]);
        }
        order.sort_by_key(|&cont| nodes[cont].position);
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
        &self.sources[self.nodes[cont].predecessors.clone()]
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

/// Works on positions, while the order is still a reverse postorder.
fn immediate_dominators(flow: &Flow) -> Vec<usize> {
    const UNKNOWN: usize = usize::MAX;
    let order = flow.order();
    let mut dominators = vec![UNKNOWN; order.len()];
    dominators[0] = 0;
    // A climb stops where an earlier one for the same continuation has been. Otherwise the exit of
    // a long `else if` chain would climb the chain once for each arm.
    let mut visits = vec![0; order.len()];
    let mut visit = 0;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (index, &cont) in order.iter().enumerate().skip(1) {
            visit += 1;
            let sources = flow.predecessors(cont).iter().map(|&source| flow.position(source));
            let known = sources.filter(|&source| dominators[source] != UNKNOWN);
            let common = known.reduce(|mut common, mut source| {
                while source != common && visits[source] != visit {
                    let later = if common > source { &mut common } else { &mut source };
                    visits[*later] = visit;
                    *later = dominators[*later];
                }
                common
            });
            let common = common.unwrap_or(UNKNOWN);
            changed |= std::mem::replace(&mut dominators[index], common) != common;
        }
    }
    dominators
}
