//! The verifier notices each kind of fault.

use super::parse::parse;
use crate::cps::ir::{Op, Statement};
use crate::cps::pipeline::{Level, PIPELINE, Unit};
use crate::cps::verify::verify;

#[track_caller]
fn rejects(unit: &Unit, problem: &str) {
    let message = verify(unit, "a test").unwrap_err().to_string();
    assert!(message.contains(problem), "{message}");
}

#[test]
fn ill_formed_programs_are_rejected() {
    for (body, problem) in [
        ("switch value 0 0 => a _ => b; a:; x = + 1 2; jump b; b:; print x", "not in scope"),
        ("jump entry", "jumps to the entry"),
        ("x = + 1 #0", "wrong kinds"),
        ("jump k 1; k:; return", "wrong kinds"),
        ("return 1", "wrong kinds"),
        ("X = call task 1", "wrong kinds"),
        ("switch value 0 1 => k 1 => k; k:; return", "wrong kinds"),
        ("fail 0 #0; return", "goes on"),
        ("f = fork task; return", "open at a return"),
        ("f = fork task; print f", "used as a value"),
        ("f = fork task; g = fork task; join f s l; s X:; l:", "not the newest"),
        ("f = fork task; join f s l 1; s X:; l:", "other captures"),
        (
            "jump k; k:; f = fork task; switch value 0 0 => k _ => j; j:; join f s l; s X:; l:; return",
            "another path",
        ),
    ] {
        let body = body.replace(';', "\n").replace(':', " :");
        rejects(&Unit::new(parse(&format!("fun task -> X\nreturn #0\nfun main\n{body}"))), problem);
    }
}

#[test]
fn wrong_counts_are_rejected() {
    let counted = |damage: fn(&mut Vec<Statement>)| {
        let mut unit = Unit::new(parse("fun main\nX = construct #0 1\nprint X\nreturn"));
        let passes = PIPELINE.iter().filter(|pass| pass.level == Level::None);
        passes.for_each(|pass| (pass.run)(&mut unit));
        let main = &mut unit.program.functions[0];
        let statements = &mut main.conts[main.entry].statements;
        assert!(matches!(statements[3].op, Op::Release(_)));
        damage(statements);
        unit
    };
    rejects(&counted(|statements| statements.truncate(3)), "leak");
    rejects(&counted(|statements| statements.swap(2, 3)), "may have been freed");
    rejects(&counted(|statements| statements.push(statements[3].clone())), "may have been freed");
}
