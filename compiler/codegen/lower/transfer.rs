//! Transfers of control.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Signature, Value};
use cranelift_codegen::isa::CallConv;

use super::{Lowering, Origin};
use crate::codegen::facts::opposite;
use crate::codegen::memory::field_offset;
use crate::codegen::switch::Cases;
use crate::codegen::symbols::{Routine, scalar_type, signature};
use crate::cps::ir::{Callee, Cont, Next, Test, Transfer, Var};

impl Lowering<'_, '_> {
    pub(super) fn transfer(&mut self, transfer: &Transfer) {
        match transfer {
            Transfer::Continue(next, args) => {
                let args = self.values(args);
                match *next {
                    Next::Return => _ = self.emitter.ins().return_(&args),
                    Next::Local(cont) => self.proceed(cont, &args),
                }
            }
            Transfer::Call { callee, args, next, .. } => self.call(*callee, args, *next),
            Transfer::Switch { on, test, cases, otherwise } => {
                let cases = cases.iter().map(|&(case, cont)| (case, self.block(cont))).collect();
                let cases = Cases::new(cases, otherwise.map(|cont| self.block(cont)));
                let value = self.value(*on);
                match (*test, self.origins.get(on)) {
                    (Test::Tag { immediates, objects }, _) => {
                        self.emitter.switch_on_tag(value, immediates, objects, cases);
                    }
                    (Test::Value, Some(&Origin::Flag(flag, _))) => {
                        self.emitter.switch_on_flag(flag, cases);
                    }
                    (Test::Value, _) => self.emitter.switch(value, &cases),
                }
            }
            Transfer::Join { frame, stolen, local, .. } => {
                let Some(&Origin::Fork(frame)) = self.origins.get(frame) else {
                    unreachable!("a join's frame is the result of a fork")
                };
                self.emitter.join(frame, self.block(*stolen), self.block(*local));
            }
            Transfer::Claim { table, spared, operands, matched, unmatched } => {
                self.claim(*table, *spared, operands, (*matched, *unmatched));
            }
            Transfer::Unreachable => self.emitter.unreachable(),
        }
    }

    fn proceed(&mut self, cont: Cont, args: &[Value]) {
        if let Some(block) = self.blocks[cont].expand() {
            return self.emitter.jump(block, args);
        }
        for (&param, &arg) in self.function.conts[cont].params.iter().zip(args) {
            self.values[param] = arg.into();
        }
    }

    fn call(&mut self, callee: Callee, args: &[Var], next: Next) {
        let mut values = self.values(args);
        let call = match callee {
            Callee::Known(function) => {
                let callee = self.emitter.import(Routine::Function(function));
                match next {
                    Next::Return => self.emitter.ins().return_call(callee, &values),
                    Next::Local(_) => self.emitter.ins().call(callee, &values),
                }
            }
            Callee::Closure { closure, entry } => {
                self.facts.assume_object(closure);
                let closure = self.value(closure);
                values.insert(0, closure);
                let code = self.emitter.load(I64, closure, field_offset(entry.into()));
                let entry = self.entry_signature(args, next);
                let entry = self.emitter.builder.import_signature(entry);
                match next {
                    Next::Return => self.emitter.ins().return_call_indirect(entry, code, &values),
                    Next::Local(_) => self.emitter.ins().call_indirect(entry, code, &values),
                }
            }
        };
        if let Next::Local(cont) = next {
            let results = self.emitter.builder.inst_results(call).to_vec();
            self.proceed(cont, &results);
        }
    }

    fn entry_signature(&self, args: &[Var], next: Next) -> Signature {
        let function = self.function;
        let type_of = |&var: &Var| scalar_type(function.vars[var]);
        let results: Vec<_> = match next {
            Next::Return => function.results.iter().copied().map(scalar_type).collect(),
            Next::Local(cont) => function.conts[cont].params.iter().map(type_of).collect(),
        };
        signature(CallConv::Tail, [I64].into_iter().chain(args.iter().map(type_of)), results)
    }

    /// Learns what must be so for control to take the one edge that leads to `child`.
    pub(super) fn assume_edge(&mut self, parent: Cont, child: Cont) {
        let transfer = &self.function.conts[parent].transfer;
        if let Transfer::Switch { on, test: Test::Value, cases, otherwise } = transfer
            && let Some(&Origin::Flag(_, Some((left, comparison, right)))) = self.origins.get(on)
        {
            let leads_here = |truth| {
                let case = cases.iter().find(|&&(case, _)| case == truth);
                case.map(|&(_, cont)| cont).or(*otherwise) == Some(child)
            };
            match (leads_here(1), leads_here(0)) {
                (true, false) => self.facts.assume_comparison(left, comparison, right),
                (false, true) => self.facts.assume_comparison(left, opposite(comparison), right),
                _ => {}
            }
        }
    }
}
