//! Inlining, callees first, with each function simplified before it is judged. The discounts for
//! what a call site knows follow Peyton Jones and Marlow's *Secrets of the Glasgow Haskell Compiler
//! Inliner*.
//!
//! In `foldl (fn sum x => sum + x) 0 xs`, the first round inlines the loop `foldl` because it is
//! given a known closure. Simplifying makes the closure's call direct, and the second round inlines
//! that too.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::ir::{Callee, Cont, FuncId, Function, Next, Op, Program, Transfer};
use super::pipeline::Unit;
use super::simplify::{definitions, simplify};

/// Functions do not grow past this by merging, since register allocation is superlinear.
pub const MAX_FUNCTION_SIZE: usize = 1000;

/// A callee this small takes no more code than the call.
const TINY: usize = 4;
const SMALL: usize = 24;
/// The limit for a callee that will shrink, or run faster, at this particular call.
const PROMISING: usize = 160;

/// A function may gain this much in one pass from callees that also exist elsewhere.
const GROWTH_ALLOWANCE: usize = 400;
const MAX_ROUNDS: usize = 6;

/// What the heuristics need to know of a callee.
#[derive(Clone, Default)]
struct Summary {
    size: usize,
    is_recursive: bool,
    /// Whether the pass has been through it. If not, it may be in a cycle with its caller.
    is_done: bool,
    mentions: usize,
    /// The sizes of the objects that it builds.
    builds: FxHashSet<usize>,
    /// Whether it builds a closure, which its caller may be about to call.
    builds_closure: bool,
    tail_callees: FxHashSet<FuncId>,
}

impl Summary {
    fn update(&mut self, id: FuncId, function: &Function) {
        let built = |op: &Op| matches!(op, Op::Construct { .. }).then(|| op.operands().count());
        self.size = function.size();
        self.is_recursive = function.callees().any(|callee| callee == id);
        self.builds = function.ops().filter_map(built).collect();
        let tails = function.conts.values().map(|body| &body.transfer);
        let tails = tails.filter(|transfer| transfer.next() == Some(Next::Return));
        self.tail_callees = tails.filter_map(Transfer::known_callee).collect();
        self.builds_closure = function.ops().any(|op| matches!(op, Op::Closure { .. }));
    }
}

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let graph = program.prune();
    let mut summaries = SecondaryMap::<FuncId, Summary>::new();
    for (&id, function) in &program.functions {
        summaries[id].update(id, function);
        summaries[id].mentions = graph.mentions(id);
    }
    for &id in &graph.callees_first {
        let mut allowance = GROWTH_ALLOWANCE;
        for _ in 0..MAX_ROUNDS {
            let calls = choose(id, &program.functions[&id], &summaries, &mut allowance);
            if calls.is_empty() {
                break;
            }
            expand(program, id, &calls, &mut summaries);
        }
        summaries[id].is_done = true;
    }
    program.prune();
}

/// The calls to inline in one round.
fn choose(
    id: FuncId,
    function: &Function,
    summaries: &SecondaryMap<FuncId, Summary>,
    allowance: &mut usize,
) -> Vec<(Cont, FuncId)> {
    let definitions = definitions(function);
    let mut opens = FxHashSet::default();
    let mut unforked = EntitySet::new();
    for body in function.conts.values() {
        let reads = body.statements.iter().filter(|it| matches!(it.op, Op::Fields { .. }));
        opens.extend(reads.map(|statement| statement.results.len()));
        if let Transfer::Join { local, .. } = body.transfer {
            unforked.insert(local);
        }
    }

    let mut size = summaries[id].size;
    let mut chosen = Vec::new();
    for (cont, body) in &function.conts {
        let Transfer::Call { callee: Callee::Known(callee), ref args, next, .. } = body.transfer
        else {
            continue;
        };
        let summary = &summaries[callee];
        let closes_loop = next == Next::Return && summary.tail_callees.contains(&id);
        let is_promising = || {
            // A task that nobody stole should cost no more than sequential code.
            unforked.contains(cont)
                || closes_loop
                || args.iter().any(|&arg| matches!(definitions[arg], Some(Op::Closure { .. })))
                || (summary.builds_closure && applies_result(function, &body.transfer))
                // Only within one function can a dying cell be reused.
                || !summary.builds.is_disjoint(&opens)
        };
        let fits = (summary.is_done || closes_loop) && size + summary.size <= MAX_FUNCTION_SIZE;
        let growth = match summary.size {
            _ if summary.is_recursive || callee == id => continue,
            ..=TINY => 0,
            _ if !fits => continue,
            _ if summary.mentions == 1 => 0,
            size if size <= SMALL || (size <= PROMISING && is_promising()) => size,
            _ => continue,
        };
        if let Some(left) = allowance.checked_sub(growth) {
            *allowance = left;
            size += summary.size;
            chosen.push((cont, callee));
        }
    }
    chosen
}

/// Whether a call's continuation at once calls a closure that the call returned.
fn applies_result(function: &Function, call: &Transfer) -> bool {
    call.successors().map(|&next| &function.conts[next]).any(|next| match &next.transfer {
        Transfer::Call { callee: Callee::Closure { closure, .. }, .. } => {
            next.params.contains(closure)
        }
        _ => false,
    })
}

fn expand(
    program: &mut Program,
    id: FuncId,
    calls: &[(Cont, FuncId)],
    summaries: &mut SecondaryMap<FuncId, Summary>,
) {
    for &(cont, callee_id) in calls {
        let callee = program.functions[&callee_id].clone();
        program.functions[&id].inline_call(cont, &callee);
        // Unless this was the callee's last mention, what it mentions is now mentioned twice.
        summaries[callee_id].mentions = summaries[callee_id].mentions.saturating_sub(1);
        if summaries[callee_id].mentions > 0 {
            callee.callees().chain(callee.enclosed()).for_each(|it| summaries[it].mentions += 1);
        }
    }
    let function = &mut program.functions[&id];
    simplify(id, function);
    summaries[id].update(id, function);
}
