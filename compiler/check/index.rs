//! What stands inside index brackets.
//!
//! An index may be any expression of plain data, but a type can mention only a first-order term.
//! Anything else is *hoisted*: given a name just outside, which the type mentions instead.

use super::{Checker, Position};
use crate::core::{
    Binder, Class, Expr, ExprKind, Form, Index, IndexKind, Pattern, PatternKind, Promotion,
    Quantifier, Ty, TyKind, Usage, Var,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax};

pub struct Hoisted {
    pattern: Pattern,
    value: Expr,
}

/// Whether a term is the `?x` or `_` that binds one of these, rather than a later use of it.
pub fn is_binding(expr: &Expr, binders: &[Binder]) -> bool {
    matches!(&expr.kind, ExprKind::Var(var, _)
        if var.span == expr.span && binders.iter().any(|binder| binder.var == *var))
}

impl Checker<'_> {
    pub(super) fn index_of(&mut self, expr: &Expr) -> Option<Index> {
        match expr.kind {
            ExprKind::Error => {
                Some(Index { kind: IndexKind::Any, sort: Ty::error(), span: expr.span })
            }
            _ => Index::of(expr, &mut |ty| self.is_plain(ty)),
        }
    }

    /// An index that is given rather than matched, as a term and as the type will have it.
    pub(super) fn index_argument(
        &mut self,
        syntax: &ast::Expr,
        sort: &Ty,
        hoisted: &mut Vec<Hoisted>,
    ) -> (Expr, Index) {
        let outer = self.place.index_binders.take();
        let value = self.check(syntax, sort);
        self.place.index_binders = outer;
        // Hoisting fixes the order of evaluation, so all that follow are hoisted too.
        if let (true, Some(index)) = (hoisted.is_empty() || value.is_value(), self.index_of(&value))
        {
            return (value, index);
        }
        let binder = Binder { var: Var::new("index", value.span), sort: sort.clone() };
        let index = Index::var(&binder);
        self.scope.admit(&binder);
        hoisted.push(Hoisted { pattern: Pattern::bind(&binder.var, binder.sort), value });
        (index.to_expr(), index)
    }

    /// An index or guard of a receiver, which may depend on what its premises bind. If it has to
    /// be hoisted, it becomes a function of those.
    pub(super) fn dependent_index(
        &mut self,
        expr: Expr,
        binders: &[Binder],
        hoisted: &mut Vec<Hoisted>,
    ) -> Index {
        if let Some(index) = self.index_of(&expr) {
            return index;
        }
        let (sort, span) = (expr.ty.clone(), expr.span);
        let expr = match expr.kind {
            ExprKind::Form(form, parts) if form.is_data() => {
                let parts =
                    parts.into_iter().map(|part| self.dependent_index(part, binders, hoisted));
                return Index { kind: IndexKind::Form(form, parts.collect()), sort, span };
            }
            _ => expr,
        };
        let mut inputs: Vec<&Binder> = Vec::new();
        expr.walk(&mut |part| {
            if let ExprKind::Var(var, _) = &part.kind
                && !inputs.iter().any(|input| input.var == *var)
            {
                inputs.extend(binders.iter().find(|binder| binder.var == *var));
            }
        });
        let nothing = Binder { var: Var::new("_", span), sort: Ty::unit() };
        let mut arguments: Vec<Index> = inputs.iter().map(|input| Index::var(input)).collect();
        if inputs.is_empty() {
            inputs.push(&nothing);
            arguments.push(Index {
                kind: IndexKind::Form(Form::Unit, [].into()),
                sort: Ty::unit(),
                span,
            });
        }
        let mut results = Vec::new();
        let function = inputs.iter().rev().fold(expr, |body, input| {
            results.push(body.ty.clone());
            let ty = Ty::arrow(Usage::Unrestricted, input.sort.clone(), body.ty.clone(), None);
            Expr::lambda(input.var.clone(), body, ty, span)
        });
        let name = Binder { var: Var::new("test", span), sort: function.ty.clone() };
        let value = Expr::bang(Promotion::Guard, function);
        let inner = vec![Pattern::bind(&name.var, name.sort.clone())];
        let pattern = Pattern::form(Form::Bang(Promotion::Guard), inner, value.ty.clone(), span);
        hoisted.push(Hoisted { pattern, value });
        arguments.into_iter().zip(results.into_iter().rev()).fold(
            Index::var(&name),
            |function, (argument, sort)| Index {
                kind: IndexKind::Form(Form::Apply, [function, argument].into()),
                sort,
                span,
            },
        )
    }

    pub(super) fn under_hoisted(&mut self, hoisted: Vec<Hoisted>, body: Expr) -> Expr {
        hoisted.into_iter().rev().fold(body, |body, Hoisted { pattern, value }| {
            let body = self.forget(&pattern.binders(), body, Position::Pure);
            let (ty, span) = (body.ty.clone(), body.span);
            Expr::binding(pattern, value, body, ty, span)
        })
    }

    /// An index that is matched. Each `?x` and `_` in it becomes a variable, which is brought
    /// into scope and added to `binders`.
    pub(super) fn matched_index(
        &mut self,
        syntax: &ast::Expr,
        sort: &Ty,
        binders: &mut Vec<Binder>,
    ) -> Expr {
        let outer = self.place.index_binders.replace(std::mem::take(binders));
        let expr = self.check(syntax, sort);
        *binders = std::mem::replace(&mut self.place.index_binders, outer).unwrap_or_default();
        self.check_invertible(&expr, binders);
        expr
    }

    fn check_invertible(&mut self, expr: &Expr, binders: &[Binder]) {
        match &expr.kind {
            ExprKind::Form(form, parts) if form.is_data() => {
                parts.iter().for_each(|part| self.check_invertible(part, binders));
            }
            _ => expr.each_child(&mut |child| {
                child.walk(&mut |part| {
                    if is_binding(part, binders) {
                        self.report(
                            Diagnostic::error(
                                part.span,
                                "`?x` and `_` can stand only under constructors and tuples",
                            )
                            .help("bind the whole index, and test it in a guard"),
                        );
                    }
                });
            }),
        }
    }

    pub(super) fn index_binder(&mut self, syntax: &ast::Expr) -> Expr {
        let span = syntax.span;
        let name =
            if let Syntax::Binding(name) = &syntax.kind { name.text.clone() } else { "_".into() };
        let binder =
            Binder { var: Var::new(name.clone(), span), sort: self.fresh_of(Class::Plain, None) };
        let Some(binders) = &mut self.place.index_binders else {
            let written = if &*name == "_" { "_".to_owned() } else { format!("?{name}") };
            let message = format!("`{written}` belongs in the index of a pattern, premise or goal");
            return self.reject(Diagnostic::error(span, message).help("here a value is needed"));
        };
        let earlier = binders.iter().find(|other| other.var.name == name && &*name != "_").cloned();
        binders.push(binder.clone());
        if let Some(earlier) = earlier {
            self.report(
                Diagnostic::error(span, format!("`?{name}` is bound twice"))
                    .related(earlier.var.span, "first bound here")
                    .help(format!("write plain `{name}` to ask for the same value")),
            );
        }
        self.scope.bind(&binder);
        Expr::var(&binder.var, binder.sort, span)
    }

    /// The pattern that a matched index means.
    pub(super) fn index_pattern(expr: Expr, binders: &[Binder]) -> Pattern {
        let (ty, span, binds) = (expr.ty.clone(), expr.span, is_binding(&expr, binders));
        let kind = match expr.kind {
            ExprKind::Var(var, _) if binds => PatternKind::Bind(var),
            ExprKind::Form(form, parts) if form.is_data() => PatternKind::Form(
                form,
                parts.into_iter().map(|part| Self::index_pattern(part, binders)).collect(),
            ),
            _ => PatternKind::Equal(Box::new(expr)),
        };
        Pattern { kind, ty, span }
    }

    /// The parts of a type that `pack` makes or opens. `P[_]` is short for `some i. P[i]`.
    pub(super) fn package(&mut self, head: &Ty, span: Span) -> Option<(Quantifier, Binder, Ty)> {
        match head.kind() {
            TyKind::Quantified(
                quantifier @ (Quantifier::Exists | Quantifier::Some),
                binder,
                body,
            ) => {
                return Some((*quantifier, binder.clone(), body.clone()));
            }
            TyKind::Atom(atom) => {
                let mut atom = atom.clone();
                if let Some(index) = atom.indexes.iter_mut().find(|index| index.is_any()) {
                    let binder = Binder { var: Var::new("i", span), sort: index.sort.clone() };
                    *index = Index::var(&binder);
                    return Some((Quantifier::Some, binder, TyKind::Atom(atom).into()));
                }
            }
            TyKind::Error => return None,
            _ => {}
        }
        let message = match self.is_open(head) {
            true => "the type that this `pack` opens is not known; annotate it".to_owned(),
            false => format!(
                "`pack` needs an `exists` or `some` type, but here the type is {}",
                self.quote(head)
            ),
        };
        self.error(span, message);
        None
    }
}
