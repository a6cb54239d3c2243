//! Hand-written CPS, built into executables and run on each target whose tools are there. These
//! tests cover what is hard to ask for in CLL source.

mod builder;
mod code;
mod counts;
mod executables;
mod intrinsics;

use std::io::Write;
use std::path::PathBuf;
use std::process::Output;

use target_lexicon::{HOST, Triple};
use tempfile::TempDir;

use super::{Options, object};
use crate::cps::ir::Program;
use crate::link;

const TARGETS: [&str; 2] = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"];

fn options(target: &Triple) -> Options {
    Options { verify: true, ..Options::new(target.clone()) }
}

/// Goes around the test harness, which hides what a passing test prints.
fn skip(reason: impl std::fmt::Display) {
    assert!(std::env::var_os("CLL_TEST_NO_SKIP").is_none(), "{reason}");
    writeln!(std::io::stderr(), "skipped: {reason}").unwrap();
}

struct Executable {
    path: PathBuf,
    _directory: TempDir,
}

fn build(program: &Program, options: &Options) -> Result<Executable, link::Error> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("test");
    let linking = link::Options::new(options.target.clone(), path.clone());
    link::executable(&object(program, options).unwrap(), &linking)?;
    Ok(Executable { path, _directory: directory })
}

fn run_everywhere(program: &Program, check: impl Fn(&Output)) {
    use link::Error::{MissingEmulator, MissingLinker, MissingRuntime};
    for target in TARGETS.map(|name| name.parse::<Triple>().unwrap()) {
        let ran = build(program, &options(&target)).and_then(|executable| {
            let mut command = link::runner(&target, &executable.path)?;
            Ok(command.env("CLL_STATS", "1").env("CLL_THREADS", "2").output().unwrap())
        });
        match ran {
            Ok(output) => check(&output),
            Err(error @ (MissingRuntime(_) | MissingLinker { .. } | MissingEmulator(_)))
                if target != HOST =>
            {
                skip(error);
            }
            Err(error) => panic!("{error}"),
        }
    }
}

/// The program prints these lines, succeeds, and leaks nothing.
fn assert_prints(program: &Program, lines: impl IntoIterator<Item: ToString>) {
    let expected: String = lines.into_iter().map(|line| line.to_string() + "\n").collect();
    run_everywhere(program, |output| {
        assert!(output.status.success(), "{output:?}");
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
        assert!(String::from_utf8_lossy(&output.stderr).contains("live objects: 0"), "{output:?}");
    });
}

fn assert_fails(program: &Program, message: &str, line: usize) {
    run_everywhere(program, |output| {
        let report = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(cll_abi::layout::FAILURE_STATUS), "{output:?}");
        assert!(report.contains(message), "{report}");
        assert!(report.contains(&format!("test.cll:{line}:1")), "{report}");
    });
}
