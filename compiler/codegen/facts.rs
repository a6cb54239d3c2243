//! What is plain to see about a variable, and saves a test at run time.
//!
//! In `if n < 2 then 1 else f (n - 1)`, the second branch knows that `n` is at least 2, so the
//! subtraction cannot overflow. Likewise, a variable whose fields were read is not an immediate.

use cranelift_entity::SecondaryMap;

use crate::cps::ir::{Arithmetic, Comparison, Var};

/// The values that a raw word may have. The bounds are wide enough to show an overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub least: i128,
    pub most: i128,
}

impl Range {
    const WORD: Self = Self { least: i64::MIN as i128, most: i64::MAX as i128 };

    pub fn exactly(value: i64) -> Self {
        Self { least: value.into(), most: value.into() }
    }

    pub fn contains(self, value: i64) -> bool {
        (self.least..=self.most).contains(&value.into())
    }

    pub fn fits_a_word(self) -> bool {
        Self::WORD.least <= self.least && self.most <= Self::WORD.most
    }

    /// Holds every exact result of the operation.
    pub fn apply(self, op: Arithmetic, right: Self) -> Self {
        let around_zero = |bound: i128| Self {
            least: if self.least >= 0 && right.least >= 0 { 0 } else { -bound },
            most: bound,
        };
        match op {
            Arithmetic::Add => {
                Self { least: self.least + right.least, most: self.most + right.most }
            }
            Arithmetic::Subtract => {
                Self { least: self.least - right.most, most: self.most - right.least }
            }
            Arithmetic::Multiply => {
                let (a, b) = (self.least * right.least, self.least * right.most);
                let (c, d) = (self.most * right.least, self.most * right.most);
                Self { least: a.min(b).min(c).min(d), most: a.max(b).max(c).max(d) }
            }
            Arithmetic::Divide => around_zero(self.magnitude() / right.least.max(1)),
            Arithmetic::Remainder => around_zero(right.magnitude() - 1),
        }
    }

    fn magnitude(self) -> i128 {
        self.least.abs().max(self.most.abs())
    }

    /// Bounds that cross mean that the code cannot run, and then any range will do.
    fn within(self, other: Self) -> Self {
        let common = Self { least: self.least.max(other.least), most: self.most.min(other.most) };
        if common.least <= common.most { common } else { other }
    }
}

/// What a counted scalar is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Referent {
    Unknown,
    Object,
    /// An immediate or an immortal object, which is not worth counting.
    Permanent,
}

#[derive(Clone, Copy)]
struct Fact {
    range: Range,
    referent: Referent,
}

impl Default for Fact {
    fn default() -> Self {
        Self { range: Range::WORD, referent: Referent::Unknown }
    }
}

/// A fact from a variable's definition holds wherever the variable is in scope. One that is
/// assumed holds for the rest of the current continuation and in its descendants.
#[derive(Default)]
pub struct Facts {
    known: SecondaryMap<Var, Fact>,
    /// What each assumption replaced.
    trail: Vec<(Var, Fact)>,
    /// The trail's length on entering the current continuation, and each of its ancestors.
    marks: Vec<usize>,
}

impl Facts {
    /// Moves to a continuation with `depth` ancestors, keeping only what they assumed.
    pub fn enter(&mut self, depth: usize) {
        if let Some(&mark) = self.marks.get(depth) {
            for (var, fact) in self.trail.drain(mark..).rev() {
                self.known[var] = fact;
            }
        }
        self.marks.truncate(depth);
        self.marks.push(self.trail.len());
    }

    pub fn range(&self, var: Var) -> Range {
        self.known[var].range
    }

    pub fn referent(&self, var: Var) -> Referent {
        self.known[var].referent
    }

    pub fn define_range(&mut self, var: Var, range: Range) {
        self.known[var].range = range.within(Range::WORD);
    }

    pub fn define_referent(&mut self, var: Var, referent: Referent) {
        self.known[var].referent = referent;
    }

    pub fn assume_object(&mut self, var: Var) {
        if self.referent(var) == Referent::Unknown {
            self.assume(var).referent = Referent::Object;
        }
    }

    pub fn assume_comparison(&mut self, left: Var, comparison: Comparison, right: Var) {
        match comparison {
            Comparison::Less => self.assume_gap(left, 1, right),
            Comparison::LessOrEqual => self.assume_gap(left, 0, right),
            Comparison::Greater => self.assume_gap(right, 1, left),
            Comparison::GreaterOrEqual => self.assume_gap(right, 0, left),
            Comparison::Equal => {
                self.assume_gap(left, 0, right);
                self.assume_gap(right, 0, left);
            }
            Comparison::NotEqual => {}
        }
    }

    /// `low + gap <= high`.
    fn assume_gap(&mut self, low: Var, gap: i128, high: Var) {
        let (below, above) = (self.range(low), self.range(high));
        self.assume(low).range = Range { most: above.most - gap, ..below }.within(below);
        self.assume(high).range = Range { least: below.least + gap, ..above }.within(above);
    }

    fn assume(&mut self, var: Var) -> &mut Fact {
        self.trail.push((var, self.known[var]));
        &mut self.known[var]
    }
}

/// What holds between two integers when the comparison does not.
pub fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
        Comparison::Less => Comparison::GreaterOrEqual,
        Comparison::LessOrEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessOrEqual,
        Comparison::GreaterOrEqual => Comparison::Less,
    }
}
