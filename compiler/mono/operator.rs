//! Arithmetic, comparison and text, at the types that they turn out to have.

use cll_abi::entry::Entry;

use super::{Lowering, Scalars};
use crate::core::{self, Base, Expr, Operator, Ty, TyKind};
use crate::cps::ir::{Arithmetic, Comparison, Kind, Op, Primitive, Var};
use crate::source::Span;

impl Lowering<'_> {
    pub(super) fn operator(&mut self, operator: Operator, parts: &[Expr], span: Span) -> Var {
        let mut operands = self.values(parts);
        self.frame.span = span;
        let (ty, flat) = (self.concrete(&parts[0].ty), operands.concat());
        let kind = self.frame.kinds(&flat).first().copied().unwrap_or(Kind::Raw);
        match operator {
            Operator::Arithmetic(operation) => {
                let operation = match operation {
                    core::Arithmetic::Add => Arithmetic::Add,
                    core::Arithmetic::Subtract => Arithmetic::Subtract,
                    core::Arithmetic::Multiply => Arithmetic::Multiply,
                    core::Arithmetic::Divide => Arithmetic::Divide,
                    core::Arithmetic::Remainder => Arithmetic::Remainder,
                };
                let primitive = if kind == Kind::Real {
                    Primitive::Real(operation)
                } else {
                    Primitive::Int(operation)
                };
                self.compute(Op::Primitive(primitive, flat), kind)
            }
            Operator::Negate if kind == Kind::Real => {
                self.compute(Op::Primitive(Primitive::NegateReal, flat), kind)
            }
            Operator::Negate => {
                let operands = vec![self.word(0), flat[0]];
                self.compute(Op::Primitive(Primitive::Int(Arithmetic::Subtract), operands), kind)
            }
            Operator::Compare(comparison) => {
                let comparison = match comparison {
                    core::Comparison::Equal => Comparison::Equal,
                    core::Comparison::NotEqual => Comparison::NotEqual,
                    core::Comparison::Less => Comparison::Less,
                    core::Comparison::LessOrEqual => Comparison::LessOrEqual,
                    core::Comparison::Greater => Comparison::Greater,
                    core::Comparison::GreaterOrEqual => Comparison::GreaterOrEqual,
                };
                let right = operands.remove(1);
                self.compare(comparison, &ty, operands.remove(0), right)
            }
            Operator::Append => self.runtime(Entry::StringAppend, flat, &[Kind::Counted])[0],
            Operator::Text if *self.program.expand(&ty).kind() == TyKind::Base(Base::String) => {
                flat[0]
            }
            Operator::Text | Operator::Show => {
                let args = vec![self.shape_word(&ty), self.single(flat)];
                self.runtime(Entry::Show, args, &[Kind::Counted])[0]
            }
        }
    }

    pub(super) fn shape_word(&mut self, ty: &Ty) -> Var {
        let shape = self.single_shape(ty);
        self.word(shape.0)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        ty: &Ty,
        left: Scalars,
        right: Scalars,
    ) -> Var {
        let (primitive, operands) = match self.frame.kinds(&left)[..] {
            [Kind::Raw] => (Primitive::CompareInt(comparison), [left, right].concat()),
            [Kind::Real] => (Primitive::CompareReal(comparison), [left, right].concat()),
            _ => {
                let args = vec![self.shape_word(ty), self.single(left), self.single(right)];
                let (entry, against) = match comparison {
                    Comparison::Equal | Comparison::NotEqual => (Entry::Equal, 1),
                    _ => (Entry::Compare, 0),
                };
                (
                    Primitive::CompareInt(comparison),
                    vec![self.runtime(entry, args, &[Kind::Raw])[0], self.word(against)],
                )
            }
        };
        self.compute(Op::Primitive(primitive, operands), Kind::Raw)
    }
}
