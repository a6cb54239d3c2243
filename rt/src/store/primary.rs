//! The queues that a table's stored rows are in, through the links in the rows themselves.
//!
//! At first there is one, of all the rows. If the table has a
//! [primary key](cll_abi::plan::TablePlan::primary), the first lookup to meet more than a few rows
//! *spreads* them by that key. Then a row is stored, found and removed with no index beside it, and
//! without touching the rows of other keys.

use cll_abi::layout::Word;
use cll_abi::plan::ColumnSet;
use cll_abi::table::{FEW, append, primary_place};

use super::buffer::Buffer;
use super::index::queues_for;
use super::queue::{Queue, RowId};
use super::slab::{Slab, State};

#[derive(Debug)]
#[repr(C)]
pub struct Primary {
    /// None until the table has a row. Each is in order of [`Row::since`](super::slab::Row::since).
    queues: Buffer<Queue>,
    mask: u64,
    count: u32,
    capacity: u32,
    pub key: ColumnSet,
    shortcut_capacity: u32,
    latest: Option<RowId>,
}

cll_abi::mirrors!(Primary => all of Primary { queues, mask, count, capacity, key, shortcut_capacity, latest });

impl Primary {
    pub fn new(key: ColumnSet) -> Self {
        let capacity = if key.is_empty() { u32::MAX } else { FEW };
        Self {
            queues: Buffer::default(),
            mask: 0,
            count: 0,
            capacity,
            key,
            shortcut_capacity: capacity,
            latest: None,
        }
    }

    /// To be called before the first row is stored.
    pub fn prepare(&mut self) {
        self.queues.reach(0);
    }

    pub fn allow_shortcuts(&mut self, are_allowed: bool) {
        self.shortcut_capacity = if are_allowed { self.capacity } else { 0 };
    }

    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.count
    }

    #[inline(always)]
    pub fn is_crowded(&self) -> bool {
        self.count > self.capacity
    }

    /// The queue of all the rows, unless they are spread.
    #[inline(always)]
    pub fn whole(&self) -> Option<Queue> {
        (self.mask == 0).then(|| self.queues.first().copied().unwrap_or_default())
    }

    /// The queue for a key with this hash. There is none until the table has had a row.
    #[inline(always)]
    pub fn find(&self, hash: u64) -> Option<&Queue> {
        self.queues.get(primary_place(hash, self.mask))
    }

    #[inline(always)]
    pub fn push(&mut self, rows: &mut Slab, row: RowId) {
        self.count += 1;
        self.queue_of(rows, row).push(rows, row);
    }

    #[inline(always)]
    pub fn remove(&mut self, rows: &mut Slab, row: RowId) {
        self.count -= 1;
        self.queue_of(rows, row).remove(rows, row);
    }

    #[inline(always)]
    pub fn move_to_back(&mut self, rows: &mut Slab, row: RowId) {
        self.queue_of(rows, row).move_to_back(rows, row);
    }

    #[inline(always)]
    fn queue_of(&mut self, rows: &Slab, row: RowId) -> &mut Queue {
        let columns: &[Word] = rows.get(row).1;
        let hash = || self.key.iter().map(|column| columns[column]).fold(0, append);
        let place = if self.mask == 0 { 0 } else { primary_place(hash(), self.mask) };
        &mut self.queues[place]
    }

    #[cold]
    pub fn spread(&mut self, rows: &mut Slab) {
        let stored = self.oldest_first(rows);
        (self.queues, self.capacity) = queues_for(self.count);
        self.mask = self.queues.len() as u64 - 1;
        stored.into_iter().for_each(|row| self.queue_of(rows, row).push(rows, row));
    }

    /// Goes through the stored rows, in no set order. `row` may have been removed just now.
    #[inline(always)]
    pub fn after(&self, rows: &Slab, row: Option<RowId>) -> Option<RowId> {
        match (self.whole(), row) {
            (Some(whole), None) => whole.oldest,
            (Some(_), Some(row)) => rows.get(row).0.link.younger,
            (None, _) => rows.rows_after(row).find(|&it| rows.get(it).0.state == State::Stored),
        }
    }

    pub fn oldest_first(&self, rows: &Slab) -> Vec<RowId> {
        let stored =
            std::iter::successors(self.after(rows, None), |&it| self.after(rows, Some(it)));
        if self.whole().is_some() {
            return stored.collect();
        }
        let mut dated: Vec<_> = stored.map(|row| (rows.get(row).0.since, row)).collect();
        dated.sort_unstable_by_key(|&(since, _)| since);
        dated.into_iter().map(|(_, row)| row).collect()
    }
}
