//! Infers the types of generic payloads from the links that they travel in.
//!
//! Senders and receivers meet only in the solution, so nothing else tells `on Data[k] x => …` what
//! `x` is. It is the type that the link's other `Data` atoms agree on; failing that, the one that
//! those with the same first index agree on.

use rustc_hash::FxHashSet;

use super::Checker;
use super::unify::Fit;
use super::unknowns::unknowns_in;
use crate::core::{Applied, AtomId, IndexKind, Part, Ty, TyKind, TypeId, UnknownId};
use crate::source::{Diagnostic, Span};

/// The types of one link's process and goals.
pub struct LinkTypes {
    pub types: Vec<Ty>,
    pub span: Span,
}

/// A recursive type may recur at ever new indexes, so it is unfolded only so often.
const MOST_UNFOLDINGS: usize = 1000;

/// A type of message that has type arguments.
#[derive(Clone, Copy, PartialEq)]
enum Carrier {
    Atom(AtomId),
    Datatype(TypeId),
}

#[derive(Default)]
struct Occurrences {
    atoms: Vec<Applied<Carrier>>,
    unfolded: FxHashSet<Applied<TypeId>>,
    seen_types: FxHashSet<(TypeId, Vec<Ty>)>,
    depth: usize,
}

impl Occurrences {
    fn add<Id>(&mut self, id: Carrier, applied: &Applied<Id>) {
        let atom = Applied { id, args: applied.args.clone(), indexes: applied.indexes.clone() };
        if !atom.args.is_empty() && !self.atoms.contains(&atom) {
            self.atoms.push(atom);
        }
    }
}

fn payload(atom: &Applied<Carrier>) -> Ty {
    Ty::tuple(atom.args.iter().cloned())
}

impl Checker<'_> {
    /// The unknowns of the signatures are about to be generalised, and are left alone.
    pub(super) fn settle_payload_types(&mut self, signatures: &[Ty]) {
        let general: FxHashSet<UnknownId> =
            signatures.iter().flat_map(|ty| unknowns_in(&self.zonk(ty))).collect();
        for LinkTypes { types, span } in std::mem::take(&mut self.pending.links) {
            let mut found = Occurrences::default();
            types.iter().for_each(|ty| self.generic_atoms(ty, &mut found));
            let mut undecided: Vec<&Applied<Carrier>> = found.atoms.iter().collect();
            let mut before = usize::MAX;
            while undecided.len() < before {
                before = undecided.len();
                undecided.retain(|atom| !self.settle_payload(atom, &found.atoms, &general));
            }
            if let Some(atom) = undecided.first() {
                let name = match atom.id {
                    Carrier::Atom(id) => &self.program.atoms[id].heading.name,
                    Carrier::Datatype(id) => &self.program.types[id].heading.name,
                };
                self.report(
                    Diagnostic::error(
                        span,
                        format!("cannot tell what type of payload a `{name}` has here"),
                    )
                    .label(format!("`{name}` carries several types in this solution"))
                    .help("annotate the variable that receives it, as in `(x : int)`"),
                );
            }
        }
    }

    /// Whether nothing is left to choose.
    fn settle_payload(
        &mut self,
        atom: &Applied<Carrier>,
        all: &[Applied<Carrier>],
        general: &FxHashSet<UnknownId>,
    ) -> bool {
        let own = self.zonk(&payload(atom));
        if unknowns_in(&own).iter().all(|unknown| general.contains(unknown)) {
            return true;
        }
        let others = all
            .iter()
            .filter(|other| other.id == atom.id)
            .map(|other| (other, self.zonk(&payload(other))));
        let mut candidates: Vec<_> = others.filter(|(_, other)| *other != own).collect();
        candidates.retain(|(_, other)| self.could_agree(&own, other));
        let agree = |candidates: &[(_, Ty)]| {
            candidates.iter().all(|(_, a)| candidates.iter().all(|(_, b)| self.could_agree(a, b)))
        };
        if !agree(&candidates) {
            candidates.retain(|(other, _)| {
                other
                    .indexes
                    .first()
                    .zip(atom.indexes.first())
                    .is_some_and(|(a, b)| !a.is_any() && a.same(b))
            });
            if !agree(&candidates) || candidates.iter().all(|(_, other)| self.is_open(other)) {
                return unknowns_in(&own)
                    .iter()
                    .all(|&id| self.unknowns.types[id].class == crate::core::Class::Number);
            }
        }
        // If they do not agree after all, the wiring check says which premise starves.
        candidates.iter().for_each(|(_, other)| drop(self.fit(other, &own, Fit::Exactly)));
        true
    }

    fn generic_atoms(&mut self, ty: &Ty, found: &mut Occurrences) {
        self.zonk(ty).walk_outside_indexes(&mut |part| {
            match part.kind() {
                TyKind::Atom(atom) => {
                    found.add(Carrier::Atom(atom.id), atom);
                    // A payload that is a datatype is no molecule, but one that is a process has some.
                    return atom
                        .args
                        .iter()
                        .any(|arg| !self.program.expand(arg).is_atomic(&self.program));
                }
                TyKind::Named(named) if part.is_atomic(&self.program) => {
                    found.add(Carrier::Datatype(named.id), named);
                    return false;
                }
                TyKind::Named(named) => {
                    let is_new_type = found.seen_types.insert((named.id, named.args.clone()));
                    let has_names =
                        named.indexes.iter().all(|index| matches!(index.kind, IndexKind::Var(_)));
                    let is_new_wiring =
                        has_names && found.depth < 4 && found.unfolded.len() < MOST_UNFOLDINGS;
                    if (is_new_type || is_new_wiring)
                        && found.unfolded.insert(named.clone())
                        && let Some(body) =
                            self.program.expand_once(part).or_else(|| self.program.unfold(part))
                    {
                        found.depth += 1;
                        self.generic_atoms(&body, found);
                        found.depth -= 1;
                    }
                }
                _ => {}
            }
            true
        });
    }

    /// Whether two zonked types have the same outline, unknowns aside.
    pub(super) fn could_agree(&self, left: &Ty, right: &Ty) -> bool {
        let (left, right) = (self.program.expand(left), self.program.expand(right));
        let same_head = match (left.kind(), right.kind()) {
            _ if self.is_open(&left) || self.is_open(&right) => return true,
            (TyKind::Named(a), TyKind::Named(b)) => a.id == b.id,
            (TyKind::Atom(a), TyKind::Atom(b)) => a.id == b.id,
            (TyKind::Base(_) | TyKind::Param(_) | TyKind::Unknown(..), _) => left == right,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        let types = |ty: &Ty| {
            let mut types = Vec::new();
            ty.kind().each_part(&mut |part| {
                types.extend(if let Part::Type(ty) = part { Some(ty.clone()) } else { None })
            });
            types
        };
        same_head && types(&left).iter().zip(&types(&right)).all(|(a, b)| self.could_agree(a, b))
    }
}
