//! Keeps Rust's backtrace printer, over a third of a small executable, out of compiled programs.
//!
//! The panic handler reaches its DWARF reader only through a callback that it gives the unwinder.
//! Link-time optimisation sees that this unwinder never calls back, and drops the rest. A panic
//! still says where it happened, and debuggers are not affected. `build.rs` then makes the symbol
//! local, so that other code in the executable gets the real one.

use std::ffi::{c_int, c_void};

const END_OF_STACK: c_int = 5;

#[unsafe(no_mangle)]
extern "C" fn _Unwind_Backtrace(_each_frame: *const c_void, _state: *mut c_void) -> c_int {
    END_OF_STACK
}
