//! A predicate's clauses, and the choice among them.
//!
//! A call first works out which clauses could apply, as a set of bits. A switch on each of the
//! first few arguments that the heads tell apart gives one set, the comparisons that start a body
//! give another, and so on. The lowest bit of the intersection is tried, and only if there are more
//! is a choice made, which saves them.

use std::collections::BTreeMap;

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cll_abi::layout::Word;
use cll_abi::logic::{MAX_DEPTH, Procedure, Request, Static, word};

use super::body::Goals;
use super::builder::{Builder, Register};
use super::clause::{Use, conjuncts};
use super::goal::Goal;
use super::pattern::Pattern;
use super::{Lowering, symbol};
use crate::cps::ir::{Comparison, FuncId, Var};
use crate::lollimon::program::{ConstantId, TermId};

/// A set has a bit for each of this many clauses and one for all those after them. Its lowest and
/// highest bits are clear, so it can be saved as an integer.
const GROUP: usize = 61;
const MAX_INDEXED_ARGUMENTS: usize = 4;
/// With more clauses after a group, its switches do not try to rule them out.
const MAX_LOOKAHEAD: usize = 500;

/// One head, with its body.
pub struct Case {
    arguments: Vec<Pattern>,
    goals: Goals,
    /// The first query that sees it.
    first_query: usize,
    site: SiteId,
}

/// The outermost constant of an argument.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Atomic(Word),
    Functor(Word),
}

/// Of a clause, by its position from the start of a group.
fn bit(position: usize) -> Word {
    2 << position.min(GROUP)
}

impl Lowering<'_> {
    pub(super) fn case(
        &mut self,
        arguments: &[TermId],
        usage: &Use,
        first_query: usize,
        site: SiteId,
    ) -> Case {
        let arguments = arguments.iter().map(|&it| self.pattern(it, &usage.scope)).collect();
        let premises = conjuncts(self.program, usage);
        let goals = premises.iter().rev().map(|premise| self.premise(premise).into()).collect();
        Case { arguments, goals, first_query, site }
    }

    pub(super) fn procedure(&mut self, predicate: ConstantId, cases: &[Case]) -> Option<Procedure> {
        let (id, site) = (self.procedures[predicate]?, cases.first()?.site);
        let constant = &self.program.constants[predicate];
        let (name, arity) = (format!("lo.{}", constant.name), constant.arity);

        let mut later = None;
        for start in (0..cases.len()).step_by(GROUP).rev() {
            later = Some(self.group(&name, &cases[start..], later));
        }

        let mut b = Builder::new(name.clone(), site);
        let arguments = b.parameters(arity);
        let interrupt = b.aside(|b| {
            b.pass(&arguments);
            b.request(Request::Call(symbol(predicate)));
        });
        b.check_heap(interrupt);
        let (depth, most) = (b.get(Register::DEPTH), b.word(word::integer(MAX_DEPTH)));
        let is_shallow = b.compare(depth, Comparison::Less, most);
        b.unless_zero(is_shallow, interrupt);
        let deeper = b.compute_with(Entry::WrappingAdd, depth, word::integer(1));
        b.set(Register::DEPTH, deeper);
        b.call(later?, &arguments);
        self.define(id, b);
        let entry = self.entry_to(id, arity, &name, site);
        Some(Procedure { code: self.export(entry), arity, site })
    }

    /// A function that tries the first [`GROUP`] of the cases, and leaves the others to `later`.
    fn group(&mut self, name: &str, cases: &[Case], later: Option<FuncId>) -> FuncId {
        let (own, arity, site) =
            (&cases[..cases.len().min(GROUP)], cases[0].arguments.len(), cases[0].site);
        let mut targets: Vec<_> = own.iter().map(|case| self.compile_case(name, case)).collect();
        targets.extend(later);
        if let ([only], 0) = (&targets[..], own[0].first_query) {
            return *only;
        }

        let mut b = Builder::new(name.into(), site);
        let mut arguments = b.parameters(arity);
        let mut set = b.word((0..targets.len()).map(bit).sum());
        let is_keyed = |&at: &usize| own.iter().any(|case| self.key(&case.arguments[at]).is_some());
        let keyed: Vec<_> = (0..arity).filter(is_keyed).take(MAX_INDEXED_ARGUMENTS).collect();
        let tests: Vec<_> = own.iter().map(Case::tests).collect();
        for (position, argument) in arguments.iter_mut().enumerate() {
            let is_tested = |test: &Test| test.operands.contains(&Operand::Argument(position));
            if keyed.contains(&position) || tests.iter().flatten().any(is_tested) {
                *argument = b.resolve(*argument);
            }
        }
        for position in keyed {
            let keys = cases.iter().map(|case| self.key(&case.arguments[position]));
            let keys =
                keys.take(MAX_LOOKAHEAD).chain((cases.len() > MAX_LOOKAHEAD).then_some(None));
            let possible = b.clauses_for(arguments[position], keys);
            set = b.compute(Entry::BitAnd, &[set, possible]);
        }
        for (position, (case, tests)) in own.iter().zip(tests).enumerate() {
            let mut truths: Vec<_> =
                tests.iter().map(|test| b.may_pass(test, &arguments)).collect();
            if case.first_query > 0 {
                let (query, first) = (b.get(Register::QUERY), b.word(case.first_query as Word));
                truths.push(b.compare(query, Comparison::GreaterOrEqual, first));
            }
            for truth in truths {
                let own = b.compute_with(Entry::ShiftLeft, truth, bit(position).ilog2().into());
                let possible = b.compute_with(Entry::BitOr, own, !bit(position));
                set = b.compute(Entry::BitAnd, &[set, possible]);
            }
        }
        arguments.push(set);
        let dispatch = self.dispatch(name, &targets, arity, site);
        b.call(dispatch, &arguments);
        self.add(b)
    }

    /// A function that takes the arguments and a set, and tries each target in it.
    fn dispatch(&mut self, name: &str, targets: &[FuncId], arity: usize, site: SiteId) -> FuncId {
        let (id, mut b) = (self.reserve(), Builder::new(name.into(), site));
        let (arguments, set) = (b.parameters(arity), b.parameters(1)[0]);
        let less = b.compute_with(Entry::WrappingAdd, set, Word::MAX);
        let others = b.compute(Entry::BitAnd, &[set, less]);
        if targets.len() > 1 {
            let (retry, chosen) = (self.entry_to(id, arity + 1, name, site), b.block());
            b.unless_zero(others, chosen);
            b.offer(self.add(retry), &[&arguments[..], &[others]].concat());
            b.jump(chosen, &[]);
            b.enter(chosen);
        }
        let first = b.compute(Entry::BitXor, &[set, others]);
        let calls = targets.iter().enumerate();
        let calls =
            calls.map(|(at, &target)| (bit(at), b.aside(|b| b.call(target, &arguments)))).collect();
        let failure = b.failure();
        b.switch(first, calls, failure);
        self.define(id, b);
        id
    }

    fn compile_case(&mut self, name: &str, case: &Case) -> FuncId {
        let mut b = Builder::new(name.into(), case.site);
        let pairs: Vec<_> = case.arguments.iter().zip(b.parameters(case.arguments.len())).collect();
        self.match_all(&mut b, &pairs);
        self.prove(&mut b, case.goals.clone());
        self.add(b)
    }

    fn key(&self, argument: &Pattern) -> Option<Key> {
        match (argument, self.statics.header(argument)) {
            (_, Some((word::STRUCTURE, header))) => Some(Key::Functor(header.functor())),
            (&Pattern::Static(Static(word)), None) => Some(Key::Atomic(word)),
            _ => None,
        }
    }
}

/// Something that a clause needs of two integers.
struct Test {
    comparison: Comparison,
    operands: [Operand; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operand {
    Argument(usize),
    Constant(Word),
}

impl Case {
    /// From the variables that its head repeats, and the comparisons that start its body.
    fn tests(&self) -> Vec<Test> {
        let operand = |pattern: &Pattern| match *pattern {
            Pattern::Static(Static(word)) => {
                word.is_multiple_of(2).then_some(Operand::Constant(word))
            }
            Pattern::Local(local) => (self.arguments.iter())
                .position(|argument| matches!(*argument, Pattern::Local(own) if own == local))
                .map(Operand::Argument),
            _ => None,
        };
        let repeats = self.arguments.iter().enumerate().filter_map(|(position, argument)| {
            let operands = [operand(argument)?, Operand::Argument(position)];
            matches!(operands[0], Operand::Argument(first) if first != position)
                .then_some(Test { comparison: Comparison::Equal, operands })
        });
        let comparisons = self.goals.iter().rev().map_while(|goal| {
            let Goal::Greater([left, right], _) = &**goal else { return None };
            Some(Test {
                comparison: Comparison::Greater,
                operands: [operand(left)?, operand(right)?],
            })
        });
        // A later comparison must not hide the error of an earlier one.
        repeats.chain(comparisons.take(1)).collect()
    }
}

impl Builder {
    /// It may if the operands are not yet integers.
    fn may_pass(&mut self, test: &Test, arguments: &[Var]) -> Var {
        let [left, right] = test.operands.map(|operand| match operand {
            Operand::Argument(position) => arguments[position],
            Operand::Constant(word) => self.word(word),
        });
        self.may_compare(left, test.comparison, right)
    }

    /// The set of the clauses whose keys agree with a resolved term.
    fn clauses_for(&mut self, term: Var, keys: impl Iterator<Item = Option<Key>>) -> Var {
        let (mut keyed, mut others) = (BTreeMap::<Key, Word>::new(), 0);
        for (position, key) in keys.enumerate() {
            *key.map_or(&mut others, |key| keyed.entry(key).or_default()) |= bit(position);
        }
        let (done, set) = self.meeting();
        let give = |b: &mut Self, clauses: Word| {
            b.aside(|b| {
                let clauses = b.word(clauses);
                b.jump(done, &[clauses]);
            })
        };
        let (mut atoms, mut functors) = (Vec::new(), Vec::new());
        for (key, clauses) in keyed {
            match (key, give(self, clauses | others)) {
                (Key::Atomic(word), block) => atoms.push((word, block)),
                (Key::Functor(word), block) => functors.push((word, block)),
            }
        }
        let (unknown, flexible) = (give(self, others), give(self, Word::MAX));
        let atomic = self.aside(|b| b.switch(term, atoms, unknown));
        let structure = self.aside(|b| {
            let functor = b.functor(term);
            b.switch(functor, functors, unknown);
        });
        let tag = self.tag(term);
        self.switch(
            tag,
            vec![(word::STRUCTURE, structure), (word::VARIABLE, flexible), (word::OTHER, flexible)],
            atomic,
        );
        self.enter(done);
        set
    }
}
