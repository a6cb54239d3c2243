//! The occurs check and the scope check, for a binding that needs no copy.
//!
//! An object that turns out to be ground says so in its header from then on, so passing a long
//! list from call to call does not walk it each time. Type arguments are never walked, since
//! polymorphic code leaves many of them unbound for good.

use cll_abi::logic::word::{Atom, Header, Summary};

use super::{Level, Term, Terms, View};

/// An object whose fields are being walked.
pub struct Visit {
    object: Term,
    next: usize,
    /// Of the fields of its parent that came before it.
    outer: Contents,
}

/// What is known of some terms.
#[derive(Clone, Copy)]
struct Contents {
    /// Above their names, or above all levels if they have an unbound variable.
    ceiling: Level,
    has_open_types: bool,
}

const TOP: Level = Level(u64::MAX);

impl Contents {
    fn include(&mut self, ceiling: Level, has_open_types: bool) {
        self.ceiling = self.ceiling.max(ceiling);
        self.has_open_types |= has_open_types;
    }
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

    /// Whether its only unbound variables are types.
    pub fn is_settled(&mut self, term: Term) -> bool {
        self.survey(term, TOP, |_, _, _| false)
    }

    /// The unbound variables of a term but for its types, perhaps with repeats.
    pub(super) fn each_variable(&mut self, term: Term, mut visit: impl FnMut(Term)) {
        self.survey(term, TOP, |_, variable, _| {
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
        let (mut seen, mut applications) =
            (Contents { ceiling: Level(0), has_open_types: false }, 0);
        self.visits.clear();
        loop {
            term = term.resolve();
            if term.is_object() {
                match term.header().summary() {
                    Summary::Ground(own) | Summary::Settled(own) if Level(own.into()) > level => {
                        return false;
                    }
                    Summary::Ground(own) => seen.include(Level(own.into()), false),
                    Summary::Settled(own) => seen.include(Level(own.into()), true),
                    Summary::Open(_) => {
                        let next = self.hidden_fields(term);
                        self.visits.push(Visit { object: term, next, outer: seen });
                        applications += usize::from(term.view() == View::Application);
                        let mut types = term.fields().iter().take(next);
                        let has_open_types = !types.all(|it| it.resolve().is_plainly_ground());
                        seen = Contents { ceiling: Level(0), has_open_types };
                    }
                }
            } else if term.is_variable() {
                if !allows(self, term, applications > 0) {
                    return false;
                }
                seen.ceiling = TOP;
            } else if let View::Name(name) = term.view() {
                if name >= level {
                    return false;
                }
                seen.include(Level(name.0 + 1), false);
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
                self.summarise(object, seen);
                seen.include(outer.ceiling, outer.has_open_types);
            };
        }
    }

    #[inline(always)]
    fn summarise(&mut self, object: Term, contents: Contents) {
        let Level(ceiling) = contents.ceiling;
        if ceiling <= Header::MAX_SUMMARY.into() && object.header().summary() == Summary::Open(0) {
            let summary = if contents.has_open_types { Summary::Settled } else { Summary::Ground };
            self.assign(object.address(), Term(object.header().with(summary(ceiling as u32)).0));
        }
    }
}
