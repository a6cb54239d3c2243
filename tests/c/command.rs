//! The files that `cll build` writes for other tools, and what it refuses.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use libtest_mimic::Trial;

use crate::support::{Library, Outcome, Run, Target, WARNINGS, cll, source, tool, trial};

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![
        trial("command/header", header),
        trial("command/pkg_config", pkg_config),
        trial("command/depfile", depfile),
        trial("command/refusals", refusals),
        trial("command/completions_and_manual", completions_and_manual),
    ];
    for target in Target::ALL {
        trials.push(trial(format!("command/object/{}", target.0), move |folder| {
            object(folder, target)
        }));
    }
    trials
}

fn stats_output() -> String {
    fs::read_to_string(source("hosts/stats.out")).unwrap()
}

fn header(_: &Path) -> Outcome {
    let path = Target::NATIVE.library("values", Library::Static)?.with_file_name("values.h");
    let header = fs::read_to_string(&path)?;
    assert!(header.contains(" * Comments stay comments: * / int oops; / * ?? /\n"), "{header}");
    assert!(header.contains("values_spend(values_Coin * /* coin, consumed */, "), "{header}");
    let strict = ["-std=c99", "-Wstrict-prototypes", "-fsyntax-only"];
    tool("gcc")?.args(WARNINGS).args(strict).arg(path).succeed().map(drop)
}

/// Does just what the note says.
fn object(folder: &Path, target: Target) -> Outcome {
    let mut build = target.build(folder, source("modules/stats.cll"))?;
    let note = build.args(["--emit", "obj"]).succeed()?.stderr;
    let commands: Vec<_> = note.lines().filter_map(|line| line.strip_prefix("    ")).collect();
    let [runtime, flags] = commands[..] else { panic!("{note}") };
    assert!(fs::metadata(folder.join("stats.o"))?.len() < 100_000);
    cll(folder).args(runtime.split(' ').skip(1)).succeed()?;
    let mut compiler = target.tool("gcc")?;
    compiler
        .current_dir(folder)
        .arg("-I.")
        .arg(source("hosts/stats.c"))
        .args(flags.split(' '))
        .succeed()?;
    assert_eq!(target.runner(&folder.join("a.out"))?.succeed()?.stdout, stats_output());
    Ok(())
}

fn pkg_config(folder: &Path) -> Outcome {
    tool("pkg-config")?;
    let mut build = Target::NATIVE.build(folder, source("modules/stats.cll"))?;
    build.args(["--emit", "staticlib", "-o", "it's #1/libstats.a", "--header", "a b/stats.h"]);
    build.args(["--pkg-config", "stats.pc"]).succeed()?;
    let script = r#"eval "cc \"\$0\" $(pkg-config --cflags --libs stats)" && ./a.out"#;
    let mut shell = tool("sh")?;
    shell.current_dir(folder).env("PKG_CONFIG_PATH", folder).args(["-c", script]);
    assert_eq!(shell.arg(source("hosts/stats.c")).succeed()?.stdout, stats_output());
    Ok(())
}

fn depfile(folder: &Path) -> Outcome {
    const AWKWARD: &str = "a $(dir) #1: [*]";
    let imported = folder.join(AWKWARD).join("part.cll");
    fs::create_dir(folder.join(AWKWARD))?;
    fs::write(&imported, "pub val one = 1")?;
    fs::write(folder.join("whole.cll"), "import Part\nexport fun one () = Part.one")?;
    fs::write(folder.join("Makefile"), "libwhole.a:\n\t@echo rebuilt\ninclude whole.d\n")?;
    let mut build = Target::NATIVE.build(folder, "whole.cll")?;
    build.args(["--emit", "staticlib", "--depfile", "whole.d", "-I", AWKWARD]).succeed()?;

    let rebuilds =
        || Outcome::Ok(tool("make")?.current_dir(folder).succeed()?.stdout.contains("rebuilt"));
    let age = |path: &Path, seconds| {
        fs::File::open(path)?
            .set_modified(SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(seconds))
    };
    assert!(!rebuilds()?);
    age(&folder.join("whole.cll"), 1000)?;
    age(&folder.join("libwhole.a"), 2000)?;
    assert!(rebuilds()?);
    age(&imported, 1000)?;
    assert!(!rebuilds()?);
    fs::remove_file(imported)?;
    assert!(rebuilds()?);
    Ok(())
}

fn refusals(folder: &Path) -> Outcome {
    const EXPORT: &str = "export fun f (n : int) = n";
    let library = ["--emit", "staticlib"];
    let cases: [(&str, &str, &[&str], i32, &str); 9] = [
        ("m.cll", "fun f (n : int) = n", &library, 1, "exports nothing"),
        ("m.cll", EXPORT, &[], 1, "--emit staticlib"),
        ("2d.cll", EXPORT, &library, 1, "must start with an ASCII letter"),
        ("cll.cll", EXPORT, &library, 1, "must not have `cll`"),
        ("m.cll", EXPORT, &["--emit=staticlib", "--header=m.cll"], 2, "would be a source file"),
        ("m.cll", EXPORT, &["--emit=staticlib", "-om.h"], 2, "two outputs"),
        ("m.cll", EXPORT, &["--emit=sharedlib", "--static"], 2, "is for executables"),
        ("a;b.cll", EXPORT, &["--emit=staticlib", "--depfile=d"], 2, "a makefile cannot name"),
        ("m.cll", "extern fun absent () : {1}\nfun main () = absent ()", &[], 1, "absent"),
    ];
    for (file, text, flags, code, words) in cases {
        fs::write(folder.join(file), text)?;
        let finished = Target::NATIVE.build(folder, file)?.args(flags).finish()?;
        assert!(
            finished.code == Some(code) && finished.stderr.contains(words),
            "{}",
            finished.stderr
        );
        fs::remove_file(folder.join(file))?;
        assert_eq!(fs::read_dir(folder)?.count(), 0, "{flags:?} left a file behind");
    }
    Ok(())
}

fn completions_and_manual(folder: &Path) -> Outcome {
    fs::write(
        folder.join("cll.bash"),
        cll(folder).args(["completions", "bash"]).succeed()?.stdout,
    )?;
    let script = r#". ./cll.bash; COMP_WORDS=(cll build --pkg); COMP_CWORD=2; _cll cll --pkg build; echo "$COMPREPLY""#;
    assert_eq!(
        tool("bash")?.current_dir(folder).args(["-c", script]).succeed()?.stdout,
        "--pkg-config\n"
    );
    let page = cll(folder).arg("manual").succeed()?.stdout;
    assert!(
        page.contains(".TH cll 1") && page.contains("\\-\\-depfile") && page.contains("CLL_SEED"),
        "{page}"
    );
    Ok(())
}
