//! Compares what the compiler said with the marks in a program.

use crate::case::{Case, Mark, MarkKind};

/// One diagnostic.
pub struct Message {
    kind: MarkKind,
    /// `file:line`, from its heading.
    place: Option<String>,
    /// What it says, without the file names and source lines that it quotes.
    words: String,
}

pub fn parse(stderr: &str) -> Vec<Message> {
    let mut messages = Vec::new();
    for line in stderr.lines() {
        for (title, kind) in [("error", MarkKind::Error), ("warning", MarkKind::Warning)] {
            if line.starts_with(title) {
                messages.push(Message { kind, place: None, words: String::new() });
            }
        }
        let (Some(message), line) = (messages.last_mut(), line.trim_start()) else { continue };
        if let Some(position) = line.strip_prefix("--> ").or(line.strip_prefix("::: ")) {
            let place = position.rsplit_once(':').map(|(place, _column)| place.to_owned());
            message.place = message.place.take().or(place);
        } else if !line.starts_with(|first: char| first.is_ascii_digit()) {
            message.words += &format!("{line}\n");
        }
    }
    messages
}

/// A complaint for each mark that no message answers.
pub fn missing(case: &Case, messages: &[Message]) -> Vec<String> {
    (case.marks(MarkKind::Error).chain(case.marks(MarkKind::Warning)))
        .filter(|mark| !messages.iter().any(|it| it.is_at(mark) && it.words.contains(&mark.text)))
        .map(|mark| format!("{}: no {:?} about `{}`", mark.place, mark.kind, mark.text))
        .collect()
}

/// A complaint for each message of this kind at a line with no mark.
pub fn unmarked(case: &Case, messages: &[Message], kind: MarkKind) -> Vec<String> {
    (messages.iter())
        .filter(|message| message.kind == kind && !case.marks(kind).any(|mark| message.is_at(mark)))
        .map(|it| format!("{}: unmarked {kind:?}", it.place.as_deref().unwrap_or(case.name())))
        .collect()
}

impl Message {
    fn is_at(&self, mark: &Mark) -> bool {
        self.kind == mark.kind && self.place.as_ref() == Some(&mark.place)
    }
}
