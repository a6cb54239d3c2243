//! The standard streams, without the standard library's buffers and locks.

use std::io::{self, ErrorKind, Read, Write};

unsafe extern "C" {
    static mut stdout: *mut libc::FILE;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Descriptor(libc::c_int);

impl Descriptor {
    pub const STDIN: Self = Self(libc::STDIN_FILENO);
    pub const STDOUT: Self = Self(libc::STDOUT_FILENO);
    pub const STDERR: Self = Self(libc::STDERR_FILENO);

    pub fn is_terminal(self) -> bool {
        // SAFETY: `isatty` accepts any number.
        unsafe { libc::isatty(self.0) == 1 }
    }

    /// Whether a write can wait for a reader, as one to a pipe, a socket or a terminal does.
    pub fn has_reader(self) -> bool {
        // SAFETY: `lseek` accepts any number, and this leaves the position as it is.
        unsafe { libc::lseek(self.0, 0, libc::SEEK_CUR) < 0 }
    }

    /// Whether a write of up to `PIPE_BUF` bytes would return at once.
    pub fn has_room(self) -> bool {
        let mut request = libc::pollfd { fd: self.0, events: libc::POLLOUT, revents: 0 };
        // SAFETY: the array has the one element that the call is told of.
        unsafe { libc::poll(&mut request, 1, 0) != 0 }
    }

    /// Retries a call, since the parent process may have left the stream non-blocking.
    fn transfer(self, events: libc::c_short, mut call: impl FnMut() -> isize) -> io::Result<usize> {
        loop {
            if let Ok(bytes) = usize::try_from(call()) {
                return Ok(bytes);
            }
            let error = io::Error::last_os_error();
            if error.kind() != ErrorKind::WouldBlock {
                return Err(error);
            }
            let mut request = libc::pollfd { fd: self.0, events, revents: 0 };
            // SAFETY: the array has the one element that the call is told of.
            unsafe { libc::poll(&mut request, 1, -1) };
        }
    }
}

impl Read for Descriptor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the buffer is valid for writing its whole length.
        let read = || unsafe { libc::read(self.0, buffer.as_mut_ptr().cast(), buffer.len()) };
        self.transfer(libc::POLLIN, read)
    }
}

impl Write for Descriptor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if *self == Self::STDOUT {
            // Whatever C code has printed came earlier, so it must get there first.
            // SAFETY: the C library sets `stdout` before any other code runs.
            unsafe { libc::fflush(stdout) };
        }
        // SAFETY: the bytes are valid for reading their whole length.
        let write = || unsafe { libc::write(self.0, bytes.as_ptr().cast(), bytes.len()) };
        self.transfer(libc::POLLOUT, write)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    let mut text = error.to_string();
    text.truncate(text.find(" (os error").unwrap_or(text.len()));
    text
}
