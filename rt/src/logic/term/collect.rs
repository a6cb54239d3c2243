//! Garbage collection of the heap above the newest choice, by Cheney's algorithm.
//!
//! Backtracking frees the rest, so a collection costs only what is live in this segment (Appleby,
//! Carlsson, Haridi and Sahlin, *Garbage Collection for Prolog Based on WAM*, 1988). The trail
//! lists every older cell that points into it. Bindings within it are final, so bound variables
//! are left out of the copy.

use std::mem::take;

use cll_abi::layout::{WORD_BYTES, Word};
use cll_abi::logic::word::{Atom, TAG_MASK};

use super::{Address, Mark, Term, Terms};

/// The least that is allocated between collections. It fits in a processor's own cache.
const NURSERY_BYTES: usize = 512 << 10;

/// The heap between two choices. Each has a limit of its own, or a loop that makes a short-lived
/// choice in each turn would only ever have that choice's garbage collected.
#[derive(Clone, Copy)]
pub struct Segment {
    base: Address,
    limit: usize,
}

/// Copies what some roots reach of the heap from `base` up, as it will lie when it is put there.
pub struct Copier<'a> {
    base: Address,
    copy: &'a mut Vec<Term>,
    scanned: usize,
    /// What forwarding addresses have replaced, if the originals are still needed.
    overwritten: Option<Vec<(Address, Term)>>,
}

impl Copier<'_> {
    #[inline(always)]
    pub fn keep(&mut self, root: &mut Term) {
        *root = self.forward(*root);
    }

    #[inline(always)]
    fn forward(&mut self, mut term: Term) -> Term {
        while !term.is_atomic() && term.address() >= self.base {
            let (address, first) = (term.address(), term.address().read());
            let position = match Atom::Moved.payload(first.0) {
                Some(position) => position as usize,
                None if term.is_variable() && term.level().is_none() => {
                    term = first;
                    continue;
                }
                None => {
                    let position = self.copy.len();
                    self.copy.push(first);
                    self.copy.extend(term.fields().iter().copied());
                    if let Some(overwritten) = &mut self.overwritten {
                        overwritten.push((address, first));
                    }
                    address.write(Term(Atom::Moved.with(position as Word)));
                    position
                }
            };
            return Address(self.base.0 + position * WORD_BYTES).tagged(term.0 & TAG_MASK);
        }
        term
    }

    /// Where what was at an address has gone, if it has been kept.
    pub fn destination(&self, address: Address) -> Option<Address> {
        let position = Atom::Moved.payload(address.read().0)? as usize;
        Some(Address(self.base.0 + position * WORD_BYTES))
    }

    fn finish(&mut self) {
        while let Some(&term) = self.copy.get(self.scanned) {
            self.copy[self.scanned] = self.forward(term);
            self.scanned += 1;
        }
        self.overwritten.take().into_iter().flatten().for_each(|(address, old)| address.write(old));
    }
}

/// Terms that are to outlive backtracking to one choice.
#[derive(Default)]
pub struct Parcel {
    words: Vec<Term>,
    pub roots: Vec<Term>,
}

impl Parcel {
    pub fn clear(&mut self) {
        self.words.clear();
        self.roots.clear();
    }
}

impl Terms {
    /// No variable that there was at the choice's mark may have been bound since.
    pub fn pack(&self, parcel: &mut Parcel, mark: Mark, term: Term) {
        let (scanned, overwritten) = (parcel.words.len(), Some(Vec::new()));
        let mut copier = Copier { base: mark.top, copy: &mut parcel.words, scanned, overwritten };
        parcel.roots.push(copier.forward(term));
        copier.finish();
        if size_of_val(&parcel.words[..]) + size_of_val(&parcel.roots[..]) > self.capacity() {
            self.exhausted();
        }
    }

    /// Makes a parcel's roots terms again, just after backtracking to its mark.
    pub fn unpack(&mut self, parcel: &Parcel) {
        self.append(&parcel.words);
    }

    fn append(&mut self, words: &[Term]) {
        let Address(start) = self.allocate(words.len());
        // SAFETY: that many words have just been allocated.
        unsafe { (start as *mut Term).copy_from_nonoverlapping(words.as_ptr(), words.len()) }
    }

    #[inline(always)]
    pub fn is_due_for_collection(&self) -> bool {
        self.registers.top > self.registers.limit
    }

    /// `mark` is the newest choice's. `roots` keeps each of the machine's terms once, and says how
    /// many bytes it had to look through. `follow` then sees where the survivors have gone.
    pub fn collect(
        &mut self,
        mark: Mark,
        roots: impl FnOnce(&mut Copier) -> usize,
        follow: impl FnOnce(&Copier),
    ) {
        self.tidy(mark);
        let mut copy = take(&mut self.spare);
        let mut copier = Copier { base: mark.top, copy: &mut copy, scanned: 0, overwritten: None };
        let looked_at = roots(&mut copier) + size_of_val(self.trail.since(mark.trail));
        copier.keep(&mut self.postponed);
        // A cell may be on the trail twice, so none is changed until all have been read.
        let cells: Vec<_> = (self.trail.since(mark.trail).iter())
            .map(|&(cell, _)| (cell, copier.forward(cell.read())))
            .collect();
        copier.finish();
        follow(&copier);
        cells.into_iter().for_each(|(cell, term)| cell.write(term));
        self.registers.top = mark.top.0;
        self.append(&copy);

        let live = size_of_val(&copy[..]);
        let room = (2 * live + looked_at / 2).max(NURSERY_BYTES);
        // The next copy has to fit beside the heap.
        let most = (mark.top.0 + self.capacity() / 2).min(self.end);
        self.registers.limit = (self.registers.top + room).min(most);
        if self.registers.limit < self.registers.top + live / 4 + NURSERY_BYTES / 2 {
            self.exhausted();
        }
        if live < NURSERY_BYTES {
            copy.clear();
            self.spare = copy;
        }
    }

    /// For a new choice. Returns the segment below, which waits until it is the newest again.
    #[inline(always)]
    pub fn start_segment(&mut self) -> Segment {
        let older = Segment { base: self.boundary, limit: self.registers.limit };
        self.boundary = self.top();
        self.registers.limit = (self.registers.top + NURSERY_BYTES).min(self.end);
        older
    }

    #[inline(always)]
    pub fn resume_segment(&mut self, segment: Segment) {
        (self.boundary, self.registers.limit) = (segment.base, segment.limit);
    }
}
