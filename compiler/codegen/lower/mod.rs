//! One CPS function as Cranelift IR. Both are in SSA form, so a variable is simply a value.

mod post;
mod statement;
mod transfer;

use cranelift_codegen::ir::{Block, StackSlot, Value};
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, Expansion};
use super::facts::{Facts, Referent};
use super::flow::{Flow, Visit};
use super::glue::Glue;
use super::matching::OpenDesk;
use super::statics::Statics;
use super::symbols::{Routine, scalar_type};
use crate::cps::ir::{
    Comparison, Cont, Continuation, FuncId, Function, Kind, Op, Program, Transfer, Var,
};

/// Register allocation takes time in proportion to blocks times live values. So a function that
/// allocates and counts in more places than this, such as a long table, calls glue to do it.
const MAX_INLINE_EXPANSIONS: usize = 1000;

pub fn function(
    emitter: &mut Emitter,
    program: &Program,
    id: FuncId,
    flow: &Flow,
    statics: &Statics,
) {
    let function = &program.functions[&id];
    let expansions = (flow.visits().iter())
        .flat_map(|visit| &function.conts[visit.cont].statements)
        .filter(|statement| match statement.op {
            Op::Construct { .. } | Op::Closure { .. } => {
                statics.held_by(id, statement.results[0]).is_none()
            }
            Op::Retain(_) | Op::Release(_) => true,
            _ => false,
        });
    if expansions.count() > MAX_INLINE_EXPANSIONS {
        emitter.expansion = Expansion::OutOfLine;
    }
    let mut lowering = Lowering {
        emitter,
        program,
        statics,
        id,
        function,
        blocks: SecondaryMap::new(),
        values: SecondaryMap::new(),
        origins: FxHashMap::default(),
        facts: Facts::default(),
        row: None,
        desk: None,
        desks: FxHashMap::default(),
        claimed: None,
    };
    flow.visits().iter().for_each(|visit| lowering.declare(visit));
    flow.visits().iter().for_each(|visit| lowering.define(visit));
}

struct Lowering<'a, 'f> {
    emitter: &'a mut Emitter<'f>,
    program: &'a Program,
    statics: &'a Statics<'a>,
    id: FuncId,
    function: &'a Function,
    /// A continuation that simply follows its parent has no block of its own.
    blocks: SecondaryMap<Cont, PackedOption<Block>>,
    values: SecondaryMap<Var, PackedOption<Value>>,
    origins: FxHashMap<Var, Origin>,
    facts: Facts,
    /// The array in which all calls pass their rows.
    row: Option<StackSlot>,
    /// In a function with a claim, since it stays the same for the whole call.
    desk: Option<Value>,
    /// For each continuation that a claim matches for.
    desks: FxHashMap<Cont, OpenDesk>,
    /// The current continuation's, until it does something that may let another fiber close it.
    claimed: Option<OpenDesk>,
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

impl Lowering<'_, '_> {
    fn declare(&mut self, &Visit { cont, parent, .. }: &Visit) {
        let edge = parent.map(|parent| &self.function.conts[parent].transfer);
        if let Some(Transfer::Call { .. } | Transfer::Continue(..)) = edge {
            return;
        }
        let continuation = &self.function.conts[cont];
        let fails = matches!(continuation.transfer, Transfer::Unreachable);
        let is_stolen = matches!(edge, Some(&Transfer::Join { stolen, .. }) if stolen == cont);
        let block = if is_stolen || fails && cont != self.function.entry {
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
        if let Some(block) = self.blocks[visit.cont].expand() {
            self.emitter.enter(block);
        }
        self.facts.enter(visit.depth);
        self.claimed = visit.parent.and_then(|_| self.desks.remove(&visit.cont));
        match visit.parent {
            Some(parent) => self.assume_edge(parent, visit.cont),
            None => self.emitter.locate(self.function.site),
        }
        let claims = |body: &Continuation| matches!(body.transfer, Transfer::Claim { .. });
        if visit.cont == self.function.entry && self.function.conts.values().any(claims) {
            self.desk = Some(self.emitter.desk());
        }
        for statement in &continuation.statements {
            self.emitter.locate(statement.site);
            self.assert_alive(statement.op.operands());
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
        self.assert_alive(continuation.transfer.operands());
        self.transfer(&continuation.transfer);
    }

    fn assert_alive<'v>(&mut self, operands: impl Iterator<Item = &'v Var>) {
        if !self.emitter.checks_heap {
            return;
        }
        for &var in operands.filter(|&&var| self.function.vars[var] == Kind::Counted) {
            if self.facts.referent(var) != Referent::Permanent {
                self.emitter.call(Routine::Glue(Glue::AssertAlive), &[self.value(var)]);
            }
        }
    }

    fn block(&self, cont: Cont) -> Block {
        self.blocks[cont].expand().unwrap_or_else(|| unreachable!("a branch's target has a block"))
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
