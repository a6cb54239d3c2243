//! What the parser says about a token that does not belong.

use super::{Failed, Parse, Parser};
use crate::source::{Diagnostic, Span};
use crate::syntax::token::{Gap, Kind, Token};

pub const INDEX_OR_LIST: &str = "`f[k]`, with no space, has an index; `f [k]` has a list";

impl Parser<'_> {
    pub(super) fn expected(&mut self, wanted: &str) -> Failed {
        self.fail(self.mismatch(wanted, self.habit()))
    }

    pub(super) fn expected_with_help(&mut self, wanted: &str, help: &str) -> Failed {
        self.fail(self.mismatch(wanted, Some(help)))
    }

    pub(super) fn expected_name(&mut self, kind: Kind, role: &str) -> Failed {
        let help = match (kind, self.kind()) {
            (Kind::Lower, Kind::Upper) => "the names of values and types start in lower case",
            (Kind::Upper, Kind::Lower) => "constructors, atoms and modules start in upper case",
            (Kind::Lower, Kind::TypeVariable) => "a type's parameters follow its name: `tree 'a`",
            _ => return self.expected_binding(role),
        };
        self.expected_with_help(role, help)
    }

    /// For a place where a new name could have stood.
    pub(super) fn expected_binding(&mut self, wanted: &str) -> Failed {
        if !self.kind().is_keyword() || self.at_fresh_declaration() {
            return self.expected(wanted);
        }
        let help = format!("`{}` is a reserved word", self.kind().spelling());
        // Skipping would take the word for the start or the end of a form.
        let error = self.mismatch(wanted, Some(&help));
        self.abandon(error)
    }

    /// The token that closes `opener` should have been next.
    pub(super) fn unclosed(&mut self, opener: Token) -> Failed {
        let closer = opener.kind.closer().map_or("", Kind::spelling);
        let help = match (opener.kind, self.kind()) {
            (Kind::LeftBracket, Kind::Semicolon) => Some("`,` separates the elements of a list"),
            (Kind::LeftBracket, Kind::Colon) => Some(INDEX_OR_LIST),
            _ => self.habit(),
        };
        let note = format!("this `{}` needs its `{closer}`", opener.kind.spelling());
        self.fail(self.mismatch(&format!("`{closer}`"), help).related(opener.span, note))
    }

    /// `=>`, for which `->` is reported and accepted.
    pub(super) fn fat_arrow(&mut self) -> Parse<()> {
        if !self.at(Kind::Arrow) {
            return self.expect(Kind::FatArrow);
        }
        self.errors.report(self.mismatch("`=>`", Some("`->` is only for types")));
        self.bump();
        Ok(())
    }

    /// Whether indexes follow, where no list could: a space before them is reported and accepted.
    pub(super) fn at_index_only(&mut self) -> bool {
        if self.at(Kind::LeftBracket) && !self.at_index() {
            let error = Diagnostic::error(self.span(), "there must be no space before indexes");
            self.errors.report(error.help(INDEX_OR_LIST));
        }
        self.at(Kind::LeftBracket)
    }

    fn mismatch(&self, wanted: &str, help: Option<&str>) -> Diagnostic {
        // What is missing at the end of a declaration belongs there, not at the start of the next.
        let end = self.previous().span.end;
        let after_previous = Span { start: end, end, ..self.span() };
        let (span, found) = match self.kind() {
            Kind::EndOfFile => (after_previous, "the end of the file".to_owned()),
            _ if self.at_fresh_declaration() => (after_previous, "the next declaration".to_owned()),
            Kind::StringStart => (self.span(), "a string".to_owned()),
            _ => (self.span(), format!("`{}`", self.written(self.span()))),
        };
        let error = Diagnostic::error(span, format!("expected {wanted}, found {found}"));
        help.into_iter().fold(error, Diagnostic::help)
    }

    /// Advice, if the tokens here are what another language would have.
    fn habit(&self) -> Option<&'static str> {
        use Kind::*;
        let previous = self.previous();
        Some(match (previous.kind, self.kind()) {
            (Lower, _) if self.written(previous.span) == "with" => "write `case … of | p => … end`",
            (Semicolon, _) if self.at_closer() => "`;` goes between steps, not after the last",
            (LeftBrace, RightBrace) => "a block that does nothing is written `{ () }`",
            (Number, Dot) => "a `real` has digits on both sides of its point: `1.0`",
            (Plus | Minus | Star | Slash, Dot) => "`+ - * /` work on `real` as well as on `int`",
            (Lower | RightParen, Dot) => "only a module's name comes before `.`: `List.map f xs`",
            (_, Caret) => "`++` joins strings; `^` marks a linear variable where it is bound",
            (_, Par) => "the logical operator is `or`; `(a || b)` is a connected pair",
            (_, Connect) => "`t <=> u` is a goal: it stands after `<-` or `call`",
            (_, Colon) => "a term with its type is written in brackets: `(e : int)`",
            (_, Inl | Inr | Fold | Pack | Pi1 | Pi2 | Fail | Not) => {
                "as an argument, this form needs brackets around it"
            }
            (_, Fun) if self.token().gap != Gap::Margin => {
                "a function with no name is written `fn x => …`, and a local one `let fun f x = …`"
            }
            _ => return None,
        })
    }
}
