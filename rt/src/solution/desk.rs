//! The part of a solution that compiled code reads.

use std::cell::Cell;

use super::Solution;
use crate::store::{Round, Store};

/// While it is *open*, compiled code may change the store, so nothing may have that borrowed when
/// a process runs.
#[derive(Default)]
#[repr(C)]
pub struct Desk {
    tables: Cell<usize>,
    clock: Cell<usize>,
    steps: Cell<u64>,
    step_limit: Cell<u64>,
    is_streaming: Cell<bool>,
    latest_key: Cell<u64>,
    first_table: Cell<usize>,
    /// The steps that the store has been told of.
    reported: Cell<u64>,
    /// How many processes were ready once this turn's latest reaction had joined them, or zero.
    pub(super) latest_reaction: Cell<usize>,
}

cll_abi::mirrors!(Desk => Desk { tables, clock, steps, step_limit, is_streaming, latest_key });

impl Desk {
    #[inline]
    pub fn is_open(&self) -> bool {
        self.tables.get() != 0
    }

    #[inline]
    pub fn close(&self) {
        self.tables.set(0);
    }

    /// Opens it if the store allows, and closes it if not.
    #[inline]
    pub fn follow(&self, store: &Store) {
        self.tables.set(if store.is_eager() { self.first_table.get() } else { 0 });
        self.is_streaming.set(store.is_streaming());
    }

    /// Opens it for one call of a matcher.
    #[inline(always)]
    pub fn lend<T>(&self, call: impl FnOnce() -> T) -> T {
        let tables = self.tables.replace(self.first_table.get());
        let is_streaming = self.is_streaming.take();
        let result = call();
        self.tables.set(tables);
        self.is_streaming.set(is_streaming);
        result
    }

    #[inline]
    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    #[inline]
    pub fn begin_process(&self, sequels: u64) {
        self.steps.update(|steps| steps + 1);
        self.step_limit.set(self.steps() + sequels);
        self.latest_reaction.set(0);
    }

    /// Allows no more sequels, though the turn is not used up.
    #[inline]
    pub fn end_turn(&self) {
        self.step_limit.set(0);
    }

    #[inline]
    pub fn is_turn_used_up(&self) -> bool {
        self.steps() == self.step_limit.get()
    }

    /// Counts one more sequel of the running process, if it may have one.
    #[inline]
    pub fn take_step(&self) -> bool {
        let is_allowed = self.steps() < self.step_limit.get();
        self.steps.update(|steps| steps + u64::from(is_allowed));
        is_allowed
    }
}

impl Solution {
    /// For a solution that is empty.
    #[inline]
    pub(super) fn open_desk(&self) {
        self.desk.reported.set(self.desk.steps());
        let mut store = self.store.borrow_mut();
        let (tables, clock) = store.addresses();
        self.desk.first_table.set(tables);
        self.desk.clock.set(clock);
        self.desk.follow(&store);
    }

    #[inline]
    pub(super) fn begin_round(&self) -> Round {
        let Ok(mut store) = self.store.try_borrow_mut() else { return Round::Gathering };
        let steps = self.desk.steps() - self.desk.reported.replace(self.desk.steps());
        let round = store.begin_round(self.ready.borrow().len(), self.restraint.count(), steps);
        self.desk.follow(&store);
        round
    }
}
