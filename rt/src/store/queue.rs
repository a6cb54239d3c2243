//! First-in, first-out lists of rows, from which any row can be removed in constant time.

use std::num::NonZeroU32;

use cll_abi::ids::Id;

use super::buffer::Zeroable;
use crate::value::out_of_memory;

/// A slot in a table. It is used again once its row is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct RowId(NonZeroU32);

impl Id for RowId {
    #[inline]
    fn new(index: usize) -> Self {
        let number = u32::try_from(index + 1).ok().and_then(NonZeroU32::new);
        Self(number.unwrap_or_else(|| out_of_memory()))
    }

    #[inline]
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A row's neighbours. Removing a row leaves its own `younger` alone, so a search that stands on it
/// can still move on, provided that nothing has been added since.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Link {
    pub older: Option<RowId>,
    pub younger: Option<RowId>,
}

/// Where links are kept, by row. Many queues may share them.
pub trait Links {
    fn link(&mut self, row: RowId) -> &mut Link;
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Queue {
    pub oldest: Option<RowId>,
    pub youngest: Option<RowId>,
    pub length: u32,
}

cll_abi::mirrors!(Link => all of Link { older, younger });
cll_abi::mirrors!(Queue => all of Queue { oldest, youngest, length });

// SAFETY: zeros are the empty queue.
unsafe impl Zeroable for Queue {}

impl Queue {
    #[inline(always)]
    pub fn push(&mut self, links: &mut (impl Links + ?Sized), row: RowId) {
        *links.link(row) = Link { older: self.youngest, younger: None };
        match self.youngest.replace(row) {
            Some(older) => links.link(older).younger = Some(row),
            None => self.oldest = Some(row),
        }
        self.length += 1;
    }

    #[inline(always)]
    pub fn remove(&mut self, links: &mut (impl Links + ?Sized), row: RowId) {
        let Link { older, younger } = *links.link(row);
        match older {
            Some(older) => links.link(older).younger = younger,
            None => self.oldest = younger,
        }
        match younger {
            Some(younger) => links.link(younger).older = older,
            None => self.youngest = older,
        }
        self.length -= 1;
    }

    /// Puts a removed row back in order of age. Where it was is tried first, since removals are
    /// mostly undone in reverse. `age` knows that row and those in this queue, and no others.
    #[inline]
    pub fn restore<L: Links + ?Sized>(
        &mut self,
        links: &mut L,
        row: RowId,
        age: impl Fn(&L, RowId) -> Option<u64>,
    ) {
        let own = age(links, row);
        let after = |queue: &Self, links: &mut L, older: Option<RowId>| {
            older.map_or(queue.oldest, |older| links.link(older).younger)
        };
        let is_older = |links: &L, other| age(links, other).is_some_and(|age| Some(age) < own);
        let mut older = links.link(row).older;
        if older.is_some_and(|older| !is_older(links, older))
            || after(self, links, older).is_some_and(|younger| is_older(links, younger))
        {
            older = self.youngest;
            while let Some(other) = older.filter(|&other| !is_older(links, other)) {
                older = links.link(other).older;
            }
        }
        let younger = after(self, links, older);
        *links.link(row) = Link { older, younger };
        *older.map_or(&mut self.oldest, |older| &mut links.link(older).younger) = Some(row);
        *younger.map_or(&mut self.youngest, |younger| &mut links.link(younger).older) = Some(row);
        self.length += 1;
    }

    #[inline(always)]
    pub fn move_to_back(&mut self, links: &mut (impl Links + ?Sized), row: RowId) {
        if self.youngest != Some(row) {
            self.remove(links, row);
            self.push(links, row);
        }
    }
}
