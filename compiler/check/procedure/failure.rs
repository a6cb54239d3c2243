//! A goal `fail` is all that its net does (Reddy's equation 22), but for making its message.

use super::function::Dialogue;
use super::library::{tuple_pattern, used};
use super::net::{Net, Node, NodeKind};
use super::plan::{Graph, Nodes};
use crate::check::Checker;
use crate::core::{Expr, Form, Literal, Pattern, PatternKind, Ty, Var};
use crate::source::Span;

impl Checker<'_> {
    /// `None` if no goal is `fail`.
    pub(super) fn failure(&mut self, graph: &Graph, net: &Net, ty: &Ty) -> Option<Expr> {
        let (id, failure) = graph.nodes.iter().find_map(|(id, node)| match &node.kind {
            NodeKind::Fail(failure) => Some((id, failure)),
            _ => None,
        })?;
        let waiting = graph.waiting();
        let parts = graph.parts(&waiting - &graph.trailing(&waiting));
        let part = parts.into_iter().find(|part| part.contains(&id))?;
        let (mut needed, mut pending) = (Nodes::new(), Vec::from_iter(part.iter().copied()));
        while let Some(id) = pending.pop() {
            if needed.insert(id) {
                pending.extend(graph.before(id));
            }
        }
        let span = failure.span;
        let body = match part.len() {
            1 => failure.clone(),
            _ => self.failing_dialogue(graph, &part, net, ty, span).unwrap_or(Expr::error(span)),
        };
        Some(graph.in_order(graph.computable(&(&needed - &part)), Expr { ty: ty.clone(), ..body }))
    }

    /// Runs the dialogue that the message comes from. It ends only if the message waits for an
    /// acceptor that nothing serves.
    fn failing_dialogue(
        &mut self,
        graph: &Graph,
        part: &Nodes,
        net: &Net,
        ty: &Ty,
        span: Span,
    ) -> Option<Expr> {
        let (mut nodes, mut results) = (Vec::new(), Vec::new());
        for &id in part {
            let mut node = graph.nodes[id].clone();
            node.pattern_mut().into_iter().for_each(name_wildcards);
            for written in node.writes() {
                if let NodeKind::Gather { .. } = node.kind {
                    results.push(written);
                } else if !graph.readers(&written.binder.var).any(|it| part.contains(&it)) {
                    let unread = &written.binder;
                    let types = std::slice::from_ref(&unread.sort);
                    let abandon = self.library("abandon", types, [used(unread)], span);
                    nodes.push(Node::compute(tuple_pattern(Vec::new(), span), abandon));
                }
            }
            nodes.push(node);
        }
        let graph = Graph::of(nodes);
        let run = self.run_to_end(&graph, &Dialogue { nodes: graph.all(), results }, net, span)?;
        let why = "this clause fails, and its message waits for a value that never comes";
        let why = Expr::literal(Literal::String(why.into()), span);
        let graph = Graph::of(vec![run]);
        let failure = Expr::form(Form::Fail, vec![why], ty.clone(), span);
        Some(graph.in_order(graph.nodes.keys().collect(), failure))
    }
}

fn name_wildcards(pattern: &mut Pattern) {
    match &mut pattern.kind {
        PatternKind::Wildcard => {
            pattern.kind = PatternKind::Bind(Var::new("_", pattern.span));
        }
        PatternKind::Form(_, parts) => parts.iter_mut().for_each(name_wildcards),
        PatternKind::Bind(_) | PatternKind::Equal(_) => {}
    }
}
