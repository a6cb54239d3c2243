//! Code that builds terms, unifies with them, and does arithmetic on them.
//!
//! A head is only ever matched in Warren's read mode. Where it meets an unbound variable, the
//! runtime binds that to a structure of new variables, and the same code goes on to read those.
//! So the code is linear in the size of the head.

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cll_abi::layout::Word;
use cll_abi::logic::Static;
use cll_abi::logic::word::{self, Header, Summary};

use super::Lowering;
use super::builder::{Builder, Register};
use super::goal::{Expression, Goal};
use super::pattern::{Local, Pattern};
use crate::cps::ir::{Arithmetic, Comparison, Primitive, Var};

impl Builder {
    /// Makes it a new variable, if this is its first mention.
    pub fn local(&mut self, local: Local) -> Var {
        if let Some(&value) = self.locals.get(&local) {
            return value;
        }
        let cell = self.get(Register::UNBOUND);
        let variable = self.allocate(word::VARIABLE, &[cell]);
        self.locals.insert(local, variable);
        variable
    }

    fn unify(&mut self, left: Var, right: Var) {
        let (done, is_same) = (self.block(), self.compare(left, Comparison::Equal, right));
        if self.integers.contains(&left) && self.integers.contains(&right) {
            return self.require(is_same);
        }
        self.expect(is_same, 0, done);
        let machine = self.machine();
        let (holds, failure) =
            (self.compute(Entry::LogicUnify, &[machine, left, right]), self.failure());
        self.switch(holds, vec![(0, failure)], done);
        self.enter(done);
    }

    /// If a goal starts by comparing terms that are in hand, whether that may succeed.
    pub fn may_start(&mut self, goal: &Goal) -> Option<Var> {
        let (operands, comparison) = match goal {
            Goal::All(goals) => return self.may_start(goals.first()?),
            Goal::Greater([left, right], _) => ([left, right], Comparison::Greater),
            Goal::Unify(left, right) => ([left, right], Comparison::Equal),
            _ => return None,
        };
        let [left, right] = operands.map(|operand| match *operand {
            Pattern::Local(local) => self.locals.get(&local).copied(),
            Pattern::Static(Static(word)) => word.is_multiple_of(2).then(|| self.constant(word)),
            _ => None,
        });
        let [left, right] = [left?, right?].map(|term| self.resolve(term));
        Some(self.may_compare(left, comparison, right))
    }

    /// Whether two resolved terms compare so, or are not both integers.
    pub fn may_compare(&mut self, left: Var, comparison: Comparison, right: Var) -> Var {
        let holds = self.compare(left, comparison, right);
        let either = self.compute(Entry::BitOr, &[left, right]);
        let is_open = self.compute_with(Entry::BitAnd, either, 1);
        self.compute(Entry::BitOr, &[holds, is_open])
    }

    /// The structure that a term is, or has just been bound to.
    fn structure(&mut self, term: Var, header: Header) -> Var {
        let (term, (found, structure)) = (self.resolve(term), self.meeting());
        let other = self.aside(|b| {
            let args = [b.machine(), term, b.word(header.functor())];
            let made = b.compute(Entry::LogicExpand, &args);
            b.require(made);
            b.jump(found, &[made]);
        });
        let tag = self.tag(term);
        self.expect(tag, word::STRUCTURE, other);
        let (functor, failure) = (self.functor(term), self.failure());
        self.expect(functor, header.functor(), failure);
        self.jump(found, &[term]);
        self.enter(found);
        structure
    }

    /// `entry` deals with anything that is not an integer already.
    fn integer(&mut self, term: Var, entry: Entry, site: SiteId) -> Var {
        if self.integers.contains(&term) {
            return term;
        }
        let (term, (found, integer)) = (self.resolve(term), self.meeting());
        let other = self.aside(|b| {
            let args = [b.word(site.0.into()), b.machine(), term];
            let value = b.compute(entry, &args);
            b.jump(found, &[value]);
        });
        let tag = self.compute_with(Entry::BitAnd, term, 1);
        self.expect(tag, 0, other);
        self.jump(found, &[term]);
        self.enter(found);
        self.integers.insert(integer);
        integer
    }

    pub fn constant(&mut self, word: Word) -> Var {
        if matches!(word & word::TAG_MASK, word::STRUCTURE | word::OTHER) {
            let statics = self.get(Register::STATICS);
            return self.compute_with(Entry::WrappingAdd, statics, word);
        }
        let constant = self.word(word);
        self.integers.extend(word.is_multiple_of(2).then_some(constant));
        constant
    }
}

impl Lowering<'_> {
    pub(super) fn build(&mut self, b: &mut Builder, pattern: &Pattern) -> Var {
        match *pattern {
            Pattern::Local(local) => b.local(local),
            Pattern::Static(Static(word)) => b.constant(word),
            Pattern::Goal(ref goal) => self.suspension(b, goal),
            Pattern::Object { tag, header, ref fields } => {
                let fields: Vec<_> = fields.iter().map(|field| self.build(b, field)).collect();
                let object = b.object(tag, header, &fields);
                // Reducing it now spares each of its readers the work.
                let is_redex = tag == word::OTHER
                    && header.label() == Header::APPLICATION
                    && header.summary() == Summary::Open(0);
                let machine = b.machine();
                if is_redex { b.compute(Entry::LogicReduce, &[machine, object]) } else { object }
            }
        }
    }

    /// Unifies each pattern with its term. Higher-order parts go last, when most is known.
    pub(super) fn match_all(&mut self, b: &mut Builder, pairs: &[(&Pattern, Var)]) {
        let (mut waiting, mut last) = (pairs.iter().rev().copied().collect::<Vec<_>>(), Vec::new());
        while let Some((pattern, term)) = waiting.pop() {
            match *pattern {
                Pattern::Local(local) if !b.locals.contains_key(&local) => {
                    _ = b.locals.insert(local, term)
                }
                Pattern::Object { tag: word::STRUCTURE, header, ref fields } => {
                    let structure = b.structure(term, header);
                    for (position, field) in fields.iter().enumerate().rev() {
                        waiting.push((field, b.field(structure, word::STRUCTURE, position)));
                    }
                }
                Pattern::Object { .. } => last.push((pattern, term)),
                _ => {
                    let value = self.build(b, pattern);
                    b.unify(term, value);
                }
            }
        }
        for (pattern, term) in last {
            let value = self.build(b, pattern);
            b.unify(term, value);
        }
    }

    /// Builds the side that has fewer new variables, and matches the other with it.
    pub(super) fn equate(&mut self, b: &mut Builder, left: &Pattern, right: &Pattern) {
        let novelty = |side: &Pattern| match side {
            Pattern::Local(local) if !b.locals.contains_key(local) => 2,
            Pattern::Local(_) => 0,
            _ => 1,
        };
        let (built, matched) =
            if novelty(left) < novelty(right) { (left, right) } else { (right, left) };
        let term = self.build(b, built);
        self.match_all(b, &[(matched, term)]);
    }

    /// An integer is twice its value, so sums need no shifts and overflow where they should.
    pub(super) fn evaluate(&mut self, b: &mut Builder, expression: &Expression) -> Var {
        match *expression {
            Expression::Operand(ref operand, site) => {
                let term = self.build(b, operand);
                b.integer(term, Entry::LogicEvaluate, site)
            }
            Expression::Operation(operation, ref operands, site) => {
                let [left, mut right] = operands.each_ref().map(|it| self.evaluate(b, it));
                if operation == Arithmetic::Multiply {
                    right = b.compute_with(Entry::ShiftRight, right, 1);
                }
                let outer = std::mem::replace(&mut b.site, site);
                let result = b.primitive(Primitive::Int(operation), left, right);
                b.site = outer;
                b.integers.insert(result);
                result
            }
        }
    }

    pub(super) fn greater(&mut self, b: &mut Builder, operands: &[Pattern; 2], site: SiteId) {
        let [left, right] = operands.each_ref().map(|operand| {
            let term = self.build(b, operand);
            let integer = b.integer(term, Entry::LogicInteger, site);
            if let Pattern::Local(local) = *operand {
                b.locals.insert(local, integer);
            }
            integer
        });
        let holds = b.compare(left, Comparison::Greater, right);
        b.require(holds);
    }
}
