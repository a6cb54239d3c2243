//! Builds one CPS function at a time, and keeps what each core variable is within it.

use std::rc::Rc;

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::instance::LocalGroup;
use super::{Lowering, MAX_CONTINUATIONS, MAX_FUNCTIONS, Scalars};
use crate::core::{self, Binder, Substitution, Ty};
use crate::cps::ir::{
    Callee, Constant, Cont, Continuation, FuncId, Function, Kind, Next, Op, Statement, Test,
    Transfer, Var,
};
use crate::source::{Diagnostic, Span};

pub struct Frame {
    function: Function,
    current: Cont,
    values: FxHashMap<core::Var, Scalars>,
    /// What each binding replaced, so that leaving a scope can put it back.
    shadowed: Vec<(core::Var, Option<Scalars>)>,
    concrete: FxHashMap<usize, (Ty, Ty)>,
    pub surroundings: Surroundings,
    /// Where a library function was called from, if its failures are its caller's.
    pub blame: Option<Span>,
    /// The last position met, for code that has none of its own.
    pub span: Span,
}

/// What a nested function takes over from the one that it is written in.
#[derive(Clone, Default)]
pub struct Surroundings {
    pub types: Substitution,
    /// The variables that hold the indexes of those types, where a link needs them.
    pub holes: Vec<core::Var>,
    pub locals: Option<Rc<LocalGroup>>,
}

impl Frame {
    pub fn new(name: String, site: SiteId, span: Span) -> Self {
        let mut conts = PrimaryMap::new();
        let entry = conts.push(Continuation {
            params: vec![],
            statements: vec![],
            transfer: Transfer::Unreachable,
        });
        Self {
            function: Function {
                name,
                site,
                entry,
                results: Vec::new(),
                vars: PrimaryMap::new(),
                conts,
            },
            current: entry,
            values: FxHashMap::default(),
            shadowed: Vec::new(),
            concrete: FxHashMap::default(),
            surroundings: Surroundings::default(),
            blame: None,
            span,
        }
    }

    pub fn name(&self) -> &str {
        &self.function.name
    }

    pub fn kinds(&self, scalars: &[Var]) -> Vec<Kind> {
        scalars.iter().map(|&var| self.function.vars[var]).collect()
    }

    pub fn variables(&mut self, kinds: &[Kind]) -> Scalars {
        kinds.iter().map(|&kind| self.function.vars.push(kind)).collect()
    }

    pub fn parameters(&mut self, kinds: &[Kind]) -> Scalars {
        let params = self.variables(kinds);
        self.function.conts[self.function.entry].params.extend(&params);
        params
    }

    pub fn continuation(&mut self, kinds: &[Kind]) -> Cont {
        let params = self.variables(kinds);
        self.function.conts.push(Continuation {
            params,
            statements: vec![],
            transfer: Transfer::Unreachable,
        })
    }

    /// Goes on in a continuation, and returns its parameters.
    pub fn resume(&mut self, cont: Cont) -> Scalars {
        self.current = cont;
        self.function.conts[cont].params.clone()
    }

    pub fn end(&mut self, transfer: Transfer) {
        self.function.conts[self.current].transfer = transfer;
    }

    pub fn give(&mut self, next: Next, values: Scalars) {
        self.end(Transfer::Continue(next, values));
    }

    pub fn branch(&mut self, truth: Var, yes: Cont, no: Cont) {
        self.end(Transfer::Switch {
            on: truth,
            test: Test::Value,
            cases: vec![(0, no)],
            otherwise: Some(yes),
        });
    }

    pub fn lookup(&self, var: &core::Var) -> Option<&Scalars> {
        self.values.get(var)
    }

    pub fn bind(&mut self, var: &core::Var, value: Scalars) {
        let old = self.values.insert(var.clone(), value);
        self.shadowed.push((var.clone(), old));
    }
}

/// Values that a nested function gets as its first parameters.
#[derive(Clone, Default)]
pub struct Captures {
    pub vars: Vec<(core::Var, Vec<Kind>)>,
}

impl Lowering<'_> {
    pub(super) fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let (mark, locals) = (self.frame.shadowed.len(), self.frame.surroundings.locals.clone());
        let result = body(self);
        for (var, old) in self.frame.shadowed.drain(mark..).rev() {
            match old {
                Some(old) => self.frame.values.insert(var, old),
                None => self.frame.values.remove(&var),
            };
        }
        self.frame.surroundings.locals = locals;
        result
    }

    /// A type of the term being lowered, at this instance's type arguments.
    pub(super) fn concrete(&mut self, ty: &Ty) -> Ty {
        if !ty.summary().has_param {
            return ty.clone();
        }
        let Frame { concrete, surroundings, .. } = &mut self.frame;
        concrete
            .entry(ty.address())
            .or_insert_with(|| (ty.clone(), surroundings.types.apply(ty)))
            .1
            .clone()
    }

    pub(super) fn kinds_of(&mut self, ty: &Ty) -> Vec<Kind> {
        let ty = self.concrete(ty);
        self.layouts.kinds(&ty)
    }

    pub(super) fn reserve(&mut self) -> FuncId {
        if self.functions.len() == MAX_FUNCTIONS {
            let message =
                format!("the program is too large: it needs over {MAX_FUNCTIONS} functions");
            let help = "a polymorphic function is compiled once for each type that it is used at";
            self.reject(Diagnostic::error(self.frame.span, message).help(help));
        }
        self.functions.push(None)
    }

    /// Builds a reserved function in a frame that knows nothing of the present one.
    pub(super) fn build(
        &mut self,
        id: FuncId,
        name: String,
        span: Span,
        results: Vec<Kind>,
        body: impl FnOnce(&mut Self),
    ) {
        if self.error.is_some() {
            return;
        }
        let mut frame = Frame::new(name, self.site(span), span);
        frame.function.results = results;
        let outer = std::mem::replace(&mut self.frame, frame);
        body(self);
        if self.frame.function.conts.len() > MAX_CONTINUATIONS {
            let message =
                format!("this is too large: it has over {MAX_CONTINUATIONS} calls and branches");
            self.reject(Diagnostic::error(span, message).help("split it into smaller functions"));
        }
        self.functions[id] = Some(std::mem::replace(&mut self.frame, outer).function);
    }

    pub(super) fn function(
        &mut self,
        name: String,
        span: Span,
        results: Vec<Kind>,
        body: impl FnOnce(&mut Self),
    ) -> FuncId {
        let id = self.reserve();
        self.build(id, name, span, results, body);
        id
    }

    /// A function written inside the present one, whose first parameters are the captures.
    pub(super) fn nested(
        &mut self,
        role: &str,
        captures: &Captures,
        results: Vec<Kind>,
        body: impl FnOnce(&mut Self),
    ) -> FuncId {
        let (surroundings, blame) = (self.frame.surroundings.clone(), self.frame.blame);
        self.function(self.nested_name(role), self.frame.span, results, |this| {
            (this.frame.surroundings, this.frame.blame) = (surroundings, blame);
            this.receive(captures);
            body(this);
        })
    }

    /// `Module.function.role`, however deep the nesting.
    pub(super) fn nested_name(&self, role: &str) -> String {
        let outer: Vec<&str> = self.frame.name().split('.').take(2).chain([role]).collect();
        outer.join(".")
    }

    pub(super) fn receive(&mut self, captures: &Captures) {
        for (var, kinds) in &captures.vars {
            let params = self.frame.parameters(kinds);
            self.frame.bind(var, params);
        }
    }

    pub(super) fn receive_all(&mut self, binders: &[Binder]) {
        let vars = binders
            .iter()
            .map(|binder| (binder.var.clone(), self.layouts.kinds(&binder.sort)))
            .collect();
        self.receive(&Captures { vars });
    }

    /// Those of the variables that have a value here. A local function stands for its captures.
    pub(super) fn captures(&mut self, mentioned: impl IntoIterator<Item = core::Var>) -> Captures {
        let mut vars = indexmap::IndexMap::new();
        for var in mentioned.into_iter().chain(self.frame.surroundings.holes.iter().cloned()) {
            if let Some(value) = self.frame.lookup(&var) {
                vars.insert(var, self.frame.kinds(value));
            } else if let Some((group, _)) = LocalGroup::find(&self.frame.surroundings.locals, &var)
            {
                vars.extend(group.captures.vars.iter().cloned());
            }
        }
        Captures { vars: vars.into_iter().collect() }
    }

    pub(super) fn captured(&mut self, captures: &Captures) -> Scalars {
        captures.vars.iter().flat_map(|(var, kinds)| self.variable(var, kinds)).collect()
    }

    pub(super) fn variable(&mut self, var: &core::Var, kinds: &[Kind]) -> Scalars {
        match self.frame.lookup(var) {
            Some(value) => value.clone(),
            None if kinds.is_empty() => Vec::new(),
            None => {
                self.fault(&format!("`{}` has no value", var.name), self.frame.span);
                self.frame.variables(kinds)
            }
        }
    }

    /// Lowers something that ends by passing values of these kinds on, and goes on with them.
    pub(super) fn joined(&mut self, kinds: &[Kind], body: impl FnOnce(&mut Self, Next)) -> Scalars {
        let after = self.frame.continuation(kinds);
        body(self, Next::Local(after));
        self.frame.resume(after)
    }

    pub(super) fn statement(&mut self, op: Op, kinds: &[Kind]) -> Scalars {
        let (results, site) = (self.frame.variables(kinds), self.site(self.frame.span));
        self.frame.function.conts[self.frame.current].statements.push(Statement {
            results: results.clone(),
            op,
            site,
        });
        results
    }

    pub(super) fn compute(&mut self, op: Op, kind: Kind) -> Var {
        self.statement(op, &[kind])[0]
    }

    pub(super) fn word(&mut self, value: impl Into<i64>) -> Var {
        self.compute(Op::Constant(Constant::Raw(value.into())), Kind::Raw)
    }

    pub(super) fn site_word(&mut self, span: Span) -> Var {
        let site = self.site(span);
        self.word(site.0)
    }

    pub(super) fn runtime(&mut self, entry: Entry, args: Scalars, results: &[Kind]) -> Scalars {
        self.statement(Op::Runtime(entry, args), results)
    }

    pub(super) fn call(&mut self, function: FuncId, args: Scalars, next: Next, span: Span) {
        let site = self.site(span);
        self.frame.end(Transfer::Call { callee: Callee::Known(function), args, next, site });
    }
}
