//! Decides which tables get compiled matching. The back end writes the code.

use cll_abi::ids::{CodeId, Id};

use super::pipeline::Unit;
use crate::solution::route::assign_matchers;

pub fn run(unit: &mut Unit) {
    let description = &mut unit.program.description;
    let mut count = unit.program.callbacks.len() + description.interface.externs.len();
    for network in description.links.values_mut() {
        assign_matchers(network, || {
            count += 1;
            CodeId::new(count - 1)
        });
    }
}
