//! Builds the runtime as one object file for each target, and lists the standard library, for
//! the compiler to embed.
//!
//! The compiler's own target always gets one. Another gets one if its Rust standard library is
//! installed, or if there is a compiler for it at `toolchains/<target>/rustc` in Cargo's target
//! directory, where `.ci/aarch64-toolchain` puts one. `CLL_TOOLCHAINS` names another such folder.

use std::error::Error;
use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;
use std::{env, fs, thread};

const SUPPORTED: [&str; 2] = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"];

const MANIFEST: &str = r#"
[package]
name = "cll-embedded"
edition = "2024"

[lib]
path = "lib.rs"
crate-type = ["staticlib"]

[workspace]

[profile.release]
panic = "abort"
lto = true
codegen-units = 1
"#;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Result<()> {
    let build = Build::from_environment()?;
    build.watch_inputs()?;
    build.embed_library()?;
    let mut runtimes = String::new();
    for (target, object) in SUPPORTED.into_iter().zip(build.compile_all()) {
        let Some(object) = object.transpose()? else { continue };
        if build.slim(target, &object, &build.out.join(format!("{target}.o"))) {
            runtimes += &format!("({target:?}, include_bytes!(\"{target}.o\")),");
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
    /// The sources of `cll-rt` and `cll-abi`.
    runtime: PathBuf,
    abi: PathBuf,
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
        let own_target = env::var("TARGET")?;
        let root = target_directory(&out, &own_target).unwrap_or(&out);
        let rustc = path_in("RUSTC")?;
        let sysroot = Command::new(&rustc).args(["--print", "sysroot"]).output()?.stdout;
        Ok(Self {
            source: path_in("CARGO_MANIFEST_DIR")?,
            runtime: path_in("DEP_CLL_RT_SOURCE")?,
            abi: path_in("DEP_CLL_ABI_SOURCE")?,
            work: root.join("embedded"),
            toolchains: path_in("CLL_TOOLCHAINS").unwrap_or_else(|_| root.join("toolchains")),
            out,
            rustc,
            sysroot: String::from_utf8(sysroot)?.trim_end().into(),
            host: env::var("HOST")?,
            own_target,
        })
    }

    fn watch_inputs(&self) -> Result<()> {
        // Cargo counts a path as changed if it is missing, or newer than the start of this script.
        if !self.toolchains.exists() {
            fs::create_dir_all(&self.toolchains)?;
            fs::File::open(&self.toolchains)?.set_modified(SystemTime::UNIX_EPOCH)?;
        }
        let sources = [self.runtime.clone(), self.abi.clone(), self.source.join("Cargo.lock")];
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

    /// A package that is nothing but the runtime, so that Cargo can build it wherever its source
    /// lies, with the profile that programs need and the versions in the compiler's lock file.
    fn write_package(&self, folder: &Path) -> Result<()> {
        let (runtime, abi) = (&self.runtime, &self.abi);
        let mut manifest = format!("{MANIFEST}\n[dependencies]\ncll-rt.path = {runtime:?}\n");
        if !abi.starts_with(runtime) {
            manifest += &format!("\n[patch.crates-io]\ncll-abi.path = {abi:?}\n");
        }
        let lock = fs::read_to_string(self.source.join("Cargo.lock")).unwrap_or_default();
        fs::create_dir_all(folder)?;
        for (name, text) in
            [("Cargo.toml", &*manifest), ("Cargo.lock", &lock), ("lib.rs", "use cll_rt as _;")]
        {
            if !fs::read_to_string(folder.join(name)).is_ok_and(|old| old == text) {
                fs::write(folder.join(name), text)?;
            }
        }
        Ok(())
    }

    /// Side by side, since most of each build is one thread's work.
    fn compile_all(&self) -> [Option<Result<PathBuf>>; SUPPORTED.len()] {
        let compile = |target| Some(self.compile(target, &self.rustc_for(target)?));
        thread::scope(|scope| {
            let builds = SUPPORTED.map(|target| scope.spawn(move || compile(target)));
            builds.map(|build| build.join().unwrap_or_else(|_| Some(Err("a build died".into()))))
        })
    }

    /// Link-time optimisation makes one object of the runtime and all the Rust that it uses.
    fn compile(&self, target: &str, rustc: &Path) -> Result<PathBuf> {
        // A directory for each target, since two compilers would rebuild each other's macros.
        let work = self.work.join(target);
        self.write_package(&work)?;
        // Cargo does not watch this file, so sources that share a target directory must not share it.
        let source = BuildHasherDefault::<DefaultHasher>::new().hash_one(&self.runtime);
        let object = format!("runtime-{source:x}.o");
        let mut cargo = Command::new(path_in("CARGO")?);
        cargo
            .current_dir(&self.source)
            .args(["rustc", "--release", "--target", target, "--manifest-path"])
            .arg(work.join("Cargo.toml"))
            .arg("--target-dir")
            .arg(&work)
            .args(["--", &format!("--emit=obj={object}")])
            .env("CARGO_BUILD_BUILD_DIR", &work)
            .env("RUSTC", rustc)
            // Flags and wrappers that are meant for the compiler must not reach its programs.
            .env("CARGO_ENCODED_RUSTFLAGS", self.runtime_flags())
            .env("RUSTC_WRAPPER", "")
            .env("RUSTC_WORKSPACE_WRAPPER", "")
            .env_remove("CARGO_INCREMENTAL");
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"CARGO_PROFILE_") {
                cargo.env_remove(name);
            }
        }
        if !cargo.status()?.success() {
            return Err(format!("the runtime for {target} did not build").into());
        }
        Ok(work.join(object))
    }

    /// Keeps the builder's folders out of the runtime, and so out of every program.
    fn runtime_flags(&self) -> OsString {
        let home = path_in("CARGO_HOME").ok().map(|home| (home, "cargo"));
        let sources = [(self.runtime.clone(), "rt"), (self.abi.clone(), "rt/abi")];
        let flag = |(folder, name): (PathBuf, &str)| {
            OsString::from_iter([
                "--remap-path-prefix=".as_ref(),
                folder.as_os_str(),
                "=".as_ref(),
                name.as_ref(),
            ])
        };
        home.into_iter().chain(sources).map(flag).collect::<Vec<_>>().join("\x1f".as_ref())
    }

    /// Copies an object without its debug information and bitcode, and with only the `cll_`
    /// symbols global, so that it links beside any other Rust code. See also
    /// `rt/src/backtrace.rs`. Fails if no `objcopy` knows the target.
    fn slim(&self, target: &str, object: &Path, slim: &Path) -> bool {
        let bundled = self.sysroot.join("lib/rustlib").join(&self.host).join("bin/rust-objcopy");
        let gnu = format!("{}-objcopy", target.replace("-unknown", ""));
        let succeeds = |objcopy: PathBuf| {
            Command::new(objcopy)
                .args(["--strip-debug", "--remove-section=.llvmbc", "--remove-section=.llvmcmd"])
                // The linker would drop a group that another Rust library has too.
                .args(["--wildcard", "--keep-global-symbol=cll_*", "--remove-section=.group"])
                .args([object, slim])
                .output()
                .is_ok_and(|output| output.status.success())
        };
        [bundled, gnu.into(), "objcopy".into()].into_iter().any(succeeds)
    }
}

/// `out` is `<target directory>/[<target>/]<profile>/build/<crate>/out`. No file marks the place:
/// Cargo writes `CACHEDIR.TAG` only if it made the directory itself.
fn target_directory<'a>(out: &'a Path, target: &str) -> Option<&'a Path> {
    let profiles = out.ancestors().skip_while(|folder| !folder.ends_with("build")).nth(2)?;
    if profiles.ends_with(target) { profiles.parent() } else { Some(profiles) }
}

fn path_in(variable: &str) -> Result<PathBuf> {
    Ok(env::var_os(variable).ok_or_else(|| format!("`{variable}` is not set"))?.into())
}
