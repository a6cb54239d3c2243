//! The general focus search of figures 19 and 20, for clauses that may need a backward step.
//!
//! Given `Coin`, `!Sugar`, `brew : Coin -o Sugar -> Coffee` and `drink : Coffee -o {Drunk}`, the
//! search focuses on `drink`, finds no `Coffee`, focuses on `brew` to prove one, and claims the
//! coin. Only then is anything consumed, and the process is `drink`'s closure with `brew`'s inside.
//!
//! A search starts from a holder, when that is activated and whenever a row arrives that one of
//! its watchers waits for. As it may meet a combination twice, it keeps a history of the reactions
//! that consume nothing.

mod agenda;
mod derivation;
mod lack;
mod search;
mod tuples;
mod unify;
mod watch;

use std::collections::VecDeque;

use cll_abi::ids::{ClauseId, Id, Participant, SiteId};
use cll_abi::network::{Network, Usage};
use cll_abi::plan::Scalar;

use super::molecules::{Molecule, Molecules};
use super::slab::{Persistence, Time};
use super::{Failure, Host, Matching, Program, Store};
use crate::value::{Heap, Value};
use derivation::{InstanceId, Place};
pub use lack::Lack;
use search::{MAX_DEPTH, Search, TooDeep};
use tuples::TupleSet;
use watch::{Ticket, Watchers};

/// The bounds of a first look for a proof.
const SHALLOW_DEPTH: u32 = 24;
const SHALLOW_FUEL: u64 = 50_000;

/// A store has one from its first search until it is cleared.
pub struct Focus<'p> {
    search: Search<'p>,
    watchers: Watchers,
    /// Rows whose watchers have yet to be woken. Putting that off for as long as fairness allows
    /// lets one search deal with a whole burst.
    arrivals: VecDeque<Arrival>,
    history: TupleSet,
    /// The holders whose last search went too deep, and where. The fact that ends such a search
    /// may be on its way, so it is a failure only if it is still so when the solution is quiet.
    looping: Vec<(Molecule, SiteId)>,
}

struct Arrival {
    row: Molecule,
    since: Time,
    /// Later searches have seen the row.
    ticket: Ticket,
}

impl<'p> Focus<'p> {
    fn new(program: Program<'p>, network: &'p Network) -> Box<Self> {
        Box::new(Self {
            search: Search::new(program, network),
            watchers: Watchers::new(network),
            arrivals: VecDeque::new(),
            history: TupleSet::default(),
            looping: Vec::new(),
        })
    }

    pub fn has_arrivals(&self) -> bool {
        !self.arrivals.is_empty()
    }

    #[cfg(test)]
    pub fn inspected(&self) -> u64 {
        self.search.inspected
    }

    pub fn dispose(&mut self, heap: &Heap) {
        self.history.clear(heap);
    }

    /// Notes a row that has been activated and is still there.
    pub fn announce(&mut self, molecules: &Molecules, row: Molecule) {
        if self.watchers.is_watched(row.table) {
            let (since, ticket) = (molecules.row(row).since, self.watchers.latest());
            self.arrivals.push_back(Arrival { row, since, ticket });
        }
    }

    /// Whether a search should come before a reaction that takes `row` for a receiver that has
    /// waited since `turn`.
    pub fn has_prior_claim(&mut self, molecules: &Molecules, row: Molecule, turn: Time) -> bool {
        let next = self.watchers.next_for(molecules, row, self.watchers.latest());
        self.has_arrivals() || next.is_some_and(|watcher| watcher.since < turn)
    }

    /// The process of the reaction just found, unless saturation rules it out.
    fn process(&mut self, host: &mut Host, molecules: &Molecules) -> Option<Value> {
        let derivation = &mut self.search.derivation;
        if derivation.claims.iter().all(|claim| claim.usage == Usage::Keep) {
            // A fact is told by its identity, and a proved atom by its indexes.
            let root = derivation[InstanceId::ROOT];
            let holder = derivation.uses[0].molecule.row;
            let mut combination =
                Vec::from([root.id.index(), holder.index()].map(|id| (Scalar::Bits, id as u64)));
            for participant in (1..=root.clause.body.premises.len()).map(Participant::new) {
                let place = Place { instance: InstanceId::ROOT, participant };
                let fact = derivation.uses.iter().find(|it| it.place == place);
                let Time(since) = fact.map_or(Time::END, |it| molecules.row(it.molecule).since);
                combination.push((Scalar::Bits, since));
                if fact.is_none() {
                    derivation.spell(host.heap, place, &mut combination);
                }
            }
            // SAFETY: the terms keep their values alive.
            unsafe { self.history.insert(derivation.program.shapes, combination) }.then_some(())?;
        }
        derivation.finish_agenda(host).then(|| derivation.process(host))?
    }
}

impl<'p> Store<'p> {
    /// Lends out the focus, so that `body` can have the rest of the store too.
    fn with_focus<T>(&mut self, body: impl FnOnce(&mut Self, &mut Focus<'p>) -> T) -> T {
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
    pub(super) fn search_from(&mut self, host: &mut Host, holder: Molecule) {
        let reactions = &self.network.plans.tables[holder.table].reactions;
        if reactions.iter().any(|&clause| self.is_searched(clause)) {
            self.with_focus(|store, focus| store.attempt(host, focus, holder));
        }
    }

    pub(super) fn wake_for_arrivals(&mut self, host: &mut Host) {
        self.with_focus(|store, focus| {
            while let Some(Arrival { row, since, ticket }) = focus.arrivals.pop_front() {
                let found = store.molecules.row(row);
                if found.since == since || found.persistence == Persistence::Persistent {
                    store.wake(host, focus, row, ticket, Time::END);
                }
            }
        })
    }

    /// Lets those who have waited since before `turn` try for a stored row.
    pub(super) fn wake_before(&mut self, host: &mut Host, row: Molecule, turn: Time) {
        self.wake_for_arrivals(host);
        self.with_focus(|store, focus| store.wake(host, focus, row, focus.watchers.latest(), turn))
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
            self.attempt(host, focus, watcher.holder);
        }
    }

    /// Makes every reaction that a holder can, and leaves it watching for more.
    fn attempt(&mut self, host: &mut Host, focus: &mut Focus<'p>, holder: Molecule) {
        let reactions = &self.network.plans.tables[holder.table].reactions;
        let first = self.arbiter.roll().map_or(0, |roll| roll as usize % reactions.len());
        let mut count = 0;
        focus.search.looked_at.clear();
        focus.looping.retain(|(other, _)| *other != holder);
        for &clause in reactions[first..].iter().chain(&reactions[..first]) {
            if self.is_searched(clause) {
                count += self.deepen(host, focus, clause, holder);
            }
            if self.molecules.is_gone(holder) {
                return;
            }
        }
        if count > 0 {
            self.molecules.renew(holder);
        }
        focus.watchers.watch(&self.molecules, holder, &mut focus.search.looked_at);
    }

    /// Looks for short proofs first, so that a left-recursive function does not hide them.
    /// Returns how many reactions the clause made.
    fn deepen(
        &mut self,
        host: &mut Host,
        focus: &mut Focus<'p>,
        clause: ClauseId,
        holder: Molecule,
    ) -> usize {
        let mut count = 0;
        for (horizon, fuel) in [(Some(SHALLOW_DEPTH), SHALLOW_FUEL), (None, u64::MAX)] {
            let search = &mut focus.search;
            (search.horizon, search.fuel, search.reached_horizon) = (horizon, fuel, false);
            let outcome = self.exhaust(host, focus, clause, holder, &mut count);
            focus.search.end(host.heap, &mut self.molecules);
            focus.looping.extend(outcome.err().map(|TooDeep(site)| (holder, site)));
            if self.molecules.is_gone(holder) {
                focus.looping.retain(|(other, _)| *other != holder);
                break;
            }
            if !focus.search.reached_horizon && focus.search.fuel > 0 {
                break;
            }
        }
        focus.search.horizon = None;
        count
    }

    /// The failure of a quiet solution in which a search still goes too deep.
    pub(super) fn endless_search(&self) -> Option<Failure> {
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

    fn exhaust(
        &mut self,
        host: &mut Host,
        focus: &mut Focus<'p>,
        clause: ClauseId,
        holder: Molecule,
        count: &mut usize,
    ) -> Result<(), TooDeep> {
        if !focus.search.begin(host, &mut self.molecules, clause, holder) {
            return Ok(());
        }
        if let Some(bucket) = focus.search.obstacle(host.heap, &mut self.molecules) {
            focus.search.looked_at.push(bucket);
            return Ok(());
        }
        let mut found = focus.search.first(host, &mut self.molecules)?;
        while found {
            if let Some(process) = focus.process(host, &self.molecules) {
                let derivation = &focus.search.derivation;
                if self.options.trace {
                    let premises = derivation.uses[1..].iter().map(|it| it.molecule);
                    host.driver.trace(&self.describe_reaction(clause, premises));
                }
                for claim in derivation.claims.iter().filter(|claim| claim.usage != Usage::Keep) {
                    self.molecules.consume(host.heap, claim.resource);
                }
                host.driver.react(clause, process);
                *count += 1;
            }
            found = focus.search.next(host, &mut self.molecules)?;
        }
        Ok(())
    }
}
