//! Which variables of a clause have values at one point of it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::lollimon::program::{TermId, VariableId};

/// A variable that search gives a value to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unknown {
    Free(VariableId),
    /// Bound by this lambda, under a clause's `pi` or a goal's `sigma`.
    Quantified(TermId),
}

/// One use of a variable.
#[derive(Clone, Copy)]
pub struct Occurrence {
    pub unknown: Unknown,
    pub term: TermId,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ground {
    #[default]
    Never,
    /// After some branches of a `;`, but not all.
    Sometimes,
    Always,
}

#[derive(Default)]
pub struct Knowledge {
    ground: FxHashMap<Unknown, Ground>,
    /// What each change replaced.
    trail: Vec<(Unknown, Ground)>,
    /// The variables on the two sides of each `=`. When one side is ground, so is the other.
    equations: Vec<[Vec<Occurrence>; 2]>,
}

/// A point to go back to.
#[derive(Clone, Copy)]
pub struct Mark(usize);

/// What the branches of a `;` have achieved.
#[derive(Default)]
pub struct Branches {
    count: usize,
    /// For each variable that any has raised, how many have made it surely ground.
    gains: FxHashMap<Unknown, usize>,
}

impl Knowledge {
    pub fn of(&self, unknown: Unknown) -> Ground {
        self.ground.get(&unknown).copied().unwrap_or_default()
    }

    /// The occurrence that is least surely ground.
    pub fn weakest(&self, occurrences: &[Occurrence]) -> Option<(Occurrence, Ground)> {
        occurrences.iter().map(|&it| (it, self.of(it.unknown))).min_by_key(|&(_, ground)| ground)
    }

    pub fn learn(&mut self, occurrences: &[Occurrence]) {
        occurrences.iter().for_each(|it| self.raise(it.unknown, Ground::Always));
    }

    fn raise(&mut self, unknown: Unknown, ground: Ground) {
        let old = self.of(unknown);
        if old < ground {
            self.ground.insert(unknown, ground);
            self.trail.push((unknown, old));
        }
    }

    pub fn equate(&mut self, left: Vec<Occurrence>, right: Vec<Occurrence>) {
        self.equations.push([left, right]);
    }

    /// Draws every conclusion from the equations. Values flow either way along a chain of them.
    pub fn settle(&mut self) {
        let equations = std::mem::take(&mut self.equations);
        loop {
            let before = self.trail.len();
            for [left, right] in equations.iter().chain(equations.iter().rev()) {
                for (from, to) in [(left, right), (right, left)] {
                    let ground = self.weakest(from).map_or(Ground::Always, |(_, ground)| ground);
                    to.iter().for_each(|it| self.raise(it.unknown, ground));
                }
            }
            if self.trail.len() == before {
                break;
            }
        }
        self.equations = equations;
    }

    pub fn mark(&self) -> Mark {
        Mark(self.trail.len())
    }

    pub fn undo(&mut self, mark: Mark) {
        for (unknown, old) in self.trail.drain(mark.0..).rev() {
            self.ground.insert(unknown, old);
        }
    }

    pub fn equation_count(&self) -> usize {
        self.equations.len()
    }

    /// Sets aside all but the first `kept` equations.
    pub fn take_equations(&mut self, kept: usize) -> Vec<[Vec<Occurrence>; 2]> {
        self.equations.split_off(kept)
    }

    /// Records what a branch that can succeed has made ground since `start`.
    pub fn add_branch(&mut self, start: Mark, branches: &mut Branches) {
        self.settle();
        branches.count += 1;
        let risen: FxHashSet<Unknown> = self.trail[start.0..].iter().map(|&(it, _)| it).collect();
        for unknown in risen {
            let is_sure = self.of(unknown) == Ground::Always;
            *branches.gains.entry(unknown).or_default() += usize::from(is_sure);
        }
    }

    pub fn join(&mut self, branches: Branches) {
        for (unknown, always) in branches.gains {
            let is_sure = always == branches.count;
            self.raise(unknown, if is_sure { Ground::Always } else { Ground::Sometimes });
        }
    }
}
