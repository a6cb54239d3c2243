//! What linking gives, and what other tools make of it.

use std::fs;
use std::process::Command;

use target_lexicon::HOST;

use super::code::{fib, lists};
use super::{build, options, skip};
use crate::codegen::{Options, clif, object};
use crate::link::{self, Linkage};

fn output_of(command: &mut Command) -> Option<String> {
    match command.output() {
        Ok(output) => Some(String::from_utf8_lossy(&output.stdout).into()),
        Err(error) => {
            skip(format!("{}: {error}", command.get_program().display()));
            None
        }
    }
}

#[test]
fn the_same_program_gives_the_same_bytes() {
    let options = Options { line_tables: true, ..options(&HOST) };
    let [first, second] = [(); 2].map(|()| build(&lists(3), &options).unwrap());
    assert!(fs::read(&first.path).unwrap() == fs::read(&second.path).unwrap());
}

#[test]
fn an_executable_needs_only_the_c_library() {
    let executable = build(&fib(5), &options(&HOST)).unwrap();
    let Some(section) = output_of(Command::new("readelf").arg("-d").arg(&executable.path)) else {
        return;
    };
    let needed: Vec<_> = section.lines().filter(|line| line.contains("NEEDED")).collect();
    assert!(needed.iter().any(|line| line.contains("libc.so")), "{section}");
    let parts = ["libc.so", "libm.so", "libpthread.so", "libdl.so", "ld-linux"];
    assert!(needed.iter().all(|line| parts.iter().any(|part| line.contains(part))), "{section}");
}

#[test]
fn a_small_program_is_small() {
    let executable = build(&fib(5), &options(&HOST)).unwrap();
    if output_of(Command::new("strip").arg(&executable.path)).is_some() {
        let bytes = fs::metadata(&executable.path).unwrap().len();
        assert!(bytes < 500_000, "{bytes}");
    }
}

#[test]
fn a_failed_link_leaves_the_old_executable() {
    let directory = tempfile::tempdir().unwrap();
    let output = directory.path().join("-o @a, b");
    let object = object(&fib(10), &options(&HOST)).unwrap();
    let good = link::Options { linkage: Linkage::Static, ..link::Options::new(HOST, output) };
    link::executable(&object, &good).unwrap();

    let absent_library = link::Options { libraries: vec!["--version".into()], ..good.clone() };
    let error = link::executable(&object, &absent_library).unwrap_err();
    assert!(matches!(error, link::Error::LinkerFailed { .. }), "{error}");
    let linker = Some(directory.path().join("absent"));
    let error = link::executable(&object, &link::Options { linker, ..good.clone() }).unwrap_err();
    assert!(error.to_string().contains("apt-get install gcc"), "{error}");

    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    assert_eq!(Command::new(&good.output).output().unwrap().stdout, b"55\n");
}

#[test]
fn gdb_stops_at_a_line_and_names_the_callers() {
    let program = fib(3);
    let fib = program.functions.values().find(|function| function.name == "Test.fib").unwrap();
    let statements = fib.conts.values().flat_map(|cont| &cont.statements);
    let addition = statements.map(|statement| program.description.sites[statement.site].line).max();
    let line = format!("test.cll:{}", addition.unwrap());
    let executable = build(&program, &Options { line_tables: true, ..options(&HOST) }).unwrap();

    let mut gdb = Command::new("gdb");
    gdb.args(["-nx", "-batch", "-ex", &format!("break {line}"), "-ex", "run", "-ex", "backtrace"]);
    let Some(session) = output_of(gdb.arg(&executable.path)) else { return };
    let frames: Vec<_> = session.lines().filter(|line| line.starts_with('#')).collect();
    assert!(frames.len() > 2 && frames[0].ends_with(&line), "{session}");
    assert!(frames[1].contains("Test.fib") && frames[2].contains("Test.main"), "{session}");
}

#[test]
fn clif_shows_names_and_positions() {
    let listing = clif(&fib(3), &options(&HOST)).unwrap();
    let call = listing.lines().find(|line| line.contains(" = call ") && line.contains("Test.fib"));
    assert!(call.is_some() && listing.contains("; Test.fib at test.cll:2:1"), "{listing}");
}
