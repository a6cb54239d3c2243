//! The sugar for processes: `on`, `select`, `rule`, `for` and `use`.
//!
//! ```text
//! on Job[?n] work, !Limit[?m] when n < m => E
//! ```
//!
//! becomes `fn[n] ^job => fn[m] limit => when n < m. { let Job[_] work = job in E }`.

use super::expr::with;
use super::function::Formal;
use super::index::Hoisted;
use super::scope::Mark;
use super::{Checker, Position};
use crate::core::{
    Applied, Base, Binder, Expr, ExprKind, Form, Index, IndexKind, Pattern, PatternKind, Promotion,
    Ty, TyKind, Usage, Var,
};
use crate::resolve::Constructor;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax};

/// What a process does with a computation that it ends in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Runs it.
    Whole,
    /// Runs it unless it is a recursive call, which becomes a molecule: a `proc` that loops then
    /// takes no stack, and lets the others take turns.
    Recurring,
    /// Leaves it to run beside the other parts of a `,`.
    Part,
}

/// A premise as the parameter that it becomes.
pub struct Premise {
    quantified: Vec<Binder>,
    param: Var,
    ty: Ty,
    usage: Usage,
    pattern: Pattern,
}

/// The premises of one receiver or goal, whose variables are in scope.
pub struct Premises {
    start: Mark,
    each: Vec<Premise>,
    indexes: Vec<Binder>,
    payloads: Vec<Binder>,
}

impl Checker<'_> {
    pub(super) fn process_block(&mut self, syntax: &ast::Expr, role: Role) -> Expr {
        self.block(syntax.span, |this| this.term(syntax, None, Position::Process(role)))
    }

    pub(super) fn process_leaf(&mut self, syntax: &ast::Expr, role: Role) -> Expr {
        let value = match &syntax.kind {
            Syntax::Tuple(parts) => {
                let parts =
                    parts.iter().map(|part| self.term(part, None, Position::Process(Role::Part)));
                Expr::tuple(parts.collect(), syntax.span)
            }
            Syntax::Fail(_) => self.leaf(syntax, Some(&Ty::unit()), Position::Pure),
            _ => self.leaf(syntax, None, Position::Process(role)),
        };
        let TyKind::Monad(result) = self.head(&value.ty).kind().clone() else { return value };
        let mut may_recur = false;
        self.zonk(&result).walk(&mut |part| {
            may_recur |= match part.kind() {
                TyKind::Named(named) => self.pending.process_types.contains(&named.id),
                kind => matches!(kind, TyKind::Unknown(..)),
            };
            true
        });
        match role {
            Role::Part => value,
            Role::Recurring if may_recur => value,
            Role::Whole | Role::Recurring => {
                Expr::form(Form::Run, vec![value], result, syntax.span)
            }
        }
    }

    pub(super) fn select(&mut self, receivers: &[ast::Receiver], span: Span) -> Expr {
        /// Balanced, so that no arm is many projections away.
        fn choice(mut arms: Vec<Expr>, span: Span) -> Expr {
            if arms.len() < 2 {
                return arms.pop().unwrap_or_else(|| Expr::error(span));
            }
            let right = choice(arms.split_off(arms.len() / 2), span);
            with(choice(arms, span), right, span)
        }
        let mut hoisted = Vec::new();
        let arms = receivers.iter().map(|receiver| self.receiver(receiver, &mut hoisted)).collect();
        self.under_hoisted(hoisted, choice(arms, span))
    }

    pub(super) fn rules(
        &mut self,
        rules: &[ast::Receiver],
        beside: Option<&ast::Expr>,
        position: Position,
        span: Span,
    ) -> Expr {
        let mut parts = Vec::new();
        for rule in rules {
            let has = |usage| rule.premises.iter().find(|premise| premise.usage == usage);
            if let (Some(kept), None) = (has(ast::Usage::Keep), has(ast::Usage::Consume)) {
                self.report(
                    Diagnostic::error(
                        kept.pattern.span,
                        "a rule that has a `keep` must consume something else",
                    )
                    .help("as it is, the rule could fire for ever"),
                );
            }
            let mut hoisted = Vec::new();
            let receiver = self.receiver(rule, &mut hoisted);
            parts.push(self.under_hoisted(hoisted, Expr::bang(Promotion::Rule, receiver)));
        }
        parts.extend(beside.map(|beside| match position {
            Position::Pure | Position::Naming => self.process_block(beside, Role::Whole),
            _ => self.term(beside, None, Position::Process(Role::Part)),
        }));
        Expr::tuple(parts, span)
    }

    fn receiver(&mut self, receiver: &ast::Receiver, hoisted: &mut Vec<Hoisted>) -> Expr {
        let span = receiver.span;
        let premises = self.premises(&receiver.premises, hoisted);
        let guard = receiver.guard.as_ref().map(|guard| {
            let guard = self.check(guard, &Base::Bool.into());
            self.examined(guard, &premises, hoisted)
        });
        let block = self.block(receiver.body.span, |this| {
            let position = Position::Process(Role::Whole);
            let body = this.term(&receiver.body, None, position);
            this.under_payloads(&premises, body, position)
        });
        let body = guard.into_iter().fold(block, |block, guard| {
            let ty = TyKind::Guard(guard, block.ty.clone()).into();
            Expr::form(Form::Guarded, vec![block], ty, span)
        });
        self.abstract_premises(premises, body, span)
    }

    pub(super) fn premises(
        &mut self,
        syntax: &[ast::Premise],
        hoisted: &mut Vec<Hoisted>,
    ) -> Premises {
        let mut premises =
            Premises { start: self.scope.mark(), each: vec![], indexes: vec![], payloads: vec![] };
        for ast::Premise { usage, pattern } in syntax {
            let known = premises.indexes.len();
            let elaborated = self.premise(pattern, &mut premises, hoisted);
            let payloads = elaborated.binders();
            let usage = match usage {
                ast::Usage::Consume => Usage::Linear,
                ast::Usage::Persistent => Usage::Unrestricted,
                ast::Usage::Keep => {
                    payloads.iter().for_each(|kept| {
                        self.expect_plain(&kept.sort, "be bound from a `keep`", kept.var.span)
                    });
                    Usage::Keep
                }
            };
            premises.payloads.extend(payloads);
            premises.each.push(Premise {
                quantified: premises.indexes[known..].to_vec(),
                param: Var::new("molecule", pattern.span),
                ty: elaborated.ty.clone(),
                usage,
                pattern: elaborated,
            });
        }
        premises
    }

    /// The premise's indexes go into its type, and what is left is the pattern for its payload.
    fn premise(
        &mut self,
        syntax: &ast::Pattern,
        premises: &mut Premises,
        hoisted: &mut Vec<Hoisted>,
    ) -> Pattern {
        let span = syntax.span;
        let wildcard = |ty: Ty| Pattern { kind: PatternKind::Wildcard, ty, span };
        let ast::PatternKind::Constructor { path, indexes, payload } = &syntax.kind else {
            let ty = self.fresh();
            let pattern = self.total_pattern(syntax, &ty);
            self.expect_atomic(&ty, span);
            return pattern;
        };
        let atom = match self.usable_constructor(path) {
            Some(Constructor::Atom(id)) => {
                let args = self.constructor_args(Constructor::Atom(id), None);
                self.sorts_for(id, &args, path, indexes.len()).map(|sorts| (id, args, sorts))
            }
            Some(Constructor::Data(_)) => {
                let ty = self.fresh();
                return self.total_pattern(syntax, &ty);
            }
            None => None,
        };
        let Some((id, args, sorts)) = atom else {
            self.bind_for_recovery(indexes, payload.as_deref());
            return wildcard(Ty::error());
        };
        let index = |(index, sort): (&ast::Expr, &Ty)| match index.kind {
            Syntax::Wildcard => {
                Index { kind: IndexKind::Any, sort: sort.clone(), span: index.span }
            }
            _ => {
                let expr = self.matched_index(index, sort, &mut premises.indexes);
                self.examined(expr, premises, hoisted)
            }
        };
        let indexes = indexes.iter().zip(&sorts).map(index).collect();
        let mut parts: Vec<Pattern> = sorts.into_iter().map(wildcard).collect();
        match (self.program.atom_payload(id, &args), payload) {
            (Some(ty), Some(payload)) => parts.push(self.total_pattern(payload, &ty)),
            (Some(ty), None) => parts.push(wildcard(ty)),
            (None, Some(extra)) => {
                self.error(extra.span, format!("`{}` has no payload", path.name.text));
                self.bind_for_recovery(&[], Some(extra));
            }
            (None, None) => {}
        }
        Pattern::form(
            Form::Atom(id),
            parts,
            TyKind::Atom(Applied { id, args, indexes }).into(),
            span,
        )
    }

    fn expect_atomic(&mut self, ty: &Ty, span: Span) {
        let head = self.head(ty);
        if !head.is_atomic(&self.program)
            && !matches!(head.kind(), TyKind::Unknown(..) | TyKind::Param(_) | TyKind::Error)
        {
            let message = format!(
                "a premise must be an atom, a base type or a datatype, not {}",
                self.quote(ty)
            );
            self.error(span, message);
        }
    }

    /// An index or guard, which the solution evaluates before any payload is handed over.
    fn examined(&mut self, expr: Expr, premises: &Premises, hoisted: &mut Vec<Hoisted>) -> Index {
        let mut payload = None;
        expr.walk(&mut |part| match &part.kind {
            ExprKind::Var(var, _) if premises.payloads.iter().any(|binder| binder.var == *var) => {
                payload.get_or_insert((var.name.clone(), part.span));
            }
            _ => {}
        });
        let Some((name, span)) = payload else {
            return self.dependent_index(expr, &premises.indexes, hoisted);
        };
        self.report(
            Diagnostic::error(
                span,
                format!("`{name}` is a payload, so a guard or premise cannot examine it"),
            )
            .help("payloads are only carried; declare it as an index to match on it"),
        );
        Index { kind: IndexKind::Any, sort: Ty::error(), span }
    }

    /// Takes the payloads out of the molecules, around a body that uses them.
    pub(super) fn under_payloads(
        &mut self,
        premises: &Premises,
        body: Expr,
        position: Position,
    ) -> Expr {
        let body = self.forget(&premises.payloads, body, position);
        premises.each.iter().rev().fold(body, |body, premise| {
            let molecule = Expr::var(&premise.param, premise.ty.clone(), premise.param.span);
            let (ty, span) = (body.ty.clone(), body.span);
            Expr::binding(premise.pattern.clone(), molecule, body, ty, span)
        })
    }

    /// Closes the premises' scope, and makes the function that takes them.
    pub(super) fn abstract_premises(&mut self, premises: Premises, body: Expr, span: Span) -> Expr {
        self.scope.leave(premises.start);
        let function = premises.each.into_iter().rev().fold(body, |body, premise| {
            let ty = Ty::arrow(premise.usage, premise.ty, body.ty.clone(), Some(span));
            let function = Expr::lambda(premise.param, body, ty, span);
            premise
                .quantified
                .into_iter()
                .rev()
                .fold(function, |body, binder| Expr::index_lambda(binder, body, span))
        });
        self.confine(&function.ty, self.scope.current());
        function
    }

    pub(super) fn forget_premise_indexes(&mut self, premises: &Premises, body: Expr) -> Expr {
        self.forget(&premises.indexes, body, Position::Pure)
    }

    /// `for p in xs => E` is the prelude's `each !(fn p => {E}) xs`.
    pub(super) fn for_each(
        &mut self,
        pattern: &ast::Pattern,
        list: &ast::Expr,
        body: &ast::Expr,
        span: Span,
    ) -> Expr {
        let element = self.fresh();
        let list = self.check(list, &self.program.list_of(element.clone()));
        let hint = Ty::arrow(Usage::Unrestricted, element, self.fresh(), None);
        let formals = [Formal::Pattern(pattern, Usage::Unrestricted)];
        let function = self.lambda(&formals, Some(&hint), span, &mut |this, _, _| {
            this.process_block(body, Role::Whole)
        });
        let Some(each) = self.names.own_value(self.program.prelude, "each") else {
            return Expr::error(span);
        };
        let each = self.global(each, span);
        let each = self.apply_to(each, span, |_, _| Expr::bang(Promotion::For, function));
        self.apply_to(each, span, |_, _| list)
    }

    pub(super) fn use_in(
        &mut self,
        pattern: Option<&ast::Pattern>,
        function: &ast::Expr,
        body: &ast::Expr,
        span: Span,
    ) -> Expr {
        let function = self.infer(function);
        let formals: Vec<Formal> =
            pattern.iter().map(|pattern| Formal::Pattern(pattern, Usage::Linear)).collect();
        self.opened(function, span, |this, function| {
            this.apply_to(function, span, |this, param| {
                this.lambda(&formals, Some(param), span, &mut |this, _, _| {
                    this.process_block(body, Role::Whole)
                })
            })
        })
    }

    fn apply_to(
        &mut self,
        function: Expr,
        span: Span,
        argument: impl FnOnce(&mut Self, &Ty) -> Expr,
    ) -> Expr {
        let Some(arrow) = self.arrow_of(&function, None) else { return Expr::error(span) };
        let argument = argument(self, &arrow.param);
        let argument = self.coerce(argument, &arrow.param);
        Expr::form(Form::Apply, vec![function, argument], arrow.result, span)
    }
}
