//! What the compiler makes, as other tools meet it: C and C++ hosts, linkers, build systems,
//! valgrind, gdb, and `cargo install`.
//!
//! `modules/` has the CLL and `hosts/` the C. A test whose tools are missing is skipped and says
//! so, unless `CLL_TEST_NO_SKIP` is set, which makes that a failure.

mod command;
mod examples;
mod executables;
mod hosts;
mod install;
mod support;

use std::process::ExitCode;

use libtest_mimic::Arguments;

fn main() -> ExitCode {
    let groups =
        [hosts::trials, command::trials, executables::trials, examples::trials, install::trials];
    let trials = groups.into_iter().flat_map(|trials| trials()).collect();
    let conclusion = libtest_mimic::run(&Arguments::from_args(), trials);
    support::remove_libraries();
    conclusion.exit_code()
}
