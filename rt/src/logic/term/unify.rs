//! Unification up to βη. The first-order part is the shared [`Unifier`]; an equation with an
//! applied variable goes to `pattern`, and waits here if it is outside that fragment.

use cll_abi::logic::word::{self, Atom, Header};

use super::pattern::Outcome;
use super::{Level, Term, Terms, View};
use crate::unify::{Form, Unifier};

impl Terms {
    /// A failure may leave bindings, for the caller to undo.
    pub fn unify(&mut self, left: Term, right: Term) -> bool {
        self.solve(left, right) && (self.postponed == Term::NIL || self.wake())
    }

    /// A structure with this header and new variables, that the term has been unified with.
    pub fn expand(&mut self, term: Term, header: Header) -> Option<Term> {
        let term = self.normal(term);
        if term.is_structure() || term.is_atomic() {
            return Some(term)
                .filter(|term| term.is_structure() && term.header().functor() == header.0);
        }
        let is_simple = term.is_variable() && self.postponed == Term::NIL;
        let level = if is_simple { term.level()? } else { self.level() };
        let structure = self.object(word::STRUCTURE, header);
        for position in 0..header.fields() {
            structure.address().field(position).write(self.variable_at(level));
        }
        if is_simple {
            self.assign(term.address(), structure);
        }
        (is_simple || self.unify(term, structure)).then_some(structure)
    }

    /// The equations that wait.
    pub fn constraints(&self) -> impl Iterator<Item = (Term, Term)> + use<> {
        self.postponed.items().map(|equation| (equation.fields()[0], equation.fields()[1]))
    }

    fn postpone(&mut self, left: Term, right: Term) {
        let mut variables = Vec::new();
        for side in [left, right] {
            self.each_variable(side, |variable| variables.push(variable));
        }
        let variables = variables.into_iter().fold(Term::NIL, |rest, variable| {
            let level = Term::number(variable.level().unwrap_or_default().0);
            let watched = self.record(&[variable, level]);
            self.record(&[watched, rest])
        });
        let equation = self.record(&[left, right, variables]);
        self.postponed = self.record(&[equation, self.postponed]);
    }

    /// Tries again each postponed equation that has had a variable bound or made older. An older
    /// variable may mention fewer names, so more of its applications are patterns.
    #[cold]
    fn wake(&mut self) -> bool {
        let has_changed = |watched: Term| {
            let (variable, level) = (watched.fields()[0], Level(watched.fields()[1].as_number()));
            !variable.is_variable() || variable.level() != Some(level)
        };
        let is_due = |equation: &Term| equation.fields()[2].items().any(has_changed);
        while self.postponed.items().any(|equation| is_due(&equation)) {
            let (due, waiting): (Vec<_>, Vec<_>) = self.postponed.items().partition(is_due);
            self.postponed = self.list(waiting.into_iter(), Term::NIL);
            if !due.iter().all(|equation| self.solve(equation.fields()[0], equation.fields()[1])) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    fn equate_fields(&mut self, left: Term, right: Term) -> bool {
        // Backwards, so that the first is solved first and the stack stays short along a list.
        for (&left, &right) in left.fields().iter().zip(right.fields()).rev() {
            let (left, right) = (left.resolve(), right.resolve());
            if left == right {
                continue;
            }
            if left.is_atomic() && right.is_atomic() && !left.are_sites(right) {
                return false;
            }
            if left.is_variable() && right.is_atomic() && Atom::Name.payload(right.0).is_none() {
                self.assign(left.address(), right);
            } else {
                self.equations.push((left, right));
            }
        }
        true
    }
}

impl Unifier for Terms {
    type Term = Term;

    #[inline(always)]
    fn equations(&mut self) -> &mut Vec<(Term, Term)> {
        &mut self.equations
    }

    #[inline(always)]
    fn classify(&mut self, term: Term) -> (Term, Form) {
        match self.normal(term) {
            term if term.is_variable() => (term, Form::Variable),
            term if term.is_other() => (term, Form::Special),
            term => (term, Form::Rigid),
        }
    }

    fn is_older(&self, left: Term, right: Term) -> bool {
        (left.level(), left.address()) < (right.level(), right.address())
    }

    #[inline(always)]
    fn bind(&mut self, variable: Term, term: Term) -> bool {
        let is_plain = term.is_atomic() && Atom::Name.payload(term.0).is_none();
        if is_plain || self.admits(variable, term) {
            self.assign(variable.address(), term);
            return true;
        }
        self.equate_special(variable, term)
    }

    #[inline(always)]
    fn decompose(&mut self, left: Term, right: Term) -> bool {
        left.is_structure()
            && right.is_structure()
            && left.header().functor() == right.header().functor()
            && self.equate_fields(left, right)
            || left.are_sites(right)
    }

    #[inline(never)]
    fn equate_special(&mut self, left: Term, right: Term) -> bool {
        let mut sides = [left, right].into_iter();
        if let Some(lambda) = sides.find(|side| matches!(side.view(), View::Lambda(_))) {
            let name = [self.name_for(lambda)];
            let equation = (self.apply(left, &name), self.apply(right, &name));
            self.equations.push(equation);
            return true;
        }
        if left.flexible().is_none() && right.flexible().is_none() {
            return [left, right].iter().all(|side| side.view() == View::Application)
                && left.fields().len() == right.fields().len()
                && self.equate_fields(left, right);
        }
        let outcome = match self.solve_pattern(left, right) {
            Outcome::Stuck => {
                let (left, right) = (self.normal(left), self.normal(right));
                self.solve_pattern(right, left)
            }
            outcome => outcome,
        };
        if outcome == Outcome::Stuck && !self.are_identical(left, right, None) {
            self.postpone(left, right);
        }
        outcome != Outcome::Failed
    }
}
