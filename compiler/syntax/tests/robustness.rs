//! Real programs, damaged programs and enormous programs.

use std::fs;
use std::path::{Path, PathBuf};

use super::parse;
use crate::syntax::limits::{MAX_DEPTH, MAX_ELEMENTS, MAX_ERRORS, MAX_PARTS};

fn programs() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders =
        ["bench/cll", "examples", "tests/core", "tests/rules", "tests/cham", "tests/typing"];
    let entries = folders.iter().flat_map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "cll"));
    paths.sort();
    paths.into_iter().map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

#[test]
fn real_programs_parse() {
    for (path, text) in programs() {
        let errors = parse(&text).1;
        assert!(errors.is_empty(), "{}\n{}", path.display(), errors.join("\n"));
    }
}

/// Marsaglia's xorshift.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % bound as u64) as usize
    }

    fn range_in(&mut self, text: &str) -> std::ops::Range<usize> {
        let start = text.floor_char_boundary(self.below(text.len() + 1));
        start..text.floor_char_boundary(start + self.below(12))
    }
}

/// An `Error` node with no diagnostic would let a broken program through.
#[test]
fn damage_is_reported_and_never_panics() {
    use super::Sexpr;
    let mut corpus: Vec<_> = programs().into_iter().map(|(_, text)| text).collect();
    let odd = [include_str!("cases/lexical_errors.txt"), include_str!("cases/types.txt")];
    let odd = odd.concat();
    corpus.push(odd.clone());
    let mut random = Random(0x5EED);
    for _ in 0..5_000 {
        let mut text = corpus[random.below(corpus.len())].clone();
        for _ in 0..=random.below(3) {
            let donor = [&corpus[random.below(corpus.len())], &odd, ""][random.below(3)];
            text.replace_range(random.range_in(&text), &donor[random.range_in(donor)]);
        }
        let (tree, errors) = parse(&text);
        assert!(!errors.is_empty() || !tree.declarations.sexpr().contains("ERROR"), "{text}");
    }
}

fn errors_on_a_large_stack(text: String) -> Vec<String> {
    let thread = std::thread::Builder::new().stack_size(1 << 30);
    thread.spawn(move || parse(&text).1).unwrap().join().unwrap()
}

fn assert_limit(source: impl Fn(usize) -> String, accepted: usize, refused: usize, word: &str) {
    assert_eq!(errors_on_a_large_stack(source(accepted)), [""; 0], "{}", source(2));
    let errors = errors_on_a_large_stack(source(refused));
    assert!(matches!(&errors[..], [error] if error.contains(word)), "{}\n{errors:?}", source(2));
}

#[test]
fn depth_is_limited() {
    let shapes = [
        ("val a =", "(", "1", ")"),
        ("val a =", "", "1", " + 1"),
        ("val a =", "", "f", " x"),
        ("val a =", "", "f", "[k]"),
        ("val a =", "1 :: ", "[]", ""),
        ("val a =", "f (); ", "()", ""),
        ("val a =", "let x = 1 in ", "x", ""),
        ("val a =", "if c then 1 else ", "2", ""),
        ("val a =", "case x of y => ", "y", " end"),
        ("val a =", "\"${", "1", "}\""),
        ("val a = f", "!", "x", ""),
        ("type t =", "int -> ", "int", ""),
        ("type t =", "{", "1", "}"),
        ("fun f", "^", "x = 1", ""),
    ];
    for (heading, before, middle, after) in shapes {
        let source = |n| format!("{heading} {}{middle}{}", before.repeat(n), after.repeat(n));
        assert_limit(source, MAX_DEPTH - 10, MAX_DEPTH + 1, "levels deep");
    }
}

#[test]
fn chains_inside_chains_add_up() {
    let chain = format!("{})", " + 1".repeat(MAX_DEPTH / 4));
    assert_limit(|n| format!("val a = {}1{}", "(".repeat(n), chain.repeat(n)), 3, 5, "levels deep");
}

#[test]
fn width_is_limited() {
    let list = |n: usize| format!("val a = [{}1]", "1, ".repeat(n - 1));
    assert_limit(list, MAX_ELEMENTS, MAX_ELEMENTS + 1, "at most");
    let tuple = |n: usize| format!("val a = ({}1)", "1, ".repeat(n - 1));
    assert_limit(tuple, MAX_PARTS, MAX_PARTS + 1, "at most");
}

#[test]
fn errors_are_limited() {
    assert_eq!(parse(&"val a = ) @\n".repeat(1_000)).1.len(), MAX_ERRORS);
}
