use std::fs;

use insta::assert_snapshot;

use super::read::MAX_FILE_BYTES;
use super::*;

fn add(sources: &mut Sources, path: &str, text: &str) -> FileId {
    sources.add(path.into(), text.to_owned(), Origin::User)
}

fn find(sources: &Sources, file: FileId, word: &str) -> Span {
    let start = sources.text(file).find(word).unwrap() as u32;
    Span { file, start, end: start + word.len() as u32 }
}

fn read_bytes(bytes: &[u8]) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.cll");
    fs::write(&path, bytes).unwrap();
    read(&path).map_err(|error| error.to_string().replace(path.to_str().unwrap(), "a.cll"))
}

#[test]
fn positions_count_characters() {
    let text = format!("a\n\n\t{}x\n{}", "é⊸😀".repeat(100), "z".repeat(119));
    let mut sources = Sources::default();
    let file = add(&mut sources, "a.cll", &text);
    let (mut line, mut column) = (1, 1);
    for (offset, character) in text.char_indices().chain([(text.len(), ' ')]) {
        let span = Span { file, start: offset as u32, end: offset as u32 };
        assert_eq!(sources.position(span), (line, column));
        (line, column) = if character == '\n' { (line + 1, 1) } else { (line, column + 1) };
    }
}

#[test]
fn every_way_of_saving_gives_the_same_text() {
    let text = "val s =\n  \"é😀\"\n";
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 5] = [
        text.into(),
        text.replace('\n', "\r").into(),
        windows.clone().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for bytes in files {
        assert_eq!(read_bytes(&bytes).as_deref(), Ok(text));
    }
    assert_eq!(read_bytes(b"").as_deref(), Ok(""));
}

#[test]
fn unreadable_contents() {
    let large = vec![b' '; MAX_FILE_BYTES as usize + 1];
    let files: [&[u8]; 6] = [
        b"val a = 1\r\nval s = \"caf\xE9\"",
        b"v\0a\0l\0",
        b"\xFF\xFEv\0\x00\xD8v\0",
        b"\xFF\xFEv\0a",
        b"\xFF\xFE\0\0v\0\0\0",
        &large,
    ];
    assert_snapshot!(files.map(|bytes| read_bytes(bytes).unwrap_err()).join("\n"));
}

#[test]
fn missing_file_and_folder() {
    let folder = tempfile::tempdir().unwrap();
    let missing = read(&folder.path().join("a.cll")).unwrap_err();
    assert!(missing.is_missing());
    assert!(missing.to_string().ends_with("a.cll: there is no such file"));
    assert!(read(folder.path()).unwrap_err().to_string().ends_with("it is a folder"));
}

#[test]
fn related_places_near_and_far() {
    let mut sources = Sources::default();
    let text = format!("bound\n\t\"é\" twice\n{}far\n", "filler\n".repeat(60));
    let main = add(&mut sources, "my café.cll", &text);
    let other = add(&mut sources, "other.cll", "elsewhere");
    let diagnostic = Diagnostic::error(find(&sources, main, "twice"), "a message")
        .label("a label")
        .related(find(&sources, main, "bound"), "nearby")
        .related(find(&sources, main, "far"), "far away")
        .related(find(&sources, other, "where"), "in another file")
        .help("some help");
    assert_snapshot!(render(&diagnostic, &sources, Colour::Plain));
    assert!(render(&diagnostic, &sources, Colour::Ansi).contains('\x1B'));
}

#[test]
fn the_heading_gives_the_position_of_any_span() {
    let mut sources = Sources::default();
    let text = format!("é\n\n\tb c\n{}{} d\n", "x\n".repeat(9), "⊸".repeat(150));
    for text in ["", &text] {
        let file = add(&mut sources, "a.cll", text);
        let length = text.len() as u32;
        for start in (0..40).chain(length.saturating_sub(8)..length + 2) {
            for end in [start, start + 1, start + 7, length + 5] {
                let span = Span { file, start, end };
                let (line, column) = sources.position(span);
                let shown = render(&Diagnostic::warning(span, "w"), &sources, Colour::Plain);
                assert!(shown.contains(&format!("a.cll:{line}:{column}\n")), "{span:?}\n{shown}");
            }
        }
    }
}
