//! Tests for the closures that a call is guessed to reach, and calls those directly, as in Calder
//! and Grunwald's *Reducing Indirect Function Call Overhead in C++ Programs*.
//!
//! ```text
//!                               t = has c 0 f; switch t [0 => k2, _ => k1]
//! apply c 0(x) => k       =>    k1: a, b = captures c; call f(a, b, x) => k
//!                               k2: apply c 0(x) => k
//! ```

use super::guess::Guesses;
use crate::cps::ir::{
    Callee, Continuation, FuncId, Function, Kind, Next, Op, Program, Statement, Test, Transfer,
};

/// A copy of a function, with guards on the calls that have results.
pub fn guarded(program: &Program, guesses: &mut Guesses, id: FuncId) -> Function {
    let mut function = program.functions[&id].clone();
    for mut cont in function.conts.keys() {
        let unknown = function.conts[cont].transfer.clone();
        let Transfer::Call {
            callee: Callee::Closure { closure, entry: position },
            ref args,
            next,
            site,
        } = unknown
        else {
            continue;
        };
        let expected = match next {
            Next::Return => function.results.clone(),
            Next::Local(next) => function.kinds(&function.conts[next].params),
        };
        if expected.is_empty() {
            continue;
        }
        for entry in guesses.entries(id, closure, position) {
            let callee = &program.functions[&entry.function];
            let kinds = callee.kinds(callee.params());
            let (captured, passed) = kinds.split_at(entry.captures);
            // Code that no value reaches can make two types look like one.
            if passed != function.kinds(args) || callee.results != expected {
                continue;
            }
            let (captures, callee) = (function.fresh_vars(captured), Callee::Known(entry.function));
            let call = Transfer::Call { callee, args: [&captures[..], args].concat(), next, site };
            let mut direct = Continuation::bare(Vec::new(), call);
            if !captures.is_empty() {
                let op = Op::Captures { closure, entries: entry.entries };
                direct.statements.push(Statement { results: captures, op, site });
            }
            let direct = function.conts.push(direct);
            let other = function.conts.push(Continuation::bare(Vec::new(), unknown.clone()));
            let on = function.vars.push(Kind::Raw);
            let body = &mut function.conts[cont];
            body.statements.push(Statement::binding(
                on,
                Op::HasEntry { closure, position, entry },
                site,
            ));
            let (cases, otherwise) = (vec![(0, other)], Some(direct));
            body.transfer = Transfer::Switch { on, test: Test::Value, cases, otherwise };
            cont = other;
        }
    }
    function
}
