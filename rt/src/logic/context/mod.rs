//! The assumptions in force: linear, affine and unrestricted ones together, each a row of a
//! relation.
//!
//! Every row has a stamp from one clock. A scope, a choice or a `top` is then just a time: the rows
//! of a scope are those that are newer than it. As on the heap, a change to a row that is newer
//! than the newest choice needs no trail, so a consumed fact's row is soon used again.

mod key;
mod place;
mod relation;
mod usage;

use cll_abi::logic::Multiplicity;

use super::term::{Copier, Term, Terms};

use crate::unify::{Moment, Trail};
use key::KEY_ARGUMENTS;
pub use place::{Handle, Place, RelationId, Stamp};
pub use relation::{Cursor, Relation, Row, State};
pub use usage::{Trigger, Use};

/// With its indexes and its place on an agenda, a row takes about this much.
const ROW_BYTES: usize = 96;

/// The state of resource management, which a choice saves whole.
#[derive(Clone, Copy)]
pub struct Ledger {
    /// The time of the latest `top`, which can take any linear row that is older.
    pub slack: Stamp,
    /// When the innermost `&` began.
    pub floor: Stamp,
    /// A list of the places of the rows from before then that have been consumed, latest first.
    pub consumed: Term,
    /// For affine and for linear rows, the least permit that is within reach.
    pub bars: [u32; 2],
}

impl Ledger {
    #[inline(always)]
    fn bar(&self, multiplicity: Multiplicity) -> u32 {
        match multiplicity {
            Multiplicity::Unrestricted => 0,
            Multiplicity::Affine => self.bars[0],
            Multiplicity::Linear => self.bars[1],
        }
    }
}

#[derive(Clone, Copy)]
enum Change {
    /// Rows were added to the relation, at this time and after.
    Added(RelationId, Stamp),
    Removed(Place),
    /// With its old permit.
    Revived(Place, u32),
}

#[derive(Clone, Copy)]
pub struct Mark {
    pub clock: Stamp,
    pub ledger: Ledger,
    pub trail: Moment,
}

/// The bit of [`Row::settled`] that an argument clears, if any.
fn unsettled_bit(terms: &mut Terms, argument: Term, position: usize) -> u8 {
    const LAST: usize = KEY_ARGUMENTS - 1;
    if !terms.is_settled(argument) {
        return 1 << position.min(LAST);
    }
    u8::from(!argument.resolve().is_plainly_ground()) << LAST
}

pub struct Context {
    relations: Vec<Relation>,
    /// Those that have ever had a row.
    used: Vec<RelationId>,
    /// The stamp of the next row. It never goes back.
    pub clock: Stamp,
    /// The newest choice's clock.
    pub boundary: Stamp,
    pub ledger: Ledger,
    /// How many rows are linear or affine.
    pub resources: usize,
    slots: usize,
    trail: Trail<Change>,
}

impl Context {
    const EMPTY_LEDGER: Ledger =
        Ledger { slack: Stamp(0), floor: Stamp(0), consumed: Term::NIL, bars: [0; 2] };

    pub fn new(symbols: usize) -> Self {
        let count = symbols * RelationId::PER_SYMBOL as usize;
        Self {
            relations: std::iter::repeat_with(Relation::default).take(count).collect(),
            used: Vec::new(),
            clock: Stamp(1),
            boundary: Stamp(0),
            ledger: Self::EMPTY_LEDGER,
            resources: 0,
            slots: 0,
            trail: Trail::default(),
        }
    }

    pub fn clear(&mut self) {
        let mut relations = std::mem::take(&mut self.relations);
        self.used.iter().for_each(|id| relations[id.0 as usize] = Relation::default());
        *self = Self { relations, ..Self::new(0) };
    }

    #[inline(always)]
    pub fn relation(&self, id: RelationId) -> &Relation {
        debug_assert!((id.0 as usize) < self.relations.len());
        // SAFETY: every symbol of the program has its relations.
        unsafe { self.relations.get_unchecked(id.0 as usize) }
    }

    #[inline(always)]
    pub fn relation_mut(&mut self, id: RelationId) -> &mut Relation {
        debug_assert!((id.0 as usize) < self.relations.len());
        // SAFETY: as for `relation`.
        unsafe { self.relations.get_unchecked_mut(id.0 as usize) }
    }

    #[inline(always)]
    pub fn row(&self, place: Place) -> &Row {
        self.relation(place.relation).row(place.row)
    }

    #[inline(always)]
    pub fn row_mut(&mut self, place: Place) -> &mut Row {
        self.relation_mut(place.relation).row_mut(place.row)
    }

    #[inline(always)]
    pub fn handle(&self, place: Place) -> Handle {
        Handle { place, stamp: self.row(place).stamp }
    }

    /// Oldest first.
    pub fn places(&self, relation: RelationId) -> impl Iterator<Item = Place> {
        self.relation(relation).oldest_first().map(move |row| Place { relation, row })
    }

    /// Newest first.
    pub fn places_since(&self, relation: RelationId, start: Stamp) -> impl Iterator<Item = Place> {
        let rows = self.relation(relation);
        let mut cursor = Cursor::All(rows.youngest());
        std::iter::from_fn(move || rows.advance(&mut cursor))
            .take_while(move |&row| rows.row(row).stamp >= start)
            .map(move |row| Place { relation, row })
    }

    /// Those that have ever had a row.
    pub fn relations(&self) -> impl Iterator<Item = RelationId> {
        self.used.iter().copied()
    }

    pub fn all_places(&self) -> impl Iterator<Item = Place> {
        self.used.iter().flat_map(|&relation| self.places(relation))
    }

    #[inline(always)]
    pub fn is_within_reach(&self, row: &Row) -> bool {
        row.state == State::Live && row.permit >= self.ledger.bar(row.multiplicity)
    }

    /// The row, if it is still there and within reach.
    #[inline(always)]
    pub fn reach(&self, handle: Handle) -> Option<&Row> {
        Some(self.row(handle.place))
            .filter(|row| row.stamp == handle.stamp && self.is_within_reach(row))
    }

    pub fn may_return(&self, handle: Handle) -> bool {
        let row = self.row(handle.place);
        row.stamp == handle.stamp && row.state != State::Vacant
    }

    /// The next row that is within reach and does not plainly clash with an atom.
    #[inline(always)]
    pub fn next_match(&self, id: RelationId, cursor: &mut Cursor, atom: Term) -> Option<Place> {
        let relation = self.relation(id);
        loop {
            let row = relation.advance(cursor)?;
            // The last row with a key is hardly worth the look.
            let is_keyed = matches!(cursor, Cursor::Keyed { .. }) && cursor.is_finished();
            if self.is_within_reach(relation.row(row))
                && (is_keyed || !relation.row(row).clashes_with(atom))
            {
                return Some(Place { relation: id, row });
            }
        }
    }

    #[inline(always)]
    pub fn add(&mut self, terms: &mut Terms, id: RelationId, mut row: Row) -> Handle {
        for (position, &argument) in row.atom().fields().iter().enumerate() {
            if !argument.is_plainly_ground() {
                row.settled &= !unsettled_bit(terms, argument, position);
            }
        }
        (row.stamp, row.permit) = (self.clock, self.ledger.bar(row.multiplicity));
        self.clock.0 += 1;
        self.resources += usize::from(row.multiplicity != Multiplicity::Unrestricted);
        let relation = &mut self.relations[id.0 as usize];
        if !relation.has_vacancy() {
            if relation.newest == Stamp(0) {
                self.used.push(id);
            }
            self.slots += 1;
            if self.slots * ROW_BYTES > terms.capacity() {
                terms.exhausted();
            }
        }
        if relation.trailed < self.boundary {
            relation.trailed = row.stamp;
            self.trail.record(Change::Added(id, row.stamp));
        }
        let slot = relation.allocate(row);
        if id.holds_triggers() {
            relation.file_pattern(terms, slot);
        } else {
            relation.file(terms, slot);
        }
        Handle { place: Place { relation: id, row: slot }, stamp: row.stamp }
    }

    #[inline(always)]
    fn withdraw(&mut self, place: Place) {
        self.resources -= usize::from(self.row(place).multiplicity != Multiplicity::Unrestricted);
        self.relation_mut(place.relation).withdraw(place.row);
    }

    fn restore(&mut self, place: Place) {
        self.resources += usize::from(self.row(place).multiplicity != Multiplicity::Unrestricted);
        self.relation_mut(place.relation).restore(place.row);
    }

    /// Rows from before this may have to come back.
    #[inline(always)]
    fn horizon(&self) -> Stamp {
        self.boundary.max(self.ledger.floor)
    }

    #[inline(always)]
    fn remove(&mut self, place: Place) {
        self.withdraw(place);
        if self.row(place).stamp < self.horizon() {
            self.trail.record(Change::Removed(place));
        } else {
            self.relation_mut(place.relation).vacate(place.row);
        }
    }

    /// Uses up one row of a resource.
    #[inline(always)]
    pub fn spend(&mut self, terms: &mut Terms, place: Place) {
        if self.row(place).stamp < self.ledger.floor {
            self.ledger.consumed = terms.record(&[place.to_term(), self.ledger.consumed]);
        }
        self.remove(place);
    }

    /// Uses the assumption that a row is part of.
    #[inline(always)]
    pub fn consume(&mut self, terms: &mut Terms, place: Place) {
        match *self.row(place) {
            Row { multiplicity: Multiplicity::Unrestricted, .. } => {}
            Row { is_fact: true, .. } => self.spend(terms, place),
            Row { term, .. } => self.consume_group(terms, Use::from_term(term).group),
        }
    }

    fn consume_group(&mut self, terms: &mut Terms, group: Term) {
        group.fields()[0].items().for_each(|place| self.spend(terms, Place::from_term(place)));
    }

    /// Brings back a row that the left side of an `&` has spent, within reach of the right.
    pub fn revive(&mut self, place: Place) {
        let permit = self.ledger.bar(self.row(place).multiplicity);
        let old = std::mem::replace(&mut self.row_mut(place).permit, permit);
        self.trail.record(Change::Revived(place, old));
        self.restore(place);
    }

    /// Whether nothing is owed if the row's scope ends now.
    #[inline(always)]
    pub fn may_lapse(&self, row: &Row) -> bool {
        row.multiplicity != Multiplicity::Linear || row.stamp < self.ledger.slack
    }

    /// Ends the scope of a relation's rows from this time on, unless a linear one is left over.
    #[inline]
    pub fn close(&mut self, relation: RelationId, start: Stamp) -> bool {
        while let Some(place) = self.youngest_since(relation, start) {
            if !self.may_lapse(self.row(place)) {
                return false;
            }
            self.remove(place);
        }
        true
    }

    pub fn close_all(&mut self, start: Stamp) -> bool {
        (0..self.used.len()).all(|position| self.close(self.used[position], start))
    }

    #[inline(always)]
    fn youngest_since(&self, relation: RelationId, start: Stamp) -> Option<Place> {
        let place = Place { relation, row: self.relation(relation).youngest()? };
        (self.row(place).stamp >= start).then_some(place)
    }

    #[inline(always)]
    pub fn mark(&self) -> Mark {
        Mark { clock: self.clock, ledger: self.ledger, trail: self.trail.now() }
    }

    #[inline(always)]
    pub fn undo(&mut self, mark: &Mark) {
        while let Some(change) = self.trail.rewind(mark.trail) {
            self.undo_change(change);
        }
        self.ledger = mark.ledger;
    }

    #[inline(never)]
    fn undo_change(&mut self, change: Change) {
        match change {
            Change::Added(relation, start) => {
                while let Some(place) = self.youngest_since(relation, start) {
                    self.withdraw(place);
                    self.relation_mut(relation).vacate(place.row);
                }
                self.relation_mut(relation).trailed = Stamp(0);
            }
            Change::Removed(place) => self.restore(place),
            Change::Revived(place, permit) => {
                self.withdraw(place);
                self.row_mut(place).permit = permit;
            }
        }
    }

    /// The relations of the rows that there were at a choice's mark and are gone now.
    #[inline(always)]
    pub fn consumed_since(&self, mark: &Mark) -> impl Iterator<Item = RelationId> {
        self.trail.since(mark.trail).iter().filter_map(|&change| match change {
            Change::Removed(place) if self.row(place).stamp < mark.clock => Some(place.relation),
            _ => None,
        })
    }

    /// Frees the rows that cannot come back, once the choices made since `start` are gone.
    #[inline(always)]
    pub fn tidy(&mut self, start: Moment) {
        let (horizon, relations, mut added) = (self.horizon(), &mut self.relations, Vec::new());
        self.trail.tidy(start, |change| match change {
            Change::Added(relation, _) => {
                let is_first = !added.contains(&relation);
                added.extend(is_first.then_some(relation));
                is_first
            }
            Change::Removed(place) | Change::Revived(place, _) => {
                let relation = &mut relations[place.relation.0 as usize];
                let &Row { stamp, state, .. } = relation.row(place.row);
                if stamp >= horizon && state == State::Removed {
                    relation.vacate(place.row);
                }
                stamp < horizon
            }
        });
    }

    /// Keeps the terms of the rows that are newer than the newest choice, and says how many bytes
    /// it looked through.
    pub fn keep(&mut self, copier: &mut Copier) -> usize {
        copier.keep(&mut self.ledger.consumed);
        let mut bytes = 0;
        for id in &self.used {
            let relation = &mut self.relations[id.0 as usize];
            if relation.newest >= self.boundary {
                bytes += size_of_val(relation.slots());
                let rows = relation.slots().iter_mut().filter(|row| row.state != State::Vacant);
                rows.for_each(|row| copier.keep(&mut row.term));
            }
        }
        bytes
    }
}
