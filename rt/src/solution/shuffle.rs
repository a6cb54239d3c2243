//! The schedule under `CLL_SEED`: repeatable, and as varied as it can be.
//!
//! A posted molecule is held back, and each step picks one thing at random: to let a molecule
//! into the store, to match one, or to run a process. Time is virtual, so that sleepers wake at
//! the same step in every run.

use std::cell::Cell;
use std::time::Duration;

use super::Solution;
use crate::scheduler::Worker;

/// The virtual time that a step takes.
const STEP: Duration = Duration::from_micros(1);
const LONGEST_SYSTEM_CALL_IN_STEPS: usize = 64;

pub struct Shuffle {
    state: Cell<u64>,
    /// How many picks in eight take the newest choice. Uniform picks would almost never delay one
    /// process for a long run of another, so some seeds favour that.
    haste: usize,
    clock: Cell<Duration>,
}

impl Shuffle {
    pub fn new(seed: u64) -> Self {
        let shuffle = Self { state: Cell::new(seed), haste: 0, clock: Cell::default() };
        Self { haste: [0, 0, 4, 7][shuffle.below(4)], ..shuffle }
    }

    /// Steele, Lea and Flood's SplitMix64.
    pub fn next(&self) -> u64 {
        self.state.update(|state| state.wrapping_add(0x9e37_79b9_7f4a_7c15));
        let bits = self.state.get();
        let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    }

    pub fn below(&self, bound: usize) -> usize {
        ((u128::from(self.next()) * bound as u128) >> 64) as usize
    }

    pub fn now(&self) -> Duration {
        self.clock.get()
    }

    pub fn tick(&self) {
        self.clock.update(|now| now + STEP);
    }

    pub fn skip_to(&self, time: Duration) {
        self.clock.update(|now| now.max(time));
    }

    pub fn system_call_time(&self) -> Duration {
        STEP * self.below(LONGEST_SYSTEM_CALL_IN_STEPS) as u32
    }

    fn pick(&self, solution: &Solution) -> Option<Step> {
        let (held, ready) = (solution.held.borrow().len(), solution.ready.borrow().len());
        // Matching gets a fair share of the steps, or the store would fall ever further behind.
        let matches = if solution.has_pending() { (held + ready).max(1) } else { 0 };
        let choices = held + ready + matches;
        if choices == 0 {
            return None;
        }
        let (choice, is_hasty) = (self.below(choices), self.below(8) < self.haste);
        Some(if choice < held {
            Step::Admit(if is_hasty { held - 1 } else { choice })
        } else if choice < held + ready {
            Step::Run(if is_hasty { ready - 1 } else { choice - held })
        } else {
            Step::Match
        })
    }
}

enum Step {
    Admit(usize),
    Match,
    Run(usize),
}

impl Worker {
    #[cold]
    pub(super) fn drive_at_random(&'static self, solution: &'static Solution, shuffle: &Shuffle) {
        loop {
            shuffle.tick();
            self.wake_sleepers();
            self.attend_if_signalled();
            if self.has_assignments() && shuffle.below(2) == 0 {
                self.yield_now();
            }
            match shuffle.pick(solution) {
                None => return,
                Some(Step::Admit(index)) => {
                    let molecule = solution.held.borrow_mut().swap_remove(index);
                    self.admit(solution, molecule);
                }
                Some(Step::Match) => {
                    // Whatever happens to be pending stands for the posts of a round.
                    solution.begin_round();
                    self.match_one(solution);
                }
                Some(Step::Run(index)) => {
                    let process = solution.ready.borrow_mut().swap_remove_back(index);
                    if let Some(process) = process {
                        solution.desk.begin_process(0);
                        // SAFETY: the queue owned the process.
                        unsafe { self.call(process) };
                    }
                }
            }
        }
    }
}
