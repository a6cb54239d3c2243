//! Buffered input and output. Nothing here knows of workers or of CLL's values.

mod decoder;
mod descriptor;
mod files;
mod output;
mod reader;

pub use descriptor::{Descriptor, cause};
pub use files::{Access, Files, Handle, OpenFile};
pub use output::{Flush, Output};
pub use reader::{Reader, Wanted};
