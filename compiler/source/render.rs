//! A diagnostic as text, with the source lines that it is about.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Diagnostic, FileId, Severity, Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    Plain,
    Ansi,
}

/// A span of more lines than this is shown by its first line.
const TALLEST_MARK: usize = 8;
/// A related place further away than this many lines gets its own excerpt and heading.
const NEARBY: usize = 40;

/// The result has no line break at its end.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: Colour) -> String {
    let mark = |kind, span, label| Mark::new(sources, kind, span, label);
    let primary = mark(AnnotationKind::Primary, diagnostic.span, diagnostic.label.as_deref());
    let (nearby, distant): (Vec<_>, Vec<_>) = (diagnostic.related.iter())
        .map(|(span, label)| mark(AnnotationKind::Context, *span, Some(label)))
        .partition(|mark| mark.file == primary.file && mark.line.abs_diff(primary.line) <= NEARBY);

    let level = match diagnostic.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let report = Group::with_title(level.primary_title(&diagnostic.message))
        .element(excerpt(sources, &primary, &nearby))
        .elements(distant.iter().map(|mark| excerpt(sources, mark, &[])))
        .elements(diagnostic.help.iter().map(|help| Level::HELP.message(help)));
    let renderer = match colour {
        Colour::Plain => Renderer::plain(),
        Colour::Ansi => Renderer::styled(),
    };
    renderer.render(&[report])
}

/// Something to underline.
struct Mark<'a> {
    kind: AnnotationKind,
    file: FileId,
    bytes: Range<usize>,
    line: usize,
    last_line: usize,
    label: Option<&'a str>,
}

impl<'a> Mark<'a> {
    fn new(sources: &Sources, kind: AnnotationKind, span: Span, label: Option<&'a str>) -> Self {
        let (file, mut bytes) = (span.file, sources.bytes(span));
        let line = sources.line_of(file, bytes.start);
        let mut last_line = sources.line_of(file, bytes.end);
        if last_line - line >= TALLEST_MARK {
            (bytes.end, last_line) = (sources.line_bytes(file, line).end, line);
        }
        Self { kind, file, bytes, line, last_line, label }
    }
}

/// Holds only the lines around the marks, so the cost of a message does not grow with its file.
fn excerpt<'a>(
    sources: &'a Sources,
    main: &Mark<'a>,
    others: &[Mark<'a>],
) -> Snippet<'a, Annotation<'a>> {
    let first = others.iter().map(|mark| mark.line).fold(main.line, usize::min);
    let last = others.iter().map(|mark| mark.last_line).fold(main.last_line, usize::max);
    let start = sources.line_bytes(main.file, first).start;
    let end = sources.line_bytes(main.file, last).end;
    let annotations = std::iter::once(main).chain(others).map(|mark| {
        mark.kind.span(mark.bytes.start - start..mark.bytes.end - start).label(mark.label)
    });
    Snippet::source(&sources.text(main.file)[start..end])
        .path(sources.path(main.file).to_string_lossy())
        .line_start(first + 1)
        .annotations(annotations)
}
