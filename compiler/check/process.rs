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
use super::{Checker, Position};
use crate::core::{Base, Expr, Form, Promotion, Quantifier, Ty, TyKind, Usage};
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

/// Whether a process ends in `inl`, `inr`, `fold` or `pack`.
fn spells_out_its_type(process: &ast::Expr) -> bool {
    match &process.kind {
        Syntax::Inject(..) | Syntax::Fold(_) | Syntax::Pack(..) => true,
        Syntax::Tuple(parts) => parts.iter().any(spells_out_its_type),
        Syntax::If(_, yes, no) => spells_out_its_type(yes) || spells_out_its_type(no),
        Syntax::Case(_, arms) => arms.iter().any(|arm| spells_out_its_type(&arm.body)),
        Syntax::Let(_, _, body)
        | Syntax::LetFun(_, body)
        | Syntax::Call(_, body)
        | Syntax::Bind(_, _, body)
        | Syntax::Sequence(_, body)
        | Syntax::Priv(_, body)
        | Syntax::Rec(_, _, body) => spells_out_its_type(body),
        _ => false,
    }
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

    pub(super) fn select(
        &mut self,
        receivers: &[ast::Receiver],
        hint: Option<&Ty>,
        span: Span,
    ) -> Expr {
        let mut hoisted = Vec::new();
        let choice = self.choice(receivers, hint, &mut hoisted, span);
        self.under_hoisted(hoisted, choice)
    }

    /// Nests to the right, as a written `&` does, if a type is expected. Otherwise it is
    /// balanced, so that no arm is many projections away.
    fn choice(
        &mut self,
        receivers: &[ast::Receiver],
        hint: Option<&Ty>,
        hoisted: &mut Vec<Hoisted>,
        span: Span,
    ) -> Expr {
        let (middle, hints) = match (receivers, hint.map(|hint| self.head(hint))) {
            ([], _) => return Expr::error(span),
            ([only], _) => return self.receiver(only, hint, hoisted),
            (_, Some(ref hint)) if let TyKind::With(left, right) = hint.kind() => {
                (1, [Some(left.clone()), Some(right.clone())])
            }
            _ => (receivers.len() / 2, [None, None]),
        };
        let left = self.choice(&receivers[..middle], hints[0].as_ref(), hoisted, span);
        with(left, self.choice(&receivers[middle..], hints[1].as_ref(), hoisted, span), span)
    }

    /// The result to check a process against, if inferring its type would not do: a process makes
    /// its own sums, and knows of no `exists`, `fold` or `_` that its context wants.
    pub(super) fn stated_result(&mut self, body: &ast::Expr, computation: &Ty) -> Option<Ty> {
        let TyKind::Monad(result) = self.head(computation).kind().clone() else { return None };
        let is_demanding = matches!(
            self.head(&result).kind(),
            TyKind::Atom(_) | TyKind::Quantified(Quantifier::Exists, ..)
        );
        self.known(&result).filter(|_| is_demanding || spells_out_its_type(body))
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
            let receiver = self.receiver(rule, None, &mut hoisted);
            parts.push(self.under_hoisted(hoisted, Expr::bang(Promotion::Rule, receiver)));
        }
        parts.extend(beside.map(|beside| match position {
            Position::Pure | Position::Naming => self.process_block(beside, Role::Whole),
            _ => self.term(beside, None, Position::Process(Role::Part)),
        }));
        Expr::tuple(parts, span)
    }

    fn receiver(
        &mut self,
        receiver: &ast::Receiver,
        hint: Option<&Ty>,
        hoisted: &mut Vec<Hoisted>,
    ) -> Expr {
        let span = receiver.span;
        let mut premises = self.premises(&receiver.premises, hoisted);
        let guard = receiver.guard.as_ref().map(|guard| {
            let guard = self.check(guard, &Base::Bool.into());
            self.examined(guard, &mut premises, hoisted)
        });
        let computation = hint.and_then(|hint| self.after_premises(&premises, hint));
        let result =
            computation.and_then(|computation| self.stated_result(&receiver.body, &computation));
        let block = self.block(receiver.body.span, |this| {
            let position =
                if result.is_some() { Position::Last } else { Position::Process(Role::Whole) };
            let body = this.term(&receiver.body, result.as_ref(), position);
            this.under_payloads(&premises, body, position)
        });
        let body = guard.into_iter().fold(block, Expr::guarded);
        self.abstract_premises(premises, body, span)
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
