//! Which scalars a value of each type has. The types here have no type variables.
//!
//! `!`, `fold` and aliases cost nothing. A tuple, an atom and a package are their parts side by
//! side, unless that would be more than fits in registers.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::core::{Base, Program, Quantifier, Ty, TyKind};
use crate::cps::ir::{Kind, Tags, Test};

const WIDEST_UNBOXED: usize = 16;

pub struct Layouts<'a> {
    program: &'a Program,
    /// By address, with the type kept alive.
    kinds: FxHashMap<usize, (Ty, Vec<Kind>)>,
    sums: FxHashMap<Ty, Rc<Sum>>,
}

/// A datatype or `+`. A constructor's tag is its position.
pub struct Sum {
    pub payloads: Vec<Option<Ty>>,
    /// `Test::Value` if no constructor has a scalar, so that the value is just its tag.
    pub test: Test,
}

impl<'a> Layouts<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, kinds: FxHashMap::default(), sums: FxHashMap::default() }
    }

    /// The type that decides the representation.
    pub fn bare(&self, ty: &Ty) -> Ty {
        let ty = self.program.expand(ty);
        match ty.kind() {
            TyKind::Bang(inner) | TyKind::Guard(_, inner) => self.bare(inner),
            _ => self.program.unfold(&ty).map_or(ty, |body| self.bare(&body)),
        }
    }

    /// The parts of a bare type that is a record. An atom starts with the site where it was
    /// made, and an `exists` has, after its witness, whether a solution must rename it.
    pub fn parts(&self, ty: &Ty) -> Option<Vec<Ty>> {
        Some(match ty.kind() {
            TyKind::Unit => Vec::new(),
            TyKind::Pair(left, right, _) => vec![left.clone(), right.clone()],
            TyKind::Atom(atom) => {
                let sorts = self.program.atom_sorts(atom.id, &atom.args);
                [Base::Int.into()]
                    .into_iter()
                    .chain(sorts)
                    .chain(self.program.atom_payload(atom.id, &atom.args))
                    .collect()
            }
            TyKind::Quantified(Quantifier::Exists, binder, body) => {
                vec![binder.sort.clone(), Base::Bool.into(), body.clone()]
            }
            TyKind::Quantified(Quantifier::Some, binder, body) => {
                vec![binder.sort.clone(), body.clone()]
            }
            _ => return None,
        })
    }

    pub fn kinds(&mut self, ty: &Ty) -> Vec<Kind> {
        if let Some((_, kinds)) = self.kinds.get(&ty.address()) {
            return kinds.clone();
        }
        let bare = self.bare(ty);
        let kinds = match (bare.kind(), self.parts(&bare)) {
            (_, Some(parts)) => match self.side_by_side(&parts) {
                wide if is_boxed(wide.len()) => vec![Kind::Counted],
                kinds => kinds,
            },
            (TyKind::Base(Base::Int | Base::Bool | Base::Chan), _) => vec![Kind::Raw],
            (TyKind::Base(Base::Real), _) => vec![Kind::Real],
            _ if self.sum(&bare).is_some_and(|sum| sum.test == Test::Value) => vec![Kind::Raw],
            _ => vec![Kind::Counted],
        };
        self.kinds.insert(ty.address(), (ty.clone(), kinds.clone()));
        kinds
    }

    pub fn side_by_side(&mut self, parts: &[Ty]) -> Vec<Kind> {
        parts.iter().flat_map(|part| self.kinds(part)).collect()
    }

    fn has_scalars(&self, ty: &Ty) -> bool {
        match self.bare(ty).kind() {
            TyKind::Unit => false,
            TyKind::Pair(left, right, _) => self.has_scalars(left) || self.has_scalars(right),
            _ => true,
        }
    }

    /// Of a bare type.
    pub fn sum(&mut self, ty: &Ty) -> Option<Rc<Sum>> {
        let payloads: Vec<Option<Ty>> = match ty.kind() {
            TyKind::Sum(left, right) => vec![Some(left.clone()), Some(right.clone())],
            TyKind::Named(_) if let Some(sum) = self.sums.get(ty) => return Some(sum.clone()),
            TyKind::Named(named)
                if let constructors @ [_, ..] = self.program.constructors_of(named.id) =>
            {
                constructors
                    .iter()
                    .map(|&id| self.program.constructor_payload(id, &named.args))
                    .collect()
            }
            _ => return None,
        };
        let (mut immediates, mut objects) = (Tags::None, Tags::None);
        for (tag, payload) in (0..).zip(&payloads) {
            let tags = if payload.as_ref().is_some_and(|ty| self.has_scalars(ty)) {
                &mut objects
            } else {
                &mut immediates
            };
            *tags = if *tags == Tags::None { Tags::One(tag) } else { Tags::Many };
        }
        let test =
            if objects == Tags::None { Test::Value } else { Test::Tag { immediates, objects } };
        let sum = Rc::new(Sum { payloads, test });
        if let TyKind::Named(_) = ty.kind() {
            self.sums.insert(ty.clone(), sum.clone());
        }
        Some(sum)
    }

    /// What a function takes first and what it then gives. A computation takes nothing.
    pub fn step(&self, ty: &Ty) -> Option<(Option<Ty>, Ty)> {
        Some(match self.program.expand(ty).kind() {
            TyKind::Guard(_, inner) => return self.step(inner),
            TyKind::Arrow(arrow) => (Some(arrow.param.clone()), arrow.result.clone()),
            TyKind::Quantified(Quantifier::Forall, binder, body) => {
                (Some(binder.sort.clone()), body.clone())
            }
            TyKind::Monad(result) => (None, result.clone()),
            _ => return None,
        })
    }

    /// How many steps a closure of this type takes at once: up to the running of a computation.
    pub fn arity(&self, ty: &Ty) -> usize {
        match self.step(ty) {
            Some((Some(_), result)) => 1 + self.arity(&result),
            Some((None, _)) => 1,
            None => 0,
        }
    }

    pub fn after(&self, ty: &Ty, steps: usize) -> Ty {
        (0..steps).fold(ty.clone(), |ty, _| self.step(&ty).map_or(ty, |(_, result)| result))
    }
}

/// Whether a record with this many scalars lives in an object.
pub fn is_boxed(scalars: usize) -> bool {
    scalars > WIDEST_UNBOXED
}
