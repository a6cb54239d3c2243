//! Lets a process that ends with a known receiver try for its messages first. If they are there,
//! the receiver is never built.
//!
//! ```text
//!                                       claim 3(is_last, k) => k1 else k2
//! next = post Last 3(is_last, site, k, r)   =>    k1(n): call react(k, n, r) => return
//!                                       k2: post Linear 3(site, k, r); next = #0
//! ```

use cll_abi::entry::Entry;
use cll_abi::layout::tag;

use crate::cps::analysis::Flow;
use crate::cps::edit::Substitution;
use crate::cps::ir::{
    Callee, Constant, Cont, Continuation, FuncId, Function, Next, Op, Posting, Program, Statement,
    Transfer,
};
use crate::cps::simplify::definitions;
use crate::solution::route::claim_route;

/// The positions of the posts that could be claims, each the last in its continuation.
pub fn candidates(program: &Program, function: &Function) -> Vec<Cont> {
    let definitions = definitions(function);
    let is_candidate = |&cont: &Cont| {
        let last = function.conts[cont].statements.last().map(|statement| &statement.op);
        let Some(Op::Post { table, posting: Posting::Last, operands }) = last else { return false };
        let [is_last, .., receiver] = operands[..] else { return false };
        !matches!(definitions[is_last], Some(Op::Constant(Constant::Raw(0))))
            && matches!(definitions[receiver], Some(Op::Closure { .. }))
            && claim_route(table.network(program), table.id).is_some()
    };
    function.conts.keys().filter(is_candidate).collect()
}

/// For a candidate. Returns the continuation that calls the recipe, and the recipe.
pub fn insert(program: &Program, function: &mut Function, cont: Cont) -> Option<(Cont, FuncId)> {
    let Statement { results, op, site } = function.conts[cont].statements.last()?.clone();
    let Op::Post { table, operands, .. } = op else { return None };
    let network = table.network(program);
    let clause = &network.clauses[claim_route(network, table.id)?.clause];
    let id = program.callbacks[clause.recipe.code].function();
    let (recipe, row) = (&program.functions[&id], &operands[Posting::Last.preamble()..]);

    let (mut findings, mut args) = (Vec::new(), Vec::new());
    for (register, kind) in clause.recipe.captures.iter().zip(recipe.kinds(recipe.params())) {
        let held = clause.holder.columns.iter().position(|it| it == register);
        let arg = held.map_or_else(|| function.vars.push(kind), |column| row[column]);
        findings.extend(held.is_none().then_some(arg));
        args.push(arg);
    }
    let react = Transfer::Call { callee: Callee::Known(id), args, next: Next::Return, site };
    let matched = function.conts.push(Continuation::bare(findings, react));

    let post = Op::Post { table, posting: Posting::Linear, operands: operands[1..].to_vec() };
    let nothing = Op::Constant(Constant::Immediate(tag::NONE));
    let statements = vec![Statement::effect(post, site), Statement { results, op: nothing, site }];
    let transfer = function.conts[cont].transfer.clone();
    let unmatched = function.conts.push(Continuation { params: Vec::new(), statements, transfer });

    let operands = [&operands[..1], &row[..row.len() - 1]].concat();
    let body = &mut function.conts[cont];
    body.statements.pop();
    body.transfer = Transfer::Claim { table, spared: None, operands, matched, unmatched };
    Some((matched, id))
}

/// A claim has counted a sequel, so the process that its reaction ends with need not ask again.
pub fn waive_questions(function: &mut Function) {
    let flow = Flow::of(function);
    let matched = function.conts.values().filter_map(|body| match body.transfer {
        Transfer::Claim { matched, .. } if flow.predecessors(matched).len() == 1 => Some(matched),
        _ => None,
    });
    let matched: Vec<_> = matched.collect();
    let mut answers = Substitution::default();
    for &cont in
        flow.order().iter().filter(|&&it| matched.iter().any(|&claim| flow.dominates(claim, it)))
    {
        function.conts[cont].statements.retain(|statement| {
            let Op::Runtime(Entry::MayContinue, is_last) = &statement.op else { return true };
            answers.replace(statement.results[0], is_last[0]);
            false
        });
    }
    function.conts.values_mut().for_each(|body| answers.apply(body.operands_mut()));
}
