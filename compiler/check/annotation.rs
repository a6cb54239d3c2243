//! Types as they are written.

use super::unknowns::Rigid;
use super::{Checker, count};
use crate::core::{
    Applied, Base, Binder, Class, Index, IndexKind, Param, Quantifier, Substitution, Ty, TyKind,
    Usage,
};
use crate::resolve::Constructor;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, TypeKind as Syntax};

impl Checker<'_> {
    pub(super) fn annotation(&mut self, syntax: &ast::Type) -> Ty {
        let kind = match &syntax.kind {
            Syntax::Error => TyKind::Error,
            Syntax::Unit => TyKind::Unit,
            Syntax::Variable(name) => return self.type_variable(name),
            Syntax::Named { path, indexes, args } => {
                return self.named_type(path, indexes, args).unwrap_or_else(Ty::error);
            }
            Syntax::Atom { path, indexes, payload } => {
                return self.atom_type(path, indexes, payload.as_deref()).unwrap_or_else(Ty::error);
            }
            Syntax::Tuple(parts) => {
                return Ty::tuple(
                    parts.iter().map(|part| self.annotation(part)).collect::<Vec<_>>().into_iter(),
                );
            }
            Syntax::Sum(left, right) => TyKind::Sum(self.annotation(left), self.annotation(right)),
            Syntax::With(left, right) => {
                TyKind::With(self.annotation(left), self.annotation(right))
            }
            Syntax::Bang(inner) => TyKind::Bang(self.annotation(inner)),
            Syntax::Dual(inner) => return self.annotation(inner).dual(),
            Syntax::Monad(inner) => TyKind::Monad(self.annotation(inner)),
            Syntax::Arrow { linear, param, result } => {
                let usage = if *linear { Usage::Linear } else { Usage::Unrestricted };
                return Ty::arrow(
                    usage,
                    self.annotation(param),
                    self.annotation(result),
                    Some(syntax.span),
                );
            }
            Syntax::Quantified { quantifier, binder, body } => {
                return self.quantified_type(*quantifier, binder, body);
            }
            Syntax::Mu(name, body) => {
                let (param, outer) =
                    (Param::new(name.text.clone(), Class::Any), self.place.type_variables.len());
                self.place
                    .type_variables
                    .push((name.text.clone(), TyKind::Param(param.clone()).into()));
                let ty = TyKind::Mu(param, self.annotation(body)).into();
                self.place.type_variables.remove(outer);
                return if self.is_guarded(&ty, &format!("mu {}. …", name.text), syntax.span) {
                    ty
                } else {
                    Ty::error()
                };
            }
        };
        kind.into()
    }

    /// The type of an index.
    pub(super) fn sort(&mut self, syntax: &ast::Type) -> Ty {
        let sort = self.annotation(syntax);
        self.expect_plain(&sort, "be an index", syntax.span);
        sort
    }

    fn type_variable(&mut self, name: &ast::Name) -> Ty {
        if let Some((_, ty)) =
            self.place.type_variables.iter().rfind(|(known, _)| *known == name.text)
        {
            return ty.clone();
        }
        let Some(owner) = self.place.global else {
            self.report(
                Diagnostic::error(name.span, format!("unknown type variable `{}`", name.text))
                    .help("list it after the name of the type being declared"),
            );
            return Ty::error();
        };
        let ty = self.fresh_of(Class::Any, Some(Rigid { name: name.text.clone(), owner }));
        self.place.type_variables.push((name.text.clone(), ty.clone()));
        ty
    }

    fn quantified_type(
        &mut self,
        quantifier: Quantifier,
        binder: &ast::Binder,
        body: &ast::Type,
    ) -> Ty {
        let (mark, binder) = (self.scope.mark(), self.binder(binder));
        self.scope.bind(&binder);
        let body = self.annotation(body);
        self.scope.leave(mark);
        self.confine(&body, self.scope.current());
        match abbreviated(&binder, &body) {
            Some(short) if quantifier == Quantifier::Some => short,
            _ => Ty::quantified(quantifier, binder, body),
        }
    }

    fn named_type(
        &mut self,
        path: &ast::Path,
        indexes: &[ast::Expr],
        args: &[ast::Type],
    ) -> Option<Ty> {
        let base = Base::ALL
            .into_iter()
            .find(|base| path.module.is_none() && base.name() == &*path.name.text);
        let id =
            match (self.names.named_type(self.place.module, path), base) {
                (Ok(id), _) => id,
                (Err(_), Some(base)) => {
                    return self
                        .has_arity(path, (0, 0), (indexes.len(), args.len()))
                        .then(|| base.into());
                }
                (Err(why), None) => {
                    self.report(why.explain(
                        path,
                        Base::ALL.into_iter().map(Base::name).map(|name| name as &str),
                    ));
                    return None;
                }
            };
        self.declare_type(id);
        let info = &self.program.types[id];
        let (params, binders) = (info.heading.params.clone(), info.indexes.clone());
        let args: Vec<Ty> = args.iter().map(|arg| self.annotation(arg)).collect();
        if !self.has_arity(path, (binders.len(), params.len()), (indexes.len(), args.len())) {
            return None;
        }
        for (arg, _) in args.iter().zip(&params).filter(|(_, param)| param.class == Class::Plain) {
            self.expect_plain(arg, "be an index", path.span());
        }
        let substitution = Substitution::of_types(&params, &args);
        let indexes = indexes.iter().zip(binders).map(|(index, binder)| {
            if let ast::ExprKind::Wildcard = index.kind {
                self.report(
                    Diagnostic::error(index.span, "only an atom's index can be `_`")
                        .help(format!("write `some i. {}[i]`", path.name.text)),
                );
                return None;
            }
            self.written_index(index, &substitution.apply(&binder.sort))
        });
        Some(TyKind::Named(Applied { id, indexes: indexes.collect::<Option<_>>()?, args }).into())
    }

    fn has_arity(
        &mut self,
        path: &ast::Path,
        wanted: (usize, usize),
        given: (usize, usize),
    ) -> bool {
        let (wanted, given) = match () {
            _ if wanted.0 != given.0 => (count(wanted.0, "index", "indexes"), given.0),
            _ if wanted.1 != given.1 => {
                (count(wanted.1, "type argument", "type arguments"), given.1)
            }
            _ => return true,
        };
        self.error(
            path.span(),
            format!("the type `{}` takes {wanted}, but here has {given}", path.name.text),
        );
        false
    }

    /// Resolves a constructor or atom, and makes sure that its declaration has been read.
    pub(super) fn constructor(&mut self, path: &ast::Path) -> Option<Constructor> {
        let found = self.names.constructor(self.place.module, path);
        match found {
            Ok(Constructor::Data(id)) => self.declare_type(self.program.constructors[id].owner),
            Ok(Constructor::Atom(id)) => self.declare_atom(id),
            Err(ref why) => self.report(why.explain(path, std::iter::empty())),
        }
        found.ok()
    }

    fn atom_type(
        &mut self,
        path: &ast::Path,
        indexes: &[ast::Expr],
        payload: Option<&ast::Type>,
    ) -> Option<Ty> {
        let Constructor::Atom(id) = self.constructor(path)? else {
            self.error(
                path.span(),
                format!("`{}` is a constructor of a datatype, not a type", path.name.text),
            );
            return None;
        };
        let args = self.constructor_args(Constructor::Atom(id), None);
        let sorts = self.sorts_for(id, &args, path, indexes.len())?;
        match (self.program.atom_payload(id, &args), payload) {
            (Some(declared), Some(written)) => {
                let given = self.annotation(written);
                self.equate(&given, &declared, written.span);
            }
            (None, Some(extra)) => {
                self.error(extra.span, format!("`{}` has no payload", path.name.text))
            }
            (Some(declared), None)
                if self.place.global.is_none() && declared.summary().has_unknown =>
            {
                self.report(
                    Diagnostic::error(
                        path.span(),
                        format!("the payload of `{}` can have many types", path.name.text),
                    )
                    .help(format!("say which, as in `{} of int`", path.name.text)),
                )
            }
            _ => {}
        }
        let indexes = indexes.iter().zip(sorts).map(|(index, sort)| match index.kind {
            ast::ExprKind::Wildcard => Some(Index { kind: IndexKind::Any, sort, span: index.span }),
            _ => self.written_index(index, &sort),
        });
        Some(TyKind::Atom(Applied { id, indexes: indexes.collect::<Option<_>>()?, args }).into())
    }

    fn written_index(&mut self, syntax: &ast::Expr, sort: &Ty) -> Option<Index> {
        let (outer, errors) = (self.place.index_binders.take(), self.diagnostics.error_count());
        let expr = self.check(syntax, sort);
        self.place.index_binders = outer;
        if errors != self.diagnostics.error_count() {
            return None;
        }
        self.index_of(&expr).or_else(|| self.too_rich(syntax.span))
    }

    fn too_rich(&mut self, span: Span) -> Option<Index> {
        self.report(Diagnostic::error(span, "a type cannot mention this expression").help(
            "an index in a type is made of plain variables, constructors, operators, `if` and \
                 top-level functions; give anything else a name with `let`",
        ));
        None
    }
}

/// `some i. P[i]` is `P[_]`, if that is the only place where `i` stands.
fn abbreviated(binder: &Binder, body: &Ty) -> Option<Ty> {
    let TyKind::Atom(atom) = body.kind() else { return None };
    let mut atom = atom.clone();
    let index =
        atom.indexes.iter_mut().find(|index| index.kind == IndexKind::Var(binder.var.clone()))?;
    *index = index.widened();
    let short = Ty::from(TyKind::Atom(atom));
    (!short.free_vars().contains_key(&binder.var)).then_some(short)
}
