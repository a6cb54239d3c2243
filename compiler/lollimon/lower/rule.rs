//! A forward rule: code that proves all its premises, and code for each trigger that matches a
//! new fact first and then proves the others.

use std::rc::Rc;

use cll_abi::ids::{CodeId, SiteId};
use cll_abi::logic::{Builtin, Request, Rule, Trigger};

use super::Lowering;
use super::builder::Builder;
use super::clause::{Use, atom, body, conjuncts};
use super::goal::Goal;
use super::pattern::Pattern;
use crate::lollimon::program::TermId;

impl Lowering<'_> {
    pub(super) fn rule(&mut self, head: TermId, usage: &Use, site: SiteId) -> Rule {
        let (mut goals, mut patterns, mut is_pure) = (Vec::<Rc<Goal>>::new(), Vec::new(), true);
        for premise in conjuncts(self.program, usage) {
            let predicate = atom(self.program, premise.goal).map(|(predicate, _)| predicate);
            let goal = if is_pure && predicate.is_some_and(|it| self.survey.is_assumable(it)) {
                let pattern = self.pattern(premise.goal, &premise.scope);
                patterns.push((goals.len(), pattern.clone(), premise.access));
                Goal::Request(Request::Premise, pattern).restricted(premise.access)
            } else {
                self.premise(&premise)
            };
            goals.push(goal.into());
            is_pure &= self.survey.is_pure_goal(self.program, premise.goal);
        }
        goals.push(Goal::Request(Request::Fire, self.pattern(head, &usage.scope)).into());

        let triggers = patterns.into_iter().map(|(position, pattern, access)| {
            let mut others = goals.clone();
            others.remove(position);
            let code = self.attempt(Some(&pattern), others, site);
            let pattern = self.statics.schema(&pattern, &Vec::from_iter(pattern.locals()));
            Trigger { pattern, position, access, code }
        });
        let triggers = triggers.collect();
        Rule { triggers, code: self.attempt(None, goals, site), splits: self.has_cases(head) }
    }

    fn has_cases(&self, head: TermId) -> bool {
        match self.program.builtin(head) {
            Some((Builtin::Plus, _)) => true,
            Some((Builtin::Tensor | Builtin::Bang | Builtin::Affine, operands)) => {
                operands.iter().any(|&operand| self.has_cases(operand))
            }
            Some((Builtin::Sigma, &[lambda])) => {
                body(self.program, lambda).is_some_and(|body| self.has_cases(body))
            }
            _ => false,
        }
    }

    fn attempt(
        &mut self,
        trigger: Option<&Pattern>,
        mut goals: Vec<Rc<Goal>>,
        site: SiteId,
    ) -> CodeId {
        let mut b = Builder::new(format!("lo.rule.line{}", self.sites[site.0 as usize].line), site);
        if let Some(trigger) = trigger {
            let fact = b.arguments(1)[0];
            self.match_all(&mut b, &[(trigger, fact)]);
        }
        goals.reverse();
        self.prove(&mut b, goals);
        self.export(b)
    }
}
