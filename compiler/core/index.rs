//! Index terms: the first-order terms that types can mention.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use super::{
    Arithmetic, Base, Binder, Expr, ExprKind, Form, FreeVars, Literal, Operator, Rewrite, Summary,
    Ty, TyKind, Var,
};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Index {
    pub kind: IndexKind,
    pub sort: Ty,
    /// Where its evaluation would fail. It takes no part in equality.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum IndexKind {
    /// `_`, as a whole index of an atom. An atom carries its indexes, so `P[t]` is a `P[_]` as it
    /// stands, at any depth of a type.
    Any,
    Var(Var),
    Form(Form, Rc<[Index]>),
}

impl Index {
    pub fn var(binder: &Binder) -> Self {
        let (sort, span) = (binder.sort.clone(), binder.var.span);
        Self { kind: IndexKind::Var(binder.var.clone()), sort, span }
    }

    /// The index that a term is, if it is simple enough. Since an index is evaluated wherever
    /// its type goes, it may use only those variables whose type is `copyable`.
    pub fn of(expr: &Expr, copyable: &mut impl FnMut(&Ty) -> bool) -> Option<Self> {
        let kind = match &expr.kind {
            ExprKind::Var(var, args) if args.is_empty() && copyable(&expr.ty) => {
                IndexKind::Var(var.clone())
            }
            ExprKind::Form(form, parts) if form.is_first_order() => {
                let parts = parts.iter().map(|part| Self::of(part, copyable));
                IndexKind::Form(form.clone(), parts.collect::<Option<_>>()?)
            }
            _ => return None,
        };
        Some(Self { kind, sort: expr.ty.clone(), span: expr.span })
    }

    /// The term that computes this index. `_` has none.
    pub fn to_expr(&self) -> Expr {
        let kind = match &self.kind {
            IndexKind::Any => ExprKind::Error,
            IndexKind::Var(var) => ExprKind::Var(var.clone(), Vec::new()),
            IndexKind::Form(form, parts) => {
                ExprKind::Form(form.clone(), parts.iter().map(Self::to_expr).collect())
            }
        };
        Expr { kind, ty: self.sort.clone(), span: self.span }
    }

    pub fn is_any(&self) -> bool {
        self.kind == IndexKind::Any
    }

    pub fn widened(&self) -> Self {
        Self { kind: IndexKind::Any, ..self.clone() }
    }

    pub fn parts(&self) -> &[Index] {
        match &self.kind {
            IndexKind::Form(_, parts) => parts,
            IndexKind::Any | IndexKind::Var(_) => &[],
        }
    }

    /// Whether two indexes are written alike, but for adding, subtracting and scaling integers.
    pub fn same(&self, other: &Self) -> bool {
        if self.is_written_like(other) {
            return true;
        }
        let mut difference = Linear::default();
        (self.is_integer_sum() || other.is_integer_sum())
            && difference.add(self, 1).and_then(|()| difference.add(other, -1)).is_some()
            && difference.constant == 0
            && difference.terms.iter().all(|(_, coefficient)| *coefficient == 0)
    }

    /// During inference its sort may not be known yet, but a literal tells as well.
    fn is_integer_sum(&self) -> bool {
        let is_integer = |part: &Index| {
            *part.sort.kind() == TyKind::Base(Base::Int)
                || matches!(part.kind, IndexKind::Form(Form::Literal(Literal::Int(_)), _))
                || part.is_integer_sum()
        };
        matches!(&self.kind, IndexKind::Form(Form::Operator(Operator::Arithmetic(_) | Operator::Negate), parts) if parts.iter().any(is_integer))
    }

    fn is_written_like(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            (IndexKind::Form(left, lefts), IndexKind::Form(right, rights)) => {
                // Within arithmetic, `same` has already been through all the parts at once.
                let is_arithmetic = matches!(left, Form::Operator(Operator::Arithmetic(_)));
                let same_form = match (left, right) {
                    (Form::Global(left, _), Form::Global(right, _)) => left == right,
                    _ => left == right,
                };
                same_form
                    && lefts.len() == rights.len()
                    && lefts.iter().zip(rights.iter()).all(|(left, right)| {
                        if is_arithmetic { left.is_written_like(right) } else { left.same(right) }
                    })
            }
            (left, right) => left == right,
        }
    }

    pub fn mentions(&self, wanted: &impl Fn(&Var, &Ty) -> bool) -> bool {
        match &self.kind {
            IndexKind::Var(var) => wanted(var, &self.sort),
            _ => self.parts().iter().any(|part| part.mentions(wanted)),
        }
    }

    pub fn free_vars(&self) -> FreeVars {
        let mut free = FreeVars::new();
        self.collect_free_vars(&[], &mut free);
        free
    }

    pub fn collect_free_vars(&self, bound: &[Var], free: &mut FreeVars) {
        match &self.kind {
            IndexKind::Var(var) if !bound.contains(var) => {
                free.entry(var.clone()).or_insert_with(|| self.sort.clone());
            }
            _ => self.parts().iter().for_each(|part| part.collect_free_vars(bound, free)),
        }
    }

    pub(super) fn each_type(&self, visit: &mut impl FnMut(&Ty)) {
        visit(&self.sort);
        if let IndexKind::Form(Form::Global(_, args), _) = &self.kind {
            args.iter().for_each(&mut *visit);
        }
        self.parts().iter().for_each(|part| part.each_type(visit));
    }

    pub(super) fn summary(&self) -> Summary {
        let mut summary = Summary { has_var: self.mentions(&|_, _| true), ..Summary::default() };
        self.each_type(&mut |ty| summary.absorb(ty.summary()));
        summary
    }

    pub fn map_parts(&self, rewrite: &mut (impl Rewrite + ?Sized)) -> Self {
        let kind = match &self.kind {
            IndexKind::Form(form, parts) => {
                let form = match form {
                    Form::Global(id, args) => {
                        Form::Global(*id, args.iter().map(|arg| rewrite.ty(arg)).collect())
                    }
                    _ => form.clone(),
                };
                IndexKind::Form(form, parts.iter().map(|part| rewrite.index(part)).collect())
            }
            leaf => leaf.clone(),
        };
        Self { kind, sort: rewrite.ty(&self.sort), span: self.span }
    }
}

/// A sum of multiples of other indexes, and a constant.
#[derive(Default)]
struct Linear<'a> {
    terms: Vec<(&'a Index, i128)>,
    constant: i128,
}

impl<'a> Linear<'a> {
    /// `None` on overflow.
    fn add(&mut self, index: &'a Index, times: i128) -> Option<()> {
        use Arithmetic::{Add, Multiply, Subtract};
        let constant = |index: &Index| {
            let mut sum = Linear::default();
            sum.add(index, 1).and_then(|()| sum.terms.is_empty().then_some(sum.constant))
        };
        let form = if let IndexKind::Form(form, _) = &index.kind { Some(form) } else { None };
        match (form, index.parts()) {
            (Some(Form::Literal(Literal::Int(value))), _) => {
                self.constant = self.constant.checked_add(times.checked_mul((*value).into())?)?;
            }
            (Some(Form::Operator(Operator::Negate)), [inner]) => {
                self.add(inner, times.checked_neg()?)?
            }
            (
                Some(Form::Operator(Operator::Arithmetic(operation @ (Add | Subtract)))),
                [left, right],
            ) => {
                self.add(left, times)?;
                self.add(right, if *operation == Add { times } else { times.checked_neg()? })?;
            }
            (Some(Form::Operator(Operator::Arithmetic(Multiply))), [left, right])
                if let Some(scale) = constant(right) =>
            {
                self.add(left, times.checked_mul(scale)?)?;
            }
            (
                Some(Form::Operator(Operator::Arithmetic(Multiply))),
                [left @ Index { kind: IndexKind::Form(Form::Literal(_), _), .. }, right],
            ) => {
                self.add(right, times.checked_mul(constant(left)?)?)?;
            }
            _ => match self.terms.iter_mut().find(|(term, _)| term.is_written_like(index)) {
                Some((_, coefficient)) => *coefficient = coefficient.checked_add(times)?,
                None => self.terms.push((index, times)),
            },
        }
        Some(())
    }
}

impl PartialEq for Index {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind && self.sort == other.sort
    }
}

impl Eq for Index {}

impl Hash for Index {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind.hash(state);
    }
}
