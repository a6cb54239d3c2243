//! What there is for each target: an embedded runtime, a linker, and a way to run the result.

use std::env;
use std::path::{self, Path};
use std::process::Command;

use target_lexicon::{HOST, Triple};

use super::Error;

// `SUPPORTED`, the names of all the targets, and `RUNTIMES`, the objects that were built.
include!(concat!(env!("OUT_DIR"), "/runtimes.rs"));

/// The targets whose runtime this compiler carries.
pub fn targets() -> Vec<Triple> {
    RUNTIMES.iter().filter_map(|(name, _)| name.parse().ok()).collect()
}

/// How to get each of the others.
pub fn missing_runtimes() -> impl Iterator<Item = Error> {
    SUPPORTED.iter().filter_map(|name| runtime(&name.parse().ok()?).err())
}

pub(super) fn runtime(target: &Triple) -> Result<&'static [u8], Error> {
    let wanted = target.to_string();
    match RUNTIMES.iter().find(|(name, _)| *name == wanted) {
        Some((_, object)) => Ok(object),
        None if SUPPORTED.contains(&wanted.as_str()) => Err(Error::MissingRuntime(target.clone())),
        None => Err(Error::UnsupportedTarget(target.clone())),
    }
}

pub(super) fn is_native(target: &Triple) -> bool {
    target.architecture == HOST.architecture
}

/// The target as GNU tools spell it.
pub(super) fn gnu_name(target: &Triple) -> String {
    format!("{}-linux-gnu", target.architecture)
}

pub(super) fn usual_linker(target: &Triple) -> String {
    if is_native(target) { "cc".into() } else { format!("{}-gcc", gnu_name(target)) }
}

/// A command that runs an executable of this target: itself, or qemu if it is foreign. Further
/// arguments go to the program.
pub fn runner(target: &Triple, executable: &Path) -> Result<Command, Error> {
    // A bare name would be looked up in `PATH`, or read by qemu as an option.
    let executable = path::absolute(executable).unwrap_or_else(|_| executable.into());
    if is_native(target) {
        return Ok(Command::new(executable));
    }
    let search = env::var_os("PATH").unwrap_or_default();
    let names = ["", "-static"].map(|suffix| format!("qemu-{}{suffix}", target.architecture));
    let qemu = env::split_paths(&search)
        .flat_map(|directory| names.each_ref().map(|name| directory.join(name)))
        .find(|candidate| candidate.is_file());
    let mut command = Command::new(qemu.ok_or_else(|| Error::MissingEmulator(target.clone()))?);
    let libraries = Path::new("/usr").join(gnu_name(target));
    if env::var_os("QEMU_LD_PREFIX").is_none() && libraries.is_dir() {
        command.arg("-L").arg(libraries);
    }
    command.arg(executable);
    Ok(command)
}
