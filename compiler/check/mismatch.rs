//! Words the ways in which one type can fail to fit another.

use super::unify::Fit;
use super::{Checker, Indexes};
use crate::core::{Base, Class, Index, Printer, Quantifier, Ty, TyKind, Var};
use crate::source::{Diagnostic, Span};

/// The innermost cause. Where there are two things, what was found comes first.
pub enum Mismatch {
    Different(Ty, Ty),
    Indexes(Box<[Index; 2]>),
    Usage,
    Occurs,
    Escape(Var),
    Class(Class, Ty),
}

impl Checker<'_> {
    /// Reports unless `actual` fits within `expected`, and says whether it does.
    pub(super) fn expect(&mut self, actual: &Ty, expected: &Ty, span: Span) -> bool {
        let Err(cause) = self.fit(actual, expected, Fit::Within) else { return true };
        let error = self.explain(cause, actual, expected, span);
        self.report(error);
        false
    }

    /// `deed` completes "only plain data can …".
    pub(super) fn expect_plain(&mut self, ty: &Ty, deed: &str, span: Span) {
        if self.constrain(ty, Class::Plain).is_err() {
            let message =
                format!("only plain data can {deed}, and {} is not plain", self.quote(ty));
            self.report(Diagnostic::error(span, message).help(PLAIN));
        }
    }

    pub(super) fn explain(
        &mut self,
        cause: Mismatch,
        actual: &Ty,
        expected: &Ty,
        span: Span,
    ) -> Diagnostic {
        if matches!(cause, Mismatch::Indexes(_) | Mismatch::Escape(_))
            && self.indexes == Indexes::Stated
        {
            self.indexes = Indexes::InConflict;
        }
        let [found, wanted] = self.quote_all([actual, expected]);
        let error =
            Diagnostic::error(span, format!("expected {wanted}, but this has type {found}"));
        match cause {
            Mismatch::Different(left, right) => match self.advice(&left, &right) {
                Some(advice) => error.help(advice),
                None if found.len().max(wanted.len()) < 40 => error,
                None => {
                    let [_, _, left, right] = self.quote_all([actual, expected, &left, &right]);
                    error.help(format!("{left} is not {right}"))
                }
            },
            Mismatch::Indexes(indexes) => {
                let printer = Printer::new(&self.program, self.place.module);
                match (printer.index(&indexes[0]), printer.index(&indexes[1])) {
                    (left, right) if left == right => {
                        error.help(format!("these are two different variables named `{left}`"))
                    }
                    (left, right) => error.help(format!(
                        "the indexes `{left}` and `{right}` differ; a type with `_` there accepts any index"
                    )),
                }
            }
            Mismatch::Usage => error.help(
                "a `->` function may copy or drop its argument, and a `-o` function may not; \
                 mark the parameter with `^` to make it linear",
            ),
            Mismatch::Occurs => Diagnostic::error(span, "this would need an infinite type, which occurs within itself")
                .label(format!("{wanted} would have to be the same as {found}"))
                .help("a function must recur at the same type; a process that recurs is written with `proc`, \
                           and other recursive types need a declaration"),
            Mismatch::Escape(var) => {
                Diagnostic::error(span, format!("the index `{}` would escape its scope", var.name))
                    .label(format!("this has type {found}"))
                    .related(var.span, "bound here")
                    .help("bind it as an index parameter, as in `fun f[k] …`, and annotate the types that mention it")
            }
            Mismatch::Class(Class::Number, ty) => {
                let message = format!("expected `int` or `real`, but this has type {}", self.quote(&ty));
                let error = Diagnostic::error(span, message);
                if *ty.kind() == TyKind::Base(Base::String) { error.help("`++` joins strings") } else { error }
            }
            Mismatch::Class(_, ty) => {
                let message = format!("expected plain data, but {} is not plain", self.quote(&ty));
                Diagnostic::error(span, message)
                    .label("this is compared, shown or used as an index")
                    .help(PLAIN)
            }
        }
    }

    fn advice(&mut self, found: &Ty, wanted: &Ty) -> Option<&'static str> {
        use TyKind::*;
        Some(match (found.kind(), wanted.kind()) {
            (Base(self::Base::Int), Base(self::Base::Real))
            | (Base(self::Base::Real), Base(self::Base::Int)) => {
                "`int` and `real` do not mix: `Real.of_int` and `Real.round` convert, and a \
                 function's arithmetic is on `int` unless a literal or annotation says `real`"
            }
            (Unknown(..), _) | (_, Unknown(..)) => {
                "a type variable in an annotation stands for any type, the same one throughout"
            }
            (Quantified(Quantifier::Exists, ..), _) => "a pattern `pack[?k] p` opens an `exists`",
            (Dual(pair), Base(self::Base::Bool)) if matches!(self.head(pair).kind(), Pair(..)) => {
                "`||` makes a connected pair; the logical operator is `or`"
            }
            (_, Dual(accepted)) if *accepted.kind() == *found.kind() => {
                "an output is accepted with `~x`"
            }
            (Bang(_), _) => "a `!` pattern takes the value out, as in `let {!x} = …`",
            (Monad(_), _) => "`let {x} = … in` runs a computation and binds its result",
            (Arrow(_), _) => "an argument may be missing",
            (Quantified(Quantifier::Forall, ..), _) => {
                "this takes an index first: apply it, as in `f[k]`, or expect a `forall`"
            }
            _ => return None,
        })
    }
}

const PLAIN: &str = "plain data is `int`, `real`, `bool`, `string`, `chan`, `1`, \
                     and tuples, sums and datatypes of plain data, unless another module keeps them opaque";
