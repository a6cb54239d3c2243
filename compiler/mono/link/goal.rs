//! Takes the goal out of a quiescent solution: the rules ↪LINK of section 4.

use std::cmp::Reverse;

use cll_abi::entry::Entry;
use cll_abi::ids::{GoalId, IdVec};
use cll_abi::layout::tag;
use cll_abi::network::{self, Quantity};
use indexmap::IndexSet;

use super::Solution;
use super::query::{Passed, Query, Registers};
use crate::core::{self, Index};
use crate::cps::ir::{Constant, Kind, Next, Op, Tags, Test, Transfer, Var};
use crate::mono::{Lowering, Scalars};
use crate::solution::net::Goal;

/// The molecules that one part of the goal took.
struct Taken {
    chain: Var,
    query: Query,
    captures: Registers,
    ignored: Registers,
}

impl Lowering<'_> {
    /// Nothing that was taken is looked at until the solution is known to be empty.
    pub(super) fn goals(
        &mut self,
        solution: &Solution,
        written: &[core::Goal],
        handle: Var,
    ) -> (Scalars, IdVec<GoalId, network::Goal>) {
        // The choosiest go first, or `P[_]` might take the one molecule that `P[1]` can use.
        let mut order: Vec<usize> = (0..written.len()).collect();
        order.sort_by_key(|&place| {
            let goal = &solution.net.goals[place];
            let indexes = goal.path.premises().flat_map(|(message, _)| &message.indexes);
            let is_fixed = |index: &&Index| {
                !index.is_any() && (goal.quantity == Quantity::One || index.free_vars().is_empty())
            };
            (goal.quantity == Quantity::All, Reverse(indexes.filter(is_fixed).count()))
        });
        let mut goals = IdVec::default();
        let mut taken: Vec<_> = order
            .into_iter()
            .map(|place| {
                (place, self.take(solution, &solution.net.goals[place], handle, &mut goals))
            })
            .collect();
        self.frame.span = solution.span;
        self.runtime(Entry::Dissolve, vec![handle], &[]);
        taken.sort_by_key(|(place, _)| *place);
        let parts = taken.iter().map(|(place, taken)| {
            let (goal, written) = (&solution.net.goals[*place], &written[*place]);
            match goal.quantity {
                Quantity::One => self.element(solution, goal, written, taken, taken.chain).0,
                Quantity::All => self.elements(solution, goal, written, taken),
            }
        });
        let parts: Vec<Scalars> = parts.collect();
        (
            parts
                .into_iter()
                .rev()
                .reduce(|rest, part| self.record([part, rest]))
                .unwrap_or_default(),
            goals,
        )
    }

    fn take(
        &mut self,
        solution: &Solution,
        goal: &Goal,
        handle: Var,
        goals: &mut IdVec<GoalId, network::Goal>,
    ) -> Taken {
        let mut given = IndexSet::new();
        self.collect_given(&goal.path, None, &mut given);
        let given: Vec<Index> = given.into_iter().collect();
        let query = self.query(solution, &goal.path, &given);
        // A comprehension cannot read an index that it writes as `_`, so that need not be kept.
        let written = goal.path.premises().flat_map(|(message, _)| &message.indexes);
        let wildcards = written.zip(query.premises.iter().flat_map(|(indexes, _)| indexes));
        let ignored: Registers = wildcards
            .filter(|(index, _)| index.is_any() && goal.quantity == Quantity::All)
            .flat_map(|(_, registers)| registers.clone())
            .collect();
        let kept = query.arguments().filter(|register| !ignored.contains(register));
        let captures: Registers = kept.collect::<IndexSet<_>>().into_iter().collect();
        let id = goals.push(network::Goal {
            given: query.given.values().flatten().copied().collect(),
            body: query.body.clone(),
            quantity: goal.quantity,
            takes_offers: goal
                .path
                .premises()
                .any(|(message, _)| !message.ty.is_atomic(self.program)),
            captures: captures.clone(),
        });
        let args = [vec![handle, self.word(id.0)], self.index_values(&given)].concat();
        Taken {
            chain: self.runtime(Entry::Take, args, &[Kind::Counted])[0],
            query,
            captures,
            ignored,
        }
    }

    /// Applies the goal's function to the first molecule of a chain, and gives the rest too.
    fn element(
        &mut self,
        solution: &Solution,
        goal: &Goal,
        written: &core::Goal,
        taken: &Taken,
        chain: Var,
    ) -> (Scalars, Var) {
        let kinds =
            [self.register_kinds(&taken.query, &taken.captures), vec![Kind::Counted]].concat();
        let fields = self.fields(chain, tag::CONS, &kinds);
        let mut passed: Passed =
            taken.captures.iter().copied().zip(fields.iter().copied()).collect();
        for (&register, kind) in
            taken.ignored.iter().zip(self.register_kinds(&taken.query, &taken.ignored))
        {
            let blank = match kind {
                Kind::Raw => Constant::Raw(0),
                Kind::Real => Constant::Real(0.0),
                Kind::Counted => Constant::Immediate(0),
            };
            passed.insert(register, self.compute(Op::Constant(blank), kind));
        }
        let spine = self.spine(solution, &goal.path, &taken.query, &passed);
        let taker = self.concrete(&written.taker.ty);
        let results = self.layouts.kinds(&self.layouts.after(&taker, spine.len()));
        (
            self.joined(&results, |this, next| this.emit(&written.taker, &spine, next)),
            fields[fields.len() - 1],
        )
    }

    /// The chain has the newest molecule first, so the list has the oldest first.
    fn elements(
        &mut self,
        solution: &Solution,
        goal: &Goal,
        written: &core::Goal,
        taken: &Taken,
    ) -> Scalars {
        let (turn, nil) =
            (self.frame.continuation(&[Kind::Counted; 2]), self.object(tag::NIL, Vec::new()));
        self.frame.give(Next::Local(turn), vec![taken.chain, nil]);
        let state = self.frame.resume(turn);
        let (done, more) = (self.frame.continuation(&[]), self.frame.continuation(&[]));
        let test = Test::Tag { immediates: Tags::One(tag::NIL), objects: Tags::One(tag::CONS) };
        let cases = vec![(tag::NIL.into(), done), (tag::CONS.into(), more)];
        self.frame.end(Transfer::Switch { on: state[0], test, cases, otherwise: None });
        self.frame.resume(more);
        let (element, rest) = self.element(solution, goal, written, taken, state[0]);
        let list = self.cons(element, state[1]);
        self.frame.give(Next::Local(turn), vec![rest, list]);
        self.frame.resume(done);
        vec![state[1]]
    }
}
