//! Generated programs, compiled and run in every way, against the reference machine.
//!
//! `CLL_PROGRAMS=N` sets how many are run, and `CLL_PROGRAMS_SEED=N` which. With `--nocapture`,
//! the test prints how often each construct was generated.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek};
use std::process::Command;
use std::time::Duration;
use std::{env, iter, panic};

use proptest::collection::vec;
use proptest::prelude::{Strategy, any};
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use target_lexicon::Triple;
use wait_timeout::ChildExt;

use super::generate::{Census, Generated, LIBRARY, Misuse};
use super::machine::{Ending, Outcome, Unknown};
use super::stages::{Accepted, build, with_deep_stack};
use crate::cps::{Level, ir};
use crate::link;

const PROGRAMS: u64 = 100;
const FUEL: u32 = 40_000;
/// Linking takes longer than compiling one program, so this many share an executable.
const BATCH: usize = 50;
/// Printed before each program of a batch.
const START: char = '#';
const SHRINKING_STEPS: usize = 40;
/// A run takes milliseconds, so one that takes this long hangs.
const PATIENCE: Duration = Duration::from_secs(60);

type Settings = &'static [(&'static str, &'static str)];

const ONE_THREAD: Settings = &[("CLL_THREADS", "1")];
const EIGHT_THREADS: Settings = &[("CLL_THREADS", "8")];
const SEEDED: Settings = &[("CLL_SEED", "1")];
const GENERAL_SEARCH: Settings = &[("CLL_SEARCH", "general"), ("CLL_SEED", "2")];

/// A depth and a tape, from which a program is written.
type Recipe = (u8, Vec<u8>);

struct Case {
    program: Generated,
    outcomes: BTreeSet<Outcome>,
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn recipes() -> impl Iterator<Item = impl ValueTree<Value = Recipe>> {
    let rng_seed = RngSeed::Fixed(setting("CLL_PROGRAMS_SEED", 0));
    let mut runner = TestRunner::new(Config { rng_seed, ..Config::default() });
    let strategy = (1..=3u8, vec(any::<u8>(), 1000));
    iter::repeat_with(move || strategy.new_tree(&mut runner).unwrap())
}

fn alone(text: &str, entry: &str) -> String {
    format!("{LIBRARY}\n{text}fun main () = {entry} ()\n")
}

impl Case {
    fn new(number: usize, (depth, tape): &Recipe) -> Result<Self, Unknown> {
        let program = Generated::new(number, *depth, tape);
        let text = alone(&program.text(), &program.entry);
        let accepted = Accepted::check(&text).unwrap_or_else(|errors| panic!("{text}\n{errors}"));
        Ok(Self { outcomes: accepted.outcomes(FUEL)?, program })
    }

    fn may_fail(&self) -> bool {
        self.outcomes.iter().any(|outcome| outcome.ending == Ending::Failure)
    }
}

/// Runs some cases of an executable in one process. If there are several, none may fail.
fn run(cases: &[&Case], mut command: Command) -> Result<(), String> {
    let mut files = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.args(cases.iter().map(|case| &case.program.entry)).env("CLL_STATS", "1");
    command.stdout(files[0].try_clone().unwrap()).stderr(files[1].try_clone().unwrap());
    let mut child = command.spawn().unwrap();
    if child.wait_timeout(PATIENCE).unwrap().is_none() {
        child.kill().unwrap();
    }
    let status = child.wait().unwrap();
    let [printed, errors] = files.each_mut().map(|file| {
        let mut text = String::new();
        file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
        text
    });
    let ending = match status.code() {
        Some(0) if errors.contains("live objects: 0\n") => Ending::Success,
        Some(70) => Ending::Failure,
        _ => return Err(format!("{status}\n{errors}")),
    };
    let mut parts = printed.split(START).skip(1);
    for case in cases {
        let outcome = parts.next().map(|printed| Outcome { printed: printed.to_owned(), ending });
        if !outcome.as_ref().is_some_and(|outcome| case.outcomes.contains(outcome)) {
            return Err(format!("{outcome:?} is not among {:?}\n{errors}", case.outcomes));
        }
    }
    Ok(())
}

/// Builds the cases as one program, whose arguments tell it which to run, and runs each.
fn compare(cases: &[&Case], checks_heap: bool) -> Result<(), String> {
    let texts: String = cases.iter().map(|case| case.program.text()).collect();
    let arm = |case: &&Case| {
        format!("| \"{0}\" :: rest => (print \"{START}\"; {0} (); run rest)\n", case.program.entry)
    };
    let arms: String = cases.iter().map(arm).collect();
    let accepted = Accepted::check(&format!(
        "{LIBRARY}{texts}fun run (names : list string) : {{1}} = {{ case names of {arms} | _ => () end }}
         fun main () = {{ let {{!names}} = Sys.args in run names }}"
    ))?;
    let folder = tempfile::tempdir().unwrap();
    let executable = folder.path().join("programs");
    let run_all = |program: &ir::Program, level: Level, target: &Triple, runs: &[Settings]| {
        build(program, target, &executable)?;
        // An emulator is slow to start, so there all the cases that cannot fail share a process.
        let is_alone = |case: &&Case| *target == Triple::host() || case.may_fail();
        let (alone, together): (Vec<_>, Vec<_>) = cases.iter().copied().partition(is_alone);
        for group in alone.chunks(1).chain(together.chunks(BATCH)) {
            for settings in runs {
                let mut command = link::runner(target, &executable).unwrap();
                command.envs(settings.iter().copied());
                let place = |it| format!("{level:?} optimisation, {target}, {settings:?}: {it}");
                run(group, command).map_err(place)?;
            }
        }
        Ok::<_, String>(())
    };
    let (host, mut plain) = (Triple::host(), accepted.compile(Level::None)?);
    plain.description.checks_heap = true;
    run_all(&plain, Level::None, &host, &[ONE_THREAD, EIGHT_THREADS])?;

    // Half the batches check the optimised code's heap, and half run it as it is shipped.
    let mut optimised = accepted.compile(Level::Full)?;
    optimised.description.checks_heap = checks_heap;
    run_all(&optimised, Level::Full, &host, &[ONE_THREAD, EIGHT_THREADS, SEEDED, GENERAL_SEARCH])?;
    optimised.description.checks_heap = false;
    let is_emulated = |it: &Triple| *it != host && link::runner(it, &executable).is_ok();
    let mut emulated = link::targets().into_iter().filter(is_emulated);
    emulated.try_for_each(|target| run_all(&optimised, Level::Full, &target, &[EIGHT_THREADS]))
}

fn fault_of(cases: &[&Case], checks_heap: bool) -> Option<String> {
    panic::catch_unwind(|| compare(cases, checks_heap))
        .unwrap_or(Err("the compiler panicked".to_owned()))
        .err()
}

/// The smallest variant that is found to go wrong, with its fault.
fn shrunk(recipe: &mut impl ValueTree<Value = Recipe>, checks_heap: bool) -> Option<String> {
    let mut report = None;
    for _ in 0..SHRINKING_STEPS {
        let found = Case::new(0, &recipe.current()).ok().and_then(|case| {
            let fault = fault_of(&[&case], checks_heap)?;
            Some(format!("{}\n{fault}", alone(&case.program.text(), &case.program.entry)))
        });
        let has_more = if found.is_some() { recipe.simplify() } else { recipe.complicate() };
        report = found.or(report);
        if !has_more {
            break;
        }
    }
    report
}

#[test]
fn executables_do_only_what_the_reference_machine_can() {
    with_deep_stack(|| {
        let count = setting("CLL_PROGRAMS", PROGRAMS) as usize;
        let (mut census, mut skipped) = (Census::new(), BTreeMap::<Unknown, usize>::new());
        let mut recipes = recipes().take(2 * count + BATCH).enumerate();
        for first in (0..count).step_by(BATCH) {
            let cases = recipes.by_ref().filter_map(|(number, recipe)| {
                let case = Case::new(number, &recipe.current());
                Some((case.map_err(|why| *skipped.entry(why).or_default() += 1).ok()?, recipe))
            });
            let size = BATCH.min(count - first);
            let mut batch: Vec<_> = cases.take(size).collect();
            assert_eq!(batch.len(), size, "most programs are beyond the machine: {skipped:?}");
            let checks_heap = (first / BATCH).is_multiple_of(2);
            let cases: Vec<_> = batch.iter().map(|(case, _)| case).collect();
            if let Some(fault) = fault_of(&cases, checks_heap) {
                let is_culprit = |it: &&mut (Case, _)| fault_of(&[&it.0], checks_heap).is_some();
                let culprit = batch.iter_mut().find(is_culprit);
                panic!(
                    "{}",
                    culprit.and_then(|it| shrunk(&mut it.1, checks_heap)).unwrap_or(fault)
                );
            }
            for (case, _) in batch {
                let kinds = [
                    ("(programs run)", 1),
                    ("(with several outcomes)", usize::from(case.outcomes.len() > 1)),
                    ("(that may fail)", usize::from(case.may_fail())),
                ];
                for (construct, times) in case.program.census.into_iter().chain(kinds) {
                    *census.entry(construct).or_default() += times;
                }
            }
        }
        census.iter().for_each(|(construct, times)| println!("{times:>8} {construct}"));
        println!("beyond the reference machine: {skipped:?}");
    });
}

#[test]
fn dropping_or_repeating_a_linear_use_gets_a_program_rejected() {
    with_deep_stack(|| {
        let mut rejected = 0;
        for (number, recipe) in
            recipes().take(setting("CLL_PROGRAMS", PROGRAMS) as usize).enumerate()
        {
            let (depth, tape) = recipe.current();
            let program = Generated::new(number, depth, &tape);
            for (misuse, &choice) in
                [Misuse::Drop, Misuse::Repeat].into_iter().zip(tape.iter().rev())
            {
                let Some((text, name)) = program.misused(misuse, choice.into()) else { continue };
                let errors =
                    Accepted::check(&alone(&text, &program.entry)).err().unwrap_or_default();
                assert!(
                    errors.contains(&format!("linear variable `{name}`")),
                    "{misuse:?} of {name} in\n{text}\n{errors}"
                );
                rejected += 1;
            }
        }
        println!("{rejected} misuses were rejected");
        assert!(rejected > 0);
    });
}
