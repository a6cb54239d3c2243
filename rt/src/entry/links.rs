//! Solutions. A handle is a solution's address.

use cll_abi::ids::{GoalId, LinkId, SiteId, TableId};
use cll_abi::layout::Word;

use crate::scheduler::Worker;
use crate::solution::{Molecule, Solution};
use crate::store::Persistence;
use crate::value::Value;

pub unsafe fn link(worker: &'static Worker, link: LinkId, process: Value) -> usize {
    // SAFETY: the process is passed as owned.
    std::ptr::from_ref(unsafe { worker.link(link, process) }) as usize
}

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
