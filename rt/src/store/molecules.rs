//! All the rows of a solution: its tables, the queue of pending rows, and the ties between a
//! choice and its offers.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

use cll_abi::ids::{Id, IdVec, SiteId, TableId};
use cll_abi::layout::Word;
use cll_abi::network::{Contents, Network};

use super::facts::{Facts, Novelty, Stage};
use super::queue::RowId;
use super::relation::{KEPT_CAPACITY, Relation};
use super::slab::{Persistence, Role, Row, State, Time};
use crate::value::{Heap, Shapes};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Molecule {
    pub table: TableId,
    pub row: RowId,
}

/// A linear holder and its offers form a chain, which starts at the holder.
#[derive(Clone, Copy, Debug)]
struct Tie {
    holder: Molecule,
    next: Option<Molecule>,
}

pub struct Molecules<'p> {
    shapes: &'p Shapes,
    network: &'p Network,
    tables: IdVec<TableId, Table<'p>>,
    /// A row may be gone by the time that it reaches the front, which its time tells.
    pending: VecDeque<(Molecule, Time)>,
    clock: Clock,
    last_revelation: Time,
}

#[repr(C)]
struct Clock {
    now: Time,
    era: u64,
}

cll_abi::mirrors!(Clock => all of Clock { now, era });

#[repr(C)]
struct Table<'p> {
    relation: Relation<'p>,
    /// From the first persistent row on, if such rows can be compared.
    facts: Option<Box<Facts>>,
    /// By row, for linear rows whose role is not `Plain`.
    ties: Vec<Tie>,
}

const _: () = assert!(size_of::<Table>() == cll_abi::table::TABLE_BYTES);

impl<'p> Molecules<'p> {
    pub fn new(shapes: &'p Shapes, network: &'p Network) -> Self {
        let tables = network.plans.tables.values().map(|plan| Table {
            relation: Relation::new(shapes, plan),
            facts: None,
            ties: Vec::new(),
        });
        Self {
            shapes,
            network,
            tables: tables.collect(),
            pending: VecDeque::new(),
            clock: Clock { now: Time(0), era: 1 },
            last_revelation: Time(0),
        }
    }

    #[inline]
    pub fn row(&self, molecule: Molecule) -> &Row {
        self[molecule.table].row(molecule.row)
    }

    #[inline]
    pub fn columns(&self, molecule: Molecule) -> &[Word] {
        self[molecule.table].columns(molecule.row)
    }

    /// Meaningful only until the next row is added.
    #[inline]
    pub fn is_gone(&self, molecule: Molecule) -> bool {
        self.row(molecule).state == State::Vacant
    }

    #[inline]
    pub fn is_receiver(&self, molecule: Molecule) -> bool {
        matches!(self.network.tables[molecule.table].contents, Contents::Receivers { .. })
    }

    /// The linear molecule that using this row would use: for an offer, its holder.
    #[inline]
    pub fn resource(&self, molecule: Molecule) -> Option<Molecule> {
        let row = self.row(molecule);
        match (row.persistence, row.role) {
            (Persistence::Persistent, _) => None,
            (Persistence::Linear, Role::Offer) => Some(self.tie(molecule).holder),
            (Persistence::Linear, _) => Some(molecule),
        }
    }

    /// Of the first table, and of the clock.
    #[inline]
    pub fn addresses(&mut self) -> (usize, usize) {
        let tables = self.tables.values_mut().into_slice().as_mut_ptr();
        (tables.expose_provenance(), (&raw mut self.clock).expose_provenance())
    }

    pub fn now(&self) -> Time {
        self.clock.now
    }

    #[inline]
    pub fn tick(&mut self) -> Time {
        self.clock.now.0 += 1;
        self.clock.now
    }

    /// Notes a persistent row that is about to be added, or if it is known already, releases it.
    ///
    /// # Safety
    /// `columns` are live values of the table's shapes, which the caller gives up if it is known.
    #[inline(always)]
    pub unsafe fn is_new_fact(&mut self, heap: &Heap, table: TableId, columns: &[Word]) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            let novelty = self.note(table, columns, Stage::Posted);
            if novelty == Novelty::Known {
                self[table].release(heap, columns);
            }
            novelty == Novelty::New
        }
    }

    /// # Safety
    /// As for [`Store::promise`](super::Store::promise).
    #[inline(always)]
    pub unsafe fn promise(&mut self, heap: &Heap, table: TableId, columns: &[Word]) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            let novelty = self.note(table, columns, Stage::Promised);
            self[table].release(heap, columns);
            novelty == Novelty::New
        }
    }

    /// # Safety
    /// As for [`Facts::note`].
    #[inline(always)]
    unsafe fn note(&mut self, table: TableId, columns: &[Word], stage: Stage) -> Novelty {
        let Table { relation, facts, .. } = &mut self.tables[table];
        if facts.is_none() {
            *facts = Facts::new(self.shapes, &self.network.tables[table], relation.scalars);
        }
        let Some(facts) = facts else { return Novelty::New };
        // SAFETY: the caller's promise.
        unsafe { facts.note(self.shapes, relation.scalars, columns, stage) }
    }

    /// Adds a row that is neither stored nor pending.
    ///
    /// # Safety
    /// `columns` are live values of the table's shapes, which the store takes over.
    #[inline(always)]
    pub unsafe fn add(
        &mut self,
        table: TableId,
        persistence: Persistence,
        site: SiteId,
        columns: &[Word],
    ) -> Molecule {
        let row = Row::new(self.tick(), site, persistence);
        // SAFETY: it is a reference. Being volatile keeps the copy a plain loop: rows are too short
        // for `memcpy` to pay, and a wide load would stall on words that were just written.
        let columns = columns.iter().map(|word| unsafe { std::ptr::read_volatile(word) });
        // SAFETY: the caller's promise.
        Molecule { table, row: unsafe { self[table].insert(row, columns) } }
    }

    /// Lets lookups find a row, which may be a receiver.
    #[inline(always)]
    pub fn store(&mut self, molecule: Molecule) {
        self.clock.era += 1;
        self[molecule.table].store(molecule.row);
    }

    /// Makes the newest row pending.
    #[inline]
    pub fn enqueue(&mut self, molecule: Molecule) {
        self.pending.push_back((molecule, self.row(molecule).since));
    }

    /// Posts one of a stored holder's offers.
    ///
    /// # Safety
    /// As for [`Self::add`].
    pub unsafe fn offer(&mut self, holder: Molecule, table: TableId, columns: &[Word]) {
        let (since, held) = (self.tick(), *self.row(holder));
        let row = Row { since, state: State::Unlisted, role: Role::Offer, ..held };
        // SAFETY: the caller's promise.
        let row = unsafe { self[table].insert(row, columns.iter().copied()) };
        let offer = Molecule { table, row };
        self.pending.push_back((offer, since));
        if held.persistence == Persistence::Linear {
            let next = if held.role == Role::Offering { self.tie(holder).next } else { None };
            self[holder.table].row_mut(holder.row).role = Role::Offering;
            self.set_tie(offer, Tie { holder, next });
            self.set_tie(holder, Tie { holder, next: Some(offer) });
        }
    }

    fn tie(&self, molecule: Molecule) -> Tie {
        self.tables[molecule.table].ties[molecule.row.index()]
    }

    fn set_tie(&mut self, molecule: Molecule, tie: Tie) {
        let ties = &mut self.tables[molecule.table].ties;
        ties.resize(ties.len().max(molecule.row.index() + 1), tie);
        ties[molecule.row.index()] = tie;
    }

    /// Removes a [resource](Self::resource), and with it any offers (rules ⟹-&1 and ⟹-&2).
    #[inline(always)]
    pub fn consume(&mut self, heap: &Heap, resource: Molecule) {
        self[resource.table].remove(heap, resource.row);
        if self.row(resource).role == Role::Offering {
            self.withdraw_offers(heap, resource);
        }
    }

    fn withdraw_offers(&mut self, heap: &Heap, mut member: Molecule) {
        while let Some(offer) = self.tie(member).next {
            self[offer.table].remove(heap, offer.row);
            member = offer;
        }
    }

    /// Sends a persistent receiver to the back of the line.
    #[inline(always)]
    pub fn renew(&mut self, holder: Molecule) {
        let now = self.tick();
        self[holder.table].renew(holder.row, now);
    }

    /// How many rows are pending, if none of them is gone.
    #[inline]
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// When the next of them was posted.
    #[inline]
    pub fn pending_since(&self) -> Time {
        self.pending.front().map_or(Time::END, |&(_, since)| since)
    }

    /// Whether any pending row has been revealed.
    pub fn has_revealed(&self) -> bool {
        self.pending.front().is_some_and(|&(_, since)| since <= self.last_revelation)
    }

    #[inline(always)]
    pub fn next_pending(&mut self) -> Option<Molecule> {
        loop {
            let (molecule, since) = self.pending.pop_front()?;
            if self.is_still(molecule, since) {
                self.admit(molecule);
                return Some(molecule);
            }
        }
    }

    /// Dates a pending row from now, since others may have overtaken it, unless its place in the
    /// order is settled.
    #[inline(always)]
    fn admit(&mut self, molecule: Molecule) {
        if self.is_unseen(molecule) {
            self[molecule.table].row_mut(molecule.row).since = self.tick();
        }
    }

    /// Whether a row has been neither stored nor revealed. Once it is active, every stored message
    /// is then older.
    #[inline(always)]
    pub fn is_unseen(&self, molecule: Molecule) -> bool {
        let row = self.row(molecule);
        row.state == State::Unlisted && row.since > self.last_revelation
    }

    #[inline]
    fn is_still(&self, molecule: Molecule, since: Time) -> bool {
        self.row(molecule).since == since && !self.is_gone(molecule)
    }

    /// Stores the pending messages ahead of their turns.
    /// The messages go first, or a receiver that polls would take one from another that waits.
    pub fn reveal_pending(&mut self) {
        let mut pending = Vec::from(std::mem::take(&mut self.pending));
        pending.retain(|&(molecule, since)| self.is_still(molecule, since));
        pending.sort_by_key(|&(molecule, _)| self.is_receiver(molecule));
        for (molecule, since) in &mut pending {
            self.admit(*molecule);
            *since = self.row(*molecule).since;
            if !self.is_receiver(*molecule) {
                self.store(*molecule);
            }
        }
        (self.pending, self.last_revelation) = (pending.into(), self.clock.now);
    }

    pub fn clear(&mut self, heap: &Heap) {
        while let Some(Molecule { table, row }) = self.next_pending() {
            self[table].remove(heap, row);
        }
        for Table { relation, facts, ties } in self.tables.values_mut() {
            relation.clear(heap);
            *facts = None;
            ties.clear();
            ties.shrink_to(KEPT_CAPACITY);
        }
        self.pending.shrink_to(KEPT_CAPACITY);
    }
}

impl<'p> Index<TableId> for Molecules<'p> {
    type Output = Relation<'p>;

    #[inline]
    fn index(&self, table: TableId) -> &Relation<'p> {
        &self.tables[table].relation
    }
}

impl<'p> IndexMut<TableId> for Molecules<'p> {
    #[inline]
    fn index_mut(&mut self, table: TableId) -> &mut Relation<'p> {
        &mut self.tables[table].relation
    }
}
