//! Types and arrows that are still being inferred.
//!
//! An unknown is a contextual metavariable (Nanevski, Pfenning and Pientka): while the result of
//! `f[k]` is `?r`, that of a recursive call `f[j]` is `?r` with the pending substitution `k := j`.

use std::rc::Rc;

use cranelift_entity::PrimaryMap;

use super::Checker;
use super::scope::ScopeId;
use crate::core::{
    Arrow, Base, Class, GlobalId, MAX_TYPE_SIZE, Param, Printer, Rewrite, Substitution, Ty, TyKind,
    UnknownId, Usage, UsageId,
};

#[derive(Default)]
pub struct Unknowns {
    pub types: PrimaryMap<UnknownId, Unknown>,
    pub usages: PrimaryMap<UsageId, Option<Usage>>,
    /// Some type outgrew the limit. From then on all are errors, so that every walk ends soon.
    pub overflowed: bool,
}

pub struct Unknown {
    pub solution: Option<Ty>,
    pub scope: ScopeId,
    pub class: Class,
    pub rigid: Option<Rigid>,
}

/// A type variable that was written in an annotation. It can only become another variable.
#[derive(Clone)]
pub struct Rigid {
    pub name: Rc<str>,
    pub owner: GlobalId,
}

impl Unknowns {
    pub fn usage(&self, mut usage: Usage) -> Usage {
        while let Usage::Unknown(id) = usage
            && let Some(solution) = self.usages[id]
        {
            usage = solution;
        }
        usage
    }

    pub fn name_rigid(&self, ty: &Ty, printer: &Printer) {
        for id in unknowns_in(ty) {
            if let Some(rigid) = &self.types[id].rigid {
                printer.name_unknown(id, rigid.name.clone());
            }
        }
    }
}

/// The unknowns of a zonked type, in order and with repeats.
pub fn unknowns_in(ty: &Ty) -> Vec<UnknownId> {
    let mut found = Vec::new();
    ty.walk(&mut |part| {
        if let TyKind::Unknown(id, _) = part.kind() {
            found.push(*id);
        }
        part.summary().has_unknown
    });
    found
}

/// Rewrites each unknown of a zonked type.
pub struct MapUnknowns<F>(pub F);

impl<F: FnMut(UnknownId, &Ty) -> Ty> Rewrite for MapUnknowns<F> {
    fn ty(&mut self, ty: &Ty) -> Ty {
        match ty.kind() {
            TyKind::Unknown(id, _) => (self.0)(*id, ty),
            _ if ty.summary().has_unknown => ty.map_parts(self),
            _ => ty.clone(),
        }
    }
}

impl Checker<'_> {
    pub(super) fn fresh(&mut self) -> Ty {
        self.fresh_of(Class::Any, None)
    }

    pub(super) fn fresh_of(&mut self, class: Class, rigid: Option<Rigid>) -> Ty {
        let unknown = Unknown { solution: None, scope: self.scope.current(), class, rigid };
        TyKind::Unknown(self.unknowns.types.push(unknown), Vec::new()).into()
    }

    pub(super) fn fresh_args(&mut self, params: &[Param]) -> Vec<Ty> {
        params.iter().map(|param| self.fresh_of(param.class, None)).collect()
    }

    pub(super) fn fresh_usage(&mut self) -> Usage {
        Usage::Unknown(self.unknowns.usages.push(None))
    }

    /// The type with no solved unknown at its root.
    pub(super) fn follow(&mut self, ty: &Ty) -> Ty {
        if let TyKind::Dual(accepted) = ty.kind()
            && accepted.summary().has_unknown
        {
            let head = self.head(accepted);
            if head.has_dual_law() {
                return self.follow(&head.dual());
            }
        }
        let TyKind::Unknown(id, pending) = ty.kind() else { return ty.clone() };
        let Unknown { solution, scope, .. } = &self.unknowns.types[*id];
        let relevant = pending.iter().filter(|(var, _)| self.scope.sees(*scope, var));
        let relevant = Substitution::of_indexes(relevant.cloned());
        match solution.clone() {
            Some(solution) => {
                let solution = self.follow(&solution);
                self.unknowns.types[*id].solution = Some(solution.clone());
                if relevant.indexes.is_empty() {
                    solution
                } else {
                    self.follow(&relevant.apply(&solution))
                }
            }
            None if relevant.indexes.len() == pending.len() => ty.clone(),
            None => TyKind::Unknown(*id, relevant.indexes).into(),
        }
    }

    /// The type with no solved unknown or alias at its root.
    pub(super) fn head(&mut self, ty: &Ty) -> Ty {
        let ty = self.follow(ty);
        match self.program.expand_once(&ty) {
            Some(expanded) => self.head(&expanded),
            None => ty,
        }
    }

    /// The type with no solved unknown anywhere.
    pub(super) fn zonk(&mut self, ty: &Ty) -> Ty {
        Zonk(self).ty(ty)
    }

    /// Whether a followed type is an unknown that could still become anything.
    pub(super) fn is_open(&self, ty: &Ty) -> bool {
        matches!(ty.kind(), TyKind::Unknown(id, _) if self.unknowns.types[*id].rigid.is_none())
    }

    /// Whether a followed type is an open unknown of no particular class.
    pub(super) fn is_unconstrained(&self, ty: &Ty) -> bool {
        self.is_open(ty)
            && matches!(ty.kind(), TyKind::Unknown(id, _) if self.unknowns.types[*id].class == Class::Any)
    }

    /// The type as a hint, if anything is known of it.
    pub(super) fn known(&mut self, ty: &Ty) -> Option<Ty> {
        let head = self.head(ty);
        (!self.is_open(&head)).then(|| ty.clone())
    }

    /// Whether a type is plain data already, whatever its unknowns become.
    pub(super) fn is_plain(&mut self, ty: &Ty) -> bool {
        let ty = self.zonk(ty);
        self.place.plainness.is_plain_if(&self.program, &ty, &mut |leaf| match leaf.kind() {
            TyKind::Unknown(id, _) => self.unknowns.types[*id].class >= Class::Plain,
            TyKind::Param(param) => param.class >= Class::Plain,
            _ => false,
        })
    }

    /// Keeps a type's unknowns from mentioning, or being generalised with, what `scope` lacks.
    pub(super) fn confine(&mut self, ty: &Ty, scope: ScopeId) {
        for id in unknowns_in(&self.zonk(ty)) {
            let unknown = &mut self.unknowns.types[id];
            unknown.scope = self.scope.common(unknown.scope, scope);
        }
    }

    /// For messages: a number of unknown kind reads as the `int` it will default to.
    pub(super) fn with_default_numbers(&self, zonked: &Ty) -> Ty {
        MapUnknowns(|id, ty: &Ty| match self.unknowns.types[id].class {
            Class::Number => Base::Int.into(),
            _ => ty.clone(),
        })
        .ty(zonked)
    }
}

struct Zonk<'c, 'a>(&'c mut Checker<'a>);

impl Rewrite for Zonk<'_, '_> {
    fn ty(&mut self, ty: &Ty) -> Ty {
        self.0.unknowns.overflowed |= ty.summary().size > MAX_TYPE_SIZE;
        if self.0.unknowns.overflowed {
            return Ty::error();
        }
        let ty = self.0.follow(ty);
        let zonked = match ty.kind() {
            _ if !ty.summary().has_unknown => ty.clone(),
            TyKind::Arrow(arrow) => {
                let (param, result) = (self.ty(&arrow.param), self.ty(&arrow.result));
                let usage = self.0.unknowns.usage(arrow.usage);
                TyKind::Arrow(Arrow { usage, param, result, ..*arrow }).into()
            }
            _ => ty.map_parts(self),
        };
        self.0.unknowns.overflowed |= zonked.summary().size > MAX_TYPE_SIZE;
        if self.0.unknowns.overflowed { Ty::error() } else { zonked }
    }
}
