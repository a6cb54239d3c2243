//! Gives one type to several terms: the branches of `if` and `case`, or the elements of a list.

use super::unify::Fit;
use super::unknowns::{MapUnknowns, unknowns_in};
use super::{Checker, Position};
use crate::core::{
    Applied, Arm, Arrow, Base, Expr, ExprKind, Form, Index, Rewrite, Side, Ty, TyKind, Usage,
};
use crate::source::Span;
use crate::syntax::ast;

/// An arm of `case`, or a clause of a function.
pub struct ArmSyntax<'s> {
    pub patterns: Vec<&'s ast::Pattern>,
    pub guard: Option<&'s ast::Expr>,
    pub span: Span,
}

impl Checker<'_> {
    /// Elaborates `count` terms, each given its position and the type to check it against.
    pub(super) fn branches(
        &mut self,
        count: usize,
        hint: Option<&Ty>,
        position: Position,
        mut branch: impl FnMut(&mut Self, usize, Option<&Ty>) -> Expr,
    ) -> (Vec<Expr>, Ty) {
        if let Position::Process(_) = position {
            let processes = (0..count).map(|number| branch(self, number, None)).collect();
            return self.sum_of(processes);
        }
        let hint = hint.map(|hint| self.zonk(hint));
        let is_open = |this: &Self, id| this.unknowns.types[id].rigid.is_none();
        if let Some(hint) = &hint
            && !unknowns_in(hint).into_iter().any(|id| is_open(self, id))
        {
            return (
                (0..count).map(|number| branch(self, number, Some(hint))).collect(),
                hint.clone(),
            );
        }
        // Each branch fills the hint's gaps in its own way, or the first would decide for all.
        let elaborate = |number| {
            let gaps = |id, ty: &Ty| if is_open(self, id) { self.fresh() } else { ty.clone() };
            let mut gaps = MapUnknowns(gaps);
            let own = hint.as_ref().map(|hint| gaps.ty(hint));
            branch(self, number, own.as_ref())
        };
        let terms: Vec<Expr> = (0..count).map(elaborate).collect();
        let joined = terms.iter().map(|term| term.ty.clone()).reduce(|a, b| self.join(&a, &b));
        let joined = joined.or(hint).unwrap_or_else(|| self.fresh());
        (terms.into_iter().map(|term| self.coerce(term, &joined)).collect(), joined)
    }

    /// The type that both should fit: the first, widened where their indexes or arrows differ.
    pub(super) fn join(&mut self, first: &Ty, second: &Ty) -> Ty {
        let (first, second) = (self.zonk(first), self.zonk(second));
        self.join_zonked(&first, &second)
    }

    fn join_zonked(&self, first: &Ty, second: &Ty) -> Ty {
        use TyKind::*;
        if first == second {
            return first.clone();
        }
        let join = |a, b| self.join_zonked(a, b);
        let (left, right) = (self.program.expand(first), self.program.expand(second));
        let joined = match (left.kind(), right.kind()) {
            (Unknown(..), _) if self.is_open(&left) => return second.clone(),
            (Pair(a, b, grouping), Pair(c, d, _)) => Pair(join(a, c), join(b, d), *grouping),
            (Sum(a, b), Sum(c, d)) => Sum(join(a, c), join(b, d)),
            (With(a, b), With(c, d)) => With(join(a, c), join(b, d)),
            (Bang(a), Bang(b)) => Bang(join(a, b)),
            (Monad(a), Monad(b)) => Monad(join(a, b)),
            (Arrow(a), Arrow(b)) => {
                let usage = if b.usage == Usage::Unrestricted { b.usage } else { a.usage };
                Arrow(self::Arrow { usage, result: join(&a.result, &b.result), ..a.clone() })
            }
            (Atom(a), Atom(b)) if a.id == b.id => {
                let common = |(a, b): (&Index, _)| if a.same(b) { a.clone() } else { a.widened() };
                Atom(Applied {
                    indexes: a.indexes.iter().zip(&b.indexes).map(common).collect(),
                    ..a.clone()
                })
            }
            (Named(a), Named(b)) if a.id == b.id && self.program.is_covariant(a.id) => {
                let args = a.args.iter().zip(&b.args).map(|(a, b)| join(a, b)).collect();
                Named(Applied { args, ..a.clone() })
            }
            _ => return first.clone(),
        };
        joined.into()
    }

    /// Joins processes of different types into their sum.
    fn sum_of(&mut self, processes: Vec<Expr>) -> (Vec<Expr>, Ty) {
        let mut summands: Vec<Ty> = Vec::new();
        let places: Vec<usize> =
            processes.iter().map(|process| self.summand(&process.ty, &mut summands)).collect();
        let sum = Summands::of(&summands);
        let injected =
            processes.into_iter().zip(places).map(|(process, place)| sum.inject(process, place));
        (injected.collect(), sum.ty.clone())
    }

    /// Finds or adds a type. Those of `inl A` and `inr B`, or of `[]` and `[1]`, are not different.
    fn summand(&mut self, ty: &Ty, summands: &mut Vec<Ty>) -> usize {
        let own = self.zonk(ty);
        let head = self.head(&own);
        let can_merge = matches!(head.kind(), TyKind::Sum(..))
            || matches!(head.kind(), TyKind::Named(_)) && head.is_atomic(&self.program);
        for (place, summand) in summands.iter_mut().enumerate() {
            let other = self.zonk(summand);
            if other == own {
                return place;
            }
            let has_gap = own.summary().has_unknown || other.summary().has_unknown;
            if can_merge && has_gap && !self.is_open(&other) && self.could_agree(&own, &other) {
                let joined = self.join(&other, &own);
                if [&own, &other].into_iter().all(|ty| self.fit(ty, &joined, Fit::Within).is_ok()) {
                    *summand = joined;
                    return place;
                }
            }
        }
        summands.push(own);
        summands.len() - 1
    }

    pub(super) fn conditional(
        &mut self,
        [test, yes, no]: [&ast::Expr; 3],
        hint: Option<&Ty>,
        position: Position,
        span: Span,
    ) -> Expr {
        let test = self.check(test, &Base::Bool.into());
        let (mut parts, ty) = self.branches(2, hint, position, |this, number, hint| {
            this.term([yes, no][number], hint, position)
        });
        parts.insert(0, test);
        Expr::form(Form::If, parts, ty, span)
    }

    /// Elaborates arms over the scrutinees, and checks that they cover every case.
    pub(super) fn arms(
        &mut self,
        scrutinees: Vec<Expr>,
        arms: &[ArmSyntax],
        (hint, position): (Option<&Ty>, Position),
        span: Span,
        mut body: impl FnMut(&mut Self, usize, Option<&Ty>) -> Expr,
    ) -> Expr {
        let mut heads = Vec::new();
        let mut well_typed = true;
        let (bodies, ty) = self.branches(arms.len(), hint, position, |this, number, hint| {
            let (mark, errors) = (this.scope.mark(), this.diagnostics.error_count());
            let patterns = arms[number].patterns.iter().zip(&scrutinees);
            let patterns: Vec<_> =
                patterns.map(|(pattern, value)| this.pattern(pattern, &value.ty, mark)).collect();
            well_typed &= errors == this.diagnostics.error_count();
            let guard = arms[number].guard.map(|guard| this.check(guard, &Base::Bool.into()));
            heads.push((patterns, guard));
            let body = body(this, number, hint);
            this.leave(mark, body, position)
        });
        let elaborated: Vec<Arm> = heads
            .into_iter()
            .zip(bodies)
            .map(|((patterns, guard), body)| Arm { patterns, guard, body })
            .collect();
        if well_typed {
            self.check_coverage("arm", &elaborated, arms.iter().map(|arm| arm.span), span);
        }
        Expr { kind: ExprKind::Match(scrutinees, elaborated), ty, span }
    }
}

/// A balanced sum, so that no branch is wrapped many times.
struct Summands {
    ty: Ty,
    count: usize,
    halves: Option<Box<(Summands, Summands)>>,
}

impl Summands {
    fn of(types: &[Ty]) -> Self {
        let count = types.len();
        if count < 2 {
            return Self {
                ty: types.first().cloned().unwrap_or_else(Ty::unit),
                count,
                halves: None,
            };
        }
        let (left, right) = (Self::of(&types[..count / 2]), Self::of(&types[count / 2..]));
        let ty = TyKind::Sum(left.ty.clone(), right.ty.clone()).into();
        Self { ty, count, halves: Some(Box::new((left, right))) }
    }

    fn inject(&self, process: Expr, place: usize) -> Expr {
        let span = process.span;
        let (side, inner) = match self.halves.as_deref() {
            None => return process,
            Some((left, _)) if place < left.count => (Side::Left, left.inject(process, place)),
            Some((left, right)) => (Side::Right, right.inject(process, place - left.count)),
        };
        Expr::form(Form::Inject(side), vec![inner], self.ty.clone(), span)
    }
}
