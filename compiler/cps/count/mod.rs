//! Reference counting, after Reinking, Xie, de Moura and Leijen's *Perceus: Garbage Free
//! Reference Counting with Reuse* and Ullrich and de Moura's *Counting Immutable Beans*.
//!
//! ```text
//! x, rest = fields list                x, rest = fields list
//!                                      token = dismantle list (keep rest)
//! call increment(rest) => k      =>    call increment(rest) => k
//! k(done):                             k(done):
//! new = construct (x + 1, done)        new = reuse token (x + 1, done)
//! ```

mod borrow;
mod demand;
mod insert;
mod modes;
mod prepare;
mod reuse;
mod tether;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

pub use self::borrow::run as borrow;
pub use self::insert::run as insert;
pub use self::modes::{Mode, Modes, keeps_alive, tether_argument};
pub use self::prepare::run as prepare;
pub use self::reuse::run as reuse;
use self::tether::Tethers;
pub use self::tether::run as tether;
use super::ir::{Callee, FuncId, Function, Next, Transfer};
use super::visit::Operands;

/// Who holds each reference. The back end has no need of this, so the IR does not record it.
#[derive(Default)]
pub struct Ownership {
    /// The parameters, by position, whose references stay with the caller.
    borrowed: FxHashSet<(FuncId, usize)>,
    tethers: SecondaryMap<FuncId, Tethers>,
    /// Known once references are counted.
    pub modes: SecondaryMap<FuncId, Modes>,
}

impl Ownership {
    pub fn borrows(&self, id: FuncId, position: usize) -> bool {
        self.borrowed.contains(&(id, position))
    }

    pub fn borrow_all(&mut self, id: FuncId, function: &Function) {
        self.borrowed.extend((0..function.params().len()).map(|position| (id, position)));
    }

    pub fn operands(&self, function: &Function, modes: &Modes, transfer: &Transfer) -> Operands {
        let is_consumed = |position: usize| match transfer {
            Transfer::Continue(Next::Local(target), _) => {
                modes[function.conts[*target].params[position]] == Mode::Owned
            }
            Transfer::Call { callee: Callee::Known(id), .. } => !self.borrows(*id, position),
            Transfer::Continue(Next::Return, _) | Transfer::Call { .. } => true,
            Transfer::Switch { .. }
            | Transfer::Join { .. }
            | Transfer::Claim { .. }
            | Transfer::Unreachable => false,
        };
        Operands::split(transfer.operands(), is_consumed)
    }
}
