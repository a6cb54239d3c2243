//! How each variable comes by its value's reference.
//!
//! A continuation's parameter borrows if it can, so a loop that walks a list counts nothing,
//! whether the caller holds the list or the function itself still needs it after the loop.

use cranelift_entity::SecondaryMap;

use super::Ownership;
use crate::cps::analysis::{Flow, Liveness, VarSet};
use crate::cps::ir::{Cont, FuncId, Function, Kind, Next, Op, Transfer, Var};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Raw, immediate or immortal.
    #[default]
    Uncounted,
    /// Bound with a reference of its own.
    Owned,
    /// Kept alive by the function's caller.
    Lent,
    /// Kept alive by this *lender* until that dies. It is an older variable whose value contains
    /// this one's, or else this parameter's [tether](super::tether).
    Within(Var),
}

pub type Modes = SecondaryMap<Var, Mode>;

/// How far up a chain of lenders a parameter looks for its own.
const LENDER_SEARCH_DEPTH: usize = 32;

/// Starts with every parameter of a join point lent, and demotes those that a jump contradicts.
pub fn infer(
    id: FuncId,
    function: &Function,
    flow: &Flow,
    liveness: &Liveness,
    ownership: &Ownership,
) -> Modes {
    let mut modes = Modes::with_capacity(function.vars.len());
    let is_jump =
        |&source: &Cont| matches!(function.conts[source].transfer, Transfer::Continue(..));
    for &cont in flow.order() {
        let by_jumps = flow.predecessors(cont).iter().all(is_jump);
        for (position, &param) in function.conts[cont].params.iter().enumerate() {
            let lent =
                if cont == function.entry { ownership.borrows(id, position) } else { by_jumps };
            if function.vars[param] == Kind::Counted {
                modes[param] = if lent { Mode::Lent } else { Mode::Owned };
            }
        }
    }

    let tethers = &ownership.tethers[id];
    for (&param, &tether) in tethers {
        (modes[param], modes[tether]) = (Mode::Within(tether), Mode::Owned);
    }

    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &cont in flow.order() {
            let body = &function.conts[cont];
            for statement in &body.statements {
                let mode = of_results(&statement.op, &modes);
                for &result in &statement.results {
                    if function.vars[result] == Kind::Counted {
                        modes[result] = mode;
                    }
                }
            }
            if let Transfer::Continue(Next::Local(target), args) = &body.transfer {
                let params = &function.conts[*target].params;
                for (&param, &arg) in params.iter().zip(args) {
                    let mode = match tether_argument(modes[param], params, args) {
                        Some(owner) if keeps_alive(owner, arg, &modes) => continue,
                        Some(_) => Mode::Owned,
                        None => admit(modes[param], arg, &modes, liveness.at_start(*target)),
                    };
                    changed |= std::mem::replace(&mut modes[param], mode) != mode;
                }
            }
        }
    }
    modes
}

fn of_results(op: &Op, modes: &Modes) -> Mode {
    match op {
        Op::Constant(_) | Op::Load(_) => Mode::Uncounted,
        Op::Closure { captures, .. } if captures.is_empty() => Mode::Uncounted,
        Op::Fields { object, .. } | Op::Captures { closure: object, .. } => match modes[*object] {
            Mode::Owned | Mode::Within(_) => Mode::Within(*object),
            outlasting => outlasting,
        },
        _ => Mode::Owned,
    }
}

/// What a jump passes as the tether of a parameter with this mode, if it has one.
pub fn tether_argument(mode: Mode, params: &[Var], args: &[Var]) -> Option<Var> {
    let Mode::Within(lender) = mode else { return None };
    params.iter().position(|&param| param == lender).map(|position| args[position])
}

/// Whether `var` lasts for as long as `owner` does.
pub fn keeps_alive(owner: Var, var: Var, modes: &Modes) -> bool {
    matches!(modes[var], Mode::Uncounted | Mode::Lent) || lenders(var, modes).any(|it| it == owner)
}

/// Starts with the variable itself.
pub fn lenders(var: Var, modes: &Modes) -> impl Iterator<Item = Var> {
    let lender =
        |&var: &Var| if let Mode::Within(lender) = modes[var] { Some(lender) } else { None };
    std::iter::successors(Some(var), lender).take(LENDER_SEARCH_DEPTH)
}

/// The best mode, no better than `mode`, for a parameter that may be given `arg`.
fn admit(mode: Mode, arg: Var, modes: &Modes, live: &VarSet) -> Mode {
    match mode {
        _ if matches!(modes[arg], Mode::Uncounted | Mode::Lent) => mode,
        Mode::Lent => {
            lenders(arg, modes).find(|&var| live.contains(var)).map_or(Mode::Owned, Mode::Within)
        }
        Mode::Within(lender) if keeps_alive(lender, arg, modes) => mode,
        _ => Mode::Owned,
    }
}
