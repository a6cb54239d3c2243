//! A driver whose processes are Rust closures.

use std::collections::VecDeque;

use cll_abi::ids::{ClauseId, GoalId, LinkId, TableId};
use cll_abi::layout::{Word, tag};
use cll_abi::plan::Scalar;

use super::builder::{Built, ORIGIN};
use crate::store::molecules::Molecule;
use crate::store::{
    Driver, Failure, Host, Matching, Options, Persistence, Program, Progress, Round, Store,
};
use crate::value::{Heap, Value};

pub const NIL: Word = Value::immediate(tag::NIL).word();

pub const BOTH: [Options; 2] = [
    Options { matching: Matching::Planned, seed: None, trace: false },
    Options { matching: Matching::General, seed: None, trace: false },
];

/// A clause's number and its raw captures.
pub type Reaction = (u32, Vec<Word>);

/// Dropping one checks that no object is left alive.
pub struct Solution<'p> {
    pub store: Store<'p>,
    pub heap: Heap,
    pub queue: Queue,
}

#[derive(Default)]
pub struct Queue {
    pub ready: VecDeque<(ClauseId, Value)>,
    pub trace: Vec<String>,
    names: Word,
}

impl Driver for Queue {
    fn react(&mut self, clause: ClauseId, process: Value) {
        self.ready.push_back((clause, process));
    }

    fn trace(&mut self, reaction: &str) {
        self.trace.push(reaction.to_owned());
    }

    fn fresh_name(&mut self) -> Word {
        self.names += 1;
        self.names
    }
}

impl<'p> Solution<'p> {
    pub fn new(built: &'p Built, options: Options) -> Self {
        // SAFETY: the builder gives each letter one shape.
        let program =
            unsafe { Program::new(&built.description, &built.shapes, built.code.as_ptr()) };
        Self {
            store: Store::new(program, LinkId(0), options),
            heap: Heap::new(),
            queue: Queue::default(),
        }
    }

    pub fn linear(&mut self, table: TableId, row: &[Word]) {
        self.post(table, Persistence::Linear, row);
    }

    pub fn persistent(&mut self, table: TableId, row: &[Word]) {
        self.post(table, Persistence::Persistent, row);
    }

    /// Adds a deferred payload if the table has one.
    pub fn post(&mut self, table: TableId, persistence: Persistence, row: &[Word]) {
        let row = [row, &[Value::immediate(tag::READY).word()]].concat();
        // SAFETY: the tests post rows that fit their tables.
        unsafe { self.store.post(&self.heap, table, persistence, ORIGIN, row.as_ptr()) }
    }

    pub fn list(&self, items: &[Word]) -> Word {
        let cons = |rest, &item| self.heap.object(tag::CONS, &[item], &[rest]);
        items.iter().rfold(Value::immediate(tag::NIL), cons).word()
    }

    pub fn activate_all(&mut self) {
        let host = &mut Host { heap: &self.heap, driver: &mut self.queue };
        while let Progress::Activated = self.store.activate_next(host) {}
        assert!(!self.store.has_pending());
    }

    /// Runs at most `limit` processes, and returns their reactions.
    pub fn run_for(
        &mut self,
        limit: usize,
        mut body: impl FnMut(&mut Self, u32, &[Word]),
    ) -> Vec<Reaction> {
        let mut reactions = Vec::new();
        loop {
            self.activate_all();
            if self.queue.ready.is_empty() || reactions.len() >= limit {
                return reactions;
            }
            let ready = self.queue.ready.len();
            for _ in
                0..if self.store.begin_round(ready, 0, 1) == Round::Gathering { ready } else { 1 }
            {
                let (clause, process) = self.queue.ready.pop_front().unwrap();
                let raw = self.store.network().plans.clauses[clause].captures.raw.len();
                // SAFETY: a closure is its code and then its raw captures, and the queue owned it.
                let captures: Vec<_> = unsafe {
                    assert_eq!(process.field(0), clause.0.into());
                    let captures = (1..=raw).map(|field| process.field(field)).collect();
                    self.heap.release(process);
                    captures
                };
                body(self, clause.0, &captures);
                reactions.push((clause.0, captures));
            }
        }
    }

    pub fn run(&mut self, body: impl FnMut(&mut Self, u32, &[Word])) -> Vec<Reaction> {
        self.run_for(usize::MAX, body)
    }

    /// The reactions, if their bodies do nothing.
    pub fn reactions(&mut self) -> Vec<Reaction> {
        self.run(|_, _, _| {})
    }

    /// The stored rows of a table of integers, sorted.
    pub fn rows(&self, table: TableId) -> Vec<Vec<Word>> {
        let relation = &self.store.molecules[table];
        let width = relation.scalars.iter().filter(|&&scalar| scalar == Scalar::Bits).count();
        let columns = |row| self.store.molecules.columns(Molecule { table, row })[..width].to_vec();
        let mut rows: Vec<_> = relation.stored_rows().map(columns).collect();
        rows.sort();
        rows
    }

    /// For a goal that captures one integer.
    pub fn take(&mut self, goal: GoalId, given: &[Word]) -> Result<Vec<Word>, Failure> {
        // SAFETY: the tests give what the goal needs, and the chain is ours.
        unsafe {
            let chain = self.store.take(
                &mut Host { heap: &self.heap, driver: &mut self.queue },
                goal,
                given.as_ptr(),
            )?;
            let (mut taken, mut rest) = (Vec::new(), chain);
            while rest.word() != NIL {
                taken.push(rest.field(0));
                rest = Value::from_word(rest.field(1));
            }
            self.heap.release(chain);
            Ok(taken)
        }
    }

    pub fn dissolve(&mut self) -> Result<(), Failure> {
        self.store.dissolve(&mut Host { heap: &self.heap, driver: &mut self.queue })
    }
}

impl Drop for Solution<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the queue owned them.
            self.queue
                .ready
                .drain(..)
                .for_each(|(_, process)| unsafe { self.heap.release(process) });
            self.store.clear(&self.heap);
            assert_eq!(self.heap.live_objects(), 0);
        }
    }
}
