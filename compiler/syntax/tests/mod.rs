//! Each file under `cases/` holds small sources with blank lines between them. Its snapshot shows
//! every source with its tree and its diagnostics.

mod robustness;
mod sexpr;

use super::ast::{DeclarationKind, File};
use crate::source::{Colour, Diagnostics, Origin, Sources, render};
use sexpr::Sexpr;

/// The tree, and each diagnostic as it is shown.
fn parse(text: &str) -> (File, Vec<String>) {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let file = sources.add("a.cll".into(), text.to_owned(), Origin::User);
    let tree = super::parse(file, text, &mut diagnostics);
    (tree, diagnostics.iter().map(|error| render(error, &sources, Colour::Plain)).collect())
}

fn transcript(cases: &str) -> String {
    let show = |source: &str| {
        let (tree, errors) = parse(source);
        let trees = tree.declarations.iter().map(|it| format!("  ⇒ {}", it.sexpr()));
        [source.to_owned()].into_iter().chain(trees).chain(errors).collect::<Vec<_>>().join("\n")
    };
    cases.trim_end().split("\n\n").map(show).collect::<Vec<_>>().join("\n\n")
}

macro_rules! snapshots {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            let cases = include_str!(concat!("cases/", stringify!($name), ".txt"));
            insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
                insta::assert_snapshot!(transcript(cases));
            });
        })*
    };
}

snapshots!(declarations types terms processes procedures lexical_errors habits recovery);

#[test]
fn comments_and_documentation_are_kept() {
    let text = "#!/usr/bin/env cll\n/// One.\n//// no\n///Two.\npub val\ta = (* (*) *) *) 1 // c\nval b = 2";
    let (tree, errors) = parse(text);
    let written = |span: crate::source::Span| &text[span.start as usize..span.end as usize];
    assert_eq!(errors, [""; 0]);
    assert_eq!(
        tree.comments.iter().copied().map(written).collect::<Vec<_>>(),
        ["#!/usr/bin/env cll", "/// One.", "//// no", "///Two.", "(* (*) *) *)", "// c"]
    );
    assert_eq!(tree.declarations[0].documentation, [" One.", "Two."]);
    assert_eq!(written(tree.declarations[0].span), "pub val\ta = (* (*) *) *) 1");
    assert!(tree.declarations[1].documentation.is_empty());
}

#[test]
fn a_span_covers_the_brackets_of_its_parts() {
    let text = "val a = ((f x) y + (2))";
    let DeclarationKind::Val { body, .. } = &parse(text).0.declarations[0].kind else { panic!() };
    assert_eq!(&text[body.span.start as usize..body.span.end as usize], "(f x) y + (2)");
}
