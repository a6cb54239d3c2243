//! The expressions that need no brackets to be an argument: names, literals and closed forms.

use super::expr::Level;
use super::{Context, Parse, Parser};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Expr, ExprKind, Literal, Name};
use crate::syntax::limits::{MAX_ELEMENTS, MAX_PARTS};
use crate::syntax::literal::{self, Sign};
use crate::syntax::token::Kind;

impl Parser<'_> {
    pub(super) fn at_atom(&self) -> bool {
        use Kind::*;
        match self.kind() {
            Lower => !self.at_declaration(),
            Upper | Number | True | False | StringStart | Binding | Underscore | Error => true,
            Proc => !self.at_declaration(),
            LeftParen | LeftBracket | LeftBrace | Case | Select => true,
            _ => false,
        }
    }

    pub(super) fn atom(&mut self) -> Parse<Expr> {
        let start = self.span();
        let kind = match self.kind() {
            _ if self.at_fresh_declaration() => return Err(self.expected("an expression")),
            Kind::Lower | Kind::Upper => Some(match self.path() {
                (path, Kind::Upper) => ExprKind::Constructor(path),
                (path, _) => ExprKind::Variable(path),
            }),
            Kind::Number => self.number().map(ExprKind::Literal),
            Kind::True | Kind::False => Some(ExprKind::Literal(self.boolean())),
            Kind::StringStart => Some(self.string()?),
            Kind::Binding => {
                let span = self.bump().span;
                Some(ExprKind::Binding(Name { text: self.written(span)[1..].into(), span }))
            }
            Kind::Underscore => self.eat(Kind::Underscore).then_some(ExprKind::Wildcard),
            Kind::Error => self.eat(Kind::Error).then_some(ExprKind::Error),
            Kind::LeftParen => return self.parenthesised(),
            Kind::LeftBracket => self.enclosed(Self::elements)?.map(ExprKind::List),
            Kind::LeftBrace => self.enclosed(Self::boxed_expr)?.map(ExprKind::Block),
            Kind::Case => Some(self.case()?),
            Kind::Proc => Some(self.nameless_procedure()?),
            Kind::Select => Some(self.select()?),
            _ => return Err(self.expected("an expression")),
        };
        Ok(Expr { kind: kind.unwrap_or(ExprKind::Error), span: self.since(start) })
    }

    /// Brackets that only group are left out of the span of what they hold.
    fn parenthesised(&mut self) -> Parse<Expr> {
        let start = self.span();
        let inside = self.enclosed(|parser| {
            if parser.at(Kind::RightParen) {
                return Ok(Expr { kind: ExprKind::Unit, span: start.to(parser.span()) });
            }
            let expr = parser.expr()?;
            let kind = match parser.after(Kind::Colon, Self::ty)? {
                Some(annotation) => ExprKind::Annotated(Box::new(expr), annotation),
                None => return Ok(expr),
            };
            Ok(Expr { kind, span: start.to(parser.span()) })
        })?;
        Ok(inside.unwrap_or_else(|| self.error_since(start)))
    }

    fn elements(&mut self) -> Parse<Vec<Expr>> {
        if self.at(Kind::RightBracket) { Ok(Vec::new()) } else { self.separated(MAX_ELEMENTS) }
    }

    /// `[a, ?b, _]`, in a type or a pattern.
    pub(super) fn indexes(&mut self) -> Parse<Vec<Expr>> {
        self.enclosed_whole(Self::index_list)
    }

    pub(super) fn index_list(&mut self) -> Parse<Vec<Expr>> {
        self.some_index()?;
        self.separated(MAX_PARTS)
    }

    fn separated(&mut self, limit: usize) -> Parse<Vec<Expr>> {
        let context = Context { ends_at_comma: true, ..Context::default() };
        self.within(context, |parser| parser.commas(limit, |parser| parser.expr_at(Level::With)))
    }

    pub(super) fn boolean(&mut self) -> Literal {
        Literal::Bool(self.bump().kind == Kind::True)
    }

    /// A number, with its `-` if it has one. Gives `None` for one that has been reported.
    pub(super) fn number(&mut self) -> Option<Literal> {
        let start = self.span();
        let sign = if self.eat(Kind::Minus) { Sign::Negative } else { Sign::Positive };
        let digits = self.bump().span;
        literal::number(sign, self.written(digits))
            .map_err(|message| self.errors.report(Diagnostic::error(self.since(start), message)))
            .ok()
    }

    pub(super) fn string(&mut self) -> Parse<ExprKind> {
        self.bump();
        let (mut pieces, mut inserts) = (Vec::new(), false);
        while !self.eat(Kind::StringEnd) {
            self.room_for_another(&pieces, MAX_PARTS)?;
            let start = self.span();
            pieces.push(match self.kind() {
                Kind::Text => self.text_piece(),
                Kind::Insertion => {
                    inserts = true;
                    self.enclosed(Self::expr)?.unwrap_or_else(|| self.error_since(start))
                }
                _ => return Err(self.expected("the end of the string")),
            });
        }
        Ok(match inserts {
            true => ExprKind::Interpolation(pieces),
            false => {
                pieces.pop().map_or(ExprKind::Literal(Literal::String("".into())), |text| text.kind)
            }
        })
    }

    fn text_piece(&mut self) -> Expr {
        let span = self.bump().span;
        let text = literal::unescape(self.written(span), |bytes| {
            let (start, end) = (span.start + bytes.start as u32, span.start + bytes.end as u32);
            let escape = Span { start, end, ..span };
            let message = format!("`{}` does not stand for a character", self.written(escape));
            self.errors.report(Diagnostic::error(escape, message).help(literal::ESCAPES));
        });
        Expr { kind: ExprKind::Literal(Literal::String(text.into())), span }
    }
}
