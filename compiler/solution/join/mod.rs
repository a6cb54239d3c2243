//! Plans the matching of a link's clauses. [`cll_abi::plan`] describes the result.
//!
//! This follows the compilation of Constraint Handling Rules (Holzbaur, García de la Banda,
//! Stuckey and Duck, *Optimizing Compilation of Constraint Handling Rules in HAL*, 2005): every
//! occurrence of a table in a clause gets a join that starts from it, known columns become keys,
//! and each condition runs as early as it may. For
//!
//! ```text
//! rule Offer[?v, ?d], Best[v, ?best] when d < best => …
//! ```
//!
//! an active `Offer` loads `v` and `d`, looks `Best` up by its first column, runs the guard and
//! then takes any holder. Unlike there, the order is not fixed: the runtime knows the sizes.

mod derived;
mod knowledge;
mod stages;

use cll_abi::ids::{ClauseId, GoalId, IdVec, Participant, ShapeId, SiteId, TableId};
use cll_abi::network::{Clause, Goal, Head, Network, Table, Usage};
use cll_abi::plan::{ClausePlan, GoalPlan, Join, Plans, Scalar, TablePlan, Trigger};
use cll_abi::shape::Shape;

use derived::DerivedKeys;
use knowledge::{Knowledge, Query};

type Shapes = IdVec<ShapeId, Shape>;

pub fn plan(
    site: SiteId,
    tables: IdVec<TableId, Table>,
    clauses: IdVec<ClauseId, Clause>,
    goals: IdVec<GoalId, Goal>,
    shapes: &Shapes,
) -> Network {
    let blank = |table: &Table| TablePlan {
        columns: table.columns.iter().map(|&shape| scalar(shapes, shape)).collect(),
        ..TablePlan::default()
    };
    let mut plans = Plans {
        tables: tables.values().map(blank).collect(),
        goals: goals.values().map(|goal| plan_goal(goal, shapes)).collect(),
        ..Plans::default()
    };
    for (id, clause) in clauses.iter() {
        let holder = clause.holder.table;
        match &clause.head {
            Head::React => plans.tables[holder].reactions.push(id),
            Head::Prove(_) if is_offer(clause) => plans.tables[holder].offers.push(id),
            Head::Prove(head) => plans.tables[head.table].provers.push(id),
        }
    }
    for (id, clause) in clauses.iter() {
        let query =
            Query::new(&clause.holder.columns, &clause.body, &clause.recipe.captures, shapes);
        let is_provable = |table: TableId| !plans.tables[table].provers.is_empty();
        let is_planned = matches!(clause.head, Head::React)
            && !clause.body.premises.iter().any(|premise| is_provable(premise.atom.table));
        let join = is_planned.then(|| plan_clause(id, clause.holder.table, &query, &mut plans));
        plans.clauses.push(ClausePlan { join, captures: query.captures(&clause.recipe.captures) });
    }
    Network { site, tables, clauses, goals, plans }
}

fn scalar(shapes: &Shapes, shape: ShapeId) -> Scalar {
    match &shapes[shape] {
        Shape::Real => Scalar::Real(shape),
        other if other.is_counted() => Scalar::Counted(shape),
        _ => Scalar::Bits,
    }
}

/// Whether the holder alone, whatever its columns, gives the clause's atom.
fn is_offer(clause: &Clause) -> bool {
    let Head::Prove(head) = &clause.head else { return false };
    let held = &clause.holder.columns;
    clause.body.premises.is_empty()
        && clause.body.conditions.is_empty()
        && head.columns.iter().chain(&clause.recipe.captures).all(|used| held.contains(used))
        && held.iter().enumerate().all(|(column, register)| !held[..column].contains(register))
}

fn plan_clause(clause: ClauseId, holder: TableId, query: &Query, plans: &mut Plans) -> Join {
    let everyone: Vec<_> = query.participants().collect();
    let mut derived = DerivedKeys::new(clause, holder, query, plans);
    let join = stages::join(query, holder, &everyone, |known, next| derived.find(known, next));
    for start in &join.starts {
        let others = join.starts.iter().filter(|other| other.participant != start.participant);
        let mut tables: Vec<_> = others.map(|other| other.table).collect();
        tables.sort_unstable();
        let needs = tables.chunk_by(TableId::eq).map(|run| (run[0], run.len() as u32)).collect();
        let table = &mut plans.tables[start.table];
        let triggers = match start.usage {
            Usage::Consume => &mut table.takers,
            Usage::Keep => &mut table.keepers,
            Usage::Persistent => &mut table.readers,
        };
        triggers.push(Trigger { clause, participant: start.participant, needs });
    }
    join
}

/// The given values play the part of the holder.
fn plan_goal(goal: &Goal, shapes: &Shapes) -> GoalPlan {
    let query = Query::new(&goal.given, &goal.body, &goal.captures, shapes);
    let mut known = Knowledge::new(&query);
    GoalPlan {
        given: known.add(Participant::HOLDER),
        molecule: known.add(Participant(1)),
        captures: query.captures(&goal.captures),
    }
}
