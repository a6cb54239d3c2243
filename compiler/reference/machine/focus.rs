//! Figures 19 and 20: reactions, and the proofs of their premises. The two figures take a type
//! apart by the same rules and differ in where they stop, so one function serves for both.
//!
//! As the report's footnote to ⇒-∀ suggests, indexes are found by unification.

use std::rc::Rc;

use super::evaluate::{Control, project};
use super::solution::{Molecule, Solution, Type};
use super::value::{Code, Env, Value, fingerprint};
use super::{Machine, Stop, Unknown};
use crate::core::{Form, Goal, Index, IndexKind, Literal, Quantifier, Side, Ty, TyKind, Usage};

/// The deepest chain of backward steps.
const MAX_DEPTH: usize = 16;

pub struct Reaction<'p> {
    /// `N : {S}`.
    pub computation: Control<'p>,
    /// `S`.
    pub result: Type<'p>,
    pub rest: Solution<'p>,
}

/// The `N` that a focus builds: a molecule and what is done with it.
#[derive(Clone)]
struct Term<'p> {
    head: Rc<Molecule<'p>>,
    /// The last comes first.
    spine: Vec<Elimination<'p>>,
}

#[derive(Clone)]
enum Elimination<'p> {
    Instantiate(Value<'p>),
    Project(Side),
    Apply(Term<'p>),
}

/// What a derivation has decided so far.
#[derive(Clone, Default)]
struct Derivation<'p> {
    /// Places in ∆.
    consumed: Vec<usize>,
    kept: Vec<usize>,
    unknowns: Vec<Option<Value<'p>>>,
    /// Guards and computed indexes, with the values that they must have.
    postponed: Vec<(Index, Env<'p>, Value<'p>)>,
    result: Option<Type<'p>>,
}

/// Where a focus must end, and which molecules it may use.
#[derive(Clone, Copy)]
struct Search<'s, 'p> {
    solution: &'s Solution<'p>,
    /// The `P` of figure 20. Figure 19 has none.
    premise: Option<&'s Type<'p>>,
    usage: Usage,
    depth: usize,
}

type Found<'p> = Result<Vec<(Term<'p>, Derivation<'p>)>, Unknown>;

impl<'p> Machine<'p> {
    pub(super) fn reactions(&self, solution: &Solution<'p>) -> Result<Vec<Reaction<'p>>, Unknown> {
        let search = Search { solution, premise: None, usage: Usage::Linear, depth: 0 };
        let mut reactions = Vec::new();
        for (term, derivation) in self.choose(search, &Derivation::default())? {
            let Some(derivation) = self.conclude(derivation)? else { continue };
            let mut rest = solution.without(&derivation.consumed);
            // Saturation counts facts, and says nothing of a linear molecule that is only kept.
            if derivation.consumed.is_empty() && !derivation.kept.is_empty() {
                return Err(Unknown::Unspecified);
            }
            if derivation.consumed.is_empty() && !rest.fired.insert(term.identity()) {
                continue;
            }
            let computation = match self.term(&term, &derivation) {
                Ok(computation) => Control::Return(computation),
                Err(Stop::Fails) => Control::Fail,
                Err(Stop::Unknown(why)) => return Err(why),
            };
            let result = derivation.result.as_ref().expect("the focus ended at a computation");
            let env = result.ty.free_vars().keys().fold(Env::default(), |env, var| {
                env.bind(var, derivation.resolve(result.env.get(var)))
            });
            reactions.push(Reaction {
                computation,
                result: Type { ty: result.ty.clone(), env },
                rest,
            });
        }
        Ok(reactions)
    }

    /// →-⇒-1 and →A-⇒A-1 focus on a linear molecule; →-⇒-2 and →A-⇒A-2 on a persistent one.
    fn choose(&self, search: Search<'_, 'p>, so_far: &Derivation<'p>) -> Found<'p> {
        if search.depth > MAX_DEPTH {
            return Err(Unknown::TooLarge);
        }
        let mut found = Vec::new();
        for (place, molecule) in search.solution.candidates(search.usage) {
            if !self.may_end(&molecule.ty.ty, search.premise) {
                continue;
            }
            let mut derivation = so_far.clone();
            match place {
                Some(place) if so_far.consumed.contains(&place) || so_far.kept.contains(&place) => {
                    continue;
                }
                Some(place) if search.usage == Usage::Keep => derivation.kept.push(place),
                Some(place) => derivation.consumed.push(place),
                None => {}
            }
            found.extend(self.focus(molecule, &molecule.ty, search, derivation)?);
        }
        Ok(found)
    }

    /// Whether a focus on this type can end where it must, indexes aside.
    fn may_end(&self, ty: &Ty, premise: Option<&Type>) -> bool {
        match self.program.expand(ty).kind() {
            TyKind::Quantified(Quantifier::Forall, _, inner) | TyKind::Guard(_, inner) => {
                self.may_end(inner, premise)
            }
            TyKind::Arrow(arrow) => self.may_end(&arrow.result, premise),
            TyKind::With(left, right) => {
                self.may_end(left, premise) || self.may_end(right, premise)
            }
            TyKind::Monad(_) => premise.is_none(),
            _ => premise.is_some_and(|premise| self.alike(ty, &premise.ty)),
        }
    }

    fn focus(
        &self,
        head: &Rc<Molecule<'p>>,
        on: &Type<'p>,
        search: Search<'_, 'p>,
        mut derivation: Derivation<'p>,
    ) -> Found<'p> {
        self.spend()?;
        let end = |derivation| vec![(Term { head: head.clone(), spine: Vec::new() }, derivation)];
        let after = |step: Elimination<'p>, ty: &Type<'p>, derivation| -> Found<'p> {
            let found = self.focus(head, ty, search, derivation)?.into_iter();
            Ok(found.map(|(term, derivation)| (term.after(step.clone()), derivation)).collect())
        };
        Ok(match (self.program.expand(&on.ty).kind(), search.premise) {
            // ⇒-HYP
            (TyKind::Monad(result), None) => {
                end(Derivation { result: Some(on.part(result)), ..derivation })
            }
            // ⇒-∀, ⇒A-∀
            (TyKind::Quantified(Quantifier::Forall, binder, body), _) => {
                let index = derivation.unknown();
                let body = Type { ty: body.clone(), env: on.env.bind(&binder.var, index.clone()) };
                after(Elimination::Instantiate(index), &body, derivation)?
            }
            // ⇒-&1, ⇒-&2, ⇒A-&1, ⇒A-&2
            (TyKind::With(left, right), _) => [
                after(Elimination::Project(Side::Left), &on.part(left), derivation.clone())?,
                after(Elimination::Project(Side::Right), &on.part(right), derivation)?,
            ]
            .concat(),
            // ⇒-⊸, ⇒-→, ⇒A-⊸, ⇒A-→. The result comes first, so that it guides the premise's proof.
            (TyKind::Arrow(arrow), _) => {
                let usage =
                    if search.usage == Usage::Unrestricted { search.usage } else { arrow.usage };
                let premise = Some(&on.part(&arrow.param));
                let proof = Search { premise, usage, depth: search.depth + 1, ..search };
                let mut found = Vec::new();
                for (term, derivation) in
                    self.focus(head, &on.part(&arrow.result), search, derivation)?
                {
                    for (argument, derivation) in self.choose(proof, &derivation)? {
                        found.push((term.clone().after(Elimination::Apply(argument)), derivation));
                    }
                }
                found
            }
            // HLcc's ask.
            (TyKind::Guard(guard, inner), _) => {
                let truth = Value::literal(Literal::Bool(true));
                derivation.postponed.push((guard.clone(), on.env.clone(), truth));
                self.focus(head, &on.part(inner), search, derivation)?
            }
            // ⇒A-HYP
            (_, Some(premise)) if self.serves(head, on, premise, &mut derivation) => {
                end(derivation)
            }
            _ => Vec::new(),
        })
    }

    /// What a goal makes of each molecule that it can take, and the places of those in ∆.
    pub(super) fn takings(
        &self,
        goal: &'p Goal,
        env: &Env<'p>,
        solution: &Solution<'p>,
    ) -> Result<Vec<(Option<usize>, Value<'p>)>, Stop> {
        let (mut start, mut indexes) = (Derivation::default(), Vec::new());
        let mut taker = Type { ty: goal.taker.ty.clone(), env: env.clone() };
        while let TyKind::Quantified(_, binder, body) = taker.ty.kind() {
            let index = start.unknown();
            indexes.push(index.clone());
            taker = Type { ty: body.clone(), env: taker.env.bind(&binder.var, index) };
        }
        let TyKind::Arrow(arrow) = taker.ty.kind() else { unreachable!("a taker is a function") };
        let mut takings = Vec::new();
        for (place, molecule) in solution.candidates(arrow.usage) {
            let mut derivation = start.clone();
            if self.serves(molecule, &molecule.ty, &taker.part(&arrow.param), &mut derivation)
                && let Some(derivation) = self.conclude(derivation)?
            {
                let mut taken = self.value(Control::Evaluate(Code(&goal.taker), env.clone()))?;
                for argument in indexes.iter().chain([&molecule.value]) {
                    taken = self.value(self.apply(&taken, derivation.resolve(argument))?)?;
                }
                takings.push((place, taken));
            }
        }
        Ok(takings)
    }

    /// Unifies the type at which a focus on `head` has arrived with the one that is wanted.
    fn serves(
        &self,
        head: &Molecule<'p>,
        have: &Type<'p>,
        want: &Type<'p>,
        derivation: &mut Derivation<'p>,
    ) -> bool {
        let types = [have, want].map(|it| self.program.expand(&it.ty));
        let (TyKind::Atom(had), TyKind::Atom(wanted)) = (types[0].kind(), types[1].kind()) else {
            return self.alike(&have.ty, &want.ty);
        };
        self.alike(&have.ty, &want.ty)
            && had.indexes.iter().zip(&wanted.indexes).enumerate().all(|(place, (had, wanted))| {
                let had = match &head.value {
                    Value::Data(_, parts) => parts[place].clone(),
                    _ if had.is_any() => return false,
                    _ => self.pattern(had, &have.env, derivation),
                };
                let wanted = self.pattern(wanted, &want.env, derivation);
                derivation.unify(&had, &wanted)
            })
    }

    /// Whether two types are the same but for indexes.
    fn alike(&self, left: &Ty, right: &Ty) -> bool {
        let all =
            |lefts: &[Ty], rights: &[Ty]| lefts.iter().zip(rights).all(|(a, b)| self.alike(a, b));
        match (self.program.expand(left).kind(), self.program.expand(right).kind()) {
            (TyKind::Atom(a), TyKind::Atom(b)) => a.id == b.id && all(&a.args, &b.args),
            (TyKind::Named(a), TyKind::Named(b)) => a.id == b.id && all(&a.args, &b.args),
            (TyKind::Pair(a, b, _), TyKind::Pair(c, d, _)) => self.alike(a, c) && self.alike(b, d),
            (TyKind::Arrow(a), TyKind::Arrow(b)) => {
                a.usage == b.usage
                    && self.alike(&a.param, &b.param)
                    && self.alike(&a.result, &b.result)
            }
            (left, right) => left == right,
        }
    }

    /// An index as data with unknowns, which stand for its computed parts too.
    fn pattern(&self, index: &Index, env: &Env<'p>, derivation: &mut Derivation<'p>) -> Value<'p> {
        match &index.kind {
            IndexKind::Any => derivation.unknown(),
            IndexKind::Var(var) => env.get(var).clone(),
            IndexKind::Form(form, parts) if form.is_data() => {
                let parts = parts.iter().map(|part| self.pattern(part, env, derivation)).collect();
                if *form == Form::List {
                    self.list(parts)
                } else {
                    Value::data(form.clone(), parts)
                }
            }
            IndexKind::Form(..) => {
                let unknown = derivation.unknown();
                derivation.postponed.push((index.clone(), env.clone(), unknown.clone()));
                unknown
            }
        }
    }

    /// Tests what was postponed, each as soon as its variables are known.
    fn conclude(&self, mut derivation: Derivation<'p>) -> Result<Option<Derivation<'p>>, Unknown> {
        while !derivation.postponed.is_empty() {
            let ready = derivation.postponed.iter().position(|(index, env, _)| {
                !index.mentions(&|var, _| has_unknown(&derivation.resolve(env.get(var))))
            });
            let (index, env, wanted) =
                derivation.postponed.remove(ready.ok_or(Unknown::Unspecified)?);
            let value = self.index(&index, &env, &|value| derivation.resolve(value))?;
            if !derivation.unify(&value, &wanted) {
                return Ok(None);
            }
        }
        Ok(Some(derivation))
    }

    /// The value of an index. When one that fails is evaluated is left open.
    pub(super) fn index(
        &self,
        index: &Index,
        env: &Env<'p>,
        resolve: &dyn Fn(&Value<'p>) -> Value<'p>,
    ) -> Result<Value<'p>, Unknown> {
        let part = |part| self.index(part, env, resolve);
        match &index.kind {
            IndexKind::Any => unreachable!("`_` has no value"),
            IndexKind::Var(var) => Ok(resolve(env.get(var))),
            IndexKind::Form(Form::If, parts) => {
                part(&parts[if part(&parts[0])?.is_true() { 1 } else { 2 }])
            }
            IndexKind::Form(form, parts) => {
                let parts = parts.iter().map(part).collect::<Result<_, _>>()?;
                self.form(form, parts).and_then(|next| self.value(next)).map_err(
                    |stop| match stop {
                        Stop::Fails => Unknown::Unspecified,
                        Stop::Unknown(why) => why,
                    },
                )
            }
        }
    }

    fn term(&self, term: &Term<'p>, derivation: &Derivation<'p>) -> Result<Value<'p>, Stop> {
        term.spine.iter().try_rfold(term.head.value.clone(), |value, step| {
            self.value(match step {
                Elimination::Project(side) => project(*side, &value),
                Elimination::Apply(argument) => {
                    self.apply(&value, self.term(argument, derivation)?)?
                }
                Elimination::Instantiate(index) => match derivation.resolve(index) {
                    index if has_unknown(&index) => return Err(Unknown::Unspecified.into()),
                    index => self.apply(&value, index)?,
                },
            })
        })
    }
}

impl<'p> Solution<'p> {
    /// The molecules that a premise may use, with the places of those in ∆.
    fn candidates(&self, usage: Usage) -> impl Iterator<Item = (Option<usize>, &Rc<Molecule<'p>>)> {
        let linear = if usage == Usage::Unrestricted { &[] } else { &self.linear[..] };
        let linear = linear.iter().enumerate().map(|(place, molecule)| (Some(place), molecule));
        linear.chain(self.persistent.iter().map(|molecule| (None, molecule)))
    }
}

impl<'p> Term<'p> {
    fn after(mut self, step: Elimination<'p>) -> Self {
        self.spine.push(step);
        self
    }

    /// Identifies the combination of receiver and facts.
    fn identity(&self) -> u64 {
        self.spine.iter().fold(self.head.identity, |identity, step| match step {
            Elimination::Instantiate(_) => identity,
            Elimination::Project(side) => fingerprint(&(identity, side)),
            Elimination::Apply(argument) => fingerprint(&(identity, argument.identity())),
        })
    }
}

fn has_unknown(value: &Value) -> bool {
    match value {
        Value::Data(_, parts) => parts.iter().any(has_unknown),
        _ => matches!(value, Value::Unknown(_)),
    }
}

impl<'p> Derivation<'p> {
    fn unknown(&mut self) -> Value<'p> {
        self.unknowns.push(None);
        Value::Unknown(self.unknowns.len() - 1)
    }

    fn resolve(&self, value: &Value<'p>) -> Value<'p> {
        match value {
            Value::Unknown(id) if let Some(known) = &self.unknowns[*id] => self.resolve(known),
            Value::Data(form, parts) if has_unknown(value) => {
                Value::Data(form.clone(), parts.iter().map(|part| self.resolve(part)).collect())
            }
            _ => value.clone(),
        }
    }

    fn unify(&mut self, left: &Value<'p>, right: &Value<'p>) -> bool {
        match (self.resolve(left), self.resolve(right)) {
            (Value::Unknown(a), Value::Unknown(b)) if a == b => true,
            (Value::Unknown(id), value) | (value, Value::Unknown(id)) => {
                self.unknowns[id] = Some(value);
                true
            }
            (Value::Data(a, lefts), Value::Data(b, rights)) => {
                a == b && lefts.iter().zip(rights.iter()).all(|(a, b)| self.unify(a, b))
            }
            (Value::Name(a), Value::Name(b)) => a == b,
            _ => false,
        }
    }
}
