//! Builds the runtime as a static library for each target, and lists the standard library, for
//! the compiler to embed.
//!
//! The compiler's own target always gets one. Another gets one if its Rust standard library is
//! installed, or if there is a compiler for it at `toolchains/<target>/rustc` in Cargo's target
//! directory, where `.ci/aarch64-toolchain` puts one. `CLL_TOOLCHAINS` names another such folder.

use std::error::Error;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;
use std::{env, fs};

const SUPPORTED: [&str; 2] = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"];

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let build = Build::from_environment()?;
    build.watch_inputs()?;
    build.embed_library()?;
    let mut runtimes = String::new();
    for target in SUPPORTED {
        let Some(rustc) = build.rustc_for(target) else { continue };
        let archive = build.compile(target, &rustc)?;
        if build.slim(target, &archive, &build.out.join(format!("{target}.a"))) {
            runtimes += &format!("({target:?}, include_bytes!(\"{target}.a\")),");
        } else {
            let severity = if target == build.own_target { "error" } else { "warning" };
            println!("cargo::{severity}=no runtime for {target}: install binutils for that target");
        }
    }
    let table = format!(
        "pub(super) const SUPPORTED: &[&str] = &{SUPPORTED:?};\n\
         static RUNTIMES: &[(&str, &[u8])] = &[{runtimes}];\n"
    );
    Ok(fs::write(build.out.join("runtimes.rs"), table)?)
}

struct Build {
    source: PathBuf,
    out: PathBuf,
    /// Where the inner Cargo works. It has a lock of its own, and all profiles share it.
    work: PathBuf,
    toolchains: PathBuf,
    rustc: PathBuf,
    sysroot: PathBuf,
    host: String,
    own_target: String,
}

impl Build {
    /// Lists each standard module by its file's stem, with its text.
    fn embed_library(&self) -> Result<()> {
        let folder = self.source.join("stdlib");
        println!("cargo::rerun-if-changed={}", folder.display());
        let mut entries = Vec::new();
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            if let Some(stem) =
                path.file_stem().filter(|_| path.extension() == Some("cll".as_ref()))
            {
                entries.push(format!("({stem:?}, {:?}),", fs::read_to_string(&path)?));
            }
        }
        entries.sort();
        let table =
            format!("pub(super) static LIBRARY: &[(&str, &str)] = &[{}];", entries.concat());
        Ok(fs::write(self.out.join("library.rs"), table)?)
    }

    fn from_environment() -> Result<Self> {
        let out = path_in("OUT_DIR")?;
        // Cargo marks its target directory as a cache. `OUT_DIR` is `<profile>/build/<crate>/out`.
        let is_marked = |directory: &&Path| directory.join("CACHEDIR.TAG").exists();
        let root = out.ancestors().take(6).filter(is_marked).last().unwrap_or(&out);
        let rustc = path_in("RUSTC")?;
        let sysroot = Command::new(&rustc).args(["--print", "sysroot"]).output()?.stdout;
        Ok(Self {
            source: path_in("CARGO_MANIFEST_DIR")?,
            work: root.join("embedded"),
            toolchains: path_in("CLL_TOOLCHAINS").unwrap_or_else(|_| root.join("toolchains")),
            out,
            rustc,
            sysroot: String::from_utf8(sysroot)?.trim_end().into(),
            host: env::var("HOST")?,
            own_target: env::var("TARGET")?,
        })
    }

    fn watch_inputs(&self) -> Result<()> {
        // Cargo counts a path as changed if it is missing, or newer than the start of this script.
        if !self.toolchains.exists() {
            fs::create_dir_all(&self.toolchains)?;
            fs::File::open(&self.toolchains)?.set_modified(SystemTime::UNIX_EPOCH)?;
        }
        let sources = ["rt", "Cargo.toml", "Cargo.lock"].map(|name| self.source.join(name));
        let rustup_components = self.sysroot.join("lib/rustlib/components");
        for path in sources.iter().chain([&self.toolchains, &rustup_components]) {
            if path.exists() {
                println!("cargo::rerun-if-changed={}", path.display());
            }
        }
        println!("cargo::rerun-if-env-changed=CLL_TOOLCHAINS");
        Ok(())
    }

    fn rustc_for(&self, target: &str) -> Option<PathBuf> {
        let library = self.sysroot.join("lib/rustlib").join(target).join("lib");
        if target == self.own_target || library.is_dir() {
            return Some(self.rustc.clone());
        }
        Some(self.toolchains.join(target).join("rustc")).filter(|rustc| rustc.is_file())
    }

    fn compile(&self, target: &str, rustc: &Path) -> Result<PathBuf> {
        // A directory for each target, since two compilers would rebuild each other's macros.
        let work = self.work.join(target);
        let mut cargo = Command::new(path_in("CARGO")?);
        cargo
            .current_dir(&self.source)
            .args(["rustc", "--package", "cll-rt", "--lib", "--crate-type", "staticlib"])
            .args(["--profile", "runtime", "--target", target, "--target-dir"])
            .arg(&work)
            .env("CARGO_BUILD_BUILD_DIR", &work)
            .env("RUSTC", rustc)
            // Flags and wrappers that are meant for the compiler must not reach its programs.
            .env("CARGO_ENCODED_RUSTFLAGS", runtime_flags())
            .env("RUSTC_WRAPPER", "")
            .env("RUSTC_WORKSPACE_WRAPPER", "")
            .env_remove("CARGO_INCREMENTAL");
        if !cargo.status()?.success() {
            return Err(format!("the runtime for {target} did not build").into());
        }
        Ok(work.join(target).join("runtime/libcll_rt.a"))
    }

    /// Copies an archive without the debug information and bitcode of Rust's own libraries.
    /// Fails if no `objcopy` knows the target.
    fn slim(&self, target: &str, archive: &Path, slim: &Path) -> bool {
        let bundled = self.sysroot.join("lib/rustlib").join(&self.host).join("bin/rust-objcopy");
        let gnu = format!("{}-objcopy", target.replace("-unknown", ""));
        let succeeds = |objcopy: PathBuf| {
            Command::new(objcopy)
                .args(["--strip-debug", "--enable-deterministic-archives"])
                .args(["--remove-section=.llvmbc", "--remove-section=.llvmcmd"])
                // See `rt/src/backtrace.rs`.
                .arg("--localize-symbol=_Unwind_Backtrace")
                .args([archive, slim])
                .output()
                .is_ok_and(|output| output.status.success())
        };
        [bundled, gnu.into(), "objcopy".into()].into_iter().any(succeeds)
    }
}

/// Keeps the builder's home directory out of the runtime, and so out of every program.
fn runtime_flags() -> OsString {
    let mut flags = OsString::new();
    if let Ok(home) = path_in("CARGO_HOME") {
        flags.push("--remap-path-prefix=");
        flags.push(home);
        flags.push("=cargo");
    }
    flags
}

fn path_in(variable: &str) -> Result<PathBuf> {
    Ok(env::var_os(variable).ok_or_else(|| format!("`{variable}` is not set"))?.into())
}
