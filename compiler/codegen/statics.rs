//! Finds the objects that are known in full before the program runs.
//!
//! A string constant is one, and so is any small object made only of constants. So a closure that
//! captures nothing, or the list `[(1, "a"), (2, "b")]`, is immortal data in the executable and
//! takes no instructions to build.

use cll_abi::layout::{MAX_SMALL_FIELDS, Word, immediate, tag};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::flow::Flow;
use super::memory::count_counted;
use crate::cps::ir::{Constant, FuncId, Function, HoleOp, Op, Program, Var};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StaticId(usize);

#[derive(PartialEq, Eq, Hash)]
pub enum Static<'a> {
    String(&'a str),
    Object { tag: u16, fields: Vec<Scalar>, counted: usize },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scalar {
    Bits(Word),
    Code(FuncId),
    Static(StaticId),
}

/// Equal objects are one object.
#[derive(Default)]
pub struct Statics<'a> {
    objects: IndexSet<Static<'a>, FxBuildHasher>,
    known: FxHashMap<(FuncId, Var), Scalar>,
}

impl<'a> Statics<'a> {
    /// The closure of `main`. It can be an entry as it is: it ignores the register that holds the
    /// closure, and an immortal object needs no release.
    pub const MAIN: StaticId = StaticId(0);

    pub fn find(program: &'a Program, flows: &FxHashMap<FuncId, Flow>) -> Self {
        let mut statics = Self::default();
        let fields = vec![Scalar::Code(program.main)];
        statics.intern(Static::Object { tag: tag::CLOSURE, fields, counted: 0 });
        for (&id, function) in &program.functions {
            let conts = flows[&id].visits().iter().map(|visit| &function.conts[visit.cont]);
            let statements = conts.flat_map(|cont| &cont.statements);
            let unfinished: FxHashSet<_> = (statements.clone().map(|statement| &statement.op))
                .filter(|op| matches!(op, Op::Hole(HoleOp::Open { .. }, _)))
                .flat_map(Op::operands)
                .collect();
            for statement in statements {
                if !statement.results.iter().any(|result| unfinished.contains(result))
                    && let Some(scalar) = statics.evaluate(id, function, &statement.op)
                {
                    statics.known.insert((id, statement.results[0]), scalar);
                }
            }
        }
        statics
    }

    fn evaluate(&mut self, id: FuncId, function: &Function, op: &'a Op) -> Option<Scalar> {
        let (tag, entries, vars) = match op {
            Op::Constant(constant) => return Some(self.constant(constant)),
            Op::Construct { tag, fields } => (*tag, [].as_slice(), fields),
            Op::Closure { entries, captures } => (tag::CLOSURE, entries.as_slice(), captures),
            _ => return None,
        };
        let code = entries.iter().map(|&entry| Some(Scalar::Code(entry)));
        let known = |var| self.known.get(&(id, var)).copied();
        let data = function.in_memory_order(vars).into_iter().map(known);
        let fields: Vec<_> = code.chain(data).collect::<Option<_>>()?;
        let counted = count_counted(function, vars);
        (fields.len() <= MAX_SMALL_FIELDS)
            .then(|| self.intern(Static::Object { tag, fields, counted }))
    }

    fn constant(&mut self, constant: &'a Constant) -> Scalar {
        match constant {
            Constant::Raw(word) => Scalar::Bits(*word as Word),
            Constant::Real(real) => Scalar::Bits(real.to_bits()),
            Constant::Immediate(tag) => Scalar::Bits(immediate(*tag)),
            Constant::String(text) => self.intern(Static::String(text)),
        }
    }

    fn intern(&mut self, object: Static<'a>) -> Scalar {
        Scalar::Static(StaticId(self.objects.insert_full(object).0))
    }

    pub fn ids(&self) -> impl Iterator<Item = StaticId> + use<> {
        (0..self.objects.len()).map(StaticId)
    }

    pub fn get(&self, id: StaticId) -> &Static<'a> {
        &self.objects[id.0]
    }

    /// The object that a variable always holds, if there is one.
    pub fn held_by(&self, function: FuncId, var: Var) -> Option<StaticId> {
        match self.known.get(&(function, var))? {
            Scalar::Static(id) => Some(*id),
            Scalar::Bits(_) | Scalar::Code(_) => None,
        }
    }
}
