//! The assumptions about one predicate, in order of age, with indexes made as goals ask for them
//! (Santos Costa, Sagonas and Lopes, *Demand-Driven Indexing of Prolog Clauses*, 2007).
//!
//! The queues and the hash indexes are those of CLL's store.

use cll_abi::ids::Id;
use cll_abi::logic::Multiplicity;

use super::Stamp;
use super::key::{Key, LONGEST_KEY, Mask};
use crate::logic::term::{Term, Terms};
use crate::store::buffer::{Buffer, Zeroable};
use crate::store::index::{self, Digest, Index};
use crate::store::queue::{Link, Links, Queue, RowId};

/// So few rows are searched sooner than a key is hashed.
const FEW_ROWS: u32 = 6;
/// Each costs time whenever a row comes or goes.
const MAX_INDEXES: usize = 8;

#[derive(Clone, Copy)]
pub struct Row {
    /// An atom, or a [`Use`](super::Use).
    pub term: Term,
    pub stamp: Stamp,
    link: Link,
    /// A resource is within reach unless this is below the ledger's bar for its multiplicity.
    pub permit: u32,
    pub state: State,
    pub multiplicity: Multiplicity,
    pub is_fact: bool,
    /// A bit for each argument that was ground from the start. Backtracking can change any other,
    /// so it is no key. The last bit stands for all the later arguments too, and for all types.
    pub settled: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum State {
    Vacant,
    Live,
    /// In its queues, but taken by the rule that is being tried.
    Held,
    /// In no queue, but it may come back.
    Removed,
}

// SAFETY: zeros are the integer 0, empty links and the first variant of each enumeration.
unsafe impl Zeroable for Row {}

impl Links for [Row] {
    #[inline(always)]
    fn link(&mut self, row: RowId) -> &mut Link {
        &mut self[row.index()].link
    }
}

impl Row {
    pub fn new(term: Term, is_fact: bool, multiplicity: Multiplicity) -> Self {
        let (stamp, link, state) = (Stamp(0), Link::default(), State::Live);
        Self { term, stamp, link, permit: 0, state, multiplicity, is_fact, settled: u8::MAX }
    }

    /// The fact, or an instance of the clause's head or premise whose variables are never bound.
    #[inline(always)]
    pub fn atom(&self) -> Term {
        if self.is_fact { self.term } else { self.term.fields()[0] }
    }

    #[inline(always)]
    pub fn is_ground_fact(&self) -> bool {
        self.is_fact && self.settled == u8::MAX
    }

    /// Whether a look at the heads of the arguments shows that it does not match an atom.
    #[inline(always)]
    pub fn clashes_with(&self, atom: Term) -> bool {
        let mut pairs = self.atom().fields().iter().zip(atom.fields());
        pairs.any(|(&own, &other)| own.clashes_with(other))
    }

    fn age(&self) -> Option<u64> {
        matches!(self.state, State::Live | State::Held).then_some(self.stamp.0)
    }
}

struct Keyed {
    mask: Mask,
    /// [`Mask::arguments`].
    arguments: u8,
    index: Index,
    /// Of the keys so far. A longer one matches none, so a goal need not be hashed to its end.
    longest: u32,
    has_wild_rows: bool,
}

/// Where the rows that might match any key are filed.
fn wild() -> Digest {
    Digest::of(0x5bd1_e995)
}

impl Keyed {
    fn new(mask: Mask, rows: u32) -> Self {
        let index = Index::new(index::Key::Columns(Default::default()), rows);
        Self { mask, arguments: mask.arguments(), index, longest: 0, has_wild_rows: false }
    }

    #[inline(always)]
    fn label(&mut self, terms: &mut Terms, id: RowId, atom: Term, settled: u8) {
        let is_settled = self.arguments & !settled == 0;
        let key = if is_settled { self.mask.key(terms, atom, LONGEST_KEY) } else { Key::Wild };
        let digest = if let Key::Known(digest, length) = key {
            self.longest = self.longest.max(length);
            digest
        } else {
            wild()
        };
        self.has_wild_rows |= digest == wild();
        self.index.label(id, Some(digest));
    }

    #[inline(always)]
    fn youngest(&self, digest: Digest) -> Option<RowId> {
        self.index.seek(self.index.find(digest).youngest, digest)
    }
}

/// A search of a relation, youngest first. It stays valid across backtracking to when it was saved.
#[derive(Clone, Copy)]
pub enum Cursor {
    All(Option<RowId>),
    Keyed { index: u16, digest: Digest, keyed: Option<RowId>, wild: Option<RowId> },
}

impl Cursor {
    #[inline(always)]
    pub fn is_finished(self) -> bool {
        matches!(self, Self::All(None) | Self::Keyed { keyed: None, wild: None, .. })
    }
}

#[derive(Default)]
pub struct Relation {
    rows: Buffer<Row>,
    /// How many of the rows have ever been used.
    slots: usize,
    vacant: Vec<RowId>,
    order: Queue,
    indexes: Vec<Keyed>,
    /// The index that a goal last asked for.
    recent: usize,
    /// Of the latest row to be added.
    pub newest: Stamp,
    /// Of the latest row whose adding was put on the trail.
    pub trailed: Stamp,
}

impl Relation {
    #[inline(always)]
    pub fn row(&self, id: RowId) -> &Row {
        debug_assert!(id.index() < self.slots);
        // SAFETY: the relation made the id, and it never shrinks.
        unsafe { self.rows.get_unchecked(id.index()) }
    }

    #[inline(always)]
    pub fn row_mut(&mut self, id: RowId) -> &mut Row {
        debug_assert!(id.index() < self.slots);
        // SAFETY: as for `row`.
        unsafe { self.rows.get_unchecked_mut(id.index()) }
    }

    /// Vacant ones too.
    pub fn slots(&mut self) -> &mut [Row] {
        &mut self.rows[..self.slots]
    }

    pub fn has_vacancy(&self) -> bool {
        !self.vacant.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.order.length == 0
    }

    pub fn youngest(&self) -> Option<RowId> {
        self.order.youngest
    }

    /// Whether it has a row from this time or before.
    #[inline(always)]
    pub fn dates_from(&self, time: Stamp) -> bool {
        self.order.oldest.is_some_and(|oldest| self.row(oldest).stamp <= time)
    }

    #[inline(always)]
    pub fn has_few_rows(&self) -> bool {
        self.order.length <= FEW_ROWS
    }

    pub fn oldest_first(&self) -> impl Iterator<Item = RowId> {
        oldest_first(&self.rows, &self.order)
    }

    /// The caller goes on to file it.
    #[inline(always)]
    pub fn allocate(&mut self, row: Row) -> RowId {
        let id = self.vacant.pop().unwrap_or_else(|| {
            self.slots += 1;
            RowId::new(self.slots - 1)
        });
        self.newest = row.stamp;
        *self.rows.reach(id.index()) = row;
        id
    }

    #[inline(always)]
    fn enter(&mut self, id: RowId) {
        let rows = self.order.length + 1;
        for Keyed { index, .. } in &mut self.indexes {
            if !index.has_room_for(rows) {
                grow(index, &self.rows, &self.order);
            }
            index.enter(id);
        }
        self.order.push(&mut self.rows[..], id);
    }

    /// Files a row that goals look for.
    #[inline(always)]
    pub fn file(&mut self, terms: &mut Terms, id: RowId) {
        let (atom, settled) = (self.row(id).atom(), self.row(id).settled);
        for keyed in &mut self.indexes {
            keyed.label(terms, id, atom, settled);
        }
        self.enter(id);
    }

    /// Files a row that looks for facts. It is in one index, that of its own known parts.
    #[inline(never)]
    pub fn file_pattern(&mut self, terms: &mut Terms, id: RowId) {
        let row = *self.row(id);
        let mut mask = Mask::of(terms, row.atom());
        if let Key::Wild = mask.key(terms, row.atom(), LONGEST_KEY) {
            mask = Mask::default();
        }
        if self.indexes.iter().all(|keyed| keyed.mask != mask) {
            self.indexes.push(Keyed::new(mask, 0));
        }
        for keyed in &mut self.indexes {
            if keyed.mask == mask {
                keyed.label(terms, id, row.atom(), u8::MAX);
            } else {
                keyed.index.label(id, None);
            }
        }
        self.enter(id);
    }

    #[inline(always)]
    pub fn withdraw(&mut self, id: RowId) {
        self.order.remove(&mut self.rows[..], id);
        for keyed in &mut self.indexes {
            keyed.index.withdraw(id);
        }
        self.row_mut(id).state = State::Removed;
    }

    pub fn restore(&mut self, id: RowId) {
        self.row_mut(id).state = State::Live;
        self.order.restore(&mut self.rows[..], id, |rows, other| rows[other.index()].age());
        for keyed in &mut self.indexes {
            keyed.index.restore(id, |other| self.rows[other.index()].age());
        }
    }

    /// Frees a withdrawn row.
    #[inline(always)]
    pub fn vacate(&mut self, id: RowId) {
        self.row_mut(id).state = State::Vacant;
        self.vacant.push(id);
    }

    /// The rows that might match a goal.
    #[inline(always)]
    pub fn select(&mut self, terms: &mut Terms, goal: Term) -> Cursor {
        if self.has_few_rows() {
            return Cursor::All(self.order.youngest);
        }
        // No index can do better than one row, so the goal's own mask is seldom needed.
        let recent = self.indexes.get(self.recent);
        let guess = recent.and_then(|_| self.look_up(terms, self.recent, goal));
        if let (Some(recent), Some(cursor @ Cursor::Keyed { keyed, wild: None, .. })) =
            (recent, guess)
            && keyed.is_none_or(|row| recent.index.before(row).is_none())
        {
            return cursor;
        }
        self.select_by_mask(terms, goal, guess).unwrap_or(Cursor::All(self.order.youngest))
    }

    /// `guess` is what the recent index gives.
    #[inline(never)]
    fn select_by_mask(
        &mut self,
        terms: &mut Terms,
        goal: Term,
        guess: Option<Cursor>,
    ) -> Option<Cursor> {
        let mask = Mask::of(terms, goal);
        match self.indexes.iter().position(|keyed| keyed.mask == mask) {
            Some(index) if index == self.recent => guess,
            Some(index) => {
                self.recent = index;
                self.look_up(terms, index, goal)
            }
            None if mask.is_empty() => None,
            None => self.select_anew(terms, mask, goal),
        }
    }

    #[cold]
    fn select_anew(&mut self, terms: &mut Terms, mask: Mask, goal: Term) -> Option<Cursor> {
        if self.indexes.len() == MAX_INDEXES {
            return (0..MAX_INDEXES).find_map(|index| self.look_up(terms, index, goal));
        }
        let mut keyed = Keyed::new(mask, self.slots as u32);
        for (position, row) in self.rows[..self.slots].iter().enumerate() {
            if row.state != State::Vacant {
                keyed.label(terms, RowId::new(position), row.atom(), row.settled);
            }
        }
        self.oldest_first().for_each(|id| keyed.index.enter(id));
        self.indexes.push(keyed);
        self.look_up(terms, self.indexes.len() - 1, goal)
    }

    /// `None` if the goal lacks a part of this index's key.
    #[inline(always)]
    fn look_up(&self, terms: &mut Terms, position: usize, goal: Term) -> Option<Cursor> {
        let index = &self.indexes[position];
        let (digest, keyed) = match index.mask.key(terms, goal, index.longest) {
            Key::Wild => return None,
            Key::Known(digest, _) if digest != wild() => (digest, index.youngest(digest)),
            _ => (wild(), None),
        };
        let wild = if index.has_wild_rows { index.youngest(wild()) } else { None };
        Some(Cursor::Keyed { index: position as u16, digest, keyed, wild })
    }

    /// Searches that between them find the patterns that might match a fact.
    pub fn select_patterns(&self, terms: &mut Terms, fact: Term, cursors: &mut Vec<Cursor>) {
        cursors.clear();
        cursors.extend((0..self.indexes.len()).map_while(|at| self.look_up(terms, at, fact)));
        if cursors.len() < self.indexes.len() {
            cursors.clear();
            cursors.push(Cursor::All(self.order.youngest));
        }
    }

    #[inline(always)]
    pub fn advance(&self, cursor: &mut Cursor) -> Option<RowId> {
        match cursor {
            Cursor::All(next) => std::mem::replace(next, self.row((*next)?).link.older),
            Cursor::Keyed { index, digest, keyed, wild: other } => {
                let stamp = |row: Option<RowId>| row.map(|row| self.row(row).stamp);
                let is_wild = other.is_some() && stamp(*other) > stamp(*keyed);
                let (next, digest) = if is_wild { (other, wild()) } else { (keyed, *digest) };
                let index = &self.indexes[usize::from(*index)].index;
                std::mem::replace(next, index.seek(index.before((*next)?), digest))
            }
        }
    }
}

/// Makes room for one more row.
#[cold]
#[inline(never)]
fn grow(index: &mut Index, rows: &[Row], order: &Queue) {
    index.grow(order.length + 1, oldest_first(rows, order));
}

fn oldest_first(rows: &[Row], order: &Queue) -> impl Iterator<Item = RowId> {
    std::iter::successors(order.oldest, |id| rows[id.index()].link.younger)
}
