//! What the whole program says about each predicate.
//!
//! A predicate that nothing can assume is called directly. A clause that is not compiled is a row
//! of the context. Rows are tried first, so the clauses before it are rows too, to keep their order.

use cll_abi::logic::{Builtin, Multiplicity};
use cranelift_entity::{EntitySet, SecondaryMap};

use super::clause::{self, Head, atom, body, conjuncts, subterms};
use crate::lollimon::program::{ConstantId, Item, Program, Role, Term, TermId};

/// More ground facts than this are better served by hash indexes than by code.
const MAX_COMPILED_FACTS: usize = 60;
/// More facts than this are slow to compile, and so are rows even if that takes rules with them.
const MAX_FACTS_AMONG_RULES: usize = 250;
/// A rule is compiled once for each trigger.
const MAX_COMPILED_TRIGGERS: usize = 8;

#[derive(Default)]
pub struct Survey {
    assumable: EntitySet<ConstantId>,
    /// Those with a program clause that is a row.
    interpreted: EntitySet<ConstantId>,
    /// Those with one that is compiled.
    defined: EntitySet<ConstantId>,
    impure: EntitySet<ConstantId>,
    callers: SecondaryMap<ConstantId, Vec<ConstantId>>,
    fair_from: SecondaryMap<ConstantId, Option<usize>>,
    /// By position among the clauses.
    compiled: Vec<bool>,
}

/// Of one predicate's clauses.
#[derive(Clone, Default)]
struct Tally {
    clauses: usize,
    facts: usize,
    /// The ground facts that come before any other clause.
    leading_facts: usize,
}

/// What a goal calls if its proofs can depend on what is *not* yet bound or assumed.
fn impurity() -> ConstantId {
    Builtin::Once.into()
}

impl Survey {
    pub fn of(program: &Program) -> Self {
        let (mut survey, mut queries) = (Self::default(), 0);
        let is_term = |&id: &ConstantId| program.constants[id].role != Role::Predicate;
        survey.assumable.extend(program.constants.keys().filter(is_term));
        for item in &program.items {
            match *item {
                Item::Query(ref query) => {
                    survey.goal(program, query.goal.term, &mut Vec::new());
                    queries += 1;
                }
                Item::Fair(predicate) => {
                    survey.fair_from[predicate].get_or_insert(queries);
                    survey.interpreted.insert(predicate);
                }
                _ => {}
            }
        }
        survey.classify_clauses(program);
        let mut waiting = vec![impurity()];
        while let Some(predicate) = waiting.pop() {
            if survey.impure.insert(predicate) {
                waiting.extend(&survey.callers[predicate]);
            }
        }
        survey
    }

    pub fn is_assumable(&self, predicate: ConstantId) -> bool {
        self.assumable.contains(predicate) || self.interpreted.contains(predicate)
    }

    pub fn has_procedure(&self, predicate: ConstantId) -> bool {
        self.defined.contains(predicate)
    }

    pub fn is_pure(&self, predicate: ConstantId) -> bool {
        !self.impure.contains(predicate)
    }

    pub fn is_pure_goal(&self, program: &Program, goal: TermId) -> bool {
        let mut callees = Vec::new();
        Self::default().goal(program, goal, &mut callees);
        callees.into_iter().all(|callee| self.is_pure(callee))
    }

    pub fn fair_from(&self, predicate: ConstantId) -> Option<usize> {
        self.fair_from[predicate]
    }

    pub fn is_compiled(&self, position: usize) -> bool {
        self.compiled[position]
    }

    fn classify_clauses(&mut self, program: &Program) {
        // The heads of each clause and, for a fact, its predicate and whether it is a leading one.
        let mut all_heads = Vec::new();
        let mut tallies = SecondaryMap::<ConstantId, Tally>::new();
        for (clause, _) in super::clauses(program) {
            let (term, mut heads) = (clause.formula.term, Vec::new());
            self.clause(program, term, &mut Vec::new(), &mut heads);
            let fact = atom(program, term).map(|(predicate, _)| {
                let tally = &mut tallies[predicate];
                let is_leading =
                    clause.formula.variables.is_empty() && tally.leading_facts == tally.clauses;
                tally.facts += 1;
                tally.leading_facts += usize::from(is_leading);
                (predicate, is_leading)
            });
            heads.iter().for_each(|&head| tallies[head].clauses += 1);
            let has_few_triggers = |usage: &clause::Use| {
                let premises = conjuncts(program, usage).into_iter();
                let atoms = premises.filter(|premise| atom(program, premise.goal).is_some());
                matches!(usage.head, Head::Atom(..)) || atoms.count() <= MAX_COMPILED_TRIGGERS
            };
            self.compiled.push(
                clause.multiplicity == Multiplicity::Unrestricted
                    && clause::is_small(program, clause)
                    && clause::uses(program, clause)
                        .is_some_and(|it| it.iter().all(has_few_triggers)),
            );
            all_heads.push((heads, fact));
        }
        for (is_compiled, (heads, fact)) in self.compiled.iter_mut().zip(all_heads).rev() {
            let is_in_table = fact.is_some_and(|(predicate, is_leading)| {
                let Tally { clauses, facts, leading_facts } = tallies[predicate];
                facts > MAX_FACTS_AMONG_RULES
                    || is_leading && leading_facts > MAX_COMPILED_FACTS
                    || leading_facts == clauses && self.assumable.contains(predicate)
            });
            *is_compiled &= !is_in_table && !heads.iter().any(|&it| self.interpreted.contains(it));
            if *is_compiled { &mut self.defined } else { &mut self.interpreted }.extend(heads);
        }
    }

    /// Lists the predicates that a goal calls.
    fn goal(&mut self, program: &Program, goal: TermId, callees: &mut Vec<ConstantId>) {
        use Builtin::*;
        match program.builtin(goal) {
            Some((LinearImplies | AffineImplies | Implies, &[assumption, goal])) => {
                self.assumption(program, assumption);
                self.goal(program, goal, callees);
            }
            Some((
                connective @ (Tensor | With | Plus | Bang | Affine | Once | Monad),
                operands,
            )) => {
                callees.extend(matches!(connective, Once | Monad).then(impurity));
                operands.iter().for_each(|&operand| self.goal(program, operand, callees));
            }
            Some((Pi | Sigma, &[lambda])) if let Some(body) = body(program, lambda) => {
                self.goal(program, body, callees);
            }
            Some((_, operands)) => operands.iter().for_each(|&operand| self.data(program, operand)),
            None => match atom(program, goal) {
                Some((predicate, arguments)) => {
                    callees.push(predicate);
                    arguments.iter().for_each(|&argument| self.data(program, argument));
                }
                None => {
                    callees.push(impurity());
                    self.data(program, goal);
                }
            },
        }
    }

    fn assumption(&mut self, program: &Program, formula: TermId) {
        let mut heads = Vec::new();
        self.clause(program, formula, &mut Vec::new(), &mut heads);
        self.assumable.extend(heads);
    }

    /// Lists the heads of a clause. `callees` are those of the premises on the way to it.
    fn clause(
        &mut self,
        program: &Program,
        clause: TermId,
        callees: &mut Vec<ConstantId>,
        heads: &mut Vec<ConstantId>,
    ) {
        use Builtin::*;
        match program.builtin(clause) {
            Some((LinearImplies | AffineImplies | Implies, &[premise, rest])) => {
                let outer = callees.len();
                self.goal(program, premise, callees);
                self.clause(program, rest, callees, heads);
                callees.truncate(outer);
            }
            Some((Tensor | With | Plus | Bang | Affine, operands)) => {
                operands.iter().for_each(|&operand| self.clause(program, operand, callees, heads));
            }
            Some((Pi | Sigma, &[lambda])) if let Some(body) = body(program, lambda) => {
                self.clause(program, body, callees, heads);
            }
            Some((Monad, &[head])) => self.assumption(program, head),
            _ => match atom(program, clause) {
                Some((predicate, arguments)) => {
                    heads.push(predicate);
                    callees.iter().for_each(|&callee| self.callers[callee].push(predicate));
                    arguments.iter().for_each(|&argument| self.data(program, argument));
                }
                None => self.data(program, clause),
            },
        }
    }

    /// A predicate in a term may end up anywhere.
    fn data(&mut self, program: &Program, term: TermId) {
        for term in subterms(program, term) {
            if let Term::Constant(constant) = *term {
                self.assumable.insert(constant);
            }
        }
    }
}
