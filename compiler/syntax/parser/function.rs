//! The clauses and parameters of functions.

use super::complaint::INDEX_OR_LIST;
use super::expr::Level;
use super::{Context, Parse, Parser};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Binder, Clause, Expr, Name, Param};
use crate::syntax::limits::MAX_PARTS;
use crate::syntax::token::Kind;

impl Parser<'_> {
    /// What follows `fun name` or `proc name`.
    pub(super) fn clauses(&mut self, keyword: Kind, name: &Name) -> Parse<Vec<Clause>> {
        if keyword == Kind::Fun && matches!(self.kind(), Kind::Equal | Kind::Colon) {
            let help = format!("write `fun {} () = …`, or declare a value with `val`", name.text);
            return Err(self.expected_with_help("a parameter", &help));
        }
        let mut clauses = vec![self.clause(name.span)?];
        while self.eat(Kind::Bar) {
            if !self.eat_word(&name.text) {
                let help = "each clause starts with the name of the function";
                return Err(self.expected_with_help(&format!("`{}`", name.text), help));
            }
            clauses.push(self.clause(self.previous().span)?);
        }
        Ok(clauses)
    }

    fn clause(&mut self, start: Span) -> Parse<Clause> {
        let params = self.parameters()?;
        let mut result = self.after(Kind::Colon, Self::ty)?;
        let guard = self.after(Kind::When, Self::clause_guard)?;
        if result.is_none() {
            result = self.after(Kind::Colon, Self::ty)?;
        }
        match self.kind() {
            Kind::Equal => self.bump(),
            Kind::Arrow => {
                let help = "the type of the result follows `:`, as in `fun f x : int = …`";
                return Err(self.expected_with_help("`=`", help));
            }
            _ if result.is_none() && guard.is_none() => {
                return Err(self.expected_binding("a parameter or `=`"));
            }
            _ => return Err(self.expected("`=`")),
        };
        let body = self.expr()?;
        Ok(Clause { params, guard, result, body, span: self.since(start) })
    }

    fn clause_guard(&mut self) -> Parse<Expr> {
        let context = Context { ends_at_position: self.end_of_guard(), ..Context::default() };
        self.within(context, |parser| parser.expr_at(Level::With))
    }

    /// Finds the `=` between a clause's guard and its body, as in `fun f n when n mod 2 = 0 = 1`.
    /// It is the first that follows a whole comparison, or else the last before anything that
    /// only a body would have.
    fn end_of_guard(&self) -> Option<usize> {
        use Kind::*;
        let (mut last_equal, mut compared, mut brackets) = (None, false, 0_usize);
        for (position, token) in self.tokens.iter().enumerate().skip(self.position) {
            match token.kind {
                Fun if brackets == 0 || last_equal.is_some() => break,
                Import | Type | Datatype | Rectype | Atom | Val | Proc | Pub => break,
                kind if kind.opens_bracket() => brackets += 1,
                kind if kind.closes_bracket() && brackets > 0 => brackets -= 1,
                _ if brackets > 0 => {}
                Equal if compared => return Some(position),
                Equal => (last_equal, compared) = (Some(position), true),
                NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual => compared = true,
                And | Or => compared = false,
                Colon => return None,
                Bar | Comma | Semicolon | In => break,
                Lower if self.is_declaration_at(position - self.position) => break,
                kind if kind.closes_bracket() => break,
                kind if kind.is_open_ended() && last_equal.is_some() => break,
                _ => {}
            }
        }
        last_equal
    }

    pub(super) fn parameters(&mut self) -> Parse<Vec<Param>> {
        let mut params = Vec::new();
        while self.at_parameter() {
            self.room_for_another(&params, MAX_PARTS)?;
            if self.at_index() {
                params.extend(self.index_binders()?.into_iter().map(Param::Index));
            } else {
                params.push(Param::Value(self.atomic_pattern()?));
            }
        }
        Ok(params)
    }

    /// `[a, b : chan]`.
    pub(super) fn index_binders(&mut self) -> Parse<Vec<Binder>> {
        self.enclosed_whole(|parser| {
            parser.some_index()?;
            parser.commas(MAX_PARTS, Self::binder)
        })
    }

    /// Refuses `f[]`, which is a list that lacks its space.
    pub(super) fn some_index(&mut self) -> Parse<()> {
        if !self.at(Kind::RightBracket) {
            return Ok(());
        }
        let span = self.previous().span.to(self.span());
        Err(self.fail(Diagnostic::error(span, "these brackets hold no index").help(INDEX_OR_LIST)))
    }

    pub(super) fn binder(&mut self) -> Parse<Binder> {
        let name = self.name(Kind::Lower, "the name of an index")?;
        Ok(Binder { name, sort: self.after(Kind::Colon, Self::ty)? })
    }
}
