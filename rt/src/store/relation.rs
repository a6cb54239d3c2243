//! The rows of one table, and the ways to find them.

use cll_abi::ids::DerivedKeyId;
use cll_abi::layout::Word;
use cll_abi::plan::{ColumnSet, Scalar, TablePlan};
use cll_abi::table::{FEW, MAX_KEYS, Memo};

use super::buffer::prefetch;
use super::index::{Digest, Index, Key, RawKey};
use super::primary::Primary;
use super::program::{counted, hash};
use super::queue::{Link, Queue, RowId};
use super::slab::{Persistence, Row, Slab, State, Time};
use crate::value::{Heap, Shapes};

/// A cleared store keeps buffers of up to this many items.
pub const KEPT_CAPACITY: usize = 256;

/// The invariant: the columns of a row that is not vacant are live values that it owns.
#[derive(Debug)]
#[repr(C)]
pub struct Relation<'p> {
    rows: Slab,
    primary: Primary,
    has_other_indexes: bool,
    owns_objects: bool,
    /// Whether a persistent row is stored.
    has_persistent: bool,
    /// Where compiled code finds those of `indexes` that are on `keys`.
    keyed: [usize; MAX_KEYS],
    memo: Memo,
    keys: &'p [ColumnSet],
    indexes: Vec<Index>,
    shapes: &'p Shapes,
    pub scalars: &'p [Scalar],
}

cll_abi::mirrors!(Relation<'static> => Table { rows, primary, has_other_indexes, keyed, memo });

/// A place in a queue of candidates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    /// `None` for a primary queue.
    index: Option<u32>,
    next: Option<RowId>,
    /// How many there were at the start.
    pub length: u32,
}

impl Cursor {
    #[inline]
    fn new(index: Option<usize>, queue: &Queue) -> Self {
        Self { index: index.map(|index| index as u32), next: queue.oldest, length: queue.length }
    }
}

impl<'p> Relation<'p> {
    pub fn new(
        shapes: &'p Shapes,
        TablePlan { columns: scalars, primary, keys, .. }: &'p TablePlan,
    ) -> Self {
        Self {
            keys,
            keyed: [0; MAX_KEYS],
            memo: Memo::default(),
            has_other_indexes: false,
            shapes,
            scalars,
            owns_objects: scalars.iter().any(|scalar| matches!(scalar, Scalar::Counted(_))),
            has_persistent: false,
            rows: Slab::new(scalars.len()),
            primary: Primary::new(*primary),
            indexes: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn get(&self, row: RowId) -> (&Row, &[Word]) {
        self.rows.get(row)
    }

    #[inline(always)]
    pub fn row(&self, row: RowId) -> &Row {
        self.get(row).0
    }

    #[inline]
    pub fn row_mut(&mut self, row: RowId) -> &mut Row {
        self.rows.row_mut(row)
    }

    #[inline(always)]
    pub fn columns(&self, row: RowId) -> &[Word] {
        self.get(row).1
    }

    /// How many rows are stored.
    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.primary.count()
    }

    /// Whether there are enough stored rows for so many participants.
    #[inline]
    pub fn could_serve(&self, participants: u32) -> bool {
        self.count() >= participants || self.has_persistent
    }

    /// The earliest [`Row::since`] of a stored row, or if the rows are spread, an earlier time.
    #[inline]
    pub fn earliest(&self) -> Time {
        let Some(whole) = self.primary.whole() else { return Time::default() };
        whole.oldest.map_or(Time::END, |row| self.row(row).since)
    }

    /// # Safety
    /// `columns` start with live values of the table's shapes, which the row takes over.
    #[inline(always)]
    pub unsafe fn insert(&mut self, row: Row, columns: impl Iterator<Item = Word>) -> RowId {
        if self.rows.is_full() {
            self.extend();
        }
        self.rows.insert(row, columns)
    }

    /// Adds vacant rows, and makes room for them in each index. One that has had no use while the
    /// table doubled is dropped, since building it again would cost no more than keeping it has.
    #[inline(never)]
    pub fn extend(&mut self) {
        let Self { indexes, rows, primary, .. } = self;
        primary.prepare();
        let count = rows.extend();
        if indexes.is_empty() {
            return;
        }
        indexes.retain_mut(|index| {
            if !index.has_room_for(count) {
                if !index.is_used && matches!(index.key, Key::Columns(_)) {
                    return false;
                }
                index.grow(count, primary.oldest_first(rows).into_iter());
            }
            index.reach(count as usize - 1);
            true
        });
        self.publish_indexes();
    }

    /// To be called whenever an index comes or goes.
    fn publish_indexes(&mut self) {
        (self.keyed, self.has_other_indexes) = ([0; MAX_KEYS], false);
        self.primary.allow_shortcuts(self.indexes.is_empty());
        for index in &mut self.indexes {
            match self.keys.iter().position(|&key| index.key == Key::Columns(key)) {
                Some(position) => self.keyed[position] = (&raw mut *index).expose_provenance(),
                None => self.has_other_indexes = true,
            }
        }
    }

    fn add_index(&mut self, key: Key) -> usize {
        let mut index = Index::new(key, self.rows.used());
        index.reach(self.rows.used().saturating_sub(1) as usize);
        self.indexes.push(index);
        self.publish_indexes();
        self.indexes.len() - 1
    }

    /// Lets lookups find the row, if they cannot yet.
    #[inline(always)]
    pub fn store(&mut self, id: RowId) {
        let row = self.rows.row_mut(id);
        if row.state != State::Unlisted {
            return;
        }
        row.state = State::Stored;
        self.has_persistent |= row.persistence == Persistence::Persistent;
        self.primary.push(&mut self.rows, id);
        if !self.indexes.is_empty() {
            self.index(id);
        }
    }

    #[inline(never)]
    fn index(&mut self, row: RowId) {
        let columns = self.rows.get(row).1;
        for index in &mut self.indexes {
            let digest = match (index.raw_key, index.key) {
                (Some(key), _) => key.digest(columns),
                // SAFETY: the invariant.
                (None, Key::Columns(key)) => unsafe {
                    digest(self.shapes, self.scalars, columns, key)
                },
                (None, Key::Derived { .. }) => continue,
            };
            index.insert(row, digest);
        }
    }

    /// Does nothing to a row that is gone already.
    #[inline(always)]
    pub fn remove(&mut self, heap: &Heap, row: RowId) {
        match self.row(row).state {
            State::Vacant => return,
            State::Unlisted => self.forget_unlisted(row),
            State::Stored => self.forget(row),
        }
        // SAFETY: the row owned these, and is now vacant.
        unsafe { self.release(heap, self.columns(row)) }
    }

    /// Removes a stored row, whose references pass to the caller.
    #[inline(always)]
    pub fn forget(&mut self, row: RowId) {
        self.primary.remove(&mut self.rows, row);
        self.rows.vacate(row);
        for index in &mut self.indexes {
            index.remove(row);
        }
    }

    /// The same, for a row that was never stored.
    #[inline(always)]
    pub fn forget_unlisted(&mut self, row: RowId) {
        self.rows.vacate(row);
    }

    /// # Safety
    /// The caller gives up values of the table's shapes.
    #[inline(always)]
    pub unsafe fn release(&self, heap: &Heap, columns: &[Word]) {
        if self.owns_objects {
            // SAFETY: the caller's promise.
            unsafe { counted(self.scalars, columns).for_each(|value| heap.release(value)) }
        }
    }

    /// Sends a stored row to the back of every queue that it is in.
    #[inline(always)]
    pub fn renew(&mut self, row: RowId, now: Time) {
        self.row_mut(row).since = now;
        self.primary.move_to_back(&mut self.rows, row);
        for index in &mut self.indexes {
            index.move_to_back(row);
        }
    }

    /// For a row that is not vacant.
    #[inline]
    pub fn digest(&self, row: RowId, key: ColumnSet) -> Digest {
        // SAFETY: the invariant.
        unsafe { digest(self.shapes, self.scalars, self.columns(row), key) }
    }

    /// # Safety
    /// `values` are live values for the key's columns.
    #[inline]
    pub unsafe fn digest_of(&self, key: ColumnSet, values: impl Iterator<Item = Word>) -> Digest {
        let scalars = key.iter().map(|column| self.scalars[column]);
        // SAFETY: the caller's promise.
        Digest::of(unsafe { hash(self.shapes, scalars.zip(values)) })
    }

    /// At least the stored rows that have the primary key, unless there is none or this key lacks
    /// some of it. `hash` gives the hash of the key's values for some of its columns.
    #[inline(always)]
    pub fn lookup_primary(
        &mut self,
        key: ColumnSet,
        hash: impl FnOnce(ColumnSet) -> u64,
    ) -> Option<Cursor> {
        let primary = self.primary.key;
        if primary.is_empty() || !primary.is_within(key) {
            return None;
        }
        if self.primary.is_crowded() {
            self.spread();
        }
        let found = Cursor::new(None, self.primary.find(hash(primary))?);
        (key == primary || found.length <= FEW).then_some(found)
    }

    pub fn spread(&mut self) {
        self.primary.spread(&mut self.rows);
        self.primary.allow_shortcuts(self.indexes.is_empty());
    }

    /// All the stored rows, if no index would do better. There is never such a cursor on rows
    /// that another lookup may spread.
    #[inline(always)]
    pub fn scan(&self, key: ColumnSet) -> Option<Cursor> {
        let is_best = self.count() <= FEW || key.is_empty() && self.primary.key.is_empty();
        self.primary.whole().filter(|_| is_best).map(|whole| Cursor::new(None, &whole))
    }

    /// At least the stored rows that have this digest of these columns. The first lookup to meet
    /// more than a few rows builds the index.
    #[inline(always)]
    pub fn lookup(&mut self, key: ColumnSet, digest: Digest) -> Cursor {
        if let Some(all) = self.scan(key) {
            return all;
        }
        for (position, index) in self.indexes.iter_mut().enumerate() {
            if matches!(index.key, Key::Columns(columns) if columns == key) {
                index.is_used = true;
                return Cursor::new(Some(position), index.find(digest));
            }
        }
        let position = self.build_index(key);
        Cursor::new(Some(position), self.indexes[position].find(digest))
    }

    /// The queue that a lookup would read, if there is an index for it.
    #[inline(always)]
    pub fn foresee(&self, key: ColumnSet, hash: u64) -> Option<&Queue> {
        if key == self.primary.key {
            return self.primary.find(hash);
        }
        Some(self.indexes[self.position(Key::Columns(key))?].find(Digest::of(hash)))
    }

    #[inline(always)]
    pub fn prefetch_row(&self, row: RowId) {
        let (header, columns) = self.get(row);
        prefetch(header);
        prefetch(columns.as_ptr_range().end.wrapping_sub(1));
        self.indexes.iter().for_each(|index| index.prefetch_entry(row));
    }

    #[inline(always)]
    pub fn is_indexed(&self) -> bool {
        !self.indexes.is_empty()
    }

    #[inline(always)]
    pub fn prefetch_neighbours(&self, row: RowId) {
        let Link { older, younger } = self.row(row).link;
        [older, younger].into_iter().flatten().for_each(|it| prefetch(&self.row(it).link));
    }

    /// Whether a stored row has this digest of these columns.
    pub fn has_digest(&mut self, key: ColumnSet, digest: Digest) -> bool {
        let mut candidates = self.lookup(key, digest);
        let mut rows = std::iter::from_fn(|| self.advance(&mut candidates, Time::END));
        rows.any(|row| self.digest(row, key) == digest)
    }

    #[inline(always)]
    fn position(&self, key: Key) -> Option<usize> {
        self.indexes.iter().position(|index| index.key == key)
    }

    #[cold]
    pub fn build_index(&mut self, key: ColumnSet) -> usize {
        let position = self.add_index(Key::Columns(key));
        self.indexes[position].raw_key = RawKey::new(key, self.scalars);
        for row in self.oldest_first() {
            let digest = self.digest(row, key);
            self.indexes[position].insert(row, digest);
        }
        position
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

    /// A lookup that misses one builds it again.
    pub fn drop_indexes(&mut self) {
        self.indexes.clear();
        self.publish_indexes();
    }

    pub fn add_derived_index(&mut self, key: Key) {
        self.add_index(key);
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
        loop {
            let id = cursor.next?;
            self.skip(cursor);
            let row = self.row(id);
            if row.since > horizon {
                let key = cursor.index.map(|index| self.indexes[index as usize].key);
                if !matches!(key, Some(Key::Derived { .. })) {
                    return None;
                }
            } else if row.state == State::Stored {
                return Some(id);
            }
        }
    }

    /// Moves past one candidate.
    #[inline(always)]
    fn skip(&self, cursor: &mut Cursor) {
        cursor.next = cursor.next.and_then(|row| match cursor.index {
            Some(index) => self.indexes[index as usize].after(row),
            None => self.row(row).link.younger,
        });
    }

    /// Goes through the stored rows, in no set order. `row` may have been removed just now.
    #[inline(always)]
    pub fn stored_after(&self, row: Option<RowId>) -> Option<RowId> {
        self.primary.after(&self.rows, row)
    }

    /// In no set order.
    pub fn stored_rows(&self) -> impl Iterator<Item = RowId> {
        std::iter::successors(self.stored_after(None), |&row| self.stored_after(Some(row)))
    }

    pub fn oldest_first(&self) -> Vec<RowId> {
        self.primary.oldest_first(&self.rows)
    }

    /// No row may be pending.
    pub fn clear(&mut self, heap: &Heap) {
        let is_kept = self.rows.used() as usize <= KEPT_CAPACITY && self.primary.whole().is_some();
        if !self.indexes.is_empty() {
            self.drop_indexes();
        }
        let mut last = None;
        while let Some(row) = self.stored_after(last).filter(|_| self.owns_objects || is_kept) {
            self.remove(heap, row);
            last = Some(row);
        }
        if !is_kept {
            (self.rows, self.primary) =
                (Slab::new(self.scalars.len()), Primary::new(self.primary.key));
        }
        self.has_persistent = false;
    }
}

/// # Safety
/// `row` holds live values of these kinds.
#[inline(never)]
unsafe fn digest(shapes: &Shapes, scalars: &[Scalar], row: &[Word], key: ColumnSet) -> Digest {
    // SAFETY: the caller's promise.
    Digest::of(unsafe { hash(shapes, key.iter().map(|column| (scalars[column], row[column]))) })
}
