//! What a module offers to C: the names of its functions and handle types, and the files that
//! describe them to a C compiler, to Make and to pkg-config.

mod build_files;
mod header;

use std::path::Path;

use cll_abi::interface::{Crossing, SHARED_SYMBOLS};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

pub use build_files::{Package, dependency_file};

use crate::core::{
    Definition, Direction, ForeignType, GlobalId, Passage, Printer, Program, Ty, TyKind,
};
use crate::solution::outline::{Cosmetics, Placeholders};
use crate::source::{Diagnostic, Sources};

/// A handle's name is made of at most this many words of its type.
const MAX_NAME_WORDS: usize = 6;

/// The exports of the root module. Those of a module that it imports belong to that module's own
/// library.
#[derive(Default)]
pub struct Api {
    /// What every C name starts with, before an underscore.
    pub prefix: String,
    pub functions: Vec<Function>,
    pub handles: Vec<Handle>,
}

pub struct Function {
    pub global: GlobalId,
    pub symbol: String,
    pub ty: ForeignType,
    /// As CLL writes it.
    signature: String,
    documentation: Vec<String>,
    params: Vec<Part>,
    results: Vec<Part>,
}

struct Part {
    name: String,
    crossing: Crossing,
    /// A position in [`Api::handles`].
    handle: Option<usize>,
}

pub struct Handle {
    name: String,
    /// As CLL writes it.
    ty: String,
}

impl Handle {
    pub fn destructor(&self) -> String {
        format!("{}_free", self.name)
    }
}

impl Api {
    pub fn of(program: &Program, sources: &Sources) -> Result<Self, Diagnostic> {
        let own = || {
            let all =
                program.foreign.iter().map(|(&id, foreign)| (id, &program.globals[id], foreign));
            all.filter(|(_, global, _)| global.heading.module == program.root)
        };
        let exports = || own().filter(|(.., foreign)| foreign.direction == Direction::Export);
        let Some(span) = exports().next().map(|(_, global, _)| global.heading.span) else {
            return Ok(Self::default());
        };
        let prefix = prefix(sources.path(span.file)).map_err(|why| {
            let message = format!("C names are made from this file's name, which {why}");
            Diagnostic::error(span, message).help("rename the file")
        })?;
        let symbol = |name: &str| format!("{prefix}_{name}");
        let mut namer = Namer {
            program,
            prefix: &prefix,
            taken: exports().map(|(_, global, _)| symbol(&global.heading.name)).collect(),
            placeholders: Placeholders::default(),
            handles: IndexMap::new(),
        };
        let mut functions = Vec::new();
        for (id, global, foreign) in own() {
            let ty = program.foreign_type(&global.ty, foreign);
            let named = ty.params.iter().zip(&foreign.param_names);
            let params = named
                .flat_map(|(passage, name)| {
                    namer.parts(passage, name.as_deref().unwrap_or("argument"))
                })
                .collect();
            // An extern may be given a handle, and then needs a way to free it.
            let results = namer.parts(&ty.result, "result");
            if foreign.direction == Direction::Export {
                functions.push(Function {
                    global: id,
                    symbol: symbol(&global.heading.name),
                    ty,
                    signature: Printer::new(program, program.root).signature(global),
                    documentation: foreign.documentation.clone(),
                    params,
                    results,
                });
            }
        }
        let handles = namer.handles.into_values().collect();
        Ok(Self { prefix, functions, handles })
    }

    /// All that a shared library exports.
    pub fn symbols(&self) -> Vec<String> {
        let functions = self.functions.iter().map(|function| function.symbol.clone());
        let destructors = self.handles.iter().map(Handle::destructor);
        functions.chain(destructors).chain(SHARED_SYMBOLS.map(String::from)).collect()
    }
}

fn spelt_for_c(name: &str) -> String {
    name.chars().map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' }).collect()
}

fn prefix(file: &Path) -> Result<String, &'static str> {
    let prefix = spelt_for_c(&file.file_stem().unwrap_or_default().to_string_lossy());
    if !prefix.starts_with(|first: char| first.is_ascii_alphabetic()) {
        Err("must start with an ASCII letter")
    } else if prefix.to_lowercase().split('_').next() == Some("cll") {
        Err("must not have `cll` for its first word")
    } else {
        Ok(prefix)
    }
}

struct Namer<'a> {
    program: &'a Program,
    prefix: &'a str,
    taken: FxHashSet<String>,
    placeholders: Placeholders,
    /// By outline, since C cannot tell one index from another.
    handles: IndexMap<Ty, Handle>,
}

impl Namer<'_> {
    fn parts(&mut self, passage: &Passage, name: &str) -> Vec<Part> {
        let part = |(number, (ty, crossing)): (usize, &(Ty, Crossing))| Part {
            name: if passage.parts.len() == 1 { name.into() } else { format!("{name} {number}") },
            crossing: *crossing,
            handle: matches!(crossing, Crossing::Handle(_)).then(|| self.handle(ty)),
        };
        (1..).zip(&passage.parts).map(part).collect()
    }

    fn handle(&mut self, ty: &Ty) -> usize {
        let outline = self.outline(ty);
        if let Some(position) = self.handles.get_index_of(&outline) {
            return position;
        }
        let mut words = Vec::new();
        match self.alias_for(&outline) {
            Some(alias) => words.push(alias),
            None => self.describe(&outline, &mut words),
        }
        let name = spelt_for_c(&format!("{}_{}", self.prefix, words.join("_")));
        let mut handle =
            Handle { name, ty: Printer::new(self.program, self.program.root).quote(ty) };
        while self.taken.contains(&handle.name) || self.taken.contains(&handle.destructor()) {
            handle.name += "_t";
        }
        self.taken.extend([handle.name.clone(), handle.destructor()]);
        self.handles.insert_full(outline, handle).0
    }

    fn outline(&mut self, ty: &Ty) -> Ty {
        let unwrapped = self.program.unwrapped(ty);
        self.placeholders.outline(self.program, &unwrapped, Cosmetics::Dropped).ty
    }

    /// The module's own name for a type, whether or not a signature happens to use it.
    fn alias_for(&mut self, outline: &Ty) -> Option<String> {
        let program = self.program;
        let mut own = program.types.values().filter(|info| info.heading.module == program.root);
        let alias = own.find(|info| {
            matches!(&info.definition, Definition::Alias(ty) if self.outline(ty) == *outline)
        });
        alias.map(|info| info.heading.name.to_string())
    }

    /// `tree int -> real` is "tree int to real".
    fn describe(&self, ty: &Ty, words: &mut Vec<String>) {
        if words.len() >= MAX_NAME_WORDS {
            return;
        }
        let (before, word, after): (_, &str, Vec<&Ty>) = match ty.kind() {
            TyKind::Bang(inner) | TyKind::Guard(_, inner) | TyKind::Quantified(_, _, inner) => {
                return self.describe(inner, words);
            }
            TyKind::Base(base) => (None, base.name(), vec![]),
            TyKind::Unit => (None, "unit", vec![]),
            TyKind::Named(it) => {
                (None, &self.program.types[it.id].heading.name, it.args.iter().collect())
            }
            TyKind::Atom(it) => {
                (None, &self.program.atoms[it.id].heading.name, it.args.iter().collect())
            }
            TyKind::Arrow(arrow) => (Some(&arrow.param), "to", vec![&arrow.result]),
            TyKind::Pair(left, right, _) => (Some(left), "and", vec![right]),
            TyKind::Sum(left, right) => (Some(left), "or", vec![right]),
            TyKind::With(left, right) => (Some(left), "with", vec![right]),
            TyKind::Monad(result) => (None, "computation", vec![result]),
            _ => (None, "value", vec![]),
        };
        before.into_iter().for_each(|part| self.describe(part, words));
        words.extend((words.len() < MAX_NAME_WORDS).then(|| word.to_owned()));
        after.into_iter().for_each(|part| self.describe(part, words));
    }
}
