//! Tells at a glance that a row can take part in no reaction, so that a shortcut can just store it.

use std::mem::offset_of;

use cll_abi::ids::TableId;
use cll_abi::plan::Forecast;
use cll_abi::table::{Clock, Memo, Queue, Row, Table};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Writer;
use super::table::{Stored, YOUNGER};
use crate::solution::route::Route;

/// A route can take no row if it has no holder, or if its lookup by a primary key finds nothing.
struct Glance {
    /// `None` if the row is itself the holder.
    holders: Option<TableId>,
    lookup: Option<Forecast>,
}

impl Glance {
    /// The one column of the row that holders are looked up by.
    fn channel(&self) -> Option<usize> {
        let lookup = self.lookup.as_ref().filter(|it| Some(it.table) == self.holders)?;
        if let [only] = lookup.sources[..] { Some(only as usize) } else { None }
    }
}

impl Writer<'_, '_> {
    /// Carries on only if no route could take a linear row of the active table.
    pub fn leave_if_wanted(&mut self, row: &[Value], wanted: Block) {
        let glance = |route: &Route| Glance {
            holders: (route.holder() > 0).then(|| route.steps[route.holder()].table),
            lookup: route.forecast(self.network).filter(|it| it.key == self.plan(it.table).primary),
        };
        let glances: Vec<_> =
            self.routes(&self.plan(self.active).takers).iter().map(glance).collect();
        let channel = glances.iter().find_map(Glance::channel);
        let (by_channel, others): (Vec<_>, Vec<_>) =
            glances.iter().partition(|it| channel.is_some() && it.channel() == channel);
        if let Some(channel) = channel {
            self.unless_remembered(row[channel], |this| {
                by_channel.iter().for_each(|glance| this.glance(glance, row, wanted));
            });
        }
        others.iter().for_each(|glance| self.glance(glance, row, wanted));
    }

    /// Keeps the table's [`Memo`].
    fn unless_remembered(&mut self, channel: Value, check: impl FnOnce(&mut Self)) {
        let (unknown, known) = (self.e.cold_block(), self.e.block());
        let (memo, clock) = (self.field(self.active, offset_of!(Table, memo)), self.clock());
        let era = self.e.load(I64, clock, offset_of!(Clock, era));
        let facts = [(era, offset_of!(Memo, era)), (channel, offset_of!(Memo, channel))];
        for (word, offset) in facts {
            let noted = self.e.load(I64, memo, offset);
            let differs = self.e.ins().icmp(IntCC::NotEqual, word, noted);
            self.e.leave_if(differs, unknown);
        }
        self.e.jump(known, &[]);

        self.e.enter(unknown);
        check(self);
        facts.into_iter().for_each(|(word, offset)| self.e.store(word, memo, offset));
        self.e.go_on_at(known);
    }

    fn glance(&mut self, Glance { holders, lookup }: &Glance, row: &[Value], wanted: Block) {
        let clear = self.e.block();
        if let Some(holders) = *holders {
            self.leave_if_empty(holders, clear);
        }
        match lookup {
            Some(Forecast { table, sources, .. }) => {
                if Some(*table) != *holders {
                    self.leave_if_empty(*table, clear);
                }
                let key: Vec<_> = sources.iter().map(|&it| row[it as usize]).collect();
                self.branch_on_key(*table, &key, (wanted, clear));
            }
            None => self.e.jump(wanted, &[]),
        }
        self.e.enter(clear);
    }

    /// Whether a row may have this primary key, in a table that is not empty.
    fn branch_on_key(&mut self, table: TableId, key: &[Value], (maybe, no): (Block, Block)) {
        let queue = self.primary_queue(table, key.iter().copied());
        let oldest = self.e.load_u32(queue, offset_of!(Queue, oldest));
        self.e.leave_unless(oldest, no);
        self.leave_if_long(queue, maybe);
        let ((turn, id), other) = (self.e.meeting(), self.e.block());
        self.e.jump(turn, &[oldest]);

        self.e.enter(turn);
        let row = self.row(table, id);
        self.leave_unless_key(row, key, other);
        self.e.jump(maybe, &[]);

        self.e.enter(other);
        let younger = self.e.load_u32(row.address, offset_of!(Row, link) + YOUNGER);
        self.e.ins().brif(younger, turn, &[younger.into()], no, &[]);
    }

    pub fn leave_unless_key(&mut self, row: Stored, key: &[Value], other: Block) {
        for (column, &wanted) in self.plan(row.table).primary.iter().zip(key) {
            let word = self.column(row.address, column);
            let differs = self.e.ins().icmp(IntCC::NotEqual, word, wanted);
            self.e.leave_if(differs, other);
        }
    }
}
