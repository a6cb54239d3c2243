//! Allocation and reference counts, after Reinking, Xie, de Moura and Leijen's *Perceus: Garbage
//! Free Reference Counting with Reuse*.
//!
//! When `map` takes `x :: xs` apart, it dismantles the cell. If the cell is unique, `x` and `xs`
//! inherit its references and its memory becomes the token in which `f x :: ys` is built: no
//! count changes and nothing is allocated. If not, they are retained and the token is zero.

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::layout::{Context, FULL_COUNTS, Header, MAX_SMALL_FIELDS, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{AtomicRmwOp, Block, InstBuilder, MemFlagsData, Value};
use target_lexicon::Architecture;

use super::emitter::{Emitter, Expansion};
use super::facts::Referent;
use super::glue::Glue;
use super::symbols::Routine;
use crate::cps::ir::{Fate, Function, Kind, Var};

const COUNT: usize = offset_of!(Header, count);

pub fn field_offset(index: usize) -> usize {
    size_of::<Header>() + index * WORD_BYTES
}

pub fn count_counted(function: &Function, fields: &[Var]) -> usize {
    fields.iter().filter(|&&var| function.vars[var] == Kind::Counted).count()
}

pub fn free_list(fields: usize) -> usize {
    offset_of!(Context, free) + fields * WORD_BYTES
}

/// The fields of a new object, as they lie in memory.
pub struct Fields {
    pub values: Vec<Value>,
    /// How many of them, the last ones, are counted.
    pub counted: usize,
}

#[derive(Clone, Copy)]
pub struct Reference {
    pub value: Value,
    pub referent: Referent,
}

/// One more reference, or one less.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Change {
    Up,
    Down,
}

/// What becomes of the memory of a unique object that is dismantled.
#[derive(Clone, Copy)]
pub enum Shell {
    Freed { fields: usize },
    Held,
}

impl Emitter<'_> {
    pub fn construct(&mut self, tag: u16, fields: &Fields) -> Value {
        let size = fields.values.len();
        let object = if size <= MAX_SMALL_FIELDS {
            let object = self.allocate(size);
            self.write_header(object, tag, fields);
            object
        } else {
            let args = [tag.into(), size, fields.counted].map(|arg| self.word(arg as i64));
            self.call_runtime(Entry::AllocateLarge, &args)[0]
        };
        self.write_fields(object, fields, |_| true);
        object
    }

    /// `in_place` tells which fields the token's memory holds already.
    pub fn reuse(
        &mut self,
        token: Value,
        tag: u16,
        fields: &Fields,
        in_place: impl Fn(usize) -> bool,
    ) -> Value {
        let (ready, object) = self.meeting();
        let missing = self.cold_block();
        self.ins().brif(token, ready, &[token.into()], missing, &[]);

        self.enter(missing);
        let fresh = self.allocate(fields.values.len());
        self.write_fields(fresh, fields, &in_place);
        self.jump(ready, &[fresh]);

        self.enter(ready);
        self.write_header(object, tag, fields);
        self.write_fields(object, fields, |index| !in_place(index));
        object
    }

    fn write_header(&mut self, object: Value, tag: u16, fields: &Fields) {
        if self.checks_heap {
            return self.write_checked_header(object, tag, fields.counted);
        }
        let (fields, counted) = (fields.values.len() as u8, fields.counted as u8);
        let header = self.word(Header { count: 1, tag, fields, counted }.to_word() as i64);
        self.store(header, object, 0);
    }

    fn write_fields(&mut self, object: Value, fields: &Fields, chosen: impl Fn(usize) -> bool) {
        for (index, &value) in fields.values.iter().enumerate() {
            if chosen(index) {
                self.store(value, object, field_offset(index));
            }
        }
    }

    fn allocate(&mut self, fields: usize) -> Value {
        if self.checks_heap {
            return self.allocate_checked(fields);
        }
        let fields = self.word(fields as i64);
        match self.expansion {
            Expansion::Inline => self.pop_free_list(fields),
            Expansion::OutOfLine => self.call(Routine::Glue(Glue::Allocate), &[fields])[0],
        }
    }

    /// If the size is a constant, it folds into the addresses.
    pub fn pop_free_list(&mut self, fields: Value) -> Value {
        let (ready, object) = self.meeting();
        let empty = self.cold_block();
        let context = self.context();
        let offset = self.ins().imul_imm_u(fields, WORD_BYTES as i64);
        let list = self.ins().iadd(context, offset);
        let first = self.load(I64, list, free_list(0));
        self.ins().brif(first, ready, &[first.into()], empty, &[]);

        self.enter(empty);
        self.call_preserving(Glue::Preserving(Entry::Refill), fields);
        let first = self.load(I64, list, free_list(0));
        self.jump(ready, &[first]);

        self.enter(ready);
        let rest = self.load(I64, object, 0);
        self.store(rest, list, free_list(0));
        self.increment(context, offset_of!(Context, allocations));
        object
    }

    fn free(&mut self, object: Value, fields: usize) {
        if self.checks_heap {
            return self.free_checked(object);
        }
        let context = self.context();
        let rest = self.load(I64, context, free_list(fields));
        self.store(rest, object, 0);
        self.store(object, context, free_list(fields));
    }

    pub fn discard(&mut self, token: Value, fields: usize) {
        let (held, done) = (self.block(), self.block());
        self.branch(token, held, done);
        self.enter(held);
        self.free(token, fields);
        self.jump(done, &[]);
        self.enter(done);
    }

    pub fn is_immediate(&mut self, scalar: Value) -> Value {
        let low_byte = self.ins().ireduce(I8, scalar);
        self.ins().band_imm_u(low_byte, 1)
    }

    /// Runs `body` unless there is nothing to count. It must end by going to the given block.
    fn if_object(&mut self, reference: Reference, body: impl FnOnce(&mut Self, Block)) {
        if reference.referent == Referent::Permanent {
            return;
        }
        let done = self.block();
        if reference.referent == Referent::Unknown {
            let immediate = self.is_immediate(reference.value);
            self.leave_if(immediate, done);
        }
        body(self, done);
        self.enter(done);
    }

    /// Other threads change a count only if it is negative, and then it stays negative while we
    /// hold a reference. So a plain load is enough to tell which case we are in.
    pub fn count(&mut self, object: Value) -> Value {
        self.load(I32, object, COUNT)
    }

    /// Whether this thread has the only reference, and has never shared the object.
    pub fn is_unique(&mut self, object: Value) -> Value {
        let count = self.count(object);
        self.compare(IntCC::Equal, count, 1)
    }

    pub fn retain(&mut self, reference: Reference) {
        self.recount(reference, Change::Up);
    }

    pub fn release(&mut self, reference: Reference) {
        self.recount(reference, Change::Down);
    }

    pub fn recount(&mut self, reference: Reference, change: Change) {
        let object = reference.value;
        if self.expansion == Expansion::OutOfLine && reference.referent != Referent::Permanent {
            self.call(Routine::Glue(Glue::Recount(change)), &[object]);
            return;
        }
        self.if_object(reference, |e, done| {
            let count = e.count(object);
            e.adjust(object, count, change, done);
        });
    }

    /// Changes a count in place if it is this thread's and stays positive, and ends at `done`.
    fn adjust(&mut self, object: Value, count: Value, change: Change, done: Block) {
        let (plain, special, mortal) = (self.block(), self.cold_block(), self.cold_block());
        let changed = self.ins().iadd_imm_s(count, if change == Change::Up { 1 } else { -1 });
        // A count that is full wraps round, so the same test finds it.
        let higher = if change == Change::Up { changed } else { count };
        let is_plain = self.compare(IntCC::SignedGreaterThan, higher, 1);
        self.branch(is_plain, plain, special);

        self.enter(plain);
        self.store(changed, object, COUNT);
        self.jump(done, &[]);

        self.enter(special);
        self.branch(count, mortal, done);

        self.enter(mortal);
        match (change, self.isa.triple().architecture) {
            (Change::Up, Architecture::X86_64) => self.retain_atomically(object),
            // Baseline aarch64 needs a loop, for which Cranelift takes five saved registers.
            (Change::Up, _) => self.call_preserving(Glue::RetainShared, object),
            (Change::Down, _) => self.call_preserving(Glue::ReleaseLast, object),
        }
        self.jump(done, &[]);
    }

    /// Relaxed ordering would do, since we hold a reference, but Cranelift has only the strongest.
    pub fn retain_atomically(&mut self, object: Value) {
        let one = self.ins().iconst(I32, 1);
        let count = self.ins().iadd_imm_u(object, COUNT as i64);
        let old = self.ins().atomic_rmw(I32, MemFlagsData::trusted(), AtomicRmwOp::Sub, count, one);
        let excess = self.ins().iadd_imm_s(old, -i64::from(i32::MAX));
        let is_full = self.compare(IntCC::UnsignedLessThan, excess, FULL_COUNTS.into());
        self.stop_if(is_full, Entry::TooManyReferences);
    }

    /// Returns the token, if the shell is held.
    pub fn dismantle(
        &mut self,
        object: Value,
        fields: &[(Reference, Fate)],
        shell: Shell,
    ) -> Option<Value> {
        let with_fate = |fate| fields.iter().filter(move |field| field.1 == fate).map(|f| f.0);
        let (unique, aliased, done) = (self.block(), self.cold_block(), self.block());
        let is_unique = self.is_unique(object);
        self.branch(is_unique, unique, aliased);

        self.enter(unique);
        with_fate(Fate::Dropped).for_each(|field| self.release(field));
        let token = match shell {
            Shell::Freed { fields } => {
                self.free(object, fields);
                self.jump(done, &[]);
                None
            }
            Shell::Held => {
                self.jump(done, &[object]);
                Some(self.builder.append_block_param(done, I64))
            }
        };

        // The fields come first: once a shared object is released, another thread may free it.
        self.enter(aliased);
        with_fate(Fate::Kept).for_each(|field| self.retain(field));
        let (released, count) = (self.block(), self.count(object));
        self.adjust(object, count, Change::Down, released);
        self.enter(released);
        let nothing = token.map(|_| self.word(0));
        self.jump(done, nothing.as_slice());

        self.enter(done);
        token
    }

    pub fn immortalise(&mut self, reference: Reference) {
        self.if_object(reference, |e, done| {
            e.call_runtime(Entry::Immortalise, &[reference.value]);
            e.jump(done, &[]);
        });
    }
}
