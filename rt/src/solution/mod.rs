//! Runs a `link`: alternately matches molecules and runs processes, until neither is left.
//!
//! A solution belongs to one worker for life, so its store needs no lock. The fiber that called
//! `link` is its *home*. When the fibers that drive it are held up, another one *visits* it, and
//! when its processes are long, some are *exported* to other workers. Visits and exports are its
//! *guests*, and it is quiescent when it has neither work nor guests.

mod convoy;
mod descend;
mod desk;
mod draw;
mod drive;
mod export;
mod matching;
mod nest;
mod restrain;
mod shuffle;

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use cll_abi::ids::{Id, LinkId};

use self::desk::Desk;
use self::draw::Drawing;
use self::export::Pace;
pub use self::export::{Delivery, Export};
use self::matching::HeldMolecule;
pub use self::matching::Molecule;
pub use self::nest::Nest;
use self::restrain::Restraint;
pub use self::shuffle::Shuffle;
use crate::scheduler::{FiberId, Turn, Worker};
use crate::store::Store;
use crate::value::Value;

/// For each `link` of the program, on each worker.
const MAX_SPARE_SOLUTIONS: usize = 256;

/// References to one are `'static` for want of a better name: it lives until it is dissolved, by
/// which time no strand drives it and it has no guests.
#[repr(C)]
pub struct Solution {
    desk: Desk,
    link: LinkId,
    store: RefCell<Store<'static>>,
    /// Processes, oldest first.
    ready: RefCell<VecDeque<Value>>,
    restraint: Restraint,
    /// Molecules that a seeded schedule has yet to let into the store.
    held: RefCell<Vec<HeldMolecule>>,
    /// The home strand's.
    turn: Cell<*const Turn>,
    /// Set while the home fiber has nothing to do but wait for guests.
    waiting_home: Cell<Option<FiberId>>,
    /// Strands and scheduled visits that will look for work here before they block.
    drivers: Cell<usize>,
    guests: Cell<usize>,
    pace: Pace,
    drawing: Drawing,
    pub errands: &'static Errands,
}

/// The scheduler's ways into a store. It finds them in the solution, so that the linker can leave
/// matching out of a program that has no `link`.
pub struct Errands {
    pub visit: fn(&'static Worker, &'static Solution),
    match_one: fn(&'static Worker, &'static Solution),
}

impl Solution {
    /// Processes are as speculative as their `link`.
    pub fn turn(&self) -> Turn {
        // SAFETY: this is asked for guests, and the home strand stays until they have left.
        unsafe { &*self.turn.get() }.clone()
    }

    fn has_work(&self) -> bool {
        !self.ready.borrow().is_empty()
            || self.has_pending()
            || !self.held.borrow().is_empty()
            || self.restraint.count() > 0
            || self.has_postponed()
    }
}

/// Empty solutions, by `LinkId`, which keep the memory of their queues and tables.
#[derive(Default)]
pub struct SolutionPool(Vec<Vec<&'static Solution>>);

impl SolutionPool {
    fn spares(&mut self, link: LinkId) -> &mut Vec<&'static Solution> {
        if self.0.len() <= link.index() {
            self.0.resize_with(link.index() + 1, Vec::new);
        }
        &mut self.0[link.index()]
    }
}

impl Drop for SolutionPool {
    fn drop(&mut self) {
        for spare in self.0.drain(..).flatten() {
            // SAFETY: `new_solution` made the box, and only the pool refers to a spare one.
            drop(unsafe { Box::from_raw(std::ptr::from_ref(spare).cast_mut()) });
        }
    }
}

impl Worker {
    fn empty_solution(&'static self, link: LinkId) -> &'static Solution {
        let spare = self.solutions.borrow_mut().spares(link).pop();
        let solution = spare.unwrap_or_else(|| self.new_solution(link));
        solution.turn.set(&self.strand().turn);
        solution.pace.reset();
        solution.restraint.watch(false);
        solution.drawing.reset();
        solution
    }

    #[cold]
    fn new_solution(&'static self, link: LinkId) -> &'static Solution {
        Box::leak(Box::new(Solution {
            desk: Desk::default(),
            link,
            store: RefCell::new(self.new_store(link)),
            ready: RefCell::default(),
            restraint: Restraint::default(),
            held: RefCell::default(),
            turn: Cell::new(std::ptr::null()),
            waiting_home: Cell::new(None),
            drivers: Cell::new(0),
            guests: Cell::new(0),
            pace: Pace::default(),
            drawing: Drawing::default(),
            errands: &Errands { visit: Self::visit, match_one: Self::match_one },
        }))
    }

    /// Fails if a linear molecule is left.
    ///
    /// # Safety
    /// The solution came from this worker's `link`, and is not used again.
    pub unsafe fn dissolve(&'static self, solution: *const Solution) {
        // SAFETY: the solution lives until it is freed below.
        let spare = unsafe { &*solution };
        self.empty_store(spare);
        let mut pool = self.solutions.borrow_mut();
        let spares = pool.spares(spare.link);
        if spares.len() < MAX_SPARE_SOLUTIONS {
            spares.push(spare);
        } else {
            // SAFETY: `new_solution` made the box, and nothing else refers to it.
            drop(unsafe { Box::from_raw(solution.cast_mut()) });
        }
    }
}
