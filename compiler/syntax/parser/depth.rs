//! Keeps the tree within its limits.
//!
//! Counting the parser's own recursion is not enough: a loop reads `a + b + c`, and each `+`
//! pushes all that came before it one level down. So the parser also tracks the deepest leaf of
//! the subtree that it is building.

use super::{Parse, Parser};
use crate::source::Diagnostic;
use crate::syntax::limits::MAX_DEPTH;

#[derive(Default)]
pub struct Depth {
    /// Of the root of the subtree being built.
    root: usize,
    /// Of its deepest leaf so far.
    deepest: usize,
}

impl Parser<'_> {
    /// Parses a child of the node being built.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let Depth { root, deepest } = self.depth;
        self.depth = Depth { root: root + 1, deepest: root + 1 };
        let child = self.check_depth().and_then(|()| parse(self));
        self.depth = Depth { root, deepest: deepest.max(self.depth.deepest) };
        child
    }

    /// Notes that the subtree built so far becomes the child of a new node.
    pub(super) fn sink(&mut self) -> Parse<()> {
        self.depth.deepest += 1;
        self.check_depth()
    }

    fn check_depth(&mut self) -> Parse<()> {
        if self.depth.deepest <= MAX_DEPTH {
            return Ok(());
        }
        let message = format!("this is nested more than {MAX_DEPTH} levels deep");
        let help = "each operator, `let` or `;` in a chain is a level; move some into a function";
        Err(self.abandon(Diagnostic::error(self.span(), message).help(help)))
    }

    pub(super) fn room_for_another<T>(&mut self, parts: &[T], limit: usize) -> Parse<()> {
        if parts.len() < limit {
            return Ok(());
        }
        let message = format!("there may be at most {limit} of these in a row");
        Err(self.abandon(Diagnostic::error(self.span(), message).label("this is one too many")))
    }
}
