//! Simple types, and their unification (Robinson, 1965).

use cranelift_entity::{EntityRef, entity_impl};

use crate::lollimon::program::{Builtin, ConstantId, Program};

/// The parts of a type, written out. Sharing could otherwise make a walk take exponential time.
pub const MAX_TYPE_SIZE: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TypeId(u32);
entity_impl!(TypeId, "type");

#[derive(Clone)]
pub enum Type {
    /// A function type is `->` applied to two types.
    Apply(ConstantId, Box<[TypeId]>),
    /// A variable of a declared type, numbered in order of appearance.
    Parameter(usize),
    Unknown,
    Solved(TypeId),
}

/// A declared type.
#[derive(Clone, Copy)]
pub struct Scheme {
    pub parameters: usize,
    pub body: TypeId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clash {
    Different,
    Cyclic,
    TooLarge,
}

/// What is left of [`MAX_TYPE_SIZE`] in one walk.
pub struct Allowance(usize);

impl Allowance {
    pub fn new() -> Self {
        Self(MAX_TYPE_SIZE)
    }

    pub fn spend(&mut self) -> Result<(), Clash> {
        self.0 = self.0.checked_sub(1).ok_or(Clash::TooLarge)?;
        Ok(())
    }
}

#[derive(Default)]
pub struct Types(Vec<Type>);

impl Types {
    pub fn add(&mut self, new: Type) -> TypeId {
        self.0.push(new);
        TypeId::new(self.0.len() - 1)
    }

    pub fn unknown(&mut self) -> TypeId {
        self.add(Type::Unknown)
    }

    pub fn builtin(&mut self, constructor: Builtin, arguments: &[TypeId]) -> TypeId {
        self.add(Type::Apply(constructor.into(), arguments.into()))
    }

    pub fn function(&mut self, from: TypeId, to: TypeId) -> TypeId {
        self.builtin(Builtin::FunctionType, &[from, to])
    }

    /// The end of a chain of solved unknowns.
    pub fn root(&self, mut id: TypeId) -> TypeId {
        while let Type::Solved(next) = self.0[id.index()] {
            id = next;
        }
        id
    }

    /// Never `Solved`.
    pub fn get(&self, id: TypeId) -> &Type {
        &self.0[self.root(id).index()]
    }

    pub fn is(&self, id: TypeId, builtin: Builtin) -> bool {
        matches!(self.get(id), Type::Apply(constructor, _) if *constructor == builtin.into())
    }

    pub fn as_function(&self, id: TypeId) -> Option<(TypeId, TypeId)> {
        match self.get(id) {
            Type::Apply(_, sides) if self.is(id, Builtin::FunctionType) => {
                Some((sides[0], sides[1]))
            }
            _ => None,
        }
    }

    /// How many arrows a type has, and what follows the last.
    pub fn arity_and_result(&self, mut id: TypeId) -> (usize, TypeId) {
        let mut arity = 0;
        while let Some((_, result)) = self.as_function(id) {
            (arity, id) = (arity + 1, result);
        }
        (arity, id)
    }

    /// The two sides of a function type. An unknown becomes one.
    pub fn split(&mut self, id: TypeId) -> Option<(TypeId, TypeId)> {
        if let Type::Unknown = self.get(id) {
            let (root, from, to) = (self.root(id), self.unknown(), self.unknown());
            self.0[root.index()] = Type::Solved(self.function(from, to));
        }
        self.as_function(id)
    }

    /// A declared type with `arguments` for its parameters.
    pub fn instance(&mut self, id: TypeId, arguments: &[TypeId]) -> TypeId {
        match self.get(id) {
            &Type::Parameter(number) => arguments[number],
            Type::Apply(constructor, parts) if !parts.is_empty() && !arguments.is_empty() => {
                let (constructor, mut parts) = (*constructor, parts.clone());
                parts.iter_mut().for_each(|part| *part = self.instance(*part, arguments));
                self.add(Type::Apply(constructor, parts))
            }
            _ => id,
        }
    }

    /// Whether two declared types are the same.
    pub fn are_equal(&self, left: TypeId, right: TypeId) -> bool {
        match (self.get(left), self.get(right)) {
            (Type::Parameter(left), Type::Parameter(right)) => left == right,
            (Type::Apply(left, lefts), Type::Apply(right, rights)) => {
                left == right && lefts.iter().zip(rights).all(|(&a, &b)| self.are_equal(a, b))
            }
            _ => false,
        }
    }

    /// Whether the types are the same in pairs, with no unknown. It is false of any too large to tell.
    pub fn are_known_and_equal(&self, lefts: &[TypeId], rights: &[TypeId]) -> bool {
        let mut pending: Vec<_> = lefts.iter().zip(rights).collect();
        let mut allowance = Allowance::new();
        while let Some((&left, &right)) = pending.pop() {
            match (self.get(left), self.get(right), allowance.spend()) {
                (Type::Apply(left, lefts), Type::Apply(right, rights), Ok(())) if left == right => {
                    pending.extend(lefts.iter().zip(rights));
                }
                _ => return false,
            }
        }
        true
    }

    /// Calls `visit` on each parameter in a declared type.
    pub fn each_parameter(&self, id: TypeId, visit: &mut impl FnMut(usize)) {
        match self.get(id) {
            &Type::Parameter(number) => visit(number),
            Type::Apply(_, parts) => parts.iter().for_each(|&it| self.each_parameter(it, visit)),
            _ => {}
        }
    }

    pub fn unify(&mut self, left: TypeId, right: TypeId) -> Result<(), Clash> {
        let (mut pending, mut allowance) = (vec![(left, right)], Allowance::new());
        while let Some((left, right)) = pending.pop() {
            allowance.spend()?;
            let (left, right) = (self.root(left), self.root(right));
            match (self.get(left), self.get(right)) {
                _ if left == right => {}
                // The newer points to the older, which keeps the chains short.
                (Type::Unknown, Type::Unknown) if left.0 < right.0 => self.solve(right, left)?,
                (Type::Unknown, _) => self.solve(left, right)?,
                (_, Type::Unknown) => self.solve(right, left)?,
                (Type::Apply(left, lefts), Type::Apply(right, rights)) if left == right => {
                    pending.extend(lefts.iter().copied().zip(rights.iter().copied()).rev());
                }
                _ => return Err(Clash::Different),
            }
        }
        Ok(())
    }

    fn solve(&mut self, unknown: TypeId, solution: TypeId) -> Result<(), Clash> {
        let (mut pending, mut allowance) = (vec![solution], Allowance::new());
        while let Some(part) = pending.pop() {
            allowance.spend()?;
            match self.get(part) {
                Type::Apply(_, parts) => pending.extend(parts),
                _ if self.root(part) == unknown => return Err(Clash::Cyclic),
                _ => {}
            }
        }
        self.0[unknown.index()] = Type::Solved(solution);
        Ok(())
    }
}

/// Writes the types of one message, with the same letter for the same unknown.
pub struct Printer<'a> {
    types: &'a Types,
    program: &'a Program,
    unknowns: Vec<TypeId>,
    text: String,
}

/// Where a type stands, from the place that needs brackets least to that which needs them most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Alone,
    BeforeArrow,
    Argument,
}

impl<'a> Printer<'a> {
    const LONGEST: usize = 200;

    pub fn new(types: &'a Types, program: &'a Program) -> Self {
        Self { types, program, unknowns: Vec::new(), text: String::new() }
    }

    pub fn print(&mut self, id: TypeId) -> String {
        if self.write(id, Place::Alone).is_none() {
            self.text.push('…');
        }
        std::mem::take(&mut self.text)
    }

    /// None once the text is too long.
    fn write(&mut self, id: TypeId, place: Place) -> Option<()> {
        if self.text.len() > Self::LONGEST {
            return None;
        }
        let Type::Apply(constructor, parts) = self.types.get(id) else {
            self.write_unknown(self.types.root(id));
            return Some(());
        };
        let function = self.types.as_function(id);
        let loosest = if function.is_some() { Place::Alone } else { Place::BeforeArrow };
        let needs_brackets = !parts.is_empty() && place > loosest;
        self.text.extend(needs_brackets.then_some('('));
        if let Some((from, to)) = function {
            self.write(from, Place::BeforeArrow)?;
            self.text += " -> ";
            self.write(to, Place::Alone)?;
        } else {
            self.text += &self.program.constants[*constructor].name;
            for &part in parts {
                self.text.push(' ');
                self.write(part, Place::Argument)?;
            }
        }
        self.text.extend(needs_brackets.then_some(')'));
        Some(())
    }

    fn write_unknown(&mut self, root: TypeId) {
        let number = self.unknowns.iter().position(|&known| known == root).unwrap_or_else(|| {
            self.unknowns.push(root);
            self.unknowns.len() - 1
        });
        self.text.push(char::from(b'A' + (number % 26) as u8));
        self.text += &"'".repeat(number / 26);
    }
}
