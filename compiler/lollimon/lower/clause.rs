//! Left focusing, done ahead of time: each head of a clause, with the premises on the way to it.

use cll_abi::logic::{Builtin, Multiplicity};

use crate::lollimon::program::{Clause, ConstantId, Program, Role, Term, TermId};

/// A larger clause is mostly data. It is left to the runtime, which bounds frames and functions.
const MAX_COMPILED_TERMS: usize = 3000;

/// The lambdas of the quantifiers around a term, outermost first.
pub type Scope = Vec<TermId>;

#[derive(Clone, Copy)]
pub enum Head<'p> {
    Atom(ConstantId, &'p [TermId]),
    Monad(TermId),
}

/// One conjunct of a premise.
#[derive(Clone)]
pub struct Premise {
    pub goal: TermId,
    pub scope: Scope,
    /// The strictest kind of assumption that it may use.
    pub access: Multiplicity,
}

pub struct Use<'p> {
    pub head: Head<'p>,
    pub scope: Scope,
    /// Outermost first, so the last is proved first.
    pub premises: Vec<Premise>,
}

/// The body of `pi x\ …` or `sigma x\ …`, given the lambda.
pub fn body(program: &Program, lambda: TermId) -> Option<TermId> {
    if let Term::Lambda { body, .. } = program[lambda] { Some(body) } else { None }
}

/// A predicate with all its arguments.
pub fn atom(program: &Program, term: TermId) -> Option<(ConstantId, &[TermId])> {
    let (&Term::Constant(id), arguments) = program.spine(term) else { return None };
    let constant = &program.constants[id];
    (id.builtin().is_none()
        && constant.role == Role::Predicate
        && constant.arity == arguments.len())
    .then_some((id, arguments))
}

/// In order, or `None` if some head is neither an atom nor a monad.
pub fn uses<'p>(program: &'p Program, clause: &Clause) -> Option<Vec<Use<'p>>> {
    let mut uses = Vec::new();
    let mut waiting = vec![(clause.formula.term, Scope::new(), Vec::new())];
    while let Some((term, mut scope, mut premises)) = waiting.pop() {
        let Some((connective, operands)) = program.builtin(term) else {
            let (predicate, arguments) = atom(program, term)?;
            uses.push(Use { head: Head::Atom(predicate, arguments), scope, premises });
            continue;
        };
        match (connective, operands, connective.multiplicity()) {
            (_, &[goal, rest], Some(access)) => {
                premises.push(Premise { goal, scope: scope.clone(), access });
                waiting.push((rest, scope, premises));
            }
            (_, &[inner], Some(_)) => waiting.push((inner, scope, premises)),
            (Builtin::Pi, &[lambda], _) => {
                scope.push(lambda);
                waiting.push((body(program, lambda)?, scope, premises));
            }
            (Builtin::With, &[left, right], _) => {
                waiting.extend([(right, scope.clone(), premises.clone()), (left, scope, premises)]);
            }
            (Builtin::Monad, &[head], _) => {
                uses.push(Use { head: Head::Monad(head), scope, premises })
            }
            _ => return None,
        }
    }
    Some(uses)
}

/// The conjuncts of the premises, in the order in which they are proved. The variables of a
/// `sigma` among them are then like the clause's own.
pub fn conjuncts(program: &Program, usage: &Use) -> Vec<Premise> {
    let (mut flat, mut waiting) = (Vec::new(), usage.premises.clone());
    while let Some(mut premise) = waiting.pop() {
        match program.builtin(premise.goal) {
            Some((Builtin::Tensor, &[left, right])) => {
                waiting.extend([right, left].map(|goal| Premise { goal, ..premise.clone() }));
            }
            Some((prefix, &[goal])) if let Some(access) = prefix.multiplicity() => {
                waiting.push(Premise { goal, access: access.min(premise.access), ..premise });
            }
            Some((Builtin::Sigma, &[lambda])) if let Some(goal) = body(program, lambda) => {
                premise.scope.push(lambda);
                waiting.push(Premise { goal, ..premise });
            }
            _ => flat.push(premise),
        }
    }
    flat
}

/// Each term within a term, and that term too.
pub fn subterms(program: &Program, term: TermId) -> impl Iterator<Item = &Term> {
    let mut waiting = vec![term];
    std::iter::from_fn(move || {
        let term = &program[waiting.pop()?];
        match term {
            Term::Lambda { body, .. } => waiting.push(*body),
            Term::Apply { head, arguments } => waiting.extend(arguments.iter().chain([head])),
            _ => {}
        }
        Some(term)
    })
}

pub fn is_small(program: &Program, clause: &Clause) -> bool {
    subterms(program, clause.formula.term).nth(MAX_COMPILED_TERMS).is_none()
}
