//! Guesses which closures a variable may hold, by the unification of Steensgaard's *Points-to
//! Analysis in Almost Linear Time*. In a monomorphised program that is about as sharp as the types.
//!
//! What passes through the runtime is lost, except for the columns of tables. That is harmless,
//! since each guess is tested before it is acted on.

use cll_abi::ids::LinkId;
use cll_abi::network::Network;
use cranelift_entity::{PrimaryMap, entity_impl};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::cps::ir::{
    Callee, ClosureEntry, FuncId, Function, Kind, Next, Op, Program, Slot, Table, Transfer, Var,
};
use crate::cps::simplify::definitions;

/// With more possibilities than this, testing for each would cost more than it saves.
const MAX_GUESSES: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Class(u32);
entity_impl!(Class);

/// Somewhere that a value can be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Var(FuncId, Var),
    Result(FuncId, usize),
    Slot(Slot),
    Column(Table, usize),
}

/// A way from one value to another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Field { tag: u16, position: usize },
    Argument { entry: u8, position: usize },
    Result { entry: u8, position: usize },
}

/// A closure's entries, and how many values it captures.
type Lambda = (Vec<FuncId>, usize);

#[derive(Default)]
struct Contents {
    /// The class that has taken this one over.
    heir: Option<Class>,
    /// No more are kept than it takes to know that they are too many.
    lambdas: Vec<Lambda>,
    parts: IndexMap<Part, Class, FxBuildHasher>,
}

#[derive(Default)]
pub struct Guesses {
    places: FxHashMap<Place, Class>,
    classes: PrimaryMap<Class, Contents>,
}

impl Guesses {
    pub fn of(program: &Program) -> Self {
        let mut guesses = Self::default();
        for (&id, function) in &program.functions {
            guesses.read_function(program, id, function);
        }
        for (link, network) in program.description.links.iter() {
            guesses.read_network(program, link, network);
        }
        guesses
    }

    /// What a call of a variable's entry may reach, or nothing if that is too much.
    pub fn entries(&mut self, id: FuncId, closure: Var, position: u8) -> Vec<ClosureEntry> {
        let class = self.at(Place::Var(id, closure));
        let lambdas = &self.classes[class].lambdas;
        let entry = |(entries, captures): &Lambda| {
            let function = *entries.get(usize::from(position))?;
            Some(ClosureEntry { function, entries: entries.len() as u8, captures: *captures })
        };
        lambdas.iter().filter(|_| lambdas.len() <= MAX_GUESSES).filter_map(entry).collect()
    }

    fn read_function(&mut self, program: &Program, id: FuncId, function: &Function) {
        // A function has one variable for each constant, whatever its types.
        let definitions = definitions(function);
        let own = |&var: &Var| {
            let is_constant = matches!(definitions[var], Some(Op::Constant(_)));
            (function.vars[var] == Kind::Counted && !is_constant).then_some(Place::Var(id, var))
        };
        for body in function.conts.values() {
            for statement in &body.statements {
                let results: Vec<_> = statement.results.iter().map(own).collect();
                let operands: Vec<_> = statement.op.operands().map(own).collect();
                self.read_op(program, &statement.op, &operands, &results);
            }
            let operands: Vec<_> = body.transfer.operands().map(own).collect();
            let receivers: Vec<_> = match body.transfer.next() {
                Some(Next::Local(next)) => function.conts[next].params.iter().map(own).collect(),
                Some(Next::Return) => results(program, id).collect(),
                None => continue,
            };
            match body.transfer {
                Transfer::Call { callee: Callee::Known(callee), .. } => {
                    self.pass(operands, params(program, callee));
                    self.pass(receivers, results(program, callee));
                }
                Transfer::Call { callee: Callee::Closure { entry, .. }, .. } => {
                    self.enter(operands[0], entry, operands[1..].iter().copied(), receivers);
                }
                _ => self.pass(operands, receivers),
            }
        }
    }

    fn read_op(
        &mut self,
        program: &Program,
        op: &Op,
        operands: &[Option<Place>],
        bound: &[Option<Place>],
    ) {
        let given = operands.iter().copied();
        match *op {
            Op::Construct { tag, .. } => {
                self.attach(bound[0], |position| Part::Field { tag, position }, given);
            }
            Op::Fields { tag, .. } => {
                self.attach(operands[0], |position| Part::Field { tag, position }, bound.to_vec());
            }
            Op::Closure { ref entries, .. } => {
                for (entry, &function) in (0..).zip(entries) {
                    self.pass(given.clone(), params(program, function));
                    let later = params(program, function).skip(operands.len());
                    self.enter(bound[0], entry, later, results(program, function));
                }
                if let Some(class) = bound[0].map(|place| self.at(place)) {
                    self.note(class, vec![(entries.clone(), operands.len())]);
                }
            }
            Op::Fork { task, .. } => self.pass(given, params(program, task)),
            Op::Load(slot) => self.pass(bound.to_vec(), [Some(Place::Slot(slot))]),
            Op::Store(slot, _) => self.pass(given, [Some(Place::Slot(slot))]),
            Op::Post { table, posting, .. } => {
                let columns = (0..).map(|column| Some(Place::Column(table, column)));
                self.pass(given.skip(posting.preamble()), columns);
            }
            _ => {}
        }
    }

    /// A recipe's parameters come from the columns of its clause's rows.
    fn read_network(&mut self, program: &Program, link: LinkId, network: &Network) {
        for clause in network.clauses.values() {
            let recipe = program.callbacks[clause.recipe.code].function();
            let captures: FxHashMap<_, _> =
                clause.recipe.captures.iter().zip(params(program, recipe)).collect();
            for atom in clause.body.premises.iter().map(|it| &it.atom).chain([&clause.holder]) {
                let table = Table { link, id: atom.table };
                let columns = (0..).map(|column| Some(Place::Column(table, column)));
                self.pass(atom.columns.iter().map(|it| *captures.get(it)?), columns);
            }
        }
    }

    fn pass(&mut self, these: impl Places, those: impl Places) {
        for (this, that) in these.into_iter().zip(those) {
            if let Some((this, that)) = this.zip(that) {
                let (this, that) = (self.at(this), self.at(that));
                self.unify(this, that);
            }
        }
    }

    fn enter(
        &mut self,
        closure: Option<Place>,
        entry: u8,
        args: impl Places,
        results: impl Places,
    ) {
        self.attach(closure, |position| Part::Argument { entry, position }, args);
        self.attach(closure, |position| Part::Result { entry, position }, results);
    }

    fn attach(&mut self, whole: Option<Place>, part: impl Fn(usize) -> Part, places: impl Places) {
        for (position, place) in places.into_iter().enumerate() {
            if let Some((whole, place)) = whole.zip(place) {
                let (whole, class) = (self.at(whole), self.at(place));
                let known = *self.classes[whole].parts.entry(part(position)).or_insert(class);
                self.unify(known, class);
            }
        }
    }

    fn at(&mut self, place: Place) -> Class {
        let class =
            *self.places.entry(place).or_insert_with(|| self.classes.push(Contents::default()));
        self.find(class)
    }

    fn find(&mut self, mut class: Class) -> Class {
        while let Some(heir) = self.classes[class].heir {
            self.classes[class].heir = self.classes[heir].heir.or(Some(heir));
            class = heir;
        }
        class
    }

    fn unify(&mut self, one: Class, other: Class) {
        let mut pending = vec![(one, other)];
        while let Some((one, other)) = pending.pop() {
            let mut pair = [self.find(one), self.find(other)];
            pair.sort_by_key(|&class| self.classes[class].parts.len());
            let [small, large] = pair;
            if small == large {
                continue;
            }
            let emptied = Contents { heir: Some(large), ..Contents::default() };
            let Contents { lambdas, parts, .. } =
                std::mem::replace(&mut self.classes[small], emptied);
            self.note(large, lambdas);
            for (part, class) in parts {
                pending.push((*self.classes[large].parts.entry(part).or_insert(class), class));
            }
        }
    }

    fn note(&mut self, class: Class, lambdas: Vec<Lambda>) {
        let known = &mut self.classes[class].lambdas;
        for lambda in lambdas {
            if known.len() <= MAX_GUESSES && !known.contains(&lambda) {
                known.push(lambda);
            }
        }
    }
}

/// One item for each scalar, which has no place if it can be no closure and hold none.
trait Places: IntoIterator<Item = Option<Place>> {}

impl<T: IntoIterator<Item = Option<Place>>> Places for T {}

fn params(program: &Program, id: FuncId) -> impl Iterator<Item = Option<Place>> {
    let function = &program.functions[&id];
    let place =
        move |&var: &Var| (function.vars[var] == Kind::Counted).then_some(Place::Var(id, var));
    function.params().iter().map(place)
}

fn results(program: &Program, id: FuncId) -> impl Iterator<Item = Option<Place>> {
    let kinds = program.functions[&id].results.iter().enumerate();
    kinds.map(move |(position, &kind)| {
        (kind == Kind::Counted).then_some(Place::Result(id, position))
    })
}
