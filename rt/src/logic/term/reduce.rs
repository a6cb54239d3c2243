//! β-reduction to weak head normal form.
//!
//! A substitution copies only the part of a body that mentions the bound variable. It stops at
//! logic variables, whose values are closed.

use std::mem::take;

use cll_abi::ids::TextId;
use cll_abi::logic::word::{self, Atom, Header, Summary, TAG_MASK};

use super::{Term, Terms, View};

impl Terms {
    /// The result is no bound variable. If it is an application, its head resolves to a name or
    /// an unbound variable.
    #[inline(always)]
    pub fn normal(&mut self, term: Term) -> Term {
        let term = term.resolve();
        if term.is_other() { self.normal_other(term) } else { term }
    }

    #[inline(never)]
    fn normal_other(&mut self, term: Term) -> Term {
        let is_stuck = |head: Term| matches!(head.resolve().view(), View::Variable | View::Name(_));
        match (term.view(), term.fields()) {
            (View::Application, &[head, ref arguments @ ..]) if !is_stuck(head) => {
                self.apply(head, arguments)
            }
            _ => term,
        }
    }

    /// The normal form of a function applied to arguments.
    pub fn apply(&mut self, mut head: Term, arguments: &[Term]) -> Term {
        // The first argument is on top.
        let (mut spine, mut values) = (take(&mut self.spine), take(&mut self.values));
        spine.extend(arguments.iter().rev());
        let result = loop {
            head = head.resolve();
            match head.view() {
                View::Application => {
                    spine.extend(head.fields()[1..].iter().rev());
                    head = head.fields()[0];
                }
                _ if spine.is_empty() => break head,
                View::Lambda(_) => {
                    while let View::Lambda(_) = head.view()
                        && let Some(argument) = spine.pop()
                    {
                        values.push(argument);
                        head = head.fields()[0];
                    }
                    head = self.substitute(head, &values);
                    values.clear();
                }
                View::Constant(symbol) | View::Structure(symbol) => {
                    spine.reverse();
                    break self.apply_constant(symbol, [head.fields(), &spine]);
                }
                _ => {
                    spine.reverse();
                    break self.build(word::OTHER, Header::application, [&[head], &spine]);
                }
            }
        };
        spine.clear();
        (self.spine, self.values) = (spine, values);
        result
    }

    /// Applies a function to a new name. Returns the name too.
    pub fn open(&mut self, function: Term) -> (Term, Term) {
        let name = self.name_for(function);
        (name, self.apply(function, &[name]))
    }

    pub(super) fn name_for(&mut self, function: Term) -> Term {
        match function.resolve().view() {
            View::Lambda(binder) => self.name(binder),
            _ => self.name(TextId(0)),
        }
    }

    /// Closes a body with a value for each of the binders around it, outermost first.
    pub fn substitute(&mut self, body: Term, values: &[Term]) -> Term {
        let result = self.substitute_head(body, values, 0);
        while let Some((copy, depth)) = self.copies.pop() {
            for position in 0..copy.header().fields() {
                let field = copy.address().field(position);
                field.write(self.substitute_head(field.read(), values, depth));
            }
        }
        result
    }

    /// If the term has to be copied, its fields are left for later.
    #[inline(always)]
    fn substitute_head(&mut self, term: Term, values: &[Term], depth: u32) -> Term {
        if !term.is_object() {
            let outer = Atom::Bound.payload(term.0).and_then(|it| it.checked_sub(depth.into()));
            return outer.map_or(term, |index| values[values.len() - 1 - index as usize]);
        }
        let header = term.header();
        if !matches!(header.summary(), Summary::Open(reach) if reach > depth) {
            return term;
        }
        let header = |_| header.with(Summary::Open(depth));
        let copy = self.build(term.0 & TAG_MASK, header, [term.fields(), &[]]);
        self.copies.push((copy, depth + u32::from(matches!(term.view(), View::Lambda(_)))));
        copy
    }
}
