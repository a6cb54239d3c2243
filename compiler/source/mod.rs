//! Source files, positions in them, and what the compiler has to say about them.

mod diagnostic;
mod span;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use span::{FileId, Span};
