//! One walk down the dominator tree that replaces whatever is already known: constants, copies,
//! repeated operations, fields of a known object, calls of a known closure, tests already made, and
//! parameters that only ever get one value.
//!
//! ```text
//! pair = construct #1(a, b)
//! switch tag pair [0 => k1, 1 => k2]    =>    return (b)
//! k2: x, y = fields #1 pair; return (y)
//! ```
//!
//! Only the edges that survive count, so one decided switch can decide the next in the same walk.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::arithmetic;
use super::facts::{Constants, Fact, Scoped};
use crate::cps::analysis::Flow;
use crate::cps::edit::Substitution;
use crate::cps::ir::{
    Callee, Constant, Cont, FuncId, Function, Op, Primitive, Statement, Tags, Test, Transfer, Var,
};

/// Bounds what is remembered of the cases that a variable has failed to match.
const MAX_EXCLUDED: usize = 32;

pub fn run(function: &mut Function) {
    let flow = Flow::of(function);
    let mut folder = Folder {
        function,
        flow: &flow,
        substitution: Substitution::default(),
        constants: Constants::default(),
        facts: Scoped::new(&flow),
        computed: Scoped::new(&flow),
        truth_values: EntitySet::new(),
        closures: FxHashMap::default(),
        forks: FxHashMap::default(),
        arrivals: SecondaryMap::new(),
    };
    flow.order().iter().for_each(|&cont| folder.fold(cont));
    folder.constants.bind(function);
}

struct Folder<'a> {
    function: &'a mut Function,
    flow: &'a Flow,
    substitution: Substitution,
    constants: Constants,
    facts: Scoped<'a, Var, Fact>,
    computed: Scoped<'a, (Primitive, Var, Option<Var>), Var>,
    truth_values: EntitySet<Var>,
    /// The entries and captures of each closure, and the captures of each frame.
    closures: FxHashMap<Var, (Vec<FuncId>, Vec<Var>)>,
    forks: FxHashMap<Var, Vec<Var>>,
    /// The surviving edges into each continuation from those already walked.
    arrivals: SecondaryMap<Cont, Vec<Arrival>>,
}

#[derive(Clone)]
struct Arrival {
    source: Cont,
    learnt: Option<(Var, Fact)>,
}

enum Folded {
    Stays,
    Vanishes,
    /// It contradicts what is known, so it never runs.
    Impossible,
}

impl Folder<'_> {
    fn fold(&mut self, cont: Cont) {
        if !self.arrive(cont) {
            return;
        }
        let mut body = self.function.conts[cont].take();
        for mut statement in std::mem::take(&mut body.statements) {
            statement.op.operands_mut().for_each(|var| *var = self.resolve(cont, *var));
            match self.statement(cont, &statement) {
                Folded::Stays => body.statements.push(statement),
                Folded::Vanishes => {}
                Folded::Impossible => {
                    body.transfer = Transfer::Unreachable;
                    break;
                }
            }
        }
        body.transfer.operands_mut().for_each(|var| *var = self.resolve(cont, *var));
        self.transfer(cont, &mut body.transfer);
        self.depart(cont, &body.transfer);
        self.function.conts[cont] = body;
    }

    /// Learns what the edges into `cont` agree on, and says whether it may still be reached.
    fn arrive(&mut self, cont: Cont) -> bool {
        let mut arrivals = std::mem::take(&mut self.arrivals[cont]);
        let mut sources = self.flow.predecessors(cont).to_vec();
        sources.retain(|&source| self.flow.is_backward(source, cont));
        let has_side_entry = sources.iter().any(|&source| !self.flow.dominates(cont, source));
        if arrivals.is_empty() {
            return cont == self.function.entry || has_side_entry;
        }
        if let [Arrival { learnt, .. }] = &mut arrivals[..]
            && let Some((var, fact)) = learnt.take().filter(|_| !has_side_entry)
        {
            self.facts.learn(cont, var, fact);
        }
        sources.extend(arrivals.iter().map(|arrival| arrival.source));
        for (position, &param) in self.function.conts[cont].params.iter().enumerate() {
            let args = sources.iter().map(|&source| match &self.function.conts[source].transfer {
                Transfer::Continue(_, args) => Some(self.substitution.get(args[position])),
                _ => None,
            });
            let mut others = args.filter(|&arg| arg != Some(param));
            if let Some(Some(value)) = others.next()
                && others.all(|arg| arg == Some(value))
            {
                self.substitution.replace(param, value);
            }
        }
        true
    }

    fn resolve(&mut self, here: Cont, var: Var) -> Var {
        let var = self.substitution.get(var);
        match self.facts.get(here, &var) {
            // The variable then dies at its test, where it needs no release.
            Some(&Fact::Immediate(tag)) => self.constant(Constant::Immediate(tag)),
            _ => var,
        }
    }

    fn constant(&mut self, constant: Constant) -> Var {
        self.constants.intern(self.function, constant)
    }

    fn fact(&mut self, here: Cont, var: Var) -> Option<Fact> {
        match self.constants.get(var) {
            Some(&Constant::Raw(value)) => Some(Fact::Is(value)),
            Some(&Constant::Immediate(tag)) => Some(Fact::Immediate(tag)),
            _ => self.facts.get(here, &var).cloned(),
        }
    }

    fn statement(&mut self, here: Cont, Statement { results, op, .. }: &Statement) -> Folded {
        let values = match op {
            Op::Constant(constant) => Some(vec![self.constant(constant.clone())]),
            Op::Primitive(primitive, args) => {
                self.primitive(here, *primitive, args, results[0]).map(|value| vec![value])
            }
            &Op::Fields { object, tag } => match self.fact(here, object) {
                Some(Fact::Object { tag: known, fields }) if known == tag => Some(fields),
                Some(Fact::Object { .. } | Fact::Immediate(_)) => return Folded::Impossible,
                _ => {
                    self.facts.learn(here, object, Fact::Object { tag, fields: results.clone() });
                    None
                }
            },
            &Op::Construct { tag, ref fields } => {
                self.facts.learn(here, results[0], Fact::Object { tag, fields: fields.clone() });
                None
            }
            Op::Closure { entries, captures } => {
                self.closures.insert(results[0], (entries.clone(), captures.clone()));
                None
            }
            Op::HasEntry { closure, position, entry } => {
                let holds = self.closures.get(closure).map(|(entries, captures)| {
                    entries.get(usize::from(*position)) == Some(&entry.function)
                        && (entries.len(), captures.len()) == (entry.entries.into(), entry.captures)
                });
                holds.map(|holds| vec![self.constant(Constant::Raw(holds.into()))])
            }
            Op::Captures { closure, .. } => match self.closures.get(closure) {
                Some((_, captures))
                    if self.function.kinds(captures) != self.function.kinds(results) =>
                {
                    return Folded::Impossible;
                }
                known => known.map(|(_, captures)| captures.clone()),
            },
            Op::Fork { captures, .. } => {
                self.forks.insert(results[0], captures.clone());
                None
            }
            _ => None,
        };
        let Some(values) = values else { return Folded::Stays };
        self.substitution.replace_all(results, &values);
        Folded::Vanishes
    }

    /// A variable that already holds the result.
    fn primitive(&mut self, here: Cont, op: Primitive, args: &[Var], result: Var) -> Option<Var> {
        let constants: Vec<_> = args.iter().map(|&arg| self.constants.get(arg)).collect();
        if let Some(constant) = arithmetic::evaluate(op, &constants) {
            return Some(self.constant(constant));
        }
        if let Some(position) = arithmetic::identity(op, &constants) {
            return Some(args[position]);
        }
        if matches!(op, Primitive::CompareInt(_) | Primitive::CompareReal(_)) {
            self.truth_values.insert(result);
        }
        let key = (op, args[0], args.get(1).copied());
        let earlier = self.computed.get(here, &key).copied();
        if earlier.is_none() {
            self.computed.learn(here, key, result);
        }
        earlier
    }

    fn transfer(&mut self, here: Cont, transfer: &mut Transfer) {
        match transfer {
            Transfer::Call { callee, args, .. } => {
                if let Callee::Closure { closure, entry } = *callee
                    && let Some((entries, captures)) = self.closures.get(&closure)
                    && let Some(&known) = entries.get(usize::from(entry))
                {
                    *callee = Callee::Known(known);
                    args.splice(..0, captures.iter().copied());
                }
            }
            Transfer::Join { frame, captures, .. } => {
                // What was learnt since the fork must not make the two lists differ.
                if let Some(forked) = self.forks.get(frame) {
                    captures.clone_from(forked);
                }
            }
            Transfer::Switch { on, cases, otherwise, .. } => {
                let known = match self.fact(here, *on) {
                    Some(Fact::Is(value)) => Some(value),
                    Some(Fact::Immediate(tag) | Fact::Object { tag, .. }) => Some(tag.into()),
                    Some(Fact::IsNoneOf(excluded)) => {
                        cases.retain(|(value, _)| !excluded.contains(value));
                        None
                    }
                    None => None,
                };
                if let Some(known) = known {
                    cases.retain(|&(value, _)| value == known);
                    otherwise.take_if(|_| !cases.is_empty());
                }
                cases.retain(|&(_, target)| !self.never_runs(here, target));
                otherwise.take_if(|&mut target| self.never_runs(here, target));
                let first = transfer.successors().next().copied();
                if transfer.successors().all(|&target| Some(target) == first) {
                    *transfer =
                        first.map_or(Transfer::Unreachable, |to| Transfer::jump(to, vec![]));
                }
            }
            Transfer::Continue(..) | Transfer::Claim { .. } | Transfer::Unreachable => {}
        }
    }

    fn never_runs(&self, here: Cont, target: Cont) -> bool {
        let body = &self.function.conts[target];
        target != here
            && body.statements.is_empty()
            && matches!(body.transfer, Transfer::Unreachable)
    }

    fn depart(&mut self, source: Cont, transfer: &Transfer) {
        let &Transfer::Switch { on, test, ref cases, otherwise } = transfer else {
            for &target in transfer.successors() {
                self.arrivals[target].push(Arrival { source, learnt: None });
            }
            return;
        };
        for &(value, target) in cases {
            self.arrivals[target]
                .push(Arrival { source, learnt: Some((on, matched(test, value))) });
        }
        let Some(target) = otherwise else { return };
        let mut excluded: Vec<_> = cases.iter().map(|&(value, _)| value).collect();
        if let Some(Fact::IsNoneOf(earlier)) = self.fact(source, on) {
            excluded.extend(earlier);
        }
        excluded.truncate(MAX_EXCLUDED);
        let pair = match test {
            Test::Tag { immediates: Tags::One(one), objects: Tags::One(other) } => {
                Some([one, other].map(i64::from))
            }
            _ => self.truth_values.contains(on).then_some([0, 1]),
        };
        let remaining = pair.into_iter().flatten().find(|value| !excluded.contains(value));
        let fact = match remaining {
            Some(value) if pair.into_iter().flatten().any(|it| excluded.contains(&it)) => {
                matched(test, value)
            }
            _ => Fact::IsNoneOf(excluded),
        };
        self.arrivals[target].push(Arrival { source, learnt: Some((on, fact)) });
    }
}

fn matched(test: Test, value: i64) -> Fact {
    match (test, u16::try_from(value)) {
        (Test::Tag { immediates: Tags::One(immediate), .. }, Ok(tag)) if tag == immediate => {
            Fact::Immediate(tag)
        }
        (Test::Tag { objects: Tags::One(object), .. }, Ok(tag)) if tag != object => {
            Fact::Immediate(tag)
        }
        _ => Fact::Is(value),
    }
}
