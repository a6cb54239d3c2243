//! Lets a loop borrow a value that nothing else would keep alive.
//!
//! A loop that owns the list that it searches must count each cell that it passes. So it gets one
//! more parameter, a *tether*, which owns the list from its head while the first one borrows.
//!
//! ```text
//! jump k(list)                       jump k(list, list)
//! k(cell):                           k(cell, tether):
//!   x, rest = fields cell      =>      x, rest = fields cell; keep tether
//!   jump k(rest)                       jump k(rest, tether)
//! ```
//!
//! A jump with a value that the caller lends passes an immediate as the tether. So an interpreter
//! counts an environment only when a tail call extends it, and not for each expression.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::demand::{Demand, Demands};
use super::{Mode, Modes, Ownership, modes};
use crate::cps::analysis::{Flow, Liveness};
use crate::cps::ir::{Constant, Cont, FuncId, Function, Kind, Next, Op, Statement, Transfer, Var};
use crate::cps::pipeline::Unit;

/// The tether of each parameter that has one.
pub type Tethers = FxHashMap<Var, Var>;

/// For each variable, the owning parameter of a loop whose value it is, or is a part of.
type Origins = SecondaryMap<Var, Option<Var>>;

pub fn run(unit: &mut Unit) {
    for (&id, function) in &mut unit.program.functions {
        let flow = Flow::of(function);
        if !flow.order().iter().any(|&cont| flow.is_loop_header(cont)) {
            continue;
        }
        let liveness = Liveness::of(function, &flow);
        let modes = modes::infer(id, function, &flow, &liveness, &unit.ownership);
        let origins = origins(function, &flow, &modes);
        let survey = Survey { function, flow: &flow, modes: &modes, origins: &origins };
        let demands = Demands::new(id, function, &flow, &liveness, &unit.ownership);
        let chosen = survey.worth_tethering(id, &demands);
        let tethers: Tethers =
            chosen.iter().map(|it| (it.param, function.vars.push(Kind::Counted))).collect();
        let tether_of = |var: Var| tethers.get(&origins[var]?).copied();

        keep_while_read(function, &flow, &modes, &unit.ownership, tether_of);
        for LoopParam { header, position, param } in chosen {
            function.conts[header].params.push(tethers[&param]);
            for &source in flow.predecessors(header) {
                let arg = arguments(function, source)[position];
                let owner = match modes[arg] {
                    Mode::Uncounted | Mode::Lent => nothing(function, source),
                    Mode::Owned | Mode::Within(_) => tether_of(arg).unwrap_or(arg),
                };
                if let Transfer::Continue(_, args) = &mut function.conts[source].transfer {
                    args.push(owner);
                }
            }
        }
        unit.ownership.tethers[id] = tethers;
    }
}

/// Empty unless `source` ends in a jump.
fn arguments(function: &Function, source: Cont) -> &[Var] {
    match &function.conts[source].transfer {
        Transfer::Continue(_, args) => args,
        _ => &[],
    }
}

fn nothing(function: &mut Function, cont: Cont) -> Var {
    let var = function.vars.push(Kind::Counted);
    let statement = Statement::binding(var, Op::Constant(Constant::Immediate(0)), function.site);
    function.conts[cont].statements.push(statement);
    var
}

fn origins(function: &Function, flow: &Flow, modes: &Modes) -> Origins {
    let mut origins = Origins::new();
    for &cont in flow.order() {
        let body = &function.conts[cont];
        for (position, &param) in body.params.iter().enumerate() {
            origins[param] = match modes[param] {
                Mode::Uncounted | Mode::Lent => None,
                Mode::Within(lender) => origins[lender],
                Mode::Owned if flow.is_loop_header(cont) => Some(param),
                Mode::Owned => {
                    let mut given = (flow.predecessors(cont).iter())
                        .map(|&source| origins[*arguments(function, source).get(position)?]);
                    given.next().flatten().filter(|&first| given.all(|it| it == Some(first)))
                }
            };
        }
        for &result in body.statements.iter().flat_map(|statement| &statement.results) {
            if let Mode::Within(object) = modes[result] {
                origins[result] = origins[object];
            }
        }
    }
    origins
}

#[derive(Clone, Copy)]
struct LoopParam {
    header: Cont,
    position: usize,
    param: Var,
}

struct Survey<'a> {
    function: &'a Function,
    flow: &'a Flow,
    modes: &'a Modes,
    origins: &'a Origins,
}

impl Survey<'_> {
    fn worth_tethering(&self, id: FuncId, demands: &Demands) -> Vec<LoopParam> {
        let mut recurred_on = EntitySet::new();
        for body in self.function.conts.values() {
            if body.transfer.known_callee() == Some(id) {
                recurred_on.extend(body.transfer.operands().filter_map(|&arg| self.origins[arg]));
            }
        }
        let (mut chosen, mut tethered) = (Vec::new(), EntitySet::new());
        for &header in self.flow.order().iter().filter(|&&it| self.flow.is_loop_header(it)) {
            for (position, &param) in self.function.conts[header].params.iter().enumerate() {
                if self.modes[param] != Mode::Owned || demands.of(param) >= Demand::Unique {
                    continue;
                }
                let (mut is_lent, mut is_older, mut walks) = (false, false, false);
                for &source in self.flow.predecessors(header) {
                    let arg = arguments(self.function, source)[position];
                    if self.flow.is_backward(source, header) {
                        walks |= arg != param && self.origins[arg] == Some(param);
                    } else {
                        is_lent |= self.modes[arg] == Mode::Lent;
                        is_older |= self.is_older(arg, &tethered);
                    }
                }
                if (walks && is_older) || (is_lent && recurred_on.contains(param)) {
                    tethered.insert(param);
                    chosen.push(LoopParam { header, position, param });
                }
            }
        }
        chosen
    }

    /// Whether a value came from the caller. One that has just been made is probably unique, and
    /// then is best freed on the way.
    fn is_older(&self, var: Var, tethered: &EntitySet<Var>) -> bool {
        self.modes[var] == Mode::Lent
            || self.origins[var].is_some_and(|origin| tethered.contains(origin))
            || modes::lenders(var, self.modes).any(|it| self.function.params().contains(&it))
    }
}

/// Follows each reading of a tethered value with a use of its tether.
fn keep_while_read(
    function: &mut Function,
    flow: &Flow,
    modes: &Modes,
    ownership: &Ownership,
    tether_of: impl Fn(Var) -> Option<Var>,
) {
    let (site, tether_of) = (function.site, &tether_of);
    let keep = |read: Vec<Var>| {
        read.into_iter().filter_map(tether_of).map(move |it| Statement::effect(Op::Keep(it), site))
    };
    for &cont in flow.order() {
        let mut statements = Vec::new();
        // Edges are split, so a transfer other than a jump is the only way to its targets.
        if let &[source] = flow.predecessors(cont)
            && let transfer = &function.conts[source].transfer
            && !matches!(transfer, Transfer::Continue(Next::Local(_), _))
        {
            statements.extend(keep(ownership.operands(function, modes, transfer).read));
        }
        for statement in std::mem::take(&mut function.conts[cont].statements) {
            let read = statement.op.split_operands().read;
            statements.push(statement);
            statements.extend(keep(read));
        }
        function.conts[cont].statements = statements;
    }
}
