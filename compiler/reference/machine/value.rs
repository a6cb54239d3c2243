//! Values, and the environments that stand for the report's substitutions.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;
use std::{iter, ptr};

use crate::core::{Definitions, Expr, Form, GlobalId, Literal, Var};

/// States are told apart by their fingerprints alone.
pub fn fingerprint(of: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    of.hash(&mut hasher);
    hasher.finish()
}

/// A part of the program, identified by its address.
pub struct Code<'p, T>(pub &'p T);

#[derive(Clone, Hash)]
pub enum Value<'p> {
    /// A literal, tuple, injection, constructor, atom, `!`, `fold` or package.
    Data(Form, Rc<[Value<'p>]>),
    Name(u32),
    /// A `λ`, `Λ`, `&` or `{E}`.
    Closure(Code<'p, Expr>, Env<'p>),
    /// `µu.M`, or a local function. It occurs only in environments.
    Defined(Code<'p, Definitions>, Code<'p, Expr>, Env<'p>),
    Primitive(GlobalId),
    /// The computation that prints this.
    Print(String),
    /// An index that unification is to find. It occurs only during a focus.
    Unknown(usize),
}

impl<'p> Value<'p> {
    pub fn data(form: Form, parts: impl Into<Rc<[Self]>>) -> Self {
        Self::Data(form, parts.into())
    }

    pub fn literal(literal: Literal) -> Self {
        Self::data(Form::Literal(literal), [])
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::Data(Form::Literal(Literal::Bool(true)), _))
    }
}

#[derive(Clone, Default)]
pub struct Env<'p>(Option<Rc<Binding<'p>>>);

struct Binding<'p> {
    var: Var,
    value: Value<'p>,
    outer: Env<'p>,
    fingerprint: u64,
}

impl<'p> Env<'p> {
    pub fn bind(&self, var: &Var, value: Value<'p>) -> Self {
        let fingerprint = fingerprint(&(var, &value, self));
        Self(Some(Rc::new(Binding { var: var.clone(), value, outer: self.clone(), fingerprint })))
    }

    pub fn define(&self, definitions: &'p Definitions) -> Self {
        definitions.members.iter().fold(self.clone(), |env, (var, body)| {
            env.bind(var, Value::Defined(Code(definitions), Code(body), self.clone()))
        })
    }

    pub fn get(&self, var: &Var) -> &Value<'p> {
        let mut bindings = iter::successors(self.0.as_ref(), |inner| inner.outer.0.as_ref());
        let binding = bindings.find(|binding| binding.var == *var);
        &binding.unwrap_or_else(|| panic!("`{}` is not bound", var.name)).value
    }
}

impl Hash for Env<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.as_ref().map_or(0, |binding| binding.fingerprint));
    }
}

impl<T> Clone for Code<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Code<'_, T> {}

impl<T> Deref for Code<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}

impl<T> Hash for Code<'_, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        ptr::hash(self.0, state);
    }
}
