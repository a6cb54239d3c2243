//! Picks one path through each join, for the back end to compile.
//!
//! The runtime leaves each stage of a join by the step with the fewest candidates. Compiled code
//! always goes the same way, and hands the row to the runtime if that proves to be a poor order.
//! For `on Fork[left], Fork[right]`, an arriving fork has two routes, and the first is
//!
//! ```text
//! the Fork ─▶ a holder, by `left` ─▶ another Fork, by `right`
//! ```

use std::iter::successors;

use cll_abi::ids::{ClauseId, CodeId, Id, Participant, Register, TableId};
use cll_abi::network::{Clause, Head, Network};
use cll_abi::plan::{
    ColumnSet, Forecast, Influence, Matchers, Operation, Scalar, Step, TablePlan, Trigger,
};
use cll_abi::table::MAX_KEYS;
use indexmap::IndexSet;

/// Past these sizes, a table's code would cost more to compile than it is likely to save.
const MAX_ROUTE_STEPS: usize = 8;
const MAX_TABLE_STEPS: usize = 192;
const MAX_COLUMNS: usize = 32;
/// A claim's code is repeated wherever the receiver is posted.
const MAX_CLAIM_STEPS: usize = 5;

pub struct Route<'n> {
    pub clause: ClauseId,
    /// The first is the active row's.
    pub steps: Vec<&'n Step>,
}

impl<'n> Route<'n> {
    /// The most promising step of each stage, except that the holder goes as soon as it has a key,
    /// since the usual reason for no match is that nobody waits. So does a holder that is only a
    /// closure: there is seldom more than one, and the last step is the best place for a long loop.
    pub fn of(network: &'n Network, trigger: &Trigger) -> Option<Self> {
        Self::starting_at(network, trigger.clause, trigger.participant)
    }

    fn starting_at(network: &'n Network, clause: ClauseId, active: Participant) -> Option<Self> {
        let join = network.plans.clauses[clause].join.as_ref()?;
        let is_bare = network.clauses[clause].holder.columns.len() == 1;
        let is_ready_holder = |step: &&Step| {
            step.participant == Participant::HOLDER && (is_bare || !step.key.is_empty())
        };
        let next = |step: &&Step| {
            let stage = &join.stages[step.next?];
            stage.iter().find(is_ready_holder).or(stage.first())
        };
        let steps = successors(Some(&join.starts[active.index()]), next).collect();
        Some(Self { clause, steps })
    }

    /// Where the holder is among the steps.
    pub fn holder(&self) -> usize {
        self.steps.iter().take_while(|step| step.participant != Participant::HOLDER).count()
    }

    /// The registers that the recipe captures and that the holder does not have, in order.
    pub fn findings(&self, network: &'n Network) -> impl Iterator<Item = Register> + use<'n> {
        let Clause { holder, recipe, .. } = &network.clauses[self.clause];
        recipe.captures.iter().copied().filter(|it| !holder.columns.contains(it))
    }

    pub fn operations(&self) -> impl Iterator<Item = &'n Operation> {
        self.steps.iter().flat_map(|step| &step.pattern.operations)
    }

    /// The first lookup whose key, or its table's primary key, is raw columns of the active row.
    pub fn forecast(&self, network: &Network) -> Option<Forecast> {
        let (active, later) = self.steps.split_first()?;
        let is_raw = |column: u32| {
            network.plans.tables[active.table].columns[column as usize] == Scalar::Bits
        };
        let source = |register: Register| {
            let mut loads = active.pattern.columns.loads.iter();
            loads.find(|&&(column, own)| own == register && is_raw(column)).map(|load| load.0)
        };
        later.iter().filter(|step| !step.key.is_empty()).find_map(|step| {
            let primary = network.plans.tables[step.table].primary;
            let key = if primary.is_empty() { step.key } else { primary };
            let sources = step.registers_for(key).map(source).collect::<Option<_>>()?;
            Some(Forecast { table: step.table, key, sources })
        })
    }

    /// Compiled code owns nothing while it searches, so it can stop anywhere.
    fn is_compilable(&self, network: &Network) -> bool {
        let makes_object = |operation: &Operation| match operation {
            Operation::Build { .. } | Operation::Invent { .. } => true,
            Operation::Compute { scalar, .. } => matches!(scalar, Scalar::Counted(_)),
            Operation::Unpack { .. } | Operation::Verify { .. } | Operation::Guard { .. } => false,
        };
        self.steps.len() <= MAX_ROUTE_STEPS
            && !self.operations().any(makes_object)
            && !self.steps.iter().any(|step| is_tied_to_offers(network, step.table))
    }
}

/// The route of a receiver that a process can [claim](crate::cps::ir::Transfer::Claim) with.
pub fn claim_route(network: &Network, holders: TableId) -> Option<Route<'_>> {
    let plan = &network.plans.tables[holders];
    let [only] = &plan.takers[..] else { return None };
    let is_claimable = only.participant == Participant::HOLDER && plan.matchers.repost.is_some();
    Route::of(network, only).filter(|route| is_claimable && route.steps.len() <= MAX_CLAIM_STEPS)
}

/// Whether consuming a row of the table may take rows of other tables with it.
fn is_tied_to_offers(network: &Network, table: TableId) -> bool {
    let proves = |clause: &Clause| matches!(&clause.head, Head::Prove(head) if head.table == table);
    !network.plans.tables[table].offers.is_empty() || network.clauses.values().any(proves)
}

/// Gives matchers to each table that routes can serve, and their keys to the tables they look in.
pub fn assign_matchers(network: &mut Network, mut new_code: impl FnMut() -> CodeId) {
    let mut is_searched = vec![false; network.tables.len()];
    let unplanned =
        network.clauses.iter().filter(|&(id, _)| network.plans.clauses[id].join.is_none());
    for (_, clause) in unplanned {
        let premises = clause.body.premises.iter().map(|premise| &premise.atom);
        premises.chain([&clause.holder]).for_each(|atom| is_searched[atom.table.index()] = true);
    }
    assign_primary_keys(network, &is_searched);
    let mut keys = vec![IndexSet::<ColumnSet>::new(); network.tables.len()];
    for table in (0..network.tables.len()).filter(|&it| !is_searched[it]).map(TableId::new) {
        if !claim_keys(network, table, &mut keys) {
            continue;
        }
        let takers = network.plans.tables[table].takers.iter();
        let forecasts = takers
            .filter(|it| is_keyed(network, it.clause))
            .filter_map(|it| Route::of(network, it)?.forecast(network))
            .collect();
        let plan = &mut network.plans.tables[table];
        plan.forecasts = forecasts;
        plan.matchers = Matchers {
            repost: plan.supply.linear.then(&mut new_code),
            beside_linear: (plan.supply.linear && !plan.keepers.is_empty()).then(&mut new_code),
            beside_persistent: plan.supply.persistent.then(&mut new_code),
        };
    }
    for (plan, keys) in network.plans.tables.values_mut().zip(keys) {
        plan.keys = keys.into_iter().collect();
    }
}

/// Whether any new message finds the rest of a clause by keys. Otherwise a row that waited in a
/// stream would leave its receiver in the way of every scan.
fn is_keyed(network: &Network, clause: ClauseId) -> bool {
    let is_direct = |step: &&Step| {
        let plan = &network.plans.tables[step.table];
        let is_rule = step.participant == Participant::HOLDER && plan.supply.is_only_persistent();
        !step.key.is_empty() || is_rule || step.influence == Influence::Indifferent
    };
    (1..=network.clauses[clause].body.premises.len()).all(|position| {
        let route = Route::starting_at(network, clause, Participant::new(position));
        route.is_some_and(|route| route.steps[1..].iter().all(is_direct))
    })
}

fn triggers(plan: &TablePlan) -> impl Iterator<Item = &Trigger> {
    [&plan.takers, &plan.keepers, &plan.readers].into_iter().flatten()
}

/// A table's primary key is the raw columns that every route into it knows. The general search
/// takes no routes, and a `keep` asks who of all its holders is the oldest, so those have none.
fn assign_primary_keys(network: &mut Network, is_searched: &[bool]) {
    let mut common: Vec<_> = is_searched.iter().map(|it| it.then(ColumnSet::default)).collect();
    for plan in network.plans.tables.values() {
        for route in triggers(plan).filter_map(|it| Route::of(network, it)) {
            for step in &route.steps[1..] {
                let known = common[step.table.index()].get_or_insert(step.key);
                *known = known.intersection(step.key);
            }
        }
        for keeper in &plan.keepers {
            common[network.clauses[keeper.clause].holder.table.index()] =
                Some(ColumnSet::default());
        }
    }
    for (plan, common) in network.plans.tables.values_mut().zip(common) {
        let raw = common.unwrap_or_default().iter().filter(|&it| plan.columns[it] == Scalar::Bits);
        raw.for_each(|column| _ = plan.primary.insert(column));
    }
}

/// If every route from a table can be compiled, adds the keys that they use, and says so.
fn claim_keys(network: &Network, table: TableId, keys: &mut [IndexSet<ColumnSet>]) -> bool {
    let plan = &network.plans.tables[table];
    let Some(routes) = triggers(plan).map(|it| Route::of(network, it)).collect::<Option<Vec<_>>>()
    else {
        return false;
    };
    let needs_index = |step: &&&Step| step.key != network.plans.tables[step.table].primary;
    let lookups = routes.iter().flat_map(|route| &route.steps[1..]).filter(needs_index);
    let wanted: IndexSet<_> = lookups.map(|step| (step.table.index(), step.key)).collect();
    let has_room = |&(table, _): &(usize, ColumnSet)| {
        let is_new = |it: &&(usize, ColumnSet)| it.0 == table && !keys[table].contains(&it.1);
        keys[table].len() + wanted.iter().filter(is_new).count() <= MAX_KEYS
    };
    let is_compiled = plan.supply != Default::default()
        && plan.columns.len() <= MAX_COLUMNS
        && routes.iter().map(|route| route.steps.len()).sum::<usize>() <= MAX_TABLE_STEPS
        && routes.iter().all(|route| route.is_compilable(network))
        && wanted.iter().all(has_room);
    if is_compiled {
        wanted.into_iter().for_each(|(table, key)| _ = keys[table].insert(key));
    }
    is_compiled
}
