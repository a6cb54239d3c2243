//! The program's static data: immortal objects, the slots of `val`s, and the image.

use std::mem::offset_of;
use std::slice;

use cll_abi::layout::{Header, Image, LARGE, MAX_SMALL_FIELDS, WORD_BYTES, Word, tag};
use cranelift_codegen::ir::UserExternalName;
use cranelift_module::{DataDescription, Module, ModuleRelocTarget};
use cranelift_object::ObjectModule;

use super::Error;
use super::glue::Glue;
use super::symbols::{Datum, Routine, Symbols};
use crate::cps::ir::{Callback, Program};

pub fn define<'a>(
    program: &'a Program,
    symbols: &Symbols<'a>,
    module: &mut ObjectModule,
) -> Result<(), Error> {
    let description = program.description.encode().map_err(Error::internal)?;
    let routine = |routine| symbols.routine_reference(routine);
    for (datum, id) in symbols.data() {
        let mut data = DataDescription::new();
        data.set_align(WORD_BYTES as u64);
        match datum {
            Datum::String(text) => data.define(string(text).into()),
            Datum::Closure(entries) => {
                data.define(immortal(tag::CLOSURE, entries.len()).into());
                for (index, &entry) in entries.iter().enumerate() {
                    point(&mut data, (1 + index) * WORD_BYTES, routine(Routine::Function(entry)));
                }
            }
            Datum::Slot(_) => data.define_zeroinit(WORD_BYTES),
            Datum::Description => data.define(description.as_slice().into()),
            Datum::Callbacks => {
                data.define(vec![0; program.callbacks.len() * WORD_BYTES].into());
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
                write_word(&mut image, offset_of!(Image, description_bytes), description.len());
                data.define(image.into());
                // `main` can be a closure's entry as it is: it ignores the register that holds
                // the closure, and an immortal object needs no release.
                let main = Datum::Closure(slice::from_ref(&program.main));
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

fn write_word(bytes: &mut [u8], offset: usize, word: usize) {
    bytes[offset..][..WORD_BYTES].copy_from_slice(&(word as Word).to_le_bytes());
}

/// An object whose fields are raw and zero. Nothing frees it, so a large one needs no sizes.
fn immortal(tag: u16, fields: usize) -> Vec<u8> {
    let size = if fields <= MAX_SMALL_FIELDS { fields as u8 } else { LARGE };
    let header = Header { count: 0, tag, fields: size, counted: 0 };
    let mut bytes = header.to_word().to_le_bytes().to_vec();
    bytes.resize((1 + fields) * WORD_BYTES, 0);
    bytes
}

fn string(text: &str) -> Vec<u8> {
    let mut bytes = immortal(0, 1 + text.len().div_ceil(WORD_BYTES));
    write_word(&mut bytes, WORD_BYTES, text.len());
    bytes[2 * WORD_BYTES..][..text.len()].copy_from_slice(text.as_bytes());
    bytes
}
