//! What is known part of the way through a join, and what that allows next.

use cll_abi::ids::{Id, IdVec, Participant, Register};
use cll_abi::network::{Body, Condition, Formula, Premise};
use cll_abi::plan::{Captures, Check, Influence, Operation, Pattern, Scalar, Words};

use super::Shapes;

pub struct Query<'a> {
    holder: &'a [Register],
    pub body: &'a Body,
    /// The registers that must have a value in the end.
    outputs: &'a [Register],
    pub scalars: IdVec<Register, Scalar>,
    /// How often each register occurs in the participants and conditions.
    occurrences: IdVec<Register, u32>,
}

impl<'a> Query<'a> {
    pub fn new(
        holder: &'a [Register],
        body: &'a Body,
        outputs: &'a [Register],
        shapes: &Shapes,
    ) -> Self {
        let scalars = body.registers.values().map(|&shape| super::scalar(shapes, shape)).collect();
        let mut occurrences: IdVec<_, _> = body.registers.values().map(|_| 0).collect();
        let columns = body.premises.iter().flat_map(|premise| &premise.atom.columns).chain(holder);
        for register in columns.copied().chain(body.conditions.iter().flat_map(mentions)) {
            occurrences[register] += 1;
        }
        Self { holder, body, outputs, scalars, occurrences }
    }

    /// Whether two premises of one table accept the same rows.
    fn are_alike(&self, left: &Premise, right: &Premise) -> bool {
        let mut pairs = left.atom.columns.iter().zip(&right.atom.columns);
        left.usage == right.usage
            && pairs.all(|(&a, &b)| a == b || self.occurrences[a] == 1 && self.occurrences[b] == 1)
    }

    pub fn participants(&self) -> impl Iterator<Item = Participant> + use<> {
        (0..=self.body.premises.len()).map(Participant::new)
    }

    /// `None` for the holder.
    pub fn premise(&self, participant: Participant) -> Option<&'a Premise> {
        participant.index().checked_sub(1).map(|index| &self.body.premises[index])
    }

    pub fn columns(&self, participant: Participant) -> &'a [Register] {
        self.premise(participant).map_or(self.holder, |premise| &premise.atom.columns)
    }

    pub fn captures(&self, registers: &[Register]) -> Captures {
        let is_counted =
            |register: &Register| matches!(self.scalars[*register], Scalar::Counted(_));
        let (counted, raw) = registers.iter().copied().partition(is_counted);
        Captures { raw, counted }
    }
}

/// It depends on which participants are matched, and not on the order in which they were.
#[derive(Clone)]
pub struct Knowledge<'a> {
    query: &'a Query<'a>,
    pub matched: Vec<bool>,
    bound: Vec<bool>,
    /// For each condition, whether it has been dealt with.
    pub settled: Vec<bool>,
}

impl<'a> Knowledge<'a> {
    pub fn new(query: &'a Query<'a>) -> Self {
        Self {
            query,
            matched: vec![false; 1 + query.body.premises.len()],
            bound: vec![false; query.body.registers.len()],
            settled: vec![false; query.body.conditions.len()],
        }
    }

    pub fn is_matched(&self, participant: Participant) -> bool {
        self.matched[participant.index()]
    }

    pub fn is_bound(&self, register: Register) -> bool {
        self.bound[register.index()]
    }

    fn are_bound(&self, registers: &[Register]) -> bool {
        registers.iter().all(|&register| self.is_bound(register))
    }

    /// Matches one more participant.
    pub fn add(&mut self, participant: Participant) -> Pattern {
        self.matched[participant.index()] = true;
        let columns = self.bind(self.query.columns(participant));
        let mut operations = self.settle();
        if !self.matched.contains(&false) {
            while let Some(register) = self.undetermined() {
                self.bound[register.index()] = true;
                let shape = self.query.body.registers[register];
                operations.push(Operation::Invent { register, shape });
                operations.extend(self.settle());
            }
        }
        Pattern { columns, operations }
    }

    /// Of the step that has just added `latest`. It has none if nothing later reads what it bound,
    /// and whoever else could want its row would be as happy with any other that it could take.
    pub fn influence(&self, before: &Self, latest: Participant) -> Influence {
        let query = self.query;
        let is_new = |register: Register| self.is_bound(register) && !before.is_bound(register);
        let competes = |other: Participant| match (query.premise(latest), query.premise(other)) {
            (Some(mine), Some(theirs)) => {
                mine.atom.table == theirs.atom.table && !query.are_alike(mine, theirs)
            }
            _ => false,
        };
        let mut later = query.participants().filter(|&other| !self.is_matched(other));
        let matters = self.unsettled().flat_map(mentions).any(is_new)
            || later.any(|it| competes(it) || query.columns(it).iter().copied().any(is_new));
        if matters { Influence::Matters } else { Influence::Indifferent }
    }

    fn unsettled(&self) -> impl Iterator<Item = &Condition> {
        let conditions = self.query.body.conditions.iter().zip(&self.settled);
        conditions.filter(|(_, settled)| !**settled).map(|(condition, _)| condition)
    }

    fn bind(&mut self, registers: &[Register]) -> Words {
        let mut words = Words::default();
        let known: Vec<_> = registers.iter().map(|&register| self.is_bound(register)).collect();
        for ((position, &register), was_bound) in (0..).zip(registers).zip(known) {
            let check = Check { position, register, scalar: self.query.scalars[register] };
            if was_bound {
                words.checks.push(check);
            } else if std::mem::replace(&mut self.bound[register.index()], true) {
                words.repeats.push(check);
            } else {
                words.loads.push((position, register));
            }
        }
        words
    }

    /// Runs every condition that is ready. A formula that may fail goes only when nothing else
    /// can, so that whatever could rule it out has had its say.
    fn settle(&mut self) -> Vec<Operation> {
        let conditions = &self.query.body.conditions;
        let mut operations = Vec::new();
        loop {
            let before = operations.len();
            for (index, condition) in conditions.iter().enumerate() {
                if turn(condition).is_none() {
                    operations.extend(self.run(index));
                }
            }
            if operations.len() == before {
                let Some(operation) = self.run_fallible() else { return operations };
                operations.push(operation);
            }
        }
    }

    fn run_fallible(&mut self) -> Option<Operation> {
        let leading = self.matched.iter().take_while(|&&matched| matched).count();
        for (index, condition) in self.query.body.conditions.iter().enumerate() {
            // The holder comes before the premises, hence the strict comparison.
            if turn(condition).is_some_and(|premises| (premises as usize) < leading)
                && let Some(operation) = self.run(index)
            {
                return Some(operation);
            }
            if matches!(condition, Condition::Guard { .. }) && !self.settled[index] {
                break;
            }
        }
        None
    }

    /// Deals with a condition if enough of its registers are bound.
    fn run(&mut self, index: usize) -> Option<Operation> {
        if self.settled[index] {
            return None;
        }
        let operation = match &self.query.body.conditions[index] {
            &Condition::Construct { whole, tag, ref fields } => {
                if self.is_bound(whole) {
                    Operation::Unpack { whole, tag, fields: self.bind(fields) }
                } else if self.are_bound(fields) {
                    self.bound[whole.index()] = true;
                    Operation::Build { whole, tag, fields: self.query.captures(fields) }
                } else {
                    return None;
                }
            }
            Condition::Compute { formula, .. } | Condition::Guard { formula, .. }
                if !self.are_bound(&formula.inputs) =>
            {
                return None;
            }
            &Condition::Compute { result, formula: Formula { code, .. } } => {
                let scalar = self.query.scalars[result];
                if std::mem::replace(&mut self.bound[result.index()], true) {
                    Operation::Verify { expected: result, code, scalar }
                } else {
                    Operation::Compute { result, code, scalar }
                }
            }
            Condition::Guard { formula, .. } => Operation::Guard { code: formula.code },
        };
        self.settled[index] = true;
        Some(operation)
    }

    /// A register that is needed and unbound: if possible, one that no condition could give.
    fn undetermined(&self) -> Option<Register> {
        let (mut needed, mut results) = (self.query.outputs.to_vec(), Vec::new());
        for (result, inputs) in self.unsettled().map(result_and_inputs) {
            results.extend(result);
            needed.extend(inputs);
        }
        needed.retain(|&register| !self.is_bound(register));
        needed.into_iter().min_by_key(|register| results.contains(register))
    }

    /// The registers that are functions of `sources`, whether or not it is safe to compute them
    /// yet. Each comes with the condition that gives it, and after those that it depends on.
    pub fn consequences(query: &'a Query<'a>, sources: &[Register]) -> Vec<(Register, usize)> {
        let mut known = Self::new(query);
        known.bind(sources);
        let mut found = Vec::new();
        loop {
            let before = found.len();
            for index in 0..known.settled.len() {
                match known.run(index) {
                    Some(Operation::Unpack { fields, .. }) => {
                        found.extend(fields.loads.iter().map(|&(_, field)| (field, index)));
                    }
                    Some(
                        Operation::Build { whole: result, .. } | Operation::Compute { result, .. },
                    ) => found.push((result, index)),
                    _ => {}
                }
            }
            if found.len() == before {
                return found;
            }
        }
    }
}

/// How many premises a condition must wait for, if it may fail.
fn turn(condition: &Condition) -> Option<u32> {
    match condition {
        Condition::Construct { .. } => None,
        Condition::Compute { formula, .. } | Condition::Guard { formula, .. } => formula.after,
    }
}

fn result_and_inputs(condition: &Condition) -> (Option<Register>, &[Register]) {
    match condition {
        Condition::Construct { whole, fields, .. } => (Some(*whole), fields),
        Condition::Compute { result, formula } => (Some(*result), &formula.inputs),
        Condition::Guard { formula, .. } => (None, &formula.inputs),
    }
}

fn mentions(condition: &Condition) -> impl Iterator<Item = Register> {
    let (result, inputs) = result_and_inputs(condition);
    inputs.iter().copied().chain(result)
}
