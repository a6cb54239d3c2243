//! Where a solution meets its store.

use cll_abi::ids::{GoalId, LinkId, SiteId, TableId};
use cll_abi::layout::Word;

use super::Solution;
use super::export::Product;
use crate::runtime::Runtime;
use crate::scheduler::Worker;
use crate::value::{Kind, Value};

#[derive(Clone, Copy)]
pub enum Persistence {
    Linear,
    Persistent,
}

/// A molecule without its row.
#[derive(Clone, Copy)]
pub struct Molecule {
    pub table: TableId,
    pub site: SiteId,
    pub persistence: Persistence,
}

/// A molecule that cannot go straight into its store. It owns its row.
pub(super) struct HeldMolecule {
    molecule: Molecule,
    row: Box<[Word]>,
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

impl Solution {
    pub(super) fn has_pending(&self) -> bool {
        false
    }
}

impl Worker {
    /// # Safety
    /// The caller gives up a row of the table, in the running process's link.
    pub unsafe fn post(&'static self, molecule: Molecule, row: *const Word) {
        let link =
            self.solution.get().map_or_else(|| self.exported_link(), |solution| solution.link);
        let width =
            self.runtime.program.description.links[link].tables[molecule.table].columns.len();
        // SAFETY: the row has a word for each column.
        let row = (0..width).map(|column| unsafe { *row.add(column) }).collect();
        let held = HeldMolecule { molecule, row };
        match self.solution.get() {
            Some(solution) => self.admit(solution, held),
            None => self.send_home(Product::Molecule(held)),
        }
    }

    pub(super) fn admit(&self, _: &Solution, _: HeldMolecule) {
        unreachable!("this runtime has no store")
    }

    pub(super) fn match_one(&self, _: &Solution) {}

    pub(super) fn match_pending(&self, _: &Solution) {}

    pub unsafe fn take(&'static self, _: &Solution, _: GoalId, _: *const Word) -> Value {
        unreachable!("this runtime has no store")
    }

    pub(super) fn empty_store(&self, _: &Solution) {}
}
