//! From text to tokens.
//!
//! A string is several tokens, so that the parser reads what is inserted like any expression:
//! `"n = ${n}"` is `StringStart Text Insertion Lower RightBrace StringEnd`.

use super::token::{Gap, Kind, SIGNS, Token};
use super::{Errors, lookalike};
use crate::source::{Diagnostic, FileId, Span};

pub struct Lexed {
    /// The last is `EndOfFile`.
    pub tokens: Vec<Token>,
    pub comments: Vec<Span>,
    pub errors: Errors,
}

pub fn lex(file: FileId, text: &str) -> Lexed {
    let output = Lexed { tokens: Vec::new(), comments: Vec::new(), errors: Errors::default() };
    let mut lexer =
        Lexer { file, text, start: 0, offset: 0, gap: Gap::Line, strings: Vec::new(), output };
    if text.starts_with("#!") {
        lexer.line_comment();
    }
    while let Some(first) = lexer.rest().chars().next() {
        lexer.start = lexer.offset;
        lexer.step(first);
    }
    lexer.start = lexer.offset;
    lexer.push(Kind::EndOfFile);
    lexer.output
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    /// Where the token being read starts.
    start: usize,
    offset: usize,
    gap: Gap,
    /// The strings that the lexer is inside, outermost first.
    strings: Vec<OpenString>,
    output: Lexed,
}

struct OpenString {
    /// The index of its `StringStart`.
    token: usize,
    /// How many `{` are open in its current insertion.
    braces: usize,
}

impl<'a> Lexer<'a> {
    fn step(&mut self, first: char) {
        let rest = self.rest();
        match first {
            _ if first.is_ascii_whitespace() => {
                let blank = self.take_while(|c| c.is_ascii_whitespace());
                self.gap = self.gap.max(if blank.contains('\n') { Gap::Line } else { Gap::Space });
            }
            '/' if rest.starts_with("//") => self.line_comment(),
            '/' if rest.starts_with("/*") => {
                self.offset += 2;
                self.report("`/*` does not start a comment", Some("write `(* … *)` or `// …`"));
                self.block_comment("/*", "*/");
            }
            '(' if rest.starts_with("(*") => {
                self.offset += 2;
                self.block_comment("(*", "*)");
            }
            '"' => {
                self.strings.push(OpenString { token: self.output.tokens.len(), braces: 0 });
                self.sign("\"", Kind::StringStart);
                self.string_text();
            }
            '{' | '}' => self.brace(first),
            '0'..='9' => self.number(),
            'a'..='z' | 'A'..='Z' | '_' => self.word(),
            '\'' if rest.chars().nth(2) == Some('\'') => {
                self.offset += rest.chars().take(3).map(char::len_utf8).sum::<usize>();
                self.report("CLL has no character literals", Some("write a string: \"a\""));
                self.push(Kind::Error);
            }
            '\'' if rest[1..].starts_with(char::is_alphabetic) => self.marked(Kind::TypeVariable),
            '?' if rest[1..].starts_with(starts_lower_name) => self.marked(Kind::Binding),
            _ => self.other(first),
        }
    }

    fn other(&mut self, first: char) {
        let find = |signs: &'static [(&str, Kind)]| {
            signs.iter().find(|(sign, _)| self.rest().starts_with(sign))
        };
        if let Some(&(written, meant)) = find(lookalike::SIGNS) {
            let name =
                if first.is_ascii() { format!("`{written}`") } else { lookalike::describe(first) };
            self.sign(written, meant);
            let help = format!("write `{}`", meant.spelling());
            self.report(&format!("{name} is not an operator of CLL"), Some(&help));
        } else if let Some(&(sign, kind)) = find(SIGNS) {
            self.sign(sign, kind);
        } else if first.is_alphabetic() {
            self.word();
        } else {
            self.stray(first);
        }
    }

    fn stray(&mut self, first: char) {
        let message = format!("{} cannot be used here", lookalike::describe(first));
        self.take_while(|c| c == first);
        if lookalike::is_invisible(first) {
            self.report(&message, Some("delete it, or put an ordinary space in its place"));
            self.gap = self.gap.max(Gap::Space);
            return;
        }
        if lookalike::is_curly_quote(first) {
            self.report(&message, Some("write a straight quote: \" for a string, ' in `'a`"));
            let is_quote = |c| c == '"' || lookalike::is_curly_quote(c);
            self.take_while(|c| c != '\n' && !is_quote(c));
            self.take_while(is_quote);
        } else {
            self.report(&message, lookalike::advice(first));
            if first == '#' && self.rest().starts_with(' ') {
                return self.line_comment();
            }
        }
        self.push(Kind::Error);
    }

    fn line_comment(&mut self) {
        self.take_while(|c| c != '\n');
        self.output.comments.push(self.span());
    }

    fn block_comment(&mut self, open: &str, close: &str) {
        let opener = self.span();
        let mut depth = 1_usize;
        while depth > 0 {
            let rest = self.rest();
            if rest.starts_with(close) {
                (depth, self.offset) = (depth - 1, self.offset + close.len());
            } else if rest.starts_with(open) {
                (depth, self.offset) = (depth + 1, self.offset + open.len());
            } else if let Some(character) = rest.chars().next() {
                self.offset += character.len_utf8();
            } else {
                let error = Diagnostic::error(opener, "this comment is never closed")
                    .help(format!("comments nest, so each `{open}` needs its own `{close}`"));
                self.output.errors.report(error);
                return self.push(Kind::Error);
            }
        }
        self.output.comments.push(self.span());
        self.gap = self.gap.max(Gap::Space);
    }

    fn word(&mut self) {
        let word = self.name();
        self.push(match Kind::keyword(word) {
            Some(keyword) => keyword,
            None if word == "_" => Kind::Underscore,
            None if word.starts_with(char::is_uppercase) => Kind::Upper,
            None => Kind::Lower,
        });
    }

    /// A name after a `'` or a `?`.
    fn marked(&mut self, kind: Kind) {
        self.offset += 1;
        self.name();
        self.push(kind);
    }

    fn name(&mut self) -> &'a str {
        let start = self.offset;
        self.take_while(continues_name);
        // A quote before a letter starts a type variable, as in `'a -o'b`.
        while self.rest().strip_prefix('\'').is_some_and(|r| !r.starts_with(char::is_alphabetic)) {
            self.offset += 1;
        }
        &self.text[start..self.offset]
    }

    /// Takes any letters too, so that `12ab` is one malformed number.
    fn number(&mut self) {
        let mut last = self.take_while(continues_name);
        if !last.starts_with("0x") && !last.starts_with("0X") {
            if self.take_before_digit(&['.']) {
                last = self.take_while(continues_name);
            }
            if last.ends_with(['e', 'E']) && self.take_before_digit(&['+', '-']) {
                self.take_while(continues_name);
            }
        }
        self.push(Kind::Number);
    }

    fn take_before_digit(&mut self, signs: &[char]) -> bool {
        let after = self.rest().strip_prefix(signs);
        let found = after.is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit()));
        self.offset += usize::from(found);
        found
    }

    fn brace(&mut self, brace: char) {
        let opens = brace == '{';
        self.offset += 1;
        self.push(if opens { Kind::LeftBrace } else { Kind::RightBrace });
        match self.strings.last_mut() {
            Some(string) if opens => string.braces += 1,
            Some(string) if string.braces > 0 => string.braces -= 1,
            Some(_) => self.string_text(),
            None => {}
        }
    }

    /// Reads up to the end of the string or its next insertion, and the token that says which.
    fn string_text(&mut self) {
        self.start = self.offset;
        loop {
            self.take_while(|c| !matches!(c, '"' | '\\' | '$' | '\n'));
            let mut ahead = self.rest().chars();
            match (ahead.next(), ahead.next()) {
                (Some('"'), _) | (Some('$'), Some('{')) => break,
                (Some('\n') | None, _) => return self.unclosed_string(),
                (Some('\\'), Some(escaped)) => self.offset += 1 + escaped.len_utf8(),
                _ => self.offset += 1,
            }
        }
        if self.offset > self.start {
            self.push(Kind::Text);
        }
        self.start = self.offset;
        if self.rest().starts_with('"') {
            self.strings.pop();
            self.sign("\"", Kind::StringEnd);
        } else {
            self.sign("${", Kind::Insertion);
        }
    }

    /// Makes one `Error` token of the outermost open string.
    fn unclosed_string(&mut self) {
        let help = match self.strings.len() {
            1 => "a string ends on the line where it starts; write `\\n` for a line break",
            _ => "a `${` inside it may lack its `}`",
        };
        let Some(outermost) = self.strings.drain(..).next() else { return };
        let quote = self.output.tokens[outermost.token];
        self.output.tokens.truncate(outermost.token);
        (self.start, self.gap) = (quote.span.start as usize, quote.gap);
        self.report("this string is never closed", Some(help));
        self.push(Kind::Error);
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    fn span(&self) -> Span {
        Span { file: self.file, start: self.start as u32, end: self.offset as u32 }
    }

    fn sign(&mut self, written: &str, kind: Kind) {
        self.offset += written.len();
        self.push(kind);
    }

    fn push(&mut self, kind: Kind) {
        let in_first_column = self.start == 0 || self.text[..self.start].ends_with('\n');
        let gap = if in_first_column { Gap::Margin } else { self.gap };
        self.output.tokens.push(Token { kind, gap, span: self.span() });
        self.gap = Gap::None;
    }

    fn report(&mut self, message: &str, help: Option<&str>) {
        let error = Diagnostic::error(self.span(), message);
        self.output.errors.report(help.into_iter().fold(error, Diagnostic::help));
    }
}

fn starts_lower_name(character: char) -> bool {
    character == '_' || character.is_alphabetic() && !character.is_uppercase()
}

fn continues_name(character: char) -> bool {
    character == '_' || character.is_alphanumeric()
}
