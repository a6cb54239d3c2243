//! Finds the variables of a procedure's clause, or of a `call`, which need no declaration.
//!
//! A head is a pattern and a goal has terms, and each `~` turns the one into the other. A variable
//! is written where it stands in a pattern: `x` and `zs` in `p (x, ~(x :: zs)) <- q (~zs)`.

use rustc_hash::FxHashSet;

use crate::source::Span;
use crate::syntax::ast::{Command, Expr, ExprKind, Name, Operator};

#[derive(Default)]
pub struct Writers<'a> {
    /// In order, and with repeats.
    pub names: Vec<&'a Name>,
    /// The terms and patterns that are certain to be reached, once, and in the clause's own scope.
    /// Only these terms may be `~p`, and any other `t || u` has variables of its own.
    pub open_terms: FxHashSet<Span>,
    /// The terms whose types decide what a goal means: what it calls, and the operands of `or`.
    pub deciding: Vec<&'a Expr>,
}

impl<'a> Writers<'a> {
    pub fn of(head: Option<&'a Expr>, goals: &'a [Command]) -> Self {
        let mut writers = Self::default();
        head.into_iter().for_each(|head| writers.pattern(head));
        for goal in goals {
            match goal {
                Command::Call(procedure, argument) => {
                    writers.deciding.push(procedure);
                    writers.term(argument);
                }
                Command::Connect(left, right) => {
                    writers.term(left);
                    writers.term(right);
                }
                Command::Fail(_) => {}
            }
        }
        writers
    }

    pub fn of_term(term: &'a Expr) -> Self {
        let mut writers = Self::default();
        writers.term(term);
        writers
    }

    fn pattern(&mut self, pattern: &'a Expr) {
        self.open_terms.insert(pattern.span);
        match &pattern.kind {
            ExprKind::Variable(path) if path.module.is_none() => self.names.push(&path.name),
            ExprKind::Dual(term) => self.term(term),
            ExprKind::Bang(inner) => self.pattern(inner),
            ExprKind::Index(_, indexes) => indexes.iter().for_each(|index| self.index(index)),
            ExprKind::Apply(constructor, payload) => {
                if let ExprKind::Index(..) = constructor.kind {
                    self.pattern(constructor);
                }
                self.pattern(payload);
            }
            _ => parts(pattern).into_iter().for_each(|part| self.pattern(part)),
        }
    }

    fn index(&mut self, index: &'a Expr) {
        match &index.kind {
            ExprKind::Binding(name) => self.names.push(name),
            _ => parts(index).into_iter().for_each(|part| self.index(part)),
        }
    }

    fn term(&mut self, term: &'a Expr) {
        self.open_terms.insert(term.span);
        match &term.kind {
            ExprKind::Dual(pattern) => self.pattern(pattern),
            ExprKind::Answer(inner) => self.term(inner),
            ExprKind::Binary { operator: Operator::Or, left, right, .. } => {
                self.deciding.extend([&**left, right]);
                self.term(left);
                self.term(right);
            }
            _ => parts(term).into_iter().for_each(|part| self.term(part)),
        }
    }
}

/// The parts of the forms that patterns and terms have in common.
fn parts(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Tuple(parts) | ExprKind::List(parts) => parts.iter().collect(),
        ExprKind::Par(left, right)
        | ExprKind::Binary { operator: Operator::Cons, left, right, .. } => vec![left, right],
        ExprKind::Apply(function, argument) => match function.kind {
            ExprKind::Variable(_) => vec![argument],
            _ => vec![function, argument],
        },
        ExprKind::Inject(_, inner) | ExprKind::Fold(inner) | ExprKind::Annotated(inner, _) => {
            vec![inner]
        }
        _ => Vec::new(),
    }
}
