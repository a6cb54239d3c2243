//! The name, linkage and signature of everything in the object file.

use cll_abi::entry::{Entry, Param, Returns};
use cll_abi::layout::START;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{AbiParam, Signature, Type, UserExternalName};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{self as module, DataId, Linkage, Module};
use cranelift_object::ObjectModule;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::foreign::Foreign;
use super::glue::Glue;
use super::matching::Matcher;
use super::statics::{Scalar, Static, StaticId, Statics};
use super::{Error, Product};
use crate::cps::ir::{FuncId, Kind, Program, Slot};

/// The namespaces of `cranelift_module`.
const CODE: u32 = 0;
const DATA: u32 = 1;

/// Anything that can be called.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Routine {
    Function(FuncId),
    Glue(Glue),
    Matcher(Matcher),
    Runtime(Entry),
    /// The runtime's [`START`].
    Start,
    Foreign(Foreign),
}

impl Routine {
    pub fn function(self) -> Option<FuncId> {
        match self {
            Self::Function(id) => Some(id),
            _ => None,
        }
    }

    fn linkage(self) -> Linkage {
        match self {
            Self::Runtime(_) | Self::Start => Linkage::Import,
            Self::Foreign(foreign) => foreign.linkage(),
            Self::Glue(Glue::Main) => Linkage::Export,
            Self::Function(_) | Self::Glue(_) | Self::Matcher(_) => Linkage::Local,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Datum {
    Static(StaticId),
    Slot(Slot),
    Description,
    Callbacks,
    Image,
    /// A desk of zeros.
    IdleDesk,
}

pub struct DeclaredRoutine {
    pub id: module::FuncId,
    pub name: String,
    pub signature: Signature,
}

struct DeclaredDatum {
    id: DataId,
    name: String,
}

/// Both maps are in the order of their ids.
#[derive(Default)]
pub struct Symbols {
    routines: IndexMap<Routine, DeclaredRoutine, FxBuildHasher>,
    data: IndexMap<Datum, DeclaredDatum, FxBuildHasher>,
    /// For each name that is taken, how many other symbols have asked for it.
    namesakes: FxHashMap<String, u32>,
}

impl Symbols {
    pub fn declare(
        program: &Program,
        product: Product,
        statics: &Statics,
        module: &mut ObjectModule,
    ) -> Result<Self, Error> {
        let mut symbols = Self::default();
        let is_wanted = |&glue: &Glue| glue != Glue::Main || product == Product::Program;
        // The names that the linker resolves come first, so that no function can take one.
        let routines = [Routine::Start]
            .into_iter()
            .chain(Entry::ALL.iter().copied().map(Routine::Runtime))
            .chain(Foreign::all(&program.description.interface).map(Routine::Foreign))
            .chain(Glue::all(program).filter(is_wanted).map(Routine::Glue))
            .chain(Matcher::all(program).map(|(matcher, _)| Routine::Matcher(matcher)))
            .chain(program.functions.keys().copied().map(Routine::Function));
        for routine in routines {
            symbols.declare_routine(routine, program, module)?;
        }

        let data = [Datum::Image, Datum::Description, Datum::Callbacks, Datum::IdleDesk]
            .into_iter()
            .chain(program.slots.keys().map(Datum::Slot))
            .chain(statics.ids().map(Datum::Static));
        for datum in data {
            symbols.declare_datum(datum, statics, module)?;
        }
        Ok(symbols)
    }

    fn declare_routine(
        &mut self,
        routine: Routine,
        program: &Program,
        module: &mut ObjectModule,
    ) -> Result<(), Error> {
        let (name, signature) = match routine {
            Routine::Function(id) => {
                let function = &program.functions[&id];
                let params = function.conts[function.entry].params.iter();
                let params = params.map(|&param| scalar_type(function.vars[param]));
                let results = function.results.iter().copied().map(scalar_type);
                (function.name.clone(), signature(CallConv::Tail, params, results))
            }
            Routine::Glue(glue) => (glue.name(), glue.signature()),
            Routine::Matcher(matcher) => (matcher.name(program), matcher.signature(program)),
            Routine::Foreign(foreign) => {
                let interface = &program.description.interface;
                (foreign.name(interface), foreign.signature(interface))
            }
            Routine::Runtime(entry) => (entry.symbol(), runtime_signature(entry)),
            Routine::Start => (START.into(), signature(CallConv::SystemV, [I32, I64, I64], [I32])),
        };
        let name = self.unique(&name);
        let id = module.declare_function(&name, routine.linkage(), &signature);
        let id = id.map_err(Error::internal)?;
        self.routines.insert(routine, DeclaredRoutine { id, name, signature });
        Ok(())
    }

    fn declare_datum(
        &mut self,
        datum: Datum,
        statics: &Statics,
        module: &mut ObjectModule,
    ) -> Result<(), Error> {
        let name = match datum {
            Datum::Static(id) => match statics.get(id) {
                Static::String(_) => "cll.string".into(),
                Static::Object { fields, .. } => match fields[..] {
                    [Scalar::Code(entry), ..] => {
                        format!("{}.closure", self.routine(Routine::Function(entry)).name)
                    }
                    _ => "cll.constant".into(),
                },
            },
            Datum::Slot(slot) => format!("cll.{slot}"),
            Datum::Description => "cll.description".into(),
            Datum::Callbacks => "cll.callbacks".into(),
            Datum::Image => "cll.image".into(),
            Datum::IdleDesk => "cll.desk".into(),
        };
        let name = self.unique(&name);
        let writable = matches!(datum, Datum::Slot(_));
        let id = module.declare_data(&name, Linkage::Local, writable, false);
        self.data.insert(datum, DeclaredDatum { id: id.map_err(Error::internal)?, name });
        Ok(())
    }

    /// A name like `wanted` that no other symbol has, and that means nothing special to a linker.
    fn unique(&mut self, wanted: &str) -> String {
        let tame = |c: char| if c.is_alphanumeric() || c == '.' { c } else { '_' };
        let mut stem: String = wanted.chars().map(tame).collect();
        if stem.is_empty() || stem.starts_with('.') {
            stem.insert(0, '_');
        }
        let mut name = stem.clone();
        while self.namesakes.contains_key(&name) {
            let count = self.namesakes.entry(stem.clone()).or_default();
            *count += 1;
            name = format!("{stem}.{count}");
        }
        self.namesakes.insert(name.clone(), 0);
        name
    }

    pub fn routine(&self, routine: Routine) -> &DeclaredRoutine {
        &self.routines[&routine]
    }

    pub fn has(&self, routine: Routine) -> bool {
        self.routines.contains_key(&routine)
    }

    pub fn defined_routines(&self) -> impl Iterator<Item = Routine> {
        self.routines.keys().copied().filter(|routine| routine.linkage().is_definable())
    }

    /// The runtime's, which nothing outside a shared library may see or replace.
    pub fn private_imports(&self) -> impl Iterator<Item = module::FuncId> {
        let is_private = |routine: &Routine| {
            matches!(
                routine,
                Routine::Runtime(_) | Routine::Start | Routine::Foreign(Foreign::Call)
            )
        };
        self.routines.iter().filter(move |(routine, _)| is_private(routine)).map(|(_, it)| it.id)
    }

    pub fn data(&self) -> impl Iterator<Item = (Datum, DataId)> {
        self.data.iter().map(|(&datum, declared)| (datum, declared.id))
    }

    pub fn routine_reference(&self, routine: Routine) -> UserExternalName {
        UserExternalName::new(CODE, self.routine(routine).id.as_u32())
    }

    pub fn datum_reference(&self, datum: Datum) -> UserExternalName {
        UserExternalName::new(DATA, self.data[&datum].id.as_u32())
    }

    pub fn name(&self, reference: &UserExternalName) -> &str {
        let index = reference.index as usize;
        match reference.namespace {
            CODE => &self.routines[index].name,
            _ => &self.data[index].name,
        }
    }
}

pub fn scalar_type(kind: Kind) -> Type {
    match kind {
        Kind::Raw | Kind::Counted => I64,
        Kind::Real => F64,
    }
}

pub fn signature(
    call_conv: CallConv,
    params: impl IntoIterator<Item = Type>,
    results: impl IntoIterator<Item = Type>,
) -> Signature {
    Signature {
        params: params.into_iter().map(AbiParam::new).collect(),
        returns: results.into_iter().map(AbiParam::new).collect(),
        call_conv,
    }
}

fn runtime_signature(entry: Entry) -> Signature {
    let entry = entry.signature();
    let params = entry.params.iter().map(|&param| if param == Param::Real { F64 } else { I64 });
    let result = match entry.returns {
        Returns::Nothing | Returns::Never => None,
        Returns::Raw | Returns::Owned => Some(I64),
        Returns::Real => Some(F64),
    };
    signature(CallConv::SystemV, [I64].into_iter().chain(params), result)
}
