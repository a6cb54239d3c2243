//! Which receivers to try again when a row arrives.
//!
//! A search that fails can succeed later only if one of the buckets that it looked at gains a row.
//! So it leaves a watcher on each. Watchers are not taken down when their receiver wakes or goes:
//! they turn stale, and are swept once they may be half of all.

use std::collections::VecDeque;
use std::hash::{BuildHasherDefault, Hasher};

use cll_abi::ids::{Id, IdVec, TableId};
use cll_abi::network::{Head, Network};
use cll_abi::plan::ColumnSet;
use hashbrown::HashMap;

use crate::store::index::Digest;
use crate::store::molecules::{Molecule, Molecules};
use crate::store::slab::{State, Time};
use crate::value::mix;

/// No sweep is worth making for fewer watchers.
const MIN_SWEEP: usize = 256;

/// The rows of a table that have one digest of some columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bucket {
    pub table: TableId,
    pub key: ColumnSet,
    pub digest: Digest,
}

/// Numbers the searches in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

#[derive(Clone, Copy, Debug)]
pub struct Watcher {
    pub holder: Molecule,
    pub since: Time,
    bucket: Bucket,
    ticket: Ticket,
}

pub struct Watchers {
    /// Each queue is in order of ticket.
    buckets: HashMap<Bucket, VecDeque<Watcher>, BuildHasherDefault<Mixer>>,
    tables: IdVec<TableId, Watched>,
    /// Those that have had a pinned search for the row that is waking them.
    aside: Vec<Watcher>,
    latest: Ticket,
    until_sweep: usize,
}

#[derive(Default)]
struct Watched {
    /// The column sets of its buckets.
    keys: Vec<ColumnSet>,
    /// Whether its rows can take part in a backward step, where no search is pinned.
    is_in_proofs: bool,
    /// By row, for holders.
    accounts: Vec<Account>,
}

#[derive(Clone, Copy, Default)]
struct Account {
    /// Of the holder's latest whole search. Watchers from before that are stale.
    ticket: Ticket,
    /// How many rows its pinned searches may still inspect.
    credit: u64,
}

impl Watchers {
    pub fn new(network: &Network) -> Self {
        let mut tables: IdVec<_, _> = network.tables.values().map(|_| Watched::default()).collect();
        for clause in network.clauses.values().filter(|it| matches!(it.head, Head::Prove(_))) {
            let premises = clause.body.premises.iter().map(|premise| &premise.atom);
            premises.chain([&clause.holder]).for_each(|it| tables[it.table].is_in_proofs = true);
        }
        Self {
            buckets: HashMap::default(),
            tables,
            aside: Vec::new(),
            latest: Ticket::default(),
            until_sweep: MIN_SWEEP,
        }
    }

    pub fn is_watched(&self, table: TableId) -> bool {
        !self.tables[table].keys.is_empty()
    }

    pub fn latest(&self) -> Ticket {
        self.latest
    }

    /// For a holder that has watchers.
    pub fn credit(&self, holder: Molecule) -> u64 {
        self.tables[holder.table].accounts[holder.row.index()].credit
    }

    pub fn may_pin(&self, holder: Molecule, arriving: TableId) -> bool {
        self.credit(holder) > 0 && !self.tables[arriving].is_in_proofs
    }

    /// Makes a holder's watchers stale.
    pub fn forget(&mut self, holder: Molecule) {
        self.latest.0 += 1;
        let accounts = &mut self.tables[holder.table].accounts;
        accounts.resize(accounts.len().max(holder.row.index() + 1), Account::default());
        accounts[holder.row.index()].ticket = self.latest;
    }

    /// Adds to a holder's watchers, and empties `buckets`.
    pub fn watch(
        &mut self,
        molecules: &Molecules,
        holder: Molecule,
        credit: u64,
        buckets: &mut Vec<Bucket>,
    ) {
        self.latest.0 += 1;
        self.tables[holder.table].accounts[holder.row.index()].credit = credit;
        buckets.sort_unstable();
        buckets.dedup();
        self.until_sweep = self.until_sweep.saturating_sub(buckets.len());
        let (since, ticket) = (molecules.row(holder).since, self.latest);
        for bucket in buckets.drain(..) {
            let keys = &mut self.tables[bucket.table].keys;
            if !keys.contains(&bucket.key) {
                keys.push(bucket.key);
            }
            let queue = self.buckets.entry(bucket).or_insert_with(|| VecDeque::with_capacity(1));
            let is_twin =
                |it: &Watcher| it.holder == holder && it.is_current(&self.tables, molecules);
            if !queue.back().is_some_and(is_twin) {
                queue.push_back(Watcher { holder, since, bucket, ticket });
            }
        }
        if self.until_sweep == 0 {
            self.sweep(molecules);
        }
    }

    fn sweep(&mut self, molecules: &Molecules) {
        self.until_sweep = MIN_SWEEP;
        self.buckets.retain(|_, watchers| {
            watchers.retain(|watcher| watcher.is_current(&self.tables, molecules));
            self.until_sweep += watchers.len();
            !watchers.is_empty()
        });
        self.buckets.shrink_to(2 * self.until_sweep);
    }

    /// The next in line for a row, among those whose searches were no later than `ticket`.
    pub fn next_for(
        &mut self,
        molecules: &Molecules,
        row: Molecule,
        ticket: Ticket,
    ) -> Option<Watcher> {
        let table = row.table;
        let fronts = self.tables[table].keys.iter().filter_map(|&key| {
            let digest = molecules[table].digest(row.row, key);
            let watchers = self.buckets.get_mut(&Bucket { table, key, digest })?;
            while watchers.pop_front_if(|it| !it.is_current(&self.tables, molecules)).is_some() {}
            watchers.front().copied().filter(|watcher| watcher.ticket <= ticket)
        });
        fronts.min_by_key(|watcher| watcher.since)
    }

    /// Takes the watcher that is next in line out of it, until [`Self::put_back`]. Says whether it
    /// is its holder's first.
    pub fn set_aside(&mut self, watcher: Watcher) -> bool {
        let is_first = self.aside.iter().all(|other| other.holder != watcher.holder);
        self.aside.extend(self.buckets.get_mut(&watcher.bucket).and_then(VecDeque::pop_front));
        is_first
    }

    pub fn put_back(&mut self) {
        for watcher in self.aside.drain(..).rev() {
            self.buckets.entry(watcher.bucket).or_default().push_front(watcher);
        }
    }
}

impl Watcher {
    fn is_current(&self, tables: &IdVec<TableId, Watched>, molecules: &Molecules) -> bool {
        // A persistent holder's time changes with its turns, but its row is never another's.
        let is_same = molecules.resource(self.holder).is_none()
            || molecules.row(self.holder).since == self.since;
        molecules.row(self.holder).state == State::Stored
            && is_same
            && tables[self.holder.table].accounts[self.holder.row.index()].ticket < self.ticket
    }
}

#[derive(Default)]
struct Mixer(u64);

impl Hasher for Mixer {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = mix(self.0, word);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
