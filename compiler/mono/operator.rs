//! Arithmetic, comparison and text, at the types that they turn out to have.

use cll_abi::entry::Entry;
use cll_abi::ids::ShapeId;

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

    /// A tuple is compared where it is, up to its first scalar that differs.
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        ty: &Ty,
        left: Scalars,
        right: Scalars,
    ) -> Var {
        let test = |this: &mut Self, comparison, words: [Var; 2]| {
            this.compute(Op::Primitive(Primitive::CompareInt(comparison), words.into()), Kind::Raw)
        };
        match self.frame.kinds(&left)[..] {
            [] => {
                let zero = self.word(0);
                return test(self, comparison, [zero; 2]);
            }
            [Kind::Real] => {
                let op = Op::Primitive(Primitive::CompareReal(comparison), [left, right].concat());
                return self.compute(op, Kind::Raw);
            }
            _ => {}
        }
        let shape = self.shape(ty);
        let shapes = self.shapes.scalars(shape);
        let words_at = |this: &mut Self, position: usize| {
            this.comparable(comparison, shapes[position], [left[position], right[position]])
        };
        let last = left.len() - 1;
        if last == 0 {
            let words = words_at(self, last);
            return test(self, comparison, words);
        }
        self.joined(&[Kind::Raw], |this, next| {
            for position in 0..last {
                let words = words_at(this, position);
                let [decided, tied] = [(); 2].map(|()| this.frame.continuation(&[]));
                let differs = test(this, Comparison::NotEqual, words);
                this.frame.branch(differs, decided, tied);
                this.frame.resume(decided);
                let truth = test(this, comparison, words);
                this.frame.give(next, vec![truth]);
                this.frame.resume(tied);
            }
            let words = words_at(this, last);
            let truth = test(this, comparison, words);
            this.frame.give(next, vec![truth]);
        })[0]
    }

    /// Two integers that compare as two scalars of a shape do.
    fn comparable(&mut self, comparison: Comparison, shape: ShapeId, pair: [Var; 2]) -> [Var; 2] {
        if self.shapes.kind(shape) == Kind::Raw {
            return pair;
        }
        let (entry, against) = match comparison {
            Comparison::Equal | Comparison::NotEqual => (Entry::Equal, 1),
            _ => (Entry::Compare, 0),
        };
        let args = vec![self.word(shape.0), pair[0], pair[1]];
        [self.runtime(entry, args, &[Kind::Raw])[0], self.word(against)]
    }
}
