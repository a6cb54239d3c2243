//! Damages the project's programs, by words or by bytes, and takes each through the front end and,
//! if it is accepted, on to counted CPS. Any answer will do but a panic or an ill-formed IR.
//!
//! `CLL_MUTATIONS=N` sets how many programs are tried, and `CLL_MUTATIONS_SEED=N` the first seed.

use std::path::{Path, PathBuf};
use std::{env, fs, panic, thread};

use super::load::load;
use crate::cps::{self, Level, Verify};
use crate::source::{Colour, Diagnostics, Sources, render};
use crate::{check, core, mono, solution};

pub(super) fn programs(folder: &Path, language: &str) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let inner = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => programs(&path, language),
        Some(extension) if extension == language => vec![path],
        _ => Vec::new(),
    };
    paths.into_iter().flat_map(inner).collect()
}

/// A word takes the place of one of its own sort, so that most mutants get past the parser.
fn sort(word: &str) -> Option<u8> {
    const KEYWORDS: &str = "fun proc val atom type datatype rectype let in if then else case of end fn \
                            priv link to rule on select when for use rec import pub forall exists some mu test";
    match word.chars().next()? {
        _ if KEYWORDS.split(' ').any(|keyword| keyword == word) => None,
        _ if ["inl", "inr", "fold", "pi1", "pi2", "fail", "keep"].contains(&word) => Some(0),
        'a'..='z' | '_' | '0'..='9' => Some(1),
        'A'..='Z' => Some(2),
        '+' | '*' | '&' | ',' | ';' | '<' => Some(3),
        '!' | '^' | '?' => Some(4),
        _ => None,
    }
}

fn mutant(text: &str, random: &mut fastrand::Rng) -> String {
    let code: Vec<&str> =
        text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.join("\n");
    let is_word =
        |letter: &u8| letter.is_ascii_alphanumeric() || *letter == b'_' || !letter.is_ascii();
    let chunks = code.as_bytes().chunk_by(|a, b| is_word(a) && is_word(b));
    let mut words: Vec<String> =
        chunks.map(|word| String::from_utf8_lossy(word).into_owned()).collect();
    let places: Vec<usize> =
        (0..words.len()).filter(|&place| sort(&words[place]).is_some()).collect();
    for _ in 0..random.usize(1..=2) {
        let Some(&place) = random.choice(&places) else { break };
        let alike = places.iter().filter(|&&other| {
            other.abs_diff(place) < 150 && sort(&words[other]) == sort(&words[place])
        });
        let other = random
            .choice(alike.collect::<Vec<_>>())
            .map_or(String::new(), |&other| words[other].clone());
        let word = &words[place];
        words[place] = match random.u8(0..16) {
            0 => String::new(),
            1 => format!("{{{word}}}"),
            2 => format!("(!{word})"),
            3 => format!("({word}, {other})"),
            4 => format!("({word} {other})"),
            5 => format!("{word}[{other}]"),
            6 => format!("(fn ^it => {word})"),
            7 => format!("(let it = {word} in it)"),
            8 => "(fail \"\")".to_owned(),
            _ => other,
        };
    }
    words.concat()
}

/// Cuts, copies or overwrites a few bytes, with no regard for words or for the encoding.
fn garbled(text: &str, random: &mut fastrand::Rng) -> Vec<u8> {
    const STRAYS: [&str; 12] =
        ["\"", "${", "\\", "(*", "*)", "\\u{", "'", "é", "“", "\r", "\t", "1e"];
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..random.usize(1..=3) {
        let [target, source] = [(); 2].map(|()| {
            let start = random.usize(0..=bytes.len());
            start..bytes.len().min(start + random.usize(0..30))
        });
        let (target, new) = match random.u8(0..16) {
            0 => (target.start..bytes.len(), Vec::new()),
            1 => (target, vec![random.u8(..)]),
            2..6 => (target, Vec::new()),
            6..10 => (target.start..target.start, STRAYS[random.usize(..STRAYS.len())].into()),
            _ => (target.start..target.start, bytes[source].to_vec()),
        };
        bytes.splice(target, new);
    }
    bytes
}

/// Whether the program is accepted.
fn compile(path: &Path, beside: &Path) -> Result<bool, String> {
    let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
    let Ok(modules) = load(path, &[beside.to_owned()], &mut sources, &mut diagnostics) else {
        return Ok(false);
    };
    let program = (diagnostics.error_count() == 0)
        .then(|| check::check(&modules, &mut diagnostics))
        .flatten();
    if let (Some(program), 0) = (&program, diagnostics.error_count()) {
        solution::wiring::check(program, &sources, &mut diagnostics);
    }
    diagnostics.iter().for_each(|diagnostic| drop(render(diagnostic, &sources, Colour::Plain)));
    let (Some(program), 0) = (program, diagnostics.error_count()) else { return Ok(false) };
    core::verify::verify(&program)
        .map_err(|fault| format!("{} at {:?}", fault.what, sources.position(fault.span)))?;
    let is_main = |global: &core::Global| {
        global.heading.module == program.root && &*global.heading.name == "main"
    };
    let Some((main, _)) = program.globals.iter().find(|(_, global)| is_main(global)) else {
        return Ok(true);
    };
    match mono::lower(&program, &mono::Entry::Main(main), &Default::default(), &sources) {
        Ok(lowered) => cps::compile(lowered, Level::Full, Verify::Yes)
            .map(|_| true)
            .map_err(|fault| fault.to_string()),
        Err(mono::Error::Rejected(_)) => Ok(false),
        Err(mono::Error::Internal(fault)) => Err(fault),
    }
}

#[test]
fn no_mutant_breaks_the_compiler() {
    let run = || {
        let setting = |name, default: u64| env::var(name).map_or(default, |it| it.parse().unwrap());
        let (count, first) = (setting("CLL_MUTATIONS", 600), setting("CLL_MUTATIONS_SEED", 0));
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let mut originals =
            [programs(&root.join("examples"), "cll"), programs(&root.join("tests"), "cll")]
                .concat();
        originals.retain(|path| fs::read_to_string(path).is_ok_and(|text| text.len() < 4000));
        let folder = tempfile::tempdir().unwrap();
        let (path, mut accepted, mut faults) = (folder.path().join("mutant.cll"), 0, Vec::new());
        for seed in first..first + count {
            let mut random = fastrand::Rng::with_seed(seed);
            let original = random.choice(&originals).unwrap();
            let text = fs::read_to_string(original).unwrap();
            let text = match random.u8(0..4) {
                0 => garbled(&text, &mut random),
                _ => mutant(&text, &mut random).into(),
            };
            fs::write(&path, &text).unwrap();
            match panic::catch_unwind(|| compile(&path, original.parent().unwrap()))
                .unwrap_or(Err("panic".to_owned()))
            {
                Ok(is_accepted) => accepted += u64::from(is_accepted),
                Err(fault) => {
                    let (original, text) = (original.display(), String::from_utf8_lossy(&text));
                    faults.push(format!("--- {fault}, seed {seed}, from {original}\n{text}"))
                }
            }
        }
        println!("{accepted} of {count} mutants were accepted");
        assert!(faults.is_empty(), "{} faults\n{}", faults.len(), faults.join("\n"));
        assert!(accepted > count / 50, "only {accepted} mutants reached the later stages");
    };
    thread::Builder::new().stack_size(super::STACK_BYTES).spawn(run).unwrap().join().unwrap();
}
