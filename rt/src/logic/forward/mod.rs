//! Forward chaining with committed choice, to saturation (sections 3.4 to 3.6 of the paper).
//!
//! Evaluation is semi-naive, in the manner of Constraint Handling Rules. Each new fact waits on an
//! agenda, and in its turn is tried against the premises that it can serve, its *triggers*, which
//! are found through an index. The rule's other premises are then ordinary goals.
//!
//! A premise may be any goal, though. So whatever a rule looks up other than through a trigger, it
//! *watches*, and it is tried afresh when that predicate gains or loses a row.
//!
//! A run within another's goal, or in a case of a split, starts from what the outer one has left
//! untried. Rules that split go last, since each case repeats whatever work remains.
//!
//! - `rule` files rules and their triggers, and starts an attempt at one;
//! - `agenda` is what a run has yet to try;
//! - `step` decides whether a proof of the premises counts, and commits to it;
//! - `shortcut` takes the commonest steps without a choice or a trail.

mod agenda;
mod rule;
mod shortcut;
mod step;

use cll_abi::logic::Multiplicity;

use super::Machine;
use super::context::{Handle, Place, RelationId, Row, Stamp, Trigger, Use};
use super::search::Step;
use super::term::Term;
pub use agenda::Runs;
use agenda::{Item, Run, Serves};
use shortcut::Outcome;

/// A linear fact can serve only one rule, so at first it looks for only a few.
const FEW_TRIGGERS: usize = 16;

impl Machine {
    /// {}R. While the run lasts, the continuation is a frame with its goal.
    pub(super) fn start_run(&mut self, goal: Term) -> Step {
        // The outer rule now depends on everything, and not monotonically.
        self.runs.watch(RelationId::RULES, &self.context);
        self.runs.note_pruning();
        if self.context.relation(RelationId::RULES).is_empty() {
            return Step::Solve(goal);
        }
        if self.runs.depth() * size_of::<Run>() > self.terms.capacity() / 8 {
            self.terms.exhausted();
        }
        self.open_scope();
        self.then_solve(goal, Multiplicity::Linear);

        self.seed();
        Step::Chain
    }

    /// Starts a run with whatever the runs around it have not already tried.
    fn seed(&mut self) {
        let (run, context, mut firsts) = (self.runs.start(), &self.context, Vec::new());
        let claim = context.places_since(RelationId::SATURATED, Stamp(0)).next();
        let start = claim.map_or(Stamp(0), |place| Stamp(context.row(place).term.as_number()));
        let items = |relation, start, serves| {
            context.places_since(relation, start).map(move |it| Item(context.handle(it), serves))
        };
        let mut rules = context.places(RelationId::RULES);
        if rules.next().is_some_and(|oldest| context.row(oldest).stamp < start) {
            let serves =
                |it: &RelationId| it.is_assumed() && !context.relation(it.triggers()).is_empty();
            let relations = context.relations().filter(serves);
            run.agenda.extend(relations.flat_map(|relation| items(relation, start, Serves::Any)));
        }
        // A new rule that starts with a fact is tried once for each, newest first, so that no step
        // looks at the same fact again.
        for rule in context.places_since(RelationId::RULES, start) {
            match context.row(rule).atom() {
                Term::NIL => run.schedule(context.handle(rule)),
                premise => firsts.push(RelationId::of_atom(premise)),
            }
        }
        firsts.retain(|&relation| !context.relation(relation).is_empty());
        firsts.sort_unstable();
        firsts.dedup();
        run.agenda.extend(firsts.into_iter().flat_map(|it| items(it, Stamp(0), Serves::First)));
    }

    /// Leaves a note for the runs within this one's goal, which its scope then removes.
    fn finish_run(&mut self) {
        let (run, context) = (self.runs.innermost(), &mut self.context);
        if !run.is_opaque {
            let unfinished = run.unfinished().filter(|&handle| context.reach(handle).is_some());
            let time = unfinished.map(|handle| handle.stamp).min().unwrap_or(context.clock);
            let note = Row::new(Term::number(time.0), true, Multiplicity::Unrestricted);
            context.add(&mut self.terms, RelationId::SATURATED, note);
        }
        self.runs.finish();
    }

    #[inline(always)]
    pub(super) fn chain(&mut self) -> Step {
        loop {
            if let Some(step) = self.try_triggers() {
                return step;
            }
            let is_random = self.runs.is_random;
            let run = self.runs.innermost();
            if is_random && !run.agenda.is_empty() {
                run.agenda.swap(0, self.random.below(run.agenda.len()));
            }
            let Some(item @ Item(handle, serves)) = run.next() else {
                self.finish_run();
                return Step::Proceed;
            };
            match self.context.reach(handle) {
                None => {}
                Some(row) if handle.place.relation == RelationId::RULES => {
                    if is_random || serves == Serves::Splits || !Use::from_term(row.term).splits {
                        return self.attempt(handle.place, None);
                    }
                    run.put_off(handle);
                }
                Some(row) if row.is_fact => self.activate(item),
                Some(_) => self.wake_all_triggers(handle.place.relation),
            }
        }
    }

    /// Goes on with the active fact, until its turn is over.
    #[inline(always)]
    fn try_triggers(&mut self) -> Option<Step> {
        let Item(fact, serves) = self.runs.innermost().active?;
        while self.context.reach(fact).is_some() {
            let run = self.runs.innermost();
            let Some(trigger) = run.triggers.pop() else {
                if run.is_unfinished && serves == Serves::Splits {
                    run.put_off(fact);
                } else if run.is_unfinished {
                    run.agenda.push_back(Item(fact, Serves::All));
                }
                break;
            };
            let Some(row) = self.context.reach(trigger) else { continue };
            match self.try_shortcut(row.term, fact.place) {
                Outcome::Failed => {}
                Outcome::Fired => return Some(Step::Chain),
                Outcome::Unsure => return Some(self.attempt(trigger.place, Some(fact.place))),
            }
        }
        self.runs.innermost().active = None;
        None
    }

    /// Finds the triggers that a fact may serve.
    #[inline(always)]
    fn activate(&mut self, item @ Item(handle @ Handle { place, .. }, serves): Item) {
        let (is_random, mut must_wait) = (self.runs.is_random, false);
        let (run, context) = (self.runs.innermost(), &self.context);
        let (fact, relation) = (context.row(place), place.relation.triggers());
        (run.active, run.is_unfinished) = (Some(item), false);
        run.triggers.clear();
        let mut is_served = |place| {
            let record = context.row(place).term;
            let fits = Trigger::from_term(record).is_some_and(|trigger| {
                fact.multiplicity <= trigger.access
                    && (serves != Serves::First || trigger.position == 0)
            });
            let splits = Use::from_term(record).splits;
            let is_due = is_random || splits == (serves == Serves::Splits);
            must_wait |= fits && splits && !is_due;
            fits && is_due
        };
        if context.relation(relation).has_few_rows() {
            // A lone trigger's own code will soon tell whether it matches.
            let is_alone = context.places(relation).nth(1).is_none();
            for place in context.places(relation) {
                if (is_alone || !context.row(place).clashes_with(fact.term)) && is_served(place) {
                    run.triggers.push(context.handle(place));
                }
            }
        } else {
            let is_choosy = fact.multiplicity != Multiplicity::Unrestricted
                && matches!(serves, Serves::First | Serves::Any);
            context.relation(relation).select_patterns(
                &mut self.terms,
                fact.term,
                &mut run.cursors,
            );
            for cursor in &mut run.cursors {
                let enough = run.triggers.len() + FEW_TRIGGERS;
                while let Some(place) = context.next_match(relation, cursor, fact.term) {
                    if is_choosy && run.triggers.len() == enough {
                        run.is_unfinished = true;
                        break;
                    }
                    if is_served(place) {
                        run.triggers.push(context.handle(place));
                    }
                }
            }
        }
        if must_wait {
            run.put_off(handle);
        }
        // So that no rule is starved by one that takes the same facts.
        if let count @ 2.. = run.triggers.len() {
            run.triggers.swap(count - 1, self.random.below(count));
        }
    }

    /// A new backward clause might prove any premise about its predicate.
    fn wake_all_triggers(&mut self, relation: RelationId) {
        for place in self.context.places(relation.triggers()) {
            let rule = self.context.handle(self.rule_of(place));
            self.runs.innermost().schedule(rule);
        }
    }

    /// Of a trigger, or of a rule's own row.
    #[inline(always)]
    fn rule_of(&self, place: Place) -> Place {
        Trigger::from_term(self.context.row(place).term).map_or(place, |trigger| trigger.rule)
    }
}
