//! Activating a row: which reactions it takes part in, and who wins when several want it.
//!
//! Receivers take turns. An active message goes to the receiver that has waited longest, over all
//! clauses, and a persistent receiver starts waiting again whenever it wins. An active receiver
//! sees only messages that are older than itself, and picks the arm with the oldest. So a receiver
//! that polls, posting itself beside the message that it took, cannot starve one that waits.

use cll_abi::ids::{ClauseId, Id, Participant};
use cll_abi::layout::Word;
use cll_abi::network::Head;
use cll_abi::plan::{Join, Step, Trigger};

use super::molecules::Molecule;
use super::program::counted;
use super::slab::{Persistence, Time};
use super::{Effort, Host, Matching, Progress, Store};
use crate::value::{Heap, Value, mix};

/// How many matches of one clause a seeded choice is made among.
const SAMPLE: usize = 4;

pub struct Arbiter {
    /// The state of the generator, if choices are to be pseudo-random.
    dice: Option<u64>,
    /// The rows of the best match so far, and what it would consume.
    rows: Vec<(Participant, Molecule)>,
    consumed: Vec<Molecule>,
}

/// The best match so far that would consume the active row.
struct Bid {
    /// The earliest wins.
    rank: Time,
    clause: ClauseId,
    holder: Molecule,
    process: Value,
}

impl Arbiter {
    pub fn new(seed: Option<u64>) -> Self {
        Self { dice: seed, rows: Vec::new(), consumed: Vec::new() }
    }

    #[inline]
    pub fn roll(&mut self) -> Option<u64> {
        let state = self.dice.as_mut()?;
        *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        Some(mix(0, *state))
    }
}

impl<'p> Store<'p> {
    /// Activates the oldest pending molecule, and gives its reactions to the driver. This calls
    /// the program's guards, which must leave the store alone.
    #[inline]
    pub fn activate_next(&mut self, host: &mut Host) -> Progress {
        self.end_gathering();
        if let Some(errand) = self.next_streamed() {
            return Progress::HandedOver(errand);
        }
        let active = self.molecules.next_pending();
        if let Some(errand) = active.and_then(|active| self.hand_over(host, active)) {
            return Progress::HandedOver(errand);
        }
        self.follow_joins(host, active)
    }

    #[inline(never)]
    pub(super) fn follow_joins(&mut self, host: &mut Host, active: Option<Molecule>) -> Progress {
        // Those who wait get their chance before a newer receiver does.
        if self.has_arrivals() && active.is_none_or(|active| self.molecules.is_receiver(active)) {
            self.wake_for_arrivals(host);
        }
        let Some(active) = active else { return Progress::NothingPending };
        host.driver.count(Effort::Activation);
        match self.molecules.row(active).persistence {
            Persistence::Linear => self.activate_linear(host, active),
            Persistence::Persistent => self.activate_persistent(host, active),
        }
        self.build_missed_indexes(host);
        Progress::Activated
    }

    #[inline]
    fn activate_linear(&mut self, host: &mut Host, active: Molecule) {
        let plan = &self.network.plans.tables[active.table];
        let bid = self.best_bid(host, active);
        let turn = bid.as_ref().map(|bid| self.molecules.row(bid.holder).since);
        if let Some((bid, turn)) = bid.zip(turn) {
            if !self.has_older_rival(active, turn) {
                self.accept(host, &bid);
                return;
            }
            // SAFETY: the bid owned its closure.
            unsafe { host.heap.release(bid.process) };
        }
        self.store(host, active);
        if !plan.keepers.is_empty() {
            self.react_to_all(host, active, &plan.keepers);
        }
        if let Some(turn) = turn {
            if self.focus.is_some() {
                self.wake_before(host, active, turn);
            }
            if !plan.keepers.is_empty()
                && !self.molecules.is_gone(active)
                && self.molecules.has_revealed()
            {
                self.keep_beside_revealed(host, active);
            }
            if !self.molecules.is_gone(active)
                && let Some(bid) = self.best_bid(host, active)
            {
                self.accept(host, &bid);
            }
        }
        self.settle(host, active)
    }

    /// A row that is about to be taken would be gone when the turns of younger revealed rows came,
    /// so those who `keep` it get to see it with them now.
    #[cold]
    fn keep_beside_revealed(&mut self, host: &mut Host, active: Molecule) {
        let keepers = &self.network.plans.tables[active.table].keepers;
        let consumes = |this: &Self| this.matcher.frames().iter().any(|it| it.consumed().is_some());
        self.react_to_some(host, active, keepers, Time::END, consumes);

        // If the row stays after all, a reaction that consumes nothing would fire twice.
        let Some(bid) = self.best_bid(host, active) else { return };
        // SAFETY: the bid owned its closure.
        unsafe { host.heap.release(bid.process) };
        let since = self.molecules.row(active).since;
        self.react_to_some(host, active, keepers, Time::END, |this| {
            let frames = this.matcher.frames().iter();
            let mut messages = frames.filter(|it| it.step.participant != Participant::HOLDER);
            messages.any(|it| this.molecules.row(it.molecule).since > since)
        });
    }

    fn activate_persistent(&mut self, host: &mut Host, active: Molecule) {
        let plan = &self.network.plans.tables[active.table];
        self.store(host, active);
        for triggers in [&plan.takers, &plan.keepers, &plan.readers] {
            self.react_to_all(host, active, triggers);
        }
        self.settle(host, active)
    }

    /// What is left to do for an active row once the planned joins are done with it.
    #[inline(always)]
    fn settle(&mut self, host: &mut Host, active: Molecule) {
        if !self.molecules.is_gone(active) {
            self.search_from(host, active);
        }
        if !self.molecules.is_gone(active) {
            if let Some(focus) = &mut self.focus {
                focus.announce(&self.molecules, active);
            }
            self.make_offers(host.heap, active);
        }
    }

    #[inline(always)]
    pub(super) fn store(&mut self, host: &mut Host, active: Molecule) {
        self.molecules.store(active);
        self.update_derived_indexes(host, active);
    }

    /// Whether someone who has waited since before `turn` may want to `keep` the active row, or
    /// to use it in a search.
    #[inline]
    fn has_older_rival(&mut self, active: Molecule, turn: Time) -> bool {
        let is_older = |keeper: &Trigger| {
            self.molecules[self.network.clauses[keeper.clause].holder.table].earliest() < turn
        };
        self.network.plans.tables[active.table].keepers.iter().any(is_older)
            || self
                .focus
                .as_mut()
                .is_some_and(|it| it.has_prior_claim(&self.molecules, active, turn))
    }

    /// The join and its first step, unless it is plain that it has no match.
    #[inline(always)]
    fn worth_trying(&self, trigger: &Trigger) -> Option<(&'p Join, &'p Step)> {
        if self.options.matching == Matching::General
            || trigger.needs.iter().any(|&(table, count)| !self.molecules[table].could_serve(count))
        {
            return None;
        }
        let join = self.network.plans.clauses[trigger.clause].join.as_ref()?;
        Some((join, &join.starts[trigger.participant.index()]))
    }

    #[inline(always)]
    fn best_bid(&mut self, host: &mut Host, active: Molecule) -> Option<Bid> {
        let mut best = None;
        for trigger in &self.network.plans.tables[active.table].takers {
            let Some((join, start)) = self.worth_trying(trigger) else { continue };
            let horizon = match trigger.participant {
                Participant::HOLDER => self.molecules.row(active).since,
                _ => Time::END,
            };
            if !self.matcher.first(host, &mut self.molecules, (join, start), active, horizon) {
                continue;
            }
            for _ in 0..SAMPLE {
                self.bid(host.heap, trigger, &mut best);
                if self.arbiter.dice.is_none()
                    || !self.matcher.next(host, &mut self.molecules, join)
                {
                    break;
                }
            }
            self.matcher.stop(host.heap);
        }
        best
    }

    /// Makes the current match the best bid, if it is.
    #[inline(always)]
    fn bid(&mut self, heap: &Heap, trigger: &Trigger, best: &mut Option<Bid>) {
        let Some(holder) = self.matcher.holder() else { unreachable!("every match has a holder") };
        let rank = self.arbiter.roll().map(Time).unwrap_or_else(|| match trigger.participant {
            Participant::HOLDER => {
                let rows =
                    self.matcher.frames().iter().map(|frame| self.molecules.row(frame.molecule));
                rows.map(|row| row.since).min().unwrap_or(Time::END)
            }
            _ => self.molecules.row(holder).since,
        });
        if best.as_ref().is_some_and(|best| best.rank <= rank) {
            return;
        }
        let process = self.note_match(heap, trigger.clause);
        if let Some(loser) = best.replace(Bid { rank, clause: trigger.clause, holder, process }) {
            // SAFETY: the bid owned its closure.
            unsafe { heap.release(loser.process) };
        }
    }

    #[inline(always)]
    fn accept(&mut self, host: &mut Host, bid: &Bid) {
        self.react(host, bid.clause, bid.process);
        if self.molecules.row(bid.holder).persistence == Persistence::Persistent {
            self.molecules.renew(bid.holder);
        }
    }

    /// Every reaction of a row that they do not consume.
    #[inline]
    fn react_to_all(&mut self, host: &mut Host, active: Molecule, triggers: &[Trigger]) {
        self.react_to_some(host, active, triggers, self.molecules.row(active).since, |_| true);
    }

    #[inline(always)]
    fn react_to_some(
        &mut self,
        host: &mut Host,
        active: Molecule,
        triggers: &[Trigger],
        horizon: Time,
        is_wanted: impl Fn(&Self) -> bool,
    ) {
        for trigger in triggers {
            let Some((join, start)) = self.worth_trying(trigger) else { continue };
            let mut found =
                self.matcher.first(host, &mut self.molecules, (join, start), active, horizon);
            while found {
                if is_wanted(self) {
                    let process = self.note_match(host.heap, trigger.clause);
                    self.react(host, trigger.clause, process);
                }
                found = self.matcher.next(host, &mut self.molecules, join);
            }
        }
    }

    /// Remembers the rows of the current match for [`Self::react`], and makes its closure.
    #[inline(always)]
    fn note_match(&mut self, heap: &Heap, clause: ClauseId) -> Value {
        let frames = self.matcher.frames();
        self.arbiter.consumed.clear();
        for resource in frames.iter().filter_map(|frame| frame.consumed()) {
            self.arbiter.consumed.push(resource);
        }
        if self.options.trace {
            self.arbiter.rows =
                frames.iter().map(|frame| (frame.step.participant, frame.molecule)).collect();
            self.arbiter.rows.sort_by_key(|&(participant, _)| participant);
        }
        self.closure(heap, clause)
    }

    #[inline(always)]
    fn closure(&self, heap: &Heap, clause: ClauseId) -> Value {
        let code = self.network.clauses[clause].recipe.code;
        self.matcher.registers.closure(heap, code, &self.network.plans.clauses[clause].captures)
    }

    /// Rule ⟹-HYP of figure 19: the premises are used up, and the body joins the solution.
    #[inline(always)]
    fn react(&mut self, host: &mut Host, clause: ClauseId, process: Value) {
        if self.options.trace {
            let premises = self.arbiter.rows[1..].iter().map(|&(_, molecule)| molecule);
            host.driver.trace(&self.describe_reaction(clause, premises));
        }
        for &resource in &self.arbiter.consumed {
            self.molecules.consume(host.heap, resource);
        }
        host.driver.react(clause, process);
    }

    /// Posts a row for each atom that a stored holder can become without further ado.
    #[inline]
    fn make_offers(&mut self, heap: &Heap, holder: Molecule) {
        for &id in &self.network.plans.tables[holder.table].offers {
            let clause = &self.network.clauses[id];
            let Head::Prove(head) = &clause.head else { continue };
            for (&register, &word) in
                clause.holder.columns.iter().zip(self.molecules.columns(holder))
            {
                self.matcher.registers[register] = word;
            }
            let payload = self.closure(heap, id).word();
            let indexes = head.columns.iter().map(|&register| self.matcher.registers[register]);
            let columns: Vec<Word> = indexes.chain([payload]).collect();
            // SAFETY: the indexes are the holder's, and are copied; the payload is deferred.
            unsafe {
                let indexes = &columns[..head.columns.len()];
                counted(self.molecules[head.table].scalars, indexes)
                    .for_each(|index| _ = index.retain());
                self.molecules.offer(holder, head.table, &columns);
            }
        }
    }
}
