//! A hash index: a queue of rows for each digest of a key.
//!
//! An index never compares keys. Two keys with one digest share a queue, and the join, which
//! checks every column anyway, tells them apart. So one kind of index serves every kind of key,
//! and removing a row or growing the table never looks at a value.

use std::num::NonZeroU32;

use cll_abi::ids::{DerivedKeyId, Id};
use cll_abi::plan::ColumnSet;
use hashbrown::HashTable;

use super::queue::{Link, Queue, RowId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// Every stored row is in the index, in the table's own order.
    Columns(ColumnSet),
    /// Rows are filed as they become eligible, in no particular order.
    Derived { id: DerivedKeyId, holder: Option<RowId> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(NonZeroU32);

impl Digest {
    #[inline]
    pub fn of(hash: u64) -> Self {
        Self(NonZeroU32::new((hash ^ hash >> 32) as u32).unwrap_or(NonZeroU32::MIN))
    }

    /// The hash table reads both ends of a word.
    #[inline]
    pub fn widen(self) -> u64 {
        u64::from(self.0.get()) << 32 | u64::from(self.0.get())
    }
}

#[derive(Debug)]
pub struct Index {
    pub key: Key,
    /// None is empty, so the index is as small as its rows are few.
    buckets: HashTable<Bucket>,
    pub links: Vec<Link>,
    /// By row: where it is filed, if it is.
    digests: Vec<Option<Digest>>,
}

#[derive(Debug)]
struct Bucket {
    digest: Digest,
    rows: Queue,
}

impl Index {
    pub fn new(key: Key) -> Self {
        Self { key, buckets: HashTable::new(), links: Vec::new(), digests: Vec::new() }
    }

    #[inline]
    pub fn find(&self, digest: Digest) -> Queue {
        let bucket = self.buckets.find(digest.widen(), |bucket| bucket.digest == digest);
        bucket.map_or_else(Queue::default, |bucket| bucket.rows)
    }

    /// Does nothing to a row that is filed already.
    pub fn insert(&mut self, row: RowId, digest: Digest) {
        if self.links.len() <= row.index() {
            self.links.resize(row.index() + 1, Link::default());
            self.digests.resize(row.index() + 1, None);
        }
        if self.digests[row.index()].is_some() {
            return;
        }
        self.digests[row.index()] = Some(digest);
        let is_mine = |bucket: &Bucket| bucket.digest == digest;
        let entry = self.buckets.entry(digest.widen(), is_mine, |bucket| bucket.digest.widen());
        let bucket = entry.or_insert(Bucket { digest, rows: Queue::default() }).into_mut();
        bucket.rows.push(&mut self.links, row);
    }

    pub fn remove(&mut self, row: RowId) {
        if let Some(digest) = self.digests.get_mut(row.index()).and_then(Option::take)
            && let Ok(mut bucket) = self.buckets.find_entry(digest.widen(), |b| b.digest == digest)
        {
            bucket.get_mut().rows.remove(&mut self.links, row);
            if bucket.get().rows.length == 0 {
                bucket.remove();
            }
        }
    }

    #[inline]
    pub fn move_to_back(&mut self, row: RowId) {
        if let Some(&Some(digest)) = self.digests.get(row.index())
            && self.links[row.index()].younger.is_some()
            && let Some(bucket) = self.buckets.find_mut(digest.widen(), |b| b.digest == digest)
        {
            bucket.rows.move_to_back(&mut self.links, row);
        }
    }
}
