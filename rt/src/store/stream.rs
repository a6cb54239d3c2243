//! Matching in a solution that has outgrown the cache.
//!
//! A lookup in a large table waits for memory twice or more, one miss after another. So while
//! there is plenty to do, the rows that would make such lookups wait in a *stream*, and what they
//! will look at is fetched in stages as they near its end. This is the software-pipelined
//! prefetching of Chen, Ailamaki, Gibbons and Mowry, *Improving Hash Join Performance through
//! Prefetching* (2004). Other rows do not wait, since each is likely to replace one that was just
//! taken, whose place is still warm.

use std::collections::VecDeque;

use cll_abi::ids::{SiteId, TableId};
use cll_abi::layout::Word;
use cll_abi::plan::Forecast;
use cll_abi::table::{LARGE_TABLE, append};

use super::buffer::prefetch;
use super::molecules::Molecule;
use super::queue::{Queue, RowId};
use super::relation::{KEPT_CAPACITY, Relation};
use super::slab::{Persistence, Row, Time};
use super::{Errand, Round, Store};

/// How many rows apart the stages of fetching are.
const STAGE_DISTANCE: usize = 6;

/// With less work than this waiting, there is nothing to fetch ahead.
const LONG_BACKLOG: usize = 64;

/// Linear rows that are pending outside their tables, oldest first. It owns their columns.
#[derive(Default)]
pub struct Stream<'p> {
    rows: VecDeque<Streamed<'p>>,
    columns: VecDeque<Word>,
}

#[derive(Clone, Copy)]
struct Streamed<'p> {
    table: TableId,
    site: SiteId,
    since: Time,
    lookup: &'p Forecast,
    hash: u64,
}

impl Stream<'_> {
    #[inline]
    pub fn length(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn is_allocated(&self) -> bool {
        self.rows.capacity() > 0
    }
}

impl<'p> Store<'p> {
    #[inline]
    pub fn is_streaming(&self) -> bool {
        self.rounds.current == Round::Generation
    }

    #[inline]
    pub(super) fn is_worth_streaming(&self, ready: usize) -> bool {
        ready + self.pending() >= LONG_BACKLOG
            && !self.molecules.has_revealed()
            && self.network.tables.iter().any(|(table, _)| self.far_lookup(table).is_some())
    }

    /// A lookup in a large table that the matcher of a linear row will make.
    #[inline(always)]
    pub(super) fn far_lookup(&self, table: TableId) -> Option<&'p Forecast> {
        let is_far = |it: &&Forecast| self.molecules[it.table].count() >= LARGE_TABLE;
        self.network.plans.tables[table]
            .forecasts
            .iter()
            .find(is_far)
            .filter(|_| self.uses_matchers)
    }

    /// # Safety
    /// `columns` are live values of the table's shapes, which the stream takes over.
    #[inline(always)]
    pub(super) unsafe fn stream(
        &mut self,
        table: TableId,
        site: SiteId,
        columns: &[Word],
        lookup: &'p Forecast,
    ) {
        let hash = lookup.sources.iter().map(|&source| columns[source as usize]).fold(0, append);
        let since = self.molecules.now();
        self.stream.rows.push_back(Streamed { table, site, since, lookup, hash });
        columns.iter().for_each(|&word| self.stream.columns.push_back(word));
    }

    /// Hands the oldest streamed row to its matcher, unless a row in a table has waited longer.
    #[inline(always)]
    pub(super) fn next_streamed(&mut self) -> Option<Errand> {
        let Streamed { table, since, .. } = *self.stream.rows.front()?;
        if self.molecules.pending_since() <= since {
            return None;
        }
        let matcher = self.network.plans.tables[table].matchers.repost?;
        self.fetch_ahead();
        let active = self.unstream()?;
        self.molecules[table].forget_unlisted(active.row);
        Some(self.errand(matcher, active))
    }

    /// Makes every streamed row pending in its table.
    #[cold]
    pub(super) fn drain_stream(&mut self) {
        while let Some(molecule) = self.unstream() {
            self.molecules.enqueue(molecule);
        }
        self.stream.rows.shrink_to(KEPT_CAPACITY);
        self.stream.columns.shrink_to(KEPT_CAPACITY);
    }

    #[inline(always)]
    fn unstream(&mut self) -> Option<Molecule> {
        let Streamed { table, site, .. } = self.stream.rows.pop_front()?;
        let row = Row::new(self.molecules.tick(), site, Persistence::Linear);
        let columns = std::iter::from_fn(|| self.stream.columns.pop_front());
        // SAFETY: the oldest columns are the oldest row's, and the stream gives them up.
        Some(Molecule { table, row: unsafe { self.molecules[table].insert(row, columns) } })
    }

    /// Takes three rows one stage further: from the key to its queue, that queue's head, and if
    /// that is an index's, its neighbours in the table, which removing it will write to.
    #[inline(always)]
    fn fetch_ahead(&self) {
        if let Some((_, queue)) = self.queue_ahead(3) {
            prefetch(queue);
        }
        if let Some((relation, row)) = self.head_ahead(2) {
            relation.prefetch_row(row);
        }
        let next = self.stream.rows.get(STAGE_DISTANCE);
        if next.is_some_and(|it| self.molecules[it.lookup.table].is_indexed())
            && let Some((relation, row)) = self.head_ahead(1)
        {
            relation.prefetch_neighbours(row);
        }
    }

    #[inline(always)]
    fn queue_ahead(&self, stages: usize) -> Option<(&Relation<'p>, &Queue)> {
        let Streamed { lookup, hash, .. } = *self.stream.rows.get(stages * STAGE_DISTANCE)?;
        let relation = &self.molecules[lookup.table];
        Some((relation, relation.foresee(lookup.key, hash)?))
    }

    #[inline(always)]
    fn head_ahead(&self, stages: usize) -> Option<(&Relation<'p>, RowId)> {
        self.queue_ahead(stages).and_then(|(relation, queue)| Some((relation, queue.oldest?)))
    }
}
