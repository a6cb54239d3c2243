//! Posts and claims: by a shortcut, by the table's matcher, or else by the runtime.

use cll_abi::entry::Entry;
use cll_abi::ids::Participant;
use cll_abi::layout::{immediate, tag};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, Value};

use super::Lowering;
use crate::codegen::matching::{Job, Matcher, OpenDesk, Shortcut};
use crate::codegen::symbols::{Routine, scalar_type};
use crate::cps::ir::{Cont, Posting, Table, Var};

impl<'f> Lowering<'_, 'f> {
    pub(super) fn post(
        &mut self,
        table: Table,
        posting: Posting,
        operands: &[Var],
        results: &[Var],
    ) {
        let (preamble, row) = operands.split_at(posting.preamble() - 1);
        let plan = &table.network(self.program).plans.tables[table.id];
        let desk = self.claimed.filter(|_| plan.has_shortcut());
        match (posting, desk) {
            (Posting::Persistent, _) => self.leave_to(Entry::PostPersistent, table, row),
            (Posting::Last, _) => {
                let sequel = self.post_linear(table, self.value(preamble[0]), row);
                self.bind(results[0], sequel);
            }
            (_, Some(desk)) => self.post_by_shortcut(table, desk, preamble, row),
            (_, None) => self.post_instead(table, preamble, row),
        }
    }

    /// `row` starts with its site, and `spared` is the id and address of a row, or nothing.
    fn post_by_shortcut(&mut self, table: Table, desk: OpenDesk, spared: &[Var], row: &[Var]) {
        let (place, words) = (self.values(spared), self.words(row));
        let (detour, done) = (self.emitter.cold_block(), self.emitter.block());
        let shortcut = self.shortcut(table, detour);
        match place[..] {
            [id, address] => shortcut.replace(desk, (id, address), words[0], &words[1..]),
            _ => shortcut.store(desk, words[0], &words[1..]),
        }
        self.emitter.jump(done, &[]);
        self.emitter.enter(detour);
        self.post_instead(table, spared, row);
        self.emitter.go_on_at(done);
    }

    fn post_instead(&mut self, table: Table, spared: &[Var], row: &[Var]) {
        if let Some(&id) = spared.first() {
            let args = [self.emitter.word(table.id.0.into()), self.value(id)];
            self.emitter.call_runtime(Entry::Forget, &args);
        }
        let is_last = self.emitter.word(0);
        self.post_linear(table, is_last, row);
    }

    fn post_linear(&mut self, table: Table, is_last: Value, row: &[Var]) -> Value {
        let matcher = Routine::Matcher(Matcher { table, job: Job::Post });
        if !self.emitter.is_declared(matcher) {
            self.leave_to(Entry::Post, table, row);
            return self.emitter.word(immediate(tag::NONE) as i64);
        }
        let args = [vec![is_last], self.words(row)].concat();
        self.emitter.call(matcher, &args)[0]
    }

    fn leave_to(&mut self, entry: Entry, table: Table, row: &[Var]) {
        let args =
            [self.emitter.word(table.id.0.into()), self.value(row[0]), self.spill(&row[1..])];
        self.emitter.call_runtime(entry, &args);
    }

    pub(super) fn claim(
        &mut self,
        table: Table,
        spared: Option<Participant>,
        operands: &[Var],
        (matched, unmatched): (Cont, Cont),
    ) {
        let (words, target, function) = (self.words(operands), self.block(matched), self.function);
        let types = function.conts[matched].params.iter().map(|&it| scalar_type(function.vars[it]));
        let (detour, desk) =
            (self.emitter.cold_block(), self.desk.unwrap_or_else(|| self.emitter.desk()));
        let desk = self.shortcut(table, detour).claim(
            desk,
            (words[0], &words[1..]),
            spared,
            |e, found| {
                let args = found.into_iter().zip(types);
                let args: Vec<_> = args.map(|(word, wanted)| e.reinterpret(word, wanted)).collect();
                e.jump(target, &args);
            },
        );
        self.desks.insert(matched, desk);
        self.emitter.enter(detour);
        self.emitter.jump(self.block(unmatched), &[]);
    }

    fn shortcut(&mut self, table: Table, detour: Block) -> Shortcut<'_, 'f> {
        Shortcut { e: self.emitter, program: self.program, table, detour }
    }

    fn words(&mut self, vars: &[Var]) -> Vec<Value> {
        self.values(vars).into_iter().map(|value| self.emitter.reinterpret(value, I64)).collect()
    }
}
