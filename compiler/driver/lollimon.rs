//! `cll check`, `cll build` and `cll run`, for a LolliMon file.

use std::path::{Path, PathBuf};

use super::build::{output_name, spare_sources, write_text};
use super::cli::{Build, Check, Compile, Emit, Goal, Run, Search};
use super::failure::Failure;
use super::include::splice;
use super::pipeline::show;
use crate::cps::ir;
use crate::interface::dependency_file;
use crate::lollimon::{self, Program, lower};
use crate::source::{Diagnostics, Origin, Sources};
use crate::{codegen, link};

/// How messages name the text of `--query`, which is in no file.
const QUERY_NAME: &str = "<query>";

pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("lo"))
}

pub fn check(command: &Check) -> Result<(), Failure> {
    refuse(command.types, "`--types`", "every constant is declared with its type")?;
    Checked::file(&command.file, &command.search, &command.goal)?.lower().map(drop)
}

pub fn build(command: &Build) -> Result<(), Failure> {
    let is_for_c = matches!(command.emit, Emit::Obj | Emit::Staticlib | Emit::Sharedlib)
        || command.header.is_some()
        || command.pkg_config.is_some();
    refuse(is_for_c, "output for C", "it exports nothing, so build it as an executable")?;
    refuse(command.emit == Emit::Core, "`--emit core`", "its first IR is `--emit cps`")?;
    let list = match command.emit {
        Emit::Cps => |program: &ir::Program, _: &codegen::Options| Ok(program.to_string()),
        Emit::Clif => codegen::clif,
        Emit::Asm => codegen::assembly,
        _ => return build_executable(command),
    };
    if command.depfile.is_some() {
        return Err(Failure::Usage("`--depfile` does not go with text output".into()));
    }
    let options = &command.compile;
    let checked = Checked::file(&command.file, &options.search, &command.goal)?;
    let text = list(&options.optimise(checked.lower()?)?, &options.program_codegen())?;
    write_text(&checked.sources, command.output.as_deref(), &text)
}

fn build_executable(command: &Build) -> Result<(), Failure> {
    let checked = Checked::file(&command.file, &command.compile.search, &command.goal)?;
    let output = command.output.clone().unwrap_or_else(|| output_name(command));
    spare_sources(&checked.sources, &output)?;
    let Some(depfile) = &command.depfile else {
        return checked.executable(&command.compile, output);
    };
    spare_sources(&checked.sources, depfile)?;
    super::library::spare_each_other([depfile.as_path(), &output].into_iter())?;
    let inputs = checked.sources.user_paths().filter(|&path| path != QUERY_NAME);
    let rule = dependency_file(&[&output], &inputs.collect::<Vec<_>>()).map_err(Failure::Usage)?;
    checked.executable(&command.compile, output)?;
    Ok(link::write(depfile, &rule)?)
}

/// Makes the executable that `cll run` runs.
pub fn prepare(command: &Run, executable: PathBuf) -> Result<(), Failure> {
    refuse(!command.arguments.is_empty(), "an argument", "give it a goal with `--query`")?;
    let checked = Checked::file(&command.file, &command.compile.search, &command.goal)?;
    checked.executable(&command.compile, executable)
}

pub fn refuse(is_asked: bool, what: &str, reason: &str) -> Result<(), Failure> {
    if is_asked {
        return Err(Failure::Usage(format!("{what} does not go with a LolliMon file: {reason}")));
    }
    Ok(())
}

impl Goal {
    pub fn refuse_for_cll(&self) -> Result<(), Failure> {
        if self.query.is_some() {
            return Err(Failure::Usage(
                "`--query` is for LolliMon files, which end in `.lo`".into(),
            ));
        }
        Ok(())
    }
}

/// A program without errors.
pub struct Checked {
    program: Program,
    sources: Sources,
}

impl Checked {
    /// Shows the errors and warnings.
    fn file(path: &Path, search: &Search, goal: &Goal) -> Result<Self, Failure> {
        refuse(!search.include.is_empty(), "`-I`", "an `#include` starts at the including file")?;
        let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
        let program = front_end(path, goal, &mut sources, &mut diagnostics)?;
        show(diagnostics.iter(), &sources);
        Ok(Self { program: program.ok_or(Failure::Rejected)?, sources })
    }

    fn lower(&self) -> Result<ir::Program, Failure> {
        lower::lower(&self.program, &self.sources).map_err(|error| match error {
            lower::Error::Rejected(error) => {
                show([&error].into_iter(), &self.sources);
                Failure::Rejected
            }
            lower::Error::Internal(detail) => Failure::Internal(detail),
        })
    }

    fn executable(&self, options: &Compile, output: PathBuf) -> Result<(), Failure> {
        let object =
            codegen::object(&options.optimise(self.lower()?)?, &options.program_codegen())?;
        Ok(link::executable(&object, &options.link(output))?)
    }
}

/// None if an error was reported.
pub fn front_end(
    path: &Path,
    goal: &Goal,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> Result<Option<Program>, Failure> {
    let mut items = splice(path, sources, diagnostics)?;
    if let Some(text) = &goal.query {
        let file = sources.add(QUERY_NAME.into(), text.clone(), Origin::User);
        items.extend(lollimon::syntax::parse_query(file, text, goal.limit, diagnostics));
    }
    // After a syntax error, whole declarations may be missing, and their uses would mislead.
    let program = (diagnostics.error_count() == 0).then(|| lollimon::check(&items, diagnostics));
    Ok(program.filter(|_| diagnostics.error_count() == 0))
}
