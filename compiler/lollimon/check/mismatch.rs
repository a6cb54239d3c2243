//! The messages about types.

use super::infer::Head;
use super::types::{Clash, MAX_TYPE_SIZE, Printer, Type, TypeId};
use super::{Checker, count};
use crate::lollimon::program::{Builtin, Term};
use crate::lollimon::syntax::ast::{self, TermKind};
use crate::lollimon::syntax::missing_dot;
use crate::source::{Diagnostic, Span};

pub fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this type is too large: it has over {MAX_TYPE_SIZE} parts"))
}

fn subject(term: &ast::Term) -> String {
    match &term.kind {
        TermKind::Name(name) => format!("`{}`", name.text),
        _ => "this".to_owned(),
    }
}

impl Checker {
    fn printer(&self) -> Printer<'_> {
        Printer::new(&self.types, &self.program)
    }

    pub(super) fn mismatch(
        &self,
        written: &ast::Term,
        head: &Head,
        clash: Clash,
        found: TypeId,
        expected: TypeId,
    ) -> Diagnostic {
        let mut printer = self.printer();
        let (has, wanted) = (printer.print(found), printer.print(expected));
        let (written_head, operands) = written.spine();
        let (lacking, result) = self.types.arity_and_result(found);
        let is_short = matches!((self.types.get(result), self.types.get(expected)),
            (Type::Apply(result, _), Type::Apply(expected, _)) if result == expected);
        let message = match clash {
            Clash::TooLarge => return too_large(written.span),
            Clash::Different if lacking > 0 && is_short => format!(
                "{} takes {}, but is given {}",
                subject(written_head),
                count(operands.len() + lacking, "argument"),
                operands.len()
            ),
            _ => format!("{} has type `{has}`, but `{wanted}` is expected", subject(written)),
        };
        let error = self.with_origin(Diagnostic::error(written.span, message), written_head, head);
        match clash {
            Clash::Cyclic => error.help("a type cannot contain itself"),
            _ if has == wanted => error.help("two different types were declared with one name"),
            _ if self.types.is(expected, Builtin::IntType)
                && matches!(head.term, Term::Constant(cons) if cons == Builtin::Cons.into()) =>
            {
                error.help("`::` binds tighter than arithmetic, so write `(a + b) :: list`")
            }
            _ => error,
        }
    }

    pub(super) fn too_many_arguments(
        &self,
        written: &ast::Term,
        head: &Head,
        taken: usize,
    ) -> Diagnostic {
        let (written_head, operands) = written.spine();
        let message = match written_head.kind {
            TermKind::Operator(_) => "what comes before this takes no arguments".to_owned(),
            _ => format!(
                "{} has type `{}`, so it takes {}, but is given {}",
                subject(written_head),
                self.printer().print(head.own_type),
                count(taken, "argument"),
                operands.len()
            ),
        };
        let error = self.surplus(&operands[taken], message);
        if error.span != operands[taken].span {
            return error;
        }
        self.with_origin(error, written_head, head)
    }

    /// An argument too many, which may be the start of the next item.
    pub(super) fn surplus(&self, argument: &ast::Term, message: String) -> Diagnostic {
        match self.run_on {
            Some(run_on) if run_on.next.start == argument.span.start => missing_dot(run_on.gap),
            _ => Diagnostic::error(argument.span, message).label("this is one too many"),
        }
    }

    pub(super) fn unexpected_lambda(&self, span: Span, expected: TypeId) -> Diagnostic {
        let wanted = self.printer().print(expected);
        Diagnostic::error(span, format!("this is a function, but `{wanted}` is expected"))
    }

    fn with_origin(&self, error: Diagnostic, written: &ast::Term, head: &Head) -> Diagnostic {
        let what = match head.term {
            Term::Constant(_) => "declared here",
            Term::Bound(_) => "bound here",
            _ => "first used here",
        };
        match head.origin.filter(|&origin| origin != written.span) {
            Some(origin) => error.related(origin, what),
            None => error,
        }
    }
}

/// `X-1` applies `X` to minus one, which is seldom what was meant.
pub fn has_glued_sign(term: &ast::Term) -> bool {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match &term.kind {
            TermKind::Lambda(_, body) => pending.push(body),
            TermKind::Apply(head, arguments) => {
                let befores = [&**head].into_iter().chain(arguments);
                let is_glued = |(before, argument): (&ast::Term, &ast::Term)| {
                    !matches!(head.kind, TermKind::Operator(_))
                        && before.span.end == argument.span.start
                        && matches!(&argument.kind, TermKind::Name(name)
                            if name.text.starts_with('-') && name.span == argument.span)
                };
                if befores.zip(arguments).any(is_glued) {
                    return true;
                }
                pending.extend(arguments);
            }
            _ => {}
        }
    }
    false
}
