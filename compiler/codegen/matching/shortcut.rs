//! Matching within the program's own code, for a process that finds its messages waiting.
//!
//! Each shortcut does the usual case with no call, and otherwise changes nothing and takes a
//! *detour*, where the row is posted as any other is.

use std::mem::offset_of;

use cll_abi::ids::{Participant, TableId};
use cll_abi::table::{FEW, Primary, Queue, Row, STORED};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::pattern::Registers;
use super::search::{Active, Match};
use super::table::{OLDER, Stored, YOUNGER};
use super::{OpenDesk, Setting, Writer};
use crate::codegen::emitter::Emitter;
use crate::cps::ir::{Program, Table};
use crate::solution::route::{Route, claim_route};

/// Writes one shortcut for a row of a table.
pub struct Shortcut<'a, 'f> {
    pub e: &'a mut Emitter<'f>,
    pub program: &'a Program,
    pub table: Table,
    pub detour: Block,
}

impl<'a, 'f> Shortcut<'a, 'f> {
    /// A [claim](crate::cps::ir::Transfer::Claim). `matched` is given its words, and must end its
    /// block, which the result is good for.
    pub fn claim(
        self,
        desk: Value,
        (is_last, held): (Value, &[Value]),
        spared: Option<Participant>,
        matched: impl FnOnce(&mut Emitter, Vec<Value>),
    ) -> OpenDesk {
        let (detour, network) = (self.detour, self.table.network(self.program));
        let Some(route) = claim_route(network, self.table.id) else {
            unreachable!("only a receiver with a route is claimed with")
        };
        self.e.leave_unless_sequel(desk, is_last, detour);
        let (desk, row) = (self.e.open(desk, detour), [held, &[self.e.word(0)]].concat());
        let (failed, mut writer) = (self.e.cold_block(), self.writer(desk));
        let calls = writer.begin_matching(std::slice::from_ref(&route));
        let found = writer.first_match(&route, &row, spared, failed);
        writer.end_matching(calls);
        writer.e.count_sequel(desk.address);
        let words = writer.take_findings(&route, &found, spared);
        matched(writer.e, words);

        writer.e.enter(failed);
        writer.end_matching(calls);
        writer.e.jump(detour, &[]);
        desk
    }

    /// Stores a linear row that nobody waits for.
    pub fn store(self, desk: OpenDesk, site: Value, row: &[Value]) {
        let (detour, table, mut writer) = (self.detour, self.table.id, self.writer(desk));
        writer.leave_if_wanted(row, detour);
        let (count, vacant) = (writer.count(table), writer.first_vacant(table));
        writer.leave_unless_room(table, count, detour);
        writer.e.leave_unless(vacant, detour);
        writer.occupy(table, vacant, site, row);
    }

    /// Writes such a row over one that a claim has just spared, if they have one primary key.
    pub fn replace(
        self,
        desk: OpenDesk,
        (id, address): (Value, Value),
        site: Value,
        row: &[Value],
    ) {
        let (detour, table, mut writer) = (self.detour, self.table.id, self.writer(desk));
        let (stored, primary) =
            (Stored { table, id, address, queue: None }, writer.plan(table).primary);
        let key: Vec<_> = primary.iter().map(|column| row[column]).collect();
        writer.leave_unless_key(stored, &key, detour);
        writer.leave_if_wanted(row, detour);
        writer.write(stored, site, row, primary);
        writer.renew(stored);
    }

    fn writer(self, desk: OpenDesk) -> Writer<'a, 'f> {
        Writer { setting: Setting::Shortcut, ..Writer::new(self.e, self.program, self.table, desk) }
    }
}

impl Writer<'_, '_> {
    /// Takes, for each step, the oldest row that has its key, and does not backtrack.
    fn first_match<'v>(
        &mut self,
        route: &Route,
        row: &'v [Value],
        spared: Option<Participant>,
        failed: Block,
    ) -> Match<'v> {
        let mut trial =
            Match { active: Active::Loose(row), rows: Vec::new(), registers: Registers::default() };
        self.fit(route.steps[0], &mut trial, &|_, column| row[column], failed);
        for &step in &route.steps[1..] {
            let (table, primary) = (step.table, self.plan(step.table).primary);
            // If the table is empty, this wraps.
            let count = self.count(table);
            let others = self.e.ins().iadd_imm_s(count, -1);
            self.leave_unless_room(table, others, failed);
            let test = |this: &mut Self, row: Stored, other| {
                let column = |this: &mut Self, column| this.column(row.address, column);
                this.check(&step.pattern.columns.checks, &trial.registers, &column, other);
                this.rule_out(route, &trial, row, other);
            };
            let look_up = |this: &mut Self| {
                let key: Vec<_> =
                    step.registers_for(primary).map(|it| trial.registers[&it]).collect();
                let queue = this.primary_queue(table, key);
                if step.key != primary {
                    this.leave_if_long(queue, failed);
                }
                this.find(table, queue, failed, test)
            };
            let row = match spared == Some(step.participant) && !primary.is_empty() {
                true => self.recall(table, test, look_up),
                false => look_up(self),
            };
            self.fit(step, &mut trial, &|this, column| this.column(row.address, column), failed);
            trial.rows.push(row);
        }
        trial
    }

    /// A row that is replaced in place is often the next one wanted, so it is tried first.
    fn recall(
        &mut self,
        table: TableId,
        test: impl FnOnce(&mut Self, Stored, Block),
        look_up: impl FnOnce(&mut Self) -> Stored,
    ) -> Stored {
        let ((found, id), other, primary) =
            (self.e.meeting(), self.e.cold_block(), self.primary(table));
        let address = self.e.builder.append_block_param(found, I64);
        let latest = self.e.load_u32(primary, offset_of!(Primary, latest));
        self.e.leave_unless(latest, other);
        let row = self.row(table, latest);
        let state = self.e.load(I8, row.address, offset_of!(Row, state));
        let is_stored = self.e.compare(IntCC::Equal, state, STORED.into());
        self.e.leave_unless(is_stored, other);
        let older = self.e.load_u32(row.address, offset_of!(Row, link) + OLDER);
        self.e.leave_if(older, other);
        test(self, row, other);
        self.e.jump(found, &[row.id, row.address]);

        self.e.enter(other);
        let row = look_up(self);
        self.e.store_u32(row.id, primary, offset_of!(Primary, latest));
        self.e.jump(found, &[row.id, row.address]);

        self.e.enter(found);
        Stored { table, id, address, queue: None }
    }

    /// The oldest row of a primary queue that passes a test. The first usually does.
    fn find(
        &mut self,
        table: TableId,
        queue: Value,
        none: Block,
        test: impl FnOnce(&mut Self, Stored, Block),
    ) -> Stored {
        let ((turn, id), other, found) = (self.e.meeting(), self.e.cold_block(), self.e.block());
        let oldest = self.e.load_u32(queue, offset_of!(Queue, oldest));
        self.e.ins().brif(oldest, turn, &[oldest.into()], none, &[]);

        self.e.enter(turn);
        let row = Stored { queue: Some(queue), ..self.row(table, id) };
        test(self, row, other);
        self.e.jump(found, &[]);

        self.e.enter(other);
        let younger = self.e.load_u32(row.address, offset_of!(Row, link) + YOUNGER);
        self.e.ins().brif(younger, turn, &[younger.into()], none, &[]);

        self.e.enter(found);
        row
    }

    /// Carries on only if the table has no index, and room for a row beside so many others.
    fn leave_unless_room(&mut self, table: TableId, others: Value, detour: Block) {
        let primary = self.primary(table);
        let capacity = self.e.load_u32(primary, offset_of!(Primary, shortcut_capacity));
        let has_room = self.e.ins().icmp(IntCC::UnsignedLessThan, others, capacity);
        self.e.leave_unless(has_room, detour);
    }

    pub fn leave_if_long(&mut self, queue: Value, long: Block) {
        let are_many = self.is_longer(queue, FEW);
        self.e.leave_if(are_many, long);
    }

    fn take_findings(
        &mut self,
        route: &Route,
        found: &Match,
        spared: Option<Participant>,
    ) -> Vec<Value> {
        let findings: Vec<_> = route.findings(self.network).collect();
        let mut counted = self.recipe_captures(route).counted.clone();
        counted.retain(|register| findings.contains(register));
        self.use_up(route, found, &counted, spared);
        self.count_reaction();
        let rows = route.steps[1..].iter().zip(&found.rows);
        let left = rows.filter(|(step, _)| spared == Some(step.participant));
        let words = findings.iter().map(|register| found.registers[register]);
        words.chain(left.flat_map(|(_, row)| [row.id, row.address])).collect()
    }
}
