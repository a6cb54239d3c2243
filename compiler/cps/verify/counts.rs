//! Every reference is consumed exactly once, and nothing is read after it may have been freed.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{Check, each_cont, ensure};
use crate::cps::analysis::{Flow, Liveness, VarSet};
use crate::cps::count::{Mode, Modes, Ownership, keeps_alive, tether_argument};
use crate::cps::ir::{Cont, Fate, FuncId, Function, Kind, Next, Op, Statement, Transfer, Var};

pub fn check(ownership: &Ownership, id: FuncId, function: &Function, flow: &Flow) -> Check {
    let modes = &ownership.modes[id];
    for (position, &param) in function.params().iter().enumerate() {
        let owns = function.vars[param] == Kind::Counted && !ownership.borrows(id, position);
        ensure!(owns == (modes[param] == Mode::Owned), "callers disagree on who owns {param}");
    }
    let liveness = Liveness::of(function, flow);
    let nothing = VarSet::new(function);
    let mut arrivals = SecondaryMap::<Cont, Option<VarSet>>::new();
    each_cont(flow, |cont| {
        let body = &function.conts[cont];
        let owned = arrivals[cont].as_ref().unwrap_or(&nothing).clone();
        let mut held = Held { modes, owned, spare: FxHashMap::default() };
        held.bind(&body.params);
        body.statements.iter().try_for_each(|statement| held.run(statement))?;
        if let &[source] = flow.predecessors(cont)
            && let Some(immediate) = function.conts[source].transfer.immediate_at(cont)
            && !liveness.at_start(cont).contains(immediate)
        {
            held.owned.remove(immediate);
        }

        let mut operands = ownership.operands(function, modes, &body.transfer);
        if let Transfer::Continue(Next::Local(target), args) = &body.transfer {
            let params = &function.conts[*target].params;
            for (&param, &arg) in params.iter().zip(args) {
                let Some(owner) = tether_argument(modes[param], params, args) else { continue };
                ensure!(keeps_alive(owner, arg, modes), "{owner} is no tether for {arg}");
                let read = operands.read.iter().position(|&var| var == arg);
                read.map(|position| operands.read.swap_remove(position));
            }
        }
        operands.consumed.iter().try_for_each(|&var| held.consume(var))?;
        operands.read.iter().try_for_each(|&var| held.read(var))?;
        let returns = body.transfer.next() == Some(Next::Return);
        let goes_on = returns || body.transfer.successors().next().is_some();
        ensure!(
            !goes_on || held.spare.values().all(|&count| count == 0),
            "a variable is retained too often"
        );
        ensure!(!returns || held.owned == nothing, "{:?} leak", held.owned.without(&nothing));

        for &target in body.transfer.successors() {
            let owned = &held.owned;
            let expected = arrivals[target].get_or_insert_with(|| owned.clone());
            let disputed = [owned.without(expected), expected.without(owned)].concat();
            ensure!(disputed.is_empty(), "paths to {target} disagree on who owns {disputed:?}");
        }
        Ok(())
    })
}

/// The references that a function holds at one point.
struct Held<'a> {
    modes: &'a Modes,
    owned: VarSet,
    /// References beyond each variable's first.
    spare: FxHashMap<Var, usize>,
}

impl Held<'_> {
    fn run(&mut self, Statement { results, op, .. }: &Statement) -> Check {
        op.operands().try_for_each(|&var| self.read(var))?;
        op.split_operands().consumed.into_iter().try_for_each(|var| self.consume(var))?;
        match op {
            Op::Retain(var) => self.gain(*var),
            Op::Dismantle { counted_fields, .. } => {
                let kept = counted_fields.iter().filter(|(_, fate)| *fate == Fate::Kept);
                kept.for_each(|&(field, _)| self.gain(field));
            }
            _ => {}
        }
        self.bind(results);
        Ok(())
    }

    fn bind(&mut self, vars: &[Var]) {
        let modes = self.modes;
        vars.iter().filter(|&&var| modes[var] == Mode::Owned).for_each(|&var| self.gain(var));
    }

    fn gain(&mut self, var: Var) {
        if !self.owned.insert(var) {
            *self.spare.entry(var).or_default() += 1;
        }
    }

    fn consume(&mut self, var: Var) -> Check {
        if let Some(count @ 1..) = self.spare.get_mut(&var) {
            *count -= 1;
        } else if self.modes[var] != Mode::Uncounted {
            ensure!(self.owned.remove(var), "{var} is consumed without a reference");
        }
        Ok(())
    }

    fn read(&self, var: Var) -> Check {
        let mut holder = var;
        while !self.owned.contains(holder) {
            match self.modes[holder] {
                Mode::Uncounted | Mode::Lent => break,
                Mode::Within(lender) => holder = lender,
                Mode::Owned => return Err(format!("{var} is read after it may have been freed")),
            }
        }
        Ok(())
    }
}
