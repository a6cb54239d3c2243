//! Multi-way branches: a few comparisons, a jump table, or a binary search that ends in those.

use std::mem::offset_of;

use cll_abi::layout::Header;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, MemFlagsData, Value};

use super::emitter::Emitter;
use crate::cps::ir::Tags;

/// Up to this many cases are tried one by one, which predicts better than an indirect jump.
const MAX_COMPARISONS: usize = 4;

/// A jump table has at most this many entries for each case.
const MAX_SPARSENESS: u64 = 4;

pub struct Cases {
    /// Sorted by value.
    cases: Vec<(i64, Block)>,
    otherwise: Option<Block>,
}

impl Cases {
    /// Of two cases with one value, the first counts.
    pub fn new(mut cases: Vec<(i64, Block)>, otherwise: Option<Block>) -> Self {
        cases.sort_by_key(|&(value, _)| value);
        cases.dedup_by_key(|&mut (value, _)| value);
        Self { cases, otherwise }
    }

    /// Removes the case for a value, and says where that value goes, if it can occur.
    fn take(&mut self, value: i64) -> Option<Block> {
        match self.cases.binary_search_by_key(&value, |&(value, _)| value) {
            Ok(index) => Some(self.cases.remove(index).1),
            Err(_) => self.otherwise,
        }
    }
}

impl Emitter<'_> {
    pub fn switch(&mut self, value: Value, cases: &Cases) {
        self.search(value, &cases.cases, cases.otherwise);
    }

    /// A switch on the flag of a comparison, which fuses with it.
    pub fn switch_on_flag(&mut self, flag: Value, mut cases: Cases) {
        match (cases.take(1), cases.take(0)) {
            (Some(yes), Some(no)) => self.branch(flag, yes, no),
            (yes, no) => self.go(yes.or(no)),
        }
    }

    pub fn switch_on_tag(&mut self, on: Value, immediates: Tags, objects: Tags, mut cases: Cases) {
        let mut only = |tags| match tags {
            Tags::One(tag) => cases.take(tag.into()),
            Tags::None | Tags::Many => None,
        };
        let (only_immediate, only_object) = (only(immediates), only(objects));
        // An object's tag and an immediate's index the same cases, so they share one search.
        let mut search = None;
        let mut sort = |e: &mut Self, tags, only, read: fn(&mut Self, Value) -> Value| match tags {
            Tags::None | Tags::One(_) => e.go(only),
            Tags::Many => {
                let (block, _) = *search.get_or_insert_with(|| e.meeting());
                let tag = read(e, on);
                e.jump(block, &[tag]);
            }
        };
        match (immediates, objects) {
            (_, Tags::None) => sort(self, immediates, only_immediate, Self::immediate_tag),
            (Tags::None, _) => sort(self, objects, only_object, Self::object_tag),
            _ => {
                let (immediate, object) = (self.block(), self.block());
                let is_immediate = self.is_immediate(on);
                self.branch(is_immediate, immediate, object);
                self.enter(immediate);
                sort(self, immediates, only_immediate, Self::immediate_tag);
                self.enter(object);
                sort(self, objects, only_object, Self::object_tag);
            }
        }
        if let Some((block, tag)) = search {
            self.enter(block);
            self.switch(tag, &cases);
        }
    }

    fn immediate_tag(&mut self, immediate: Value) -> Value {
        self.ins().ushr_imm_u(immediate, 1)
    }

    fn object_tag(&mut self, object: Value) -> Value {
        self.ins().uload16(I64, MemFlagsData::trusted(), object, offset_of!(Header, tag) as i32)
    }

    fn go(&mut self, target: Option<Block>) {
        match target {
            Some(block) => self.jump(block, &[]),
            None => self.unreachable(),
        }
    }

    /// Recurses on halves, so to a depth that is logarithmic in the number of cases.
    fn search(&mut self, value: Value, cases: &[(i64, Block)], otherwise: Option<Block>) {
        let Some((&(most, last), rest)) = cases.split_last() else { return self.go(otherwise) };
        if cases.len() <= MAX_COMPARISONS {
            let (tested, default) = otherwise.map_or((rest, last), |default| (cases, default));
            for &(case, target) in tested {
                let matches = self.compare(IntCC::Equal, value, case);
                self.leave_if(matches, target);
            }
            self.jump(default, &[]);
        } else if most.abs_diff(cases[0].0) < cases.len() as u64 * MAX_SPARSENESS {
            self.jump_table(value, cases, otherwise);
        } else {
            let (low, high) = cases.split_at(cases.len() / 2);
            let (below, above) = (self.block(), self.block());
            let is_below = self.compare(IntCC::SignedLessThan, value, high[0].0);
            self.branch(is_below, below, above);
            self.enter(below);
            self.search(value, low, otherwise);
            self.enter(above);
            self.search(value, high, otherwise);
        }
    }

    fn jump_table(&mut self, value: Value, cases: &[(i64, Block)], otherwise: Option<Block>) {
        let (least, first) = cases[0];
        let default = otherwise.unwrap_or(first);
        let mut targets = Vec::new();
        for &(case, target) in cases {
            targets.resize(case.abs_diff(least) as usize, default);
            targets.push(target);
        }

        let index = self.ins().iadd_imm_s(value, least.wrapping_neg());
        // The table's own bounds check sees only the low half of the word.
        if let Some(otherwise) = otherwise {
            let size = targets.len() as i64;
            let outside = self.compare(IntCC::UnsignedGreaterThanOrEqual, index, size);
            self.leave_if(outside, otherwise);
        }
        let index = self.ins().ireduce(I32, index);
        let mut edge = |block| self.builder.func.dfg.block_call(block, &[]);
        let targets: Vec<_> = targets.into_iter().map(&mut edge).collect();
        let table = JumpTableData::new(edge(default), &targets);
        let table = self.builder.create_jump_table(table);
        self.ins().br_table(index, table);
    }
}
