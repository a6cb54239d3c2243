//! Runs a solution's processes on other workers, when they are long enough to repay the journey.

use std::cell::Cell;
use std::time::Duration;

use cll_abi::ids::LinkId;

use super::{HeldMolecule, Solution};
use crate::scheduler::{Job, Letter, Turn, Worker, WorkerId};
use crate::sync::Instant;
use crate::value::Value;

/// About what it costs to export a process and take in its results, with a margin.
const JOURNEY: Duration = Duration::from_micros(4);
const FEWEST_EXPORTS: usize = 2;
const MOST_EXPORTS: usize = 256;
/// A solution spends at most one part in this many of its time waiting for exports to gather.
const PATIENCE_DIVISOR: u32 = 32;

/// Judges how long a solution's processes are.
#[derive(Default)]
pub(super) struct Pace {
    /// When the last poll looked, and how many processes had started by then.
    sample: Cell<Option<(Instant, u64)>>,
    /// The time that recent exports saved. It sets how many go at once, so one long process that
    /// makes a million tiny ones does not have them all shipped.
    profit: Cell<Duration>,
    /// Exports that have neither ended nor been recalled.
    abroad: Cell<usize>,
    /// When the solution last finished waiting for them.
    awaited: Cell<Option<Instant>>,
}

impl Pace {
    pub fn reset(&self) {
        self.sample.set(None);
        self.awaited.set(None);
        self.profit.set(Duration::ZERO);
    }

    /// Whether processes were long on average since the last look, as they are if none has ended.
    fn is_slow(&self, processes: u64) -> bool {
        let now = Instant::now();
        self.sample.replace(Some((now, processes))).is_some_and(|(then, before)| {
            (now - then).as_nanos() >= JOURNEY.as_nanos() * u128::from(processes - before + 1)
        })
    }

    fn record_export(&self, took: Duration) {
        self.abroad.update(|abroad| abroad - 1);
        let profit = (self.profit.get() + took).saturating_sub(JOURNEY);
        self.profit.set(profit.min(JOURNEY * MOST_EXPORTS as u32));
    }

    fn batch(&self) -> usize {
        FEWEST_EXPORTS.max((self.profit.get().as_nanos() / JOURNEY.as_nanos()) as usize)
    }
}

/// A solution as other workers know it: they only ever hand it back to its owner.
#[derive(Clone, Copy)]
struct Address {
    owner: WorkerId,
    link: LinkId,
    solution: *const Solution,
}

// SAFETY: only `open` follows the pointer, and only on the owner's thread.
unsafe impl Send for Address {}

impl Address {
    fn open(self, worker: &Worker) -> &'static Solution {
        assert_eq!(self.owner, worker.id);
        // SAFETY: an address travels with an export, which is a guest until its last delivery.
        unsafe { &*self.solution }
    }
}

/// A shared process, on its way to whichever worker steals it.
pub struct Export {
    home: Address,
    process: Value,
    turn: Turn,
}

impl Export {
    pub fn turn(&self) -> Turn {
        self.turn.clone()
    }
}

pub(super) enum Product {
    Molecule(HeldMolecule),
    Process(Value),
}

/// What an exported process has made and not yet sent.
pub(super) struct Outbox {
    home: Address,
    products: Vec<Product>,
}

pub struct Delivery {
    home: Address,
    /// All shared.
    products: Vec<Product>,
    /// How long the process took, if it has ended.
    took: Option<Duration>,
}

impl Worker {
    /// Returns whether anything was exported.
    pub(super) fn export_from(&'static self, solution: &'static Solution) -> bool {
        if !solution.has_work() || !solution.pace.is_slow(solution.desk.steps()) {
            return false;
        }
        // A stream's other rows must keep their turn, or they find their partners taken and pile up.
        let batch = solution.pace.batch();
        while solution.has_pending() && solution.ready.borrow().len() < 2 * batch {
            (solution.errands.match_one)(self, solution);
        }
        if !solution.has_ready_process() {
            return false;
        }
        let mut ready = solution.ready.borrow_mut();
        let count = ready.len().div_ceil(2).min(batch);
        solution.guests.update(|guests| guests + count);
        solution.pace.abroad.update(|abroad| abroad + count);
        let home = Address { owner: self.id, link: solution.link, solution };
        self.offer(ready.drain(..count).map(|process| {
            process.share();
            Job::Process(Export { home, process, turn: solution.turn() })
        }));
        true
    }

    /// Gives exported processes a chance to post their messages before a revelation. One of them
    /// may be asleep or very long, so the wait is bounded.
    #[cold]
    pub(super) fn await_exports(&'static self, solution: &Solution) {
        let Pace { abroad, awaited, .. } = &solution.pace;
        if abroad.get() == 0 {
            return;
        }
        let now = Instant::now();
        let deadline = awaited.get().map_or(now, |then| now + (now - then) / PATIENCE_DIVISOR);
        while abroad.get() > 0 && Instant::now() < deadline {
            std::thread::yield_now();
            self.attend_between_matches();
        }
        awaited.set(Some(Instant::now()));
    }

    /// Takes back a process that nobody stole. Called newest first, this restores their order.
    pub fn recall(&self, export: Export) {
        let solution = export.home.open(self);
        solution.ready.borrow_mut().push_front(export.process);
        solution.pace.abroad.update(|abroad| abroad - 1);
        self.dismiss_guest(solution);
    }

    pub fn run_export(&'static self, Export { home, process, .. }: Export) {
        self.strand().nest.borrow_mut().outbox = Some(Outbox { home, products: Vec::new() });
        let started = Instant::now();
        // SAFETY: the export owned the process.
        unsafe { self.call(process) };
        self.deliver(Some(started.elapsed()));
    }

    /// The link of the exported process that is running.
    pub(super) fn exported_link(&self) -> LinkId {
        self.with_outbox(|outbox| outbox.home.link)
    }

    #[cold]
    pub(super) fn send_home(&self, product: Product) {
        self.with_outbox(|outbox| outbox.products.push(product));
    }

    fn with_outbox<T>(&self, body: impl FnOnce(&mut Outbox) -> T) -> T {
        match &mut self.strand().nest.borrow_mut().outbox {
            Some(outbox) => body(outbox),
            None => unreachable!("only a process posts or spawns, and a forked task is not one"),
        }
    }

    /// Others may be waiting for what a process made before it blocked, or went on for long.
    pub(super) fn flush_outbox(&self) {
        self.deliver(None);
    }

    fn deliver(&self, took: Option<Duration>) {
        let mut nest = self.strand().nest.borrow_mut();
        let Some(Outbox { home, products }) = &mut nest.outbox else { return };
        if products.is_empty() && took.is_none() {
            return;
        }
        for product in products.iter() {
            match product {
                Product::Molecule(molecule) => molecule.share(self.runtime, home.link),
                Product::Process(process) => _ = process.share(),
            }
        }
        let delivery = Delivery { home: *home, products: std::mem::take(products), took };
        self.team().send(home.owner, Letter::Deliver(delivery));
    }

    pub fn accept(&self, Delivery { home, products, took }: Delivery) {
        let solution = home.open(self);
        for product in products {
            match product {
                Product::Molecule(molecule) => self.admit(solution, molecule),
                Product::Process(process) => solution.ready.borrow_mut().push_back(process),
            }
        }
        if let Some(took) = took {
            solution.pace.record_export(took);
            self.dismiss_guest(solution);
        } else if let Some(assignment) = solution.call_for_driver() {
            self.schedule(assignment);
        }
    }
}
