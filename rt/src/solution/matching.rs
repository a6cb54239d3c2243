//! Where a solution meets its store.
//!
//! A guard that fails never returns, and while its strand awaits its turn to say so, the store
//! stays borrowed. Other fibers then find nothing pending, and what they post is dropped.

use cll_abi::ids::{ClauseId, GoalId, LinkId, SiteId, TableId};
use cll_abi::layout::Word;

use super::Solution;
use super::export::Product;
use crate::runtime::Runtime;
use crate::scheduler::Worker;
use crate::store::{
    self, Driver, Effort, Errand, Failure, Host, Matching, Options, Persistence, Progress, Store,
};
use crate::value::{Kind, Value};

/// A molecule without its row.
#[derive(Clone, Copy)]
pub struct Molecule {
    pub table: TableId,
    pub site: SiteId,
    pub persistence: Persistence,
}

/// A molecule that cannot go straight into its store. It owns its row.
pub(super) struct HeldMolecule {
    pub molecule: Molecule,
    pub row: Box<[Word]>,
}

impl HeldMolecule {
    pub fn share(&self, runtime: &Runtime, link: LinkId) {
        let table = &runtime.program.description.links[link].tables[self.molecule.table];
        for (&shape, &word) in table.columns.iter().zip(&self.row) {
            if runtime.shapes.kind(shape) == Kind::Counted {
                // SAFETY: the row owns a value of each column's shape.
                unsafe { Value::from_word(word) }.share();
            }
        }
    }
}

struct Reactor<'a> {
    worker: &'a Worker,
    solution: &'a Solution,
}

impl Driver for Reactor<'_> {
    #[inline]
    fn react(&mut self, _: ClauseId, process: Value) {
        self.worker.heap.reactions().update(|count| count + 1);
        self.solution.queue_reaction(process);
    }

    fn trace(&mut self, reaction: &str) {
        self.worker.runtime.trace(reaction);
    }

    fn fresh_name(&mut self) -> Word {
        self.worker.fresh_name()
    }

    fn count(&mut self, effort: Effort) {
        let counter = match effort {
            Effort::Activation => &self.worker.interpreted,
            Effort::Search => &self.worker.searches,
        };
        counter.update(|count| count + 1);
    }
}

impl Solution {
    #[inline]
    pub(super) fn has_pending(&self) -> bool {
        self.store.try_borrow().is_ok_and(|store| store.has_pending())
    }

    pub(super) fn pending(&self) -> usize {
        self.store.try_borrow().map_or(0, |store| store.pending())
    }
}

impl Worker {
    pub(super) fn new_store(&self, link: LinkId) -> Store<'static> {
        let Runtime { program, shapes, settings, .. } = self.runtime;
        let options = Options {
            matching: if settings.general_search_only {
                Matching::General
            } else {
                Matching::Planned
            },
            seed: self.shuffle.as_ref().map(|shuffle| shuffle.next()),
            trace: settings.trace,
        };
        // SAFETY: all three come from the image that the compiler made.
        let program =
            unsafe { store::Program::new(&program.description, shapes, program.code as *const _) };
        Store::new(program, link, options)
    }

    /// Adds a molecule to the running process's solution.
    ///
    /// # Safety
    /// The caller gives up a row of the table.
    #[inline(always)]
    pub unsafe fn post(&'static self, molecule: Molecule, row: *const Word) {
        // SAFETY: the caller's promise.
        unsafe {
            match self.solution().get() {
                Some(solution) if self.shuffle.is_none() => self.introduce(solution, molecule, row),
                _ => self.hold(molecule, row),
            }
        }
    }

    /// # Safety
    /// As for [`Self::post`].
    #[cold]
    unsafe fn hold(&self, molecule: Molecule, row: *const Word) {
        let solution = self.solution().get();
        let link = solution.map_or_else(|| self.exported_link(), |solution| solution.link);
        // SAFETY: the caller's promise.
        let held = unsafe { self.held(link, molecule, row) };
        match solution {
            Some(solution) => solution.held.borrow_mut().push(held),
            None => self.send_home(Product::Molecule(held)),
        }
    }

    /// # Safety
    /// As for [`Self::post`], in a solution of this link.
    #[cold]
    pub(super) unsafe fn held(
        &self,
        link: LinkId,
        molecule: Molecule,
        row: *const Word,
    ) -> HeldMolecule {
        let table = &self.runtime.program.description.links[link].tables[molecule.table];
        // SAFETY: the row has a word for each column.
        let row = (0..table.columns.len()).map(|column| unsafe { *row.add(column) }).collect();
        HeldMolecule { molecule, row }
    }

    /// Leaves the molecule pending or postponed, so no guard runs and the caller need not be on a
    /// fiber.
    pub(super) fn admit(&self, solution: &Solution, held: HeldMolecule) {
        let (Molecule { table, site, persistence }, row) = (held.molecule, held.row.as_ptr());
        let Ok(mut store) = solution.store.try_borrow_mut() else { return };
        let may_wait = persistence == Persistence::Persistent && self.shuffle.is_none();
        // SAFETY: the row was posted to this solution, and is owned.
        unsafe {
            if !(may_wait && solution.is_swamped()) {
                store.post(&self.heap, table, persistence, site, row);
            } else if store.is_new_fact(&self.heap, table, row) {
                solution.drawing.postpone(held);
            }
        }
    }

    /// # Safety
    /// As for [`Self::post`].
    #[inline(always)]
    unsafe fn introduce(&self, solution: &Solution, molecule: Molecule, row: *const Word) {
        let Molecule { table, site, persistence } = molecule;
        let Ok(mut store) = solution.store.try_borrow_mut() else { return };
        // SAFETY: the caller's promise.
        unsafe {
            if persistence == Persistence::Linear {
                store.post(&self.heap, table, persistence, site, row);
            } else if store.is_new_fact(&self.heap, table, row) {
                drop(store);
                self.take_in_fact(solution, table, site, row);
            }
        }
    }

    /// For a matcher: stores a linear row that it found no taker for.
    ///
    /// # Safety
    /// As for [`Self::post`], and the desk is open.
    pub unsafe fn keep(&self, table: TableId, site: SiteId, row: *const Word) {
        let solution = self.open_solution();
        // SAFETY: the caller's promise.
        let errand =
            self.matching_in(solution, |store, host| unsafe { store.keep(host, table, site, row) });
        if let Some(errand) = errand.flatten() {
            self.run_errand(solution, errand);
        }
    }

    /// For a matcher: activates a linear row that it cannot decide.
    ///
    /// # Safety
    /// As for [`Self::keep`].
    pub unsafe fn decline(&self, table: TableId, site: SiteId, row: *const Word) {
        // SAFETY: the caller's promise.
        self.matching_in(self.open_solution(), |store, host| unsafe {
            store.post_declined(host, table, site, row)
        });
    }

    /// For a matcher: a change to the tables that runs no guard.
    #[inline]
    pub fn change_tables<T>(&self, change: impl FnOnce(&mut Store<'static>) -> T) -> T {
        change(&mut self.open_solution().store.borrow_mut())
    }

    fn open_solution(&self) -> &'static Solution {
        self.solution().get().unwrap_or_else(|| unreachable!("a matcher has found its desk"))
    }

    /// The solution has a pending molecule. It need not be the running process's.
    #[inline(never)]
    pub(super) fn match_one(&'static self, solution: &'static Solution) {
        let next = self.matching_in(solution, |store, host| store.activate_next(host));
        if let Some(Progress::HandedOver(errand)) = next {
            let running = self.solution().replace(Some(solution));
            self.run_errand(solution, errand);
            self.solution().set(running);
        }
    }

    #[inline(always)]
    pub(super) fn run_errand(&self, solution: &Solution, Errand { matcher, columns, row }: Errand) {
        let (ready, reactions) = (solution.ready.borrow().len(), self.heap.reactions().get());
        // SAFETY: the store has just asked for this call, and is not borrowed.
        if solution.desk.lend(|| unsafe { matcher(self.context(), columns) }) == 0 {
            self.heap.reactions().set(reactions);
            self.retry_by_joins(solution, row, ready);
        }
    }

    /// The reactions past the first `ready` processes are void.
    #[cold]
    fn retry_by_joins(&self, solution: &Solution, row: store::Molecule, ready: usize) {
        // SAFETY: the queue owned them.
        solution.ready.borrow_mut().drain(ready..).for_each(|it| unsafe { self.heap.release(it) });
        self.matching_in(solution, |store, host| store.activate_declined(host, row));
    }

    /// Does something that may call guards, unless one has failed already.
    #[inline(always)]
    pub(super) fn matching_in<T>(
        &self,
        solution: &Solution,
        body: impl FnOnce(&mut Store<'static>, &mut Host) -> T,
    ) -> Option<T> {
        let mut store = solution.store.try_borrow_mut().ok()?;
        solution.desk.close();
        let host = &mut Host { heap: &self.heap, driver: &mut Reactor { worker: self, solution } };
        let result = self.matching(
            #[inline(always)]
            || body(&mut store, host),
        );
        solution.desk.follow(&store);
        Some(result)
    }

    /// Takes a goal out of a quiescent solution.
    ///
    /// # Safety
    /// The caller gives up a value for each of the goal's given registers.
    pub unsafe fn take(
        &'static self,
        solution: &Solution,
        goal: GoalId,
        given: *const Word,
    ) -> Value {
        // SAFETY: the caller's promise.
        self.with_store(solution, |store, host| unsafe { store.take(host, goal, given) })
    }

    pub(super) fn empty_store(&'static self, solution: &Solution) {
        self.with_store(solution, |store, host| store.dissolve(host));
    }

    #[inline]
    fn with_store<T>(
        &'static self,
        solution: &Solution,
        body: impl FnOnce(&mut Store<'static>, &mut Host) -> Result<T, Failure>,
    ) -> T {
        match self.matching_in(solution, body) {
            Some(Ok(result)) => result,
            Some(Err(Failure { site, message })) => self.fail_at(site, &message),
            None => unreachable!("a solution whose guard has failed is never quiescent"),
        }
    }
}
