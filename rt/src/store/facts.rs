//! The set of a table's persistent atoms, so that none is added twice (López, Pfenning, Polakow
//! and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005, section 3.6).

use cll_abi::ids::Id;
use cll_abi::layout::{Word, tag};
use cll_abi::network::{Contents, Payload, Table};

use super::buffer::{Buffer, Zeroable};
use super::index::Digest;
use super::program::{equal, hash};
use super::queue::RowId;
use super::relation::Relation;
use crate::value::{Layout, Shapes, Value};

/// A hash table with chains. Persistent rows leave only when the whole solution does.
#[derive(Debug)]
pub struct Facts {
    /// The first row of each chain. There are at least as many chains as facts.
    chains: Buffer<Option<RowId>>,
    /// By row.
    entries: Buffer<Entry>,
    count: usize,
    /// The fields of a `READY` object, if that is what the last column holds.
    deferred: Option<Layout>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// `None` if the row is not in the set.
    digest: Option<Digest>,
    next: Option<RowId>,
}

// SAFETY: each part is an optional non-zero integer.
unsafe impl Zeroable for Entry {}

#[derive(Clone, Copy)]
pub enum Novelty {
    Known,
    New(Digest),
    Incomparable,
}

impl Facts {
    /// `None` if the table's rows cannot be compared.
    #[inline(never)]
    pub fn new(shapes: &Shapes, table: &Table) -> Option<Box<Self>> {
        let Contents::Messages(predicate) = &table.contents else { return None };
        let payload = predicate.plain_payload?;
        let deferred = (predicate.payload == Payload::Deferred).then(|| shapes.layout(payload));
        let (chains, entries) = (Buffer::zeroed(4), Buffer::default());
        Some(Box::new(Self { chains, entries, count: 0, deferred }))
    }

    /// # Safety
    /// `columns` are live values of the table's shapes.
    #[inline(always)]
    pub unsafe fn novelty(
        &self,
        shapes: &Shapes,
        relation: &Relation,
        columns: &[Word],
    ) -> Novelty {
        let inline = &relation.scalars[..columns.len() - usize::from(self.deferred.is_some())];
        let slots = self.deferred.as_ref().map_or(&[][..], |layout| &layout.slots);
        // SAFETY: the rows that are in the set are not vacant, and have their payloads ready.
        unsafe {
            let payload = |columns: &[Word]| Value::from_word(columns[inline.len()]);
            if self.deferred.is_some() && payload(columns).tag() != tag::READY {
                return Novelty::Incomparable;
            }
            let indexes = hash(shapes, inline.iter().copied().zip(columns.iter().copied()));
            let digest = Digest::of(slots.iter().fold(indexes, |hash, slot| {
                shapes.hash(hash, slot.shape, payload(columns).field(slot.field))
            }));
            let is_equal = |other: &[Word]| {
                let mut pairs = inline.iter().zip(columns.iter().zip(other));
                pairs.all(|(&scalar, (&mine, &theirs))| equal(shapes, scalar, mine, theirs))
                    && slots.iter().all(|slot| {
                        let field = |columns| payload(columns).field(slot.field);
                        shapes.equal(slot.shape, field(columns), field(other))
                    })
            };
            let mut next = self.chains[digest.place(self.chains.len())];
            while let Some(row) = next {
                let entry = self.entries[row.index()];
                if entry.digest == Some(digest) && is_equal(relation.columns(row)) {
                    return Novelty::Known;
                }
                next = entry.next;
            }
            Novelty::New(digest)
        }
    }

    /// Adds a row that was found to be new.
    #[inline(always)]
    pub fn insert(&mut self, row: RowId, digest: Digest) {
        self.count += 1;
        if self.count > self.chains.len() {
            self.grow();
        }
        self.chain(row, digest);
    }

    #[inline(always)]
    fn chain(&mut self, row: RowId, digest: Digest) {
        let place = digest.place(self.chains.len());
        let next = self.chains[place].replace(row);
        *self.entries.reach(row.index()) = Entry { digest: Some(digest), next };
    }

    #[cold]
    fn grow(&mut self) {
        self.chains = Buffer::zeroed(4 * self.chains.len());
        for position in 0..self.entries.len() {
            if let Some(digest) = self.entries[position].digest {
                self.chain(RowId::new(position), digest);
            }
        }
    }
}
