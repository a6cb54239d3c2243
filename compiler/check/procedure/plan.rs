//! Puts a net in order. This is also the check for cycles.
//!
//! It is the sequentialisation of a proof net by its *splitting pars* (Danos, *La logique linéaire
//! appliquée à l'étude de divers processus de normalisation*, 1990). Until nothing is left:
//!
//! 1. Whatever can be computed is. Only a directed cycle stops that, so two outputs of a goal that
//!    is a function may meet again.
//! 2. What remains falls into parts that share no unwritten variable, and each goes its own way.
//! 3. A part of several nodes is cut at a `~p` that is the only link between those who read `p`
//!    and those who serve it. The readers wait in a closure, and that closure is the acceptor.
//!
//! A part with no such `~p` has a cycle. So a net that has a plan cannot deadlock: nothing in the
//! plan waits, except as a closure that is certain to be called.

use std::collections::BTreeSet;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::net::{Node, NodeKind, Written};
use super::order::Alternative;
use crate::core::Var;
use crate::source::Span;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId);

/// Some of a net's nodes. Variables that none of them writes are written already.
pub type Nodes = BTreeSet<NodeId>;

pub struct Graph {
    pub nodes: PrimaryMap<NodeId, Node>,
    pub writes: SecondaryMap<NodeId, Vec<Written>>,
    /// Only the variables that a node of this graph writes.
    pub reads: SecondaryMap<NodeId, IndexSet<Var>>,
    pub writer: FxHashMap<Var, NodeId>,
    readers: FxHashMap<Var, Vec<NodeId>>,
    pub alternatives: Vec<Alternative>,
}

pub struct Plan {
    pub computed: Nodes,
    pub parts: Vec<Step>,
}

pub enum Step {
    Last(NodeId),
    Cut { accept: NodeId, readers: Plan, servers: Plan },
}

/// Why a net has no plan.
pub enum Knot {
    /// This part has a cycle.
    Cycle(Nodes),
    /// No plan keeps the order of this `or`.
    Disorder(Span),
}

impl Graph {
    pub fn of(nodes: Vec<Node>) -> Self {
        let mut graph = Self {
            nodes: nodes.into_iter().collect(),
            writes: SecondaryMap::new(),
            reads: SecondaryMap::new(),
            writer: FxHashMap::default(),
            readers: FxHashMap::default(),
            alternatives: Vec::new(),
        };
        for (id, node) in &graph.nodes {
            graph.writes[id] = node.writes();
            graph.writer.extend(graph.writes[id].iter().map(|it| (it.binder.var.clone(), id)));
        }
        for (id, node) in &graph.nodes {
            node.each_use(&mut |var, _| {
                if graph.writer.contains_key(var) && graph.reads[id].insert(var.clone()) {
                    graph.readers.entry(var.clone()).or_default().push(id);
                }
            });
        }
        graph.alternatives = Alternative::all_in(&graph);
        graph
    }

    pub fn all(&self) -> Nodes {
        self.nodes.keys().collect()
    }

    pub fn readers(&self, var: &Var) -> impl Iterator<Item = NodeId> + use<'_> {
        self.readers.get(var).into_iter().flatten().copied()
    }

    /// The writers of what a node reads.
    pub fn before(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.reads[id].iter().map(|var| self.writer[var])
    }

    /// The readers of what a node writes.
    pub fn after(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.writes[id].iter().flat_map(|written| self.readers(&written.binder.var))
    }

    pub fn written(&self, var: &Var) -> Option<&Written> {
        self.writes[*self.writer.get(var)?].iter().find(|written| written.binder.var == *var)
    }

    /// The nodes that can be computed one after another, in such an order, and otherwise in that
    /// of the source.
    pub fn computable(&self, among: &Nodes) -> Vec<NodeId> {
        self.peel(among, |id| self.before(id), |id| self.after(id))
    }

    /// The nodes that take part in a dialogue, or wait for one.
    pub fn waiting(&self) -> Nodes {
        &self.all() - &self.computable(&self.all()).into_iter().collect()
    }

    /// The nodes that only compute, and for no reader but one another.
    pub fn trailing(&self, among: &Nodes) -> Nodes {
        self.peel(among, |id| self.after(id), |id| self.before(id)).into_iter().collect()
    }

    fn peel<Awaited: Iterator<Item = NodeId>, Freed: Iterator<Item = NodeId>>(
        &self,
        among: &Nodes,
        awaited: impl Fn(NodeId) -> Awaited,
        freed: impl Fn(NodeId) -> Freed,
    ) -> Vec<NodeId> {
        let computes =
            among.iter().filter(|&&id| matches!(self.nodes[id].kind, NodeKind::Compute { .. }));
        let mut waits: FxHashMap<NodeId, usize> = computes
            .map(|&id| (id, awaited(id).filter(|other| among.contains(other)).count()))
            .collect();
        let mut ready: Nodes =
            waits.iter().filter(|(_, left)| **left == 0).map(|(&id, _)| id).collect();
        let mut order = Vec::new();
        while let Some(id) = ready.pop_first() {
            order.push(id);
            for next in freed(id) {
                if let Some(left) = waits.get_mut(&next) {
                    *left -= 1;
                    ready.extend((*left == 0).then_some(next));
                }
            }
        }
        order
    }

    /// Takes out of `among` all that is connected to these nodes.
    fn take_connected(&self, among: &mut Nodes, from: impl IntoIterator<Item = NodeId>) -> Nodes {
        let (mut taken, mut waiting) = (Nodes::new(), Vec::from_iter(from));
        while let Some(id) = waiting.pop() {
            if among.remove(&id) {
                taken.insert(id);
                waiting.extend(self.before(id).chain(self.after(id)));
            }
        }
        taken
    }

    pub fn parts(&self, mut among: Nodes) -> Vec<Nodes> {
        let mut parts = Vec::new();
        while let Some(&first) = among.first() {
            parts.push(self.take_connected(&mut among, [first]));
        }
        parts
    }

    pub fn plan(&self, among: &Nodes) -> Result<Plan, Knot> {
        let computed: Nodes = self.computable(among).into_iter().collect();
        let parts = self.in_order_of_answers(self.parts(among - &computed))?;
        let parts = parts.into_iter().map(|part| self.step(part)).collect::<Result<_, _>>()?;
        Ok(Plan { computed, parts })
    }

    fn step(&self, part: Nodes) -> Result<Step, Knot> {
        let mut disorder = None;
        for &id in &part {
            match &self.nodes[id].kind {
                NodeKind::Accept { acceptor, .. } => {
                    let mut readers = part.clone();
                    readers.remove(&id);
                    let servers = self.take_connected(&mut readers, self.readers(&acceptor.var));
                    let mut accepted =
                        self.writes[id][1..].iter().flat_map(|it| self.readers(&it.binder.var));
                    if accepted.any(|reader| servers.contains(&reader)) {
                        continue;
                    }
                    // It is not known when the readers will start, among the servers' answers.
                    if let Some(or) = self.or_between(&readers, &servers) {
                        disorder = Some(or);
                        continue;
                    }
                    let (readers, servers) = (self.plan(&readers)?, self.plan(&servers)?);
                    return Ok(Step::Cut { accept: id, readers, servers });
                }
                NodeKind::Compute { .. } => {}
                _ if part.len() == 1 => {
                    return match self.or_between(&part, &part) {
                        Some(or) => Err(Knot::Disorder(or)),
                        None => Ok(Step::Last(id)),
                    };
                }
                _ => {}
            }
        }
        Err(disorder.map_or(Knot::Cycle(part), Knot::Disorder))
    }
}
