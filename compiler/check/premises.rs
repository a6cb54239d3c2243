//! The premises of a receiver or of a list goal, as the parameters of a function.
//!
//! Each `?x` becomes a `∀` before its premise. A guard that examines a plain payload needs a name
//! for it in the type, so `on Job n when n > 3` is `∀n. Job ⊸ when payload = n. when n > 3. …`.

use super::index::Hoisted;
use super::scope::Mark;
use super::{Checker, Position};
use crate::core::{
    Applied, Base, Binder, Class, Expr, ExprKind, Form, Index, IndexKind, Pattern, PatternKind, Ty,
    TyKind, Usage, Var,
};
use crate::resolve::Constructor;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax};

/// A premise as the parameter that it becomes.
struct Premise {
    quantified: Vec<Binder>,
    param: Var,
    ty: Ty,
    usage: Usage,
    pattern: Pattern,
    /// Its payload as an index, once a guard or a later premise has examined it.
    carries: Option<Index>,
}

/// The premises of one receiver or goal, whose variables are in scope.
pub struct Premises {
    start: Mark,
    each: Vec<Premise>,
    indexes: Vec<Binder>,
    payloads: Vec<Binder>,
}

impl Checker<'_> {
    pub(super) fn premises(
        &mut self,
        syntax: &[ast::Premise],
        hoisted: &mut Vec<Hoisted>,
    ) -> Premises {
        let mut premises =
            Premises { start: self.scope.mark(), each: vec![], indexes: vec![], payloads: vec![] };
        for ast::Premise { usage, pattern } in syntax {
            let known = premises.indexes.len();
            let elaborated = self.premise(pattern, &mut premises, hoisted);
            let payloads = elaborated.binders();
            let usage = match usage {
                ast::Usage::Consume => Usage::Linear,
                ast::Usage::Persistent => Usage::Unrestricted,
                ast::Usage::Keep => {
                    payloads.iter().for_each(|kept| {
                        self.expect_plain(&kept.sort, "be bound from a `keep`", kept.var.span)
                    });
                    Usage::Keep
                }
            };
            premises.payloads.extend(payloads);
            premises.each.push(Premise {
                quantified: premises.indexes[known..].to_vec(),
                param: Var::new("molecule", pattern.span),
                ty: elaborated.ty.clone(),
                usage,
                pattern: elaborated,
                carries: None,
            });
        }
        premises
    }

    /// The premise's indexes go into its type, and what is left is the pattern for its payload.
    fn premise(
        &mut self,
        syntax: &ast::Pattern,
        premises: &mut Premises,
        hoisted: &mut Vec<Hoisted>,
    ) -> Pattern {
        let span = syntax.span;
        let wildcard = |ty: Ty| Pattern { kind: PatternKind::Wildcard, ty, span };
        let ast::PatternKind::Constructor { path, indexes, payload } = &syntax.kind else {
            let ty = self.fresh();
            let pattern = self.payload_pattern(syntax, &ty);
            self.expect_atomic(&ty, span);
            return pattern;
        };
        let atom = match self.usable_constructor(path) {
            Some(Constructor::Atom(id)) => {
                let args = self.constructor_args(Constructor::Atom(id), None);
                self.sorts_for(id, &args, path, indexes.len()).map(|sorts| (id, args, sorts))
            }
            Some(Constructor::Data(_)) => {
                let ty = self.fresh();
                return self.payload_pattern(syntax, &ty);
            }
            None => None,
        };
        let Some((id, args, sorts)) = atom else {
            self.bind_for_recovery(indexes, payload.as_deref());
            return wildcard(Ty::error());
        };
        let index = |(index, sort): (&ast::Expr, &Ty)| match index.kind {
            Syntax::Wildcard => {
                Index { kind: IndexKind::Any, sort: sort.clone(), span: index.span }
            }
            _ => {
                let expr = self.matched_index(index, sort, &mut premises.indexes);
                self.examined(expr, premises, hoisted)
            }
        };
        let indexes = indexes.iter().zip(&sorts).map(index).collect();
        let mut parts: Vec<Pattern> = sorts.into_iter().map(wildcard).collect();
        match (self.program.atom_payload(id, &args), payload) {
            (Some(ty), Some(payload)) => parts.push(self.payload_pattern(payload, &ty)),
            (Some(ty), None) => parts.push(wildcard(ty)),
            (None, Some(extra)) => {
                self.error(extra.span, format!("`{}` has no payload", path.name.text));
                self.bind_for_recovery(&[], Some(extra));
            }
            (None, None) => {}
        }
        Pattern::form(
            Form::Atom(id),
            parts,
            TyKind::Atom(Applied { id, args, indexes }).into(),
            span,
        )
    }

    fn payload_pattern(&mut self, syntax: &ast::Pattern, ty: &Ty) -> Pattern {
        let help = "a premise matches indexes and only carries its payload; \
                    make this an index, or bind it and test it in a guard";
        self.total_pattern_or(syntax, ty, help)
    }

    fn expect_atomic(&mut self, ty: &Ty, span: Span) {
        let head = self.head(ty);
        if !head.is_atomic(&self.program)
            && !matches!(head.kind(), TyKind::Unknown(..) | TyKind::Param(_) | TyKind::Error)
        {
            let message = format!(
                "a premise must be an atom, a base type or a datatype, not {}",
                self.quote(ty)
            );
            self.error(span, message);
        }
    }

    /// An index or guard, which the solution evaluates before anything is consumed.
    pub(super) fn examined(
        &mut self,
        expr: Expr,
        premises: &mut Premises,
        hoisted: &mut Vec<Hoisted>,
    ) -> Index {
        let mut uses = Vec::new();
        expr.walk(&mut |part| {
            uses.extend(if let ExprKind::Var(var, _) = &part.kind {
                Some((var.clone(), part.span))
            } else {
                None
            })
        });
        for premise in premises.each.iter_mut().filter(|premise| premise.carries.is_none()) {
            let Some(payload) = premise.payload().cloned() else { continue };
            let bound = payload.binders();
            let Some((var, span)) =
                uses.iter().find(|(var, _)| bound.iter().any(|own| own.var == *var))
            else {
                continue;
            };
            if self.constrain(&payload.ty, Class::Plain).is_err() {
                let message = format!(
                    "a guard or premise cannot examine `{}`, which comes from a payload that is not plain data",
                    var.name
                );
                let label = format!("the payload has type {}", self.quote(&payload.ty));
                self.report(
                    Diagnostic::error(*span, message)
                        .label(label)
                        .help("it is tested before anything is consumed"),
                );
                return Index { kind: IndexKind::Any, sort: Ty::error(), span: *span };
            }
            let carried = IndexKind::Form(
                Form::Carries,
                [as_index(&payload, &mut premise.quantified)].into(),
            );
            premise.carries = Some(Index { kind: carried, sort: Base::Bool.into(), span: *span });
        }
        self.dependent_index(expr, &[&premises.indexes[..], &premises.payloads].concat(), hoisted)
    }

    /// What is left of a function type once it has taken these premises.
    pub(super) fn after_premises(&mut self, premises: &Premises, ty: &Ty) -> Option<Ty> {
        let mut ty = self.head(ty);
        for premise in &premises.each {
            for own in &premise.quantified {
                let TyKind::Quantified(_, binder, body) = ty.kind() else { return None };
                ty = self.head(&binder.instantiate(body, Index::var(own)));
            }
            let TyKind::Arrow(arrow) = ty.kind() else { return None };
            ty = self.head(&arrow.result);
        }
        Some(ty)
    }

    /// Takes the payloads out of the molecules, around a body that uses them.
    pub(super) fn under_payloads(
        &mut self,
        premises: &Premises,
        body: Expr,
        position: Position,
    ) -> Expr {
        let body = self.forget(&premises.payloads, body, position);
        premises.each.iter().rev().fold(body, |body, premise| {
            let molecule = Expr::var(&premise.param, premise.ty.clone(), premise.param.span);
            let (ty, span) = (body.ty.clone(), body.span);
            Expr::binding(premise.pattern.clone(), molecule, body, ty, span)
        })
    }

    /// Closes the premises' scope, and makes the function that takes them.
    pub(super) fn abstract_premises(&mut self, premises: Premises, body: Expr, span: Span) -> Expr {
        self.scope.leave(premises.start);
        let function = premises.each.into_iter().rev().fold(body, |body, premise| {
            let body = premise.carries.into_iter().fold(body, Expr::guarded);
            let ty = Ty::arrow(premise.usage, premise.ty, body.ty.clone(), Some(span));
            let function = Expr::lambda(premise.param, body, ty, span);
            premise
                .quantified
                .into_iter()
                .rev()
                .fold(function, |body, binder| Expr::index_lambda(binder, body, span))
        });
        self.confine(&function.ty, self.scope.current());
        function
    }

    pub(super) fn forget_premise_indexes(&mut self, premises: &Premises, body: Expr) -> Expr {
        self.forget(&premises.indexes, body, Position::Pure)
    }
}

/// A total pattern of plain data as an index, each `_` a variable of its own.
fn as_index(pattern: &Pattern, binders: &mut Vec<Binder>) -> Index {
    let (sort, span) = (pattern.ty.clone(), pattern.span);
    let var = match &pattern.kind {
        PatternKind::Form(form, parts) => {
            let parts = parts.iter().map(|part| as_index(part, binders)).collect();
            return Index { kind: IndexKind::Form(form.clone(), parts), sort, span };
        }
        PatternKind::Bind(var) => var.clone(),
        PatternKind::Wildcard | PatternKind::Equal(_) => Var::new("_", span),
    };
    binders.push(Binder { var, sort });
    Index::var(&binders[binders.len() - 1])
}

impl Premise {
    fn payload(&self) -> Option<&Pattern> {
        match &self.pattern.kind {
            PatternKind::Form(Form::Atom(_), parts) => parts.last(),
            _ => Some(&self.pattern),
        }
    }
}
