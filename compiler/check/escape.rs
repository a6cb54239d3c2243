//! What happens to a type when a variable that it mentions goes out of scope.
//!
//! The type is wrapped in `some`. For an atom that costs nothing: `let n = 3 in P[n]` is simply a
//! `P[_]`. A receiver's premises are known only from its type, so there the variable's value is
//! packed beside it: `let n = 3 in on P[n] => ()` is a `some n : int. P[n] -o {1}`.

use super::scope::Mark;
use super::{Checker, Position};
use crate::core::{
    Applied, Arrow, Binder, Expr, ExprKind, Form, Index, IndexKind, Part, Pattern, Program,
    Quantifier, Rewrite, Ty, TyKind, Var, Witness,
};
use crate::source::Span;

impl Checker<'_> {
    /// Closes the scopes opened since the mark, around a term that was elaborated inside them.
    pub(super) fn leave(&mut self, mark: Mark, body: Expr, position: Position) -> Expr {
        let binders = self.scope.leave(mark);
        self.forget(&binders, body, position)
    }

    pub(super) fn forget(
        &mut self,
        binders: &[Binder],
        mut expr: Expr,
        position: Position,
    ) -> Expr {
        let ty = self.type_on_leaving(binders, &expr.ty, position);
        let free = ty.free_vars();
        let mentioned: Vec<Binder> =
            binders.iter().filter(|b| free.contains_key(&b.var)).cloned().collect();
        if mentioned.is_empty() {
            return expr;
        }
        let needed = self.widen(&ty, &|var| mentioned.iter().any(|b| b.var == *var)).free_vars();
        let (packed, widened): (Vec<_>, Vec<_>) =
            mentioned.into_iter().partition(|binder| needed.contains_key(&binder.var));
        expr.ty = self.widen(&ty, &|var| widened.iter().any(|binder| binder.var == *var));
        packed.iter().rev().fold(expr, |expr, binder| self.pack_some(binder, expr))
    }

    /// The zonked type. A part that is still unknown is taken not to mention the variables,
    /// except in a process, whose type no one has to predict.
    pub(super) fn type_on_leaving(
        &mut self,
        binders: &[Binder],
        ty: &Ty,
        position: Position,
    ) -> Ty {
        match position {
            _ if binders.is_empty() => ty.clone(),
            Position::Process(_) => self.zonk(ty),
            _ => self.prune_pending(ty, &|var| binders.iter().any(|binder| binder.var == *var)),
        }
    }

    /// The package goes inside a computation, so that the result can still be run.
    fn pack_some(&mut self, binder: &Binder, expr: Expr) -> Expr {
        let span = expr.span;
        let TyKind::Monad(result) = self.head(&expr.ty).kind().clone() else {
            return self.pack(Quantifier::Some, binder, expr);
        };
        let inner = match expr.kind {
            ExprKind::Form(Form::Block, mut body) if body.len() == 1 => {
                ascribe(body.remove(0), &result)
            }
            _ => {
                let computation = Var::new("computation", span);
                let run = Expr::form(
                    Form::Run,
                    vec![Expr::var(&computation, expr.ty.clone(), span)],
                    result,
                    span,
                );
                let packed = self.pack_some(binder, run);
                let block = Expr::block(packed.clone(), packed.ty, span);
                let ty = block.ty.clone();
                return Expr::binding(
                    Pattern::bind(&computation, expr.ty.clone()),
                    expr,
                    block,
                    ty,
                    span,
                );
            }
        };
        let packed = self.pack_some(binder, inner);
        let result = packed.ty.clone();
        Expr::block(packed, result, span)
    }

    /// Hides a variable, whose own value is the witness.
    pub(super) fn pack(&mut self, quantifier: Quantifier, binder: &Binder, contents: Expr) -> Expr {
        for id in super::unknowns::unknowns_in(&self.zonk(&contents.ty)) {
            self.prune(id, &binder.var);
        }
        let (ty, span) =
            (Ty::quantified(quantifier, binder.clone(), contents.ty.clone()), contents.span);
        let witness = Expr::var(&binder.var, binder.sort.clone(), span);
        Expr::form(Form::Pack(Witness::Kept), vec![witness, contents], ty, span)
    }

    /// Turns into `_` each index that mentions a hidden variable, wherever that is sound.
    pub(super) fn widen(&self, zonked: &Ty, hidden: &dyn Fn(&Var) -> bool) -> Ty {
        Widen { program: &self.program, hidden }.ty(zonked)
    }

    /// Gives a term the expected type, or reports that it does not have it.
    pub(super) fn coerce(&mut self, expr: Expr, expected: &Ty) -> Expr {
        if expr.ty.address() == expected.address() {
            return expr;
        }
        let (head, span) = (self.head(expected), expr.span);
        match head.kind() {
            TyKind::Unknown(id, pending) if self.is_open(&head) => {
                let free = self.zonk(&expr.ty).free_vars().into_iter();
                let hidden = free.filter(|(var, _)| !self.can_mention(*id, pending, var));
                let hidden: Vec<Binder> = hidden.map(|(var, sort)| Binder { var, sort }).collect();
                let expr = self.forget(&hidden, expr, Position::Pure);
                let fits = self.expect(&expr.ty, expected, span);
                return if fits { expr } else { Expr { ty: Ty::error(), ..expr } };
            }
            TyKind::Quantified(Quantifier::Some, binder, body) => {
                let (actual, body) = (self.zonk(&expr.ty), self.zonk(body));
                if self.leading_somes(&actual) <= self.leading_somes(&body)
                    && let Some(witness) = self.find_witness(&binder.var, &body, &actual)
                {
                    let contents = self.coerce(expr, &binder.instantiate(&body, witness.clone()));
                    let parts = vec![witness.to_expr(), contents];
                    return Expr::form(Form::Pack(Witness::Kept), parts, expected.clone(), span);
                }
            }
            _ => {}
        }
        self.expect(&expr.ty, expected, span);
        ascribe(expr, expected)
    }

    fn leading_somes(&self, zonked: &Ty) -> usize {
        match self.program.expand(zonked).kind() {
            TyKind::Quantified(Quantifier::Some, _, body) => 1 + self.leading_somes(body),
            _ => 0,
        }
    }

    /// The index that `actual` has where `pattern` has the variable.
    fn find_witness(&self, var: &Var, pattern: &Ty, actual: &Ty) -> Option<Index> {
        fn in_index(var: &Var, pattern: &Index, actual: &Index) -> Option<Index> {
            match &pattern.kind {
                IndexKind::Var(found) if found == var => (!actual.is_any()).then(|| actual.clone()),
                _ => pattern
                    .parts()
                    .iter()
                    .zip(actual.parts())
                    .find_map(|(p, a)| in_index(var, p, a)),
            }
        }
        let (pattern, actual) = (self.program.expand(pattern), self.program.expand(actual));
        if let TyKind::Quantified(Quantifier::Some, _, body) = pattern.kind()
            && self.leading_somes(&pattern) > self.leading_somes(&actual)
        {
            return self.find_witness(var, body, &actual);
        }
        let (mut patterns, mut actuals) = (Vec::new(), Vec::new());
        pattern.kind().each_part(&mut |part| patterns.push(part));
        actual.kind().each_part(&mut |part| actuals.push(part));
        let found = patterns.into_iter().zip(actuals).find_map(|parts| match parts {
            (Part::Type(pattern), Part::Type(actual)) => self.find_witness(var, pattern, actual),
            (Part::Index(pattern), Part::Index(actual)) => in_index(var, pattern, actual),
            _ => None,
        })?;
        match actual.kind() {
            TyKind::Quantified(_, binder, _) if found.mentions(&|var, _| *var == binder.var) => {
                None
            }
            _ => Some(found),
        }
    }

    /// Elaborates `use_it` on a term's contents, once any `some` around them is opened.
    pub(super) fn opened(
        &mut self,
        expr: Expr,
        span: Span,
        use_it: impl FnOnce(&mut Self, Expr) -> Expr,
    ) -> Expr {
        let (mark, ty) = (self.scope.mark(), expr.ty.clone());
        if !matches!(self.head(&ty).kind(), TyKind::Quantified(Quantifier::Some, ..)) {
            return use_it(self, expr);
        }
        let contents = Var::new("contents", expr.span);
        let pattern =
            self.under_somes(&ty, expr.span, |_, ty| Pattern::bind(&contents, ty.clone()));
        let contents_ty = pattern.binders().pop().map_or_else(Ty::error, |binder| binder.sort);
        let body = use_it(self, Expr::var(&contents, contents_ty, expr.span));
        let body = self.leave(mark, body, Position::Pure);
        let ty = body.ty.clone();
        Expr::binding(pattern, expr, body, ty, span)
    }
}

/// States a wider type for a term. A lambda's own type says whether its parameter is linear, so
/// it keeps that type and is given a name.
pub fn ascribe(expr: Expr, ty: &Ty) -> Expr {
    let usage = |ty: &Ty| match ty.kind() {
        TyKind::Arrow(arrow) => Some(arrow.usage),
        _ => None,
    };
    if !matches!(expr.kind, ExprKind::Lambda(..)) || usage(&expr.ty) == usage(ty) {
        return Expr { ty: ty.clone(), ..expr };
    }
    let (function, span) = (Var::new("function", expr.span), expr.span);
    let result = Expr::var(&function, ty.clone(), span);
    Expr::binding(Pattern::bind(&function, expr.ty.clone()), expr, result, ty.clone(), span)
}

struct Widen<'a> {
    program: &'a Program,
    hidden: &'a dyn Fn(&Var) -> bool,
}

impl Widen<'_> {
    /// An atom that a function or `&` yields can be proved by a backward step, and the search
    /// must know its indexes beforehand.
    fn unless_atom(&mut self, ty: &Ty) -> Ty {
        match self.program.expand(ty).kind() {
            TyKind::Atom(_) => ty.clone(),
            _ => self.ty(ty),
        }
    }
}

impl Rewrite for Widen<'_> {
    fn ty(&mut self, ty: &Ty) -> Ty {
        let hidden = self.hidden;
        match ty.kind() {
            _ if !ty.summary().has_var => ty.clone(),
            TyKind::Atom(atom) => {
                let widen = |index: &Index| {
                    if index.mentions(&|var, _| hidden(var)) {
                        index.widened()
                    } else {
                        index.clone()
                    }
                };
                let indexes = atom.indexes.iter().map(widen).collect();
                TyKind::Atom(Applied { indexes, ..atom.clone() }).into()
            }
            TyKind::Arrow(arrow) => {
                TyKind::Arrow(Arrow { result: self.unless_atom(&arrow.result), ..arrow.clone() })
                    .into()
            }
            TyKind::With(left, right) => {
                TyKind::With(self.unless_atom(left), self.unless_atom(right)).into()
            }
            TyKind::Quantified(quantifier, binder, body) => {
                let still_hidden = |var: &Var| *var != binder.var && hidden(var);
                let body = Widen { program: self.program, hidden: &still_hidden }.ty(body);
                Ty::quantified(*quantifier, binder.clone(), body)
            }
            TyKind::Named(named) => match self.program.expand_once(ty) {
                Some(expanded) if ty.free_vars().keys().any(hidden) => self.ty(&expanded),
                None if self.program.is_covariant(named.id) => ty.map_parts(self),
                _ => ty.clone(),
            },
            TyKind::Mu(..) | TyKind::Dual(_) => ty.clone(),
            _ => ty.map_parts(self),
        }
    }

    fn index(&mut self, index: &Index) -> Index {
        index.clone()
    }
}
