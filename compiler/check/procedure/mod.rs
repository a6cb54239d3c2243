//! Directional procedures, after Reddy, *A Typed Foundation for Directional Logic Programming*.
//!
//! A clause is a proof net of linear logic, and running it needs no scheduler: the net is put in
//! an order once, here, and an acceptor is then just the closure of whatever waits for its value.
//!
//! | Step | Files |
//! |---|---|
//! | type the head and goals, and make a net of them | `goals`, `terms`, `patterns`, `net` |
//! | see that each variable has one writer and one reader | `usage` |
//! | order the net, or show the cycle that prevents it | `plan`, `order`, `cycle` |
//! | write that order as a term of the core | `process`, `function`, `failure`, `schedule`, `library` |
//!
//! A procedure with only inputs and outputs (`modes`) becomes a function. Any other becomes a
//! *process*, which ends in a tail call of an acceptor. So
//!
//! ```text
//! | serve (Pop (~x || ms), x :: stack) <- serve (ms, stack)
//! ```
//!
//! calls the acceptor in `Pop` with `x` and with `fn ms => serve (ms, stack)`.

mod call;
mod cycle;
mod failure;
mod function;
mod goals;
mod library;
mod modes;
mod net;
mod order;
mod patterns;
mod plan;
mod process;
mod schedule;
mod terms;
mod usage;

use super::Checker;
use crate::core::{Arm, Binder, Expr, ExprKind, GlobalId, Pattern, Promotion, Ty, TyKind};
use crate::source::Span;
use crate::syntax::ast;
use library::{linear_arrow, linear_lambda, made, used};
use modes::Modes;
pub use net::Net;
pub use usage::Copying;

/// What the clauses of a procedure become.
#[derive(Clone, Copy)]
enum Target<'t> {
    Function(&'t Modes, &'t Ty),
    /// With its agenda.
    Process(&'t Binder),
}

impl Checker<'_> {
    /// Reads a procedure's type, which is all that its callers need.
    pub(super) fn declare_procedure(&mut self, id: GlobalId, accepts: &ast::Type) {
        let accepts = self.annotation(accepts);
        self.program.globals[id].ty = match self.modes(&accepts) {
            Some(modes) => {
                let (inputs, outputs) = self.sides(&modes, &accepts);
                linear_arrow(inputs, outputs)
            }
            None => linear_arrow(accepts.clone(), linear_arrow(self.agenda(), Ty::unit())),
        };
        self.program.globals[id].accepts = Some(accepts);
        self.pending.procedures.push(id);
    }

    pub(super) fn procedure(&mut self, id: GlobalId, clauses: &[ast::HornClause]) -> Expr {
        let global = &self.program.globals[id];
        let (accepts, span) =
            (global.accepts.clone().unwrap_or_else(Ty::error), global.heading.span);
        if let Some(modes) = self.modes(&accepts) {
            let (inputs, outputs) = self.sides(&modes, &accepts);
            let (inputs, target) =
                (made("inputs", inputs, span), Target::Function(&modes, &outputs));
            let body = self.choose_clause(&inputs, &accepts, clauses, target);
            return linear_lambda(inputs, body);
        }
        let (argument, agenda) =
            (made("argument", accepts, span), made("agenda", self.agenda(), span));
        let body = self.choose_clause(&argument, &argument.sort, clauses, Target::Process(&agenda));
        linear_lambda(argument, linear_lambda(agenda, body))
    }

    /// `proc | … end`. Where a `~A` is expected it is one, and may hold linear variables.
    pub(super) fn nameless_procedure(
        &mut self,
        clauses: &[ast::HornClause],
        hint: Option<&Ty>,
        span: Span,
    ) -> Expr {
        let (accepts, is_linear) = match hint.map(|hint| self.head(hint)) {
            Some(ref head) if let TyKind::Bang(acceptor) = head.kind() => (acceptor.dual(), false),
            Some(head) if head.is_acceptor() && !self.is_variable(&head.dual()) => {
                (head.dual(), true)
            }
            _ => (self.fresh(), false),
        };
        let (argument, agenda) =
            (made("argument", accepts, span), made("agenda", self.agenda(), span));
        let body = self.choose_clause(&argument, &argument.sort, clauses, Target::Process(&agenda));
        let acceptor = self.acceptor(Pattern::bind(&argument.var, argument.sort), &agenda, body);
        if is_linear { acceptor } else { Expr::bang(Promotion::Written, acceptor) }
    }

    /// A procedure's name as a term, of type `proc A` (Reddy, section 6.3).
    pub(super) fn procedure_value(&mut self, id: GlobalId, span: Span) -> Expr {
        let callee = self.callee(id, span);
        let argument = made("argument", callee.accepts.clone(), span);
        let agenda = made("agenda", self.agenda(), span);
        let (net, ()) = self.in_net(Net::default(), |this| this.add_goal(callee, used(&argument)));
        let body = self.as_process(net, &agenda, span);
        let acceptor = self.acceptor(Pattern::bind(&argument.var, argument.sort), &agenda, body);
        Expr::bang(Promotion::Written, acceptor)
    }

    fn choose_clause(
        &mut self,
        argument: &Binder,
        accepts: &Ty,
        clauses: &[ast::HornClause],
        target: Target,
    ) -> Expr {
        let span = argument.var.span;
        let (mut heads, mut arms) = (Vec::new(), Vec::new());
        for clause in clauses {
            let Some((mut net, head, guard)) = self.read_clause(clause, accepts) else { continue };
            let at = clause.head.span;
            heads.push(Arm {
                patterns: vec![head.clone()],
                guard: guard.clone(),
                body: Expr::unit(at),
            });
            let (head, guard) = net.repeat_banged_in_head(self, head, guard);
            let (pattern, body) = match target {
                Target::Process(agenda) => (head, self.as_process(net, agenda, at)),
                Target::Function(modes, result) => {
                    let (mut net, (inputs, outputs)) =
                        self.in_net(net, |this| this.split_head(modes, head));
                    net.outputs = outputs;
                    (inputs, self.as_function_body(net, result, at))
                }
            };
            arms.push(Arm { patterns: vec![pattern], guard, body });
        }
        let ty = match target {
            Target::Function(_, result) => result.clone(),
            Target::Process(_) => Ty::unit(),
        };
        if heads.len() < clauses.len() {
            return Expr { ty, ..Expr::error(span) };
        }
        let spans = clauses.iter().map(|clause| clause.head.span);
        self.check_coverage("clause", &heads, spans, span);
        Expr { kind: ExprKind::Match(vec![used(argument)], arms), ty, span }
    }
}
