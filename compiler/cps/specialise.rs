//! Copies a higher-order function for the closures that it is given, as Peyton Jones's
//! *Call-pattern Specialisation for Haskell Programs* does for constructors.
//!
//! ```text
//! f = closure [add](n)               call map'(n, xs)
//! call map(f, xs)              =>    fun map'(n, xs): f = closure [add](n); <the body of map>
//! ```
//!
//! Simplifying the copy makes its calls of `f` direct. Its recursive call then has the same pattern
//! as the first, so it goes to the same copy, and the closure is never built.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::analysis::CallGraph;
use super::ir::{Callee, FuncId, Function, Kind, Op, Program, Transfer, Var};
use super::pattern::{Closures, Pattern, closures};
use super::pipeline::Unit;
use super::simplify::simplify;

const MAX_COPIED_SIZE: usize = 400;
/// The copies may add this much to a program, beyond doubling it.
const GROWTH_ALLOWANCE: usize = 4000;
/// More parameters than this would only be spilled.
const MAX_CAPTURES: usize = 12;

/// What a function and its callees do with a parameter.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Usage {
    is_applied: bool,
    /// If so, a copy would have to build the closure again.
    is_kept: bool,
}

type Usages = SecondaryMap<FuncId, Vec<Usage>>;

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let graph = program.prune();
    let mut specialiser = Specialiser {
        usages: usages(program, &graph),
        allowance: GROWTH_ALLOWANCE + program.functions.values().map(Function::size).sum::<usize>(),
        copies: FxHashMap::default(),
        pending: graph.callees_first,
        program,
    };
    while let Some(id) = specialiser.pending.pop() {
        specialiser.redirect_calls(id);
    }
    program.prune();
}

/// The calls and forks of a function, each with its arguments.
fn invocations(function: &Function) -> impl Iterator<Item = (FuncId, &[Var])> {
    let forks = function.ops().filter_map(|op| match op {
        Op::Fork { task, captures } => Some((*task, &captures[..])),
        _ => None,
    });
    forks.chain(function.conts.values().filter_map(|body| match &body.transfer {
        Transfer::Call { callee: Callee::Known(callee), args, .. } => Some((*callee, &args[..])),
        _ => None,
    }))
}

fn usages(program: &Program, graph: &CallGraph) -> Usages {
    let mut usages = Usages::new();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &id in &graph.callees_first {
            let usage = usage_of_params(&program.functions[&id], &usages);
            changed |= usage != usages[id];
            usages[id] = usage;
        }
    }
    usages
}

fn usage_of_params(function: &Function, usages: &Usages) -> Vec<Usage> {
    if !function.kinds(function.params()).contains(&Kind::Counted) {
        return Vec::new();
    }
    let mut of = SecondaryMap::<Var, Usage>::new();
    let ops = function.ops().filter(|op| !matches!(op, Op::Fork { .. }));
    ops.flat_map(Op::operands).for_each(|&var| of[var].is_kept = true);
    for body in function.conts.values() {
        let kept = match &body.transfer {
            Transfer::Call { callee: Callee::Closure { closure, .. }, args, .. } => {
                of[*closure].is_applied = true;
                args
            }
            Transfer::Continue(_, args) => args,
            _ => continue,
        };
        kept.iter().for_each(|&var| of[var].is_kept = true);
    }
    for (callee, args) in invocations(function) {
        for (&arg, usage) in args.iter().zip(&usages[callee]) {
            of[arg].is_applied |= usage.is_applied;
            of[arg].is_kept |= usage.is_kept;
        }
    }
    function.params().iter().map(|&param| of[param]).collect()
}

struct Specialiser<'a> {
    program: &'a mut Program,
    /// Empty for the copies, so they are not copied in turn and the pass ends.
    usages: Usages,
    allowance: usize,
    copies: FxHashMap<(FuncId, Vec<Pattern>), Option<FuncId>>,
    pending: Vec<FuncId>,
}

impl Specialiser<'_> {
    fn redirect_calls(&mut self, id: FuncId) {
        let function = &self.program.functions[&id];
        let closures = closures(function);
        if !invocations(function).flat_map(|(_, args)| args).any(|it| closures.contains_key(it)) {
            return;
        }

        // The function may be copied while it is being changed, so the changes go to a draft.
        let mut draft = function.clone();
        let mut changed = false;
        let Function { conts, vars, .. } = &mut draft;
        let mut redirect = |callee: &mut FuncId, args: &mut Vec<Var>| {
            let patterns = self.patterns(*callee, args, &closures, |var| vars[var]);
            if let Some(copy) = self.copy(*callee, &patterns) {
                for &Pattern { position, .. } in patterns.iter().rev() {
                    args.splice(position..=position, closures[&args[position]].1.iter().copied());
                }
                (*callee, changed) = (copy, true);
            }
        };
        for body in conts.values_mut() {
            for statement in &mut body.statements {
                if let Op::Fork { task, captures } = &mut statement.op {
                    redirect(task, captures);
                }
            }
            if let Transfer::Call { callee: Callee::Known(callee), args, .. } = &mut body.transfer {
                redirect(callee, args);
            }
        }
        if changed {
            // This also brings each join's captures into step with its fork's.
            simplify(id, &mut draft);
            self.program.functions[&id] = draft;
        }
    }

    fn patterns(
        &self,
        callee: FuncId,
        args: &[Var],
        closures: &Closures,
        kind: impl Fn(Var) -> Kind,
    ) -> Vec<Pattern> {
        let pattern = |(position, (arg, usage)): (usize, (&Var, &Usage))| {
            let (entries, captures) = closures.get(arg).filter(|it| it.1.len() <= MAX_CAPTURES)?;
            (usage.is_applied && (!usage.is_kept || captures.is_empty())).then(|| Pattern {
                position,
                entries: entries.clone(),
                captures: captures.iter().copied().map(&kind).collect(),
            })
        };
        args.iter().zip(&self.usages[callee]).enumerate().filter_map(pattern).collect()
    }

    fn copy(&mut self, id: FuncId, patterns: &[Pattern]) -> Option<FuncId> {
        if patterns.is_empty() {
            return None;
        }
        *self.copies.entry((id, patterns.to_vec())).or_insert_with(|| {
            let original = &self.program.functions[&id];
            let size = Some(original.size()).filter(|&size| size <= MAX_COPIED_SIZE)?;
            self.allowance = self.allowance.checked_sub(size)?;
            let mut copy = original.clone();
            patterns.iter().rev().for_each(|pattern| pattern.take_captures(&mut copy));
            let copy = self.program.add_function(copy);
            simplify(copy, &mut self.program.functions[&copy]);
            self.pending.push(copy);
            Some(copy)
        })
    }
}
