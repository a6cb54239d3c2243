//! Runs a planned [`Join`]: nested loops over candidates, on an explicit stack so that the caller
//! can take one match, react, and ask for the next.

use cll_abi::ids::{DerivedKeyId, Participant, StageId};
use cll_abi::network::{Network, Usage};
use cll_abi::plan::{Influence, Join, Scope, Step};
use cll_abi::table::{FEW, append};

use super::Host;
use super::index::{Digest, Key};
use super::molecules::{Molecule, Molecules};
use super::program::{Program, hash};
use super::queue::RowId;
use super::registers::{Mark, Registers};
use super::relation::Cursor;
use super::slab::{Role, Time};
use crate::value::Heap;

pub struct Matcher<'p> {
    program: Program<'p>,
    network: &'p Network,
    pub registers: Registers<'p>,
    /// One for each participant that is matched, the active one first.
    frames: Vec<Frame<'p>>,
    /// Messages that were posted later than this are out of sight.
    horizon: Time,
    /// A derived index that would have saved a long scan.
    pub missed: Option<Key>,
    pub inspected: u64,
}

#[derive(Clone, Copy)]
pub struct Frame<'p> {
    pub step: &'p Step,
    pub molecule: Molecule,
    /// What the match must have to itself.
    resource: Option<Molecule>,
    /// The other candidates, and the registers as they were before any.
    rest: Cursor,
    mark: Mark,
}

impl Frame<'_> {
    /// What the reaction would consume here.
    #[inline]
    pub fn consumed(&self) -> Option<Molecule> {
        self.resource.filter(|_| self.step.usage == Usage::Consume)
    }
}

impl<'p> Matcher<'p> {
    pub fn new(program: Program<'p>, network: &'p Network) -> Self {
        Self {
            program,
            network,
            registers: Registers::new(program, network),
            frames: Vec::new(),
            horizon: Time::END,
            missed: None,
            inspected: 0,
        }
    }

    /// Only the tests ask what matching costs.
    #[inline(always)]
    fn count_inspection(&mut self) {
        self.inspected += u64::from(cfg!(test));
    }

    #[inline]
    pub fn frames(&self) -> &[Frame<'p>] {
        &self.frames
    }

    #[inline]
    pub fn holder(&self) -> Option<Molecule> {
        let mut frames = self.frames.iter();
        frames
            .find(|frame| frame.step.participant == Participant::HOLDER)
            .map(|frame| frame.molecule)
    }

    /// Looks for a first match in which `active` takes the step `start`. After a match, the caller
    /// asks for the [next](Self::next) or [stops](Self::stop).
    #[inline(always)]
    pub fn first(
        &mut self,
        host: &mut Host,
        molecules: &mut Molecules,
        (join, start): (&'p Join, &'p Step),
        active: Molecule,
        horizon: Time,
    ) -> bool {
        if !self.registers.matches(host, &start.pattern, molecules.columns(active)) {
            self.stop(host.heap);
            return false;
        }
        self.horizon = horizon;
        self.frames.push(Frame {
            step: start,
            molecule: active,
            resource: molecules.resource(active),
            rest: Cursor::default(),
            mark: Mark::default(),
        });
        let Some(stage) = start.next else { return true };
        let (step, candidates) = self.choose(molecules, join, stage);
        self.search(host, molecules, join, step, candidates, self.registers.mark())
    }

    /// Goes on after a match, some of whose rows may have been consumed.
    pub fn next(&mut self, host: &mut Host, molecules: &mut Molecules, join: &'p Join) -> bool {
        if let Some(depth) = self.frames.iter().position(|frame| molecules.is_gone(frame.molecule))
        {
            self.frames.truncate(depth + 1);
        }
        let Some(Frame { step, rest, mark, .. }) = self.frames.pop() else { return false };
        self.search(host, molecules, join, step, rest, mark)
    }

    #[inline]
    pub fn stop(&mut self, heap: &Heap) {
        self.frames.clear();
        self.registers.rewind(heap, Mark::default());
    }

    #[inline(always)]
    fn search(
        &mut self,
        host: &mut Host,
        molecules: &mut Molecules,
        join: &'p Join,
        mut step: &'p Step,
        mut rest: Cursor,
        mut mark: Mark,
    ) -> bool {
        // The frames below this depth led to an earlier match.
        let mut fruitful = self.frames.len();
        loop {
            self.registers.rewind(host.heap, mark);
            let relation = &molecules[step.table];
            let Some(row) = relation.advance(&mut rest, self.horizon_for(step)) else {
                // The active row has no other candidates, so its frame ends the search.
                let Some(frame) = self.frames.pop() else { return false };
                (step, rest, mark) = (frame.step, frame.rest, frame.mark);
                // Using an offer rules out rows of other tables too, so that choice always matters.
                if step.influence == Influence::Indifferent
                    && self.frames.len() >= fruitful
                    && molecules.row(frame.molecule).role == Role::Plain
                {
                    rest = Cursor::default();
                }
                fruitful = fruitful.min(self.frames.len());
                continue;
            };
            self.count_inspection();
            let molecule = Molecule { table: step.table, row };
            let resource = molecules.resource(molecule);
            if !self.may_serve(step, molecule, resource)
                || !self.registers.matches(host, &step.pattern, relation.columns(row))
            {
                continue;
            }
            self.frames.push(Frame { step, molecule, resource, rest, mark });
            let Some(stage) = step.next else { return true };
            (step, rest) = self.choose(molecules, join, stage);
            mark = self.registers.mark();
        }
    }

    /// A receiver is stored only by its own activation, so none is too young.
    #[inline]
    fn horizon_for(&self, step: &Step) -> Time {
        if step.participant == Participant::HOLDER { Time::END } else { self.horizon }
    }

    #[inline]
    fn may_serve(&self, step: &Step, molecule: Molecule, resource: Option<Molecule>) -> bool {
        if resource.is_some() {
            return step.usage != Usage::Persistent
                && self.frames.iter().all(|frame| frame.resource != resource);
        }
        // A persistent row may serve several premises. So that such a match is found only once,
        // the row is active at the leftmost of them.
        let active = &self.frames[0];
        molecule != active.molecule || step.participant > active.step.participant
    }

    /// The first step that has only a few candidates, or else the one with the fewest.
    #[inline(always)]
    fn choose(
        &mut self,
        molecules: &mut Molecules,
        join: &'p Join,
        stage: StageId,
    ) -> (&'p Step, Cursor) {
        let steps = &join.stages[stage];
        let mut best = (&steps[0], self.candidates(molecules, &steps[0]));
        for step in &steps[1..] {
            if best.1.length <= FEW {
                break;
            }
            if step.key.is_empty() && molecules[step.table].count() >= best.1.length {
                continue;
            }
            let candidates = self.candidates(molecules, step);
            if candidates.length < best.1.length {
                best = (step, candidates);
            }
        }
        best
    }

    #[inline(always)]
    fn candidates(&mut self, molecules: &mut Molecules, step: &Step) -> Cursor {
        let all = molecules[step.table].scan(step.key).filter(|all| all.length <= FEW);
        all.unwrap_or_else(|| self.look_up(molecules, step))
    }

    fn look_up(&mut self, molecules: &mut Molecules, step: &Step) -> Cursor {
        let relation = &mut molecules[step.table];
        if relation.earliest() > self.horizon_for(step) {
            return Cursor::default();
        }
        let values = |columns| step.registers_for(columns).map(|it| self.registers[it]);
        let primary = relation.lookup_primary(step.key, |columns| values(columns).fold(0, append));
        let candidates = primary.unwrap_or_else(|| {
            // SAFETY: the plan has set these registers to values for the key's columns.
            let digest = unsafe { relation.digest_of(step.key, values(step.key)) };
            relation.lookup(step.key, digest)
        });
        match step.derived_key {
            Some(id) if candidates.length > FEW => {
                self.derived(molecules, id).unwrap_or(candidates)
            }
            _ => candidates,
        }
    }

    fn derived(&mut self, molecules: &Molecules, id: DerivedKeyId) -> Option<Cursor> {
        let (key, digest) = self.derived_key(molecules, id)?;
        let table = self.network.plans.derived_keys[id].table;
        let candidates = molecules[table].lookup_derived(key, digest);
        if candidates.is_none() {
            self.missed.get_or_insert(key);
        }
        candidates
    }

    /// The index and the digest that the match so far gives, where the key's registers are set.
    /// A linear holder gets no index: it would not last.
    pub fn derived_key(&self, molecules: &Molecules, id: DerivedKeyId) -> Option<(Key, Digest)> {
        let plan = &self.network.plans.derived_keys[id];
        let holder: Option<RowId> = match plan.scope {
            Scope::Row => None,
            Scope::Holder => {
                Some(self.holder().filter(|&held| molecules.resource(held).is_none())?.row)
            }
        };
        let words =
            plan.registers.iter().map(|&(register, scalar)| (scalar, self.registers[register]));
        // SAFETY: the registers are set.
        Some((Key::Derived { id, holder }, Digest::of(unsafe { hash(self.program.shapes, words) })))
    }
}
