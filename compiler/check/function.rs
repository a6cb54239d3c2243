//! Lambdas, and functions defined by clauses.

use super::branches::ArmSyntax;
use super::process::Role;
use super::{Checker, Position};
use crate::core::{
    Applied, Binder, Class, Definition, Expr, Form, Index, PatternKind, Quantifier, Ty, TyKind,
    TypeId, Usage, Var,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Param, PatternKind as Syntax};

#[derive(Clone)]
pub enum Formal<'s> {
    Index(&'s ast::Binder),
    /// An index parameter that the function's signature has made already.
    Declared(Binder),
    Pattern(&'s ast::Pattern, Usage),
    /// A parameter that several clauses will match.
    Column(Usage, Span),
}

impl<'s> From<&'s Param> for Formal<'s> {
    fn from(param: &'s Param) -> Self {
        match param {
            Param::Index(binder) => Self::Index(binder),
            Param::Value(pattern) => Self::Pattern(pattern, usage_of([pattern])),
        }
    }
}

/// Elaborates a function's body, given its parameters and the expected type.
pub type Body<'f, 'a> = dyn FnMut(&mut Checker<'a>, &[Binder], Option<&Ty>) -> Expr + 'f;

#[derive(Clone, Copy)]
pub enum Keyword {
    Fun,
    Proc,
    /// A `proc` that recurs, whose process type therefore has a name.
    RecursiveProc(TypeId),
}

/// What recursive calls may assume of a function before its body is checked.
pub struct Signature {
    pub ty: Ty,
    indexes: Vec<Binder>,
}

fn is_marked(pattern: &ast::Pattern) -> bool {
    match &pattern.kind {
        Syntax::Linear(_) => true,
        Syntax::Tuple(parts) | Syntax::List(parts) => parts.iter().any(is_marked),
        Syntax::Cons(head, tail) => is_marked(head) || is_marked(tail),
        Syntax::Constructor { payload, .. } => payload.as_deref().is_some_and(is_marked),
        Syntax::Inject(_, inner)
        | Syntax::Fold(inner)
        | Syntax::Pack(_, inner)
        | Syntax::Annotated(inner, _) => is_marked(inner),
        _ => false,
    }
}

pub fn usage_of<'s>(patterns: impl IntoIterator<Item = &'s ast::Pattern>) -> Usage {
    if patterns.into_iter().any(is_marked) { Usage::Linear } else { Usage::Unrestricted }
}

fn column(function: &ast::Function, place: usize) -> impl Iterator<Item = &ast::Pattern> {
    function.clauses.iter().filter_map(move |clause| match clause.params.get(place)? {
        Param::Value(pattern) => Some(pattern),
        Param::Index(_) => None,
    })
}

/// The variable that a pattern is, if it is no more than that, and its annotation.
pub fn dissect(pattern: &ast::Pattern) -> (Option<&ast::Name>, Option<&ast::Type>) {
    match &pattern.kind {
        Syntax::Variable(name) => (Some(name), None),
        Syntax::Linear(inner) => dissect(inner),
        Syntax::Annotated(inner, ty) => (dissect(inner).0, Some(ty)),
        _ => (None, None),
    }
}

impl<'a> Checker<'a> {
    pub(super) fn lambda(
        &mut self,
        formals: &[Formal],
        hint: Option<&Ty>,
        span: Span,
        body: &mut Body<'_, 'a>,
    ) -> Expr {
        self.lambda_from(formals, &mut Vec::new(), hint, span, body)
    }

    fn lambda_from(
        &mut self,
        formals: &[Formal],
        bound: &mut Vec<Binder>,
        hint: Option<&Ty>,
        span: Span,
        body: &mut Body<'_, 'a>,
    ) -> Expr {
        let Some(formal) = formals.get(bound.len()) else {
            let body = body(self, bound, hint);
            return match hint {
                Some(hint) => self.coerce(body, hint),
                None => body,
            };
        };
        let (mark, shape) = (self.scope.mark(), hint.map(|hint| self.head(hint)));
        let shape = shape.as_ref().map(Ty::kind);
        let (pattern, usage, at) = match formal {
            Formal::Pattern(pattern, usage) => (Some(pattern), *usage, pattern.span),
            Formal::Column(usage, at) => (None, *usage, *at),
            Formal::Index(_) | Formal::Declared(_) => {
                let binder = self.index_formal(formal);
                let inner_hint = match shape {
                    Some(TyKind::Quantified(Quantifier::Forall, expected, inner)) => {
                        self.equate(&binder.sort, &expected.sort, binder.var.span);
                        Some(expected.instantiate(inner, Index::var(&binder)))
                    }
                    _ => None,
                };
                bound.push(binder.clone());
                let inner = self.lambda_from(formals, bound, inner_hint.as_ref(), span, body);
                self.scope.leave(mark);
                if let Formal::Index(_) = formal {
                    self.confine(&inner.ty, self.scope.current());
                }
                return Expr::index_lambda(binder, inner, span);
            }
        };
        let (param, result_hint) = match shape {
            Some(TyKind::Arrow(arrow)) => (arrow.param.clone(), Some(&arrow.result)),
            _ => (self.fresh(), None),
        };
        let pattern = pattern.map(|pattern| self.total_pattern(pattern, &param));
        let (var, pattern) = match pattern {
            Some(crate::core::Pattern { kind: PatternKind::Bind(var), .. }) => (var, None),
            other => (Var::new("argument", at), other),
        };
        bound.push(Binder { var: var.clone(), sort: param.clone() });
        let mut inner = self.lambda_from(formals, bound, result_hint, span, body);
        if let Some(result) = result_hint {
            inner = self.coerce(inner, result);
        }
        let mut inner = self.leave(mark, inner, Position::Pure);
        let result = inner.ty.clone();
        if let Some(pattern) = pattern {
            inner = Expr::binding(
                pattern,
                Expr::var(&var, param.clone(), at),
                inner,
                result.clone(),
                span,
            );
        }
        Expr::lambda(var, inner, Ty::arrow(usage, param, result, Some(span)), span)
    }

    fn index_formal(&mut self, formal: &Formal) -> Binder {
        let binder = match formal {
            Formal::Index(binder) => self.binder(binder),
            Formal::Declared(binder) => {
                self.scope.alias(binder.var.name.clone(), binder);
                return binder.clone();
            }
            Formal::Pattern(..) | Formal::Column(..) => {
                unreachable!("only index parameters have sorts")
            }
        };
        self.scope.bind(&binder);
        binder
    }

    /// A new index variable, not yet in scope.
    pub(super) fn binder(&mut self, syntax: &ast::Binder) -> Binder {
        let sort = match &syntax.sort {
            Some(sort) => self.sort(sort),
            None => self.fresh_of(Class::Plain, None),
        };
        Binder { var: Var::new(syntax.name.text.clone(), syntax.name.span), sort }
    }

    /// Reads what the annotations say. The index parameters enter the scope before all else, as
    /// they will for the body, so that the signature's unknowns can come to mention them.
    pub(super) fn signature(&mut self, function: &ast::Function, keyword: Keyword) -> Signature {
        let (mark, errors) = (self.scope.mark(), std::mem::take(self.diagnostics));
        let params = function.clauses.first().map_or(&[][..], |clause| &clause.params);
        let (mut indexes, mut scopes) = (Vec::new(), Vec::new());
        for param in params {
            scopes.push(self.scope.current());
            if let Param::Index(binder) = param {
                indexes.push(self.binder(binder));
                self.scope.admit(&indexes[indexes.len() - 1]);
            }
        }
        let mut unnamed = indexes.iter();
        let mut binders = Vec::new();
        for (place, param) in params.iter().enumerate() {
            let Param::Value(pattern) = param else {
                binders.extend(
                    unnamed
                        .next()
                        .map(|binder| self.index_formal(&Formal::Declared(binder.clone()))),
                );
                continue;
            };
            let sort = match column(function, place).find_map(|pattern| dissect(pattern).1) {
                Some(annotation) => self.annotation(annotation),
                None => self.fresh(),
            };
            self.confine(&sort, scopes[place]);
            let name = dissect(pattern).0.map_or("_".into(), |name| name.text.clone());
            binders.push(Binder { var: Var::new(name, pattern.span), sort });
            self.scope.bind(&binders[place]);
        }
        let mut ty =
            match (keyword, function.clauses.iter().find_map(|clause| clause.result.as_ref())) {
                (Keyword::RecursiveProc(id), _) => {
                    self.program.types[id].indexes = indexes.clone();
                    Ty::monad(self.process_type(id))
                }
                (_, Some(annotation)) => self.annotation(annotation),
                (_, None) => self.fresh(),
            };
        self.confine(&ty, self.scope.innermost_of(&indexes, mark));
        for (place, binder) in binders.into_iter().enumerate().rev() {
            ty = match params[place] {
                Param::Index(_) => Ty::quantified(Quantifier::Forall, binder, ty),
                Param::Value(_) => {
                    let stand_in = Expr { ty, ..Expr::error(binder.var.span) };
                    let result =
                        self.forget(std::slice::from_ref(&binder), stand_in, Position::Pure).ty;
                    Ty::arrow(
                        usage_of(column(function, place)),
                        binder.sort,
                        result,
                        Some(function.name.span),
                    )
                }
            };
        }
        self.scope.leave(mark);
        // Checking the body reads the same annotations, and reports what is wrong with them.
        *self.diagnostics = errors;
        Signature { ty, indexes }
    }

    fn process_type(&self, id: TypeId) -> Ty {
        let indexes = self.program.types[id].indexes.iter().map(Index::var).collect();
        TyKind::Named(Applied { id, args: Vec::new(), indexes }).into()
    }

    pub(super) fn recursive_function(
        &mut self,
        function: &ast::Function,
        keyword: Keyword,
        signature: &Signature,
    ) -> Expr {
        let mark = self.scope.mark();
        let written = function.clauses.iter().take(1).flat_map(|clause| &clause.params);
        let written = written.filter_map(|param| {
            if let Param::Index(binder) = param { binder.sort.as_ref() } else { None }
        });
        written.for_each(|sort| drop(self.sort(sort)));
        signature.indexes.iter().for_each(|binder| self.scope.admit(binder));
        let value = self.clauses(function, keyword, &signature.indexes, Some(&signature.ty));
        self.scope.leave(mark);
        self.coerce(value, &signature.ty)
    }

    pub(super) fn function(
        &mut self,
        function: &ast::Function,
        keyword: Keyword,
        hint: Option<&Ty>,
    ) -> Expr {
        self.clauses(function, keyword, &[], hint)
    }

    fn clauses(
        &mut self,
        function: &ast::Function,
        keyword: Keyword,
        declared: &[Binder],
        hint: Option<&Ty>,
    ) -> Expr {
        let [first, rest @ ..] = &function.clauses[..] else {
            return Expr::error(function.name.span);
        };
        let is_index = |param: &Param| matches!(param, Param::Index(_));
        let differs = |clause: &&ast::Clause| {
            !clause.params.iter().map(is_index).eq(first.params.iter().map(is_index))
        };
        if let Some(odd) = rest.iter().find(differs) {
            let message = format!(
                "the clauses of `{}` must all have the same number of parameters",
                function.name.text
            );
            return self.reject(
                Diagnostic::error(odd.span, message)
                    .related(function.name.span, "compared with this clause"),
            );
        }
        let is_simple = rest.is_empty() && first.guard.is_none();
        let mut declared = declared.iter().cloned();
        let formals = first.params.iter().enumerate().map(|(place, param)| match param {
            Param::Index(_) => declared.next().map_or(param.into(), Formal::Declared),
            Param::Value(_) if is_simple => param.into(),
            Param::Value(pattern) => {
                Formal::Column(usage_of(column(function, place)), pattern.span)
            }
        });
        let span = function.name.span;
        self.lambda(&formals.collect::<Vec<_>>(), hint, span, &mut |this, bound, hint| {
            let annotation = function.clauses.iter().find_map(|clause| clause.result.as_ref());
            let annotation = annotation.map(|ty| this.annotation(ty));
            let body = |this: &mut Self, hint: Option<&Ty>, position| match is_simple {
                true => this.term(&first.body, hint, position),
                false => this.clause_arms(function, bound, hint, position),
            };
            match (keyword, annotation) {
                (Keyword::Fun, annotation) => body(this, annotation.as_ref().or(hint), Position::Pure),
                (Keyword::Proc, annotation) => {
                    let result = annotation.as_ref().and_then(|ty| this.stated_result(&first.body, ty));
let position = if result.is_some() { Position::Last } else { Position::Process(Role::Whole) };
let block = this.block(span, |this| body(this, result.as_ref(), position));
                    annotation.iter().fold(block, |block, ty| this.coerce(block, ty))
                }
                (Keyword::RecursiveProc(id), annotation) => {
                    if annotation.is_some() {
                        this.error(span, "the type of a recursive `proc` is inferred; to state one, write a `fun`");
                    }
                    this.block(span, |this| {
                        let process = body(this, None, Position::Process(Role::Recurring));
                        this.name_process_type(id, process)
                    })
                }
            }
        })
    }

    /// Defines a recursive `proc`'s process type as that of its body.
    fn name_process_type(&mut self, id: TypeId, process: Expr) -> Expr {
        let indexes = &self.program.types[id].indexes.clone();
        let free = self.zonk(&process.ty).free_vars().into_iter();
        let values = free.filter(|(var, _)| indexes.iter().all(|index| index.var != *var));
        let values: Vec<Binder> = values.map(|(var, sort)| Binder { var, sort }).collect();
        let process = self.forget(&values, process, Position::Process(Role::Recurring));
        self.program.types[id].definition = Definition::Recursive(process.ty.clone());
        let span = process.span;
        Expr::form(Form::Fold, vec![process], self.process_type(id), span)
    }

    fn clause_arms(
        &mut self,
        function: &ast::Function,
        bound: &[Binder],
        hint: Option<&Ty>,
        position: Position,
    ) -> Expr {
        let (mark, clauses) = (self.scope.mark(), &function.clauses);
        let mut scrutinees = Vec::new();
        let mut arms: Vec<ArmSyntax> = clauses
            .iter()
            .map(|clause| ArmSyntax {
                patterns: Vec::new(),
                guard: clause.guard.as_ref(),
                span: clause.span,
            })
            .collect();
        for (place, binder) in bound.iter().enumerate() {
            for (clause, arm) in clauses.iter().zip(&mut arms) {
                match &clause.params[place] {
                    Param::Index(own) => self.scope.alias(own.name.text.clone(), binder),
                    Param::Value(pattern) => arm.patterns.push(pattern),
                }
            }
            if let Param::Value(_) = clauses[0].params[place] {
                scrutinees.push(Expr::var(&binder.var, binder.sort.clone(), binder.var.span));
            }
        }
        let matched = self.arms(
            scrutinees,
            &arms,
            (hint, position),
            function.name.span,
            |this, number, hint| this.term(&clauses[number].body, hint, position),
        );
        self.scope.leave(mark);
        matched
    }
}
