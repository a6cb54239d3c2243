//! Builds the graph of a join, breadth first from each participant.

use std::cmp::Reverse;
use std::collections::{HashMap, VecDeque};

use cll_abi::ids::{DerivedKeyId, Participant, Register, StageId, TableId};
use cll_abi::network::Usage;
use cll_abi::plan::{ColumnSet, Join, Step};

use super::knowledge::{Knowledge, Query};

/// Every order is planned for up to five premises. Once a join has this many stages, each further
/// stage gets only its most promising step, so `n` premises cost `n²` steps and not `2ⁿ`.
const BRANCHING_STAGES: usize = 64;

/// Joins `participants`, which may be only some of the query's.
pub fn join<'a>(
    query: &'a Query<'a>,
    holder: TableId,
    participants: &[Participant],
    mut derived_key: impl FnMut(&Knowledge<'a>, Participant) -> Option<DerivedKeyId>,
) -> Join {
    let mut builder = Builder {
        query,
        holder,
        participants,
        join: Join::default(),
        stages: HashMap::new(),
        unplanned: VecDeque::new(),
    };
    let nothing = Knowledge::new(query);
    builder.join.starts = participants.iter().map(|&first| builder.step(&nothing, first)).collect();
    while let Some((stage, known)) = builder.unplanned.pop_front() {
        let mut choices: Vec<_> = builder.unmatched(&known).collect();
        // The sort is stable: among equals the holder is first, as its rows are in order of turn.
        choices.sort_by_cached_key(|&next| Reverse(key(query, &known, next).1.len()));
        if builder.join.stages.len() >= BRANCHING_STAGES {
            choices.truncate(1);
        }
        for next in choices {
            let step =
                Step { derived_key: derived_key(&known, next), ..builder.step(&known, next) };
            builder.join.stages[stage].push(step);
        }
    }
    builder.join
}

struct Builder<'a, 'b> {
    query: &'a Query<'a>,
    holder: TableId,
    participants: &'b [Participant],
    join: Join,
    /// By the set of matched participants.
    stages: HashMap<Vec<bool>, StageId>,
    unplanned: VecDeque<(StageId, Knowledge<'a>)>,
}

impl<'a> Builder<'a, '_> {
    fn unmatched(&self, known: &Knowledge) -> impl Iterator<Item = Participant> {
        self.participants.iter().copied().filter(|&participant| !known.is_matched(participant))
    }

    fn step(&mut self, known: &Knowledge<'a>, participant: Participant) -> Step {
        let (table, usage) = match self.query.premise(participant) {
            Some(premise) => (premise.atom.table, premise.usage),
            None => (self.holder, Usage::Consume),
        };
        let (key, key_registers) = key(self.query, known, participant);
        let (before, mut known) = (known, known.clone());
        let pattern = known.add(participant);
        let influence = known.influence(before, participant);
        let is_last = self.unmatched(&known).next().is_none();
        let next = (!is_last).then(|| self.stage(known));
        Step {
            participant,
            table,
            usage,
            key,
            key_registers,
            derived_key: None,
            pattern,
            influence,
            next,
        }
    }

    fn stage(&mut self, known: Knowledge<'a>) -> StageId {
        *self.stages.entry(known.matched.clone()).or_insert_with(|| {
            let stage = self.join.stages.push(Vec::new());
            self.unplanned.push_back((stage, known));
            stage
        })
    }
}

fn key(query: &Query, known: &Knowledge, participant: Participant) -> (ColumnSet, Vec<Register>) {
    let (mut columns, mut registers) = (ColumnSet::default(), Vec::new());
    for (column, &register) in query.columns(participant).iter().enumerate() {
        if known.is_bound(register) && columns.insert(column) {
            registers.push(register);
        }
    }
    (columns, registers)
}
