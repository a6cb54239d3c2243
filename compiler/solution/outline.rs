//! A type with its indexes taken out.
//!
//! `Data[k] of (forall i : int. P[i, n + 1] -o {1})` has the outline
//! `Data[□0] of (forall i : int. P[i, □1] -o {1})` and the indexes `k` and `n + 1`. Two types are
//! equal when their outlines are identical and their indexes have equal values.

use crate::core::{
    Arrow, Binder, Class, Grouping, Index, IndexKind, Param, Program, Rewrite, Substitution, Ty,
    TyKind, Var,
};
use crate::source::Span;

pub struct Outline {
    pub ty: Ty,
    /// Each hole, and what stood there.
    pub holes: Vec<(Binder, Index)>,
}

/// What to do with the parts of a type that only messages and `show` care about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cosmetics {
    Dropped,
    /// Keeps how tuples are grouped.
    Grouping,
    /// Keeps that, and where functions were written.
    All,
}

/// The variables that outlines use. Only outlines made with the same ones can be identical.
#[derive(Default)]
pub struct Placeholders {
    holes: Vec<Var>,
    bound: Vec<Var>,
    recursive: Vec<Param>,
}

fn nth(pool: &mut Vec<Var>, place: usize, prefix: &str, span: Span) -> Var {
    while pool.len() <= place {
        pool.push(Var::new(format!("{prefix}{}", pool.len()), span));
    }
    pool[place].clone()
}

impl Placeholders {
    pub fn outline(&mut self, program: &Program, ty: &Ty, cosmetics: Cosmetics) -> Outline {
        let mut tracer =
            Tracer { program, placeholders: self, cosmetics, holes: vec![], depth: 0, mus: 0 };
        Outline { ty: tracer.ty(ty), holes: tracer.holes }
    }

    /// The type with its free variables numbered, to tell whether two differ only in those.
    pub fn numbered(&mut self, ty: &Ty) -> Ty {
        let numbered = ty.free_vars().into_iter().enumerate().map(|(place, (var, sort))| {
            let hole = Binder { var: nth(&mut self.holes, place, "hole", var.span), sort };
            (var, Index::var(&hole))
        });
        Substitution::of_indexes(numbered).apply(ty)
    }
}

struct Tracer<'a> {
    program: &'a Program,
    placeholders: &'a mut Placeholders,
    cosmetics: Cosmetics,
    holes: Vec<(Binder, Index)>,
    depth: usize,
    mus: usize,
}

impl Rewrite for Tracer<'_> {
    fn ty(&mut self, ty: &Ty) -> Ty {
        let ty = self.program.expand(ty);
        match ty.kind() {
            TyKind::Pair(left, right, _) if self.cosmetics == Cosmetics::Dropped => {
                let (left, right) = (self.ty(left), self.ty(right));
                let grouping = if let TyKind::Pair(..) = right.kind() {
                    Grouping::Rest
                } else {
                    Grouping::Last
                };
                TyKind::Pair(left, right, grouping).into()
            }
            TyKind::Arrow(arrow) if self.cosmetics != Cosmetics::All => {
                let (param, result) = (self.ty(&arrow.param), self.ty(&arrow.result));
                TyKind::Arrow(Arrow { usage: arrow.usage, param, result, origin: None }).into()
            }
            TyKind::Quantified(quantifier, binder, body) => {
                let var = nth(&mut self.placeholders.bound, self.depth, "i", binder.var.span);
                let own = Binder { var, sort: self.ty(&binder.sort) };
                self.depth += 1;
                let body = self.ty(&binder.instantiate(body, Index::var(&own)));
                self.depth -= 1;
                Ty::quantified(*quantifier, own, body)
            }
            TyKind::Mu(param, body) => {
                let pool = &mut self.placeholders.recursive;
                if pool.len() == self.mus {
                    pool.push(Param::new(format!("'r{}", self.mus), Class::Any));
                }
                let own = pool[self.mus].clone();
                let renaming = Substitution::of_types(
                    std::slice::from_ref(param),
                    &[TyKind::Param(own.clone()).into()],
                );
                self.mus += 1;
                let body = self.ty(&renaming.apply(body));
                self.mus -= 1;
                TyKind::Mu(own, body).into()
            }
            _ => ty.map_parts(self),
        }
    }

    fn index(&mut self, index: &Index) -> Index {
        let bound = &self.placeholders.bound[..self.depth];
        if index.is_any() || index.mentions(&|var, _| bound.contains(var)) {
            return index.map_parts(self);
        }
        let var = nth(&mut self.placeholders.holes, self.holes.len(), "hole", index.span);
        // The sort of a hoisted guard is a function's, and its indexes are of no account.
        let holes = self.holes.len();
        let sort = self.ty(&index.sort);
        self.holes.truncate(holes);
        self.holes.push((Binder { var: var.clone(), sort: sort.clone() }, index.clone()));
        Index { kind: IndexKind::Var(var), sort, span: index.span }
    }
}
