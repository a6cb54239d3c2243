//! Figure 14, the structural and functional rules of the chemical abstract machine, and LINK.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use super::evaluate::{Control, Frame, Process};
use super::focus::Reaction;
use super::value::{Env, Value, fingerprint};
use super::{Machine, Step, Stop, Unknown};
use crate::core::{ExprKind, Form, Goal, Plainness, Quantity, Side, Ty, TyKind, Witness};

/// A type, and the values of the index variables in it.
#[derive(Clone)]
pub struct Type<'p> {
    pub ty: Ty,
    pub env: Env<'p>,
}

impl<'p> Type<'p> {
    pub fn part(&self, ty: &Ty) -> Self {
        Self { ty: ty.clone(), env: self.env.clone() }
    }
}

/// `V : A`.
pub struct Molecule<'p> {
    pub value: Value<'p>,
    pub ty: Type<'p>,
    /// The same for molecules that are interchangeable.
    pub identity: u64,
}

#[derive(Clone, Default)]
pub struct Solution<'p> {
    /// Γ.
    pub persistent: Vec<Rc<Molecule<'p>>>,
    /// The `V : A` of ∆.
    pub linear: Vec<Rc<Molecule<'p>>>,
    /// The `E ÷ S` of ∆, each at an effect or a link.
    running: Vec<Rc<(Process<'p>, Type<'p>)>>,
    /// The reactions that have happened and consumed nothing.
    pub fired: BTreeSet<u64>,
}

impl Hash for Solution<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for molecules in [&self.persistent, &self.linear] {
            molecules.iter().map(|it| it.identity).fold(0, u64::wrapping_add).hash(state);
        }
        let running = self.running.iter().map(|it| fingerprint(&(&it.0, &it.1.env)));
        (running.fold(0, u64::wrapping_add), &self.fired).hash(state);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    Linear,
    Persistent,
}

impl<'p> Machine<'p> {
    /// `· ||| · ||| E ÷ S`, where LINK starts.
    pub(super) fn solution_of(
        &self,
        control: Control<'p>,
        ty: &Ty,
        env: &Env<'p>,
    ) -> Result<Solution<'p>, Unknown> {
        let (mut solution, ty) = (Solution::default(), Type { ty: ty.clone(), env: env.clone() });
        self.start(Process { control, stack: Vec::new() }, ty, &mut solution)?;
        Ok(solution)
    }

    /// The functional rules, and then ⇀-÷#.
    fn start(
        &self,
        process: Process<'p>,
        ty: Type<'p>,
        into: &mut Solution<'p>,
    ) -> Result<(), Unknown> {
        match self.advance(process)? {
            Process { control: Control::Return(value), .. } => {
                self.heat(&value, &ty, Context::Linear, into)?
            }
            process => into.running.push(Rc::new((process, ty))),
        }
        Ok(())
    }

    /// The structural rules.
    fn heat(
        &self,
        value: &Value<'p>,
        of: &Type<'p>,
        context: Context,
        into: &mut Solution<'p>,
    ) -> Result<(), Unknown> {
        let of = of.part(&self.program.expand(&of.ty));
        let mut heat = |part, ty: &Ty| self.heat(part, &of.part(ty), context, into);
        match (value, of.ty.kind()) {
            // ⇀-1
            (_, TyKind::Unit) => Ok(()),
            // ⇀-⊗
            (Value::Data(_, parts), TyKind::Pair(left, right, _)) => {
                heat(&parts[0], left).and_then(|()| heat(&parts[1], right))
            }
            // ⇀-⊕1, ⇀-⊕2
            (Value::Data(Form::Inject(side), parts), TyKind::Sum(left, right)) => {
                heat(&parts[0], if *side == Side::Left { left } else { right })
            }
            // ⇀-µ
            (Value::Data(Form::Fold, parts), _) => {
                heat(&parts[0], &self.program.unfold(&of.ty).expect("a recursive type"))
            }
            // ⇀-∃
            (Value::Data(Form::Pack(witness), parts), TyKind::Quantified(_, binder, body)) => {
                let index =
                    if *witness == Witness::Kept { parts[0].clone() } else { self.fresh_name() };
                let body = Type { ty: body.clone(), env: of.env.bind(&binder.var, index) };
                self.heat(&parts[1], &body, context, into)
            }
            // ⇀-!
            (Value::Data(_, parts), TyKind::Bang(inner)) => {
                self.heat(&parts[0], &of.part(inner), Context::Persistent, into)
            }
            // →-{} of figure 19
            (_, TyKind::Monad(result)) => {
                let process =
                    Process { control: Control::Return(value.clone()), stack: vec![Frame::Run] };
                self.start(process, of.part(result), into)
            }
            (_, TyKind::Param(_)) => Err(Unknown::Unspecified),
            // ⇀-#:
            _ => self.add(value, of, context, into),
        }
    }

    fn add(
        &self,
        value: &Value<'p>,
        ty: Type<'p>,
        context: Context,
        into: &mut Solution<'p>,
    ) -> Result<(), Unknown> {
        let (mut value, mut is_fact) = (value.clone(), false);
        let mut identity = fingerprint(&(&value, &ty.env));
        if let (Value::Data(form, parts), TyKind::Atom(atom)) = (&value, ty.ty.kind()) {
            // The type has the last word on an index, since ⇀-∃ renames only there.
            let mut parts = parts.to_vec();
            for (part, index) in parts.iter_mut().zip(&atom.indexes).filter(|it| !it.1.is_any()) {
                *part = self.index(index, &ty.env, &|known| known.clone())?;
            }
            let payload = self.program.atom_payload(atom.id, &atom.args);
            is_fact = payload.is_none_or(|it| Plainness::in_memory().is_plain(self.program, &it));
            value = Value::data(form.clone(), parts);
            identity = fingerprint(&(&value, &atom.args));
        }
        if context == Context::Linear {
            into.linear.push(Rc::new(Molecule { value, ty, identity }));
            return Ok(());
        }
        // Saturation: a fact is there once, but other persistent molecules are told apart.
        while into.persistent.iter().any(|other| other.identity == identity) {
            if is_fact {
                return Ok(());
            }
            identity = fingerprint(&identity);
        }
        into.persistent.push(Rc::new(Molecule { value, ty, identity }));
        Ok(())
    }

    /// All that an advanced process can do next.
    pub(super) fn steps(&self, process: &Process<'p>) -> Result<Vec<Step<Process<'p>>>, Unknown> {
        let steps = match &process.control {
            Control::Evaluate(..) | Control::Return(_) => Vec::new(),
            Control::Fail => vec![Step::Fails],
            Control::Print(text) => {
                vec![Step::Prints(text.clone(), Control::Return(Value::data(Form::Unit, [])))]
            }
            Control::Link(link, env, solution) => {
                let ExprKind::Link(_, goals) = &link.0.kind else { unreachable!("it is a link") };
                let inner = self.solution_steps(solution)?;
                let within = |next| Ok(Control::Link(*link, env.clone(), Box::new(next)));
                if inner.is_empty() {
                    self.link(goals, env, solution, Vec::new())?
                } else {
                    inner.into_iter().map(|step| step.try_map(within)).collect::<Result<_, _>>()?
                }
            }
        };
        let resume = |control| self.advance(Process { control, stack: process.stack.clone() });
        steps.into_iter().map(|step| step.try_map(resume)).collect()
    }

    fn solution_steps(&self, solution: &Solution<'p>) -> Result<Vec<Step<Solution<'p>>>, Unknown> {
        let mut steps = Vec::new();
        for (place, running) in solution.running.iter().enumerate() {
            for step in self.steps(&running.0)? {
                steps.push(step.try_map(|process| {
                    let mut next = solution.clone();
                    next.running.remove(place);
                    self.start(process, running.1.clone(), &mut next).map(|()| next)
                })?);
            }
        }
        for Reaction { computation, result, mut rest } in self.reactions(solution)? {
            self.start(
                Process { control: computation, stack: vec![Frame::Run] },
                result,
                &mut rest,
            )?;
            steps.push(Step::Quiet(rest));
        }
        Ok(steps)
    }

    /// LINK, for a solution in which nothing more can happen.
    fn link(
        &self,
        goals: &'p [Goal],
        env: &Env<'p>,
        solution: &Solution<'p>,
        taken: Vec<Value<'p>>,
    ) -> Result<Vec<Step<Control<'p>>>, Unknown> {
        let Some((goal, later)) = goals.split_first() else {
            // LINK-4
            let tuple =
                taken.into_iter().rev().reduce(|rest, part| Value::data(Form::Pair, [part, rest]));
            let result = Control::Return(tuple.unwrap_or(Value::data(Form::Unit, [])));
            return Ok(vec![if solution.linear.is_empty() {
                Step::Quiet(result)
            } else {
                Step::Fails
            }]);
        };
        let (linear, persistent) = match self.takings(goal, env, solution) {
            Ok(takings) => takings.into_iter().partition::<Vec<_>, _>(|(place, _)| place.is_some()),
            Err(Stop::Fails) => return Ok(vec![Step::Fails]),
            Err(Stop::Unknown(why)) => return Err(why),
        };
        let choices: Vec<(Vec<usize>, Value)> = if goal.quantity == Quantity::All {
            let places = linear.iter().flat_map(|(place, _)| *place).collect();
            vec![(places, self.list(linear.into_iter().chain(persistent).map(|it| it.1).collect()))]
        } else {
            // LINK-1, or else LINK-2 and LINK-3
            let candidates = if linear.is_empty() { persistent } else { linear };
            candidates.into_iter().map(|(place, value)| (Vec::from_iter(place), value)).collect()
        };
        let mut steps = Vec::from_iter(choices.is_empty().then_some(Step::Fails));
        for (places, value) in choices {
            let taken = taken.iter().cloned().chain([value]).collect();
            steps.extend(self.link(later, env, &solution.without(&places), taken)?);
        }
        Ok(steps)
    }
}

impl Solution<'_> {
    /// Without the linear molecules at these places.
    pub fn without(&self, places: &[usize]) -> Self {
        let left = self.linear.iter().enumerate().filter(|(place, _)| !places.contains(place));
        Self { linear: left.map(|(_, molecule)| molecule.clone()).collect(), ..self.clone() }
    }
}
