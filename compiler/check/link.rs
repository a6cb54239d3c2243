//! `link E to G`.

use rustc_hash::FxHashSet;

use super::index::Hoisted;
use super::process::Role;
use super::unify::Fit;
use super::unknowns::unknowns_in;
use super::{Checker, Position};
use crate::core::{
    Applied, AtomId, Expr, ExprKind, Goal, Part, Promotion, Quantity, Ty, TyKind, Usage, Var,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast;

impl Checker<'_> {
    pub(super) fn link(&mut self, process: &ast::Expr, goal: &ast::Goal, span: Span) -> Expr {
        if self.place.blocks == 0 {
            self.report(
                Diagnostic::error(
                    Span { end: process.span.start, ..span },
                    "`link` cannot be used outside the monad",
                )
                .help("put braces around it: `{ link … }`"),
            );
        }
        self.block(span, |this| {
            let process = this.term(process, None, Position::Process(Role::Whole));
            let (mut goals, mut hoisted) = (Vec::new(), Vec::new());
            this.goal(goal, &mut goals, &mut hoisted);
            let takers = goals.iter().map(|goal| goal.taker.ty.clone());
            this.pending.links.push(takers.chain([process.ty.clone()]).collect());
            let ty = Ty::tuple(goals.iter().map(|goal| goal.ty.clone()));
            this.under_hoisted(
                hoisted,
                Expr { kind: ExprKind::Link(Box::new(process), goals), ty, span },
            )
        })
    }

    fn goal(&mut self, syntax: &ast::Goal, goals: &mut Vec<Goal>, hoisted: &mut Vec<Hoisted>) {
        match syntax {
            ast::Goal::Both(parts) => parts.iter().for_each(|part| self.goal(part, goals, hoisted)),
            ast::Goal::One(written) => {
                let ty = self.annotation(written);
                self.goal_of_type(&ty, written.span, goals);
            }
            ast::Goal::All { element, premise, span } => {
                if premise.usage == ast::Usage::Keep {
                    self.error(
                        premise.pattern.span,
                        "a goal takes its molecules, so it cannot `keep` them",
                    );
                }
                let premises = self.premises(std::slice::from_ref(premise), hoisted);
                let element = self.infer(element);
                let element = self.under_payloads(&premises, element, Position::Pure);
                let element = self.forget_premise_indexes(&premises, element);
                let ty = self.program.list_of(element.ty.clone());
                goals.push(Goal {
                    quantity: Quantity::All,
                    taker: self.abstract_premises(premises, element, *span),
                    ty,
                });
            }
        }
    }

    fn goal_of_type(&mut self, ty: &Ty, span: Span, goals: &mut Vec<Goal>) {
        let (usage, molecule) = match self.head(ty).kind() {
            TyKind::Unit => return,
            TyKind::Pair(left, right, _) => {
                return [left, right]
                    .into_iter()
                    .for_each(|part| self.goal_of_type(part, span, goals));
            }
            TyKind::Bang(inner) => (Usage::Unrestricted, inner.clone()),
            _ => (Usage::Linear, ty.clone()),
        };
        let head = self.head(&molecule);
        if head.is_synchronous(&self.program) || matches!(head.kind(), TyKind::Monad(_)) {
            let message = format!("{} cannot be a goal", self.quote(ty));
            let help = "a solution takes apart or runs a value of this type, so none is ever left; carry it in an atom";
            self.report(Diagnostic::error(span, message).help(help));
        }
        let param = Var::new("molecule", span);
        let taken = Expr::var(&param, molecule.clone(), span);
        let taken =
            if usage == Usage::Linear { taken } else { Expr::bang(Promotion::Written, taken) };
        let taker =
            Expr::lambda(param, taken, Ty::arrow(usage, molecule, ty.clone(), Some(span)), span);
        goals.push(Goal { quantity: Quantity::One, taker, ty: ty.clone() });
    }

    /// Senders and receivers meet only in the solution, so nothing else tells a receiver the type
    /// of a generic payload. Where a link has just one candidate, that is the one.
    pub(super) fn settle_payload_types(&mut self, signatures: &[Ty]) {
        let general: FxHashSet<_> =
            signatures.iter().flat_map(|ty| unknowns_in(&self.zonk(ty))).collect();
        for types in std::mem::take(&mut self.pending.links) {
            let (mut atoms, mut unfolded) = (Vec::new(), FxHashSet::default());
            types.iter().for_each(|ty| self.generic_atoms(ty, &mut atoms, &mut unfolded));
            for (id, payload) in &atoms {
                let payload = self.zonk(payload);
                if unknowns_in(&payload).iter().all(|unknown| general.contains(unknown)) {
                    continue;
                }
                let others = atoms
                    .iter()
                    .filter(|(other, _)| other == id)
                    .map(|(_, other)| self.zonk(other));
                let mut candidates: Vec<Ty> = others.filter(|other| *other != payload).collect();
                candidates.retain(|other| self.could_agree(&payload, other));
                if candidates.iter().all(|a| candidates.iter().all(|b| self.could_agree(a, b))) {
                    // If they do not agree after all, the wiring check says which premise starves.
                    candidates
                        .iter()
                        .for_each(|other| drop(self.fit(other, &payload, Fit::Exactly)));
                }
            }
        }
    }

    fn generic_atoms(
        &mut self,
        ty: &Ty,
        atoms: &mut Vec<(AtomId, Ty)>,
        unfolded: &mut FxHashSet<(crate::core::TypeId, Vec<Ty>)>,
    ) {
        self.zonk(ty).walk(&mut |part| {
            match part.kind() {
                TyKind::Atom(Applied { id, args, .. }) if !args.is_empty() => {
                    let found = (*id, Ty::tuple(args.iter().cloned()));
                    atoms.extend((!atoms.contains(&found)).then_some(found));
                }
                TyKind::Named(named) if unfolded.insert((named.id, named.args.clone())) => {
                    if let Some(body) =
                        self.program.expand_once(part).or_else(|| self.program.unfold(part))
                    {
                        self.generic_atoms(&body, atoms, unfolded);
                    }
                }
                _ => {}
            }
            true
        });
    }

    /// Whether two zonked types have the same outline, unknowns aside.
    fn could_agree(&self, left: &Ty, right: &Ty) -> bool {
        let (left, right) = (self.program.expand(left), self.program.expand(right));
        let same_head = match (left.kind(), right.kind()) {
            _ if self.is_open(&left) || self.is_open(&right) => return true,
            (TyKind::Named(a), TyKind::Named(b)) => a.id == b.id,
            (TyKind::Atom(a), TyKind::Atom(b)) => a.id == b.id,
            (TyKind::Base(_) | TyKind::Param(_) | TyKind::Unknown(..), _) => left == right,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        let types = |ty: &Ty| {
            let mut types = Vec::new();
            ty.kind().each_part(&mut |part| {
                types.extend(if let Part::Type(ty) = part { Some(ty.clone()) } else { None })
            });
            types
        };
        same_head && types(&left).iter().zip(&types(&right)).all(|(a, b)| self.could_agree(a, b))
    }
}
