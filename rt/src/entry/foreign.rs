//! The interface to C.

use cll_abi::ids::SiteId;
use cll_abi::layout::Word;

use crate::library;
use crate::runtime::Ending;
use crate::scheduler::Worker;

pub unsafe fn call_extern(
    worker: &'static Worker,
    site: SiteId,
    position: usize,
    row: *const Word,
) -> Word {
    let function = &worker.runtime.program.description.interface.externs[position];
    // SAFETY: the row has the extern's arguments.
    unsafe { library::call_extern(worker, site, function, row) }
}

pub fn initialise(worker: &'static Worker) {
    if let Err(message) = library::initialise(worker.runtime) {
        worker.end(Ending::Failure(message));
    }
}
