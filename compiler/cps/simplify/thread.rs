//! Jump threading: an edge skips a continuation that does nothing but choose the next.
//!
//! ```text
//! k1: jump k3(0)                            k1: jump k4()
//! k2: c = a < b; jump k3(c)           =>    k2: c = a < b; switch c [0 => k4, 1 => k5]
//! k3(t): switch t [0 => k4, 1 => k5]
//! ```
//!
//! A skipped continuation no longer dominates what follows it. If the arms of its switch use its
//! parameters, each such arm first gets parameters of its own.

use cranelift_entity::{EntitySet, SecondaryMap};
use indexmap::IndexMap;

use super::definitions;
use crate::cps::analysis::Flow;
use crate::cps::ir::{Constant, Cont, Continuation, Function, Next, Op, Primitive, Transfer, Var};

/// What a switch would find out about a variable.
#[derive(Clone, Copy, Default, PartialEq)]
enum Outcome {
    #[default]
    Unknown,
    Known(i64),
    /// Testing this where it is computed needs no register.
    Comparison,
}

/// Says whether anything changed.
pub fn run(function: &mut Function) -> bool {
    let flow = Flow::of(function);
    let outcomes = outcomes(function);
    let mut skippable = candidates(function, &flow, &outcomes);
    let arms = separate_arms(function, &flow, &mut skippable);
    let threader = Threader { outcomes, skippable, arms };
    let mut changed = !threader.arms.is_empty();
    // Last first, so that a chain is followed only once.
    for cont in flow.order().iter().rev() {
        let cont = threader.arms.get(cont).unwrap_or(cont);
        while let Some(shortcut) = threader.shortcut(function, &function.conts[*cont].transfer) {
            function.conts[*cont].transfer = shortcut;
            changed = true;
        }
    }
    changed
}

fn outcomes(function: &Function) -> SecondaryMap<Var, Outcome> {
    let mut outcomes = SecondaryMap::with_capacity(function.vars.len());
    for (var, op) in definitions(function).iter() {
        outcomes[var] = match *op {
            Some(&Op::Constant(Constant::Raw(value))) => Outcome::Known(value),
            Some(&(Op::Constant(Constant::Immediate(tag)) | Op::Construct { tag, .. })) => {
                Outcome::Known(tag.into())
            }
            Some(Op::Primitive(Primitive::CompareInt(_) | Primitive::CompareReal(_), _)) => {
                Outcome::Comparison
            }
            _ => Outcome::Unknown,
        };
    }
    outcomes
}

/// The continuations without statements that some edge would gain by skipping.
fn candidates(
    function: &Function,
    flow: &Flow,
    outcomes: &SecondaryMap<Var, Outcome>,
) -> EntitySet<Cont> {
    let is_candidate = |&cont: &Cont| {
        let Continuation { params, statements, transfer } = &function.conts[cont];
        let decides = |position: usize| {
            flow.predecessors(cont).iter().any(|&source| match &function.conts[source].transfer {
                Transfer::Continue(_, args) => outcomes[args[position]] != Outcome::Unknown,
                _ => false,
            })
        };
        let only_chooses = match transfer {
            Transfer::Continue(..) => true,
            Transfer::Switch { on, .. } => {
                params.iter().position(|it| it == on).is_some_and(decides)
            }
            _ => false,
        };
        statements.is_empty() && only_chooses && !flow.is_loop_header(cont)
    };
    let mut candidates = EntitySet::new();
    candidates.extend(flow.order().iter().copied().filter(is_candidate));
    candidates
}

/// Gives up on the candidates whose parameters are used beyond their own arms. For the others,
/// moves each arm that uses them to a continuation with copies of them, and returns those moves.
fn separate_arms(
    function: &mut Function,
    flow: &Flow,
    skippable: &mut EntitySet<Cont>,
) -> IndexMap<Cont, Cont> {
    let mut binders = SecondaryMap::<Var, Option<(Cont, usize)>>::new();
    let mut private_arms = SecondaryMap::<Cont, Vec<Cont>>::new();
    for cont in skippable.iter() {
        let body = &function.conts[cont];
        for (position, &param) in body.params.iter().enumerate() {
            binders[param] = Some((cont, position));
        }
        if let Transfer::Switch { .. } = body.transfer {
            let is_private = |&arm: &Cont| flow.predecessors(arm).iter().all(|&it| it == cont);
            private_arms[cont] = body.transfer.successors().copied().filter(is_private).collect();
            private_arms[cont].sort_by_key(|&arm| flow.position(arm));
        }
    }
    let arm_around = |binder: Cont, user: Cont| {
        let arms = &private_arms[binder];
        let before = arms.partition_point(|&arm| flow.position(arm) <= flow.position(user));
        arms[..before].last().copied().filter(|&arm| flow.dominates(arm, user))
    };
    for &user in flow.order() {
        for (binder, _) in function.conts[user].operands().filter_map(|&var| binders[var]) {
            if binder != user && arm_around(binder, user).is_none() {
                skippable.remove(binder);
            }
        }
    }

    let mut copies = IndexMap::<Cont, (Cont, Vec<Var>)>::new();
    for &user in flow.order() {
        let mut body = function.conts[user].take();
        for var in body.operands_mut() {
            if let Some((binder, position)) = binders[*var]
                && skippable.contains(binder)
                && let Some(arm) = arm_around(binder, user)
            {
                let kinds = function.kinds(&function.conts[binder].params);
                let copy =
                    copies.entry(arm).or_insert_with(|| (binder, function.fresh_vars(&kinds)));
                *var = copy.1[position];
            }
        }
        function.conts[user] = body;
    }
    let move_arm = |(arm, (binder, params)): (Cont, (Cont, Vec<Var>))| {
        let body = Continuation { params, ..function.conts[arm].take() };
        let moved = function.conts.push(body);
        function.conts[arm].transfer = Transfer::jump(moved, function.conts[binder].params.clone());
        (arm, moved)
    };
    copies.into_iter().map(move_arm).collect()
}

struct Threader {
    outcomes: SecondaryMap<Var, Outcome>,
    skippable: EntitySet<Cont>,
    arms: IndexMap<Cont, Cont>,
}

impl Threader {
    fn shortcut(&self, function: &Function, transfer: &Transfer) -> Option<Transfer> {
        // Where a continuation passes its parameters on unchanged.
        let alias = |cont: Cont| match &function.conts[cont] {
            Continuation { params, transfer: Transfer::Continue(next, args), .. } => {
                (self.skippable.contains(cont) && params == args).then_some(*next)
            }
            _ => None,
        };
        let local_alias =
            |cont| if let Next::Local(next) = alias(cont)? { Some(next) } else { None };
        match *transfer {
            Transfer::Continue(Next::Local(target), ref args)
                if self.skippable.contains(target) =>
            {
                self.enter(&function.conts[target], args)
            }
            Transfer::Call { callee, ref args, next: Next::Local(next), site } => {
                alias(next).map(|next| Transfer::Call { callee, args: args.clone(), next, site })
            }
            _ if transfer.successors().any(|&target| local_alias(target).is_some()) => {
                let mut transfer = transfer.clone();
                transfer.successors_mut().for_each(|it| *it = local_alias(*it).unwrap_or(*it));
                Some(transfer)
            }
            _ => None,
        }
    }

    /// What a jump to `body` comes to, if that is simple.
    fn enter(&self, body: &Continuation, args: &[Var]) -> Option<Transfer> {
        let actual =
            |var: Var| body.params.iter().position(|&it| it == var).map_or(var, |at| args[at]);
        if let Transfer::Switch { on, cases, otherwise, .. } = &body.transfer {
            match self.outcomes[actual(*on)] {
                Outcome::Unknown => return None,
                Outcome::Known(value) => {
                    let case = cases.iter().find(|case| case.0 == value).map(|case| case.1);
                    let arm = case.or(*otherwise)?;
                    return Some(match self.arms.get(&arm) {
                        Some(&moved) => Transfer::jump(moved, args.to_vec()),
                        None => Transfer::jump(arm, Vec::new()),
                    });
                }
                Outcome::Comparison => {
                    if body.transfer.successors().any(|arm| self.arms.contains_key(arm)) {
                        return None;
                    }
                }
            }
        }
        let mut transfer = body.transfer.clone();
        transfer.operands_mut().for_each(|var| *var = actual(*var));
        Some(transfer)
    }
}
