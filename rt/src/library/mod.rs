//! Compiled code as a guest in a C program.
//!
//! A call borrows an *instance*: a runtime of its own, whose first worker is the calling thread.
//! So calls from many threads, and calls from C code that CLL itself called, never meet, and a
//! failure can halt one team without disturbing the rest. An instance whose call succeeded waits,
//! with its stacks and threads, for the next. One whose call failed is taken apart.
//!
//! The instances of a process share only what [`process`] holds, and the values of `val`s and
//! handles, which are immortal or counted atomically.

mod error;
mod externs;
mod instance;
mod marshal;
mod process;
mod streams;

use std::cell::Cell;
use std::ffi::c_void;

use cll_abi::interface::{Crossing, Export, Purpose, Status};
use cll_abi::layout::{Image, Word, tag};

use self::error::Error;
pub use self::externs::call_extern;
use self::instance::Instance;
use self::marshal::Words;
use crate::runtime::{Program, Runtime};
use crate::scheduler::{Concurrency, Worker};
use crate::value::{Heap, Value};

/// Each level of a recursion through C holds an instance, and so its stacks.
const MAX_NESTED_CALLS: usize = 1000;

thread_local! {
    static NESTED_CALLS: Cell<usize> = const { Cell::new(0) };
}

/// # Safety
/// The image is one that the compiler made, and `words` are the C arguments of its export.
#[unsafe(no_mangle)]
unsafe extern "C" fn cll_rt_call(image: &Image, export: usize, words: *const Word) -> Status {
    // SAFETY: the caller's promise.
    let load = || unsafe { Program::of(image) };
    let outcome = nested(|| {
        instance::borrow(image.code as usize, load, |instance| {
            let export = &instance.interface().exports[export];
            // SAFETY: the caller's promise.
            unsafe { call(instance, export, words) }
        })
    });
    outcome.map_or_else(Error::record, |()| Status::Ok)
}

/// # Safety
/// The pointer is null, or is a result that has not been freed.
#[unsafe(no_mangle)]
unsafe extern "C" fn cll_free(result: *mut c_void) {
    // SAFETY: every result is one block from `malloc`.
    unsafe { libc::free(result) }
}

/// Initialises the `val`s of an executable that has exports, as its first call from C would.
pub fn initialise(Runtime { program, world, .. }: &Runtime) -> Result<(), String> {
    process::adopt(world.clone());
    let load = || Ok(program.clone());
    nested(|| instance::borrow(program.code, load, Instance::initialise)).map_err(Error::message)
}

fn nested(body: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
    let depth = NESTED_CALLS.get();
    if depth == MAX_NESTED_CALLS {
        return Err(Error::failed("stack overflow: the recursion through C is too deep"));
    }
    NESTED_CALLS.set(depth + 1);
    let outcome = body();
    NESTED_CALLS.set(depth);
    outcome
}

/// # Safety
/// `words` are the export's C arguments.
unsafe fn call(
    instance: &Instance,
    export: &'static Export,
    words: *const Word,
) -> Result<(), Error> {
    // SAFETY: a destructor has one argument.
    if export.purpose == Purpose::Destructor && unsafe { *words } == 0 {
        return Ok(());
    }
    // SAFETY: the caller's promise.
    unsafe { validate(export, Words::new(words)) }.map_err(|complaint| {
        Error::InvalidArgument(format!("{}: {complaint}", export.prototype.symbol))
    })?;
    instance.initialise()?;
    let concurrency = if export.parallel { Concurrency::Parallel } else { Concurrency::Sequential };
    instance.run(concurrency, move |worker| {
        let mut words = Words::new(words);
        // SAFETY: the arguments are valid, the recipe captures them and returns the results, and
        // the out-pointers follow the arguments.
        unsafe {
            let closure = closure(worker, export, &mut words);
            let results = Value::from_word(worker.call(closure));
            let delivered = deliver(worker, export, results, words);
            worker.heap.release(results);
            delivered
        }
    })
}

/// Looks at every argument before any is consumed.
unsafe fn validate(export: &Export, mut words: Words) -> Result<(), String> {
    for (number, &crossing) in (1..).zip(&export.prototype.params) {
        // SAFETY: the words are the export's.
        unsafe { marshal::validate(crossing, words.take(crossing)) }
            .map_err(|flaw| format!("argument {number} {flaw}"))?;
    }
    for (number, &crossing) in (1..).zip(&export.prototype.results) {
        // SAFETY: as above.
        if unsafe { words.take(crossing) }.contains(&0) {
            return Err(format!("the pointer for result {number} is null"));
        }
    }
    Ok(())
}

unsafe fn closure(worker: &Worker, export: &Export, words: &mut Words) -> Value {
    let heap = &worker.heap;
    let arguments = export.prototype.params.iter().map(|&crossing| {
        // SAFETY: the words are the export's, and valid.
        (crossing, unsafe { marshal::from_c(heap, crossing, words.take(crossing)) })
    });
    let code = worker.runtime.program.address(export.code) as Word;
    // SAFETY: `from_c` gives a reference for each counted crossing.
    unsafe { record(heap, tag::CLOSURE, vec![code], arguments) }
}

/// An object with these raw fields and then these scalars, whose references it takes over.
unsafe fn record(
    heap: &Heap,
    tag: u16,
    mut raw: Vec<Word>,
    scalars: impl Iterator<Item = (Crossing, Word)>,
) -> Value {
    let mut counted = Vec::new();
    for (crossing, word) in scalars {
        if crossing.is_counted() {
            // SAFETY: the caller's promise.
            counted.push(unsafe { Value::from_word(word) });
        } else {
            raw.push(word);
        }
    }
    heap.object(tag, &raw, &counted)
}

/// Writes all the results, or none.
unsafe fn deliver(
    worker: &Worker,
    export: &Export,
    results: Value,
    mut words: Words,
) -> Result<(), Error> {
    let crossings = &export.prototype.results;
    let (mut raw, mut counted) = (0, crossings.iter().filter(|it| !it.is_counted()).count());
    let mut converted = Vec::with_capacity(crossings.len());
    for &crossing in crossings {
        let next = if crossing.is_counted() { &mut counted } else { &mut raw };
        // SAFETY: the object has a field for each result, the raw ones first.
        let result = unsafe { marshal::to_c(crossing, results.field(*next)) };
        *next += 1;
        converted.push(result.map_err(|flaw| {
            Error::failed(&format!("a result of {} {flaw}", export.prototype.symbol))
        })?);
    }
    worker.runtime.world.flush_output()?;
    for (&crossing, mut result) in crossings.iter().zip(converted) {
        if let Some(block) = result.block.take() {
            block.leak();
        }
        // SAFETY: the out-pointers are not null, and the caller gets a reference to each handle.
        unsafe {
            if let Crossing::Handle(_) = crossing {
                Value::from_word(result.words[0]).retain();
            }
            marshal::store(crossing, result.words, words.take(crossing));
        }
    }
    Ok(())
}
