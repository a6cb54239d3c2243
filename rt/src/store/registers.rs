//! The variables of a clause while it is being matched, and the operations on them.

use std::ops::{Index, IndexMut};

use cll_abi::ids::{CodeId, Id, Register};
use cll_abi::layout::{Word, tag};
use cll_abi::network::Network;
use cll_abi::plan::{Captures, Check, Operation, Pattern, Scalar, Words};

use super::Host;
use super::invent::invent;
use super::program::{Program, equal};
use crate::value::{Heap, Size, Value};

/// A register borrows its value from a row or from `temporaries`. A plan reads only registers
/// that it has set from rows that are still there, which is why the operations here are sound.
pub struct Registers<'p> {
    program: Program<'p>,
    words: Vec<Word>,
    temporaries: Vec<Value>,
}

/// How many temporaries there were at some point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark(u32);

impl<'p> Registers<'p> {
    pub fn new(program: Program<'p>, network: &Network) -> Self {
        let clauses = network.clauses.values().map(|clause| &clause.body);
        let bodies = clauses.chain(network.goals.values().map(|goal| &goal.body));
        let count = bodies.map(|body| body.registers.len()).max().unwrap_or(0);
        Self { program, words: vec![0; count], temporaries: Vec::new() }
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark(self.temporaries.len() as u32)
    }

    /// Releases what has been computed since the mark.
    #[inline]
    pub fn rewind(&mut self, heap: &Heap, mark: Mark) {
        if self.temporaries.len() > mark.0 as usize {
            self.release_since(heap, mark);
        }
    }

    #[inline(never)]
    fn release_since(&mut self, heap: &Heap, Mark(kept): Mark) {
        // SAFETY: the list owned them.
        self.temporaries.drain(kept as usize..).for_each(|value| unsafe { heap.release(value) });
    }

    /// Whether a row fits a pattern of its table. Either way it may leave temporaries.
    #[inline(always)]
    pub fn matches(&mut self, host: &mut Host, pattern: &Pattern, row: &[Word]) -> bool {
        self.bind(&pattern.columns, |position| row[position])
            && (pattern.operations.is_empty() || self.perform_all(host, &pattern.operations))
    }

    /// Out of line, to keep the loop over candidates small.
    #[inline(never)]
    fn perform_all(&mut self, host: &mut Host, operations: &[Operation]) -> bool {
        operations.iter().all(|operation| self.perform(host, operation))
    }

    #[inline(always)]
    fn bind(&mut self, words: &Words, word_at: impl Fn(usize) -> Word) -> bool {
        let holds = |this: &Self, &Check { position, register, scalar }: &Check| {
            // SAFETY: the plan compares only values of one shape.
            unsafe {
                equal(this.program.shapes, scalar, word_at(position as usize), this[register])
            }
        };
        if !words.checks.iter().all(|check| holds(self, check)) {
            return false;
        }
        for &(position, register) in &words.loads {
            self[register] = word_at(position as usize);
        }
        words.repeats.iter().all(|check| holds(self, check))
    }

    fn perform(&mut self, host: &mut Host, operation: &Operation) -> bool {
        match *operation {
            Operation::Unpack { whole, tag, ref fields } => {
                // SAFETY: the register holds a datatype, whose constructor `tag` has these fields.
                return unsafe {
                    let whole = Value::from_word(self[whole]);
                    whole.tag() == tag && self.bind(fields, |position| whole.field(position))
                };
            }
            Operation::Build { whole, tag, ref fields } => {
                let object = self.object(host.heap, tag, None, fields, None);
                self.temporaries.push(object);
                self[whole] = object.word();
            }
            Operation::Compute { result, code, scalar } => {
                self[result] = self.compute(host.heap, code, scalar);
            }
            Operation::Verify { expected, code, scalar } => {
                let actual = self.compute(host.heap, code, scalar);
                // SAFETY: the plan compares only values of one shape.
                return unsafe { equal(self.program.shapes, scalar, actual, self[expected]) };
            }
            Operation::Guard { code } => return self.compute(host.heap, code, Scalar::Bits) != 0,
            Operation::Invent { register, shape } => {
                let Some(word) = invent(self.program.shapes, host, shape, &mut self.temporaries)
                else {
                    return false;
                };
                self[register] = word;
            }
        }
        true
    }

    #[inline]
    fn compute(&mut self, heap: &Heap, code: CodeId, scalar: Scalar) -> Word {
        // SAFETY: the plan has set the formula's inputs, and the result is ours.
        unsafe {
            let word = self.program.evaluate(heap, code, &self.words);
            if let Scalar::Counted(_) = scalar {
                self.temporaries.push(Value::from_word(word));
            }
            word
        }
    }

    /// The closure of a [`Recipe`](cll_abi::network::Recipe) whose captures are set.
    #[inline(always)]
    pub fn closure(&self, heap: &Heap, code: CodeId, captures: &Captures) -> Value {
        self.object(heap, tag::CLOSURE, Some(self.program.address(code)), captures, None)
    }

    /// An object with a raw `first` field, copies of registers that are set, and a `last` field
    /// that it takes over.
    #[inline(always)]
    pub fn object(
        &self,
        heap: &Heap,
        tag: u16,
        first: Option<Word>,
        Captures { raw, counted }: &Captures,
        last: Option<Value>,
    ) -> Value {
        let counted_fields = counted.len() + usize::from(last.is_some());
        let fields = usize::from(first.is_some()) + raw.len() + counted_fields;
        if fields == 0 {
            return Value::immediate(tag);
        }
        // SAFETY: there is one word for each field, and the counted registers hold live values.
        unsafe {
            let object = heap.allocate(tag, Size { fields, counted: counted_fields });
            let mut position = 0;
            let mut write = |word| {
                object.set_field(position, word);
                position += 1;
            };
            first.into_iter().for_each(&mut write);
            raw.iter().for_each(|&register| write(self[register]));
            counted.iter().for_each(|&it| write(Value::from_word(self[it]).retain().word()));
            last.into_iter().for_each(|last| write(last.word()));
            object
        }
    }
}

impl Index<Register> for Registers<'_> {
    type Output = Word;

    #[inline]
    fn index(&self, register: Register) -> &Word {
        &self.words[register.index()]
    }
}

impl IndexMut<Register> for Registers<'_> {
    #[inline]
    fn index_mut(&mut self, register: Register) -> &mut Word {
        &mut self.words[register.index()]
    }
}
