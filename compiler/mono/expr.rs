//! The walk over terms.
//!
//! A term is lowered together with the spine that it is applied to, which is pushed inward until
//! it meets a lambda, a block or a call. So `run (if c then {a} else f x)` builds no closure.

use cll_abi::entry::Entry;
use cll_abi::layout::tag;

use super::closure::Elimination;
use super::instance::LocalGroup;
use super::{Lowering, Scalars};
use crate::core::{Expr, ExprKind, Form, Literal, Quantifier, Side, TyKind, Witness};
use crate::cps::ir::{Constant, Cont, Kind, Next, Op, Transfer, Var};

pub fn side_tag(side: Side) -> u16 {
    u16::from(side == Side::Right)
}

impl Lowering<'_> {
    /// Evaluates a term, applies the spine to it, and passes the result to `next`.
    pub(super) fn emit(&mut self, expr: &Expr, spine: &[Elimination], next: Next) {
        self.frame.span = expr.span;
        let with = |first| [&[first], spine].concat();
        match (&expr.kind, spine) {
            (ExprKind::Var(var, args), _)
                if self.frame.lookup(var).is_none()
                    && let Some(local) = LocalGroup::find(&self.frame.surroundings.locals, var) =>
            {
                self.local(local, args, spine, next, expr.span);
            }
            (ExprKind::Form(Form::Global(id, args), _), _) => {
                self.global(*id, args, spine, next, expr.span)
            }
            (ExprKind::Form(Form::Apply | Form::Instantiate, parts), _) => {
                self.application(parts, spine, next)
            }
            (ExprKind::Form(Form::Run, parts), _) => {
                self.emit(&parts[0], &with(Elimination::Run), next)
            }
            (ExprKind::Form(Form::Project(side), parts), _) => {
                let (pair, ty) = (self.value(&parts[0]), self.concrete(&parts[0].ty));
                self.eliminate(pair, &ty, &with(Elimination::Project(*side)), next);
            }
            (ExprKind::Lambda(param, body), [Elimination::Argument(value), rest @ ..]) => self
                .scoped(|this| {
                    this.frame.bind(param, value.clone());
                    this.emit(body, rest, next);
                }),
            (ExprKind::Form(Form::Block, parts), [Elimination::Run, rest @ ..]) => {
                self.emit(&parts[0], rest, next)
            }
            (ExprKind::Form(Form::Guarded | Form::Linear, parts), _)
            | (ExprKind::Form(Form::Bang(_) | Form::Fold, parts), []) => {
                self.emit(&parts[0], spine, next)
            }
            (ExprKind::Form(Form::If, parts), _) => {
                let branches = [(); 2].map(|()| self.frame.continuation(&[]));
                self.condition(&parts[0], branches[0], branches[1]);
                for (branch, body) in branches.into_iter().zip(&parts[1..]) {
                    self.frame.resume(branch);
                    self.emit(body, spine, next);
                }
            }
            (ExprKind::Form(Form::Fail, parts), _) => {
                let args = [vec![self.site_word(expr.span)], self.value(&parts[0])].concat();
                self.runtime(Entry::Fail, args, &[]);
                self.frame.end(Transfer::Unreachable);
            }
            (ExprKind::Let(..), _) => self.scoped(|this| {
                let body = this.bindings(expr);
                this.emit(body, spine, next);
            }),
            (ExprKind::Match(scrutinees, arms), _) => self.choose(scrutinees, arms, spine, next),
            (ExprKind::Define(definitions, body), _) => self.scoped(|this| {
                this.define(definitions);
                this.emit(body, spine, next);
            }),
            (ExprKind::Priv(var, body), _) => self.scoped(|this| {
                let name = this.runtime(Entry::FreshName, Vec::new(), &[Kind::Raw]);
                this.frame.bind(var, name);
                this.emit(body, spine, next);
            }),
            _ => {
                let (value, ty) = (self.build_value(expr), self.concrete(&expr.ty));
                self.frame.span = expr.span;
                self.eliminate(value, &ty, spine, next);
            }
        }
    }

    /// Arguments are evaluated from left to right, and a function that takes work comes first.
    fn application(&mut self, parts: &[Expr], spine: &[Elimination], next: Next) {
        let (mut function, mut arguments) = (&parts[0], vec![&parts[1]]);
        while let ExprKind::Form(Form::Apply | Form::Instantiate, parts) = &function.kind {
            function = &parts[0];
            arguments.push(&parts[1]);
        }
        let is_inert = function.is_value() || arguments.iter().all(|argument| argument.is_value());
        let evaluated = (!is_inert).then(|| self.value(function));
        let arguments =
            arguments.into_iter().rev().map(|argument| Elimination::Argument(self.value(argument)));
        let spine: Vec<Elimination> = arguments.chain(spine.iter().cloned()).collect();
        match evaluated {
            Some(value) => {
                let ty = self.concrete(&function.ty);
                self.eliminate(value, &ty, &spine, next);
            }
            None => self.emit(function, &spine, next),
        }
    }

    pub(super) fn value(&mut self, expr: &Expr) -> Scalars {
        match &expr.kind {
            ExprKind::Var(var, _) if let Some(value) = self.frame.lookup(var) => value.clone(),
            ExprKind::Form(form, _) if form.is_data() || matches!(form, Form::Operator(_)) => {
                self.build_value(expr)
            }
            _ => {
                let kinds = self.kinds_of(&expr.ty);
                self.joined(&kinds, |this, next| this.emit(expr, &[], next))
            }
        }
    }

    /// The terms that call nothing in tail position.
    fn build_value(&mut self, expr: &Expr) -> Scalars {
        self.frame.span = expr.span;
        let (form, parts) = match &expr.kind {
            ExprKind::Form(form, parts) => (form, &parts[..]),
            ExprKind::Lambda(..) => return vec![self.closure(expr)],
            ExprKind::Link(process, goals) => return self.link(process, goals, expr.span),
            ExprKind::Var(var, _) => {
                let kinds = self.kinds_of(&expr.ty);
                return self.variable(var, &kinds);
            }
            _ => return self.unexpected(expr),
        };
        let ty = self.concrete(&expr.ty);
        match form {
            Form::Literal(literal) => vec![self.literal(literal)],
            Form::Unit => Vec::new(),
            Form::Block => vec![self.closure(expr)],
            Form::With => vec![self.choice(expr, parts)],
            Form::Pair => self.tuple(expr),
            Form::Operator(operator) => vec![self.operator(*operator, parts, expr.span)],
            Form::Inject(side) => {
                let payload = self.value(&parts[0]);
                vec![self.construct(&ty, side_tag(*side), payload)]
            }
            Form::Construct(id) => {
                let payload = match parts.first().map(|payload| (payload, &payload.kind)) {
                    // `x :: xs` is no tuple to the programmer, and is never forked.
                    Some((_, ExprKind::Form(Form::Pair, cell)))
                        if *id == self.program.list.cons =>
                    {
                        let cell = self.values(cell);
                        self.record(cell)
                    }
                    Some((payload, _)) => self.value(payload),
                    None => Vec::new(),
                };
                vec![self.construct(&ty, self.program.constructors[*id].tag, payload)]
            }
            Form::List => {
                let (elements, nil) = (self.values(parts), self.object(tag::NIL, Vec::new()));
                vec![elements.into_iter().rfold(nil, |tail, head| self.cons(head, tail))]
            }
            Form::Atom(_) => {
                let (site, parts) = (self.site_word(expr.span), self.values(parts));
                self.record([vec![site]].into_iter().chain(parts))
            }
            Form::Pack(witness) => {
                let mut parts = self.values(parts);
                if let TyKind::Quantified(Quantifier::Exists, ..) = self.layouts.bare(&ty).kind() {
                    parts.insert(1, vec![self.word(*witness == Witness::Renamed)]);
                }
                self.record(parts)
            }
            _ => self.unexpected(expr),
        }
    }

    fn unexpected(&mut self, expr: &Expr) -> Scalars {
        self.fault("a term is used in a way that its type rules out", expr.span);
        let kinds = self.kinds_of(&expr.ty);
        self.frame.variables(&kinds)
    }

    pub(super) fn values(&mut self, exprs: &[Expr]) -> Vec<Scalars> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    pub(super) fn cons(&mut self, head: Scalars, tail: Var) -> Var {
        let cell = self.record([head, vec![tail]]);
        self.object(tag::CONS, cell)
    }

    pub(super) fn literal(&mut self, literal: &Literal) -> Var {
        match literal {
            Literal::Int(value) => self.word(*value),
            Literal::Bool(value) => self.word(*value),
            Literal::Real(bits) => {
                self.compute(Op::Constant(Constant::Real(f64::from_bits(*bits))), Kind::Real)
            }
            Literal::String(text) => {
                self.compute(Op::Constant(Constant::String(text.to_string())), Kind::Counted)
            }
        }
    }

    /// Tests a truth value without making it, where `and`, `or` and `not` allow.
    pub(super) fn condition(&mut self, test: &Expr, yes: Cont, no: Cont) {
        match &test.kind {
            ExprKind::Form(Form::Literal(Literal::Bool(truth)), _) => {
                self.frame.give(Next::Local(if *truth { yes } else { no }), Vec::new());
            }
            ExprKind::Form(Form::If, parts) => {
                let branches = [(); 2].map(|()| self.frame.continuation(&[]));
                self.condition(&parts[0], branches[0], branches[1]);
                for (branch, test) in branches.into_iter().zip(&parts[1..]) {
                    self.frame.resume(branch);
                    self.condition(test, yes, no);
                }
            }
            _ => {
                let truth = self.value(test)[0];
                self.frame.branch(truth, yes, no);
            }
        }
    }
}
