//! Fetches what the next pending rows will look at, so that their cache misses overlap.
//!
//! This is the group prefetching of Chen, Ailamaki, Gibbons and Mowry, *Improving Hash Join
//! Performance through Prefetching* (2004): first every row's queue, then every queue's head.

use cll_abi::plan::Scalar;
use cll_abi::route::Hop;

use crate::store::Store;
use crate::store::index::Digest;
use crate::store::program::append;

/// Enough to keep the memory busy, and few enough to stay in the nearest cache.
pub const PREFETCHED_ROWS: usize = 32;

impl Store<'_> {
    /// Prepares for the next [`PREFETCHED_ROWS`] activations.
    #[inline(never)]
    pub fn prefetch_for_pending(&self) {
        let mut lookups = [None; 2 * PREFETCHED_ROWS];
        let (mut slots, mut pending) = (lookups.iter_mut(), self.molecules.pending());
        for active in pending.by_ref().take(PREFETCHED_ROWS) {
            let Some(routes) = self.routes(active.table) else { continue };
            let columns = self.molecules.columns(active);
            for route in &routes.takers {
                if let Some(hop) = route.hops.iter().find(|hop| is_foreseeable(hop))
                    && let Some(slot) = slots.next()
                {
                    let key =
                        hop.equalities.iter().map(|it| columns[usize::from(it.source.column)]);
                    let relation = &self.molecules[hop.table];
                    let queue = relation.foresee(hop.key, Digest::of(key.fold(0, append)));
                    *slot = Some((relation, queue));
                }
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

/// Whether the hop's key is raw words of the active row.
fn is_foreseeable(hop: &Hop) -> bool {
    !hop.key.is_empty()
        && hop.equalities.iter().all(|it| it.source.row == 0 && it.scalar == Scalar::Bits)
}
