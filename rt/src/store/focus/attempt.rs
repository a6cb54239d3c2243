//! When to search, and how much.
//!
//! A *whole* search tries every combination of rows for a holder, and replaces its watchers. If
//! that was costly, the next rows to arrive get a *pinned* search each, which tries only the
//! combinations that have the new row, as in semi-naive evaluation (Bancilhon, 1986). Pinned
//! searches only add watchers, so once they have cost as much as the whole search did, it is made
//! again. That bounds the watchers by the size of the solution, and at most doubles the work.

use cll_abi::ids::{ClauseId, Id, Participant};
use cll_abi::network::Usage;

use super::search::{MAX_DEPTH, Pin, TooDeep};
use super::watch::Ticket;
use super::{Arrival, Focus};
use crate::store::molecules::Molecule;
use crate::store::slab::{Persistence, Time};
use crate::store::{Effort, Failure, Host, Matching, Store};

/// The bounds of a first look for a proof.
const SHALLOW_DEPTH: u32 = 24;
const SHALLOW_FUEL: u64 = 50_000;

/// A whole search that inspects fewer rows is as cheap as a pinned one.
const CHEAP_SEARCH: u64 = 8;

/// What the searches from one holder came to.
#[derive(Default)]
struct Tally {
    reactions: usize,
    /// Whether one of them gave up early, so that its watchers do not cover every premise.
    is_partial: bool,
}

impl<'p> Store<'p> {
    /// Lends out the focus, so that `body` can have the rest of the store too.
    pub(super) fn with_focus<T>(&mut self, body: impl FnOnce(&mut Self, &mut Focus<'p>) -> T) -> T {
        let mut focus = self.focus.take().unwrap_or_else(|| Focus::new(self.program, self.network));
        let result = body(self, &mut focus);
        self.focus = Some(focus);
        result
    }

    #[inline]
    fn is_searched(&self, clause: ClauseId) -> bool {
        self.options.matching == Matching::General
            || self.network.plans.clauses[clause].join.is_none()
    }

    /// Searches from a receiver that has just been stored, if any of its clauses need that.
    #[inline]
    pub(in crate::store) fn search_from(&mut self, host: &mut Host, holder: Molecule) {
        let reactions = &self.network.plans.tables[holder.table].reactions;
        if reactions.iter().any(|&clause| self.is_searched(clause)) {
            self.with_focus(|store, focus| store.attempt(host, focus, holder, None));
        }
    }

    pub(in crate::store) fn wake_for_arrivals(&mut self, host: &mut Host) {
        self.with_focus(|store, focus| {
            while let Some(Arrival { row, since, ticket }) = focus.arrivals.pop_front() {
                let found = store.molecules.row(row);
                if found.since == since || found.persistence == Persistence::Persistent {
                    store.wake(host, focus, row, ticket, Time::END);
                }
            }
        });
    }

    /// Lets those who have waited since before `turn` try for a stored row.
    pub(in crate::store) fn wake_before(&mut self, host: &mut Host, row: Molecule, turn: Time) {
        self.wake_for_arrivals(host);
        self.with_focus(|store, focus| store.wake(host, focus, row, focus.watchers.latest(), turn));
    }

    /// Wakes a row's watchers one by one, and no more of them once it is taken.
    fn wake(
        &mut self,
        host: &mut Host,
        focus: &mut Focus<'p>,
        row: Molecule,
        ticket: Ticket,
        turn: Time,
    ) {
        while !self.molecules.is_gone(row)
            && let Some(watcher) = focus.watchers.next_for(&self.molecules, row, ticket)
            && watcher.since < turn
        {
            if !focus.watchers.may_pin(watcher.holder, row.table) {
                self.attempt(host, focus, watcher.holder, None);
            } else if focus.watchers.set_aside(watcher) {
                self.attempt(host, focus, watcher.holder, Some(row));
            }
        }
        focus.watchers.put_back();
    }

    /// Makes every reaction that a holder can, or every one with `new_row`, and leaves it watching
    /// for more.
    fn attempt(
        &mut self,
        host: &mut Host,
        focus: &mut Focus<'p>,
        holder: Molecule,
        new_row: Option<Molecule>,
    ) {
        let reactions = &self.network.plans.tables[holder.table].reactions;
        let first = self.arbiter.roll().map_or(0, |roll| roll as usize % reactions.len());
        let (mut tally, inspected) = (Tally::default(), focus.search.inspected);
        host.driver.count(Effort::Search);
        focus.search.looked_at.clear();
        if new_row.is_none() {
            focus.looping.retain(|(other, _)| *other != holder);
        }
        for &clause in reactions[first..].iter().chain(&reactions[..first]) {
            if !self.is_searched(clause) {
                continue;
            }
            let premises = (1..).zip(&self.network.clauses[clause].body.premises);
            let pins = premises.filter_map(|(position, premise)| {
                let row = new_row.filter(|row| row.table == premise.atom.table)?;
                Some(Some(Pin { participant: Participant::new(position), row }))
            });
            for pin in pins.chain(new_row.is_none().then_some(None)) {
                self.deepen(host, focus, (clause, holder), pin, &mut tally);
                if self.molecules.is_gone(holder) {
                    return focus.looping.retain(|(other, _)| *other != holder);
                }
            }
        }
        if tally.reactions > 0 {
            self.molecules.renew(holder);
        }
        let (cost, watchers) = (focus.search.inspected - inspected, &mut focus.watchers);
        let credit = match new_row {
            Some(_) => watchers.credit(holder).saturating_sub(cost + 1),
            None => {
                watchers.forget(holder);
                cost.saturating_sub(CHEAP_SEARCH)
            }
        };
        let credit = if tally.is_partial { 0 } else { credit };
        watchers.watch(&self.molecules, holder, credit, &mut focus.search.looked_at);
    }

    /// Looks for short proofs first, so that a left-recursive function does not hide them.
    fn deepen(
        &mut self,
        host: &mut Host,
        focus: &mut Focus<'p>,
        (clause, holder): (ClauseId, Molecule),
        pin: Option<Pin>,
        tally: &mut Tally,
    ) {
        for (horizon, fuel) in [(Some(SHALLOW_DEPTH), SHALLOW_FUEL), (None, u64::MAX)] {
            if pin.is_some_and(|pin| self.molecules.is_gone(pin.row)) {
                break;
            }
            let search = &mut focus.search;
            (search.horizon, search.fuel, search.reached_horizon) = (horizon, fuel, false);
            if search.begin(host, &mut self.molecules, clause, holder) {
                let outcome = self.exhaust(host, focus, clause, pin, tally);
                tally.is_partial |= outcome.is_err();
                focus.looping.extend(outcome.err().map(|TooDeep(site)| (holder, site)));
            }
            let search = &mut focus.search;
            search.end(host.heap, &mut self.molecules);
            if self.molecules.is_gone(holder) || !search.reached_horizon && search.fuel > 0 {
                break;
            }
        }
        focus.search.horizon = None;
    }

    /// Makes the reactions of a search that has begun.
    fn exhaust(
        &mut self,
        host: &mut Host,
        focus: &mut Focus<'p>,
        clause: ClauseId,
        pin: Option<Pin>,
        tally: &mut Tally,
    ) -> Result<(), TooDeep> {
        if let Some(pin) = pin {
            if !focus.search.pin(&mut self.molecules, pin) {
                return Ok(());
            }
        } else if let Some(bucket) = focus.search.obstacle(host.heap, &mut self.molecules) {
            focus.search.looked_at.push(bucket);
            tally.is_partial = true;
            return Ok(());
        }
        let mut found = focus.search.first(host, &mut self.molecules)?;
        while found {
            if let Some(process) = focus.process(host, &self.molecules) {
                let derivation = &focus.search.derivation;
                if self.options.trace {
                    host.driver.trace(&self.describe_reaction(clause, derivation.premises()));
                }
                for claim in derivation.claims.iter().filter(|claim| claim.usage != Usage::Keep) {
                    self.molecules.consume(host.heap, claim.resource);
                }
                host.driver.react(clause, process);
                tally.reactions += 1;
            }
            found = focus.search.next(host, &mut self.molecules)?;
        }
        Ok(())
    }

    /// The failure of a quiet solution in which a search still goes too deep.
    pub(in crate::store) fn endless_search(&self) -> Option<Failure> {
        let mut looping = self.focus.as_ref()?.looping.iter();
        let &(_, site) = looping.find(|(holder, _)| !self.molecules.is_gone(*holder))?;
        let name = self.program.description.function_at(site);
        let function = name.map_or("this function".to_owned(), |name| format!("`{name}`"));
        let message = format!(
            "the search for a proof went more than {MAX_DEPTH} steps deep: {function} keeps asking \
             for a premise that leads back to itself"
        );
        Some(Failure { site, message })
    }
}
