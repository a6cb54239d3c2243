//! What the report leaves to the reader: operators, lists, and printing.

use std::cmp::Ordering;

use super::value::Value;
use super::{Machine, Stop, Unknown};
use crate::core::{Arithmetic, Comparison, Form, GlobalId, Literal, Operator, Side};

fn int(value: &Value) -> Result<i64, Unknown> {
    match value {
        Value::Data(Form::Literal(Literal::Int(n)), _) => Ok(*n),
        _ => Err(Unknown::Unspecified),
    }
}

impl<'p> Machine<'p> {
    pub(super) fn operate(
        &self,
        operator: Operator,
        values: &[Value<'p>],
    ) -> Result<Value<'p>, Stop> {
        Ok(Value::literal(match operator {
            Operator::Arithmetic(arithmetic) => {
                let (a, b) = (i128::from(int(&values[0])?), i128::from(int(&values[1])?));
                let exact = match arithmetic {
                    Arithmetic::Add => Some(a + b),
                    Arithmetic::Subtract => Some(a - b),
                    Arithmetic::Multiply => Some(a * b),
                    Arithmetic::Divide => a.checked_div(b),
                    Arithmetic::Remainder => a.checked_rem(b),
                };
                Literal::Int(exact.and_then(|n| n.try_into().ok()).ok_or(Stop::Fails)?)
            }
            Operator::Negate => Literal::Int(int(&values[0])?.checked_neg().ok_or(Stop::Fails)?),
            Operator::Compare(comparison) => {
                let order = self.order(&values[0], &values[1]);
                Literal::Bool(match comparison {
                    Comparison::Equal => order.is_eq(),
                    Comparison::NotEqual => order.is_ne(),
                    Comparison::Less => order.is_lt(),
                    Comparison::LessOrEqual => order.is_le(),
                    Comparison::Greater => order.is_gt(),
                    Comparison::GreaterOrEqual => order.is_ge(),
                })
            }
            Operator::Append => {
                Literal::String((self.text(&values[0])? + &self.text(&values[1])?).into())
            }
            Operator::Text => Literal::String(self.text(&values[0])?.into()),
            Operator::Show => Literal::String(self.show(&values[0])?.into()),
        }))
    }

    pub(super) fn primitive(&self, id: GlobalId, argument: &Value<'p>) -> Result<Value<'p>, Stop> {
        match &*self.program.globals[id].heading.name {
            "print" => Ok(Value::Print(self.text(argument)?)),
            "print_line" => Ok(Value::Print(self.text(argument)? + "\n")),
            "show" => self.operate(Operator::Show, std::slice::from_ref(argument)),
            _ => Err(Unknown::Unspecified.into()),
        }
    }

    pub(super) fn list(&self, elements: Vec<Value<'p>>) -> Value<'p> {
        let nil = Value::data(Form::Construct(self.program.list.nil), []);
        elements.into_iter().rfold(nil, |tail, head| {
            let cell = Value::data(Form::Pair, [head, tail]);
            Value::data(Form::Construct(self.program.list.cons), [cell])
        })
    }

    pub(super) fn elements(&self, mut list: &Value<'p>) -> Vec<Value<'p>> {
        let mut elements = Vec::new();
        while let Value::Data(_, payload) = list
            && let [Value::Data(_, cell)] = &**payload
        {
            elements.push(cell[0].clone());
            list = &cell[1];
        }
        elements
    }

    pub(super) fn order(&self, left: &Value, right: &Value) -> Ordering {
        let rank = |value: &Value| match value {
            Value::Name(name) => (i64::from(*name), None),
            Value::Data(Form::Literal(Literal::Int(n)), _) => (*n, None),
            Value::Data(Form::Literal(Literal::Bool(truth)), _) => ((*truth).into(), None),
            Value::Data(Form::Literal(Literal::String(text)), _) => (0, Some(text.clone())),
            Value::Data(Form::Inject(side), _) => ((*side == Side::Right).into(), None),
            Value::Data(Form::Construct(id), _) => {
                (self.program.constructors[*id].tag.into(), None)
            }
            Value::Data(Form::Unit | Form::Pair, _) => (0, None),
            _ => panic!("the reference machine compares only plain data without reals"),
        };
        rank(left).cmp(&rank(right)).then_with(|| match (left, right) {
            (Value::Data(_, lefts), Value::Data(_, rights)) => {
                let orders = lefts.iter().zip(rights.iter()).map(|(a, b)| self.order(a, b));
                orders.fold(Ordering::Equal, Ordering::then)
            }
            _ => Ordering::Equal,
        })
    }

    fn text(&self, value: &Value<'p>) -> Result<String, Unknown> {
        match value {
            Value::Data(Form::Literal(Literal::String(text)), _) => Ok(text.to_string()),
            _ => self.show(value),
        }
    }

    /// Integers, truths, constants, pairs and lists: data whose text does not need its type.
    fn show(&self, value: &Value<'p>) -> Result<String, Unknown> {
        let list = self.program.list;
        match value {
            Value::Data(Form::Literal(Literal::Bool(truth)), _) => Ok(truth.to_string()),
            Value::Data(Form::Construct(id), _) if [list.nil, list.cons].contains(id) => {
                let shown = self.elements(value).into_iter().map(|element| self.show(&element));
                Ok(format!("[{}]", shown.collect::<Result<Vec<_>, _>>()?.join(", ")))
            }
            Value::Data(Form::Construct(id), payload) if payload.is_empty() => {
                Ok(self.program.constructors[*id].name.to_string())
            }
            Value::Data(Form::Pair, parts) if !matches!(parts[1], Value::Data(Form::Pair, _)) => {
                Ok(format!("({}, {})", self.show(&parts[0])?, self.show(&parts[1])?))
            }
            _ => Ok(int(value)?.to_string()),
        }
    }
}
