//! From tokens to declarations, by recursive descent, with Pratt's *Top Down Operator Precedence*
//! for the operators of terms and types. The parser never goes back over a token.
//!
//! This file is the cursor. `recovery` says what happens after an error, and `depth` keeps the
//! tree within its limits. The other files are the grammar.

mod atom;
mod complaint;
mod control;
mod declaration;
mod depth;
mod expr;
mod function;
mod pattern;
mod procedure;
mod process;
mod recovery;
mod types;

use super::Errors;
use super::ast::{Declaration, Expr, ExprKind, Name, Path};
use super::token::{Gap, Kind, Token};
use crate::source::Span;
use depth::Depth;
use recovery::Health;

pub fn parse(text: &str, tokens: &[Token], comments: &[Span]) -> (Vec<Declaration>, Errors) {
    let mut parser = Parser {
        text,
        tokens,
        comments,
        position: 0,
        context: Context::default(),
        depth: Depth::default(),
        health: Health::Sound,
        errors: Errors::default(),
    };
    (parser.declarations(), parser.errors)
}

struct Parser<'a> {
    text: &'a str,
    tokens: &'a [Token],
    comments: &'a [Span],
    position: usize,
    context: Context,
    depth: Depth,
    health: Health,
    errors: Errors,
}

/// The tokens that end an expression here, though elsewhere they would continue it. Brackets, and
/// pairs such as `let … in`, start afresh.
#[derive(Clone, Copy, Default)]
struct Context {
    /// In a list or among indexes.
    ends_at_comma: bool,
    /// In the body of a rule.
    ends_at_rule: bool,
    /// In the guard of a clause: the position of the `=` before its body.
    ends_at_position: Option<usize>,
    /// In the guard of a procedure's clause, which `<-` ends.
    ends_at_neck: bool,
    /// Between `let`, `for` or `use` and its `in`.
    ends_at_in: bool,
}

/// An error has been reported, and the parser has not yet found its place again.
struct Failed;

type Parse<T> = Result<T, Failed>;

impl<'a> Parser<'a> {
    fn ahead(&self, distance: usize) -> Token {
        self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    fn token(&self) -> Token {
        self.ahead(0)
    }

    fn previous(&self) -> Token {
        self.tokens[self.position.saturating_sub(1)]
    }

    fn kind(&self) -> Kind {
        self.token().kind
    }

    fn span(&self) -> Span {
        self.token().span
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn written(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }

    fn at(&self, kind: Kind) -> bool {
        self.kind() == kind
    }

    /// Whether the next token is `word`, which is not reserved.
    fn at_word(&self, word: &str) -> bool {
        self.at(Kind::Lower) && self.written(self.span()) == word
    }

    /// At a `[` with no space before it.
    fn at_index(&self) -> bool {
        self.at(Kind::LeftBracket) && self.token().gap == Gap::None
    }

    fn bump(&mut self) -> Token {
        let token = self.token();
        self.position += usize::from(token.kind != Kind::EndOfFile);
        if token.kind == Kind::Error {
            self.health = self.health.max(Health::Damaged);
        }
        token
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.bump();
        }
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.at_word(word) && self.eat(Kind::Lower)
    }

    /// `,`, or `⊗` between terms.
    fn eat_comma(&mut self) -> bool {
        self.eat(Kind::Comma) || self.eat(Kind::Tensor)
    }

    fn expect(&mut self, kind: Kind) -> Parse<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.expected(&format!("`{}`", kind.spelling()))) }
    }

    /// What `parse` reads after `kind`, if that is next.
    fn after<T>(
        &mut self,
        kind: Kind,
        parse: impl FnOnce(&mut Self) -> Parse<T>,
    ) -> Parse<Option<T>> {
        self.eat(kind).then(|| parse(self)).transpose()
    }

    fn within<T>(&mut self, context: Context, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = parse(self);
        self.context = outer;
        result
    }

    /// One or more of `part`, with commas between them.
    fn commas<T>(
        &mut self,
        limit: usize,
        mut part: impl FnMut(&mut Self) -> Parse<T>,
    ) -> Parse<Vec<T>> {
        let mut parts = vec![part(self)?];
        while self.eat_comma() {
            self.room_for_another(&parts, limit)?;
            parts.push(part(self)?);
        }
        Ok(parts)
    }

    fn take_name(&mut self) -> Name {
        let span = self.bump().span;
        Name { text: self.written(span).into(), span }
    }

    fn name(&mut self, kind: Kind, role: &str) -> Parse<Name> {
        if self.at(kind) { Ok(self.take_name()) } else { Err(self.expected_name(kind, role)) }
    }

    /// `name`, `Name`, `Module.name` or `Module.Name`, and whether it ends in `Lower` or `Upper`.
    fn path(&mut self) -> (Path, Kind) {
        let (dot, last) = (self.ahead(1), self.ahead(2));
        let qualified = self.at(Kind::Upper)
            && (dot.kind, dot.gap, last.gap) == (Kind::Dot, Gap::None, Gap::None)
            && (matches!(last.kind, Kind::Lower | Kind::Upper) || last.kind.is_keyword());
        let module = qualified.then(|| {
            let module = self.take_name();
            self.bump();
            module
        });
        let case = if self.at(Kind::Upper) { Kind::Upper } else { Kind::Lower };
        (Path { module, name: self.take_name() }, case)
    }

    fn error_since(&self, start: Span) -> Expr {
        Expr { kind: ExprKind::Error, span: self.since(start) }
    }
}
