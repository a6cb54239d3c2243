//! Gives a rule over facts a *screen*: a test, run at each match, of whether its reaction could
//! add anything. Most matches of a recursive Datalog rule find a fact again, and need no process.
//!
//! A screen is a copy of the recipe that [promises](Entry::Promise) each fact in place of posting
//! it. It says yes at the first that is new, and at anything that it cannot do while matching.
//!
//! ```text
//! react(x, z):                          screen(x, z):
//!   post Persistent 0(site, x, z)  =>     new = runtime promise(0, x, z)
//!   return ()                             if new then return 1 else return 0
//! ```
//!
//! The process keeps the promise, since it takes the same path. If a matcher gives up and drops
//! it, the joins make it again: that is why every row of the match must be persistent.

use cll_abi::entry::Entry;
use cll_abi::ids::{SiteId, TableId};
use cll_abi::network::{Clause, Network};

use super::analysis::Flow;
use super::dead::sweep_locally;
use super::ir::{
    Constant, Cont, Continuation, Function, Kind, Next, Op, Posting, Statement, Test, Transfer, Var,
};
use super::pipeline::Unit;

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let codes: Vec<_> = (program.description.links.values())
        .flat_map(|network| network.clauses.values().filter(|it| joins_only_facts(network, it)))
        .map(|clause| clause.recipe.code)
        .collect();
    for code in codes {
        let recipe = program.callbacks[code].function();
        if let Some(mut screen) = screen_of(&program.functions[&recipe]) {
            sweep_locally(recipe, &mut screen);
            let id = program.add_function(screen);
            program.screens.insert(code, id);
        }
    }
}

/// With one premise, a rule makes no more processes than there are facts.
fn joins_only_facts(network: &Network, clause: &Clause) -> bool {
    let premises = clause.body.premises.iter().map(|premise| &premise.atom);
    let plans =
        || premises.clone().chain([&clause.holder]).map(|it| &network.plans.tables[it.table]);
    premises.len() > 1
        && plans().all(|plan| plan.supply.is_only_persistent())
        && plans().any(|plan| plan.matchers.beside_persistent.is_some())
}

/// `None` if it would always say yes.
fn screen_of(recipe: &Function) -> Option<Function> {
    let name = format!("{}.screen", recipe.name);
    let mut screen = Function { name, results: vec![Kind::Raw], ..recipe.clone() };
    let (yes, no) = (answer(&mut screen, true), answer(&mut screen, false));
    let flow = Flow::of(recipe);
    for &cont in flow.order() {
        let Continuation { statements, transfer, .. } = recipe.conts[cont].clone();
        let ending = match transfer {
            _ if transfer.successors().any(|&target| flow.is_backward(cont, target)) => None,
            Transfer::Continue(Next::Return, _) => Some(Transfer::jump(no, Vec::new())),
            Transfer::Continue(..) | Transfer::Switch { .. } => Some(transfer),
            _ => None,
        };
        rewrite(&mut screen, cont, statements, ending, yes);
    }
    let may_refuse = Flow::of(&screen).order().contains(&no);
    screen.compact();
    may_refuse.then_some(screen)
}

/// Without an `ending`, the continuation says yes.
fn rewrite(
    screen: &mut Function,
    mut cont: Cont,
    statements: Vec<Statement>,
    mut ending: Option<Transfer>,
    yes: Cont,
) {
    screen.conts[cont].statements.clear();
    for statement in statements {
        match &statement.op {
            Op::Post { table, posting: posting @ Posting::Persistent, operands } => {
                let columns = &operands[posting.preamble()..];
                let on = promise(screen, cont, table.id, columns, statement.site);
                let known =
                    screen.conts.push(Continuation::bare(Vec::new(), Transfer::Unreachable));
                let (cases, otherwise) = (vec![(0, known)], Some(yes));
                screen.conts[cont].transfer =
                    Transfer::Switch { on, test: Test::Value, cases, otherwise };
                cont = known;
            }
            op if only_reads(op) => screen.conts[cont].statements.push(statement),
            _ => {
                ending = None;
                break;
            }
        }
    }
    screen.conts[cont].transfer = ending.unwrap_or(Transfer::jump(yes, Vec::new()));
}

/// A screen makes no object, so all that it promises is part of a row that stays.
fn only_reads(op: &Op) -> bool {
    matches!(
        op,
        Op::Constant(_)
            | Op::Primitive(..)
            | Op::Fields { .. }
            | Op::HasEntry { .. }
            | Op::Captures { .. }
            | Op::Load(_)
    )
}

fn promise(screen: &mut Function, cont: Cont, table: TableId, row: &[Var], site: SiteId) -> Var {
    let [number, is_new] = [(); 2].map(|()| screen.vars.push(Kind::Raw));
    screen.conts[cont].statements.extend([
        Statement::binding(number, Op::Constant(Constant::Raw(table.0.into())), site),
        Statement::binding(is_new, Op::Runtime(Entry::Promise, [&[number], row].concat()), site),
    ]);
    is_new
}

fn answer(screen: &mut Function, truth: bool) -> Cont {
    let result = screen.vars.push(Kind::Raw);
    let constant = Op::Constant(Constant::Raw(truth.into()));
    screen.conts.push(Continuation {
        params: Vec::new(),
        statements: vec![Statement::binding(result, constant, screen.site)],
        transfer: Transfer::Continue(Next::Return, vec![result]),
    })
}
