//! First-in, first-out lists of rows, from which any row can be removed in constant time.

use std::num::NonZeroU32;

use cll_abi::ids::Id;

use crate::value::out_of_memory;

/// A slot in a table. It is used again once its row is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// A row's neighbours. Removing a row leaves its own link alone, so a search that stands on it
/// can still move on, provided that nothing has been added since.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    older: Option<RowId>,
    pub younger: Option<RowId>,
}

/// The links are kept elsewhere, by row, since many queues share them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Queue {
    pub oldest: Option<RowId>,
    youngest: Option<RowId>,
    pub length: u32,
}

impl Queue {
    #[inline]
    pub fn push(&mut self, links: &mut [Link], row: RowId) {
        links[row.index()] = Link { older: self.youngest, younger: None };
        match self.youngest.replace(row) {
            Some(older) => links[older.index()].younger = Some(row),
            None => self.oldest = Some(row),
        }
        self.length += 1;
    }

    #[inline]
    pub fn remove(&mut self, links: &mut [Link], row: RowId) {
        let Link { older, younger } = links[row.index()];
        match older {
            Some(older) => links[older.index()].younger = younger,
            None => self.oldest = younger,
        }
        match younger {
            Some(younger) => links[younger.index()].older = older,
            None => self.youngest = older,
        }
        self.length -= 1;
    }

    #[inline]
    pub fn move_to_back(&mut self, links: &mut [Link], row: RowId) {
        if self.youngest != Some(row) {
            self.remove(links, row);
            self.push(links, row);
        }
    }
}
