//! The counts that `CLL_STATS` prints.

use std::fmt;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    pub reactions: u64,
    /// Rows that the runtime has matched, and not compiled code.
    pub interpreted: u64,
    /// General focus searches.
    pub searches: u64,
    pub steals: u64,
    pub allocations: u64,
    /// Negative for a worker that has freed more than it allocated.
    pub live_objects: isize,
}

impl Stats {
    pub fn plus(self, other: Self) -> Self {
        Self {
            reactions: self.reactions + other.reactions,
            interpreted: self.interpreted + other.interpreted,
            searches: self.searches + other.searches,
            steals: self.steals + other.steals,
            allocations: self.allocations + other.allocations,
            live_objects: self.live_objects + other.live_objects,
        }
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "reactions: {}", self.reactions)?;
        writeln!(f, "interpreted: {}", self.interpreted)?;
        writeln!(f, "searches: {}", self.searches)?;
        writeln!(f, "steals: {}", self.steals)?;
        writeln!(f, "allocations: {}", self.allocations)?;
        writeln!(f, "live objects: {}", self.live_objects)
    }
}
