//! From CPS, with closures laid out and references counted, to machine code, through Cranelift.
//!
//! A local continuation is a block, the return continuation is a native return, and a call that
//! continues with it is a tail call. The worker's context stays in the pinned register.
//!
//! Every symbol is declared first. Then the routines compile in parallel, knowing nothing of one
//! another, and are written in the order of their declarations, so the bytes never vary.

mod arithmetic;
mod checking;
mod data;
mod dwarf;
mod emitter;
mod facts;
mod flow;
mod foreign;
mod freeing;
mod glue;
mod intrinsics;
mod listing;
mod lower;
mod matching;
mod memory;
mod pressure;
mod scheduling;
mod statics;
mod switch;
mod symbols;
mod target;
#[cfg(test)]
mod tests;

use std::fmt;

use cll_abi::layout::{MAX_FRAME_BYTES, WORD_BYTES};
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::print_errors::pretty_error;
use cranelift_codegen::{CompiledCode, Context, ir as clif};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_module::{Module, ModuleReloc, default_libcall_names};
use cranelift_object::object::SymbolScope;
use cranelift_object::object::write::{Symbol, SymbolId};
use cranelift_object::{ObjectBuilder, ObjectModule, ObjectProduct};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use target_lexicon::Triple;

use crate::cps::ir::{FuncId, Program};
use emitter::Emitter;
use flow::Flow;
use statics::Statics;
use symbols::{Routine, Symbols};

#[derive(Clone, Debug)]
pub struct Options {
    pub target: Triple,
    pub product: Product,
    /// Whether to add DWARF line tables, for debuggers and profilers.
    pub line_tables: bool,
    /// Whether Cranelift checks each function, before and after its own passes.
    pub verify: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    /// Has a `main`.
    Program,
    Library,
}

impl Options {
    pub fn new(target: Triple) -> Self {
        Self { target, product: Product::Program, line_tables: false, verify: false }
    }
}

#[derive(Debug)]
pub enum Error {
    UnsupportedTarget(Triple),
    FrameTooLarge {
        function: String,
        position: String,
        bytes: usize,
    },
    TooManyLiveValues {
        function: String,
        position: String,
    },
    /// A fault of the compiler, not of the program.
    Internal(String),
}

impl Error {
    fn internal(cause: impl fmt::Display) -> Self {
        Self::Internal(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::UnsupportedTarget(target) => {
                write!(f, "cannot compile for `{target}`: the targets are x86-64 and aarch64 Linux")
            }
            Self::FrameTooLarge { function, position, bytes } => write!(
                f,
                "`{function}` at {position} needs a stack frame of {bytes} bytes, and the limit \
                 is {MAX_FRAME_BYTES}: split it into smaller functions"
            ),
            Self::TooManyLiveValues { function, position } => write!(
                f,
                "`{function}` at {position} is too large: it keeps too many values across too \
                 many branches; split it into smaller functions"
            ),
            Self::Internal(cause) => write!(f, "internal error in code generation: {cause}"),
        }
    }
}

impl std::error::Error for Error {}

/// An ELF object that needs only the runtime and its externs.
pub fn object(program: &Program, options: &Options) -> Result<Vec<u8>, Error> {
    let (unit, mut module) = Unit::declare(program, options)?;
    let compiled = unit.each_routine(|routine, function| {
        let mut context = Context::for_function(function);
        let code = unit.compile(routine, &mut context)?;
        let id = unit.symbols.routine(routine).id;
        let relocate = |reloc| ModuleReloc::from_mach_reloc(reloc, &context.func, id);
        let relocations: Vec<_> = code.buffer.relocs().iter().map(relocate).collect();
        Ok((routine, code, relocations))
    })?;

    for (routine, code, relocations) in &compiled {
        let id = unit.symbols.routine(*routine).id;
        let alignment = code.buffer.alignment.max(target::FUNCTION_ALIGNMENT);
        module
            .define_function_bytes(id, alignment.into(), code.code_buffer(), relocations)
            .map_err(Error::internal)?;
    }
    data::define(program, &unit.statics, &unit.symbols, &mut module)?;

    let mut product = module.finish();
    for id in unit.symbols.private_imports() {
        product.object.symbol_mut(product.function_symbol(id)).scope = SymbolScope::Linkage;
    }
    let placed: Vec<_> = compiled
        .iter()
        .map(|(routine, code, _)| {
            let declared = unit.symbols.routine(*routine);
            dwarf::Placed {
                name: &declared.name,
                symbol: local_symbol(&mut product, declared.id),
                site: routine.function().map(|id| program.functions[&id].site),
                code,
            }
        })
        .collect();
    dwarf::add_unwind_tables(&mut product.object, &*unit.isa, &placed)?;
    if options.line_tables {
        dwarf::add_line_tables(&mut product.object, &program.description, &placed)?;
    }
    product.emit().map_err(Error::internal)
}

/// A symbol for a function's address that no other shared library can take over, as one can an
/// export's. Unwind tables are read-only, so they cannot refer to any other kind.
fn local_symbol(product: &mut ObjectProduct, id: cranelift_module::FuncId) -> SymbolId {
    let id = product.function_symbol(id);
    let symbol = product.object.symbol(id);
    if symbol.scope == SymbolScope::Compilation {
        return id;
    }
    let name = [b".L", &symbol.name[..]].concat();
    product.object.add_symbol(Symbol { name, scope: SymbolScope::Compilation, ..*symbol })
}

/// Cranelift's IR for each routine, before Cranelift optimises it.
pub fn clif(program: &Program, options: &Options) -> Result<String, Error> {
    let (unit, _) = Unit::declare(program, options)?;
    let listings = unit.each_routine(|routine, function| {
        Ok(listing::clif(program, &unit.symbols, routine, &function))
    })?;
    Ok(listings.join("\n"))
}

/// The instructions of each routine, for reading: branches are not yet shortened or threaded.
pub fn assembly(program: &Program, options: &Options) -> Result<String, Error> {
    let (unit, _) = Unit::declare(program, options)?;
    let listings = unit.each_routine(|routine, function| {
        let mut context = Context::for_function(function);
        context.set_disasm(true);
        let text = unit.compile(routine, &mut context)?.vcode.unwrap_or_default();
        Ok(listing::assembly(program, &unit.symbols, routine, &context.func, &text))
    })?;
    Ok(listings.join("\n"))
}

/// What the routines of a program share while they compile.
struct Unit<'a> {
    program: &'a Program,
    isa: OwnedTargetIsa,
    flows: FxHashMap<FuncId, Flow>,
    statics: Statics<'a>,
    symbols: Symbols,
}

impl<'a> Unit<'a> {
    fn declare(program: &'a Program, options: &Options) -> Result<(Self, ObjectModule), Error> {
        let isa = target::isa(options)?;
        let builder = ObjectBuilder::new(isa.clone(), "program", default_libcall_names());
        let mut module = ObjectModule::new(builder.map_err(Error::internal)?);
        let flows = program.functions.iter().map(|(&id, f)| (id, Flow::of(f))).collect();
        let statics = Statics::find(program, &flows);
        let symbols = Symbols::declare(program, options.product, &statics, &mut module)?;
        Ok((Self { program, isa, flows, statics, symbols }, module))
    }

    /// Builds the routines in parallel. The results are in order, and an error is the first one.
    fn each_routine<T: Send>(
        &self,
        finish: impl Fn(Routine, clif::Function) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let routines: Vec<_> = self.symbols.defined_routines().collect();
        let results: Vec<_> = routines
            .into_par_iter()
            .map_init(FunctionBuilderContext::new, |scratch, routine| {
                finish(routine, self.build(routine, scratch))
            })
            .collect();
        results.into_iter().collect()
    }

    fn build(&self, routine: Routine, scratch: &mut FunctionBuilderContext) -> clif::Function {
        let declared = self.symbols.routine(routine);
        let name = clif::UserFuncName::user(0, declared.id.as_u32());
        let mut function = clif::Function::with_name_signature(name, declared.signature.clone());
        let mut emitter = Emitter::new(&mut function, scratch, &self.symbols, &*self.isa);
        emitter.checks_heap = self.program.description.checks_heap;
        match routine {
            Routine::Function(id) => {
                lower::function(&mut emitter, self.program, id, &self.flows[&id], &self.statics);
            }
            Routine::Glue(glue) => glue.emit(&mut emitter, self.program),
            Routine::Matcher(matcher) => matcher.emit(&mut emitter, self.program),
            Routine::Foreign(it) => it.emit(&mut emitter, &self.program.description.interface),
            Routine::Runtime(_) | Routine::Start => unreachable!("the runtime defines its own"),
        }
        emitter.finish();
        function
    }

    fn compile(&self, routine: Routine, context: &mut Context) -> Result<CompiledCode, Error> {
        let name = &self.symbols.routine(routine).name;
        let function = routine.function().map(|id| &self.program.functions[&id]);
        if let Some(function) = function.filter(|_| pressure::is_too_high(&context.func)) {
            return Err(Error::TooManyLiveValues {
                function: function.name.clone(),
                position: self.program.description.position(function.site),
            });
        }
        if let Err(error) = context.compile(&*self.isa, &mut ControlPlane::default()) {
            let report = pretty_error(error.func, error.inner);
            return Err(Error::Internal(format!("in `{name}`: {report}")));
        }
        let code = context.take_compiled_code().ok_or_else(|| Error::internal("no code"))?;
        let bytes = frame_bytes(&context.func, &code);
        match function {
            Some(function) if bytes > MAX_FRAME_BYTES => Err(Error::FrameTooLarge {
                function: function.name.clone(),
                position: self.program.description.position(function.site),
                bytes,
            }),
            _ => Ok(code),
        }
    }
}

/// An upper bound. Above the frame pointer lie its old value, the return address, and room for
/// the arguments of the widest tail call.
fn frame_bytes(function: &clif::Function, code: &CompiledCode) -> usize {
    let below = code.buffer.frame_layout().map_or(0, |frame| frame.frame_to_fp_offset as usize);
    let arguments = function.dfg.signatures.values().map(|callee| callee.params.len()).max();
    below + (2 + arguments.unwrap_or(0)) * WORD_BYTES
}
