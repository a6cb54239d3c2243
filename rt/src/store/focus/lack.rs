//! What keeps a clause from reacting.
//!
//! The premises are added from left to right, and one that cannot be served together with those
//! kept so far is lacking. The search itself decides, so backward steps are taken into account.

use cll_abi::ids::{ClauseId, Id, Participant};

use super::derivation::InstanceId;
use super::search::Search;
use crate::store::molecules::Molecule;
use crate::store::{Host, Store};

/// An explanation must come promptly, even of a join that has very many partial matches.
const FUEL: u64 = 200_000;

#[derive(Default)]
pub struct Lack<'p> {
    /// In source syntax.
    pub premises: Vec<String>,
    /// A guard that refuses every candidate, with the premise that they were for, if any.
    pub guards: Vec<(&'p str, Option<String>)>,
}

impl<'p> Store<'p> {
    pub(in crate::store) fn lack(
        &mut self,
        host: &mut Host,
        clause: ClauseId,
        holder: Molecule,
    ) -> Lack<'p> {
        let premises = &self.network.clauses[clause].body.premises;
        let search = &mut Search::new(self.program, self.network);
        search.skipped = (1..=premises.len()).map(Participant::new).collect();
        let mut lack = Lack::default();
        for (index, premise) in premises.iter().enumerate() {
            if !self.can_serve(host, search, clause, holder) {
                let later = search.refusal.map(|(_, guard)| guard);
                lack.guards
                    .extend(search.derivation.agenda.refusal.or(later).map(|guard| (guard, None)));
                break;
            }
            let derivation = &mut search.derivation;
            let text = self.describe_premise(premise, |register| {
                derivation.terms.value(host.heap, derivation.term(InstanceId::ROOT, register))
            });
            let participant = Participant::new(index + 1);
            search.skipped.retain(|&other| other != participant);
            if !self.can_serve(host, search, clause, holder) {
                search.skipped.push(participant);
                match search.refusal {
                    Some((reached, guard)) if reached > participant => {
                        lack.guards.push((guard, Some(text)))
                    }
                    _ => lack.premises.push(text),
                }
            }
        }
        search.end(host.heap, &mut self.molecules);
        lack
    }

    /// Leaves the search standing, so that its variables can be read.
    fn can_serve(
        &mut self,
        host: &mut Host,
        search: &mut Search<'p>,
        clause: ClauseId,
        holder: Molecule,
    ) -> bool {
        search.end(host.heap, &mut self.molecules);
        (search.fuel, search.refusal, search.derivation.agenda.refusal) = (FUEL, None, None);
        search.begin(host, &mut self.molecules, clause, holder)
            && matches!(search.first(host, &mut self.molecules), Ok(true))
    }
}
