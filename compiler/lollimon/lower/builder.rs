//! Writes one CPS function of the machine. Every value is a raw word, but for the closures that
//! stand for code, and the result is a [`Request`].

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cll_abi::layout::{WORD_BYTES, Word};
use cll_abi::logic::word::{self, ATOM_TAG_MASK, Atom, Header, TAG_MASK};
use cll_abi::logic::{Registers, Request, frame};
use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::pattern::Local;
use crate::cps::ir::{
    Callee, Comparison, Constant, Cont, Continuation, FuncId, Function, Kind, Next, Op, Primitive,
    Statement, Test, Transfer, Var,
};

/// An offset in [`Registers`].
#[derive(Clone, Copy)]
pub struct Register(usize);

impl Register {
    pub const TOP: Self = Self(offset_of!(Registers, top));
    pub const LIMIT: Self = Self(offset_of!(Registers, limit));
    pub const UNBOUND: Self = Self(offset_of!(Registers, unbound));
    pub const CONTINUATION: Self = Self(offset_of!(Registers, continuation));
    pub const FRAME: Self = Self(offset_of!(Registers, frame));
    pub const DEPTH: Self = Self(offset_of!(Registers, depth));
    pub const QUERY: Self = Self(offset_of!(Registers, query));
    pub const STATICS: Self = Self(offset_of!(Registers, statics));

    pub fn argument(position: usize) -> Self {
        Self(offset_of!(Registers, arguments) + position * WORD_BYTES)
    }
}

pub struct Builder {
    function: Function,
    current: Cont,
    pub site: SiteId,

    failure: Option<Cont>,
    /// A local that is not here has not been mentioned yet, so it needs no variable so far.
    pub locals: FxHashMap<Local, Var>,
    /// The terms that are known to be integers.
    pub integers: FxHashSet<Var>,
}

impl Builder {
    pub fn new(name: String, site: SiteId) -> Self {
        let mut conts = PrimaryMap::new();
        let (params, statements) = Default::default();
        let entry =
            conts.push(Continuation { params, statements, transfer: Transfer::Unreachable });
        let (results, vars) = (vec![Kind::Raw], PrimaryMap::new());
        let function = Function { name, site, entry, results, vars, conts };
        let (locals, integers) = Default::default();
        Self { function, current: entry, site, failure: None, locals, integers }
    }

    pub fn name(&self) -> &str {
        &self.function.name
    }

    pub fn finish(self) -> Function {
        self.function
    }

    pub fn finish_without_result(mut self) -> Function {
        self.end(Transfer::Continue(Next::Return, Vec::new()));
        Function { results: Vec::new(), ..self.function }
    }

    // Control.

    pub fn parameters(&mut self, count: usize) -> Vec<Var> {
        let params: Vec<_> = (0..count).map(|_| self.function.vars.push(Kind::Raw)).collect();
        self.function.conts[self.function.entry].params.extend(&params);
        params
    }

    pub fn block(&mut self) -> Cont {
        let (params, statements) = Default::default();
        self.function.conts.push(Continuation {
            params,
            statements,
            transfer: Transfer::Unreachable,
        })
    }

    /// A block where paths meet, and the word that each of them brings.
    pub fn meeting(&mut self) -> (Cont, Var) {
        let (block, word) = (self.block(), self.function.vars.push(Kind::Raw));
        self.function.conts[block].params.push(word);
        (block, word)
    }

    pub fn enter(&mut self, block: Cont) {
        self.current = block;
    }

    /// A block whose contents are written now, out of the present path.
    pub fn aside(&mut self, contents: impl FnOnce(&mut Self)) -> Cont {
        let (block, current) = (self.block(), self.current);
        self.enter(block);
        contents(self);
        self.enter(current);
        block
    }

    fn end(&mut self, transfer: Transfer) {
        self.function.conts[self.current].transfer = transfer;
    }

    pub fn jump(&mut self, block: Cont, args: &[Var]) {
        self.end(Transfer::Continue(Next::Local(block), args.to_vec()));
    }

    pub fn switch(&mut self, on: Var, cases: Vec<(Word, Cont)>, otherwise: Cont) {
        let cases = cases.into_iter().map(|(word, block)| (word.cast_signed(), block)).collect();
        self.end(Transfer::Switch { on, test: Test::Value, cases, otherwise: Some(otherwise) });
    }

    /// Carries on if the word has this value.
    pub fn expect(&mut self, on: Var, value: Word, otherwise: Cont) {
        let next = self.block();
        self.switch(on, vec![(value, next)], otherwise);
        self.enter(next);
    }

    /// Carries on unless the word is zero.
    pub fn unless_zero(&mut self, on: Var, otherwise: Cont) {
        let next = self.block();
        self.switch(on, vec![(0, otherwise)], next);
        self.enter(next);
    }

    pub fn failure(&mut self) -> Cont {
        self.failure.unwrap_or_else(|| {
            let block = self.aside(|b| b.request(Request::Fail));
            *self.failure.insert(block)
        })
    }

    /// Fails if the word is zero.
    pub fn require(&mut self, truth: Var) {
        let failure = self.failure();
        self.unless_zero(truth, failure);
    }

    pub fn request(&mut self, request: Request) {
        let word = self.word(request.encode());
        self.end(Transfer::Continue(Next::Return, vec![word]));
    }

    fn tail_call(&mut self, callee: Callee, args: &[Var]) {
        self.end(Transfer::Call {
            callee,
            args: args.to_vec(),
            next: Next::Return,
            site: self.site,
        });
    }

    pub fn call(&mut self, function: FuncId, args: &[Var]) {
        self.tail_call(Callee::Known(function), args);
    }

    // Words.

    fn statement(&mut self, op: Op, results: Vec<Var>) {
        let statement = Statement { results, op, site: self.site };
        self.function.conts[self.current].statements.push(statement);
    }

    fn value(&mut self, op: Op, kind: Kind) -> Var {
        let result = self.function.vars.push(kind);
        self.statement(op, vec![result]);
        result
    }

    pub fn word(&mut self, word: Word) -> Var {
        self.value(Op::Constant(Constant::Raw(word.cast_signed())), Kind::Raw)
    }

    pub fn code(&mut self, function: FuncId) -> Var {
        self.value(Op::Closure { entries: vec![function], captures: Vec::new() }, Kind::Counted)
    }

    pub fn primitive(&mut self, primitive: Primitive, left: Var, right: Var) -> Var {
        self.value(Op::Primitive(primitive, vec![left, right]), Kind::Raw)
    }

    pub fn compare(&mut self, left: Var, comparison: Comparison, right: Var) -> Var {
        self.primitive(Primitive::CompareInt(comparison), left, right)
    }

    pub fn compute(&mut self, entry: Entry, args: &[Var]) -> Var {
        self.value(Op::Runtime(entry, args.to_vec()), Kind::Raw)
    }

    pub fn compute_with(&mut self, entry: Entry, left: Var, constant: Word) -> Var {
        let right = self.word(constant);
        self.compute(entry, &[left, right])
    }

    pub fn perform(&mut self, entry: Entry, args: &[Var]) {
        self.statement(Op::Runtime(entry, args.to_vec()), Vec::new());
    }

    fn poke(&mut self, address: Var, offset: usize, value: Var) {
        let offset = self.word(offset as Word);
        self.perform(Entry::Poke, &[address, offset, value]);
    }

    // The machine.

    /// The address is read once, on entry, whichever block first needs it.
    pub fn machine(&mut self) -> Var {
        let entry = &mut self.function.conts[self.function.entry].statements;
        if let Some(Statement { op: Op::Runtime(Entry::LogicMachine, _), results, .. }) =
            entry.first()
        {
            return results[0];
        }
        let (machine, site) = (self.function.vars.push(Kind::Raw), self.function.site);
        let op = Op::Runtime(Entry::LogicMachine, Vec::new());
        entry.insert(0, Statement { results: vec![machine], op, site });
        machine
    }

    pub fn get(&mut self, Register(offset): Register) -> Var {
        let machine = self.machine();
        self.compute_with(Entry::Peek, machine, offset as Word)
    }

    pub fn set(&mut self, Register(offset): Register, value: Var) {
        let machine = self.machine();
        self.poke(machine, offset, value);
    }

    pub fn arguments(&mut self, count: usize) -> Vec<Var> {
        (0..count).map(|position| self.get(Register::argument(position))).collect()
    }

    pub fn pass(&mut self, arguments: &[Var]) {
        for (position, &argument) in arguments.iter().enumerate() {
            self.set(Register::argument(position), argument);
        }
    }

    /// Has `retry` called with these terms in the argument registers, on backtracking.
    pub fn offer(&mut self, retry: FuncId, terms: &[Var]) {
        let first = [self.machine(), self.code(retry), self.word(terms.len() as Word)];
        self.perform(Entry::LogicChoice, &[&first, terms].concat());
    }

    /// Carries on unless a collection is due.
    pub fn check_heap(&mut self, otherwise: Cont) {
        let (top, limit) = (self.get(Register::TOP), self.get(Register::LIMIT));
        let has_room = self.compare(top, Comparison::LessOrEqual, limit);
        self.unless_zero(has_room, otherwise);
    }

    pub fn enter_continuation(&mut self) {
        let next = self.get(Register::CONTINUATION);
        self.set(Register::FRAME, next);
        let parent = self.field(next, word::OTHER, frame::PARENT);
        self.set(Register::CONTINUATION, parent);
        self.clear_depth();
        let offset = self.word(field_offset(word::OTHER, frame::CODE));
        let closure = self.value(Op::Runtime(Entry::Peek, vec![next, offset]), Kind::Counted);
        self.tail_call(Callee::Closure { closure, entry: 0 }, &[]);
    }

    /// A goal has been proved.
    pub fn clear_depth(&mut self) {
        let zero = self.word(word::integer(0));
        self.set(Register::DEPTH, zero);
    }

    // Terms.

    pub fn allocate(&mut self, tag: Word, words: &[Var]) -> Var {
        let address = self.get(Register::TOP);
        for (position, &word) in words.iter().enumerate() {
            self.poke(address, position * WORD_BYTES, word);
        }
        let top =
            self.compute_with(Entry::WrappingAdd, address, (words.len() * WORD_BYTES) as Word);
        self.set(Register::TOP, top);
        self.compute_with(Entry::WrappingAdd, address, tag)
    }

    pub fn object(&mut self, tag: Word, header: Header, fields: &[Var]) -> Var {
        let header = self.word(header.0);
        self.allocate(tag, &[&[header], fields].concat())
    }

    pub fn field(&mut self, object: Var, tag: Word, position: usize) -> Var {
        self.compute_with(Entry::Peek, object, field_offset(tag, position))
    }

    pub fn tag(&mut self, term: Var) -> Var {
        self.compute_with(Entry::BitAnd, term, TAG_MASK)
    }

    pub fn functor(&mut self, structure: Var) -> Var {
        let header = self.compute_with(Entry::Peek, structure, word::STRUCTURE.wrapping_neg());
        self.compute_with(Entry::BitAnd, header, Header::FUNCTOR_MASK)
    }

    /// Follows the bindings of variables.
    pub fn resolve(&mut self, start: Var) -> Var {
        if self.integers.contains(&start) {
            return start;
        }
        let ((again, term), done) = (self.meeting(), self.block());
        self.jump(again, &[start]);
        self.enter(again);
        let tag = self.tag(term);
        self.expect(tag, word::VARIABLE, done);
        let cell = self.compute_with(Entry::Peek, term, word::VARIABLE.wrapping_neg());
        let sort = self.compute_with(Entry::BitAnd, cell, ATOM_TAG_MASK);
        let bound = self.aside(|b| b.jump(again, &[cell]));
        self.switch(sort, vec![(Atom::Unbound.tag(), done)], bound);
        self.enter(done);
        term
    }
}

fn field_offset(tag: Word, position: usize) -> Word {
    ((1 + position) * WORD_BYTES) as Word - tag
}
