//! The store's side of compiled matching.
//!
//! Most tables have [`Matchers`](cll_abi::plan::Matchers): code that activates a row as it is
//! posted, and works on the tables [in place](cll_abi::table). It comes here only for what is rare.
//! The store never calls it, since it changes the store; it returns an [`Errand`] instead.

use cll_abi::ids::{CodeId, SiteId, TableId};
use cll_abi::layout::{Formula, Word};

use super::molecules::Molecule;
use super::queue::RowId;
use super::slab::{Persistence, Role, State};
use super::{Host, Round, Store};
use crate::value::Heap;

/// A call of a matcher, to be made with the desk open, before anything else happens to the store.
#[must_use]
#[derive(Clone, Copy, Debug)]
pub struct Errand {
    pub matcher: Formula,
    pub columns: *const Word,
    /// If the matcher returns zero, its reactions are void, and this row is for
    /// [`Store::activate_declined`].
    pub row: Molecule,
}

impl Store<'_> {
    /// Whether rows may be matched as they are posted. Matchers know nothing of seeds or traces.
    #[inline]
    pub fn is_eager(&self) -> bool {
        self.uses_matchers && self.rounds.current != Round::Gathering
    }

    /// The addresses for a [`Desk`](cll_abi::table::Desk): of the tables, and of the clock.
    #[inline]
    pub fn addresses(&mut self) -> (usize, usize) {
        self.molecules.addresses()
    }

    /// As [`Self::post`] for a [new fact](Self::is_new_fact), which need not wait if it has a matcher.
    ///
    /// # Safety
    /// As for [`Self::post`].
    #[inline(always)]
    pub unsafe fn deliver(
        &mut self,
        host: &mut Host,
        table: TableId,
        site: SiteId,
        row: *const Word,
    ) -> Option<Errand> {
        // SAFETY: the caller's promise.
        let active = unsafe { self.add(table, Persistence::Persistent, site, row) };
        let errand = self.hand_over(host, active);
        if errand.is_none() {
            self.molecules.enqueue(active);
        }
        errand
    }

    /// Stores a linear row that its matcher has found no taker for.
    ///
    /// # Safety
    /// As for [`Self::post`].
    pub unsafe fn keep(
        &mut self,
        host: &mut Host,
        table: TableId,
        site: SiteId,
        row: *const Word,
    ) -> Option<Errand> {
        // SAFETY: the caller's promise.
        let active = unsafe { self.add(table, Persistence::Linear, site, row) };
        self.store(host, active);
        let matcher = self.network.plans.tables[table].matchers.beside_linear?;
        Some(self.errand(matcher, active))
    }

    /// Activates a linear row whose matcher has given up.
    ///
    /// # Safety
    /// As for [`Self::post`].
    pub unsafe fn post_declined(
        &mut self,
        host: &mut Host,
        table: TableId,
        site: SiteId,
        row: *const Word,
    ) {
        // SAFETY: the caller's promise.
        let active = unsafe { self.add(table, Persistence::Linear, site, row) };
        self.activate_declined(host, active);
    }

    pub fn activate_declined(&mut self, host: &mut Host, row: Molecule) {
        self.follow_joins(host, Some(row));
    }

    /// Hands a row that was pending to its matcher, if that will meet just the combinations that
    /// the joins would. A revealed row has been seen already by rows that are older.
    #[inline(always)]
    pub(super) fn hand_over(&mut self, host: &mut Host, active: Molecule) -> Option<Errand> {
        let (plan, row) = (&self.network.plans.tables[active.table], *self.molecules.row(active));
        let is_unseen = self.molecules.is_unseen(active);
        if !self.uses_matchers || row.role != Role::Plain {
            return None;
        }
        if row.persistence == Persistence::Persistent {
            let matcher = plan.matchers.beside_persistent.filter(|_| is_unseen)?;
            self.store(host, active);
            return Some(self.errand(matcher, active));
        }
        let matcher = plan.matchers.repost.filter(|_| is_unseen || plan.keepers.is_empty())?;
        let relation = &mut self.molecules[active.table];
        match row.state {
            State::Stored => relation.forget(active.row),
            _ => relation.forget_unlisted(active.row),
        }
        Some(self.errand(matcher, active))
    }

    #[inline(always)]
    pub(super) fn errand(&self, matcher: CodeId, row: Molecule) -> Errand {
        let columns = self.molecules.columns(row).as_ptr();
        Errand { matcher: self.program.formula(matcher), columns, row }
    }

    /// Whether a fact is neither known nor promised. It is promised from now on.
    ///
    /// # Safety
    /// As for [`Self::post`], and the row's objects outlive the store's persistent rows.
    #[inline(always)]
    pub unsafe fn promise(&mut self, heap: &Heap, table: TableId, row: *const Word) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.molecules.promise(heap, table, self.columns_of(table, row)) }
    }

    pub fn extend(&mut self, table: TableId) {
        self.molecules[table].extend();
    }

    pub fn spread(&mut self, table: TableId) {
        self.molecules[table].spread();
    }

    /// Builds the index on one of the plan's keys.
    pub fn build_index(&mut self, table: TableId, position: usize) {
        self.molecules[table].build_index(self.network.plans.tables[table].keys[position]);
    }

    /// Removes a stored row, whose references the matcher has taken.
    pub fn forget(&mut self, table: TableId, row: RowId) {
        self.molecules[table].forget(row);
    }

    pub fn renew(&mut self, table: TableId, row: RowId) {
        self.molecules.renew(Molecule { table, row });
    }
}
