//! Finds the candidates for a step.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::TableId;
use cll_abi::plan::{ColumnSet, Scalar, Step};
use cll_abi::table::{Array, DIGEST_MARK, FEW, GOLDEN, Index, Primary, Queue};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Writer;
use super::pattern::Registers;
use super::table::Links;

#[derive(Clone, Copy)]
pub struct Candidates {
    pub queue: Value,
    pub links: Links,
    /// Whether the queue is known to be a primary one.
    pub is_primary: bool,
}

impl Writer<'_, '_> {
    /// At least the rows that have the step's key, in a table that is not empty. An index serves
    /// only where the primary key leaves more than a few.
    pub fn look_up(&mut self, step: &Step, registers: &Registers) -> Candidates {
        let (table, plan) = (step.table, self.plan(step.table));
        let values = |columns| step.registers_for(columns).map(|register| registers[&register]);
        if !plan.primary.is_empty() {
            self.spread_if_crowded(table);
        }
        let (queue, links) =
            (self.primary_queue(table, values(plan.primary)), self.stored_links(table));
        let rough = Candidates { queue, links, is_primary: true };
        let Some(key) = plan.keys.iter().position(|&key| key == step.key) else { return rough };

        let (many, unbuilt, found) = (self.e.block(), self.e.cold_block(), self.e.block());
        let are_many = self.is_longer(queue, FEW);
        self.e.leave_if(are_many, many);
        self.e.jump(found, &rough.parts());

        self.e.enter(many);
        let index = self.index(table, key);
        self.e.leave_unless(index, unbuilt);
        let (digest, yes) =
            (self.digest(table, step.key, values(step.key)), self.e.ins().iconst(I8, 1));
        self.e.store(yes, index, offset_of!(Index, is_used));
        let (queue, links) = (self.queue(index, digest), self.entries(index));
        self.e.jump(found, &Candidates { queue, links, is_primary: false }.parts());

        self.e.enter(unbuilt);
        let key = self.e.word(key as i64);
        self.maintain(Entry::BuildIndex, table, &[key]);
        self.e.jump(many, &[]);

        self.e.enter(found);
        let [queue, origin, stride] =
            [(); 3].map(|()| self.e.builder.append_block_param(found, I64));
        Candidates { queue, links: Links { origin, stride }, is_primary: false }
    }

    fn spread_if_crowded(&mut self, table: TableId) {
        let (count, primary) = (self.count(table), self.primary(table));
        let capacity = self.e.load_u32(primary, offset_of!(Primary, capacity));
        let is_crowded = self.e.ins().icmp(IntCC::UnsignedGreaterThan, count, capacity);
        let (crowded, roomy) = (self.e.cold_block(), self.e.block());
        self.e.branch(is_crowded, crowded, roomy);
        self.e.enter(crowded);
        self.maintain(Entry::Spread, table, &[]);
        self.e.go_on_at(roomy);
    }

    /// The address of the queue at the [`primary_place`](cll_abi::table::primary_place) of a key.
    pub fn primary_queue(&mut self, table: TableId, key: impl IntoIterator<Item = Value>) -> Value {
        let primary = self.primary(table);
        let first =
            self.e.load(I64, primary, offset_of!(Primary, queues) + offset_of!(Array, first));
        let Some(hash) = key.into_iter().reduce(|hash, word| self.append(hash, word)) else {
            return first;
        };
        let (mask, golden) = (
            self.e.load(I64, primary, offset_of!(Primary, mask)),
            self.e.word(GOLDEN.cast_signed()),
        );
        let run = self.e.ins().bor(hash, mask);
        let rotation = self.e.ins().umulhi(run, golden);
        let rotated = self.e.ins().iadd(hash, rotation);
        let place = self.e.ins().band(rotated, mask);
        self.queue_at(first, place)
    }

    /// [`cll_abi::table::append`].
    fn append(&mut self, hash: Value, word: Value) -> Value {
        let spread = self.multiply(hash, GOLDEN);
        self.e.ins().iadd(spread, word)
    }

    pub fn is_longer(&mut self, queue: Value, limit: u32) -> Value {
        let length = self.e.load(I32, queue, offset_of!(Queue, length));
        self.e.compare(IntCC::UnsignedGreaterThan, length, limit.into())
    }

    /// [`cll_abi::table::digest`] of the hash of a key's values.
    pub fn digest(
        &mut self,
        table: TableId,
        key: ColumnSet,
        values: impl Iterator<Item = Value>,
    ) -> Value {
        let mut hash = self.e.word(0);
        for (column, value) in key.iter().zip(values) {
            hash = match self.plan(table).columns[column] {
                Scalar::Bits => self.append(hash, value),
                Scalar::Real(shape) | Scalar::Counted(shape) => {
                    let shape = self.e.word(shape.0.into());
                    self.e.call_runtime(Entry::Hash, &[shape, hash, value])[0]
                }
            };
        }
        let high = self.e.ins().ushr_imm_u(hash, 31);
        let folded = self.add_upper_half(hash, high, GOLDEN);
        let low = self.e.ins().ireduce(I32, folded);
        let digest = self.e.ins().bor_imm_u(low, i64::from(DIGEST_MARK));
        self.e.ins().uextend(I64, digest)
    }

    /// The address of the queue at a digest's [`place`](cll_abi::table::place).
    pub fn queue(&mut self, index: Value, digest: Value) -> Value {
        let [first, length] = [offset_of!(Array, first), offset_of!(Array, length)]
            .map(|field| self.e.load(I64, index, offset_of!(Index, queues) + field));
        let (mask, above) = (self.e.ins().iadd_imm_s(length, -1), self.e.ins().ineg(length));
        let run = self.e.ins().band(digest, above);
        let rotated = self.add_upper_half(digest, run, GOLDEN >> 32);
        let place = self.e.ins().band(rotated, mask);
        self.queue_at(first, place)
    }

    fn queue_at(&mut self, first: Value, place: Value) -> Value {
        let offset = self.e.scale(place, size_of::<Queue>());
        self.e.ins().iadd(first, offset)
    }

    /// `base + (value * factor >> 32)`.
    fn add_upper_half(&mut self, base: Value, value: Value, factor: u64) -> Value {
        let product = self.multiply(value, factor);
        let upper = self.e.ins().ushr_imm_u(product, 32);
        self.e.ins().iadd(base, upper)
    }

    fn multiply(&mut self, value: Value, factor: u64) -> Value {
        let factor = self.e.word(factor.cast_signed());
        self.e.ins().imul(value, factor)
    }
}

impl Candidates {
    fn parts(self) -> [Value; 3] {
        [self.queue, self.links.origin, self.links.stride]
    }
}
