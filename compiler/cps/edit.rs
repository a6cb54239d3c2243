//! Small changes to functions and programs that several passes make.

use cll_abi::ids::SiteId;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use super::analysis::{CallGraph, Flow};
use super::ir::{Cont, Continuation, FuncId, Function, Kind, Next, Op, Program, Statement};
use super::ir::{Transfer, Var};

impl Statement {
    pub(super) fn effect(op: Op, site: SiteId) -> Self {
        Self { results: Vec::new(), op, site }
    }

    pub(super) fn binding(result: Var, op: Op, site: SiteId) -> Self {
        Self { results: vec![result], op, site }
    }
}

impl Continuation {
    pub(super) fn bare(params: Vec<Var>, transfer: Transfer) -> Self {
        Self { params, statements: Vec::new(), transfer }
    }

    /// Moves the contents out, leaving a continuation that nothing may reach.
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::bare(Vec::new(), Transfer::Unreachable))
    }
}

impl Transfer {
    pub(super) fn jump(target: Cont, args: Vec<Var>) -> Self {
        Self::Continue(Next::Local(target), args)
    }
}

impl Function {
    pub(super) fn fresh_vars(&mut self, kinds: &[Kind]) -> Vec<Var> {
        kinds.iter().map(|&kind| self.vars.push(kind)).collect()
    }

    /// A new continuation that passes its parameters on to `target`.
    pub(super) fn forwarder(&mut self, target: Cont) -> Cont {
        let params = self.fresh_vars(&self.kinds(&self.conts[target].params));
        self.conts.push(Continuation::bare(params.clone(), Transfer::jump(target, params)))
    }

    /// Adds a copy of `callee`'s continuations that returns to `next`.
    pub(super) fn splice(&mut self, callee: &Function, next: Next) -> Spliced {
        let spliced = Spliced { first_cont: self.conts.len(), next };
        let first_var = self.vars.len();
        for &kind in callee.vars.values() {
            self.vars.push(kind);
        }
        for mut body in callee.conts.values().cloned() {
            let shift = |var: &mut Var| *var = Var::new(first_var + var.index());
            body.bindings_mut().for_each(shift);
            body.operands_mut().for_each(shift);
            match &mut body.transfer {
                Transfer::Continue(next, _) | Transfer::Call { next, .. } => {
                    *next = spliced.next(*next);
                }
                other => other.successors_mut().for_each(|target| *target = spliced.cont(*target)),
            }
            self.conts.push(body);
        }
        spliced
    }

    /// Replaces the call that ends `cont` by a copy of `callee`.
    pub(super) fn inline_call(&mut self, cont: Cont, callee: &Function) {
        if let Transfer::Call { args, next, .. } = self.conts[cont].transfer.clone() {
            let entry = self.splice(callee, next).cont(callee.entry);
            self.conts[cont].transfer = Transfer::jump(entry, args);
        }
    }

    /// Ensures that only jumps lead to a continuation with several predecessors. Every edge then
    /// has a place for code: at the end of its source, or at the start of its target.
    pub(super) fn split_edges(&mut self) {
        let flow = Flow::of(self);
        for &cont in flow.order() {
            if matches!(self.conts[cont].transfer, Transfer::Continue(..)) {
                continue;
            }
            let mut transfer = self.conts[cont].transfer.clone();
            for target in transfer.successors_mut() {
                if flow.predecessors(*target).len() > 1 {
                    *target = self.forwarder(*target);
                }
            }
            self.conts[cont].transfer = transfer;
        }
    }

    /// Drops what the entry does not reach, and numbers the rest in the order of [`Flow`].
    pub(super) fn compact(&mut self) {
        let flow = Flow::of(self);
        let mut vars = PrimaryMap::new();
        let mut conts = PrimaryMap::with_capacity(flow.order().len());
        let mut renamed = SecondaryMap::<Var, Option<Var>>::with_capacity(self.vars.len());
        for &cont in flow.order() {
            let mut body = self.conts[cont].take();
            let mut rename = |var: &mut Var| {
                *var = *renamed[*var].get_or_insert_with(|| vars.push(self.vars[*var]));
            };
            body.bindings_mut().for_each(&mut rename);
            body.operands_mut().for_each(&mut rename);
            for target in body.transfer.successors_mut() {
                *target = Cont::new(flow.position(*target));
            }
            conts.push(body);
        }
        (self.entry, self.vars, self.conts) = (Cont::new(0), vars, conts);
    }
}

/// Where the continuations of a function went in its host.
#[derive(Clone, Copy)]
pub(super) struct Spliced {
    first_cont: usize,
    next: Next,
}

impl Spliced {
    pub fn cont(self, cont: Cont) -> Cont {
        Cont::new(self.first_cont + cont.index())
    }

    pub fn next(self, next: Next) -> Next {
        match next {
            Next::Return => self.next,
            Next::Local(cont) => Next::Local(self.cont(cont)),
        }
    }
}

impl Program {
    /// Drops the functions that the roots do not reach, and returns the graph of the others.
    pub(super) fn prune(&mut self) -> CallGraph {
        let graph = CallGraph::of(self);
        self.functions.retain(|&id, _| graph.mentions(id) > 0);
        graph
    }

    /// Functions stay sorted by id, so the last one has the greatest.
    pub(super) fn add_function(&mut self, function: Function) -> FuncId {
        let id = FuncId::new(self.functions.last().map_or(0, |(last, _)| last.index() + 1));
        self.functions.insert(id, function);
        id
    }
}

/// Variables that stand for others.
#[derive(Default)]
pub(super) struct Substitution(SecondaryMap<Var, Option<Var>>);

impl Substitution {
    pub fn get(&self, mut var: Var) -> Var {
        while let Some(replacement) = self.0[var] {
            var = replacement;
        }
        var
    }

    pub fn replace(&mut self, var: Var, replacement: Var) {
        let replacement = self.get(replacement);
        if replacement != var {
            self.0[var] = Some(replacement);
        }
    }

    pub fn replace_all(&mut self, vars: &[Var], replacements: &[Var]) {
        for (&var, &replacement) in vars.iter().zip(replacements) {
            self.replace(var, replacement);
        }
    }

    pub fn apply<'a>(&self, vars: impl Iterator<Item = &'a mut Var>) {
        vars.for_each(|var| *var = self.get(*var));
    }
}
