//! Finds a cycle in a net that has no plan, and shows the variables on it.
//!
//! It is a cycle of a *switching* (Danos and Regnier, *The Structure of Multiplicatives*, 1989):
//! it may follow a variable either way, but never from one variable of a pattern to another, since
//! those come together.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::net::{Net, NodeKind};
use super::plan::{Graph, Knot, NodeId, Nodes, Plan};
use crate::check::Checker;
use crate::core::Var;
use crate::source::{Diagnostic, Span};

/// More variables than this would not help anyone.
const MOST_SHOWN: usize = 12;

/// A way along a variable, between its writer and one reader.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Passage {
    var: Var,
    reader: NodeId,
    to_reader: bool,
}

impl Graph {
    fn is_in_pattern(&self, var: &Var) -> bool {
        let writer = &self.nodes[self.writer[var]].kind;
        !matches!(writer, NodeKind::Accept { acceptor, .. } if acceptor.var == *var)
    }

    fn passages_from(&self, id: NodeId, among: &Nodes) -> Vec<Passage> {
        let reads = self.reads[id].iter().filter(|var| among.contains(&self.writer[*var]));
        let mut passages: Vec<_> =
            reads.map(|var| Passage { var: var.clone(), reader: id, to_reader: false }).collect();
        for var in self.writes[id].iter().map(|written| &written.binder.var) {
            let readers = self.readers(var).filter(|reader| among.contains(reader));
            passages.extend(readers.map(|reader| Passage {
                var: var.clone(),
                reader,
                to_reader: true,
            }));
        }
        passages
    }

    fn passages_after(&self, last: &Passage, among: &Nodes) -> Vec<Passage> {
        let at = if last.to_reader { last.reader } else { self.writer[&last.var] };
        let mut passages = self.passages_from(at, among);
        passages.retain(|next| match (last.to_reader, next.to_reader) {
            (true, false) => next.var != last.var,
            (false, true) => {
                next.var != last.var
                    && !(self.is_in_pattern(&last.var) && self.is_in_pattern(&next.var))
            }
            _ => true,
        });
        passages
    }

    /// The shortest way back to `start`, if there is one.
    fn cycle_from(&self, start: &Passage, among: &Nodes) -> Option<Vec<Var>> {
        let mut came_from: FxHashMap<Passage, Passage> = FxHashMap::default();
        let mut waiting = VecDeque::from([start.clone()]);
        while let Some(last) = waiting.pop_front() {
            for next in self.passages_after(&last, among) {
                if next == *start {
                    let way = std::iter::successors(Some(&last), |passage| came_from.get(passage));
                    let mut vars: Vec<Var> = way.map(|passage| passage.var.clone()).collect();
                    vars.reverse();
                    return Some(vars);
                }
                if !came_from.contains_key(&next) {
                    came_from.insert(next.clone(), last.clone());
                    waiting.push_back(next);
                }
            }
        }
        None
    }

    fn cycle(&self, among: &Nodes) -> Vec<Var> {
        let starts = among.iter().flat_map(|&id| self.passages_from(id, among));
        let cycles = starts
            .filter(|start| start.to_reader)
            .filter_map(|start| self.cycle_from(&start, among));
        cycles.take(MOST_SHOWN).min_by_key(Vec::len).unwrap_or_default()
    }
}

impl Checker<'_> {
    /// The net's graph and plan, or `None` once it is reported that there is none.
    pub(super) fn planned(&mut self, net: &mut Net, span: Span) -> Option<(Graph, Plan)> {
        net.simplify(self);
        let graph = Graph::of(std::mem::take(&mut net.nodes));
        let plan = self.plan(&graph, net, span)?;
        Some((graph, plan))
    }

    pub(super) fn plan(&mut self, graph: &Graph, net: &Net, span: Span) -> Option<Plan> {
        let error = match graph.plan(&graph.all()) {
            Ok(plan) => return Some(plan),
            Err(Knot::Cycle(knot)) => explain(graph, &knot, net, span),
            Err(Knot::Disorder(or)) => {
                Diagnostic::error(or, "the answers of this `or` cannot be kept in order")
                    .label("one dialogue gives the answers of both sides")
                    .help(
                        "gather each side with `call` and join the lists; or, to take the answers \
                         as they come, pass the same `proc` for both",
                    )
            }
        };
        self.report(error);
        None
    }
}

fn explain(graph: &Graph, knot: &Nodes, net: &Net, span: Span) -> Diagnostic {
    let cycle = graph.cycle(knot);
    // An acceptor `~x` stands for its variable, which simplifying may have taken out.
    let own = |var: &Var| match var.name.strip_prefix('~') {
        Some(name) => net.named.keys().find(|named| *named.name == *name),
        None => net.named.get_key_value(var).map(|(named, _)| named),
    };
    let named: IndexSet<&Var> = cycle.iter().filter_map(own).collect();
    let mut named: Vec<&Var> = named.into_iter().collect();
    let earliest = (0..named.len()).min_by_key(|&place| named[place].span);
    named.rotate_left(earliest.unwrap_or(0));
    let mut names: Vec<String> =
        named.iter().take(MOST_SHOWN).map(|var| format!("`{}`", var.name)).collect();
    names.extend((named.len() > MOST_SHOWN).then(|| format!("{} more", named.len() - MOST_SHOWN)));
    let through = match &names[..] {
        [] => String::new(),
        [only] => format!(" through {only}"),
        [others @ .., last] => format!(" through {} and {last}", others.join(", ")),
    };
    let at = named.first().map_or(span, |var| var.span);
    let mut error = Diagnostic::error(at, format!("the connections here form a cycle{through}"));
    for (place, var) in named.iter().take(MOST_SHOWN).enumerate() {
        let note = format!("`{}` is written here", var.name);
        error = if place == 0 { error.label(note) } else { error.related(var.span, note) };
    }
    let only_computes = cycle
        .iter()
        .all(|var| matches!(graph.nodes[graph.writer[var]].kind, NodeKind::Compute { .. }));
    error.help(match only_computes {
        true => "each value on the cycle would wait for itself",
        false => {
            "the parts of a tuple, and so the arguments of a goal, must not be connected in any \
             other way; parts that depend on each other are joined by `||`"
        }
    })
}
