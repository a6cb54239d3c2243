//! From the text of a `.lo` file to its items.
//!
//! An item that cannot be read is reported and left out. Terms keep within the limits of CLL's
//! syntax, so later stages may recurse on them.

pub mod ast;
mod item;
mod lexer;
mod operator;
mod parser;
mod term;

use crate::source::{Diagnostics, FileId};
use parser::Parser;

pub use item::missing_dot;
pub use operator::Operator;

pub fn parse(file: FileId, text: &str, diagnostics: &mut Diagnostics) -> Vec<ast::Item> {
    Parser::new(file, text, diagnostics).items()
}

/// The text of `--query`: a goal, whose `.` may be left out.
pub fn parse_query(
    file: FileId,
    text: &str,
    limit: Option<u64>,
    diagnostics: &mut Diagnostics,
) -> Option<ast::Item> {
    Parser::new(file, text, diagnostics).lone_query(limit).ok()
}

#[cfg(test)]
mod tests;
