//! The molecules of one solution, and the search for their reactions (figures 19 and 20).
//!
//! A [`Store`] takes rows in and gives closures out. It runs no process and belongs to one thread
//! at a time. A posted row is *pending* until its turn comes, oldest first, to be *active*: then
//! it is joined with the rows that are *stored*, and is stored itself if it survives. This is the
//! refined semantics of Constraint Handling Rules (Duck, Stuckey, García de la Banda and Holzbaur,
//! 2004). Each combination of rows is met exactly once, when its youngest is active. So a
//! reaction that consumes nothing needs no history, and a message that is taken as it arrives
//! never enters an index.
//!
//! A driver loops: [`Store::activate_next`] until nothing is pending, then the processes that
//! [`Store::begin_round`] asks for. Fairness needs both. Most rows are never pending, though,
//! since compiled code activates them on the spot.
//!
//! - `buffer`, `slab`, `queue`, `primary`, `index`, `relation`, `facts` and `molecules` hold rows;
//! - `compiled` serves the compiler's own matchers, which make most activations, and `stream`
//!   hides their cache misses;
//! - `join` and `registers` run the compiler's [plans](cll_abi::plan), and `derived` keeps the
//!   indexes on computed keys;
//! - `focus` is the general search, for clauses that may need a backward step;
//! - `activate` decides which reaction wins, and with `rounds` is where fairness lives;
//! - `goal`, `explain` and `describe` deal with a quiescent solution.

mod activate;
pub mod buffer;
mod compiled;
mod derived;
mod describe;
mod explain;
mod facts;
mod focus;
mod goal;
pub mod index;
mod invent;
mod join;
mod molecules;
mod primary;
mod program;
pub mod queue;
mod registers;
mod relation;
mod rounds;
mod slab;
mod stream;
#[cfg(test)]
mod tests;

use cll_abi::ids::{ClauseId, LinkId, SiteId, TableId};
use cll_abi::layout::Word;
use cll_abi::network::Network;

use crate::value::{Heap, Value};
use activate::Arbiter;
pub use buffer::prefetch;
pub use compiled::Errand;
use focus::Focus;
use join::Matcher;
pub use molecules::Molecule;
use molecules::Molecules;
pub use program::Program;
pub use queue::RowId;
pub use rounds::Round;
use rounds::Rounds;
pub use slab::Persistence;
use stream::Stream;

/// What a store needs from whoever runs its solution.
pub trait Driver {
    /// Takes over the closure of a reaction, which is to run as a process.
    fn react(&mut self, clause: ClauseId, process: Value);

    /// With [`Options::trace`], this comes before each `react`: the clause's position and the
    /// molecules that it takes.
    fn trace(&mut self, reaction: &str);

    /// A `chan` that is like no other.
    fn fresh_name(&mut self) -> Word;

    fn count(&mut self, _: Effort) {}
}

/// Work that a store does where compiled code cannot.
#[derive(Clone, Copy)]
pub enum Effort {
    Activation,
    Search,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    pub matching: Matching,
    /// Chooses among possible reactions pseudo-randomly, and not by turns.
    pub seed: Option<u64>,
    pub trace: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Matching {
    /// Planned joins, wherever no backward step can be needed.
    #[default]
    Planned,
    /// The general search for every clause, so that tests can compare the two.
    General,
}

#[derive(Clone, Copy, Debug)]
pub enum Progress {
    Activated,
    HandedOver(Errand),
    NothingPending,
}

/// Why a link fails: `message` is to be reported at `site`.
#[derive(Clone, Debug)]
pub struct Failure {
    pub site: SiteId,
    pub message: String,
}

/// Dropping a store that has not been [cleared](Self::clear) leaks its rows' objects.
pub struct Store<'p> {
    program: Program<'p>,
    network: &'p Network,
    options: Options,
    molecules: Molecules<'p>,
    matcher: Matcher<'p>,
    arbiter: Arbiter,
    rounds: Rounds,
    stream: Stream<'p>,
    uses_matchers: bool,
    focus: Option<Box<Focus<'p>>>,
}

/// The thread that a store is working on just now.
pub struct Host<'a> {
    pub heap: &'a Heap,
    pub driver: &'a mut dyn Driver,
}

impl<'p> Store<'p> {
    pub fn new(program: Program<'p>, link: LinkId, options: Options) -> Self {
        let network = &program.description.links[link];
        Self {
            program,
            network,
            options,
            molecules: Molecules::new(program.shapes, network),
            matcher: Matcher::new(program, network),
            arbiter: Arbiter::new(options.seed),
            rounds: Rounds::new(),
            stream: Stream::default(),
            uses_matchers: options == Options::default(),
            focus: None,
        }
    }

    #[cfg(test)]
    pub fn network(&self) -> &'p Network {
        self.network
    }

    /// Adds a molecule that was made at `site` (rules ⇀-!, ⇀-#: of figure 14).
    ///
    /// # Safety
    /// `row` points to a value for each of the table's columns, which the store takes over.
    #[inline(never)]
    pub unsafe fn post(
        &mut self,
        heap: &Heap,
        table: TableId,
        persistence: Persistence,
        site: SiteId,
        row: *const Word,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            let columns = self.columns_of(table, row);
            match persistence {
                Persistence::Linear if let Some(lookup) = self.far_lookup(table) => {
                    return self.stream(table, site, columns, lookup);
                }
                Persistence::Persistent if !self.is_new_fact(heap, table, row) => return,
                _ => {}
            }
            let molecule = self.add(table, persistence, site, row);
            self.molecules.enqueue(molecule);
        }
    }

    /// Notes a persistent row that is about to be added, or if it is known already, releases it.
    ///
    /// # Safety
    /// As for [`Self::post`].
    #[inline(always)]
    pub unsafe fn is_new_fact(&mut self, heap: &Heap, table: TableId, row: *const Word) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.molecules.is_new_fact(heap, table, self.columns_of(table, row)) }
    }

    /// # Safety
    /// As for [`Self::post`], and a persistent row is [new](Self::is_new_fact).
    #[inline(always)]
    unsafe fn add(
        &mut self,
        table: TableId,
        persistence: Persistence,
        site: SiteId,
        row: *const Word,
    ) -> Molecule {
        // SAFETY: the caller's promise.
        unsafe { self.molecules.add(table, persistence, site, self.columns_of(table, row)) }
    }

    /// # Safety
    /// `row` points to a word for each of the table's columns, and they outlive `'a`.
    #[inline(always)]
    unsafe fn columns_of<'a>(&self, table: TableId, row: *const Word) -> &'a [Word] {
        // SAFETY: the caller's promise.
        unsafe { words(row, self.molecules[table].scalars.len()) }
    }

    #[inline]
    pub fn has_pending(&self) -> bool {
        self.pending() > 0 || self.has_arrivals()
    }

    /// How many rows are stored or pending.
    pub fn rows(&self) -> usize {
        let stored = self.network.tables.iter().map(|(table, _)| self.molecules[table].count());
        stored.map(|count| count as usize).sum::<usize>() + self.pending()
    }

    /// How many rows are pending, at most.
    #[inline]
    pub fn pending(&self) -> usize {
        self.molecules.pending() + self.stream.length()
    }

    #[inline]
    fn has_arrivals(&self) -> bool {
        self.focus.as_ref().is_some_and(|focus| focus.has_arrivals())
    }

    /// How many candidate rows have been tried: the measure of what matching has cost.
    #[cfg(test)]
    pub fn rows_inspected(&self) -> u64 {
        self.matcher.inspected + self.focus.as_ref().map_or(0, |focus| focus.inspected())
    }

    /// Empties the store so that it can serve the same link again. It keeps only small buffers.
    pub fn clear(&mut self, heap: &Heap) {
        if self.stream.is_allocated() {
            self.drain_stream();
        }
        self.molecules.clear(heap);
        self.rounds = Rounds::new();
        if let Some(mut focus) = self.focus.take() {
            focus.dispose(heap);
        }
    }
}

/// # Safety
/// `first` points to `length` words that outlive `'a`. If there are none, it may be anything.
#[inline]
unsafe fn words<'a>(first: *const Word, length: usize) -> &'a [Word] {
    // SAFETY: the caller's promise.
    if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(first, length) } }
}
