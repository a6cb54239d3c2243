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

use super::index::Digest;
use super::{Round, Store};

/// Enough to keep the memory busy, and few enough to stay in the nearest cache.
pub const PREFETCHED_ROWS: usize = 32;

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

    /// Prepares for the next [`PREFETCHED_ROWS`] activations.
    #[inline(never)]
    pub fn prefetch_for_pending(&self) {
        let mut lookups = [None; 2 * PREFETCHED_ROWS];
        let (mut slots, mut pending) = (lookups.iter_mut(), self.molecules.pending());
        for active in pending.by_ref().take(PREFETCHED_ROWS) {
            let columns = self.molecules.columns(active);
            let forecasts = &self.network.plans.tables[active.table].forecasts;
            for (Forecast { table, key, sources }, slot) in forecasts.iter().zip(&mut slots) {
                let hash = sources.iter().map(|&source| columns[source as usize]).fold(0, append);
                let relation = &self.molecules[*table];
                *slot = Some((relation, relation.foresee(*key, Digest::of(hash))));
            }
        }
        for later in pending.take(PREFETCHED_ROWS) {
            self.molecules[later.table].prefetch_row(later.row);
        }
        for (relation, queue) in lookups.into_iter().map_while(|lookup| lookup) {
            if let Some(row) = queue.and_then(|queue| queue.oldest) {
                relation.prefetch_row(row);
                relation.prefetch_entries(row);
            }
        }
    }
}
