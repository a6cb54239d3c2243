//! Declarations of types and atoms. They may come in any order, so each is read on first use.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::unknowns::MapUnknowns;
use super::{Checker, Place};
use crate::core::{
    AtomId, AtomInfo, Base, Class, ConstructorInfo, Definition, Heading, MAX_TYPE_SIZE, ModuleId,
    Param, Part, Quantifier, Rewrite, Ty, TyKind, TypeId, TypeInfo, Visibility,
};
use crate::resolve::{Reference, components, each_reference, each_reference_in_type};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, DeclarationKind, TypeDefinition};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Progress {
    #[default]
    Unread,
    Begun,
}

/// Names the type variables in the sorts of indexes.
fn sort_variables<'s>(sorts: impl Iterator<Item = &'s ast::Type>) -> Vec<Rc<str>> {
    let mut names = Vec::new();
    for sort in sorts {
        each_reference_in_type(sort, |reference| {
            if let Reference::TypeVariable(name) = reference {
                names.push(name.text.clone());
            }
        });
    }
    names
}

fn heading(
    name: &ast::Name,
    module: ModuleId,
    visibility: Visibility,
    variables: &[Rc<str>],
    plain: &[Rc<str>],
) -> Heading {
    let param = |name: &Rc<str>| {
        Param::new(name.clone(), if plain.contains(name) { Class::Plain } else { Class::Any })
    };
    Heading {
        name: name.text.clone(),
        module,
        visibility,
        span: name.span,
        params: variables.iter().map(param).collect(),
    }
}

impl Checker<'_> {
    pub(super) fn type_declarations(&mut self) {
        self.headings();
        self.reject_alias_cycles();
        self.names.types.keys().for_each(|id| self.declare_type(id));
        self.names.atoms.keys().for_each(|id| self.declare_atom(id));
        self.settle_declarations();
        self.reject_irregular_recursion();
        for id in self.names.types.keys() {
            let info = &self.program.types[id];
            if let Definition::Alias(body) | Definition::Recursive(body) = info.definition.clone()
                && let Heading { name, span, .. } = info.heading.clone()
                && !(self.is_small(&body, span) && self.is_guarded(&body, &name, span))
            {
                self.program.types[id].definition = Definition::Alias(Ty::error());
            }
        }
    }

    fn headings(&mut self) {
        let program = &mut self.program;
        for declared in self.names.types.values() {
            let ast::TypeDeclaration { name, indexes, params, definition } = declared.syntax;
            let variables: Vec<Rc<str>> = params.iter().map(|param| param.text.clone()).collect();
            let plain = sort_variables(indexes.iter().flat_map(|binder| &binder.sort));
            let definition = match definition {
                TypeDefinition::Alias(_) => Definition::Alias(Ty::error()),
                TypeDefinition::Recursive(_) => Definition::Recursive(Ty::error()),
                TypeDefinition::Data(_) => Definition::Data(Vec::new()),
                TypeDefinition::Primitive => Definition::Primitive,
            };
            let heading = heading(name, declared.module, declared.visibility, &variables, &plain);
            program.types.push(TypeInfo { heading, indexes: Vec::new(), definition });
        }
        for (id, &(owner, syntax)) in &self.names.constructors {
            let Definition::Data(siblings) = &mut program.types[owner].definition else { continue };
            let tag = u16::try_from(siblings.len()).unwrap_or(u16::MAX);
            if siblings.len() == usize::from(u16::MAX) {
                let message = format!("a datatype can have at most {} constructors", u16::MAX);
                self.diagnostics.report(Diagnostic::error(syntax.name.span, message));
            }
            siblings.push(id);
            let payload = syntax.payload.as_ref().map(|_| Ty::error());
            program.constructors.push(ConstructorInfo {
                name: syntax.name.text.clone(),
                owner,
                tag,
                payload,
            });
        }
        for declared in self.names.atoms.values() {
            let DeclarationKind::Atom { name, indexes, payload } = &declared.syntax.kind else {
                continue;
            };
            let mut variables = Vec::new();
            each_reference(declared.syntax, |reference| match reference {
                Reference::TypeVariable(name) if !variables.contains(&name.text) => {
                    variables.push(name.text.clone())
                }
                _ => {}
            });
            program.atoms.push(AtomInfo {
                heading: heading(
                    name,
                    declared.module,
                    declared.visibility,
                    &variables,
                    &sort_variables(indexes.iter()),
                ),
                sorts: indexes.iter().map(|_| Ty::error()).collect(),
                payload: payload.as_ref().map(|_| Ty::error()),
            });
        }
    }

    fn reject_alias_cycles(&mut self) {
        let mentions = self.names.types.values().map(|declared| {
            let mut mentioned = Vec::new();
            if let TypeDefinition::Alias(body) = &declared.syntax.definition {
                each_reference_in_type(body, |reference| {
                    if let Reference::Type(path) = reference {
                        mentioned.extend(
                            self.names.named_type(declared.module, path).ok().map(TypeId::index),
                        );
                    }
                });
            }
            mentioned
        });
        for group in
            components(&mentions.collect::<Vec<_>>()).into_iter().filter(|group| group.recursive)
        {
            let Heading { name, span, .. } =
                self.program.types[TypeId::new(group.members[0])].heading.clone();
            self.report(
                Diagnostic::error(span, format!("the type `{name}` is defined in terms of itself"))
                    .help("`type` only gives a name; declare a recursive type with `datatype` or `rectype`"),
            );
            group
                .members
                .into_iter()
                .for_each(|id| self.type_progress[TypeId::new(id)] = Progress::Begun);
        }
    }

    /// Reads a declaration in its own module and scope, wherever the checker was.
    fn within(&mut self, heading: Heading, read: impl FnOnce(&mut Self)) {
        let mut place = Place::new(heading.module, None);
        for param in &heading.params {
            if place.type_variables.iter().any(|(name, _)| *name == param.name) {
                self.error(
                    heading.span,
                    format!("`{}` has the type variable `{}` twice", heading.name, param.name),
                );
            }
            place.type_variables.push((param.name.clone(), TyKind::Param(param.clone()).into()));
        }
        let outer =
            (std::mem::replace(&mut self.place, place), std::mem::take(&mut self.scope.locals));
        let mark = self.scope.mark();
        read(self);
        self.scope.leave(mark);
        (self.place, self.scope.locals) = outer;
    }

    pub(super) fn declare_type(&mut self, id: TypeId) {
        if std::mem::replace(&mut self.type_progress[id], Progress::Begun) == Progress::Begun {
            return;
        }
        let syntax = self.names.types[id].syntax;
        self.within(self.program.types[id].heading.clone(), |this| {
            if let (TypeDefinition::Data(_), [first, ..]) =
                (&syntax.definition, &syntax.indexes[..])
            {
                this.error(
                    first.name.span,
                    "a datatype cannot have indexes; an atom, a `type` or a `rectype` can",
                );
            } else {
                this.program.types[id].indexes =
                    syntax.indexes.iter().map(|binder| this.binder(binder)).collect();
            }
            this.program.types[id].indexes.iter().for_each(|binder| this.scope.bind(binder));
            match &syntax.definition {
                TypeDefinition::Alias(body) => {
                    this.program.types[id].definition = Definition::Alias(this.annotation(body))
                }
                TypeDefinition::Recursive(body) => {
                    this.program.types[id].definition = Definition::Recursive(this.annotation(body))
                }
                TypeDefinition::Data(written) => {
                    for (written, id) in
                        written.iter().zip(this.program.constructors_of(id).to_vec())
                    {
                        this.program.constructors[id].payload =
                            written.payload.as_ref().map(|ty| this.annotation(ty));
                    }
                }
                TypeDefinition::Primitive => {}
            }
        });
    }

    pub(super) fn declare_atom(&mut self, id: AtomId) {
        if std::mem::replace(&mut self.atom_progress[id], Progress::Begun) == Progress::Begun {
            return;
        }
        let DeclarationKind::Atom { indexes, payload, .. } = &self.names.atoms[id].syntax.kind
        else {
            return;
        };
        self.within(self.program.atoms[id].heading.clone(), |this| {
            this.program.atoms[id].sorts = indexes.iter().map(|sort| this.sort(sort)).collect();
            this.program.atoms[id].payload = payload.as_ref().map(|ty| this.annotation(ty));
        });
    }

    /// Removes the unknowns from the declarations. An index whose sort nothing tells is a `chan`.
    fn settle_declarations(&mut self) {
        let settled = |this: &mut Self, ty: Ty| {
            MapUnknowns(|_, _: &Ty| Base::Chan.into()).ty(&this.zonk(&ty))
        };
        for id in self.names.types.keys() {
            for place in 0..self.program.types[id].indexes.len() {
                self.program.types[id].indexes[place].sort =
                    settled(self, self.program.types[id].indexes[place].sort.clone());
            }
            self.program.types[id].definition = match self.program.types[id].definition.clone() {
                Definition::Alias(body) => Definition::Alias(settled(self, body)),
                Definition::Recursive(body) => Definition::Recursive(settled(self, body)),
                other => other,
            };
        }
        for id in self.names.constructors.keys() {
            self.program.constructors[id].payload =
                self.program.constructors[id].payload.clone().map(|ty| settled(self, ty));
        }
        for id in self.names.atoms.keys() {
            self.program.atoms[id].payload =
                self.program.atoms[id].payload.clone().map(|ty| settled(self, ty));
        }
    }

    /// Monomorphisation ends only if a type recurs at its own type variables, or at fixed types.
    fn reject_irregular_recursion(&mut self) {
        let program = &self.program;
        let atoms_from = program.types.len();
        let node = |ty: &Ty| match ty.kind() {
            TyKind::Named(named) => Some((named.id.index(), named.args.clone())),
            TyKind::Atom(atom) => Some((atoms_from + atom.id.index(), atom.args.clone())),
            _ => None,
        };
        let types = program.types.iter().map(|(id, info)| match &info.definition {
            Definition::Alias(body) | Definition::Recursive(body) => (&info.heading, vec![body]),
            _ => (
                &info.heading,
                program
                    .constructors_of(id)
                    .iter()
                    .flat_map(|&id| &program.constructors[id].payload)
                    .collect(),
            ),
        });
        let atoms =
            program.atoms.values().map(|atom| (&atom.heading, atom.payload.iter().collect()));
        let declarations: Vec<(&Heading, Vec<&Ty>)> = types.chain(atoms).collect();
        let uses = declarations.iter().map(|(_, bodies)| {
            let mut uses = Vec::new();
            for body in bodies {
                body.walk(&mut |part| {
                    uses.extend(node(part));
                    true
                });
            }
            uses
        });
        let uses: Vec<Vec<(usize, Vec<Ty>)>> = uses.collect();
        let edges: Vec<Vec<usize>> =
            uses.iter().map(|uses| uses.iter().map(|(to, _)| *to).collect()).collect();
        let grows = |arg: &Ty| arg.summary().has_param && !matches!(arg.kind(), TyKind::Param(_));
        let mut irregular = Vec::new();
        for group in components(&edges) {
            let recurs_larger = |(to, args): &(usize, Vec<Ty>)| {
                group.members.binary_search(to).is_ok() && args.iter().any(grows)
            };
            irregular
                .extend(group.members.iter().filter(|&&from| uses[from].iter().any(recurs_larger)));
        }
        let irregular: Vec<(usize, Heading)> =
            irregular.into_iter().map(|at: usize| (at, declarations[at].0.clone())).collect();
        for (at, Heading { name, span, .. }) in irregular {
            self.error(span, format!("the type `{name}` must recur at the same type arguments"));
            if let Some(info @ TypeInfo { definition: Definition::Recursive(_), .. }) =
                self.program.types.get_mut(TypeId::new(at))
            {
                info.definition = Definition::Alias(Ty::error());
            }
        }
    }

    /// Aliases of aliases can double at each step.
    fn is_small(&mut self, body: &Ty, span: Span) -> bool {
        let (mut waiting, mut size) = (vec![body.clone()], 0);
        while let Some(ty) = waiting.pop() {
            size += 1;
            if size > MAX_TYPE_SIZE {
                self.report(super::finish::too_large(span));
                return false;
            }
            self.program.expand(&ty).kind().each_part(&mut |part| {
                waiting.extend(if let Part::Type(part) = part { Some(part.clone()) } else { None });
            });
        }
        true
    }

    /// Whether a value of this type can be finite: unfolding it must come to a sum, a function, a
    /// computation or a datatype before it comes back to where it was.
    pub(super) fn is_guarded(&mut self, ty: &Ty, name: &str, span: Span) -> bool {
        let mut waiting = vec![self.zonk(ty)];
        let mut fuel = MAX_TYPE_SIZE;
        while fuel > 0
            && let Some(ty) = waiting.pop()
        {
            fuel -= 1;
            let ty = self.program.expand(&ty);
            match ty.kind() {
                TyKind::Pair(left, right, _) => waiting.extend([left.clone(), right.clone()]),
                TyKind::Bang(inner)
                | TyKind::Quantified(Quantifier::Exists | Quantifier::Some, _, inner) => {
                    waiting.push(inner.clone());
                }
                _ => waiting.extend(self.program.unfold(&ty)),
            }
        }
        if fuel == 0 {
            self.report(
                Diagnostic::error(
                    span,
                    format!("the recursive type `{name}` is unguarded, so it has no finite value"),
                )
                .help("it must recur under a sum, a function, `&`, `{…}` or a datatype"),
            );
        }
        fuel > 0
    }
}
