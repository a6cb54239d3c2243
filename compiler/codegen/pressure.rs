//! Finds the functions that would take the register allocator minutes. Its time and memory go with
//! the number of pairs of a block and a value that is live into it.
//!
//! Each value is followed back from its uses to its definition, as in Brandner, Boissinot, Darte,
//! de Dinechin and Rastello's *Computing Liveness Sets for SSA-Form Programs*, section 5.

use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::{Block, Function, Inst, Value, ValueDef};
use cranelift_entity::SecondaryMap;

/// A few seconds and 400 MB. A thousand parallel `let`s whose results all wait stay below it.
const MAX_LIVE_PAIRS: usize = 8_000_000;

pub fn is_too_high(function: &Function) -> bool {
    let (dfg, layout) = (&function.dfg, &function.layout);
    if dfg.num_blocks() * dfg.num_values() <= MAX_LIVE_PAIRS {
        return false;
    }
    let mut uses = SecondaryMap::<Value, Vec<Block>>::new();
    for block in layout.blocks() {
        for value in layout.block_insts(block).flat_map(|inst| dfg.inst_values(inst)) {
            uses[dfg.resolve_aliases(value)].push(block);
        }
    }
    let graph = ControlFlowGraph::with_function(function);
    let (mut last_live, mut pairs) = (SecondaryMap::<Block, Option<Value>>::new(), 0);
    for (value, pending) in uses.iter_mut().filter(|(_, uses)| !uses.is_empty()) {
        let home = match dfg.value_def(value) {
            ValueDef::Param(block, _) => Some(block),
            // A constant is made again where it is needed.
            ValueDef::Result(inst, _) if is_constant(function, inst) => continue,
            definition => definition.inst().and_then(|inst| layout.inst_block(inst)),
        };
        while let Some(block) = pending.pop() {
            if Some(block) != home && last_live[block].replace(value) != Some(value) {
                pairs += 1;
                pending.extend(graph.pred_iter(block).map(|edge| edge.block));
            }
        }
        if pairs > MAX_LIVE_PAIRS {
            return true;
        }
    }
    false
}

fn is_constant(function: &Function, inst: Inst) -> bool {
    function.dfg.inst_args(inst).is_empty() && !function.dfg.insts[inst].opcode().is_call()
}
