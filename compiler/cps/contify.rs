//! Turns functions that always return to one place into continuations, by the dominator analysis
//! of Fluet and Weeks's *Contification Using Dominators*.
//!
//! The graph has an edge to each function from every place that it may return to: a continuation,
//! or the function that tail-calls it. If `main` calls `even` with continuation `k`, and `even` and
//! `odd` tail-call each other, then `k` dominates both, and they become a loop inside `main`.

use cranelift_entity::EntitySet;
use indexmap::IndexMap;
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::analysis::CallGraph;
use super::edit::Spliced;
use super::inline::MAX_FUNCTION_SIZE;
use super::ir::{Callee, FuncId, Function, Next, Program, Transfer};
use super::pipeline::Unit;
use super::simplify::simplify;

/// A continuation of a function, or wherever that function returns to.
type Place = (FuncId, Next);

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let graph = program.prune();
    let mut sizes: FxHashMap<_, _> =
        program.functions.iter().map(|(&id, it)| (id, it.size())).collect();
    let mut moved = FxHashMap::<FuncId, (FuncId, Spliced)>::default();
    let mut entries = FxHashMap::default();
    let mut hosts = EntitySet::new();
    for ((owner, next), group) in groups(program, &graph) {
        let (host, next) =
            moved.get(&owner).map_or((owner, next), |&(host, at)| (host, at.next(next)));
        let size = sizes[&host] + group.iter().map(|member| sizes[member]).sum::<usize>();
        if size > MAX_FUNCTION_SIZE {
            continue;
        }
        sizes.insert(host, size);
        hosts.insert(host);
        for id in group {
            let member = program.functions[&id].clone();
            let spliced = program.functions[&host].splice(&member, next);
            entries.insert(id, spliced.cont(member.entry));
            moved.insert(id, (host, spliced));
        }
    }
    for host in hosts.iter() {
        let function = &mut program.functions[&host];
        for body in function.conts.values_mut() {
            if let Transfer::Call { callee: Callee::Known(callee), args, .. } = &mut body.transfer
                && let Some(&entry) = entries.get(callee)
            {
                body.transfer = Transfer::jump(entry, std::mem::take(args));
            }
        }
        simplify(host, function);
    }
    program.prune();
}

/// The functions that always return to each place. A function's own group comes before the groups
/// of the places inside it.
fn groups(program: &Program, calls: &CallGraph) -> IndexMap<Place, Vec<FuncId>> {
    let mut graph = DiGraph::<Option<Place>, ()>::new();
    let root = graph.add_node(None);
    let mut nodes = FxHashMap::<Place, NodeIndex>::default();
    let mut node = |graph: &mut DiGraph<_, _>, place: Place| {
        *nodes.entry(place).or_insert_with(|| graph.add_node(Some(place)))
    };
    for (&id, function) in &program.functions {
        if calls.escapes[id] > 0 {
            let own = node(&mut graph, (id, Next::Return));
            graph.add_edge(root, own, ());
        }
        for body in function.conts.values() {
            if let Transfer::Call { callee: Callee::Known(callee), next, .. } = body.transfer {
                let place = node(&mut graph, (id, next));
                let callee = node(&mut graph, (callee, Next::Return));
                graph.add_edge(place, callee, ());
                if next != Next::Return {
                    graph.add_edge(root, place, ());
                }
            }
        }
    }

    let dominators = simple_fast(&graph, root);
    let mut destinations = FxHashMap::<Place, Place>::default();
    let mut groups = IndexMap::<Place, Vec<FuncId>>::new();
    for &id in calls.callees_first.iter().rev() {
        let own = (id, Next::Return);
        if let Some(place) = dominators.immediate_dominator(nodes[&own]).and_then(|it| graph[it]) {
            let destination = destinations.get(&place).copied().unwrap_or(place);
            destinations.insert(own, destination);
            groups.entry(destination).or_default().push(id);
        }
    }
    groups
}

/// Turns a function's tail calls to itself into jumps, and says whether there were any.
pub fn close_loop(id: FuncId, function: &mut Function) -> bool {
    let header = function.entry;
    let mut found = false;
    for body in function.conts.values_mut() {
        if let Transfer::Call { callee, args, next: Next::Return, .. } = &mut body.transfer
            && *callee == Callee::Known(id)
        {
            body.transfer = Transfer::jump(header, std::mem::take(args));
            found = true;
        }
    }
    if found {
        function.entry = function.forwarder(header);
    }
    found
}
