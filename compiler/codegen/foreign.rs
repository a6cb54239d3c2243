//! The routines that have C signatures of the program's own choosing. Each only moves arguments
//! between registers and an array of words: see [`cll_abi::interface`].

use cll_abi::interface::{CALL, Crossing, Element, Interface, Prototype, Purpose};
use cll_abi::layout::WORD_BYTES;
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_module::Linkage;

use super::emitter::Emitter;
use super::symbols::{Datum, Routine, signature};

/// Each number is a position among the interface's exports or externs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Foreign {
    /// The runtime's [`CALL`].
    Call,
    Export(usize),
    /// The C function itself.
    Extern(usize),
    Thunk(usize),
}

impl Foreign {
    pub fn all(interface: &Interface) -> impl Iterator<Item = Self> {
        let externs = 0..interface.externs.len();
        let imports = externs.clone().filter(|&it| Self::callee(interface, it) == Self::Extern(it));
        [Self::Call]
            .into_iter()
            .chain((0..interface.exports.len()).map(Self::Export))
            .chain(imports.map(Self::Extern))
            .chain(externs.map(Self::Thunk))
    }

    /// Several externs may name one symbol, which may even be an export's.
    fn callee(interface: &Interface, position: usize) -> Self {
        let is_it =
            |other: &Prototype| other.symbol == interface.externs[position].prototype.symbol;
        match interface.exports.iter().position(|export| is_it(&export.prototype)) {
            Some(export) => Self::Export(export),
            None => {
                let first = interface.externs.iter().position(|other| is_it(&other.prototype));
                Self::Extern(first.unwrap_or(position))
            }
        }
    }

    pub fn linkage(self) -> Linkage {
        match self {
            Self::Call | Self::Extern(_) => Linkage::Import,
            Self::Export(_) => Linkage::Export,
            Self::Thunk(_) => Linkage::Local,
        }
    }

    pub fn name(self, interface: &Interface) -> String {
        match self {
            Self::Call => CALL.into(),
            Self::Export(it) => interface.exports[it].prototype.symbol.clone(),
            Self::Extern(it) => interface.externs[it].prototype.symbol.clone(),
            Self::Thunk(it) => format!("cll.extern.{}", interface.externs[it].prototype.symbol),
        }
    }

    pub fn signature(self, interface: &Interface) -> Signature {
        match self {
            Self::Call => signature(CallConv::SystemV, [I64; 3], [I32]),
            Self::Thunk(_) => signature(CallConv::SystemV, [I64], [I64]),
            Self::Export(it) => {
                let export = &interface.exports[it];
                let status = (export.purpose == Purpose::Function).then_some(I32);
                c_signature(&export.prototype.params, &export.prototype.results, status)
            }
            Self::Extern(it) => {
                let prototype = &interface.externs[it].prototype;
                match prototype.returned() {
                    Some(result) => c_signature(&prototype.params, &[], Some(c_type(result))),
                    None => c_signature(&prototype.params, &prototype.results, None),
                }
            }
        }
    }

    pub fn emit(self, e: &mut Emitter, interface: &Interface) {
        let params = e.begin();
        let result = match self {
            Self::Export(position) => {
                let status = call_runtime(e, position, &params);
                (interface.exports[position].purpose == Purpose::Function).then_some(status)
            }
            Self::Thunk(position) => Some(call_c(e, interface, position, params[0])),
            Self::Call | Self::Extern(_) => unreachable!("others define what is imported"),
        };
        e.ins().return_(result.as_slice());
    }
}

fn c_type(crossing: Crossing) -> Type {
    match crossing {
        Crossing::One(Element::Real) => F64,
        Crossing::One(Element::Bool) => I8,
        _ => I64,
    }
}

fn c_signature(params: &[Crossing], outputs: &[Crossing], returned: Option<Type>) -> Signature {
    let params = params.iter().flat_map(|&it| vec![c_type(it); it.words()]);
    let outputs = outputs.iter().flat_map(|it| vec![I64; it.words()]);
    let mut signature = signature(CallConv::SystemV, params.chain(outputs), returned);
    // Clang's code counts on the caller to extend a `bool`.
    for param in signature.params.iter_mut().filter(|param| param.value_type == I8) {
        *param = AbiParam::new(I8).uext();
    }
    signature
}

fn word(e: &mut Emitter, value: Value) -> Value {
    match e.builder.func.dfg.value_type(value) {
        I8 => e.ins().uextend(I64, value),
        _ => e.reinterpret(value, I64),
    }
}

fn call_runtime(e: &mut Emitter, export: usize, params: &[Value]) -> Value {
    let slot = e.stack_slot(params.len().max(1) * WORD_BYTES);
    let words = e.ins().stack_addr(I64, slot, 0);
    for (index, &param) in params.iter().enumerate() {
        let param = word(e, param);
        e.store(param, words, index * WORD_BYTES);
    }
    let (image, export) = (e.datum_address(Datum::Image), e.word(export as i64));
    e.call(Routine::Foreign(Foreign::Call), &[image, export, words])[0]
}

fn call_c(e: &mut Emitter, interface: &Interface, position: usize, words: Value) -> Value {
    let signature = Foreign::Extern(position).signature(interface);
    // Both targets are little-endian, so a `bool` is the first byte of its word.
    let args: Vec<_> = (signature.params.iter().enumerate())
        .map(|(index, param)| e.load(param.value_type, words, index * WORD_BYTES))
        .collect();
    let callee = e.import(Routine::Foreign(Foreign::callee(interface, position)));
    e.builder.func.dfg.ext_funcs[callee].signature = e.builder.import_signature(signature);
    let call = e.ins().call(callee, &args);
    match e.builder.inst_results(call).first() {
        Some(&result) => word(e, result),
        None => e.word(0),
    }
}
