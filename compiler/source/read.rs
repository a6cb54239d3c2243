//! Reading a source file: the only input or output in the front end.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::{error, fmt};

use super::encoding::{EncodingError, decode};

pub const MAX_FILE_BYTES: u64 = 8 << 20;

/// Displays as one line that names the file.
#[derive(Debug)]
pub struct ReadError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug)]
enum Cause {
    System(io::Error),
    TooLarge,
    Encoding(EncodingError),
}

/// The text of a file in UTF-8, or in UTF-16 with a byte-order mark. Its lines end in `\n`.
pub fn read(path: &Path) -> Result<String, ReadError> {
    let failure = |cause| ReadError { path: path.to_owned(), cause };
    let mut bytes = Vec::new();
    // A pipe has no length to ask for, so the limit is on what is read.
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| failure(Cause::System(error)))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(failure(Cause::TooLarge));
    }
    decode(&bytes).map_err(|error| failure(Cause::Encoding(error)))
}

impl ReadError {
    /// Whether there is no such file, in which case a search may go on to the next folder.
    pub fn is_missing(&self) -> bool {
        matches!(&self.cause, Cause::System(error) if error.kind() == ErrorKind::NotFound)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.display();
        match &self.cause {
            Cause::System(error) => match error.kind() {
                ErrorKind::NotFound => write!(f, "cannot read {path}: there is no such file"),
                ErrorKind::IsADirectory => write!(f, "cannot read {path}: it is a folder"),
                _ => write!(f, "cannot read {path}: {error}"),
            },
            Cause::TooLarge => {
                let limit = MAX_FILE_BYTES >> 20;
                write!(f, "cannot read {path}: a source file may have at most {limit} MiB")
            }
            Cause::Encoding(error) => write!(f, "{path}:{}:{}: {error}", error.line, error.column),
        }
    }
}

impl error::Error for ReadError {}
