//! Makes one type fit another.
//!
//! There are two ways to fit without being equal, and neither changes a value: `P[t]` is a
//! `P[_]`, and `A -o B` is an `A -> B`.

use super::Checker;
use super::mismatch::Mismatch;
use super::unknowns::unknowns_in;
use crate::core::{
    Applied, Arrow, Base, Binder, Class, Definition, Index, IndexKind, MAX_TYPE_SIZE, Param,
    Substitution, Ty, TyKind, UnknownId, Usage, Var,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Within,
    Exactly,
}

type Outcome = Result<(), Mismatch>;

impl Checker<'_> {
    pub(super) fn fit(&mut self, actual: &Ty, expected: &Ty, fit: Fit) -> Outcome {
        Unifier { checker: self, fuel: 10 * MAX_TYPE_SIZE }.types(actual, expected, fit)
    }

    pub(super) fn constrain(&mut self, ty: &Ty, class: Class) -> Outcome {
        if class != Class::Any {
            self.turn_unknowns(ty)?;
        }
        let ty = match class {
            Class::Any => return Ok(()),
            Class::Plain => self.zonk(ty),
            Class::Number => self.head(ty),
        };
        let unknowns = &mut self.unknowns.types;
        let mut variable = |leaf: &Ty| match leaf.kind() {
            TyKind::Unknown(id, _) if class == Class::Number && unknowns[*id].rigid.is_some() => {
                false
            }
            TyKind::Unknown(id, _) => {
                unknowns[*id].class = unknowns[*id].class.max(class);
                true
            }
            TyKind::Param(param) => param.class >= class,
            TyKind::Base(Base::Int | Base::Real) | TyKind::Error => true,
            _ => false,
        };
        let satisfied = match class {
            Class::Number => variable(&ty),
            _ => self.place.plainness.is_plain_if(&self.program, &ty, &mut variable),
        };
        if satisfied { Ok(()) } else { Err(Mismatch::Class(class, ty)) }
    }

    /// A `~?a` can be plain only if `?a` is itself a dual.
    fn turn_unknowns(&mut self, ty: &Ty) -> Outcome {
        let mut duals = Vec::new();
        self.zonk(ty).walk(&mut |part| {
            duals.extend(matches!(part.kind(), TyKind::Dual(_)).then(|| part.dual()));
            part.summary().has_unknown
        });
        for accepted in duals {
            let accepted = self.head(&accepted);
            if self.is_unconstrained(&accepted) {
                let value = self.fresh_of(Class::Plain, None);
                self.fit(&accepted, &value.dual(), Fit::Exactly)?;
            }
        }
        Ok(())
    }

    /// Whether an unknown, under its pending substitution, can come to mention a variable.
    pub(super) fn can_mention(&self, id: UnknownId, pending: &[(Var, Index)], var: &Var) -> bool {
        self.scope.sees(self.unknowns.types[id].scope, var)
            || pending.iter().any(|(_, to)| matches!(&to.kind, IndexKind::Var(to) if to == var))
    }

    /// Settles that an unknown does not mention a variable.
    pub(super) fn prune(&mut self, id: UnknownId, var: &Var) {
        let unknown = &mut self.unknowns.types[id];
        unknown.scope = self.scope.without(unknown.scope, var);
    }

    /// Prunes wherever a pending substitution would bring in a variable that is `unwanted`.
    pub(super) fn prune_pending(&mut self, ty: &Ty, unwanted: &impl Fn(&Var) -> bool) -> Ty {
        self.zonk(ty).walk(&mut |part| {
            if let TyKind::Unknown(id, pending) = part.kind() {
                let bringing =
                    pending.iter().filter(|(_, to)| to.mentions(&|var, _| unwanted(var)));
                bringing.for_each(|(var, _)| self.prune(*id, var));
            }
            part.summary().has_unknown
        });
        self.zonk(ty)
    }
}

struct Unifier<'c, 'a> {
    checker: &'c mut Checker<'a>,
    /// Solved unknowns share their types, so a short program can ask for an exponential walk.
    fuel: u32,
}

impl Unifier<'_, '_> {
    fn types(&mut self, actual: &Ty, expected: &Ty, fit: Fit) -> Outcome {
        self.fuel = self.fuel.saturating_sub(1);
        self.checker.unknowns.overflowed |= self.fuel == 0;
        let (actual, expected) = (self.checker.follow(actual), self.checker.follow(expected));
        if actual.address() == expected.address() || self.checker.unknowns.overflowed {
            return Ok(());
        }
        let (left, right) = (self.checker.head(&actual), self.checker.head(&expected));
        match (left.kind(), right.kind()) {
            (TyKind::Unknown(..), TyKind::Unknown(..)) => self.unknowns(&left, &right),
            (TyKind::Dual(a), TyKind::Dual(b)) => self.types(b, a, fit),
            // `~?a = B` is solved by `?a = ~B`.
            (TyKind::Dual(a), _) if self.can_turn(a, &right) => {
                self.types(a, &expected.dual(), Fit::Exactly)
            }
            (_, TyKind::Dual(b)) if self.can_turn(b, &left) => {
                self.types(&actual.dual(), b, Fit::Exactly)
            }
            (TyKind::Unknown(id, pending), _) if self.checker.is_open(&left) => {
                self.solve(*id, pending, &expected, Fit::Exactly)
            }
            (_, TyKind::Unknown(id, pending)) if self.checker.is_open(&right) => {
                self.solve(*id, pending, &actual, fit)
            }
            (TyKind::Error, _) | (_, TyKind::Error) => Ok(()),
            _ => self.structures(&left, &right, fit),
        }
    }

    /// Whether the unknown under a `~` is the one to solve. It is not if `other` is an unknown that
    /// can be anything; and if it must be plain, it can only be the sum whose dual `other` is.
    fn can_turn(&mut self, accepted: &Ty, other: &Ty) -> bool {
        let accepted = self.checker.head(accepted);
        match other.kind() {
            TyKind::With(..) => self.checker.is_open(&accepted),
            _ => self.checker.is_unconstrained(&accepted) && !self.checker.is_unconstrained(other),
        }
    }

    fn structures(&mut self, left: &Ty, right: &Ty, fit: Fit) -> Outcome {
        use TyKind::*;
        match (left.kind(), right.kind()) {
            (Pair(a, b, _), Pair(c, d, _)) | (Sum(a, b), Sum(c, d)) | (With(a, b), With(c, d)) => {
                self.types(a, c, fit)?;
                self.types(b, d, fit)
            }
            (Bang(a), Bang(b)) | (Monad(a), Monad(b)) => self.types(a, b, fit),
            (Arrow(a), Arrow(b)) => self.arrows(a, b, fit),
            (Guard(g, a), Guard(h, b)) if g.same(h) => self.types(a, b, fit),
            (Quantified(q, x, a), Quantified(r, y, b)) if q == r => {
                self.types(&x.sort, &y.sort, Fit::Exactly)?;
                let both = Index::var(&Binder { var: x.var.twin(), sort: x.sort.clone() });
                self.types(&x.instantiate(a, both.clone()), &y.instantiate(b, both), fit)
            }
            (Mu(x, a), Mu(y, b)) => {
                let both: Ty = Param(self::Param::new(x.name.clone(), Class::Any)).into();
                let open = |param: &self::Param, body| {
                    Substitution { types: vec![(param.clone(), both.clone())], indexes: vec![] }
                        .apply(body)
                };
                self.types(&open(x, a), &open(y, b), Fit::Exactly)
            }
            (Atom(a), Atom(b)) if a.id == b.id => self.applied(a, b, fit, Fit::Exactly),
            (Named(a), Named(b)) if a.id == b.id => {
                let program = &self.checker.program;
                let is_data = matches!(program.types[a.id].definition, Definition::Data(_));
                let widens = is_data && !a.args.is_empty() && program.is_covariant(a.id);
                self.applied(a, b, Fit::Exactly, if widens { fit } else { Fit::Exactly })
            }
            (Base(_) | Unit | Param(_), _) if left == right => Ok(()),
            _ => Err(Mismatch::Different(left.clone(), right.clone())),
        }
    }

    fn applied<Id>(
        &mut self,
        a: &Applied<Id>,
        b: &Applied<Id>,
        indexes: Fit,
        args: Fit,
    ) -> Outcome {
        a.args.iter().zip(&b.args).try_for_each(|(a, b)| self.types(a, b, args))?;
        for (a, b) in a.indexes.iter().zip(&b.indexes) {
            if !(a.same(b) || indexes == Fit::Within && b.is_any()) {
                return Err(Mismatch::Indexes([a.clone(), b.clone()].into()));
            }
        }
        Ok(())
    }

    fn arrows(&mut self, actual: &Arrow, expected: &Arrow, fit: Fit) -> Outcome {
        self.types(&expected.param, &actual.param, fit)?;
        self.types(&actual.result, &expected.result, fit)?;
        let unknowns = &mut self.checker.unknowns;
        match (unknowns.usage(actual.usage), unknowns.usage(expected.usage), fit) {
            (a, b, _) if a == b => {}
            (Usage::Linear, Usage::Unrestricted | Usage::Unknown(_), Fit::Within)
            | (Usage::Unknown(_), Usage::Unrestricted, Fit::Within) => {}
            (Usage::Unknown(id), other, _) | (other, Usage::Unknown(id), _) => {
                unknowns.usages[id] = Some(other);
            }
            // Plain data may be copied and dropped however it is bound.
            (Usage::Unrestricted, Usage::Linear, Fit::Within) => {
                return self.checker.is_plain(&actual.param).then_some(()).ok_or(Mismatch::Usage);
            }
            _ => return Err(Mismatch::Usage),
        }
        Ok(())
    }

    fn unknowns(&mut self, left: &Ty, right: &Ty) -> Outcome {
        let (TyKind::Unknown(a, a_pending), TyKind::Unknown(b, b_pending)) =
            (left.kind(), right.kind())
        else {
            return Ok(());
        };
        if a == b {
            for (ours, theirs) in [(a_pending, b_pending), (b_pending, a_pending)] {
                for (var, to) in ours {
                    if !theirs.iter().any(|(other, also)| other == var && also.same(to)) {
                        self.checker.prune(*a, var);
                    }
                }
            }
            return Ok(());
        }
        let types = &self.checker.unknowns.types;
        let solve_left = match (&types[*a].rigid, &types[*b].rigid) {
            // Functions that recur together share their type variables.
            (Some(a), Some(b)) if a.owner == b.owner => {
                return Err(Mismatch::Different(left.clone(), right.clone()));
            }
            (Some(_), None) => false,
            (None, Some(_)) => true,
            _ => a_pending.is_empty(),
        };
        if solve_left {
            self.solve(*a, a_pending, right, Fit::Exactly)
        } else {
            self.solve(*b, b_pending, left, Fit::Exactly)
        }
    }

    /// Solves an unknown so that `ty` fits it.
    fn solve(&mut self, id: UnknownId, pending: &[(Var, Index)], ty: &Ty, fit: Fit) -> Outcome {
        let checker = &mut *self.checker;
        let mut ty = checker.zonk(ty);
        if unknowns_in(&ty).contains(&id) {
            return Err(Mismatch::Occurs);
        }
        let mut hidden = ty.free_vars();
        hidden.retain(|var, _| !checker.can_mention(id, pending, var));
        if !hidden.is_empty() {
            ty = checker.prune_pending(&ty, &|var| hidden.contains_key(var));
            if fit == Fit::Within {
                ty = checker.widen(&ty, &|var| hidden.contains_key(var));
            }
            if let Some(var) = ty.free_vars().keys().find(|var| hidden.contains_key(*var)) {
                return Err(Mismatch::Escape(var.clone()));
            }
        }
        let inverse = pending.iter().filter_map(|(var, to)| match &to.kind {
            IndexKind::Var(from) => {
                Some((from.clone(), Index { kind: IndexKind::Var(var.clone()), ..to.clone() }))
            }
            _ => None,
        });
        let solution = Substitution::of_indexes(inverse).apply(&ty);
        let unknown = &checker.unknowns.types[id];
        let (scope, class) = (unknown.scope, unknown.class);
        checker.constrain(&solution, class)?;
        checker.confine(&solution, scope);
        checker.unknowns.types[id].solution = Some(solution);
        if pending.is_empty() {
            return Ok(());
        }
        // The inverse is only a guess, if the type also mentions what the substitution replaces.
        self.types(&ty, &TyKind::Unknown(id, pending.to_vec()).into(), fit)
    }
}
