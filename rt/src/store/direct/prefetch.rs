//! Fetches what a batch of pending rows will look at, so that their cache misses overlap.
//!
//! This is the group prefetching of Chen, Ailamaki, Gibbons and Mowry, *Improving Hash Join
//! Performance through Prefetching* (2004): first every row's queue, then every queue's head.

use cll_abi::ids::TableId;
use cll_abi::plan::{ColumnSet, Scalar};
use cll_abi::route::Hop;

use crate::store::Store;
use crate::store::index::Digest;
use crate::store::program::append;

/// Any more would leave the cache before they were used.
const MAX_LOOKUPS: usize = 128;

type Lookup = (TableId, ColumnSet, Digest);

impl Store<'_> {
    #[inline(never)]
    pub(in crate::store) fn prefetch_for_pending(&self) {
        let mut lookups: [Option<Lookup>; MAX_LOOKUPS] = [None; MAX_LOOKUPS];
        let mut slots = lookups.iter_mut();
        for active in self.molecules.pending().take(MAX_LOOKUPS) {
            let Some(routes) = self.routes(active.table) else { continue };
            let columns = self.molecules.columns(active);
            self.molecules[active.table].prefetch_places(columns);
            for route in &routes.takers {
                if let Some(hop) = route.hops.iter().find(|hop| is_foreseeable(hop))
                    && let Some(slot) = slots.next()
                {
                    let key =
                        hop.equalities.iter().map(|it| columns[usize::from(it.source.column)]);
                    let digest = Digest::of(key.fold(0, append));
                    self.molecules[hop.table].prefetch_queue(hop.key, digest);
                    *slot = Some((hop.table, hop.key, digest));
                }
            }
        }
        for (table, key, digest) in lookups.iter().map_while(|&lookup| lookup) {
            self.molecules[table].prefetch_oldest(key, digest);
        }
    }
}

/// Whether the hop's key is raw words of the active row.
fn is_foreseeable(hop: &Hop) -> bool {
    !hop.key.is_empty()
        && hop.equalities.iter().all(|it| it.source.row == 0 && it.scalar == Scalar::Bits)
}
