//! The stages, from a file's name to an executable.

use std::env;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use target_lexicon::Triple;

use super::cli::{Compile, Optimisation, Search};
use super::failure::{Failure, complain};
use super::load::load;
use crate::core::{self, GlobalId, Role};
use crate::cps::{self, Level, Verify, ir};
use crate::interface::Api;
use crate::solution::wiring;
use crate::source::{Colour, Diagnostic, Diagnostics, Severity, Sources, Span, render};
use crate::{check, codegen, link, mono};

/// No one reads more, and each costs a look at the source.
const MOST_SHOWN: usize = 100;

/// A program without errors.
pub struct Checked {
    pub program: core::Program,
    pub sources: Sources,
    pub api: Api,
    /// The start of the root module.
    start: Span,
}

/// `CLL_VERIFY` runs each IR's checker after each pass, as the tests do.
fn verifies() -> bool {
    env::var_os("CLL_VERIFY").is_some_and(|setting| !setting.is_empty() && setting != "0")
}

/// `CLL_VERIFY=heap` also makes a program that catches its own misuse of memory.
fn checks_heap() -> bool {
    env::var_os("CLL_VERIFY").is_some_and(|setting| setting == "heap")
}

pub fn show<'d>(diagnostics: impl Iterator<Item = &'d Diagnostic>, sources: &Sources) {
    let is_plain = !io::stderr().is_terminal()
        || env::var_os("NO_COLOR").is_some_and(|setting| !setting.is_empty());
    let mut diagnostics: Vec<&Diagnostic> = diagnostics.collect();
    diagnostics.sort_by_key(|diagnostic| (diagnostic.span.file, diagnostic.span.start));
    diagnostics.dedup();
    if diagnostics.len() > MOST_SHOWN {
        diagnostics.sort_by_key(|diagnostic| diagnostic.severity == Severity::Warning);
    }
    for diagnostic in diagnostics.iter().take(MOST_SHOWN) {
        complain(&format!(
            "{}\n",
            render(diagnostic, sources, if is_plain { Colour::Plain } else { Colour::Ansi })
        ));
    }
    if diagnostics.len() > MOST_SHOWN {
        complain(&format!("… and {} more", diagnostics.len() - MOST_SHOWN));
    }
}

impl Checked {
    /// Shows the errors and warnings.
    pub fn file(path: &Path, search: &Search) -> Result<Self, Failure> {
        let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
        let modules = load(path, &search.include, &mut sources, &mut diagnostics)?;
        // After a syntax error, whole declarations may be missing, and their uses would mislead.
        let program = (diagnostics.error_count() == 0)
            .then(|| check::check(&modules, &mut diagnostics))
            .flatten();
        if let (Some(program), 0) = (&program, diagnostics.error_count()) {
            wiring::check(program, &sources, &mut diagnostics);
        }
        show(diagnostics.iter(), &sources);
        if diagnostics.error_count() > 0 {
            return Err(Failure::Rejected);
        }
        let program =
            program.ok_or(Failure::Internal("the prelude lacks the type `list`".to_owned()))?;
        if verifies() {
            core::verify::verify(&program).map_err(|fault| {
                let (line, column) = sources.position(fault.span);
                Failure::Internal(format!(
                    "the core is ill-typed at {}:{line}:{column}: {}",
                    sources.path(fault.span.file).display(),
                    fault.what
                ))
            })?;
        }
        let api = Api::of(&program, &sources).map_err(|error| {
            show([&error].into_iter(), &sources);
            Failure::Rejected
        })?;
        Ok(Self {
            program,
            api,
            sources,
            start: Span { file: modules.all[modules.root].file, start: 0, end: 0 },
        })
    }

    pub fn global(&self, module: core::ModuleId, name: &str) -> Option<GlobalId> {
        let is_it = |global: &core::Global| {
            global.heading.module == module
                && global.role != Role::Test
                && &*global.heading.name == name
        };
        self.program.globals.iter().find(|(_, global)| is_it(global)).map(|(id, _)| id)
    }

    pub fn main(&self) -> Result<mono::Entry, Failure> {
        self.global(self.program.root, "main").map(mono::Entry::Main).ok_or_else(|| {
            let is_empty = self.sources.text(self.start.file).trim().is_empty();
            let message = if is_empty {
                "this file is empty, so it has no `main`"
            } else {
                "this file has no `main`"
            };
            let help = match self.api.functions[..] {
                [] => "a program starts at `fun main () = { … }`",
                _ => "to build its exports, use `--emit staticlib` or `--emit sharedlib`",
            };
            self.reject(&Diagnostic::error(self.start, message).help(help))
        })
    }

    pub fn library(&self) -> Result<mono::Entry, Failure> {
        if self.api.functions.is_empty() {
            let error = Diagnostic::error(self.start, "this file exports nothing to C");
            return Err(self.reject(&error.help("write `export` before a `fun`")));
        }
        Ok(mono::Entry::Library)
    }

    /// `main`, or the exports of a file that has none.
    pub fn entry(&self) -> Result<mono::Entry, Failure> {
        let has_main = self.global(self.program.root, "main").is_some();
        if has_main || self.api.functions.is_empty() { self.main() } else { self.library() }
    }

    fn reject(&self, error: &Diagnostic) -> Failure {
        show([error].into_iter(), &self.sources);
        Failure::Rejected
    }

    pub fn lower(&self, entry: &mono::Entry) -> Result<ir::Program, Failure> {
        mono::lower(&self.program, entry, &self.api, &self.sources).map_err(|error| match error {
            mono::Error::Rejected(error) => self.reject(&error),
            mono::Error::Internal(detail) => Failure::Internal(detail),
        })
    }

    pub fn optimise(&self, entry: &mono::Entry, options: &Compile) -> Result<ir::Program, Failure> {
        options.optimise(self.lower(entry)?)
    }

    pub fn executable(
        &self,
        entry: &mono::Entry,
        options: &Compile,
        output: PathBuf,
    ) -> Result<(), Failure> {
        let object = codegen::object(&self.optimise(entry, options)?, &options.codegen(entry))?;
        Ok(link::executable(&object, &options.link(output))?)
    }
}

impl Compile {
    pub fn target(&self) -> Triple {
        self.target.clone().unwrap_or_else(Triple::host)
    }

    pub fn link(&self, output: PathBuf) -> link::Options {
        link::Options {
            linker: self.linker.clone(),
            linkage: if self.is_static { link::Linkage::Static } else { link::Linkage::Dynamic },
            library_paths: self.library_paths.clone(),
            libraries: self.libraries.clone(),
            ..link::Options::new(self.target(), output)
        }
    }

    pub fn optimise(&self, mut program: ir::Program) -> Result<ir::Program, Failure> {
        let level = if self.optimisation == Optimisation::Off { Level::None } else { Level::Full };
        let checks = if verifies() { Verify::Yes } else { Verify::No };
        program.description.checks_heap = checks_heap();
        cps::compile(program, level, checks).map_err(|fault| Failure::Internal(fault.to_string()))
    }

    pub fn codegen(&self, entry: &mono::Entry) -> codegen::Options {
        let product = match entry {
            mono::Entry::Library => codegen::Product::Library,
            _ => codegen::Product::Program,
        };
        codegen::Options { product, ..self.program_codegen() }
    }

    pub fn program_codegen(&self) -> codegen::Options {
        codegen::Options {
            product: codegen::Product::Program,
            line_tables: self.line_tables,
            verify: verifies(),
            ..codegen::Options::new(self.target())
        }
    }
}
