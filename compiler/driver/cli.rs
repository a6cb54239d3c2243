//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use target_lexicon::Triple;

/// An ahead-of-time compiler for CLL, a concurrent linear functional language, and for
/// LolliMon, the same logic read as a logic program (files that end in `.lo`).
#[derive(Parser)]
#[command(name = "cll", version, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

const AFTER_HELP: &str = "\
Exit status: 1 for a rejected program, 2 for wrong usage, 3 for a fault of the compiler,
and 70 when a compiled program fails.

A compiled program reads:
  CLL_THREADS=N  how many threads to use (default: one for each core)
  CLL_SEED=N     use one thread and a repeatable pseudo-random schedule
  CLL_TRACE=1    print each reaction
  CLL_STATS=1    print counts of reactions, steals, allocations, live objects and more at exit";

#[derive(Subcommand)]
pub enum Command {
    /// Compile a program and run it
    Run(Run),
    /// Compile a program to an executable, or a module to a library for C
    Build(Build),
    /// Report a program's errors and warnings without compiling it
    Check(Check),
    /// Run the `test` blocks of some files, each under many schedules
    Test(Test),
    /// List the machines that this cll can compile for
    Targets,
    /// Write the runtime, which the output of `--emit obj` must be linked with
    Runtime(Runtime),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, for `man -l -`
    Manual,
    /// Draw each `link` of a program as a Petri net
    Graph(Graph),
}

#[derive(Args)]
pub struct Search {
    /// Look for imported modules in this folder too
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
}

#[derive(Args, Default)]
pub struct Goal {
    /// After a LolliMon file's own queries, print the solutions of this goal
    #[arg(long, value_name = "GOAL", allow_hyphen_values = true)]
    pub query: Option<String>,
    /// Stop after this many solutions of `--query`
    #[arg(long, value_name = "N", requires = "query")]
    pub limit: Option<u64>,
}

#[derive(Args)]
pub struct Compile {
    #[command(flatten)]
    pub search: Search,
    /// The machine to compile for [default: this one]
    #[arg(long, value_name = "TRIPLE", value_parser = triple)]
    pub target: Option<Triple>,
    /// -O0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", hide_possible_values = true)]
    pub optimisation: Optimisation,
    /// Add line tables, for debuggers and profilers
    #[arg(short = 'g')]
    pub line_tables: bool,
    /// The C compiler to link with [default: $CC_<target>, or cc]
    #[arg(long, value_name = "PROGRAM")]
    pub linker: Option<PathBuf>,
    /// Link the C library statically
    #[arg(long = "static")]
    pub is_static: bool,
    /// Look for C libraries in this folder too
    #[arg(short = 'L', value_name = "DIR")]
    pub library_paths: Vec<PathBuf>,
    /// Link with this C library
    #[arg(short = 'l', value_name = "LIB")]
    pub libraries: Vec<String>,
}

fn triple(text: &str) -> Result<Triple, String> {
    text.parse().map_err(|cause: target_lexicon::ParseError| cause.to_string())
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Optimisation {
    #[value(name = "0")]
    Off,
    #[value(name = "2", aliases = ["1", "3"])]
    Full,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    /// An executable
    Exe,
    /// An object file without the runtime, and a header if the module has exports
    Obj,
    /// A static library for C, and its header
    Staticlib,
    /// A shared library for C, and its header
    Sharedlib,
    /// The typed core, as text
    Core,
    /// The optimised continuation-passing IR, as text
    Cps,
    /// Cranelift's IR, as text
    Clif,
    /// Assembly language, for reading
    Asm,
}

#[derive(Args)]
pub struct Run {
    pub file: PathBuf,
    #[command(flatten)]
    pub goal: Goal,
    #[command(flatten)]
    pub compile: Compile,
    /// The program's arguments; put `--` before any that start with a dash
    #[arg(value_name = "ARGS")]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct Build {
    pub file: PathBuf,
    /// Where to write [default: the file's name without its extension; text goes to standard output]
    #[arg(short = 'o', value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// What to make
    #[arg(long, value_name = "WHAT", default_value = "exe")]
    pub emit: Emit,
    /// Where to write the C header [default: beside a library, named after the file]
    #[arg(long, value_name = "PATH")]
    pub header: Option<PathBuf>,
    /// Also write a pkg-config file for the library
    #[arg(long, value_name = "PATH")]
    pub pkg_config: Option<PathBuf>,
    /// Also write a Make rule that lists the modules which were read
    #[arg(long, value_name = "PATH")]
    pub depfile: Option<PathBuf>,
    #[command(flatten)]
    pub goal: Goal,
    #[command(flatten)]
    pub compile: Compile,
}

#[derive(Args)]
pub struct Runtime {
    /// Where to write [default: libcll_rt.a]
    #[arg(short = 'o', value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// The machine that it is for [default: this one]
    #[arg(long, value_name = "TRIPLE", value_parser = triple)]
    pub target: Option<Triple>,
}

#[derive(Args)]
pub struct Check {
    pub file: PathBuf,
    /// Print the type of each declaration
    #[arg(long)]
    pub types: bool,
    #[command(flatten)]
    pub goal: Goal,
    #[command(flatten)]
    pub search: Search,
}

#[derive(Args)]
pub struct Test {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Run only the tests whose names contain this text
    #[arg(long, value_name = "TEXT")]
    pub filter: Option<String>,
    /// How many seeded schedules to try for each test, after one run on all cores
    #[arg(long, value_name = "N", default_value_t = 100)]
    pub schedules: u64,
    /// Replay one schedule, and show what the tests print
    #[arg(long, value_name = "SEED", env = "CLL_SEED")]
    pub seed: Option<u64>,
    /// Fail a run that takes longer than this many seconds
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    pub timeout: u64,
    #[command(flatten)]
    pub compile: Compile,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    /// For Graphviz
    Dot,
    /// For Markdown pages
    Mermaid,
}

#[derive(Args)]
pub struct Graph {
    pub file: PathBuf,
    /// Which language to draw in
    #[arg(long, default_value = "dot")]
    pub format: GraphFormat,
    /// Where to write [default: standard output]
    #[arg(short = 'o', value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub search: Search,
}
