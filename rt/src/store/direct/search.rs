//! Follows one route: a loop over candidates for each hop, one inside another.

use std::ptr::null;

use cll_abi::layout::Word;
use cll_abi::network::Usage;
use cll_abi::plan::{Influence, Scalar};
use cll_abi::route::{Equality, Guard, Hop, MAX_ROWS, Route, Source};

use crate::store::Store;
use crate::store::index::Digest;
use crate::store::program::{append, equal, hash};
use crate::store::queue::RowId;
use crate::store::relation::{Cursor, FEW};
use crate::store::slab::Persistence;
use crate::value::Heap;

/// A route is given up once this many candidates running, before its last hop, lead nowhere.
const MAX_DEAD_ENDS: u32 = 3 * FEW;

/// The rows matched so far, of which the first is the active one. It is good until a row is added.
pub struct Match {
    columns: [*const Word; MAX_ROWS],
    rows: [Option<RowId>; MAX_ROWS],
    dead_ends: u32,
}

impl Match {
    #[inline(always)]
    pub fn new() -> Self {
        Self { columns: [null(); MAX_ROWS], rows: [None; MAX_ROWS], dead_ends: 0 }
    }

    #[inline(always)]
    pub fn begin(&mut self, active: *const Word) {
        (self.columns[0], self.dead_ends) = (active, 0);
    }

    #[inline(always)]
    pub fn columns(&self, position: usize) -> *const Word {
        self.columns[position % MAX_ROWS]
    }

    /// The row that a hop has found.
    #[inline(always)]
    pub fn row(&self, position: usize) -> RowId {
        self.rows[position % MAX_ROWS].unwrap_or_else(|| unreachable!("the hop has been made"))
    }

    /// # Safety
    /// The source's row is matched.
    #[inline(always)]
    pub unsafe fn read(&self, Source { row, column }: Source) -> Word {
        // SAFETY: the caller's promise, and a route names only columns that its tables have.
        unsafe { *self.columns.get_unchecked(usize::from(row)).add(column.into()) }
    }
}

/// How a search, or the rest of one, has gone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Barren,
    /// There were matches, and more are wanted.
    Fruitful,
    /// The match is the one that was wanted.
    Found,
    Undecided,
}

impl Store<'_> {
    /// Visits the route's matches for an active row, until a visit ends the search.
    #[inline(always)]
    pub(super) fn search(
        &mut self,
        heap: &Heap,
        route: &Route,
        trial: &mut Match,
        mut visit: impl FnMut(&mut Self, &Match) -> Outcome,
    ) -> Outcome {
        if route.holder != 0 && self.molecules[route.holder_table].scan().length == 0
            || !route.guards.is_empty() && !self.all_hold(heap, &route.guards, trial)
        {
            return Outcome::Barren;
        }
        // Short routes are the usual ones, and are worth spelling out.
        match &route.hops[..] {
            [only] => self.last_hop(heap, only, 1, trial, &mut visit),
            [first, last] => self.hop(
                heap,
                first,
                1,
                trial,
                #[inline(always)]
                |this, trial| this.last_hop(heap, last, 2, trial, &mut visit),
            ),
            hops => self.hops(heap, hops, 1, trial, &mut visit),
        }
    }

    /// Recurses at most [`MAX_ROWS`] deep.
    #[inline(never)]
    fn hops(
        &mut self,
        heap: &Heap,
        hops: &[Hop],
        position: usize,
        trial: &mut Match,
        visit: &mut impl FnMut(&mut Self, &Match) -> Outcome,
    ) -> Outcome {
        match hops {
            [] => visit(self, trial),
            [last] => self.last_hop(heap, last, position, trial, visit),
            [first, rest @ ..] => self.hop(heap, first, position, trial, |this, trial| {
                this.hops(heap, rest, position + 1, trial, visit)
            }),
        }
    }

    #[inline(always)]
    fn hop(
        &mut self,
        heap: &Heap,
        hop: &Hop,
        position: usize,
        trial: &mut Match,
        mut rest: impl FnMut(&mut Self, &mut Match) -> Outcome,
    ) -> Outcome {
        let (mut candidates, mut outcome) = (self.first_equal(hop, trial), Outcome::Barren);
        while let Some(row) = candidates.peek() {
            if self.serves(heap, hop, row, position, trial) {
                match rest(self, trial) {
                    Outcome::Barren if hop.influence == Influence::Indifferent => break,
                    Outcome::Barren => {}
                    Outcome::Fruitful => (outcome, trial.dead_ends) = (Outcome::Fruitful, 0),
                    end => return end,
                }
            }
            // Among many candidates, the joins are likely to know a better order.
            trial.dead_ends += if candidates.length > FEW { FEW } else { 1 };
            if trial.dead_ends >= MAX_DEAD_ENDS {
                return Outcome::Undecided;
            }
            self.next_equal(hop, &mut candidates, trial);
        }
        outcome
    }

    /// No other order is left, so it may try any number of rows.
    #[inline(always)]
    fn last_hop(
        &mut self,
        heap: &Heap,
        hop: &Hop,
        position: usize,
        trial: &mut Match,
        visit: &mut impl FnMut(&mut Self, &Match) -> Outcome,
    ) -> Outcome {
        let (mut candidates, mut outcome) = (self.first_equal(hop, trial), Outcome::Barren);
        while let Some(row) = candidates.peek() {
            if self.serves(heap, hop, row, position, trial) {
                outcome = visit(self, trial);
                if outcome != Outcome::Fruitful {
                    break;
                }
            }
            self.next_equal(hop, &mut candidates, trial);
        }
        outcome
    }

    /// Stands on the oldest row that has the hop's key. Most keys are one or two raw words.
    #[inline(always)]
    fn first_equal(&mut self, hop: &Hop, trial: &Match) -> Cursor {
        use Scalar::Bits;
        let relation = &mut self.molecules[hop.table];
        // SAFETY: a hop reads only earlier rows, and columns that its table has.
        unsafe {
            let has =
                |row: &[Word], column: u8, word| *row.get_unchecked(usize::from(column)) == word;
            match hop.equalities[..] {
                [] => relation.scan(),
                [Equality { column, source, scalar: Bits }] => {
                    let word = trial.read(source);
                    let candidates = relation.lookup(hop.key, Digest::of(word));
                    relation.seek(candidates, |row| has(row, column, word))
                }
                [a @ Equality { scalar: Bits, .. }, b @ Equality { scalar: Bits, .. }] => {
                    let (x, y) = (trial.read(a.source), trial.read(b.source));
                    let candidates = relation.lookup(hop.key, Digest::of(append(x, y)));
                    relation.seek(candidates, |row| has(row, a.column, x) && has(row, b.column, y))
                }
                _ => self.first_equal_by_shape(hop, trial),
            }
        }
    }

    #[inline(never)]
    fn first_equal_by_shape(&mut self, hop: &Hop, trial: &Match) -> Cursor {
        // SAFETY: a hop reads only earlier rows, whose values are live.
        let digest = unsafe {
            let key = hop.equalities.iter().map(|it| (it.scalar, trial.read(it.source)));
            Digest::of(hash(self.program.shapes, key))
        };
        let candidates = self.molecules[hop.table].lookup(hop.key, digest);
        self.seek_equal(hop, candidates, trial)
    }

    #[inline(always)]
    fn next_equal(&self, hop: &Hop, candidates: &mut Cursor, trial: &Match) {
        self.molecules[hop.table].skip(candidates);
        if candidates.peek().is_some() && !hop.equalities.is_empty() {
            *candidates = self.seek_equal(hop, *candidates, trial);
        }
    }

    #[inline(never)]
    fn seek_equal(&self, hop: &Hop, candidates: Cursor, trial: &Match) -> Cursor {
        self.molecules[hop.table].seek(candidates, |row| {
            hop.equalities.iter().all(|&Equality { column, source, scalar }| {
                let word = row[usize::from(column)];
                // SAFETY: a hop reads only earlier rows, and compares only values of one shape.
                unsafe { equal(self.program.shapes, scalar, word, trial.read(source)) }
            })
        })
    }

    /// Tries a row that has the hop's key at a position of the match.
    #[inline(always)]
    fn serves(
        &mut self,
        heap: &Heap,
        hop: &Hop,
        id: RowId,
        position: usize,
        trial: &mut Match,
    ) -> bool {
        self.matcher.count_inspection();
        let (row, columns) = self.molecules[hop.table].get(id);
        let is_linear = || row.persistence == Persistence::Linear;
        // A persistent row may serve several premises, and is active at the leftmost of them.
        let excludes = |&rival: &u8| {
            trial.columns(rival.into()) == columns.as_ptr()
                && (is_linear() || rival == 0 && hop.precedes_active)
        };
        if hop.usage == Usage::Persistent && is_linear() || hop.rivals.iter().any(excludes) {
            return false;
        }
        trial.columns[position % MAX_ROWS] = columns.as_ptr();
        trial.rows[position % MAX_ROWS] = Some(id);
        hop.guards.is_empty() || self.all_hold(heap, &hop.guards, trial)
    }

    #[inline(never)]
    fn all_hold(&mut self, heap: &Heap, guards: &[Guard], trial: &Match) -> bool {
        let registers = &mut self.matcher.registers;
        guards.iter().all(|guard| {
            for &(register, source) in &guard.inputs {
                // SAFETY: a guard reads only rows that are matched.
                registers[register] = unsafe { trial.read(source) };
            }
            registers.holds(heap, guard.code)
        })
    }
}
