//! The program's static data: immortal objects, the slots of `val`s, and the image.

use std::mem::offset_of;

use cll_abi::layout::{Header, Image, LARGE, MAX_SMALL_FIELDS, WORD_BYTES, Word};
use cranelift_codegen::ir::UserExternalName;
use cranelift_module::{DataDescription, Module, ModuleRelocTarget};
use cranelift_object::ObjectModule;

use super::Error;
use super::foreign::Foreign;
use super::glue::Glue;
use super::matching::Matcher;
use super::memory::field_offset;
use super::statics::{Scalar, Static, Statics};
use super::symbols::{Datum, Routine, Symbols};
use crate::cps::ir::{Callback, Program};

pub fn define(
    program: &Program,
    statics: &Statics,
    symbols: &Symbols,
    module: &mut ObjectModule,
) -> Result<(), Error> {
    let description = program.description.encode().map_err(Error::internal)?;
    let routine = |routine| symbols.routine_reference(routine);
    for (datum, id) in symbols.data() {
        let mut data = DataDescription::new();
        data.set_align(WORD_BYTES as u64);
        match datum {
            Datum::Static(id) => define_static(&mut data, statics.get(id), symbols),
            Datum::Slot(_) => data.define_zeroinit(WORD_BYTES),
            Datum::IdleDesk => data.define(vec![0; size_of::<cll_abi::table::Desk>()].into()),
            Datum::Description => data.define(description.as_slice().into()),
            Datum::Callbacks => {
                let externs = &program.description.interface.externs;
                let matchers: Vec<_> =
                    Matcher::all(program).filter_map(|(it, code)| Some((it, code?))).collect();
                let length = program.callbacks.len() + externs.len() + matchers.len();
                data.define(vec![0; length * WORD_BYTES].into());
                for (matcher, code) in matchers {
                    point(
                        &mut data,
                        code.0 as usize * WORD_BYTES,
                        routine(Routine::Matcher(matcher)),
                    );
                }
                for (position, function) in externs.iter().enumerate() {
                    let thunk = routine(Routine::Foreign(Foreign::Thunk(position)));
                    point(&mut data, function.code.0 as usize * WORD_BYTES, thunk);
                }
                for (index, (code, callback)) in program.callbacks.iter().enumerate() {
                    let callee = match *callback {
                        Callback::Recipe(function) => Routine::Function(function),
                        Callback::Formula(..) => Routine::Glue(Glue::Formula(code)),
                    };
                    point(&mut data, index * WORD_BYTES, routine(callee));
                }
            }
            Datum::Image => {
                let mut image = vec![0; size_of::<Image>()];
                let length = description.len() as Word;
                write_word(&mut image, offset_of!(Image, description_bytes), length);
                data.define(image.into());
                let main = Datum::Static(Statics::MAIN);
                for (offset, target) in [
                    (offset_of!(Image, description), symbols.datum_reference(Datum::Description)),
                    (offset_of!(Image, code), symbols.datum_reference(Datum::Callbacks)),
                    (offset_of!(Image, call), routine(Routine::Glue(Glue::Call))),
                    (offset_of!(Image, main), symbols.datum_reference(main)),
                ] {
                    point(&mut data, offset, target);
                }
            }
        }
        module.define_data(id, &data).map_err(Error::internal)?;
    }
    Ok(())
}

/// Has the linker put an address at `offset`.
fn point(data: &mut DataDescription, offset: usize, target: UserExternalName) {
    let target = data.import_global_value(ModuleRelocTarget::user(target.namespace, target.index));
    data.write_data_addr(offset as u32, target, 0);
}

fn write_word(bytes: &mut [u8], offset: usize, word: Word) {
    bytes[offset..][..WORD_BYTES].copy_from_slice(&word.to_le_bytes());
}

fn define_static(data: &mut DataDescription, object: &Static, symbols: &Symbols) {
    let bytes = match object {
        Static::String(text) => {
            let mut bytes = immortal(0, 1 + text.len().div_ceil(WORD_BYTES), 0);
            write_word(&mut bytes, field_offset(0), text.len() as Word);
            bytes[field_offset(1)..][..text.len()].copy_from_slice(text.as_bytes());
            bytes
        }
        Static::Object { tag, fields, counted } => {
            let mut bytes = immortal(*tag, fields.len(), *counted);
            for (offset, &field) in (0..).map(field_offset).zip(fields) {
                match field {
                    Scalar::Bits(word) => write_word(&mut bytes, offset, word),
                    Scalar::Code(id) => {
                        point(data, offset, symbols.routine_reference(Routine::Function(id)));
                    }
                    Scalar::Static(id) => {
                        point(data, offset, symbols.datum_reference(Datum::Static(id)));
                    }
                }
            }
            bytes
        }
    };
    data.define(bytes.into());
}

/// An object whose fields are zero. Only a string can be large, and it needs no sizes before it:
/// it holds its length, and nothing frees it.
fn immortal(tag: u16, fields: usize, counted: usize) -> Vec<u8> {
    let size = if fields <= MAX_SMALL_FIELDS { fields as u8 } else { LARGE };
    let header = Header { count: 0, tag, fields: size, counted: counted as u8 };
    let mut bytes = header.to_word().to_le_bytes().to_vec();
    bytes.resize(field_offset(fields), 0);
    bytes
}
