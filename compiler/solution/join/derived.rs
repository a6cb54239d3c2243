//! Finds the lookups that a [`DerivedKey`] can speed up.

use std::collections::HashMap;

use cll_abi::ids::{ClauseId, DerivedKeyId, Participant, Register, TableId};
use cll_abi::plan::{DerivedKey, Plans, Scope};

use super::knowledge::{Knowledge, Query};
use super::stages;

/// Keeping an index up to date takes a join, which is not worth it with more participants.
const MAX_WITNESSES: usize = 4;

/// The derived keys of one clause.
pub struct DerivedKeys<'a, 'p> {
    clause: ClauseId,
    holder: TableId,
    query: &'a Query<'a>,
    plans: &'p mut Plans,
    made: HashMap<Request, DerivedKeyId>,
}

#[derive(PartialEq, Eq, Hash)]
struct Request {
    subject: Participant,
    scope: Scope,
    registers: Vec<Register>,
    /// Who must be matched before the key may be worked out.
    witnesses: Vec<Participant>,
}

impl<'a, 'p> DerivedKeys<'a, 'p> {
    pub fn new(
        clause: ClauseId,
        holder: TableId,
        query: &'a Query<'a>,
        plans: &'p mut Plans,
    ) -> Self {
        Self { clause, holder, query, plans, made: HashMap::new() }
    }

    pub fn find(&mut self, known: &Knowledge, subject: Participant) -> Option<DerivedKeyId> {
        self.find_within(known, subject, MAX_WITNESSES)
    }

    fn find_within(
        &mut self,
        known: &Knowledge,
        subject: Participant,
        max_witnesses: usize,
    ) -> Option<DerivedKeyId> {
        let request = [Scope::Row, Scope::Holder]
            .into_iter()
            .filter_map(|scope| self.request(known, subject, scope))
            .find(|request| request.witnesses.len() <= max_witnesses)?;
        if let Some(&id) = self.made.get(&request) {
            return Some(id);
        }
        let id = self.make(&request);
        self.made.insert(request, id);
        Some(id)
    }

    fn request(&self, known: &Knowledge, subject: Participant, scope: Scope) -> Option<Request> {
        let mut witnesses = match scope {
            Scope::Row => vec![subject],
            Scope::Holder if known.is_matched(Participant::HOLDER) => {
                vec![subject, Participant::HOLDER]
            }
            Scope::Holder => return None,
        };
        let (registers, conditions) = self.key(known, &witnesses)?;
        let mut witnessed = Knowledge::new(self.query);
        for &witness in &witnesses {
            witnessed.add(witness);
        }
        let mut others = self.query.participants();
        while conditions.iter().any(|&condition| !witnessed.settled[condition]) {
            let next = others.find(|&other| !witnessed.is_matched(other))?;
            // One that is matched already may be the active row, which has filed nothing yet.
            if known.is_matched(next) || witnesses.len() == MAX_WITNESSES {
                return None;
            }
            witnessed.add(next);
            witnesses.push(next);
        }
        Some(Request { subject, scope, registers, witnesses })
    }

    /// The known registers that follow from the rows of `sources`, the first of which is the
    /// subject, and the conditions by which they follow. `None` if its known columns say as much.
    fn key(
        &self,
        known: &Knowledge,
        sources: &[Participant],
    ) -> Option<(Vec<Register>, Vec<usize>)> {
        let is_known = |register: &Register| known.is_bound(*register);
        let columns = sources.iter().flat_map(|&source| self.query.columns(source));
        let columns: Vec<_> = columns.copied().collect();
        let known_columns: Vec<_> = columns.iter().copied().filter(is_known).collect();
        let implied = Knowledge::consequences(self.query, &known_columns);
        let is_news = |register: &Register| {
            is_known(register) && implied.iter().all(|(other, _)| other != register)
        };
        let mut derived = Knowledge::consequences(self.query, &columns);
        derived.truncate(1 + derived.iter().rposition(|(register, _)| is_news(register))?);
        let (mut registers, conditions): (Vec<_>, _) = derived.into_iter().unzip();
        registers.retain(is_news);
        registers.extend(self.query.columns(sources[0]).iter().copied().filter(is_known));
        Some((registers, conditions))
    }

    /// The key's own join may use keys with fewer witnesses. Those are made, and so filed, first.
    fn make(&mut self, request: &Request) -> DerivedKeyId {
        let join = stages::join(self.query, self.holder, &request.witnesses, |known, next| {
            self.find_within(known, next, request.witnesses.len() - 1)
        });
        let tables: Vec<_> = join.starts.iter().map(|start| start.table).collect();
        let registers = request.registers.iter();
        let id = self.plans.derived_keys.push(DerivedKey {
            clause: self.clause,
            subject: request.subject,
            table: tables[0],
            scope: request.scope,
            registers: registers
                .map(|&register| (register, self.query.scalars[register]))
                .collect(),
            join,
        });
        for (start, table) in (0..).zip(tables) {
            self.plans.tables[table].filings.push((id, start));
        }
        id
    }
}
