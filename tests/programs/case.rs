//! Finds the programs, and reads what they expect.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

pub struct Case {
    pub path: PathBuf,
    /// The program's own file, then those that it imports.
    pub files: Vec<SourceFile>,
}

#[derive(Clone)]
pub struct SourceFile {
    pub name: String,
    /// Without the marks, since messages quote source lines.
    pub bytes: Vec<u8>,
    marks: Vec<Mark>,
    /// The key of each module that it imports.
    imports: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Mark {
    pub kind: MarkKind,
    /// `file:line`.
    pub place: String,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkKind {
    Error,
    Warning,
    Fails,
    Args,
}

const MARKS: [(&str, MarkKind); 4] = [
    ("error", MarkKind::Error),
    ("warning", MarkKind::Warning),
    ("fails", MarkKind::Fails),
    ("args", MarkKind::Args),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Cll,
    LolliMon,
}

impl Language {
    fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "cll" => Some(Self::Cll),
            "lo" => Some(Self::LolliMon),
            _ => None,
        }
    }

    /// The code of a line that ends in a mark, and the mark's kind and text.
    fn mark(self, line: &str) -> Option<(&str, MarkKind, &str)> {
        let (opener, closer) = if self == Self::Cll { ("//", "") } else { ("(*", "*)") };
        MARKS.iter().find_map(|&(word, kind)| {
            let (code, text) = line.split_once(&format!("{opener} {word}: "))?;
            Some((code, kind, text.trim_end().strip_suffix(closer)?.trim()))
        })
    }

    /// The key of the file that a line imports.
    fn import(self, line: &str) -> Option<String> {
        match self {
            Self::Cll => line.strip_prefix("import ")?.split_whitespace().next().map(module_key),
            Self::LolliMon => {
                let rest = line.strip_prefix("#include ").or(line.strip_prefix("#load "))?;
                rest.split('"').nth(1).map(str::to_owned)
            }
        }
    }

    fn key(self, path: &Path) -> String {
        match self {
            Self::Cll => module_key(&path.file_stem().unwrap().to_string_lossy()),
            Self::LolliMon => path.file_name().unwrap().to_string_lossy().into_owned(),
        }
    }
}

pub fn find(folder: &Path) -> io::Result<Vec<Case>> {
    let paths: io::Result<BTreeSet<_>> = fs::read_dir(folder)?.map(|it| Ok(it?.path())).collect();
    let (mut cases, mut files) = (Vec::new(), BTreeMap::new());
    for path in paths? {
        if path.ends_with("c") {
            // Modules for C, which `tests/c/main.rs` builds with their hosts.
        } else if path.is_dir() {
            cases.extend(find(&path)?);
        } else if let Some(language) = Language::of(&path) {
            files.insert(language.key(&path), SourceFile::read(&path, language)?);
        }
    }
    let imported: BTreeSet<_> = files.values().flat_map(|file| &file.imports).collect();
    for (key, file) in &files {
        let case = Case { path: folder.join(&file.name), files: with_imports(file, &files) };
        if !imported.contains(key) || case.beside("out").or(case.beside("err")).is_some() {
            cases.push(case);
        }
    }
    Ok(cases)
}

/// The same for a module's name and its file's.
fn module_key(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

fn with_imports(main: &SourceFile, folder: &BTreeMap<String, SourceFile>) -> Vec<SourceFile> {
    let (mut files, mut pending) = (Vec::<SourceFile>::new(), vec![main]);
    while let Some(file) = pending.pop() {
        if files.iter().all(|known| known.name != file.name) {
            pending.extend(file.imports.iter().filter_map(|key| folder.get(key)));
            files.push(file.clone());
        }
    }
    files
}

impl SourceFile {
    fn read(path: &Path, language: Language) -> io::Result<Self> {
        let name = path.file_name().unwrap().to_string_lossy().into_owned();
        let (mut bytes, mut marks, mut imports) = (Vec::new(), Vec::new(), Vec::new());
        for (line, number) in fs::read(path)?.split_inclusive(|&byte| byte == b'\n').zip(1..) {
            let text = str::from_utf8(line).unwrap_or_default();
            imports.extend(language.import(text));
            match language.mark(text) {
                Some((code, kind, text)) => {
                    let place = format!("{name}:{number}");
                    marks.push(Mark { kind, place, text: text.to_owned() });
                    bytes.extend(code.trim_end().bytes().chain(*b"\n"));
                }
                None => bytes.extend(line),
            }
        }
        Ok(Self { name, bytes, marks, imports })
    }
}

impl Case {
    pub fn name(&self) -> &str {
        &self.files[0].name
    }

    pub fn language(&self) -> Language {
        Language::of(&self.path).unwrap()
    }

    pub fn beside(&self, extension: &str) -> Option<String> {
        let path = self.path.with_extension(extension);
        path.exists().then(|| fs::read_to_string(path).expect("an expectation is in UTF-8"))
    }

    pub fn marks(&self, kind: MarkKind) -> impl Iterator<Item = &Mark> {
        self.files.iter().flat_map(|file| &file.marks).filter(move |mark| mark.kind == kind)
    }

    pub fn arguments(&self) -> impl Iterator<Item = &str> {
        self.marks(MarkKind::Args).flat_map(|mark| mark.text.split_whitespace())
    }

    pub fn has(&self, kind: MarkKind) -> bool {
        self.marks(kind).next().is_some()
    }
}
