//! Pattern matching, compiled to a decision tree (Maranget, *Compiling Pattern Matching to Good
//! Decision Trees*).
//!
//! Each step switches on the first thing that the first row tests, and copies the rows that do
//! not care into every case. Copying can be exponential, so once a budget is spent the rows are
//! split instead, and a failure in the first part jumps to the second.

use cll_abi::layout::tag;
use indexmap::IndexMap;

use super::closure::Elimination;
use super::expr::side_tag;
use super::{Lowering, Scalars};
use crate::core::{self, Arm, Expr, Form, Literal, Pattern, PatternKind, Ty, TyKind};
use crate::cps::ir::{Comparison, Cont, Kind, Next, Test, Transfer, Var};

/// How many rows may be copied, for each arm that the match has.
const COPIES_PER_ARM: usize = 32;

#[derive(Clone, Default)]
struct Row<'p> {
    arm: usize,
    checks: Vec<Check<'p>>,
    /// Tests that no switch can make. They come last, when all variables are bound.
    equalities: Vec<(Scalars, &'p Pattern)>,
    bindings: Vec<(core::Var, Scalars)>,
}

/// That a scalar has a certain tag or value.
#[derive(Clone)]
struct Check<'p> {
    on: Var,
    ty: Ty,
    value: i64,
    payload: Payload<'p>,
}

#[derive(Clone, Copy)]
enum Payload<'p> {
    None,
    Pattern(&'p Pattern),
    /// A list cell that starts these elements.
    Elements(&'p Pattern, &'p [Pattern]),
}

struct Match<'p> {
    arms: &'p [Arm],
    /// Each arm's body, and the variables that are its parameters.
    bodies: Vec<(Cont, Vec<core::Binder>)>,
    budget: usize,
}

impl Lowering<'_> {
    /// Binds the variables of a pattern that cannot fail.
    pub(super) fn destructure(&mut self, pattern: &Pattern, value: Scalars) {
        let mut row = Row::default();
        self.add(&mut row, pattern, value);
        while let Some(check) = row.checks.pop() {
            let payload = self.payload(&check);
            self.add_payload(&mut row, &check, payload);
        }
        row.bindings.into_iter().for_each(|(var, value)| self.frame.bind(&var, value));
    }

    pub(super) fn choose(
        &mut self,
        scrutinees: &[Expr],
        arms: &[Arm],
        spine: &[Elimination],
        next: Next,
    ) {
        let values = self.values(scrutinees);
        let (mut rows, mut bodies) = (Vec::new(), Vec::new());
        for (number, arm) in arms.iter().enumerate() {
            let mut row = Row { arm: number, ..Row::default() };
            arm.patterns
                .iter()
                .zip(&values)
                .for_each(|(pattern, value)| self.add(&mut row, pattern, value.clone()));
            rows.push(row);
            let binders: Vec<_> = arm.patterns.iter().flat_map(Pattern::binders).collect();
            let kinds: Vec<Kind> =
                binders.iter().flat_map(|binder| self.kinds_of(&binder.sort)).collect();
            bodies.push((self.frame.continuation(&kinds), binders));
        }
        let mut whole = Match { arms, bodies, budget: COPIES_PER_ARM * arms.len() };
        let impossible = self.frame.continuation(&[]);
        self.decide(&mut whole, rows, impossible);
        for (arm, (body, binders)) in arms.iter().zip(whole.bodies) {
            let mut scalars = self.frame.resume(body).into_iter();
            self.scoped(|this| {
                for binder in binders {
                    let value = scalars.by_ref().take(this.kinds_of(&binder.sort).len()).collect();
                    this.frame.bind(&binder.var, value);
                }
                this.emit(&arm.body, spine, next);
            });
        }
    }

    /// Takes a value apart as far as a pattern can without testing.
    fn add<'p>(&mut self, row: &mut Row<'p>, pattern: &'p Pattern, value: Scalars) {
        let (form, parts) = match &pattern.kind {
            PatternKind::Wildcard => return,
            PatternKind::Bind(var) => return row.bindings.push((var.clone(), value)),
            PatternKind::Equal(_)
            | PatternKind::Form(Form::Literal(Literal::Real(_) | Literal::String(_)), _) => {
                return row.equalities.push((value, pattern));
            }
            PatternKind::Form(form, parts) => (form, parts),
        };
        let ty = self.concrete(&pattern.ty);
        let payload = parts.first().map_or(Payload::None, Payload::Pattern);
        let tested = match form {
            Form::Literal(Literal::Int(number)) => *number,
            Form::Literal(Literal::Bool(truth)) => i64::from(*truth),
            Form::Inject(side) => side_tag(*side).into(),
            Form::Construct(id) => self.program.constructors[*id].tag.into(),
            Form::List => return self.add_elements(row, parts, ty, value[0]),
            Form::Bang(_) | Form::Fold => return self.add(row, &parts[0], value),
            _ => {
                let mut fields = self.split(&ty, &value);
                match (form, self.layouts.bare(&ty).kind()) {
                    (Form::Pack(_), TyKind::Atom(atom)) => {
                        let witness =
                            atom.indexes.iter().position(core::Index::is_any).unwrap_or_default();
                        fields = vec![fields.swap_remove(1 + witness), value];
                    }
                    (Form::Pack(_), _) => drop(fields.drain(1..fields.len() - 1)),
                    (Form::Atom(_), _) => drop(fields.remove(0)),
                    _ => {}
                }
                return parts
                    .iter()
                    .zip(fields)
                    .for_each(|(part, field)| self.add(row, part, field));
            }
        };
        row.checks.push(Check { on: value[0], ty, value: tested, payload });
    }

    fn add_elements<'p>(&mut self, row: &mut Row<'p>, elements: &'p [Pattern], ty: Ty, on: Var) {
        let (tag, payload) = match elements {
            [] => (tag::NIL, Payload::None),
            [first, rest @ ..] => (tag::CONS, Payload::Elements(first, rest)),
        };
        row.checks.push(Check { on, ty, value: tag.into(), payload });
    }

    /// The payload and its type, where the check is known to have passed.
    fn payload(&mut self, check: &Check) -> Option<(Scalars, Ty)> {
        let sum = self.layouts.sum(&self.layouts.bare(&check.ty))?;
        let ty = sum.payloads[check.value as usize].clone()?;
        let kinds = self.layouts.kinds(&ty);
        Some((self.fields(check.on, check.value as u16, &kinds), ty))
    }

    fn add_payload<'p>(
        &mut self,
        row: &mut Row<'p>,
        check: &Check<'p>,
        payload: Option<(Scalars, Ty)>,
    ) {
        match (check.payload, payload) {
            (Payload::Pattern(pattern), Some((value, _))) => self.add(row, pattern, value),
            (Payload::Elements(first, rest), Some((cell, ty))) => {
                let mut cell = self.split(&ty, &cell);
                self.add(row, first, cell.remove(0));
                self.add_elements(row, rest, check.ty.clone(), cell[0][0]);
            }
            _ => {}
        }
    }

    fn decide<'p>(&mut self, whole: &mut Match<'p>, rows: Vec<Row<'p>>, failure: Cont) {
        let mut rows = rows.into_iter().peekable();
        while let Some(row) = rows.next_if(|row| row.checks.is_empty()) {
            if !self.accept(whole, row) {
                return;
            }
        }
        let mut rows: Vec<Row> = rows.collect();
        let Some(first) = rows.first().map(|row| row.checks[0].clone()) else {
            return self.frame.give(Next::Local(failure), Vec::new());
        };
        let tests_it = |row: &Row| row.checks.iter().any(|check| check.on == first.on);
        if let (0, Some(split)) = (whole.budget, rows.iter().position(|row| !tests_it(row))) {
            let (later, rest) = (self.frame.continuation(&[]), rows.split_off(split));
            self.switch(whole, &first, rows, later);
            self.frame.resume(later);
            return self.decide(whole, rest, failure);
        }
        self.switch(whole, &first, rows, failure);
    }

    fn switch<'p>(
        &mut self,
        whole: &mut Match<'p>,
        first: &Check<'p>,
        rows: Vec<Row<'p>>,
        failure: Cont,
    ) {
        let mut cases: IndexMap<i64, Vec<Row>> = IndexMap::new();
        let mut indifferent = Vec::new();
        for row in rows {
            match row.checks.iter().find(|check| check.on == first.on) {
                Some(check) => {
                    cases.entry(check.value).or_insert_with(|| indifferent.clone()).push(row)
                }
                None => {
                    cases.values_mut().for_each(|rows| rows.push(row.clone()));
                    indifferent.push(row);
                }
            }
        }
        whole.budget = whole.budget.saturating_sub(cases.len() * indifferent.len());
        let sum = self.layouts.sum(&self.layouts.bare(&first.ty));
        let is_complete = sum.as_ref().is_some_and(|sum| sum.payloads.len() == cases.len());
        let targets: Vec<(i64, Cont)> =
            cases.keys().map(|&value| (value, self.frame.continuation(&[]))).collect();
        let otherwise = (!is_complete).then(|| self.frame.continuation(&[]));
        let test = sum.map_or(Test::Value, |sum| sum.test);
        self.frame.end(Transfer::Switch { on: first.on, test, cases: targets.clone(), otherwise });
        for ((value, target), mut rows) in targets.into_iter().zip(cases.into_values()) {
            self.frame.resume(target);
            let payload = self.payload(&Check { value, ..first.clone() });
            for row in &mut rows {
                if let Some(place) = row.checks.iter().position(|check| check.on == first.on) {
                    // What lies inside comes before what lies to the right.
                    let mut later = row.checks.split_off(place);
                    self.add_payload(row, &later.remove(0), payload.clone());
                    row.checks.append(&mut later);
                }
            }
            self.decide(whole, rows, failure);
        }
        if let Some(otherwise) = otherwise {
            self.frame.resume(otherwise);
            self.decide(whole, indifferent, failure);
        }
    }

    /// Enters a row's arm. If it may yet refuse, goes on from there and returns true.
    fn accept(&mut self, whole: &Match, row: Row) -> bool {
        let guard = &whole.arms[row.arm].guard;
        let (refused, may_refuse) =
            (self.frame.continuation(&[]), guard.is_some() || !row.equalities.is_empty());
        self.scoped(|this| {
            row.bindings.into_iter().for_each(|(var, value)| this.frame.bind(&var, value));
            for (value, pattern) in row.equalities {
                let wanted = match &pattern.kind {
                    PatternKind::Equal(expr) => this.value(expr),
                    PatternKind::Form(Form::Literal(literal), _) => vec![this.literal(literal)],
                    _ => value.clone(),
                };
                let (ty, passed) = (this.concrete(&pattern.ty), this.frame.continuation(&[]));
                let equal = this.compare(Comparison::Equal, &ty, value, wanted);
                this.frame.branch(equal, passed, refused);
                this.frame.resume(passed);
            }
            if let Some(guard) = guard {
                let passed = this.frame.continuation(&[]);
                this.condition(guard, passed, refused);
                this.frame.resume(passed);
            }
            let (body, binders) = &whole.bodies[row.arm];
            let values =
                binders.iter().flat_map(|binder| this.variable(&binder.var, &[])).collect();
            this.frame.give(Next::Local(*body), values);
        });
        self.frame.resume(refused);
        may_refuse
    }
}
