//! Turns a recursion whose result goes straight into a constructor into a loop. This is tail
//! recursion modulo cons, as in Leijen and Lorenzen's *Tail Recursion Modulo Context*.
//!
//! Each object is built before the rest, with a hole where that will go, and fills the hole that
//! the turn before left. So `map` and `merge` take no stack, and pass over their lists once.
//!
//! ```text
//! map(list):                             map(list): first = anchor; jump loop(list, first)
//!                                        loop(list, hole):
//!   call map(rest) => k(done)      =>      new = construct (y, #0)
//!   k: new = construct (y, done)           next = hole in new; fill hole with new
//!      return (new)                        jump loop(rest, next)
//! ```

use cll_abi::ids::SiteId;

use super::analysis::Flow;
use super::ir::{
    Constant, Cont, Continuation, FuncId, Function, HoleOp, Kind, Next, Op, Statement, Transfer,
    Var,
};
use super::pipeline::Unit;
use super::simplify::simplify;

pub fn run(unit: &mut Unit) {
    for (&id, function) in &mut unit.program.functions {
        let calls = function.calls_to(id);
        // A tail call would have to return here, to fill the last hole.
        let calls_last = |body: &Continuation| {
            matches!(body.transfer, Transfer::Call { next: Next::Return, .. })
        };
        if calls.is_empty()
            || function.results != [Kind::Counted]
            || function.conts.values().any(calls_last)
        {
            continue;
        }
        let flow = Flow::of(function);
        let steps: Vec<_> = calls.iter().filter_map(|&it| Step::at(function, &flow, it)).collect();
        if !steps.is_empty() {
            make_loop(id, function, &steps);
        }
    }
}

/// A recursive call, after which the function only wraps the result in objects and returns.
struct Step {
    call: Cont,
    call_site: SiteId,
    wrapping: Cont,
    /// The object that holds the result, and where.
    holder: Var,
    place: u32,
    returned: Var,
}

impl Step {
    fn at(function: &Function, flow: &Flow, call: Cont) -> Option<Self> {
        let Transfer::Call { next: Next::Local(wrapping), site: call_site, .. } =
            function.conts[call].transfer
        else {
            return None;
        };
        let body = &function.conts[wrapping];
        let only_builds = body
            .statements
            .iter()
            .all(|it| matches!(it.op, Op::Constant(_) | Op::Construct { .. } | Op::Closure { .. }));
        let is_used_once = |var: Var| body.operands().filter(|&&it| it == var).count() == 1;
        let holder_of = |var: Var| {
            body.statements.iter().find_map(|statement| match &statement.op {
                Op::Construct { fields, .. } if fields.contains(&var) && is_used_once(var) => {
                    Some((statement.results[0], fields))
                }
                _ => None,
            })
        };
        let (Transfer::Continue(Next::Return, results), true, [_]) =
            (&body.transfer, only_builds, flow.predecessors(wrapping))
        else {
            return None;
        };
        let (result, returned) = (body.params[0], results[0]);
        let (holder, fields) = holder_of(result)?;
        let place = function.in_memory_order(fields).iter().position(|&it| it == result)? as u32;
        // Nothing else keeps the holder alive until its hole is filled.
        let mut holders = std::iter::successors(Some(holder), |&it| Some(holder_of(it)?.0));
        holders.any(|it| it == returned).then_some(Self {
            call,
            call_site,
            wrapping,
            holder,
            place,
            returned,
        })
    }
}

fn make_loop(id: FuncId, function: &mut Function, steps: &[Step]) {
    let (site, header) = (function.site, function.entry);
    let [anchor, hole, depth, zero] = [(); 4].map(|()| function.vars.push(Kind::Raw));
    let fill = |value| Statement::effect(Op::Hole(HoleOp::Fill, vec![hole, value]), site);

    for &Step { call, call_site, wrapping, holder, place, returned } in steps {
        let Continuation { params, statements, .. } = function.conts[wrapping].take();
        let [next_hole, deeper] = [(); 2].map(|()| function.vars.push(Kind::Raw));
        let body = &mut function.conts[call];
        let deepen = Op::Hole(HoleOp::Deepen, vec![depth]);
        body.statements.push(Statement::binding(deeper, deepen, call_site));
        let blank = Op::Constant(Constant::Immediate(0));
        body.statements.push(Statement::binding(params[0], blank, site));
        for statement in statements {
            let builds_holder = statement.results == [holder];
            body.statements.push(statement);
            if builds_holder {
                let open = Op::Hole(HoleOp::Open { place }, vec![holder]);
                body.statements.push(Statement::binding(next_hole, open, site));
            }
        }
        body.statements.push(fill(returned));
        let args = body.transfer.operands().copied().chain([next_hole, deeper]).collect();
        body.transfer = Transfer::jump(header, args);
    }

    let [last, whole] = [(); 2].map(|()| function.vars.push(Kind::Counted));
    let exit = function.conts.next_key();
    for body in function.conts.values_mut() {
        if let Transfer::Continue(next @ Next::Return, _) = &mut body.transfer {
            *next = Next::Local(exit);
        }
    }
    let collect = Statement::binding(whole, Op::Hole(HoleOp::Collect, vec![anchor]), site);
    function.conts.push(Continuation {
        params: vec![last],
        statements: vec![fill(last), collect],
        transfer: Transfer::Continue(Next::Return, vec![whole]),
    });

    let params = function.fresh_vars(&function.kinds(function.params()));
    function.conts[header].params.extend([hole, depth]);
    function.entry = function.conts.push(Continuation {
        transfer: Transfer::jump(header, [&params[..], &[anchor, zero]].concat()),
        statements: vec![
            Statement::binding(anchor, Op::Hole(HoleOp::Anchor, Vec::new()), site),
            Statement::binding(zero, Op::Constant(Constant::Raw(0)), site),
        ],
        params,
    });
    simplify(id, function);
}
