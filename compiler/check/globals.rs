//! Top-level values, checked a recursive group at a time.

use super::function::{Keyword, Signature, dissect, usage_of};
use super::{Checker, Indexes, Place, Position};
use crate::core::{
    Class, Definition, Expr, Global, GlobalId, Heading, Role, Ty, TyKind, TypeInfo, Usage,
};
use crate::resolve::Group;
use crate::source::{Diagnostic, Diagnostics};
use crate::syntax::ast::{self, DeclarationKind};

impl Checker<'_> {
    pub(super) fn globals(&mut self) {
        for declared in self.names.globals.values() {
            let (name, span, role) = match &declared.syntax.kind {
                DeclarationKind::Val { name, .. } => (name.text.clone(), name.span, Role::Val),
                DeclarationKind::Fun(ast::Function { name, .. }) => {
                    (name.text.clone(), name.span, Role::Function)
                }
                DeclarationKind::Proc(ast::Function { name, .. }) => {
                    (name.text.clone(), name.span, Role::Process)
                }
                DeclarationKind::Procedure { name, .. } => {
                    (name.text.clone(), name.span, Role::Function)
                }
                DeclarationKind::Primitive { name, params, .. } => {
                    (name.text.clone(), name.span, Role::Primitive(params.len()))
                }
                DeclarationKind::Test { title, .. } => {
                    (title.as_str().into(), declared.syntax.span.first_word("test"), Role::Test)
                }
                _ => unreachable!("only values are globals"),
            };
            let heading = Heading {
                name,
                module: declared.module,
                visibility: declared.visibility,
                span,
                params: vec![],
            };
            self.program.globals.push(Global {
                heading,
                ty: Ty::error(),
                role,
                accepts: None,
                body: None,
            });
        }
        for group in self.names.global_groups() {
            self.program.order.extend(&group.members);
            if !self.has_cyclic_val(&group) {
                self.group(&group);
            }
        }
    }

    fn has_cyclic_val(&mut self, group: &Group<GlobalId>) -> bool {
        let globals = &self.program.globals;
        let is_val = |id: &&GlobalId| group.recursive && globals[**id].role == Role::Val;
        let Some(&val) = group.members.iter().find(is_val) else { return false };
        let Heading { name, span, .. } = &globals[val].heading;
        let error = Diagnostic::error(
            *span,
            format!("the value `{name}` depends on itself: there is a cycle"),
        );
        let others =
            group.members.iter().filter(|&&id| id != val).take(3).map(|&id| &globals[id].heading);
        self.report(others.fold(error, |error, other| {
            error.related(other.span, format!("through `{}`", other.name))
        }));
        true
    }

    /// Unification fixes a type at its first use, so in `choose b P[1] P[2]` it is too narrow for
    /// the second. A group that fails over an index is tried again with its atoms typed `P[_]`.
    fn group(&mut self, group: &Group<GlobalId>) {
        let mut found = self.attempt(group, Indexes::Stated);
        if found.error_count() > 0 && self.indexes == Indexes::InConflict {
            let retried = self.attempt(group, Indexes::Forgotten);
            found = if retried.error_count() == 0 { retried } else { found };
        }
        found.iter().for_each(|diagnostic| self.report(diagnostic.clone()));
    }

    fn attempt(&mut self, group: &Group<GlobalId>, indexes: Indexes) -> Diagnostics {
        let earlier = std::mem::take(self.diagnostics);
        self.indexes = indexes;
        group.members.iter().for_each(|&id| self.program.globals[id].heading.params.clear());
        let mark = self.scope.mark();
        let inside = self.scope.enter();
        let place = |this: &Self, id| Place::new(this.program.globals[id].heading.module, Some(id));
        let mut declared = Vec::new();
        for &id in &group.members {
            self.place = place(self, id);
            if let DeclarationKind::Procedure { accepts, .. } = &self.names.globals[id].syntax.kind
            {
                self.declare_procedure(id, accepts);
            }
            let signature = group.recursive.then(|| self.declare_recursive(id)).flatten();
            declared.push((id, signature, std::mem::take(&mut self.place.type_variables)));
        }
        for (id, signature, type_variables) in declared {
            self.place = Place { type_variables, ..place(self, id) };
            let (body, ty) = self.definition(id, signature);
            (self.program.globals[id].body, self.program.globals[id].ty) = (body, ty);
        }
        self.scope.leave(mark);
        self.finish(&group.members, inside);
        std::mem::replace(self.diagnostics, earlier)
    }

    fn declare_recursive(&mut self, id: GlobalId) -> Option<(Keyword, Signature)> {
        let (function, keyword) = match &self.names.globals[id].syntax.kind {
            DeclarationKind::Fun(function) => (function, Keyword::Fun),
            DeclarationKind::Proc(function) => {
                let heading = self.program.globals[id].heading.clone();
                let definition = Definition::Recursive(Ty::error());
                let process_type =
                    self.program.types.push(TypeInfo { heading, indexes: vec![], definition });
                self.pending.process_types.push(process_type);
                (function, Keyword::RecursiveProc(process_type))
            }
            _ => return None,
        };
        let signature = self.signature(function, keyword);
        self.program.globals[id].ty = signature.ty.clone();
        Some((keyword, signature))
    }

    fn definition(
        &mut self,
        id: GlobalId,
        recursive: Option<(Keyword, Signature)>,
    ) -> (Option<Expr>, Ty) {
        let is_main = self.names.own_value(self.program.root, "main") == Some(id);
        let main = is_main
            .then(|| Ty::arrow(Usage::Unrestricted, Ty::unit(), Ty::monad(Ty::unit()), None));
        let body = match (&self.names.globals[id].syntax.kind, recursive) {
            (
                DeclarationKind::Fun(function) | DeclarationKind::Proc(function),
                Some((keyword, signature)),
            ) => self.recursive_function(function, keyword, &signature),
            (DeclarationKind::Fun(function), None) => self.function(function, Keyword::Fun, None),
            (DeclarationKind::Proc(function), None) => self.function(function, Keyword::Proc, None),
            (DeclarationKind::Val { annotation, body, .. }, _) => {
                let annotation = annotation.as_ref().map(|ty| self.annotation(ty));
                self.term(body, annotation.as_ref(), Position::Pure)
            }
            (DeclarationKind::Procedure { clauses, .. }, _) => self.procedure(id, clauses),
            (DeclarationKind::Test { body, .. }, _) => self.check(body, &Ty::monad(Ty::unit())),
            (DeclarationKind::Primitive { params, result, .. }, _) => {
                return (None, self.primitive(params, result));
            }
            _ => unreachable!("only values are globals"),
        };
        if main.is_some_and(|main| self.fit(&body.ty, &main, super::unify::Fit::Within).is_err()) {
            let message = format!(
                "`main` must have type `1 -> {{1}}`, but has type {}",
                match self.program.globals[id].accepts.clone() {
                    Some(accepts) => self.quote(&TyKind::Bang(accepts.dual()).into()),
                    None => self.quote(&body.ty),
                }
            );
            let span = self.program.globals[id].heading.span;
            self.report(
                Diagnostic::error(span, message).help("a program starts at `fun main () = { … }`"),
            );
        }
        let ty = body.ty.clone();
        (Some(body), ty)
    }

    /// A primitive has no body to constrain its type, so a variable named `'plain` is plain.
    fn primitive(&mut self, params: &[ast::Pattern], result: &ast::Type) -> Ty {
        let mut annotated = |param: &ast::Pattern| match param.kind {
            ast::PatternKind::Unit => Ty::unit(),
            _ => dissect(param).1.map_or_else(Ty::error, |ty| self.annotation(ty)),
        };
        let params: Vec<(Usage, Ty)> =
            params.iter().map(|param| (usage_of([param]), annotated(param))).collect();
        let ty = params.into_iter().rfold(self.annotation(result), |result, (usage, param)| {
            Ty::arrow(usage, param, result, None)
        });
        if let Some((_, plain)) =
            self.place.type_variables.iter().find(|(name, _)| &**name == "'plain").cloned()
        {
            drop(self.constrain(&plain, Class::Plain));
        }
        ty
    }
}
