//! Compiled code's side of the scheduler, after Acar, Charguéraud, Guatto, Rainey and
//! Sieczkowski's *Heartbeat Scheduling*.
//!
//! For `let {a} = f x and {b} = g y`, a fork writes `g` and `y` to a frame on the native stack and
//! links it into the context. Then `f x` runs, polling as it goes. Only a poll can turn the frame
//! into a task, so the join usually finds it untouched, unlinks it and calls `g y` itself.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cll_abi::layout::{Context, ForkFrame, WORD_BYTES, fork_state};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, StackSlot};

use super::emitter::Emitter;
use super::flow::Poll;
use super::glue::Glue;
use super::memory::Fields;

const NEWEST_FORK: usize = offset_of!(Context, newest_fork);
const OLDER: usize = offset_of!(ForkFrame, older);
const STATE: usize = offset_of!(ForkFrame, state);

impl Emitter<'_> {
    /// Other threads write the limit, and it needs no ordering, only to be read each time.
    /// Cranelift never moves a load of writable memory, and it merges two only if their addresses
    /// are one value, which two reads of the pinned register never are.
    pub fn poll(&mut self, poll: Poll, site: SiteId) {
        let context = self.context();
        let limit = self.load(I64, context, offset_of!(Context, stack_limit));
        let due = match poll {
            Poll::Call => {
                let stack_pointer = self.ins().get_stack_pointer(I64);
                self.ins().icmp(IntCC::UnsignedLessThan, stack_pointer, limit)
            }
            // The top of the address space is negative, and no stack is. Comparing with the stack
            // pointer would keep a copy of it in a register for the whole loop.
            Poll::Loop => self.compare(IntCC::SignedLessThan, limit, 0),
        };
        self.rarely(due, |e| {
            let site = e.word(site.0.into());
            e.call_preserving(Glue::Preserving(Entry::Poll), site);
        });
    }

    /// Pushes a frame with the fields of the closure that would run the task.
    pub fn fork(&mut self, closure: &Fields) -> StackSlot {
        let field = |index| size_of::<ForkFrame>() + index * WORD_BYTES;
        let slot = self.stack_slot(field(closure.values.len()));
        let frame = self.ins().stack_addr(I64, slot, 0);
        for (index, &value) in closure.values.iter().enumerate() {
            self.store(value, frame, field(index));
        }
        let state = self.word(fork_state(closure.values.len() as u32, closure.counted as u32));
        self.store(state, frame, STATE);
        let context = self.context();
        let older = self.load(I64, context, NEWEST_FORK);
        self.store(older, frame, OLDER);
        self.store(frame, context, NEWEST_FORK);
        slot
    }

    pub fn join(&mut self, slot: StackSlot, stolen: Block, local: Block) {
        let (untouched, touched) = (self.block(), self.cold_block());
        let older = self.ins().stack_load(I64, I64, slot, OLDER as i32);
        let state = self.ins().stack_load(I64, I64, slot, STATE as i32);
        let is_untouched = self.compare(IntCC::SignedGreaterThanOrEqual, state, 0);
        self.branch(is_untouched, untouched, touched);

        self.enter(untouched);
        let context = self.context();
        self.store(older, context, NEWEST_FORK);
        self.jump(local, &[]);

        // The frame's address is read back, or Cranelift would keep it alive from the fork on.
        self.enter(touched);
        let context = self.context();
        let frame = self.load(I64, context, NEWEST_FORK);
        self.store(older, context, NEWEST_FORK);
        let result = self.call_runtime(Entry::Join, &[frame])[0];
        self.branch_with(result, (stolen, &[result]), local);
    }
}
