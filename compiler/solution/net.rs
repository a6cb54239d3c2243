//! Reads a link's type as a Petri net: what a value adds to the solution (figure 14), and the
//! ways in which each molecule can then be used (figures 19 and 20).
//!
//! For `Coin * (Coin -o {!Paid})`, the root [`Post`] adds a message and a receiver. The
//! receiver's one [`Clause`] takes a `Coin` and reacts, and its result posts a persistent `Paid`.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::outline::{Cosmetics, Placeholders};
use crate::core::{
    Applied, AtomId, Binder, Form, Index, IndexKind, Printer, Program, Quantifier, Quantity, Side,
    Ty, TyKind, Usage,
};
use crate::source::Span;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PredicateId(u32);
entity_impl!(PredicateId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ReceiverId(u32);
entity_impl!(ReceiverId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RoutineId(u32);
entity_impl!(RoutineId);

/// No program that a person writes has a link with more receivers or recursive types.
pub const MAX_KINDS: usize = 50_000;

pub struct Net {
    /// The word `link`.
    pub span: Span,
    pub root: Post,
    pub predicates: PrimaryMap<PredicateId, Predicate>,
    pub receivers: PrimaryMap<ReceiverId, Receiver>,
    pub routines: PrimaryMap<RoutineId, Routine>,
    pub goals: Vec<Goal>,
    /// Types that a solution cannot open: `exists` over anything but `chan`.
    pub unopenable: Vec<Ty>,
    /// Whether it was cut short at [`MAX_KINDS`].
    pub is_too_large: bool,
}

/// A kind of message: an atomic type without its indexes. A goal's type is one too.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Predicate {
    pub atom: Option<AtomId>,
    /// The sorts of the indexes in brackets.
    pub sorts: Vec<Ty>,
    /// The sorts of the indexes within the payload's type.
    pub inner_sorts: Vec<Ty>,
    /// In outline. For a type that is not an atom, the type itself.
    pub payload: Ty,
    /// Whether a guard examines the payload, which premises then match as a last inner index.
    pub is_examined: bool,
}

/// A type, as a predicate and indexes: those in brackets, and then those within the payload.
#[derive(Clone)]
pub struct Message {
    pub predicate: PredicateId,
    pub indexes: Vec<Index>,
    pub ty: Ty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Persistence {
    Linear,
    Persistent,
}

/// How to add a value of some type to a solution.
pub struct Post {
    pub ty: Ty,
    pub action: Action,
}

pub enum Action {
    /// Rule ⇀1.
    Nothing,
    /// Rule ⇀⊗.
    Both(Box<[Post; 2]>),
    /// Rules ⇀⊕1 and ⇀⊕2.
    Either(Box<[Post; 2]>),
    /// Rule ⇀∃, or the opening of a `some`.
    Open(Quantifier, Binder, Box<Post>),
    /// Rule ⇀µ, with a value for each of the routine's parameters.
    Unfold(RoutineId, Vec<Index>),
    /// Rule ⟶{}: a process, and how to post its result.
    Run(Box<Post>),
    /// Rule ⇀! is in the persistence of this and the next.
    Message(Message, Persistence),
    /// With a value for each of the receiver's parameters.
    Receiver(ReceiverId, Vec<Index>, Persistence),
}

/// The posting of a recursive type's body.
pub struct Routine {
    pub params: Vec<Binder>,
    pub post: Post,
}

/// A kind of function or `&` pair.
pub struct Receiver {
    pub ty: Ty,
    /// The free variables of the type.
    pub params: Vec<Binder>,
    pub origin: Option<Span>,
    pub clauses: Vec<Clause>,
    /// Parts of the type that end a path which no reaction can take.
    pub obstacles: Vec<Obstacle>,
}

pub enum Obstacle {
    /// A parameter that is not atomic.
    Premise(Ty),
    /// A result that is neither a computation nor atomic.
    Result(Ty),
}

/// One path from a receiver's type to a computation or an atom: one focusing step.
pub struct Clause {
    pub origin: Option<Span>,
    pub path: Path,
    pub head: Head,
}

#[derive(Clone, Default)]
pub struct Path {
    pub steps: Vec<Step>,
    pub guards: Vec<Index>,
}

#[derive(Clone)]
pub enum Step {
    /// Rules ⟹&1 and ⟹&2.
    Choose(Side),
    /// Rule ⟹∀.
    Instantiate(Binder),
    /// Rules ⟹⊸ and ⟹→.
    Premise(Message, Usage),
}

pub enum Head {
    /// Rule ⟹HYP.
    React(Post),
    /// Rule ⟹A-HYP.
    Prove(Message),
}

pub struct Goal {
    pub quantity: Quantity,
    /// Has one premise.
    pub path: Path,
}

impl Predicate {
    /// `Edge`, `Data of int`, `list string`.
    pub fn name(&self, program: &Program, printer: &Printer) -> String {
        let Some(atom) = self.atom.map(|id| &program.atoms[id]) else {
            return printer.ty(&self.payload);
        };
        match &atom.payload {
            Some(declared) if declared.summary().has_param => {
                format!("{} of {}", printer.name(&atom.heading), printer.ty(&self.payload))
            }
            _ => printer.name(&atom.heading),
        }
    }
}

impl Path {
    pub fn premises(&self) -> impl Iterator<Item = (&Message, Usage)> {
        self.steps.iter().filter_map(|step| match step {
            Step::Premise(message, usage) => Some((message, *usage)),
            _ => None,
        })
    }
}

impl Post {
    /// Visits this post and those within it, but not the routines and receivers that they name.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Action)) {
        visit(&self.action);
        match &self.action {
            Action::Both(parts) | Action::Either(parts) => {
                parts.iter().for_each(|part| part.walk(visit))
            }
            Action::Open(_, _, inner) | Action::Run(inner) => inner.walk(visit),
            _ => {}
        }
    }
}

impl Net {
    /// Each goal is given by its quantity and the type of the function that takes it.
    pub fn of(
        program: &Program,
        process: &Ty,
        goals: impl Iterator<Item = (Quantity, Ty)>,
        link: Span,
    ) -> Self {
        let mut reader = Reader {
            program,
            placeholders: Placeholders::default(),
            predicates: IndexSet::new(),
            goal_predicates: Vec::new(),
            examined: IndexSet::new(),
            receivers: PrimaryMap::new(),
            routines: PrimaryMap::new(),
            known_receivers: FxHashMap::default(),
            known_routines: FxHashMap::default(),
            unopenable: Vec::new(),
        };
        let goals =
            goals.map(|(quantity, taker)| Goal { quantity, path: reader.goal(&taker) }).collect();
        let root = reader.post(process, Persistence::Linear);
        let mut net = Self {
            span: link.first_word("link"),
            root,
            goals,
            is_too_large: reader.is_full(),
            predicates: reader.predicates.into_iter().collect(),
            receivers: reader.receivers,
            routines: reader.routines,
            unopenable: reader.unopenable,
        };
        reader.examined.into_iter().for_each(|predicate| net.match_payload(predicate));
        net
    }

    /// Gives a predicate one more index, for its payload. Most premises ignore it.
    fn match_payload(&mut self, id: PredicateId) {
        let predicate = &mut self.predicates[id];
        predicate.is_examined = true;
        predicate.inner_sorts.push(predicate.payload.clone());
        let clauses = self.receivers.values_mut().flat_map(|receiver| &mut receiver.clauses);
        let paths = clauses
            .map(|clause| &mut clause.path)
            .chain(self.goals.iter_mut().map(|goal| &mut goal.path));
        for step in paths.flat_map(|path| &mut path.steps) {
            if let Step::Premise(premise, _) = step
                && premise.predicate == id
            {
                let ignored = Index {
                    kind: IndexKind::Any,
                    sort: predicate.payload.clone(),
                    span: self.span,
                };
                premise
                    .indexes
                    .resize(predicate.sorts.len() + predicate.inner_sorts.len(), ignored);
            }
        }
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.receivers.values().flat_map(|receiver| &receiver.clauses)
    }

    /// The premises of all clauses.
    pub fn premises(&self) -> impl Iterator<Item = (&Message, Usage)> {
        self.clauses().flat_map(|clause| clause.path.premises())
    }

    /// The premises of all goals.
    pub fn wanted(&self) -> impl Iterator<Item = (&Message, Usage)> {
        self.goals.iter().flat_map(|goal| goal.path.premises())
    }
}

struct Reader<'a> {
    program: &'a Program,
    placeholders: Placeholders,
    predicates: IndexSet<Predicate>,
    /// The goals that are functions or `&` pairs.
    goal_predicates: Vec<PredicateId>,
    examined: IndexSet<PredicateId>,
    receivers: PrimaryMap<ReceiverId, Receiver>,
    routines: PrimaryMap<RoutineId, Routine>,
    known_receivers: FxHashMap<Ty, ReceiverId>,
    known_routines: FxHashMap<(Ty, Persistence), RoutineId>,
    unopenable: Vec<Ty>,
}

fn free_binders(ty: &Ty) -> Vec<Binder> {
    ty.free_vars().into_iter().map(|(var, sort)| Binder { var, sort }).collect()
}

/// A quantifier's body, under a variable that no other part of the net binds.
fn open(binder: &Binder, body: &Ty) -> (Binder, Ty) {
    let own = Binder { var: binder.var.twin(), sort: binder.sort.clone() };
    let body = binder.instantiate(body, Index::var(&own));
    (own, body)
}

impl Reader<'_> {
    fn is_full(&self) -> bool {
        self.receivers.len() + self.routines.len() > MAX_KINDS
    }

    fn is_atomic(&self, expanded: &Ty) -> bool {
        expanded.is_atomic(self.program) || matches!(expanded.kind(), TyKind::Param(_))
    }

    fn classify(&mut self, ty: &Ty) -> (Predicate, Vec<Index>) {
        let (atom, mut indexes, payload) = match ty.kind() {
            TyKind::Atom(Applied { id, args, indexes }) => (
                Some(*id),
                indexes.clone(),
                self.program.atom_payload(*id, args).unwrap_or_else(Ty::unit),
            ),
            _ => (None, Vec::new(), ty.clone()),
        };
        let mut outline = |ty| self.placeholders.outline(self.program, ty, Cosmetics::Dropped);
        let sorts = indexes.iter().map(|index| outline(&index.sort).ty).collect();
        let payload = outline(&payload);
        let (holes, inner): (Vec<Binder>, Vec<Index>) = payload.holes.into_iter().unzip();
        indexes.extend(inner);
        let inner_sorts = holes.into_iter().map(|hole| hole.sort).collect();
        (Predicate { atom, sorts, inner_sorts, payload: payload.ty, is_examined: false }, indexes)
    }

    fn message(&mut self, ty: &Ty) -> Message {
        let (predicate, indexes) = self.classify(ty);
        Message {
            predicate: PredicateId::new(self.predicates.insert_full(predicate).0),
            indexes,
            ty: ty.clone(),
        }
    }

    fn goal(&mut self, taker: &Ty) -> Path {
        let (mut path, mut ty) = (Path::default(), self.program.expand(taker));
        while let TyKind::Quantified(_, binder, body) = ty.kind() {
            path.steps.push(Step::Instantiate(binder.clone()));
            ty = self.program.expand(body);
        }
        if let TyKind::Arrow(arrow) = ty.kind() {
            let wanted = self.program.expand(&arrow.param);
            let message = self.message(&wanted);
            self.goal_predicates.extend((!self.is_atomic(&wanted)).then_some(message.predicate));
            path.steps.push(Step::Premise(message, arrow.usage));
        }
        path
    }

    fn post(&mut self, written: &Ty, persistence: Persistence) -> Post {
        let ty = self.program.expand(written);
        let action = match ty.kind() {
            _ if self.is_full() => Action::Nothing,
            TyKind::Unit | TyKind::Error => Action::Nothing,
            TyKind::Pair(left, right, _) => {
                Action::Both([left, right].map(|part| self.post(part, persistence)).into())
            }
            TyKind::Sum(left, right) => {
                Action::Either([left, right].map(|part| self.post(part, persistence)).into())
            }
            TyKind::Bang(inner) => return self.post(inner, Persistence::Persistent),
            // A persistent computation consumes nothing, so it runs once.
            TyKind::Monad(result) => Action::Run(self.post(result, Persistence::Linear).into()),
            TyKind::Quantified(
                quantifier @ (Quantifier::Exists | Quantifier::Some),
                binder,
                body,
            ) => {
                let sort = self.program.expand(&binder.sort);
                if *quantifier == Quantifier::Exists
                    && !matches!(
                        sort.kind(),
                        TyKind::Base(crate::core::Base::Chan) | TyKind::Param(_)
                    )
                {
                    self.unopenable.push(written.clone());
                }
                let (binder, body) = open(binder, body);
                Action::Open(*quantifier, binder, self.post(&body, persistence).into())
            }
            _ if self.is_atomic(&ty) => Action::Message(self.message(&ty), persistence),
            TyKind::Mu(..) | TyKind::Named(_) => self.unfold(&ty, persistence),
            _ => {
                let args = free_binders(&ty).iter().map(Index::var).collect();
                Action::Receiver(self.receiver(&ty), args, persistence)
            }
        };
        Post { ty, action }
    }

    /// A `rectype` recurs at other indexes, so its routine takes them as parameters.
    fn unfold(&mut self, ty: &Ty, persistence: Persistence) -> Action {
        let mut given = Vec::new();
        let general = match ty.kind() {
            TyKind::Named(named) => {
                let declared = &self.program.types[named.id].indexes;
                let indexes = named.indexes.iter().zip(declared).map(|(index, declared)| {
                    let param = Binder { var: declared.var.twin(), sort: index.sort.clone() };
                    given.push(index.clone());
                    Index::var(&param)
                });
                TyKind::Named(Applied { indexes: indexes.collect(), ..named.clone() }).into()
            }
            _ => ty.clone(),
        };
        let params = free_binders(&general);
        given.extend(params[given.len()..].iter().map(Index::var));
        let key = (self.placeholders.numbered(&general), persistence);
        if let Some(&routine) = self.known_routines.get(&key) {
            return Action::Unfold(routine, given);
        }
        let routine = self
            .routines
            .push(Routine { params, post: Post { ty: Ty::unit(), action: Action::Nothing } });
        self.known_routines.insert(key, routine);
        self.routines[routine].post =
            self.post(&self.program.unfold(&general).unwrap_or_else(Ty::error), persistence);
        Action::Unfold(routine, given)
    }

    fn receiver(&mut self, ty: &Ty) -> ReceiverId {
        let key = self.placeholders.numbered(ty);
        if let Some(&id) = self.known_receivers.get(&key) {
            return id;
        }
        let receiver = Receiver {
            ty: ty.clone(),
            params: free_binders(ty),
            origin: None,
            clauses: vec![],
            obstacles: vec![],
        };
        let id = self.receivers.push(receiver);
        self.known_receivers.insert(key, id);
        self.focus(id, ty, Path::default(), None);
        if !self.goal_predicates.is_empty()
            && let (predicate, _) = self.classify(ty)
            && self.goal_predicates.iter().any(|goal| self.predicates[goal.index()] == predicate)
        {
            let head = Head::Prove(self.message(ty));
            let origin = self.receivers[id].origin;
            self.receivers[id].clauses.push(Clause { origin, path: Path::default(), head });
        }
        id
    }

    fn focus(&mut self, receiver: ReceiverId, ty: &Ty, mut path: Path, origin: Option<Span>) {
        let ty = self.program.expand(ty);
        let head = match ty.kind() {
            TyKind::With(left, right) => {
                for (side, part) in [(Side::Left, left), (Side::Right, right)] {
                    let mut path = path.clone();
                    path.steps.push(Step::Choose(side));
                    self.focus(receiver, part, path, origin);
                }
                return;
            }
            TyKind::Quantified(Quantifier::Forall, binder, body) => {
                let (binder, body) = open(binder, body);
                path.steps.push(Step::Instantiate(binder));
                return self.focus(receiver, &body, path, origin);
            }
            TyKind::Guard(guard, inner) => {
                match (&guard.kind, path.steps.last_mut()) {
                    (IndexKind::Form(Form::Carries, payload), Some(Step::Premise(premise, _))) => {
                        self.examined.insert(premise.predicate);
                        premise.indexes.extend(payload.iter().cloned());
                    }
                    _ => path.guards.push(guard.clone()),
                }
                return self.focus(receiver, inner, path, origin);
            }
            TyKind::Arrow(arrow) => {
                let (origin, premise) =
                    (origin.or(arrow.origin), self.program.expand(&arrow.param));
                self.receivers[receiver].origin = self.receivers[receiver].origin.or(origin);
                if !self.is_atomic(&premise) {
                    return self.receivers[receiver]
                        .obstacles
                        .push(Obstacle::Premise(arrow.param.clone()));
                }
                path.steps.push(Step::Premise(self.message(&premise), arrow.usage));
                return self.focus(receiver, &arrow.result, path, origin);
            }
            TyKind::Monad(result) => Head::React(self.post(result, Persistence::Linear)),
            // The search must know an atom's indexes before anything runs.
            TyKind::Atom(atom) if atom.indexes.iter().any(Index::is_any) => {
                return self.receivers[receiver].obstacles.push(Obstacle::Result(ty.clone()));
            }
            _ if self.is_atomic(&ty) => Head::Prove(self.message(&ty)),
            _ => return self.receivers[receiver].obstacles.push(Obstacle::Result(ty.clone())),
        };
        self.receivers[receiver].clauses.push(Clause { origin, path, head });
    }
}
