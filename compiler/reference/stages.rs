//! The compiler's stages with their verifiers on, and with messages returned rather than shown.

use std::collections::BTreeSet;
use std::path::Path;
use std::{fs, panic, thread};

use target_lexicon::Triple;

use super::machine::{self, Outcome, Unknown};
use crate::core::{self, GlobalId};
use crate::cps::{self, Level, Verify, ir};
use crate::source::{Colour, Diagnostics, Severity, Sources, render};
use crate::{check, codegen, driver, link, mono, solution};

/// Runs a test on a stack like the compiler's own.
pub fn with_deep_stack(test: fn()) {
    let thread = thread::Builder::new().stack_size(driver::STACK_BYTES).spawn(test).unwrap();
    thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
}

pub struct Accepted {
    program: core::Program,
    sources: Sources,
}

impl Accepted {
    /// The program, or its errors.
    pub fn check(text: &str) -> Result<Self, String> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("program.cll");
        fs::write(&path, text).unwrap();
        let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
        let modules = driver::load(&path, &[], &mut sources, &mut diagnostics).ok().unwrap();
        let program = (diagnostics.error_count() == 0)
            .then(|| check::check(&modules, &mut diagnostics))
            .flatten();
        if let (Some(program), 0) = (&program, diagnostics.error_count()) {
            solution::wiring::check(program, &sources, &mut diagnostics);
        }
        let errors = diagnostics.iter().filter(|it| it.severity == Severity::Error);
        let errors: String = errors.map(|it| render(it, &sources, Colour::Plain) + "\n").collect();
        program.filter(|_| errors.is_empty()).map(|program| Self { program, sources }).ok_or(errors)
    }

    fn main(&self) -> GlobalId {
        let is_main = |it: &core::Heading| it.module == self.program.root && &*it.name == "main";
        self.program.globals.iter().find(|(_, global)| is_main(&global.heading)).unwrap().0
    }

    pub fn outcomes(&self, fuel: u32) -> Result<BTreeSet<Outcome>, Unknown> {
        machine::outcomes(&self.program, self.main(), fuel)
    }

    /// The IR, optimised and counted.
    pub fn compile(&self, level: Level) -> Result<ir::Program, String> {
        core::verify::verify(&self.program).map_err(|fault| fault.what.to_string())?;
        let entry = mono::Entry::Main(self.main());
        match mono::lower(&self.program, &entry, &Default::default(), &self.sources) {
            Ok(it) => cps::compile(it, level, Verify::Yes).map_err(|fault| fault.to_string()),
            Err(mono::Error::Rejected(error)) => Err(render(&error, &self.sources, Colour::Plain)),
            Err(mono::Error::Internal(fault)) => Err(fault),
        }
    }
}

/// Cranelift's verifier is left to the other tests, since it doubles the time that this takes.
pub fn build(program: &ir::Program, target: &Triple, output: &Path) -> Result<(), String> {
    let options = codegen::Options::new(target.clone());
    let object = codegen::object(program, &options).map_err(|fault| fault.to_string())?;
    link::executable(&object, &link::Options::new(target.clone(), output.to_owned()))
        .map_err(|fault| fault.to_string())
}
