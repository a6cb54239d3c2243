//! The end of a link (section 4): its goal is taken out, and nothing linear may be left.

use cll_abi::ids::{GoalId, Register};
use cll_abi::layout::{Word, tag};
use cll_abi::network::{Quantity, Usage};
use cll_abi::plan::{Operation, Pattern, Words};

use super::molecules::Molecule;
use super::registers::Mark;
use super::slab::{Persistence, Role};
use super::{Failure, Host, Store, words};
use crate::value::{Kind, Value};

const NIL: Value = Value::immediate(tag::NIL);

impl Store<'_> {
    /// Takes a goal out of a quiescent solution, as the chain that
    /// [`Goal`](cll_abi::network::Goal) describes (rules ↪-LINK-1 to 3).
    ///
    /// # Safety
    /// `given` points to a value for each of the goal's given registers, which this takes over.
    pub unsafe fn take(
        &mut self,
        host: &mut Host,
        id: GoalId,
        given: *const Word,
    ) -> Result<Value, Failure> {
        let (heap, goal) = (host.heap, &self.network.goals[id]);
        // SAFETY: the caller's promise.
        let given = unsafe { words(given, goal.given.len()) };
        let mut chain = NIL;
        let pattern = &self.network.plans.goals[id].given;
        let is_possible = self.matcher.registers.matches(host, pattern, given);
        if is_possible && goal.body.premises[0].usage != Usage::Persistent {
            chain = self.gather(host, id, Persistence::Linear, chain);
        }
        if is_possible && (chain == NIL || goal.quantity == Quantity::All) {
            chain = self.gather(host, id, Persistence::Persistent, chain);
        }
        let missing = (chain == NIL && goal.quantity == Quantity::One).then(|| {
            self.describe_premise(&goal.body.premises[0], |register| {
                (is_possible && sets(pattern, register)).then(|| self.matcher.registers[register])
            })
        });
        self.matcher.registers.rewind(heap, Mark::default());
        for (&register, &word) in goal.given.iter().zip(given) {
            if self.program.shapes.kind(goal.body.registers[register]) == Kind::Counted {
                // SAFETY: the caller gave this reference up.
                unsafe { heap.release(Value::from_word(word)) };
            }
        }
        if missing.is_some() { Err(self.explain(host, missing)) } else { Ok(chain) }
    }

    /// Adds matching molecules to the chain. A goal is taken once, so no index would pay.
    fn gather(
        &mut self,
        host: &mut Host,
        id: GoalId,
        wanted: Persistence,
        mut chain: Value,
    ) -> Value {
        let (goal, plan) = (&self.network.goals[id], &self.network.plans.goals[id]);
        let (registers, molecules) = (&mut self.matcher.registers, &mut self.molecules);
        let table = goal.body.premises[0].atom.table;
        molecules[table].drop_indexes();
        let (mut last, mark) = (None, registers.mark());
        while let Some(row) = molecules[table].stored_after(last) {
            last = Some(row);
            let molecule = Molecule { table, row };
            let row = molecules.row(molecule);
            registers.rewind(host.heap, mark);
            if row.persistence != wanted
                || row.role == Role::Offer && !goal.takes_offers
                || !registers.matches(host, &plan.molecule, molecules.columns(molecule))
            {
                continue;
            }
            chain = registers.object(host.heap, tag::CONS, None, &plan.captures, Some(chain));
            if let Some(resource) = molecules.resource(molecule) {
                molecules.consume(host.heap, resource);
            }
            if goal.quantity == Quantity::One {
                break;
            }
        }
        registers.rewind(host.heap, mark);
        chain
    }

    /// Clears a quiescent solution, or explains the linear molecules that are left in it.
    pub fn dissolve(&mut self, host: &mut Host) -> Result<(), Failure> {
        let has_leftover = |(table, _)| {
            let (supply, mut rows) =
                (self.network.plans.tables[table].supply, self.molecules[table].stored_rows());
            !supply.is_only_persistent()
                && rows.any(|row| self.is_leftover(Molecule { table, row }))
        };
        if self.network.tables.iter().any(has_leftover) || self.endless_search().is_some() {
            return Err(self.explain(host, None));
        }
        self.clear(host.heap);
        Ok(())
    }

    /// The linear molecules, by table and then by age.
    pub(super) fn leftovers(&self) -> impl Iterator<Item = Molecule> {
        let stored = self.network.tables.iter().flat_map(|(table, _)| {
            self.molecules[table].oldest_first().into_iter().map(move |row| Molecule { table, row })
        });
        stored.filter(|&molecule| self.is_leftover(molecule))
    }

    fn is_leftover(&self, molecule: Molecule) -> bool {
        self.molecules.resource(molecule) == Some(molecule)
    }
}

/// Whether a successful match of the pattern gives the register a value.
fn sets(pattern: &Pattern, register: Register) -> bool {
    let loads = |words: &Words| words.loads.iter().any(|&(_, loaded)| loaded == register);
    loads(&pattern.columns)
        || pattern.operations.iter().any(|operation| match operation {
            Operation::Unpack { fields, .. } => loads(fields),
            Operation::Build { whole: result, .. } | Operation::Compute { result, .. } => {
                *result == register
            }
            Operation::Verify { .. } | Operation::Guard { .. } | Operation::Invent { .. } => false,
        })
}
