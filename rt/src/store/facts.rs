//! The set of a table's persistent atoms, so that none is added twice (López, Pfenning, Polakow
//! and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005, section 3.6).
//!
//! Facts that differ only in the low bits of a last integer or name share an entry, with one bit
//! for each, as at the leaves of Soufflé's *Brie* (Jordan, Subotić, Zhao and Scholz, 2019). So
//! `Path[7, 64]` to `Path[7, 95]` take twelve bytes, and a dense relation's set stays in the cache.

use cll_abi::layout::{Word, tag};
use cll_abi::network::{Contents, Payload, Table};
use cll_abi::plan::Scalar;
use cll_abi::table::GOLDEN;
use hashbrown::HashTable;

use super::index::Digest;
use super::program::{append, equal, hash};
use super::queue::RowId;
use super::relation::Relation;
use crate::value::{Layout, Shapes, Value};

/// Persistent rows leave only when the whole solution does.
#[derive(Debug)]
pub struct Facts {
    families: HashTable<(Family, RowId)>,
    /// The fields of a `READY` object, if that is what the last column holds.
    deferred: Option<Layout>,
}

/// Facts that share an entry. The first of them, whose row is kept, stands for them all.
#[derive(Clone, Copy, Debug)]
pub struct Family {
    digest: Digest,
    members: u32,
}

const FAMILY_SIZE: Word = u32::BITS as Word;

pub enum Novelty {
    Known,
    New,
    /// New, and to be [given its row](Facts::found).
    Founder(Family),
}

impl Facts {
    /// `None` if the table's rows cannot be compared.
    #[inline(never)]
    pub fn new(shapes: &Shapes, table: &Table) -> Option<Box<Self>> {
        let Contents::Messages(predicate) = &table.contents else { return None };
        let payload = predicate.plain_payload?;
        let deferred = (predicate.payload == Payload::Deferred).then(|| shapes.layout(payload));
        Some(Box::new(Self { families: HashTable::new(), deferred }))
    }

    /// Notes a fact that is about to become a row, unless it is known.
    ///
    /// # Safety
    /// `columns` are live values of the table's shapes.
    #[inline(always)]
    pub unsafe fn note(
        &mut self,
        shapes: &Shapes,
        relation: &Relation,
        columns: &[Word],
    ) -> Novelty {
        let inline = &relation.scalars[..columns.len() - usize::from(self.deferred.is_some())];
        let slots = self.deferred.as_ref().map_or(&[][..], |layout| &layout.slots);
        let leading = inline.strip_suffix(&[Scalar::Bits]).unwrap_or(inline);
        let last = |row: &[Word]| if leading.len() < inline.len() { row[leading.len()] } else { 0 };
        // SAFETY: the rows that are in the set are not vacant, and have their payloads ready.
        unsafe {
            let payload = |row: &[Word]| Value::from_word(row[inline.len()]);
            if self.deferred.is_some() && payload(columns).tag() != tag::READY {
                return Novelty::New;
            }
            let (family, member) =
                (last(columns) / FAMILY_SIZE, 1 << (last(columns) % FAMILY_SIZE));
            let indexes = hash(shapes, leading.iter().copied().zip(columns.iter().copied()));
            let digest = Digest::of(slots.iter().fold(append(indexes, family), |hash, slot| {
                shapes.hash(hash, slot.shape, payload(columns).field(slot.field))
            }));
            let is_kin = |other: &[Word]| {
                let mut pairs = leading.iter().zip(columns.iter().zip(other));
                last(other) / FAMILY_SIZE == family
                    && pairs.all(|(&scalar, (&mine, &theirs))| equal(shapes, scalar, mine, theirs))
                    && slots.iter().all(|slot| {
                        let field = |row| payload(row).field(slot.field);
                        shapes.equal(slot.shape, field(columns), field(other))
                    })
            };
            let is_mine =
                |&(it, row): &(Family, _)| it.digest == digest && is_kin(relation.columns(row));
            match self.families.find_mut(spread(digest), is_mine) {
                None => Novelty::Founder(Family { digest, members: member }),
                Some((family, _)) if family.members & member != 0 => Novelty::Known,
                Some((family, _)) => {
                    family.members |= member;
                    Novelty::New
                }
            }
        }
    }

    pub fn found(&mut self, family: Family, row: RowId) {
        self.families.insert_unique(spread(family.digest), (family, row), |it| spread(it.0.digest));
    }
}

/// The hash table reads both ends of a word.
#[inline]
fn spread(digest: Digest) -> u64 {
    let product = digest.bits().wrapping_mul(GOLDEN);
    product ^ product >> 32
}
