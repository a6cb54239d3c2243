//! Changes to a table, [as it lies in memory](cll_abi::table): the twin of the runtime's `Relation`.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::{Id, TableId};
use cll_abi::layout::WORD_BYTES;
use cll_abi::network::Contents;
use cll_abi::plan::ColumnSet;
use cll_abi::table::{
    self, Array, Clock, Desk, Index, Link, Primary, Queue, Row, Slab, TABLE_BYTES, Table,
};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::{Setting, Writer};

const VACANT: usize = offset_of!(Table, rows) + offset_of!(Slab, vacant);
pub const OLDER: usize = offset_of!(Link, older);
pub const YOUNGER: usize = offset_of!(Link, younger);

/// A row that is in its table.
#[derive(Clone, Copy)]
pub struct Stored {
    pub table: TableId,
    pub id: Value,
    pub address: Value,
    /// Its primary queue, if that is where it was found.
    pub queue: Option<Value>,
}

/// Where a queue's links are: a row's is at `origin + id * stride`.
#[derive(Clone, Copy)]
pub struct Links {
    pub origin: Value,
    pub stride: Value,
}

impl Writer<'_, '_> {
    /// The address of a field of a table.
    pub fn field(&mut self, table: TableId, offset: usize) -> Value {
        self.e.ins().iadd_imm_u(self.desk.tables, (table.index() * TABLE_BYTES + offset) as i64)
    }

    /// The address of a table's [`Primary`].
    pub fn primary(&mut self, table: TableId) -> Value {
        self.field(table, offset_of!(Table, primary))
    }

    pub fn count(&mut self, table: TableId) -> Value {
        let primary = self.primary(table);
        self.e.load_u32(primary, offset_of!(Primary, count))
    }

    pub fn leave_if_empty(&mut self, table: TableId, empty: Block) {
        let count = self.count(table);
        self.e.leave_unless(count, empty);
    }

    /// The address of the index for one of the plan's keys, or zero.
    pub fn index(&mut self, table: TableId, key: usize) -> Value {
        let slot = self.field(table, offset_of!(Table, keyed) + key * WORD_BYTES);
        self.e.load(I64, slot, 0)
    }

    /// Ids start at one, so the origin lies one item before the array.
    fn links(&mut self, array: Value, item_bytes: usize, offset: usize) -> Links {
        let first = self.e.load(I64, array, offset_of!(Array, first));
        let origin = self.e.ins().iadd_imm_s(first, offset as i64 - item_bytes as i64);
        Links { origin, stride: self.e.word(item_bytes as i64) }
    }

    fn rows(&mut self, table: TableId, offset: usize) -> Links {
        let words = self.field(table, offset_of!(Table, rows) + offset_of!(Slab, words));
        self.links(words, self.row_bytes(table), offset)
    }

    fn row_bytes(&self, table: TableId) -> usize {
        size_of::<Row>() + self.plan(table).columns.len() * WORD_BYTES
    }

    pub fn stored_links(&mut self, table: TableId) -> Links {
        self.rows(table, offset_of!(Row, link))
    }

    pub fn entries(&mut self, index: Value) -> Links {
        let entries = self.e.ins().iadd_imm_u(index, offset_of!(Index, entries) as i64);
        self.links(entries, size_of::<table::Entry>(), offset_of!(table::Entry, link))
    }

    pub fn link(&mut self, links: Links, id: Value) -> Value {
        let offset = self.e.ins().imul(id, links.stride);
        self.e.ins().iadd(links.origin, offset)
    }

    pub fn row(&mut self, table: TableId, id: Value) -> Stored {
        let (origin, offset) =
            (self.rows(table, 0).origin, self.e.scale(id, self.row_bytes(table)));
        Stored { table, id, address: self.e.ins().iadd(origin, offset), queue: None }
    }

    pub fn column(&mut self, row: Value, column: usize) -> Value {
        self.e.load(I64, row, size_of::<Row>() + column * WORD_BYTES)
    }

    pub fn since(&mut self, row: Stored) -> Value {
        self.e.load(I64, row.address, offset_of!(Row, since))
    }

    pub fn is_linear(&mut self, row: Stored) -> Value {
        let persistence = self.e.load(I8, row.address, offset_of!(Row, persistence));
        self.e.compare(IntCC::Equal, persistence, table::LINEAR.into())
    }

    pub fn clock(&mut self) -> Value {
        self.e.load(I64, self.desk.address, offset_of!(Desk, clock))
    }

    fn date(&mut self, row: Stored) {
        let clock = self.clock();
        let now = self.e.increment(clock, offset_of!(Clock, now));
        self.e.store(now, row.address, offset_of!(Row, since));
    }

    /// Stores a linear row, unless only the runtime may.
    pub fn insert(&mut self, table: TableId, site: Value, columns: &[Value], elaborate: Block) {
        self.leave_if_elaborate(table, elaborate);
        let ((ready, id), full) = (self.e.meeting(), self.e.cold_block());
        let first = self.first_vacant(table);
        self.e.ins().brif(first, ready, &[first.into()], full, &[]);

        self.e.enter(full);
        self.maintain(Entry::Extend, table, &[]);
        let first = self.first_vacant(table);
        self.e.jump(ready, &[first]);

        self.e.enter(ready);
        self.occupy(table, id, site, columns);
    }

    pub fn first_vacant(&mut self, table: TableId) -> Value {
        let vacant = self.field(table, VACANT);
        self.e.load_u32(vacant, 0)
    }

    /// Stores a linear row in the first vacant one.
    pub fn occupy(&mut self, table: TableId, id: Value, site: Value, columns: &[Value]) {
        let vacant = self.field(table, VACANT);
        let row = self.row(table, id);
        let next = self.e.load_u32(row.address, offset_of!(Row, link) + OLDER);
        self.e.store_u32(next, vacant, 0);
        self.date(row);
        self.write(row, site, columns, ColumnSet::default());
        let key = self.plan(table).primary.iter().map(|column| columns[column]);
        let (queue, links) = (self.primary_queue(table, key), self.stored_links(table));
        self.push(queue, links, id);
        self.recount(table, 1);
        if let Contents::Receivers { .. } = self.network.tables[table].contents {
            let clock = self.clock();
            self.e.increment(clock, offset_of!(Clock, era));
        }
        self.each_index(table, |this, key, index| {
            let key = this.plan(table).keys[key];
            let digest = this.digest(table, key, key.iter().map(|column| columns[column]));
            let (queue, entries) = (this.queue(index, digest), this.entries(index));
            let entry = this.link(entries, id);
            this.e.store_u32(digest, entry, offset_of!(table::Entry, digest));
            this.push(queue, entries, id);
        });
    }

    /// Writes a linear row's site, and its columns but for some that it has already.
    pub fn write(&mut self, row: Stored, site: Value, columns: &[Value], kept: ColumnSet) {
        // The site and the four bytes after it, of which only the state is not zero.
        let state =
            i64::from(table::STORED) << (8 * (offset_of!(Row, state) - offset_of!(Row, site)));
        let header = self.e.ins().bor_imm_u(site, state);
        self.e.store(header, row.address, offset_of!(Row, site));
        for (column, &value) in columns.iter().enumerate().filter(|it| !kept.contains(it.0)) {
            self.e.store(value, row.address, size_of::<Row>() + column * WORD_BYTES);
        }
    }

    /// Calls an entry of the runtime that takes a table first.
    pub fn maintain(&mut self, entry: Entry, table: TableId, args: &[Value]) {
        let table = self.e.word(table.0.into());
        self.e.call_runtime(entry, &[&[table], args].concat());
    }

    /// Removes a row, whose columns can still be read.
    pub fn forget(&mut self, row: Stored) {
        self.unless_elaborate(row, Entry::Forget, |this| {
            this.primary_queue_of(row, Self::unlink);
            this.index_queues_of(row, Self::unlink);
            this.recount(row.table, -1);
            let vacant = this.field(row.table, VACANT);
            let next = this.e.load_u32(vacant, 0);
            this.e.store_u32(next, row.address, offset_of!(Row, link) + OLDER);
            this.e.store_u32(row.id, vacant, 0);
            let state = this.e.ins().iconst(I8, i64::from(table::VACANT));
            this.e.store(state, row.address, offset_of!(Row, state));
            this.each_index(row.table, |this, _, index| {
                let (entries, unfiled) = (this.entries(index), this.e.word(0));
                let entry = this.link(entries, row.id);
                this.e.store_u32(unfiled, entry, offset_of!(table::Entry, digest));
            });
        });
    }

    /// Sends a row to the back of every queue that it is in.
    pub fn renew(&mut self, row: Stored) {
        self.unless_elaborate(row, Entry::Renew, |this| {
            this.date(row);
            let (last, behind) = (this.e.block(), this.e.cold_block());
            let younger = this.e.load_u32(row.address, offset_of!(Row, link) + YOUNGER);
            this.e.branch(younger, behind, last);
            this.e.enter(behind);
            this.primary_queue_of(row, Self::send_to_back);
            this.e.go_on_at(last);
            this.index_queues_of(row, |this, queue, links, id| {
                let (last, link) = (this.e.block(), this.link(links, id));
                let younger = this.e.load_u32(link, YOUNGER);
                this.e.leave_unless(younger, last);
                this.send_to_back(queue, links, id);
                this.e.go_on_at(last);
            });
        });
    }

    fn send_to_back(&mut self, queue: Value, links: Links, id: Value) {
        self.unlink(queue, links, id);
        self.push(queue, links, id);
    }

    fn leave_if_elaborate(&mut self, table: TableId, elaborate: Block) {
        let flag = self.field(table, offset_of!(Table, has_other_indexes));
        let has_other_indexes = self.e.load(I8, flag, 0);
        self.e.leave_if(has_other_indexes, elaborate);
    }

    fn unless_elaborate(&mut self, row: Stored, otherwise: Entry, change: impl FnOnce(&mut Self)) {
        if self.setting == Setting::Shortcut {
            return change(self);
        }
        let (elaborate, done) = (self.e.cold_block(), self.e.block());
        self.leave_if_elaborate(row.table, elaborate);
        change(self);
        self.e.jump(done, &[]);
        self.e.enter(elaborate);
        self.maintain(otherwise, row.table, &[row.id]);
        self.e.go_on_at(done);
    }

    /// For those of the plan's keys whose indexes are built.
    fn each_index(&mut self, table: TableId, mut visit: impl FnMut(&mut Self, usize, Value)) {
        if self.setting == Setting::Shortcut {
            return;
        }
        for key in 0..self.plan(table).keys.len() {
            let (index, done) = (self.index(table, key), self.e.block());
            self.e.leave_unless(index, done);
            visit(self, key, index);
            self.e.go_on_at(done);
        }
    }

    fn primary_queue_of(&mut self, row: Stored, visit: impl Fn(&mut Self, Value, Links, Value)) {
        let queue = row.queue.unwrap_or_else(|| {
            let key = self.plan(row.table).primary.iter();
            let key: Vec<_> = key.map(|column| self.column(row.address, column)).collect();
            self.primary_queue(row.table, key)
        });
        let links = self.stored_links(row.table);
        visit(self, queue, links, row.id);
    }

    fn index_queues_of(&mut self, row: Stored, visit: impl Fn(&mut Self, Value, Links, Value)) {
        self.each_index(row.table, |this, _, index| {
            let entries = this.entries(index);
            let entry = this.link(entries, row.id);
            let digest = this.e.load_u32(entry, offset_of!(table::Entry, digest));
            let queue = this.queue(index, digest);
            visit(this, queue, entries, row.id);
        });
    }

    /// Sets one half of a neighbour's link, or if there is no neighbour, that end of the queue.
    fn point(&mut self, (links, neighbour, half): (Links, Value, usize), end: Value, id: Value) {
        let (beside, done) = (self.e.cold_block(), self.e.block());
        self.e.leave_if(neighbour, beside);
        self.e.store_u32(id, end, 0);
        self.e.jump(done, &[]);
        self.e.enter(beside);
        let link = self.link(links, neighbour);
        self.e.store_u32(id, link, half);
        self.e.go_on_at(done);
    }

    fn push(&mut self, queue: Value, links: Links, id: Value) {
        let older = self.e.load_u32(queue, offset_of!(Queue, youngest));
        let link = self.link(links, id);
        // One word sets both halves, since the younger is zero.
        self.e.store(older, link, OLDER);
        let oldest = self.e.ins().iadd_imm_u(queue, offset_of!(Queue, oldest) as i64);
        self.point((links, older, YOUNGER), oldest, id);
        self.e.store_u32(id, queue, offset_of!(Queue, youngest));
        self.resize(queue, 1);
    }

    fn unlink(&mut self, queue: Value, links: Links, id: Value) {
        let link = self.link(links, id);
        let [older, younger] = [OLDER, YOUNGER].map(|half| self.e.load_u32(link, half));
        let [oldest, youngest] = [offset_of!(Queue, oldest), offset_of!(Queue, youngest)]
            .map(|end| self.e.ins().iadd_imm_u(queue, end as i64));
        self.point((links, older, YOUNGER), oldest, younger);
        self.point((links, younger, OLDER), youngest, older);
        self.resize(queue, -1);
    }

    fn resize(&mut self, queue: Value, change: i64) {
        self.add_u32(queue, offset_of!(Queue, length), change);
    }

    fn recount(&mut self, table: TableId, change: i64) {
        let primary = self.primary(table);
        self.add_u32(primary, offset_of!(Primary, count), change);
    }

    fn add_u32(&mut self, base: Value, offset: usize, change: i64) {
        let old = self.e.load(I32, base, offset);
        let new = self.e.ins().iadd_imm_s(old, change);
        self.e.store(new, base, offset);
    }
}
