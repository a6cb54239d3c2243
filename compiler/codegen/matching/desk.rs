//! The running process's [`Desk`]: whether compiled code may match, and how long it may go on.

use std::mem::offset_of;

use cll_abi::layout::Context;
use cll_abi::table::Desk;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use crate::codegen::emitter::Emitter;
use crate::codegen::symbols::Datum;

#[derive(Clone, Copy)]
pub struct OpenDesk {
    pub address: Value,
    /// The address of the first table.
    pub tables: Value,
}

impl Emitter<'_> {
    /// Zero in a process that has been sent to another worker.
    pub(super) fn running_desk(&mut self) -> Value {
        let context = self.context();
        self.load(I64, context, offset_of!(Context, solution))
    }

    /// The same, but in place of zero, a desk that allows nothing.
    pub fn desk(&mut self) -> Value {
        let (running, idle) = (self.running_desk(), self.datum_address(Datum::IdleDesk));
        self.ins().select(running, running, idle)
    }

    pub(super) fn open(&mut self, address: Value, closed: Block) -> OpenDesk {
        let tables = self.load(I64, address, offset_of!(Desk, tables));
        self.leave_unless(tables, closed);
        OpenDesk { address, tables }
    }

    /// Carries on only if the running process ends here, and may have one more sequel.
    pub(super) fn leave_unless_sequel(&mut self, desk: Value, is_last: Value, refused: Block) {
        self.leave_unless(is_last, refused);
        let steps = self.load(I64, desk, offset_of!(Desk, steps));
        let limit = self.load(I64, desk, offset_of!(Desk, step_limit));
        let is_spent = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, steps, limit);
        self.leave_if(is_spent, refused);
    }

    pub(super) fn count_sequel(&mut self, desk: Value) {
        self.increment(desk, offset_of!(Desk, steps));
    }

    /// [`Entry::MayContinue`](cll_abi::entry::Entry::MayContinue).
    pub fn may_continue(&mut self, is_last: Value) -> Value {
        let ((done, answer), refused) = (self.meeting(), self.cold_block());
        let desk = self.running_desk();
        self.leave_unless(desk, refused);
        self.leave_unless_sequel(desk, is_last, refused);
        self.count_sequel(desk);
        let yes = self.word(1);
        self.jump(done, &[yes]);
        self.enter(refused);
        let no = self.word(0);
        self.jump(done, &[no]);
        self.enter(done);
        answer
    }
}
