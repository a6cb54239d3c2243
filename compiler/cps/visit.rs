//! What each form of the IR mentions: variables, continuations and functions.

use cll_abi::entry::Param;

use super::ir::{
    Callback, Callee, Cont, Continuation, FuncId, Function, HoleOp, Kind, Next, Op, Program, Tags,
    Test, Transfer, Var,
};

/// The back end writes out a claim's whole search.
pub(super) const CLAIM_SIZE: usize = 30;

/// Defines a traversal twice, for shared and for mutable references.
macro_rules! traversals {
    ($operands:ident, $successors:ident, $functions:ident, $iter:ident $(, $mut:tt)?) => {
        impl Op {
            pub fn $operands(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Var> {
                let (first, rest, fields) = match self {
                    Op::Constant(_) | Op::Load(_) => (None, None, None),
                    Op::Primitive(_, vars)
                    | Op::Runtime(_, vars)
                    | Op::Hole(_, vars)
                    | Op::Post { operands: vars, .. }
                    | Op::Construct { fields: vars, .. }
                    | Op::Closure { captures: vars, .. }
                    | Op::Fork { captures: vars, .. } => (None, Some(vars), None),
                    Op::Fields { object: var, .. }
                    | Op::Store(_, var)
                    | Op::HasEntry { closure: var, .. }
                    | Op::Captures { closure: var, .. }
                    | Op::Keep(var)
 | Op::Retain(var)
                    | Op::Release(var)
                    | Op::Discard { token: var, .. } => (Some(var), None, None),
                    Op::Reuse { token, fields, .. } => (Some(token), Some(fields), None),
                    Op::Dismantle { object, counted_fields, .. } => {
                        (Some(object), None, Some(counted_fields))
                    }
                };
                let fields = fields.into_iter().flatten().map(|(field, _)| field);
                first.into_iter().chain(rest.into_iter().flatten()).chain(fields)
            }

            /// The functions that this makes a closure or a task of, or looks for in a closure.
            pub(super) fn $functions(&$($mut)? self) -> impl Iterator<Item = &$($mut)? FuncId> {
                let (task, entries) = match self {
                    Op::Fork { task, .. } => (Some(task), None),
                    Op::HasEntry { entry, .. } => (Some(&$($mut)? entry.function), None),
                    Op::Closure { entries, .. } => (None, Some(entries)),
                    _ => (None, None),
                };
                task.into_iter().chain(entries.into_iter().flatten())
            }
        }

        impl Transfer {
            pub fn $operands(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Var> {
                let (first, rest) = match self {
                    Transfer::Continue(_, args)
                    | Transfer::Claim { operands: args, .. }
                    | Transfer::Call { callee: Callee::Known(_), args, .. } => (None, Some(args)),
                    Transfer::Call { callee: Callee::Closure { closure, .. }, args, .. } => {
                        (Some(closure), Some(args))
                    }
                    Transfer::Switch { on, .. } => (Some(on), None),
                    Transfer::Join { frame, captures, .. } => (Some(frame), Some(captures)),
                    Transfer::Unreachable => (None, None),
                };
                first.into_iter().chain(rest.into_iter().flatten())
            }

            /// One item for each edge, so a continuation may come more than once.
            pub(super) fn $successors(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Cont> {
                let (cases, others) = match self {
                    Transfer::Continue(Next::Local(next), _)
                    | Transfer::Call { next: Next::Local(next), .. } => (None, [Some(next), None]),
                    Transfer::Switch { cases, otherwise, .. } => {
                        (Some(cases), [otherwise.$iter().next(), None])
                    }
                    Transfer::Join { stolen, local, .. } => (None, [Some(local), Some(stolen)]),
                    Transfer::Claim { matched, unmatched, .. } => {
                        (None, [Some(matched), Some(unmatched)])
                    }
                    _ => (None, [None, None]),
                };
                let cases = cases.into_iter().flatten().map(|(_, target)| target);
                cases.chain(others.into_iter().flatten())
            }
        }
    };
}

traversals!(operands, successors, functions, iter);
traversals!(operands_mut, successors_mut, functions_mut, iter_mut, mut);

/// The operands of a statement or a transfer, by what becomes of their references.
#[derive(Default)]
pub(super) struct Operands {
    pub consumed: Vec<Var>,
    pub read: Vec<Var>,
}

impl Operands {
    pub fn split<'a>(
        vars: impl Iterator<Item = &'a Var>,
        is_consumed: impl Fn(usize) -> bool,
    ) -> Self {
        let mut operands = Self::default();
        for (position, &var) in vars.enumerate() {
            if is_consumed(position) {
                operands.consumed.push(var);
            } else {
                operands.read.push(var);
            }
        }
        operands
    }
}

impl Op {
    /// Whether it takes a few instructions, and gives no thief a chance.
    pub(super) fn is_brief(&self) -> bool {
        !matches!(self, Op::Runtime(..) | Op::Post { .. } | Op::Store(..) | Op::Fork { .. })
    }

    pub(super) fn split_operands(&self) -> Operands {
        Operands::split(self.operands(), |position| match self {
            Op::Construct { .. }
            | Op::Closure { .. }
            | Op::Post { .. }
            | Op::Store(..)
            | Op::Release(_)
            | Op::Reuse { .. }
            | Op::Discard { .. } => true,
            Op::Dismantle { .. } => position == 0,
            Op::Hole(HoleOp::Fill, _) => position == 1,
            Op::Runtime(entry, _) => {
                let param = entry.signature().params.get(position);
                matches!(param, Some(Param::Owned | Param::Row) | None)
            }
            _ => false,
        })
    }
}

impl Transfer {
    /// Where the values of a jump or a call go.
    pub(super) fn next(&self) -> Option<Next> {
        match self {
            Transfer::Continue(next, _) | Transfer::Call { next, .. } => Some(*next),
            _ => None,
        }
    }

    pub(super) fn known_callee(&self) -> Option<FuncId> {
        match self {
            Transfer::Call { callee: Callee::Known(callee), .. } => Some(*callee),
            _ => None,
        }
    }

    /// The variable that this switch proves to be an immediate when it goes to `target`.
    pub(super) fn immediate_at(&self, target: Cont) -> Option<Var> {
        let Transfer::Switch { on, test: Test::Tag { immediates, objects }, cases, otherwise } =
            self
        else {
            return None;
        };
        let target_of = |tag: u16| {
            let case = cases.iter().find(|(value, _)| *value == i64::from(tag));
            case.map(|&(_, target)| target).or(*otherwise)
        };
        let proved = match (*immediates, *objects) {
            (_, Tags::None) => true,
            (_, Tags::One(object)) => target_of(object) != Some(target),
            (Tags::One(immediate), Tags::Many) => {
                cases.contains(&(i64::from(immediate), target))
                    && self.successors().filter(|&&other| other == target).count() == 1
            }
            _ => false,
        };
        proved.then_some(*on)
    }
}

impl Continuation {
    /// Roughly how much code this takes. Constants are free, and long lists are not.
    pub(super) fn size(&self) -> usize {
        let ops = self.statements.iter().filter(|it| !matches!(it.op, Op::Constant(_)));
        let lists = ops.map(|it| it.results.len() + it.op.operands().count());
        let lists = lists.chain([self.transfer.operands().count()]);
        let search = if let Transfer::Claim { .. } = self.transfer { CLAIM_SIZE } else { 0 };
        search + lists.map(|length| 1 + length / 8).sum::<usize>()
    }

    pub(super) fn operands(&self) -> impl Iterator<Item = &Var> {
        let in_statements = self.statements.iter().flat_map(|statement| statement.op.operands());
        in_statements.chain(self.transfer.operands())
    }

    pub(super) fn operands_mut(&mut self) -> impl Iterator<Item = &mut Var> {
        let in_statements =
            self.statements.iter_mut().flat_map(|statement| statement.op.operands_mut());
        in_statements.chain(self.transfer.operands_mut())
    }

    pub(super) fn bindings_mut(&mut self) -> impl Iterator<Item = &mut Var> {
        let results = self.statements.iter_mut().flat_map(|statement| &mut statement.results);
        self.params.iter_mut().chain(results)
    }
}

impl Function {
    pub fn params(&self) -> &[Var] {
        &self.conts[self.entry].params
    }

    pub fn kinds(&self, vars: &[Var]) -> Vec<Kind> {
        vars.iter().map(|&var| self.vars[var]).collect()
    }

    /// The raw fields come first, and each group keeps its order.
    pub fn in_memory_order(&self, fields: &[Var]) -> Vec<Var> {
        let mut fields = fields.to_vec();
        fields.sort_by_key(|&var| self.vars[var] == Kind::Counted);
        fields
    }

    pub(super) fn ops(&self) -> impl Iterator<Item = &Op> {
        self.conts.values().flat_map(|body| &body.statements).map(|statement| &statement.op)
    }

    pub(super) fn size(&self) -> usize {
        self.conts.values().map(Continuation::size).sum()
    }

    /// The continuations that end by calling `callee`.
    pub(super) fn calls_to(&self, callee: FuncId) -> Vec<Cont> {
        let calls = |&cont: &Cont| self.conts[cont].transfer.known_callee() == Some(callee);
        self.conts.keys().filter(calls).collect()
    }

    /// One item for each known call.
    pub(super) fn callees(&self) -> impl Iterator<Item = FuncId> {
        self.conts.values().filter_map(|body| body.transfer.known_callee())
    }

    /// One item for each mention in a closure or a fork.
    pub(super) fn enclosed(&self) -> impl Iterator<Item = FuncId> {
        self.ops().flat_map(Op::functions).copied()
    }
}

impl Callback {
    pub fn function(&self) -> FuncId {
        let (Callback::Recipe(function) | Callback::Formula(function, _)) = self;
        *function
    }
}

impl Program {
    /// The functions that the runtime and the matchers call by name.
    pub(super) fn roots(&self) -> impl Iterator<Item = FuncId> {
        let callbacks = self.callbacks.values().map(Callback::function);
        [self.main].into_iter().chain(callbacks).chain(self.screens.values().copied())
    }
}
