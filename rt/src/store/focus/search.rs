//! Depth-first search for a reaction, with backtracking.
//!
//! Each participant in turn gets a [`Choice`]: first the rows that could serve it, and then the
//! clauses that could prove it. Two things keep a search over cyclic facts short. A goal that is
//! identical to one of its own ancestors, with nothing claimed between, is not expanded: whatever
//! proved it would prove the ancestor. And a ground goal that may use only persistent molecules
//! is tried once, since neither its success nor its failure depends on the rest of the reaction.

use std::ops::Range;

use cll_abi::ids::{ClauseId, Id, Participant, SiteId};
use cll_abi::network::{Atom, Network};

use super::derivation::{Derivation, InstanceId, Mark, Place, Supply};
use super::tuples::TupleSet;
use super::watch::Bucket;
use crate::store::molecules::{Molecule, Molecules};
use crate::store::relation::Cursor;
use crate::store::slab::Time;
use crate::store::{Host, Program};
use crate::value::Heap;

/// How many backward steps may be nested.
pub const MAX_DEPTH: u32 = 10_000;

pub struct Search<'p> {
    pub derivation: Derivation<'p>,
    choices: Vec<Choice<'p>>,
    /// For each instance but the root, the position of the choice that it is an alternative of.
    proofs: Vec<usize>,
    /// Cuts that are made on backtracking, unless saturation has called for the other proofs.
    cuts: Vec<Cut>,
    /// Ground goals that have no proof from persistent molecules.
    unprovable: TupleSet,
    /// Every bucket whose contents have mattered.
    pub looked_at: Vec<Bucket>,
    /// Which of the root's premises to leave out, when explaining what it lacks.
    pub skipped: Vec<Participant>,
    /// Which of the root's premises was served before the others.
    pinned: Option<Participant>,
    /// The furthest that the root has got only for one of its guards to say no, and that guard.
    pub refusal: Option<(Participant, &'p str)>,
    /// How many more alternatives may be tried.
    pub fuel: u64,
    /// If set, deeper steps are passed over as if they had failed.
    pub horizon: Option<u32>,
    pub reached_horizon: bool,
    pub inspected: u64,
}

struct Choice<'p> {
    place: Place,
    bucket: Bucket,
    mark: Mark,
    rows: Cursor,
    provers: &'p [ClauseId],
    /// How many formulas were waiting.
    agenda: usize,
    standing: Standing,
    /// Whether a descendant was pruned, on the assumption that this goal would fail.
    is_assumed: bool,
}

/// The choices of a finished proof, as positions.
type Cut = Range<usize>;

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// Its outcome may depend on the rest of the reaction.
    Dependent,
    /// It is ground, persistent, and has not succeeded yet.
    Unproved,
    Proved,
}

/// A row that every reaction of a search is to have, at this premise of the root.
#[derive(Clone, Copy)]
pub struct Pin {
    pub participant: Participant,
    pub row: Molecule,
}

/// A search went past [`MAX_DEPTH`] in the clause at this site.
pub struct TooDeep(pub SiteId);

impl<'p> Search<'p> {
    pub fn new(program: Program<'p>, network: &'p Network) -> Self {
        let (choices, proofs, cuts, unprovable, looked_at, skipped) = Default::default();
        let derivation = Derivation::new(program, network);
        Self {
            derivation,
            choices,
            proofs,
            cuts,
            unprovable,
            looked_at,
            skipped,
            pinned: None,
            refusal: None,
            fuel: u64::MAX,
            horizon: None,
            reached_horizon: false,
            inspected: 0,
        }
    }

    /// Focuses on a clause of a stored holder (rules ⟶-⟹-1 and 2). Whatever happens, the caller
    /// [ends](Self::end) the search.
    pub fn begin(
        &mut self,
        host: &mut Host,
        molecules: &mut Molecules,
        clause: ClauseId,
        holder: Molecule,
    ) -> bool {
        let Some(root) = self.derivation.open(clause, None) else { return false };
        self.derivation.schedule(root, 0);
        self.derivation.serve(molecules, Place::holder_of(root), holder)
            && self.derivation.settle(host)
    }

    /// After `begin`: says whether the row fits.
    pub fn pin(&mut self, molecules: &mut Molecules, Pin { participant, row }: Pin) -> bool {
        self.pinned = Some(participant);
        self.derivation.serve(molecules, Place { instance: InstanceId::ROOT, participant }, row)
    }

    pub fn end(&mut self, heap: &Heap, molecules: &mut Molecules) {
        self.pinned = None;
        self.choices.clear();
        self.cuts.clear();
        self.unprovable.clear(heap);
        self.derivation.undo(heap, molecules, Mark::default());
    }

    /// After `begin`: an empty bucket that the clause cannot do without, the most specific one.
    /// Watching it alone keeps `on Lock, Job[id]` asleep while the lock comes and goes.
    pub fn obstacle(&mut self, heap: &Heap, molecules: &mut Molecules) -> Option<Bucket> {
        let (network, clause) = (self.derivation.network, self.derivation[InstanceId::ROOT].clause);
        let atoms = clause.body.premises.iter().map(|premise| &premise.atom);
        let obstacles = atoms.filter_map(|atom| {
            network.plans.tables[atom.table].provers.is_empty().then_some(())?;
            let bucket = self.derivation.bucket(heap, molecules, InstanceId::ROOT, atom);
            (!molecules[atom.table].has_digest(bucket.key, bucket.digest)).then_some(bucket)
        });
        obstacles.max_by_key(|bucket| bucket.key.iter().count())
    }

    /// Whether all the premises can be served.
    pub fn first(&mut self, host: &mut Host, molecules: &mut Molecules) -> Result<bool, TooDeep> {
        self.run(host, molecules, Some(Place::holder_of(InstanceId::ROOT).next()))
    }

    /// Goes on after a success. If molecules were consumed, it goes back to before their claims.
    pub fn next(&mut self, host: &mut Host, molecules: &mut Molecules) -> Result<bool, TooDeep> {
        if self.derivation.consumes_nothing() {
            self.cuts.clear();
        }
        let claims = &self.derivation.claims;
        if let Some(spent) = claims.iter().position(|claim| molecules.is_gone(claim.resource)) {
            self.choices
                .truncate(self.choices.partition_point(|choice| choice.mark.claims <= spent));
        }
        self.run(host, molecules, None)
    }

    /// `place` is where to go forward from, or `None` to backtrack.
    fn run(
        &mut self,
        host: &mut Host,
        molecules: &mut Molecules,
        mut place: Option<Place>,
    ) -> Result<bool, TooDeep> {
        loop {
            let Some(here) = place.take() else {
                while let Some(cut) = self.cuts.pop_if(|cut| cut.end >= self.choices.len()) {
                    self.choices.truncate(cut.start);
                }
                if self.choices.is_empty() || self.fuel == 0 {
                    return Ok(false);
                }
                self.fuel -= 1;
                place = self.try_alternative(host.heap, molecules)?;
                continue;
            };
            let skipped = if here.instance == InstanceId::ROOT { &self.skipped[..] } else { &[] };
            if skipped.iter().all(|&skipped| skipped >= here.participant) {
                self.derivation.schedule(here.instance, here.participant.0);
            }
            if !self.derivation.settle(host) {
                let guard = self.derivation.agenda.refusal.take();
                if here.instance == InstanceId::ROOT {
                    self.refusal = self.refusal.max(guard.map(|guard| (here.participant, guard)));
                }
                continue;
            }
            let is_pinned =
                here.instance == InstanceId::ROOT && self.pinned == Some(here.participant);
            match (self.derivation.atom(here), self.derivation[here.instance].goal) {
                _ if is_pinned || skipped.contains(&here.participant) => place = Some(here.next()),
                (Some((atom, _)), _) => self.push_choice(host.heap, molecules, here, atom),
                (None, Some(goal)) => {
                    self.conclude(host.heap, here.instance);
                    place = Some(goal.next());
                }
                (None, None) => return Ok(true),
            }
        }
    }

    /// Rules ⟹-⊸ and ⟹-→, and their ⟹A twins: a participant is to be found.
    fn push_choice(&mut self, heap: &Heap, molecules: &mut Molecules, place: Place, atom: &Atom) {
        let bucket = self.derivation.bucket(heap, molecules, place.instance, atom);
        // A long search meets the same buckets again and again, and must not keep every repeat.
        if self.looked_at.len() == self.looked_at.capacity() {
            self.looked_at.sort_unstable();
            self.looked_at.dedup();
            self.looked_at.reserve(self.looked_at.len());
        }
        self.looked_at.push(bucket);
        let mut provers = &self.derivation.network.plans.tables[atom.table].provers[..];
        let mut standing = Standing::Dependent;
        if !provers.is_empty() && self.derivation.supply(place) == Supply::PersistentOnly {
            let mut goal = Vec::new();
            if self.derivation.spell(heap, place, &mut goal) {
                // SAFETY: the terms keep their values alive.
                if unsafe { self.unprovable.contains(self.derivation.program.shapes, &goal) } {
                    return;
                }
                standing = Standing::Unproved;
            }
        }
        if !provers.is_empty() && self.repeats_ancestor(place, bucket) {
            provers = &[];
        }
        self.choices.push(Choice {
            place,
            bucket,
            mark: self.derivation.mark(),
            rows: molecules[atom.table].lookup(bucket.key, bucket.digest),
            provers,
            agenda: self.derivation.agenda.len(),
            standing,
            is_assumed: false,
        });
    }

    fn repeats_ancestor(&mut self, place: Place, bucket: Bucket) -> bool {
        let derivation = &mut self.derivation;
        let mut instance = place.instance;
        while instance != InstanceId::ROOT {
            let ancestor = &mut self.choices[self.proofs[instance.index()]];
            if ancestor.mark.claims != derivation.claims.len() {
                break;
            }
            if ancestor.bucket == bucket
                && derivation.supply(ancestor.place) == derivation.supply(place)
                && derivation.are_identical(ancestor.place, place)
            {
                ancestor.is_assumed = true;
                return true;
            }
            instance = ancestor.place.instance;
        }
        false
    }

    /// Takes the next alternative of the newest choice, and says where to go on if it fits.
    fn try_alternative(
        &mut self,
        heap: &Heap,
        molecules: &mut Molecules,
    ) -> Result<Option<Place>, TooDeep> {
        let Some(choice) = self.choices.last_mut() else { return Ok(None) };
        let (derivation, place, table) = (&mut self.derivation, choice.place, choice.bucket.table);
        derivation.undo(heap, molecules, choice.mark);
        if let Some(row) = molecules[table].advance(&mut choice.rows, Time::END) {
            self.inspected += 1;
            let is_served = derivation.serve(molecules, place, Molecule { table, row });
            if is_served && choice.standing == Standing::Unproved {
                (choice.standing, choice.provers) = (Standing::Proved, &[]);
            }
            return Ok(is_served.then(|| place.next()));
        }
        // Rules ⟶A-⟹A-1 and 2: focus on a molecule whose type ends in this atom.
        if let Some(&prover) = choice.provers.split_off_first() {
            let asker = derivation[place.instance];
            if Some(asker.depth) == self.horizon {
                self.reached_horizon = true;
                return Ok(None);
            }
            if asker.depth == MAX_DEPTH {
                return Err(TooDeep(asker.clause.site));
            }
            let Some(instance) = derivation.open(prover, Some(place)) else { return Ok(None) };
            self.proofs.resize(instance.index(), 0);
            self.proofs.push(self.choices.len() - 1);
            return Ok(Some(Place::holder_of(instance)));
        }
        if choice.standing == Standing::Unproved {
            let mut goal = Vec::new();
            derivation.spell(heap, place, &mut goal);
            // SAFETY: the terms keep their values alive.
            unsafe { self.unprovable.insert(derivation.program.shapes, goal) };
        }
        self.choices.pop();
        Ok(None)
    }

    /// An instance has proved its goal. If that is ground and persistent, one proof is enough,
    /// but for a reaction that consumes nothing and could see another payload.
    fn conclude(&mut self, heap: &Heap, instance: InstanceId) {
        let position = self.proofs[instance.index()];
        let choice = &mut self.choices[position];
        if choice.is_assumed {
            self.unprovable.clear(heap);
        }
        if choice.standing == Standing::Dependent {
            return;
        }
        choice.standing = Standing::Proved;
        if choice.agenda == self.derivation.agenda.len() {
            while self.cuts.pop_if(|inner| inner.start >= position).is_some() {}
            if self.derivation.has_payload(choice.place) {
                self.cuts.push(position..self.choices.len());
            } else {
                self.choices.truncate(position);
            }
        }
    }
}
