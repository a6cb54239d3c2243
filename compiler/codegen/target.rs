//! Every setting that Cranelift is given.

use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use target_lexicon::{Aarch64Architecture, Architecture, OperatingSystem};

use super::{Error, Options};

/// One fetch block, so that a function's speed depends less on the sizes of those before it.
pub const FUNCTION_ALIGNMENT: u32 = 32;

/// No CPU feature is turned on, so a program runs on every processor of its architecture.
pub fn isa(options: &Options) -> Result<OwnedTargetIsa, Error> {
    let target = &options.target;
    let known = matches!(
        target.architecture,
        Architecture::X86_64 | Architecture::Aarch64(Aarch64Architecture::Aarch64)
    );
    if !known || target.operating_system != OperatingSystem::Linux {
        return Err(Error::UnsupportedTarget(target.clone()));
    }

    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_verifier", if options.verify { "true" } else { "false" }),
        // The code is position-independent without this flag, because every symbol is declared
        // colocated and so is addressed relative to the program counter. All that the flag would
        // add is a load from the global offset table for each address.
        ("is_pic", "false"),
        // It holds the worker's context.
        ("enable_pinned_reg", "true"),
        // Tail calls need them on x86-64, and profilers like them.
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "true"),
        // A function may return more scalars than there are registers.
        ("enable_multi_ret_implicit_sret", "true"),
        // The room below the stack limit holds the largest frame, so none can skip a guard page.
        ("enable_probestack", "false"),
    ] {
        flags.set(name, value).map_err(Error::internal)?;
    }
    let builder = isa::lookup(target.clone()).map_err(Error::internal)?;
    builder.finish(settings::Flags::new(flags)).map_err(Error::internal)
}
