//! The text of every file of a program, and the lines and columns of places in it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use cranelift_entity::PrimaryMap;

use super::{FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    User,
    /// The standard library.
    Library,
}

#[derive(Debug, Default)]
pub struct Sources {
    files: PrimaryMap<FileId, SourceFile>,
}

/// Characters are counted ahead of time for every block of this many bytes, so that finding a
/// column never scans a long line.
const BLOCK: usize = 128;

#[derive(Debug)]
struct SourceFile {
    path: PathBuf,
    text: String,
    origin: Origin,
    line_starts: Vec<usize>,
    characters_before_block: Vec<usize>,
}

impl Sources {
    pub fn add(&mut self, path: PathBuf, text: String, origin: Origin) -> FileId {
        let breaks = text.match_indices('\n').map(|(offset, _)| offset + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        let totals = text.as_bytes().chunks(BLOCK).scan(0, |total, block| {
            *total += count_characters(block);
            Some(*total)
        });
        let characters_before_block = std::iter::once(0).chain(totals).collect();
        self.files.push(SourceFile { path, text, origin, line_starts, characters_before_block })
    }

    /// The files that the user wrote.
    pub fn user_paths(&self) -> impl Iterator<Item = &Path> {
        self.files.values().filter(|file| file.origin == Origin::User).map(|file| &*file.path)
    }

    pub fn path(&self, file: FileId) -> &Path {
        &self.files[file].path
    }

    pub fn origin(&self, file: FileId) -> Origin {
        self.files[file].origin
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.files[file].text
    }

    pub fn snippet(&self, span: Span) -> &str {
        &self.text(span.file)[self.bytes(span)]
    }

    /// The line and column at which `span` starts. Both count from one; columns count characters.
    pub fn position(&self, span: Span) -> (u32, u32) {
        let (file, offset) = (&self.files[span.file], self.bytes(span).start);
        let line = self.line_of(span.file, offset);
        let column =
            file.characters_before(offset) - file.characters_before(file.line_starts[line]);
        (line as u32 + 1, column as u32 + 1)
    }

    /// The bytes of `span`, kept within its file and to whole characters.
    pub(super) fn bytes(&self, span: Span) -> Range<usize> {
        let text = self.text(span.file);
        let start = text.floor_char_boundary(span.start as usize);
        start..text.floor_char_boundary(span.end as usize).max(start)
    }

    /// The line that holds the byte at `offset`, from zero.
    pub(super) fn line_of(&self, file: FileId, offset: usize) -> usize {
        self.files[file].line_starts.partition_point(|&start| start <= offset) - 1
    }

    /// The bytes of a line, without its line break.
    pub(super) fn line_bytes(&self, file: FileId, line: usize) -> Range<usize> {
        let SourceFile { line_starts, text, .. } = &self.files[file];
        line_starts[line]..line_starts.get(line + 1).map_or(text.len(), |next| next - 1)
    }
}

impl SourceFile {
    fn characters_before(&self, offset: usize) -> usize {
        let block = offset / BLOCK;
        let rest = &self.text.as_bytes()[block * BLOCK..offset];
        self.characters_before_block[block] + count_characters(rest)
    }
}

/// Counts the bytes that start a character, so `bytes` may be cut anywhere.
fn count_characters(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte & 0b1100_0000 != 0b1000_0000).count()
}
