//! How large a syntax tree may be.

/// The depth of a tree. Each link in a chain of operators, arguments, `let`s or `;`s is a level.
/// A pass that recurses on the tree, as the parser does, needs a stack of up to 1 GB for this.
pub const MAX_DEPTH: usize = 20_000;

/// The parts of a tuple or list pattern, and the parameters or indexes of one form.
pub const MAX_PARTS: usize = 5_000;

/// The premises of one receiver. Each has a plan for finding all the others.
pub const MAX_PREMISES: usize = 100;

/// The elements of a list literal.
pub const MAX_ELEMENTS: usize = 200_000;

/// The sort in `forall a, b : sort. A`, of which each name gets a copy.
pub const MAX_SHARED_SORT_BYTES: usize = 100;

/// The syntax errors reported for one file. A file with more is probably not CLL.
pub const MAX_ERRORS: usize = 100;
