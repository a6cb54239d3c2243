//! Terms, by operator precedence (Dijkstra's shunting yard), so a long chain needs no recursion.

use super::ast::{Term, TermKind};
use super::lexer::Kind;
use super::operator::{Level, Operator};
use super::parser::{Abandoned, Parse, Parser};
use crate::source::{Diagnostic, Span};
use crate::syntax::limits::{MAX_DEPTH, MAX_ELEMENTS, MAX_PARTS};

/// A term, with what the limits need to know about it.
struct Measured {
    term: Term,
    height: Height,
}

/// The steps down to the furthest leaves.
#[derive(Clone, Copy, Default)]
struct Height {
    /// Those into the tail of a list, of which there may be many more.
    tails: usize,
    others: usize,
}

impl Height {
    fn max(self, other: Self) -> Self {
        Self { tails: self.tails.max(other.tails), others: self.others.max(other.others) }
    }

    fn as_child(self) -> Self {
        Self { others: self.others + 1, ..self }
    }

    fn as_tail(self) -> Self {
        Self { tails: self.tails + 1, ..self }
    }
}

/// An operator that waits for its right operand.
struct Pending {
    left: Measured,
    operator: Operator,
    sign: Span,
}

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Parse<Term> {
        Ok(self.chain(Level::Backward)?.term)
    }

    /// Applications, joined by operators of level `loosest` or tighter.
    fn chain(&mut self, loosest: Level) -> Parse<Measured> {
        self.nesting += 1;
        if self.nesting > MAX_DEPTH {
            return Err(self.too_deep(self.span()));
        }
        let mut waiting: Vec<Pending> = Vec::new();
        loop {
            let mut right = self.application()?;
            let next = match *self.peek() {
                Kind::Operator(next) if next.level >= loosest => Some(next),
                _ => None,
            };
            while let Some(pending) =
                waiting.pop_if(|top| next.is_none_or(|next| top.operator.binds_before(next)))
            {
                right = self.infix(pending, right)?;
            }
            let Some(operator) = next else {
                self.nesting -= 1;
                return Ok(right);
            };
            let sign = self.advance();
            if operator.level == Level::Sum
                && let Some(before) = waiting.last().filter(|it| it.operator == Operator::SUBTRACT)
            {
                self.warn_of_grouping(before.sign, sign);
            }
            waiting.push(Pending { left: right, operator, sign });
        }
    }

    fn warn_of_grouping(&mut self, minus: Span, next: Span) {
        let sign = self.written(next);
        let message = format!("`a - b {sign} c` means `a - (b {sign} c)` in LolliMon");
        let warning = Diagnostic::warning(minus, message)
            .label("this subtracts all that follows")
            .help("`+` and `-` group to the right; add brackets to say which is meant");
        self.diagnostics.report(warning);
    }

    fn infix(&mut self, pending: Pending, right: Measured) -> Parse<Measured> {
        let Pending { left, operator, sign } = pending;
        let below = match operator.level {
            Level::Cons => right.height.as_tail(),
            _ => right.height.as_child(),
        };
        let span = left.term.span.to(right.term.span);
        let kind = operation(operator, sign, vec![left.term, right.term]);
        self.node(kind, span, left.height.as_child().max(below))
    }

    fn application(&mut self) -> Parse<Measured> {
        let head = self.operand()?;
        if !self.is_at_argument() {
            return Ok(head);
        }
        let (start, mut height) = (head.term.span, head.height.as_child());
        let (head, mut arguments) = match head.term.kind {
            TermKind::Apply(head, arguments) => (head, arguments),
            _ => (Box::new(head.term), Vec::new()),
        };
        while self.is_at_argument() {
            if arguments.len() == MAX_PARTS {
                let message = format!("an application may have at most {MAX_PARTS} arguments");
                return Err(self.abandon(Diagnostic::error(self.span(), message)));
            }
            self.note_run_on();
            let argument = self.operand()?;
            height = height.max(argument.height.as_child());
            arguments.push(argument.term);
        }
        self.node(TermKind::Apply(head, arguments), start.to(self.last_span()), height)
    }

    fn is_at_argument(&self) -> bool {
        match self.peek() {
            Kind::Name => !self.is_between_items(),
            Kind::String(_) | Kind::LeftBracket | Kind::LeftBrace => true,
            Kind::Operator(operator) => operator.level == Level::Prefix,
            _ => false,
        }
    }

    fn operand(&mut self) -> Parse<Measured> {
        let start = self.span();
        let (kind, height) = match self.peek() {
            Kind::Name if self.is_between_items() => return Err(self.expected_term()),
            Kind::Name if *self.peek_second() == Kind::Backslash => {
                let name = self.take_name();
                self.advance();
                let body = self.chain(Level::Backward)?;
                (TermKind::Lambda(name, Box::new(body.term)), body.height.as_child())
            }
            Kind::Name => (TermKind::Name(self.take_name()), Height::default()),
            Kind::String(bytes) => {
                let string = TermKind::String(bytes.clone());
                self.advance();
                (string, Height::default())
            }
            Kind::LeftBracket => {
                let inner = self.enclosed(&Kind::RightBracket, "`)`")?;
                (inner.term.kind, inner.height)
            }
            Kind::LeftBrace => {
                let inner = self.enclosed(&Kind::RightBrace, "`}`")?;
                (operation(Operator::MONAD, start, vec![inner.term]), inner.height.as_child())
            }
            &Kind::Operator(operator) if operator.level == Level::Prefix => {
                self.advance();
                let inner = self.chain(Level::Sum)?;
                (operation(operator, start, vec![inner.term]), inner.height.as_child())
            }
            _ => return Err(self.expected_term()),
        };
        self.node(kind, start.to(self.last_span()), height)
    }

    fn expected_term(&mut self) -> Abandoned {
        if *self.peek() == Kind::Name {
            let message = "expected a term, but a declaration comes next";
            return self.abandon(Diagnostic::error(self.gap(), message));
        }
        self.expected("a term")
    }

    fn enclosed(&mut self, closer: &Kind, spelling: &str) -> Parse<Measured> {
        let opener = self.advance();
        let inner = self.chain(Level::Backward)?;
        if self.eat(closer) {
            return Ok(inner);
        }
        Err(self.expected_with(spelling, |error| error.related(opener, "to close this")))
    }

    fn node(&mut self, kind: TermKind, span: Span, height: Height) -> Parse<Measured> {
        if height.others > MAX_DEPTH {
            return Err(self.too_deep(span));
        }
        if height.tails > MAX_ELEMENTS {
            let message = format!("a list may be written with at most {MAX_ELEMENTS} elements");
            return Err(self.abandon(Diagnostic::error(Span { end: span.start, ..span }, message)));
        }
        Ok(Measured { term: Term { kind, span }, height })
    }

    fn too_deep(&mut self, span: Span) -> Abandoned {
        let message = format!("this is nested more than {MAX_DEPTH} levels deep");
        let help = "each operator in a chain, other than `::`, is a level; move some into a clause";
        self.abandon(Diagnostic::error(Span { end: span.start, ..span }, message).help(help))
    }
}

fn operation(operator: Operator, sign: Span, operands: Vec<Term>) -> TermKind {
    TermKind::Apply(Box::new(Term { kind: TermKind::Operator(operator), span: sign }), operands)
}
