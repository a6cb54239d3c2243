//! Does what compiled code does, through the same C functions.

use cll_abi::layout::{Context, ForkFrame, Word, fork_state, tag};

use super::SITE;
use crate::entry::exported as rt;
use crate::scheduler::{Worker, stack_pointer};
use crate::sync::{AtomicBool, Ordering};
use crate::value::{Heap, Value};

/// A closure here is an entry, one raw word and one counted scalar.
pub type Entry = unsafe fn(Cll, Word, Value) -> Value;

pub const UNIT: Value = Value::immediate(0);

pub unsafe extern "C" fn call(context: *mut Context, closure: Word) -> Word {
    // SAFETY: a context is the start of a worker, and the closure was made in this file.
    unsafe {
        let (cll, closure) = (Cll(&*context.cast()), Value::from_word(closure));
        let entry = std::mem::transmute::<Word, Entry>(closure.field(0));
        let (raw, captured) = (closure.field(1), Value::from_word(closure.field(2)).retain());
        cll.release(closure);
        let result = entry(cll, raw, captured);
        cll.release(captured);
        result.word()
    }
}

pub fn process<F: FnOnce(Cll) + Send + 'static>(heap: &Heap, body: F) -> Value {
    unsafe fn entry<F: FnOnce(Cll)>(cll: Cll, body: Word, _: Value) -> Value {
        // SAFETY: a process runs once.
        (unsafe { Box::from_raw(body as *mut F) })(cll);
        UNIT
    }
    let raw = [entry::<F> as Entry as usize as Word, Box::into_raw(Box::new(body)) as Word];
    heap.object(tag::CLOSURE, &raw, &[UNIT])
}

/// Something that has happened, or not yet.
#[derive(Clone, Copy)]
pub struct Event(&'static AtomicBool);

impl Event {
    pub fn new() -> Self {
        Self(Box::leak(Box::default()))
    }

    pub fn happen(self) {
        self.0.store(true, Ordering::Release);
    }

    pub fn has_happened(self) -> bool {
        self.0.load(Ordering::Acquire)
    }
}

#[derive(Clone, Copy)]
pub struct Cll(pub &'static Worker);

impl Cll {
    #[inline]
    pub fn check(self) {
        if stack_pointer() < self.0.heap.stack_limit().load(Ordering::Relaxed) {
            // SAFETY: the site exists.
            unsafe { rt::poll(self.0, SITE.0.into()) }
        }
    }

    /// A long computation.
    pub fn compute_until(self, is_done: impl Fn() -> bool) {
        while !is_done() {
            self.check();
            std::thread::yield_now();
        }
    }

    /// Runs `first`, with `second` as a latent fork that borrows `captured`.
    #[inline]
    pub fn fork<A, F: Fn(Self, Value) -> Value + Sync>(
        self,
        captured: Value,
        first: impl FnOnce() -> A,
        second: F,
    ) -> (A, Value) {
        unsafe fn entry<F: Fn(Cll, Value) -> Value>(
            cll: Cll,
            body: Word,
            captured: Value,
        ) -> Value {
            // SAFETY: the parent keeps the body until it has joined.
            (unsafe { &*(body as *const F) })(cll, captured)
        }
        #[repr(C)]
        struct Frame(ForkFrame, Entry, Word, Value);

        let newest = self.0.heap.newest_fork();
        let header = ForkFrame { older: newest.get(), state: fork_state(3, 1) };
        let mut frame = Frame(header, entry::<F>, &raw const second as Word, captured);
        let frame = &raw mut frame;
        newest.set(frame as usize);
        self.check();
        let first = first();
        // SAFETY: the frame is this call's, and a stolen task's result is a counted scalar.
        unsafe {
            newest.set((*frame).0.older);
            match if (*frame).0.state < 0 { rt::join(self.0, frame as Word) } else { 0 } {
                0 => (first, second(self, captured)),
                result => (first, Value::from_word(result)),
            }
        }
    }

    pub fn release(self, value: Value) {
        // SAFETY: the tests release only what they own, as the count of live objects confirms.
        unsafe { self.0.heap.release(value) }
    }

    pub fn boxed(self, int: i64) -> Value {
        self.0.heap.object(0, &[int as Word], &[])
    }

    pub fn unbox(self, value: Value) -> i64 {
        // SAFETY: the value came from `boxed`.
        let int = unsafe { value.field(0) } as i64;
        self.release(value);
        int
    }

    /// Lends a string to an entry.
    pub fn with_string<T>(self, text: &str, entry: impl FnOnce(Word) -> T) -> T {
        let string = self.0.heap.string(text);
        let result = entry(string.word());
        self.release(string);
        result
    }

    pub fn println(self, text: impl ToString) {
        // SAFETY: the argument is a string.
        self.with_string(&text.to_string(), |text| unsafe { rt::print_line(self.0, text) });
    }

    pub fn fail(self, message: &str) -> ! {
        // SAFETY: the site exists, and the argument is a string.
        unsafe { rt::fail(self.0, SITE.0.into(), self.0.heap.string(message).word()) }
    }

    pub fn sleep(self, milliseconds: Word) {
        // SAFETY: any number will do.
        unsafe { rt::sleep(self.0, milliseconds) }
    }
}
