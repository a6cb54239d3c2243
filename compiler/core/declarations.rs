//! A whole checked program.

use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use indexmap::IndexMap;

use super::{
    Applied, AtomId, Binder, ConstructorId, Expr, Foreign, GlobalId, ModuleId, Param, Substitution,
    Ty, TyKind, TypeId,
};
use crate::source::{Origin, Span};
pub use crate::syntax::ast::Visibility;

#[derive(Debug)]
pub struct Program {
    pub modules: PrimaryMap<ModuleId, ModuleInfo>,
    pub prelude: ModuleId,
    pub root: ModuleId,
    pub types: PrimaryMap<TypeId, TypeInfo>,
    pub constructors: PrimaryMap<ConstructorId, ConstructorInfo>,
    pub atoms: PrimaryMap<AtomId, AtomInfo>,
    pub globals: PrimaryMap<GlobalId, Global>,
    /// Each global comes after those that it uses, recursion aside.
    pub order: Vec<GlobalId>,
    pub list: ListIds,
    /// The `extern` and `export` functions. An extern is a primitive.
    pub foreign: IndexMap<GlobalId, Foreign>,
}

#[derive(Debug)]
pub struct ModuleInfo {
    pub name: Rc<str>,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug)]
pub struct ListIds {
    pub ty: TypeId,
    pub nil: ConstructorId,
    pub cons: ConstructorId,
}

/// What every top-level declaration has.
#[derive(Clone, Debug)]
pub struct Heading {
    pub name: Rc<str>,
    pub module: ModuleId,
    pub visibility: Visibility,
    pub span: Span,
    pub params: Vec<Param>,
}

#[derive(Debug)]
pub struct TypeInfo {
    pub heading: Heading,
    pub indexes: Vec<Binder>,
    pub definition: Definition,
}

#[derive(Clone, Debug)]
pub enum Definition {
    Alias(Ty),
    /// A `rectype`, or the process type of a recursive `proc`.
    Recursive(Ty),
    Data(Vec<ConstructorId>),
    Primitive,
}

#[derive(Debug)]
pub struct ConstructorInfo {
    pub name: Rc<str>,
    pub owner: TypeId,
    pub tag: u16,
    pub payload: Option<Ty>,
}

#[derive(Debug)]
pub struct AtomInfo {
    pub heading: Heading,
    pub sorts: Vec<Ty>,
    pub payload: Option<Ty>,
}

#[derive(Debug)]
pub struct Global {
    pub heading: Heading,
    pub ty: Ty,
    pub role: Role,
    /// The type that a `procedure` states. Its `ty` is that of the function that it becomes.
    pub accepts: Option<Ty>,
    /// A primitive has none.
    pub body: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Function,
    Process,
    Val,
    /// Its name is its title.
    Test,
    /// Takes this many arguments before it acts.
    Primitive(usize),
}

impl Program {
    pub fn list_of(&self, element: Ty) -> Ty {
        TyKind::Named(Applied { id: self.list.ty, args: vec![element], indexes: vec![] }).into()
    }

    /// One of the prelude's values, public or not.
    pub fn prelude_global(&self, name: &str) -> Option<GlobalId> {
        let is_it = |heading: &Heading| heading.module == self.prelude && &*heading.name == name;
        self.globals.iter().find(|(_, global)| is_it(&global.heading)).map(|(id, _)| id)
    }

    fn instantiate(&self, named: &Applied<TypeId>, body: &Ty) -> Ty {
        let info = &self.types[named.id];
        let mut substitution = Substitution::of_types(&info.heading.params, &named.args);
        let vars = info.indexes.iter().map(|binder| binder.var.clone());
        substitution.indexes.extend(vars.zip(named.indexes.iter().cloned()));
        substitution.apply(body)
    }

    /// What a type stands for, if it is an alias, or the dual of one that hides a law.
    pub fn expand_once(&self, ty: &Ty) -> Option<Ty> {
        if let TyKind::Dual(accepted) = ty.kind() {
            let accepted = self.expand(accepted);
            return accepted.has_dual_law().then(|| accepted.dual());
        }
        let TyKind::Named(named) = ty.kind() else { return None };
        let Definition::Alias(body) = &self.types[named.id].definition else { return None };
        Some(self.instantiate(named, body))
    }

    /// The type with no alias at its root.
    pub fn expand(&self, ty: &Ty) -> Ty {
        self.expand_once(ty).map_or_else(|| ty.clone(), |expanded| self.expand(&expanded))
    }

    /// The body of a recursive type, which must have no alias at its root.
    pub fn unfold(&self, ty: &Ty) -> Option<Ty> {
        match ty.kind() {
            TyKind::Mu(param, body) => Some(
                Substitution::of_types(std::slice::from_ref(param), std::slice::from_ref(ty))
                    .apply(body),
            ),
            TyKind::Named(named) => match &self.types[named.id].definition {
                Definition::Recursive(body) => Some(self.instantiate(named, body)),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn constructors_of(&self, id: TypeId) -> &[ConstructorId] {
        match &self.types[id].definition {
            Definition::Data(constructors) => constructors,
            _ => &[],
        }
    }

    pub fn constructor_payload(&self, id: ConstructorId, args: &[Ty]) -> Option<Ty> {
        let ConstructorInfo { owner, payload, .. } = &self.constructors[id];
        let substitution = Substitution::of_types(&self.types[*owner].heading.params, args);
        Some(substitution.apply(payload.as_ref()?))
    }

    pub fn atom_payload(&self, id: AtomId, args: &[Ty]) -> Option<Ty> {
        let AtomInfo { heading, payload, .. } = &self.atoms[id];
        Some(Substitution::of_types(&heading.params, args).apply(payload.as_ref()?))
    }

    pub fn atom_sorts(&self, id: AtomId, args: &[Ty]) -> Vec<Ty> {
        let AtomInfo { heading, sorts, .. } = &self.atoms[id];
        let substitution = Substitution::of_types(&heading.params, args);
        sorts.iter().map(|sort| substitution.apply(sort)).collect()
    }

    /// Whether a datatype only holds values of its arguments, so that it widens as they do.
    pub fn is_covariant(&self, id: TypeId) -> bool {
        let mut seen = vec![id];
        let mut next = 0;
        while let Some(&id) = seen.get(next) {
            next += 1;
            let Definition::Data(constructors) = &self.types[id].definition else { return false };
            let mut holds_only = true;
            for payload in constructors.iter().flat_map(|&id| &self.constructors[id].payload) {
                payload.walk(&mut |part| {
                    match part.kind() {
                        _ if !part.summary().has_param => return false,
                        TyKind::Named(named) if !seen.contains(&named.id) => seen.push(named.id),
                        TyKind::Arrow(_) | TyKind::Atom(_) | TyKind::Mu(..) | TyKind::Dual(_) => {
                            holds_only = false
                        }
                        _ => {}
                    }
                    true
                });
            }
            if !holds_only {
                return false;
            }
        }
        true
    }

    /// How many `{…}` surround a type.
    pub fn monad_depth(&self, ty: &Ty) -> usize {
        match self.expand(ty).kind() {
            TyKind::Monad(inner) => 1 + self.monad_depth(inner),
            _ => 0,
        }
    }
}

impl Ty {
    /// Whether it can be a premise. It must have no alias at its root.
    pub fn is_atomic(&self, program: &Program) -> bool {
        match self.kind() {
            TyKind::Base(_) | TyKind::Atom(_) => true,
            TyKind::Named(named) => {
                matches!(
                    program.types[named.id].definition,
                    Definition::Data(_) | Definition::Primitive
                )
            }
            _ => false,
        }
    }

    /// Whether a solution takes it apart (figure 14). It must have no alias at its root.
    pub fn is_synchronous(&self, program: &Program) -> bool {
        match self.kind() {
            TyKind::Unit
            | TyKind::Pair(..)
            | TyKind::Sum(..)
            | TyKind::Bang(_)
            | TyKind::Mu(..) => true,
            TyKind::Quantified(quantifier, ..) => *quantifier != super::Quantifier::Forall,
            TyKind::Named(_) => !self.is_atomic(program),
            _ => false,
        }
    }
}
