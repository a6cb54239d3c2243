//! `is` and `>`, for operands that compiled code does not find to be integers already.

use cll_abi::ids::SiteId;
use cll_abi::logic::{Builtin, word};

use crate::logic::Machine;
use crate::logic::term::{Term, View};

/// An operation whose operands are being evaluated.
enum Pending {
    Left(Builtin, Term),
    Right(Builtin, i64),
}

impl Machine {
    pub fn evaluate(&mut self, mut term: Term, site: SiteId) -> i64 {
        let mut pending = Vec::new();
        loop {
            term = self.terms.normal(term);
            if let Some((
                operator @ (Builtin::Add | Builtin::Subtract | Builtin::Multiply),
                &[left, right],
            )) = term.builtin()
            {
                pending.push(Pending::Left(operator, right));
                term = left;
                continue;
            }
            let mut value = self.integer(term, site, Builtin::Is);
            term = loop {
                match pending.pop() {
                    None => return value,
                    Some(Pending::Left(operator, right)) => {
                        pending.push(Pending::Right(operator, value));
                        break right;
                    }
                    Some(Pending::Right(operator, left)) => {
                        let result = match operator {
                            Builtin::Add => left.checked_add(value),
                            Builtin::Subtract => left.checked_sub(value),
                            _ => left.checked_mul(value),
                        };
                        let result = result.filter(|&result| word::fits_an_integer(result));
                        let overflow = || self.terms.worker.fail_at(site, "integer overflow");
                        value = result.unwrap_or_else(overflow);
                    }
                }
            };
        }
    }

    pub fn comparand(&mut self, term: Term, site: SiteId) -> i64 {
        let term = self.terms.normal(term);
        self.integer(term, site, Builtin::Greater)
    }

    fn integer(&mut self, term: Term, site: SiteId, operation: Builtin) -> i64 {
        let found = match term.view() {
            View::Integer(value) => return value,
            View::Variable => "an unbound variable".into(),
            _ => format!("`{}`", self.excerpt(term)),
        };
        let message = format!("`{}` needs an integer, but this is {found}", operation.name());
        self.terms.worker.fail_at(site, &message)
    }
}
