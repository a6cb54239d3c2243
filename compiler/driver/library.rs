//! `cll build` for a C program to link with, and `cll runtime`.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};

use target_lexicon::Triple;

use super::build::{output_name, spare_sources};
use super::cli::{Build, Emit, Runtime};
use super::failure::{Failure, complain};
use super::pipeline::Checked;
use crate::interface::{Package, dependency_file};
use crate::{codegen, link, mono};

const RUNTIME_ARCHIVE: &str = "libcll_rt.a";

/// Nothing is written unless the module compiles and all the files about it can be made.
pub fn build(checked: &Checked, command: &Build) -> Result<(), Failure> {
    let (options, api) = (&command.compile, &checked.api);
    if options.is_static {
        return Err(Failure::Usage(
            "`--static` is for executables; did you mean `--emit staticlib`?".into(),
        ));
    }
    let output = command.output.clone().unwrap_or_else(|| output_name(command));
    let is_program = command.emit == Emit::Obj && api.functions.is_empty();
    let entry = if is_program { checked.main()? } else { checked.library()? };
    let companions = companions(checked, command, &output)?;
    let object = codegen::object(&checked.optimise(&entry, options)?, &options.codegen(&entry))?;
    match command.emit {
        Emit::Sharedlib => {
            link::shared_library(&object, &api.symbols(), &options.link(output.clone()))?;
        }
        Emit::Staticlib => link::write(&output, &link::archive(Some(&object), &options.target())?)?,
        _ => {
            link::write(&output, &object)?;
            complain(&advice(command, &output, &entry));
        }
    }
    write_all(companions)
}

pub fn write_all(files: Vec<(PathBuf, Vec<u8>)>) -> Result<(), Failure> {
    files.iter().try_for_each(|(path, bytes)| Ok(link::write(path, bytes)?))
}

/// The header, pkg-config file and dependency file of an output, as far as they are wanted.
pub fn companions(
    checked: &Checked,
    command: &Build,
    output: &Path,
) -> Result<Vec<(PathBuf, Vec<u8>)>, Failure> {
    let (api, mut files) = (&checked.api, Vec::new());
    // Nothing belongs beside `/dev/null`.
    let is_device = output.metadata().is_ok_and(|old| !old.is_file());
    let is_for_c = command.emit != Emit::Exe && !api.functions.is_empty();
    let stem = command.file.file_stem().unwrap_or_default();
    let beside = output.with_file_name(stem).with_added_extension("h");
    let header = command.header.clone().or((is_for_c && !is_device).then_some(beside));
    if api.functions.is_empty() && (header.is_some() || command.pkg_config.is_some()) {
        checked.library()?;
    }
    files.extend(header.clone().map(|path| (path, api.header().into_bytes())));
    if let Some(path) = &command.pkg_config {
        let Some(header) = header.as_deref().filter(|_| is_for_c) else {
            return Err(Failure::Usage(
                "`--pkg-config` describes a library; choose one with `--emit`".into(),
            ));
        };
        let (header, mut flags) = (absolute(header)?, vec![absolute(output)?.into_os_string()]);
        if command.emit == Emit::Obj {
            let runtime = output.with_file_name(RUNTIME_ARCHIVE);
            flags.push(absolute(&runtime)?.into());
        }
        flags.extend(needed_libraries(command, absolute)?);
        let package = Package {
            name: &api.prefix,
            header_folder: header.parent().unwrap_or(&header),
            libraries: flags.iter().map(Path::new).collect(),
        };
        files.push((path.clone(), package.text().map_err(Failure::Usage)?));
    }
    if let Some(path) = &command.depfile {
        let targets: Vec<&Path> = [output].into_iter().chain(header.as_deref()).collect();
        let text = dependency_file(&targets, &checked.sources.user_paths().collect::<Vec<_>>());
        files.push((path.clone(), text.map_err(Failure::Usage)?));
    }

    let outputs = files.iter().map(|(path, _)| path.as_path()).chain([output]);
    outputs.clone().try_for_each(|path| spare_sources(&checked.sources, path))?;
    spare_each_other(outputs)?;
    Ok(files)
}

pub fn spare_each_other<'p>(outputs: impl Iterator<Item = &'p Path>) -> Result<(), Failure> {
    let mut seen = Vec::new();
    for path in outputs {
        let full = absolute(path)?;
        if seen.contains(&full) {
            return Err(Failure::Usage(format!("two outputs would both be {}", path.display())));
        }
        seen.push(full);
    }
    Ok(())
}

fn absolute(path: &Path) -> Result<PathBuf, Failure> {
    path::absolute(path)
        .map_err(|cause| Failure::Usage(format!("cannot use the path {path:?}: {cause}")))
}

/// What the host's link needs besides the output and the runtime. A shared library has its own.
fn needed_libraries(
    command: &Build,
    locate: impl Fn(&Path) -> Result<PathBuf, Failure>,
) -> Result<Vec<OsString>, Failure> {
    if command.emit == Emit::Sharedlib {
        return Ok(Vec::new());
    }
    let mut options = command.compile.link(PathBuf::new());
    for folder in &mut options.library_paths {
        *folder = locate(folder)?;
    }
    Ok(options.library_flags()?)
}

fn advice(command: &Build, output: &Path, entry: &mono::Entry) -> String {
    let runtime = output.with_file_name(RUNTIME_ARCHIVE);
    let target = command.compile.target.iter().map(|target| format!(" --target {target}"));
    let flags = needed_libraries(command, |folder| Ok(folder.into())).unwrap_or_default();
    format!(
        "note: {output} needs the runtime, which this writes:\n    \
         cll runtime{} -o {runtime}\nthen link {} with:\n    {output} {runtime} {}",
        target.collect::<String>(),
        if let mono::Entry::Library = entry { "your program" } else { "it" },
        flags.join(" ".as_ref()).display(),
        output = output.display(),
        runtime = runtime.display(),
    )
}

pub fn runtime(command: &Runtime) -> Result<(), Failure> {
    let archive = link::archive(None, &command.target.clone().unwrap_or_else(Triple::host))?;
    Ok(link::write(command.output.as_deref().unwrap_or(RUNTIME_ARCHIVE.as_ref()), &archive)?)
}
