//! Primitives at compile time. One that would fail is left to fail when the program runs.

use crate::cps::ir::{Arithmetic, Comparison, Constant, Primitive};

pub fn evaluate(primitive: Primitive, args: &[Option<&Constant>]) -> Option<Constant> {
    use Constant::{Raw, Real};
    Some(match (primitive, args) {
        (Primitive::Int(operator), &[Some(&Raw(left)), Some(&Raw(right))]) => Raw(match operator {
            Arithmetic::Add => left.checked_add(right)?,
            Arithmetic::Subtract => left.checked_sub(right)?,
            Arithmetic::Multiply => left.checked_mul(right)?,
            Arithmetic::Divide => left.checked_div(right)?,
            Arithmetic::Remainder => left.checked_rem(right)?,
        }),
        (Primitive::Real(operator), &[Some(&Real(left)), Some(&Real(right))]) => {
            Real(match operator {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                Arithmetic::Multiply => left * right,
                Arithmetic::Divide => left / right,
                Arithmetic::Remainder => return None,
            })
        }
        (Primitive::CompareInt(comparison), [Some(Raw(left)), Some(Raw(right))]) => {
            Raw(compare(comparison, left, right).into())
        }
        (Primitive::CompareReal(comparison), [Some(Real(left)), Some(Real(right))]) => {
            Raw(compare(comparison, left, right).into())
        }
        (Primitive::NegateReal, [Some(Real(value))]) => Real(-value),
        (Primitive::SquareRoot, [Some(Real(value))]) => Real(value.sqrt()),
        (Primitive::IntToReal, &[Some(&Raw(value))]) => Real(value as f64),
        _ => return None,
    })
    // The bits of a NaN depend on the machine that made it, and the output must not.
    .filter(|result| !matches!(result, Real(value) if value.is_nan()))
}

/// The position of the argument that the result equals, as in `x + 0`.
pub fn identity(primitive: Primitive, args: &[Option<&Constant>]) -> Option<usize> {
    use Arithmetic::{Add, Divide, Multiply, Subtract};
    use Constant::Raw;
    let Primitive::Int(operator) = primitive else { return None };
    match (operator, args) {
        (Add | Subtract, [_, Some(Raw(0))])
        | (Multiply | Divide, [_, Some(Raw(1))])
        | (Multiply, [Some(Raw(0)), _]) => Some(0),
        (Add, [Some(Raw(0)), _]) | (Multiply, [Some(Raw(1)), _] | [_, Some(Raw(0))]) => Some(1),
        _ => None,
    }
}

fn compare<T: PartialOrd>(comparison: Comparison, left: T, right: T) -> bool {
    match comparison {
        Comparison::Equal => left == right,
        Comparison::NotEqual => left != right,
        Comparison::Less => left < right,
        Comparison::LessOrEqual => left <= right,
        Comparison::Greater => left > right,
        Comparison::GreaterOrEqual => left >= right,
    }
}
