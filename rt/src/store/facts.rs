//! The set of a table's persistent atoms, so that none is added twice (López, Pfenning, Polakow
//! and Watkins, *Monadic Concurrent Linear Logic Programming*, 2005, section 3.6).
//!
//! Facts that differ only in the low bits of a last integer or name share an entry, with one bit
//! for each, as at the leaves of Soufflé's *Brie* (Jordan, Subotić, Zhao and Scholz, 2019). So
//! `Path[7, 64]` to `Path[7, 127]` take one entry, and a dense relation's set stays in the cache.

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
    set: Families,
    /// Serves instead if the columns are one or two raw words.
    pairs: Option<HashTable<PairFamily>>,
    /// The fields of a `READY` object, if that is what the last column holds.
    deferred: Option<Layout>,
}

#[derive(Debug, Default)]
struct Families {
    families: HashTable<Family>,
    /// The columns of the first fact of each family, borrowed from its row. They lie closer here.
    founders: Vec<Word>,
}

/// Facts that share an entry.
#[derive(Clone, Copy, Debug)]
struct Family {
    digest: Digest,
    members: u32,
    /// Its position among the founders.
    number: u32,
}

/// A family that holds its own key: the word before the last, and the last over the family's size.
#[derive(Clone, Copy, Debug)]
struct PairFamily {
    key: [Word; 2],
    members: u64,
}

const PAIR_FAMILY_SIZE: Word = u64::BITS as Word;
const FAMILY_SIZE: Word = u32::BITS as Word;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Novelty {
    Known,
    New,
}

impl Facts {
    /// `None` if the table's rows cannot be compared.
    #[inline(never)]
    pub fn new(shapes: &Shapes, table: &Table, scalars: &[Scalar]) -> Option<Box<Self>> {
        let Contents::Messages(predicate) = &table.contents else { return None };
        let payload = predicate.plain_payload?;
        let deferred = (predicate.payload == Payload::Deferred).then(|| shapes.layout(payload));
        let pairs =
            matches!(scalars, [Scalar::Bits] | [Scalar::Bits, Scalar::Bits]).then(HashTable::new);
        Some(Box::new(Self { set: Families::default(), pairs, deferred }))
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
        match (&mut self.pairs, columns) {
            (Some(pairs), &[last]) => note_pair(pairs, 0, last),
            (Some(pairs), &[first, last]) => note_pair(pairs, first, last),
            // SAFETY: the caller's promise.
            _ => unsafe { self.note_by_shape(shapes, scalars, columns) },
        }
    }

    /// # Safety
    /// As for [`Self::note`].
    #[inline(never)]
    unsafe fn note_by_shape(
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
            let family = last(columns) / FAMILY_SIZE;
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
            self.set.join(digest, last(columns), columns, is_kin)
        }
    }
}

impl Families {
    /// Adds a fact, whose last word is given, to the family with a founder that is its kin.
    #[inline(always)]
    fn join(
        &mut self,
        digest: Digest,
        last: Word,
        columns: &[Word],
        is_kin: impl Fn(&[Word]) -> bool,
    ) -> Novelty {
        let member = 1 << (last % FAMILY_SIZE);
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

    #[inline(never)]
    fn found(&mut self, digest: Digest, members: u32, columns: &[Word]) {
        let family = Family { digest, members, number: self.families.len() as u32 };
        self.families.insert_unique(spread(digest), family, |it| spread(it.digest));
        self.founders.extend(columns);
    }
}

#[inline(always)]
fn note_pair(pairs: &mut HashTable<PairFamily>, first: Word, last: Word) -> Novelty {
    let (key, member) = ([first, last / PAIR_FAMILY_SIZE], 1 << (last % PAIR_FAMILY_SIZE));
    let hash = |[first, family]: [Word; 2]| fold(append(first, family));
    match pairs.find_mut(hash(key), |it| it.key == key) {
        Some(family) if family.members & member != 0 => return Novelty::Known,
        Some(family) => family.members |= member,
        None => {
            _ = pairs
                .insert_unique(hash(key), PairFamily { key, members: member }, |it| hash(it.key))
        }
    }
    Novelty::New
}

#[inline]
fn spread(digest: Digest) -> u64 {
    fold(digest.bits())
}

/// The hash table reads both ends of a word.
#[inline]
fn fold(hash: u64) -> u64 {
    let product = u128::from(hash) * u128::from(GOLDEN);
    product as u64 ^ (product >> u64::BITS) as u64
}
