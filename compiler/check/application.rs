//! Names, and applying them to arguments and indexes.

use super::operators::concatenate;
use super::unify::Fit;
use super::{Checker, Indexes, count};
use crate::core::{
    Applied, Arrow, AtomId, Base, ConstructorId, Expr, ExprKind, Form, GlobalId, Index, Literal,
    Operator, Pattern, Quantifier, Rewrite, Substitution, Ty, TyKind, Usage, Var, Visibility,
};
use crate::resolve::Constructor;
use crate::source::{Diagnostic, Origin, Span};
use crate::syntax::ast::{self, ExprKind as Syntax};

/// A constructor or atom with whatever indexes follow it.
fn as_constructor(syntax: &ast::Expr) -> Option<(&ast::Path, &[ast::Expr])> {
    match &syntax.kind {
        Syntax::Constructor(path) => Some((path, &[])),
        Syntax::Index(head, indexes) => match &head.kind {
            Syntax::Constructor(path) => Some((path, indexes)),
            _ => None,
        },
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn application(&mut self, syntax: &ast::Expr, hint: Option<&Ty>) -> Expr {
        let span = syntax.span;
        if let Some((path, indexes)) = as_constructor(syntax) {
            return self.construction(path, indexes, None, hint, span);
        }
        match &syntax.kind {
            Syntax::Variable(path) => self.variable(path),
            Syntax::Index(function, indexes) => {
                let function = self.infer(function);
                indexes.iter().fold(function, |function, index| {
                    self.opened(function, span, |this, function| {
                        this.instantiation(function, index, span)
                    })
                })
            }
            Syntax::Apply(function, argument) => match as_constructor(function) {
                Some((path, indexes)) => {
                    self.construction(path, indexes, Some(argument), hint, span)
                }
                None => {
                    let function = self.infer(function);
                    self.opened(function, span, |this, function| {
                        this.call(function, argument, span)
                    })
                }
            },
            _ => self.infer(syntax),
        }
    }

    fn variable(&mut self, path: &ast::Path) -> Expr {
        let span = path.span();
        if path.module.is_none()
            && let Some(local) = self.scope.lookup(&path.name.text).cloned()
        {
            let args = self.fresh_args(&local.params);
            let ty = Substitution::of_types(&local.params, &args).apply(&local.ty);
            return Expr { kind: ExprKind::Var(local.var, args), ty, span };
        }
        match self.names.value(self.place.module, path) {
            Ok(_) if self.place.global.is_none() => self.reject(
                Diagnostic::error(
                    span,
                    format!("the declaration of a type cannot use the value `{}`", path.name.text),
                )
                .help("give the type an index parameter instead"),
            ),
            Ok(id) if self.program.globals[id].accepts.is_some() => self.procedure_value(id, span),
            Ok(id) => self.global(id, span),
            Err(why) => {
                let locals = self.scope.names().filter(|_| path.module.is_none());
                self.reject(why.explain(path, locals))
            }
        }
    }

    pub(super) fn global(&mut self, id: GlobalId, span: Span) -> Expr {
        let global = &self.program.globals[id];
        let (params, ty) = (global.heading.params.clone(), global.ty.clone());
        let origin = |module| self.program.modules[module].origin;
        let is_borrowed = (origin(global.heading.module), origin(self.place.module))
            == (Origin::Library, Origin::User);
        let ty = if is_borrowed { WrittenAt(span).ty(&ty) } else { ty };
        let args = self.fresh_args(&params);
        let ty = Substitution::of_types(&params, &args).apply(&ty);
        Expr::form(Form::Global(id, args), Vec::new(), ty, span)
    }

    fn call(&mut self, function: Expr, argument: &ast::Expr, span: Span) -> Expr {
        let Some(arrow) = self.arrow_of(&function, Some(argument)) else {
            self.infer(argument);
            return Expr::error(span);
        };
        let argument = self.check(argument, &arrow.param);
        match &function.kind {
            ExprKind::Form(Form::Global(id, _), _)
                if Some(*id) == self.names.own_value(self.program.prelude, "assert") =>
            {
                assertion(argument, span)
            }
            _ => Expr::form(Form::Apply, vec![function, argument], arrow.result, span),
        }
    }

    /// The type of a term that is about to be applied.
    pub(super) fn arrow_of(
        &mut self,
        function: &Expr,
        argument: Option<&ast::Expr>,
    ) -> Option<Arrow> {
        let head = self.head(&function.ty);
        let error = match head.kind() {
            TyKind::Arrow(arrow) => return Some(arrow.clone()),
            TyKind::Error => return None,
            TyKind::Unknown(..) if self.is_open(&head) => {
                let (param, result) = (self.fresh(), self.fresh());
                let arrow = Arrow { usage: self.fresh_usage(), param, result, origin: None };
                let shape = TyKind::Arrow(arrow.clone()).into();
                return self.expect(&head, &shape, function.span).then_some(arrow);
            }
            TyKind::Quantified(Quantifier::Forall, binder, _) => match argument {
                Some(ast::Expr { kind: Syntax::List(_), span }) => spaced_index(*span),
                _ => Diagnostic::error(
                    function.span,
                    "this function takes an index before its argument",
                )
                .help(format!("give it in brackets, with no space: `f[{}]`", binder.var.name)),
            },
            TyKind::Bang(inner) if self.head(inner).is_acceptor() => {
                Diagnostic::error(function.span, "this is a procedure, not a function")
                    .help("run it as a goal: `call p (…, ~x) in …`")
            }
            _ if matches!(function.kind, ExprKind::Form(Form::Apply, _)) => Diagnostic::error(
                function.span,
                "this is not a function, so it takes no further argument",
            )
            .help("there is one argument too many; are brackets or a comma missing?"),
            _ => {
                Diagnostic::error(function.span, "this is not a function, so it takes no argument")
            }
        };
        let label = format!("the type is {}", self.quote(&function.ty));
        self.report(if error.span == function.span {
            error.label(label)
        } else {
            error.related(function.span, label)
        });
        None
    }

    fn instantiation(&mut self, function: Expr, index: &ast::Expr, span: Span) -> Expr {
        let head = self.head(&function.ty);
        let error = match head.kind() {
            TyKind::Quantified(Quantifier::Forall, binder, body) => {
                let (mark, mut hoisted) = (self.scope.mark(), Vec::new());
                let (argument, index) = self.index_argument(index, &binder.sort, &mut hoisted);
                let ty = binder.instantiate(body, index);
                self.scope.leave(mark);
                let applied = Expr::form(Form::Instantiate, vec![function, argument], ty, span);
                return self.under_hoisted(hoisted, applied);
            }
            TyKind::Error => return Expr::error(span),
            TyKind::Unknown(..) if self.is_open(&head) => {
                Diagnostic::error(span, "the type of this function is not known, so it cannot take an index")
                    .help("annotate it with its `forall` type; or, to pass a list, put a space before the `[`")
            }
            _ => Diagnostic::error(span, format!("a value of type {} takes no index", self.quote(&function.ty)))
                .help("`f[x]` applies an index; to pass a list, put a space before the `[`"),
        };
        self.reject(error)
    }

    /// Resolves a constructor that is about to build or match a value.
    pub(super) fn usable_constructor(&mut self, path: &ast::Path) -> Option<Constructor> {
        let found = self.constructor(path)?;
        let heading = match found {
            Constructor::Data(id) => {
                &self.program.types[self.program.constructors[id].owner].heading
            }
            Constructor::Atom(id) => &self.program.atoms[id].heading,
        };
        if heading.visibility == Visibility::Opaque && heading.module != self.place.module {
            let module = &self.program.modules[heading.module].name;
            let message = format!(
                "`{}` is opaque: only module `{module}` can build or match it",
                path.name.text
            );
            self.report(
                Diagnostic::error(path.span(), message)
                    .related(heading.span, "declared opaque here"),
            );
            return None;
        }
        Some(found)
    }

    /// Type arguments for a constructor's type: those of `known` if it is that type, else fresh.
    pub(super) fn constructor_args(
        &mut self,
        constructor: Constructor,
        known: Option<&Ty>,
    ) -> Vec<Ty> {
        let head = known.map(|known| self.head(known));
        let params = match (constructor, head.as_ref().map(Ty::kind)) {
            (Constructor::Atom(id), Some(TyKind::Atom(atom))) if atom.id == id => {
                return atom.args.clone();
            }
            (Constructor::Atom(id), _) => &self.program.atoms[id].heading.params,
            (Constructor::Data(id), kind) => match (self.program.constructors[id].owner, kind) {
                (owner, Some(TyKind::Named(named))) if named.id == owner => {
                    return named.args.clone();
                }
                (owner, _) => &self.program.types[owner].heading.params,
            },
        };
        self.fresh_args(&params.clone())
    }

    pub(super) fn datatype_of(&self, id: ConstructorId, args: Vec<Ty>) -> Ty {
        TyKind::Named(Applied { id: self.program.constructors[id].owner, args, indexes: vec![] })
            .into()
    }

    fn construction(
        &mut self,
        path: &ast::Path,
        indexes: &[ast::Expr],
        payload: Option<&ast::Expr>,
        hint: Option<&Ty>,
        span: Span,
    ) -> Expr {
        let Some(constructor) = self.usable_constructor(path) else { return Expr::error(span) };
        let args = self.constructor_args(constructor, hint);
        let (mark, mut hoisted) = (self.scope.mark(), Vec::new());
        let (form, mut parts, ty, payload_ty) = match constructor {
            Constructor::Data(_) if !indexes.is_empty() => {
                return self.reject(unspaced_list(path, span));
            }
            Constructor::Data(id) => {
                let payload_ty = self.program.constructor_payload(id, &args);
                (Form::Construct(id), Vec::new(), self.datatype_of(id, args), payload_ty)
            }
            Constructor::Atom(id) => {
                if let (true, Some(ast::Expr { kind: Syntax::List(_), span })) =
                    (indexes.is_empty() && !self.program.atoms[id].sorts.is_empty(), payload)
                {
                    return self.reject(spaced_index(*span));
                }
                let Some(sorts) = self.sorts_for(id, &args, path, indexes.len()) else {
                    return Expr::error(span);
                };
                let arguments = indexes.iter().zip(&sorts);
                let (parts, indexes) = arguments
                    .map(|(index, sort)| self.index_argument(index, sort, &mut hoisted))
                    .unzip();
                let indexes = self.as_typed(indexes, hint);
                let payload_ty = self.program.atom_payload(id, &args);
                (
                    Form::Atom(id),
                    parts,
                    TyKind::Atom(Applied { id, args, indexes }).into(),
                    payload_ty,
                )
            }
        };
        self.scope.leave(mark);
        let built = match (payload_ty, payload) {
            (None, None) => Expr::form(form, parts, ty, span),
            (None, Some(extra)) => self.reject(Diagnostic::error(
                extra.span,
                format!("`{}` has no payload", path.name.text),
            )),
            (Some(payload_ty), Some(payload)) => {
                parts.push(self.check(payload, &payload_ty));
                Expr::form(form, parts, ty, span)
            }
            (Some(payload_ty), None) => {
                let param = Var::new("payload", span);
                parts.push(Expr::var(&param, payload_ty.clone(), span));
                let arrow = Ty::arrow(Usage::Linear, payload_ty, ty.clone(), Some(span));
                Expr::lambda(param, Expr::form(form, parts, ty, span), arrow, span)
            }
        };
        self.under_hoisted(hoisted, built)
    }

    fn as_typed(&mut self, indexes: Vec<Index>, hint: Option<&Ty>) -> Vec<Index> {
        if self.indexes != Indexes::Forgotten || hint.is_some() {
            return indexes;
        }
        let typed = |index: Index| {
            if *self.head(&index.sort).kind() == TyKind::Base(Base::Chan) {
                index
            } else {
                index.widened()
            }
        };
        indexes.into_iter().map(typed).collect()
    }

    /// The sorts of an atom's indexes, if as many were given.
    pub(super) fn sorts_for(
        &mut self,
        id: AtomId,
        args: &[Ty],
        path: &ast::Path,
        given: usize,
    ) -> Option<Vec<Ty>> {
        let atom = &self.program.atoms[id];
        let wanted = atom.sorts.len();
        if wanted == given {
            return Some(self.program.atom_sorts(id, args));
        }
        let error = match (wanted, &atom.payload) {
            (0, Some(_)) => unspaced_list(path, path.span()),
            _ => {
                let wanted = count(wanted, "index", "indexes");
                Diagnostic::error(
                    path.span(),
                    format!("`{}` takes {wanted}, but here has {given}", path.name.text),
                )
            }
        };
        self.report(error.related(atom.heading.span, "declared here"));
        None
    }

    pub(super) fn equate(&mut self, actual: &Ty, expected: &Ty, span: Span) {
        if let Err(cause) = self.fit(actual, expected, Fit::Exactly) {
            let error = self.explain(cause, actual, expected, span);
            self.report(error);
        }
    }
}

/// Messages about a receiver from the library point at the call, not into the library.
struct WrittenAt(Span);

impl Rewrite for WrittenAt {
    fn ty(&mut self, ty: &Ty) -> Ty {
        match ty.map_parts(self).kind() {
            TyKind::Arrow(arrow) => {
                TyKind::Arrow(Arrow { origin: Some(self.0), ..arrow.clone() }).into()
            }
            kind => kind.clone().into(),
        }
    }
}

fn spaced_index(span: Span) -> Diagnostic {
    Diagnostic::error(span, "this is a list, but an index is needed")
        .help("`f [k]` passes a list; to apply an index, remove the space: `f[k]`")
}

pub fn unspaced_list(path: &ast::Path, span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("`{}` takes no index", path.name.text)).help(
        "brackets with no space before them hold indexes; for a list, put a space before the `[`",
    )
}

/// `assert` applied on the spot fails at its own position, and shows both sides of a comparison.
fn assertion(mut claim: Expr, span: Span) -> Expr {
    let text = |text: &str| Expr::literal(Literal::String(text.into()), span);
    let mut message = vec![text("assertion failed")];
    let mut named = Vec::new();
    if let ExprKind::Form(Form::Operator(operator @ Operator::Compare(_)), sides) = &mut claim.kind
    {
        for (side, before) in
            sides.iter_mut().zip([": ".to_owned(), format!(" {} ", operator.symbol())])
        {
            let var = Var::new("side", side.span);
            let name = Expr::var(&var, side.ty.clone(), side.span);
            let shown = Expr::form(
                Form::Operator(Operator::Show),
                vec![name.clone()],
                Base::String.into(),
                span,
            );
            message.extend([text(&before), shown]);
            named.push((var, std::mem::replace(side, name)));
        }
    }
    let failure = Expr::form(Form::Fail, vec![concatenate(message, span)], Ty::unit(), span);
    let holds = Var::new("holds", span);
    let test = vec![Expr::var(&holds, Base::Bool.into(), span), Expr::unit(span), failure];
    named.push((holds, claim));
    let block = Expr::block(Expr::form(Form::If, test, Ty::unit(), span), Ty::unit(), span);
    named.into_iter().rev().fold(block, |body, (var, value)| {
        let ty = body.ty.clone();
        Expr::binding(Pattern::bind(&var, value.ty.clone()), value, body, ty, span)
    })
}
