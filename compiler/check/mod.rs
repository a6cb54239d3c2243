//! Type inference, and elaboration of the syntax tree into the core.
//!
//! Inference is bidirectional over Hindley-Milner unification: an expected type, where there is
//! one, is pushed inward as a *hint*, which is how `fold`, `pack` and index-polymorphic arguments
//! get their types. Types mention term variables, so each unknown type knows which variables are
//! in its scope (`unknowns`), and a type that leaves a variable's scope forgets it (`escape`).

mod annotation;
mod application;
mod branches;
mod coverage;
mod escape;
mod expr;
mod finish;
mod foreign;
mod function;
mod globals;
mod index;
mod link;
mod local;
mod mismatch;
mod monad;
mod operators;
mod pattern;
mod payloads;
mod premises;
mod procedure;
mod process;
mod scope;
mod type_declarations;
mod unify;
mod unknowns;

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::core::{
    AtomId, Binder, Expr, GlobalId, ListIds, ModuleId, ModuleInfo, Param, Plainness, Printer,
    Program, Ty, TypeId, Var,
};
use crate::resolve::{Modules, Names};
use crate::source::{Diagnostic, Diagnostics, Span};
use scope::Scope;
use type_declarations::Progress;
use unknowns::Unknowns;

/// The program is fit for later stages only if no error was reported. There is none at all if
/// the prelude lacks what the language itself needs.
pub fn check(modules: &Modules, diagnostics: &mut Diagnostics) -> Option<Program> {
    let names = Names::collect(modules, diagnostics);
    let list = names.own_type(modules.prelude, "list")?;
    let mut list_constructors = names.constructors.iter().filter(|(_, (owner, _))| *owner == list);
    let (nil, cons) = (list_constructors.next()?.0, list_constructors.next()?.0);
    let info = |module: &crate::resolve::Module| ModuleInfo {
        name: module.name.clone(),
        origin: module.origin,
    };
    let program = Program {
        modules: modules.all.values().map(info).collect(),
        prelude: modules.prelude,
        root: modules.root,
        types: PrimaryMap::new(),
        constructors: PrimaryMap::new(),
        atoms: PrimaryMap::new(),
        globals: PrimaryMap::new(),
        order: Vec::new(),
        list: ListIds { ty: list, nil, cons },
        foreign: Default::default(),
    };
    let mut checker = Checker {
        names: &names,
        diagnostics,
        program,
        unknowns: Unknowns::default(),
        scope: Scope::new(),
        place: Place::new(modules.root, None),
        pending: Pending::default(),
        indexes: Indexes::Stated,
        type_progress: SecondaryMap::new(),
        atom_progress: SecondaryMap::new(),
    };
    checker.type_declarations();
    checker.globals();
    checker.foreign_functions();
    Some(checker.program)
}

struct Checker<'a> {
    names: &'a Names<'a>,
    diagnostics: &'a mut Diagnostics,
    program: Program,
    unknowns: Unknowns,
    scope: Scope,
    place: Place,
    pending: Pending,
    indexes: Indexes,
    type_progress: SecondaryMap<TypeId, Progress>,
    atom_progress: SecondaryMap<AtomId, Progress>,
}

/// The declaration being checked.
struct Place {
    module: ModuleId,
    /// `None` in the declaration of a type or atom.
    global: Option<GlobalId>,
    plainness: Plainness,
    type_variables: Vec<(Rc<str>, Ty)>,
    /// How many blocks and processes enclose the current term.
    blocks: usize,
    /// Collects the `?x` and `_` of the index brackets being read, where those are allowed.
    index_binders: Option<Vec<Binder>>,
    /// That of the clause or `call` whose goals are being read.
    net: procedure::Net,
}

impl Place {
    fn new(module: ModuleId, global: Option<GlobalId>) -> Self {
        let plainness = Plainness::seen_from(module);
        let (type_variables, net) = (Vec::new(), procedure::Net::default());
        Self { module, global, plainness, type_variables, blocks: 0, index_binders: None, net }
    }
}

/// What is settled only at the end of a group of declarations.
#[derive(Default)]
struct Pending {
    last_terms: Vec<monad::LastTerm>,
    links: Vec<payloads::LinkTypes>,
    /// The process types of the group's `proc`s, if it is recursive.
    process_types: Vec<TypeId>,
    /// Recursive uses of a local function were elaborated before it had type parameters.
    local_params: FxHashMap<Var, Vec<Param>>,
    procedures: Vec<GlobalId>,
    copyings: Vec<procedure::Copying>,
}

/// What the type of a new atom says of those indexes that are not names.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Indexes {
    Stated,
    /// Stated, and that has led to an error.
    InConflict,
    /// `_`, unless the context asks for more.
    Forgotten,
}

/// What a term may do where it stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Position {
    Pure,
    /// In the body of `rec`, inside the monad: it may make names, and have no other effect.
    Naming,
    /// A part of a block's result: it may have effects.
    Component,
    /// The last term of a block: if it is a computation, it is run.
    Last,
    Process(process::Role),
}

impl Checker<'_> {
    fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.report(diagnostic);
    }

    /// Reports an error, and gives the term that stands in for the faulty one.
    fn reject(&mut self, diagnostic: Diagnostic) -> Expr {
        let span = diagnostic.span;
        self.report(diagnostic);
        Expr::error(span)
    }

    fn error(&mut self, span: Span, message: impl Into<String>) {
        self.report(Diagnostic::error(span, message));
    }

    /// Quotes types for one message.
    fn quote_all<const N: usize>(&mut self, types: [&Ty; N]) -> [String; N] {
        let types = types.map(|ty| self.zonk(ty));
        let types = types.map(|ty| self.with_default_numbers(&ty));
        let printer = Printer::new(&self.program, self.place.module);
        types.iter().for_each(|ty| self.unknowns.name_rigid(ty, &printer));
        types.map(|ty| printer.quote(&ty))
    }

    fn quote(&mut self, ty: &Ty) -> String {
        let [quoted] = self.quote_all([ty]);
        quoted
    }
}

/// `1 index`, `2 indexes`.
fn count(number: usize, singular: &str, plural: &str) -> String {
    match number {
        0 => format!("no {plural}"),
        1 => format!("1 {singular}"),
        _ => format!("{number} {plural}"),
    }
}
