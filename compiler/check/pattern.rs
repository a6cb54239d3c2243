//! Patterns. Each is checked against the type of what it matches, and binds its variables in the
//! current scope.

use super::Checker;
use super::application::unspaced_list;
use super::expr::literal;
use super::scope::Mark;
use super::unify::Fit;
use crate::core::{
    Applied, AtomId, Binder, Form, Grouping, Index, IndexKind, Pattern, PatternKind, Promotion,
    Quantifier, Side, Ty, TyKind, Var, Witness,
};
use crate::resolve::Constructor;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, PatternKind as Syntax};

fn wildcard(ty: &Ty, span: Span) -> Pattern {
    Pattern { kind: PatternKind::Wildcard, ty: ty.clone(), span }
}

impl Checker<'_> {
    /// A pattern that must match every value of its type.
    pub(super) fn total_pattern(&mut self, syntax: &ast::Pattern, ty: &Ty) -> Pattern {
        self.total_pattern_or(
            syntax,
            ty,
            "a pattern here must match every value; use `case` to choose",
        )
    }

    pub(super) fn total_pattern_or(
        &mut self,
        syntax: &ast::Pattern,
        ty: &Ty,
        help: &str,
    ) -> Pattern {
        let errors = self.diagnostics.error_count();
        let pattern = self.pattern(syntax, ty, self.scope.mark());
        if errors == self.diagnostics.error_count() {
            self.check_total(&pattern, help);
        }
        pattern
    }

    /// No name may be bound twice since `start`.
    pub(super) fn pattern(&mut self, syntax: &ast::Pattern, ty: &Ty, start: Mark) -> Pattern {
        let span = syntax.span;
        match &syntax.kind {
            Syntax::Wildcard => wildcard(ty, span),
            Syntax::Error => wildcard(&Ty::error(), span),
            Syntax::Variable(name) => self.variable_pattern(name, ty, start),
            Syntax::Linear(inner) => self.pattern(inner, ty, start),
            Syntax::Annotated(inner, annotation) => {
                let annotation = self.annotation(annotation);
                self.matches(ty, &annotation, span);
                self.pattern(inner, &annotation, start)
            }
            Syntax::Pack(witnesses, inner) => self.pack_pattern(witnesses, inner, ty, start, span),
            _ => self.under_somes(ty, span, |this, ty| this.structure(syntax, ty, start)),
        }
    }

    fn variable_pattern(&mut self, name: &ast::Name, ty: &Ty, start: Mark) -> Pattern {
        if let Some(first) = self.scope.bound_since(start, &name.text) {
            let message = format!("`{}` is bound twice in this pattern", name.text);
            self.report(
                Diagnostic::error(name.span, message).related(first.span, "first bound here"),
            );
        }
        let binder = Binder { var: Var::new(name.text.clone(), name.span), sort: ty.clone() };
        self.scope.bind(&binder);
        Pattern::bind(&binder.var, binder.sort)
    }

    /// Opens each `some` at the root of a type, and matches what is inside.
    pub(super) fn under_somes(
        &mut self,
        ty: &Ty,
        span: Span,
        inner: impl FnOnce(&mut Self, &Ty) -> Pattern,
    ) -> Pattern {
        let TyKind::Quantified(Quantifier::Some, binder, body) = self.head(ty).kind().clone()
        else {
            return inner(self, ty);
        };
        let witness = Binder { var: binder.var.twin(), sort: binder.sort.clone() };
        self.scope.admit(&witness);
        let contents =
            self.under_somes(&binder.instantiate(&body, Index::var(&witness)), span, inner);
        let parts = vec![Pattern::bind(&witness.var, witness.sort), contents];
        Pattern::form(Form::Pack(Witness::Kept), parts, ty.clone(), span)
    }

    /// Reports unless a value of type `ty` can be matched by a pattern of this shape.
    fn matches(&mut self, ty: &Ty, shape: &Ty, span: Span) -> bool {
        let Err(cause) = self.fit(ty, shape, Fit::Within) else { return true };
        let [value, pattern] = self.quote_all([ty, shape]);
        let mut error = self.explain(cause, ty, shape, span);
        if error.message.contains(&value) && error.message.contains(&pattern) {
            error.message =
                format!("this pattern matches {pattern}, but the value has type {value}");
        }
        self.report(error);
        false
    }

    /// The parts of a type that must be of the shape that `build` makes and `take_apart` knows.
    fn parts_of<const N: usize>(
        &mut self,
        ty: &Ty,
        span: Span,
        take_apart: impl Fn(&TyKind) -> Option<[&Ty; N]>,
        build: impl Fn(&Self, [Ty; N]) -> Ty,
    ) -> [Ty; N] {
        let head = self.head(ty);
        if let Some(parts) = take_apart(head.kind()) {
            return parts.map(Ty::clone);
        }
        let parts: [Ty; N] = std::array::from_fn(|_| self.fresh());
        let fits =
            *head.kind() != TyKind::Error && self.matches(ty, &build(self, parts.clone()), span);
        if fits { parts } else { parts.map(|_| Ty::error()) }
    }

    fn list_element(&mut self, ty: &Ty, span: Span) -> Ty {
        self.element_of(ty).unwrap_or_else(|| {
            let [element] =
                self.parts_of(ty, span, |_| None, |this, [element]| this.program.list_of(element));
            element
        })
    }

    fn structure(&mut self, syntax: &ast::Pattern, ty: &Ty, start: Mark) -> Pattern {
        let span = syntax.span;
        let (form, parts) = match &syntax.kind {
            Syntax::Unit => {
                self.matches(ty, &Ty::unit(), span);
                (Form::Unit, Vec::new())
            }
            Syntax::Literal(value) => {
                self.matches(ty, &literal(value).base().into(), span);
                (Form::Literal(literal(value)), Vec::new())
            }
            Syntax::Tuple(parts) => return self.tuple_pattern(parts, ty, start, span),
            Syntax::List(elements) => {
                let element = self.list_element(ty, span);
                (
                    Form::List,
                    elements.iter().map(|part| self.pattern(part, &element, start)).collect(),
                )
            }
            Syntax::Cons(head, tail) => {
                let element = self.list_element(ty, span);
                let list = self.program.list_of(element.clone());
                let parts =
                    vec![self.pattern(head, &element, start), self.pattern(tail, &list, start)];
                let cell =
                    Pattern::form(Form::Pair, parts, Ty::tuple([element, list].into_iter()), span);
                (Form::Construct(self.program.list.cons), vec![cell])
            }
            Syntax::Inject(side, inner) => {
                let [left, right] = self.parts_of(
                    ty,
                    span,
                    |kind| {
                        if let TyKind::Sum(left, right) = kind { Some([left, right]) } else { None }
                    },
                    |_, [left, right]| TyKind::Sum(left, right).into(),
                );
                let own = if *side == Side::Left { left } else { right };
                (Form::Inject(*side), vec![self.pattern(inner, &own, start)])
            }
            Syntax::Bang(inner) => {
                let [contents] = self.parts_of(
                    ty,
                    span,
                    |kind| if let TyKind::Bang(contents) = kind { Some([contents]) } else { None },
                    |_, [contents]| TyKind::Bang(contents).into(),
                );
                (Form::Bang(Promotion::Written), vec![self.pattern(inner, &contents, start)])
            }
            Syntax::Fold(inner) => {
                let unfolded =
                    self.unfolding(Some(ty), span).map_or_else(Ty::error, |(_, body)| body);
                (Form::Fold, vec![self.pattern(inner, &unfolded, start)])
            }
            Syntax::Constructor { path, indexes, payload } => {
                return self.constructor_pattern(
                    path,
                    indexes,
                    payload.as_deref(),
                    ty,
                    start,
                    span,
                );
            }
            _ => return self.pattern(syntax, ty, start),
        };
        Pattern::form(form, parts, ty.clone(), span)
    }

    fn tuple_pattern(
        &mut self,
        parts: &[ast::Pattern],
        ty: &Ty,
        start: Mark,
        span: Span,
    ) -> Pattern {
        let (first, rest) = match parts {
            [] => return wildcard(ty, span),
            [last] => return self.pattern(last, ty, start),
            [first, rest @ ..] => (first, rest),
        };
        let grouping = if rest.len() == 1 { Grouping::Last } else { Grouping::Rest };
        self.under_somes(ty, span, |this, ty| {
            let [left, right] = this.parts_of(
                ty,
                span,
                |kind| {
                    if let TyKind::Pair(left, right, _) = kind { Some([left, right]) } else { None }
                },
                |_, [left, right]| TyKind::Pair(left, right, grouping).into(),
            );
            let parts = vec![
                this.pattern(first, &left, start),
                this.tuple_pattern(rest, &right, start, span),
            ];
            Pattern::form(Form::Pair, parts, ty.clone(), span)
        })
    }

    fn constructor_pattern(
        &mut self,
        path: &ast::Path,
        indexes: &[ast::Expr],
        payload: Option<&ast::Pattern>,
        ty: &Ty,
        start: Mark,
        span: Span,
    ) -> Pattern {
        let head = self.usable_constructor(path).and_then(|constructor| {
            let args = self.constructor_args(constructor, Some(ty));
            match constructor {
                Constructor::Data(_) if !indexes.is_empty() => {
                    self.report(unspaced_list(path, span));
                    None
                }
                Constructor::Data(id) => {
                    let payload_ty = self.program.constructor_payload(id, &args);
                    self.matches(ty, &self.datatype_of(id, args), span);
                    Some((Form::Construct(id), Vec::new(), payload_ty))
                }
                Constructor::Atom(id) => {
                    let parts = self.atom_indexes(id, &args, path, indexes, ty)?;
                    Some((Form::Atom(id), parts, self.program.atom_payload(id, &args)))
                }
            }
        });
        let Some((form, mut parts, payload_ty)) = head else {
            self.bind_for_recovery(indexes, payload);
            return wildcard(&Ty::error(), span);
        };
        match (payload_ty, payload) {
            (None, None) => {}
            (Some(payload_ty), Some(payload)) => {
                parts.push(self.pattern(payload, &payload_ty, start))
            }
            (Some(_), None) => self.report(
                Diagnostic::error(
                    span,
                    format!("`{}` has a payload, which this pattern leaves out", path.name.text),
                )
                .help("add a pattern for it, or `_`"),
            ),
            (None, Some(extra)) => {
                self.error(extra.span, format!("`{}` has no payload", path.name.text));
                self.bind_for_recovery(&[], payload);
            }
        }
        Pattern::form(form, parts, ty.clone(), span)
    }

    /// Binds the variables of a faulty pattern, so that their uses draw no further errors.
    pub(super) fn bind_for_recovery(
        &mut self,
        indexes: &[ast::Expr],
        payload: Option<&ast::Pattern>,
    ) {
        for index in indexes {
            self.matched_index(index, &Ty::error(), &mut Vec::new());
        }
        if let Some(payload) = payload {
            self.pattern(payload, &Ty::error(), self.scope.mark());
        }
    }

    /// An index that the type already vouches for needs no test at run time.
    fn atom_indexes(
        &mut self,
        id: AtomId,
        args: &[Ty],
        path: &ast::Path,
        indexes: &[ast::Expr],
        ty: &Ty,
    ) -> Option<Vec<Pattern>> {
        let sorts = self.sorts_for(id, args, path, indexes.len())?;
        let mut binders = Vec::new();
        let terms: Vec<_> = indexes
            .iter()
            .zip(&sorts)
            .map(|(index, sort)| self.matched_index(index, sort, &mut binders))
            .collect();
        let stated: Vec<Option<Index>> = terms.iter().map(|term| self.index_of(term)).collect();
        let head = self.head(ty);
        // A value of unknown type is taken to have the variables that the pattern names.
        let shape = stated.iter().zip(&terms).map(|(stated, term)| match (stated, head.kind()) {
            (
                Some(index @ Index { kind: IndexKind::Var(var), .. }),
                TyKind::Unknown(id, pending),
            ) if self.can_mention(*id, pending, var) => index.clone(),
            _ => Index { kind: IndexKind::Any, sort: term.ty.clone(), span: term.span },
        });
        let shape = TyKind::Atom(Applied { id, args: args.to_vec(), indexes: shape.collect() });
        self.matches(ty, &shape.into(), path.span());
        let vouched = match self.head(ty).kind() {
            TyKind::Atom(atom) => atom.indexes.clone(),
            _ => Vec::new(),
        };
        let patterns = terms.into_iter().zip(stated).enumerate().map(|(place, (term, stated))| {
            match (stated, vouched.get(place)) {
                (Some(stated), Some(vouched)) if stated.same(vouched) => {
                    wildcard(&term.ty, term.span)
                }
                _ => Self::index_pattern(term, &binders),
            }
        });
        Some(patterns.collect())
    }

    fn pack_pattern(
        &mut self,
        witnesses: &[ast::Expr],
        inner: &ast::Pattern,
        ty: &Ty,
        start: Mark,
        span: Span,
    ) -> Pattern {
        let [first, rest @ ..] = witnesses else { return self.pattern(inner, ty, start) };
        let head = self.head(ty);
        let Some((_, binder, body)) = self.package(&head, span) else {
            self.bind_for_recovery(witnesses, Some(inner));
            return wildcard(&Ty::error(), span);
        };
        let name = match &first.kind {
            ast::ExprKind::Binding(name) => name.text.clone(),
            ast::ExprKind::Wildcard => "_".into(),
            _ => {
                self.error(first.span, "the witness of a `pack` pattern is `?name` or `_`");
                "_".into()
            }
        };
        let witness = Binder { var: Var::new(name, first.span), sort: binder.sort.clone() };
        self.scope.bind(&witness);
        let contents = self.pack_pattern(
            rest,
            inner,
            &binder.instantiate(&body, Index::var(&witness)),
            start,
            span,
        );
        let parts = vec![Pattern::bind(&witness.var, witness.sort), contents];
        Pattern::form(Form::Pack(Witness::Kept), parts, ty.clone(), span)
    }
}
