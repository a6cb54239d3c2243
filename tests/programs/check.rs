//! Decides whether one program does what it says, however it is compiled and scheduled.

use std::{env, fs};

use crate::case::{Case, Language, MarkKind};
use crate::command::{Finished, Scratch};
use crate::{Outcome, messages};

type Settings = &'static [(&'static str, &'static str)];

/// Its flags, its `CLL_VERIFY`, and the environment of each of its runs.
type Build = (&'static [&'static str], &'static str, &'static [Settings]);

const BUILDS: &[Build] = &[
    (&[], "1", &[&[("CLL_THREADS", "1")], &[("CLL_THREADS", "8")], &[("CLL_SEED", "1")]]),
    (&[], "heap", &[&[("CLL_THREADS", "2")], &[("CLL_SEARCH", "general")]]),
    (&["-O0"], "heap", &[&[]]),
];

/// LolliMon runs on one thread. The seed changes the order of `#fair` clauses.
const LOLLIMON_BUILDS: &[Build] =
    &[(&[], "1", &[&[], &[("CLL_SEED", "1")]]), (&["-O0"], "heap", &[&[]])];

/// For another target. Emulation is slow, and the other builds differ only in what is common to both.
const EMULATED_BUILDS: &[Build] = &[(&[], "1", &[&[("CLL_THREADS", "8")], &[("CLL_SEED", "1")]])];

const SUCCEEDED: Option<i32> = Some(0);
const REJECTED: Option<i32> = Some(1);
const FAILED: Option<i32> = Some(70);

/// The lines that `CLL_STATS` adds to standard error.
const STATS: [&str; 6] =
    ["reactions: ", "interpreted: ", "searches: ", "steals: ", "allocations: ", "live objects: "];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expected {
    Success,
    Rejection,
    Failure,
    /// Only `NAME.err` says which.
    RejectionOrFailure,
}

pub fn check(case: &Case) -> Outcome {
    let expected = match (case.beside("out"), case.beside("err")) {
        _ if case.has(MarkKind::Error) => Expected::Rejection,
        _ if case.has(MarkKind::Fails) => Expected::Failure,
        (Some(_), _) => Expected::Success,
        (None, Some(_)) => Expected::RejectionOrFailure,
        (None, None) => return Err("it expects nothing, and no other program imports it".into()),
    };
    let scratch = Scratch::new(case)?;
    let builds = match case.language() {
        _ if scratch.is_for_another_target() => EMULATED_BUILDS,
        Language::Cll => BUILDS,
        Language::LolliMon => LOLLIMON_BUILDS,
    };
    for &(flags, verify, runs) in builds {
        let built = scratch.build(flags, verify)?;
        verdict(&format!("building with {flags:?}"), build_faults(case, expected, &built), &built)?;
        if !built.status.success() {
            return check_stderr(case, &built.stderr);
        }
        for settings in runs {
            let ran = scratch.run(settings)?;
            let doing =
                format!("built with {flags:?} and CLL_VERIFY={verify}, running with {settings:?}");
            verdict(&doing, run_faults(case, expected, &ran), &ran)?;
            let is_stat = |line: &&str| STATS.iter().any(|name| line.starts_with(name));
            let said: String = ran.stderr.split_inclusive('\n').filter(|it| !is_stat(it)).collect();
            check_stderr(case, &format!("{}{said}", built.stderr))?;
        }
    }
    Ok(())
}

fn verdict(doing: &str, faults: Vec<String>, finished: &Finished) -> Outcome {
    if faults.is_empty() {
        return Ok(());
    }
    Err(format!("{doing}:\n{}\n--- {finished}", faults.join("\n")).into())
}

fn build_faults(case: &Case, expected: Expected, built: &Finished) -> Vec<String> {
    let messages = messages::parse(&built.stderr);
    let mut faults = messages::missing(case, &messages);
    match (expected, built.status.code()) {
        (Expected::Rejection | Expected::RejectionOrFailure, REJECTED) => {}
        (Expected::Rejection, _) => faults.push("it should be rejected, with status 1".into()),
        (_, SUCCEEDED) => {}
        _ => faults.push("it should compile".into()),
    }
    if case.beside("err").is_none() {
        faults.extend(messages::unmarked(case, &messages, MarkKind::Error));
        // The checker may foresee that a program will fail, and may say so.
        if expected == Expected::Success {
            faults.extend(messages::unmarked(case, &messages, MarkKind::Warning));
        }
    }
    faults
}

fn run_faults(case: &Case, expected: Expected, ran: &Finished) -> Vec<String> {
    let mut faults = Vec::new();
    match (expected, ran.status.code()) {
        (Expected::Success, SUCCEEDED) => {
            let is_counted = case.language() == Language::Cll;
            if is_counted && !ran.stderr.lines().any(|line| line == "live objects: 0") {
                faults.push("it should leave no object alive".into());
            }
        }
        (Expected::Success, _) => faults.push("it should succeed".into()),
        (_, FAILED) => {}
        _ => faults.push("it should fail, with status 70".into()),
    }
    if let Some(output) = case.beside("out").filter(|output| !agrees(case, output, &ran.stdout)) {
        faults.push(format!("its output should be:\n{output:.4000}"));
    }
    let said = ran.stderr.replace(case.name(), "");
    let unsaid = case.marks(MarkKind::Fails).filter(|mark| !said.contains(&mark.text));
    faults.extend(unsaid.map(|mark| format!("its message should have `{}`", mark.text)));
    faults
}

fn agrees(case: &Case, expected: &str, actual: &str) -> bool {
    let is_tagged = |line: &&str| line.starts_with("out: ");
    let ignores_bindings = case.language() == Language::LolliMon
        && !expected.is_empty()
        && expected.lines().all(|line| is_tagged(&line));
    if ignores_bindings {
        return actual.split_inclusive('\n').filter(is_tagged).collect::<String>() == expected;
    }
    actual == expected
}

fn check_stderr(case: &Case, actual: &str) -> Outcome {
    let Some(expected) = case.beside("err").filter(|expected| expected != actual) else {
        return Ok(());
    };
    if env::var_os("CLL_TEST_BLESS").is_some_and(|value| value == "1") {
        return Ok(fs::write(case.path.with_extension("err"), actual)?);
    }
    let advice = "CLL_TEST_BLESS=1 accepts the change";
    Err(format!("standard error differs ({advice})\n--- expected\n{expected}--- actual\n{actual}")
        .into())
}
