//! Infix operators, and strings with `${…}` in them.

use super::{Checker, Position};
use crate::core::{Arithmetic, Base, Class, Comparison, Expr, Form, Literal, Operator, Ty, TyKind};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast;

impl Checker<'_> {
    pub(super) fn interpolation(&mut self, pieces: &[ast::Expr], span: Span) -> Expr {
        let text = |piece: &ast::Expr| {
            let piece = self.infer(piece);
            self.expect_plain(&piece.ty, "be put in a string", piece.span);
            Expr::form(Form::Operator(Operator::Text), vec![piece], Base::String.into(), span)
        };
        concatenate(pieces.iter().map(text).collect(), span)
    }

    pub(super) fn binary(
        &mut self,
        (operator, at): (ast::Operator, Span),
        [left, right]: [&ast::Expr; 2],
        hint: Option<&Ty>,
        span: Span,
    ) -> Expr {
        use ast::Operator as O;
        let operator = match operator {
            O::And | O::Or => {
                let sides = [left, right].map(|side| self.check(side, &Base::Bool.into()));
                return logical((operator, at), sides, span);
            }
            O::Cons => return self.cons([left, right], hint, span),
            O::Append => Operator::Append,
            O::Add => Operator::Arithmetic(Arithmetic::Add),
            O::Subtract => Operator::Arithmetic(Arithmetic::Subtract),
            O::Multiply => Operator::Arithmetic(Arithmetic::Multiply),
            O::Divide => Operator::Arithmetic(Arithmetic::Divide),
            O::Modulo => Operator::Arithmetic(Arithmetic::Remainder),
            O::Equal => Operator::Compare(Comparison::Equal),
            O::NotEqual => Operator::Compare(Comparison::NotEqual),
            O::Less => Operator::Compare(Comparison::Less),
            O::LessOrEqual => Operator::Compare(Comparison::LessOrEqual),
            O::Greater => Operator::Compare(Comparison::Greater),
            O::GreaterOrEqual => Operator::Compare(Comparison::GreaterOrEqual),
        };
        let operand = match operator {
            Operator::Append => Base::String.into(),
            Operator::Arithmetic(Arithmetic::Remainder) => {
                return self.remainder([left, right], span);
            }
            Operator::Arithmetic(_) => self.fresh_of(Class::Number, None),
            _ => self.fresh(),
        };
        let left = self.check(left, &operand);
        let right = if left.ty.summary().has_error {
            self.infer(right)
        } else {
            self.check(right, &operand)
        };
        if let Operator::Compare(_) = operator {
            self.expect_plain(&operand, "be compared", span);
            return Expr::form(
                Form::Operator(operator),
                vec![left, right],
                Base::Bool.into(),
                span,
            );
        }
        Expr::form(Form::Operator(operator), vec![left, right], operand, span)
    }

    fn remainder(&mut self, sides: [&ast::Expr; 2], span: Span) -> Expr {
        let (sides, int) = (sides.map(|side| self.infer(side)), Ty::from(Base::Int));
        if sides.iter().any(|side| *self.head(&side.ty).kind() == TyKind::Base(Base::Real)) {
            return self.reject(Diagnostic::error(span, "`mod` works on `int`, not on `real`"));
        }
        let sides = sides.map(|side| self.coerce(side, &int));
        Expr::form(
            Form::Operator(Operator::Arithmetic(Arithmetic::Remainder)),
            sides.into(),
            int,
            span,
        )
    }

    fn cons(&mut self, [head, tail]: [&ast::Expr; 2], hint: Option<&Ty>, span: Span) -> Expr {
        let element =
            hint.and_then(|hint| self.element_of(hint)).and_then(|element| self.known(&element));
        let head = self.term(head, element.as_ref(), Position::Pure);
        let of_head = self.program.list_of(head.ty.clone());
        // Only an atom's indexes can make the head's type too narrow for the tail.
        let mut has_atom = false;
        self.zonk(&head.ty).walk(&mut |part| {
            has_atom |= matches!(part.kind(), TyKind::Atom(_));
            true
        });
        let tail = if has_atom && element.is_none() {
            self.infer(tail)
        } else {
            self.check(tail, &of_head)
        };
        let list = self.join(&of_head, &tail.ty);
        let element = self.element_of(&list).unwrap_or_else(Ty::error);
        let cell = Expr::tuple(vec![self.coerce(head, &element), self.coerce(tail, &list)], span);
        Expr::form(Form::Construct(self.program.list.cons), vec![cell], list, span)
    }
}

/// `and` or `or` of two `bool`s.
pub fn logical(
    (operator, at): (ast::Operator, Span),
    [left, right]: [Expr; 2],
    span: Span,
) -> Expr {
    let is_or = operator == ast::Operator::Or;
    let short = Expr::literal(Literal::Bool(is_or), at);
    let parts = if is_or { vec![left, short, right] } else { vec![left, right, short] };
    Expr::form(Form::If, parts, Base::Bool.into(), span)
}

/// Joins strings as a balanced tree, so that no byte is copied many times.
pub fn concatenate(mut pieces: Vec<Expr>, span: Span) -> Expr {
    if pieces.len() < 2 {
        return pieces.pop().unwrap_or_else(|| Expr::literal(Literal::String("".into()), span));
    }
    let right = concatenate(pieces.split_off(pieces.len() / 2), span);
    let parts = vec![concatenate(pieces, span), right];
    Expr::form(Form::Operator(Operator::Append), parts, Base::String.into(), span)
}
