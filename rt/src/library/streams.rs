//! The standard streams, when they are the host's too.

use std::io::{self, ErrorKind, Write};
use std::mem::MaybeUninit;
use std::ptr::null_mut;

use super::error::Error;
use crate::io::{Descriptor, Flush, Output, cause};
use crate::runtime::World;

impl World {
    pub(super) fn of_the_host() -> Self {
        let policy =
            if Descriptor::STDOUT.is_terminal() { Flush::EachLine } else { Flush::WhenFull };
        Self {
            output: Output::new(Harmless(Descriptor::STDOUT), policy),
            errors: Output::new(Harmless(Descriptor::STDERR), Flush::EachPrint),
            ..Self::of_this_process(Vec::new())
        }
    }

    /// Every call ends with this, so what it printed comes before what the host prints next.
    pub(super) fn flush_output(&self) -> Result<(), Error> {
        self.output.flush().map_err(|error| {
            self.output.discard();
            Error::failed(&format!("cannot write to standard output: {}", cause(&error)))
        })
    }
}

/// A stream on which a closed pipe is an error, and not a signal that ends the host.
struct Harmless(Descriptor);

impl Write for Harmless {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (mut pipe, mut old) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: `sigemptyset` and the first `pthread_sigmask` fill the sets that the rest read.
        unsafe {
            libc::sigemptyset(pipe.as_mut_ptr());
            libc::sigaddset(pipe.as_mut_ptr(), libc::SIGPIPE);
            libc::pthread_sigmask(libc::SIG_BLOCK, pipe.as_ptr(), old.as_mut_ptr());
            let written = self.0.write(bytes);
            if written.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe) {
                let at_once = libc::timespec { tv_sec: 0, tv_nsec: 0 };
                libc::sigtimedwait(pipe.as_ptr(), null_mut(), &at_once);
            }
            libc::pthread_sigmask(libc::SIG_SETMASK, old.as_ptr(), null_mut());
            // An executable takes a closed pipe for the end of its work, which a call must not.
            written.map_err(|error| match error.kind() {
                ErrorKind::BrokenPipe => io::Error::other(error),
                _ => error,
            })
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
