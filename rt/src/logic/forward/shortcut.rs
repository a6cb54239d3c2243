//! Steps that need no choice, no trail and no frame.
//!
//! Most rules match ground facts, do arithmetic and conclude facts, and mostly their first
//! partners will do. A [`Shortcut`] tries just those. It can bind no variable but its own, so when
//! it fails there is nothing to undo, and if it may have missed something the rule is tried in full.

use cll_abi::logic::{Multiplicity, Request, Shortcut};

use super::agenda::Turn;
use crate::logic::Machine;
use crate::logic::context::{Place, RelationId, Row, State, Trigger};
use crate::logic::term::{Address, Term};

pub enum Outcome {
    Fired,
    Failed,
    Unsure,
}

impl Machine {
    #[inline(always)]
    pub(super) fn try_shortcut(&mut self, trigger: Term, fact: Place) -> Outcome {
        let (row, tables) = (self.context.row(fact), self.tables);
        let shortcut = Trigger::from_term(trigger).and_then(|trigger| trigger.shortcut);
        let Some(shortcut) = shortcut.filter(|_| row.is_ground_fact()) else {
            return Outcome::Unsure;
        };
        let (shortcut, atom, start) = (&tables.shortcuts[shortcut], row.term, self.terms.mark());
        self.runs.innermost().is_unsure = false;
        self.take(fact);
        self.pass(&[atom]);
        let fires = self.execute(self.code(shortcut.code)) == Request::Fire.encode();

        let run = self.runs.innermost();
        // Unless the step consumes something, all its instances are better found in one search.
        let is_unsure = run.is_unsure && (!fires || run.taken.is_empty())
            || self.terms.postponed != start.postponed;
        if fires && !is_unsure && self.conclude_facts(shortcut, start.top) {
            return Outcome::Fired;
        }
        while let Some(place) = self.runs.innermost().taken.pop() {
            self.context.row_mut(place).state = State::Live;
        }
        self.terms.undo(start);
        if is_unsure { Outcome::Unsure } else { Outcome::Failed }
    }

    #[inline(always)]
    fn take(&mut self, fact: Place) {
        let row = self.context.row_mut(fact);
        if row.multiplicity != Multiplicity::Unrestricted {
            row.state = State::Held;
            self.runs.innermost().taken.push(fact);
        }
    }

    /// The first fact that may match a premise.
    #[inline(always)]
    pub fn partner(&mut self, atom: Term, access: Multiplicity) -> Option<Term> {
        let relation = RelationId::of_atom(atom);
        let mut cursor = self.context.relation_mut(relation).select(&mut self.terms, atom);
        let place = self.context.next_match(relation, &mut cursor, atom)?;
        let row = self.context.row(place);
        let (fact, is_plain) = (row.term, row.is_ground_fact() && row.multiplicity <= access);
        if !is_plain
            || !cursor.is_finished()
                && self.context.next_match(relation, &mut cursor, atom).is_some()
        {
            self.runs.innermost().is_unsure = true;
        }
        is_plain.then(|| {
            self.take(place);
            fact
        })
    }

    /// Whether the step counts.
    #[inline(always)]
    fn conclude_facts(&mut self, shortcut: &Shortcut, fresh: Address) -> bool {
        let run = self.runs.innermost();
        let consumes = !run.taken.is_empty();
        let repeats = || {
            let mut conclusions = shortcut.conclusions.iter();
            shortcut.has_names || conclusions.any(|&it| it != Multiplicity::Unrestricted)
        };
        let has_more = run.is_unsure || !consumes && repeats();
        while let Some(place) = run.taken.pop() {
            if run.is_watched() {
                run.notify(place.relation);
            }
            self.context.spend(&mut self.terms, place);
        }
        for (position, &multiplicity) in shortcut.conclusions.iter().enumerate() {
            let (fact, relation) =
                (self.argument(position), RelationId::of_atom(self.argument(position)));
            if multiplicity != Multiplicity::Unrestricted || !self.is_known(fact, fresh) {
                self.add_row(relation, Row::new(fact, true, multiplicity));
            }
        }
        let counts = consumes || !self.added.is_empty();
        self.runs.innermost().is_unfinished |= counts && has_more;
        // Going depth first keeps to related rows, which are in the cache. It starves nothing if
        // it must end.
        let is_bounded = shortcut.is_finite && !consumes && !repeats();
        self.announce(if is_bounded { Turn::Next } else { Turn::Last });
        counts
    }
}
