//! The three top-level namespaces of each module: values, types and constructors.

use std::cell::Cell;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use indexmap::IndexMap;

use super::{AtomId, ConstructorId, GlobalId, ModuleId, Modules, TypeId};
use crate::source::{Diagnostic, Diagnostics, Origin, Span};
use crate::syntax::ast::{self, DeclarationKind, Path, TypeDefinition, Visibility};

/// Datatype constructors and atoms share a namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constructor {
    Data(ConstructorId),
    Atom(AtomId),
}

pub struct Declared<'a, T = ast::Declaration> {
    pub module: ModuleId,
    pub visibility: Visibility,
    pub syntax: &'a T,
}

/// How many names are offered for "did you mean", over all errors. A file may have thousands of each.
const MAX_CANDIDATES: usize = 1_000_000;

#[derive(Clone)]
struct Entry<T> {
    meaning: T,
    visibility: Visibility,
    span: Span,
}

type Namespace<T> = IndexMap<Rc<str>, Entry<T>>;

#[derive(Clone, Default)]
struct Scope {
    values: Namespace<GlobalId>,
    types: Namespace<TypeId>,
    constructors: Namespace<Constructor>,
}

pub struct Names<'a> {
    pub modules: &'a Modules,
    pub globals: PrimaryMap<GlobalId, Declared<'a>>,
    pub types: PrimaryMap<TypeId, Declared<'a, ast::TypeDeclaration>>,
    pub atoms: PrimaryMap<AtomId, Declared<'a>>,
    pub constructors: PrimaryMap<ConstructorId, (TypeId, &'a ast::Constructor)>,
    scopes: SecondaryMap<ModuleId, Scope>,
    candidates_left: Cell<usize>,
}

impl<'a> Names<'a> {
    pub fn collect(modules: &'a Modules, diagnostics: &mut Diagnostics) -> Self {
        let mut names = Self {
            modules,
            globals: PrimaryMap::new(),
            types: PrimaryMap::new(),
            atoms: PrimaryMap::new(),
            constructors: PrimaryMap::new(),
            scopes: SecondaryMap::new(),
            candidates_left: Cell::new(MAX_CANDIDATES),
        };
        for (id, module) in &modules.all {
            for declaration in &module.syntax.declarations {
                check_primitive(declaration, module.origin, diagnostics);
                names.declare(id, declaration, diagnostics);
            }
        }
        names
    }

    fn declare(&mut self, module: ModuleId, syntax: &'a ast::Declaration, out: &mut Diagnostics) {
        let visibility = syntax.visibility;
        let declared = Declared { module, visibility, syntax };
        let scope = &mut self.scopes[module];
        match &syntax.kind {
            DeclarationKind::Import(_) => {}
            DeclarationKind::Test { .. } => drop(self.globals.push(declared)),
            DeclarationKind::Val { name, .. }
            | DeclarationKind::Primitive { name, .. }
            | DeclarationKind::Procedure { name, .. }
            | DeclarationKind::Fun(ast::Function { name, .. })
            | DeclarationKind::Proc(ast::Function { name, .. }) => {
                define(&mut scope.values, name, self.globals.push(declared), visibility, out);
            }
            DeclarationKind::Atom { name, .. } => {
                let atom = Constructor::Atom(self.atoms.push(declared));
                define(&mut scope.constructors, name, atom, visibility, out);
            }
            DeclarationKind::Type(syntax) => {
                let id = self.types.push(Declared { module, visibility, syntax });
                define(&mut scope.types, &syntax.name, id, visibility, out);
                let TypeDefinition::Data(constructors) = &syntax.definition else { return };
                for constructor in constructors {
                    let data = Constructor::Data(self.constructors.push((id, constructor)));
                    define(&mut scope.constructors, &constructor.name, data, visibility, out);
                }
            }
        }
    }

    pub fn value(&self, from: ModuleId, path: &Path) -> Result<GlobalId, Unresolved> {
        self.find(from, path, "value", |scope| &scope.values)
    }

    /// The same, for a caller that will not report a failure.
    pub fn known_value(&self, from: ModuleId, path: &Path) -> Option<GlobalId> {
        let left = self.candidates_left.take();
        let found = self.value(from, path).ok();
        self.candidates_left.set(left);
        found
    }

    pub fn named_type(&self, from: ModuleId, path: &Path) -> Result<TypeId, Unresolved> {
        self.find(from, path, "type", |scope| &scope.types)
    }

    /// Finds opaque constructors too, since an opaque atom's name is still a type.
    pub fn constructor(&self, from: ModuleId, path: &Path) -> Result<Constructor, Unresolved> {
        self.find(from, path, "constructor or atom", |scope| &scope.constructors)
    }

    /// A value that `module` itself declares, public or not.
    pub fn own_value(&self, module: ModuleId, name: &str) -> Option<GlobalId> {
        Some(self.scopes[module].values.get(name)?.meaning)
    }

    pub fn own_type(&self, module: ModuleId, name: &str) -> Option<TypeId> {
        Some(self.scopes[module].types.get(name)?.meaning)
    }

    fn find<T: Copy>(
        &self,
        from: ModuleId,
        path: &Path,
        noun: &'static str,
        namespace: impl Fn(&Scope) -> &Namespace<T>,
    ) -> Result<T, Unresolved> {
        let imports = &self.modules.all[from].imports;
        let searched = match &path.module {
            None => vec![from, self.modules.prelude],
            Some(name) => vec![*imports.get(&name.text).ok_or(Unresolved::Module)?],
        };
        let visible =
            |module, entry: &Entry<T>| module == from || entry.visibility != Visibility::Private;
        let mut candidates = Vec::new();
        for &module in &searched {
            match namespace(&self.scopes[module]).get(&path.name.text) {
                Some(entry) if visible(module, entry) => return Ok(entry.meaning),
                Some(entry) if path.module.is_some() => {
                    return Err(Unresolved::Private(entry.span));
                }
                _ => {}
            }
        }
        for module in searched {
            let entries = namespace(&self.scopes[module]).iter();
            let Some(left) = self.candidates_left.get().checked_sub(entries.len()) else { break };
            self.candidates_left.set(left);
            candidates.extend(entries.filter(|(_, e)| visible(module, e)).map(|(n, _)| n.clone()));
        }
        Err(Unresolved::Name { noun, candidates })
    }
}

pub enum Unresolved {
    Module,
    Private(Span),
    Name { noun: &'static str, candidates: Vec<Rc<str>> },
}

impl Unresolved {
    /// `others` are further names in scope that the writer may have meant.
    pub fn explain<'n>(&'n self, path: &Path, others: impl Iterator<Item = &'n str>) -> Diagnostic {
        let (name, span) = (&path.name.text, path.span());
        let module = path.module.as_ref().map_or("", |module| &module.text);
        match self {
            Self::Module => Diagnostic::error(span, format!("unknown module `{module}`"))
                .help(format!("if it is your own, add `import {module}`")),
            Self::Private(declared) => {
                Diagnostic::error(span, format!("`{name}` is private to module `{module}`"))
                    .related(*declared, "declared here without `pub`")
            }
            Self::Name { noun, candidates } => {
                let message = match module {
                    "" => format!("unknown {noun} `{name}`"),
                    _ => format!("module `{module}` has no {noun} `{name}`"),
                };
                let error = Diagnostic::error(span, message);
                match nearest(name, others.chain(candidates.iter().map(|name| &**name))) {
                    Some(near) => error.help(format!("did you mean `{near}`?")),
                    None => error,
                }
            }
        }
    }
}

/// The candidate that is a slip of the fingers away from `name`, if there is one.
pub fn nearest<'n>(name: &str, candidates: impl Iterator<Item = &'n str>) -> Option<&'n str> {
    const LONGEST: usize = 64;
    let most = name.chars().count() / 3;
    candidates
        .filter(|&other| other != name && other.len().max(name.len()) <= LONGEST)
        .map(|other| (strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= most)
        .min()
        .map(|(_, other)| other)
}

fn define<T>(
    namespace: &mut Namespace<T>,
    name: &ast::Name,
    meaning: T,
    visibility: Visibility,
    diagnostics: &mut Diagnostics,
) {
    match namespace.get(&name.text) {
        Some(first) => diagnostics.report(
            Diagnostic::error(name.span, format!("`{}` is declared twice", name.text))
                .related(first.span, "first declared here"),
        ),
        None => {
            namespace.insert(name.text.clone(), Entry { meaning, visibility, span: name.span });
        }
    }
}

fn check_primitive(declaration: &ast::Declaration, origin: Origin, diagnostics: &mut Diagnostics) {
    let definition = match &declaration.kind {
        DeclarationKind::Type(declared) => Some(&declared.definition),
        _ => None,
    };
    let primitive = matches!(declaration.kind, DeclarationKind::Primitive { .. })
        || matches!(definition, Some(TypeDefinition::Primitive));
    if primitive && declaration.foreign.is_none() && origin == Origin::User {
        let message = "only the standard library can declare a `primitive`";
        diagnostics.report(Diagnostic::error(declaration.span, message));
    }
}
