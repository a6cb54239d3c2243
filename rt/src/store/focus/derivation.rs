//! A reaction that is partly found: the clauses in use, their variables, and the molecules that
//! they claim. All of it can be undone, and none of it changes the solution.

use std::iter::successors;
use std::ops::Index;

use cll_abi::ids::{ClauseId, Id, Participant, Register, TableId};
use cll_abi::layout::{Word, tag};
use cll_abi::network::{Atom, Clause, Condition, Contents, Head, Network, Usage};
use cll_abi::plan::{ColumnSet, Scalar};
use cll_abi::shape::Shape;

use super::agenda::Agenda;
use super::tuples::Tuple;
use super::unify::{self, Term, Terms};
use super::watch::Bucket;
use crate::store::molecules::{Molecule, Molecules};
use crate::store::{Host, Program};
use crate::value::{Heap, Size, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstanceId(usize);

impl InstanceId {
    /// The clause that reacts. The others prove premises.
    pub const ROOT: Self = Self(0);
}

impl Id for InstanceId {
    fn new(index: usize) -> Self {
        Self(index)
    }

    fn index(self) -> usize {
        self.0
    }
}

/// One use of a clause.
#[derive(Clone, Copy)]
pub struct Instance<'p> {
    pub id: ClauseId,
    pub clause: &'p Clause,
    registers: Term,
    /// The premise that it proves.
    pub goal: Option<Place>,
    pub depth: u32,
    supply: Supply,
}

/// A participant of an instance, or the point just past its last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub instance: InstanceId,
    pub participant: Participant,
}

impl Place {
    pub fn holder_of(instance: InstanceId) -> Self {
        Self { instance, participant: Participant::HOLDER }
    }

    pub fn next(self) -> Self {
        Self { participant: Participant(self.participant.0 + 1), ..self }
    }
}

/// What a proof may draw on: under `P ->` its linear context is empty (rule ⟹-→).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    Any,
    PersistentOnly,
}

/// A row that serves a participant.
#[derive(Clone, Copy)]
pub struct Use {
    pub place: Place,
    pub molecule: Molecule,
}

/// A linear molecule that no other participant may have.
#[derive(Clone, Copy)]
pub struct Claim {
    pub resource: Molecule,
    pub usage: Usage,
}

pub struct Derivation<'p> {
    pub program: Program<'p>,
    pub network: &'p Network,
    pub terms: Terms<'p>,
    pub agenda: Agenda<'p>,
    /// Each comes after the one whose premise it proves.
    instances: Vec<Instance<'p>>,
    pub uses: Vec<Use>,
    pub claims: Vec<Claim>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    terms: unify::Mark,
    agenda: usize,
    instances: usize,
    uses: usize,
    pub claims: usize,
}

impl<'p> Derivation<'p> {
    pub fn new(program: Program<'p>, network: &'p Network) -> Self {
        let (agenda, instances, uses, claims) = Default::default();
        Self {
            program,
            network,
            terms: Terms::new(program.shapes),
            agenda,
            instances,
            uses,
            claims,
        }
    }

    pub fn mark(&self) -> Mark {
        Mark {
            terms: self.terms.mark(),
            agenda: self.agenda.mark(),
            instances: self.instances.len(),
            uses: self.uses.len(),
            claims: self.claims.len(),
        }
    }

    pub fn undo(&mut self, heap: &Heap, molecules: &mut Molecules, mark: Mark) {
        self.terms.undo(heap, mark.terms);
        self.agenda.undo(mark.agenda);
        self.instances.truncate(mark.instances);
        self.uses.truncate(mark.uses);
        for Claim { resource, .. } in self.claims.drain(mark.claims..) {
            molecules[resource.table].row_mut(resource.row).is_claimed = false;
        }
    }

    pub fn instance_count(&self) -> usize {
        self.instances.len()
    }

    pub fn consumes_nothing(&self) -> bool {
        self.claims.iter().all(|claim| claim.usage == Usage::Keep)
    }

    /// Whether two proofs of a premise, at the same indexes, could give different values.
    pub fn has_payload(&self, place: Place) -> bool {
        let contents = self.atom(place).map(|(atom, _)| &self.network.tables[atom.table].contents);
        let Some(Contents::Messages(predicate)) = contents else { return false };
        let shape = predicate.plain_payload.map(|shape| &self.program.description.shapes[shape]);
        !matches!(shape, Some(Shape::Tuple(parts)) if parts.is_empty())
    }

    pub fn term(&self, instance: InstanceId, register: Register) -> Term {
        self[instance].registers.nth(register.0)
    }

    /// `None` past the last premise.
    pub fn atom(&self, place: Place) -> Option<(&'p Atom, Usage)> {
        let clause = self[place.instance].clause;
        match place.participant.index().checked_sub(1) {
            None => Some((&clause.holder, Usage::Consume)),
            Some(index) => clause.body.premises.get(index).map(|it| (&it.atom, it.usage)),
        }
    }

    pub fn supply(&self, place: Place) -> Supply {
        match self.atom(place) {
            Some((_, Usage::Persistent)) => Supply::PersistentOnly,
            _ => self[place.instance].supply,
        }
    }

    /// Starts to use a clause, with fresh variables (rules ⟹-∀ and ⟹A-∀). If it is to prove a
    /// goal, its head must unify with it (rule ⟹A-HYP).
    pub fn open(&mut self, id: ClauseId, goal: Option<Place>) -> Option<InstanceId> {
        let clause = &self.network.clauses[id];
        let registers = self.terms.variables(clause.body.registers.values().copied());
        let depth = goal.map_or(0, |goal| self[goal.instance].depth + 1);
        let supply = goal.map_or(Supply::Any, |goal| self.supply(goal));
        self.instances.push(Instance { id, clause, registers, goal, depth, supply });
        let term = |register: &Register| registers.nth(register.0);
        // SAFETY: the description is well typed, and the head is of the goal's table.
        unsafe {
            if let (Head::Prove(head), Some(goal)) = (&clause.head, goal) {
                for (mine, &theirs) in head.columns.iter().zip(&self.atom(goal)?.0.columns) {
                    self.terms.unify(term(mine), self.term(goal.instance, theirs)).then_some(())?;
                }
            }
            for condition in &clause.body.conditions {
                if let Condition::Construct { whole, tag, fields } = condition {
                    let shape = clause.body.registers[*whole];
                    let built = self.terms.constructor(shape, *tag, fields.iter().map(term));
                    self.terms.unify(term(whole), built).then_some(())?;
                }
            }
        }
        Some(InstanceId(self.instances.len() - 1))
    }

    /// Tries a stored row of the participant's table. A failure is for the caller to undo.
    pub fn serve(&mut self, molecules: &mut Molecules, place: Place, molecule: Molecule) -> bool {
        let Some((atom, usage)) = self.atom(place) else { return false };
        if let Some(resource) = molecules.resource(molecule) {
            let row = molecules[resource.table].row_mut(resource.row);
            if self.supply(place) == Supply::PersistentOnly || row.is_claimed {
                return false;
            }
            row.is_claimed = true;
            self.claims.push(Claim { resource, usage });
        }
        self.uses.push(Use { place, molecule });
        atom.columns.iter().zip(molecules.columns(molecule)).all(|(&register, &word)| {
            // SAFETY: the column has the register's shape, and a reaction that consumes the row
            // undoes this before it goes on.
            unsafe { self.terms.unify_value(self.term(place.instance, register), word) }
        })
    }

    /// The rows in use beside the holder, in the order of the premises that they serve.
    pub fn premises(&self) -> impl Iterator<Item = Molecule> {
        let mut uses = self.uses[1..].to_vec();
        uses.sort_by_key(|used| {
            let mut outwards = successors(Some(used.place), |place| self[place.instance].goal);
            outwards.find(|place| place.instance == InstanceId::ROOT).map(|it| it.participant)
        });
        uses.into_iter().map(|used| used.molecule)
    }

    /// Where the rows that could serve an atom are, going by its ground columns.
    pub fn bucket(
        &mut self,
        heap: &Heap,
        molecules: &Molecules,
        instance: InstanceId,
        atom: &Atom,
    ) -> Bucket {
        let mut key = ColumnSet::default();
        let mut values = Vec::new();
        for (column, &register) in atom.columns.iter().enumerate() {
            let value = self.terms.value(heap, self.term(instance, register));
            values.extend(value.filter(|_| key.insert(column)));
        }
        // SAFETY: these are the values of the key's columns.
        let digest = unsafe { molecules[atom.table].digest_of(key, values.into_iter()) };
        Bucket { table: atom.table, key, digest }
    }

    /// The registers of an atom's indexes, without those of its payload.
    pub fn indexes(&self, atom: &'p Atom) -> &'p [Register] {
        match &self.network.tables[atom.table].contents {
            Contents::Messages(predicate) => &atom.columns[..predicate.matched as usize],
            Contents::Receivers { .. } => &atom.columns,
        }
    }

    /// Appends a premise's table and ground indexes, and says whether they all are ground.
    pub fn spell(&mut self, heap: &Heap, place: Place, tuple: &mut Tuple) -> bool {
        let Some((atom, _)) = self.atom(place) else { return false };
        let TableId(table) = atom.table;
        tuple.push((Scalar::Bits, table.into()));
        let scalars = &self.network.plans.tables[atom.table].columns;
        let mut is_ground = true;
        for (&register, &scalar) in self.indexes(atom).iter().zip(scalars) {
            let value = self.terms.value(heap, self.term(place.instance, register));
            is_ground &= value.is_some();
            tuple.push((Scalar::Bits, value.is_some().into()));
            tuple.extend(value.map(|value| (scalar, value)));
        }
        is_ground
    }

    /// Whether two premises of one table ask for the same thing, variable for variable.
    pub fn are_identical(&mut self, left: Place, right: Place) -> bool {
        let (Some((mine, _)), Some((theirs, _))) = (self.atom(left), self.atom(right)) else {
            return false;
        };
        mine.table == theirs.table
            && self.indexes(mine).iter().zip(&theirs.columns).all(|(&mine, &theirs)| {
                let (mine, theirs) =
                    (self.term(left.instance, mine), self.term(right.instance, theirs));
                // SAFETY: they are the same column of the same table.
                unsafe { self.terms.are_identical(mine, theirs) }
            })
    }

    /// The process of a derivation that is complete. Each proof becomes a closure in the payload
    /// column of the premise that it proves, so they are made from the leaves up.
    pub fn process(&mut self, host: &mut Host) -> Option<Value> {
        for instance in (0..self.instances.len()).rev().map(InstanceId) {
            let closure = self.closure(host, instance)?;
            let Some(goal) = self[instance].goal else { return Some(closure) };
            self.terms.own(closure);
            let payload = self.term(goal.instance, *self.atom(goal)?.0.columns.last()?);
            // SAFETY: a predicate that a clause proves has a deferred payload.
            unsafe { self.terms.unify_value(payload, closure.word()) };
        }
        None
    }

    fn closure(&mut self, host: &mut Host, instance: InstanceId) -> Option<Value> {
        let Instance { id, clause, .. } = self[instance];
        let captures = &self.network.plans.clauses[id].captures;
        let mut words: Vec<Word> = vec![self.program.address(clause.recipe.code)];
        for &register in captures.raw.iter().chain(&captures.counted) {
            let term = self.term(instance, register);
            while let Some(variable) = { self.terms.variables_in(term).next() } {
                self.instantiate(host, variable).then_some(())?;
            }
            words.push(self.terms.value(host.heap, term)?);
        }
        let size = Size { fields: words.len(), counted: captures.counted.len() };
        // SAFETY: the counted words come last, and the closure gets references of its own.
        unsafe {
            for &word in &words[size.fields - size.counted..] {
                Value::from_word(word).retain();
            }
            Some(host.heap.build(tag::CLOSURE, size, words.into_iter()))
        }
    }
}

impl<'p> Index<InstanceId> for Derivation<'p> {
    type Output = Instance<'p>;

    fn index(&self, id: InstanceId) -> &Instance<'p> {
        &self.instances[id.0]
    }
}
