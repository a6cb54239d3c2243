//! Statements.

use cll_abi::entry::{Entry, Param};
use cll_abi::layout::{MAX_STACK_BYTES, WORD_BYTES, immediate, tag};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{Lowering, Origin};
use crate::codegen::arithmetic::Integer;
use crate::codegen::facts::{Range, Referent};
use crate::codegen::flow::Poll;
use crate::codegen::memory::{Fields, Reference, Shell, count_counted, field_offset};
use crate::codegen::symbols::{Datum, Routine, scalar_type};
use crate::cps::ir::{Constant, FuncId, HoleOp, Kind, Op, Primitive, Statement, Var};

impl Lowering<'_, '_> {
    pub(super) fn statement(&mut self, statement: &Statement) {
        let results = statement.results.as_slice();
        if let &[result] = results
            && let Some(object) = self.statics.held_by(self.id, result)
        {
            let object = self.emitter.datum_address(Datum::Static(object));
            return self.bind_counted(result, object, Referent::Permanent);
        }
        match &statement.op {
            Op::Constant(constant) => self.constant(results[0], constant),
            Op::Primitive(primitive, args) => self.primitive(statement, *primitive, args),
            Op::Post { table, posting, operands } => self.post(*table, *posting, operands, results),
            Op::Runtime(entry, args) => self.runtime(statement, *entry, args),
            Op::Construct { tag, fields } => {
                let fields = self.fields(&[], fields);
                let object = self.emitter.construct(*tag, &fields);
                self.bind_counted(results[0], object, Referent::Object);
            }
            Op::Closure { entries, captures } => {
                let fields = self.fields(entries, captures);
                let closure = self.emitter.construct(tag::CLOSURE, &fields);
                self.bind_counted(results[0], closure, Referent::Object);
            }
            Op::Fields { object, .. } => self.read(*object, 0, results),
            Op::Captures { closure, entries } => self.read(*closure, (*entries).into(), results),
            Op::HasEntry { closure, position, entry } => {
                let code =
                    self.emitter.load(I64, self.value(*closure), field_offset((*position).into()));
                let wanted = self.emitter.routine_address(Routine::Function(entry.function));
                let flag = self.emitter.ins().icmp(IntCC::Equal, code, wanted);
                self.origins.insert(results[0], Origin::Flag(flag, None));
                let word = self.emitter.ins().uextend(I64, flag);
                self.bind(results[0], word);
            }
            Op::Load(slot) => {
                let address = self.emitter.datum_address(Datum::Slot(*slot));
                let scalar = scalar_type(self.function.vars[results[0]]);
                let value = self.emitter.load(scalar, address, 0);
                self.bind_counted(results[0], value, Referent::Permanent);
            }
            Op::Store(slot, var) => {
                if self.function.vars[*var] == Kind::Counted {
                    self.emitter.immortalise(self.reference(*var));
                }
                let address = self.emitter.datum_address(Datum::Slot(*slot));
                self.emitter.store(self.value(*var), address, 0);
            }
            Op::Fork { task, captures } => {
                let closure = self.fields(&[*task], captures);
                self.origins.insert(results[0], Origin::Fork(self.emitter.fork(&closure)));
            }
            Op::Hole(op, operands) => self.hole(statement, *op, operands),
            Op::Retain(var) => self.emitter.retain(self.reference(*var)),
            Op::Release(var) => self.emitter.release(self.reference(*var)),
            Op::Dismantle { object, raw_fields, counted_fields } => {
                let counted: Vec<_> =
                    counted_fields.iter().map(|&(var, fate)| (self.reference(var), fate)).collect();
                let shell = match results {
                    [] => Shell::Freed { fields: *raw_fields as usize + counted.len() },
                    _ => Shell::Held,
                };
                if let Some(token) = self.emitter.dismantle(self.value(*object), &counted, shell) {
                    self.bind(results[0], token);
                    self.origins.insert(results[0], Origin::Shell(*object));
                }
            }
            Op::Reuse { token, tag, fields } => self.reuse(results[0], *token, *tag, fields),
            Op::Keep(_) => unreachable!("counting removes it"),
            Op::Discard { token, fields } => {
                self.emitter.discard(self.value(*token), *fields as usize);
            }
        }
    }

    pub(super) fn bind(&mut self, var: Var, value: Value) {
        self.values[var] = value.into();
    }

    fn bind_counted(&mut self, var: Var, value: Value, referent: Referent) {
        self.bind(var, value);
        self.facts.define_referent(var, referent);
    }

    fn reference(&self, var: Var) -> Reference {
        Reference { value: self.value(var), referent: self.facts.referent(var) }
    }

    fn constant(&mut self, result: Var, constant: &Constant) {
        let value = match *constant {
            Constant::Raw(word) => {
                self.facts.define_range(result, Range::exactly(word));
                self.emitter.word(word)
            }
            Constant::Real(real) => self.emitter.ins().f64const(real),
            Constant::Immediate(tag) => {
                self.facts.define_referent(result, Referent::Permanent);
                self.emitter.word(immediate(tag) as i64)
            }
            Constant::String(_) => unreachable!("a string is static data"),
        };
        self.bind(result, value);
    }

    fn primitive(&mut self, statement: &Statement, primitive: Primitive, args: &[Var]) {
        let result = statement.results[0];
        let operands = self.values(args);
        let emitter = &mut *self.emitter;
        let value = match primitive {
            Primitive::Int(op) => {
                let [a, b] = [0, 1].map(|index| Integer {
                    value: operands[index],
                    range: self.facts.range(args[index]),
                });
                self.facts.define_range(result, a.range.apply(op, b.range));
                emitter.checked(op, a, b, statement.site)
            }
            Primitive::Real(op) => emitter.real(op, operands[0], operands[1]),
            Primitive::NegateReal => emitter.ins().fneg(operands[0]),
            Primitive::IntToReal => emitter.ins().fcvt_from_sint(F64, operands[0]),
            Primitive::SquareRoot => emitter.ins().sqrt(operands[0]),
            Primitive::CompareInt(comparison) => {
                let flag = emitter.compare_integers(comparison, operands[0], operands[1]);
                let meaning = Some((args[0], comparison, args[1]));
                self.origins.insert(result, Origin::Flag(flag, meaning));
                emitter.ins().uextend(I64, flag)
            }
            Primitive::CompareReal(comparison) => {
                let flag = emitter.compare_reals(comparison, operands[0], operands[1]);
                self.origins.insert(result, Origin::Flag(flag, None));
                emitter.ins().uextend(I64, flag)
            }
        };
        self.bind(result, value);
    }

    fn runtime(&mut self, statement: &Statement, entry: Entry, args: &[Var]) {
        self.claimed = None;
        // These run CLL code on our stack, so a recursion can pass through them alone.
        // A C function is promised the room below the limit.
        if let Entry::Link | Entry::Take | Entry::CallExtern = entry {
            self.emitter.poll(Poll::Call, statement.site);
        }
        let passed: Vec<_> = (entry.signature().params.iter().enumerate())
            .map(|(index, param)| match param {
                Param::Row => self.spill(&args[index..]),
                Param::Real => self.emitter.reinterpret(self.value(args[index]), F64),
                _ => self.emitter.reinterpret(self.value(args[index]), I64),
            })
            .collect();
        let Some(&result) = statement.results.first() else {
            return self.emitter.perform(entry, &passed);
        };
        let (kinds, kind) = (self.function.kinds(args), self.function.vars[result]);
        let value = match self.emitter.intrinsic(entry, &passed, &kinds, kind) {
            Some(value) => Some(value),
            None => self.emitter.call_runtime(entry, &passed).first().copied(),
        };
        let value = value.map(|value| self.emitter.reinterpret(value, scalar_type(kind)));
        self.values[result] = value.into();
    }

    fn hole(&mut self, statement: &Statement, op: HoleOp, operands: &[Var]) {
        /// The smallest frame is a return address and a frame pointer.
        const MAX_DEPTH: usize = MAX_STACK_BYTES / (2 * WORD_BYTES);
        let operands = self.values(operands);
        let emitter = &mut *self.emitter;
        let value = match op {
            HoleOp::Anchor => {
                let slot = emitter.stack_slot(WORD_BYTES);
                emitter.ins().stack_addr(I64, slot, 0)
            }
            HoleOp::Open { place } => {
                emitter.ins().iadd_imm_u(operands[0], field_offset(place as usize) as i64)
            }
            HoleOp::Fill => return emitter.store(operands[1], operands[0], 0),
            HoleOp::Deepen => {
                let is_full = emitter.compare(IntCC::Equal, operands[0], MAX_DEPTH as i64);
                emitter.fail_if(is_full, Entry::TooDeep, statement.site);
                emitter.ins().iadd_imm_u(operands[0], 1)
            }
            HoleOp::Collect => emitter.load(I64, operands[0], 0),
        };
        self.bind(statement.results[0], value);
    }

    /// The address of an array with these scalars, which lasts until the next one is made.
    pub(super) fn spill(&mut self, row: &[Var]) -> Value {
        let slot = *self.row.get_or_insert_with(|| self.emitter.stack_slot(WORD_BYTES));
        let size = &mut self.emitter.builder.func.sized_stack_slots[slot].size;
        *size = (*size).max((row.len() * WORD_BYTES) as u32);
        self.emitter.fill(slot, &self.values(row))
    }

    fn fields(&mut self, entries: &[FuncId], vars: &[Var]) -> Fields {
        let code = entries.iter().map(|&id| self.emitter.routine_address(Routine::Function(id)));
        let mut values: Vec<_> = code.collect();
        values.extend(self.values(&self.function.in_memory_order(vars)));
        Fields { values, counted: count_counted(self.function, vars) }
    }

    /// Loads the fields that follow an object's entries, if it has any.
    fn read(&mut self, object: Var, entries: usize, results: &[Var]) {
        self.facts.assume_object(object);
        for (index, var) in (entries..).zip(self.function.in_memory_order(results)) {
            let scalar = scalar_type(self.function.vars[var]);
            let value = self.emitter.load(scalar, self.value(object), field_offset(index));
            self.bind(var, value);
            self.origins.insert(var, Origin::Field(object, index));
        }
    }

    /// A field that goes back to where it was read from need not be written.
    fn reuse(&mut self, result: Var, token: Var, tag: u16, vars: &[Var]) {
        let fields = self.fields(&[], vars);
        let vars = self.function.in_memory_order(vars);
        let in_place = |index| match self.origins.get(&token) {
            Some(&Origin::Shell(old)) => {
                self.origins.get(&vars[index]) == Some(&Origin::Field(old, index))
            }
            _ => false,
        };
        let token = self.value(token);
        let object = self.emitter.reuse(token, tag, &fields, in_place);
        self.bind_counted(result, object, Referent::Object);
    }
}
