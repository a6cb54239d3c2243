//! An installed `cll` needs neither its source nor Rust.
//!
//! Both ways of installing use the debug profile and this build's own target directory, so that
//! no dependency is compiled again.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use libtest_mimic::Trial;

use crate::support::{CLL, Outcome, ROOT, Run, source, tool, trial};

pub fn trials() -> Vec<Trial> {
    vec![trial("install/git", git), trial("install/archive", archive)]
}

/// With nothing in its environment but the system's own tools.
fn assert_works(cll: &Path, elsewhere: &Path) -> Outcome {
    for file in ["modules/stats.cll", "hosts/stats.c", "../../examples/sieve.cll"] {
        let file = source(file);
        fs::copy(&file, elsewhere.join(file.file_name().unwrap()))?;
    }
    let script = r#""$0" run sieve.cll && "$0" build --emit staticlib stats.cll -o out/libstats.a &&
        cc stats.c -Iout out/libstats.a -lpthread -lm -ldl -o host && ./host"#;
    let mut shell = Command::new("/bin/sh");
    shell.env_clear().env("PATH", "/usr/bin:/bin").current_dir(elsewhere).args(["-c", script]);
    let expected = ["../../examples/sieve.out", "hosts/stats.out"]
        .map(|it| fs::read_to_string(source(it)).unwrap());
    assert_eq!(shell.arg(cll).succeed()?.stdout, expected.concat());
    Ok(())
}

fn archive(folder: &Path) -> Outcome {
    tool("bash").and(tool("tar"))?;
    let mut release = Command::new(Path::new(ROOT).join(".ci/release"));
    let made = release.args(["--binary", CLL]).arg(folder).succeed()?.stdout;
    let prefix = folder.join("prefix");
    fs::create_dir(&prefix)?;
    tool("tar")?
        .args(["-xf", made.trim_end(), "--strip-components=1", "-C"])
        .arg(&prefix)
        .succeed()?;
    for file in [
        "man/man1/cll.1",
        "bash-completion/completions/cll",
        "zsh/site-functions/_cll",
        "doc/cll/docs/c.md",
    ] {
        assert!(fs::metadata(prefix.join("share").join(file))?.len() > 0);
    }
    assert_works(&prefix.join("bin/cll"), folder)
}

fn git(folder: &Path) -> Outcome {
    // A repository of the files as they are now, committed or not.
    let (repository, prefix) = (folder.join("repository"), folder.join("prefix"));
    fs::create_dir(&repository)?;
    let script = r#"tar -C "$0" --exclude=./target --exclude=./.git -c . | tar -x && git init -q &&
        git add -A && git -c user.name=test -c user.email=test@example.invalid commit -qm test"#;
    tool("git").and(tool("sh"))?.current_dir(&repository).args(["-c", script, ROOT]).succeed()?;

    // The dependencies are shared, but `cll` itself must not be replaced under the other tests.
    let (own, target) = (Path::new(CLL).parent().unwrap(), folder.join("target"));
    let root = own.parent().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["install", "cll", "--locked", "--debug", "--git"]);
    cargo.arg(format!("file://{}", repository.display())).arg("--root").arg(&prefix);
    cargo.arg("--target-dir").arg(&target).env("CARGO_BUILD_BUILD_DIR", root);
    cargo.env("CLL_TOOLCHAINS", folder.join("toolchains"));
    cargo.current_dir(folder).succeed()?;
    fs::remove_dir_all(repository).and(fs::remove_dir_all(target))?;
    assert_works(&prefix.join("bin/cll"), folder)
}
