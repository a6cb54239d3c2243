//! The files that a program has open, known to it by number.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};

use super::{Reader, cause};
use crate::sync::{Arc, Mutex};

const WRITE_BUFFER_BYTES: usize = 64 << 10;

/// Never reused, so a stale one cannot reach another file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Handle(pub i64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    Append,
}

pub struct OpenFile {
    path: String,
    stream: Stream,
}

enum Stream {
    Reading(Reader),
    /// The file is locked while blocked in a write, and the buffer never is.
    Writing {
        buffer: Mutex<Vec<u8>>,
        file: Mutex<File>,
    },
}

/// Errors are messages for the program's user, naming the path and the cause.
impl OpenFile {
    /// May block.
    pub fn open(path: String, access: Access) -> Result<Self, String> {
        let mut options = OpenOptions::new();
        match access {
            Access::Read => options.read(true),
            Access::Write => options.write(true).create(true).truncate(true),
            Access::Append => options.append(true).create(true),
        };
        let open = options.open(&path).and_then(|file| match file.metadata() {
            Ok(metadata) if metadata.is_dir() => Err(io::Error::from_raw_os_error(libc::EISDIR)),
            _ => Ok(file),
        });
        let file = open.map_err(|error| format!("cannot open {path}: {}", cause(&error)))?;
        let stream = match access {
            Access::Read => Stream::Reading(Reader::new(file)),
            _ => Stream::Writing { buffer: Mutex::default(), file: Mutex::new(file) },
        };
        Ok(Self { path, stream })
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn reader(&self) -> Result<&Reader, String> {
        match &self.stream {
            Stream::Reading(reader) => Ok(reader),
            _ => Err(format!("cannot read {}: it is open for writing", self.path)),
        }
    }

    /// Buffers the text, and says whether it is time to `flush`.
    pub fn write(&self, text: &str) -> Result<bool, String> {
        let Stream::Writing { buffer, .. } = &self.stream else {
            return Err(format!("cannot write {}: it is open for reading", self.path));
        };
        let mut buffer = buffer.lock();
        buffer.extend_from_slice(text.as_bytes());
        Ok(buffer.len() >= WRITE_BUFFER_BYTES)
    }

    /// May block.
    pub fn flush(&self) -> Result<(), String> {
        let Stream::Writing { buffer, file } = &self.stream else { return Ok(()) };
        let mut file = file.lock();
        let bytes = std::mem::take(&mut *buffer.lock());
        let written = file.write_all(&bytes);
        written.map_err(|error| format!("cannot write {}: {}", self.path, cause(&error)))
    }

    fn is_being_flushed(&self) -> bool {
        matches!(&self.stream, Stream::Writing { file, .. } if file.try_lock().is_none())
    }
}

#[derive(Default)]
pub struct Files(Mutex<Table>);

#[derive(Default)]
struct Table {
    open: BTreeMap<Handle, Arc<OpenFile>>,
    newest: Handle,
}

impl Files {
    pub fn insert(&self, file: OpenFile) -> Handle {
        let mut table = self.0.lock();
        table.newest.0 += 1;
        let handle = table.newest;
        table.open.insert(handle, Arc::new(file));
        handle
    }

    pub fn get(&self, handle: Handle) -> Result<Arc<OpenFile>, String> {
        self.0.lock().open.get(&handle).cloned().ok_or_else(not_open)
    }

    pub fn remove(&self, handle: Handle) -> Result<Arc<OpenFile>, String> {
        self.0.lock().open.remove(&handle).ok_or_else(not_open)
    }

    /// As [`Self::flush_all`], for a thread that can allocate nothing and may hold any lock.
    pub fn salvage(&self) {
        for file in self.0.try_lock().iter().flat_map(|table| table.open.values()) {
            if let Stream::Writing { buffer, file } = &file.stream
                && let (Some(mut file), Some(mut buffer)) = (file.try_lock(), buffer.try_lock())
            {
                _ = file.write_all(&buffer);
                buffer.clear();
            }
        }
    }

    /// Saves what was written to files that a program ends without closing. One that is stuck in
    /// a write is passed over, so that the program does end.
    pub fn flush_all(&self) -> Result<(), String> {
        let open = std::mem::take(&mut self.0.lock().open);
        let files = open.values().filter(|file| !file.is_being_flushed());
        let errors: Vec<_> = files.filter_map(|file| file.flush().err()).collect();
        errors.into_iter().next().map_or(Ok(()), Err)
    }
}

fn not_open() -> String {
    "the file is not open".to_owned()
}
