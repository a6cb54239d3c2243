//! The parser's place in the tokens, and how it complains and recovers.

use super::ast::{Name, RunOn};
use super::lexer::{Kind, Token, lex};
use crate::source::{Diagnostic, Diagnostics, FileId, Span};

/// An error has been reported, and the item is given up.
pub struct Abandoned;

pub type Parse<T> = Result<T, Abandoned>;

pub struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    position: usize,
    pub(super) diagnostics: &'a mut Diagnostics,
    /// How many terms are open.
    pub(super) nesting: usize,
    /// How far the line on which the current item starts is indented.
    margin: usize,
    pub(super) run_on: Option<RunOn>,
}

impl<'a> Parser<'a> {
    pub fn new(file: FileId, text: &'a str, diagnostics: &'a mut Diagnostics) -> Self {
        let tokens = lex(file, text);
        Self { text, tokens, position: 0, diagnostics, nesting: 0, margin: 0, run_on: None }
    }

    fn token(&self, ahead: usize) -> &Token {
        &self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    pub(super) fn peek(&self) -> &Kind {
        &self.token(0).kind
    }

    pub(super) fn peek_second(&self) -> &Kind {
        &self.token(1).kind
    }

    pub(super) fn span(&self) -> Span {
        self.token(0).span
    }

    pub(super) fn last_span(&self) -> Span {
        self.tokens[self.position.saturating_sub(1)].span
    }

    pub(super) fn written(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }

    pub(super) fn advance(&mut self) -> Span {
        let span = self.span();
        self.position += usize::from(*self.peek() != Kind::End);
        span
    }

    pub(super) fn eat(&mut self, kind: &Kind) -> bool {
        let is_next = self.peek() == kind;
        if is_next {
            self.advance();
        }
        is_next
    }

    /// The next token, whatever it is, as a name.
    pub(super) fn take_name(&mut self) -> Name {
        let span = self.advance();
        Name { text: self.written(span).into(), span }
    }

    pub(super) fn start_item(&mut self) {
        self.margin = self.token(0).indent.unwrap_or(self.margin);
        (self.nesting, self.run_on) = (0, None);
    }

    /// The empty span after the last token.
    pub(super) fn gap(&self) -> Span {
        let last = self.last_span();
        Span { start: last.end, ..last }
    }

    /// Called before an argument.
    pub(super) fn note_run_on(&mut self) {
        if self.token(0).indent.is_some_and(|indent| indent <= self.margin) {
            let run_on = RunOn { gap: self.gap(), next: self.span() };
            self.run_on.get_or_insert(run_on);
        }
    }

    /// Whether what comes next can only be a new item, or the end.
    pub(super) fn is_between_items(&self) -> bool {
        match self.peek() {
            Kind::Hash | Kind::End => true,
            Kind::Name => self.token(0).indent.is_some() && *self.peek_second() == Kind::Colon,
            _ => false,
        }
    }

    pub(super) fn abandon(&mut self, error: Diagnostic) -> Abandoned {
        self.diagnostics.report(error);
        Abandoned
    }

    pub(super) fn expected(&mut self, what: &str) -> Abandoned {
        self.expected_with(what, |error| error)
    }

    /// Text that is no token is reported as that, and not as a surprise.
    pub(super) fn expected_with(
        &mut self,
        what: &str,
        explain: impl FnOnce(Diagnostic) -> Diagnostic,
    ) -> Abandoned {
        let error = match self.peek() {
            Kind::Invalid(error) => (**error).clone(),
            _ => explain(self.expectation(what)),
        };
        self.abandon(error)
    }

    fn expectation(&self, what: &str) -> Diagnostic {
        let found = match self.peek() {
            Kind::End => {
                return Diagnostic::error(
                    self.gap(),
                    format!("expected {what}, but the text ends"),
                );
            }
            Kind::String(_) => "a string".to_owned(),
            _ => format!("`{}`", self.written(self.span())),
        };
        let error = Diagnostic::error(self.span(), format!("expected {what}, but found {found}"));
        match (self.written(self.last_span()), self.written(self.span())) {
            (">", "=") => error.help("the only comparison is `>`"),
            ("*", ")") => error.help("no comment is open here"),
            (_, ":") => error.help("a declaration is one name, `:` and a type, as in `z : nat.`"),
            (_, "\\") => error.help("a lambda is a name, `\\` and a body, as in `x\\ s x`"),
            _ => error,
        }
    }

    /// Skips the rest of an item that has an error.
    pub(super) fn recover(&mut self) {
        while !self.is_between_items() && !self.eat(&Kind::Dot) {
            self.advance();
        }
    }
}
