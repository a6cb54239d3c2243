//! The code of a program whose heap is checked. All its objects are laid out as large ones, so
//! that the runtime allocates and frees each, and every use of an object first sees that it lives.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::layout::{FREED, Header, LARGE, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emitter::Emitter;

impl Emitter<'_> {
    pub fn allocate_checked(&mut self, fields: usize) -> Value {
        let args = [0, fields, 0].map(|arg| self.word(arg as i64));
        self.call_runtime(Entry::AllocateLarge, &args)[0]
    }

    pub fn write_checked_header(&mut self, object: Value, tag: u16, counted: usize) {
        let header = Header { count: 1, tag, fields: LARGE, counted: 0 };
        let header = self.word(header.to_word() as i64);
        self.store(header, object, 0);
        self.write_counted(object, counted);
    }

    /// For a unique object whose fields have been dealt with.
    pub fn free_checked(&mut self, object: Value) {
        self.write_counted(object, 0);
        self.call_runtime(Entry::Release, &[object]);
    }

    fn write_counted(&mut self, object: Value, counted: usize) {
        let counted = self.word(counted as i64);
        let before = self.ins().iadd_imm_s(object, -(WORD_BYTES as i64));
        self.store(counted, before, 0);
    }

    pub fn assert_alive(&mut self, scalar: Value) {
        let done = self.block();
        let is_immediate = self.is_immediate(scalar);
        self.leave_if(is_immediate, done);
        let mark = self.load(I8, scalar, offset_of!(Header, counted));
        let mark = self.ins().uextend(I32, mark);
        let is_freed = self.compare(IntCC::Equal, mark, FREED.into());
        self.stop_if(is_freed, Entry::UseAfterFree);
        self.jump(done, &[]);
        self.enter(done);
    }
}
