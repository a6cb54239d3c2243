//! Unification with a trail (Robinson 1965; Warren 1983), apart from how terms are laid out.
//!
//! CLL's focus search and LolliMon both solve their equations with this loop. The first adds
//! terms that are run-time values, and the second adds lambdas and applied variables.

/// What a term is, once its bindings are followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Variable,
    /// A constant, perhaps with arguments.
    Rigid,
    /// Something that first-order unification does not know.
    Special,
}

pub trait Unifier {
    type Term: Copy + PartialEq;

    /// Those that are yet to be solved.
    fn equations(&mut self) -> &mut Vec<(Self::Term, Self::Term)>;

    fn classify(&mut self, term: Self::Term) -> (Self::Term, Form);

    /// Of two variables.
    fn is_older(&self, left: Self::Term, right: Self::Term) -> bool;

    /// With the occurs check.
    fn bind(&mut self, variable: Self::Term, term: Self::Term) -> bool;

    /// If two rigid terms have one head, equates their arguments.
    fn decompose(&mut self, left: Self::Term, right: Self::Term) -> bool;

    /// At least one of the terms is special, and neither is a variable.
    fn equate_special(&mut self, left: Self::Term, right: Self::Term) -> bool;

    /// A failure may leave bindings, for the caller to undo.
    #[inline(always)]
    fn solve(&mut self, left: Self::Term, right: Self::Term) -> bool {
        let mut next = Some((left, right));
        while let Some((left, right)) = next {
            let ((left, left_form), (right, right_form)) =
                (self.classify(left), self.classify(right));
            let holds = match (left_form, right_form) {
                _ if left == right => true,
                // The younger points at the older, so a recursion does not grow a chain of aliases.
                (Form::Variable, Form::Variable) if self.is_older(left, right) => {
                    self.bind(right, left)
                }
                (Form::Variable, _) => self.bind(left, right),
                (_, Form::Variable) => self.bind(right, left),
                (Form::Rigid, Form::Rigid) => self.decompose(left, right),
                _ => self.equate_special(left, right),
            };
            if !holds {
                self.equations().clear();
                return false;
            }
            next = self.equations().pop();
        }
        true
    }
}

/// The changes that backtracking must undo, oldest first.
pub struct Trail<Change>(Vec<Change>);

/// A moment in a trail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moment(u32);

impl<Change> Default for Trail<Change> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<Change: Copy> Trail<Change> {
    #[inline(always)]
    pub fn now(&self) -> Moment {
        Moment(self.0.len() as u32)
    }

    #[inline(always)]
    pub fn record(&mut self, change: Change) {
        self.0.push(change);
    }

    #[inline(always)]
    pub fn since(&self, moment: Moment) -> &[Change] {
        &self.0[moment.0 as usize..]
    }

    /// Takes off the latest change since a moment, for the caller to undo.
    #[inline(always)]
    pub fn rewind(&mut self, moment: Moment) -> Option<Change> {
        if self.0.len() > moment.0 as usize { self.0.pop() } else { None }
    }

    /// Drops the changes since a moment that can no longer need undoing.
    #[inline(always)]
    pub fn tidy(&mut self, moment: Moment, mut is_needed: impl FnMut(Change) -> bool) {
        let mut kept = moment.0 as usize;
        for position in moment.0 as usize..self.0.len() {
            if is_needed(self.0[position]) {
                self.0[kept] = self.0[position];
                kept += 1;
            }
        }
        self.0.truncate(kept);
    }
}
