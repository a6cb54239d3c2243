//! Source files, positions in them, and what the compiler has to say about them.

mod diagnostic;
mod encoding;
mod read;
mod render;
mod sources;
mod span;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use read::read;
pub use render::{Colour, render};
pub use sources::{Origin, Sources};
pub use span::{FileId, Span};

#[cfg(test)]
mod tests;
