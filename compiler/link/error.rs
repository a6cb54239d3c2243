//! Why there is no executable or library, and the command that mends it.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::{fmt, io};

use target_lexicon::{Architecture, Triple};

use super::target::{SUPPORTED, gnu_name, is_native};

#[derive(Debug)]
pub enum Error {
    UnsupportedTarget(Triple),
    /// The compiler was built without this target's Rust standard library.
    MissingRuntime(Triple),
    MissingLinker {
        linker: PathBuf,
        target: Triple,
    },
    MissingEmulator(Triple),
    LinkerUnusable {
        linker: PathBuf,
        cause: io::Error,
    },
    LinkerFailed {
        linker: PathBuf,
        status: ExitStatus,
        messages: String,
    },
    Archive(io::Error),
    EmptyName {
        option: &'static str,
    },
    Write {
        path: PathBuf,
        cause: io::Error,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::UnsupportedTarget(target) => {
                write!(f, "cannot link for `{target}`: the targets are {}", SUPPORTED.join(" and "))
            }
            Self::MissingRuntime(target) => write!(
                f,
                "this cll was built without the runtime for `{target}`\n\
                 to add it, run this in cll's source directory:\n    \
                 rustup target add {target} && cargo install --path ."
            ),
            Self::MissingLinker { linker, target } => write!(
                f,
                "cannot find the linker `{}`: name a C compiler with `--linker`, or install one \
                 (on Debian or Ubuntu, `sudo apt-get install {}`)",
                linker.display(),
                linker_packages(target),
            ),
            Self::MissingEmulator(target) => write!(
                f,
                "cannot run a program for `{target}` without `qemu-{}`\n\
                 to install it on Debian or Ubuntu:\n    sudo apt-get install qemu-user",
                target.architecture,
            ),
            Self::LinkerUnusable { linker, cause } => {
                write!(f, "cannot run the linker `{}`: {}", linker.display(), in_words(cause))
            }
            Self::LinkerFailed { linker, status, messages } => {
                write!(f, "the linker `{}` failed ({status})", linker.display())?;
                messages.lines().try_for_each(|line| write!(f, "\n    {line}"))
            }
            Self::Archive(cause) => write!(f, "cannot make the archive: {cause}"),
            Self::EmptyName { option } => write!(f, "`{option}` needs a name that is not empty"),
            Self::Write { path, cause } => {
                write!(f, "cannot write `{}`: {}", path.display(), in_words(cause))
            }
        }
    }
}

impl std::error::Error for Error {}

/// Without the error's number, or the name of a scratch file.
fn in_words(cause: &io::Error) -> String {
    match cause.kind() {
        ErrorKind::NotFound => "there is no such folder, or no file can be made in it".into(),
        ErrorKind::IsADirectory => "it is a folder".into(),
        ErrorKind::NotADirectory => "part of its path is not a folder".into(),
        _ => cause.to_string().split(" (os error").take(1).collect::<String>().to_lowercase(),
    }
}

fn linker_packages(target: &Triple) -> String {
    if is_native(target) {
        return "gcc libc6-dev".into();
    }
    let debian = if target.architecture == Architecture::X86_64 { "amd64" } else { "arm64" };
    format!("gcc-{} libc6-dev-{debian}-cross", gnu_name(target).replace('_', "-"))
}
