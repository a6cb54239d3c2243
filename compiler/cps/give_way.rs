//! Marks where a woken process puts back a message that it took, such as a lock or a queue's head.
//!
//! If that wakes another, the runtime ends this one's turn, to [break up a convoy](Entry::GiveWay).
//!
//! ```text
//! react(k, n):                         react(k, n):
//!   post Linear 0(site, c, m)    =>      post Linear 0(site, c, m); runtime give_way(c == k)
//! ```

use cll_abi::entry::Entry;
use cll_abi::network::{Clause, Network, Usage};
use cll_abi::plan::Scalar;

use super::ir::{Comparison, Constant, Function, Kind, Op, Posting, Primitive, Statement, Var};
use super::pipeline::Unit;

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    for network in program.description.links.values() {
        // A rule does not wait in line, so it is in no convoy.
        let waits = |it: &&Clause| network.plans.tables[it.holder.table].supply.linear;
        for clause in network.clauses.values().filter(waits) {
            let recipe = program.callbacks[clause.recipe.code].function();
            mark(network, clause, &mut program.functions[&recipe]);
        }
    }
}

fn mark(network: &Network, clause: &Clause, recipe: &mut Function) {
    let params = recipe.params().to_vec();
    for cont in recipe.conts.keys() {
        let mut statements = Vec::new();
        for statement in std::mem::take(&mut recipe.conts[cont].statements) {
            let keys = keys_to_compare(network, clause, &params, &statement.op);
            let site = statement.site;
            statements.push(statement);
            let mut define = |op| {
                let var = recipe.vars.push(Kind::Raw);
                statements.push(Statement::binding(var, op, site));
                var
            };
            let answers: Vec<_> = keys.iter().map(|pairs| all_equal(pairs, &mut define)).collect();
            let effects = answers.into_iter().map(|it| Op::Runtime(Entry::GiveWay, vec![it]));
            statements.extend(effects.map(|op| Statement::effect(op, site)));
        }
        recipe.conts[cont].statements = statements;
    }
}

/// For each premise that this might put back, the parts of its key and of the posted row's.
fn keys_to_compare(
    network: &Network,
    clause: &Clause,
    params: &[Var],
    op: &Op,
) -> Vec<Vec<[Var; 2]>> {
    let Op::Post { table, posting: Posting::Linear, operands } = op else { return Vec::new() };
    let taken = (clause.body.premises.iter())
        .filter(|premise| premise.atom.table == table.id && premise.usage == Usage::Consume);
    let keys = taken.filter_map(|premise| {
        let (plan, row) =
            (&network.plans.tables[table.id], &operands[Posting::Linear.preamble()..]);
        let pair = |column: usize| {
            let register = premise.atom.columns[column];
            let position = clause.recipe.captures.iter().position(|&it| it == register)?;
            matches!(plan.columns[column], Scalar::Bits).then(|| [params[position], row[column]])
        };
        plan.primary.iter().map(pair).collect()
    });
    keys.collect()
}

fn all_equal(pairs: &[[Var; 2]], define: &mut impl FnMut(Op) -> Var) -> Var {
    let mut all = None;
    for pair in pairs {
        let this = define(Op::Primitive(Primitive::CompareInt(Comparison::Equal), pair.to_vec()));
        all =
            Some(all.map_or(this, |others| define(Op::Runtime(Entry::BitAnd, vec![others, this]))));
    }
    all.unwrap_or_else(|| define(Op::Constant(Constant::Raw(1))))
}
