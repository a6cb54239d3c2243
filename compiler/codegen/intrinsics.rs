//! Entries of the runtime that take fewer instructions to do than to call.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::layout::{Context, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emitter::Emitter;
use super::facts::Referent;
use super::memory::{Reference, field_offset};
use crate::cps::ir::Kind;

const WORD_BITS: i64 = i64::BITS as i64;

impl Emitter<'_> {
    /// Does what a call with these kinds of scalar would do, if the entry is one of these.
    pub fn intrinsic(
        &mut self,
        entry: Entry,
        args: &[Value],
        kinds: &[Kind],
        result: Kind,
    ) -> Option<Value> {
        Some(match (entry, args) {
            (Entry::MayContinue, &[is_last]) => self.may_continue(is_last),
            (Entry::WrappingAdd, &[a, b]) => self.ins().iadd(a, b),
            (Entry::WrappingMultiply, &[a, b]) => self.ins().imul(a, b),
            (Entry::BitAnd, &[a, b]) => self.ins().band(a, b),
            (Entry::BitOr, &[a, b]) => self.ins().bor(a, b),
            (Entry::BitXor, &[a, b]) => self.ins().bxor(a, b),
            (Entry::ShiftLeft, &[bits, distance]) => {
                let (near, far) = (self.ins().ishl(bits, distance), self.word(0));
                self.by_distance(distance, near, far)
            }
            (Entry::ShiftRightLogical, &[bits, distance]) => {
                let (near, far) = (self.ins().ushr(bits, distance), self.word(0));
                self.by_distance(distance, near, far)
            }
            (Entry::ShiftRight, &[bits, distance]) => {
                let near = self.ins().sshr(bits, distance);
                let far = self.ins().sshr_imm_u(bits, WORD_BITS - 1);
                self.by_distance(distance, near, far)
            }
            (Entry::Peek, &[address, offset]) => {
                let address = self.ins().iadd(address, offset);
                self.load(I64, address, 0)
            }
            (Entry::LogicMachine, []) => {
                let context = self.context();
                self.load(I64, context, offset_of!(Context, logic))
            }
            (Entry::StringBytes | Entry::ArrayLength, &[object]) => self.length(object),
            (Entry::ArrayGet, &[_site, _shape, array, index]) => {
                let (outside, inside) = (self.cold_block(), self.block());
                let length = self.length(array);
                let is_inside = self.ins().icmp(IntCC::UnsignedLessThan, index, length);
                self.branch(is_inside, inside, outside);

                // The runtime reports the failure.
                self.enter(outside);
                self.call_runtime(entry, args);
                self.unreachable();

                self.enter(inside);
                self.element(array, index, result)
            }
            (Entry::ArraySet, _) => self.set_element(args, *kinds.last()?),
            _ => return None,
        })
    }

    /// [`Entry::ArraySet`], which is left only an array that is aliased or an index out of range.
    fn set_element(&mut self, args: &[Value], kind: Kind) -> Value {
        let &[_site, _shape, array, index, element] = args else {
            unreachable!("the entry has these parameters")
        };
        let ((done, result), unusual) = (self.meeting(), self.cold_block());
        let (is_unique, length) = (self.is_unique(array), self.length(array));
        self.leave_unless(is_unique, unusual);
        let is_inside = self.ins().icmp(IntCC::UnsignedLessThan, index, length);
        self.leave_unless(is_inside, unusual);
        let address = self.element_address(array, index);
        let old = (kind == Kind::Counted).then(|| self.load(I64, address, field_offset(1)));
        self.store(element, address, field_offset(1));
        if let Some(value) = old {
            self.release(Reference { value, referent: Referent::Unknown });
        }
        self.jump(done, &[array]);

        self.enter(unusual);
        let other = self.call_runtime(Entry::ArraySet, args)[0];
        self.jump(done, &[other]);

        self.enter(done);
        result
    }

    /// Calls an entry that has no result, or does what it would.
    pub fn perform(&mut self, entry: Entry, args: &[Value]) {
        if let (Entry::Poke, &[address, offset, word]) = (entry, args) {
            let address = self.ins().iadd(address, offset);
            return self.store(word, address, 0);
        }
        self.call_runtime(entry, args);
    }

    /// Cranelift takes a distance modulo 64, whereas one that is out of range must shift all out.
    fn by_distance(&mut self, distance: Value, near: Value, far: Value) -> Value {
        let is_near = self.compare(IntCC::UnsignedLessThan, distance, WORD_BITS);
        self.ins().select(is_near, near, far)
    }

    fn length(&mut self, object: Value) -> Value {
        self.load(I64, object, field_offset(0))
    }

    /// Of an object whose first element would be this one.
    fn element_address(&mut self, array: Value, index: Value) -> Value {
        let offset = self.ins().imul_imm_u(index, WORD_BYTES as i64);
        self.ins().iadd(array, offset)
    }

    fn element(&mut self, array: Value, index: Value, kind: Kind) -> Value {
        let address = self.element_address(array, index);
        let value = self.load(I64, address, field_offset(1));
        if kind == Kind::Counted {
            self.retain(Reference { value, referent: Referent::Unknown });
        }
        value
    }
}
