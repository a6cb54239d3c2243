//! The memory of a table: each row's header and then its columns, side by side.

use cll_abi::ids::{Id, SiteId};
use cll_abi::layout::{WORD_BYTES, Word};
use cll_abi::table;

use super::buffer::Buffer;
use super::queue::{Link, Links, RowId};

/// Whether a molecule is in the report's ∆ or its Γ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Persistence {
    Linear = table::LINEAR,
    Persistent,
}

/// A moment on a store's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    pub const END: Self = Self(u64::MAX);
}

/// Zero bytes are a vacant row.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Row {
    /// When it was activated or revealed, and until then when it was posted.
    /// For a persistent receiver, when it last had a turn.
    pub since: Time,
    pub site: SiteId,
    pub persistence: Persistence,
    pub state: State,
    pub role: Role,
    /// Whether the general search is counting on it just now.
    pub is_claimed: bool,
    /// Its place among the stored rows. In a vacant row, `older` is the next vacant one.
    pub link: Link,
}

cll_abi::mirrors!(Row => all of Row { since, site, persistence, state, role, is_claimed, link });

/// How many rows, at most, a slab makes vacant at a time.
const EXTENSION: u32 = 64;

const HEADER_WORDS: usize = size_of::<Row>() / WORD_BYTES;

impl Row {
    #[inline]
    pub fn new(since: Time, site: SiteId, persistence: Persistence) -> Self {
        let (state, role, link) = (State::Unlisted, Role::Plain, Link::default());
        Self { since, site, persistence, state, role, is_claimed: false, link }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum State {
    Vacant = table::VACANT,
    /// Posted, but not yet to be found by a lookup.
    Unlisted,
    Stored = table::STORED,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Role {
    Plain,
    /// One side of an `&`, standing in for its holder.
    Offer,
    /// A linear holder whose offers are out.
    Offering,
}

/// The invariant, which the store keeps and debug builds check: a slab is given only the ids that
/// it has handed out.
#[derive(Debug)]
#[repr(C)]
pub struct Slab {
    /// A whole number of rows.
    words: Buffer<Word>,
    vacant: Option<RowId>,
    /// How many rows are in use or in the chain of vacant ones.
    used: u32,
    stride: usize,
}

cll_abi::mirrors!(Slab => all of Slab { words, vacant, used, stride });

impl Slab {
    pub fn new(columns: usize) -> Self {
        Self { words: Buffer::default(), stride: HEADER_WORDS + columns, used: 0, vacant: None }
    }

    #[inline(always)]
    pub fn get(&self, row: RowId) -> (&Row, &[Word]) {
        let start = row.index() * self.stride;
        debug_assert!(start < self.words.len());
        // SAFETY: by the invariant a whole row starts there. Its header is zeros or was written as a `Row`.
        unsafe {
            let start = self.words.as_ptr().add(start);
            let columns = start.add(HEADER_WORDS);
            (&*start.cast(), std::slice::from_raw_parts(columns, self.stride - HEADER_WORDS))
        }
    }

    #[inline(always)]
    fn get_mut(&mut self, row: RowId) -> (&mut Row, &mut [Word]) {
        let start = row.index() * self.stride;
        debug_assert!(start < self.words.len());
        // SAFETY: as in `get`.
        unsafe {
            let start = self.words.as_mut_ptr().add(start);
            let columns = start.add(HEADER_WORDS);
            (
                &mut *start.cast(),
                std::slice::from_raw_parts_mut(columns, self.stride - HEADER_WORDS),
            )
        }
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: RowId) -> &mut Row {
        self.get_mut(row).0
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.vacant.is_none()
    }

    /// Takes no more words than the row has columns.
    #[inline(always)]
    pub fn insert(&mut self, row: Row, columns: impl Iterator<Item = Word>) -> RowId {
        let Some(id) = self.vacant else { unreachable!("a full slab is extended first") };
        let (header, slots) = self.get_mut(id);
        let next_vacant = std::mem::replace(header, row).link.older;
        slots.iter_mut().zip(columns).for_each(|(slot, word)| *slot = word);
        self.vacant = next_vacant;
        id
    }

    /// Adds some vacant rows, and returns how many rows there now are.
    pub fn extend(&mut self) -> u32 {
        let (old, new) =
            (self.used as usize, self.used as usize + self.used.clamp(2, EXTENSION) as usize);
        if new * self.stride > self.words.len() {
            self.words.grow((new * self.stride).max(2 * self.words.len()));
        }
        (old..new).rev().for_each(|position| self.vacate(RowId::new(position)));
        self.used = new as u32;
        self.used
    }

    /// The row can still be read until the next is inserted.
    #[inline(always)]
    pub fn vacate(&mut self, id: RowId) {
        let next_vacant = self.vacant.replace(id);
        let row = self.row_mut(id);
        (row.state, row.link.older) = (State::Vacant, next_vacant);
    }

    /// How many rows have been used, vacant or not.
    pub fn used(&self) -> u32 {
        self.used
    }

    /// Those of them that lie after this one, or all.
    #[inline]
    pub fn rows_after(&self, row: Option<RowId>) -> impl Iterator<Item = RowId> + use<> {
        (row.map_or(0, |row| row.index() + 1)..self.used as usize).map(RowId::new)
    }
}

impl Links for Slab {
    #[inline(always)]
    fn link(&mut self, row: RowId) -> &mut Link {
        &mut self.row_mut(row).link
    }
}
