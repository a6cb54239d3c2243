//! What a function wants of each variable, which decides whether it is worth owning.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::Ownership;
use crate::cps::analysis::{Flow, Liveness};
use crate::cps::ir::{Callee, Cont, FuncId, Function, HoleOp, Kind, Next, Op, Transfer, Var};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    #[default]
    Read,
    /// A reference, to hand to the caller.
    Reference,
    /// The only reference if possible, since the object may be updated in place.
    Unique,
    /// That for some field too, which can have it only if its parent does.
    UniqueWithin,
}

#[derive(Default)]
pub struct Demands {
    of: SecondaryMap<Var, Demand>,
    /// Passed to a recursive call and needed afterwards, like an interpreter's environment.
    handed_round: EntitySet<Var>,
    changed: bool,
}

/// A set of constructors, each known by its tag and size. Two may share a bit, as two datatypes
/// may share a tag: that costs only some counting.
#[derive(Clone, Copy, Default)]
struct Constructors(u128);

impl Constructors {
    fn only(tag: u16, size: usize) -> Self {
        Self(1 << ((usize::from(tag) * 11 + size) % u128::BITS as usize))
    }

    fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn contains(self, tag: u16, size: usize) -> bool {
        self.0 & Self::only(tag, size).0 != 0
    }
}

impl Demands {
    pub fn new(
        id: FuncId,
        function: &Function,
        flow: &Flow,
        liveness: &Liveness,
        ownership: &Ownership,
    ) -> Self {
        let mut demands = Self { changed: true, ..Self::default() };
        for body in flow.order().iter().map(|&cont| &function.conts[cont]) {
            if let Transfer::Call { args, next: Next::Local(after), .. } = &body.transfer
                && body.transfer.known_callee() == Some(id)
            {
                let needed = liveness.at_start(*after);
                demands.handed_round.extend(args.iter().copied().filter(|&it| needed.contains(it)));
            }
        }
        // What is built further on, where the memory of a dying cell could reach it.
        let mut built = SecondaryMap::<Cont, Constructors>::new();
        while std::mem::take(&mut demands.changed) {
            for &cont in flow.order().iter().rev() {
                let transfer = &function.conts[cont].transfer;
                demands.note_transfer(function, transfer, ownership);
                let ahead = transfer.successors().filter(|&&it| !flow.is_loop_header(it));
                let ahead = ahead.fold(Constructors::default(), |all, &it| all.union(built[it]));
                built[cont] = demands.note_statements(function, cont, ahead);
            }
        }
        demands
    }

    pub fn of(&self, var: Var) -> Demand {
        self.of[var]
    }

    pub fn is_handed_round(&self, var: Var) -> bool {
        self.handed_round.contains(var)
    }

    fn raise(&mut self, var: Var, demand: Demand) {
        if self.of[var] < demand {
            (self.of[var], self.changed) = (demand, true);
        }
    }

    fn note_transfer(&mut self, function: &Function, transfer: &Transfer, ownership: &Ownership) {
        for (position, &var) in transfer.operands().enumerate() {
            let demand = match *transfer {
                Transfer::Continue(Next::Return, _) => Demand::Reference,
                Transfer::Continue(Next::Local(target), _) => {
                    let param = function.conts[target].params[position];
                    self.changed |= self.is_handed_round(param) && self.handed_round.insert(var);
                    self.of[param]
                }
                Transfer::Call { callee: Callee::Known(callee), .. }
                    if ownership.borrows(callee, position) =>
                {
                    Demand::Read
                }
                Transfer::Call { .. } => Demand::UniqueWithin,
                _ => Demand::Read,
            };
            self.raise(var, demand);
        }
    }

    /// Takes what is built after the statements, and returns what is built from their start.
    fn note_statements(
        &mut self,
        function: &Function,
        cont: Cont,
        mut built: Constructors,
    ) -> Constructors {
        for statement in function.conts[cont].statements.iter().rev() {
            let results = &statement.results;
            let counted = results.iter().filter(|&&it| function.vars[it] == Kind::Counted);
            let of_results = counted.map(|&it| self.of[it]).max().unwrap_or_default();
            let demand = match &statement.op {
                Op::Fields { object, tag } => {
                    if of_results >= Demand::Unique {
                        self.raise(*object, Demand::UniqueWithin);
                    } else if built.contains(*tag, results.len()) {
                        self.raise(*object, Demand::Unique);
                    }
                    continue;
                }
                Op::Construct { .. } | Op::Closure { .. } if of_results < Demand::UniqueWithin => {
                    Demand::Reference
                }
                Op::Hole(HoleOp::Fill, _) => Demand::Reference,
                _ => Demand::UniqueWithin,
            };
            for var in statement.op.split_operands().consumed {
                self.raise(var, demand);
            }
            if let Op::Construct { tag, fields } = &statement.op {
                built = built.union(Constructors::only(*tag, fields.len()));
            }
        }
        built
    }
}
