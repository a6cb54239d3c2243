//! `extern` and `export` functions. The runtime converts numbers, strings and lists; the code here
//! takes tuples apart, and boxes whatever crosses as a handle.

use std::slice;

use cll_abi::entry::Entry;
use cll_abi::ids::CodeId;
use cll_abi::interface::{Crossing, Custody, Element, Export, Extern, Prototype, Purpose};

use super::closure::{Elimination, flatten};
use super::{Lowering, Scalars};
use crate::core::{Direction, ForeignType, GlobalId, Passage, Ty, TyKind};
use crate::cps::ir::{Callback, FuncId, Kind, Next, Var};
use crate::interface::{Api, Function};
use crate::source::Span;

fn prototype(symbol: &str, ty: &ForeignType) -> Prototype {
    let crossings = |passages: &[Passage]| {
        passages.iter().flat_map(|passage| &passage.parts).map(|&(_, crossing)| crossing).collect()
    };
    let (params, results) = (crossings(&ty.params), crossings(slice::from_ref(&ty.result)));
    Prototype { symbol: symbol.to_owned(), params, results }
}

fn kinds(crossings: &[Crossing]) -> Vec<Kind> {
    let kind = |crossing: &Crossing| match crossing {
        Crossing::One(Element::Real) => Kind::Real,
        _ if crossing.is_counted() => Kind::Counted,
        _ => Kind::Raw,
    };
    crossings.iter().map(kind).collect()
}

impl Lowering<'_> {
    pub(super) fn exports(&mut self, api: &Api, span: Span) {
        api.functions.iter().for_each(|function| self.export(function));
        for handle in &api.handles {
            let symbol = handle.destructor();
            let recipe =
                self.function(format!("{symbol}.body"), span, vec![Kind::Counted], |this| {
                    this.frame.parameters(&[Kind::Counted]);
                    let nothing = this.object(0, Vec::new());
                    this.frame.give(Next::Return, vec![nothing]);
                });
            let params = vec![Crossing::Handle(Custody::Given)];
            self.offer(
                Prototype { symbol, params, results: Vec::new() },
                recipe,
                Purpose::Destructor,
            );
        }
    }

    fn export(&mut self, Function { global, symbol, ty, .. }: &Function) {
        let (prototype, span) = (prototype(symbol, ty), self.program.globals[*global].heading.span);
        let recipe = self.function(self.global_name(*global), span, vec![Kind::Counted], |this| {
            let mut parts = this.frame.parameters(&kinds(&prototype.params)).into_iter();
            let arguments = ty
                .params
                .iter()
                .map(|param| Elimination::Argument(this.assemble(param, &mut parts)));
            let spine: Vec<_> = arguments.chain(ty.runs.then_some(Elimination::Run)).collect();
            let kinds = this.layouts.kinds(&ty.result.ty);
            let result =
                this.joined(&kinds, |this, next| this.global(*global, &[], &spine, next, span));
            let parts = this.disassemble(&ty.result, result);
            let results = this.object(0, parts);
            this.frame.give(Next::Return, vec![results]);
        });
        self.offer(prototype, recipe, Purpose::Function);
    }

    fn offer(&mut self, prototype: Prototype, recipe: FuncId, purpose: Purpose) {
        let code = self.callbacks.push(Callback::Recipe(recipe));
        self.interface.exports.push(Export { prototype, code, purpose, parallel: true });
    }

    /// The result of a call that has all its arguments, if the function is an extern.
    pub(super) fn call_extern(
        &mut self,
        id: GlobalId,
        spine: &[Elimination],
        span: Span,
    ) -> Option<Scalars> {
        let foreign = self.program.foreign.get(&id)?;
        let Direction::Extern(symbol) = &foreign.direction else { return None };
        let ty = self.program.foreign_type(&self.program.globals[id].ty, foreign);
        let prototype = prototype(symbol, &ty);
        let results = kinds(&prototype.results);
        let (position, is_new) = self.externs.insert_full(id);
        if is_new {
            let code = CodeId(position as u32);
            self.interface.externs.push(Extern { prototype, code, has_effects: ty.runs });
        }
        let mut args = vec![self.site_word(span), self.word(position as i64)];
        for (param, step) in ty.params.iter().zip(spine) {
            args.extend(self.disassemble(param, flatten(slice::from_ref(step)).collect()));
        }
        let parts = match results[..] {
            [] => self.runtime(Entry::CallExtern, args, &[Kind::Raw]),
            [_] => self.runtime(Entry::CallExtern, args, &results),
            _ => {
                let object = self.runtime(Entry::CallExtern, args, &[Kind::Counted])[0];
                self.fields(object, 0, &results)
            }
        };
        Some(self.assemble(&ty.result, &mut parts.into_iter()))
    }

    /// One scalar for each part.
    fn disassemble(&mut self, passage: &Passage, value: Scalars) -> Scalars {
        let (mut scalars, mut waiting) = (Vec::new(), vec![(passage.ty.clone(), value)]);
        while let Some((ty, value)) = waiting.pop() {
            match self.program.unwrapped(&ty).kind() {
                TyKind::Unit => {}
                TyKind::Pair(left, right, _) => {
                    let sides = [left.clone(), right.clone()].into_iter();
                    waiting.extend(sides.zip(self.split(&ty, &value)).rev());
                }
                _ => match passage.parts[scalars.len()].1 {
                    Crossing::Handle(_) => scalars.push(self.object(0, value)),
                    _ => scalars.extend(value),
                },
            }
        }
        scalars
    }

    /// Takes one scalar for each part.
    fn assemble(&mut self, passage: &Passage, scalars: &mut impl Iterator<Item = Var>) -> Scalars {
        let mut parts = passage.parts.iter().map(|&(_, crossing)| crossing).zip(scalars);
        self.assemble_from(&passage.ty, &mut parts)
    }

    fn assemble_from(
        &mut self,
        ty: &Ty,
        parts: &mut impl Iterator<Item = (Crossing, Var)>,
    ) -> Scalars {
        match self.program.unwrapped(ty).kind() {
            TyKind::Unit => Vec::new(),
            TyKind::Pair(left, right, _) => {
                let sides = [left, right].map(|side| self.assemble_from(side, parts));
                self.record(sides)
            }
            _ => match parts.next() {
                Some((Crossing::Handle(_), handle)) => {
                    let kinds = self.layouts.kinds(ty);
                    self.fields(handle, 0, &kinds)
                }
                part => part.map(|(_, scalar)| scalar).into_iter().collect(),
            },
        }
    }
}
