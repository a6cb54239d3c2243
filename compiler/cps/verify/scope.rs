//! Names exist, and bindings dominate uses.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::{Check, each_cont, ensure};
use crate::cps::analysis::Flow;
use crate::cps::ir::{Cont, Function, Op, Program, Var};

pub fn check_names(program: &Program, function: &Function) -> Check {
    let mut seen = EntitySet::new();
    let mut pending = vec![function.entry];
    while let Some(cont) = pending.pop() {
        ensure!(function.conts.is_valid(cont), "{cont} does not exist");
        if !seen.insert(cont) {
            continue;
        }
        let body = &function.conts[cont];
        let results = body.statements.iter().flat_map(|statement| &statement.results);
        for var in body.params.iter().chain(results).chain(body.operands()) {
            ensure!(function.vars.is_valid(*var), "{var} does not exist");
        }
        let ops = || body.statements.iter().map(|statement| &statement.op);
        for id in ops().flat_map(Op::functions).copied().chain(body.transfer.known_callee()) {
            ensure!(program.functions.contains_key(&id), "{id} does not exist");
        }
        for op in ops() {
            if let Op::Load(slot) | Op::Store(slot, _) = op {
                ensure!(program.slots.is_valid(*slot), "{slot} does not exist");
            }
        }
        pending.extend(body.transfer.successors());
    }
    Ok(())
}

pub fn check_dominance(function: &Function, flow: &Flow) -> Check {
    ensure!(flow.predecessors(function.entry).is_empty(), "something jumps to the entry");
    let mut scope = Scope { flow, binders: SecondaryMap::new() };
    each_cont(flow, |cont| {
        let body = &function.conts[cont];
        scope.bind(&body.params, cont)?;
        for statement in &body.statements {
            statement.op.operands().try_for_each(|&var| scope.mention(var, cont))?;
            scope.bind(&statement.results, cont)?;
        }
        body.transfer.operands().try_for_each(|&var| scope.mention(var, cont))
    })
}

struct Scope<'a> {
    flow: &'a Flow,
    binders: SecondaryMap<Var, Option<Cont>>,
}

impl Scope<'_> {
    fn bind(&mut self, vars: &[Var], cont: Cont) -> Check {
        for &var in vars {
            ensure!(self.binders[var].replace(cont).is_none(), "{var} is bound twice");
        }
        Ok(())
    }

    fn mention(&self, var: Var, cont: Cont) -> Check {
        let in_scope = self.binders[var].is_some_and(|binder| self.flow.dominates(binder, cont));
        ensure!(in_scope, "{var} is not in scope");
        Ok(())
    }
}
