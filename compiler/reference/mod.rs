//! Tests the whole compiler against the report's semantics.
//!
//! `machine` runs the typed core by the report's rules and finds every outcome of a small program.
//! `generate` writes well-typed programs, and `differential` requires that whatever their
//! executables do is among those outcomes. `suites` tests the machine itself.

mod differential;
mod generate;
mod machine;
mod stages;
mod suites;
