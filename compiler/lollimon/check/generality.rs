//! Which type arguments a program can do without.
//!
//! Every polymorphic constant carries its types, and they take part in unification. But if two
//! terms have one type, then the types that their heads' results mention are equal already (Nadathur
//! and Qi, *Optimizing the Runtime Processing of Types in Polymorphic Logic Programming Languages*).
//! A program in which only terms of one type ever meet leaves those types out.
//!
//! Predicates carry no types, so terms of different types meet where a goal is matched with a head
//! that cannot take on the goal's types. Such a *fixed* head is:
//!
//! - less general than its predicate, as `total (0 :: L)` is for `total : list A -> o`;
//! - assumed or concluded, as in `put X G o- (store X => G)`, where `X` has its type by then;
//! - in a clause whose constants carry one of the head's types, as in `wrap X (box X)`; or
//! - within a term, from where it may be assumed, run or unified.

use rustc_hash::{FxHashMap, FxHashSet};

use super::types::{Type, TypeId, Types};
use crate::lollimon::program::{Builtin, ConstantId, Program, Term, TermId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carried {
    /// Those that a constant's result does not mention.
    Undetermined,
    All,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Goal,
    /// Of the program, so each use of it has types of its own.
    Clause,
    Assumption,
}

/// A polymorphic predicate, and the types that it is used at.
pub struct Instance {
    pub predicate: ConstantId,
    pub types: Vec<TypeId>,
}

/// Those of one formula.
pub type Instances = FxHashMap<TermId, Instance>;

/// The goals and the fixed heads of each polymorphic predicate.
#[derive(Default)]
pub struct Meetings(FxHashMap<ConstantId, Uses>);

struct Uses {
    has_goal: bool,
    has_fixed_head: bool,
    /// The types of them all, if those are the same and have no unknown.
    common: Option<Vec<TypeId>>,
}

impl Meetings {
    pub fn may_mix_types(&self) -> bool {
        self.0.values().any(|uses| uses.has_goal && uses.has_fixed_head && uses.common.is_none())
    }

    /// `is_carried` says whether some constant of the formula carries an unknown type.
    pub fn add_formula(
        &mut self,
        program: &Program,
        types: &Types,
        mut instances: Instances,
        formula: (TermId, Position),
        is_carried: impl Fn(TypeId) -> bool,
    ) {
        use Builtin::*;
        let mut pending = vec![formula];
        while let Some((term, position)) = pending.pop() {
            if let Some(instance) = instances.remove(&term)
                && instance.predicate.builtin().is_none()
            {
                match position {
                    Position::Goal => self.add(types, instance).has_goal = true,
                    Position::Clause if is_general(types, &instance, &is_carried) => {}
                    _ => self.add(types, instance).has_fixed_head = true,
                }
            }
            let fixed = if position == Position::Clause { Position::Assumption } else { position };
            match (program.builtin(term), &program[term]) {
                (Some((LinearImplies | AffineImplies | Implies, &[premise, conclusion])), _) => {
                    pending.extend([(premise, position.opposite()), (conclusion, position)]);
                }
                (Some((Tensor | With | Bang | Affine | Pi | Once, parts)), _) => {
                    pending.extend(parts.iter().map(|&part| (part, position)));
                }
                (Some((Plus | Monad | Sigma, parts)), _) => {
                    pending.extend(parts.iter().map(|&part| (part, fixed)));
                }
                (_, &Term::Lambda { body, .. }) => pending.push((body, position)),
                _ => {}
            }
        }
        for within_a_term in instances.into_values() {
            let uses = self.add(types, within_a_term);
            (uses.has_goal, uses.has_fixed_head) = (true, true);
        }
    }

    fn add(&mut self, types: &Types, instance: Instance) -> &mut Uses {
        let uses = self.0.entry(instance.predicate).or_insert_with(|| Uses {
            has_goal: false,
            has_fixed_head: false,
            common: Some(instance.types.clone()),
        });
        uses.common.take_if(|common| !types.are_known_and_equal(common, &instance.types));
        uses
    }
}

impl Position {
    fn opposite(self) -> Self {
        match self {
            Self::Goal => Self::Assumption,
            Self::Clause | Self::Assumption => Self::Goal,
        }
    }
}

fn is_general(types: &Types, head: &Instance, is_carried: impl Fn(TypeId) -> bool) -> bool {
    let mut seen = FxHashSet::default();
    let mut roots = head.types.iter().map(|&it| types.root(it));
    roots.all(|it| matches!(types.get(it), Type::Unknown) && !is_carried(it) && seen.insert(it))
}
