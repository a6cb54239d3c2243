//! Arguments that are known closures, which a copy of the callee can take in pieces.

use rustc_hash::FxHashMap;

use super::ir::{FuncId, Function, Kind, Op, Statement, Var};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Pattern {
    pub position: usize,
    pub entries: Vec<FuncId>,
    pub captures: Vec<Kind>,
}

impl Pattern {
    /// Makes a function take the closure's captures, and build it itself.
    pub fn take_captures(&self, function: &mut Function) {
        let captures = function.fresh_vars(&self.captures);
        let entry = &mut function.conts[function.entry];
        let closure = entry.params[self.position];
        entry.params.splice(self.position..=self.position, captures.iter().copied());
        let op = Op::Closure { entries: self.entries.clone(), captures };
        entry.statements.insert(0, Statement::binding(closure, op, function.site));
    }
}

/// The entries and captures of each closure that a function builds.
pub type Closures = FxHashMap<Var, (Vec<FuncId>, Vec<Var>)>;

pub fn closures(function: &Function) -> Closures {
    let statements = function.conts.values().flat_map(|body| &body.statements);
    let built = statements.filter_map(|statement| match &statement.op {
        Op::Closure { entries, captures } => {
            Some((statement.results[0], (entries.clone(), captures.clone())))
        }
        _ => None,
    });
    built.collect()
}
