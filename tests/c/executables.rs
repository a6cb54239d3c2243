//! Executables: their size, their bytes, their C libraries, and what a debugger sees.

use std::fs;
use std::path::Path;

use libtest_mimic::Trial;

use crate::support::{Outcome, ROOT, Run, Target, cll, source, tool, trial};

const NESTED: &str = "\
fun inner (n : int) : int =
  1000 / n
fun outer (n : int) : int = if n < 3 then inner n else 1 + outer (n - 1)
fun main () = { println (show (outer 4)) }
";

type Test = fn(&Path, Target) -> Outcome;

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![trial("executables/gdb", gdb)];
    let tests: [(&str, Test); 5] = [
        ("small", small),
        ("static", wholly_static),
        ("same_bytes", same_bytes),
        ("called_back", called_back),
        ("run", run),
    ];
    for target in Target::ALL {
        for (name, test) in tests {
            trials.push(trial(format!("executables/{name}/{}", target.0), move |folder| {
                test(folder, target)
            }));
        }
    }
    trials
}

fn hello() -> String {
    format!("{ROOT}/examples/hello.cll")
}

fn greeting() -> String {
    fs::read_to_string(format!("{ROOT}/examples/hello.out")).unwrap()
}

fn small(folder: &Path, target: Target) -> Outcome {
    target.build(folder, hello())?.succeed()?;
    let program = folder.join("hello");
    target.tool("strip")?.arg(&program).succeed()?;
    let bytes = fs::metadata(&program)?.len();
    assert!(bytes < 500_000, "{bytes}");
    assert_eq!(target.runner(&program)?.succeed()?.stdout, greeting());
    Ok(())
}

fn wholly_static(folder: &Path, target: Target) -> Outcome {
    target.build(folder, hello())?.arg("--static").succeed()?;
    let program = folder.join("hello");
    assert!(!target.tool("readelf")?.arg("-d").arg(&program).succeed()?.stdout.contains("NEEDED"));
    assert_eq!(target.runner(&program)?.succeed()?.stdout, greeting());
    Ok(())
}

/// In two folders, and with different numbers of threads in the compiler.
fn same_bytes(folder: &Path, target: Target) -> Outcome {
    let text = fs::read_to_string(source("modules/work.cll"))? + "fun main () = say \"hello\"";
    for emit in ["exe", "obj", "staticlib", "sharedlib"] {
        let build = |threads: &str| {
            let folder = folder.join(threads);
            fs::create_dir_all(&folder)?;
            fs::write(folder.join("work.cll"), &text)?;
            let mut build = target.build(&folder, "work.cll")?;
            build
                .env("RAYON_NUM_THREADS", threads)
                .args(["--emit", emit, "-o", "out"])
                .succeed()?;
            Outcome::Ok(fs::read(folder.join("out"))?)
        };
        assert!(build("1")? == build("4")?, "{emit} differs");
    }
    Ok(())
}

fn called_back(folder: &Path, target: Target) -> Outcome {
    let module = source("modules/program.cll");
    target.build(folder, &module)?.args(["--emit", "obj"]).succeed()?;
    let mut compiler = target.tool("gcc")?;
    compiler.current_dir(folder).args(["-I.", "-shared", "-fPIC", "-o", "libvisit.so"]);
    compiler.arg(source("hosts/program.c")).succeed()?;
    target.build(folder, &module)?.args(["-L.", "-lvisit"]).succeed()?;
    let finished =
        target.runner(&folder.join("program"))?.env("LD_LIBRARY_PATH", folder).succeed()?;
    assert_eq!(finished.stdout, "start\nvisiting\nvisited 2 0\nvisiting\nvisited 2 1\nend\n");
    Ok(())
}

fn run(folder: &Path, target: Target) -> Outcome {
    target.build(folder, hello()).and(target.runner(folder))?;
    let finished = cll(folder).args(["run", &hello(), "--target", &target.triple()]).succeed()?;
    assert_eq!(finished.stdout, greeting());
    Ok(())
}

fn gdb(folder: &Path) -> Outcome {
    let mut gdb = tool("gdb")?;
    fs::write(folder.join("nested.cll"), NESTED)?;
    Target::NATIVE.build(folder, "nested.cll")?.args(["-g", "-O0"]).succeed()?;
    gdb.current_dir(folder).args(["-nx", "-batch", "-iex", "set debuginfod enabled off"]);
    gdb.args(["-ex", "break nested.cll:2", "-ex", "run", "-ex", "backtrace", "./nested"]);
    let session = gdb.succeed()?.stdout;
    let frames: Vec<_> = session.lines().filter(|line| line.starts_with('#')).collect();
    assert!(frames.len() >= 4, "{session}");
    let expected =
        [("Nested.inner", 2), ("Nested.outer", 3), ("Nested.outer", 3), ("Nested.main", 4)];
    for (frame, (function, line)) in frames.iter().zip(expected) {
        assert!(
            frame.contains(function) && frame.ends_with(&format!("nested.cll:{line}")),
            "{session}"
        );
    }
    Ok(())
}
