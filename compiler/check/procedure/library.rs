//! Builds the terms that procedures become, and their calls into the prelude.

use crate::check::Checker;
use crate::core::{
    Applied, Binder, Expr, ExprKind, Form, Grouping, Pattern, PatternKind, Substitution, Ty,
    TyKind, Usage, Var,
};
use crate::source::Span;

/// A variable that the program did not write.
pub fn made(name: &str, sort: Ty, span: Span) -> Binder {
    Binder { var: Var::new(name, span), sort }
}

pub fn used(binder: &Binder) -> Expr {
    Expr::var(&binder.var, binder.sort.clone(), binder.var.span)
}

pub fn linear_arrow(param: Ty, result: Ty) -> Ty {
    Ty::arrow(Usage::Linear, param, result, None)
}

pub fn linear_lambda(param: Binder, body: Expr) -> Expr {
    let (ty, span) = (linear_arrow(param.sort, body.ty.clone()), param.var.span);
    Expr::lambda(param.var, body, ty, span)
}

/// Matches what [`Expr::tuple`] makes.
pub fn tuple_pattern(parts: Vec<Pattern>, span: Span) -> Pattern {
    let mut grouping = Grouping::Last;
    let nest = |rest: Pattern, part: Pattern| {
        let grouping = std::mem::replace(&mut grouping, Grouping::Rest);
        let ty = TyKind::Pair(part.ty.clone(), rest.ty.clone(), grouping).into();
        Pattern::form(Form::Pair, vec![part, rest], ty, span)
    };
    let unit = || Pattern::form(Form::Unit, Vec::new(), Ty::unit(), span);
    parts.into_iter().rev().reduce(nest).unwrap_or_else(unit)
}

/// Whether a term only puts together what a pattern that cannot fail takes apart.
pub fn rebuilds(term: &Expr, pattern: &Pattern) -> bool {
    match (&term.kind, &pattern.kind) {
        (ExprKind::Var(var, _), PatternKind::Bind(bound)) => var == bound,
        (ExprKind::Form(form, terms), PatternKind::Form(matched, patterns)) => {
            matches!(
                form,
                Form::Unit | Form::Pair | Form::Construct(_) | Form::Fold | Form::Bang(_)
            ) && form == matched
                && terms.iter().zip(patterns).all(|(term, part)| rebuilds(term, part))
        }
        _ => false,
    }
}

/// `let ^pattern = value in body`, or just the value, so that a last goal is a tail call.
pub fn let_linear(pattern: Pattern, value: Expr, body: Expr) -> Expr {
    if rebuilds(&body, &pattern) {
        return value;
    }
    let (ty, span) = (value.ty.clone(), value.span);
    let_in(pattern, Expr::form(Form::Linear, vec![value], ty, span), body)
}

pub fn let_in(pattern: Pattern, value: Expr, body: Expr) -> Expr {
    let (ty, span) = (body.ty.clone(), value.span);
    Expr::binding(pattern, value, body, ty, span)
}

/// `fn ^(pattern, agenda) => body`: what is to happen when a value comes.
pub fn continuation(pattern: Pattern, agenda: &Binder, body: Expr) -> Expr {
    let span = pattern.span;
    let both = tuple_pattern(vec![pattern, Pattern::bind(&agenda.var, agenda.sort.clone())], span);
    let arrival = made("arrival", both.ty.clone(), span);
    let body = let_in(both, used(&arrival), body);
    linear_lambda(arrival, body)
}

impl Checker<'_> {
    pub(super) fn agenda(&self) -> Ty {
        let named = |id| TyKind::Named(Applied { id, args: vec![], indexes: vec![] }).into();
        self.names.own_type(self.program.prelude, "agenda").map_or_else(Ty::error, named)
    }

    pub(super) fn applied(&mut self, function: Expr, args: impl IntoIterator<Item = Expr>) -> Expr {
        args.into_iter().fold(function, |function, arg| {
            let (head, span) = (self.head(&function.ty), function.span);
            let TyKind::Arrow(arrow) = head.kind() else { return Expr::error(span) };
            Expr::form(Form::Apply, vec![function, arg], arrow.result.clone(), span)
        })
    }

    /// Calls one of the prelude's private functions, at these types.
    pub(super) fn library<const N: usize>(
        &mut self,
        name: &str,
        types: &[Ty],
        args: [Expr; N],
        span: Span,
    ) -> Expr {
        let Some(id) = self.names.own_value(self.program.prelude, name) else {
            return Expr::error(span);
        };
        let global = &self.program.globals[id];
        let ty = Substitution::of_types(&global.heading.params, types).apply(&global.ty);
        self.applied(Expr::form(Form::Global(id, types.to_vec()), Vec::new(), ty, span), args)
    }

    /// The acceptor that goes on with `body` once the pattern's value has come.
    pub(super) fn acceptor(&mut self, pattern: Pattern, agenda: &Binder, body: Expr) -> Expr {
        let (accepts, span) = (pattern.ty.clone(), pattern.span);
        self.library("acceptor", &[accepts], [continuation(pattern, agenda, body)], span)
    }
}
