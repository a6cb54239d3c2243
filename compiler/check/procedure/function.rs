//! Writes a net as a term that returns its outputs: the clause of a procedure that is a function,
//! or the goals of a `call`.
//!
//! Each dialogue among the goals is run to its end, and leaves what it writes in cells. That makes
//! it one more node that only computes.

use rustc_hash::FxHashSet;

use super::library::{let_in, let_linear, linear_lambda, made, rebuilds, tuple_pattern, used};
use super::modes::Sought;
use super::net::{Net, Node, NodeKind, Written, each_use};
use super::plan::{Graph, Nodes};
use super::process::Course;
use crate::check::Checker;
use crate::core::{Binder, Expr, Form, Pattern, Ty, Var};
use crate::source::{Diagnostic, Span};

/// Connected goals that do more than compute, and the variables that others want from them.
pub struct Dialogue {
    pub nodes: Nodes,
    pub results: Vec<Written>,
}

impl Checker<'_> {
    pub(super) fn as_function_body(&mut self, mut net: Net, ty: &Ty, span: Span) -> Expr {
        // An output is used once, even if it has a type `!A`.
        net.repeatable.extend(net.outputs.iter().cloned());
        let failed = Expr { ty: ty.clone(), ..Expr::error(span) };
        let Some((graph, _)) = self.planned(&mut net, span) else { return failed };
        if let Some(failure) = self.failure(&graph, &net, ty) {
            return failure;
        }
        let Some(mut nodes) = self.without_dialogues(&graph, &net, span) else {
            return failed;
        };
        // An output's term goes straight into the result, so that a last goal is a tail call.
        let result = |var: &Var| {
            let output =
                graph.written(var).map_or_else(|| Expr::error(span), |it| used(&it.binder));
            let writes_it = |node: &Node| matches!(&node.kind, NodeKind::Compute { pattern, .. } if rebuilds(&output, pattern));
            match nodes.iter().position(writes_it).map(|place| nodes.remove(place).kind) {
                Some(NodeKind::Compute { value, .. }) => value,
                _ => output,
            }
        };
        let result = Expr::tuple(net.outputs.iter().map(result).collect(), span);
        Expr { ty: ty.clone(), ..returning(nodes, result) }
    }

    /// `let outputs = goals in body`.
    pub(super) fn before(&mut self, mut net: Net, body: Expr, span: Span) -> Expr {
        let failed = Expr { ty: body.ty.clone(), ..Expr::error(span) };
        let Some((graph, _)) = self.planned(&mut net, span) else { return failed };
        let outputs: Vec<&Written> =
            net.outputs.iter().filter_map(|var| graph.written(var)).collect();
        let pattern = tuple_pattern(outputs.iter().map(|it| it.imported()).collect(), span);
        let result = Expr::tuple(outputs.iter().map(|it| it.exported()).collect(), span);
        let value = self
            .failure(&graph, &net, &pattern.ty)
            .or_else(|| Some(returning(self.without_dialogues(&graph, &net, span)?, result)));
        value.map_or(failed, |value| let_linear(pattern, value, body))
    }

    fn without_dialogues(&mut self, graph: &Graph, net: &Net, span: Span) -> Option<Vec<Node>> {
        let mut dialogues = Vec::new();
        for part in graph.parts(graph.waiting()) {
            // What comes after a dialogue stays outside it if it can: it may be a tail call.
            let trimmed = dialogues_among(graph, &part - &graph.trailing(&part), &net.outputs);
            if trimmed.iter().all(|it| self.unfinished(graph, it, Self::is_finished).is_none()) {
                dialogues.extend(trimmed);
            } else {
                dialogues.extend(dialogues_among(graph, part, &net.outputs));
            }
        }
        let mut nodes: Vec<Node> = Vec::new();
        let mut others = graph.all();
        for dialogue in dialogues {
            if let Some(unfinished) = self.unfinished(graph, &dialogue, Self::can_be_finished) {
                self.report_unfinished(&dialogue, unfinished);
                return None;
            }
            others = &others - &dialogue.nodes;
            nodes.push(self.run_to_end(graph, &dialogue, net, span)?);
        }
        nodes.extend(others.into_iter().map(|id| graph.nodes[id].clone()));
        Some(nodes)
    }

    /// A result that holds an acceptor keeps part of its dialogue waiting, so it must be alone.
    fn unfinished<'d>(
        &mut self,
        graph: &Graph,
        dialogue: &'d Dialogue,
        is_finished: fn(&mut Self, &Ty, Sought) -> bool,
    ) -> Option<&'d Binder> {
        let gathers = |&id| matches!(graph.nodes[id].kind, NodeKind::Gather { .. });
        let sought =
            if dialogue.nodes.iter().any(gathers) { Sought::Feeding } else { Sought::Waiting };
        let mut results = dialogue.results.iter().filter(|_| dialogue.results.len() > 1);
        results.find(|it| !is_finished(self, &it.imported().ty, sought)).map(|it| &it.binder)
    }

    fn report_unfinished(&mut self, dialogue: &Dialogue, unfinished: &Binder) {
        let (name, ty) = (&unfinished.var.name, self.quote(&unfinished.sort));
        let message =
            format!("these goals cannot finish before `{name}` is used, so there is a cycle");
        let error = Diagnostic::error(unfinished.var.span, message)
            .label(format!("this has type {ty}, which can hold an acceptor"))
            .help(format!("the goal that uses `{name}` belongs in the same `call`"));
        let others =
            dialogue.results.iter().map(|it| &it.binder.var).filter(|var| **var != unfinished.var);
        self.report(others.take(1).fold(error, |error, other| {
            error.related(other.span, format!("`{}` may be waiting for it", other.name))
        }));
    }

    pub(super) fn run_to_end(
        &mut self,
        graph: &Graph,
        dialogue: &Dialogue,
        net: &Net,
        span: Span,
    ) -> Option<Node> {
        let mut nodes: Vec<Node> =
            dialogue.nodes.iter().map(|&id| graph.nodes[id].clone()).collect();
        let (mut cells, mut making, mut taken) = (Vec::new(), Vec::new(), Vec::new());
        for result in &dialogue.results {
            let (value, var) = (result.exported(), &result.binder.var);
            let is_gathered =
                matches!(graph.nodes[graph.writer[var]].kind, NodeKind::Gather { .. });
            let ty = if is_gathered { self.element_of(&value.ty)? } else { value.ty.clone() };
            let empty = Expr::form(Form::List, Vec::new(), self.program.list_of(ty.clone()), span);
            let types = &[ty];
            let new = self.library("cell_new", types, [empty], span);
            let cell = made("cell", new.ty.clone(), var.span);
            if !is_gathered {
                let fill = self.library("fill", types, [used(&cell), value], var.span);
                nodes.push(Node::compute(tuple_pattern(Vec::new(), span), fill));
            }
            let take = if is_gathered { "gathered" } else { "take" };
            taken.push(self.library(take, types, [used(&cell)], var.span));
            making.push((Pattern::bind(&cell.var, cell.sort.clone()), new));
            cells.push((var.clone(), cell));
        }
        let (graph, agenda) = (Graph::of(nodes), made("agenda", self.agenda(), span));
        let plan = self.plan(&graph, net, span)?;
        let process =
            self.process(&Course { graph: &graph, cells: &cells, span }, &plan, used(&agenda));
        let run = self.library("run", &[], [linear_lambda(agenda, process)], span);
        let value = let_in(tuple_pattern(Vec::new(), span), run, Expr::tuple(taken, span));
        let value = making.into_iter().rfold(value, |body, (cell, new)| let_in(cell, new, body));
        let pattern = tuple_pattern(dialogue.results.iter().map(Written::imported).collect(), span);
        Some(Node::compute(pattern, value))
    }
}

fn dialogues_among(graph: &Graph, nodes: Nodes, outputs: &[Var]) -> Vec<Dialogue> {
    let dialogue = |nodes: Nodes| {
        let leaves = |written: &&Written| {
            let var = &written.binder.var;
            outputs.contains(var) || graph.readers(var).any(|reader| !nodes.contains(&reader))
        };
        let results =
            nodes.iter().flat_map(|&id| &graph.writes[id]).filter(leaves).cloned().collect();
        Dialogue { nodes, results }
    };
    graph.parts(nodes).into_iter().map(dialogue).collect()
}

/// Computes the nodes and then the result. A sole recursive goal that gives the whole result goes
/// last, and is not forked: it is a loop.
fn returning(nodes: Vec<Node>, mut result: Expr) -> Expr {
    let mut wanted = FxHashSet::default();
    each_use(&result, &mut |var, _| _ = wanted.insert(var.clone()));
    let graph = Graph::of(nodes);
    let mut nodes = graph.all();
    let recursive = graph.nodes.iter().filter_map(|(id, node)| match &node.kind {
        NodeKind::Compute { pattern, recurs: true, .. } => Some((id, pattern)),
        _ => None,
    });
    if let [(id, pattern)] = recursive.collect::<Vec<_>>()[..]
        && rebuilds(&result, pattern)
        && graph.after(id).next().is_none()
    {
        nodes.remove(&id);
        result = graph.in_order(vec![id], result);
    }
    graph.computing(nodes, &wanted, result)
}
