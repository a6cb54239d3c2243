//! The inside of a block: `let {p}`, `;`, `priv`, and the last term.

use super::local::Rest;
use super::scope::ScopeId;
use super::{Checker, Position};
use crate::core::{
    Base, Binder, Expr, ExprKind, Form, Index, Pattern, Quantifier, Ty, TyKind, Var, Witness,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax};

/// A block's last term whose type was not known in time to tell whether it is to be run.
pub struct LastTerm {
    ty: Ty,
    result: Ty,
    span: Span,
}

/// How many `exists` the term that ends a block makes for itself.
fn own_packages(syntax: &ast::Expr) -> usize {
    match &syntax.kind {
        Syntax::Pack(witnesses, inner) => witnesses.len() + own_packages(inner),
        Syntax::Annotated(inner, _)
        | Syntax::Let(_, _, inner)
        | Syntax::LetFun(_, inner)
        | Syntax::Call(_, inner)
        | Syntax::Bind(_, _, inner)
        | Syntax::Sequence(_, inner)
        | Syntax::Priv(_, inner)
        | Syntax::If(_, inner, _) => own_packages(inner),
        _ => 0,
    }
}

impl Checker<'_> {
    pub(super) fn block(&mut self, span: Span, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        self.place.blocks += 1;
        let body = body(self);
        self.place.blocks -= 1;
        let result = body.ty.clone();
        Expr::block(body, result, span)
    }

    pub(super) fn outside_monad(&mut self, what: &str, span: Span) {
        let help = match self.place.blocks {
            0 => "put braces around the computation: `{ … }`",
            _ => {
                "effects are steps of a block: they cannot stand in an argument, a test, \
                  the value of a plain `let`, or a function's body without braces of their own"
            }
        };
        self.report(
            Diagnostic::error(
                span,
                format!("{what} cannot be used outside the monad, which is a block `{{ … }}`"),
            )
            .help(help),
        );
    }

    /// `let {p} = N in E`, and `N; E` if there is no pattern.
    pub(super) fn bind(
        &mut self,
        pattern: Option<&ast::Pattern>,
        value: &ast::Expr,
        rest: Rest,
        span: Span,
    ) -> Expr {
        let (body, hint, position) = rest;
        if matches!(position, Position::Pure | Position::Naming) {
            self.outside_monad(
                if pattern.is_some() { "`let {…}`" } else { "`;`" },
                Span { end: value.span.end, ..span },
            );
            self.block(span, |this| this.bind(pattern, value, (body, None, Position::Last), span));
            return Expr::error(span);
        }
        let mark = self.scope.mark();
        let (computation, result) = self.computation(value, pattern.is_none().then(Ty::unit));
        let run = Expr::form(Form::Run, vec![computation], result.clone(), value.span);
        let pattern = match pattern {
            Some(pattern) => self.total_pattern(pattern, &result),
            None => {
                Pattern { kind: crate::core::PatternKind::Wildcard, ty: result, span: value.span }
            }
        };
        let position = if position == Position::Component { Position::Last } else { position };
        let body = self.term(body, hint, position);
        let body = self.leave(mark, body, position);
        let ty = body.ty.clone();
        Expr::binding(pattern, run, body, ty, span)
    }

    /// A term that is about to be run, and the type of its result. One that itself has effects,
    /// such as `if c then (a; b) else ()`, is a block without the braces.
    fn computation(&mut self, syntax: &ast::Expr, expected: Option<Ty>) -> (Expr, Ty) {
        let is_control = matches!(
            syntax.kind,
            Syntax::If(..)
                | Syntax::Case(..)
                | Syntax::Let(..)
                | Syntax::Call(..)
                | Syntax::Bind(..)
                | Syntax::Sequence(..)
                | Syntax::Priv(..)
        );
        let value = match &expected {
            Some(result) if is_control => {
                self.block(syntax.span, |this| this.term(syntax, Some(result), Position::Last))
            }
            _ => self.infer(syntax),
        };
        let head = self.head(&value.ty);
        let result = match (head.kind(), expected) {
            (TyKind::Error, _) => return (value, Ty::error()),
            (TyKind::Monad(result), None) => return (value, result.clone()),
            (TyKind::Monad(result), Some(unit)) => {
                if self.fit(result, &unit, super::unify::Fit::Within).is_err() {
                    let message =
                        format!("`;` would discard a result of type {}", self.quote(result));
                    self.report(
                        Diagnostic::error(value.span, message).help("bind it: `let {x} = … in …`"),
                    );
                }
                return (value, unit);
            }
            (_, expected) if self.is_open(&head) => expected.unwrap_or_else(|| self.fresh()),
            _ => {
                let message = format!(
                    "expected a computation `{{…}}`, but this has type {}",
                    self.quote(&value.ty)
                );
                let help = match head.kind() {
                    TyKind::Arrow(_) => "an argument may be missing",
                    _ => "a plain `let x = … in` binds a value that needs no running",
                };
                self.report(Diagnostic::error(value.span, message).help(help));
                return (Expr { ty: Ty::error(), ..value }, Ty::error());
            }
        };
        (self.coerce(value, &Ty::monad(result.clone())), result)
    }

    pub(super) fn private(&mut self, binders: &[ast::Binder], rest: Rest, span: Span) -> Expr {
        let (body, hint, position) = rest;
        let [first, others @ ..] = binders else { return self.term(body, hint, position) };
        if position == Position::Pure {
            self.outside_monad("`priv`", Span { end: first.name.span.end, ..span });
            self.block(span, |this| this.private(binders, (body, None, Position::Last), span));
            return Expr::error(span);
        }
        let name = Binder {
            var: Var::new(first.name.text.clone(), first.name.span),
            sort: Base::Chan.into(),
        };
        if let Some(written) = &first.sort {
            let sort = self.annotation(written);
            self.equate(&sort, &name.sort, written.span);
        }
        let mark = self.scope.mark();
        self.scope.bind(&name);
        let expected = hint.filter(|hint| self.leading_exists(hint) > own_packages(body));
        let inner = match expected.map(|hint| (hint, self.head(hint))) {
            Some((hint, ref head)) if let TyKind::Quantified(_, binder, contents) = head.kind() => {
                let contents = binder.instantiate(contents, Index::var(&name));
                let contents = self.private(others, (body, Some(&contents), position), span);
                let witness = Expr::var(&name.var, name.sort.clone(), span);
                Expr::form(Form::Pack(Witness::Kept), vec![witness, contents], hint.clone(), span)
            }
            _ => {
                let inner = self.private(others, rest, span);
                let ty = self.type_on_leaving(std::slice::from_ref(&name), &inner.ty, position);
                if ty.free_vars().contains_key(&name.var) {
                    self.pack(Quantifier::Exists, &name, inner)
                } else {
                    inner
                }
            }
        };
        self.scope.leave(mark);
        Expr { ty: inner.ty.clone(), kind: ExprKind::Priv(name.var, Box::new(inner)), span }
    }

    fn leading_exists(&mut self, ty: &Ty) -> usize {
        match self.head(ty).kind() {
            TyKind::Quantified(Quantifier::Exists, binder, body)
                if self
                    .fit(&binder.sort, &Base::Chan.into(), super::unify::Fit::Exactly)
                    .is_ok() =>
            {
                1 + self.leading_exists(body)
            }
            _ => 0,
        }
    }

    /// The last term of a block is run if it is a computation and the block's result is not.
    pub(super) fn last_term(&mut self, syntax: &ast::Expr, result: Option<&Ty>) -> Expr {
        let span = syntax.span;
        let value = match (&syntax.kind, result) {
            (Syntax::Fail(_), _) => return self.leaf(syntax, result, Position::Last),
            (Syntax::Block(_), Some(result)) if self.depth(result) == 0 => {
                self.leaf(syntax, Some(&Ty::monad(result.clone())), Position::Last)
            }
            _ => self.leaf(syntax, result, Position::Last),
        };
        let head = self.head(&value.ty);
        match head.kind() {
            TyKind::Monad(inner)
                if result.is_none_or(|result| self.depth(&head) > self.depth(result)) =>
            {
                Expr::form(Form::Run, vec![value], inner.clone(), span)
            }
            TyKind::Unknown(id, _)
                if self.is_open(&head)
                    && self.unknowns.types[*id].class == crate::core::Class::Any =>
            {
                let result = result.cloned().unwrap_or_else(|| self.fresh());
                self.pending.last_terms.push(LastTerm { ty: head, result: result.clone(), span });
                // If it turns out to be a value, `finish` takes the `Run` away again.
                Expr::form(Form::Run, vec![value], result, span)
            }
            _ => value,
        }
    }

    fn depth(&mut self, ty: &Ty) -> usize {
        let ty = self.zonk(ty);
        self.program.monad_depth(&ty)
    }

    /// Decides the last terms whose types only the definition in this scope could have told.
    pub(super) fn settle_last_terms(&mut self, inside: ScopeId) {
        let mut waiting = std::mem::take(&mut self.pending.last_terms);
        while !waiting.is_empty() {
            let before = waiting.len();
            waiting
                .retain(|last| self.known(&last.ty).map(|_| self.settle_last_term(last)).is_none());
            if waiting.len() == before {
                let is_local = |last: &LastTerm| match self.head(&last.ty).kind() {
                    TyKind::Unknown(id, _) => {
                        self.scope.is_within(self.unknowns.types[*id].scope, inside)
                    }
                    _ => true,
                };
                let Some(place) = waiting.iter().position(is_local) else { break };
                self.settle_last_term(&waiting.remove(place));
            }
        }
        for last in &waiting {
            self.confine(&last.result, self.scope.parent(inside));
        }
        self.pending.last_terms = waiting;
    }

    fn settle_last_term(&mut self, last: &LastTerm) {
        match self.head(&last.ty).kind() {
            TyKind::Monad(inner) if self.depth(&last.ty) > self.depth(&last.result) => {
                self.expect(inner, &last.result, last.span)
            }
            _ => self.expect(&last.ty, &last.result, last.span),
        };
    }
}
