//! Which counted variables are still needed at each point of a function.
//!
//! A fork's captures are needed for as long as it is open, even on a path that never joins it:
//! until the program stops, another worker may take the task.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{Flow, OpenForks, VarSet};
use crate::cps::ir::{Cont, Function, Kind, Var};

pub struct Liveness {
    at_start: SecondaryMap<Cont, VarSet>,
    /// The captures of the forks that are open after each transfer.
    forked: SecondaryMap<Cont, VarSet>,
}

impl Liveness {
    pub fn of(function: &Function, flow: &Flow) -> Self {
        let at_start = SecondaryMap::with_default(VarSet::new(function));
        let mut liveness = Self { at_start, forked: forked(function, flow) };
        let mut stale = SecondaryMap::<Cont, bool>::with_default(true);
        while flow.order().iter().any(|&cont| stale[cont]) {
            for &cont in flow.order().iter().rev() {
                if !std::mem::take(&mut stale[cont]) {
                    continue;
                }
                let mut live = liveness.walk_back(function, cont, |_| {});
                for &param in &function.conts[cont].params {
                    live.remove(param);
                }
                if live != liveness.at_start[cont] {
                    flow.predecessors(cont).iter().for_each(|&source| stale[source] = true);
                }
                liveness.at_start[cont] = live;
            }
        }
        liveness
    }

    /// What `cont` needs, apart from its parameters.
    pub fn at_start(&self, cont: Cont) -> &VarSet {
        &self.at_start[cont]
    }

    pub fn after_transfer(&self, function: &Function, cont: Cont) -> VarSet {
        let mut live = self.forked[cont].clone();
        for &successor in function.conts[cont].transfer.successors() {
            live.union_with(&self.at_start[successor]);
        }
        live
    }

    /// Shows `visit` what is live after each statement, last to first, and returns what is live
    /// before the first.
    pub fn walk_back(
        &self,
        function: &Function,
        cont: Cont,
        mut visit: impl FnMut(&VarSet),
    ) -> VarSet {
        let body = &function.conts[cont];
        let mut live = self.after_transfer(function, cont);
        add_counted(&mut live, function, body.transfer.operands());
        for statement in body.statements.iter().rev() {
            visit(&live);
            for &result in &statement.results {
                live.remove(result);
            }
            add_counted(&mut live, function, statement.op.operands());
        }
        live
    }
}

fn add_counted<'a>(set: &mut VarSet, function: &Function, vars: impl Iterator<Item = &'a Var>) {
    for &var in vars.filter(|&&var| function.vars[var] == Kind::Counted) {
        set.insert(var);
    }
}

fn forked(function: &Function, flow: &Flow) -> SecondaryMap<Cont, VarSet> {
    let forks = OpenForks::of(function, flow);
    let mut by_stack = FxHashMap::from_iter([(None, VarSet::new(function))]);
    for (&var, frame) in &forks.frames {
        let mut captures = by_stack[&frame.older].clone();
        add_counted(&mut captures, function, frame.captures.iter());
        by_stack.insert(Some(var), captures);
    }
    let mut forked = SecondaryMap::with_default(VarSet::new(function));
    for (cont, stack) in forks.after_transfer.iter().filter(|(_, stack)| stack.is_some()) {
        forked[cont] = by_stack[stack].clone();
    }
    forked
}
