//! The right rules: one step of taking a goal apart.

use cll_abi::ids::SiteId;
use cll_abi::logic::{Builtin, Multiplicity};

use super::{Alternative, Step, Task};
use crate::logic::Machine;
use crate::logic::show::Listing;
use crate::logic::term::{Term, View};

impl Machine {
    #[inline(always)]
    pub(super) fn solve(&mut self, goal: Term) -> Step {
        let goal = self.terms.normal(goal);
        match goal.builtin() {
            Some((connective, operands)) => self.solve_builtin(connective, operands),
            None if goal.is_structure() => Step::Consult(goal),
            // Compiled code passes its own goals as frames without parents.
            None if goal.view() == View::Frame => Step::Enter(goal),
            None => Step::Consult(self.goal(goal, self.terms.site)),
        }
    }

    /// The normal form of a term that is to be proved.
    pub fn goal(&mut self, term: Term, site: SiteId) -> Term {
        let goal = self.terms.normal(term);
        if goal.flexible().is_some() {
            self.terms.worker.fail_at(site, "an unbound variable is run as a goal");
        }
        goal
    }

    #[inline(never)]
    fn solve_builtin(&mut self, connective: Builtin, operands: &[Term]) -> Step {
        let site_of = |site: Term| site.resolve().site().unwrap_or(self.terms.site);
        let test = |holds| if holds { Step::Proceed } else { Step::Fail };
        match (connective, operands, connective.multiplicity()) {
            (_, &[goal], Some(access)) => {
                self.restrict(access);
                Step::Solve(goal)
            }
            (_, &[formula, goal], Some(multiplicity)) => self.suppose(formula, multiplicity, goal),
            (Builtin::One, ..) => Step::Proceed,
            (Builtin::Top, ..) => self.top(),
            (Builtin::Tensor, &[left, right], _) => {
                self.then_solve(right, Multiplicity::Linear);
                Step::Solve(left)
            }
            (Builtin::With, &[left, right], _) => self.with(left, right),
            (Builtin::Plus, &[left, right], _) => {
                self.offer(Alternative::Goal, &[right]);
                Step::Solve(left)
            }
            (Builtin::Monad, &[goal], _) => self.start_run(goal),
            (Builtin::Pi, &[body], _) => Step::Solve(self.terms.open(body).1),
            (Builtin::Sigma, &[body], _) => {
                let variable = self.terms.variable();
                Step::Solve(self.terms.apply(body, &[variable]))
            }
            (Builtin::Once, &[goal], _) => {
                self.once();
                Step::Solve(goal)
            }
            (Builtin::Equal, &[left, right], _) => test(self.terms.unify(left, right)),
            (Builtin::Is, &[site, left, right], _) => {
                let value = Term::integer(self.evaluate(right, site_of(site)));
                test(self.terms.unify(left, value))
            }
            (Builtin::Greater, &[site, left, right], _) => {
                let site = site_of(site);
                test(self.comparand(left, site) > self.comparand(right, site))
            }
            (Builtin::Write, &[term], _) => {
                let text = self.show(term);
                self.print(&text);
                Step::Proceed
            }
            (Builtin::Newline, ..) => {
                self.print(b"\n");
                Step::Proceed
            }
            (Builtin::WriteContext, ..) => self.list(Listing::All),
            (Builtin::WriteLinearContext, ..) => self.list(Listing::Resources),
            (Builtin::WritePredicate, &[predicate], _) => self.list(Listing::Predicate(predicate)),
            _ => Step::Fail,
        }
    }

    /// The next goal is to have at most one proof.
    pub fn once(&mut self) {
        self.runs.note_pruning();
        self.then(Task::Cut, &[Term::number(self.choices.len() as u64)]);
    }
}
