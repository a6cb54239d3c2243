//! Solutions. A handle is a solution's address.

use cll_abi::ids::{GoalId, LinkId, SiteId, TableId};
use cll_abi::layout::{Word, tag};

use crate::scheduler::Worker;
use crate::solution::{Molecule, Solution};
use crate::store::{Persistence, RowId};
use crate::value::Value;

const NO_SEQUEL: Value = Value::immediate(tag::NONE);

pub unsafe fn link(worker: &'static Worker, link: LinkId, process: Value) -> usize {
    // SAFETY: the process is passed as owned.
    std::ptr::from_ref(unsafe { worker.link(link, process) }) as usize
}

/// Compiled code calls this only if the table has no matcher, or the desk is closed.
#[inline]
pub unsafe fn post(worker: &'static Worker, table: TableId, site: SiteId, row: *const Word) {
    // SAFETY: the row is one of the table's.
    unsafe { worker.post(Molecule { table, site, persistence: Persistence::Linear }, row) }
}

#[inline]
pub unsafe fn post_persistent(
    worker: &'static Worker,
    table: TableId,
    site: SiteId,
    row: *const Word,
) {
    // SAFETY: the row is one of the table's.
    unsafe { worker.post(Molecule { table, site, persistence: Persistence::Persistent }, row) }
}

pub unsafe fn spawn(worker: &'static Worker, process: Value) {
    // SAFETY: the process is passed as owned.
    unsafe { worker.spawn(process) }
}

pub fn may_continue(worker: &Worker, is_last: bool) -> bool {
    is_last && worker.may_continue()
}

pub fn give_way(worker: &Worker, is_put_back: bool) {
    if is_put_back {
        worker.give_way();
    }
}

#[inline]
pub unsafe fn react(worker: &'static Worker, is_last: bool, process: Value) -> Value {
    // SAFETY: the process is passed as owned.
    unsafe {
        if is_last {
            return worker.spawn_last(process).unwrap_or(NO_SEQUEL);
        }
        match worker.solution().get() {
            Some(solution) => solution.queue_reaction(process),
            None => worker.spawn(process),
        }
    }
    NO_SEQUEL
}

#[inline]
pub unsafe fn promise(worker: &Worker, table: TableId, row: *const Word) -> bool {
    // SAFETY: the row is one of the table's, and its objects last as long as the solution.
    worker.change_tables(|store| unsafe { store.promise(&worker.heap, table, row) })
}

pub fn extend(worker: &Worker, table: TableId) {
    worker.change_tables(|store| store.extend(table));
}

pub fn spread(worker: &Worker, table: TableId) {
    worker.change_tables(|store| store.spread(table));
}

pub fn build_index(worker: &Worker, table: TableId, key: usize) {
    worker.change_tables(|store| store.build_index(table, key));
}

pub unsafe fn forget(worker: &Worker, table: TableId, row: RowId) {
    worker.change_tables(|store| store.forget(table, row));
}

pub unsafe fn renew(worker: &Worker, table: TableId, row: RowId) {
    worker.change_tables(|store| store.renew(table, row));
}

pub unsafe fn keep(worker: &Worker, table: TableId, site: SiteId, row: *const Word) {
    // SAFETY: a matcher passes one of the table's rows.
    unsafe { worker.keep(table, site, row) }
}

pub unsafe fn decline(worker: &Worker, table: TableId, site: SiteId, row: *const Word) {
    // SAFETY: a matcher passes one of the table's rows.
    unsafe { worker.decline(table, site, row) }
}

pub unsafe fn take(
    worker: &'static Worker,
    handle: usize,
    goal: GoalId,
    given: *const Word,
) -> Value {
    // SAFETY: the handle is not yet dissolved, and the row has the goal's given registers.
    unsafe { worker.take(&*(handle as *const Solution), goal, given) }
}

pub unsafe fn dissolve(worker: &'static Worker, handle: usize) {
    // SAFETY: each handle is dissolved once, by the code that linked.
    unsafe { worker.dissolve(handle as *const Solution) }
}
