//! Arithmetic and comparison. An integer operation fails by calling the runtime, never by a trap.

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emitter::Emitter;
use super::facts::Range;
use crate::cps::ir::{Arithmetic, Comparison};

#[derive(Clone, Copy)]
pub struct Integer {
    pub value: Value,
    pub range: Range,
}

impl Emitter<'_> {
    pub fn checked(&mut self, op: Arithmetic, a: Integer, b: Integer, site: SiteId) -> Value {
        if let Arithmetic::Divide | Arithmetic::Remainder = op {
            self.check_division(op, a, b, site);
        } else if !a.range.apply(op, b.range).fits_a_word() {
            let (result, overflowed) = self.overflowing(op, a, b);
            self.fail_if(overflowed, Entry::Overflow, site);
            return result;
        }
        self.wrapping(op, a.value, b.value)
    }

    fn wrapping(&mut self, op: Arithmetic, a: Value, b: Value) -> Value {
        match op {
            Arithmetic::Add => self.ins().iadd(a, b),
            Arithmetic::Subtract => self.ins().isub(a, b),
            Arithmetic::Multiply => self.ins().imul(a, b),
            Arithmetic::Divide => self.ins().sdiv(a, b),
            // Cranelift defines the least integer's remainder by -1 to be 0.
            Arithmetic::Remainder => self.ins().srem(a, b),
        }
    }

    /// Cranelift copies the overflow flag to a register and tests that. When the sign of the
    /// step is known, it is cheaper to see whether the result moved the wrong way.
    fn overflowing(&mut self, op: Arithmetic, a: Integer, b: Integer) -> (Value, Value) {
        let (start, wrong_way) = match op {
            Arithmetic::Add if b.range.least >= 0 => (a, IntCC::SignedLessThan),
            Arithmetic::Add if b.range.most <= 0 => (a, IntCC::SignedGreaterThan),
            Arithmetic::Add if a.range.least >= 0 => (b, IntCC::SignedLessThan),
            Arithmetic::Add if a.range.most <= 0 => (b, IntCC::SignedGreaterThan),
            Arithmetic::Add => return self.ins().sadd_overflow(a.value, b.value),
            Arithmetic::Subtract if b.range.least >= 0 => (a, IntCC::SignedGreaterThan),
            Arithmetic::Subtract if b.range.most <= 0 => (a, IntCC::SignedLessThan),
            Arithmetic::Subtract => return self.ins().ssub_overflow(a.value, b.value),
            Arithmetic::Multiply => return self.ins().smul_overflow(a.value, b.value),
            Arithmetic::Divide | Arithmetic::Remainder => unreachable!("checked beforehand"),
        };
        let result = self.wrapping(op, a.value, b.value);
        (result, self.ins().icmp(wrong_way, result, start.value))
    }

    fn check_division(&mut self, op: Arithmetic, a: Integer, b: Integer, site: SiteId) {
        if b.range.contains(0) {
            let by_zero = self.compare(IntCC::Equal, b.value, 0);
            self.fail_if(by_zero, Entry::DivisionByZero, site);
        }
        if op == Arithmetic::Divide && a.range.contains(i64::MIN) && b.range.contains(-1) {
            let negates = self.compare(IntCC::Equal, b.value, -1);
            let least = self.compare(IntCC::Equal, a.value, i64::MIN);
            let overflows = self.ins().band(negates, least);
            self.fail_if(overflows, Entry::Overflow, site);
        }
    }

    pub fn real(&mut self, op: Arithmetic, a: Value, b: Value) -> Value {
        match op {
            Arithmetic::Add => self.ins().fadd(a, b),
            Arithmetic::Subtract => self.ins().fsub(a, b),
            Arithmetic::Multiply => self.ins().fmul(a, b),
            Arithmetic::Divide => self.ins().fdiv(a, b),
            Arithmetic::Remainder => unreachable!("reals have no remainder"),
        }
    }

    pub fn compare_integers(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let relation = match comparison {
            Comparison::Equal => IntCC::Equal,
            Comparison::NotEqual => IntCC::NotEqual,
            Comparison::Less => IntCC::SignedLessThan,
            Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
            Comparison::Greater => IntCC::SignedGreaterThan,
            Comparison::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
        };
        self.ins().icmp(relation, a, b)
    }

    /// As IEEE 754 has it: of these, only `NotEqual` holds of a NaN.
    pub fn compare_reals(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let relation = match comparison {
            Comparison::Equal => FloatCC::Equal,
            Comparison::NotEqual => FloatCC::NotEqual,
            Comparison::Less => FloatCC::LessThan,
            Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
            Comparison::Greater => FloatCC::GreaterThan,
            Comparison::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
        };
        self.ins().fcmp(relation, a, b)
    }
}
