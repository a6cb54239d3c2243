//! Finds the exports that can reach no fork and no link, and so never need a second thread.

use cll_abi::entry::Entry;
use cranelift_entity::EntitySet;
use rustc_hash::FxHashSet;

use super::analysis::CallGraph;
use super::ir::{Callee, FuncId, Function, Op, Transfer};
use super::pipeline::Unit;

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    if program.description.interface.exports.is_empty() {
        return;
    }
    let graph = CallGraph::of(program);
    let those = |test: fn(&Function) -> bool| -> Vec<FuncId> {
        graph.callees_first.iter().copied().filter(|id| test(&program.functions[id])).collect()
    };
    let (mut parallel, mut waiting) = (EntitySet::new(), those(forks_or_links));
    let mut closure_callers = those(calls_a_closure);
    let entries: FxHashSet<FuncId> =
        (graph.callees_first.iter()).flat_map(|id| program.functions[id].enclosed()).collect();
    while let Some(id) = waiting.pop() {
        if parallel.insert(id) {
            waiting.extend(&graph.callers[id]);
            // Any call of a closure might be a call of this one.
            if entries.contains(&id) {
                waiting.append(&mut closure_callers);
            }
        }
    }
    for export in &mut program.description.interface.exports {
        export.parallel = parallel.contains(program.callbacks[export.code].function());
    }
}

fn forks_or_links(function: &Function) -> bool {
    function.ops().any(|op| matches!(op, Op::Fork { .. } | Op::Runtime(Entry::Link, _)))
}

fn calls_a_closure(function: &Function) -> bool {
    let mut transfers = function.conts.values().map(|body| &body.transfer);
    transfers.any(|it| matches!(it, Transfer::Call { callee: Callee::Closure { .. }, .. }))
}
