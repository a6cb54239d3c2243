//! What a walk down the dominator tree has learnt so far.

use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::cps::analysis::Flow;
use crate::cps::ir::{Constant, Cont, Function, Kind, Op, Statement, Var};

/// Facts that hold in the continuations that their place dominates. Queries must follow the order
/// of the [`Flow`], so a fact that is once out of scope is so for good.
pub struct Scoped<'a, K, V> {
    flow: &'a Flow,
    facts: FxHashMap<K, Vec<(Cont, V)>>,
}

impl<'a, K: Hash + Eq, V> Scoped<'a, K, V> {
    pub fn new(flow: &'a Flow) -> Self {
        Self { flow, facts: FxHashMap::default() }
    }

    pub fn learn(&mut self, place: Cont, key: K, fact: V) {
        self.facts.entry(key).or_default().push((place, fact));
    }

    pub fn get(&mut self, here: Cont, key: &K) -> Option<&V> {
        let facts = self.facts.get_mut(key)?;
        while facts.pop_if(|(place, _)| !self.flow.dominates(*place, here)).is_some() {}
        facts.last().map(|(_, fact)| fact)
    }
}

/// What is known of a variable's value, or of its tag.
#[derive(Clone)]
pub enum Fact {
    Is(i64),
    IsNoneOf(Vec<i64>),
    Immediate(u16),
    Object { tag: u16, fields: Vec<Var> },
}

/// One variable for each constant of a function.
#[derive(Default)]
pub struct Constants {
    by_key: FxHashMap<Key, Var>,
    by_var: IndexMap<Var, Constant, FxBuildHasher>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Bits(Kind, u64),
    Text(String),
}

impl Constants {
    pub fn get(&self, var: Var) -> Option<&Constant> {
        self.by_var.get(&var)
    }

    pub fn intern(&mut self, function: &mut Function, constant: Constant) -> Var {
        let key = match &constant {
            Constant::Raw(value) => Key::Bits(Kind::Raw, value.cast_unsigned()),
            Constant::Real(value) => Key::Bits(Kind::Real, value.to_bits()),
            Constant::Immediate(tag) => Key::Bits(Kind::Counted, u64::from(*tag)),
            Constant::String(text) => Key::Text(text.clone()),
        };
        let kind = if let Key::Bits(kind, _) = key { kind } else { Kind::Counted };
        *self.by_key.entry(key).or_insert_with(|| {
            let var = function.vars.push(kind);
            self.by_var.insert(var, constant);
            var
        })
    }

    /// Binds them all at the start of the function. The back end makes each where it is used.
    pub fn bind(self, function: &mut Function) {
        let site = function.site;
        let bind = |(var, constant)| Statement::binding(var, Op::Constant(constant), site);
        function.conts[function.entry].statements.splice(..0, self.by_var.into_iter().map(bind));
    }
}
