//! Finds, reads and parses a program's modules.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{env, fs};

use cranelift_entity::PrimaryMap;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::failure::Failure;
use crate::resolve::{Module, ModuleId, Modules, Reference, each_reference};
use crate::source::{self, Diagnostic, Diagnostics, Origin, Sources};
use crate::syntax::ast::{DeclarationKind, Name};
use crate::syntax::parse;

include!(concat!(env!("OUT_DIR"), "/library.rs"));

pub fn load(
    root: &Path,
    include: &[PathBuf],
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> Result<Modules, Failure> {
    let text = source::read(root).map_err(|cause| Failure::Environment(cause.to_string()))?;
    let mut loader = Loader {
        include,
        sources,
        diagnostics,
        modules: PrimaryMap::new(),
        library: FxHashMap::default(),
        files: FxHashMap::default(),
        importing: Vec::new(),
    };
    let prelude =
        loader.library("Prelude").ok_or(Failure::Internal("the prelude is missing".to_owned()))?;
    let stem = root.file_stem().unwrap_or_default().to_string_lossy();
    let root = loader.file(&module_name(&stem), root, text);
    Ok(Modules { all: loader.modules, prelude, root })
}

/// `word_count` is `WordCount`.
pub fn module_name(stem: &str) -> String {
    let capitalised = |word: &str| {
        word.chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(word.chars().skip(1))
            .collect::<String>()
    };
    stem.split(['_', '.']).map(capitalised).collect()
}

/// `WordCount` is `word_count`.
fn snake_case(name: &str) -> String {
    let mut stem = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && !stem.is_empty() && !stem.ends_with('_') {
            stem.push('_');
        }
        stem.extend(letter.to_lowercase());
    }
    stem
}

struct Loader<'a> {
    include: &'a [PathBuf],
    sources: &'a mut Sources,
    diagnostics: &'a mut Diagnostics,
    modules: PrimaryMap<ModuleId, Module>,
    library: FxHashMap<String, ModuleId>,
    /// By canonical path, so that a file is one module however it is reached.
    files: FxHashMap<PathBuf, ModuleId>,
    /// The modules whose imports are being loaded, outermost first.
    importing: Vec<ModuleId>,
}

impl Loader<'_> {
    fn add(&mut self, name: &str, path: PathBuf, text: String, origin: Origin) -> ModuleId {
        let file = self.sources.add(path, text, origin);
        let syntax = parse(file, self.sources.text(file), self.diagnostics);
        self.modules.push(Module {
            name: name.into(),
            file,
            origin,
            syntax,
            imports: FxHashMap::default(),
        })
    }

    /// A standard module. `CLL_STDLIB` names a folder to read them from, for work on the library.
    fn library(&mut self, name: &str) -> Option<ModuleId> {
        if let Some(&id) = self.library.get(name) {
            return Some(id);
        }
        let stem = snake_case(name);
        let text = match env::var_os("CLL_STDLIB") {
            Some(folder) => source::read(&Path::new(&folder).join(format!("{stem}.cll"))).ok()?,
            None => LIBRARY.iter().find(|(own, _)| *own == stem)?.1.to_owned(),
        };
        let id = self.add(name, format!("<stdlib>/{stem}.cll").into(), text, Origin::Library);
        self.library.insert(name.to_owned(), id);
        self.add_mentioned_library(id);
        Some(id)
    }

    fn add_mentioned_library(&mut self, id: ModuleId) {
        let mut mentioned: IndexSet<Rc<str>> = IndexSet::new();
        for declaration in &self.modules[id].syntax.declarations {
            each_reference(declaration, |reference| {
                if let Reference::Value(path)
                | Reference::Type(path)
                | Reference::Constructor(path) = reference
                {
                    mentioned.extend(path.module.iter().map(|module| module.text.clone()));
                }
            });
        }
        for name in mentioned {
            if !self.modules[id].imports.contains_key(&name)
                && let Some(module) = self.library(&name)
            {
                self.modules[id].imports.insert(name, module);
            }
        }
    }

    fn file(&mut self, name: &str, path: &Path, text: String) -> ModuleId {
        let id = self.add(name, path.to_owned(), text, Origin::User);
        self.files.extend(fs::canonicalize(path).ok().map(|canonical| (canonical, id)));
        let declarations = self.modules[id].syntax.declarations.iter();
        let imports = declarations.filter_map(|declaration| match &declaration.kind {
            DeclarationKind::Import(name) => Some(name.clone()),
            _ => None,
        });
        self.importing.push(id);
        for name in imports.collect::<Vec<_>>() {
            match self.import(&name, path.parent().unwrap_or(Path::new(""))) {
                Ok(module) => drop(self.modules[id].imports.insert(name.text, module)),
                Err(error) => self.diagnostics.report(error),
            }
        }
        self.importing.pop();
        self.add_mentioned_library(id);
        id
    }

    fn import(&mut self, name: &Name, beside: &Path) -> Result<ModuleId, Diagnostic> {
        let stems = [snake_case(&name.text), name.text.to_lowercase(), name.text.to_string()];
        let folders = [beside].into_iter().chain(self.include.iter().map(PathBuf::as_path));
        for path in folders
            .flat_map(|folder| stems.iter().map(move |stem| folder.join(format!("{stem}.cll"))))
        {
            if let Some(&id) =
                fs::canonicalize(&path).ok().and_then(|canonical| self.files.get(&canonical))
            {
                return self.unless_cyclic(id, name);
            }
            match source::read(&path) {
                Ok(text) => return Ok(self.file(&name.text, &path, text)),
                Err(cause) if cause.is_missing() => {}
                Err(cause) => return Err(Diagnostic::error(name.span, cause.to_string())),
            }
        }
        self.library(&name.text).ok_or_else(|| {
            Diagnostic::error(name.span, format!("cannot find the module `{}`", name.text)).help(
                format!(
                    "it should be `{}.cll`, beside this file or in a folder given with `-I`",
                    stems[0]
                ),
            )
        })
    }

    fn unless_cyclic(&self, id: ModuleId, name: &Name) -> Result<ModuleId, Diagnostic> {
        let Some(start) = self.importing.iter().position(|&importer| importer == id) else {
            return Ok(id);
        };
        let cycle: Vec<&str> = self.importing[start..]
            .iter()
            .chain([&id])
            .map(|&id| &*self.modules[id].name)
            .collect();
        Err(Diagnostic::error(
            name.span,
            format!("the imports form a cycle: {}", cycle.join(" → ")),
        ))
    }
}
