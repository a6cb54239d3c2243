//! Matching in a solution that has outgrown the cache.
//!
//! A lookup in a large table waits for memory twice or more, one miss after another. So while
//! there is plenty to do, the rows that would make such lookups stay pending, and what the next few
//! will look at is fetched together: first every row's queue, then every queue's head. This is the
//! group prefetching of Chen, Ailamaki, Gibbons and Mowry, *Improving Hash Join Performance through
//! Prefetching* (2004). Other rows do not wait, since each is likely to replace one that was just
//! taken, whose place is still warm.

use cll_abi::ids::TableId;
use cll_abi::plan::Forecast;
use cll_abi::table::{LARGE_TABLE, append};

use super::buffer::prefetch;
use super::index::Digest;
use super::molecules::Molecule;
use super::queue::Queue;
use super::relation::Relation;
use super::{Round, Store};

/// How many rows go through each stage of fetching together.
pub const PREFETCHED_ROWS: usize = 8;

/// With less work than this waiting, there is nothing to fetch ahead.
const LONG_BACKLOG: usize = 64;

impl Store<'_> {
    #[inline]
    pub fn is_streaming(&self) -> bool {
        self.rounds.current == Round::Generation
    }

    #[inline]
    pub(super) fn is_worth_streaming(&self, ready: usize) -> bool {
        ready + self.pending() >= LONG_BACKLOG
            && self.uses_matchers
            && !self.molecules.has_revealed()
            && self.network.tables.iter().any(|(table, _)| self.looks_far(table))
    }

    /// Whether a linear row of the table would be looked up in a large one.
    #[inline]
    fn looks_far(&self, table: TableId) -> bool {
        let is_large = |it: &Forecast| self.molecules[it.table].scan().length >= LARGE_TABLE;
        self.network.plans.tables[table].forecasts.iter().any(is_large)
    }

    /// To be called before each group of activations. It takes each of the next four groups one
    /// stage further: from the pending row to its queue, that queue's head, and the head's
    /// neighbours, which removing it will write to.
    #[inline(never)]
    pub fn prefetch_for_pending(&self) {
        let group = |number: usize| {
            self.molecules.pending_from(number * PREFETCHED_ROWS).take(PREFETCHED_ROWS)
        };
        group(4).for_each(|later| self.molecules[later.table].prefetch_row(later.row));
        group(3).flat_map(|active| self.lookups(active)).for_each(|(_, queue)| prefetch(queue));
        let heads = |number| {
            let lookups = group(number).flat_map(|active| self.lookups(active));
            lookups.filter_map(|(relation, queue)| Some((relation, queue.oldest?)))
        };
        heads(2).for_each(|(relation, row)| {
            relation.prefetch_row(row);
            relation.prefetch_entries(row);
        });
        heads(1).for_each(|(relation, row)| relation.prefetch_neighbours(row));
    }

    /// The queues of indexes that a pending row's matcher will read.
    #[inline(always)]
    fn lookups(&self, active: Molecule) -> impl Iterator<Item = (&Relation<'_>, &Queue)> {
        let columns = self.molecules.columns(active);
        let forecasts = self.network.plans.tables[active.table].forecasts.iter();
        forecasts.filter_map(|Forecast { table, key, sources }| {
            let hash = sources.iter().map(|&source| columns[source as usize]).fold(0, append);
            let relation = &self.molecules[*table];
            Some((relation, relation.foresee(*key, Digest::of(hash))?))
        })
    }
}
