//! Tries one row against a step's pattern. A clause's registers are Cranelift's values.

use cll_abi::entry::Entry;
use cll_abi::ids::{CodeId, Register};
use cll_abi::plan::{Check, Operation, Scalar, Words};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use rustc_hash::FxHashMap;

use super::Writer;
use crate::codegen::facts::Referent;
use crate::codegen::memory::{Reference, field_offset};
use crate::codegen::switch::Cases;
use crate::cps::ir::Tags;

/// Each borrows its value from a row.
pub type Registers = FxHashMap<Register, Value>;

impl Writer<'_, '_> {
    pub fn check(
        &mut self,
        checks: &[Check],
        registers: &Registers,
        word_at: &impl Fn(&mut Self, usize) -> Value,
        mismatch: Block,
    ) {
        for &Check { position, register, scalar } in checks {
            let word = word_at(self, position as usize);
            let is_equal = self.equal(scalar, word, registers[&register]);
            self.e.leave_unless(is_equal, mismatch);
        }
    }

    /// For words whose checks have passed.
    pub fn bind(
        &mut self,
        words: &Words,
        registers: &mut Registers,
        word_at: &impl Fn(&mut Self, usize) -> Value,
        mismatch: Block,
    ) {
        for &(position, register) in &words.loads {
            registers.insert(register, word_at(self, position as usize));
        }
        self.check(&words.repeats, registers, word_at, mismatch);
    }

    pub fn perform(&mut self, operation: &Operation, registers: &mut Registers, mismatch: Block) {
        match *operation {
            Operation::Unpack { whole, tag, ref fields } => {
                let (whole, fits) = (registers[&whole], self.e.block());
                let cases = Cases::new(vec![(tag.into(), fits)], Some(mismatch));
                self.e.switch_on_tag(whole, Tags::Many, Tags::Many, cases);
                self.e.enter(fits);
                let field = |this: &mut Self, index| this.e.load(I64, whole, field_offset(index));
                self.check(&fields.checks, registers, &field, mismatch);
                self.bind(fields, registers, &field, mismatch);
            }
            Operation::Compute { result, code, .. } => {
                registers.insert(result, self.evaluate(code, registers));
            }
            Operation::Verify { expected, code, scalar } => {
                let value = self.evaluate(code, registers);
                let is_equal = self.equal(scalar, value, registers[&expected]);
                if let Scalar::Counted(_) = scalar {
                    self.e.release(Reference { value, referent: Referent::Unknown });
                }
                self.e.leave_unless(is_equal, mismatch);
            }
            Operation::Guard { code } => {
                let holds = self.evaluate(code, registers);
                self.e.leave_unless(holds, mismatch);
            }
            Operation::Build { .. } | Operation::Invent { .. } => {
                unreachable!("a route makes no object")
            }
        }
    }

    fn equal(&mut self, scalar: Scalar, left: Value, right: Value) -> Value {
        match scalar {
            Scalar::Bits => self.e.ins().icmp(IntCC::Equal, left, right),
            Scalar::Real(shape) | Scalar::Counted(shape) => {
                let shape = self.e.word(shape.0.into());
                self.e.call_runtime(Entry::Equal, &[shape, left, right])[0]
            }
        }
    }

    fn evaluate(&mut self, code: CodeId, registers: &Registers) -> Value {
        self.e.call_formula(self.program, code, |_, input| registers[&input])
    }
}
