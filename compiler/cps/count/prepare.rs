//! Puts functions in the shape that counting relies on: edges are split, and no path reads the
//! fields of one variable twice.

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;

use crate::cps::analysis::Flow;
use crate::cps::edit::Substitution;
use crate::cps::ir::{Cont, Function, Kind, Op, Transfer, Var};
use crate::cps::pipeline::Unit;

pub fn run(unit: &mut Unit) {
    for function in unit.program.functions.values_mut() {
        share_fields(function);
        function.conts.values_mut().for_each(|body| gather_cases(&mut body.transfer));
        function.split_edges();
        function.compact();
    }
}

/// Makes a default of the cases that go where most do, before splitting gives each its own target.
/// A switch that singles out one constructor is then a comparison, and not a jump through a table.
fn gather_cases(transfer: &mut Transfer) {
    let Transfer::Switch { cases, otherwise, .. } = transfer else { return };
    let counts = cases.iter().fold(IndexMap::<Cont, usize>::new(), |mut counts, &(_, target)| {
        *counts.entry(target).or_default() += 1;
        counts
    });
    let commonest = counts.into_iter().filter(|&(_, count)| count > 1).max_by_key(|it| it.1);
    *otherwise = otherwise.or(commonest.map(|(target, _)| target));
    cases.retain(|&(_, target)| Some(target) != *otherwise);
}

/// What reading an object's fields takes it to be.
#[derive(Clone, PartialEq)]
enum Head {
    Tag(u16),
    Closure(u8, Vec<Kind>),
}

fn share_fields(function: &mut Function) {
    let flow = Flow::of(function);
    let mut substitution = Substitution::default();
    let mut opened = SecondaryMap::<Var, Option<(Cont, Head, Vec<Var>)>>::new();
    for &cont in flow.order() {
        let mut body = function.conts[cont].take();
        for mut statement in std::mem::take(&mut body.statements) {
            substitution.apply(statement.op.operands_mut());
            let read = match statement.op {
                Op::Fields { object, tag } => Some((object, Head::Tag(tag))),
                Op::Captures { closure, entries } => {
                    Some((closure, Head::Closure(entries, function.kinds(&statement.results))))
                }
                _ => None,
            };
            if let Some((object, head)) = read {
                match &opened[object] {
                    Some((place, known, fields)) if flow.dominates(*place, cont) => {
                        if *known == head {
                            substitution.replace_all(&statement.results, fields);
                            continue;
                        }
                        // No object has two heads.
                        body.transfer = Transfer::Unreachable;
                        break;
                    }
                    _ => opened[object] = Some((cont, head, statement.results.clone())),
                }
            }
            body.statements.push(statement);
        }
        substitution.apply(body.transfer.operands_mut());
        function.conts[cont] = body;
    }
}
