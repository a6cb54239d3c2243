//! Where an executable's `main` hands over.

use std::ffi::{CStr, c_char, c_int};

use cll_abi::layout::{FAILURE_STATUS, Image};

use crate::runtime::{self, Program, World};
use crate::settings::Settings;

/// The status for wrong usage, as in the `cll` command.
const USAGE_STATUS: c_int = 2;

/// # Safety
/// The first two arguments are `main`'s, and the image is one that the compiler made.
#[unsafe(no_mangle)]
unsafe extern "C" fn cll_rt_start(argc: c_int, argv: *const *const c_char, image: &Image) -> c_int {
    // SAFETY: `argv` has `argc` C strings.
    let argument = |index| unsafe { CStr::from_ptr(*argv.add(index)) }.to_string_lossy().into();
    let world = World::of_this_process((1..argc.max(0) as usize).map(argument).collect());
    let settings = match Settings::from_environment() {
        Ok(settings) => settings,
        Err(message) => {
            world.report(&["error: ", &message, "\n"]);
            return USAGE_STATUS;
        }
    };
    // SAFETY: the caller's promise.
    match unsafe { Program::of(image) } {
        Ok(program) => runtime::run(program, settings, world),
        Err(message) => {
            world.report(&["error: ", &message, "\n"]);
            FAILURE_STATUS
        }
    }
}
