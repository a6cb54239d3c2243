//! Keeps the indexes on [derived keys](cll_abi::plan::DerivedKey).
//!
//! The invariant: if an index exists, it has every row that is the subject of a match of the key's
//! join among activated rows. Each such match is met when the index is built or when its youngest
//! row is activated.

use cll_abi::ids::DerivedKeyId;
use cll_abi::network::Usage;

use super::index::Key;
use super::molecules::Molecule;
use super::slab::Time;
use super::{Host, Store};

/// Every row that leaves a table visits each of its indexes, so only so many holders get one.
const MAX_INDEXES_PER_KEY: usize = 16;

impl Store<'_> {
    /// Files the rows that a newly stored one makes eligible.
    #[inline]
    pub(super) fn update_derived_indexes(&mut self, host: &mut Host, stored: Molecule) {
        let plans = &self.network.plans;
        for &(id, start) in &plans.tables[stored.table].filings {
            if self.molecules[plans.derived_keys[id].table].derived_indexes(id) > 0 {
                self.file(host, id, start as usize, stored);
                self.build_missed_indexes(host);
            }
        }
    }

    /// Building an index takes a join, so it waits until none is running.
    #[inline]
    pub(super) fn build_missed_indexes(&mut self, host: &mut Host) {
        while let Some(key) = self.matcher.missed.take() {
            self.build_derived_index(host, key);
        }
    }

    #[cold]
    fn build_derived_index(&mut self, host: &mut Host, key: Key) {
        let Key::Derived { id, .. } = key else { return };
        let table = self.network.plans.derived_keys[id].table;
        let relation = &mut self.molecules[table];
        if relation.derived_indexes(id) == MAX_INDEXES_PER_KEY {
            return;
        }
        relation.add_derived_index(key);
        for row in relation.oldest_first() {
            self.file(host, id, 0, Molecule { table, row });
        }
    }

    fn file(&mut self, host: &mut Host, id: DerivedKeyId, start: usize, active: Molecule) {
        let Self { matcher, molecules, network, .. } = self;
        let plan = &network.plans.derived_keys[id];
        let start = &plan.join.starts[start];
        if start.usage == Usage::Persistent && molecules.resource(active).is_some() {
            return;
        }
        let mut found = matcher.first(host, molecules, (&plan.join, start), active, Time::END);
        while found {
            let subject =
                matcher.frames().iter().find(|frame| frame.step.participant == plan.subject);
            if let Some((subject, (key, digest))) = subject.zip(matcher.derived_key(molecules, id))
            {
                molecules[plan.table].file(key, subject.molecule.row, digest);
            }
            found = matcher.next(host, molecules, &plan.join);
        }
    }
}
