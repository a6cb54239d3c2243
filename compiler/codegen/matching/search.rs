//! Follows one route: a loop over candidates for each step, one inside another.

use std::mem::offset_of;

use cll_abi::network::Usage;
use cll_abi::plan::{Influence, Scope, Step};
use cll_abi::table::{FEW, Queue};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_frontend::Variable;

use super::Writer;
use super::pattern::Registers;
use super::table::{Stored, YOUNGER};
use crate::solution::net::Persistence;
use crate::solution::route::Route;

/// A route is given up once this many candidates running lead nowhere.
const MAX_DEAD_ENDS: u32 = 8 * FEW;
/// Or this many, among candidates that are enough to use up that allowance.
const MAX_DEAD_ENDS_AMONG_MANY: u32 = 3;

#[derive(Clone, Copy)]
pub enum Active<'v> {
    /// A linear row that is not in its table, of which one match is wanted.
    Loose(&'v [Value]),
    /// The address of a stored row, of which every match is wanted.
    Stored(Value, Persistence),
}

pub struct Match<'v> {
    pub active: Active<'v>,
    /// One for each step after the first.
    pub rows: Vec<Stored>,
    pub registers: Registers,
}

/// Writes what happens at a match. If that carries on, so does the search.
pub type Visit<'v, W> = &'v mut dyn FnMut(&mut W, &Match) -> Sequel;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sequel {
    CarriesOn,
    Leaves,
}

#[derive(Clone, Copy)]
struct Tally {
    dead_ends: Variable,
    matches: Variable,
    declined: Block,
}

impl Writer<'_, '_> {
    /// Visits the route's matches, and goes to `finished` if it runs out of them.
    pub fn search(
        &mut self,
        route: &Route,
        active: Active,
        (finished, declined): (Block, Block),
        visit: Visit<Self>,
    ) {
        if route.holder() > 1 {
            self.leave_if_empty(route.steps[route.holder()].table, finished);
        }
        let [dead_ends, matches] = [(); 2].map(|()| self.e.variable(0));
        let mut trial = Match { active, rows: Vec::new(), registers: Registers::default() };
        let column = |this: &mut Self, column| this.active_column(active, column);
        self.fit(route.steps[0], &mut trial, &column, finished);
        self.go_on(route, &mut trial, Tally { dead_ends, matches, declined }, finished, visit);
    }

    pub fn active_column(&mut self, active: Active, column: usize) -> Value {
        match active {
            Active::Loose(columns) => columns[column],
            Active::Stored(row, _) => self.column(row, column),
        }
    }

    /// For a row whose checks have passed. An active row has none.
    pub fn fit(
        &mut self,
        step: &Step,
        trial: &mut Match,
        column: &impl Fn(&mut Self, usize) -> Value,
        mismatch: Block,
    ) {
        self.bind(&step.pattern.columns, &mut trial.registers, column, mismatch);
        for operation in &step.pattern.operations {
            self.perform(operation, &mut trial.registers, mismatch);
        }
    }

    /// Matches the steps that are left. This recurses once for each.
    fn go_on(
        &mut self,
        route: &Route,
        trial: &mut Match,
        tally: Tally,
        finished: Block,
        visit: Visit<Self>,
    ) {
        let position = 1 + trial.rows.len();
        let Some(&step) = route.steps.get(position) else {
            if visit(self, trial) == Sequel::CarriesOn {
                let one = self.e.word(1);
                self.add(tally.matches, one);
                let zero = self.e.word(0);
                self.e.builder.def_var(tally.dead_ends, zero);
                self.e.jump(finished, &[]);
            }
            return;
        };
        self.leave_if_empty(step.table, finished);
        let candidates = self.look_up(step, &trial.registers);
        let ((turn, id), next, dead_end) = (self.e.meeting(), self.e.block(), self.e.block());
        let oldest = self.e.load_u32(candidates.queue, offset_of!(Queue, oldest));
        self.e.ins().brif(oldest, turn, &[oldest.into()], finished, &[]);

        self.e.enter(turn);
        let queue = candidates.is_primary.then_some(candidates.queue);
        let row = Stored { queue, ..self.row(step.table, id) };
        let column = |this: &mut Self, column| this.column(row.address, column);
        self.check(&step.pattern.columns.checks, &trial.registers, &column, next);
        self.rule_out(route, trial, row, dead_end);
        self.fit(step, trial, &column, dead_end);
        let is_last = position + 1 == route.steps.len();
        let (before, back) = (self.e.builder.use_var(tally.matches), self.e.block());
        trial.rows.push(row);
        self.go_on(route, trial, tally, back, visit);
        trial.rows.pop();

        self.e.enter(back);
        if step.influence == Influence::Indifferent && !is_last {
            let after = self.e.builder.use_var(tally.matches);
            let was_barren = self.e.ins().icmp(IntCC::Equal, before, after);
            self.e.leave_if(was_barren, finished);
        }
        self.e.go_on_at(dead_end);
        // Among many candidates the joins are likely to know a better way, though at the last step
        // that can only be a derived key.
        if !is_last || self.may_derive(route, step) {
            let are_many = self.is_longer(candidates.queue, MAX_DEAD_ENDS);
            let dear = MAX_DEAD_ENDS.div_ceil(MAX_DEAD_ENDS_AMONG_MANY);
            let [dear, cheap] = [dear.into(), 1].map(|cost| self.e.word(cost));
            let cost = self.e.ins().select(are_many, dear, cheap);
            let total = self.add(tally.dead_ends, cost);
            let is_poor =
                self.e.compare(IntCC::UnsignedGreaterThanOrEqual, total, MAX_DEAD_ENDS.into());
            self.e.leave_if(is_poor, tally.declined);
        }
        self.e.go_on_at(next);
        let link = self.link(candidates.links, id);
        let younger = self.e.load_u32(link, YOUNGER);
        self.e.ins().brif(younger, turn, &[younger.into()], finished, &[]);
    }

    /// Whether the runtime could have an index on a step's derived key.
    fn may_derive(&self, route: &Route, step: &Step) -> bool {
        step.derived_key.is_some_and(|id| match self.network.plans.derived_keys[id].scope {
            Scope::Row => true,
            Scope::Holder => self.plan(route.steps[route.holder()].table).supply.persistent,
        })
    }

    /// A linear row serves only once, and never a `P ->`. A persistent one may serve several
    /// premises, and is active at the leftmost of them.
    pub fn rule_out(&mut self, route: &Route, trial: &Match, row: Stored, unfit: Block) {
        let (first, step) = (route.steps[0], route.steps[1 + trial.rows.len()]);
        if let Active::Stored(active, persistence) = trial.active
            && first.table == step.table
            && (persistence == Persistence::Linear || step.participant < first.participant)
        {
            let is_active = self.e.ins().icmp(IntCC::Equal, row.address, active);
            self.e.leave_if(is_active, unfit);
        }
        let rivals: Vec<_> = trial.rows.iter().filter(|it| it.table == row.table).collect();
        if rivals.is_empty() && step.usage != Usage::Persistent {
            return;
        }
        let linear = |this: &mut Self| {
            for rival in rivals {
                let is_taken = this.e.ins().icmp(IntCC::Equal, row.id, rival.id);
                this.e.leave_if(is_taken, unfit);
            }
            if step.usage == Usage::Persistent {
                this.e.leave(unfit);
            }
        };
        self.by_persistence(row, linear, |_| {});
    }

    /// Writes only the cases that the table can have.
    pub fn by_persistence(
        &mut self,
        row: Stored,
        linear: impl FnOnce(&mut Self),
        persistent: impl FnOnce(&mut Self),
    ) {
        let supply = self.plan(row.table).supply;
        if !supply.persistent {
            return linear(self);
        } else if !supply.linear {
            return persistent(self);
        }
        let (other, done, is_linear) = (self.e.block(), self.e.block(), self.is_linear(row));
        self.e.leave_unless(is_linear, other);
        linear(self);
        self.e.jump(done, &[]);
        self.e.enter(other);
        persistent(self);
        self.e.go_on_at(done);
    }

    fn add(&mut self, counter: Variable, amount: Value) -> Value {
        let old = self.e.builder.use_var(counter);
        let new = self.e.ins().iadd(old, amount);
        self.e.builder.def_var(counter, new);
        new
    }
}

impl crate::codegen::emitter::Emitter<'_> {
    pub(super) fn variable(&mut self, initial: i64) -> Variable {
        let (variable, initial) = (self.builder.declare_var(I64), self.word(initial));
        self.builder.def_var(variable, initial);
        variable
    }
}
