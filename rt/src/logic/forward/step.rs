//! The end of an attempt at a rule: whether the step counts, and its effects.

use std::mem::take;

use cll_abi::logic::{Builtin, Multiplicity, frame};

use super::agenda::{Item, Serves, Turn};
use crate::logic::Machine;
use crate::logic::context::{Context, Handle, RelationId, Row, State, Trigger};
use crate::logic::search::{Hypotheses, Step};
use crate::logic::term::{Address, Term};

impl Machine {
    /// The premises are proved.
    #[inline(never)]
    pub(in crate::logic) fn fire(&mut self, head: Term) -> Step {
        let mut conclusions = self.invert(head, Multiplicity::Linear);
        let step = self.conclude(head, &mut conclusions);
        self.hypotheses = Some(conclusions);
        step
    }

    #[inline(always)]
    fn conclude(&mut self, head: Term, conclusions: &mut Hypotheses) -> Step {
        let run = self.runs.innermost();
        let start = &self.choices[run.choice];
        let fresh = start.terms.top;
        let consumes =
            run.held.is_some() || self.context.consumed_since(&start.context).next().is_some();
        // Whether the rule may have another instance with the same fact.
        let mut has_more = self.choices.len() > run.choice + 1 || !run.batch.roots.is_empty();
        let splits = !conclusions.cases.is_empty();
        let mut is_all_new = false;

        if !consumes && splits {
            let split = self.terms.record(&[head]);
            if self.contains(RelationId::SPLITS, split, fresh) {
                return Step::Fail;
            }
            let row = Row::new(split, true, Multiplicity::Unrestricted);
            self.context.add(&mut self.terms, RelationId::SPLITS, row);
        } else if !consumes && !conclusions.is_absurd {
            let is_fact = |&(_, it): &(Term, Multiplicity)| it == Multiplicity::Unrestricted;
            conclusions.parts.retain(|part| !is_fact(part) || !self.is_known(part.0, fresh));
            if conclusions.parts.is_empty() {
                return Step::Fail;
            }
            if conclusions.has_names || !conclusions.parts.iter().all(is_fact) {
                has_more = true;
            } else if has_more && self.defer(conclusions) {
                return Step::Fail;
            }
            is_all_new = conclusions.parts.len() == 1;
        }

        self.commit_step(has_more);
        for &(part, multiplicity) in &conclusions.parts {
            if is_all_new
                || multiplicity != Multiplicity::Unrestricted
                || !self.is_known(part, fresh)
            {
                self.assume(part, multiplicity);
            }
        }
        if splits || conclusions.is_absurd {
            return self.split_run(conclusions);
        }
        self.announce(Turn::Last);
        Step::Chain
    }

    /// A step that only adds facts changes nothing that the premises relied on. So its facts can
    /// wait while the search goes on to the next instance, instead of starting again.
    fn defer(&mut self, conclusions: &Hypotheses) -> bool {
        let run = self.runs.innermost();
        let start = &self.choices[run.choice];
        let is_monotonic = (!run.has_pruned || run.watched.is_empty())
            && !self.terms.has_changed_since(start.terms)
            && self.context.ledger.slack == start.context.ledger.slack;
        if is_monotonic {
            let parts = conclusions.parts.iter();
            parts.for_each(|&(part, _)| self.terms.pack(&mut run.batch, start.terms, part));
        }
        is_monotonic
    }

    #[inline(always)]
    fn commit_step(&mut self, has_more: bool) {
        let run = self.runs.innermost();
        let (choice, held) = (run.choice, run.held.take());
        run.batch.clear();
        match run.rule {
            Some(rule) if has_more && run.active.is_none() => run.schedule(rule),
            _ => run.is_unfinished |= has_more,
        }
        if run.is_watched() {
            let consumed = self.context.consumed_since(&self.choices[choice].context);
            consumed
                .chain(held.map(|fact| fact.relation))
                .for_each(|relation| run.notify(relation));
        }
        self.commit(choice);
        if let Some(fact) = held {
            self.context.spend(&mut self.terms, fact);
        }
    }

    /// Each case is a run of its own, with this one's goal.
    #[cold]
    fn split_run(&mut self, conclusions: &Hypotheses) -> Step {
        self.announce(Turn::Last);
        self.finish_run();
        let waiting = self.continuation();
        self.leave(waiting);
        let goal = self.terms.formula(Builtin::Monad, &[waiting.fields()[frame::SAVED + 1]]);
        Step::Solve(self.by_cases(conclusions, goal))
    }

    /// The rule has no more instances.
    #[inline(always)]
    pub(in crate::logic) fn abandon_rule(&mut self) -> Step {
        let run = self.runs.innermost();
        if let Some(fact) = run.held.take() {
            self.context.row_mut(fact).state = State::Live;
        }
        if !run.batch.roots.is_empty() {
            self.add_batch(self.terms.top());
        }
        Step::Chain
    }

    #[inline(never)]
    fn add_batch(&mut self, fresh: Address) {
        let mut batch = take(&mut self.runs.innermost().batch);
        self.terms.unpack(&batch);
        for &part in &batch.roots {
            if !self.is_known(part, fresh) {
                self.assume(part, Multiplicity::Unrestricted);
            }
        }
        self.announce(Turn::Last);
        batch.clear();
        self.runs.innermost().batch = batch;
    }

    /// Puts the rows that have just been added on the agenda, newest first as a goal would try them.
    #[inline(always)]
    pub(super) fn announce(&mut self, turn: Turn) {
        let run = self.runs.innermost();
        while let Some(handle) = self.added.pop() {
            let relation = handle.place.relation;
            if relation == RelationId::RULES {
                run.schedule(handle);
            } else if relation.is_assumed() && needs_turn(&self.context, handle) {
                match turn {
                    Turn::Next => run.agenda.push_front(Item(handle, Serves::Any)),
                    Turn::Last => run.agenda.push_back(Item(handle, Serves::Any)),
                }
            }
            if run.is_watched() {
                run.notify(relation);
            }
        }
    }
}

/// A combination of facts is met in the turn of its newest, so a fact that is older than all its
/// possible partners can do without one.
#[inline(always)]
fn needs_turn(context: &Context, fact: Handle) -> bool {
    let triggers = fact.place.relation.triggers();
    !context.relation(triggers).has_few_rows()
        || context.places(triggers).any(|place| {
            let partner = Trigger::from_term(context.row(place).term).and_then(|it| it.partner);
            partner.is_none_or(|partner| context.relation(partner).dates_from(fact.stamp))
        })
}
