//! The values of numbers, and of the text in strings.

use std::num::IntErrorKind;
use std::ops::Range;

use super::ast::Literal;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    Positive,
    Negative,
}

/// The sign is applied here because the least integer has no positive counterpart.
pub fn number(sign: Sign, written: &str) -> Result<Literal, String> {
    let minus = if sign == Sign::Negative { "-" } else { "" };
    let digits = written.replace('_', "");
    let malformed = || format!("`{written}` is not a number");
    let (digits, radix) = match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        Some(digits) => (digits, 16),
        None if digits.contains(['.', 'e', 'E']) => {
            return match format!("{minus}{digits}").parse::<f64>() {
                Ok(value) if value.is_finite() => Ok(Literal::Real(value)),
                Ok(_) => Err("this number is too large for a `real`".to_owned()),
                Err(_) => Err(malformed()),
            };
        }
        None => (digits.as_str(), 10),
    };
    match i64::from_str_radix(&format!("{minus}{digits}"), radix) {
        Ok(value) => Ok(Literal::Int(value)),
        Err(error) => Err(match error.kind() {
            IntErrorKind::PosOverflow => format!("the greatest `int` is {}", i64::MAX),
            IntErrorKind::NegOverflow => format!("the least `int` is {}", i64::MIN),
            _ => malformed(),
        }),
    }
}

pub const ESCAPES: &str = r#"the escapes are \n \r \t \0 \\ \" \' \$ \x41 and \u{1F600}"#;

/// Replaces the escapes in `written`, and tells `malformed` the bytes of each that means nothing.
pub fn unescape(written: &str, mut malformed: impl FnMut(Range<usize>)) -> String {
    let mut text = String::new();
    let mut rest = written;
    while let Some((before, after)) = rest.split_once('\\') {
        text.push_str(before);
        let start = written.len() - after.len() - 1;
        // A backslash at the end of a line joins it to the next, without the indentation.
        if after.starts_with(['\n', '\r']) {
            rest = after.trim_ascii_start();
            continue;
        }
        let (character, length) = escape(after);
        match character {
            Some(character) => text.push(character),
            None => malformed(start..start + 1 + length),
        }
        rest = &after[length..];
    }
    text + rest
}

/// The character that the text after a backslash stands for, and how many bytes say so.
fn escape(text: &str) -> (Option<char>, usize) {
    let hex_digits = |text: &str| text.bytes().take_while(u8::is_ascii_hexdigit).count();
    let code = |digits| u32::from_str_radix(digits, 16).ok().and_then(char::from_u32);
    match text.chars().next() {
        Some('n') => (Some('\n'), 1),
        Some('r') => (Some('\r'), 1),
        Some('t') => (Some('\t'), 1),
        Some('0') if !text[1..].starts_with(|c: char| c.is_ascii_digit()) => (Some('\0'), 1),
        Some(itself @ ('\\' | '"' | '\'' | '$')) => (Some(itself), 1),
        Some('x') if hex_digits(&text[1..]) >= 2 => (code(&text[1..3]).filter(char::is_ascii), 3),
        Some('u') if text[1..].starts_with('{') => {
            let end = 2 + hex_digits(&text[2..]);
            if text[end..].starts_with('}') { (code(&text[2..end]), end + 1) } else { (None, end) }
        }
        other => (None, other.map_or(0, char::len_utf8)),
    }
}
