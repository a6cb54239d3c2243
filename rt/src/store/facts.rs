//! The set of a table's persistent atoms, so that none is added twice (López, Pfenning, Polakow
//! and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005, section 3.6).
//!
//! Facts that differ only in the low bits of a last integer or name share an entry, with one bit
//! for each, as at the leaves of Soufflé's *Brie* (Jordan, Subotić, Zhao and Scholz, 2019). So
//! `Path[7, 64]` to `Path[7, 95]` take one entry, and a dense relation's set stays in the cache.

use cll_abi::layout::{Word, tag};
use cll_abi::network::{Contents, Payload, Table};
use cll_abi::plan::Scalar;
use cll_abi::table::GOLDEN;
use hashbrown::HashTable;

use super::index::Digest;
use super::program::{append, equal, hash};
use crate::value::{Layout, Shapes, Value};

/// Persistent rows leave only when the whole solution does.
#[derive(Debug)]
pub struct Facts {
    families: HashTable<Family>,
    /// The columns of the first fact of each family, borrowed from its row. They lie closer here.
    founders: Vec<Word>,
    /// The fields of a `READY` object, if that is what the last column holds.
    deferred: Option<Layout>,
}

/// Facts that share an entry.
#[derive(Clone, Copy, Debug)]
struct Family {
    digest: Digest,
    members: u32,
    /// Its position among the founders.
    number: u32,
}

const FAMILY_SIZE: Word = u32::BITS as Word;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Novelty {
    Known,
    New,
}

impl Facts {
    /// `None` if the table's rows cannot be compared.
    #[inline(never)]
    pub fn new(shapes: &Shapes, table: &Table) -> Option<Box<Self>> {
        let Contents::Messages(predicate) = &table.contents else { return None };
        let payload = predicate.plain_payload?;
        let deferred = (predicate.payload == Payload::Deferred).then(|| shapes.layout(payload));
        Some(Box::new(Self { families: HashTable::new(), founders: Vec::new(), deferred }))
    }

    /// Notes a fact that is about to become a row, unless it is known.
    ///
    /// # Safety
    /// `columns` are live values of the table's shapes.
    #[inline(always)]
    pub unsafe fn note(
        &mut self,
        shapes: &Shapes,
        scalars: &[Scalar],
        columns: &[Word],
    ) -> Novelty {
        let inline = &scalars[..columns.len() - usize::from(self.deferred.is_some())];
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
            let founder =
                |it: &Family| &self.founders[it.number as usize * columns.len()..][..columns.len()];
            match self
                .families
                .find_mut(spread(digest), |it| it.digest == digest && is_kin(founder(it)))
            {
                Some(family) if family.members & member != 0 => return Novelty::Known,
                Some(family) => family.members |= member,
                None => self.found(digest, member, columns),
            }
            Novelty::New
        }
    }

    #[inline(never)]
    fn found(&mut self, digest: Digest, members: u32, columns: &[Word]) {
        let family = Family { digest, members, number: self.families.len() as u32 };
        self.families.insert_unique(spread(digest), family, |it| spread(it.digest));
        self.founders.extend(columns);
    }
}

/// The hash table reads both ends of a word.
#[inline]
fn spread(digest: Digest) -> u64 {
    let product = digest.bits().wrapping_mul(GOLDEN);
    product ^ product >> 32
}
