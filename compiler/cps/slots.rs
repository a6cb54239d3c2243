//! Replaces each load of a `val` that is a constant, or a closure without captures, by that value.
//!
//! After `val size = 100`, the test `i < size` compares with an immediate.

use cranelift_entity::SecondaryMap;

use super::ir::{Op, Slot};
use super::pipeline::Unit;
use super::simplify::{definitions, simplify};

#[derive(Clone, Default)]
enum Contents {
    #[default]
    Unset,
    Static(Op),
    Computed,
}

pub fn run(unit: &mut Unit) {
    let mut contents = SecondaryMap::<Slot, Contents>::new();
    for function in unit.program.functions.values() {
        let definitions = definitions(function);
        let is_static = |op: &Op| {
            matches!(op, Op::Constant(_) | Op::Closure { .. }) && op.operands().next().is_none()
        };
        for op in function.ops() {
            if let Op::Store(slot, value) = *op {
                // A slot is set once, but the code that sets it may have branches.
                contents[slot] = match (&contents[slot], definitions[value]) {
                    (Contents::Unset, Some(op)) if is_static(op) => Contents::Static(op.clone()),
                    _ => Contents::Computed,
                };
            }
        }
    }
    for (&id, function) in &mut unit.program.functions {
        let mut changed = false;
        for statement in function.conts.values_mut().flat_map(|body| &mut body.statements) {
            if let Op::Load(slot) = statement.op
                && let Contents::Static(op) = &contents[slot]
            {
                (statement.op, changed) = (op.clone(), true);
            }
        }
        if changed {
            simplify(id, function);
        }
    }
}
