//! Finds the candidates for a step.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::TableId;
use cll_abi::plan::{ColumnSet, Scalar, Step};
use cll_abi::table::{Array, DIGEST_MARK, FEW, GOLDEN, Index, Queue};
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
}

impl Writer<'_, '_> {
    /// At least the rows that have the step's key. An index is built only once a coarser one, or
    /// the whole table, leaves more than a few.
    pub fn look_up(&mut self, step: &Step, registers: &Registers) -> Candidates {
        let keys = &self.plan(step.table).keys;
        let Some(own) = keys.iter().position(|key| key.columns == step.key) else {
            return self.scan(step.table);
        };
        let (again, found, rough) = (self.e.block(), self.e.block(), self.e.block());
        let [result, guess] = [found, rough].map(|block| {
            let [queue, origin, stride] =
                [(); 3].map(|()| self.e.builder.append_block_param(block, I64));
            Candidates { queue, links: Links { origin, stride } }
        });
        self.e.go_on_at(again);
        let coarser = keys[own].coarser.map(|key| (usize::from(key), rough));
        for (key, target) in [(own, found)].into_iter().chain(coarser) {
            let (index, unbuilt) = (self.index(step.table, key), self.e.block());
            self.e.leave_unless(index, unbuilt);
            let columns = keys[key].columns;
            let known = step.key.iter().zip(&step.key_registers);
            let known = known.filter(|&(column, _)| columns.iter().any(|own| own == column));
            let digest = self.digest(step.table, columns, known.map(|(_, it)| registers[it]));
            let yes = self.e.ins().iconst(I8, 1);
            self.e.store(yes, index, offset_of!(Index, is_used));
            let (queue, links) = (self.queue(index, digest), self.entries(index));
            self.e.jump(target, &Candidates { queue, links }.parts());
            self.e.enter(unbuilt);
        }
        let all = self.scan(step.table);
        self.e.jump(rough, &all.parts());

        self.e.enter(rough);
        let (many, are_many) = (self.e.cold_block(), self.are_many(guess));
        self.e.leave_if(are_many, many);
        self.e.jump(found, &guess.parts());

        self.e.enter(many);
        let args = [step.table.0.into(), own as i64].map(|arg| self.e.word(arg));
        self.e.call_runtime(Entry::BuildIndex, &args);
        self.e.jump(again, &[]);

        self.e.enter(found);
        result
    }

    fn scan(&mut self, table: TableId) -> Candidates {
        Candidates { queue: self.stored_queue(table), links: self.stored_links(table) }
    }

    pub fn are_many(&mut self, candidates: Candidates) -> Value {
        let length = self.e.load(I32, candidates.queue, offset_of!(Queue, length));
        self.e.compare(IntCC::UnsignedGreaterThan, length, FEW.into())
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
                Scalar::Bits => {
                    let spread = self.multiply(hash, GOLDEN);
                    self.e.ins().iadd(spread, value)
                }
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
        let offset = self.multiply(place, size_of::<Queue>() as u64);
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
