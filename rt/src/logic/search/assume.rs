//! The left rules: adding a formula to the context, and focusing on one that is there.

use cll_abi::logic::{Builtin, Multiplicity};

use super::{Step, Task};
use crate::logic::Machine;
use crate::logic::context::{RelationId, Row, Use};
use crate::logic::term::{Address, Term, View};

/// What is left of some assumptions after left inversion.
#[derive(Default)]
pub struct Hypotheses {
    /// Atoms and clauses, left to right.
    pub parts: Vec<(Term, Multiplicity)>,
    /// The two sides of each `;`.
    pub cases: Vec<([Term; 2], Multiplicity)>,
    /// Whether there was a `zero`.
    pub is_absurd: bool,
    /// Whether there was a `sigma`.
    pub has_names: bool,
    waiting: Vec<(Term, Multiplicity)>,
}

/// Where focusing on a clause ends.
pub enum Head {
    Atom(Term),
    Monad(Term),
    /// At an `&` that the path does not decide.
    Fork([Term; 2]),
    /// At something that proves nothing, such as `top`.
    Useless,
}

impl Machine {
    /// Proves a goal with one more assumption.
    pub(super) fn suppose(
        &mut self,
        formula: Term,
        multiplicity: Multiplicity,
        goal: Term,
    ) -> Step {
        let formula = self.terms.normal(formula);
        if is_atom(formula) {
            let (start, relation) = (self.context.clock, RelationId::of_atom(formula));
            self.then(Task::Close, &[Term::number(start.0), Term::number(relation.0.into())]);
            self.context.add(&mut self.terms, relation, Row::new(formula, true, multiplicity));
            return Step::Solve(goal);
        }
        self.open_scope();
        let (formula, is_case) = match formula.builtin() {
            Some((Builtin::Plus, &[case])) => (case, true),
            _ => (formula, false),
        };
        let hypotheses = self.invert(formula, multiplicity);
        for &(part, multiplicity) in &hypotheses.parts {
            let may_be_known = is_case && multiplicity == Multiplicity::Unrestricted;
            if !may_be_known || !self.is_known(part, self.terms.top()) {
                self.assume(part, multiplicity);
            }
        }
        self.added.clear();
        let goal = self.by_cases(&hypotheses, goal);
        self.hypotheses = Some(hypotheses);
        Step::Solve(goal)
    }

    /// The caller gives the result back to `self.hypotheses`, for its memory.
    #[inline(always)]
    pub(in crate::logic) fn invert(
        &mut self,
        formula: Term,
        multiplicity: Multiplicity,
    ) -> Box<Hypotheses> {
        let mut found = self.hypotheses.take().unwrap_or_default();
        found.parts.clear();
        found.cases.clear();
        (found.is_absurd, found.has_names) = (false, false);
        let mut next = Some((formula, multiplicity));
        while let Some((formula, multiplicity)) = next.take().or_else(|| found.waiting.pop()) {
            let formula = self.terms.normal(formula);
            match formula.builtin() {
                Some((connective, _)) if !connective.distributes(multiplicity) => {
                    found.parts.push((formula, multiplicity));
                }
                Some((Builtin::Tensor, &[left, right])) => {
                    found.waiting.push((right, multiplicity));
                    next = Some((left, multiplicity));
                }
                Some((Builtin::Bang, &[inner])) => next = Some((inner, Multiplicity::Unrestricted)),
                Some((Builtin::Affine, &[inner])) => {
                    next = Some((inner, multiplicity.min(Multiplicity::Affine)));
                }
                Some((Builtin::Sigma, &[body])) => {
                    found.has_names = true;
                    next = Some((self.terms.open(body).1, multiplicity));
                }
                Some((Builtin::Plus, &[left, right])) => {
                    found.cases.push(([left, right], multiplicity))
                }
                Some((Builtin::Zero, _)) => found.is_absurd = true,
                Some((Builtin::One, _)) => {}
                _ => found.parts.push((formula, multiplicity)),
            }
        }
        found
    }

    /// What is left to prove of a goal, given the hypotheses that are not parts. By ⊕L, to assume
    /// `A ; B` is to prove `(A -o G) & (B -o G)`. Like any conclusion, a case does not add an
    /// unrestricted fact that is there already. It is marked as a `;` with one side, which no
    /// program can write.
    pub(in crate::logic) fn by_cases(&mut self, hypotheses: &Hypotheses, goal: Term) -> Term {
        if hypotheses.is_absurd {
            return Term::constant(Builtin::Top.symbol());
        }
        hypotheses.cases.iter().rev().fold(goal, |goal, &(sides, multiplicity)| {
            let implies = Builtin::implication(multiplicity);
            let cases = sides.map(|side| {
                let case = self.terms.formula(Builtin::Plus, &[side]);
                self.terms.formula(implies, &[case, goal])
            });
            self.terms.formula(Builtin::With, &cases)
        })
    }

    /// Adds the rows of an atom or a clause, in normal form, and lists them in `self.added`.
    #[inline(always)]
    pub(in crate::logic) fn assume(&mut self, part: Term, multiplicity: Multiplicity) {
        if is_atom(part) {
            self.add_row(RelationId::of_atom(part), Row::new(part, true, multiplicity));
        } else {
            self.assume_clause(part, multiplicity);
        }
    }

    #[inline(always)]
    pub(in crate::logic) fn add_row(&mut self, relation: RelationId, row: Row) {
        let handle = self.context.add(&mut self.terms, relation, row);
        self.added.push(handle);
    }

    #[inline(never)]
    fn assume_clause(&mut self, clause: Term, multiplicity: Multiplicity) {
        let (first, whole) = (self.added.len(), self.terms.record(&[clause]));
        self.add_row(RelationId::FORMULAS, Row::new(whole, true, multiplicity));
        let group = self.terms.record(&[Term::NIL]);
        // The left of an `&` is added last, so that it is tried first.
        let (mut waiting, mut premises) = (vec![(clause, Vec::new())], Vec::new());
        while let Some((body, sides)) = waiting.pop() {
            let path = self.terms.list(sides.iter().copied().map(Term::number), Term::NIL);
            let usage = Use::new(body, path, group);
            premises.clear();
            match self.focus(body, path, &mut premises) {
                Head::Atom(pattern) => {
                    if premises.is_empty() && multiplicity == Multiplicity::Unrestricted {
                        self.state(pattern);
                    }
                    let usage = Use { pattern, ..usage }.to_term(&mut self.terms);
                    self.add_row(
                        RelationId::of_atom(pattern),
                        Row::new(usage, false, multiplicity),
                    );
                }
                Head::Monad(head) => self.assume_rule(usage, &premises, head, multiplicity),
                Head::Fork(both) if self.terms.normal(body).fields() == both => {
                    waiting.extend(both.map(|side| (side, Vec::new())));
                }
                Head::Fork(_) => {
                    waiting.extend([0, 1].map(|side| (body, [&sides[..], &[side]].concat())))
                }
                Head::Useless => {}
            }
        }
        if multiplicity != Multiplicity::Unrestricted {
            let places = self.added[first..].iter().map(|handle| handle.place.to_term());
            let places = self.terms.list(places, Term::NIL);
            self.terms.fill(group, 0, places);
        }
    }

    /// Notes each head of a compiled clause that has no premise.
    pub(in crate::logic) fn state_facts(&mut self, clause: Term) {
        let mut waiting = vec![clause];
        while let Some(clause) = waiting.pop() {
            let mut premises = Vec::new();
            match self.focus(clause, Term::NIL, &mut premises) {
                Head::Atom(fact) if premises.is_empty() => self.state(fact),
                Head::Fork(sides) if premises.is_empty() => waiting.extend(sides),
                _ => {}
            }
        }
    }

    fn state(&mut self, fact: Term) {
        let row = Row::new(fact, true, Multiplicity::Unrestricted);
        self.context.add(&mut self.terms, RelationId::of_atom(fact).stated(), row);
    }

    /// Goes to a head of a new instance of a clause, and lists the premises, outermost first.
    pub(in crate::logic) fn focus(
        &mut self,
        mut clause: Term,
        path: Term,
        premises: &mut Vec<(Term, Multiplicity)>,
    ) -> Head {
        let mut path = path.items();
        loop {
            clause = self.terms.normal(clause);
            let Some((connective, operands)) = clause.builtin() else {
                if clause.flexible().is_some() {
                    self.terms.fail("the head of an assumption is an unbound variable");
                }
                return Head::Atom(clause);
            };
            clause = match (connective, operands, connective.multiplicity()) {
                (_, &[premise, rest], Some(access)) => {
                    premises.push((premise, access));
                    rest
                }
                (_, &[inner], Some(_)) => inner,
                (Builtin::Pi, &[body], _) => self.instantiate(body),
                (Builtin::With, &[left, right], _) => match path.next() {
                    Some(side) => operands[side.as_number() as usize],
                    None => return Head::Fork([left, right]),
                },
                (Builtin::Monad, &[head], _) => return Head::Monad(head),
                _ => return Head::Useless,
            };
        }
    }

    /// Gives new variables to the body of a `pi`, and to those of the `pi`s just within it.
    fn instantiate(&mut self, function: Term) -> Term {
        let body_of = |term: Term| matches!(term.view(), View::Lambda(_)).then(|| term.fields()[0]);
        let mut variables = vec![self.terms.variable()];
        let Some(mut body) = body_of(function) else {
            return self.terms.apply(function, &variables);
        };
        while let Some((Builtin::Pi, &[function])) = body.builtin()
            && let Some(inner) = body_of(function)
        {
            variables.push(self.terms.variable());
            body = inner;
        }
        self.terms.substitute(body, &variables)
    }

    /// Whether a part is there already, unrestricted. Its variables since `fresh` are its own.
    #[inline(always)]
    pub(in crate::logic) fn is_known(&mut self, part: Term, fresh: Address) -> bool {
        if !is_atom(part) {
            let whole = self.terms.record(&[part]);
            return self.contains(RelationId::FORMULAS, whole, fresh);
        }
        let relation = RelationId::of_atom(part);
        self.contains(relation, part, fresh)
            || !self.context.relation(relation.stated()).is_empty()
                && self.contains(relation.stated(), part, fresh)
    }

    pub(in crate::logic) fn contains(
        &mut self,
        relation: RelationId,
        atom: Term,
        fresh: Address,
    ) -> bool {
        let mut cursor = self.context.relation_mut(relation).select(&mut self.terms, atom);
        while let Some(place) = self.context.next_match(relation, &mut cursor, atom) {
            if let Row { term, is_fact: true, multiplicity: Multiplicity::Unrestricted, .. } =
                *self.context.row(place)
                && self.terms.are_identical(atom, term, Some(fresh))
            {
                return true;
            }
        }
        false
    }
}

/// Of a normal formula.
#[inline(always)]
pub fn is_atom(formula: Term) -> bool {
    match formula.symbol() {
        Some(symbol) => Builtin::of(symbol).is_none(),
        None => formula.flexible().is_none(),
    }
}
