//! Parallel `let`s and tuples (report, section 2.1).
//!
//! Terms that are independent and may each take long are offered to other workers, and then
//! joined in order. No effect analysis is needed: a task that comes to an effect or a failure
//! waits for its turn, so the result cannot be told from running in order.

use indexmap::IndexSet;

use super::instance::LocalGroup;
use super::{Lowering, Scalars, facts};
use crate::core::{Definition, Expr, ExprKind, Form, PatternKind, TyKind};
use crate::cps::ir::{FuncId, Kind, Next, Op, Transfer, Var};

/// A term on offer.
struct Fork {
    frame: Var,
    function: FuncId,
    captures: Scalars,
    results: Vec<Kind>,
}

impl Lowering<'_> {
    /// Evaluates and binds one `let`, or a run of independent `let {…}`s. Returns what follows.
    pub(super) fn bindings<'e>(&mut self, mut expr: &'e Expr) -> &'e Expr {
        let (mut patterns, mut values, mut bound) = (Vec::new(), Vec::new(), IndexSet::new());
        while let ExprKind::Let(pattern, value, body) = &expr.kind {
            // `N; E` is written for its effects, which would only wait.
            let is_bind = matches!(value.kind, ExprKind::Form(Form::Run, _))
                && !matches!(pattern.kind, PatternKind::Wildcard);
            let is_independent = || is_bind && self.facts.mentioned(value).is_disjoint(&bound);
            if !values.is_empty() && !is_independent() {
                break;
            }
            bound.extend(pattern.binders().into_iter().map(|binder| binder.var));
            patterns.push(pattern);
            values.push(&**value);
            expr = body;
            if !is_bind {
                break;
            }
        }
        for (pattern, value) in patterns.into_iter().zip(self.in_parallel(&values)) {
            self.destructure(pattern, value);
        }
        expr
    }

    pub(super) fn tuple(&mut self, mut expr: &Expr) -> Scalars {
        let mut parts = Vec::new();
        while let ExprKind::Form(Form::Pair, pair) = &expr.kind {
            parts.push(&pair[0]);
            expr = &pair[1];
        }
        parts.push(expr);
        self.in_parallel(&parts)
            .into_iter()
            .rev()
            .reduce(|rest, part| self.record([part, rest]))
            .unwrap_or_default()
    }

    fn in_parallel(&mut self, terms: &[&Expr]) -> Vec<Scalars> {
        let slow: Vec<usize> = (0..terms.len())
            .filter(|&place| terms.len() > 1 && self.is_slow(terms[place]))
            .collect();
        let mut forks: Vec<Option<Fork>> = terms.iter().map(|_| None).collect();
        // Frames nest, so the last to be joined is offered first.
        for &place in slow.iter().skip(1).rev() {
            if !self.holds_array(terms[place]) {
                forks[place] = Some(self.fork(terms[place]));
            }
        }
        let finish = |(term, fork): (&&Expr, Option<Fork>)| match fork {
            Some(fork) => self.join(fork, term),
            None => self.value(term),
        };
        terms.iter().zip(forks).map(finish).collect()
    }

    fn is_slow(&self, expr: &Expr) -> bool {
        let (function, given) = facts::head(expr);
        let is_slow_call = match &function.kind {
            ExprKind::Form(Form::Global(id, _), _) => {
                let facts = self.facts.globals[*id];
                facts.is_slow && given >= facts.depth.max(1)
            }
            ExprKind::Var(var, _) => {
                let local = LocalGroup::find(&self.frame.surroundings.locals, var);
                given >= local.map_or(1, |(group, member)| group.depth(member).max(1))
            }
            ExprKind::Lambda(..) | ExprKind::Form(Form::Block | Form::With, _) if given == 0 => {
                return false;
            }
            ExprKind::Link(..) => true,
            _ => false,
        };
        let mut found = is_slow_call;
        match &expr.kind {
            ExprKind::Form(Form::Run, parts)
                if let ExprKind::Form(Form::Block, body) = &parts[0].kind =>
            {
                return self.is_slow(&body[0]);
            }
            // What `run` is given may choose among computations, which cannot all be seen here.
            ExprKind::Form(Form::Run, _) if !function.is_value() => return true,
            _ => expr.each_child(&mut |child| found = found || self.is_slow(child)),
        }
        found
    }

    /// A task holds a reference of its own to what it captures, so it would copy an array.
    fn holds_array(&mut self, expr: &Expr) -> bool {
        let mut found = false;
        expr.walk(&mut |part| {
            if let ExprKind::Var(var, _) = &part.kind
                && self.frame.lookup(var).is_some()
            {
                self.concrete(&part.ty).walk(&mut |ty| {
                    found |= matches!(ty.kind(), TyKind::Named(named) if matches!(self.program.types[named.id].definition, Definition::Primitive));
                    !matches!(ty.kind(), TyKind::Arrow(_) | TyKind::Monad(_))
                });
            }
        });
        found
    }

    fn fork(&mut self, term: &Expr) -> Fork {
        self.is_parallel = true;
        self.frame.span = term.span;
        let (captures, results) =
            (self.captures(self.facts.mentioned(term)), self.kinds_of(&term.ty));
        let function = self
            .nested("fork", &captures, results.clone(), |this| this.emit(term, &[], Next::Return));
        let task = self.nested("task", &captures, vec![Kind::Counted], |this| {
            let args = this.captured(&captures);
            let mut fields =
                this.joined(&results, |this, next| this.call(function, args, next, term.span));
            // The runtime tells a finished task by its object, so there must be one.
            if fields.is_empty() {
                fields.push(this.word(0));
            }
            let boxed = this.object(0, fields);
            this.frame.give(Next::Return, vec![boxed]);
        });
        let captures = self.captured(&captures);
        Fork {
            frame: self.compute(Op::Fork { task, captures: captures.clone() }, Kind::Raw),
            function,
            captures,
            results,
        }
    }

    fn join(&mut self, Fork { frame, function, captures, results }: Fork, term: &Expr) -> Scalars {
        let (stolen, local) =
            (self.frame.continuation(&[Kind::Counted]), self.frame.continuation(&[]));
        self.frame.end(Transfer::Join { frame, captures: captures.clone(), stolen, local });
        self.joined(&results, |this, next| {
            let boxed = this.frame.resume(stolen)[0];
            let value = this.fields(boxed, 0, &results);
            this.frame.give(next, value);
            this.frame.resume(local);
            this.call(function, captures, next, term.span);
        })
    }
}
