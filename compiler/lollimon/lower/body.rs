//! Code that proves goals.
//!
//! A body is cut at each call. The goals after it become a function of their own, and a frame with
//! that function and the locals that it needs becomes the continuation. So `p X o- q X Y, r Y` is
//!
//! ```text
//! p (x): y = variable; continuation = frame [p.1, continuation, y]; q (x, y)
//! p.1 (): y = frame.y; r (y)
//! ```

use std::mem::take;
use std::rc::Rc;

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cll_abi::layout::Word;
use cll_abi::logic::word::{self, Header};
use cll_abi::logic::{Request, frame};

use super::Lowering;
use super::builder::{Builder, Register};
use super::goal::{Goal, locals_of};
use super::pattern::Local;
use crate::cps::ir::{FuncId, Var};

/// Goals to prove, the first of them last.
pub type Goals = Vec<Rc<Goal>>;

/// A function that is yet to be written.
pub struct Pending {
    id: FuncId,
    name: String,
    site: SiteId,
    source: Source,
    /// Each with whether it is known to be an integer.
    locals: Vec<(Local, bool)>,
    goals: Goals,
}

/// Where a function finds its locals.
#[derive(Clone, Copy)]
enum Source {
    Frame,
    Parameters,
}

impl Lowering<'_> {
    /// Ends the function.
    pub(super) fn prove(&mut self, b: &mut Builder, mut goals: Goals) {
        let mut has_proved = false;
        while let Some(goal) = goals.pop() {
            let is_inline = goal.is_primitive()
                || matches!(
                    *goal,
                    Goal::Fail | Goal::All(_) | Goal::Pi(..) | Goal::Sigma(..) | Goal::Partner(..)
                );
            has_proved |= goal.is_primitive();
            if !is_inline && !matches!(*goal, Goal::Conclude(_)) && take(&mut has_proved) {
                b.clear_depth();
            }
            if !is_inline && !goals.is_empty() {
                self.continue_with(b, take(&mut goals), &goal);
            }
            let machine = b.machine();
            match &*goal {
                Goal::Fail => return b.request(Request::Fail),
                Goal::All(parts) => goals.extend(parts.iter().rev().cloned()),
                Goal::Sigma(_, body) => goals.push(body.clone()),
                Goal::Pi(local, binder, body) => {
                    // Its variables are older than the name, however late they are mentioned.
                    locals_of(std::slice::from_ref(&goal))
                        .into_iter()
                        .for_each(|it| _ = b.local(it));
                    let name = b.compute_with(Entry::LogicName, machine, binder.0.into());
                    b.locals.insert(*local, name);
                    goals.push(body.clone());
                }
                Goal::Unify(left, right) => self.equate(b, left, right),
                Goal::Is(result, expression) => {
                    let value = self.evaluate(b, expression);
                    self.match_all(b, &[(result, value)]);
                }
                Goal::Greater(operands, site) => self.greater(b, operands, *site),
                Goal::Either(left, right) => goals = self.either(b, left, right),
                Goal::Once(body) => {
                    b.perform(Entry::LogicOnce, &[machine]);
                    goals.push(body.clone());
                }
                Goal::Restrict(access, body) => {
                    let access = b.word(*access as Word);
                    b.perform(Entry::LogicRestrict, &[machine, access]);
                    goals.push(body.clone());
                }
                Goal::Call(procedure, arguments) => {
                    let arguments: Vec<_> = arguments.iter().map(|it| self.build(b, it)).collect();
                    return b.call(*procedure, &arguments);
                }
                Goal::CallVariable(formula, site) => {
                    let args = [b.word(site.0.into()), machine, self.build(b, formula)];
                    let formula = b.compute(Entry::LogicGoal, &args);
                    b.pass(&[formula]);
                    return b.request(Request::Solve);
                }
                Goal::Partner(premise, access) => {
                    // The atom is only a key, so it and its new variables are dropped at once.
                    let (locals, top) = (b.locals.clone(), b.get(Register::TOP));
                    let args = [machine, self.build(b, premise), b.word(*access as Word)];
                    let fact = b.compute(Entry::LogicPartner, &args);
                    b.locals = locals;
                    b.set(Register::TOP, top);
                    b.require(fact);
                    self.match_all(b, &[(premise, fact)]);
                }
                Goal::Conclude(facts) => {
                    let facts: Vec<_> = facts.iter().map(|fact| self.build(b, fact)).collect();
                    b.pass(&facts);
                    return b.request(Request::Fire);
                }
                Goal::Request(request, term) => {
                    let term = self.build(b, term);
                    b.pass(&[term]);
                    return b.request(*request);
                }
            }
        }
        b.call(self.proceed, &[]);
    }

    /// Offers the right side, and returns what is left to prove of the left. There is no choice
    /// to make if either side starts with a test on integers that fails.
    fn either(&mut self, b: &mut Builder, left: &Rc<Goal>, right: &Rc<Goal>) -> Goals {
        let (other, saved) = self.postpone(b, Source::Parameters, vec![right.clone()]);
        let retry = self.entry_to(other, saved.len(), b.name(), b.site);
        let (only_right, only_left) = (b.aside(|b| b.call(other, &saved)), b.block());
        for (side, otherwise) in [(left, only_right), (right, only_left)] {
            if let Some(may_hold) = b.may_start(side) {
                b.unless_zero(may_hold, otherwise);
            }
        }
        b.offer(self.add(retry), &saved);
        b.jump(only_left, &[]);
        b.enter(only_left);
        vec![left.clone()]
    }

    /// A function that calls another on the argument registers.
    pub(super) fn entry_to(
        &self,
        function: FuncId,
        count: usize,
        name: &str,
        site: SiteId,
    ) -> Builder {
        let mut b = Builder::new(name.into(), site);
        let arguments = b.arguments(count);
        b.call(function, &arguments);
        b
    }

    /// Has goals proved after `first`.
    fn continue_with(&mut self, b: &mut Builder, goals: Goals, first: &Rc<Goal>) {
        let (before, after) = (locals_of(std::slice::from_ref(first)), locals_of(&goals));
        before.intersection(&after).for_each(|&shared| _ = b.local(shared));
        let parent = b.get(Register::CONTINUATION);
        let frame = self.frame(b, parent, goals);
        b.set(Register::CONTINUATION, frame);
    }

    /// A goal as a term: a frame without a parent.
    pub(super) fn suspension(&mut self, b: &mut Builder, goal: &Rc<Goal>) -> Var {
        let goals = vec![goal.clone()];
        locals_of(&goals).into_iter().for_each(|local| _ = b.local(local));
        let nothing = b.word(0);
        self.frame(b, nothing, goals)
    }

    fn frame(&mut self, b: &mut Builder, parent: Var, goals: Goals) -> Var {
        let (function, saved) = self.postpone(b, Source::Frame, goals);
        let fields = [&[b.code(function), parent][..], &saved].concat();
        b.object(word::OTHER, Header::frame(fields.len()), &fields)
    }

    /// A function that proves the goals, and the values that it needs.
    fn postpone(&mut self, b: &Builder, source: Source, goals: Goals) -> (FuncId, Vec<Var>) {
        let known = locals_of(&goals).into_iter().filter_map(|local| {
            let value = *b.locals.get(&local)?;
            Some(((local, b.integers.contains(&value)), value))
        });
        let ((locals, values), id) = (known.unzip(), self.reserve());
        self.pending.push(Pending {
            id,
            name: b.name().into(),
            site: b.site,
            source,
            locals,
            goals,
        });
        (id, values)
    }

    pub(super) fn compile_pending(&mut self, pending: Pending) {
        let Pending { id, name, site, source, locals, goals } = pending;
        let mut b = Builder::new(name, site);
        let values = match source {
            Source::Parameters => b.parameters(locals.len()),
            Source::Frame => {
                let collect = b.aside(|b| b.request(Request::Enter));
                b.check_heap(collect);
                let own = b.get(Register::FRAME);
                (0..locals.len()).map(|at| b.field(own, word::OTHER, frame::SAVED + at)).collect()
            }
        };
        for ((local, is_integer), value) in locals.into_iter().zip(values) {
            b.locals.insert(local, value);
            b.integers.extend(is_integer.then_some(value));
        }
        self.prove(&mut b, goals);
        self.define(id, b);
    }
}
