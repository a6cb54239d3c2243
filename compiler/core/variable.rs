//! Variables are their own identity: two are the same only if one is a clone of the other. So
//! making a fresh one needs no counter, and substitution needs no context.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use crate::source::Span;

pub struct Unique<T>(Rc<T>);

/// A term variable. Index variables are term variables too, since indexes exist at run time.
pub type Var = Unique<Named>;

/// A type variable, bound by a polymorphic definition, a type declaration or `mu`.
pub type Param = Unique<ParamInfo>;

#[derive(Debug)]
pub struct Named {
    pub name: Rc<str>,
    pub span: Span,
}

#[derive(Debug)]
pub struct ParamInfo {
    /// With its quote.
    pub name: Rc<str>,
    pub class: Class,
}

/// The types that a type variable may stand for. Each class lies within the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Any,
    Plain,
    /// `int` or `real`. Such a variable is never generalised.
    Number,
}

impl Var {
    pub fn new(name: impl Into<Rc<str>>, span: Span) -> Self {
        Self(Rc::new(Named { name: name.into(), span }))
    }

    /// A different variable that reads the same.
    pub fn twin(&self) -> Self {
        Self::new(self.name.clone(), self.span)
    }
}

impl Param {
    pub fn new(name: impl Into<Rc<str>>, class: Class) -> Self {
        Self(Rc::new(ParamInfo { name: name.into(), class }))
    }
}

impl<T> Clone for Unique<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Unique<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> PartialEq for Unique<T> {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Eq for Unique<T> {}

impl<T> Hash for Unique<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Rc::as_ptr(&self.0).hash(state);
    }
}

impl<T: fmt::Debug> fmt::Debug for Unique<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
