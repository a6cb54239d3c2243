//! The engine that runs LolliMon (López, Pfenning, Polakow and Watkins, *Monadic Concurrent Linear
//! Logic Programming*, 2005). [`cll_abi::logic`] is its contract with compiled clauses.
//!
//! Each layer uses only those before it:
//!
//! - `term` has the heap, reduction, unification and garbage collection;
//! - `context` has the assumptions, their indexes, and the ledger of resources;
//! - `search` is backward chaining, and interprets the formulas that are not compiled;
//! - `forward` is the monad: it calls `search` for a rule's premises, which calls it for `{G}`;
//! - `query` runs the file's queries, and `show` prints terms.
//!
//! It all runs on one worker and in constant native stack.

mod context;
mod forward;
mod query;
mod search;
mod show;
mod term;

use cll_abi::ids::{CodeId, Id};
use cll_abi::layout::Word;
use cll_abi::logic::Tables;

use crate::scheduler::Worker;
use crate::solution::Shuffle;
use crate::value::Value;
use context::{Context, Handle};
use forward::Runs;
use search::{Choice, Hypotheses};
use show::Printer;
pub use term::Term;
use term::Terms;

/// The terms come first, and so do their registers.
#[repr(C)]
pub struct Machine {
    pub terms: Terms,
    context: Context,
    tables: &'static Tables,
    /// An immortal closure for each [`CodeId`]: a header of zeros, and the address.
    closures: &'static [[Word; 2]],
    /// Never empty during a search.
    choices: Vec<Choice>,
    /// The terms that choices have saved.
    saved: Vec<Term>,
    runs: Runs,
    /// The rows that the latest assumptions have added.
    added: Vec<Handle>,
    /// Kept for its memory.
    hypotheses: Option<Box<Hypotheses>>,
    random: Shuffle,
    printer: Printer,
}

/// A closure of compiled code, without captures or arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Code(Term);

impl Code {
    /// # Safety
    /// The word is such a closure, and so is even.
    pub unsafe fn from_word(word: Word) -> Self {
        Self(Term::number(word >> 1))
    }
}

/// Runs the program's queries, or ends it with an error.
///
/// # Safety
/// The worker is on a fiber, and its program was compiled from LolliMon.
pub unsafe fn run(worker: &'static Worker) {
    let program = &worker.runtime.program;
    let tables = Tables::decode(&program.description.logic).expect("the compiler encoded them");
    let tables: &'static Tables = Box::leak(Box::new(tables));
    // The lowering makes this code last.
    let closures =
        (0..=tables.resume.index()).map(|id| [0, program.address(CodeId::new(id)) as Word]);
    let mut machine = Box::new(Machine {
        // SAFETY: the caller's promise.
        terms: unsafe { Terms::new(worker, tables) },
        context: Context::new(tables.symbols.len()),
        tables,
        closures: closures.collect::<Vec<_>>().leak(),
        choices: Vec::new(),
        saved: Vec::new(),
        runs: Runs::default(),
        added: Vec::new(),
        hypotheses: None,
        random: Shuffle::new(worker.runtime.settings.seed.unwrap_or_default()),
        printer: Printer::default(),
    });
    machine.run_queries();
}

impl Machine {
    #[inline(always)]
    fn code(&self, id: CodeId) -> Code {
        // SAFETY: it is one of the closures that `run` made.
        unsafe { Code::from_word(&raw const self.closures[id.index()] as Word) }
    }

    /// Returns an encoded request.
    #[inline(always)]
    fn execute(&mut self, Code(closure): Code) -> Word {
        let worker = self.terms.worker;
        // SAFETY: `run` is on a fiber, and the closure is immortal. The code reaches the machine
        // only through this address, while this borrow waits.
        unsafe {
            (*worker.context()).logic = std::ptr::from_mut(self) as usize;
            worker.call(Value::from_word(closure.word()))
        }
    }

    #[inline(always)]
    fn argument(&self, position: usize) -> Term {
        // SAFETY: compiled code has just put a term there.
        unsafe { Term::from_word(self.terms.registers.arguments[position]) }
    }

    #[inline(always)]
    fn continuation(&self) -> Term {
        // SAFETY: the register holds a frame, and collections keep it.
        unsafe { Term::from_word(self.terms.registers.continuation) }
    }
}
