//! The general focus search of figures 19 and 20, for clauses that may need a backward step.
//!
//! Given `Coin`, `!Sugar`, `brew : Coin -o Sugar -> Coffee` and `drink : Coffee -o {Drunk}`, the
//! search focuses on `drink`, finds no `Coffee`, focuses on `brew` to prove one, and claims the
//! coin. Only then is anything consumed, and the process is `drink`'s closure with `brew`'s inside.
//!
//! A search starts from a holder, when that is activated and whenever a row arrives that one of
//! its watchers waits for (see `attempt`).

mod agenda;
mod attempt;
mod derivation;
mod history;
mod lack;
mod search;
mod tuples;
mod unify;
mod watch;

use std::collections::VecDeque;

use cll_abi::ids::SiteId;
use cll_abi::network::Network;

use super::molecules::{Molecule, Molecules};
use super::slab::Time;
use super::{Host, Program};
use crate::value::{Heap, Value};
use history::History;
pub use lack::Lack;
use search::Search;
use watch::{Ticket, Watchers};

/// A store has one from its first search until it is cleared.
pub struct Focus<'p> {
    search: Search<'p>,
    watchers: Watchers,
    /// Rows whose watchers have yet to be woken. Putting that off for as long as fairness allows
    /// lets one search deal with a whole burst.
    arrivals: VecDeque<Arrival>,
    history: History,
    /// The holders whose last search went too deep, and where. The fact that ends such a search
    /// may be on its way, so it is a failure only if it is still so when the solution is quiet.
    looping: Vec<(Molecule, SiteId)>,
}

struct Arrival {
    row: Molecule,
    since: Time,
    /// Later searches have seen the row.
    ticket: Ticket,
}

impl<'p> Focus<'p> {
    fn new(program: Program<'p>, network: &'p Network) -> Box<Self> {
        Box::new(Self {
            search: Search::new(program, network),
            watchers: Watchers::new(network),
            arrivals: VecDeque::new(),
            history: History::default(),
            looping: Vec::new(),
        })
    }

    pub fn has_arrivals(&self) -> bool {
        !self.arrivals.is_empty()
    }

    #[cfg(test)]
    pub fn inspected(&self) -> u64 {
        self.search.inspected
    }

    pub fn dispose(&mut self, heap: &Heap) {
        self.history.clear(heap);
    }

    /// Notes a row that has been activated and is still there.
    pub fn announce(&mut self, molecules: &Molecules, row: Molecule) {
        if self.watchers.is_watched(row.table) {
            let (since, ticket) = (molecules.row(row).since, self.watchers.latest());
            self.arrivals.push_back(Arrival { row, since, ticket });
        }
    }

    /// Whether a search should come before a reaction that takes `row` for a receiver that has
    /// waited since `turn`.
    pub fn has_prior_claim(&mut self, molecules: &Molecules, row: Molecule, turn: Time) -> bool {
        let next = self.watchers.next_for(molecules, row, self.watchers.latest());
        self.has_arrivals() || next.is_some_and(|watcher| watcher.since < turn)
    }

    /// The process of the reaction just found, unless saturation rules it out.
    fn process(&mut self, host: &mut Host, molecules: &Molecules) -> Option<Value> {
        let derivation = &mut self.search.derivation;
        if derivation.consumes_nothing() {
            self.history.note(host.heap, molecules, derivation).then_some(())?;
        }
        derivation.finish_agenda(host).then(|| derivation.process(host))?
    }
}
