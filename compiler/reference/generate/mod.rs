//! Writes well-typed programs, led by a tape of random bytes. A zero picks the simplest
//! alternative and a spent tape gives zeros, so a smaller tape makes a smaller program.
//!
//! Each function is given the variables that its text *owes*: those it must use exactly once.

mod processes;
mod terms;

use std::collections::BTreeMap;
use std::{fmt, slice};

pub const LIBRARY: &str = include_str!("library.cll");

/// These enclose each use of a linear variable.
const MARKS: [char; 2] = ['«', '»'];

pub type Census = BTreeMap<&'static str, usize>;

pub struct Generated {
    marked: String,
    /// The function to run, of type `1 -> {1}`.
    pub entry: String,
    pub census: Census,
}

#[derive(Clone, Copy, Debug)]
pub enum Misuse {
    Drop,
    Repeat,
}

impl Generated {
    /// Programs with different numbers declare different names.
    pub fn new(number: usize, depth: u8, tape: &[u8]) -> Self {
        let mut generator = Generator { tape: tape.iter(), number, ..Generator::default() };
        let (entry, body) = (format!("program{number}"), generator.main(depth));
        let marked = format!("{}fun {entry} () : {{1}} = {{\n{body}\n}}\n", generator.declarations);
        Self { marked, entry, census: generator.census }
    }

    pub fn text(&self) -> String {
        self.marked.replace(MARKS, "")
    }

    /// The text with one use of a linear variable spoiled, and that variable, if there is one.
    pub fn misused(&self, misuse: Misuse, choice: usize) -> Option<(String, String)> {
        let mut pieces: Vec<&str> = self.marked.split(MARKS).collect();
        let place = 2 * choice.checked_rem(pieces.len() / 2)? + 1;
        let name = pieces[place].to_owned();
        let spoiled = match misuse {
            Misuse::Drop => "(neither ())".to_owned(),
            Misuse::Repeat => format!("(both {name} {name})"),
        };
        pieces[place] = &spoiled;
        Some((pieces.concat(), name))
    }
}

#[derive(Clone, PartialEq)]
enum Type {
    Int,
    String,
    Token,
    Pair(Box<Type>, Box<Type>),
    Sum(Box<Type>, Box<Type>),
    With(Box<Type>, Box<Type>),
    Lolli(Box<Type>, Box<Type>),
    /// From `int`.
    Arrow(Box<Type>),
    Bang(Box<Type>),
    List(Box<Type>),
    Tree(Box<Type>),
}

impl Type {
    /// Whether a linear variable of this type can be neither copied nor dropped.
    fn is_resource(&self) -> bool {
        match self {
            Self::Int | Self::String | Self::Bang(_) => false,
            Self::Pair(a, b) | Self::Sum(a, b) => a.is_resource() || b.is_resource(),
            Self::List(a) | Self::Tree(a) => a.is_resource(),
            Self::Token | Self::With(..) | Self::Lolli(..) | Self::Arrow(_) => true,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int => write!(f, "int"),
            Self::String => write!(f, "string"),
            Self::Token => write!(f, "Tok"),
            Self::Pair(a, b) => write!(f, "({a} * {b})"),
            Self::Sum(a, b) => write!(f, "({a} + {b})"),
            Self::With(a, b) => write!(f, "({a} & {b})"),
            Self::Lolli(a, b) => write!(f, "({a} -o {b})"),
            Self::Arrow(a) => write!(f, "(int -> {a})"),
            Self::Bang(a) => write!(f, "(!{a})"),
            Self::List(a) => write!(f, "(list {a})"),
            Self::Tree(a) => write!(f, "(tree {a})"),
        }
    }
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Type,
    is_linear: bool,
}

impl Variable {
    fn used(&self) -> String {
        let ([open, close], name) = (MARKS, &self.name);
        if self.is_linear && self.ty.is_resource() {
            format!("{open}{name}{close}")
        } else {
            name.clone()
        }
    }
}

type Owed = Vec<Variable>;

fn with(owed: &[Variable], more: &[&Variable]) -> Owed {
    owed.iter().chain(more.iter().copied()).cloned().collect()
}

#[derive(Default)]
struct Generator<'t> {
    tape: slice::Iter<'t, u8>,
    number: usize,
    names: usize,
    /// The unrestricted variables in scope.
    shared: Vec<Variable>,
    /// The index variables in scope.
    indexes: Vec<processes::Index>,
    declarations: String,
    census: Census,
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.tape.next().map_or(0, |&byte| usize::from(byte) % bound)
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| choices[self.below(choices.len())].clone())
    }

    fn word(&mut self, words: &[&'static str]) -> &'static str {
        words[self.below(words.len())]
    }

    fn count(&mut self, construct: &'static str) {
        *self.census.entry(construct).or_default() += 1;
    }

    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn linear(&mut self, ty: &Type) -> Variable {
        Variable { name: self.name("x"), ty: ty.clone(), is_linear: true }
    }

    fn unrestricted(&mut self, ty: &Type) -> Variable {
        Variable { name: self.name("u"), ty: ty.clone(), is_linear: false }
    }

    fn split(&mut self, owed: Owed) -> (Owed, Owed) {
        owed.into_iter().partition(|_| self.one_in(2))
    }

    /// Ends the scope of whatever `write` binds.
    fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let (shared, indexes) = (self.shared.len(), self.indexes.len());
        let written = write(self);
        self.shared.truncate(shared);
        self.indexes.truncate(indexes);
        written
    }

    fn sharing<T>(&mut self, variable: &Variable, write: impl FnOnce(&mut Self) -> T) -> T {
        self.scoped(|this| {
            this.shared.push(variable.clone());
            write(this)
        })
    }

    fn ty(&mut self, depth: u8) -> Type {
        let form = self.below(if depth == 0 { 3 } else { 11 });
        let mut part = || Box::new(self.ty(depth - 1));
        match form {
            0 => Type::Int,
            1 => Type::Token,
            2 => Type::String,
            3 => Type::Pair(part(), part()),
            4 => Type::Sum(part(), part()),
            5 => Type::With(part(), part()),
            6 => Type::Lolli(part(), part()),
            7 => Type::Arrow(part()),
            8 => Type::Bang(part()),
            9 => Type::List(part()),
            _ => Type::Tree(part()),
        }
    }
}
