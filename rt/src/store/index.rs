//! A hash index: an array of queues of rows, chosen by the digest of a key.
//!
//! An index never compares keys. Keys that land together share a queue, and the join, which
//! checks every column anyway, tells them apart. So one kind of index serves every kind of key,
//! and adding a row, removing one or growing the array never probes and never looks at a value.

use std::num::NonZeroU32;

use cll_abi::ids::{DerivedKeyId, Id};
use cll_abi::layout::Word;
use cll_abi::plan::{ColumnSet, Scalar};
use cll_abi::table::{self, append};

use super::buffer::{Buffer, Zeroable, prefetch};
use super::queue::{Link, Links, Queue, RowId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// Every stored row is in the index, in the table's own order.
    Columns(ColumnSet),
    /// Rows are filed as they become eligible, in no particular order.
    Derived { id: DerivedKeyId, holder: Option<RowId> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Digest(NonZeroU32);

impl Digest {
    #[inline]
    pub fn of(hash: u64) -> Self {
        Self(NonZeroU32::new(table::digest(hash)).unwrap_or(NonZeroU32::MAX))
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0.get().into()
    }

    #[inline]
    fn place(self, length: usize) -> usize {
        table::place(self.0.get(), length)
    }
}

#[derive(Debug)]
#[repr(C)]
pub struct Index {
    queues: Buffer<Queue>,
    /// By row.
    entries: Buffer<Entry>,
    /// Whether there has been a lookup since it last grew.
    pub is_used: bool,
    /// How many rows the table may have before too many keys would share a queue.
    capacity: u32,
    pub key: Key,
    /// The key's columns, if they are one or two raw words.
    pub raw_key: Option<RawKey>,
}

cll_abi::mirrors!(Index => Index { queues, entries, is_used });
cll_abi::mirrors!(Entry => all of Entry { link, digest });

#[derive(Clone, Copy, Debug)]
pub enum RawKey {
    One(u8),
    Two(u8, u8),
}

impl RawKey {
    pub fn new(key: ColumnSet, scalars: &[Scalar]) -> Option<Self> {
        let mut columns = key.iter().map(|column| column as u8);
        let raw = match (columns.next()?, columns.next(), columns.next()) {
            (only, None, _) => Self::One(only),
            (first, Some(second), None) => Self::Two(first, second),
            _ => return None,
        };
        key.iter().all(|column| scalars[column] == Scalar::Bits).then_some(raw)
    }

    #[inline(always)]
    pub fn digest(self, row: &[Word]) -> Digest {
        let word = |column: u8| row[usize::from(column)];
        Digest::of(match self {
            Self::One(only) => word(only),
            Self::Two(first, second) => append(word(first), word(second)),
        })
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
struct Entry {
    link: Link,
    /// Where the row is filed, if it is.
    digest: Option<Digest>,
}

// SAFETY: each part is an optional non-zero integer.
unsafe impl Zeroable for Entry {}

impl Links for [Entry] {
    #[inline(always)]
    fn link(&mut self, row: RowId) -> &mut Link {
        debug_assert!(row.index() < self.len());
        // SAFETY: a row is given an entry before it joins a queue.
        unsafe { &mut self.get_unchecked_mut(row.index()).link }
    }
}

impl Index {
    /// With room for more than so many rows.
    pub fn new(key: Key, rows: u32) -> Self {
        let ((queues, capacity), entries) = (queues_for(rows), Buffer::default());
        Self { key, raw_key: None, is_used: true, queues, capacity, entries }
    }

    #[inline(always)]
    pub fn find(&self, digest: Digest) -> &Queue {
        // SAFETY: a place is below the length, which is not zero.
        unsafe { self.queues.get_unchecked(digest.place(self.queues.len())) }
    }

    #[inline(always)]
    pub fn prefetch_entry(&self, row: RowId) {
        prefetch(self.entries.as_ptr().wrapping_add(row.index()));
    }

    /// Gives an entry to every row up to this one, as compiled code expects.
    pub fn reach(&mut self, last: usize) {
        self.entries.reach(last);
    }

    #[inline(always)]
    pub fn after(&self, row: RowId) -> Option<RowId> {
        self.entries[row.index()].link.younger
    }

    /// Does nothing to a row that is filed already.
    #[inline(always)]
    pub fn insert(&mut self, row: RowId, digest: Digest) {
        let entry = self.entries.reach(row.index());
        if entry.digest.is_none() {
            entry.digest = Some(digest);
            let (queue, entries) = self.queue(digest);
            queue.push(entries, row);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, row: RowId) {
        if let Some(digest) = self.entries.get_mut(row.index()).and_then(|it| it.digest.take()) {
            let (queue, entries) = self.queue(digest);
            queue.remove(entries, row);
        }
    }

    #[inline(always)]
    pub fn move_to_back(&mut self, row: RowId) {
        if let Some(&Entry { link, digest: Some(digest) }) = self.entries.get(row.index())
            && link.younger.is_some()
        {
            let (queue, entries) = self.queue(digest);
            queue.move_to_back(entries, row);
        }
    }

    #[inline(always)]
    fn queue(&mut self, digest: Digest) -> (&mut Queue, &mut [Entry]) {
        let place = digest.place(self.queues.len());
        // SAFETY: as in `find`.
        (unsafe { self.queues.get_unchecked_mut(place) }, &mut self.entries)
    }

    #[inline(always)]
    pub fn has_room_for(&self, rows: u32) -> bool {
        rows <= self.capacity
    }

    /// Spreads the rows that are filed over more queues. `rows` are the table's, oldest first.
    pub fn grow(&mut self, count: u32, rows: impl Iterator<Item = RowId>) {
        ((self.queues, self.capacity), self.is_used) = (queues_for(count), false);
        for row in rows {
            if let Some(digest) = self.entries.get(row.index()).and_then(|entry| entry.digest) {
                let (queue, entries) = self.queue(digest);
                queue.push(entries, row);
            }
        }
    }
}

/// For a search that backtracks, and so puts rows back.
impl Index {
    /// The youngest row with this digest, from `row` back.
    #[inline(always)]
    pub fn seek(&self, mut row: Option<RowId>, digest: Digest) -> Option<RowId> {
        loop {
            let entry = &self.entries[row?.index()];
            if entry.digest == Some(digest) {
                return row;
            }
            row = entry.link.older;
        }
    }

    #[inline(always)]
    pub fn before(&self, row: RowId) -> Option<RowId> {
        self.entries[row.index()].link.older
    }

    /// Gives a row its digest, and leaves it withdrawn. A row without one is never filed.
    #[inline(always)]
    pub fn label(&mut self, row: RowId, digest: Option<Digest>) {
        self.entries.reach(row.index()).digest = digest;
    }

    /// Files a withdrawn row as the youngest.
    #[inline(always)]
    pub fn enter(&mut self, row: RowId) {
        if let Some(digest) = self.entries[row.index()].digest {
            let (queue, entries) = self.queue(digest);
            queue.push(entries, row);
        }
    }

    /// Takes a row out of its queue, but keeps its digest.
    #[inline(always)]
    pub fn withdraw(&mut self, row: RowId) {
        if let Some(digest) = self.entries.get(row.index()).and_then(|entry| entry.digest) {
            let (queue, entries) = self.queue(digest);
            queue.remove(entries, row);
        }
    }

    /// Files a withdrawn row by its age. Other rows that are not filed have no age.
    #[inline]
    pub fn restore(&mut self, row: RowId, age: impl Fn(RowId) -> Option<u64>) {
        let length = self.queues.len();
        let place = |entries: &[Entry], row: RowId| {
            entries.get(row.index())?.digest.map(|digest| digest.place(length))
        };
        if let Some(own) = place(&self.entries, row) {
            self.queues[own].restore(&mut self.entries[..], row, |entries, other| {
                age(other).filter(|_| place(entries, other) == Some(own))
            });
        }
    }
}

/// While they fit in the cache, most queues are left empty, so that lookups are predictable.
pub fn queues_for(rows: u32) -> (Buffer<Queue>, u32) {
    const CACHED_QUEUES: usize = 1 << 16;
    let capacity = 2 * (rows as usize).next_power_of_two();
    let length = (4 * capacity).min(CACHED_QUEUES).max(capacity);
    (Buffer::zeroed(length), capacity.try_into().unwrap_or(u32::MAX))
}
