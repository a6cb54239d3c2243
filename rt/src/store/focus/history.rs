//! The reactions that have fired and consumed nothing, since a search may meet one twice.
//!
//! A combination is told by its receivers and facts. A proved atom with no payload counts as one
//! fact, however many proofs it has. With a payload, each proof may give another value, so what the
//! proof used is part of the combination.

use cll_abi::ids::{Id, Participant};
use cll_abi::layout::Word;
use cll_abi::plan::Scalar;

use super::derivation::{Derivation, Instance, InstanceId, Place};
use super::tuples::{Tuple, TupleSet};
use crate::store::molecules::Molecules;
use crate::store::slab::Time;
use crate::value::Heap;

#[derive(Default)]
pub struct History(TupleSet);

impl History {
    /// Records a complete derivation, and says whether its combination is new.
    pub fn note(&mut self, heap: &Heap, molecules: &Molecules, found: &mut Derivation) -> bool {
        let combination = combination(heap, molecules, found);
        // SAFETY: the terms keep their values alive.
        unsafe { self.0.insert(found.program.shapes, combination) }
    }

    pub fn clear(&mut self, heap: &Heap) {
        self.0.clear(heap);
    }
}

fn combination(heap: &Heap, molecules: &Molecules, derivation: &mut Derivation) -> Tuple {
    let mut uses = derivation.uses.clone();
    uses.sort_by_key(|used| (used.place.instance.index(), used.place.participant));
    let mut uses = uses.into_iter().peekable();
    let (mut combination, mut matters) = (Tuple::new(), Vec::<bool>::new());
    for instance in (0..derivation.instance_count()).map(InstanceId::new) {
        let Instance { id, clause, goal, .. } = derivation[instance];
        let is_seen = |goal: Place| matters[goal.instance.index()] && derivation.has_payload(goal);
        matters.push(goal.is_none_or(is_seen));
        for participant in (0..=clause.body.premises.len()).map(Participant::new) {
            let place = Place { instance, participant };
            match uses.next_if(|used| used.place == place).map(|used| used.molecule) {
                _ if !matters[instance.index()] => {}
                // A persistent holder's time changes with its turns, but its row is never another's.
                Some(holder) if participant == Participant::HOLDER => combination
                    .extend([id.index(), holder.row.index()].map(|id| (Scalar::Bits, id as Word))),
                Some(fact) => combination.push((Scalar::Bits, molecules.row(fact).since.0)),
                None => {
                    combination.push((Scalar::Bits, Time::END.0));
                    derivation.spell(heap, place, &mut combination);
                }
            }
        }
    }
    combination
}
