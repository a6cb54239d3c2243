//! Declarations, clauses and directives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::Operator;
use super::ast::{Include, Item, ItemKind, Mode, Name};
use super::lexer::Kind;
use super::parser::{Parse, Parser};
use crate::lollimon::program::Multiplicity;
use crate::resolve::nearest;
use crate::source::{Diagnostic, Span};
use crate::syntax::limits::MAX_ERRORS;

const DIRECTIVES: [&str; 8] =
    ["query", "linear", "affine", "include", "load", "fair", "unordered", "mode"];

pub fn missing_dot(gap: Span) -> Diagnostic {
    Diagnostic::error(gap, "expected `.` at the end of this item").label("a `.` is missing here")
}

impl Parser<'_> {
    pub fn items(mut self) -> Vec<Item> {
        let mut items = Vec::new();
        while *self.peek() != Kind::End && self.diagnostics.error_count() < MAX_ERRORS {
            self.start_item();
            if self.item(&mut items).is_err() {
                self.recover();
            }
        }
        items
    }

    pub fn lone_query(mut self, limit: Option<u64>) -> Parse<Item> {
        let goal = self.term()?;
        self.eat(&Kind::Dot);
        if *self.peek() != Kind::End {
            return Err(self.expected("the end of the goal"));
        }
        let span = goal.span;
        let kind = ItemKind::Query { expected: None, limit, attempts: 1, goal };
        Ok(Item { kind, span, run_on: None })
    }

    fn item(&mut self, items: &mut Vec<Item>) -> Parse<()> {
        let start = self.span();
        let kind = match (self.peek(), self.peek_second()) {
            (Kind::Hash, _) => self.directive(items)?,
            (Kind::Name, Kind::Colon) => self.declaration()?,
            (Kind::Operator(operator), Kind::Colon) if operator.is_declarable() => {
                self.declaration()?
            }
            _ => ItemKind::Clause(Multiplicity::Unrestricted, self.term()?),
        };
        if self.is_between_items() {
            return Err(self.abandon(missing_dot(self.gap())));
        }
        if !self.eat(&Kind::Dot) {
            return Err(self.expected("`.`"));
        }
        items.push(Item { kind, span: start.to(self.last_span()), run_on: self.run_on });
        Ok(())
    }

    fn declaration(&mut self) -> Parse<ItemKind> {
        let name = self.take_name();
        self.advance();
        Ok(ItemKind::Declaration { name, classifier: self.term()? })
    }

    fn directive(&mut self, items: &mut Vec<Item>) -> Parse<ItemKind> {
        let hash = self.advance();
        let word = self.name("a directive, such as `#query`")?;
        let span = hash.to(word.span);
        Ok(match &*word.text {
            "query" => ItemKind::Query {
                expected: Some(self.count("how many solutions to expect")?),
                limit: Some(self.count("how many solutions to look for")?),
                attempts: self.count("how many times to try")?,
                goal: self.term()?,
            },
            "linear" => ItemKind::Clause(Multiplicity::Linear, self.term()?),
            "affine" => ItemKind::Clause(Multiplicity::Affine, self.term()?),
            "include" => self.include()?,
            "load" => {
                items.push(Item { kind: ItemKind::Reset, span, run_on: None });
                self.include()?
            }
            "fair" => ItemKind::Fair(self.name("a predicate")?),
            "unordered" => ItemKind::Unordered(self.name("a predicate")?),
            "mode" => ItemKind::Mode { predicate: self.name("a predicate")?, modes: self.modes()? },
            other => {
                let help = match nearest(other, DIRECTIVES.into_iter()) {
                    Some(meant) => format!("did you mean `#{meant}`?"),
                    None => format!("the directives are `#{}`", DIRECTIVES.join("`, `#")),
                };
                let error = Diagnostic::error(span, format!("there is no directive `#{other}`"));
                return Err(self.abandon(error.help(help)));
            }
        })
    }

    fn name(&mut self, what: &str) -> Parse<Name> {
        if *self.peek() == Kind::Name { Ok(self.take_name()) } else { Err(self.expected(what)) }
    }

    fn count(&mut self, what: &str) -> Parse<u64> {
        let Ok(count) = self.written(self.span()).parse() else {
            let help = "`#query E L A G.` expects E solutions of G, looks for at most L, and tries \
                        up to A times";
            return Err(self.expected_with(&format!("a number, for {what}"), |it| it.help(help)));
        };
        self.advance();
        Ok(count)
    }

    fn include(&mut self) -> Parse<ItemKind> {
        let Kind::String(bytes) = self.peek() else {
            return Err(self.expected("a file's name in double quotes"));
        };
        let path = OsStr::from_bytes(bytes).into();
        Ok(ItemKind::Include(Include { path, span: self.advance() }))
    }

    /// The names after the signs are only for the reader.
    fn modes(&mut self) -> Parse<Vec<Mode>> {
        let mut modes = Vec::new();
        while *self.peek() != Kind::Dot && !self.is_between_items() {
            modes.push(match *self.peek() {
                Kind::Operator(Operator::ADD) => Mode::Input,
                // `-out` starts with the token `-o`.
                Kind::Operator(Operator::SUBTRACT | Operator::LOLLI) => Mode::Output,
                Kind::Operator(Operator::MULTIPLY) => Mode::Unconstrained,
                _ => return Err(self.expected("`+`, `-`, `*` or `.`")),
            });
            self.advance();
            if !self.is_between_items() {
                self.eat(&Kind::Name);
            }
        }
        Ok(modes)
    }
}
