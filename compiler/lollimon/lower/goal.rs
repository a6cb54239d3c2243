//! Goals as compiled code proves them.

use std::rc::Rc;

use cll_abi::ids::{SiteId, TextId};
use cll_abi::logic::{Builtin, Multiplicity, Request};

use super::Lowering;
use super::clause::{Premise, Scope, atom};
use super::pattern::{Local, Locals, Pattern};
use crate::cps::ir::{Arithmetic, FuncId};
use crate::lollimon::program::{Term, TermId};

pub enum Goal {
    Fail,
    All(Vec<Rc<Goal>>),
    Either(Rc<Goal>, Rc<Goal>),
    Once(Rc<Goal>),
    /// `!G` or `@G`.
    Restrict(Multiplicity, Rc<Goal>),
    Pi(Local, TextId, Rc<Goal>),
    Sigma(Local, Rc<Goal>),
    Unify(Pattern, Pattern),
    Is(Pattern, Expression),
    Greater([Pattern; 2], SiteId),
    /// Of a predicate that nothing can assume.
    Call(FuncId, Vec<Pattern>),
    /// Of a formula that a variable holds.
    CallVariable(Pattern, SiteId),
    /// Leaves a term to the runtime.
    Request(Request, Pattern),
    /// In a shortcut, a premise that is matched with the first fact that may serve.
    Partner(Pattern, Multiplicity),
    /// The end of a shortcut.
    Conclude(Vec<Pattern>),
}

pub enum Expression {
    Operand(Pattern, SiteId),
    Operation(Arithmetic, Box<[Expression; 2]>, SiteId),
}

impl Goal {
    /// Those that it does not quantify itself.
    pub fn add_locals(&self, locals: &mut Locals) {
        match self {
            Self::Fail => {}
            Self::All(goals) => goals.iter().for_each(|goal| goal.add_locals(locals)),
            Self::Either(left, right) => [left, right].iter().for_each(|it| it.add_locals(locals)),
            Self::Once(goal) | Self::Restrict(_, goal) => goal.add_locals(locals),
            Self::Pi(local, _, goal) | Self::Sigma(local, goal) => {
                goal.add_locals(locals);
                locals.remove(local);
            }
            Self::Unify(left, right) | Self::Greater([left, right], _) => {
                [left, right].iter().for_each(|it| it.add_locals(locals));
            }
            Self::Is(result, expression) => {
                result.add_locals(locals);
                expression.add_locals(locals);
            }
            Self::Call(_, arguments) | Self::Conclude(arguments) => {
                arguments.iter().for_each(|it| it.add_locals(locals))
            }
            Self::CallVariable(term, _) | Self::Request(_, term) | Self::Partner(term, _) => {
                term.add_locals(locals)
            }
        }
    }

    /// Whether it uses no assumption, makes no choice and has no effect but bindings.
    pub fn is_primitive(&self) -> bool {
        matches!(self, Self::Unify(..) | Self::Is(..) | Self::Greater(..))
    }

    pub fn restricted(self, access: Multiplicity) -> Self {
        if self.is_primitive() || access == Multiplicity::Linear {
            self
        } else {
            Self::Restrict(access, self.into())
        }
    }
}

impl Expression {
    fn add_locals(&self, locals: &mut Locals) {
        match self {
            Self::Operand(term, _) => term.add_locals(locals),
            Self::Operation(_, operands, _) => operands.iter().for_each(|it| it.add_locals(locals)),
        }
    }
}

pub fn locals_of(goals: &[Rc<Goal>]) -> Locals {
    let mut locals = Locals::new();
    goals.iter().for_each(|goal| goal.add_locals(&mut locals));
    locals
}

impl Lowering<'_> {
    pub(super) fn premise(&mut self, premise: &Premise) -> Goal {
        self.goal(premise.goal, &mut premise.scope.clone()).restricted(premise.access)
    }

    fn goal(&mut self, term: TermId, scope: &mut Scope) -> Goal {
        use Builtin::*;
        let program = self.program;
        let Some((connective, operands)) = program.builtin(term) else {
            return self.call(term, scope);
        };
        let solve = |this: &mut Self, operands| {
            Goal::Request(Request::Solve, this.statics.formula(connective, operands))
        };
        match (connective, operands) {
            (One, _) => Goal::All(Vec::new()),
            (Zero, _) => Goal::Fail,
            (Tensor, _) => {
                Goal::All(operands.iter().map(|&it| self.goal(it, scope).into()).collect())
            }
            (Plus, &[left, right]) => {
                Goal::Either(self.goal(left, scope).into(), self.goal(right, scope).into())
            }
            (Once, &[inner]) => Goal::Once(self.goal(inner, scope).into()),
            (Bang, &[inner]) => self.goal(inner, scope).restricted(Multiplicity::Unrestricted),
            (Affine, &[inner]) => self.goal(inner, scope).restricted(Multiplicity::Affine),
            (Pi | Sigma, &[lambda]) if let Term::Lambda { ref name, body } = program[lambda] => {
                scope.push(lambda);
                let (local, body) = (Local::Quantified(lambda), self.goal(body, scope).into());
                scope.pop();
                match connective {
                    Pi => Goal::Pi(local, self.statics.binder(name), body),
                    _ => Goal::Sigma(local, body),
                }
            }
            (Equal, &[left, right]) => {
                Goal::Unify(self.pattern(left, scope), self.pattern(right, scope))
            }
            (Is, &[left, right]) => {
                Goal::Is(self.pattern(left, scope), self.expression(right, scope))
            }
            (Greater, &[left, right]) => {
                let site = self.site(program.span(term));
                Goal::Greater([left, right].map(|it| self.pattern(it, scope)), site)
            }
            (LinearImplies | AffineImplies | Implies, &[assumption, goal]) => {
                let operands = vec![self.pattern(assumption, scope), self.suspend(goal, scope)];
                solve(self, operands)
            }
            (With | Monad, _) => {
                let operands = operands.iter().map(|&it| self.suspend(it, scope)).collect();
                solve(self, operands)
            }
            _ => Goal::Request(Request::Solve, self.pattern(term, scope)),
        }
    }

    fn call(&mut self, term: TermId, scope: &Scope) -> Goal {
        match atom(self.program, term) {
            Some((predicate, _)) if self.survey.is_assumable(predicate) => {
                Goal::Request(Request::Solve, self.pattern(term, scope))
            }
            Some((predicate, arguments)) => self.procedures[predicate].map_or(Goal::Fail, |code| {
                Goal::Call(code, arguments.iter().map(|&it| self.pattern(it, scope)).collect())
            }),
            None => {
                Goal::CallVariable(self.pattern(term, scope), self.site(self.program.span(term)))
            }
        }
    }

    fn suspend(&mut self, term: TermId, scope: &mut Scope) -> Pattern {
        match self.goal(term, scope) {
            Goal::Request(Request::Solve, formula) => formula,
            goal => Pattern::Goal(goal.into()),
        }
    }

    fn expression(&mut self, term: TermId, scope: &Scope) -> Expression {
        let site = self.site(self.program.span(term));
        let (operation, operands) = match self.program.builtin(term) {
            Some((Builtin::Add, &[left, right])) => (Arithmetic::Add, [left, right]),
            Some((Builtin::Subtract, &[left, right])) => (Arithmetic::Subtract, [left, right]),
            Some((Builtin::Multiply, &[left, right])) => (Arithmetic::Multiply, [left, right]),
            _ => return Expression::Operand(self.pattern(term, scope), site),
        };
        Expression::Operation(operation, operands.map(|it| self.expression(it, scope)).into(), site)
    }
}
