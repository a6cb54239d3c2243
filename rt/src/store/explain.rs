//! Why a link is stuck.

use cll_abi::layout::Word;
use cll_abi::network::Goal;

use super::{Failure, Host, Store};

impl Store<'_> {
    pub(super) fn explain(&mut self, _: &mut Host, goal: Option<(&Goal, &[Word])>) -> Failure {
        let left: Vec<_> = self.leftovers().map(|molecule| self.describe(molecule)).collect();
        let problem = if goal.is_some() { "without its goal" } else { "with molecules left over" };
        let message = format!("this link ended {problem}: {}", left.join(", "));
        Failure { site: self.network.site, message }
    }
}
