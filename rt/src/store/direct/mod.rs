//! Activates a row along the compiler's [routes](cll_abi::route).
//!
//! When nothing is pending, a new row is the next to be active, so it need not wait in the queue.
//! It is matched where the process left it, and if a reaction takes it, it is never stored at all.
//! The references of consumed rows move into the reaction's closure without being counted.
//!
//! Turns are taken as in `activate`. Nothing changes until the outcome is known, so at anything
//! unusual, such as a route that proves to be a poor order, the row is simply left to the joins.

mod prefetch;
mod search;

use cll_abi::ids::{ClauseId, SiteId, TableId};
use cll_abi::layout::{Word, tag};
use cll_abi::network::Usage;
use cll_abi::plan::ColumnSet;
use cll_abi::route::{Route, Routes};

use super::molecules::Molecule;
use super::slab::{Persistence, Time};
use super::{Driver, Store, words};
use crate::value::{Heap, Size, Value};
pub use prefetch::PREFETCHED_ROWS;
use search::{Match, Outcome};

/// The routes cannot decide this activation.
pub struct Undecided;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// A reaction has its references.
    Consumed,
    Spared,
}

/// The reactions of an active row, until it is sure that they all happen.
pub type Harvest = Vec<(ClauseId, Value)>;

impl<'p> Store<'p> {
    /// As [`Self::post`], but gives the molecule's reactions to the driver at once if it can.
    /// This calls the program's guards, which must leave the store alone.
    ///
    /// # Safety
    /// As for [`Self::post`].
    #[inline(always)]
    pub unsafe fn deliver(
        &mut self,
        heap: &Heap,
        driver: &mut impl Driver,
        table: TableId,
        persistence: Persistence,
        site: SiteId,
        row: *const Word,
    ) {
        let plan = &self.network.plans.tables[table];
        // A row that overtakes must not be left to the joins once it is stored.
        let is_next = self.rounds.is_eager() && !self.molecules.has_pending()
            || self.rounds.may_overtake(table)
                && persistence == Persistence::Linear
                && plan.keepers.is_empty();
        // SAFETY: the caller's promise.
        unsafe {
            let Some(routes) = self.routes(table).filter(|_| is_next) else {
                return self.post(heap, table, persistence, site, row);
            };
            if persistence == Persistence::Linear {
                match self.offer_to_takers(heap, driver, routes, row) {
                    Ok(Fate::Consumed) => return,
                    Ok(Fate::Spared) => {}
                    Err(Undecided) => return self.post(heap, table, persistence, site, row),
                }
            }
            let columns = words(row, plan.columns.len());
            if let Some(active) = self.molecules.add(heap, table, persistence, site, columns)
                && self.store_and_react(heap, driver, routes, active, persistence).is_err()
            {
                self.molecules.enqueue(active);
            }
        }
    }

    /// Activates a row that was pending.
    #[inline]
    pub(super) fn follow_routes(
        &mut self,
        heap: &Heap,
        driver: &mut impl Driver,
        active: Molecule,
    ) -> Result<(), Undecided> {
        let routes = self.routes(active.table).ok_or(Undecided)?;
        if !self.molecules.is_unseen(active) {
            return Err(Undecided);
        }
        let (&row, columns) = self.molecules[active.table].get(active.row);
        let columns = columns.as_ptr();
        if row.persistence == Persistence::Linear {
            // SAFETY: the row owns its columns, and is forgotten if they are taken.
            let fate = unsafe { self.offer_to_takers(heap, driver, routes, columns) }?;
            if fate == Fate::Consumed {
                self.molecules[active.table].forget_unlisted(active.row);
                return Ok(());
            }
        }
        self.store_and_react(heap, driver, routes, active, row.persistence)
    }

    /// Routes know nothing of seeds or traces, nor of searches that are due to be woken.
    #[inline(always)]
    fn routes(&self, table: TableId) -> Option<&'p Routes> {
        let routes = self.network.plans.tables[table].routes.as_ref();
        routes.filter(|_| self.uses_routes && !self.has_arrivals())
    }

    /// # Safety
    /// `active` points to a linear row of the routes' table, which is not stored. The caller owns
    /// its references, and gives them up if it is consumed.
    #[inline(always)]
    unsafe fn offer_to_takers(
        &mut self,
        heap: &Heap,
        driver: &mut impl Driver,
        routes: &'p Routes,
        active: *const Word,
    ) -> Result<Fate, Undecided> {
        let (mut trial, mut best) = (&mut Match::new(), &mut Match::new());
        let mut winner = None;
        for route in &routes.takers {
            trial.begin(active);
            match self.search(heap, route, trial, |_, _| Outcome::Found) {
                Outcome::Undecided => return Err(Undecided),
                Outcome::Found
                    if winner.is_none_or(|it| self.rank(route, trial) < self.rank(it, best)) =>
                {
                    winner = Some(route);
                    std::mem::swap(&mut trial, &mut best);
                }
                _ => {}
            }
        }
        let Some(route) = winner else { return Ok(Fate::Spared) };
        if !routes.keepers.is_empty() && self.has_older_keeper(routes, self.rank(route, best)) {
            return Err(Undecided);
        }
        driver.react(route.clause, self.consume(heap, route, best));
        Ok(Fate::Consumed)
    }

    /// The earliest wins: an active message's holder, or an active holder's oldest message.
    #[inline(never)]
    fn rank(&self, route: &Route, found: &Match) -> Time {
        let since = |position: usize| {
            self.molecules[route.hops[position - 1].table].row(found.row(position)).since
        };
        match route.holder {
            0 => (1..=route.hops.len()).map(since).min().unwrap_or(Time::END),
            holder => since(holder.into()),
        }
    }

    fn has_older_keeper(&self, routes: &Routes, turn: Time) -> bool {
        routes.keepers.iter().any(|keeper| self.molecules[keeper.holder_table].earliest() < turn)
    }

    /// Rule ⟹-HYP of figure 19, for a match whose active row is linear and not stored.
    #[inline(never)]
    fn consume(&mut self, heap: &Heap, route: &Route, found: &Match) -> Value {
        self.rounds.count_activation();
        // SAFETY: the match is whole. Each reference in the closure is either moved from a row
        // that is forgotten, or retained.
        unsafe {
            let process = self.recipe(heap, route, found);
            release(heap, found.columns(0), route.references.spare);
            for (position, hop) in (1..).zip(&route.hops) {
                let (row, columns) = (found.row(position), found.columns(position));
                let relation = &mut self.molecules[hop.table];
                if relation.row(row).persistence == Persistence::Linear
                    && hop.usage == Usage::Consume
                {
                    relation.forget(row);
                    release(heap, columns, hop.references.spare);
                } else {
                    objects(columns, hop.references.captured).for_each(|it| _ = it.retain());
                    if position == usize::from(route.holder) {
                        self.molecules.renew(Molecule { table: hop.table, row });
                    }
                }
            }
            process
        }
    }

    /// For a row that no reaction consumes.
    #[inline(always)]
    fn store_and_react(
        &mut self,
        heap: &Heap,
        driver: &mut impl Driver,
        routes: &'p Routes,
        active: Molecule,
        persistence: Persistence,
    ) -> Result<(), Undecided> {
        let relation = &mut self.molecules[active.table];
        relation.store(active.row);
        let Routes { takers, keepers, readers } = routes;
        match persistence {
            Persistence::Linear => {
                self.rounds.note_table_size(active.table, relation.scan().length);
                if keepers.is_empty() {
                    return Ok(());
                }
                self.react_beside(heap, driver, active, &[keepers])
            }
            Persistence::Persistent => {
                self.react_beside(heap, driver, active, &[takers, keepers, readers])
            }
        }
    }

    /// Makes every reaction of a stored row, unless one of them would consume something.
    #[inline(never)]
    fn react_beside(
        &mut self,
        heap: &Heap,
        driver: &mut impl Driver,
        active: Molecule,
        routes: &[&'p [Route]],
    ) -> Result<(), Undecided> {
        let (trial, columns) = (&mut Match::new(), self.molecules.columns(active).as_ptr());
        for route in routes.iter().copied().flatten() {
            trial.begin(columns);
            let reap = |this: &mut Self, found: &Match| this.reap(heap, route, found);
            if self.search(heap, route, trial, reap) == Outcome::Undecided {
                // SAFETY: the harvest owned them.
                self.harvest.drain(..).for_each(|(_, process)| unsafe { heap.release(process) });
                return Err(Undecided);
            }
        }
        self.harvest.iter().for_each(|&(clause, process)| driver.react(clause, process));
        self.harvest.clear();
        Ok(())
    }

    #[inline(never)]
    fn reap(&mut self, heap: &Heap, route: &Route, found: &Match) -> Outcome {
        for (position, hop) in (1..).zip(&route.hops) {
            let row = self.molecules[hop.table].row(found.row(position));
            if hop.usage == Usage::Consume && row.persistence == Persistence::Linear {
                return Outcome::Undecided;
            }
        }
        let counted = &route.captures[route.captures.len() - route.counted_captures as usize..];
        // SAFETY: the match is whole, and the closure's references are retained here.
        unsafe {
            counted.iter().for_each(|&source| _ = Value::from_word(found.read(source)).retain());
            self.harvest.push((route.clause, self.recipe(heap, route, found)));
        }
        Outcome::Fruitful
    }

    /// # Safety
    /// The match is whole, and the caller provides a reference for each counted capture.
    #[inline(always)]
    unsafe fn recipe(&self, heap: &Heap, route: &Route, found: &Match) -> Value {
        let size =
            Size { fields: 1 + route.captures.len(), counted: route.counted_captures as usize };
        // SAFETY: every field is written.
        unsafe {
            let process = heap.allocate(tag::CLOSURE, size);
            process.set_field(0, self.program.address(route.code));
            for (field, &source) in route.captures.iter().enumerate() {
                process.set_field(1 + field, found.read(source));
            }
            process
        }
    }
}

/// # Safety
/// These columns of the row hold live objects or immediates.
#[inline(always)]
unsafe fn objects(row: *const Word, columns: ColumnSet) -> impl Iterator<Item = Value> {
    // SAFETY: the caller's promise.
    columns.iter().map(move |column| unsafe { Value::from_word(*row.add(column)) })
}

/// # Safety
/// The caller gives up the references in these columns of the row.
#[inline(always)]
unsafe fn release(heap: &Heap, row: *const Word, columns: ColumnSet) {
    // SAFETY: the caller's promise.
    unsafe { objects(row, columns).for_each(|value| heap.release(value)) }
}
