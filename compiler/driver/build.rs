//! `cll build`, `cll run`, `cll check` and `cll graph`.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use target_lexicon::Triple;
use tempfile::TempDir;

use super::cli::{Build, Check, Emit, Graph, GraphFormat, Run};
use super::failure::{Failure, say};
use super::pipeline::Checked;
use super::{library, lollimon};
use crate::cps::ir;
use crate::solution::graph::{Format, draw};
use crate::source::Sources;
use crate::{codegen, link, mono};

pub fn check(command: &Check) -> Result<(), Failure> {
    command.goal.refuse_for_cll()?;
    let checked = Checked::file(&command.file, &command.search)?;
    // Some errors show only at the types that a function is used at.
    if let Some(main) = checked.global(checked.program.root, "main") {
        checked.lower(&mono::Entry::Main(main))?;
    } else if !checked.api.functions.is_empty() {
        checked.lower(&mono::Entry::Library)?;
    }
    if command.types { say(&checked.program.types_text()) } else { Ok(()) }
}

pub fn graph(command: &Graph) -> Result<(), Failure> {
    lollimon::refuse(
        lollimon::is_source(&command.file),
        "`cll graph`",
        "it has no `link` to draw",
    )?;
    let checked = Checked::file(&command.file, &command.search)?;
    let format = match command.format {
        GraphFormat::Dot => Format::Dot,
        GraphFormat::Mermaid => Format::Mermaid,
    };
    let drawing = draw(&checked.program, &checked.sources, format);
    let nothing =
        || Failure::Environment(format!("{} has no `link` to draw", command.file.display()));
    write_text(&checked.sources, command.output.as_deref(), &drawing.ok_or_else(nothing)?)
}

pub fn build(command: &Build) -> Result<(), Failure> {
    command.goal.refuse_for_cll()?;
    let options = &command.compile;
    let checked = Checked::file(&command.file, &options.search)?;
    let listing = |list: fn(&ir::Program, &codegen::Options) -> Result<String, codegen::Error>| {
        let entry = checked.entry()?;
        Ok::<_, Failure>(list(&checked.optimise(&entry, options)?, &options.codegen(&entry))?)
    };
    let text = match command.emit {
        Emit::Core => checked.program.core_text(),
        Emit::Cps => listing(|program, _| Ok(program.to_string()))?,
        Emit::Clif => listing(codegen::clif)?,
        Emit::Asm => listing(codegen::assembly)?,
        Emit::Obj | Emit::Staticlib | Emit::Sharedlib => return library::build(&checked, command),
        Emit::Exe => {
            let output = command.output.clone().unwrap_or_else(|| output_name(command));
            let companions = library::companions(&checked, command, &output)?;
            checked.executable(&checked.main()?, options, output)?;
            return library::write_all(companions);
        }
    };
    if command.header.is_some() || command.pkg_config.is_some() || command.depfile.is_some() {
        let message = "`--header`, `--pkg-config` and `--depfile` do not go with text output";
        return Err(Failure::Usage(message.into()));
    }
    write_text(&checked.sources, command.output.as_deref(), &text)
}

/// Where the output goes without `-o`.
pub fn output_name(command: &Build) -> PathBuf {
    let (before, after) = match command.emit {
        Emit::Obj => ("", ".o"),
        Emit::Staticlib => ("lib", ".a"),
        Emit::Sharedlib => ("lib", ".so"),
        _ => ("", ""),
    };
    let stem = command.file.file_stem().unwrap_or_default();
    [before.as_ref(), stem, after.as_ref()].into_iter().collect::<OsString>().into()
}

pub fn write_text(sources: &Sources, output: Option<&Path>, text: &str) -> Result<(), Failure> {
    let Some(output) = output else { return say(text) };
    spare_sources(sources, output)?;
    Ok(link::write(output, text.as_bytes())?)
}

pub fn spare_sources(sources: &Sources, output: &Path) -> Result<(), Failure> {
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let is_source = output.extension().is_some_and(|extension| extension == "cll")
        || lollimon::is_source(output)
        || identity(output)
            .is_some_and(|output| sources.user_paths().any(|path| identity(path) == Some(output)));
    if is_source {
        return Err(Failure::Usage(format!(
            "the output {} would be a source file; choose another name with `-o`",
            output.display()
        )));
    }
    Ok(())
}

/// A folder for an executable that is run and then thrown away, and the executable's path.
pub fn scratch(source: &Path) -> Result<(TempDir, PathBuf), Failure> {
    let folder = tempfile::Builder::new().prefix("cll-").tempdir();
    let folder = folder.map_err(|cause| {
        Failure::Environment(format!("cannot make a temporary folder: {cause}"))
    })?;
    let executable = folder.path().join(source.file_stem().unwrap_or("program".as_ref()));
    Ok((folder, executable))
}

pub fn cannot_run(cause: std::io::Error) -> Failure {
    Failure::Environment(format!("cannot run the compiled program: {cause}"))
}

pub fn run(command: &Run) -> Result<ExitCode, Failure> {
    let (options, (folder, executable)) = (&command.compile, scratch(&command.file)?);
    if lollimon::is_source(&command.file) {
        lollimon::prepare(command, executable.clone())?;
    } else {
        command.goal.refuse_for_cll()?;
        let checked = Checked::file(&command.file, &options.search)?;
        checked.executable(&checked.main()?, options, executable.clone())?;
    }
    let mut child = link::runner(&options.target(), &executable)?
        .args(&command.arguments)
        .spawn()
        .map_err(cannot_run)?;
    // A native program no longer needs its file, and an interrupt would leave it behind.
    let _kept_for_the_emulator = (options.target() != Triple::host()).then_some(folder);
    let status = child.wait().map_err(cannot_run)?;
    let as_a_shell_would = status.code().or(status.signal().map(|signal| 128 + signal));
    Ok(as_a_shell_would
        .and_then(|code| u8::try_from(code).ok())
        .map_or(ExitCode::FAILURE, ExitCode::from))
}
