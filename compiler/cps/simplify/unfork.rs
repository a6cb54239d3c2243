//! Drops a fork that is joined before anything could offer its task to a thief.
//!
//! ```text
//! frame = fork task(rest)
//! y = x + 1                        =>    y = x + 1
//! join frame, stolen, local              jump local()
//! ```
//!
//! `Cons (f x, map f rest)` comes to this once `f` is inlined, and can then become a loop.

use crate::cps::ir::{Function, Op, Transfer};

/// Says whether anything changed.
pub fn run(function: &mut Function) -> bool {
    let mut changed = false;
    for body in function.conts.values_mut() {
        if let Transfer::Join { frame, local, .. } = body.transfer
            && let Some(position) = body.statements.iter().rposition(|it| !it.op.is_brief())
            && matches!(body.statements[position].op, Op::Fork { .. })
            && body.statements[position].results == [frame]
        {
            body.statements.remove(position);
            body.transfer = Transfer::jump(local, Vec::new());
            changed = true;
        }
    }
    changed
}
