//! From an object file to a standalone executable, with the embedded runtime and the system's C
//! compiler as the linker.

mod error;
mod target;

use std::ffi::{OsStr, OsString};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use target_lexicon::Triple;

pub use error::Error;
pub use target::{runner, targets};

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
}

/// Links in a scratch directory and then renames, so a failure leaves an old output as it was.
pub fn executable(object: &[u8], options: &Options) -> Result<(), Error> {
    let runtime = target::runtime(&options.target)?;
    let unwritable = |cause| Error::Write { path: options.output.clone(), cause };
    // The linker cannot take an absolute path for an option, or for a file of options.
    let output = path::absolute(&options.output).map_err(unwritable)?;
    // A device such as `/dev/null` is written to, never replaced.
    let is_special = fs::metadata(&output).is_ok_and(|old| !old.is_file());
    let mut scratch = tempfile::Builder::new();
    let scratch = match output.parent() {
        Some(directory) if !is_special => scratch.prefix(".cll-").tempdir_in(directory),
        _ => scratch.tempdir(),
    };
    // The cause's own text would name the scratch directory.
    let scratch = scratch.map_err(|cause| unwritable(cause.kind().into()))?;

    let [program, archive, linked] =
        ["program.o", "libcll_rt.a", "program"].map(|name| scratch.path().join(name));
    fs::write(&program, object).map_err(unwritable)?;
    fs::write(&archive, runtime).map_err(unwritable)?;
    run(command(options, [&program, &archive], &linked)?, &options.target)?;

    let installed = if is_special {
        fs::read(&linked).and_then(|bytes| fs::write(&output, bytes))
    } else {
        fs::rename(&linked, &output)
    };
    installed.map_err(unwritable)
}

fn command(options: &Options, inputs: [&Path; 2], output: &Path) -> Result<Command, Error> {
    let mut command = linker(options);
    command.arg("-o").arg(output).args(inputs);
    command.arg(match options.linkage {
        Linkage::Dynamic => "-pie",
        Linkage::Static => "-static",
    });
    // Rust's standard library refers to the unwinder, which would otherwise be `libgcc_s.so`.
    command.arg("-static-libgcc");
    command.arg("-Wl,--gc-sections,--as-needed,--eh-frame-hdr,--build-id");
    command.arg("-Wl,-z,text,-z,relro,-z,now,-z,noexecstack");
    for directory in &options.library_paths {
        command.arg(joined("-L", directory.as_os_str())?);
    }
    for library in &options.libraries {
        command.arg(joined("-l", library.as_ref())?);
    }
    // All parts of the C library. Since glibc 2.34, only the first is a file of its own.
    command.args(["-lm", "-lpthread", "-ldl"]);
    Ok(command)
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
