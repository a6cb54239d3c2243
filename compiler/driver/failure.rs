//! The ways in which the command can fail, and their exit statuses.

use std::io::{self, Write};
use std::process::ExitCode;

use crate::{codegen, link};

pub enum Failure {
    /// The program has errors, which have been shown.
    Rejected,
    /// A file or tool is missing or unusable.
    Environment(String),
    Usage(String),
    /// A fault of the compiler.
    Internal(String),
}

impl Failure {
    pub fn status(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Rejected | Self::Environment(_) => 1,
            Self::Usage(_) => 2,
            Self::Internal(_) => 3,
        })
    }

    pub fn report(&self) {
        match self {
            Self::Rejected => {}
            Self::Environment(message) | Self::Usage(message) => {
                complain(&format!("error: {message}"))
            }
            Self::Internal(detail) => complain(&format!(
                "internal error: {detail}\n\
                 This is a fault in cll {}, not in your program. Please report it, with the program.",
                env!("CARGO_PKG_VERSION")
            )),
        }
    }
}

/// Writes a line to standard error. If that is closed, there is no one left to tell.
pub fn complain(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Writes to standard output. A reader that has stopped reading is no error.
pub fn say(text: &str) -> Result<(), Failure> {
    let mut output = io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Environment(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

impl From<codegen::Error> for Failure {
    fn from(error: codegen::Error) -> Self {
        match error {
            codegen::Error::Internal(detail) => Self::Internal(detail),
            codegen::Error::UnsupportedTarget(_) => Self::Usage(error.to_string()),
            codegen::Error::FrameTooLarge { .. } | codegen::Error::TooManyLiveValues { .. } => {
                Self::Environment(error.to_string())
            }
        }
    }
}

impl From<link::Error> for Failure {
    fn from(error: link::Error) -> Self {
        Self::Environment(error.to_string())
    }
}
