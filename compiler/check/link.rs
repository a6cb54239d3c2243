//! `link E to G`.

use super::index::Hoisted;
use super::payloads::LinkTypes;
use super::process::Role;
use super::{Checker, Position};
use crate::core::{Expr, ExprKind, Goal, Promotion, Quantity, Ty, TyKind, Usage, Var};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast;

impl Checker<'_> {
    pub(super) fn link(&mut self, process: &ast::Expr, goal: &ast::Goal, span: Span) -> Expr {
        let keyword = span.first_word("link");
        if self.place.blocks == 0 {
            self.report(
                Diagnostic::error(
                    keyword,
                    "`link` cannot be used outside the monad, which is a block `{ … }`",
                )
                .help("put braces around it: `{ link … }`"),
            );
        }
        self.block(span, |this| {
            let process = this.term(process, None, Position::Process(Role::Whole));
            let (mut goals, mut hoisted) = (Vec::new(), Vec::new());
            this.goal(goal, &mut goals, &mut hoisted);
            let takers = goals.iter().map(|goal| goal.taker.ty.clone());
            let types = takers.chain([process.ty.clone()]).collect();
            this.pending.links.push(LinkTypes { types, span: keyword });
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
}
