//! Stops offering a fork for a while once a thief has made a loss on it.
//!
//! A stolen task's arguments go to another core, and its result comes back, at a cache miss an
//! object. So building or mapping half a tree elsewhere is slower than doing it here, however
//! large the tree, while computing a number from that half may well be quicker.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Duration;

use cll_abi::layout::Word;

use crate::sync::Instant;

/// What it costs to use an object that another core has written.
const MISS: Duration = Duration::from_nanos(100);
/// So few objects cost no more than the steal itself, which idle workers ration.
const NEGLIGIBLE_OBJECTS: usize = 64;
/// A first rest is this many times as long as the task that earned it.
const REST_FACTOR: u32 = 32;
/// After this long, the same fork may be doing quite different work.
const LONGEST_REST: Duration = Duration::from_secs(1);

/// A fork in the program's text, known by the address of its task's code.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ForkSite(pub Word);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Gain,
    /// With roughly how much time was wasted.
    Loss(Duration),
}

impl Verdict {
    /// Judges a task that was `given` so many objects. `returned` counts those of its result, and
    /// may stop at the number that it is passed.
    pub fn of(work: Duration, given: usize, returned: impl FnOnce(usize) -> usize) -> Self {
        let paid_for = (work.as_nanos() / MISS.as_nanos()) as usize + NEGLIGIBLE_OBJECTS;
        match paid_for.checked_sub(given) {
            Some(spare) if returned(spare) < spare => Self::Gain,
            Some(_) => Self::Loss(work),
            None => Self::Loss(MISS * u32::try_from(given).unwrap_or(u32::MAX)),
        }
    }
}

#[derive(Clone, Copy)]
struct Rest {
    since: Instant,
    length: Duration,
}

#[derive(Default)]
pub(super) struct Thrift {
    /// The forks whose last task from this worker was a loss.
    rests: RefCell<BTreeMap<ForkSite, Rest>>,
    /// How many objects this worker has shared for tasks.
    shared: Cell<usize>,
}

impl Thrift {
    /// How many of some objects that have just been shared count against their task. Data that
    /// lives on is shared once for many tasks, so one heap's worth is free.
    pub fn charge(&self, shared: usize, heap_objects: usize) -> usize {
        self.shared.update(|before| before + shared);
        self.shared.get().saturating_sub(heap_objects).min(shared)
    }

    pub fn is_resting(&self, site: ForkSite, now: Instant) -> bool {
        self.rests.borrow().get(&site).is_some_and(|rest| now < rest.since + rest.length)
    }

    pub fn record(&self, site: ForkSite, verdict: Verdict, now: Instant) {
        let mut rests = self.rests.borrow_mut();
        let Verdict::Loss(waste) = verdict else {
            rests.remove(&site);
            return;
        };
        let least = match rests.get(&site) {
            None => Duration::ZERO,
            // The task was offered before the rest began, so it is no second try.
            Some(rest) if now < rest.since + rest.length => rest.length,
            Some(rest) => 2 * rest.length,
        };
        let length = waste.saturating_mul(REST_FACTOR).clamp(least.min(LONGEST_REST), LONGEST_REST);
        rests.insert(site, Rest { since: now, length });
    }
}

#[cfg(all(test, not(feature = "loom")))]
mod tests {
    use super::*;

    const MILLISECOND: Duration = Duration::from_millis(1);
    const BUILD: ForkSite = ForkSite(16);
    const SEARCH: ForkSite = ForkSite(32);

    fn judge(work: Duration, given: usize, returned: usize) -> Verdict {
        Verdict::of(work, given, |most| returned.min(most))
    }

    #[test]
    fn a_task_must_pay_for_the_objects_that_it_moves() {
        assert_eq!(judge(MILLISECOND, 0, 100_000), Verdict::Loss(MILLISECOND));
        assert_eq!(judge(MILLISECOND, 6_000, 6_000), Verdict::Loss(MILLISECOND));
        assert_eq!(judge(Duration::ZERO, 100_000, 0), Verdict::Loss(10 * MILLISECOND));
        assert_eq!(judge(MILLISECOND, 4_000, 4_000), Verdict::Gain);
        assert_eq!(judge(Duration::ZERO, 3, 1), Verdict::Gain);
    }

    #[test]
    fn sharing_the_heap_once_is_free() {
        let thrift = Thrift::default();
        assert_eq!(
            [500, 250, 500, 500].map(|shared| thrift.charge(shared, 1000)),
            [0, 0, 250, 500]
        );
    }

    #[test]
    fn a_loss_rests_that_fork_alone_until_a_gain() {
        let (thrift, start) = (Thrift::default(), Instant::now());
        thrift.record(BUILD, Verdict::Loss(MILLISECOND), start);
        assert!(thrift.is_resting(BUILD, start + 31 * MILLISECOND));
        assert!(!thrift.is_resting(BUILD, start + 32 * MILLISECOND));
        assert!(!thrift.is_resting(SEARCH, start));
        thrift.record(BUILD, Verdict::Gain, start);
        assert!(!thrift.is_resting(BUILD, start));
    }

    #[test]
    fn each_vain_try_doubles_the_rest_up_to_a_second() {
        let (thrift, mut now) = (Thrift::default(), Instant::now());
        for expected in [32, 64, 128, 256, 512, 1000, 1000] {
            thrift.record(BUILD, Verdict::Loss(MILLISECOND), now);
            thrift.record(BUILD, Verdict::Loss(MILLISECOND / 10), now);
            assert!(thrift.is_resting(BUILD, now + (expected - 1) * MILLISECOND));
            now += expected * MILLISECOND;
            assert!(!thrift.is_resting(BUILD, now));
        }
    }
}
