//! The set of a table's persistent atoms, so that none is added twice (López, Pfenning, Polakow
//! and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005, section 3.6).

use cll_abi::layout::{Word, tag};
use cll_abi::network::{Contents, Payload, Table};
use hashbrown::HashTable;

use super::index::Digest;
use super::program::{equal, hash};
use super::queue::RowId;
use super::relation::Relation;
use crate::value::{Layout, Shapes, Value};

/// Persistent rows leave only when the whole solution does.
#[derive(Debug)]
pub struct Facts {
    rows: HashTable<(Digest, RowId)>,
    /// The fields of a `READY` object, if that is what the last column holds.
    deferred: Option<Layout>,
}

impl Facts {
    /// `None` if the table's rows cannot be compared.
    pub fn new(shapes: &Shapes, table: &Table) -> Option<Self> {
        let Contents::Messages(predicate) = &table.contents else { return None };
        let payload = predicate.plain_payload?;
        let deferred = (predicate.payload == Payload::Deferred).then(|| shapes.layout(payload));
        Some(Self { rows: HashTable::new(), deferred })
    }

    /// Adds a row, which is not vacant, unless an equal one is there. Says whether it did.
    pub fn insert(&mut self, shapes: &Shapes, relation: &Relation, row: RowId) -> bool {
        let columns = relation.columns(row);
        let inline = &relation.scalars[..columns.len() - usize::from(self.deferred.is_some())];
        let slots = self.deferred.as_ref().map_or(&[][..], |layout| &layout.slots);
        // SAFETY: the rows are not vacant, and each that is in the set has its payload ready.
        unsafe {
            let payload = |columns: &[Word]| Value::from_word(columns[inline.len()]);
            if self.deferred.is_some() && payload(columns).tag() != tag::READY {
                return true;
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
            let is_same =
                |&(theirs, other): &_| theirs == digest && is_equal(relation.columns(other));
            if self.rows.find(digest.widen(), is_same).is_some() {
                return false;
            }
            self.rows.insert_unique(digest.widen(), (digest, row), |(digest, _)| digest.widen());
        }
        true
    }

    pub fn clear(&mut self) {
        if self.rows.capacity() > super::relation::KEPT_CAPACITY {
            self.rows = HashTable::new();
        }
        self.rows.clear();
    }
}
