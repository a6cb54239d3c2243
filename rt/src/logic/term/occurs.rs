//! The occurs check and the scope check, for a binding that needs no copy.
//!
//! An object that turns out to be ground says so in its header from then on, so passing a long
//! list from call to call does not walk it each time.

use cll_abi::logic::word::{Atom, Header, Summary};

use super::{Level, Term, Terms, View};

/// An object whose fields are being walked.
pub struct Visit {
    object: Term,
    next: usize,
    /// Of the fields of its parent that came before it.
    outer: Ceiling,
}

/// Above the names of some terms, or `None` if they have an unbound variable.
type Ceiling = Option<Level>;

const NO_NAMES: Ceiling = Some(Level(0));

fn join(left: Ceiling, right: Ceiling) -> Ceiling {
    Some(left?.max(right?))
}

impl Terms {
    /// Whether the term can be the variable's value as it stands. Its younger variables are made
    /// as old as this one. A no is not final, since reduction might drop what is in the way.
    #[inline]
    pub(super) fn admits(&mut self, variable: Term, term: Term) -> bool {
        let level = variable.level().unwrap_or_default();
        self.survey(term, level, |terms, other, is_applied| {
            let is_younger = other.level() > Some(level);
            if is_younger && !is_applied {
                terms.assign(other.address(), Term(Atom::Unbound.with(level.0)));
            }
            other != variable && !(is_younger && is_applied)
        })
    }

    #[inline(always)]
    pub fn is_ground(&mut self, term: Term) -> bool {
        term.is_atomic()
            || term.is_object() && matches!(term.header().summary(), Summary::Ground(_))
            || self.survey(term, Level(u64::MAX), |_, _, _| false)
    }

    /// The unbound variables of a term, perhaps with repeats.
    pub(super) fn each_variable(&mut self, term: Term, mut visit: impl FnMut(Term)) {
        self.survey(term, Level(u64::MAX), |_, variable, _| {
            visit(variable);
            true
        });
    }

    /// Whether all names are below the level and all unbound variables are allowed. `allows` is
    /// told whether the variable is within an application.
    #[inline(never)]
    fn survey(
        &mut self,
        mut term: Term,
        level: Level,
        mut allows: impl FnMut(&mut Self, Term, bool) -> bool,
    ) -> bool {
        let (mut ceiling, mut applications) = (NO_NAMES, 0);
        self.visits.clear();
        loop {
            term = term.resolve();
            if term.is_object() {
                match term.header().summary() {
                    Summary::Ground(own) if Level(own.into()) <= level => {
                        ceiling = join(ceiling, Some(Level(own.into())));
                    }
                    Summary::Ground(_) => return false,
                    Summary::Open(_) => {
                        self.visits.push(Visit { object: term, next: 0, outer: ceiling });
                        applications += usize::from(term.view() == View::Application);
                        ceiling = NO_NAMES;
                    }
                }
            } else if term.is_variable() {
                if !allows(self, term, applications > 0) {
                    return false;
                }
                ceiling = None;
            } else if let View::Name(name) = term.view() {
                if name >= level {
                    return false;
                }
                ceiling = join(ceiling, Some(Level(name.0 + 1)));
            }
            term = loop {
                let Some(visit) = self.visits.last_mut() else { return true };
                if let Some(&field) = visit.object.fields().get(visit.next) {
                    visit.next += 1;
                    break field;
                }
                let (object, outer) = (visit.object, visit.outer);
                self.visits.pop();
                applications -= usize::from(object.view() == View::Application);
                self.summarise(object, ceiling);
                ceiling = join(ceiling, outer);
            };
        }
    }

    #[inline(always)]
    fn summarise(&mut self, object: Term, ceiling: Ceiling) {
        if let Some(Level(ceiling)) = ceiling
            && ceiling <= Header::MAX_SUMMARY.into()
            && object.header().summary() == Summary::Open(0)
        {
            let header = object.header().with(Summary::Ground(ceiling as u32));
            self.assign(object.address(), Term(header.0));
        }
    }
}
