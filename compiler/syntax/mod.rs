//! From text to a syntax tree.
//!
//! [`parse`] always returns a tree. What it could not read is an `Error` node, and has been
//! reported. The tree keeps within [`limits`], so later stages may recurse on it.

pub mod ast;
mod lexer;
pub mod limits;
mod literal;
pub mod lookalike;
mod parser;
mod token;

use crate::source::{Diagnostic, Diagnostics, FileId};

/// Recurses as deeply as the program nests: see [`limits::MAX_DEPTH`].
pub fn parse(file: FileId, text: &str, diagnostics: &mut Diagnostics) -> ast::File {
    let lexed = lexer::lex(file, text);
    let (declarations, parser_errors) = parser::parse(text, &lexed.tokens, &lexed.comments);

    let mut errors = lexed.errors.0;
    errors.extend(parser_errors.0);
    errors.sort_by_key(|error| error.span.start);
    for error in errors.into_iter().take(limits::MAX_ERRORS) {
        diagnostics.report(error);
    }
    ast::File { declarations, comments: lexed.comments }
}

/// The first errors that the lexer or the parser finds.
#[derive(Default)]
struct Errors(Vec<Diagnostic>);

impl Errors {
    fn report(&mut self, error: Diagnostic) {
        if self.0.len() < limits::MAX_ERRORS {
            self.0.push(error);
        }
    }
}

#[cfg(test)]
mod tests;
