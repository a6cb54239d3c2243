//! Equality and hashing up to βη. Neither binds a variable.

use cll_abi::logic::word::{Atom, Summary};

use super::{Address, Term, Terms, View};
use cll_abi::table::append;

/// Stands for every bound variable while a term is hashed.
const ANONYMOUS: Term = Term(Atom::Name.with(u64::MAX >> 6));

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hashed {
    Done(u64),
    /// It has an unbound variable.
    Open,
    /// It has more symbols than the budget allows. This is the hash of the first of them.
    Long(u64),
}

impl Terms {
    /// Whether two terms are the same, variable for variable. The variables of `left` that were
    /// made since `fresh` may be renamed, one to one.
    pub fn are_identical(&mut self, left: Term, right: Term, fresh: Option<Address>) -> bool {
        if left.is_structure() && right.is_structure() && left.fields().iter().eq(right.fields()) {
            return left.header().functor() == right.header().functor();
        }
        let (mut pairs, mut renamed) = (vec![(left, right)], Vec::new());
        while let Some((left, right)) = pairs.pop() {
            let (left, right) = (self.normal(left), self.normal(right));
            match (left.view(), right.view()) {
                _ if left == right || left.are_sites(right) => {}
                (View::Lambda(_), _) | (_, View::Lambda(_)) => {
                    let name = [self.name_for(left)];
                    pairs.push((self.apply(left, &name), self.apply(right, &name)));
                }
                (View::Variable, View::Variable)
                    if fresh.is_some_and(|it| left.address() >= it) =>
                {
                    match renamed.iter().find(|&&(old, new)| old == left || new == right) {
                        Some(&pair) if pair != (left, right) => return false,
                        Some(_) => {}
                        None => renamed.push((left, right)),
                    }
                }
                (View::Structure(_), View::Structure(_))
                | (View::Application, View::Application)
                    if left.header().functor() == right.header().functor() =>
                {
                    pairs.extend(
                        left.fields().iter().copied().zip(right.fields().iter().copied()).rev(),
                    );
                }
                _ => return false,
            }
        }
        // A variable that both terms have has stood for itself, so it can stand for no other.
        renamed.is_empty()
            || !self.mentions(left, |it| renamed.iter().any(|&(_, new)| new == it))
                && !self.mentions(right, |it| renamed.iter().any(|&(old, _)| old == it))
    }

    fn mentions(&mut self, term: Term, is_sought: impl Fn(Term) -> bool) -> bool {
        let mut is_found = false;
        self.each_variable(term, |variable| is_found |= is_sought(variable));
        is_found
    }

    /// Adds the constants of a term's β-normal form to a hash, in order. Lambdas and bound
    /// variables add nothing, so η changes nothing. Each constant takes one from the budget.
    #[inline(always)]
    pub fn hash(&mut self, hash: u64, term: Term, budget: &mut u32) -> Hashed {
        let term = term.resolve();
        if term.is_atomic() && *budget > 0 {
            *budget -= 1;
            Hashed::Done(append(hash, term.as_number()))
        } else if term.is_variable() {
            Hashed::Open
        } else {
            self.hash_object(hash, term, budget)
        }
    }

    /// Hashing goes under a lambda without opening it, but only a closed term can be reduced.
    #[inline(always)]
    fn anonymous_normal(&mut self, mut term: Term) -> Term {
        if term.is_other()
            && term.view() == View::Application
            && let Summary::Open(reach @ 1..) = term.header().summary()
        {
            term = self.substitute(term, &vec![ANONYMOUS; reach as usize]);
        }
        self.normal(term)
    }

    #[inline(never)]
    fn hash_object(&mut self, mut hash: u64, term: Term, budget: &mut u32) -> Hashed {
        let top = self.registers.top;
        self.waiting.clear();
        self.waiting.push(term);
        let hashed = loop {
            let Some(term) = self.waiting.pop() else { break Hashed::Done(hash) };
            let term = self.anonymous_normal(term);
            let constant = match term.view() {
                View::Variable => break Hashed::Open,
                View::Structure(symbol) => Term::constant(symbol),
                View::Application | View::Lambda(_) | View::Bound(_) => ANONYMOUS,
                _ => term,
            };
            self.waiting.extend(term.fields().iter().skip(self.hidden_fields(term)).rev());
            if constant != ANONYMOUS {
                let Some(left) = budget.checked_sub(1) else { break Hashed::Long(hash) };
                (*budget, hash) = (left, append(hash, constant.as_number()));
            }
        };
        // Nothing refers to what the reductions made.
        self.registers.top = top;
        hashed
    }
}
