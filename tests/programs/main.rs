//! Compiles and runs every program under `tests/` and `examples/` with the `cll` command.
//!
//! A program `NAME.cll` says what it expects:
//!
//! | With | Meaning |
//! |---|---|
//! | `NAME.out`, `NAME.in` | its standard output and input |
//! | `NAME.err` | exactly what the compiler, and then the program, write to standard error |
//! | `// error: WORD` | it is rejected, with an error at this line that has `WORD` |
//! | `// warning: WORD` | it draws a warning at this line that has `WORD` |
//! | `// fails: WORD` | it exits with status 70, and standard error has `WORD` |
//! | `// args: A B` | its arguments; the files among them are copied from beside it |
//!
//! Every error needs a mark, and so does every warning about a program that succeeds, unless
//! `NAME.err` gives them all. A program that succeeds must leave no object alive. A file that
//! another imports is part of that program, and needs no expectation of its own.
//!
//! A LolliMon program `NAME.lo` writes its marks as `(* error: WORD *)`. If every line of its
//! `NAME.out` starts with `out: `, the other lines of its output are ignored.
//!
//! `CLL_TEST_BLESS=1` rewrites the `.err` files that exist. `CLL_TEST_TARGET=TRIPLE` cross-compiles
//! the programs and runs them under qemu.

mod case;
mod check;
mod command;
mod messages;

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};

fn main() -> ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut trials = Vec::new();
    for folder in ["examples", "tests"] {
        for case in case::find(&root.join(folder)).expect("the programs can be read") {
            let name = case.path.strip_prefix(root).unwrap().with_extension("");
            trials.push(Trial::test(name.to_string_lossy(), move || check::check(&case)));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

type Outcome<T = ()> = Result<T, Failed>;
