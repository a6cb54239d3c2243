//! Items as they were written. Kinds, types, terms and formulas share one syntax.

use std::path::PathBuf;

use super::Operator;
use crate::lollimon::program::Multiplicity;
use crate::source::Span;

pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
    pub run_on: Option<RunOn>,
}

/// An argument that starts a line and is indented no more than its item. That is allowed, but if
/// the item has an error, the likely cause is a missing `.`.
#[derive(Clone, Copy)]
pub struct RunOn {
    /// Where the `.` would go.
    pub gap: Span,
    /// The argument's first token.
    pub next: Span,
}

pub enum ItemKind {
    Declaration {
        name: Name,
        classifier: Term,
    },
    Clause(Multiplicity, Term),
    Query {
        expected: Option<u64>,
        limit: Option<u64>,
        attempts: u64,
        goal: Term,
    },
    Include(Include),
    /// The first half of `#load`, which is this and then an `Include`.
    Reset,
    Fair(Name),
    Unordered(Name),
    Mode {
        predicate: Name,
        modes: Vec<Mode>,
    },
}

pub struct Include {
    pub path: PathBuf,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Input,
    Output,
    Unconstrained,
}

pub struct Name {
    pub text: Box<str>,
    pub span: Span,
}

pub struct Term {
    pub kind: TermKind,
    /// With its brackets.
    pub span: Span,
}

pub enum TermKind {
    /// Integers are names too, since a declaration can hide one.
    Name(Name),
    String(Box<[u8]>),
    /// Only as the head of an application, whose first arguments are its operands from left to right.
    Operator(Operator),
    Lambda(Name, Box<Term>),
    /// The head is not an application.
    Apply(Box<Term>, Vec<Term>),
}

impl Name {
    pub fn is_variable(&self) -> bool {
        self.text.starts_with(char::is_uppercase)
    }
}

impl Term {
    /// The head and arguments. A term that is not an application is its own head.
    pub fn spine(&self) -> (&Term, &[Term]) {
        match &self.kind {
            TermKind::Apply(head, arguments) => (head, arguments),
            _ => (self, &[]),
        }
    }

    /// The two sides of `A -> B`.
    pub fn as_arrow(&self) -> Option<(&Term, &Term)> {
        match self.spine() {
            (Term { kind: TermKind::Operator(Operator::ARROW), .. }, [from, to]) => {
                Some((from, to))
            }
            _ => None,
        }
    }
}
