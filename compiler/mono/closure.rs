//! Functions that are not known where they are called.
//!
//! The type alone fixes how such a call is made. A closure of type `A -> B -> {C}` has two
//! entries: the first takes `A` and `B` and runs the computation, all at once; the second takes
//! only `A`. So a receiver with many premises is entered in one call, and a function that does
//! work between its arguments still does it once.

use super::{Lowering, Scalars, facts};
use crate::core::{Expr, Side, Ty, TyKind};
use crate::cps::ir::{Callee, FuncId, Kind, Next, Op, Transfer, Var};

const ALL_AT_ONCE: u8 = 0;
const ONE_STEP: u8 = 1;

/// One use of a function, computation or lazy pair. A *spine* is a list of them.
#[derive(Clone)]
pub enum Elimination {
    /// A value or an index.
    Argument(Scalars),
    Run,
    /// Only a closure is ever projected.
    Project(Side),
}

pub fn flatten(spine: &[Elimination]) -> impl Iterator<Item = Var> {
    let arguments = spine.iter().filter_map(|step| {
        if let Elimination::Argument(value) = step { Some(value) } else { None }
    });
    arguments.flatten().copied()
}

impl Lowering<'_> {
    /// Takes as parameters the first steps of a concrete type.
    pub(super) fn receive_steps(&mut self, ty: &Ty, steps: usize) -> Vec<Elimination> {
        let mut ty = ty.clone();
        let mut spine = Vec::new();
        while spine.len() < steps
            && let Some((param, result)) = self.layouts.step(&ty)
        {
            let kinds = param.map(|param| self.layouts.kinds(&param));
            spine.push(kinds.map_or(Elimination::Run, |kinds| {
                Elimination::Argument(self.frame.parameters(&kinds))
            }));
            ty = result;
        }
        spine
    }

    /// Uses a value of a concrete type as the spine says.
    pub(super) fn eliminate(&mut self, value: Scalars, ty: &Ty, spine: &[Elimination], next: Next) {
        let (Some(first), Some(&closure)) = (spine.first(), value.first()) else {
            return self.frame.give(next, value);
        };
        let (entry, steps, result) = match (first, self.layouts.bare(ty).kind()) {
            (Elimination::Project(Side::Left), TyKind::With(left, _)) => (0, 1, left.clone()),
            (Elimination::Project(Side::Right), TyKind::With(_, right)) => (1, 1, right.clone()),
            _ => match self.layouts.arity(ty) {
                0 => return self.fault("a value that is no function is applied", self.frame.span),
                arity if arity <= spine.len() => {
                    (ALL_AT_ONCE, arity, self.layouts.after(ty, arity))
                }
                _ => (ONE_STEP, 1, self.layouts.after(ty, 1)),
            },
        };
        let (now, later) = spine.split_at(steps);
        let site = self.site(self.frame.span);
        let call = |this: &mut Self, next| {
            this.frame.end(Transfer::Call {
                callee: Callee::Closure { closure, entry },
                args: flatten(now).collect(),
                next,
                site,
            });
        };
        if later.is_empty() {
            return call(self, next);
        }
        let kinds = self.layouts.kinds(&result);
        let value = self.joined(&kinds, call);
        self.eliminate(value, &result, later, next);
    }

    pub(super) fn make_closure(&mut self, entries: Vec<FuncId>, captures: Scalars) -> Var {
        self.compute(Op::Closure { entries, captures }, Kind::Counted)
    }

    /// The closure of a lambda or a block.
    pub(super) fn closure(&mut self, expr: &Expr) -> Var {
        let (ty, depth) = (self.concrete(&expr.ty), facts::depth(expr));
        let captures = self.captures(self.facts.mentioned(expr));
        let results = self.layouts.kinds(&self.layouts.after(&ty, depth));
        let function = self.nested("fn", &captures, results, |this| {
            let spine = this.receive_steps(&ty, depth);
            this.emit(expr, &spine, Next::Return);
        });
        let bound = self.captured(&captures);
        self.partial(function, bound, depth, &ty)
    }

    /// The closure of a lazy pair, whose entries are its sides.
    pub(super) fn choice(&mut self, pair: &Expr, sides: &[Expr]) -> Var {
        let captures = self.captures(self.facts.mentioned(pair));
        let entries = sides.iter().map(|side| {
            let results = self.kinds_of(&side.ty);
            self.nested("choice", &captures, results, |this| this.emit(side, &[], Next::Return))
        });
        let mut entries: Vec<FuncId> = entries.collect();
        entries.extend(self.nothing_behind(&captures));
        let bound = self.captured(&captures);
        self.make_closure(entries, bound)
    }

    /// A closure of type `ty` for a function that has these arguments and lacks `lacking` steps.
    pub(super) fn partial(
        &mut self,
        function: FuncId,
        bound: Scalars,
        lacking: usize,
        ty: &Ty,
    ) -> Var {
        let entries = self.partials.get(&(function, lacking)).cloned().unwrap_or_else(|| {
            let (kinds, arity) = (self.frame.kinds(&bound), self.layouts.arity(ty));
            let steps = if arity > 1 { &[arity, 1][..] } else { &[arity] };
            let entries: Vec<FuncId> = steps
                .iter()
                .map(|&steps| self.entry(function, &kinds, (lacking, steps), ty))
                .collect();
            self.partials.insert((function, lacking), entries.clone());
            entries
        });
        self.make_closure(entries, bound)
    }

    /// An entry that takes `steps`, for a function that lacks `lacking`.
    fn entry(
        &mut self,
        function: FuncId,
        bound: &[Kind],
        (lacking, steps): (usize, usize),
        ty: &Ty,
    ) -> FuncId {
        if steps == lacking {
            return function;
        }
        let (results, span) = (self.layouts.kinds(&self.layouts.after(ty, steps)), self.frame.span);
        self.function(self.nested_name("partial"), span, results, |this| {
            let mut bound = this.frame.parameters(bound);
            let spine = this.receive_steps(ty, steps);
            let (now, later) = spine.split_at(lacking.min(spine.len()));
            bound.extend(flatten(now));
            let rest = this.layouts.after(ty, now.len());
            let closure = match later {
                [] => vec![this.partial(function, bound, lacking - now.len(), &rest)],
                _ => this
                    .joined(&[Kind::Counted], |this, next| this.call(function, bound, next, span)),
            };
            this.eliminate(closure, &rest, later, Next::Return);
        })
    }
}
