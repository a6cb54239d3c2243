//! The rows that are not facts. Each holds a record on the heap, so that it is collected and undone
//! as any term is.

use cll_abi::logic::Multiplicity;

use super::{Place, RelationId};
use crate::logic::term::{Term, Terms};

/// One way to use an assumption that is not an atom: a head to prove, a rule, or a rule's trigger.
#[derive(Clone, Copy)]
pub struct Use {
    /// The head or the premise. For a rule, its first premise if only rows can prove that.
    pub pattern: Term,
    /// The formula, or the code if it is compiled.
    pub body: Term,
    /// A list with the side to take at each `&`.
    pub path: Term,
    /// A record with a list of the places of all the assumption's rows, unless it is compiled.
    pub group: Term,
    /// For a rule or a trigger, how many of the premises are matched by triggers, or need none.
    pub covered: usize,
    /// For a rule or a trigger, whether the head has a `;`.
    pub splits: bool,
}

/// What the record of a trigger has after its [`Use`].
#[derive(Clone, Copy)]
pub struct Trigger {
    pub rule: Place,
    pub position: usize,
    pub access: Multiplicity,
    /// A position in [`Tables::shortcuts`](cll_abi::logic::Tables::shortcuts).
    pub shortcut: Option<usize>,
    /// The relation of another of the rule's triggers that only rows can prove.
    pub partner: Option<RelationId>,
}

const USE_FIELDS: usize = 6;
const TRIGGER_FIELDS: usize = 5;

fn optional(number: Option<u64>) -> Term {
    number.map_or(Term::NIL, Term::number)
}

#[inline(always)]
fn as_optional(term: Term) -> Option<u64> {
    (term != Term::NIL).then_some(term.as_number())
}

impl Use {
    pub fn new(body: Term, path: Term, group: Term) -> Self {
        Self { pattern: Term::NIL, body, path, group, covered: 0, splits: false }
    }

    fn fields(self) -> [Term; USE_FIELDS] {
        let (covered, splits) =
            (Term::number(self.covered as u64), Term::number(self.splits.into()));
        [self.pattern, self.body, self.path, self.group, covered, splits]
    }

    pub fn to_term(self, terms: &mut Terms) -> Term {
        terms.record(&self.fields())
    }

    #[inline(always)]
    pub fn from_term(term: Term) -> Self {
        let &[pattern, body, path, group, covered, splits, ..] = term.fields() else {
            unreachable!("the row is not a fact")
        };
        let (covered, splits) = (covered.as_number() as usize, splits.as_number() != 0);
        Self { pattern, body, path, group, covered, splits }
    }
}

impl Trigger {
    pub fn to_term(self, usage: Use, terms: &mut Terms) -> Term {
        let own: [Term; TRIGGER_FIELDS] = [
            self.rule.to_term(),
            Term::number(self.position as u64),
            Term::number(self.access as u64),
            optional(self.shortcut.map(|position| position as u64)),
            optional(self.partner.map(|relation| relation.0.into())),
        ];
        terms.record(&[&usage.fields()[..], &own].concat())
    }

    /// `None` for the record of a rule or a head.
    #[inline(always)]
    pub fn from_term(term: Term) -> Option<Self> {
        let &[.., rule, position, access, shortcut, partner] =
            term.fields().first_chunk::<{ USE_FIELDS + TRIGGER_FIELDS }>()?;
        Some(Self {
            rule: Place::from_term(rule),
            position: position.as_number() as usize,
            access: Multiplicity::from_number(access.as_number()),
            shortcut: as_optional(shortcut).map(|position| position as usize),
            partner: as_optional(partner).map(|relation| RelationId(relation as u32)),
        })
    }
}
