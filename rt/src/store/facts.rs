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
    set: Families,
    /// Serves instead if the columns are one or two raw words.
    pairs: Option<HashTable<PairFamily>>,
    /// The fields of a `READY` object, if that is what the last column holds.
    deferred: Option<Layout>,
}

#[derive(Debug, Default)]
struct Families {
    families: HashTable<Family>,
    /// The columns of the first fact of each family, borrowed from rows. They lie closer here.
    founders: Vec<Word>,
}

/// Facts that share an entry.
#[derive(Clone, Copy, Debug)]
struct Family {
    digest: Digest,
    members: Members,
    /// Its position among the founders.
    number: u32,
}

/// A family that holds its own key: the word before the last, and the last over the family's size.
#[derive(Clone, Copy, Debug)]
struct PairFamily {
    key: [Word; 2],
    members: Members,
}

/// A bit for each fact of a family. One that is posted counts as promised too.
#[derive(Clone, Copy, Debug, Default)]
struct Members {
    promised: u32,
    posted: u32,
}

const FAMILY_SIZE: Word = u32::BITS as Word;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// A process that is yet to run will post it.
    Promised,
    Posted,
}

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

    /// Notes that a fact has reached a stage, and says whether it had before.
    ///
    /// # Safety
    /// `columns` are values of the table's shapes. If the fact is new, they live as long as the set.
    #[inline(always)]
    pub unsafe fn note(
        &mut self,
        shapes: &Shapes,
        scalars: &[Scalar],
        columns: &[Word],
        stage: Stage,
    ) -> Novelty {
        match (&mut self.pairs, columns) {
            (Some(pairs), &[last]) => note_pair(pairs, 0, last, stage),
            (Some(pairs), &[first, last]) => note_pair(pairs, first, last, stage),
            // SAFETY: the caller's promise.
            _ => unsafe { self.note_by_shape(shapes, scalars, columns, stage) },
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
        stage: Stage,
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
            self.set.family(digest, columns, is_kin).note(last(columns), stage)
        }
    }
}

impl Families {
    /// The family whose founder is kin to a fact. If there is none, the fact founds one.
    #[inline(always)]
    fn family(
        &mut self,
        digest: Digest,
        columns: &[Word],
        is_kin: impl Fn(&[Word]) -> bool,
    ) -> &mut Members {
        let (founders, number) = (&mut self.founders, self.families.len() as u32);
        let founder =
            |it: &Family| &founders[it.number as usize * columns.len()..][..columns.len()];
        let is_own = |it: &Family| it.digest == digest && is_kin(founder(it));
        let family = match self.families.find_entry(spread(digest), is_own) {
            Ok(found) => found.into_mut(),
            Err(absent) => {
                founders.extend(columns);
                let family = Family { digest, members: Members::default(), number };
                let families = absent.into_table();
                families.insert_unique(spread(digest), family, |it| spread(it.digest)).into_mut()
            }
        };
        &mut family.members
    }
}

impl Members {
    /// For the member with this last word.
    #[inline(always)]
    fn note(&mut self, last: Word, stage: Stage) -> Novelty {
        let member = 1 << (last % FAMILY_SIZE);
        let before = if stage == Stage::Posted { self.posted } else { self.promised };
        if before & member != 0 {
            return Novelty::Known;
        }
        self.promised |= member;
        if stage == Stage::Posted {
            self.posted |= member;
        }
        Novelty::New
    }
}

#[inline(always)]
fn note_pair(pairs: &mut HashTable<PairFamily>, first: Word, last: Word, stage: Stage) -> Novelty {
    let key = [first, last / FAMILY_SIZE];
    let hash = |[first, family]: [Word; 2]| fold(append(first, family));
    let family = match pairs.find_entry(hash(key), |it| it.key == key) {
        Ok(found) => found.into_mut(),
        Err(absent) => {
            let family = PairFamily { key, members: Members::default() };
            absent.into_table().insert_unique(hash(key), family, |it| hash(it.key)).into_mut()
        }
    };
    family.members.note(last, stage)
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
