//! `let`, `let fun` and `rec`, and the generalisation of local definitions.

use super::function::{Keyword, dissect, usage_of};
use super::scope::{Local, ScopeId};
use super::unknowns::unknowns_in;
use super::{Checker, Position};
use crate::core::{Class, Definitions, Expr, ExprKind, Param, Printer, Ty, TyKind, Usage, Var};
use crate::resolve::{Reference, components, each_reference_in_function};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast;

/// The term after `in`, its hint and its position.
pub type Rest<'s> = (&'s ast::Expr, Option<&'s Ty>, Position);

impl Checker<'_> {
    pub(super) fn local_value(
        &mut self,
        pattern: &ast::Pattern,
        value: &ast::Expr,
        rest: Rest,
        span: Span,
    ) -> Expr {
        let (mark, named) = (self.scope.mark(), self.place.type_variables.len());
        let inside = self.scope.enter();
        let (name, annotation) = dissect(pattern);
        let annotation = annotation.map(|ty| self.annotation(ty));
        let value = self.term(value, annotation.as_ref(), Position::Pure);
        let is_marked = usage_of([pattern]) == Usage::Linear;
        self.scope.leave(mark);
        if let (Some(name), true, false) = (name, value.is_value(), is_marked) {
            let params = self.generalise_local(inside, std::slice::from_ref(&value.ty), named);
            if !params.is_empty() || matches!(value.kind, ExprKind::Lambda(..)) {
                let members = vec![(Var::new(name.text.clone(), name.span), value)];
                let definitions = Definitions { params, recursive: false, members };
                return self.define(definitions, span, |this| this.term(rest.0, rest.1, rest.2));
            }
        }
        let errors = self.diagnostics.error_count();
        let pattern = match (&pattern.kind, annotation) {
            (ast::PatternKind::Annotated(inner, _), Some(_)) => {
                self.total_pattern(inner, &value.ty)
            }
            _ => self.total_pattern(pattern, &value.ty),
        };
        let value = if errors == self.diagnostics.error_count() && is_marked {
            linearly(value)
        } else {
            value
        };
        let body = self.term(rest.0, rest.1, rest.2);
        let body = self.leave(mark, body, rest.2);
        let ty = body.ty.clone();
        Expr::binding(pattern, value, body, ty, span)
    }

    fn define(
        &mut self,
        definitions: Definitions,
        span: Span,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        let mark = self.scope.mark();
        for (var, value) in &definitions.members {
            let local = Local {
                var: var.clone(),
                ty: self.zonk(&value.ty),
                params: definitions.params.clone(),
            };
            self.scope.name(var.name.clone(), local);
        }
        let body = body(self);
        self.scope.leave(mark);
        let ty = body.ty.clone();
        Expr { kind: ExprKind::Define(definitions.into(), Box::new(body)), ty, span }
    }

    pub(super) fn local_functions(
        &mut self,
        functions: &[ast::Function],
        rest: Rest,
        span: Span,
    ) -> Expr {
        let place_of =
            |name: &str| functions.iter().position(|function| &*function.name.text == name);
        for (place, function) in functions.iter().enumerate() {
            if let Some(first) = place_of(&function.name.text).filter(|&first| first != place) {
                let message = format!("`{}` is declared twice", function.name.text);
                self.report(
                    Diagnostic::error(function.name.span, message)
                        .related(functions[first].name.span, "first declared here"),
                );
            }
        }
        let calls = functions.iter().map(|function| {
            let mut called = Vec::new();
            each_reference_in_function(function, |reference| {
                if let Reference::Value(ast::Path { module: None, name })
                | Reference::Answer(name) = reference
                {
                    called.extend(place_of(&name.text));
                }
            });
            called
        });
        let groups = components(&calls.collect::<Vec<_>>()).into_iter();
        let groups = groups.map(|group| {
            (group.members.iter().map(|&place| &functions[place]).collect(), group.recursive)
        });
        self.local_groups(&groups.collect::<Vec<_>>(), rest, span)
    }

    fn local_groups(
        &mut self,
        groups: &[(Vec<&ast::Function>, bool)],
        rest: Rest,
        span: Span,
    ) -> Expr {
        let [(functions, recursive), later @ ..] = groups else {
            return self.term(rest.0, rest.1, rest.2);
        };
        let (mark, named) = (self.scope.mark(), self.place.type_variables.len());
        let inside = self.scope.enter();
        let vars: Vec<Var> = functions
            .iter()
            .map(|function| Var::new(function.name.text.clone(), function.name.span))
            .collect();
        let values: Vec<Expr> = if *recursive {
            let signatures: Vec<_> =
                functions.iter().map(|function| self.signature(function, Keyword::Fun)).collect();
            for (var, signature) in vars.iter().zip(&signatures) {
                self.scope.name(
                    var.name.clone(),
                    Local { var: var.clone(), ty: signature.ty.clone(), params: vec![] },
                );
            }
            let pairs = functions.iter().zip(&signatures);
            pairs
                .map(|(function, signature)| {
                    self.recursive_function(function, Keyword::Fun, signature)
                })
                .collect()
        } else {
            functions.iter().map(|function| self.function(function, Keyword::Fun, None)).collect()
        };
        self.scope.leave(mark);
        let types: Vec<Ty> = values.iter().map(|value| value.ty.clone()).collect();
        let params = self.generalise_local(inside, &types, named);
        self.pending.local_params.extend(vars.iter().map(|var| (var.clone(), params.clone())));
        let definitions = Definitions {
            params,
            recursive: *recursive,
            members: vars.into_iter().zip(values).collect(),
        };
        self.define(definitions, span, |this| this.local_groups(later, rest, span))
    }

    /// `rec u => M` is the definition of `u` as `M`, evaluated afresh at each use (rule ↦µ).
    pub(super) fn recursive_value(
        &mut self,
        name: &ast::Name,
        (body, hint, position): Rest,
        span: Span,
    ) -> Expr {
        let (mark, var) = (self.scope.mark(), Var::new(name.text.clone(), name.span));
        let ty = hint.cloned().unwrap_or_else(|| self.fresh());
        self.scope
            .name(name.text.clone(), Local { var: var.clone(), ty: ty.clone(), params: vec![] });
        let position = if position == Position::Pure { position } else { Position::Naming };
        let value = self.term(body, Some(&ty), position);
        self.scope.leave(mark);
        let result = Box::new(Expr::var(&var, ty.clone(), span));
        let definitions =
            Definitions { params: Vec::new(), recursive: true, members: vec![(var, value)] };
        Expr { kind: ExprKind::Define(definitions.into(), result), ty, span }
    }

    /// `named` is how many type variables the annotations had named before the definition.
    fn generalise_local(&mut self, inside: ScopeId, types: &[Ty], named: usize) -> Vec<Param> {
        self.settle_last_terms(inside);
        let params = self.generalise(inside, types);
        if !params.is_empty() {
            self.place.type_variables.truncate(named);
        }
        params
    }

    /// Turns into type parameters the unknowns of these types that nothing outside a scope knows.
    pub(super) fn generalise(&mut self, inside: ScopeId, types: &[Ty]) -> Vec<Param> {
        let mut free = indexmap::IndexSet::new();
        types.iter().for_each(|ty| free.extend(unknowns_in(&self.zonk(ty))));
        let unknowns = &mut self.unknowns.types;
        free.retain(|&id| {
            unknowns[id].class != Class::Number && self.scope.is_within(unknowns[id].scope, inside)
        });
        let written: Vec<_> =
            free.iter().filter_map(|&id| Some(unknowns[id].rigid.as_ref()?.name.clone())).collect();
        let mut unused = (0..)
            .map(Printer::variable_name)
            .filter(|name| written.iter().all(|taken| **taken != **name));
        let mut params: Vec<Param> = Vec::new();
        for id in free {
            let unknown = &mut unknowns[id];
            let own = unknown.rigid.as_ref().map(|rigid| rigid.name.clone());
            let own = own.filter(|name| params.iter().all(|param| param.name != *name));
            let param = Param::new(
                own.unwrap_or_else(|| unused.next().unwrap_or_default().into()),
                unknown.class,
            );
            unknown.solution = Some(TyKind::Param(param.clone()).into());
            params.push(param);
        }
        params
    }
}

/// Marks a `let`'s value so that what is bound from it is linear.
fn linearly(value: Expr) -> Expr {
    let (ty, span) = (value.ty.clone(), value.span);
    Expr::form(crate::core::Form::Linear, vec![value], ty, span)
}
