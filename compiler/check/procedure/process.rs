//! Writes a plan as a process: a term that takes the agenda, and ends in a tail call.

use super::library::{continuation, linear_lambda, made, used};
use super::modes::{Holding, Sought};
use super::net::{Net, NodeKind, Written};
use super::plan::{Graph, Plan, Step};
use crate::check::Checker;
use crate::core::{Binder, Expr, Pattern, Ty, TyKind, Var};
use crate::source::Span;

/// What the writing of one net's plan needs.
pub struct Course<'g> {
    pub graph: &'g Graph,
    /// The cell of each list that is gathered.
    pub cells: &'g [(Var, Binder)],
    pub span: Span,
}

impl Checker<'_> {
    pub(super) fn as_process(&mut self, mut net: Net, agenda: &Binder, span: Span) -> Expr {
        let Some((graph, plan)) = self.planned(&mut net, span) else { return Expr::error(span) };
        self.failure(&graph, &net, &Ty::unit()).unwrap_or_else(|| {
            self.process(&Course { graph: &graph, cells: &[], span }, &plan, used(agenda))
        })
    }

    pub(super) fn process(&mut self, course: &Course, plan: &Plan, agenda: Expr) -> Expr {
        let span = course.span;
        let body = match &plan.parts[..] {
            [] => self.library("proceed", &[], [agenda], span),
            [only] => self.step(course, only, agenda),
            // Answers come in the order of the plan, so each part ends before the next starts.
            [first, rest @ ..] if self.gives_answers(course.graph) => {
                let agenda = rest
                    .iter()
                    .rfold(agenda, |agenda, part| self.put_off("do_after", course, part, agenda));
                self.step(course, first, agenda)
            }
            // Any part may be the one that goes on for long, and the others must not pile up.
            parts => {
                let agenda = parts
                    .iter()
                    .fold(agenda, |agenda, part| self.put_off("do_last", course, part, agenda));
                self.library("proceed", &[], [agenda], span)
            }
        };
        course.graph.computing(plan.computed.clone(), &Default::default(), body)
    }

    /// Whether the net has an acceptor that can be served many times.
    fn gives_answers(&mut self, graph: &Graph) -> bool {
        let mut written = graph.writes.values().flatten();
        written.any(|Written { binder, repeatable }| {
            (*repeatable || matches!(self.head(&binder.sort).kind(), TyKind::Bang(_)))
                && matches!(self.holding(&binder.sort, Sought::Shown), Holding::Acceptors)
        })
    }

    fn put_off(&mut self, until: &str, course: &Course, part: &Step, agenda: Expr) -> Expr {
        let later = made("agenda", agenda.ty.clone(), course.span);
        let body = self.step(course, part, used(&later));
        self.library(until, &[], [linear_lambda(later, body), agenda], course.span)
    }

    fn step(&mut self, course: &Course, step: &Step, agenda: Expr) -> Expr {
        let (Step::Last(id) | Step::Cut { accept: id, .. }) = step;
        match (step, course.graph.nodes[*id].kind.clone()) {
            (Step::Cut { readers, servers, .. }, NodeKind::Accept { acceptor, pattern }) => {
                let (ty, span) = (pattern.ty.clone(), acceptor.var.span);
                let mut side = |pattern, plan| {
                    let own = made("agenda", agenda.ty.clone(), span);
                    continuation(pattern, &own, self.process(course, plan, used(&own)))
                };
                let readers = side(pattern, readers);
                let servers = side(Pattern::bind(&acceptor.var, acceptor.sort), servers);
                self.library("cut", &[ty], [readers, servers, agenda], span)
            }
            (_, NodeKind::Connect { value, acceptor }) => self.connection(value, acceptor, agenda),
            (_, NodeKind::Goal(goal)) => self.applied(goal, [agenda]),
            (_, NodeKind::Fail(failure)) => failure,
            (_, NodeKind::Gather { answers, list }) => {
                let element = self.element_of(&list.sort).unwrap_or_else(Ty::error);
                let cell = course.cells.iter().find(|(var, _)| *var == list.var);
                let cell = cell.map_or_else(|| Expr::error(answers.span), |(_, cell)| used(cell));
                let collector = self.library("collector", &[element], [cell], answers.span);
                self.connection(answers, collector, agenda)
            }
            (_, NodeKind::Compute { .. } | NodeKind::Accept { .. }) => {
                unreachable!("a plan cuts at each `Accept`, and ends in no `Compute`")
            }
        }
    }

    fn connection(&mut self, value: Expr, acceptor: Expr, agenda: Expr) -> Expr {
        let (ty, span) = (value.ty.clone(), value.span);
        self.library("connect", &[ty], [value, acceptor, agenda], span)
    }
}
