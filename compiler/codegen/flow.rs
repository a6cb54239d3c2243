//! The shape of a function's control flow: in what order to emit it, and where it polls.
//!
//! Polls are as late as they can be, so the base case of a recursion has none. Each path polls
//! before its first call, and each turn of a loop polls once, at a call or else at its end.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::cps::ir::{Cont, Function, Next, Transfer};

pub struct Flow {
    visits: Vec<Visit>,
}

/// A continuation that only one edge leads to is a child of the one that the edge leaves, and
/// what is known there still holds. The visits are a walk of this forest, each root coming after
/// everything that dominates it.
#[derive(Clone, Copy)]
pub struct Visit {
    pub cont: Cont,
    pub parent: Option<Cont>,
    /// How many ancestors it has.
    pub depth: usize,
    /// What to do just before the transfer.
    pub poll: Option<Poll>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Poll {
    /// The stack may be about to grow.
    Call,
    /// The stack stays as it is, so only the scheduler can want something.
    Loop,
}

type Successors = SecondaryMap<Cont, Vec<Cont>>;

impl Flow {
    pub fn of(function: &Function) -> Self {
        let (order, successors) = reverse_postorder(function);
        let polls = place_polls(function, &order, &successors);
        let mut edges_in = SecondaryMap::<Cont, u32>::new();
        for &target in successors.values().flatten() {
            edges_in[target] += 1;
        }

        let mut visits = Vec::with_capacity(order.len());
        let roots = order.iter().rev().filter(|&&cont| edges_in[cont] != 1);
        let mut pending: Vec<_> = roots.map(|&root| (root, None, 0)).collect();
        while let Some((cont, parent, depth)) = pending.pop() {
            visits.push(Visit { cont, parent, depth, poll: polls[cont] });
            let children = successors[cont].iter().rev().filter(|&&next| edges_in[next] == 1);
            pending.extend(children.map(|&child| (child, Some(cont), depth + 1)));
        }
        Self { visits }
    }

    /// One for each continuation that the entry reaches, starting with the entry.
    pub fn visits(&self) -> &[Visit] {
        &self.visits
    }
}

fn targets(transfer: &Transfer) -> Vec<Cont> {
    match transfer {
        Transfer::Continue(next, _) | Transfer::Call { next, .. } => match *next {
            Next::Local(cont) => vec![cont],
            Next::Return => Vec::new(),
        },
        Transfer::Switch { cases, otherwise, .. } => {
            cases.iter().map(|&(_, cont)| cont).chain(*otherwise).collect()
        }
        Transfer::Join { stolen, local, .. } => vec![*local, *stolen],
        Transfer::Claim { matched, unmatched, .. } => vec![*matched, *unmatched],
        Transfer::Unreachable => Vec::new(),
    }
}

fn reverse_postorder(function: &Function) -> (Vec<Cont>, Successors) {
    enum Step {
        Enter(Cont),
        Leave(Cont),
    }
    let mut order = Vec::new();
    let mut successors = Successors::new();
    let mut seen = EntitySet::new();
    let mut steps = vec![Step::Enter(function.entry)];
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(cont) if seen.insert(cont) => {
                successors[cont] = targets(&function.conts[cont].transfer);
                steps.push(Step::Leave(cont));
                steps.extend(successors[cont].iter().copied().map(Step::Enter));
            }
            Step::Enter(_) => {}
            Step::Leave(cont) => order.push(cont),
        }
    }
    order.reverse();
    (order, successors)
}

/// Every cycle, even an irreducible one, has an edge that goes backwards in `order`. Between the
/// target of such an edge and the source of the next, every path polls.
fn place_polls(
    function: &Function,
    order: &[Cont],
    successors: &Successors,
) -> SecondaryMap<Cont, Option<Poll>> {
    let mut position = SecondaryMap::<Cont, usize>::new();
    for (index, &cont) in order.iter().enumerate() {
        position[cont] = index;
    }
    let position = &position;
    let loops_from = |cont: Cont| {
        successors[cont].iter().copied().filter(move |&next| position[next] <= position[cont])
    };

    // Those that some path reaches without having polled.
    let mut owing = EntitySet::new();
    owing.extend(order.iter().flat_map(|&cont| loops_from(cont)).chain([function.entry]));
    let mut polls = SecondaryMap::new();
    for &cont in order {
        if !owing.contains(cont) {
            continue;
        }
        if let Transfer::Call { .. } = function.conts[cont].transfer {
            polls[cont] = Some(Poll::Call);
        } else {
            polls[cont] = loops_from(cont).next().map(|_| Poll::Loop);
            owing.extend(successors[cont].iter().copied());
        }
    }
    polls
}
