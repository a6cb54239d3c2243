//! How many processes run between one spell of matching and the next.
//!
//! Nearly always it is one, and what it posts is activated at once. There are two exceptions.
//!
//! Taking turns is not enough for `on A, B` beside `rule A => A` and `rule B => B`: each message
//! is taken before the other is stored. So now and then every ready process runs, and the pending
//! messages are *revealed*, stored ahead of their turns, so that the first of them finds the others.
//!
//! Once a table outgrows the cache, processes run in batches, and the rows that their messages
//! will meet are fetched together.

use super::Store;
use super::slab::Time;
use crate::value::mix;

/// The fewest activations from one revelation to the next.
const PATIENCE: u64 = 512;
/// How many more there are for each row revealed, to pay for the slower matching that it gets.
const PATIENCE_PER_ROW: u64 = 64;

/// A table with this many linear rows is taken not to fit in the cache.
const LARGE_TABLE: u32 = 1 << 15;
const BATCH: usize = 24;

pub struct Rounds {
    current: Round,
    until_revelation: u64,
    last_revelation: Time,
    has_large_table: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    Single,
    Batch,
    Gathering,
}

impl Rounds {
    pub fn new() -> Self {
        Self {
            current: Round::Single,
            until_revelation: PATIENCE,
            last_revelation: Time(0),
            has_large_table: false,
        }
    }

    /// Whether a row may be activated as it is posted.
    #[inline]
    pub fn is_eager(&self) -> bool {
        self.current == Round::Single
    }

    #[inline]
    pub fn last_revelation(&self) -> Time {
        self.last_revelation
    }

    #[inline]
    pub fn count_activation(&mut self) {
        self.until_revelation = self.until_revelation.saturating_sub(1);
    }

    #[inline]
    pub fn note_table_size(&mut self, rows: u32) {
        if rows >= LARGE_TABLE {
            self.has_large_table = true;
        }
    }
}

impl Store<'_> {
    /// How many of its `ready` processes the driver should run before it activates again. It asks
    /// whenever it has activated all that was pending.
    #[inline]
    pub fn begin_round(&mut self, ready: usize) -> usize {
        let (round, processes) = if self.rounds.until_revelation == 0 {
            (Round::Gathering, ready)
        } else if self.rounds.has_large_table && ready >= BATCH {
            (Round::Batch, BATCH)
        } else {
            (Round::Single, ready.min(1))
        };
        self.rounds.current = round;
        processes
    }

    #[inline]
    pub(super) fn end_round(&mut self) {
        match std::mem::replace(&mut self.rounds.current, Round::Single) {
            Round::Single => {}
            Round::Batch => self.prefetch_for_pending(),
            Round::Gathering => self.reveal(),
        }
    }

    /// The wait is irregular, so that no cycle of reactions can keep in step with it.
    #[cold]
    fn reveal(&mut self) {
        let (pending, now) = (self.molecules.reveal_pending() as u64, self.molecules.now());
        let jitter = mix(0, now.0) % PATIENCE;
        self.rounds.until_revelation = PATIENCE + PATIENCE_PER_ROW * pending + jitter;
        self.rounds.last_revelation = now;
    }
}
