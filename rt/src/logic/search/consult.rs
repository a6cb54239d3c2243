//! Backchaining on an atom: the assumptions, newest first, and then the compiled clauses.

use cll_abi::ids::Id;
use cll_abi::logic::Builtin;

use super::{Alternative, Head, Step};
use crate::logic::Machine;
use crate::logic::context::{Cursor, Place, RelationId, Use};
use crate::logic::term::Term;

impl Machine {
    /// Has the rule being tried, if any, tried again when the atom's predicate changes.
    #[inline(always)]
    pub(super) fn watch(&mut self, atom: Term) {
        if self.runs.depth() > 0 && self.is_assumable(atom) {
            self.runs.watch(RelationId::of_atom(atom), &self.context);
        }
    }
    #[inline(always)]
    pub(super) fn consult(&mut self, atom: Term) -> Step {
        let symbol = atom.symbol().map(|symbol| &self.tables.symbols[symbol]);
        if symbol.is_some_and(|symbol| !symbol.is_assumable) {
            return self.try_procedure(atom);
        }
        let relation = RelationId::of_atom(atom);

        let mut cursor = self.context.relation_mut(relation).select(&mut self.terms, atom);
        let query = self.terms.registers.query as usize;
        if symbol.and_then(|symbol| symbol.fair_from).is_some_and(|first| first <= query) {
            return self.shuffle(atom, relation, cursor);
        }
        match self.context.next_match(relation, &mut cursor, atom) {
            Some(place) => self.try_rows(atom, place, cursor),
            None => self.try_procedure(atom),
        }
    }

    /// Looking one row ahead spares most lookups a choice.
    #[inline(always)]
    pub(super) fn try_rows(&mut self, atom: Term, place: Place, mut cursor: Cursor) -> Step {
        if let Some(next) = self.context.next_match(place.relation, &mut cursor, atom) {
            self.offer(Alternative::Rows(next, cursor), &[atom]);
        } else if atom.symbol().is_some_and(|it| self.tables.symbols[it].procedure.is_some()) {
            self.offer(Alternative::Procedure, &[atom]);
        }
        self.try_row(atom, place)
    }

    #[inline(always)]
    pub(super) fn try_procedure(&mut self, atom: Term) -> Step {
        let Some(predicate) = atom.symbol() else { return Step::Fail };
        let procedure = self.tables.symbols[predicate].procedure;
        if procedure.is_none_or(|procedure| procedure.arity != atom.fields().len()) {
            return Step::Fail;
        }
        self.pass(atom.fields());
        Step::Call(predicate.index())
    }

    /// A fair predicate's program clauses are all rows.
    #[cold]
    fn shuffle(&mut self, atom: Term, relation: RelationId, mut cursor: Cursor) -> Step {
        let mut places = Vec::new();
        while let Some(place) = self.context.next_match(relation, &mut cursor, atom) {
            let last = places.len();
            places.push(place.to_term());
            places.swap(last, self.random.below(last + 1));
        }
        let places = self.terms.list(places.into_iter(), Term::NIL);
        self.try_shuffled(atom, places)
    }

    #[cold]
    pub(super) fn try_shuffled(&mut self, atom: Term, places: Term) -> Step {
        let &[place, rest] = places.fields() else { return Step::Fail };
        if rest != Term::NIL {
            self.offer(Alternative::Shuffled, &[atom, rest]);
        }
        self.try_row(atom, Place::from_term(place))
    }

    #[inline(always)]
    fn try_row(&mut self, atom: Term, place: Place) -> Step {
        let row = *self.context.row(place);
        if !row.is_fact {
            return self.backchain(atom, place);
        }
        if !self.terms.unify(atom, row.term) {
            return Step::Fail;
        }
        self.context.consume(&mut self.terms, place);
        Step::Proceed
    }

    /// Proves an atom with a new instance of a clause.
    #[inline(never)]
    fn backchain(&mut self, atom: Term, place: Place) -> Step {
        if self.is_too_deep() {
            self.too_deep(atom.symbol().unwrap_or(Builtin::Pi.symbol()));
        }
        self.terms.registers.depth += Term::integer(1).word();
        let (clause, mut premises) = (Use::from_term(self.context.row(place).term), Vec::new());
        let Head::Atom(head) = self.focus(clause.body, clause.path, &mut premises) else {
            unreachable!("the clause was filed under this head")
        };
        if !self.terms.unify(atom, head) {
            return Step::Fail;
        }
        self.context.consume(&mut self.terms, place);
        let Some((first, access)) = premises.pop() else { return Step::Proceed };
        premises.into_iter().for_each(|(premise, access)| self.then_solve(premise, access));
        self.restrict(access);
        Step::Solve(first)
    }
}
