//! Which kinds of molecule a solution can come to hold, indexes aside.

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;

use super::net::{
    Action, Clause, Head, Message, Net, Persistence, Post, PredicateId, ReceiverId, RoutineId,
};
use crate::core::Usage;

#[derive(Clone, Copy, Default)]
pub struct Supply {
    pub linear: bool,
    pub persistent: bool,
    /// Whether a backward step can prove it.
    pub proved: bool,
    /// How many places post it. One that can run again counts twice.
    pub sources: usize,
}

/// What can ever be in the solution: the least fixed point of firing every clause that is served.
pub struct Flow {
    pub supplies: SecondaryMap<PredicateId, Supply>,
    pub receivers: IndexSet<(ReceiverId, Persistence)>,
    routines: IndexSet<RoutineId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Times {
    Once,
    Many,
}

impl Flow {
    pub fn of(net: &Net) -> Self {
        let mut flow = Self {
            supplies: SecondaryMap::new(),
            receivers: IndexSet::new(),
            routines: IndexSet::new(),
        };
        flow.post(net, &net.root, Times::Once);
        let (mut waiting, mut seen) = (Vec::<(&Clause, Persistence)>::new(), 0);
        loop {
            for &(id, persistence) in &flow.receivers[seen..] {
                waiting
                    .extend(net.receivers[id].clauses.iter().map(|clause| (clause, persistence)));
            }
            seen = flow.receivers.len();
            let served: Vec<_> =
                waiting.extract_if(.., |(clause, _)| flow.lacks(clause).is_none()).collect();
            if served.is_empty() {
                return flow;
            }
            for (clause, persistence) in served {
                let repeats = persistence == Persistence::Persistent || !flow.routines.is_empty();
                match &clause.head {
                    Head::React(post) => {
                        flow.post(net, post, if repeats { Times::Many } else { Times::Once })
                    }
                    Head::Prove(message) => flow.supplies[message.predicate].proved = true,
                }
            }
        }
    }

    fn post(&mut self, net: &Net, post: &Post, times: Times) {
        post.walk(&mut |action| match action {
            Action::Message(message, persistence) => {
                let supply = &mut self.supplies[message.predicate];
                supply.linear |= *persistence == Persistence::Linear;
                supply.persistent |= *persistence == Persistence::Persistent;
                supply.sources += if times == Times::Many { 2 } else { 1 };
            }
            Action::Receiver(id, _, persistence) => {
                self.receivers.insert((*id, *persistence));
            }
            Action::Unfold(id, _) if self.routines.insert(*id) => {
                self.post(net, &net.routines[*id].post, Times::Many)
            }
            _ => {}
        });
    }

    fn serves(&self, message: &Message, usage: Usage) -> bool {
        let supply = self.supplies[message.predicate];
        supply.persistent || supply.proved || supply.linear && usage != Usage::Unrestricted
    }

    /// The first premise that can never be served.
    pub fn lacks<'c>(&self, clause: &'c Clause) -> Option<(&'c Message, Usage)> {
        clause.path.premises().find(|(premise, usage)| !self.serves(premise, *usage))
    }
}
