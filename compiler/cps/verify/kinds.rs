//! Kinds and arities fit, and each operation belongs to the program's present form.

use cll_abi::entry::{Param, Returns, Signature};
use cll_abi::layout::MAX_SMALL_FIELDS;
use rustc_hash::FxHashSet;

use super::{Check, each_cont, ensure};
use crate::cps::analysis::Flow;
use crate::cps::ir::Kind::{self, Counted, Raw, Real};
use crate::cps::ir::{
    Arithmetic, Callback, Callee, Constant, Cont, FuncId, Function, HoleOp, Next, Op, Posting,
    Primitive, Statement, Table, Test, Transfer,
};
use crate::cps::pipeline::{Form, Unit};
use crate::solution::route::claim_route;

pub fn check_roots(unit: &Unit) -> Check {
    let program = &unit.program;
    for id in program.roots() {
        ensure!(program.functions.contains_key(&id), "{id} does not exist");
    }
    let main = &program.functions[&program.main];
    ensure!(main.params().is_empty() && main.results.is_empty(), "main takes or returns something");
    for callback in program.callbacks.values() {
        let function = &program.functions[&callback.function()];
        let fits = match callback {
            Callback::Recipe(_) => {
                unit.form == Form::Open || function.kinds(function.params()) == [Counted]
            }
            Callback::Formula(_, registers) => {
                function.params().len() == registers.len() && function.results.len() == 1
            }
        };
        ensure!(fits, "{} does not fit {callback:?}", function.name);
    }
    Ok(())
}

pub fn check(unit: &Unit, function: &Function, flow: &Flow) -> Check {
    each_cont(flow, |cont| {
        let body = &function.conts[cont];
        for statement in &body.statements {
            let op = &statement.op;
            ensure!(earliest_form(op) <= unit.form, "`{op}` comes too early");
            ensure!(statement_fits(unit, function, statement), "`{op}` has the wrong kinds");
            let returns =
                !matches!(op, Op::Runtime(it, _) if it.signature().returns == Returns::Never);
            ensure!(returns || matches!(body.transfer, Transfer::Unreachable), "`{op}` goes on");
        }
        let transfer = &body.transfer;
        ensure!(transfer_fits(unit, function, transfer), "`{transfer}` has the wrong kinds");
        Ok(())
    })
}

fn earliest_form(op: &Op) -> Form {
    match op {
        Op::Retain(_)
        | Op::Release(_)
        | Op::Dismantle { .. }
        | Op::Reuse { .. }
        | Op::Discard { .. } => Form::Counted,
        Op::Keep(_) => Form::Closed,
        _ => Form::Open,
    }
}

fn statement_fits(unit: &Unit, function: &Function, statement: &Statement) -> bool {
    let operands: Vec<_> = statement.op.operands().map(|&var| function.vars[var]).collect();
    let results = function.kinds(&statement.results);
    let is = |takes: &[Kind], gives: &[Kind]| operands == takes && results == gives;
    let is_small = |fields: usize| (1..=MAX_SMALL_FIELDS).contains(&fields);
    let params = |id: &FuncId| {
        let entry = &unit.program.functions[id];
        entry.kinds(entry.params())
    };
    let captured: &[Kind] = if unit.form == Form::Open { &operands } else { &[Counted] };
    match &statement.op {
        Op::Constant(Constant::Raw(_)) => is(&[], &[Raw]),
        Op::Constant(Constant::Real(_)) => is(&[], &[Real]),
        Op::Constant(Constant::Immediate(_) | Constant::String(_)) => is(&[], &[Counted]),
        Op::Primitive(primitive, _) => match primitive {
            Primitive::Int(_) | Primitive::CompareInt(_) => is(&[Raw, Raw], &[Raw]),
            Primitive::Real(Arithmetic::Remainder) => false,
            Primitive::Real(_) => is(&[Real, Real], &[Real]),
            Primitive::CompareReal(_) => is(&[Real, Real], &[Raw]),
            Primitive::NegateReal | Primitive::SquareRoot => is(&[Real], &[Real]),
            Primitive::IntToReal => is(&[Raw], &[Real]),
        },
        Op::Runtime(entry, _) => runtime_call_fits(entry.signature(), &operands, &results),
        Op::Construct { .. } => !operands.is_empty() && results == [Counted],
        Op::Fields { .. } | Op::Captures { .. } => operands == [Counted] && !results.is_empty(),
        Op::Closure { entries, .. } => {
            (1..=usize::from(u8::MAX)).contains(&entries.len())
                && entries.iter().all(|entry| params(entry).starts_with(captured))
                && results == [Counted]
        }
        Op::HasEntry { position, entry, .. } => is(&[Counted], &[Raw]) && *position < entry.entries,
        Op::Post { table, posting, .. } => {
            let gives: &[Kind] = if *posting == Posting::Last { &[Counted] } else { &[] };
            operands.len() == posting.preamble() + width(unit, *table)
                && operands[..posting.preamble()].iter().all(|&kind| kind == Raw)
                && results == gives
        }
        Op::Load(slot) => is(&[], &[unit.program.slots[*slot]]),
        Op::Store(slot, _) => is(&[unit.program.slots[*slot]], &[]),
        Op::Fork { task, .. } => {
            params(task) == captured
                && unit.program.functions[task].results == [Counted]
                && results == [Raw]
        }
        Op::Hole(HoleOp::Anchor, _) => is(&[], &[Raw]),
        Op::Hole(HoleOp::Open { .. }, _) => is(&[Counted], &[Raw]),
        Op::Hole(HoleOp::Fill, _) => is(&[Raw, Counted], &[]),
        Op::Hole(HoleOp::Deepen, _) => is(&[Raw], &[Raw]),
        Op::Hole(HoleOp::Collect, _) => is(&[Raw], &[Counted]),
        Op::Keep(_) | Op::Retain(_) | Op::Release(_) => is(&[Counted], &[]),
        Op::Dismantle { raw_fields, counted_fields, .. } => {
            operands.iter().all(|&kind| kind == Counted)
                && is_small(*raw_fields as usize + counted_fields.len())
                && matches!(results[..], [] | [Raw])
        }
        Op::Reuse { fields, .. } => {
            operands[0] == Raw && is_small(fields.len()) && results == [Counted]
        }
        Op::Discard { fields, .. } => is(&[Raw], &[]) && is_small(*fields as usize),
    }
}

fn width(unit: &Unit, table: Table) -> usize {
    table.network(&unit.program).tables[table.id].columns.len()
}

fn runtime_call_fits(signature: Signature, args: &[Kind], results: &[Kind]) -> bool {
    let arity_fits = match signature.params {
        [fixed @ .., Param::Row] => args.len() >= fixed.len(),
        params => args.len() == params.len(),
    };
    let kinds_fit = signature.params.iter().zip(args).all(|(param, &kind)| match param {
        Param::Raw | Param::Site | Param::Shape => kind == Raw,
        Param::Real => kind == Real,
        Param::Borrowed | Param::Owned | Param::Row => true,
    });
    let results_fit = match signature.returns {
        Returns::Nothing | Returns::Never => results.is_empty(),
        Returns::Raw => results == [Raw],
        Returns::Real => results == [Real],
        Returns::Owned => results.len() == 1,
    };
    arity_fits && kinds_fit && results_fit
}

fn transfer_fits(unit: &Unit, function: &Function, transfer: &Transfer) -> bool {
    let params = |cont: Cont| function.kinds(&function.conts[cont].params);
    let expected = |next: Next| match next {
        Next::Return => function.results.clone(),
        Next::Local(cont) => params(cont),
    };
    match transfer {
        Transfer::Continue(next, args) => function.kinds(args) == expected(*next),
        Transfer::Call { callee: Callee::Known(id), args, next, .. } => {
            let callee = &unit.program.functions[id];
            function.kinds(args) == callee.kinds(callee.params())
                && callee.results == expected(*next)
        }
        Transfer::Call { callee: Callee::Closure { closure, .. }, .. } => {
            function.vars[*closure] == Counted
        }
        Transfer::Switch { on, test, cases, .. } => {
            let mut seen = FxHashSet::default();
            function.vars[*on] == if *test == Test::Value { Raw } else { Counted }
                && cases.iter().all(|(value, _)| seen.insert(value))
                && transfer.successors().all(|&target| params(target).is_empty())
        }
        Transfer::Join { stolen, local, .. } => {
            params(*stolen) == [Counted] && params(*local).is_empty()
        }
        Transfer::Claim { table, spared, operands, matched, unmatched } => {
            let network = table.network(&unit.program);
            let findings = claim_route(network, table.id).map(|it| it.findings(network).count());
            findings.map(|count| count + 2 * spared.iter().count()) == Some(params(*matched).len())
                && operands.len() == width(unit, *table)
                && params(*unmatched).is_empty()
        }
        Transfer::Unreachable => true,
    }
}
