//! Writes nodes that only compute as `let`s, in the order of their dependencies. Independent calls
//! become the parts of a tuple, and are forked as those are.

use rustc_hash::FxHashSet;

use super::library::{let_linear, tuple_pattern};
use super::net::{NodeKind, Written};
use super::plan::{Graph, NodeId, Nodes};
use crate::core::{Expr, ExprKind, Form, Var};

impl Graph {
    /// Computes these nodes around `body`, which uses the `wanted` variables, and those that other
    /// nodes read.
    pub fn computing(&self, mut nodes: Nodes, wanted: &FxHashSet<Var>, body: Expr) -> Expr {
        let calls: Nodes = nodes.iter().copied().filter(|&id| self.calls(id)).collect();
        if calls.len() < 2 {
            return self.in_order(self.computable(&nodes), body);
        }
        // What must come first or last does, until the rest falls apart.
        let (mut first, mut body) = (Vec::new(), body);
        let side_by_side = loop {
            let parts = self.parts(nodes.clone());
            if parts.iter().filter(|part| !part.is_disjoint(&calls)).count() > 1 {
                break parts;
            }
            let outside = |id: NodeId| !nodes.contains(&id);
            let sources: Nodes =
                nodes.iter().copied().filter(|&id| self.before(id).all(outside)).collect();
            let sinks: Nodes =
                nodes.iter().copied().filter(|&id| self.after(id).all(outside)).collect();
            let without_rival =
                |ends: &Nodes| if ends.len() == 1 { ends.clone() } else { ends - &calls };
            let (early, late) = (without_rival(&sources), without_rival(&sinks));
            if !early.is_empty() {
                nodes = &nodes - &early;
                first.extend(early);
            } else if !late.is_empty() {
                nodes = &nodes - &late;
                body = self.in_order(late.into_iter().collect(), body);
            } else if nodes.is_empty() {
                return self.in_order(first, body);
            } else {
                body = self.computing(&nodes - &sources, wanted, body);
                break sources.into_iter().map(|id| Nodes::from([id])).collect();
            }
        };
        self.in_order(first, self.side_by_side(side_by_side, wanted, body))
    }

    pub fn in_order(&self, order: Vec<NodeId>, body: Expr) -> Expr {
        order.into_iter().rfold(body, |body, id| match &self.nodes[id].kind {
            NodeKind::Compute { pattern, value, .. } => {
                let_linear(pattern.clone(), value.clone(), body)
            }
            _ => body,
        })
    }

    fn side_by_side(&self, parts: Vec<Nodes>, wanted: &FxHashSet<Var>, body: Expr) -> Expr {
        let span = body.span;
        let (mut patterns, mut values) = (Vec::new(), Vec::new());
        for part in parts {
            let leaves = |written: &&Written| {
                let var = &written.binder.var;
                wanted.contains(var) || self.readers(var).any(|reader| !part.contains(&reader))
            };
            let leaving: Vec<&Written> =
                part.iter().flat_map(|&id| &self.writes[id]).filter(leaves).collect();
            patterns.push(tuple_pattern(leaving.iter().map(|it| it.imported()).collect(), span));
            let result = Expr::tuple(leaving.iter().map(|it| it.exported()).collect(), span);
            values.push(self.computing(part, wanted, result));
        }
        let_linear(tuple_pattern(patterns, span), Expr::tuple(values, span), body)
    }

    fn calls(&self, id: NodeId) -> bool {
        let mut found = false;
        if let NodeKind::Compute { value, .. } = &self.nodes[id].kind {
            value.walk(&mut |part| found |= matches!(part.kind, ExprKind::Form(Form::Apply, _)));
        }
        found
    }
}
