//! Signs that are not CLL, but whose meaning is plain: they come from other languages, or from
//! word processors. The lexer reports one and carries on as if the right sign had been written.

use super::token::Kind;

/// What was written, and what was meant.
pub const SIGNS: &[(&str, Kind)] = &[
    ("===", Kind::Equal),
    ("==", Kind::Equal),
    ("!=", Kind::NotEqual),
    ("/=", Kind::NotEqual),
    ("&&", Kind::And),
    ("%", Kind::Mod),
    ("≠", Kind::NotEqual),
    ("≤", Kind::LessOrEqual),
    ("≥", Kind::GreaterOrEqual),
    ("⇒", Kind::FatArrow),
    ("×", Kind::Star),
    ("\u{2212}", Kind::Minus),
    ("\u{2013}", Kind::Minus),
    ("\u{2014}", Kind::Minus),
    ("\u{37E}", Kind::Semicolon),
];

/// Names a character, with its code if it is not ASCII or cannot be seen.
pub fn describe(character: char) -> String {
    let code = format!("U+{:04X}", u32::from(character));
    let name = match character {
        '\u{A0}' | '\u{202F}' => "a no-break space",
        '\u{AD}' => "a soft hyphen",
        '\u{200B}'..='\u{200D}' | '\u{2060}' => "a zero-width character",
        '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            "a text-direction mark"
        }
        '\u{FEFF}' => "a byte-order mark",
        '\u{2212}' => "a typographic minus",
        '\u{2013}' => "an en dash",
        '\u{2014}' => "an em dash",
        '\u{37E}' => "a Greek question mark",
        '`' => return "a backquote".to_owned(),
        _ if is_curly_quote(character) => "a curly quote",
        _ if character.is_control() => "a control character",
        _ if character.is_whitespace() => "a typographic space",
        _ if character.is_ascii() => return format!("`{character}`"),
        _ => return format!("`{character}` ({code})"),
    };
    format!("{name} ({code})")
}

pub fn is_curly_quote(character: char) -> bool {
    matches!(character, '\u{2018}'..='\u{201F}')
}

pub fn is_invisible(character: char) -> bool {
    character.is_whitespace()
        || character.is_control()
        || matches!(
            character,
            '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{2069}'
                | '\u{FEFF}'
        )
}

/// What to write in place of a character that starts no token.
pub fn advice(character: char) -> Option<&'static str> {
    Some(match character {
        '@' => "lists are joined with `List.append xs ys`",
        '#' => "a comment starts with `//`",
        '\\' => "a function is written `fn x => …`",
        '$' => "`${…}` inserts a value only inside a string",
        '\'' => "a type variable is written `'a`, and a string \"like this\"",
        _ => return None,
    })
}
