//! The routines that every program has, most of which stand between CLL code and C.
//!
//! Those that C calls put the context in the pinned register. Those that slow paths call save
//! every register and find their argument in the context, so the usual path is allocated as if
//! the slow one were not there.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::{CodeId, Register};
use cll_abi::layout::{Context, WORD_BYTES};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Signature, Value};
use cranelift_codegen::isa::CallConv;

use super::emitter::Emitter;
use super::facts::Referent;
use super::memory::{Change, Reference, field_offset};
use super::symbols::{Datum, Routine, scalar_type, signature};
use crate::cps::ir::{Callback, FuncId, Program};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Glue {
    /// C's `main`.
    Main,
    /// [`Image::call`](cll_abi::layout::Image::call).
    Call,
    /// A [`Formula`](cll_abi::layout::Formula).
    Formula(CodeId),
    /// Calls an entry that has one parameter and no result, and changes no register.
    Preserving(Entry),
    /// Counts one more reference to a shared object, and changes no register.
    RetainShared,
    /// Gives up the last reference to an object, or one to a shared object, and changes no register.
    ReleaseLast,
    /// Takes a number of fields, and returns memory for them.
    Allocate,
    /// Retains or releases a counted scalar.
    Recount(Change),
    /// Stops the program if a counted scalar is an object that a checking heap has freed.
    AssertAlive,
}

impl Glue {
    pub fn all(program: &Program) -> impl Iterator<Item = Self> {
        let preserving = [Entry::Poll, Entry::Refill, Entry::Release].map(Self::Preserving);
        let formulas = program.callbacks.iter().filter_map(|(code, callback)| {
            matches!(callback, Callback::Formula(..)).then_some(Self::Formula(code))
        });
        [Self::Main, Self::Call, Self::RetainShared, Self::ReleaseLast, Self::Allocate]
            .into_iter()
            .chain([Change::Up, Change::Down].map(Self::Recount))
            .chain(program.description.checks_heap.then_some(Self::AssertAlive))
            .chain(preserving)
            .chain(formulas)
    }

    pub fn name(self) -> String {
        match self {
            Self::Main => "main".into(),
            Self::Call => "cll.call".into(),
            Self::Formula(code) => format!("cll.formula{}", code.0),
            Self::Preserving(entry) => format!("cll.{}", entry.signature().name),
            Self::RetainShared => "cll.retain_shared".into(),
            Self::ReleaseLast => "cll.release_last".into(),
            Self::Allocate => "cll.allocate".into(),
            Self::Recount(Change::Up) => "cll.count_up".into(),
            Self::Recount(Change::Down) => "cll.count_down".into(),
            Self::AssertAlive => "cll.assert_alive".into(),
        }
    }

    pub fn signature(self) -> Signature {
        match self {
            Self::Main => signature(CallConv::SystemV, [I32, I64], [I32]),
            Self::Call | Self::Formula(_) => signature(CallConv::SystemV, [I64, I64], [I64]),
            Self::Preserving(_) | Self::RetainShared | Self::ReleaseLast => {
                signature(CallConv::PreserveAll, [], [])
            }
            Self::Allocate => signature(CallConv::Tail, [I64], [I64]),
            Self::Recount(_) | Self::AssertAlive => signature(CallConv::Tail, [I64], []),
        }
    }

    pub fn emit(self, emitter: &mut Emitter, program: &Program) {
        let params = emitter.begin();
        let results = match self {
            Self::Main => {
                let image = emitter.datum_address(Datum::Image);
                emitter.call(Routine::Start, &[params[0], params[1], image]).to_vec()
            }
            Self::Call => vec![pinning(emitter, params[0], |e| call_closure(e, params[1]))],
            Self::Formula(code) => {
                let load = |e: &mut Emitter, input: Register| {
                    e.load(I64, params[1], input.0 as usize * WORD_BYTES)
                };
                vec![pinning(emitter, params[0], |e| e.call_formula(program, code, load))]
            }
            Self::Preserving(entry) => {
                let argument = argument(emitter);
                emitter.call_runtime(entry, &[argument]).to_vec()
            }
            Self::RetainShared => {
                let object = argument(emitter);
                emitter.retain_atomically(object);
                Vec::new()
            }
            Self::ReleaseLast => {
                let object = argument(emitter);
                emitter.release_last(object);
                Vec::new()
            }
            Self::AssertAlive => {
                emitter.assert_alive(params[0]);
                Vec::new()
            }
            Self::Allocate => vec![emitter.pop_free_list(params[0])],
            Self::Recount(change) => {
                emitter
                    .recount(Reference { value: params[0], referent: Referent::Unknown }, change);
                Vec::new()
            }
        };
        emitter.ins().return_(&results);
    }
}

impl Emitter<'_> {
    /// Its inputs and its result are words.
    pub fn call_formula(
        &mut self,
        program: &Program,
        code: CodeId,
        input: impl Fn(&mut Self, Register) -> Value,
    ) -> Value {
        let Callback::Formula(id, inputs) = &program.callbacks[code] else {
            unreachable!("a recipe is not called so")
        };
        self.call_on_registers(program, *id, inputs, input)
    }

    /// Calls a function that has one result, with words for its arguments and for that result.
    pub fn call_on_registers(
        &mut self,
        program: &Program,
        id: FuncId,
        inputs: &[Register],
        input: impl Fn(&mut Self, Register) -> Value,
    ) -> Value {
        let function = &program.functions[&id];
        let args: Vec<_> = (function.params().iter().zip(inputs))
            .map(|(&param, &register)| {
                let word = input(self, register);
                self.reinterpret(word, scalar_type(function.vars[param]))
            })
            .collect();
        let result = self.call(Routine::Function(id), &args)[0];
        self.reinterpret(result, I64)
    }

    /// Calls glue that changes no register.
    pub fn call_preserving(&mut self, glue: Glue, argument: Value) {
        let context = self.context();
        self.store(argument, context, offset_of!(Context, argument));
        self.call(Routine::Glue(glue), &[]);
    }
}

fn argument(e: &mut Emitter) -> Value {
    let context = e.context();
    e.load(I64, context, offset_of!(Context, argument))
}

/// C expects the pinned register to survive a call, and Cranelift does not save it.
pub fn pinning(e: &mut Emitter, context: Value, body: impl FnOnce(&mut Emitter) -> Value) -> Value {
    let saved = e.context();
    e.ins().set_pinned_reg(context);
    let result = body(e);
    e.ins().set_pinned_reg(saved);
    result
}

fn call_closure(e: &mut Emitter, closure: Value) -> Value {
    let code = e.load(I64, closure, field_offset(0));
    let entry = e.builder.import_signature(signature(CallConv::Tail, [I64], [I64]));
    let call = e.ins().call_indirect(entry, code, &[closure]);
    e.builder.inst_results(call)[0]
}
