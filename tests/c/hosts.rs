//! The programs of `hosts/`, linked in every way that is promised.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use libtest_mimic::Trial;

use crate::support::Library::{Shared, Static};
use crate::support::{Finished, Library, Outcome, Run, Target, WARNINGS, source, tool, trial};

/// Each host, with the modules that it calls.
const HOSTS: [(&str, &[&str]); 7] = [
    ("stats", &["stats"]),
    ("mapping", &["values"]),
    ("failures", &["work"]),
    ("threads", &["values", "work"]),
    ("manners", &["work"]),
    ("callbacks", &["calls"]),
    ("together", &["stats", "work"]),
];

#[derive(Clone)]
struct Host {
    name: &'static str,
    target: Target,
    libraries: Vec<(&'static str, Library)>,
    is_cpp: bool,
    flags: Vec<String>,
}

impl Host {
    fn new(name: &'static str, target: Target, modules: &[&'static str], kind: Library) -> Self {
        let libraries = modules.iter().map(|&module| (module, kind)).collect();
        Self { name, target, libraries, is_cpp: false, flags: Vec::new() }
    }

    fn with(mut self, flags: &[&str]) -> Self {
        self.flags.extend(flags.iter().map(ToString::to_string));
        self
    }

    fn build(&self, folder: &Path) -> Outcome<PathBuf> {
        let (driver, language) = match self.is_cpp {
            true => ("g++", ["-std=c++11", "-xc++"]),
            false => ("gcc", ["-std=c99", "-D_GNU_SOURCE"]),
        };
        let (mut compiler, program) = (self.target.tool(driver)?, folder.join(self.name));
        compiler.args(WARNINGS).args(language).arg(source(&format!("hosts/{}.c", self.name)));
        compiler.arg("-xnone");
        for &(module, kind) in &self.libraries {
            let library = self.target.library(module, kind)?;
            let beside = library.parent().unwrap().display();
            compiler.arg(format!("-I{beside}")).arg(&library);
            compiler.args((kind == Shared).then(|| format!("-Wl,-rpath,{beside}")));
        }
        compiler.args(&self.flags).args(["-lpthread", "-lm", "-ldl", "-o"]).arg(&program);
        // Not even the linker may warn.
        assert_eq!(compiler.succeed()?.stderr, "");
        Ok(program)
    }

    fn command(&self, folder: &Path) -> Outcome<Command> {
        self.target.runner(&self.build(folder)?)
    }

    fn check(&self, folder: &Path) -> Outcome {
        let finished = self.command(folder)?.env("CLL_STATS", "1").succeed()?;
        let expected = fs::read_to_string(source(&format!("hosts/{}.out", self.name)));
        assert_eq!(finished.stdout, expected.unwrap_or_default());
        if self.name == "mapping" {
            assert_nothing_is_left(&finished);
        }
        Ok(())
    }

    fn trial(self, variant: impl std::fmt::Display) -> Trial {
        let name = format!("hosts/{}/{}/{variant}", self.name, self.target.0);
        trial(name, move |folder| self.check(folder))
    }
}

fn assert_nothing_is_left(Finished { stderr, .. }: &Finished) {
    assert!(stderr.contains("live objects: 0\n"), "{stderr}");
}

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    for target in Target::ALL {
        for kind in [Static, Shared] {
            for (name, modules) in HOSTS {
                let host = Host::new(name, target, modules, kind);
                if let "stats" | "mapping" = name {
                    trials.push(Host { is_cpp: true, ..host.clone() }.trial(format!("{kind}/c++")));
                }
                trials.push(host.trial(kind));
            }
            let together = Host::new("together", target, &["stats", "work"], kind);
            trials.push(
                together.clone().with(&["-fno-pie", "-no-pie"]).trial(format!("{kind}/no-pie")),
            );
            for pie in ["-pie", "-no-pie"] {
                let (host, name) =
                    (together.clone(), format!("hosts/together/{}/{kind}/lld{pie}", target.0));
                trials.push(trial(name, move |folder| {
                    host.with(&[pie, &lld(folder)?, "-fuse-ld=lld"]).check(folder)
                }));
            }
            let name = format!("hosts/unloading/{}/{kind}", target.0);
            trials.push(trial(name, move |folder| unloading(folder, target, kind)));
            let name = format!("hosts/symbols/{}/{kind}", target.0);
            trials.push(trial(name, move |_| exports_only_its_own_symbols(target, kind)));
        }
        let together = Host::new("together", target, &["stats", "work"], Static);
        trials.push(together.clone().with(&["-static"]).trial("wholly-static"));
        trials.push(
            Host { libraries: vec![("stats", Static), ("work", Shared)], ..together }
                .trial("mixed"),
        );
    }
    // qemu can neither limit a program's memory nor reliably fork one that has threads.
    for kind in [Static, Shared] {
        trials.push(Host::new("forking", Target::NATIVE, &["work"], kind).trial(kind));
        trials.push(Host::new("memory_limit", Target::NATIVE, &["work"], kind).trial(kind));
        trials.push(trial(format!("hosts/beside_rust/{kind}"), move |folder| {
            beside_rust(folder, kind)
        }));
    }
    trials.extend([trial("hosts/growth", growth), trial("hosts/valgrind", valgrind)]);
    trials
}

/// A cross compiler looks for `ld.lld` only in its own folders, so this makes one more.
fn lld(folder: &Path) -> Outcome<String> {
    tool("ld.lld")?;
    tool("sh")?.args(["-c", "ln -s \"$(command -v ld.lld)\" ."]).current_dir(folder).succeed()?;
    Ok(format!("-B{}", folder.display()))
}

/// A static library goes into a plug-in, which really is unloaded.
fn unloading(folder: &Path, target: Target, kind: Library) -> Outcome {
    let mut library = target.library("work", kind)?;
    if kind == Static {
        let plugin = folder.join("plugin.so");
        let mut linker = target.tool("gcc")?;
        linker.args(["-shared", "-Wl,-z,text,-u,work_fibonacci"]).arg(&library);
        linker.args(["-lpthread", "-lm", "-ldl", "-o"]).arg(&plugin).succeed()?;
        library = plugin;
    }
    Host::new("unloading", target, &[], kind).command(folder)?.arg(library).succeed().map(drop)
}

fn exports_only_its_own_symbols(target: Target, kind: Library) -> Outcome {
    let mut nm = target.tool("nm")?;
    nm.args(["--defined-only", "--extern-only"]).args((kind == Shared).then_some("--dynamic"));
    let listing = nm.arg(target.library("values", kind)?).succeed()?.stdout;
    let symbols: Vec<_> = listing.lines().filter_map(|line| line.split(' ').nth(2)).collect();
    assert!(symbols.contains(&"values_answer") && symbols.contains(&"cll_free"), "{listing}");
    for symbol in symbols {
        assert!(symbol.starts_with("values_") || symbol.starts_with("cll_"), "{symbol}");
    }
    Ok(())
}

fn beside_rust(folder: &Path, kind: Library) -> Outcome {
    let neighbour = folder.join("libneighbour.a");
    let mut rustc = tool("rustc")?;
    rustc.args(["--crate-type=staticlib", "--edition=2024"]).arg(source("hosts/neighbour.rs"));
    rustc.arg("-o").arg(&neighbour).succeed()?;
    let host = Host::new("together", Target::NATIVE, &["stats", "work"], kind);
    host.with(&["-DWITH_RUST", neighbour.to_str().unwrap(), "-Wl,--gc-sections"]).check(folder)
}

fn growth(folder: &Path) -> Outcome {
    let host = Host::new("growth", Target::NATIVE, &["values", "work"], Static);
    assert_nothing_is_left(&host.command(folder)?.arg("measure").env("CLL_STATS", "1").succeed()?);
    Ok(())
}

fn valgrind(folder: &Path) -> Outcome {
    let mut valgrind = tool("valgrind")?;
    valgrind.args(["--leak-check=full", "--error-exitcode=9"]).env("CLL_THREADS", "2");
    let host = Host::new("growth", Target::NATIVE, &["values", "work"], Static);
    let report = valgrind.arg(host.build(folder)?).succeed()?.stderr;
    assert!(
        report.contains("ERROR SUMMARY: 0 errors") && !report.contains("client switching"),
        "{report}"
    );
    Ok(())
}
