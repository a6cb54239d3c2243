//! Patterns. From the loosest: `,`, `:` inside brackets, `::`, then constructors and prefixes.

use super::complaint::INDEX_OR_LIST;
use super::{Parse, Parser};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{ExprKind, Pattern, PatternKind, Side};
use crate::syntax::limits::MAX_PARTS;
use crate::syntax::token::Kind;

impl Parser<'_> {
    /// The pattern of a `let` or an arm: `a, b : int * int` annotates the whole.
    pub(super) fn binding_pattern(&mut self) -> Parse<Pattern> {
        self.annotated(|parser| parser.tuple_pattern(Self::cons_pattern))
    }

    /// A pattern in brackets: `(a : int, b : int)` annotates each part.
    pub(super) fn annotated_parts(&mut self) -> Parse<Pattern> {
        self.tuple_pattern(|parser| parser.annotated(Self::cons_pattern))
    }

    fn annotated(&mut self, pattern: fn(&mut Self) -> Parse<Pattern>) -> Parse<Pattern> {
        self.nested(|parser| {
            let start = parser.span();
            let pattern = pattern(parser)?;
            let Some(annotation) = parser.after(Kind::Colon, Self::ty)? else { return Ok(pattern) };
            Ok(parser.pattern_since(start, PatternKind::Annotated(Box::new(pattern), annotation)))
        })
    }

    fn tuple_pattern(&mut self, part: fn(&mut Self) -> Parse<Pattern>) -> Parse<Pattern> {
        let start = self.span();
        Ok(match <[Pattern; 1]>::try_from(self.commas(MAX_PARTS, part)?) {
            Ok([only]) => only,
            Err(parts) => self.pattern_since(start, PatternKind::Tuple(parts)),
        })
    }

    fn cons_pattern(&mut self) -> Parse<Pattern> {
        self.nested(|parser| {
            let start = parser.span();
            let head = parser.applied_pattern()?;
            let Some(tail) = parser.after(Kind::Cons, Self::cons_pattern)? else { return Ok(head) };
            Ok(parser.pattern_since(start, PatternKind::Cons(Box::new(head), Box::new(tail))))
        })
    }

    /// A constructor with its payload, a prefix form, or anything tighter.
    pub(super) fn applied_pattern(&mut self) -> Parse<Pattern> {
        let start = self.span();
        let inner = |parser: &mut Self| parser.nested(Self::applied_pattern).map(Box::new);
        let prefixed = |parser: &mut Self| {
            parser.bump();
            inner(parser)
        };
        let kind = match self.kind() {
            Kind::Inl => PatternKind::Inject(Side::Left, prefixed(self)?),
            Kind::Inr => PatternKind::Inject(Side::Right, prefixed(self)?),
            Kind::Fold if !matches!(self.ahead(1).kind, Kind::Equal | Kind::RightParen) => {
                PatternKind::Fold(prefixed(self)?)
            }
            Kind::Bang => PatternKind::Bang(prefixed(self)?),
            Kind::Caret => PatternKind::Linear(prefixed(self)?),
            Kind::Pack => PatternKind::Pack(self.witnesses()?, inner(self)?),
            Kind::Upper => {
                let mut constructor = self.constructor_pattern()?;
                if let PatternKind::Constructor { payload, .. } = &mut constructor
                    && (self.at_parameter() || self.at(Kind::Minus))
                {
                    *payload = Some(Box::new(self.atomic_pattern()?));
                }
                constructor
            }
            _ => return self.atomic_pattern(),
        };
        Ok(self.pattern_since(start, kind))
    }

    /// Whether an atomic pattern starts here.
    pub(super) fn at_parameter(&self) -> bool {
        use Kind::*;
        match self.kind() {
            Lower => !self.at_fresh_declaration(),
            Upper | Underscore | Number | True | False | StringStart | Binding | Error => true,
            LeftParen | LeftBracket | Bang | Caret => true,
            _ => false,
        }
    }

    pub(super) fn atomic_pattern(&mut self) -> Parse<Pattern> {
        self.nested(|parser| {
            let start = parser.span();
            if parser.at(Kind::LeftParen) && parser.ahead(1).kind != Kind::RightParen {
                return parser.enclosed_whole(Self::annotated_parts);
            }
            let kind = parser.atomic_pattern_kind()?;
            Ok(parser.pattern_since(start, kind))
        })
    }

    fn atomic_pattern_kind(&mut self) -> Parse<PatternKind> {
        let start = self.span();
        let prefixed = |parser: &mut Self| {
            parser.bump();
            parser.atomic_pattern().map(Box::new)
        };
        Ok(match (self.kind(), self.ahead(1).kind) {
            (Kind::Lower, _) => PatternKind::Variable(self.take_name()),
            (Kind::Upper, _) => self.constructor_pattern()?,
            (Kind::Bang, _) => PatternKind::Bang(prefixed(self)?),
            (Kind::Caret, _) => PatternKind::Linear(prefixed(self)?),
            (Kind::Number, _) | (Kind::Minus, Kind::Number) => {
                self.number().map_or(PatternKind::Error, PatternKind::Literal)
            }
            (Kind::True | Kind::False, _) => PatternKind::Literal(self.boolean()),
            (Kind::StringStart, _) => match self.string()? {
                ExprKind::Literal(text) => PatternKind::Literal(text),
                _ => {
                    let message = "a string in a pattern cannot have `${…}` in it";
                    self.errors.report(Diagnostic::error(self.since(start), message));
                    PatternKind::Error
                }
            },
            (Kind::LeftParen, _) => self.enclosed_whole(|_| Ok(PatternKind::Unit))?,
            (Kind::LeftBracket, Kind::RightBracket) => {
                self.enclosed_whole(|_| Ok(PatternKind::List(Vec::new())))?
            }
            (Kind::LeftBracket, _) => PatternKind::List(
                self.enclosed_whole(|parser| parser.commas(MAX_PARTS, Self::cons_pattern))?,
            ),
            (Kind::Binding, _) => {
                let message = "`?` binds a name only among indexes";
                return Err(self.fail(Diagnostic::error(start, message).help(INDEX_OR_LIST)));
            }
            _ if self.eat(Kind::Underscore) => PatternKind::Wildcard,
            _ => return Err(self.expected_binding("a pattern")),
        })
    }

    /// A constructor or an atom with its indexes, but no payload.
    fn constructor_pattern(&mut self) -> Parse<PatternKind> {
        let (path, case) = self.path();
        if case != Kind::Upper {
            let message = "a pattern cannot name another module's value";
            let help = "bind a variable, and compare it in a `when` guard";
            return Err(self.fail(Diagnostic::error(path.span(), message).help(help)));
        }
        let indexes = if self.at_index() { self.indexes()? } else { Vec::new() };
        Ok(PatternKind::Constructor { path, indexes, payload: None })
    }

    fn pattern_since(&self, start: Span, kind: PatternKind) -> Pattern {
        Pattern { kind, span: self.since(start) }
    }
}
