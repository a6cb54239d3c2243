//! Types, as immutable shared trees.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use cranelift_entity::entity_impl;
use indexmap::IndexMap;

use super::{AtomId, Index, Param, Quantifier, TypeId, Var};
use crate::source::Span;

/// The most nodes that a type may have, counting shared parts each time they occur.
pub const MAX_TYPE_SIZE: u32 = 200_000;

/// `==` is identity of syntax, binders and cosmetic parts included: it serves to memoise.
#[derive(Clone, Debug)]
pub struct Ty(Rc<Node>);

#[derive(Debug)]
struct Node {
    kind: TyKind,
    summary: Summary,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TyKind {
    Base(Base),
    Unit,
    Param(Param),
    Pair(Ty, Ty, Grouping),
    Sum(Ty, Ty),
    With(Ty, Ty),
    Bang(Ty),
    /// `~A`, an acceptor of `A`, made by [`Ty::dual`]. It stands for the other dual types too:
    /// `A || B` is `~(~A * ~B)`, and `?A` is `~!~A`.
    Dual(Ty),
    Monad(Ty),
    Arrow(Arrow),
    /// `when g. A`: a solution may use the `A` only where the index `g` is true.
    Guard(Index, Ty),
    Quantified(Quantifier, Binder, Ty),
    Mu(Param, Ty),
    Atom(Applied<AtomId>),
    Named(Applied<TypeId>),
    /// A type still being inferred, and the substitution that its solution is to undergo.
    Unknown(UnknownId, Vec<(Var, Index)>),
    /// Stands where an error was reported, and agrees with everything.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Int,
    Real,
    Bool,
    String,
    Chan,
}

impl Base {
    pub const ALL: [Self; 5] = [Self::Int, Self::Real, Self::Bool, Self::String, Self::Chan];

    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Real => "real",
            Self::Bool => "bool",
            Self::String => "string",
            Self::Chan => "chan",
        }
    }
}

/// `A * B * C` and `A * (B * C)` are one type, and this remembers which way to show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Grouping {
    /// The right side is the tuple's last part.
    Last,
    /// The right side is the rest of the tuple.
    Rest,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Arrow {
    pub usage: Usage,
    pub param: Ty,
    pub result: Ty,
    /// Where the function was written, for messages about it as a receiver.
    pub origin: Option<Span>,
}

/// What a function does with its argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Usage {
    Linear,
    Unrestricted,
    /// Unrestricted, and in a solution served by a linear molecule that then stays.
    Keep,
    /// Still being inferred.
    Unknown(UsageId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Binder {
    pub var: Var,
    pub sort: Ty,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Applied<Id> {
    pub id: Id,
    pub args: Vec<Ty>,
    pub indexes: Vec<Index>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct UnknownId(u32);
entity_impl!(UnknownId, "?");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct UsageId(u32);
entity_impl!(UsageId, "?usage");

/// What occurs anywhere in a type, so that most traversals stop at the root.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub size: u32,
    pub has_unknown: bool,
    pub has_param: bool,
    pub has_var: bool,
    pub has_error: bool,
}

impl Summary {
    pub(super) fn absorb(&mut self, part: Summary) {
        self.size = self.size.saturating_add(part.size);
        self.has_unknown |= part.has_unknown;
        self.has_param |= part.has_param;
        self.has_var |= part.has_var;
        self.has_error |= part.has_error;
    }
}

/// An immediate part of a type.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Type(&'a Ty),
    Index(&'a Index),
}

/// A rewriting of types and indexes, for [`Ty::map_parts`].
pub trait Rewrite {
    fn ty(&mut self, ty: &Ty) -> Ty;

    fn index(&mut self, index: &Index) -> Index {
        index.map_parts(self)
    }
}

/// Variables with their sorts, in order of first occurrence.
pub type FreeVars = IndexMap<Var, Ty>;

impl From<TyKind> for Ty {
    fn from(kind: TyKind) -> Self {
        let mut summary = Summary {
            size: 1,
            has_unknown: matches!(
                kind,
                TyKind::Unknown(..) | TyKind::Arrow(Arrow { usage: Usage::Unknown(_), .. })
            ),
            has_param: matches!(kind, TyKind::Param(_)),
            has_var: false,
            has_error: matches!(kind, TyKind::Error),
        };
        kind.each_part(&mut |part| match part {
            Part::Type(ty) => summary.absorb(ty.summary()),
            Part::Index(index) => summary.absorb(index.summary()),
        });
        Self(Rc::new(Node { kind, summary }))
    }
}

impl From<Base> for Ty {
    fn from(base: Base) -> Self {
        TyKind::Base(base).into()
    }
}

impl TyKind {
    pub fn each_part<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            Self::Base(_) | Self::Unit | Self::Param(_) | Self::Error => {}
            Self::Pair(left, right, _)
            | Self::Sum(left, right)
            | Self::With(left, right)
            | Self::Arrow(Arrow { param: left, result: right, .. })
            | Self::Quantified(_, Binder { sort: left, .. }, right) => {
                visit(Part::Type(left));
                visit(Part::Type(right));
            }
            Self::Bang(inner) | Self::Dual(inner) | Self::Monad(inner) | Self::Mu(_, inner) => {
                visit(Part::Type(inner))
            }
            Self::Guard(guard, inner) => {
                visit(Part::Index(guard));
                visit(Part::Type(inner));
            }
            Self::Atom(Applied { args, indexes, .. })
            | Self::Named(Applied { args, indexes, .. }) => {
                indexes.iter().for_each(|index| visit(Part::Index(index)));
                args.iter().for_each(|arg| visit(Part::Type(arg)));
            }
            Self::Unknown(_, pending) => pending.iter().for_each(|(_, to)| visit(Part::Index(to))),
        }
    }
}

impl<Id: Copy> Applied<Id> {
    fn map(&self, rewrite: &mut (impl Rewrite + ?Sized)) -> Self {
        let indexes = self.indexes.iter().map(|index| rewrite.index(index)).collect();
        Self { id: self.id, args: self.args.iter().map(|arg| rewrite.ty(arg)).collect(), indexes }
    }
}

impl Ty {
    pub fn kind(&self) -> &TyKind {
        &self.0.kind
    }

    pub fn summary(&self) -> Summary {
        self.0.summary
    }

    /// Identifies this very node, for as long as it lives.
    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    pub fn unit() -> Self {
        TyKind::Unit.into()
    }

    pub fn error() -> Self {
        TyKind::Error.into()
    }

    pub fn monad(result: Ty) -> Self {
        TyKind::Monad(result).into()
    }

    /// `~A`, by the laws `~~A = A` and `~(A + B) = ~A & ~B` (Reddy, section 4.3).
    pub fn dual(&self) -> Self {
        match self.kind() {
            TyKind::Dual(accepted) => accepted.clone(),
            TyKind::Sum(left, right) => TyKind::With(left.dual(), right.dual()).into(),
            TyKind::With(left, right) => TyKind::Sum(left.dual(), right.dual()).into(),
            TyKind::Error => self.clone(),
            _ => TyKind::Dual(self.clone()).into(),
        }
    }

    /// Whether [`Self::dual`] has a law for this type, which must have no alias at its root.
    pub fn has_dual_law(&self) -> bool {
        matches!(self.kind(), TyKind::Dual(_) | TyKind::Sum(..) | TyKind::With(..) | TyKind::Error)
    }

    /// Whether it is the dual of a type of values. It must have no alias at its root.
    pub fn is_acceptor(&self) -> bool {
        matches!(self.kind(), TyKind::Dual(_) | TyKind::With(..))
    }

    pub fn arrow(usage: Usage, param: Ty, result: Ty, origin: Option<Span>) -> Self {
        TyKind::Arrow(Arrow { usage, param, result, origin }).into()
    }

    pub fn quantified(quantifier: Quantifier, binder: Binder, body: Ty) -> Self {
        TyKind::Quantified(quantifier, binder, body).into()
    }

    /// Pairs nested to the right: `1` for no parts, and the part itself for one.
    pub fn tuple(parts: impl DoubleEndedIterator<Item = Ty>) -> Self {
        let mut grouping = Grouping::Last;
        let nest = |rest, part| {
            TyKind::Pair(part, rest, std::mem::replace(&mut grouping, Grouping::Rest)).into()
        };
        parts.rev().reduce(nest).unwrap_or_else(Self::unit)
    }

    /// Rewrites the immediate parts, leaving binders as they are.
    pub fn map_parts(&self, r: &mut (impl Rewrite + ?Sized)) -> Ty {
        let kind = match self.kind() {
            TyKind::Base(_) | TyKind::Unit | TyKind::Param(_) | TyKind::Error => {
                return self.clone();
            }
            TyKind::Pair(left, right, grouping) => TyKind::Pair(r.ty(left), r.ty(right), *grouping),
            TyKind::Sum(left, right) => TyKind::Sum(r.ty(left), r.ty(right)),
            TyKind::With(left, right) => TyKind::With(r.ty(left), r.ty(right)),
            TyKind::Bang(inner) => TyKind::Bang(r.ty(inner)),
            TyKind::Dual(inner) => return r.ty(inner).dual(),
            TyKind::Monad(inner) => TyKind::Monad(r.ty(inner)),
            TyKind::Arrow(arrow) => TyKind::Arrow(Arrow {
                param: r.ty(&arrow.param),
                result: r.ty(&arrow.result),
                ..*arrow
            }),
            TyKind::Guard(guard, inner) => TyKind::Guard(r.index(guard), r.ty(inner)),
            TyKind::Quantified(quantifier, binder, body) => {
                let binder = Binder { var: binder.var.clone(), sort: r.ty(&binder.sort) };
                TyKind::Quantified(*quantifier, binder, r.ty(body))
            }
            TyKind::Mu(param, body) => TyKind::Mu(param.clone(), r.ty(body)),
            TyKind::Atom(applied) => TyKind::Atom(applied.map(r)),
            TyKind::Named(applied) => TyKind::Named(applied.map(r)),
            TyKind::Unknown(id, pending) => {
                let pending = pending.iter().map(|(var, to)| (var.clone(), r.index(to)));
                TyKind::Unknown(*id, pending.collect())
            }
        };
        kind.into()
    }

    /// Visits this type and all types within it, those of indexes included, while `visit` says
    /// to go deeper.
    pub fn walk(&self, visit: &mut impl FnMut(&Ty) -> bool) {
        if visit(self) {
            self.kind().each_part(&mut |part| match part {
                Part::Type(ty) => ty.walk(visit),
                Part::Index(index) => index.each_type(&mut |ty| ty.walk(visit)),
            });
        }
    }

    pub fn walk_outside_indexes(&self, visit: &mut impl FnMut(&Ty) -> bool) {
        match self.kind() {
            _ if !visit(self) => {}
            TyKind::Quantified(_, _, body) => body.walk_outside_indexes(visit),
            kind => kind.each_part(&mut |part| {
                if let Part::Type(ty) = part {
                    ty.walk_outside_indexes(visit);
                }
            }),
        }
    }

    pub fn free_vars(&self) -> FreeVars {
        let mut free = FreeVars::new();
        self.collect_free_vars(&mut Vec::new(), &mut free);
        free
    }

    pub fn collect_free_vars(&self, bound: &mut Vec<Var>, free: &mut FreeVars) {
        match self.kind() {
            _ if !self.summary().has_var => {}
            TyKind::Quantified(_, binder, body) => {
                bound.push(binder.var.clone());
                body.collect_free_vars(bound, free);
                bound.pop();
            }
            kind => kind.each_part(&mut |part| match part {
                Part::Type(ty) => ty.collect_free_vars(bound, free),
                Part::Index(index) => index.collect_free_vars(bound, free),
            }),
        }
    }
}

impl PartialEq for Ty {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
            || self.summary().size == other.summary().size && self.kind() == other.kind()
    }
}

impl Eq for Ty {}

impl Hash for Ty {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind().hash(state);
    }
}
