//! How the arguments and results of `extern` and `export` functions cross to C.

use std::rc::Rc;

use cll_abi::interface::{Crossing, Custody, Element};

use super::{Base, Program, Quantifier, Ty, TyKind, Usage};

#[derive(Debug)]
pub struct Foreign {
    pub direction: Direction,
    /// One for each parameter as written. A pattern may have none.
    pub param_names: Vec<Option<Rc<str>>>,
    pub documentation: Vec<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Direction {
    Export,
    /// With the C function's name.
    Extern(String),
}

/// A value taken apart as far as C needs: a tuple crosses a part at a time, and `1` not at all.
pub struct Passage {
    pub ty: Ty,
    pub parts: Vec<(Ty, Crossing)>,
}

pub struct ForeignType {
    pub params: Vec<Passage>,
    /// Whether the function gives a computation, which the call runs.
    pub runs: bool,
    pub result: Passage,
}

impl Program {
    pub fn foreign_type(&self, ty: &Ty, foreign: &Foreign) -> ForeignType {
        let (mut ty, mut params) = (self.expand(ty), Vec::new());
        while params.len() < foreign.param_names.len() {
            let (param, custody, result) = match ty.kind() {
                TyKind::Arrow(arrow) if arrow.usage == Usage::Linear => {
                    (&arrow.param, Custody::Given, &arrow.result)
                }
                TyKind::Arrow(arrow) => (&arrow.param, Custody::Lent, &arrow.result),
                TyKind::Quantified(Quantifier::Forall, binder, body) => {
                    (&binder.sort, Custody::Lent, body)
                }
                _ => break,
            };
            params.push(self.passage(param, custody));
            ty = self.expand(result);
        }
        let (runs, result) = match ty.kind() {
            TyKind::Monad(result) => (true, result),
            _ => (false, &ty),
        };
        ForeignType { params, runs, result: self.passage(result, Custody::Given) }
    }

    fn passage(&self, ty: &Ty, custody: Custody) -> Passage {
        let (mut parts, mut waiting) = (Vec::new(), vec![ty.clone()]);
        while let Some(part) = waiting.pop() {
            match self.unwrapped(&part).kind() {
                TyKind::Unit => {}
                TyKind::Pair(left, right, _) => waiting.extend([right.clone(), left.clone()]),
                TyKind::Named(list)
                    if list.id == self.list.ty
                        && let Some(element) = self.element(&list.args[0]) =>
                {
                    parts.push((part, Crossing::List(element)));
                }
                _ => {
                    let crossing =
                        self.element(&part).map_or(Crossing::Handle(custody), Crossing::One);
                    parts.push((part, crossing));
                }
            }
        }
        Passage { ty: ty.clone(), parts }
    }

    /// Without the aliases and `!` at its root, which C does not see.
    pub fn unwrapped(&self, ty: &Ty) -> Ty {
        let ty = self.expand(ty);
        if let TyKind::Bang(inner) = ty.kind() { self.unwrapped(inner) } else { ty }
    }

    fn element(&self, ty: &Ty) -> Option<Element> {
        match self.unwrapped(ty).kind() {
            TyKind::Base(Base::Int) => Some(Element::Int),
            TyKind::Base(Base::Real) => Some(Element::Real),
            TyKind::Base(Base::Bool) => Some(Element::Bool),
            TyKind::Base(Base::String) => Some(Element::String),
            _ => None,
        }
    }
}
