//! Every program here is verified and interpreted after every pass, and must behave the same.

mod counting;
mod generate;
mod heap;
mod interpret;
mod optimising;
mod parse;
mod scale;
mod verifying;

use self::interpret::{Run, Tasks, interpret};
use self::parse::parse;
use super::ir::Function;
use super::pipeline::{PIPELINE, Unit};
use super::verify::verify;
use super::{Level, Verify, compile};

const LISTS: &str = include_str!("programs/lists.cps");

/// A program at full optimisation, and how it ran with no task stolen.
struct Checked {
    unit: Unit,
    run: Run,
}

impl Checked {
    fn functions<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Function> {
        self.unit.program.functions.values().filter(move |function| function.name == name)
    }
}

/// Prints the program if the test fails.
struct Evidence<'a>(&'a str, &'a Unit);

impl Drop for Evidence<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("after {}:\n{}", self.0, self.1.program);
        }
    }
}

fn check_at(level: Level, text: &str) -> Checked {
    let mut unit = Unit::new(parse(text));
    verify(&unit, "parsing").unwrap();
    let expected = interpret(&unit, Tasks::Local);
    for pass in PIPELINE.iter().filter(|pass| pass.level <= level) {
        (pass.run)(&mut unit);
        let _evidence = Evidence(pass.name, &unit);
        verify(&unit, pass.name).unwrap();
        for tasks in [Tasks::Local, Tasks::Stolen] {
            assert_eq!(interpret(&unit, tasks).output, expected.output);
        }
    }
    Checked { run: interpret(&unit, Tasks::Local), unit }
}

/// Checks a program, with the list functions added, at both levels.
fn check(text: &str, output: &[&str]) -> Checked {
    let text = format!("{text}\n{LISTS}");
    assert_eq!(check_at(Level::None, &text).run.output, output);
    let checked = check_at(Level::Full, &text);
    eprintln!("{}\n{:?}", checked.unit.program, checked.run);
    checked
}

#[test]
fn random_programs_keep_their_behaviour() {
    let seeds = std::env::var("CLL_CPS_SEEDS").map_or(150, |count| count.parse().unwrap());
    for seed in 0..seeds {
        eprintln!("seed {seed}");
        let text = generate::program(seed);
        check_at(Level::None, &text);
        check_at(Level::Full, &text);
    }
}

#[test]
fn output_is_deterministic() {
    for text in (0..10).map(generate::program) {
        let compiled = || compile(parse(&text), Level::Full, Verify::Yes).unwrap().to_string();
        assert_eq!(compiled(), compiled());
    }
}

#[test]
fn the_printer_shows_counting() {
    let text = "fun main()\n Pair = construct #1(1.5, \"text\")\n print(Pair)\n return ()";
    let expected = "\
main f0
slot0: counted

fun f0 main -> ()
  k0():
    v0: real = 1.5
    v1: counted = \"text\"
    v2: counted = construct #1(v0, v1)
    runtime print(v2)
    release v2
    return ()
";
    assert_eq!(compile(parse(text), Level::None, Verify::Yes).unwrap().to_string(), expected);
}
