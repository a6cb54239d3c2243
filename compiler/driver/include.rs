//! Reads and parses a LolliMon file and those that it includes.

use std::fs;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::failure::Failure;
use crate::lollimon::syntax::ast::{Include, Item, ItemKind};
use crate::lollimon::syntax::parse;
use crate::source::{self, Diagnostic, Diagnostics, FileId, Origin, Sources};

/// A file is read each time that it is included, so a few small files could otherwise be endless.
const MAX_INCLUDES: usize = 10_000;
const MAX_TOTAL_BYTES: usize = 16 << 20;

/// The items of `root`, with those of each included file in place of its `#include`.
pub fn splice(
    root: &Path,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> Result<Vec<Item>, Failure> {
    let text = source::read(root).map_err(|cause| Failure::Environment(cause.to_string()))?;
    let file = sources.add(root.to_owned(), text, Origin::User);
    let mut splicer = Splicer {
        sources,
        diagnostics,
        items: Vec::new(),
        files: FxHashMap::default(),
        open: IndexMap::new(),
        includes: 0,
        bytes: 0,
    };
    splicer.file(file, identity(root));
    Ok(splicer.items)
}

/// The same for a file however it is reached. A pipe has only the name that it was given.
fn identity(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

struct Splicer<'a> {
    sources: &'a mut Sources,
    diagnostics: &'a mut Diagnostics,
    items: Vec<Item>,
    files: FxHashMap<PathBuf, FileId>,
    /// The files being read, outermost first, by identity.
    open: IndexMap<PathBuf, FileId>,
    includes: usize,
    bytes: usize,
}

impl Splicer<'_> {
    fn file(&mut self, file: FileId, identity: PathBuf) {
        self.open.insert(identity, file);
        for item in parse(file, self.sources.text(file), self.diagnostics) {
            match &item.kind {
                ItemKind::Include(_) if self.is_exhausted() => {}
                ItemKind::Include(include) => {
                    self.include(include).unwrap_or_else(|error| self.diagnostics.report(error));
                }
                _ => self.items.push(item),
            }
        }
        self.open.pop();
    }

    fn is_exhausted(&self) -> bool {
        self.includes > MAX_INCLUDES || self.bytes > MAX_TOTAL_BYTES
    }

    fn include(&mut self, include: &Include) -> Result<(), Diagnostic> {
        let error = |message: String| Diagnostic::error(include.span, message);
        let path = self.sources.path(include.span.file).with_file_name(&include.path);
        let identity = identity(&path);
        if let Some(start) = self.open.get_index_of(&identity) {
            let cycle = self.open[start..].values().chain([&self.open[start]]);
            let names: Vec<_> = cycle.map(|&it| self.sources.path(it).to_string_lossy()).collect();
            return Err(error(format!("the includes form a cycle: {}", names.join(" → "))));
        }
        let file = match self.files.get(&path) {
            Some(&file) => file,
            None => {
                let text = source::read(&path).map_err(|cause| match cause.is_missing() {
                    true => error(cause.to_string()).help("a path starts at the including file"),
                    false => error(cause.to_string()),
                })?;
                let file = self.sources.add(path.clone(), text, Origin::User);
                *self.files.entry(path).or_insert(file)
            }
        };
        self.includes += 1;
        self.bytes += self.sources.text(file).len();
        if self.is_exhausted() {
            let size = MAX_TOTAL_BYTES >> 20;
            let message =
                format!("a program may include {MAX_INCLUDES} files and {size} MiB in all");
            return Err(error(message).help("a file counts each time that it is included"));
        }
        self.file(file, identity);
        Ok(())
    }
}
