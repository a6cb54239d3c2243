//! The standard library's `primitive` functions. Each is the runtime's entry point of the same
//! name, or one of the few that need no call.

use cll_abi::entry::{Entry, Param, Returns};

use super::closure::{Elimination, flatten};
use super::{Lowering, Scalars};
use crate::core::{GlobalId, Ty};
use crate::cps::ir::{Kind, Next, Op, Primitive, Transfer};
use crate::source::Span;

impl Lowering<'_> {
    /// `ty` is the primitive's type at `args`, and the spine has all its arguments.
    pub(super) fn primitive(
        &mut self,
        id: GlobalId,
        args: &[Ty],
        ty: &Ty,
        spine: &[Elimination],
        next: Next,
        span: Span,
    ) {
        let (own, later) = spine.split_at(self.facts.globals[id].depth);
        let result = self.layouts.after(ty, own.len());
        let (kinds, flat) = (self.layouts.kinds(&result), flatten(own).collect::<Scalars>());
        self.frame.span = span;
        if let Some(value) = self.call_extern(id, own, span) {
            return self.eliminate(value, &result, later, next);
        }
        let three = || [0, 1, 2].map(|place| flatten(&own[place..=place]).collect());
        let value = match &*self.program.globals[id].heading.name {
            // `'a -o !'a`: the library's way to look at a linear value that it then hands back.
            "share" => flat,
            "acceptor" => self.acceptor(&args[0], flat),
            "connect" => return self.connect(&args[0], three(), next),
            "cut" => return self.cut(&args[0], three(), next),
            "int_to_real" => self.statement(Op::Primitive(Primitive::IntToReal, flat), &kinds),
            "square_root" => self.statement(Op::Primitive(Primitive::SquareRoot, flat), &kinds),
            name => {
                let Some(entry) = Entry::named(name) else {
                    return self.fault("the runtime has no such primitive", span);
                };
                let args = self.runtime_arguments(entry, args, own, span);
                match (entry.signature().returns, &kinds[..]) {
                    (Returns::Never, _) => {
                        self.runtime(entry, args, &[]);
                        return self.frame.end(Transfer::Unreachable);
                    }
                    (Returns::Nothing, _) | (_, [_]) => self.runtime(entry, args, &kinds),
                    (_, []) => self.runtime(entry, args, &[Kind::Raw])[..0].to_vec(),
                    _ => {
                        let boxed = self.runtime(entry, args, &[Kind::Counted])[0];
                        self.fields(boxed, 0, &kinds)
                    }
                }
            }
        };
        self.eliminate(value, &result, later, next);
    }

    fn runtime_arguments(
        &mut self,
        entry: Entry,
        types: &[Ty],
        spine: &[Elimination],
        span: Span,
    ) -> Scalars {
        let mut given = spine.iter().map(|step| flatten(std::slice::from_ref(step)).collect());
        let argument = |param: &Param| match param {
            Param::Site => self.site_word(span),
            Param::Shape => self.shape_word(&types.first().cloned().unwrap_or_else(Ty::unit)),
            _ => self.single(given.next().unwrap_or_default()),
        };
        entry.signature().params.iter().map(argument).collect()
    }
}
