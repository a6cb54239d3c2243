//! Resource management for `top`, `&`, `!` and `@`.
//!
//! A goal takes what it needs and leaves the rest, as in Hodas and Miller's input-output model.
//! `top` takes nothing, but notes that it could have (Cervesato, Hodas and Pfenning, *Efficient
//! Resource Management for Linear Logic Proof Search*, 2000). Resources are put out of reach all at
//! once, by raising a bar (Hodas, Watkins, Tamura and Kang, *Efficient Implementation of a Linear
//! Logic Programming Language*, 1998).

use cll_abi::logic::Multiplicity;

use super::{Step, Task};
use crate::logic::Machine;
use crate::logic::context::{Ledger, Place, Stamp, State};
use crate::logic::term::Term;

const NO_SLACK: Stamp = Stamp(0);
const AFFINE: usize = 0;
const LINEAR: usize = 1;

impl Ledger {
    #[inline(always)]
    fn save(&self) -> [Term; 5] {
        let [affine, linear] = self.bars.map(|bar| Term::number(bar.into()));
        [Term::number(self.slack.0), Term::number(self.floor.0), self.consumed, affine, linear]
    }

    #[inline(always)]
    fn load(saved: &[Term]) -> Self {
        let stamp = |position: usize| Stamp(saved[position].as_number());
        let bars = [3, 4].map(|position| saved[position].as_number() as u32);
        Self { slack: stamp(0), floor: stamp(1), consumed: saved[2], bars }
    }
}

impl Machine {
    pub(in crate::logic) fn top(&mut self) -> Step {
        self.context.ledger.slack = self.context.clock;
        Step::Proceed
    }

    /// The next goal is to use no assumption that is stricter than `access`.
    #[inline(always)]
    pub fn restrict(&mut self, access: Multiplicity) {
        if access != Multiplicity::Linear && self.context.resources > 0 {
            self.then(Task::Unrestrict, &self.context.ledger.save());
            let bars = &mut self.context.ledger.bars;
            bars[LINEAR] += 1;
            bars[AFFINE] += u32::from(access == Multiplicity::Unrestricted);
        }
    }

    pub(super) fn unrestrict(&mut self, saved: &[Term]) {
        let Ledger { slack, bars, .. } = Ledger::load(saved);
        self.context.ledger = Ledger { slack, bars, ..self.context.ledger };
    }

    pub(super) fn with(&mut self, left: Term, right: Term) -> Step {
        self.then(Task::AfterLeft, &[&[right][..], &self.context.ledger.save()].concat());
        let ledger = &mut self.context.ledger;
        (ledger.slack, ledger.floor, ledger.consumed) = (NO_SLACK, self.context.clock, Term::NIL);
        Step::Solve(left)
    }

    /// The right side gets back what the left has consumed. Unless the left had a `top`, it gets
    /// no other linear resource.
    pub(super) fn after_left(&mut self, saved: &[Term]) -> Step {
        let (right, outer, left) = (saved[0], &saved[1..], self.context.ledger);
        let taken = [left.consumed, Term::number(left.slack.0)];
        self.then(Task::AfterRight, &[&taken, outer].concat());
        let ledger = &mut self.context.ledger;
        (ledger.slack, ledger.consumed) = (NO_SLACK, Term::NIL);
        ledger.bars[LINEAR] += u32::from(left.slack == NO_SLACK);
        left.consumed.items().for_each(|place| self.context.revive(Place::from_term(place)));
        Step::Solve(right)
    }

    /// The two sides together consume what either did.
    pub(super) fn after_right(&mut self, saved: &[Term]) -> bool {
        let (left, outer) = (saved[0], Ledger::load(&saved[2..]));
        let slack = self.context.ledger.slack.min(Stamp(saved[1].as_number()));
        for place in left.items().map(Place::from_term) {
            if self.context.row(place).state == State::Live {
                if !self.context.may_lapse(self.context.row(place)) {
                    return false;
                }
                self.context.spend(&mut self.terms, place);
            }
        }
        let is_outer =
            |&place: &Term| self.context.row(Place::from_term(place)).stamp < outer.floor;
        let both: Vec<_> = self.context.ledger.consumed.items().filter(is_outer).collect();
        let consumed = self.terms.list(both.into_iter(), outer.consumed);
        self.context.ledger = Ledger { slack: slack.max(outer.slack), consumed, ..outer };
        true
    }
}
