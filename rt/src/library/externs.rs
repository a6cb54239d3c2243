//! Calls from CLL to C. The C function runs on the fiber, in the room below the stack limit.

use std::slice;

use cll_abi::ids::SiteId;
use cll_abi::interface::{Crossing, Custody, Extern, Thunk};
use cll_abi::layout::Word;

use super::marshal::{self, Words};
use super::record;
use crate::scheduler::Worker;
use crate::value::Value;

/// Returns the only result, or an object that holds several.
///
/// # Safety
/// The row has a scalar for each parameter, and the caller gives them up.
#[inline]
pub unsafe fn call_extern(
    worker: &'static Worker,
    site: SiteId,
    function: &Extern,
    row: *const Word,
) -> Word {
    if function.has_effects {
        worker.await_turn();
        worker.flush_output();
    }
    let prototype = &function.prototype;
    // SAFETY: an extern's code is a thunk.
    let thunk: Thunk =
        unsafe { std::mem::transmute(worker.runtime.program.address(function.code)) };
    let mut crossings = prototype.params.iter().chain(&prototype.results);
    // SAFETY: the caller's promise. Numbers and truth values are the same words on both sides.
    unsafe {
        if prototype.results.len() <= 1 && !crossings.any(|crossing| crossing.is_counted()) {
            return thunk(row);
        }
        let row = slice::from_raw_parts(row, prototype.params.len());
        let result = converting(worker, function, thunk, row);
        result.unwrap_or_else(|complaint| worker.fail_at(site, &complaint))
    }
}

unsafe fn converting(
    worker: &Worker,
    Extern { prototype, .. }: &Extern,
    thunk: Thunk,
    row: &[Word],
) -> Result<Word, String> {
    let (heap, name) = (&worker.heap, &prototype.symbol);
    let (mut arguments, mut blocks) = (Vec::new(), Vec::new());
    for (number, (&crossing, &scalar)) in (1..).zip(prototype.params.iter().zip(row)) {
        // SAFETY: the scalar is of the parameter's type.
        let converted = unsafe { marshal::to_c(crossing, scalar) };
        let converted =
            converted.map_err(|flaw| format!("argument {number} of `{name}` {flaw}"))?;
        arguments.extend(&converted.words[..crossing.words()]);
        blocks.push(converted.block);
    }
    let mut outputs: Vec<Word> = vec![0; prototype.results.iter().map(|it| it.words()).sum()];
    let (first, returns) = (outputs.as_mut_ptr(), prototype.returned().is_some());
    if !returns {
        arguments.extend((0..outputs.len()).map(|index| first.wrapping_add(index) as Word));
    }
    // SAFETY: these are the arguments that the thunk loads.
    let returned = unsafe { thunk(arguments.as_ptr()) };
    if returns {
        outputs[0] = returned;
    }

    // A result may point into an argument, so the blocks last until it has been copied.
    let (mut words, mut results) = (Words::new(outputs.as_ptr()), Vec::new());
    for &crossing in &prototype.results {
        // SAFETY: the `extern` declaration promises what the C function gives.
        unsafe {
            let words = words.take(crossing);
            marshal::validate(crossing, words)
                .map_err(|flaw| format!("a result of `{name}` {flaw}"))?;
            results.push((crossing, marshal::from_c(heap, crossing, words)));
        }
    }
    for (&crossing, &scalar) in prototype.params.iter().zip(row) {
        if crossing.is_counted() && crossing != Crossing::Handle(Custody::Given) {
            // SAFETY: the caller gave the scalar up, and C did not take it.
            unsafe { heap.release(Value::from_word(scalar)) };
        }
    }
    Ok(match results[..] {
        [] => 0,
        [(_, result)] => result,
        // SAFETY: `from_c` gave a reference for each counted crossing.
        _ => unsafe { record(heap, 0, Vec::new(), results.into_iter()) }.word(),
    })
}
