//! The primitives behind procedures, whose meaning depends on the type that they are used at.
//!
//! Of a type and its dual, one has values and the other has acceptors of them. An acceptor is a
//! closure that takes the value and the agenda. That of a sum must also be a lazy pair, and has a
//! third entry to find the closure by.

use cll_abi::layout::tag;

use super::builder::Captures;
use super::closure::Elimination;
use super::{Lowering, Scalars};
use crate::core::{Ty, TyKind};
use crate::cps::ir::{Callee, FuncId, Kind, Next, Transfer, Var};

/// The entry of a lazy pair that gives the closure behind it, as an option.
const BEHIND: u8 = 2;

impl Lowering<'_> {
    /// `acceptor reader`.
    pub(super) fn acceptor(&mut self, accepts: &Ty, reader: Scalars) -> Scalars {
        let accepts = self.program.expand(accepts);
        match accepts.kind() {
            TyKind::Sum(left, right) => {
                vec![self.lazy_acceptor([left.clone(), right.clone()], reader)]
            }
            _ if accepts.is_acceptor() => {
                let kinds = self.layouts.kinds(&accepts.dual());
                self.joined(&kinds, |this, next| {
                    this.prelude("produced", &[accepts.dual()], [reader], next)
                })
            }
            _ => reader,
        }
    }

    /// `connect value acceptor agenda`.
    pub(super) fn connect(&mut self, ty: &Ty, [value, acceptor, agenda]: [Scalars; 3], next: Next) {
        let ty = self.program.expand(ty);
        match ty.kind() {
            _ if ty.is_acceptor() => self.connect(&ty.dual(), [acceptor, value, agenda], next),
            TyKind::Sum(left, right) => {
                let behind = self.joined(&[Kind::Counted], |this, next| {
                    this.enter_closure(&acceptor, BEHIND, Vec::new(), next)
                });
                let types = [left.clone(), right.clone()];
                self.prelude("connect_sum", &types, [value, acceptor, behind, agenda], next);
            }
            _ => self.resume(&acceptor, value, agenda, next),
        }
    }

    /// `cut reader server agenda`: the side that waits for a value becomes the other's acceptor.
    pub(super) fn cut(&mut self, ty: &Ty, [reader, server, agenda]: [Scalars; 3], next: Next) {
        let ty = self.program.expand(ty);
        if ty.is_acceptor() {
            return self.cut(&ty.dual(), [server, reader, agenda], next);
        }
        let acceptor = self.acceptor(&ty, reader);
        self.resume(&server, acceptor, agenda, next);
    }

    /// The third entry of a lazy pair that the program wrote, if any acceptor may ask for it.
    pub(super) fn nothing_behind(&mut self, captures: &Captures) -> Option<FuncId> {
        self.facts.connects.then(|| {
            self.nested("behind", captures, vec![Kind::Counted], |this| {
                let none = this.object(tag::NONE, Vec::new());
                this.frame.give(Next::Return, vec![none]);
            })
        })
    }

    fn lazy_acceptor(&mut self, sides: [Ty; 2], reader: Scalars) -> Var {
        let (mut entries, span, blame) = (Vec::new(), self.frame.span, self.frame.blame);
        for (name, side) in ["left_reader", "right_reader"].into_iter().zip(&sides) {
            let results = self.layouts.kinds(&side.dual());
            entries.push(self.function(self.nested_name("choice"), span, results, |this| {
                let reader = this.frame.parameters(&[Kind::Counted]);
                let reader = this.joined(&[Kind::Counted], |this, next| {
                    this.prelude(name, &sides, [reader], next)
                });
                // Made here and not in the prelude, so that its failure is placed in the program.
                (this.frame.span, this.frame.blame) = (span, blame);
                let acceptor = this.acceptor(side, reader);
                this.frame.give(Next::Return, acceptor);
            }));
        }
        entries.push(self.function(
            self.nested_name("behind"),
            span,
            vec![Kind::Counted],
            |this| {
                let reader = this.frame.parameters(&[Kind::Counted]);
                let some = this.object(tag::SOME, reader);
                this.frame.give(Next::Return, vec![some]);
            },
        ));
        self.make_closure(entries, reader)
    }

    fn resume(&mut self, waiting: &Scalars, value: Scalars, agenda: Scalars, next: Next) {
        let arrival = self.record([value, agenda]);
        self.enter_closure(waiting, 0, arrival, next);
    }

    fn enter_closure(&mut self, closure: &Scalars, entry: u8, args: Scalars, next: Next) {
        let (callee, site) =
            (Callee::Closure { closure: closure[0], entry }, self.site(self.frame.span));
        self.frame.end(Transfer::Call { callee, args, next, site });
    }

    fn prelude<const N: usize>(
        &mut self,
        name: &str,
        types: &[Ty],
        args: [Scalars; N],
        next: Next,
    ) {
        let span = self.frame.span;
        match self.program.prelude_global(name) {
            Some(id) => self.global(id, types, &args.map(Elimination::Argument), next, span),
            None => self.fault(&format!("the prelude has no `{name}`"), span),
        }
    }
}
