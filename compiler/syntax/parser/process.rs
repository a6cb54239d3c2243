//! `link` and its goals, and the sugar for processes: `on`, `select`, `rule`, `for` and `use`.

use super::types::TypeLevel;
use super::{Context, Parse, Parser};
use crate::source::Span;
use crate::syntax::ast::{ExprKind, Goal, Premise, Receiver, Type, TypeKind, Usage};
use crate::syntax::limits::{MAX_PARTS, MAX_PREMISES};
use crate::syntax::token::Kind;

impl Parser<'_> {
    pub(super) fn link(&mut self) -> Parse<ExprKind> {
        let body = self.enclosed(Self::boxed_expr)?;
        let goal = Box::new(self.nested(Self::goal)?);
        Ok(body.map_or(ExprKind::Error, |body| ExprKind::Link(body, goal)))
    }

    /// A goal is written as a type, in which a part of a tuple may be `[e | premise]`.
    fn goal(&mut self) -> Parse<Goal> {
        let start = self.span();
        let mut parts = vec![self.goal_part()?];
        while self.eat(Kind::Star) || self.eat(Kind::Tensor) {
            self.room_for_another(&parts, MAX_PARTS)?;
            parts.push(self.goal_part()?);
        }
        let goal = match <[Goal; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(parts) => Goal::Both(parts),
        };
        if self.type_operator().is_none() {
            return Ok(goal);
        }
        match as_type(goal, self.since(start)) {
            Some(left) => self.type_operations(start, left, TypeLevel::Arrow).map(Goal::One),
            None => Err(self.expected("`*` or the end of the goal")),
        }
    }

    fn goal_part(&mut self) -> Parse<Goal> {
        let start = self.span();
        let goal = match self.kind() {
            Kind::LeftParen => self.enclosed(|parser| parser.nested(Self::goal))?,
            Kind::LeftBracket => self.enclosed(|parser| {
                let element = parser.expr()?;
                parser.expect(Kind::Bar)?;
                let premise = parser.premise()?;
                Ok(Goal::All { element, premise, span: start.to(parser.span()) })
            })?,
            _ => Some(Goal::One(self.type_at(TypeLevel::Operand)?)),
        };
        Ok(goal.unwrap_or(Goal::One(Type { kind: TypeKind::Error, span: self.since(start) })))
    }

    pub(super) fn on(&mut self) -> Parse<ExprKind> {
        let start = self.bump().span;
        Ok(ExprKind::Select(vec![self.receiver(start)?]))
    }

    pub(super) fn select(&mut self) -> Parse<ExprKind> {
        let keyword = self.bump();
        let receivers = self.alternatives(keyword, |parser| {
            parser.up_to(keyword, &[Kind::Bar, Kind::End], |parser| parser.receiver(parser.span()))
        })?;
        Ok(receivers.into_iter().collect::<Option<_>>().map_or(ExprKind::Error, ExprKind::Select))
    }

    /// A `rule` where an operand must start is inside the rule before it; any other ends it.
    pub(super) fn rules(&mut self) -> Parse<ExprKind> {
        let context = Context { ends_at_rule: true, ..self.context };
        let mut rules = Vec::new();
        while self.at(Kind::Rule) {
            let start = self.bump().span;
            rules.push(self.within(context, |parser| parser.receiver(start))?);
        }
        Ok(ExprKind::Rules(rules, self.after(Kind::In, Self::boxed_expr)?))
    }

    fn receiver(&mut self, start: Span) -> Parse<Receiver> {
        let premises = self.commas(MAX_PREMISES, Self::premise)?;
        let guard = self.guard()?;
        let body = self.expr()?;
        Ok(Receiver { premises, guard, body, span: self.since(start) })
    }

    fn premise(&mut self) -> Parse<Premise> {
        let usage = if self.eat(Kind::Bang) {
            Usage::Persistent
        } else if self.eat_word("keep") {
            Usage::Keep
        } else {
            Usage::Consume
        };
        if !matches!(self.kind(), Kind::Upper | Kind::LeftParen) {
            let help = "a premise is an atom, such as `Job[?n] payload`, or `(x : int)`";
            return Err(self.expected_with_help("a premise", help));
        }
        Ok(Premise { usage, pattern: self.applied_pattern()? })
    }

    pub(super) fn for_each(&mut self) -> Parse<ExprKind> {
        let pattern = self.enclosed(Self::binding_pattern)?;
        let list = self.within(Context::default(), Self::boxed_expr)?;
        self.fat_arrow()?;
        let body = self.boxed_expr()?;
        Ok(pattern.map_or(ExprKind::Error, |pattern| ExprKind::For(Box::new(pattern), list, body)))
    }

    pub(super) fn use_in(&mut self) -> Parse<ExprKind> {
        let heading = self.enclosed(|parser| {
            let mut pattern = None;
            if parser.use_binds() {
                pattern = Some(Box::new(parser.binding_pattern()?));
                parser.expect(Kind::Equal)?;
            }
            Ok((pattern, parser.boxed_expr()?))
        })?;
        let body = self.boxed_expr()?;
        Ok(heading.map_or(ExprKind::Error, |(pattern, call)| ExprKind::Use(pattern, call, body)))
    }

    /// Tells `use p = f a in` from `use f a in`: an `=` comes before anything that no pattern has.
    fn use_binds(&self) -> bool {
        let mut brackets = 0_usize;
        for token in &self.tokens[self.position..] {
            match token.kind {
                Kind::Equal if brackets == 0 => return true,
                kind if kind == Kind::In || kind.is_open_ended() => break,
                kind if kind.opens_bracket() => brackets += 1,
                kind if kind.closes_bracket() => brackets = brackets.saturating_sub(1),
                _ => {}
            }
        }
        false
    }
}

fn as_type(goal: Goal, span: Span) -> Option<Type> {
    match goal {
        Goal::One(ty) => Some(ty),
        Goal::All { .. } => None,
        Goal::Both(parts) => {
            let parts = parts.into_iter().map(|part| as_type(part, span)).collect::<Option<_>>()?;
            Some(Type { kind: TypeKind::Tuple(parts), span })
        }
    }
}
