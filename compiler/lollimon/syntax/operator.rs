//! The operators, and how tightly each binds.

use crate::lollimon::program::Builtin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    pub meaning: Builtin,
    pub level: Level,
}

/// Loosest first. Every level of infix operators but the first groups to the right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// The implications that are written with their conclusion first.
    Backward,
    Implication,
    Disjunction,
    Conjunction,
    Comparison,
    /// `!`, `@` and braces, which are not infix.
    Prefix,
    Sum,
    Product,
    Cons,
    Arrow,
}

/// A sign comes before any that it starts with. `is`, which is a word, is not here.
pub const SIGNS: &[(&str, Operator)] = &[
    ("o-", Operator::new(Builtin::LinearImplies, Level::Backward)),
    (":-", Operator::new(Builtin::LinearImplies, Level::Backward)),
    ("@-", Operator::new(Builtin::AffineImplies, Level::Backward)),
    ("<=", Operator::new(Builtin::Implies, Level::Backward)),
    ("-o", Operator::LOLLI),
    ("-@", Operator::new(Builtin::AffineImplies, Level::Implication)),
    ("=>", Operator::new(Builtin::Implies, Level::Implication)),
    ("::", Operator::new(Builtin::Cons, Level::Cons)),
    ("->", Operator::ARROW),
    (";", Operator::new(Builtin::Plus, Level::Disjunction)),
    (",", Operator::new(Builtin::Tensor, Level::Conjunction)),
    ("&", Operator::new(Builtin::With, Level::Conjunction)),
    ("=", Operator::new(Builtin::Equal, Level::Comparison)),
    (">", Operator::new(Builtin::Greater, Level::Comparison)),
    ("!", Operator::new(Builtin::Bang, Level::Prefix)),
    ("@", Operator::new(Builtin::Affine, Level::Prefix)),
    ("+", Operator::ADD),
    ("-", Operator::SUBTRACT),
    ("*", Operator::MULTIPLY),
];

impl Operator {
    pub const LOLLI: Self = Self::new(Builtin::LinearImplies, Level::Implication);
    pub const IS: Self = Self::new(Builtin::Is, Level::Comparison);
    pub const MONAD: Self = Self::new(Builtin::Monad, Level::Prefix);
    pub const ADD: Self = Self::new(Builtin::Add, Level::Sum);
    pub const SUBTRACT: Self = Self::new(Builtin::Subtract, Level::Sum);
    pub const MULTIPLY: Self = Self::new(Builtin::Multiply, Level::Product);
    pub const ARROW: Self = Self::new(Builtin::FunctionType, Level::Arrow);

    const fn new(meaning: Builtin, level: Level) -> Self {
        Self { meaning, level }
    }

    pub fn is_backward(self) -> bool {
        self.level == Level::Backward
    }

    /// Whether it is an ordinary constant, which a declaration may hide, and not a connective.
    pub fn is_declarable(self) -> bool {
        matches!(self.level, Level::Comparison | Level::Sum | Level::Product | Level::Cons)
    }

    /// Whether `a self b next c` is `(a self b) next c`.
    pub(super) fn binds_before(self, next: Self) -> bool {
        self.level > next.level || self.is_backward() && next.is_backward()
    }
}
