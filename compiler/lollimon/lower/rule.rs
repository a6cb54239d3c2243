//! A forward rule: code that proves all its premises, and code for each trigger that matches a
//! new fact first and then proves the others. A plain rule also gets a [`Shortcut`] for each.

use std::rc::Rc;

use cll_abi::ids::{CodeId, SiteId, TextId};
use cll_abi::logic::{Builtin, Multiplicity, Request, Rule, Shortcut, Trigger};

use super::Lowering;
use super::builder::Builder;
use super::clause::{Scope, Use, atom, body, conjuncts};
use super::goal::Goal;
use super::pattern::{Local, Pattern};
use crate::lollimon::program::{Term, TermId};

/// A head that is only facts and names.
#[derive(Default)]
struct Facts {
    facts: Vec<Pattern>,
    multiplicities: Vec<Multiplicity>,
    names: Vec<(Local, TextId)>,
}

impl Lowering<'_> {
    pub(super) fn rule(&mut self, head: TermId, usage: &Use, site: SiteId) -> Rule {
        let (mut goals, mut patterns, mut is_pure) = (Vec::<Rc<Goal>>::new(), Vec::new(), true);
        // The same premises as a shortcut has them, while it can.
        let mut quick = Some(Vec::new());
        for premise in conjuncts(self.program, usage) {
            let predicate = atom(self.program, premise.goal).map(|(predicate, _)| predicate);
            let (goal, quick_goal) = match predicate {
                Some(predicate) if is_pure && self.survey.is_assumable(predicate) => {
                    let pattern = self.pattern(premise.goal, &premise.scope);
                    patterns.push((goals.len(), pattern.clone(), premise.access));
                    let is_plain = !self.survey.has_procedure(predicate)
                        && self.survey.fair_from(predicate).is_none();
                    let partner =
                        is_plain.then(|| Goal::Partner(pattern.clone(), premise.access).into());
                    (
                        Goal::Request(Request::Premise, pattern).restricted(premise.access).into(),
                        partner,
                    )
                }
                _ => {
                    let goal = Rc::new(self.premise(&premise));
                    (goal.clone(), goal.is_primitive().then_some(goal))
                }
            };
            goals.push(goal);
            quick = quick.zip(quick_goal).map(|(earlier, goal)| [earlier, vec![goal]].concat());
            is_pure &= self.survey.is_pure_goal(self.program, premise.goal);
        }
        goals.push(Goal::Request(Request::Fire, self.pattern(head, &usage.scope)).into());
        let mut facts = Facts::default();
        let is_plain =
            self.gather(head, &mut usage.scope.clone(), Multiplicity::Linear, &mut facts);
        let is_flat = |fact: &Pattern| match fact {
            Pattern::Object { fields, .. } => {
                !fields.iter().any(|it| matches!(it, Pattern::Object { .. }))
            }
            _ => true,
        };
        let only_tests = |goal: &Rc<Goal>| matches!(**goal, Goal::Partner(..) | Goal::Greater(..));
        let is_finite = facts.facts.iter().all(is_flat) && quick.iter().flatten().all(only_tests);
        let quick =
            quick.filter(|_| is_plain).map(|goals| [goals, vec![facts.conclusion()]].concat());

        let triggers = patterns.into_iter().map(|(position, pattern, access)| {
            let mut attempt = |goals: &[Rc<Goal>]| {
                let others = [&goals[..position], &goals[position + 1..]].concat();
                self.attempt(Some(&pattern), others, site)
            };
            let (code, shortcut) = (attempt(&goals), quick.as_deref().map(attempt));
            let shortcut = shortcut.map(|code| {
                let (conclusions, has_names) =
                    (facts.multiplicities.clone(), !facts.names.is_empty());
                self.shortcuts.push(Shortcut { code, conclusions, has_names, is_finite });
                self.shortcuts.len() - 1
            });
            let pattern = self.statics.schema(&pattern, &Vec::from_iter(pattern.locals()));
            Trigger { pattern, position, access, code, shortcut }
        });
        let triggers = triggers.collect();
        Rule { triggers, code: self.attempt(None, goals, site), splits: self.has_cases(head) }
    }

    /// Left inversion, done ahead of time. It fails at anything but a fact.
    fn gather(
        &mut self,
        head: TermId,
        scope: &mut Scope,
        multiplicity: Multiplicity,
        found: &mut Facts,
    ) -> bool {
        let program = self.program;
        match program.builtin(head) {
            Some((connective, _)) if !connective.distributes(multiplicity) => false,
            Some((Builtin::One | Builtin::Tensor, operands)) => {
                operands.iter().all(|&part| self.gather(part, scope, multiplicity, found))
            }
            Some((prefix, &[inner])) if let Some(own) = prefix.multiplicity() => {
                self.gather(inner, scope, multiplicity.min(own), found)
            }
            Some((Builtin::Sigma, &[lambda]))
                if let Term::Lambda { ref name, body } = program[lambda] =>
            {
                found.names.push((Local::Quantified(lambda), self.statics.binder(name)));
                scope.push(lambda);
                let is_plain = self.gather(body, scope, multiplicity, found);
                scope.pop();
                is_plain
            }
            _ if atom(program, head).is_some() => {
                found.facts.push(self.pattern(head, scope));
                found.multiplicities.push(multiplicity);
                true
            }
            _ => false,
        }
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

impl Facts {
    /// A name is made in the same way whether a head's `sigma` or a goal's `pi` asks for it.
    fn conclusion(&self) -> Rc<Goal> {
        let facts = Rc::new(Goal::Conclude(self.facts.clone()));
        self.names
            .iter()
            .rev()
            .fold(facts, |goal, &(local, name)| Goal::Pi(local, name, goal).into())
    }
}
