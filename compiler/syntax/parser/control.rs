//! The forms of terms and of the monad that start with a keyword: `let`, `fn`, `if`, `case`, `rec`
//! and `priv`.

use super::expr::Level;
use super::{Context, Parse, Parser};
use crate::source::Diagnostic;
use crate::syntax::ast::{Arm, Expr, ExprKind, Function, Pattern, PatternKind};
use crate::syntax::limits::MAX_PARTS;
use crate::syntax::token::{Kind, Token};

/// What stands between `let` and `in`.
enum Definition {
    Value(Box<Pattern>, Box<Expr>),
    Monadic(Box<Pattern>, Box<Expr>),
    Functions(Vec<Function>),
}

/// How many tokens after `match` its `with` is looked for.
const MATCH_LOOKAHEAD: usize = 32;

impl Parser<'_> {
    pub(super) fn open_ended(&mut self) -> Parse<ExprKind> {
        match self.kind() {
            Kind::Let => self.let_in(),
            Kind::Fn => self.lambda(),
            Kind::If => self.conditional(),
            Kind::Rec => self.rec(),
            Kind::Priv => self.private(),
            Kind::Link => self.link(),
            Kind::On => self.on(),
            Kind::Rule => self.rules(),
            Kind::For => self.for_each(),
            Kind::Use => self.use_in(),
            _ => Err(self.expected("an expression")),
        }
    }

    fn let_in(&mut self) -> Parse<ExprKind> {
        let definition = self.enclosed(Self::local_definition)?;
        let body = self.boxed_expr()?;
        Ok(match definition {
            Some(Definition::Value(pattern, value)) => ExprKind::Let(pattern, value, body),
            Some(Definition::Monadic(pattern, value)) => ExprKind::Bind(pattern, value, body),
            Some(Definition::Functions(functions)) => ExprKind::LetFun(functions, body),
            None => ExprKind::Error,
        })
    }

    fn local_definition(&mut self) -> Parse<Definition> {
        const LET_FUN: &str = "a local function is written `let fun f x = … in …`, and may recur";
        match self.kind() {
            Kind::Fun => self.local_functions().map(Definition::Functions),
            Kind::Rec => Err(self.expected_with_help("a pattern or `fun`", LET_FUN)),
            Kind::Val => Err(self.expected_with_help("a pattern", "write `let x = … in …`")),
            Kind::LeftBrace => {
                let pattern = self.enclosed_whole(Self::annotated_parts)?;
                self.expect(Kind::Equal)?;
                Ok(Definition::Monadic(Box::new(pattern), self.boxed_expr()?))
            }
            _ => {
                let pattern = self.binding_pattern()?;
                if matches!(pattern.kind, PatternKind::Variable(_)) && self.at_parameter() {
                    return Err(self.expected_with_help("`=`", LET_FUN));
                }
                self.expect(Kind::Equal)?;
                Ok(Definition::Value(Box::new(pattern), self.boxed_expr()?))
            }
        }
    }

    fn local_functions(&mut self) -> Parse<Vec<Function>> {
        let mut functions = Vec::new();
        while self.eat(Kind::Fun) {
            let name = self.name(Kind::Lower, "the name of a function")?;
            functions.push(Function { clauses: self.clauses(Kind::Fun, &name)?, name });
        }
        Ok(functions)
    }

    fn lambda(&mut self) -> Parse<ExprKind> {
        self.bump();
        let params = self.parameters()?;
        if params.is_empty() {
            return Err(self.expected_binding("a parameter"));
        }
        self.fat_arrow()?;
        Ok(ExprKind::Fn(params, self.boxed_expr()?))
    }

    fn conditional(&mut self) -> Parse<ExprKind> {
        self.bump();
        let condition = self.within(Context::default(), Self::boxed_expr)?;
        self.expect(Kind::Then)?;
        let consequent = self.within(Context::default(), |parser| parser.expr_at(Level::With))?;
        if !self.eat(Kind::Else) {
            let help = "every `if` has an `else`; a branch with `,` or `;` in it needs brackets";
            return Err(self.expected_with_help("`else`", help));
        }
        let alternative = self.expr_at(Level::With)?;
        Ok(ExprKind::If(condition, Box::new(consequent), Box::new(alternative)))
    }

    fn rec(&mut self) -> Parse<ExprKind> {
        self.bump();
        let binder = |parser: &mut Self| {
            let name = parser.name(Kind::Lower, "a name for the recursive value")?;
            Ok((name, parser.after(Kind::Colon, Self::ty)?))
        };
        let (name, annotation) =
            if self.at(Kind::LeftParen) { self.enclosed_whole(binder)? } else { binder(self)? };
        self.fat_arrow()?;
        Ok(ExprKind::Rec(name, annotation, self.boxed_expr()?))
    }

    fn private(&mut self) -> Parse<ExprKind> {
        let names = self.enclosed(|parser| parser.commas(MAX_PARTS, Self::binder))?;
        let body = self.boxed_expr()?;
        Ok(names.map_or(ExprKind::Error, |names| ExprKind::Priv(names, body)))
    }

    pub(super) fn case(&mut self) -> Parse<ExprKind> {
        let keyword = self.bump();
        let scrutinee = self.up_to(keyword, &[Kind::Bar, Kind::End, Kind::Of], |parser| {
            let scrutinee = parser.boxed_expr()?;
            if parser.at(Kind::Of) { Ok(scrutinee) } else { Err(parser.expected("`of`")) }
        })?;
        if !self.eat(Kind::Of) && self.eat(Kind::End) {
            return Ok(ExprKind::Error);
        }
        let arms = self.alternatives(keyword, |parser| {
            let start = parser.span();
            let arm = parser.up_to(keyword, &[Kind::Bar, Kind::End], Self::arm)?;
            Ok(arm.unwrap_or_else(|| {
                let body = parser.error_since(start);
                let pattern = Pattern { kind: PatternKind::Error, span: body.span };
                Arm { pattern, guard: None, body }
            }))
        })?;
        Ok(scrutinee.map_or(ExprKind::Error, |scrutinee| ExprKind::Case(scrutinee, arms)))
    }

    /// `| … | … end`, where the first `|` may be left out.
    pub(super) fn alternatives<T>(
        &mut self,
        keyword: Token,
        mut alternative: impl FnMut(&mut Self) -> Parse<T>,
    ) -> Parse<Vec<T>> {
        if self.at(Kind::End) {
            let message = format!("this `{}` has no arms", keyword.kind.spelling());
            return Err(self.abandon(Diagnostic::error(keyword.span, message)));
        }
        self.eat(Kind::Bar);
        let mut alternatives = vec![alternative(self)?];
        while self.eat(Kind::Bar) {
            alternatives.push(alternative(self)?);
        }
        self.expect(Kind::End)?;
        Ok(alternatives)
    }

    fn arm(&mut self) -> Parse<Arm> {
        let pattern = self.binding_pattern()?;
        if self.at(Kind::Bar) {
            return Err(
                self.expected_with_help("`=>`", "each arm has one pattern and its own body")
            );
        }
        let guard = self.guard()?;
        Ok(Arm { pattern, guard, body: self.expr()? })
    }

    /// `when g =>`, or only `=>`.
    pub(super) fn guard(&mut self) -> Parse<Option<Expr>> {
        let guard = self.after(Kind::When, |parser| parser.expr_at(Level::With))?;
        self.fat_arrow()?;
        Ok(guard)
    }

    /// `match` and `with` are ordinary names, so `match x with` would be read as a call, and the
    /// error would come at some later token.
    pub(super) fn refuse_match(&mut self) -> Parse<()> {
        if !self.at_word("match") {
            return Ok(());
        }
        let mut ahead = (2..MATCH_LOOKAHEAD).map(|distance| self.ahead(distance));
        let has_with = ahead.any(|token| self.written(token.span) == "with");
        if has_with && ahead.any(|token| matches!(token.kind, Kind::Arrow | Kind::FatArrow)) {
            let error = Diagnostic::error(self.span(), "CLL has no `match … with`");
            return Err(self.abandon(error.help("write `case … of | p => … | q => … end`")));
        }
        Ok(())
    }
}
