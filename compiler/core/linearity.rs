//! Checks that each linear variable is used exactly once on every path that does not fail.
//!
//! The report splits the linear context at each rule. Here it is threaded instead, as in
//! Hodas and Miller's input/output model: one walk, in evaluation order, logs each use. So
//!
//! ```text
//! fun cheat (^coin : Coin) = let give = fn () => coin in {give (), give ()}
//! ```
//!
//! logs `coin` while on the value of `give`, which makes `give` linear, and then logs `give` twice.

use rustc_hash::FxHashMap;

use super::{
    Definitions, Expr, ExprKind, Form, Literal, ModuleId, Pattern, PatternKind, Plainness, Printer,
    Program, Promotion, Ty, TyKind, Usage, UsageId, Var,
};
use crate::source::{Diagnostic, Span};

#[derive(Default)]
pub struct Findings {
    pub errors: Vec<Diagnostic>,
    /// Arrows still being inferred that were given a linear argument, and so must be `-o`.
    pub must_be_linear: Vec<UsageId>,
}

pub fn check(program: &Program, module: ModuleId, body: &Expr) -> Findings {
    let mut checker = Checker {
        program,
        printer: Printer::new(program, module),
        plainness: Plainness::seen_from(module),
        context: Vec::new(),
        positions: FxHashMap::default(),
        log: Vec::new(),
        barrier: None,
        source: None,
        findings: Findings::default(),
    };
    checker.expr(body);
    checker.findings
}

/// A path that fails need not use anything.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Returns,
    /// It returns a function or computation that fails, and that can be thought to hold the rest.
    FailsLater,
    Fails,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Binding {
    Linear,
    Unrestricted,
}

/// A linear variable, or a `_` that stands where one would.
struct Resource {
    var: Option<Var>,
    ty: Ty,
    bound_at: Span,
    used_at: Option<Span>,
    /// The linear variable that it captured.
    holds: Option<Var>,
    /// One error about a variable is enough.
    reported: bool,
}

#[derive(Clone, Copy)]
struct Use {
    resource: usize,
    at: Span,
}

/// The state at the start of a term, by which to tell what the term took from outside.
#[derive(Clone, Copy)]
struct Mark {
    context: usize,
    log: usize,
}

/// A term that may use none of the first `outer` resources.
#[derive(Clone)]
struct Barrier {
    outer: usize,
    deed: String,
    reason: &'static str,
}

struct Checker<'a> {
    program: &'a Program,
    printer: Printer<'a>,
    plainness: Plainness,
    context: Vec<Resource>,
    positions: FxHashMap<Var, usize>,
    log: Vec<Use>,
    barrier: Option<Barrier>,
    /// The linear variable in the closure that is now being bound, if it is one.
    source: Option<Var>,
    findings: Findings,
}

impl Checker<'_> {
    fn mark(&self) -> Mark {
        Mark { context: self.context.len(), log: self.log.len() }
    }

    fn uses_since(&self, mark: Mark) -> impl Iterator<Item = Use> {
        self.log[mark.log..].iter().copied().filter(move |used| used.resource < mark.context)
    }

    fn is_plain(&self, ty: &Ty) -> bool {
        self.plainness.is_plain(self.program, ty)
    }

    fn complain(&mut self, resource: usize, complaint: impl FnOnce(&str) -> Diagnostic) {
        let Resource { var, ty, bound_at, holds, reported, .. } = &mut self.context[resource];
        if !std::mem::replace(reported, true) {
            let error = complaint(var.as_ref().map_or("_", |var| &var.name));
            let reason = holds
                .as_ref()
                .map_or(String::new(), |held| format!(", because it holds `{}`", held.name));
            let note = format!("linear, of type {}{reason}", self.printer.quote(ty));
            let at_binding = error.span == *bound_at;
            self.findings.errors.push(if at_binding {
                error.label(note)
            } else {
                error.related(*bound_at, note)
            });
        }
    }

    fn introduce(&mut self, var: Option<&Var>, ty: &Ty, bound_at: Span) {
        if !self.is_plain(ty) {
            self.positions.extend(var.map(|var| (var.clone(), self.context.len())));
            let (var, ty) = (var.cloned(), ty.clone());
            self.context.push(Resource {
                var,
                ty,
                bound_at,
                used_at: None,
                holds: self.source.clone(),
                reported: false,
            });
        }
    }

    fn close_scope(&mut self, mark: Mark, outcome: Outcome) -> Outcome {
        for position in mark.context..self.context.len() {
            let Resource { var, used_at, bound_at, .. } = &self.context[position];
            let (var, span) = (var.clone(), *bound_at);
            if used_at.is_none() && outcome == Outcome::Returns {
                self.complain(position, |name| match var {
                    Some(_) => Diagnostic::error(span, format!("linear variable `{name}` is never used"))
                        .help("a linear variable must be used exactly once: pass it on, return it or take it apart"),
                    None => Diagnostic::error(span, "a `_` or a payload left out would discard a linear value")
                        .help("only plain data and `!` values can be ignored"),
                });
            }
        }
        if self.context.len() > mark.context {
            let outer: Vec<Use> = self.uses_since(mark).collect();
            self.log.splice(mark.log.., outer);
            for var in self.context.drain(mark.context..).flat_map(|resource| resource.var) {
                self.positions.remove(&var);
            }
        }
        outcome
    }

    fn pattern(&mut self, pattern: &Pattern, binding: Binding) {
        match &pattern.kind {
            PatternKind::Equal(expr) => self.promoted(expr, Promotion::Guard),
            PatternKind::Form(form, parts) => {
                for (position, part) in parts.iter().enumerate() {
                    let unrestricted =
                        matches!((form, position), (Form::Bang(_), _) | (Form::Pack(_), 0));
                    self.pattern(part, if unrestricted { Binding::Unrestricted } else { binding });
                }
            }
            _ if binding == Binding::Unrestricted => {}
            PatternKind::Bind(var) => self.introduce(Some(var), &pattern.ty, pattern.span),
            PatternKind::Wildcard => {
                if !matches!(self.program.expand(&pattern.ty).kind(), TyKind::Bang(_)) {
                    self.introduce(None, &pattern.ty, pattern.span);
                }
            }
        }
    }

    /// Checks a term that is about to be bound, and says what its variables will be.
    fn scrutinee(&mut self, value: &Expr) -> (Binding, Outcome) {
        let mark = self.mark();
        let outcome = self.strict(value);
        let source =
            self.uses_since(mark).next().and_then(|used| self.context[used.resource].var.clone());
        let is_closure = matches!(
            self.program.expand(&value.ty).kind(),
            TyKind::Arrow(_) | TyKind::Monad(_) | TyKind::With(..)
        );
        self.source = source.filter(|_| is_closure && !matches!(value.kind, ExprKind::Var(..)));
        let linear = matches!(value.kind, ExprKind::Form(Form::Run | Form::Linear, _))
            || self.uses_since(mark).next().is_some();
        (if linear { Binding::Linear } else { Binding::Unrestricted }, outcome)
    }

    /// Checks a term whose value is not the result.
    fn strict(&mut self, expr: &Expr) -> Outcome {
        match self.expr(expr) {
            Outcome::Fails => Outcome::Fails,
            _ => Outcome::Returns,
        }
    }

    fn expr(&mut self, expr: &Expr) -> Outcome {
        let mark = self.mark();
        self.source = None;
        match &expr.kind {
            // What an erroneous term would have used is not known.
            ExprKind::Error => Outcome::Fails,
            ExprKind::Var(var, _) => {
                self.consume(var, expr.span);
                Outcome::Returns
            }
            ExprKind::Form(form, parts) => self.form(form, parts),
            ExprKind::Lambda(param, body) => {
                if let TyKind::Arrow(arrow) = self.program.expand(&expr.ty).kind()
                    && arrow.usage == Usage::Linear
                {
                    self.introduce(Some(param), &arrow.param, param.span);
                }
                let outcome = self.expr(body);
                self.close_scope(mark, outcome).min(Outcome::FailsLater)
            }
            ExprKind::Let(pattern, value, body) => {
                let (binding, before) = self.scrutinee(value);
                self.pattern(pattern, binding);
                let outcome = self.expr(body).max(before);
                self.close_scope(mark, outcome)
            }
            ExprKind::Match(scrutinees, arms) => {
                let bindings: Vec<_> =
                    scrutinees.iter().map(|value| self.scrutinee(value)).collect();
                let spans = arms.iter().map(|arm| arm.body.span);
                let outcome = self.alternatives(spans, "branch", |this, position| {
                    let (arm, mark) = (&arms[position], this.mark());
                    for (pattern, (binding, _)) in arm.patterns.iter().zip(&bindings) {
                        this.pattern(pattern, *binding);
                    }
                    arm.guard.iter().for_each(|guard| this.promoted(guard, Promotion::Guard));
                    let outcome = this.expr(&arm.body);
                    this.close_scope(mark, outcome)
                });
                bindings.iter().fold(outcome, |outcome, (_, before)| outcome.max(*before))
            }
            ExprKind::Define(definitions, body) => {
                self.definitions(definitions);
                let outcome = self.expr(body);
                self.close_scope(mark, outcome)
            }
            ExprKind::Priv(_, body) => self.expr(body),
            ExprKind::Link(process, goals) => {
                let outcome = self.expr(process);
                goals.iter().for_each(|goal| self.promoted(&goal.taker, Promotion::ListGoal));
                outcome
            }
        }
    }

    fn consume(&mut self, var: &Var, at: Span) {
        let Some(&resource) = self.positions.get(var) else { return };
        if let Some(Barrier { deed, reason, .. }) =
            self.barrier.as_ref().filter(|barrier| resource < barrier.outer).cloned()
        {
            self.forbid(Use { resource, at }, &deed, reason);
        }
        match self.context[resource].used_at {
            None => self.context[resource].used_at = Some(at),
            Some(first) => self.complain(resource, |name| {
                Diagnostic::error(at, format!("linear variable `{name}` is used twice"))
                    .label("used again here")
                    .related(first, "first used here")
            }),
        }
        self.log.push(Use { resource, at });
    }

    fn definitions(&mut self, definitions: &Definitions) {
        for (var, value) in &definitions.members {
            if definitions.recursive {
                let holder = match value.kind {
                    ExprKind::Lambda(..) => format!("the recursive function `{}`", var.name),
                    _ => "`rec`".to_owned(),
                };
                let reason = "it may run any number of times; pass the variable as an argument";
                self.behind_barrier(value, format!("be captured by {holder}"), reason);
            } else if self.scrutinee(value).0 == Binding::Linear {
                self.introduce(Some(var), &value.ty, var.span);
            }
        }
    }

    fn form(&mut self, form: &Form, parts: &[Expr]) -> Outcome {
        let branches = |this: &mut Self, noun, branches: &[Expr]| {
            let spans = branches.iter().map(|branch| branch.span);
            this.alternatives(spans, noun, |this, position| this.expr(&branches[position]))
        };
        match (form, parts) {
            // `and` and `or` may skip their right side.
            (Form::If, [test, both @ ..])
                if both.iter().any(|branch| {
                    matches!(branch.kind, ExprKind::Form(Form::Literal(Literal::Bool(_)), _))
                }) =>
            {
                self.strict(test).max(branches(self, "outcome", both))
            }
            (Form::If, [test, both @ ..]) => self.strict(test).max(branches(self, "branch", both)),
            (Form::With, _) => branches(self, "choice", parts).min(Outcome::FailsLater),
            (Form::Block, [body]) => self.expr(body).min(Outcome::FailsLater),
            (Form::Fail, [message]) => self.expr(message).max(Outcome::Fails),
            (Form::Bang(promotion), [inner]) => {
                self.promoted(inner, *promotion);
                Outcome::Returns
            }
            (Form::Apply, [function, argument]) => self.application(function, argument),
            (Form::Operator(_) | Form::Project(_) | Form::Instantiate, _) => {
                parts.iter().fold(Outcome::Returns, |outcome, part| outcome.max(self.strict(part)))
            }
            _ => parts.iter().fold(Outcome::Returns, |outcome, part| outcome.max(self.expr(part))),
        }
    }

    fn application(&mut self, function: &Expr, argument: &Expr) -> Outcome {
        let before = self.strict(function);
        let mark = self.mark();
        let outcome = self.expr(argument);
        let TyKind::Arrow(arrow) = self.program.expand(&function.ty).kind().clone() else {
            return Outcome::Fails;
        };
        let passes_linear = !self.is_plain(&argument.ty) && self.uses_since(mark).next().is_some();
        match arrow.usage {
            Usage::Unknown(id) if passes_linear => self.findings.must_be_linear.push(id),
            Usage::Unrestricted | Usage::Keep if passes_linear => {
                let reason = format!(
                    "the function has type {}, so it may copy or drop its argument; \
                     mark its parameter with `^` to make it linear",
                    self.printer.quote(&function.ty)
                );
                for used in self.uses_since(mark).collect::<Vec<_>>() {
                    self.forbid(used, "be passed to an unrestricted function", &reason);
                }
            }
            _ => {}
        }
        if outcome == Outcome::Fails { outcome } else { before }
    }

    /// Checks a term that may be used any number of times.
    fn promoted(&mut self, expr: &Expr, promotion: Promotion) {
        let (deed, reason) = match promotion {
            Promotion::Written if self.is_plain(&expr.ty) => {
                self.expr(expr);
                return;
            }
            Promotion::Written => {
                ("be used under `!`", "a `!` value can be used any number of times")
            }
            Promotion::Rule => (
                "be captured by a rule",
                "a rule can fire any number of times; `on` fires once, and may capture it",
            ),
            Promotion::For => ("be captured by `for`", "its body runs once for each element"),
            Promotion::Guard => (
                "be used in a guard or a matched index",
                "it is evaluated before anything is consumed",
            ),
            Promotion::ListGoal => {
                ("be captured by a list goal", "it is evaluated once for each molecule")
            }
        };
        self.behind_barrier(expr, deed.to_owned(), reason);
    }

    fn behind_barrier(&mut self, expr: &Expr, deed: String, reason: &'static str) {
        let outer = self.barrier.replace(Barrier { outer: self.context.len(), deed, reason });
        self.expr(expr);
        self.barrier = outer;
    }

    fn forbid(&mut self, Use { resource, at }: Use, deed: &str, reason: &str) {
        self.complain(resource, |name| {
            Diagnostic::error(at, format!("linear variable `{name}` cannot {deed}")).help(reason)
        });
    }

    /// Checks terms of which exactly one will run: all that return must use the same variables.
    fn alternatives(
        &mut self,
        spans: impl Iterator<Item = Span>,
        noun: &str,
        mut check: impl FnMut(&mut Self, usize) -> Outcome,
    ) -> Outcome {
        let mark = self.mark();
        let mut ran = Vec::new();
        let mut union: Vec<Use> = Vec::new();
        for (position, span) in spans.enumerate() {
            let outcome = check(self, position);
            let mut own: Vec<Use> = self.log.drain(mark.log..).collect();
            // A second use has been reported already, and must not undo the first.
            own.retain(|used| self.context[used.resource].used_at == Some(used.at));
            for used in &own {
                self.context[used.resource].used_at = None;
                if outcome != Outcome::Fails && union.iter().all(|u| u.resource != used.resource) {
                    union.push(*used);
                }
            }
            ran.push((span, outcome, own));
        }
        for used in union {
            let lacks = |(_, outcome, own): &&(Span, Outcome, Vec<Use>)| {
                *outcome == Outcome::Returns && own.iter().all(|u| u.resource != used.resource)
            };
            if let Some(&(span, ..)) = ran.iter().find(lacks) {
                self.complain(used.resource, |name| {
                    Diagnostic::error(
                        span,
                        format!("linear variable `{name}` is not used in every {noun}"),
                    )
                    .label(format!("this {noun} does not use `{name}`"))
                    .related(used.at, format!("another {noun} uses it here"))
                });
            }
            self.context[used.resource].used_at = Some(used.at);
            self.log.push(used);
        }
        ran.iter().map(|(_, outcome, _)| *outcome).min().unwrap_or(Outcome::Fails)
    }
}
