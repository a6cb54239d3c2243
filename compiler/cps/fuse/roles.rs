//! What fusion needs to know of the functions that it starts with.

use cll_abi::entry::Entry;
use cranelift_entity::EntityRef;
use cranelift_entity::EntitySet;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::cps::analysis::CallGraph;
use crate::cps::ir::{FuncId, Op, Program};

/// The functions that add to a solution, and their callers. All come from the type of a link.
pub fn posters(program: &Program, graph: &CallGraph) -> EntitySet<FuncId> {
    let posts = |op: &Op| matches!(op, Op::Post { .. } | Op::Runtime(Entry::Spawn, _));
    let mut pending = graph.callees_first.clone();
    pending.retain(|id| program.functions[id].ops().any(posts));
    let mut posters = EntitySet::new();
    while let Some(id) = pending.pop() {
        if posters.insert(id) {
            pending.extend(&graph.callers[id]);
        }
    }
    posters
}

/// The functions that may call themselves other than through a closure.
pub fn recursive(program: &Program) -> EntitySet<FuncId> {
    let node = |id: FuncId| NodeIndex::new(id.index());
    let calls = program
        .functions
        .iter()
        .flat_map(|(&id, function)| function.callees().map(move |callee| (node(id), node(callee))));
    let graph = DiGraph::<(), ()>::from_edges(calls);
    let is_cycle = |it: &Vec<NodeIndex>| it.len() > 1 || graph.contains_edge(it[0], it[0]);
    let members = kosaraju_scc(&graph).into_iter().filter(is_cycle).flatten();
    let mut recursive = EntitySet::new();
    recursive.extend(members.map(|member| FuncId::new(member.index())));
    recursive
}
