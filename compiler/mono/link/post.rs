//! The code that takes a process's result apart and adds it to the solution: figure 14.
//!
//! If the last thing that a process adds is another process, or a receiver whose messages are
//! waiting, it goes on with that by a tail call, for as long as the runtime finds that fair.

use cll_abi::entry::Entry;
use cll_abi::ids::TableId;
use cll_abi::layout::tag;
use cll_abi::network::Payload;

use super::Solution;
use crate::core::{Base, FreeVars, Index, Quantifier, Substitution, Ty, TyKind};
use crate::cps::ir::{Callee, Kind, Next, Op, Posting, Table, Tags, Test, Transfer, Var};
use crate::mono::builder::Captures;
use crate::mono::closure::Elimination;
use crate::mono::{Lowering, Scalars};
use crate::solution::net::{Action, Message, Persistence, Post};
use crate::source::Span;

/// What follows a post.
#[derive(Clone, Copy)]
enum Then {
    More(Next),
    /// The function returns. The variable says whether that ends the process.
    Return(Var),
}

impl Then {
    fn next(self) -> Next {
        match self {
            Self::More(next) => next,
            Self::Return(_) => Next::Return,
        }
    }
}

impl Lowering<'_> {
    pub(super) fn routines(&mut self, solution: &Solution) {
        for (id, routine) in &solution.net.routines {
            self.build(
                solution.routines[id],
                self.nested_name("post"),
                solution.span,
                Vec::new(),
                |this| {
                    this.receive_all(&routine.params);
                    let kinds = this.layouts.kinds(&routine.post.ty);
                    let value = this.frame.parameters(&kinds);
                    let then = Then::Return(this.frame.parameters(&[Kind::Raw])[0]);
                    this.post(solution, &routine.post, value, solution.span, then);
                },
            );
        }
    }

    /// Ends a process. `origin` is where the molecules were made, for those that cannot say.
    pub(super) fn post_last(
        &mut self,
        solution: &Solution,
        post: &Post,
        value: Scalars,
        origin: Span,
    ) {
        let then = Then::Return(self.word(true));
        self.post(solution, post, value, origin, then);
    }

    fn post(&mut self, solution: &Solution, post: &Post, value: Scalars, origin: Span, then: Then) {
        self.frame.span = origin;
        match &post.action {
            Action::Nothing => self.frame.give(then.next(), Vec::new()),
            Action::Both(parts) => {
                let mut values = self.split(&post.ty, &value);
                let (second, first) = (values.remove(1), values.remove(0));
                if let Action::Nothing = parts[1].action {
                    return self.post(solution, &parts[0], first, origin, then);
                }
                self.joined(&[], |this, next| {
                    this.post(solution, &parts[0], first, origin, Then::More(next))
                });
                self.post(solution, &parts[1], second, origin, then);
            }
            Action::Either(parts) => {
                let cases =
                    vec![(0, self.frame.continuation(&[])), (1, self.frame.continuation(&[]))];
                let test = self.layouts.sum(&post.ty).map_or(Test::Value, |sum| sum.test);
                self.frame.end(Transfer::Switch {
                    on: value[0],
                    test,
                    cases: cases.clone(),
                    otherwise: None,
                });
                for ((tag, case), part) in cases.into_iter().zip(parts.iter()) {
                    self.frame.resume(case);
                    let kinds = self.layouts.kinds(&part.ty);
                    let payload = self.fields(value[0], tag as u16, &kinds);
                    self.post(solution, part, payload, origin, then);
                }
            }
            Action::Open(quantifier, binder, inner) => {
                let mut parts = self.split(&post.ty, &value);
                let contents = parts.pop().unwrap_or_default();
                let is_name = *self.program.expand(&binder.sort).kind() == TyKind::Base(Base::Chan);
                let witness = match quantifier {
                    Quantifier::Exists if self.facts.renames && is_name => {
                        self.renamed(parts[0][0], parts[1][0])
                    }
                    _ => parts.swap_remove(0),
                };
                self.scoped(|this| {
                    this.frame.bind(&binder.var, witness);
                    this.post(solution, inner, contents, origin, then);
                });
            }
            Action::Unfold(routine, indexes) => {
                let args = [self.index_values(indexes), value, vec![self.is_last(then)]].concat();
                self.call(solution.routines[*routine], args, then.next(), origin);
            }
            Action::Run(result) => self.spawn(solution, post, result, value[0], origin, then),
            Action::Message(message, persistence) => {
                let (site, row) = self.message_row(solution, message, value, origin);
                let table = solution.predicates[message.predicate].0;
                self.add_row(solution, table, [vec![site], row].concat(), *persistence, then);
            }
            Action::Receiver(id, args, persistence) => {
                let (receiver, (table, held)) =
                    (&solution.net.receivers[*id], &solution.receivers[*id]);
                let params = receiver.params.iter().map(|param| param.var.clone());
                let here = Substitution::of_indexes(params.zip(args.iter().cloned()));
                let held: Vec<Index> =
                    held.iter().map(|index| here.apply_to_index(index)).collect();
                let (row, site) = (
                    [self.index_values(&held), value].concat(),
                    self.site_word(receiver.origin.unwrap_or(origin)),
                );
                self.add_row(solution, *table, [vec![site], row].concat(), *persistence, then);
            }
        }
    }

    fn is_last(&mut self, then: Then) -> Var {
        match then {
            Then::More(_) => self.word(false),
            Then::Return(is_last) => is_last,
        }
    }

    /// `row` starts with its site.
    fn add_row(
        &mut self,
        solution: &Solution,
        table: TableId,
        row: Scalars,
        persistence: Persistence,
        then: Then,
    ) {
        let mut supplies = solution.supplies.borrow_mut();
        let supply = supplies.entry(table).or_default();
        let table = Table { link: solution.id, id: table };
        supply.linear |= persistence == Persistence::Linear;
        supply.persistent |= persistence == Persistence::Persistent;
        if let (Persistence::Linear, Then::Return(is_last)) = (persistence, then) {
            let (posting, operands) = (Posting::Last, [vec![is_last], row].concat());
            let sequel = self.compute(Op::Post { table, posting, operands }, Kind::Counted);
            let (none, some) = (self.frame.continuation(&[]), self.frame.continuation(&[]));
            let test =
                Test::Tag { immediates: Tags::One(tag::NONE), objects: Tags::One(tag::CLOSURE) };
            let cases = vec![(tag::NONE.into(), none), (tag::CLOSURE.into(), some)];
            self.frame.end(Transfer::Switch { on: sequel, test, cases, otherwise: None });
            self.frame.resume(some);
            let (callee, site) =
                (Callee::Closure { closure: sequel, entry: 0 }, self.site(self.frame.span));
            self.frame.end(Transfer::Call { callee, args: Vec::new(), next: Next::Return, site });
            self.frame.resume(none);
        } else {
            let posting = match persistence {
                Persistence::Linear => Posting::Linear,
                Persistence::Persistent => Posting::Persistent,
            };
            self.statement(Op::Post { table, posting, operands: row }, &[]);
        }
        self.frame.give(then.next(), Vec::new());
    }

    pub(super) fn index_values(&mut self, indexes: &[Index]) -> Scalars {
        indexes.iter().flat_map(|index| self.value(&index.to_expr())).collect()
    }

    /// Rule ⇀∃ hides a witness behind a fresh name, unless `priv` has just made it.
    fn renamed(&mut self, witness: Var, must_rename: Var) -> Scalars {
        self.joined(&[Kind::Raw], |this, next| {
            let (rename, keep) = (this.frame.continuation(&[]), this.frame.continuation(&[]));
            this.frame.branch(must_rename, rename, keep);
            this.frame.resume(keep);
            this.frame.give(next, vec![witness]);
            this.frame.resume(rename);
            let name = this.runtime(Entry::FreshName, Vec::new(), &[Kind::Raw]);
            this.frame.give(next, name);
        })
    }

    fn spawn(
        &mut self,
        solution: &Solution,
        computation: &Post,
        result: &Post,
        closure: Var,
        origin: Span,
        then: Then,
    ) {
        let needed = self.needed(solution, &result.ty).into_iter();
        let captures =
            Captures { vars: needed.map(|(var, sort)| (var, self.layouts.kinds(&sort))).collect() };
        let process = self.function(self.nested_name("process"), origin, Vec::new(), |this| {
            this.receive(&captures);
            let (closure, kinds) =
                (this.frame.parameters(&[Kind::Counted]), this.layouts.kinds(&result.ty));
            let value = this.joined(&kinds, |this, next| {
                this.eliminate(closure, &computation.ty, &[Elimination::Run], next)
            });
            this.post_last(solution, result, value, origin);
        });
        let bound = [self.captured(&captures), vec![closure]].concat();
        if let Then::Return(is_last) = then {
            let may_continue = self.runtime(Entry::MayContinue, vec![is_last], &[Kind::Raw])[0];
            let (now, later) = (self.frame.continuation(&[]), self.frame.continuation(&[]));
            self.frame.branch(may_continue, now, later);
            self.frame.resume(now);
            self.call(process, bound.clone(), Next::Return, origin);
            self.frame.resume(later);
        }
        let process = self.make_closure(vec![process], bound);
        self.runtime(Entry::Spawn, vec![process], &[]);
        self.frame.give(then.next(), Vec::new());
    }

    /// An atom carries its indexes. But after a renaming only the type has the new name.
    fn is_read_from_type(&self, index: &Index) -> bool {
        self.facts.renames
            && index
                .mentions(&|_, sort| *self.program.expand(sort).kind() == TyKind::Base(Base::Chan))
    }

    fn message_row(
        &mut self,
        solution: &Solution,
        message: &Message,
        value: Scalars,
        origin: Span,
    ) -> (Var, Scalars) {
        let (site, carried, mut payload) = self.open_message(&message.ty, value);
        let mut carried = carried.into_iter();
        let mut row = Vec::new();
        for index in &message.indexes {
            match carried.next() {
                Some(value) if !self.is_read_from_type(index) => row.extend(value),
                _ => row.extend(self.value(&index.to_expr())),
            }
        }
        if solution.net.predicates[message.predicate].is_examined {
            row.extend(&payload);
        }
        if solution.predicates[message.predicate].1 == Payload::Deferred {
            payload = vec![self.object(tag::READY, payload)];
        }
        (site.unwrap_or_else(|| self.site_word(origin)), [row, payload].concat())
    }

    /// The site, indexes and payload of an atom. Any other message is all payload.
    pub(super) fn open_message(
        &mut self,
        ty: &Ty,
        value: Scalars,
    ) -> (Option<Var>, Vec<Scalars>, Scalars) {
        let TyKind::Atom(atom) = ty.kind() else { return (None, Vec::new(), value) };
        let mut parts = self.split(ty, &value);
        let payload = parts.split_off(1 + atom.indexes.len()).concat();
        (Some(parts.remove(0)[0]), parts, payload)
    }

    /// The variables of a type whose values it takes to post a value of that type.
    pub(super) fn needed(&self, solution: &Solution, ty: &Ty) -> FreeVars {
        let mut free = FreeVars::new();
        self.collect_needed(solution, ty, &mut Vec::new(), &mut free);
        free
    }

    fn collect_needed(
        &self,
        solution: &Solution,
        ty: &Ty,
        bound: &mut Vec<crate::core::Var>,
        free: &mut FreeVars,
    ) {
        let ty = self.program.expand(ty);
        let yields_atom = |ty| matches!(self.program.expand(ty).kind(), TyKind::Atom(_));
        let (posted, examined): (&[&Ty], Option<&Ty>) = match ty.kind() {
            _ if solution.wants_receiver || !ty.summary().has_var => (&[], Some(&ty)),
            TyKind::Pair(left, right, _) | TyKind::Sum(left, right) => (&[left, right], None),
            TyKind::With(left, right) if !yields_atom(left) && !yields_atom(right) => {
                (&[left, right], None)
            }
            TyKind::Bang(inner) | TyKind::Monad(inner) => (&[inner], None),
            TyKind::Arrow(arrow) if !yields_atom(&arrow.result) => {
                (&[&arrow.result], Some(&arrow.param))
            }
            TyKind::Guard(guard, inner) if !yields_atom(inner) => {
                guard.collect_free_vars(bound, free);
                (&[inner], None)
            }
            TyKind::Quantified(quantifier, binder, body)
                if *quantifier != Quantifier::Forall || !yields_atom(body) =>
            {
                bound.push(binder.var.clone());
                self.collect_needed(solution, body, bound, free);
                bound.pop();
                (&[], None)
            }
            TyKind::Atom(atom) => {
                let from_type = atom.indexes.iter().filter(|index| self.is_read_from_type(index));
                from_type.for_each(|index| index.collect_free_vars(bound, free));
                atom.args.iter().for_each(|arg| arg.collect_free_vars(bound, free));
                (&[], None)
            }
            _ => (&[], Some(&ty)),
        };
        examined.into_iter().for_each(|ty| ty.collect_free_vars(bound, free));
        posted.iter().for_each(|ty| self.collect_needed(solution, ty, bound, free));
    }
}
