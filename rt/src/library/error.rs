//! Why a call failed, and where each thread keeps the text.

use std::ffi::{c_char, c_void};
use std::sync::OnceLock;

use cll_abi::interface::Status;
use libc::pthread_key_t;

use crate::runtime::Ending;

/// Stands for a key that the system refused.
const NO_KEY: pthread_key_t = pthread_key_t::MAX;

pub enum Error {
    Failed(String),
    InvalidArgument(String),
}

impl Error {
    pub fn failed(why: &str) -> Self {
        Self::Failed(format!("error: {why}"))
    }

    pub fn message(self) -> String {
        let (Self::Failed(message) | Self::InvalidArgument(message)) = self;
        message
    }

    /// Makes this the thread's last error.
    pub fn record(self) -> Status {
        let status = match self {
            Self::Failed(_) => Status::Failed,
            Self::InvalidArgument(_) => Status::InvalidArgument,
        };
        let text = self.message().trim_end().replace('\0', "\\0");
        if let Some(key) = key() {
            // SAFETY: the key's value is null or from `strndup`, which reads only the text.
            unsafe {
                let old = libc::pthread_getspecific(key);
                let new = libc::strndup(text.as_ptr().cast(), text.len()).cast::<c_void>();
                libc::free(if libc::pthread_setspecific(key, new) == 0 { old } else { new });
            }
        }
        status
    }
}

impl From<&Ending> for Error {
    fn from(ending: &Ending) -> Self {
        match ending {
            Ending::Failure(message) => Self::Failed(message.clone()),
            Ending::Exit(status) => Self::failed(&format!("the call exited with status {status}")),
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn cll_last_error() -> *const c_char {
    // SAFETY: the key is never deleted.
    let text = key().map(|key| unsafe { libc::pthread_getspecific(key) });
    text.filter(|text| !text.is_null()).map_or(c"".as_ptr(), |text| text.cast_const().cast())
}

/// The key's destructor is the C library's, so a thread may outlive this library.
#[unsafe(no_mangle)]
extern "C" fn cll_error_key() -> pthread_key_t {
    static KEY: OnceLock<pthread_key_t> = OnceLock::new();
    *KEY.get_or_init(|| {
        let mut key = NO_KEY;
        // SAFETY: `key` is valid for writing, and the key's values come from `malloc`.
        if unsafe { libc::pthread_key_create(&mut key, Some(libc::free)) } == 0 {
            key
        } else {
            NO_KEY
        }
    })
}

/// Each shared library has a runtime of its own, and the host calls the `cll_last_error` of only
/// one. So all take their key from whichever `cll_error_key` the dynamic linker puts first.
fn key() -> Option<pthread_key_t> {
    static FIRST: extern "C" fn() -> pthread_key_t = cll_error_key;
    // SAFETY: it is a plain static. The read is volatile so that the call is not bound early.
    let first = unsafe { (&raw const FIRST).read_volatile() };
    Some(first()).filter(|&key| key != NO_KEY)
}
