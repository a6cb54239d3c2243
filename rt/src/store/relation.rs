//! The rows of one table, and the ways to find them.

use cll_abi::ids::{DerivedKeyId, Id, SiteId};
use cll_abi::layout::Word;
use cll_abi::plan::{ColumnSet, Scalar};

use super::index::{Digest, Index, Key};
use super::program::{counted, hash};
use super::queue::{Link, Queue, RowId};
use crate::value::{Heap, Shapes, Value};

/// This many rows are quicker to scan than to index.
pub const FEW: u32 = 8;

/// A cleared store keeps buffers of up to this many items.
pub const KEPT_CAPACITY: usize = 256;

/// Whether a molecule is in the report's ∆ or its Γ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Persistence {
    Linear,
    Persistent,
}

/// A moment on a store's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    pub const END: Self = Self(u64::MAX);
}

#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// When it was posted. For a persistent receiver, when it last had a turn.
    pub since: Time,
    pub site: SiteId,
    pub persistence: Persistence,
    pub state: State,
    pub role: Role,
    /// Whether the general search is counting on it just now.
    pub is_claimed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Vacant,
    /// Posted, but not yet to be found by a lookup.
    Unlisted,
    Stored,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// One side of an `&`, standing in for its holder.
    Offer,
    /// A linear holder whose offers are out.
    Offering,
}

/// The invariant: the columns of a row that is not vacant are live values that it owns.
#[derive(Debug)]
pub struct Relation<'p> {
    shapes: &'p Shapes,
    pub scalars: &'p [Scalar],
    owns_objects: bool,
    /// Whether a persistent row is stored.
    has_persistent: bool,
    rows: Vec<Row>,
    words: Vec<Word>,
    vacant: Vec<RowId>,
    /// In order of [`Row::since`].
    stored: Queue,
    links: Vec<Link>,
    indexes: Vec<Index>,
}

/// A place in a queue of candidates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    /// `None` for the queue of all stored rows.
    index: Option<u32>,
    next: Option<RowId>,
    /// How many there were at the start.
    pub length: u32,
}

impl Cursor {
    #[inline]
    fn new(index: Option<usize>, queue: Queue) -> Self {
        Self { index: index.map(|index| index as u32), next: queue.oldest, length: queue.length }
    }
}

impl<'p> Relation<'p> {
    pub fn new(shapes: &'p Shapes, scalars: &'p [Scalar]) -> Self {
        Self {
            shapes,
            scalars,
            owns_objects: scalars.iter().any(|scalar| matches!(scalar, Scalar::Counted(_))),
            has_persistent: false,
            rows: Vec::new(),
            words: Vec::new(),
            vacant: Vec::new(),
            stored: Queue::default(),
            links: Vec::new(),
            indexes: Vec::new(),
        }
    }

    #[inline]
    pub fn row(&self, row: RowId) -> &Row {
        &self.rows[row.index()]
    }

    #[inline]
    pub fn row_mut(&mut self, row: RowId) -> &mut Row {
        &mut self.rows[row.index()]
    }

    #[inline]
    pub fn columns(&self, row: RowId) -> &[Word] {
        let width = self.scalars.len();
        &self.words[row.index() * width..][..width]
    }

    /// Whether there are enough stored rows for so many participants.
    #[inline]
    pub fn could_serve(&self, participants: u32) -> bool {
        self.stored.length >= participants || self.has_persistent
    }

    /// The earliest [`Row::since`] of a stored row.
    #[inline]
    pub fn earliest(&self) -> Time {
        self.stored.oldest.map_or(Time::END, |row| self.row(row).since)
    }

    /// # Safety
    /// `columns` are live values of the table's shapes, which the row takes over.
    #[inline(always)]
    pub unsafe fn insert(&mut self, row: Row, columns: &[Word]) -> RowId {
        let Some(id) = self.vacant.pop() else { return self.append(row, columns) };
        self.rows[id.index()] = row;
        let slots = &mut self.words[id.index() * columns.len()..];
        // Rows are too short for a call of `memcpy` to pay.
        match *columns {
            [] => {}
            [a] => slots[0] = a,
            [a, b] => slots[..2].copy_from_slice(&[a, b]),
            [a, b, c] => slots[..3].copy_from_slice(&[a, b, c]),
            _ => slots[..columns.len()].copy_from_slice(columns),
        }
        id
    }

    fn append(&mut self, row: Row, columns: &[Word]) -> RowId {
        self.rows.push(row);
        self.links.push(Link::default());
        self.words.extend_from_slice(columns);
        RowId::new(self.rows.len() - 1)
    }

    /// Lets lookups find the row, if they cannot yet.
    #[inline(always)]
    pub fn store(&mut self, row: RowId) {
        if self.row(row).state != State::Unlisted {
            return;
        }
        self.row_mut(row).state = State::Stored;
        self.has_persistent |= self.row(row).persistence == Persistence::Persistent;
        self.stored.push(&mut self.links, row);
        for index in 0..self.indexes.len() {
            if let Key::Columns(key) = self.indexes[index].key {
                let digest = self.digest(row, key);
                self.indexes[index].insert(row, digest);
            }
        }
    }

    /// Does nothing to a row that is gone already.
    #[inline(always)]
    pub fn remove(&mut self, heap: &Heap, row: RowId) {
        match std::mem::replace(&mut self.row_mut(row).state, State::Vacant) {
            State::Vacant => return,
            State::Unlisted => {}
            State::Stored => {
                self.stored.remove(&mut self.links, row);
                self.indexes.iter_mut().for_each(|index| index.remove(row));
            }
        }
        self.vacant.push(row);
        if self.owns_objects {
            // SAFETY: the row owned these, and is now vacant.
            unsafe {
                counted(self.scalars, self.columns(row)).for_each(|value| heap.release(value))
            }
        }
    }

    /// Sends a stored row to the back of every queue that it is in.
    #[inline(always)]
    pub fn renew(&mut self, row: RowId, now: Time) {
        self.row_mut(row).since = now;
        self.stored.move_to_back(&mut self.links, row);
        self.indexes.iter_mut().for_each(|index| index.move_to_back(row));
    }

    /// For a row that is not vacant.
    #[inline]
    pub fn digest(&self, row: RowId, key: ColumnSet) -> Digest {
        let columns = self.columns(row);
        // SAFETY: the invariant.
        unsafe { self.digest_of(key, key.iter().map(|column| columns[column])) }
    }

    /// # Safety
    /// `values` are live values for the key's columns.
    #[inline]
    pub unsafe fn digest_of(&self, key: ColumnSet, values: impl Iterator<Item = Word>) -> Digest {
        let scalars = key.iter().map(|column| self.scalars[column]);
        // SAFETY: the caller's promise.
        Digest::of(unsafe { hash(self.shapes, scalars.zip(values)) })
    }

    #[inline]
    pub fn scan(&self) -> Cursor {
        Cursor::new(None, self.stored)
    }

    /// At least the stored rows that have this digest of these columns. The first lookup to meet
    /// more than a few rows builds the index.
    #[inline(always)]
    pub fn lookup(&mut self, key: ColumnSet, digest: Digest) -> Cursor {
        if key.is_empty() || self.stored.length <= FEW {
            return self.scan();
        }
        let index = self.position(Key::Columns(key)).unwrap_or_else(|| self.build_index(key));
        Cursor::new(Some(index), self.indexes[index].find(digest))
    }

    /// Whether a stored row has this digest of these columns.
    pub fn has_digest(&mut self, key: ColumnSet, digest: Digest) -> bool {
        let mut candidates = self.lookup(key, digest);
        let mut rows = std::iter::from_fn(|| self.advance(&mut candidates, Time::END));
        rows.any(|row| self.digest(row, key) == digest)
    }

    #[inline]
    fn position(&self, key: Key) -> Option<usize> {
        self.indexes.iter().position(|index| index.key == key)
    }

    #[cold]
    fn build_index(&mut self, key: ColumnSet) -> usize {
        let mut index = Index::new(Key::Columns(key));
        self.stored_rows().for_each(|row| index.insert(row, self.digest(row, key)));
        self.indexes.push(index);
        self.indexes.len() - 1
    }

    /// `None` if there is no such index.
    pub fn lookup_derived(&self, key: Key, digest: Digest) -> Option<Cursor> {
        self.position(key).map(|index| Cursor::new(Some(index), self.indexes[index].find(digest)))
    }

    /// How many indexes there are for a derived key, over all holders.
    pub fn derived_indexes(&self, wanted: DerivedKeyId) -> usize {
        let is_wanted =
            |index: &&Index| matches!(index.key, Key::Derived { id, .. } if id == wanted);
        self.indexes.iter().filter(is_wanted).count()
    }

    pub fn add_derived_index(&mut self, key: Key) {
        self.indexes.push(Index::new(key));
    }

    /// Puts a stored row into a derived index, if there is one.
    pub fn file(&mut self, key: Key, row: RowId, digest: Digest) {
        if let Some(index) = self.position(key) {
            self.indexes[index].insert(row, digest);
        }
    }

    /// The next candidate that was posted by `horizon`. Rows may be removed between calls, but
    /// none may be added or renewed.
    #[inline(always)]
    pub fn advance(&self, cursor: &mut Cursor, horizon: Time) -> Option<RowId> {
        let index = cursor.index.map(|index| &self.indexes[index as usize]);
        let links = index.map_or(&self.links, |index| &index.links);
        loop {
            let id = cursor.next?;
            cursor.next = links[id.index()].younger;
            let row = self.row(id);
            if row.since > horizon {
                if !index.is_some_and(|index| matches!(index.key, Key::Derived { .. })) {
                    return None;
                }
            } else if row.state == State::Stored {
                return Some(id);
            }
        }
    }

    pub fn stored_rows(&self) -> impl Iterator<Item = RowId> {
        let mut cursor = self.scan();
        std::iter::from_fn(move || self.advance(&mut cursor, Time::END))
    }

    /// Every reference that the rows own.
    fn objects(&self) -> impl Iterator<Item = Value> {
        let rows = (0..if self.owns_objects { self.rows.len() } else { 0 }).map(RowId::new);
        let rows = rows.filter(|&row| self.row(row).state != State::Vacant);
        // SAFETY: the invariant.
        rows.flat_map(|row| unsafe { counted(self.scalars, self.columns(row)) })
    }

    pub fn clear(&mut self, heap: &Heap) {
        // SAFETY: the rows own these, and are forgotten next.
        self.objects().for_each(|value| unsafe { heap.release(value) });
        if self.rows.len() > KEPT_CAPACITY {
            *self = Self::new(self.shapes, self.scalars);
        }
        self.rows.clear();
        self.words.clear();
        self.vacant.clear();
        self.links.clear();
        self.indexes.clear();
        self.stored = Queue::default();
        self.has_persistent = false;
    }
}
