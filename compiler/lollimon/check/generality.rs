//! Which type arguments a program can do without.
//!
//! Every polymorphic constant carries its types, and they take part in unification. But if two
//! terms have one type, then the types that their heads' results mention are equal already (Nadathur
//! and Qi, *Optimizing the Runtime Processing of Types in Polymorphic Logic Programming Languages*).
//! Terms of different types meet only at a clause that is less general than its predicate, such as
//! `total (X :: L) N o- N is X` for `total : list A -> int -> o`. A program with no such clause
//! leaves those types out.

use rustc_hash::{FxHashMap, FxHashSet};

use super::types::{Type, TypeId, Types};
use crate::lollimon::program::{Builtin, Program, Term, TermId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carried {
    /// Those that a constant's result does not mention.
    Undetermined,
    All,
}

#[derive(Clone, Copy)]
pub enum Position {
    Goal,
    Clause,
}

/// The uses of polymorphic predicates in one formula, each with the types that it is used at.
pub type Instances = FxHashMap<TermId, Vec<TypeId>>;

/// Whether a use that is not just a goal, and so may be the head of a clause, is at special types.
pub fn has_special_head(
    program: &Program,
    types: &Types,
    mut instances: Instances,
    formula: (TermId, Position),
) -> bool {
    use Builtin::*;
    let mut pending = vec![formula];
    while let Some((term, position)) = pending.pop() {
        match (program.builtin(term), &program[term], position) {
            (Some((LinearImplies | AffineImplies | Implies, &[premise, conclusion])), ..) => {
                pending.extend([(premise, position.opposite()), (conclusion, position)]);
            }
            (
                Some((Tensor | With | Plus | Bang | Affine | Monad | Pi | Sigma | Once, parts)),
                ..,
            ) => {
                pending.extend(parts.iter().map(|&part| (part, position)));
            }
            (_, &Term::Lambda { body, .. }, _) => pending.push((body, position)),
            (.., Position::Goal) => drop(instances.remove(&term)),
            (.., Position::Clause) => {}
        }
    }
    !instances.values().all(|arguments| are_distinct_unknowns(types, arguments))
}

impl Position {
    fn opposite(self) -> Self {
        match self {
            Self::Goal => Self::Clause,
            Self::Clause => Self::Goal,
        }
    }
}

fn are_distinct_unknowns(types: &Types, arguments: &[TypeId]) -> bool {
    let mut seen = FxHashSet::default();
    arguments
        .iter()
        .all(|&it| matches!(types.get(it), Type::Unknown) && seen.insert(types.root(it)))
}
