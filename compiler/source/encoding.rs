//! From the bytes that an editor saved to UTF-8 text whose lines end in `\n`.

use std::fmt;

#[derive(Debug)]
pub struct EncodingError {
    pub line: usize,
    pub column: usize,
    fault: Fault,
}

#[derive(Debug)]
enum Fault {
    NotUtf8(u8),
    NotUtf16,
    Utf32,
    ZeroByte,
}

pub fn decode(bytes: &[u8]) -> Result<String, EncodingError> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(Fault::Utf32.after("")),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8(rest),
    }?;
    Ok(unify_line_breaks(&text))
}

fn utf8(bytes: &[u8]) -> Result<String, EncodingError> {
    let Some(chunk) = bytes.utf8_chunks().next() else { return Ok(String::new()) };
    match (chunk.valid().split_once('\0'), chunk.invalid()) {
        (Some((before, _)), _) => Err(Fault::ZeroByte.after(before)),
        (None, [byte, ..]) => Err(Fault::NotUtf8(*byte).after(chunk.valid())),
        (None, []) => Ok(chunk.valid().to_owned()),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, EncodingError> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| Fault::NotUtf16.after(&text))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(Fault::NotUtf16.after(&text)) }
}

fn unify_line_breaks(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

impl Fault {
    /// This fault, at the end of the text that could be decoded.
    fn after(self, decoded: &str) -> EncodingError {
        let decoded = unify_line_breaks(decoded);
        let line = decoded.matches('\n').count() + 1;
        let column = decoded.chars().rev().take_while(|&c| c != '\n').count() + 1;
        EncodingError { line, column, fault: self }
    }
}

impl fmt::Display for EncodingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.fault {
            Fault::NotUtf8(byte) => write!(
                f,
                "the byte 0x{byte:02X} is not UTF-8, so the file may be in a legacy code page \
                 such as Windows-1252"
            ),
            Fault::NotUtf16 => write!(f, "the file starts as UTF-16, but is damaged here"),
            Fault::Utf32 => write!(f, "the file is in UTF-32"),
            Fault::ZeroByte => write!(
                f,
                "a zero byte: the file is not text, or is UTF-16 without a byte-order mark"
            ),
        }?;
        write!(f, "; save it as UTF-8")
    }
}
