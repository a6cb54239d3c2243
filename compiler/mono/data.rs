//! Building and taking apart records and constructors.

use super::layout::is_boxed;
use super::{Lowering, Scalars};
use crate::core::Ty;
use crate::cps::ir::{Constant, Kind, Op, Test, Var};

impl Lowering<'_> {
    pub(super) fn object(&mut self, tag: u16, fields: Scalars) -> Var {
        let op = if fields.is_empty() {
            Op::Constant(Constant::Immediate(tag))
        } else {
            Op::Construct { tag, fields }
        };
        self.compute(op, Kind::Counted)
    }

    pub(super) fn fields(&mut self, object: Var, tag: u16, kinds: &[Kind]) -> Scalars {
        if kinds.is_empty() {
            Vec::new()
        } else {
            self.statement(Op::Fields { object, tag }, kinds)
        }
    }

    pub(super) fn record(&mut self, parts: impl IntoIterator<Item = Scalars>) -> Scalars {
        let scalars: Scalars = parts.into_iter().flatten().collect();
        if is_boxed(scalars.len()) { vec![self.object(0, scalars)] } else { scalars }
    }

    /// The parts of a record of a concrete type.
    pub(super) fn split(&mut self, ty: &Ty, value: &[Var]) -> Vec<Scalars> {
        let parts = self.layouts.parts(&self.layouts.bare(ty)).unwrap_or_default();
        let kinds = self.layouts.side_by_side(&parts);
        let scalars =
            if is_boxed(kinds.len()) { self.fields(value[0], 0, &kinds) } else { value.to_vec() };
        let mut scalars = scalars.into_iter();
        parts
            .iter()
            .map(|part| scalars.by_ref().take(self.layouts.kinds(part).len()).collect())
            .collect()
    }

    /// A value of a concrete datatype or sum.
    pub(super) fn construct(&mut self, ty: &Ty, tag: u16, payload: Scalars) -> Var {
        match self.layouts.sum(&self.layouts.bare(ty)) {
            Some(sum) if sum.test == Test::Value => self.word(tag),
            _ => self.object(tag, payload),
        }
    }

    /// One scalar for a value of any width, as the runtime takes it.
    pub(super) fn single(&mut self, value: Scalars) -> Var {
        match value[..] {
            [] => self.word(0),
            [scalar] => scalar,
            _ => self.object(0, value),
        }
    }
}
