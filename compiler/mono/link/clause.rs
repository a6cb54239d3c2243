//! The clauses of a link: what each matches, and the code that then applies its receiver.

use cll_abi::ids::{ClauseId, IdVec};
use cll_abi::layout::tag;
use cll_abi::network::{self, Atom, Payload, Recipe};
use cll_abi::shape::Shape;
use indexmap::IndexSet;

use super::Solution;
use super::query::{Passed, Query, Registers, scalars};
use crate::core::{Binder, FreeVars, Index, Ty, TyKind};
use crate::cps::ir::{Callback, Callee, Next, Tags, Test, Transfer};
use crate::mono::closure::Elimination;
use crate::mono::{Lowering, Scalars};
use crate::solution::net::{Clause, Head, Message, Path, Receiver, ReceiverId, Step};

impl Lowering<'_> {
    /// What a receiver's row holds: what its clauses match by, and what their results need.
    pub(super) fn held_indexes(&mut self, solution: &Solution, receiver: &Receiver) -> Vec<Index> {
        let mut held = IndexSet::new();
        for clause in receiver.clauses.iter().filter(|clause| solution.is_needed(clause)) {
            let head = if let Head::Prove(message) = &clause.head { Some(message) } else { None };
            self.collect_given(&clause.path, head, &mut held);
            let needed = self.needed_by_result(solution, clause);
            held.extend(
                receiver
                    .params
                    .iter()
                    .filter(|param| needed.contains_key(&param.var))
                    .map(Index::var),
            );
        }
        held.into_iter().collect()
    }

    fn needed_by_result(&self, solution: &Solution, clause: &Clause) -> FreeVars {
        match &clause.head {
            Head::React(post) => self.needed(solution, &post.ty),
            Head::Prove(_) => FreeVars::new(),
        }
    }

    pub(super) fn clauses(&mut self, solution: &Solution) -> IdVec<ClauseId, network::Clause> {
        let receivers = solution.net.receivers.iter();
        let clauses = receivers
            .flat_map(|(id, receiver)| receiver.clauses.iter().map(move |clause| (id, clause)));
        clauses
            .filter(|(_, clause)| solution.is_needed(clause))
            .map(|(id, clause)| self.clause(solution, id, clause))
            .collect()
    }

    fn clause(&mut self, solution: &Solution, id: ReceiverId, clause: &Clause) -> network::Clause {
        let ((table, held), span) =
            (&solution.receivers[id], clause.origin.unwrap_or(solution.span));
        let mut query = self.query(solution, &clause.path, held);
        let closure = query.body.registers.push(self.shapes.intern(Shape::Opaque));
        let holder = Atom {
            table: *table,
            columns: query.given.values().flatten().copied().chain([closure]).collect(),
        };
        let (head, results) = match &clause.head {
            Head::React(_) => (network::Head::React, Vec::new()),
            Head::Prove(message) => {
                clause.origin.into_iter().for_each(|origin| self.note_function_name(origin));
                let columns = self.match_indexes(&mut query, message).concat();
                let payload =
                    self.layouts.kinds(&solution.net.predicates[message.predicate].payload);
                (
                    network::Head::Prove(Atom {
                        table: solution.predicates[message.predicate].0,
                        columns,
                    }),
                    payload,
                )
            }
        };
        let needed = self.needed_by_result(solution, clause).into_iter();
        let needed: Vec<_> = needed
            .map(|(var, sort)| (var.clone(), query.variable(&Binder { var, sort })))
            .collect();
        let captures =
            needed.iter().flat_map(|(_, registers)| registers.clone()).chain(query.arguments());
        let captures: Registers =
            captures.chain([closure]).collect::<IndexSet<_>>().into_iter().collect();
        let function = self.function(self.nested_name("react"), span, results, |this| {
            let passed = this.receive_registers(&query, &captures);
            needed
                .iter()
                .for_each(|(var, registers)| this.frame.bind(var, scalars(&passed, registers)));
            let mut spine = this.spine(solution, &clause.path, &query, &passed);
            let (Head::React(crate::solution::net::Post { ty, .. })
            | Head::Prove(Message { ty, .. })) = &clause.head;
            spine.extend(matches!(clause.head, Head::React(_)).then_some(Elimination::Run));
            let (receiver, kinds) = (&solution.net.receivers[id].ty, this.layouts.kinds(ty));
            let value = this.joined(&kinds, |this, next| {
                this.eliminate(vec![passed[&closure]], receiver, &spine, next)
            });
            match &clause.head {
                Head::React(post) => this.post_last(solution, post, value, span),
                Head::Prove(_) => {
                    let (_, _, payload) = this.open_message(ty, value);
                    this.frame.give(Next::Return, payload);
                }
            }
        });
        let recipe = Recipe { code: self.callbacks.push(Callback::Recipe(function)), captures };
        network::Clause { site: self.site(span), holder, body: query.body, head, recipe }
    }

    /// The eliminations that a path makes, once its registers are known.
    pub(super) fn spine(
        &mut self,
        solution: &Solution,
        path: &Path,
        query: &Query,
        passed: &Passed,
    ) -> Vec<Elimination> {
        let mut premises = query.premises.iter();
        let mut eliminate = |step: &Step| match step {
            Step::Choose(side) => Some(Elimination::Project(*side)),
            Step::Instantiate(binder) => {
                Some(Elimination::Argument(scalars(passed, &query.variable(binder))))
            }
            Step::Premise(message, _) => {
                let (indexes, payload) = premises.next()?;
                let mut payload = scalars(passed, payload);
                if solution.predicates[message.predicate].1 == Payload::Deferred {
                    payload =
                        self.force(payload, &solution.net.predicates[message.predicate].payload);
                }
                let TyKind::Atom(atom) = message.ty.kind() else {
                    return Some(Elimination::Argument(payload));
                };
                let site = vec![self.site_word(self.frame.span)];
                let indexes = indexes[..atom.indexes.len()]
                    .iter()
                    .map(|registers| scalars(passed, registers));
                Some(Elimination::Argument(
                    self.record([site].into_iter().chain(indexes).chain([payload])),
                ))
            }
        };
        path.steps.iter().filter_map(&mut eliminate).collect()
    }

    /// A deferred payload: there already, or the proof that a backward step found (figure 20).
    fn force(&mut self, deferred: Scalars, ty: &Ty) -> Scalars {
        let (kinds, closure) = (self.layouts.kinds(ty), deferred[0]);
        let (ready, proof) = (self.frame.continuation(&[]), self.frame.continuation(&[]));
        let test = match kinds[..] {
            [] => Test::Tag { immediates: Tags::One(tag::READY), objects: Tags::One(tag::CLOSURE) },
            _ => Test::Tag { immediates: Tags::None, objects: Tags::Many },
        };
        let cases = vec![(tag::READY.into(), ready), (tag::CLOSURE.into(), proof)];
        self.frame.end(Transfer::Switch { on: closure, test, cases, otherwise: None });
        self.joined(&kinds, |this, next| {
            this.frame.resume(ready);
            let payload = this.fields(closure, tag::READY, &kinds);
            this.frame.give(next, payload);
            this.frame.resume(proof);
            let site = this.site(this.frame.span);
            this.frame.end(Transfer::Call {
                callee: Callee::Closure { closure, entry: 0 },
                args: Vec::new(),
                next,
                site,
            });
        })
    }
}
