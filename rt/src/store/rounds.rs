//! When rows are matched as they are posted, and when they are gathered first.
//!
//! Nearly always a row is activated at once. But taking turns is not enough for `on A, B` beside
//! `rule A => A` and `rule B => B`: each message is taken before the other is stored. So now and
//! then every ready process runs while its rows stay pending, and the pending messages are
//! *revealed*, stored ahead of their turns, so that the first of them finds the others.

use cll_abi::network::Network;
use cll_abi::plan::{TablePlan, Trigger};

use super::Store;
use crate::value::mix;

/// The fewest steps from one revelation to the next.
const PATIENCE: u64 = 2048;
/// How many more there are for each row revealed, to pay for the slower matching that it gets.
const PATIENCE_PER_ROW: u64 = 128;
/// How many more there are for each restrained process, for others to take what it has posted.
const PATIENCE_PER_FLOOD: u64 = 16 * 1024;

pub struct Rounds {
    pub current: Round,
    until_revelation: u64,
    /// Whether the next revelation has had the one delay that it is allowed.
    was_delayed: bool,
}

/// What the driver is to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Round {
    /// Activate whatever is pending and run the oldest process, until this many have started.
    Spell(u64),
    /// Run every process that is ready now, and then activate the rows that are pending by then,
    /// running the reaction of each at once: see [`super::stream`].
    Generation,
    /// Run every process that is ready now. What they post is then revealed.
    Gathering,
}

impl Rounds {
    pub fn new() -> Self {
        Self { current: Round::Spell(PATIENCE), until_revelation: PATIENCE, was_delayed: false }
    }
}

impl Store<'_> {
    /// `steps` is how many processes have started since the last round began.
    #[inline]
    pub fn begin_round(&mut self, ready: usize, restrained: usize, steps: u64) -> Round {
        self.end_gathering();
        let (backlog, rounds) = (ready + self.pending(), &mut self.rounds);
        rounds.until_revelation = rounds.until_revelation.saturating_sub(steps);
        // A burst of work first gets time to pass, or all of it would be revealed.
        if rounds.until_revelation == 0 && !rounds.was_delayed {
            rounds.until_revelation =
                PATIENCE_PER_ROW * backlog as u64 + PATIENCE_PER_FLOOD * restrained as u64;
            rounds.was_delayed = true;
        }
        self.rounds.current = match rounds.until_revelation {
            0 => Round::Gathering,
            steps => match self.is_worth_streaming(ready) {
                true => Round::Generation,
                false => Round::Spell(steps.min(PATIENCE)),
            },
        };
        self.rounds.current
    }

    #[inline]
    pub(super) fn end_gathering(&mut self) {
        if self.rounds.current == Round::Gathering {
            self.rounds.current = Round::Spell(0);
            self.reveal();
        }
    }

    /// The wait is irregular, so that no cycle of reactions can keep in step with it.
    #[cold]
    fn reveal(&mut self) {
        if self.has_rivals() {
            self.drain_stream();
            self.molecules.reveal_pending();
        }
        let (pending, jitter) = (self.pending() as u64, mix(0, self.molecules.now().0) % PATIENCE);
        self.rounds.until_revelation = PATIENCE + PATIENCE_PER_ROW * pending + jitter;
        self.rounds.was_delayed = false;
    }

    /// Whether two receivers may want one linear message. If not, nobody can be kept from one.
    fn has_rivals(&self) -> bool {
        let Network { clauses, plans, .. } = self.network;
        let has_one_holder = |trigger: &Trigger| {
            let holders = clauses[trigger.clause].holder.table;
            plans.tables[holders].supply.is_only_persistent()
                && self.molecules[holders].count() <= 1
        };
        let is_settled = |plan: &TablePlan| match (&plan.takers[..], &plan.keepers[..]) {
            _ if plan.supply.is_only_persistent() => true,
            ([], []) => true,
            ([only], []) => has_one_holder(only),
            _ => false,
        };
        !(self.uses_matchers
            && plans.clauses.values().all(|clause| clause.join.is_some())
            && plans.tables.values().all(is_settled))
    }
}
