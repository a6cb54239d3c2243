//! The routine that gives up a last reference, and frees whatever dies of it.
//!
//! The runtime can do this too, but calling it means saving every register, which costs more than
//! freeing a few cells. So this takes the small objects that one thread owns, and leaves the
//! runtime the large and the shared.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::layout::{Header, LARGE, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::emitter::Emitter;
use super::glue::Glue;
use super::memory::{field_offset, free_list};

/// A dead object waits its turn in a stack, whose link takes the place of its count and tag.
/// Linux gives a process no address that needs more bits, unless it asks for one.
const LINK: i64 = (1 << (8 * offset_of!(Header, fields))) - 1;

impl Emitter<'_> {
    /// For an object whose count is one, or is negative.
    pub fn release_last(&mut self, object: Value) {
        let (other, done) = (self.cold_block(), self.block());
        let (bury, dead) = self.meeting();
        let waiting = self.builder.append_block_param(bury, I64);
        let count = self.count(object);
        self.leave_unless_ours(object, count, other);
        let nobody = self.word(0);
        self.jump(bury, &[object, nobody]);

        self.enter(other);
        self.call_preserving(Glue::Preserving(Entry::Release), object);
        self.jump(done, &[]);

        self.enter(bury);
        let next = self.bury(dead, waiting);
        self.leave_unless(next, done);
        let header = self.load(I64, next, 0);
        let rest = self.ins().band_imm_u(header, LINK);
        self.jump(bury, &[next, rest]);

        self.enter(done);
    }

    fn leave_unless_ours(&mut self, object: Value, count: Value, target: Block) {
        let is_local = self.compare(IntCC::SignedGreaterThan, count, 0);
        self.leave_unless(is_local, target);
        let fields = self.header_byte(object, offset_of!(Header, fields));
        let is_large = self.compare(IntCC::Equal, fields, LARGE.into());
        self.leave_if(is_large, target);
    }

    fn header_byte(&mut self, object: Value, offset: usize) -> Value {
        let byte = self.load(I8, object, offset);
        self.ins().uextend(I64, byte)
    }

    /// Frees an object and releases its fields. Returns the stack, with those that died on top.
    fn bury(&mut self, object: Value, waiting: Value) -> Value {
        let [all, counted] = [offset_of!(Header, fields), offset_of!(Header, counted)].map(|it| {
            let fields = self.header_byte(object, it);
            self.scale(fields, WORD_BYTES)
        });
        // That overwrites only the header, and nothing is allocated before the fields are read.
        let context = self.context();
        let list = self.ins().iadd(context, all);
        let rest = self.load(I64, list, free_list(0));
        self.store(rest, object, 0);
        self.store(object, list, free_list(0));

        let end = self.ins().iadd(object, all);
        let first = self.ins().isub(end, counted);
        let (scan, place) = self.meeting();
        let so_far = self.builder.append_block_param(scan, I64);
        let (finished, stack) = self.meeting();
        let is_bare = self.compare(IntCC::Equal, counted, 0);
        self.ins().brif(
            is_bare,
            finished,
            &[waiting.into()],
            scan,
            &[first.into(), waiting.into()],
        );

        self.enter(scan);
        let field = self.load(I64, place, field_offset(0));
        let waiting = self.release_field(field, so_far).into();
        let place = self.ins().iadd_imm_u(place, WORD_BYTES as i64);
        let is_more = self.ins().icmp(IntCC::NotEqual, place, end);
        self.ins().brif(is_more, scan, &[place.into(), waiting], finished, &[waiting]);

        self.enter(finished);
        stack
    }

    /// Returns the stack, with the field on top if it died. Which of a tree's children die is hard
    /// to predict, so that takes no branch.
    fn release_field(&mut self, field: Value, waiting: Value) -> Value {
        let (untouched, other) = (self.block(), self.cold_block());
        let (done, stack) = self.meeting();
        let is_immediate = self.is_immediate(field);
        self.leave_if(is_immediate, untouched);
        let count = self.count(field);
        self.leave_unless_ours(field, count, other);
        // One load of the whole header would have to wait for a recent store to the count.
        let rest = self.load_u32(field, offset_of!(Header, tag));
        let rest = self.ins().ishl_imm_u(rest, 8 * offset_of!(Header, tag) as i64);
        let fewer = self.ins().iadd_imm_s(count, -1);
        let wide = self.ins().uextend(I64, fewer);
        let living = self.ins().bor(rest, wide);
        let sizes = self.ins().band_imm_s(rest, !LINK);
        let dead = self.ins().bor(sizes, waiting);
        let header = self.ins().select(fewer, living, dead);
        self.store(header, field, 0);
        let top = self.ins().select(fewer, waiting, field);
        self.jump(done, &[top]);

        self.enter(other);
        self.leave_unless(count, untouched);
        self.call_preserving(Glue::Preserving(Entry::Release), field);
        self.jump(untouched, &[]);

        self.enter(untouched);
        self.jump(done, &[waiting]);
        self.enter(done);
        stack
    }
}
