//! Compiles one `link`: its tables and clauses for the runtime, and the code around them.

mod clause;
mod goal;
mod post;
mod query;

use std::cell::RefCell;

use cll_abi::entry::Entry;
use cll_abi::ids::{Id, IdVec, LinkId, ShapeId, TableId};
use cll_abi::network::{self, Contents, Payload, Table};
use cll_abi::plan::Supply;
use cll_abi::shape::{Shape, Variant};
use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lowering, Scalars};
use crate::core::{self, Expr, Index, Printer, Ty};
use crate::cps::ir::{FuncId, Kind};
use crate::solution::net::{Clause, Head, Net, Predicate, PredicateId, ReceiverId, RoutineId};
use crate::solution::{join, wiring};
use crate::source::Span;

/// Where everything of a net has been put.
struct Solution<'n> {
    id: LinkId,
    net: &'n Net,
    span: Span,
    tables: IdVec<TableId, Table>,
    predicates: PrimaryMap<PredicateId, (TableId, Payload)>,
    /// A receiver's row holds the values of these indexes, and then the closure.
    receivers: PrimaryMap<ReceiverId, (TableId, Vec<Index>)>,
    routines: PrimaryMap<RoutineId, FuncId>,
    /// The predicates that a clause has to be able to prove.
    asked_for: FxHashSet<PredicateId>,
    /// Whether a goal is a function or `&` pair, so that every index of a receiver can matter.
    wants_receiver: bool,
    /// What the code so far posts to each table.
    supplies: RefCell<FxHashMap<TableId, Supply>>,
}

impl Solution<'_> {
    /// A backward step that no premise asks for can be left out.
    fn is_needed(&self, clause: &Clause) -> bool {
        match &clause.head {
            Head::React(_) => true,
            Head::Prove(message) => self.asked_for.contains(&message.predicate),
        }
    }
}

impl Lowering<'_> {
    pub(super) fn link(&mut self, process: &Expr, goals: &[core::Goal], span: Span) -> Scalars {
        self.is_parallel = true;
        let takers: Vec<_> =
            goals.iter().map(|goal| (goal.quantity, self.concrete(&goal.taker.ty))).collect();
        let net = Net::of(self.program, &self.concrete(&process.ty), takers.into_iter(), span);
        if let Some(error) = wiring::errors(self.program, &net, &self.printer()).pop() {
            self.reject(error);
            let kinds = self.kinds_of(&Ty::tuple(goals.iter().map(|goal| goal.ty.clone())));
            return self.frame.variables(&kinds);
        }
        let id = self.networks.len();
        self.networks.push(None);
        let solution = self.lay_out(LinkId::new(id), &net, span);
        self.routines(&solution);
        let clauses = self.clauses(&solution);

        let mut mentioned = self.facts.mentioned(process);
        mentioned.extend(process.ty.free_vars().into_keys());
        let captures = self.captures(mentioned);
        let first = self.nested("link", &captures, Vec::new(), |this| {
            let value = this.value(process);
            this.post_last(&solution, &net.root, value, span);
        });
        let bound = self.captured(&captures);
        self.frame.span = span;
        let args = vec![self.word(id as i64), self.make_closure(vec![first], bound)];
        let handle = self.runtime(Entry::Link, args, &[Kind::Raw])[0];
        let (result, goals) = self.goals(&solution, goals, handle);
        let mut network =
            join::plan(self.site(span), solution.tables, clauses, goals, &self.shapes.table);
        for (table, supply) in solution.supplies.into_inner() {
            network.plans.tables[table].supply = supply;
        }
        self.networks[id] = Some(network);
        result
    }

    fn printer(&self) -> Printer<'_> {
        Printer::new(self.program, self.program.root)
    }

    fn lay_out<'n>(&mut self, id: LinkId, net: &'n Net, span: Span) -> Solution<'n> {
        let wanted_receivers =
            || net.wanted().filter(|(wanted, _)| !wanted.ty.is_atomic(self.program));
        let mut solution = Solution {
            id,
            supplies: RefCell::default(),
            net,
            span,
            tables: IdVec::default(),
            predicates: PrimaryMap::new(),
            receivers: PrimaryMap::new(),
            asked_for: net
                .premises()
                .chain(wanted_receivers())
                .map(|(message, _)| message.predicate)
                .collect(),
            wants_receiver: wanted_receivers().next().is_some(),
            routines: PrimaryMap::new(),
        };
        let heads = net.clauses().filter(|clause| solution.is_needed(clause));
        let proved: FxHashSet<PredicateId> = heads
            .filter_map(|clause| {
                if let Head::Prove(head) = &clause.head { Some(head.predicate) } else { None }
            })
            .collect();
        for (id, predicate) in &net.predicates {
            let payload = if proved.contains(&id) { Payload::Deferred } else { Payload::Inline };
            let table = solution.tables.push(self.message_table(predicate, payload));
            solution.predicates.push((table, payload));
        }
        for receiver in net.receivers.values() {
            let indexes = self.held_indexes(&solution, receiver);
            let mut columns = self.columns(indexes.iter().map(|index| &index.sort));
            columns.push(self.shapes.intern(Shape::Opaque));
            let contents = Contents::Receivers {
                text: self.printer().quote(&receiver.ty).trim_matches('`').to_owned(),
            };
            solution.receivers.push((solution.tables.push(Table { columns, contents }), indexes));
        }
        solution.routines = net.routines.keys().map(|_| self.reserve()).collect();
        solution
    }

    fn columns<'t>(&mut self, types: impl IntoIterator<Item = &'t Ty>) -> Vec<ShapeId> {
        let shapes: Vec<ShapeId> = types.into_iter().map(|ty| self.shape(ty)).collect();
        shapes.into_iter().flat_map(|shape| self.shapes.scalars(shape)).collect()
    }

    fn message_table(&mut self, predicate: &Predicate, payload: Payload) -> Table {
        let mut columns = self.columns(predicate.sorts.iter().chain(&predicate.inner_sorts));
        let (matched, carried) = (columns.len() as u32, self.shape(&predicate.payload));
        match payload {
            Payload::Inline => columns.extend(self.shapes.scalars(carried)),
            Payload::Deferred => {
                let opaque = self.shapes.intern(Shape::Opaque);
                let variants = [carried, opaque]
                    .map(|shape| Variant { name: String::new(), payload: Some(shape) });
                columns.push(self.shapes.intern(Shape::Data(variants.into())));
            }
        }
        let name = match predicate.atom {
            Some(atom) => self.printer().name(&self.program.atoms[atom].heading),
            None => self.printer().ty(&predicate.payload),
        };
        let indexes = predicate.sorts.iter().map(|sort| self.shape(sort)).collect();
        let plain_payload = self.is_plain(&predicate.payload).then_some(carried);
        Table {
            columns,
            contents: Contents::Messages(network::Predicate {
                name,
                indexes,
                matched,
                plain_payload,
                payload,
            }),
        }
    }
}
