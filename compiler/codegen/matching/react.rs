//! Which match wins, and what a reaction does to its rows (rule ⟹-HYP of figure 19).

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::{Participant, Register};
use cll_abi::layout::{Context, WORD_BYTES, tag};
use cll_abi::network::Usage;
use cll_abi::plan::{Captures, Scalar, Step};
use cll_abi::table::{Queue, Row};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Writer;
use super::search::{Active, Match, Sequel};
use crate::codegen::facts::Referent;
use crate::codegen::memory::{Fields, Reference};
use crate::codegen::symbols::Routine;
use crate::cps::ir::FuncId;
use crate::solution::net::Persistence;
use crate::solution::route::Route;

impl<'a> Writer<'a, '_> {
    /// Finds the reaction that is to take a linear row. `accept` must end its block.
    pub fn offer(
        &mut self,
        routes: &[Route],
        row: &[Value],
        (spared, declined): (Block, Block),
        mut accept: impl FnMut(&mut Self, &Route, &Match),
    ) {
        let mut accept = |this: &mut Self, route: &Route, found: &Match| {
            this.defer_to_older_keepers(route, found, declined);
            accept(this, route, found);
            Sequel::Leaves
        };
        let active = Active::Loose(row);
        match routes {
            [] => return self.e.jump(spared, &[]),
            [only] => {
                let visit = &mut |this: &mut Self, found: &Match| accept(this, only, found);
                return self.search(only, active, (spared, declined), visit);
            }
            _ => {}
        }

        // The best match so far waits on the stack, while the other routes are tried.
        let sizes = routes.iter().map(|route| route.steps.len() + self.captures(route).count());
        let slot = self.e.stack_slot(sizes.max().unwrap_or(0) * WORD_BYTES);
        let offsets = || (0..).step_by(WORD_BYTES);
        let (earliest, winner) = (self.e.variable(-1), self.e.variable(0));
        for (number, route) in (1..).zip(routes) {
            let finished = self.e.block();
            self.search(route, active, (finished, declined), &mut |this, found| {
                let (rank, best) = (this.rank(route, found), this.e.builder.use_var(earliest));
                let is_better = this.e.ins().icmp(IntCC::UnsignedLessThan, rank, best);
                this.e.leave_unless(is_better, finished);
                let number = this.e.word(number);
                this.e.builder.def_var(earliest, rank);
                this.e.builder.def_var(winner, number);
                let captures = this.captures(route).map(|register| found.registers[register]);
                for (value, offset) in
                    found.rows.iter().map(|it| it.id).chain(captures).zip(offsets())
                {
                    this.e.ins().stack_store(I64, value, slot, offset);
                }
                this.e.jump(finished, &[]);
                Sequel::Leaves
            });
            self.e.enter(finished);
        }

        let winner = self.e.builder.use_var(winner);
        self.e.leave_unless(winner, spared);
        for (number, route) in (1..).zip(routes) {
            let (other, has_won) = (self.e.block(), self.e.compare(IntCC::Equal, winner, number));
            self.e.leave_unless(has_won, other);
            let mut offsets = offsets();
            let mut saved = |this: &mut Self| {
                this.e.ins().stack_load(I64, I64, slot, offsets.next().unwrap_or(0))
            };
            let mut rows = Vec::new();
            for step in &route.steps[1..] {
                let id = saved(self);
                rows.push(self.row(step.table, id));
            }
            let registers = self.captures(route).map(|&it| (it, saved(self))).collect();
            accept(self, route, &Match { active, rows, registers });
            self.e.enter(other);
        }
        self.e.unreachable();
    }

    /// The earliest wins: an active message's holder, or an active holder's oldest message.
    fn rank(&mut self, route: &Route, found: &Match) -> Value {
        if let Some(holder) = route.holder().checked_sub(1) {
            return self.since(found.rows[holder]);
        }
        let latest = self.e.word(-2);
        found.rows.iter().fold(latest, |earliest, &row| {
            let since = self.since(row);
            self.e.ins().umin(earliest, since)
        })
    }

    /// One who has waited longer may want to `keep` the row first.
    fn defer_to_older_keepers(&mut self, route: &Route, found: &Match, declined: Block) {
        for keeper in &self.plan(self.active).keepers {
            let table = self.network.clauses[keeper.clause].holder.table;
            let none = self.e.block();
            self.leave_if_empty(table, none);
            let holders = self.primary_queue(table, []);
            let oldest = self.e.load_u32(holders, offset_of!(Queue, oldest));
            let oldest = self.row(table, oldest);
            let (since, turn) = (self.since(oldest), self.rank(route, found));
            let is_older = self.e.ins().icmp(IntCC::UnsignedLessThan, since, turn);
            self.e.leave_if(is_older, declined);
            self.e.go_on_at(none);
        }
    }

    /// Uses up the linear rows of a match with a loose row, and returns its process.
    pub fn consume(&mut self, route: &Route, found: &Match) -> Value {
        let counted = &self.recipe_captures(route).counted;
        self.use_up(route, found, counted, None);
        for column in self.unwanted_columns(route.steps[0], counted) {
            let value = self.active_column(found.active, column);
            self.e.release(Reference { value, referent: Referent::Unknown });
        }
        self.count_reaction();
        self.process(route, found)
    }

    /// Removes the stored rows that a match consumes, but for one that is `spared`. Each of the
    /// `counted` registers gets a reference, which if it can, it takes over from its row.
    pub fn use_up(
        &mut self,
        route: &Route,
        found: &Match,
        counted: &[Register],
        spared: Option<Participant>,
    ) {
        let is_inner =
            |it: &&Register| route.steps.iter().all(|step| column_of(step, it).is_none());
        self.retain_all(found, counted.iter().filter(is_inner));
        for (&step, &row) in route.steps[1..].iter().zip(&found.rows) {
            let copy = |this: &mut Self| {
                this.retain_all(found, counted.iter().filter(|it| column_of(step, it).is_some()));
                if step.participant == Participant::HOLDER {
                    this.renew(row);
                }
            };
            let take = |this: &mut Self| {
                this.forget(row);
                for column in this.unwanted_columns(step, counted) {
                    let value = this.column(row.address, column);
                    this.e.release(Reference { value, referent: Referent::Unknown });
                }
            };
            match step.usage {
                _ if spared == Some(step.participant) => {}
                Usage::Consume => self.by_persistence(row, take, copy),
                Usage::Keep | Usage::Persistent => copy(self),
            }
        }
    }

    /// The counted columns of a step's row that none of these registers takes over.
    fn unwanted_columns(&self, step: &Step, counted: &[Register]) -> Vec<usize> {
        let scalars = &self.plan(step.table).columns;
        let is_unwanted = |&column: &usize| {
            matches!(scalars[column], Scalar::Counted(_))
                && counted.iter().all(|it| column_of(step, it) != Some(column))
        };
        (0..scalars.len()).filter(is_unwanted).collect()
    }

    /// A receiver that finds its messages waiting goes straight on, as a thread would that need
    /// not block. A message wakes its receiver in its turn.
    pub fn pass_on(&mut self, route: &Route, process: Value, mut is_last: Value) {
        if route.holder() == 0 {
            let refused = self.e.block();
            self.e.leave_unless_sequel(self.desk.address, is_last, refused);
            self.e.count_sequel(self.desk.address);
            self.e.ins().return_(&[process]);
            self.e.enter(refused);
            is_last = self.e.word(0);
        }
        let sequel = self.e.call_runtime(Entry::React, &[is_last, process])[0];
        self.e.ins().return_(&[sequel]);
    }

    /// Spawns every reaction of a stored row along a route, unless one would consume something.
    pub fn reap(
        &mut self,
        route: &Route,
        persistence: Persistence,
        columns: Value,
        declined: Block,
    ) {
        let row = self.e.ins().iadd_imm_s(columns, -(size_of::<Row>() as i64));
        let finished = self.e.block();
        self.search(
            route,
            Active::Stored(row, persistence),
            (finished, declined),
            &mut |this, found| {
                for (step, &row) in route.steps[1..].iter().zip(&found.rows) {
                    if step.usage == Usage::Consume {
                        this.by_persistence(row, |this| this.e.leave(declined), |_| {});
                    }
                }
                this.spawn_if_worthwhile(route, found);
                Sequel::CarriesOn
            },
        );
        self.e.enter(finished);
    }

    fn spawn_if_worthwhile(&mut self, route: &Route, found: &Match) {
        let done = self.e.block();
        self.count_reaction();
        if let Some(screen) = self.screen(route) {
            let inputs = &self.network.clauses[route.clause].recipe.captures;
            let input = |_: &mut _, register| found.registers[&register];
            let is_worthwhile = self.e.call_on_registers(self.program, screen, inputs, input);
            self.e.leave_unless(is_worthwhile, done);
        }
        self.retain_all(found, self.recipe_captures(route).counted.iter());
        let process = self.process(route, found);
        self.e.call_runtime(Entry::Spawn, &[process]);
        self.e.go_on_at(done);
    }

    pub fn screen(&self, route: &Route) -> Option<FuncId> {
        self.program.screens.get(&self.network.clauses[route.clause].recipe.code).copied()
    }

    fn retain_all<'r>(&mut self, found: &Match, registers: impl Iterator<Item = &'r Register>) {
        for register in registers {
            self.e.retain(Reference {
                value: found.registers[register],
                referent: Referent::Unknown,
            });
        }
    }

    pub fn count_reaction(&mut self) {
        let context = self.e.context();
        self.e.increment(context, offset_of!(Context, reactions));
    }

    /// The caller provides a reference for each counted capture.
    fn process(&mut self, route: &Route, found: &Match) -> Value {
        let code = self.network.clauses[route.clause].recipe.code;
        let entry = Routine::Function(self.program.callbacks[code].function());
        let mut values = vec![self.e.routine_address(entry)];
        values.extend(self.captures(route).map(|register| found.registers[register]));
        let counted = self.recipe_captures(route).counted.len();
        self.e.construct(tag::CLOSURE, &Fields { values, counted })
    }

    pub fn recipe_captures(&self, route: &Route) -> &'a Captures {
        &self.network.plans.clauses[route.clause].captures
    }

    fn captures(&self, route: &Route) -> impl Iterator<Item = &'a Register> + use<'a> {
        let Captures { raw, counted } = self.recipe_captures(route);
        raw.iter().chain(counted)
    }
}

fn column_of(step: &Step, register: &Register) -> Option<usize> {
    step.pattern.columns.loads.iter().find(|it| it.1 == *register).map(|it| it.0 as usize)
}
