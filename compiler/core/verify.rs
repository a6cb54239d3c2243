//! The core's own type checker. It shares no inference with `check`, so it catches elaboration
//! that does not mean what its types say. The invariants:
//!
//! - every term has the type that figures 3 to 6 give it, or a wider one;
//! - every variable, in terms and in types, is in scope, and no type is unknown;
//! - `Run`, `Priv` and `Link` occur only inside the monad;
//! - linear variables are used exactly once ([`linearity`]).

use rustc_hash::FxHashMap;

use super::{
    Applied, Arrow, Base, Binder, Class, Expr, ExprKind, Form, Goal, Index, Operator, Param,
    Pattern, PatternKind, Plainness, Printer, Program, Quantifier, Quantity, Side, Substitution,
    Ty, TyKind, Usage, Var, linearity,
};
use crate::source::Span;

pub struct Fault {
    pub what: String,
    pub span: Span,
}

type Checked<T = ()> = Result<T, Fault>;

pub fn verify(program: &Program) -> Checked {
    for global in program.globals.values() {
        let Some(body) = &global.body else { continue };
        let plainness = Plainness::in_memory();
        let mut verifier =
            Verifier { program, plainness, scope: FxHashMap::default(), span: body.span };
        verifier.within(body, &global.ty, Effects::None)?;
        if let Some(error) = linearity::check(program, global.heading.module, body).errors.pop() {
            return Err(Fault { what: error.message, span: error.span });
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effects {
    None,
    Allowed,
}

struct Verifier<'a> {
    program: &'a Program,
    plainness: Plainness,
    scope: FxHashMap<Var, (Vec<Param>, Ty)>,
    span: Span,
}

impl Verifier<'_> {
    fn fault<T>(&self, what: impl Into<String>) -> Checked<T> {
        Err(Fault { what: what.into(), span: self.span })
    }

    fn require(&self, holds: bool, what: &str) -> Checked {
        if holds { Ok(()) } else { self.fault(what) }
    }

    fn fits(&self, actual: &Ty, expected: &Ty) -> Checked {
        if self.is_subtype(actual, expected) {
            return Ok(());
        }
        let printer = Printer::new(self.program, self.program.root);
        self.fault(format!("{} is not {}", printer.quote(actual), printer.quote(expected)))
    }

    fn is_subtype(&self, actual: &Ty, expected: &Ty) -> bool {
        use TyKind::*;
        if actual.address() == expected.address() {
            return true;
        }
        let (sub, same) =
            (|a, b| self.is_subtype(a, b), |a, b| self.is_subtype(a, b) && self.is_subtype(b, a));
        let (actual, expected) = (self.program.expand(actual), self.program.expand(expected));
        match (actual.kind(), expected.kind()) {
            (Pair(a, b, _), Pair(c, d, _)) | (Sum(a, b), Sum(c, d)) | (With(a, b), With(c, d)) => {
                sub(a, c) && sub(b, d)
            }
            (Bang(a), Bang(b)) | (Monad(a), Monad(b)) => sub(a, b),
            (Dual(a), Dual(b)) => sub(b, a),
            (Guard(g, a), Guard(h, b)) => g.same(h) && sub(a, b),
            (Arrow(a), Arrow(b)) => {
                let usable = match (a.usage, b.usage) {
                    (Usage::Linear, Usage::Unrestricted) => true,
                    (Usage::Unrestricted, Usage::Linear) => {
                        self.plainness.is_plain(self.program, &a.param)
                    }
                    (a, b) => a == b,
                };
                usable && sub(&b.param, &a.param) && sub(&a.result, &b.result)
            }
            (Quantified(q, x, a), Quantified(r, y, b)) => {
                let both = Index::var(&Binder { var: x.var.twin(), sort: x.sort.clone() });
                q == r
                    && same(&x.sort, &y.sort)
                    && self.is_subtype(&x.instantiate(a, both.clone()), &y.instantiate(b, both))
            }
            (Mu(x, a), Mu(y, b)) => {
                let renaming = Substitution {
                    types: vec![(y.clone(), Param(x.clone()).into())],
                    indexes: vec![],
                };
                self.is_subtype(a, &renaming.apply(b))
            }
            (Atom(a), Atom(b)) => {
                let indexes =
                    a.indexes.iter().zip(&b.indexes).all(|(a, b)| b.is_any() || a.same(b));
                a.id == b.id && indexes && a.args.iter().zip(&b.args).all(|(a, b)| same(a, b))
            }
            (Named(a), Named(b)) if a.id == b.id && a.args.len() == b.args.len() => {
                let widens = self.program.is_covariant(a.id);
                a.indexes.iter().zip(&b.indexes).all(|(a, b)| a.same(b))
                    && a.args.iter().zip(&b.args).all(|(a, b)| sub(a, b) && (widens || sub(b, a)))
            }
            (Base(_) | Unit | Param(_), _) => actual == expected,
            _ => false,
        }
    }

    fn scoped<T>(
        &mut self,
        binders: Vec<(Var, Vec<Param>, Ty)>,
        body: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        let old: Vec<_> = binders
            .into_iter()
            .map(|(var, params, ty)| (var.clone(), self.scope.insert(var, (params, ty))))
            .collect();
        let result = body(self);
        for (var, old) in old.into_iter().rev() {
            match old {
                Some(old) => self.scope.insert(var, old),
                None => self.scope.remove(&var),
            };
        }
        result
    }

    fn binding<T>(
        &mut self,
        binders: Vec<Binder>,
        body: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        self.scoped(
            binders.into_iter().map(|Binder { var, sort }| (var, Vec::new(), sort)).collect(),
            body,
        )
    }

    fn within(&mut self, expr: &Expr, expected: &Ty, effects: Effects) -> Checked {
        self.expr(expr, effects)?;
        self.span = expr.span;
        self.fits(&expr.ty, expected)
    }

    /// Checks a pure term, and gives its type with no alias at the root.
    fn pure(&mut self, expr: &Expr) -> Checked<Ty> {
        self.expr(expr, Effects::None)?;
        Ok(self.program.expand(&expr.ty))
    }

    fn instance(&self, params: &[Param], args: &[Ty], scheme: &Ty, stated: &Ty) -> Checked {
        let satisfies = |(param, arg): (&Param, &Ty)| {
            param.class == Class::Any || self.plainness.is_plain(self.program, arg)
        };
        self.require(
            params.len() == args.len() && params.iter().zip(args).all(satisfies),
            "wrong type arguments",
        )?;
        self.fits(&Substitution::of_types(params, args).apply(scheme), stated)
    }

    fn expr(&mut self, expr: &Expr, effects: Effects) -> Checked {
        self.span = expr.span;
        let (ty, summary) = (&expr.ty, expr.ty.summary());
        self.require(!summary.has_unknown && !summary.has_error, "a type is unknown")?;
        if let Some(var) = ty.free_vars().keys().find(|var| !self.scope.contains_key(*var)) {
            return self.fault(format!("a type mentions `{}`, which is out of scope", var.name));
        }
        match &expr.kind {
            ExprKind::Error => self.fault("an error was not reported"),
            ExprKind::Var(var, args) => match self.scope.get(var) {
                Some((params, scheme)) => self.instance(params, args, scheme, ty),
                None => self.fault(format!("`{}` is out of scope", var.name)),
            },
            ExprKind::Form(form, parts) => {
                self.form(form, parts, &self.program.expand(ty), effects)
            }
            ExprKind::Lambda(var, body) => {
                let (sort, result) = match self.program.expand(ty).kind() {
                    TyKind::Arrow(Arrow { param, result, .. }) => (param.clone(), result.clone()),
                    TyKind::Quantified(Quantifier::Forall, binder, result) => {
                        let own = Binder { var: var.clone(), sort: binder.sort.clone() };
                        (binder.sort.clone(), binder.instantiate(result, Index::var(&own)))
                    }
                    _ => return self.fault("a lambda has no function type"),
                };
                self.binding(vec![Binder { var: var.clone(), sort }], |this| {
                    this.within(body, &result, Effects::None)
                })
            }
            ExprKind::Let(pattern, value, body) => {
                let is_bind = matches!(value.kind, ExprKind::Form(Form::Run, _));
                self.expr(value, if is_bind { effects } else { Effects::None })?;
                self.binding(pattern.binders(), |this| {
                    this.pattern(pattern, &value.ty)?;
                    this.within(body, ty, effects)
                })
            }
            ExprKind::Match(scrutinees, arms) => {
                scrutinees.iter().try_for_each(|scrutinee| self.expr(scrutinee, Effects::None))?;
                arms.iter().try_for_each(|arm| {
                    self.binding(arm.patterns.iter().flat_map(Pattern::binders).collect(), |this| {
                        arm.patterns
                            .iter()
                            .zip(scrutinees)
                            .try_for_each(|(pattern, value)| this.pattern(pattern, &value.ty))?;
                        arm.guard.iter().try_for_each(|guard| {
                            this.within(guard, &Base::Bool.into(), Effects::None)
                        })?;
                        this.within(&arm.body, ty, effects)
                    })
                })
            }
            ExprKind::Define(definitions, body) => {
                let members = definitions.members.iter();
                let names: Vec<_> = members
                    .map(|(var, value)| (var.clone(), definitions.params.clone(), value.ty.clone()))
                    .collect();
                // The body of `rec` may make names.
                self.scoped(
                    if definitions.recursive { names.clone() } else { Vec::new() },
                    |this| {
                        definitions
                            .members
                            .iter()
                            .try_for_each(|(_, value)| this.expr(value, effects))
                    },
                )?;
                self.scoped(names, |this| this.within(body, ty, effects))
            }
            ExprKind::Priv(var, body) => {
                self.require(effects == Effects::Allowed, "`priv` is outside the monad")?;
                self.binding(vec![Binder { var: var.clone(), sort: Base::Chan.into() }], |this| {
                    this.within(body, ty, effects)
                })
            }
            ExprKind::Link(process, goals) => {
                self.require(effects == Effects::Allowed, "`link` is outside the monad")?;
                self.expr(process, effects)?;
                goals.iter().try_for_each(|goal| self.goal(goal))?;
                self.fits(&Ty::tuple(goals.iter().map(|goal| goal.ty.clone())), ty)
            }
        }
    }

    fn goal(&mut self, goal: &Goal) -> Checked {
        let mut taker = self.pure(&goal.taker)?;
        while let TyKind::Quantified(Quantifier::Forall, _, body) = taker.kind() {
            taker = self.program.expand(body);
        }
        match (taker.kind(), goal.quantity) {
            (TyKind::Arrow(arrow), Quantity::One) => self.fits(&arrow.result, &goal.ty),
            (TyKind::Arrow(arrow), Quantity::All) => {
                self.fits(&self.program.list_of(arrow.result.clone()), &goal.ty)
            }
            _ => self.fault("a goal is no function"),
        }
    }

    fn index(&self, expr: &Expr) -> Checked<Index> {
        Index::of(expr, &mut |_| true).map_or_else(|| self.fault("an index is not first-order"), Ok)
    }

    /// The types of the parts of a form that both builds and matches.
    fn parts(
        &self,
        form: &Form,
        ty: &Ty,
        count: usize,
        witness: Option<Index>,
    ) -> Checked<Vec<Ty>> {
        let program = self.program;
        let parts = match (form, ty.kind(), witness) {
            (Form::Literal(literal), TyKind::Base(base), _) if literal.base() == *base => {
                Vec::new()
            }
            (Form::Unit, TyKind::Unit, _) => Vec::new(),
            (Form::Pair, TyKind::Pair(left, right, _), _)
            | (Form::With, TyKind::With(left, right), _) => vec![left.clone(), right.clone()],
            (Form::Inject(Side::Left), TyKind::Sum(part, _), _)
            | (Form::Inject(Side::Right), TyKind::Sum(_, part), _)
            | (Form::Bang(_), TyKind::Bang(part), _)
            | (Form::Block, TyKind::Monad(part), _)
            | (Form::Guarded, TyKind::Guard(_, part), _) => vec![part.clone()],
            (Form::Construct(id), TyKind::Named(named), _)
                if program.constructors[*id].owner == named.id =>
            {
                program.constructor_payload(*id, &named.args).into_iter().collect()
            }
            (Form::List, TyKind::Named(named), _) if named.id == program.list.ty => {
                vec![named.args[0].clone(); count]
            }
            (Form::Atom(own), TyKind::Atom(Applied { id, args, .. }), _) if own == id => program
                .atom_sorts(*id, args)
                .into_iter()
                .chain(program.atom_payload(*id, args))
                .collect(),
            (Form::Fold, _, _) => program.unfold(ty).into_iter().collect(),
            (
                Form::Pack(_),
                TyKind::Quantified(Quantifier::Exists | Quantifier::Some, binder, body),
                Some(witness),
            ) => {
                vec![binder.sort.clone(), binder.instantiate(body, witness)]
            }
            (Form::Pack(_), TyKind::Atom(atom), Some(witness)) => {
                let (mut opened, sort) = (atom.clone(), witness.sort.clone());
                opened
                    .indexes
                    .iter_mut()
                    .filter(|index| index.is_any())
                    .take(1)
                    .for_each(|index| *index = witness.clone());
                vec![sort, TyKind::Atom(opened).into()]
            }
            _ => return self.fault(format!("{form:?} has the wrong type")),
        };
        self.require(parts.len() == count, "a form has the wrong number of parts")?;
        Ok(parts)
    }

    fn form(&mut self, form: &Form, parts: &[Expr], ty: &Ty, effects: Effects) -> Checked {
        let result = match (form, parts) {
            (Form::Global(id, args), []) => {
                let global = &self.program.globals[*id];
                return self.instance(&global.heading.params, args, &global.ty, ty);
            }
            (Form::Operator(operator), [first, ..]) => {
                return self.operator(*operator, parts, &first.ty, ty);
            }
            (Form::Linear, [value]) => return self.within(value, ty, Effects::None),
            (Form::Fail, [message]) => {
                return self.within(message, &Base::String.into(), Effects::None);
            }
            (Form::If, [test, branches @ ..]) => {
                self.within(test, &Base::Bool.into(), Effects::None)?;
                return branches.iter().try_for_each(|branch| self.within(branch, ty, effects));
            }
            (
                Form::Apply | Form::Instantiate | Form::Project(_) | Form::Run,
                [subject, rest @ ..],
            ) => match (form, self.pure(subject)?.kind(), rest) {
                (Form::Apply, TyKind::Arrow(arrow), [argument]) => {
                    self.within(argument, &arrow.param, Effects::None)?;
                    arrow.result.clone()
                }
                (
                    Form::Instantiate,
                    TyKind::Quantified(Quantifier::Forall, binder, body),
                    [index],
                ) => {
                    self.within(index, &binder.sort, Effects::None)?;
                    binder.instantiate(body, self.index(index)?)
                }
                (Form::Project(Side::Left), TyKind::With(side, _), [])
                | (Form::Project(Side::Right), TyKind::With(_, side), []) => side.clone(),
                (Form::Run, TyKind::Monad(result), []) if effects == Effects::Allowed => {
                    result.clone()
                }
                _ => {
                    return self
                        .fault(format!("{form:?} has the wrong subject, or is outside the monad"));
                }
            },
            _ => return self.introduction(form, parts, ty, effects),
        };
        self.fits(&result, ty)
    }

    fn introduction(&mut self, form: &Form, parts: &[Expr], ty: &Ty, effects: Effects) -> Checked {
        let witness = if let (Form::Pack(_), [witness, _]) = (form, parts) {
            Some(self.index(witness)?)
        } else {
            None
        };
        if let (Form::Atom(_), TyKind::Atom(atom)) = (form, ty.kind()) {
            for (stated, given) in
                atom.indexes.iter().zip(parts).filter(|(stated, _)| !stated.is_any())
            {
                self.require(
                    stated.same(&self.index(given)?),
                    "an atom's type states another index",
                )?;
            }
        }
        let effects = match form {
            Form::Block => Effects::Allowed,
            Form::Pair | Form::Inject(_) | Form::Fold | Form::Pack(_) => effects,
            _ => Effects::None,
        };
        let types = self.parts(form, ty, parts.len(), witness)?;
        parts.iter().zip(&types).try_for_each(|(part, ty)| self.within(part, ty, effects))
    }

    fn operator(&mut self, operator: Operator, parts: &[Expr], operand: &Ty, ty: &Ty) -> Checked {
        parts.iter().try_for_each(|part| self.within(part, operand, Effects::None))?;
        let (is_allowed, result) = match (operator, self.program.expand(operand).kind()) {
            (Operator::Arithmetic(_) | Operator::Negate, kind) => {
                (matches!(kind, TyKind::Base(Base::Int | Base::Real)), operand.clone())
            }
            (Operator::Append, kind) => (*kind == TyKind::Base(Base::String), operand.clone()),
            (Operator::Compare(_), _) => {
                (self.plainness.is_plain(self.program, operand), Base::Bool.into())
            }
            (Operator::Text | Operator::Show, _) => {
                (self.plainness.is_plain(self.program, operand), Base::String.into())
            }
        };
        self.require(is_allowed, "an operator has the wrong operands")?;
        self.fits(&result, ty)
    }

    fn pattern(&mut self, pattern: &Pattern, value: &Ty) -> Checked {
        self.span = pattern.span;
        self.fits(value, &pattern.ty)?;
        match &pattern.kind {
            PatternKind::Wildcard | PatternKind::Bind(_) => Ok(()),
            PatternKind::Equal(expr) => self.within(expr, &pattern.ty, Effects::None),
            PatternKind::Form(form, parts) => {
                let witness =
                    parts.first().and_then(|first| first.binders().first().map(Index::var));
                let types =
                    self.parts(form, &self.program.expand(&pattern.ty), parts.len(), witness)?;
                parts.iter().zip(&types).try_for_each(|(part, ty)| self.pattern(part, ty))
            }
        }
    }
}
