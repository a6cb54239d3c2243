//! Damages the project's LolliMon programs, a word at a time or a byte at a time, and takes each
//! through the front end and, if it is accepted, on to counted CPS. Any answer will do but a panic
//! or an ill-formed IR.
//!
//! `CLL_MUTATIONS=N` sets how many programs are tried.

use std::path::Path;
use std::{env, fs, panic};

use super::cli::Goal;
use super::lollimon::front_end;
use super::mutation::programs;
use crate::cps::{self, Level, Verify};
use crate::lollimon::lower;
use crate::source::{Colour, Diagnostics, Sources, render};

const CONNECTIVES: [&str; 10] = ["o-", ":-", "@-", "<=", "-o", "-@", "=>", ";", ",", "&"];
const SCRAPS: [&str; 24] = [
    "(",
    ")",
    "{",
    "}",
    "(*",
    "*)",
    "\"",
    "\\",
    "\\256",
    ".",
    ":",
    "#",
    "!",
    "@",
    "-",
    "*",
    "::",
    "->",
    "\n",
    "é",
    " type ",
    " is ",
    "^",
    "99999999999999999999",
];

fn is_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_'".contains(byte)
}

/// Words take the places of others, so that most mutants get past the parser.
fn reworded(text: &str, random: &mut fastrand::Rng) -> String {
    let chunks = text.as_bytes().chunk_by(|a, b| is_word(a) && is_word(b));
    let mut words: Vec<String> = chunks.map(|it| String::from_utf8_lossy(it).into()).collect();
    let is_worth_it = |word: &str| word.bytes().all(|byte| is_word(&byte) || byte == b',');
    let places: Vec<usize> = (0..words.len()).filter(|&it| is_worth_it(&words[it])).collect();
    for _ in 0..random.usize(1..=2) {
        let Some(&place) = random.choice(&places) else { break };
        let near: Vec<_> = places.iter().filter(|other| other.abs_diff(place) < 60).collect();
        let (word, other) = (&words[place], &words[**random.choice(&near).unwrap()]);
        let connective = random.choice(CONNECTIVES).unwrap();
        words[place] = match random.u8(0..14) {
            _ if word == "," => format!(" {connective} "),
            0 => String::new(),
            1 => format!("{{{word}}}"),
            2 => format!("(!{word})"),
            3 => format!("{word} {connective} {other}"),
            4 => format!("({word} {other})"),
            5 => format!("(({other}\\ {word}) {other})"),
            6 => format!("pi {other}\\ {word}"),
            7 => format!("sigma {other}\\ {word}"),
            8 => format!("Goal {connective} {word}"),
            9 => "_".to_owned(),
            _ => other.clone(),
        };
    }
    words.concat()
}

fn torn(text: &str, random: &mut fastrand::Rng) -> String {
    let mut text = text.to_owned();
    for _ in 0..random.usize(1..=4) {
        let start = text.floor_char_boundary(random.usize(..=text.len()));
        let end = text.floor_char_boundary(start + random.choice([0, 0, 1, 7, 9999]).unwrap());
        text.replace_range(start..end, random.choice(SCRAPS).unwrap());
    }
    text
}

/// Gives each predicate some mode, as few of the programs have any.
fn with_modes(text: &str, random: &mut fastrand::Rng) -> String {
    let mut moded = |line: &str| match line.split_once(" : ") {
        Some((name, rest)) if rest.ends_with("-> o.") && !rest.contains(['(', ':']) => {
            let signs = rest.matches("->").map(|_| random.choice(["+", "+", "- ", "*"]).unwrap());
            format!("{line} #mode {name} {}.\n", signs.collect::<String>())
        }
        _ => format!("{line}\n"),
    };
    text.lines().map(&mut moded).collect()
}

/// Whether the program is accepted.
fn compile(path: &Path) -> Result<bool, String> {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let program = front_end(path, &Goal::default(), &mut sources, &mut diagnostics)
        .map_err(|_| "unreadable")?;
    diagnostics.iter().for_each(|diagnostic| drop(render(diagnostic, &sources, Colour::Plain)));
    match program.map(|program| lower::lower(&program, &sources)) {
        Some(Ok(lowered)) => cps::compile(lowered, Level::Full, Verify::Yes)
            .map(|_| true)
            .map_err(|it| it.to_string()),
        None | Some(Err(lower::Error::Rejected(_))) => Ok(false),
        Some(Err(lower::Error::Internal(fault))) => Err(fault),
    }
}

#[test]
fn no_mutant_breaks_the_compiler() {
    let count: u64 = env::var("CLL_MUTATIONS").map_or(300, |count| count.parse().unwrap());
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut originals = ["examples", "tests"].map(|it| programs(&root.join(it), "lo")).concat();
    originals.retain(|path| fs::read_to_string(path).is_ok_and(|text| text.len() < 4000));
    let folder = tempfile::tempdir().unwrap();
    let (path, mut accepted, mut faults) = (folder.path().join("mutant.lo"), 0, Vec::new());
    for seed in 0..count {
        let mut random = fastrand::Rng::with_seed(seed);
        let original = random.choice(&originals).unwrap();
        let damage = random.choice([reworded, reworded, torn, with_modes]).unwrap();
        let text = damage(&fs::read_to_string(original).unwrap(), &mut random);
        fs::write(&path, &text).unwrap();
        match panic::catch_unwind(|| compile(&path)).unwrap_or(Err("panic".to_owned())) {
            Ok(is_accepted) => accepted += u64::from(is_accepted),
            Err(fault) => faults.push(format!("--- {fault}, from {}\n{text}", original.display())),
        }
    }
    println!("{accepted} of {count} mutants were accepted");
    assert!(faults.is_empty(), "{} faults\n{}", faults.len(), faults.join("\n"));
    assert!(accepted > count / 50, "only {accepted} mutants reached the later stages");
}
