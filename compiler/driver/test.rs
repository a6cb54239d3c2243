//! `cll test`: runs each `test` block in a process of its own, under many schedules.

use std::fs::{self, File};
use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::time::{Duration, Instant};

use cll_abi::layout::FAILURE_STATUS;
use wait_timeout::ChildExt;

use super::build::{cannot_run, scratch};
use super::cli::Test;
use super::failure::{Failure, say};
use super::lollimon;
use super::pipeline::Checked;
use crate::core::Role;
use crate::{link, mono};

#[derive(Clone, Copy)]
enum Schedule {
    Seeded(u64),
    AllCores,
}

struct Outcome {
    passed: bool,
    /// Standard output and standard error, as they came.
    output: String,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
}

pub fn test(command: &Test) -> Result<ExitCode, Failure> {
    let (mut tally, mut rejected) = (Tally::default(), false);
    for file in &command.files {
        match test_file(command, file, &mut tally) {
            Err(Failure::Rejected) => rejected = true,
            other => other?,
        }
    }
    say(&format!("{} passed, {} failed\n", tally.passed, tally.failed))?;
    match tally {
        _ if rejected => Err(Failure::Rejected),
        Tally { passed: 0, failed: 0 } => Err(Failure::Environment(match &command.filter {
            Some(filter) => format!("no test has {filter:?} in its name"),
            None => {
                "there is no test here; write one as `test \"name\" = { assert (…) }`".to_owned()
            }
        })),
        Tally { failed: 0, .. } => Ok(ExitCode::SUCCESS),
        _ => Ok(ExitCode::from(FAILURE_STATUS as u8)),
    }
}

fn test_file(command: &Test, file: &Path, tally: &mut Tally) -> Result<(), Failure> {
    lollimon::refuse(lollimon::is_source(file), "`cll test`", "`cll run` checks its queries")?;
    let checked = Checked::file(file, &command.compile.search)?;
    let program = &checked.program;
    let chosen = program.globals.iter().filter(|(_, global)| {
        let is_named =
            command.filter.as_ref().is_none_or(|filter| global.heading.name.contains(filter));
        global.role == Role::Test && global.heading.module == program.root && is_named
    });
    let tests: Vec<_> = chosen.map(|(id, _)| id).collect();
    if tests.is_empty() {
        return Ok(());
    }
    let chooser = checked.global(program.prelude, "chosen_test");
    let chooser =
        chooser.ok_or(Failure::Internal("the prelude cannot choose a test".to_owned()))?;
    let (_folder, executable) = scratch(file)?;
    checked.executable(
        &mono::Entry::Tests { chooser, tests: tests.clone() },
        &command.compile,
        executable.clone(),
    )?;
    for (number, id) in tests.into_iter().enumerate() {
        let case = Case {
            command,
            file,
            executable: &executable,
            number,
            title: &program.globals[id].heading.name,
        };
        *(if case.explore()? { &mut tally.passed } else { &mut tally.failed }) += 1;
    }
    Ok(())
}

struct Case<'a> {
    command: &'a Test,
    file: &'a Path,
    executable: &'a Path,
    number: usize,
    title: &'a str,
}

/// Text as one word of a shell command.
fn quoted(text: &str) -> String {
    if !text.is_empty()
        && text.chars().all(|letter| letter.is_alphanumeric() || "_./-=".contains(letter))
    {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

impl Case<'_> {
    /// Seeds come first, so that a failure that can be replayed is the one reported. A slow test
    /// gets as many as fit in its time-out.
    fn explore(&self) -> Result<bool, Failure> {
        let (start, limit) = (Instant::now(), Duration::from_secs(self.command.timeout));
        let seeds = self.command.seed.map_or(1..=self.command.schedules, |seed| seed..=seed);
        let seeded =
            seeds.enumerate().take_while(|(tried, _)| *tried == 0 || start.elapsed() < limit);
        let unseeded = self.command.seed.is_none().then_some(Schedule::AllCores);
        let (mut tried, mut shown) = (0, String::new());
        for schedule in seeded.map(|(_, seed)| Schedule::Seeded(seed)).chain(unseeded) {
            let Outcome { passed, output } = self.run(schedule)?;
            if !passed || self.command.seed.is_some() {
                shown = output.lines().map(|line| format!("    {line}\n")).collect();
            }
            if !passed {
                say(&format!(
                    "FAIL {:?}{}\n{shown}{}",
                    self.title,
                    self.circumstances(schedule, tried),
                    self.replay(schedule)
                ))?;
                return Ok(false);
            }
            tried += 1;
        }
        say(&format!(
            "ok   {:?} ({tried} schedule{})\n{shown}",
            self.title,
            if tried == 1 { "" } else { "s" }
        ))?;
        Ok(true)
    }

    fn circumstances(&self, schedule: Schedule, passed: usize) -> String {
        let before = if passed == 0 {
            String::new()
        } else {
            format!(", after passing under {passed} other{}", if passed == 1 { "" } else { "s" })
        };
        match schedule {
            Schedule::Seeded(seed) => format!(" under seed {seed}{before}"),
            Schedule::AllCores => format!(" under the ordinary schedule{before}"),
        }
    }

    fn replay(&self, schedule: Schedule) -> String {
        let Schedule::Seeded(seed) = schedule else { return String::new() };
        let include = self.command.compile.search.include.iter();
        let include: String =
            include.map(|folder| format!(" -I {}", quoted(&folder.to_string_lossy()))).collect();
        let (file, filter) = (quoted(&self.file.to_string_lossy()), quoted(self.title));
        format!("  replay with: cll test {file}{include} --filter={filter} --seed {seed}\n")
    }

    fn run(&self, schedule: Schedule) -> Result<Outcome, Failure> {
        let log_path = self.executable.with_added_extension("log");
        let log = File::create(&log_path).map_err(cannot_run)?;
        let mut command = link::runner(&self.command.compile.target(), self.executable)?;
        command.env("CLL_TEST_NUMBER", self.number.to_string()).stdin(Stdio::null());
        command.stdout(log.try_clone().map_err(cannot_run)?).stderr(log);
        if let Schedule::Seeded(seed) = schedule {
            command.env("CLL_SEED", seed.to_string());
        }
        let mut child = command.spawn().map_err(cannot_run)?;
        let status =
            child.wait_timeout(Duration::from_secs(self.command.timeout)).map_err(cannot_run)?;
        if status.is_none() {
            child.kill().and_then(|()| child.wait()).map_err(cannot_run)?;
        }
        let mut output =
            String::from_utf8_lossy(&fs::read(log_path).map_err(cannot_run)?).into_owned();
        match status {
            None => {
                output += &format!(
                    "stopped after {} seconds; `--timeout` allows more\n",
                    self.command.timeout
                )
            }
            Some(status) if !status.success() && status.code() != Some(FAILURE_STATUS) => {
                output += &format!("ended with {status}\n")
            }
            Some(_) => {}
        }
        Ok(Outcome { passed: status.is_some_and(|status| status.success()), output })
    }
}
