//! The order of answers. `t or u` gives one acceptor to both sides, so all the goals that get it
//! through `t` must have ended before any that gets it through `u` starts.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::net::{NodeKind, Operand};
use super::plan::{Graph, Knot, NodeId, Nodes};
use crate::core::Side;
use crate::source::Span;

/// An `or`, with the nodes that give the answers of each side.
pub struct Alternative {
    span: Span,
    sides: [Vec<NodeId>; 2],
}

impl Alternative {
    pub fn all_in(graph: &Graph) -> Vec<Self> {
        let mut found: IndexMap<Span, [Vec<NodeId>; 2]> = IndexMap::new();
        for (id, node) in &graph.nodes {
            if let Some(Operand { or, side }) = node.operand {
                found.entry(or).or_default()[usize::from(side == Side::Right)] = graph.fed_by(id);
            }
        }
        found.into_iter().map(|(span, sides)| Self { span, sides }).collect()
    }
}

impl Graph {
    /// Where the values that a node reads end up, past all that only computes.
    fn fed_by(&self, id: NodeId) -> Vec<NodeId> {
        let (mut seen, mut waiting, mut ends) = (Nodes::new(), vec![id], Vec::new());
        while let Some(id) = waiting.pop() {
            match self.nodes[id].kind {
                _ if !seen.insert(id) => {}
                NodeKind::Compute { .. } => waiting.extend(self.after(id)),
                _ => ends.push(id),
            }
        }
        ends
    }

    /// An `or` that has a side in each of these.
    pub fn or_between(&self, one: &Nodes, other: &Nodes) -> Option<Span> {
        let meets = |side: &[NodeId], nodes: &Nodes| side.iter().any(|id| nodes.contains(id));
        let lies_between = |Alternative { sides: [left, right], .. }: &&Alternative| {
            meets(left, one) && meets(right, other) || meets(left, other) && meets(right, one)
        };
        self.alternatives.iter().find(lies_between).map(|or| or.span)
    }

    /// Sorts parts as `or` asks, and otherwise as their goals, which come after the head's nodes.
    pub fn in_order_of_answers(&self, mut parts: Vec<Nodes>) -> Result<Vec<Nodes>, Knot> {
        parts.sort_by_key(|part| part.last().copied());
        let places = parts.iter().enumerate();
        let place_of: FxHashMap<NodeId, usize> =
            places.flat_map(|(place, part)| part.iter().map(move |&id| (id, place))).collect();
        let mut followers = vec![Vec::new(); parts.len()];
        let mut waits = vec![0_usize; parts.len()];
        for Alternative { span, sides } in &self.alternatives {
            let [left, right] = sides.each_ref().map(|side| {
                side.iter().filter_map(|id| place_of.get(id).copied()).collect::<BTreeSet<_>>()
            });
            for &early in &left {
                for &late in right.iter().filter(|&&late| late != early) {
                    followers[early].push((late, *span));
                    waits[late] += 1;
                }
            }
        }
        let mut ready: BTreeSet<usize> = (0..parts.len()).filter(|&it| waits[it] == 0).collect();
        let mut sorted = Vec::new();
        while let Some(place) = ready.pop_first() {
            sorted.push(std::mem::take(&mut parts[place]));
            for (late, _) in std::mem::take(&mut followers[place]) {
                waits[late] -= 1;
                ready.extend((waits[late] == 0).then_some(late));
            }
        }
        match followers.iter().flatten().next() {
            Some(&(_, or)) => Err(Knot::Disorder(or)),
            None => Ok(sorted),
        }
    }
}
