//! Shapes of program that would take a quadratic pass minutes, or a recursive one the whole stack.

use super::parse::parse;
use super::{LISTS, Level, Tasks, Unit, Verify, compile, interpret};
use crate::cps::inline::MAX_FUNCTION_SIZE;
use crate::cps::ir::Program;
use crate::cps::pipeline::Form;

fn length() -> usize {
    std::env::var("CLL_CPS_LENGTH").map_or(3000, |length| length.parse().unwrap())
}

fn repeat(part: impl Fn(usize) -> String) -> String {
    (0..length()).map(|index| part(index) + "\n").collect()
}

#[track_caller]
fn compiles(text: &str) -> Program {
    let program = parse(&format!("{text}\n{LISTS}"));
    let expected = interpret(&Unit::new(program.clone()), Tasks::Local).output;
    let [_, optimised] = [Level::None, Level::Full].map(|level| {
        let compiled = compile(program.clone(), level, Verify::Yes).unwrap();
        let unit = Unit { form: Form::Counted, ..Unit::new(compiled) };
        assert_eq!(interpret(&unit, Tasks::Local).output, expected);
        unit.program
    });
    optimised
}

const MAIN: &str = "fun main()\n List = call range(0, 5)\n n = call sum(List)\n";

#[test]
fn many_objects_live_across_many_calls() {
    let calls = repeat(|i| format!("X{i} = call range({i}, n)"));
    let list = repeat(|i| format!("List = construct #2(X{i}, List)"));
    compiles(&format!("{MAIN}{calls}{list}print(List)\nreturn ()"));
}

#[test]
fn a_long_else_if_chain() {
    let tests = repeat(|i| {
        format!(
            "c = ==(n, {i})\nswitch value c [0 => no{i}, _ => yes{i}]\nyes{i}():\njump done({i})\nno{i}():"
        )
    });
    compiles(&format!("{MAIN}{tests}jump done(0)\ndone(r):\nprint(r)\nprint(List)\nreturn ()"));
}

#[test]
fn a_long_run_of_conditionals() {
    let diamonds = repeat(|i| {
        format!(
            "c = <(n, {i})\nswitch value c [0 => no{i}, _ => yes{i}]
             yes{i}():\nNew = construct #1(n, List)\njump on{i}(New)
             no{i}():\njump on{i}(List)\non{i}(List):"
        )
    });
    compiles(&format!("{MAIN}{diamonds}print(List)\nreturn ()"));
}

#[test]
fn a_deep_pattern() {
    let matches = repeat(|i| {
        format!("switch list List [0 => done, 1 => on{i}]\non{i}():\nx, List = fields #1 List")
    });
    compiles(&format!("{MAIN}{matches}print(x)\njump done()\ndone():\nreturn ()"));
}

#[test]
fn a_long_chain_of_functions_does_not_become_one() {
    let functions = repeat(|i| {
        format!("fun f{i}(n, List) -> (r)\nr = call f{}(n, List)\ns = +(r, n)\nreturn (s)", i + 1)
    });
    let last = format!("fun f{}(n, List) -> (r)\ntail sum(List)", length());
    let program =
        compiles(&format!("{MAIN}r = call f0(n, List)\nprint(r)\nreturn ()\n{functions}{last}"));
    assert!(program.functions.values().all(|function| function.size() < 2 * MAX_FUNCTION_SIZE));
}
