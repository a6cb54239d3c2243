//! Operators and application.

use super::{Parse, Parser};
use crate::syntax::ast::{Expr, ExprKind, Operator, Side};
use crate::syntax::limits::MAX_PARTS;
use crate::syntax::token::Kind;

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Sequence,
    Tuple,
    With,
    Pipe,
    Or,
    And,
    Comparison,
    Cons,
    Sum,
    Product,
    Operand,
}

#[derive(Clone, Copy)]
enum Infix {
    Sequence,
    Tuple,
    Par,
    With,
    Pipe,
    Binary(Operator),
}

/// An operator, its own level, and the level of its right operand, which is the same if it groups
/// to the right.
fn infix(kind: Kind) -> Option<(Infix, Level, Level)> {
    let binary = |operator, level, right| (Infix::Binary(operator), level, right);
    let comparison = |operator| binary(operator, Level::Comparison, Level::Cons);
    Some(match kind {
        Kind::Semicolon => (Infix::Sequence, Level::Sequence, Level::Sequence),
        Kind::Comma | Kind::Tensor => (Infix::Tuple, Level::Tuple, Level::With),
        Kind::Par => (Infix::Par, Level::Tuple, Level::Tuple),
        Kind::Ampersand => (Infix::With, Level::With, Level::With),
        Kind::Pipe => (Infix::Pipe, Level::Pipe, Level::Or),
        Kind::Or => binary(Operator::Or, Level::Or, Level::And),
        Kind::And => binary(Operator::And, Level::And, Level::Comparison),
        Kind::Equal => comparison(Operator::Equal),
        Kind::NotEqual => comparison(Operator::NotEqual),
        Kind::Less => comparison(Operator::Less),
        Kind::LessOrEqual => comparison(Operator::LessOrEqual),
        Kind::Greater => comparison(Operator::Greater),
        Kind::GreaterOrEqual => comparison(Operator::GreaterOrEqual),
        Kind::Cons => binary(Operator::Cons, Level::Cons, Level::Cons),
        Kind::Append => binary(Operator::Append, Level::Cons, Level::Cons),
        Kind::Plus => binary(Operator::Add, Level::Sum, Level::Product),
        Kind::Minus => binary(Operator::Subtract, Level::Sum, Level::Product),
        Kind::Star => binary(Operator::Multiply, Level::Product, Level::Operand),
        Kind::Slash => binary(Operator::Divide, Level::Product, Level::Operand),
        Kind::Mod => binary(Operator::Modulo, Level::Product, Level::Operand),
        _ => return None,
    })
}

impl Parser<'_> {
    /// An expression that reaches as far to the right as it can.
    pub(super) fn expr(&mut self) -> Parse<Expr> {
        self.expr_at(Level::Sequence)
    }

    pub(super) fn boxed_expr(&mut self) -> Parse<Box<Expr>> {
        self.expr().map(Box::new)
    }

    /// An expression whose operators bind at least as tightly as `loosest`.
    pub(super) fn expr_at(&mut self, loosest: Level) -> Parse<Expr> {
        self.nested(|parser| {
            let start = parser.span();
            let mut left = parser.operand()?;
            while let Some((operator, level, right)) = infix(parser.kind())
                && level >= loosest
                && !parser.context_ends_here(level)
            {
                parser.sink()?;
                let kind = parser.operation(left, operator, right)?;
                left = Expr { kind, span: parser.since(start) };
            }
            Ok(left)
        })
    }

    fn context_ends_here(&self, operator: Level) -> bool {
        self.context.ends_at_comma && operator == Level::Tuple
            || self.context.ends_at_position == Some(self.position)
            || self.context.ends_at_neck && self.at_neck()
    }

    fn operation(&mut self, left: Expr, operator: Infix, level: Level) -> Parse<ExprKind> {
        let operator_span = self.bump().span;
        let (left, right) = (Box::new(left), Box::new(self.expr_at(level)?));
        Ok(match operator {
            Infix::Sequence => ExprKind::Sequence(left, right),
            Infix::Par => ExprKind::Par(left, right),
            Infix::With => ExprKind::With(left, right),
            Infix::Pipe => ExprKind::Apply(right, left),
            Infix::Binary(operator) => ExprKind::Binary { operator, operator_span, left, right },
            Infix::Tuple => {
                let mut parts = vec![*left, *right];
                while self.eat_comma() {
                    self.room_for_another(&parts, MAX_PARTS)?;
                    parts.push(self.expr_at(level)?);
                }
                // `,` and `||` group to the right together.
                if self.at(Kind::Par)
                    && let Some(last) = parts.pop()
                {
                    let start = last.span;
                    let kind = self.operation(last, Infix::Par, Level::Tuple)?;
                    parts.push(Expr { kind, span: self.since(start) });
                }
                ExprKind::Tuple(parts)
            }
        })
    }

    fn operand(&mut self) -> Parse<Expr> {
        let start = self.span();
        let kind = match self.kind() {
            Kind::Minus if self.ahead(1).kind == Kind::Number => {
                self.number().map_or(ExprKind::Error, ExprKind::Literal)
            }
            Kind::Minus => ExprKind::Negate(self.prefixed(Level::Operand)?),
            Kind::Not => ExprKind::Not(self.prefixed(Level::Comparison)?),
            Kind::Bang => ExprKind::Bang(self.prefixed(Level::Operand)?),
            Kind::Tilde => ExprKind::Dual(self.prefixed(Level::Operand)?),
            Kind::Question => ExprKind::Answer(self.prefixed(Level::Operand)?),
            Kind::Lower if self.at_call() => self.call()?,
            Kind::Inl => ExprKind::Inject(Side::Left, self.prefixed(Level::Operand)?),
            Kind::Inr => ExprKind::Inject(Side::Right, self.prefixed(Level::Operand)?),
            Kind::Pi1 => ExprKind::Project(Side::Left, self.prefixed(Level::Operand)?),
            Kind::Pi2 => ExprKind::Project(Side::Right, self.prefixed(Level::Operand)?),
            Kind::Fold => ExprKind::Fold(self.prefixed(Level::Operand)?),
            Kind::Fail => ExprKind::Fail(self.prefixed(Level::Operand)?),
            Kind::Pack => ExprKind::Pack(self.witnesses()?, self.expr_at(Level::Operand)?.into()),
            kind if kind.is_open_ended() => self.open_ended()?,
            _ => return self.application(),
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn prefixed(&mut self, level: Level) -> Parse<Box<Expr>> {
        self.bump();
        self.expr_at(level).map(Box::new)
    }

    /// `pack[…]`, in a term or a pattern.
    pub(super) fn witnesses(&mut self) -> Parse<Vec<Expr>> {
        self.bump();
        if !self.at_index_only() {
            return Err(self.expected_with_help("`[`", "the witness is an index: `pack[k] …`"));
        }
        self.indexes()
    }

    fn application(&mut self) -> Parse<Expr> {
        self.refuse_match()?;
        let start = self.span();
        let mut function = self.indexed()?;
        while self.at_argument() {
            self.sink()?;
            let argument = self.nested(Self::argument)?;
            let kind = ExprKind::Apply(Box::new(function), Box::new(argument));
            function = Expr { kind, span: self.since(start) };
        }
        Ok(function)
    }

    fn at_argument(&self) -> bool {
        match self.kind() {
            Kind::Rule => !self.context.ends_at_rule,
            Kind::Bang | Kind::Tilde => true,
            kind => kind.is_open_ended() || self.at_atom(),
        }
    }

    fn argument(&mut self) -> Parse<Expr> {
        let start = self.span();
        if let Kind::Bang | Kind::Tilde = self.kind() {
            let form = if self.bump().kind == Kind::Bang { ExprKind::Bang } else { ExprKind::Dual };
            let kind = form(Box::new(self.nested(Self::argument)?));
            Ok(Expr { kind, span: self.since(start) })
        } else if self.kind().is_open_ended() {
            self.operand()
        } else {
            self.indexed()
        }
    }

    fn indexed(&mut self) -> Parse<Expr> {
        let start = self.span();
        let mut expr = self.atom()?;
        while self.at_index() {
            self.sink()?;
            let kind = match self.enclosed(Self::index_list)? {
                Some(indexes) => ExprKind::Index(Box::new(expr), indexes),
                None => ExprKind::Error,
            };
            expr = Expr { kind, span: self.since(start) };
        }
        Ok(expr)
    }
}
