//! Picks a [`Route`] through each join that is simple enough.

use std::collections::HashMap;

use cll_abi::ids::{ClauseId, CodeId, Id, IdVec, Participant, Register, TableId};
use cll_abi::network::{Clause, Condition, Head};
use cll_abi::plan::{Join, Operation, Plans, Scalar, Step, Trigger};
use cll_abi::route::{Equality, Guard, Hop, MAX_ROWS, References, Route, Routes, Source};

/// `None` unless routes can do all that a new row of the table calls for.
pub fn routes(table: TableId, clauses: &IdVec<ClauseId, Clause>, plans: &Plans) -> Option<Routes> {
    let plan = &plans.tables[table];
    let mentions = |clause: &Clause| {
        clause.holder.table == table
            || clause.body.premises.iter().any(|premise| premise.atom.table == table)
    };
    if clauses.iter().any(|(id, clause)| plans.clauses[id].join.is_none() && mentions(clause)) {
        return None;
    }
    let all = |triggers: &[Trigger]| -> Option<Vec<Route>> {
        triggers.iter().map(|trigger| route(trigger, clauses, plans)).collect()
    };
    Some(Routes {
        takers: all(&plan.takers)?,
        keepers: all(&plan.keepers)?,
        readers: all(&plan.readers)?,
    })
}

fn route(trigger: &Trigger, clauses: &IdVec<ClauseId, Clause>, plans: &Plans) -> Option<Route> {
    let (clause, plan) = (&clauses[trigger.clause], &plans.clauses[trigger.clause]);
    let steps = path(plan.join.as_ref()?, trigger.participant, clause);
    let has_offers = |step: &&Step| is_tied_to_offers(step.table, clauses, plans);
    if steps.len() > MAX_ROWS || steps.iter().any(has_offers) {
        return None;
    }
    let mut sources = Sources::new();
    for (row, step) in (0..).zip(&steps) {
        for &(column, register) in &step.pattern.columns.loads {
            sources.insert(register, Source { row, column: column.try_into().ok()? });
        }
    }
    let captures = plan.captures.raw.iter().chain(&plan.captures.counted);
    let captures = captures.map(|register| sources.get(register).copied());
    let router = Router { clause, plans, captures: captures.collect::<Option<_>>()?, sources };
    let mut hops = (0..steps.len()).map(|row| router.hop(&steps, row));
    let Hop { guards, references, .. } = hops.next()??;
    Some(Route {
        clause: trigger.clause,
        holder: steps.iter().position(|step| step.participant == Participant::HOLDER)? as u8,
        holder_table: clause.holder.table,
        guards,
        references,
        hops: hops.collect::<Option<_>>()?,
        code: clause.recipe.code,
        counted_captures: plan.captures.counted.len() as u32,
        captures: router.captures,
    })
}

/// The most promising step of each stage, except that the holder goes as soon as it has a key,
/// since the usual reason for no match is that nobody waits. So does a holder that is only a
/// closure: there is seldom more than one, and the last hop is the best place for a long loop.
fn path<'a>(join: &'a Join, active: Participant, clause: &Clause) -> Vec<&'a Step> {
    let is_bare = clause.holder.columns.len() == 1;
    let is_ready_holder =
        |step: &&Step| step.participant == Participant::HOLDER && (is_bare || !step.key.is_empty());
    let next = |step: &&Step| {
        let stage = &join.stages[step.next?];
        stage.iter().find(is_ready_holder).or(stage.first())
    };
    std::iter::successors(Some(&join.starts[active.index()]), next).collect()
}

/// Whether consuming a row of the table may take rows of other tables with it.
fn is_tied_to_offers(table: TableId, clauses: &IdVec<ClauseId, Clause>, plans: &Plans) -> bool {
    let proves = |clause: &Clause| matches!(&clause.head, Head::Prove(head) if head.table == table);
    !plans.tables[table].offers.is_empty() || clauses.values().any(proves)
}

/// Where each register gets its value.
type Sources = HashMap<Register, Source>;

struct Router<'a> {
    clause: &'a Clause,
    plans: &'a Plans,
    sources: Sources,
    captures: Vec<Source>,
}

impl Router<'_> {
    fn hop(&self, steps: &[&Step], row: usize) -> Option<Hop> {
        let step = steps[row];
        let columns = &step.pattern.columns;
        if !columns.repeats.is_empty() || columns.checks.len() != step.key_registers.len() {
            return None;
        }
        let equalities = columns.checks.iter().map(|check| {
            let source = *self.sources.get(&check.register)?;
            Some(Equality { column: check.position as u8, source, scalar: check.scalar })
        });
        let guards = step.pattern.operations.iter().map(|operation| match *operation {
            Operation::Guard { code } => self.guard(code),
            _ => None,
        });
        let rivals = (0..row).filter(|&earlier| steps[earlier].table == step.table);
        Some(Hop {
            table: step.table,
            usage: step.usage,
            key: step.key,
            equalities: equalities.collect::<Option<_>>()?,
            rivals: rivals.map(|earlier| earlier as u8).collect(),
            precedes_active: step.participant < steps[0].participant,
            guards: guards.collect::<Option<_>>()?,
            influence: step.influence,
            references: self.references(step.table, row as u8)?,
        })
    }

    fn guard(&self, code: CodeId) -> Option<Guard> {
        let formula = self.clause.body.conditions.iter().find_map(|condition| match condition {
            Condition::Guard { formula, .. } if formula.code == code => Some(formula),
            _ => None,
        })?;
        let inputs = formula.inputs.iter().map(|&input| Some((input, *self.sources.get(&input)?)));
        Some(Guard { code, inputs: inputs.collect::<Option<_>>()? })
    }

    fn references(&self, table: TableId, row: u8) -> Option<References> {
        let mut references = References::default();
        for (column, scalar) in self.plans.tables[table].columns.iter().enumerate() {
            if let Scalar::Counted(_) = scalar {
                let source = Source { row, column: column.try_into().ok()? };
                let set = match self.captures.iter().filter(|&&other| other == source).count() {
                    0 => &mut references.spare,
                    1 => &mut references.captured,
                    _ => return None,
                };
                set.insert(column).then_some(())?;
            }
        }
        Some(references)
    }
}
