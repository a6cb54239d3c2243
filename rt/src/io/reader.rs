//! Buffered reading in two halves: `take` never blocks, and `fill` does nothing else.

use std::io::{self, ErrorKind, Read};

use super::decoder::Decoder;
use crate::fatal::has_room_for;
use crate::sync::Mutex;

const CHUNK_BYTES: usize = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Without its LF or CRLF.
    Line,
    Everything,
}

pub struct Reader {
    buffer: Mutex<Buffer>,
    /// Held while blocked in a read, so only `fill` may lock it.
    source: Mutex<(Box<dyn Read + Send>, Decoder)>,
}

#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    /// Where the unread bytes begin.
    start: usize,
    /// Where the last whole line ends, or zero.
    lines_end: usize,
    has_ended: bool,
    has_been_read: bool,
}

impl Reader {
    pub fn new(source: impl Read + Send + 'static) -> Self {
        Self {
            buffer: Mutex::default(),
            source: Mutex::new((Box::new(source), Decoder::default())),
        }
    }

    /// Passes `receive` the text, or `None` at the end of the input. Returns `None` if `fill`
    /// must be called first. Bad text is replaced, and a byte order mark at the start dropped.
    pub fn take<T>(&self, wanted: Wanted, receive: impl FnOnce(Option<&str>) -> T) -> Option<T> {
        let mut buffer = self.buffer.lock();
        buffer.holds(wanted).then(|| {
            let text = buffer.take(wanted).map(String::from_utf8_lossy);
            receive(text.as_deref())
        })
    }

    /// Blocks until the buffer holds what is wanted.
    pub fn fill(&self, wanted: Wanted) -> io::Result<()> {
        let (source, decoder) = &mut *self.source.lock();
        let mut chunk = vec![0; CHUNK_BYTES];
        while !self.buffer.lock().holds(wanted) {
            match source.read(&mut chunk) {
                Ok(length) => {
                    let mut buffer = self.buffer.lock();
                    buffer.append(decoder.decode(&chunk[..length]))?;
                    buffer.has_ended = length == 0;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl Buffer {
    fn holds(&self, wanted: Wanted) -> bool {
        self.has_ended || (wanted == Wanted::Line && self.start < self.lines_end)
    }

    fn append(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.bytes.drain(..self.start);
        self.lines_end = match chunk.iter().rposition(|&byte| byte == b'\n') {
            Some(newline) => self.bytes.len() + newline + 1,
            None => self.lines_end.saturating_sub(self.start),
        };
        self.start = 0;
        let length = self.bytes.len() + chunk.len();
        if length > self.bytes.capacity() && !has_room_for(2 * length) {
            *self = Self { has_ended: true, ..Self::default() };
            return Err(ErrorKind::OutOfMemory.into());
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }

    fn take(&mut self, wanted: Wanted) -> Option<&[u8]> {
        if !std::mem::replace(&mut self.has_been_read, true)
            && self.bytes.starts_with(BYTE_ORDER_MARK)
        {
            self.start = BYTE_ORDER_MARK.len();
        }
        let unread = &self.bytes[self.start..];
        if wanted == Wanted::Line
            && let Some(newline) = unread.iter().position(|&byte| byte == b'\n')
        {
            self.start += newline + 1;
            let line = &unread[..newline];
            return Some(line.strip_suffix(b"\r").unwrap_or(line));
        }
        self.start = self.bytes.len();
        (!unread.is_empty()).then_some(unread)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives one byte a call, as a slow pipe might.
    struct Trickle(&'static [u8]);

    impl Read for Trickle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn next(reader: &Reader, wanted: Wanted) -> Option<String> {
        reader.fill(wanted).unwrap();
        reader.take(wanted, |text| text.map(str::to_owned)).unwrap()
    }

    fn check(input: &'static [u8], expected: &[&str]) {
        for reader in [Reader::new(input), Reader::new(Trickle(input))] {
            let lines: Vec<_> = std::iter::from_fn(|| next(&reader, Wanted::Line)).collect();
            assert_eq!(lines, expected);
        }
    }

    #[test]
    fn line_endings_are_stripped() {
        check(b"", &[]);
        check(b"a\r\n\nb\rc\nlast", &["a", "", "b\rc", "last"]);
    }

    #[test]
    fn only_a_leading_byte_order_mark_is_dropped() {
        check("\u{feff}a\n\u{feff}b\n".as_bytes(), &["a", "\u{feff}b"]);
        check("\u{feff}".as_bytes(), &[]);
    }

    #[test]
    fn bad_utf8_is_replaced() {
        check(b"a\xff\n\xc3\xa9\n", &["a\u{fffd}", "é"]);
    }

    #[test]
    fn utf16_with_a_mark_is_decoded() {
        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            let encode = |text: &str| text.encode_utf16().flat_map(bytes_of).collect::<Vec<_>>();
            check(encode("\u{feff}é\r\n\u{a0a}🦉\n").leak(), &["é", "\u{a0a}🦉"]);
            check(encode("\u{feff}").leak(), &[]);
            let owl: &[u8] = encode("\u{feff}a🦉").leak();
            (5..8).for_each(|length| check(&owl[..length], &["a\u{fffd}"]));
        }
        check(b"\xff", &["\u{fffd}"]);
        check(b"\xfea\n", &["\u{fffd}a"]);
    }

    #[test]
    fn everything_is_what_the_lines_left() {
        let reader = Reader::new(&b"a\nb\r\nc\n"[..]);
        assert_eq!(reader.take(Wanted::Line, |_| ()), None);
        assert_eq!(next(&reader, Wanted::Line).as_deref(), Some("a"));
        assert_eq!(next(&reader, Wanted::Everything).as_deref(), Some("b\r\nc\n"));
        assert_eq!(next(&reader, Wanted::Everything), None);
    }
}
