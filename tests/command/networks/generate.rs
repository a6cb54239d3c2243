//! Writes networks whose values flow only forward, and works out those values as it goes.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::model::{Asks, mix};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Only plain goals, whose outputs may meet again. It must be accepted.
    Plain,
    /// No two goals are connected in two ways. It must be accepted.
    Tree,
    /// Any goal may read any earlier variable, so it may have a cycle that is not directed.
    Free,
}

#[derive(Clone, Copy)]
enum Style {
    Call,
    Function,
    /// A procedure that is not plain, because its result goes under `||`.
    Process,
}

/// An input of a goal: a constant of its own, until a cycle is closed through it.
const OPENING: &str = "§";

pub struct Network {
    pub shape: Shape,
    /// Of the variables `v0`, `v1`, ….
    pub values: Vec<i64>,
    goals: Vec<String>,
    style: Style,
    /// A variable that depends on the opening.
    downstream: usize,
}

struct Generator<'r> {
    random: &'r mut Rng,
    shape: Shape,
    values: Vec<i64>,
    /// For each variable, the first variable of the goals that it is connected to.
    families: Vec<usize>,
    /// The variables that depend on the opening.
    downstream: BTreeSet<usize>,
    goals: Vec<String>,
    streams: usize,
    /// The variables that the step being written reads, and the first that it writes.
    inputs: Vec<usize>,
    first_output: usize,
}

impl Network {
    pub fn new(shape: Shape, random: &mut Rng) -> Self {
        let mut generator = Generator {
            random,
            shape,
            values: vec![7],
            families: vec![0],
            downstream: BTreeSet::from([0]),
            goals: vec![format!("copy ({OPENING}, ~v0)")],
            streams: 0,
            inputs: Vec::new(),
            first_output: 1,
        };
        (0..generator.random.usize(2..8)).for_each(|_| generator.step());
        let Generator { values, mut goals, downstream, .. } = generator;
        random.shuffle(&mut goals);
        let style = [Style::Call, Style::Function, Style::Process][random.usize(..3)];
        Self { shape, values, goals, style, downstream: random.choice(downstream).unwrap() }
    }

    /// Declares `run{number}`, which prints the values.
    pub fn text(&self, number: usize) -> String {
        self.written(number, "7")
    }

    pub fn text_with_cycle(&self, number: usize) -> String {
        self.written(number, &format!("v{}", self.downstream))
    }

    fn written(&self, number: usize, opening: &str) -> String {
        let list = |form: fn(usize) -> String, between| {
            (0..self.values.len()).map(form).collect::<Vec<_>>().join(between)
        };
        let (goals, name) =
            (self.goals.join(", ").replace(OPENING, opening), format!("net{number}"));
        let (outputs, types) = (list(|v| format!("~v{v}"), ", "), list(|_| "~int".into(), " * "));
        let (procedure, called) = match self.style {
            Style::Call => (String::new(), goals),
            Style::Function => (
                format!("procedure {name} : {types} | {name} ({outputs}) <- {goals}"),
                format!("{name} ({outputs})"),
            ),
            Style::Process => (
                format!(
                    "procedure {name} : (1 || ~1) * {types} | {name} ((_ || ~()), {outputs}) <- {goals}"
                ),
                format!("{name} ((() || ~()), {outputs})"),
            ),
        };
        let all = list(|v| format!("v{v}"), ", ");
        format!("{procedure} fun run{number} () = {{ call {called} in println (show [{all}]) }}")
    }
}

impl Generator<'_> {
    /// Adds one plain goal, or a whole dialogue.
    fn step(&mut self) {
        let goal = match self.random.usize(..if self.shape == Shape::Plain { 4 } else { 7 }) {
            0 => {
                let ((a, x), (b, y)) = (self.input(), self.input());
                let (first, second) = (self.output(mix(x, y)), self.output(mix(y, x)));
                format!("spread ({a}, {b}, ~v{first}, ~v{second})")
            }
            1 => {
                let ((a, x), (b, y)) = (self.input(), self.input());
                format!("mix {a} {b} <=> ~v{}", self.output(mix(x, y)))
            }
            2 => {
                let (a, x) = self.input();
                format!("slow ({}, {a}, ~v{})", self.random.usize(..15), self.output(x))
            }
            // The value goes against the direction of `copy`.
            3 if self.shape != Shape::Plain => {
                let (a, x) = self.input();
                format!("copy (~v{}, {a})", self.output(x))
            }
            3 => {
                let (a, x) = self.input();
                format!("copy ({a}, ~v{})", self.output(x))
            }
            _ => {
                let ((term, asks), (state, value)) = (self.stream(3), self.input());
                let last = asks.serve(value, &mut self.values);
                format!("server ({state}, {term}, ~v{})", self.output(last))
            }
        };
        self.goals.push(goal);
        let joined: BTreeSet<usize> = self.inputs.iter().map(|&var| self.families[var]).collect();
        for family in self.families.iter_mut().filter(|family| joined.contains(family)) {
            *family = self.first_output;
        }
        // A goal's own output depends on all that it reads. Within a dialogue, so does the server's.
        if self.inputs.drain(..).any(|var| self.downstream.contains(&var)) {
            self.downstream.insert(self.values.len() - 1);
        }
        self.first_output = self.values.len();
    }

    /// A term of type `int`, and its value.
    fn input(&mut self) -> (String, i64) {
        match self.variable().filter(|_| self.random.usize(..5) > 0) {
            Some(var) => {
                self.inputs.push(var);
                (format!("v{var}"), self.values[var])
            }
            None => {
                let constant = self.random.i64(0..1000);
                (constant.to_string(), constant)
            }
        }
    }

    fn variable(&mut self) -> Option<usize> {
        let is_apart =
            |var: &usize| self.inputs.iter().all(|&it| self.families[it] != self.families[*var]);
        let allowed =
            (0..self.first_output).filter(|var| self.shape != Shape::Tree || is_apart(var));
        self.random.choice(allowed.collect::<Vec<_>>())
    }

    fn output(&mut self, value: i64) -> usize {
        self.values.push(value);
        self.families.push(self.first_output);
        self.values.len() - 1
    }

    /// A term of type `asks`.
    fn stream(&mut self, depth: usize) -> (String, Asks) {
        self.streams += 1;
        let name = format!("s{}", self.streams);
        let (goal, asks) = match self.random.usize(..if depth == 0 { 2 } else { 5 }) {
            0 => return self.script(),
            1 => {
                let ((start, x), left, last) =
                    (self.input(), self.random.usize(..6), self.output(0));
                (
                    format!("client ({left}, {start}, ~{name}, ~v{last})"),
                    Asks::Client { left, x, last },
                )
            }
            2 => {
                let ((inner, asks), (k, value)) = (self.stream(depth - 1), self.input());
                (format!("relay ({k}, {inner}, ~{name})"), Asks::Relay(value, asks.into()))
            }
            3 => {
                let ((a, first), (b, second)) = (self.stream(depth - 1), self.stream(depth - 1));
                (format!("merge ({a}, {b}, ~{name})"), Asks::Merge([first, second].into()))
            }
            _ => {
                let (inner, asks) = self.stream(depth - 1);
                let goals =
                    [format!("copy ({inner}, ~{name})"), format!("copy (~{name}, {inner})")];
                (self.random.choice(goals).unwrap(), asks)
            }
        };
        self.goals.push(goal);
        (name, asks)
    }

    /// Requests in one term, each of which may use any earlier reply.
    fn script(&mut self) -> (String, Asks) {
        let (start, value) = self.input();
        let first = self.output(value);
        self.goals.push(format!("~v{first} <=> {start}"));
        let mut steps = Vec::new();
        for _ in 0..self.random.usize(1..5) {
            let read = self.random.usize(first..self.values.len());
            steps.push((read, self.output(0)));
        }
        let ask = |rest, (read, written): &(usize, usize)| {
            format!("Ask (v{read}, ~v{written} || {rest})")
        };
        (steps.iter().rfold("Stop".to_owned(), ask), Asks::Script(steps.into_iter()))
    }
}
