//! From text to tokens.

use super::operator::{Operator, SIGNS};
use crate::source::{Diagnostic, FileId, Span};
use crate::syntax::lookalike;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    String(Box<[u8]>),
    Operator(Operator),
    Backslash,
    Colon,
    Dot,
    Hash,
    LeftBracket,
    RightBracket,
    LeftBrace,
    RightBrace,
    /// Text that is no token. The parser reports it, if it gets that far in the item.
    Invalid(Box<Diagnostic>),
    End,
}

pub struct Token {
    pub kind: Kind,
    pub span: Span,
    /// How far it is indented, if it is the first token of its line.
    pub indent: Option<usize>,
}

/// The last token is `End`.
pub fn lex(file: FileId, text: &str) -> Vec<Token> {
    let mut lexer = Lexer { file, text, start: 0, offset: 0 };
    let (mut tokens, mut last_end) = (Vec::new(), 0);
    loop {
        let kind = lexer.token();
        let gap = &text[last_end..lexer.start];
        let indent = match gap.rsplit_once('\n') {
            Some((_, margin)) => Some(margin.len()),
            None => tokens.is_empty().then_some(gap.len()),
        };
        let is_last = kind == Kind::End;
        tokens.push(Token { kind, span: lexer.span(), indent });
        if is_last {
            return tokens;
        }
        last_end = lexer.offset;
    }
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    /// Of the token being read.
    start: usize,
    offset: usize,
}

impl<'a> Lexer<'a> {
    fn token(&mut self) -> Kind {
        loop {
            self.skip_while(|c| c.is_ascii_whitespace());
            self.start = self.offset;
            if !self.eat("(*") {
                break;
            }
            let opener = self.span();
            if !self.finish_comment() {
                let help = "comments nest, so each `(*` needs its own `*)`";
                return invalid(
                    Diagnostic::error(opener, "this comment is never closed").help(help),
                );
            }
        }
        let rest = self.rest();
        let is_negative = rest.strip_prefix('-').is_some_and(starts_with_digit);
        // In `o->o` the first `o` is a type, since nothing could follow `o-` with `>`.
        if !is_negative
            && !rest.starts_with("o->")
            && let Some(&(_, operator)) = SIGNS.iter().find(|(sign, _)| self.eat(sign))
        {
            return Kind::Operator(operator);
        }
        let Some(first) = self.next() else { return Kind::End };
        match first {
            '\\' => Kind::Backslash,
            ':' => Kind::Colon,
            '.' => Kind::Dot,
            '#' => Kind::Hash,
            '(' => Kind::LeftBracket,
            ')' => Kind::RightBracket,
            '{' => Kind::LeftBrace,
            '}' => Kind::RightBrace,
            '"' => self.string(),
            _ if is_negative || first == '^' || continues_name(first) => self.name(),
            _ => self.stray(first),
        }
    }

    /// False if the text ends first.
    fn finish_comment(&mut self) -> bool {
        let mut depth = 1_usize;
        while depth > 0 {
            if self.eat("*)") {
                depth -= 1;
            } else if self.eat("(*") {
                depth += 1;
            } else if self.next().is_none() {
                return false;
            }
        }
        true
    }

    fn name(&mut self) -> Kind {
        self.skip_while(continues_name);
        match &self.text[self.start..self.offset] {
            "is" => Kind::Operator(Operator::IS),
            _ => Kind::Name,
        }
    }

    fn string(&mut self) -> Kind {
        let (quote, mut bytes, mut fault) = (self.span(), Vec::new(), None);
        loop {
            let start = self.offset as u32;
            let character = match self.next() {
                Some('"') => return fault.unwrap_or(Kind::String(bytes.into())),
                Some('\\') => match self.character_code().map(u8::try_from) {
                    Some(Ok(byte)) => {
                        bytes.push(byte);
                        continue;
                    }
                    Some(Err(_)) => {
                        let error = Diagnostic::error(
                            Span { start, ..self.span() },
                            "a character code is at most 255",
                        );
                        fault.get_or_insert(invalid(error));
                        continue;
                    }
                    None => self.next().map(unescape),
                },
                other => other,
            };
            let Some(character) = character else {
                return invalid(Diagnostic::error(quote, "this string is never closed"));
            };
            bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
        }
    }

    /// The digits of `\DDD`.
    fn character_code(&mut self) -> Option<u16> {
        let digits = self.rest().get(..3).filter(|it| it.bytes().all(|c| c.is_ascii_digit()))?;
        self.offset += digits.len();
        digits.parse().ok()
    }

    fn stray(&mut self, first: char) -> Kind {
        self.skip_while(|c| c == first);
        let message = format!("{} cannot be used here", lookalike::describe(first));
        let help = match first {
            '%' | '/' if self.starts_line() => Some("a comment is written `(* … *)`"),
            '%' | '/' => Some("the arithmetic operators are `+`, `-` and `*`"),
            '[' | ']' | '|' => Some("a list is written `1 :: 2 :: nil`, or `Head :: Tail`"),
            '<' => Some("the only comparison is `>`"),
            _ if lookalike::is_curly_quote(first) => Some("write a straight quote: \""),
            _ if lookalike::is_invisible(first) => {
                Some("delete it, or put an ordinary space in its place")
            }
            _ => None,
        };
        invalid(help.into_iter().fold(Diagnostic::error(self.span(), message), Diagnostic::help))
    }

    fn starts_line(&self) -> bool {
        let before = self.text[..self.start].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with('\n')
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    fn next(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|next| self.offset += next.len_utf8())
    }

    fn eat(&mut self, sign: &str) -> bool {
        let is_next = self.rest().starts_with(sign);
        self.offset += if is_next { sign.len() } else { 0 };
        is_next
    }

    fn skip_while(&mut self, wanted: impl Fn(char) -> bool) {
        self.offset = self.text.len() - self.rest().trim_start_matches(wanted).len();
    }

    fn span(&self) -> Span {
        Span { file: self.file, start: self.start as u32, end: self.offset as u32 }
    }
}

fn invalid(error: Diagnostic) -> Kind {
    Kind::Invalid(Box::new(error))
}

fn unescape(character: char) -> char {
    match character {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        other => other,
    }
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '\'')
}
