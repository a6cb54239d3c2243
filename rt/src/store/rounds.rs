//! How many processes run between one spell of matching and the next.
//!
//! Nearly always it is one, and what it posts is activated at once. There are two exceptions.
//!
//! Taking turns is not enough for `on A, B` beside `rule A => A` and `rule B => B`: each message
//! is taken before the other is stored. So now and then every ready process runs, and the pending
//! messages are *revealed*, stored ahead of their turns, so that the first of them finds the others.
//!
//! A solution that has outgrown the cache *streams*. Its messages stay pending, so that the rows
//! which they will meet can be fetched ahead, and each reaction runs as soon as it is found. The
//! table that grew large first is taken to hold the solution's state, and its rows jump the queue:
//! each is likely to replace one that was just taken, whose place is still warm.

use cll_abi::ids::TableId;

use super::Store;
use crate::value::mix;

/// The fewest activations from one revelation to the next.
const PATIENCE: u64 = 512;
/// How many more there are for each row revealed, to pay for the slower matching that it gets.
const PATIENCE_PER_ROW: u64 = 64;

/// A table with this many linear rows is taken not to fit in the cache.
const LARGE_TABLE: u32 = 1 << 15;
/// With less work than this waiting, there is nothing to fetch ahead.
const LONG_BACKLOG: usize = 64;

pub struct Rounds {
    current: Round,
    until_revelation: u64,
    /// Whether the next revelation has had the one delay that it is allowed.
    was_delayed: bool,
    large_table: Option<TableId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    Single,
    Streaming,
    Gathering,
}

impl Rounds {
    pub fn new() -> Self {
        Self {
            current: Round::Single,
            until_revelation: PATIENCE,
            was_delayed: false,
            large_table: None,
        }
    }

    /// Whether a row may be activated as it is posted, if none is pending.
    #[inline]
    pub fn is_eager(&self) -> bool {
        self.current == Round::Single
    }

    /// Whether a row of this table may be activated ahead of those that are pending.
    #[inline]
    pub fn may_overtake(&self, table: TableId) -> bool {
        self.current == Round::Streaming && self.large_table == Some(table)
    }

    #[inline]
    pub fn count_activation(&mut self) {
        self.until_revelation = self.until_revelation.saturating_sub(1);
    }

    #[inline]
    pub fn note_table_size(&mut self, table: TableId, rows: u32) {
        if rows >= LARGE_TABLE {
            self.large_table.get_or_insert(table);
        }
    }
}

impl Store<'_> {
    /// How many of its `ready` processes the driver should run before it activates again. It asks
    /// whenever it has activated all that was pending.
    #[inline]
    pub fn begin_round(&mut self, ready: usize) -> usize {
        let is_due = self.is_revelation_due(ready);
        self.rounds.current = if is_due { Round::Gathering } else { Round::Single };
        if is_due { ready } else { ready.min(1) }
    }

    /// Whether the driver should stream a generation: run all its `ready` processes, and then
    /// activate the rows that are pending by then, running the reaction of each at once.
    #[inline]
    pub fn begin_generation(&mut self, ready: usize) -> bool {
        let is_worthwhile = self.rounds.large_table.is_some()
            && !self.is_revelation_due(ready)
            && ready + self.pending() >= LONG_BACKLOG
            && !self.molecules.has_revealed();
        if is_worthwhile {
            self.rounds.current = Round::Streaming;
        }
        is_worthwhile
    }

    /// A burst of work first gets time to pass, or all of it would be revealed.
    #[inline]
    fn is_revelation_due(&mut self, ready: usize) -> bool {
        if self.rounds.until_revelation == 0 && !self.rounds.was_delayed {
            self.rounds.until_revelation = PATIENCE_PER_ROW * (ready + self.pending()) as u64;
            self.rounds.was_delayed = true;
        }
        self.rounds.until_revelation == 0
    }

    #[inline]
    pub(super) fn begin_activation(&mut self) {
        if self.rounds.current == Round::Gathering {
            self.rounds.current = Round::Single;
            self.reveal();
        }
    }

    /// The wait is irregular, so that no cycle of reactions can keep in step with it.
    #[cold]
    fn reveal(&mut self) {
        self.molecules.reveal_pending();
        let (pending, now) = (self.pending() as u64, self.molecules.now());
        let jitter = mix(0, now.0) % PATIENCE;
        self.rounds.until_revelation = PATIENCE + PATIENCE_PER_ROW * pending + jitter;
        self.rounds.was_delayed = false;
    }
}
