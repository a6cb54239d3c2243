//! Turns input that starts with UTF-16's byte-order mark into UTF-8, and leaves other input alone.

#[derive(Default)]
pub struct Decoder {
    encoding: Encoding,
    /// The start of a mark or a character whose rest is in the next chunk.
    unfinished: Vec<u8>,
    decoded: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
enum Encoding {
    #[default]
    Unknown,
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

impl Decoder {
    /// The text that a chunk completes, with any mark kept. An empty chunk ends the input.
    pub fn decode<'a>(&'a mut self, chunk: &'a [u8]) -> &'a [u8] {
        if let Encoding::Utf8 = self.encoding {
            return chunk;
        }
        let has_ended = chunk.is_empty();
        self.unfinished.extend_from_slice(chunk);
        self.decoded.clear();
        if let Encoding::Unknown = self.encoding {
            self.encoding = match self.unfinished[..] {
                [0xFF | 0xFE] if !has_ended => Encoding::Unknown,
                [0xFF, 0xFE, ..] => Encoding::Utf16(u16::from_le_bytes),
                [0xFE, 0xFF, ..] => Encoding::Utf16(u16::from_be_bytes),
                _ => Encoding::Utf8,
            };
        }
        match self.encoding {
            Encoding::Unknown => {}
            Encoding::Utf8 => self.decoded = std::mem::take(&mut self.unfinished),
            Encoding::Utf16(unit) => self.transcode(unit, has_ended),
        }
        &self.decoded
    }

    fn transcode(&mut self, unit: fn([u8; 2]) -> u16, has_ended: bool) {
        let is_first_half = |&pair: &[u8; 2]| (0xD800..0xDC00).contains(&unit(pair));
        let (mut pairs, _) = self.unfinished.as_chunks();
        if pairs.last().is_some_and(is_first_half) {
            pairs = &pairs[..pairs.len() - 1];
        }
        let characters = char::decode_utf16(pairs.iter().copied().map(unit));
        let is_cut_short = has_ended && 2 * pairs.len() < self.unfinished.len();
        for character in characters.map(Result::ok).chain(is_cut_short.then_some(None)) {
            let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
            self.decoded.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        self.unfinished.drain(..2 * pairs.len());
    }
}
