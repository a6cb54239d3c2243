//! What each forward run has yet to try.
//!
//! Nothing ever backtracks into a run, so none of this is trailed. Runs nest only through a rule's
//! premises, and so form a stack.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::swap;

use crate::logic::context::{Context, Cursor, Handle, Place, RelationId, Stamp};
use crate::logic::term::Parcel;

const LEAST_PATIENCE: usize = 256;

/// A fact, a backward clause or a rule.
#[derive(Clone, Copy)]
pub struct Item(pub Handle, pub Serves);

/// Which premises a fact is to be tried against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Serves {
    /// Only first ones, since it was there when the run began.
    First,
    Any,
    /// Every one, however many there are.
    All,
    /// Those of the rules that split, which have waited.
    Splits,
}

/// Where a new item goes on the agenda.
#[derive(Clone, Copy)]
pub enum Turn {
    Next,
    Last,
}

#[derive(Default)]
pub struct Run {
    pub agenda: VecDeque<Item>,
    /// What may split the proof. Each case repeats all the work that is left, so this waits.
    splits: VecDeque<Handle>,
    /// For how many more items it does. An agenda need never run out.
    patience: usize,
    /// Whether some rule has relied on more than its triggers.
    pub is_opaque: bool,
    /// The rules that are on either.
    scheduled: BTreeSet<Stamp>,
    /// The rules that are to be scheduled when a relation next changes.
    watchers: BTreeMap<(RelationId, Stamp), Place>,
    /// How many of those there may be before the ones that are gone are dropped.
    room_for_watchers: usize,

    /// The fact whose turn it is, with the triggers that it has not yet tried.
    pub active: Option<Item>,
    pub triggers: Vec<Handle>,
    /// Whether it needs another turn.
    pub is_unfinished: bool,
    pub cursors: Vec<Cursor>,

    /// The rule being tried, and the choice that ends the attempt.
    pub rule: Option<Handle>,
    pub choice: usize,
    /// The active fact, if the rule is to consume it.
    pub held: Option<Place>,
    pub watched: Vec<RelationId>,
    /// Whether the premises have dropped a choice, so that a new fact might make them fail.
    pub has_pruned: bool,
    /// Unrestricted conclusions, to be added when the attempt ends.
    pub batch: Parcel,

    /// The facts that the shortcut being tried is to consume.
    pub taken: Vec<Place>,
    /// Whether it has passed over a way to prove a premise.
    pub is_unsure: bool,
}

impl Run {
    /// Has a rule tried afresh.
    pub fn schedule(&mut self, rule: Handle) {
        if self.scheduled.insert(rule.stamp) {
            self.agenda.push_back(Item(rule, Serves::All));
        }
    }

    pub fn put_off(&mut self, handle: Handle) {
        if self.splits.is_empty() {
            self.patience = LEAST_PATIENCE + 2 * self.agenda.len();
        }
        self.splits.push_back(handle);
        self.scheduled.extend((handle.place.relation == RelationId::RULES).then_some(handle.stamp));
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<Item> {
        self.patience = self.patience.saturating_sub(1);
        let item @ Item(handle, _) = match self.splits.front() {
            Some(_) if self.patience == 0 || self.agenda.is_empty() => {
                Item(self.splits.pop_front()?, Serves::Splits)
            }
            _ => self.agenda.pop_front()?,
        };
        if handle.place.relation == RelationId::RULES {
            self.scheduled.remove(&handle.stamp);
        }
        Some(item)
    }

    /// The rows that have not had their turn in full.
    pub fn unfinished(&self) -> impl Iterator<Item = Handle> {
        let waiting = self.agenda.iter().map(|item| item.0).chain(self.splits.iter().copied());
        waiting.chain(self.active.map(|item| item.0))
    }

    #[inline(always)]
    pub fn is_watched(&self) -> bool {
        !self.watchers.is_empty()
    }

    /// A relation has gained or lost a row. To watch the rules is to watch everything.
    #[inline(never)]
    pub fn notify(&mut self, changed: RelationId) {
        for relation in [changed, RelationId::RULES] {
            while let Some((&key @ (own, stamp), &place)) =
                self.watchers.range((relation, Stamp(0))..).next()
                && own == relation
            {
                self.watchers.remove(&key);
                self.schedule(Handle { place, stamp });
            }
        }
    }
}

#[derive(Default)]
pub struct Runs {
    /// It is here, and not in the stack, so that each of a step's many uses of it is one load.
    innermost: Run,
    /// The first `depth` are the runs around it, after an idle one. The rest are kept for their memory.
    others: Vec<Run>,
    depth: usize,
    /// Whether agendas are served at random, and not oldest first.
    pub is_random: bool,
}

impl Runs {
    pub fn start(&mut self) -> &mut Run {
        if self.depth == self.others.len() {
            self.others.push(Run::default());
        }
        swap(&mut self.innermost, &mut self.others[self.depth]);
        self.depth += 1;
        self.innermost()
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    #[inline(always)]
    pub fn innermost(&mut self) -> &mut Run {
        debug_assert!(self.depth > 0);
        &mut self.innermost
    }

    pub fn finish(&mut self) {
        let run = self.innermost();
        (run.active, run.is_opaque) = (None, false);
        run.agenda.clear();
        run.splits.clear();
        run.scheduled.clear();
        run.watchers.clear();
        self.depth -= 1;
        swap(&mut self.innermost, &mut self.others[self.depth]);
    }

    /// The goal being proved depends on a relation.
    #[inline(always)]
    pub fn watch(&mut self, relation: RelationId, context: &Context) {
        if self.depth > 0 {
            self.add_watcher(relation, context);
        }
    }

    fn add_watcher(&mut self, relation: RelationId, context: &Context) {
        let run = self.innermost();
        let Some(rule) = run.rule.filter(|_| !run.watched.contains(&relation)) else { return };
        run.watched.push(relation);
        run.is_opaque = true;
        if run.watchers.len() >= run.room_for_watchers {
            run.watchers
                .retain(|&(_, stamp), &mut place| context.may_return(Handle { place, stamp }));
            run.room_for_watchers = 2 * run.watchers.len() + 16;
        }
        run.watchers.insert((relation, rule.stamp), rule.place);
    }

    #[inline(always)]
    pub fn note_pruning(&mut self) {
        if self.depth > 0 {
            let run = self.innermost();
            (run.has_pruned, run.is_opaque) = (true, true);
        }
    }
}
