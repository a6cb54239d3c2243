//! The `cll` command: reads files, runs the stages in order, and reports.

mod about;
mod build;
mod cli;
mod failure;
mod include;
mod library;
mod load;
mod lollimon;
#[cfg(test)]
mod lollimon_mutation;
#[cfg(test)]
mod mutation;
mod pipeline;
#[cfg(test)]
mod reference;
mod test;

use std::process::ExitCode;
use std::{panic, thread};

use clap::Parser;

use cli::{Cli, Command};
use failure::Failure;
#[cfg(test)]
pub(crate) use load::load;

/// The passes recurse over trees whose depth the parser limits, and this is room for the deepest.
pub(crate) const STACK_BYTES: usize = 1 << 30;

/// Runs the `cll` command with this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    panic::set_hook(Box::new(|panic| Failure::Internal(panic.to_string()).report()));
    let compiler =
        thread::Builder::new().stack_size(STACK_BYTES).spawn(move || perform(cli.command));
    let failure = match compiler.map(thread::JoinHandle::join) {
        Ok(Ok(Ok(status))) => return status,
        Ok(Ok(Err(failure))) => failure,
        Ok(Err(_panicked)) => return Failure::Internal(String::new()).status(),
        Err(cause) => Failure::Environment(format!("cannot start the compiler's thread: {cause}")),
    };
    failure.report();
    failure.status()
}

fn perform(command: Command) -> Result<ExitCode, Failure> {
    match command {
        Command::Run(run) => return build::run(&run),
        Command::Test(test) => return test::test(&test),
        Command::Build(build) if lollimon::is_source(&build.file) => lollimon::build(&build)?,
        Command::Build(build) => build::build(&build)?,
        Command::Graph(graph) => build::graph(&graph)?,
        Command::Check(check) if lollimon::is_source(&check.file) => lollimon::check(&check)?,
        Command::Check(check) => build::check(&check)?,
        Command::Runtime(runtime) => library::runtime(&runtime)?,
        Command::Targets => about::targets()?,
        Command::Completions { shell } => about::completions(shell)?,
        Command::Manual => about::manual()?,
    }
    Ok(ExitCode::SUCCESS)
}
