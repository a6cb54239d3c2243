//! Finding the place again after an error.
//!
//! A form that waits for a closing token catches a failure inside it, and skips to that token. In
//! `f (1 + * 2) (3 +)` the first `(` skips to its `)` and stands for an `Error` node, so the second
//! mistake is found too. If the token never comes, the enclosing form skips on from there, and in
//! the end the declaration skips to the next one that starts in the first column.

use super::{Context, Failed, Parse, Parser};
use crate::source::Diagnostic;
use crate::syntax::token::{Gap, Kind, Token};

/// The state of the declaration being parsed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    Sound,
    /// Tokens have been skipped.
    Damaged,
    /// Nothing more is to be learnt from it.
    Abandoned,
}

impl Parser<'_> {
    /// Reports an error at the next token, unless it follows from an earlier one.
    pub(super) fn fail(&mut self, error: Diagnostic) -> Failed {
        if !self.at(Kind::Error) && self.previous().kind != Kind::Error {
            self.errors.report(error);
        }
        self.health = self.health.max(Health::Damaged);
        Failed
    }

    /// Reports an error after which the rest of the declaration is skipped.
    pub(super) fn abandon(&mut self, error: Diagnostic) -> Failed {
        self.errors.report(error);
        self.health = Health::Abandoned;
        Failed
    }

    /// Whether a closing token that is missing or stray here may be due to an earlier error.
    pub(super) fn may_be_unbalanced(&self) -> bool {
        self.health != Health::Sound && self.at_closer()
    }

    pub(super) fn at_closer(&self) -> bool {
        self.kind().closes_bracket()
            || matches!(self.kind(), Kind::In | Kind::To | Kind::Bar | Kind::EndOfFile)
            || self.at_fresh_declaration()
    }

    pub(super) fn at_fresh_declaration(&self) -> bool {
        self.token().gap == Gap::Margin && self.at_declaration()
    }

    /// Parses an opening token, what is inside, and the closing token. Gives `None` if the inside
    /// was wrong but the closing token was found.
    pub(super) fn enclosed<T>(
        &mut self,
        inside: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Parse<Option<T>> {
        let opener = self.bump();
        let inside = self.up_to(opener, opener.kind.closer().as_slice(), inside)?;
        self.bump();
        Ok(inside)
    }

    /// Like [`Self::enclosed`], for what binds names: an `Error` node in their place would make
    /// each of their uses an error too.
    pub(super) fn enclosed_whole<T>(
        &mut self,
        inside: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Parse<T> {
        self.enclosed(inside)?.ok_or(Failed)
    }

    /// Parses a part of the form that `opener` began, and stops at one of `closers`.
    pub(super) fn up_to<T>(
        &mut self,
        opener: Token,
        closers: &[Kind],
        part: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Parse<Option<T>> {
        let context = Context { ends_at_in: closers.contains(&Kind::In), ..Context::default() };
        if let Ok(part) = self.within(context, part) {
            if closers.contains(&self.kind()) {
                return Ok(Some(part));
            }
            if !self.may_be_unbalanced() {
                self.unclosed(opener);
            }
        }
        self.skip_to(closers).map(|()| None)
    }

    /// Skips whole forms until one of `wanted`. Fails at a token that an enclosing form may want.
    fn skip_to(&mut self, wanted: &[Kind]) -> Parse<()> {
        let mut awaited = Vec::new();
        loop {
            let kind = self.kind();
            if self.health == Health::Abandoned
                || kind == Kind::EndOfFile
                || self.at_fresh_declaration()
            {
                return Err(Failed);
            }
            if kind.closes_bracket() {
                while awaited.pop_if(|closer: &mut Kind| !closer.closes_bracket()).is_some() {}
            }
            match awaited.last() {
                None if wanted.contains(&kind) => return Ok(()),
                None if kind.closes_bracket() => return Err(Failed),
                Some(&closer) if closer == kind || kind.closes_bracket() => _ = awaited.pop(),
                _ => awaited.extend(kind.closer()),
            }
            self.bump();
        }
    }

    pub(super) fn skip_to_declaration(&mut self) {
        while !self.at(Kind::EndOfFile) && !self.at_fresh_declaration() {
            self.bump();
        }
    }
}
