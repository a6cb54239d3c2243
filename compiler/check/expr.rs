//! The walk over terms, and the forms that need no file of their own.

use super::branches::ArmSyntax;
use super::function::Formal;
use super::process::Role;
use super::{Checker, Position};
use crate::core::{
    Base, Class, Expr, Form, Grouping, Literal, MAX_TYPE_SIZE, Operator, Promotion, Quantifier,
    Side, Ty, TyKind, Witness,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax};

pub fn literal(literal: &ast::Literal) -> Literal {
    match literal {
        ast::Literal::Int(value) => Literal::Int(*value),
        ast::Literal::Real(value) => Literal::Real(value.to_bits()),
        ast::Literal::Bool(value) => Literal::Bool(*value),
        ast::Literal::String(text) => Literal::String(text.clone()),
    }
}

impl Position {
    /// The position of the parts of a tuple, `inl`, `fold` or `pack` that stands here.
    fn of_parts(self) -> Self {
        match self {
            Self::Last | Self::Process(_) => Self::Component,
            _ => self,
        }
    }
}

impl Checker<'_> {
    pub(super) fn infer(&mut self, syntax: &ast::Expr) -> Expr {
        self.term(syntax, None, Position::Pure)
    }

    pub(super) fn check(&mut self, syntax: &ast::Expr, expected: &Ty) -> Expr {
        self.term(syntax, Some(expected), Position::Pure)
    }

    pub(super) fn term(
        &mut self,
        syntax: &ast::Expr,
        expected: Option<&Ty>,
        position: Position,
    ) -> Expr {
        let hint = expected.and_then(|expected| self.known(expected));
        let mut expr = self.control(syntax, hint.as_ref(), position);
        if expr.ty.summary().size > MAX_TYPE_SIZE {
            self.unknowns.overflowed = true;
            expr.ty = Ty::error();
        }
        match expected {
            Some(expected) => self.coerce(expr, expected),
            None => expr,
        }
    }

    /// The forms that hand their position on to a subterm.
    fn control(&mut self, syntax: &ast::Expr, hint: Option<&Ty>, position: Position) -> Expr {
        let span = syntax.span;
        match &syntax.kind {
            Syntax::If(test, yes, no) => self.conditional([test, yes, no], hint, position, span),
            Syntax::Case(scrutinee, arms) => {
                let (scrutinee, heading) =
                    (self.infer(scrutinee), Span { end: scrutinee.span.end, ..span });
                let heads = arms.iter().map(|arm| ArmSyntax {
                    patterns: vec![&arm.pattern],
                    guard: arm.guard.as_ref(),
                    span: arm.pattern.span,
                });
                let heads: Vec<_> = heads.collect();
                self.arms(
                    vec![scrutinee],
                    &heads,
                    (hint, position),
                    heading,
                    |this, number, hint| this.term(&arms[number].body, hint, position),
                )
            }
            Syntax::Let(pattern, value, body) => {
                self.local_value(pattern, value, (body, hint, position), span)
            }
            Syntax::LetFun(functions, body) => {
                self.local_functions(functions, (body, hint, position), span)
            }
            Syntax::Bind(..) | Syntax::Sequence(..)
                if position == Position::Process(Role::Part) =>
            {
                self.process_block(syntax, Role::Whole)
            }
            Syntax::Bind(pattern, value, body) => {
                self.bind(Some(pattern), value, (body, hint, position), span)
            }
            Syntax::Sequence(first, rest) => self.bind(None, first, (rest, hint, position), span),
            Syntax::Call(goals, body) => self.call_goals(goals, (body, hint, position), span),
            Syntax::Priv(binders, body) => self.private(binders, (body, hint, position), span),
            _ => match position {
                Position::Last => self.last_term(syntax, hint),
                Position::Process(role) => self.process_leaf(syntax, role),
                _ => self.leaf(syntax, hint, position),
            },
        }
    }

    pub(super) fn leaf(
        &mut self,
        syntax: &ast::Expr,
        hint: Option<&Ty>,
        position: Position,
    ) -> Expr {
        if let Some(term) = self.term_of_goal(syntax, hint) {
            return term;
        }
        let span = syntax.span;
        let shape = hint.map(|hint| self.head(hint));
        let shape = shape.as_ref().map(Ty::kind);
        let inside = position.of_parts();
        match &syntax.kind {
            Syntax::Error => Expr::error(span),
            Syntax::Literal(value) => Expr::literal(literal(value), span),
            Syntax::Unit => Expr::unit(span),
            Syntax::Interpolation(pieces) => self.interpolation(pieces, span),
            Syntax::Variable(_)
            | Syntax::Constructor(_)
            | Syntax::Apply(..)
            | Syntax::Index(..) => self.application(syntax, hint),
            Syntax::Binding(_) | Syntax::Wildcard => self.index_binder(syntax),
            Syntax::Tuple(parts) => self.tuple(parts, hint, inside, span),
            Syntax::List(elements) => {
                let element = hint.and_then(|hint| self.element_of(hint));
                let (elements, element) = self.branches(
                    elements.len(),
                    element.as_ref(),
                    Position::Pure,
                    |this, n, hint| this.term(&elements[n], hint, Position::Pure),
                );
                Expr::form(Form::List, elements, self.program.list_of(element), span)
            }
            Syntax::Fn(params, body) => {
                let formals: Vec<Formal> = params.iter().map(Formal::from).collect();
                self.lambda(&formals, hint, span, &mut |this, _, hint| {
                    this.term(body, hint, Position::Pure)
                })
            }
            Syntax::Binary { operator, operator_span, left, right } => {
                self.binary((*operator, *operator_span), [left, right], hint, span)
            }
            Syntax::Negate(operand) => {
                let number = self.fresh_of(Class::Number, None);
                let operand = self.check(operand, &number);
                Expr::form(Form::Operator(Operator::Negate), vec![operand], number, span)
            }
            Syntax::Not(operand) => {
                let [no, yes] =
                    [false, true].map(|value| Expr::literal(Literal::Bool(value), span));
                let test = self.check(operand, &Base::Bool.into());
                Expr::form(Form::If, vec![test, no, yes], Base::Bool.into(), span)
            }
            Syntax::With(left, right) => {
                let (left_hint, right_hint) = match shape {
                    Some(TyKind::With(left, right)) => (Some(left), Some(right)),
                    _ => (None, None),
                };
                let left = self.term(left, left_hint, Position::Pure);
                with(left, self.term(right, right_hint, Position::Pure), span)
            }
            Syntax::Project(side, pair) => self.project(*side, pair, span),
            Syntax::Inject(side, inner) => {
                let (own, other) = match (shape, side) {
                    (Some(TyKind::Sum(own, other)), Side::Left)
                    | (Some(TyKind::Sum(other, own)), Side::Right) => (Some(own), other.clone()),
                    _ => (None, self.fresh()),
                };
                let inner = self.term(inner, own, inside);
                let own = inner.ty.clone();
                let ty = if *side == Side::Left {
                    TyKind::Sum(own, other)
                } else {
                    TyKind::Sum(other, own)
                };
                Expr::form(Form::Inject(*side), vec![inner], ty.into(), span)
            }
            Syntax::Bang(inner) => {
                let hint = if let Some(TyKind::Bang(inner)) = shape { Some(inner) } else { None };
                Expr {
                    span,
                    ..Expr::bang(Promotion::Written, self.term(inner, hint, Position::Pure))
                }
            }
            Syntax::Block(body) => {
                let hint =
                    if let Some(TyKind::Monad(result)) = shape { Some(result) } else { None };
                self.block(span, |this| this.term(body, hint, Position::Last))
            }
            Syntax::Fold(inner) => self.fold(inner, hint, inside, span),
            Syntax::Pack(witnesses, inner) => {
                self.written_pack(witnesses, inner, hint, inside, span)
            }
            Syntax::Rec(name, annotation, body) => {
                let annotation = annotation.as_ref().map(|ty| self.annotation(ty));
                self.recursive_value(name, (body, annotation.as_ref().or(hint), position), span)
            }
            Syntax::Annotated(inner, ty) => {
                let ty = self.annotation(ty);
                self.term(inner, Some(&ty), inside)
            }
            Syntax::Fail(message) => {
                let message = self.check(message, &Base::String.into());
                Expr::form(
                    Form::Fail,
                    vec![message],
                    hint.cloned().unwrap_or_else(|| self.fresh()),
                    span,
                )
            }
            Syntax::Procedure(clauses) => self.nameless_procedure(clauses, hint, span),
            Syntax::Par(..) => self.lone_pair(syntax, hint),
            Syntax::Dual(_) | Syntax::Answer(_) => self.misplaced_dual(syntax),
            Syntax::Link(process, goal) => self.link(process, goal, span),
            Syntax::Select(receivers) => self.select(receivers, hint, span),
            Syntax::Rules(rules, beside) => self.rules(rules, beside.as_deref(), position, span),
            Syntax::For(pattern, list, body) => self.for_each(pattern, list, body, span),
            Syntax::Use(pattern, function, body) => {
                self.use_in(pattern.as_deref(), function, body, span)
            }
            Syntax::If(..)
            | Syntax::Case(..)
            | Syntax::Let(..)
            | Syntax::LetFun(..)
            | Syntax::Bind(..)
            | Syntax::Sequence(..)
            | Syntax::Call(..)
            | Syntax::Priv(..) => self.control(syntax, hint, position),
        }
    }

    pub(super) fn element_of(&mut self, list: &Ty) -> Option<Ty> {
        match self.head(list).kind() {
            TyKind::Named(named) if named.id == self.program.list.ty => named.args.first().cloned(),
            _ => None,
        }
    }

    fn tuple(
        &mut self,
        parts: &[ast::Expr],
        hint: Option<&Ty>,
        position: Position,
        span: Span,
    ) -> Expr {
        let (first, rest) = match parts {
            [] => return Expr::unit(span),
            [last] => return self.term(last, hint, position),
            [first, rest @ ..] => (first, rest),
        };
        let (first_hint, rest_hint) = match hint.map(|hint| self.head(hint)).as_ref().map(Ty::kind)
        {
            Some(TyKind::Pair(first, rest, _)) => (Some(first.clone()), Some(rest.clone())),
            _ => (None, None),
        };
        let grouping = if rest.len() == 1 { Grouping::Last } else { Grouping::Rest };
        let first = self.term(first, first_hint.as_ref(), position);
        let rest = self.tuple(rest, rest_hint.as_ref(), position, span);
        let ty = TyKind::Pair(first.ty.clone(), rest.ty.clone(), grouping).into();
        Expr::form(Form::Pair, vec![first, rest], ty, span)
    }

    fn project(&mut self, side: Side, pair: &ast::Expr, span: Span) -> Expr {
        let pair = self.infer(pair);
        self.opened(pair, span, |this, pair| {
            let (left, right) = match this.head(&pair.ty).kind() {
                TyKind::With(left, right) => (left.clone(), right.clone()),
                _ => (this.fresh(), this.fresh()),
            };
            let pair = this.coerce(pair, &TyKind::With(left.clone(), right.clone()).into());
            Expr::form(
                Form::Project(side),
                vec![pair],
                if side == Side::Left { left } else { right },
                span,
            )
        })
    }

    fn fold(
        &mut self,
        inner: &ast::Expr,
        hint: Option<&Ty>,
        position: Position,
        span: Span,
    ) -> Expr {
        let Some((ty, unfolded)) = self.unfolding(hint, span) else { return Expr::error(span) };
        Expr::form(Form::Fold, vec![self.term(inner, Some(&unfolded), position)], ty, span)
    }

    /// A recursive type and its body, for a `fold`.
    pub(super) fn unfolding(&mut self, ty: Option<&Ty>, span: Span) -> Option<(Ty, Ty)> {
        let Some(ty) = ty.and_then(|ty| self.known(ty)) else {
            self.report(
                Diagnostic::error(span, "the recursive type of this `fold` is not known")
                    .help("annotate it, as in `(fold … : t)`, or annotate the function's type"),
            );
            return None;
        };
        let head = self.head(&ty);
        let head = self.zonk(&head);
        let unfolded = match head.kind() {
            TyKind::Error => return None,
            TyKind::Named(named) if self.pending.process_types.contains(&named.id) => None,
            _ => self.program.unfold(&head),
        };
        if unfolded.is_none() {
            let message = format!(
                "`fold` needs a `mu` type or a `rectype`, but here the type is {}",
                self.quote(&ty)
            );
            self.error(span, message);
        }
        Some((ty, unfolded?))
    }

    fn written_pack(
        &mut self,
        witnesses: &[ast::Expr],
        inner: &ast::Expr,
        hint: Option<&Ty>,
        position: Position,
        span: Span,
    ) -> Expr {
        let [first, rest @ ..] = witnesses else { return self.term(inner, hint, position) };
        let Some(hint) = hint.and_then(|hint| self.known(hint)) else {
            return self.reject(
                Diagnostic::error(span, "the type of this `pack` is not known")
                    .help("annotate it, as in `(pack[k] P[k] : exists i : chan. P[i])`"),
            );
        };
        let head = self.head(&hint);
        let Some((quantifier, binder, body)) = self.package(&head, span) else {
            return Expr::error(span);
        };
        let (mark, mut hoisted) = (self.scope.mark(), Vec::new());
        let (witness, index) = self.index_argument(first, &binder.sort, &mut hoisted);
        let contents =
            self.written_pack(rest, inner, Some(&binder.instantiate(&body, index)), position, span);
        let kind = if quantifier == Quantifier::Exists { Witness::Renamed } else { Witness::Kept };
        let packed = match head.kind() {
            TyKind::Atom(_) => self.coerce(contents, &hint),
            _ => Expr::form(Form::Pack(kind), vec![witness, contents], hint, span),
        };
        self.scope.leave(mark);
        self.under_hoisted(hoisted, packed)
    }
}

pub fn with(left: Expr, right: Expr, span: Span) -> Expr {
    let ty = TyKind::With(left.ty.clone(), right.ty.clone()).into();
    Expr::form(Form::With, vec![left, right], ty, span)
}
