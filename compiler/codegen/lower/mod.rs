//! One CPS function as Cranelift IR. Both are in SSA form, so a variable is simply a value.

mod statement;
mod transfer;

use cranelift_codegen::ir::{Block, StackSlot, Value};
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use rustc_hash::FxHashMap;

use super::emitter::Emitter;
use super::facts::Facts;
use super::flow::{Flow, Visit};
use super::symbols::scalar_type;
use crate::cps::ir::{Comparison, Cont, Function, Transfer, Var};

pub fn function<'a>(emitter: &mut Emitter<'_, 'a>, function: &'a Function, flow: &Flow) {
    let mut lowering = Lowering {
        emitter,
        function,
        blocks: SecondaryMap::new(),
        values: SecondaryMap::new(),
        origins: FxHashMap::default(),
        facts: Facts::default(),
        row: None,
    };
    flow.visits().iter().for_each(|visit| lowering.declare(visit.cont));
    flow.visits().iter().for_each(|visit| lowering.define(visit));
}

struct Lowering<'e, 'f, 'a> {
    emitter: &'e mut Emitter<'f, 'a>,
    function: &'a Function,
    blocks: SecondaryMap<Cont, PackedOption<Block>>,
    values: SecondaryMap<Var, PackedOption<Value>>,
    origins: FxHashMap<Var, Origin>,
    facts: Facts,
    /// The array in which all calls pass their rows.
    row: Option<StackSlot>,
}

/// Where a variable came from, if that matters to a use of it.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// A comparison's flag, and what it says if the operands are integers.
    Flag(Value, Option<(Var, Comparison, Var)>),
    /// The field at this place in an object's memory.
    Field(Var, usize),
    /// The token of a dismantled object.
    Shell(Var),
    Fork(StackSlot),
}

impl Lowering<'_, '_, '_> {
    fn declare(&mut self, cont: Cont) {
        let continuation = &self.function.conts[cont];
        let fails = matches!(continuation.transfer, Transfer::Unreachable);
        let block = if fails && cont != self.function.entry {
            self.emitter.cold_block()
        } else {
            self.emitter.block()
        };
        self.blocks[cont] = block.into();
        for &param in &continuation.params {
            let scalar = scalar_type(self.function.vars[param]);
            self.values[param] = self.emitter.builder.append_block_param(block, scalar).into();
        }
    }

    fn define(&mut self, visit: &Visit) {
        let continuation = &self.function.conts[visit.cont];
        self.emitter.enter(self.block(visit.cont));
        self.facts.enter(visit.depth);
        match visit.parent {
            Some(parent) => self.assume_edge(parent, visit.cont),
            None => self.emitter.locate(self.function.site),
        }
        for statement in &continuation.statements {
            self.emitter.locate(statement.site);
            self.statement(statement);
        }
        let site = match continuation.transfer {
            Transfer::Call { site, .. } => site,
            _ => continuation.statements.last().map_or(self.function.site, |last| last.site),
        };
        self.emitter.locate(site);
        if let Some(poll) = visit.poll {
            self.emitter.poll(poll, site);
        }
        self.transfer(&continuation.transfer);
    }

    fn block(&self, cont: Cont) -> Block {
        self.blocks[cont].expand().unwrap_or_else(|| unreachable!("every target is reachable"))
    }

    fn value(&self, var: Var) -> Value {
        self.values[var].expand().unwrap_or_else(|| {
            unreachable!("in {}, the binding of {var} dominates its uses", self.function.name)
        })
    }

    fn values(&self, vars: &[Var]) -> Vec<Value> {
        vars.iter().map(|&var| self.value(var)).collect()
    }
}
