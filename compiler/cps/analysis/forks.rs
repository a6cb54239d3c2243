//! Which forks have not yet been joined at each point of a function.

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;

use super::Flow;
use crate::cps::ir::{Cont, Function, Op, Transfer, Var};

/// A stack of forks goes by the frame of its newest.
#[derive(Default)]
pub struct OpenForks {
    /// Older frames come first.
    pub frames: IndexMap<Var, Frame>,
    pub at_start: SecondaryMap<Cont, Option<Var>>,
    pub at_transfer: SecondaryMap<Cont, Option<Var>>,
    pub after_transfer: SecondaryMap<Cont, Option<Var>>,
}

pub struct Frame {
    pub older: Option<Var>,
    pub captures: Vec<Var>,
}

impl OpenForks {
    pub fn of(function: &Function, flow: &Flow) -> Self {
        let mut forks = Self::default();
        if !function.ops().any(|op| matches!(op, Op::Fork { .. })) {
            return forks;
        }
        for &cont in flow.order() {
            let sources = flow.predecessors(cont).iter();
            let mut newest = sources
                .filter(|&&source| !flow.is_backward(source, cont))
                .map(|&source| forks.after_transfer[source])
                .reduce(|left, right| forks.common(left, right))
                .flatten();
            forks.at_start[cont] = newest;
            for statement in &function.conts[cont].statements {
                if let (Op::Fork { captures, .. }, &[frame]) =
                    (&statement.op, &statement.results[..])
                {
                    forks.frames.insert(frame, Frame { older: newest, captures: captures.clone() });
                    newest = Some(frame);
                }
            }
            forks.at_transfer[cont] = newest;
            forks.after_transfer[cont] = match function.conts[cont].transfer {
                Transfer::Join { .. } => forks.older(newest),
                _ => newest,
            };
        }
        forks
    }

    fn older(&self, frame: Option<Var>) -> Option<Var> {
        self.frames[&frame?].older
    }

    /// Stacks can differ where paths meet on their way to a failure.
    fn common(&self, mut left: Option<Var>, mut right: Option<Var>) -> Option<Var> {
        let age = |frame: Option<Var>| self.frames.get_index_of(&frame?);
        while left != right {
            let newer = if age(left) > age(right) { &mut left } else { &mut right };
            *newer = self.older(*newer);
        }
        left
    }
}
