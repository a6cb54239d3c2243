//! From an object file to a standalone executable or a library, with the embedded runtime and the system's C
//! compiler as the linker.

mod archive;
mod error;
mod target;

use std::ffi::{OsStr, OsString};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use target_lexicon::Triple;

pub use archive::archive;
pub use error::Error;
pub use target::{missing_runtimes, runner, targets};

const RUNTIME_FILE: &str = "cll_rt.o";

#[derive(Clone, Debug)]
pub struct Options {
    pub target: Triple,
    pub output: PathBuf,
    /// A C compiler. Without one, `CC_<target>` names it, or else it is the target's usual one.
    pub linker: Option<PathBuf>,
    pub linkage: Linkage,
    /// As for `-L`.
    pub library_paths: Vec<PathBuf>,
    /// As for `-l`.
    pub libraries: Vec<String>,
}

/// How the C library is linked. The runtime is always part of the executable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Dynamic,
    Static,
}

impl Options {
    pub fn new(target: Triple, output: PathBuf) -> Self {
        Self {
            target,
            output,
            linker: None,
            linkage: Linkage::Dynamic,
            library_paths: Vec::new(),
            libraries: Vec::new(),
        }
    }

    /// The `-L` and `-l` arguments of any link that has the program's code in it.
    pub fn library_flags(&self) -> Result<Vec<OsString>, Error> {
        let paths = self.library_paths.iter().map(|folder| joined("-L", folder.as_os_str()));
        let libraries = self.libraries.iter().map(|library| joined("-l", library.as_ref()));
        // All parts of the C library. Since glibc 2.34, only the first is a file of its own.
        let always = ["-lm", "-lpthread", "-ldl"].map(|flag| Ok(flag.into()));
        paths.chain(libraries).chain(always).collect()
    }
}

pub fn executable(object: &[u8], options: &Options) -> Result<(), Error> {
    link(object, options, |command, _| {
        command.arg(match options.linkage {
            Linkage::Dynamic => "-pie",
            Linkage::Static => "-static",
        });
        Ok(())
    })
}

/// It exports only the symbols given.
pub fn shared_library(object: &[u8], symbols: &[String], options: &Options) -> Result<(), Error> {
    make_folder(&options.output)?;
    link(object, options, |command, scratch| {
        let script = scratch.join("exports");
        fs::write(&script, format!("{{ global: {}; local: *; }};\n", symbols.join("; ")))?;
        let name = options.output.file_name().unwrap_or_default();
        for (option, value) in [("--version-script=", script.as_os_str()), ("-soname=", name)] {
            // `-Wl` would split a name at its commas.
            command.arg("-Xlinker").arg([option.as_ref(), value].into_iter().collect::<OsString>());
        }
        // The host's handles and the `val`s outlast a `dlclose`, so the code must too.
        command.args(["-shared", "-Wl,-z,nodelete"]);
        Ok(())
    })
}

/// Writes a file that is not to be linked.
pub fn write(output: &Path, bytes: &[u8]) -> Result<(), Error> {
    make_folder(output)?;
    replace(output, |_, new| fs::write(new, bytes).map_err(unwritable(output)))
}

/// A library and the files about it usually get a folder of their own.
fn make_folder(output: &Path) -> Result<(), Error> {
    output.parent().map_or(Ok(()), fs::create_dir_all).map_err(unwritable(output))
}

fn unwritable(output: &Path) -> impl Fn(io::Error) -> Error + Copy {
    move |cause| Error::Write { path: output.into(), cause }
}

/// Has a file made in a scratch directory and then renames it, so that a failure leaves an old
/// output as it was.
fn replace(
    output: &Path,
    make: impl FnOnce(&Path, &Path) -> Result<(), Error>,
) -> Result<(), Error> {
    let unwritable = unwritable(output);
    // The linker cannot take an absolute path for an option, or for a file of options.
    let output = path::absolute(output).map_err(unwritable)?;
    // A device such as `/dev/null` is written to, never replaced.
    let is_special = fs::metadata(&output).is_ok_and(|old| !old.is_file());
    let mut scratch = tempfile::Builder::new();
    let scratch = match output.parent() {
        Some(directory) if !is_special => scratch.prefix(".cll-").tempdir_in(directory),
        _ => scratch.tempdir(),
    };
    let scratch = scratch.map_err(unwritable)?;
    let new = scratch.path().join("program");
    make(scratch.path(), &new)?;
    let installed = if is_special {
        fs::read(&new).and_then(|bytes| fs::write(&output, bytes))
    } else {
        fs::rename(&new, &output)
    };
    installed.map_err(unwritable)
}

/// `configure` says what to make, and may put files in the scratch directory.
fn link(
    object: &[u8],
    options: &Options,
    configure: impl FnOnce(&mut Command, &Path) -> io::Result<()>,
) -> Result<(), Error> {
    let (runtime, unwritable) = (target::runtime(&options.target)?, unwritable(&options.output));
    replace(&options.output, |scratch, linked| {
        let mut command = linker(options);
        command.arg("-o").arg(linked);
        for (name, bytes) in [("program.o", object), (RUNTIME_FILE, runtime)] {
            fs::write(scratch.join(name), bytes).map_err(unwritable)?;
            command.arg(scratch.join(name));
        }
        configure(&mut command, scratch).map_err(unwritable)?;
        // Rust's standard library refers to the unwinder, which would otherwise be `libgcc_s.so`.
        command.arg("-static-libgcc");
        command.arg("-Wl,--gc-sections,--as-needed,--eh-frame-hdr,--build-id");
        command.arg("-Wl,-z,text,-z,relro,-z,now,-z,noexecstack");
        command.args(options.library_flags()?);
        run(command, &options.target)
    })
}

/// An option and its value as one argument, so that the value cannot be read as another option.
fn joined(option: &'static str, value: &OsStr) -> Result<OsString, Error> {
    if value.is_empty() {
        return Err(Error::EmptyName { option });
    }
    Ok([option.as_ref(), value].into_iter().collect())
}

fn linker(options: &Options) -> Command {
    if let Some(linker) = &options.linker {
        return Command::new(linker);
    }
    let variable = format!("CC_{}", options.target);
    let chosen = [variable.replace('-', "_"), variable]
        .into_iter()
        .find_map(|name| env::var(name).ok().filter(|value| !value.trim().is_empty()));
    match chosen {
        Some(program) if Path::new(&program).is_file() => Command::new(program),
        // By custom the variable may hold arguments too, as in `clang --target=…`.
        Some(line) => {
            let mut words = line.split_whitespace();
            let mut command = Command::new(words.next().unwrap_or_default());
            command.args(words);
            command
        }
        None => Command::new(target::usual_linker(&options.target)),
    }
}

fn run(mut command: Command, target: &Triple) -> Result<(), Error> {
    let linker = PathBuf::from(command.get_program());
    match command.stdin(Stdio::null()).output() {
        Ok(output) if output.status.success() => Ok(()),
        Ok(output) => {
            let messages = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into();
            Err(Error::LinkerFailed { linker, status: output.status, messages })
        }
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            Err(Error::MissingLinker { linker, target: target.clone() })
        }
        Err(cause) => Err(Error::LinkerUnusable { linker, cause }),
    }
}
