//! The reference machine on programs whose outcomes were worked out by hand.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use super::machine::{Ending, Outcome, Unknown};
use super::stages::{Accepted, with_deep_stack};

const FUEL: u32 = 100_000;

/// These run for too long, or for ever under some schedule.
const BEYOND_REACH: &[&str] = &[
    "deep_and_long",
    "divide_and_conquer",
    "effects_in_order",
    "endless_recursion",
    "fib_link",
    "fib_parallel",
    "polling_queue",
    "recursion_under_constructors",
    "stuck_search_loops",
];

#[test]
fn the_machine_gives_each_small_program_its_expected_outcome_and_no_other() {
    with_deep_stack(|| {
        let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests");
        let files = ["cham", "core"].iter().flat_map(|it| fs::read_dir(tests.join(it)).unwrap());
        let mut wrong = Vec::new();
        for path in files.map(|file| file.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            if path.extension().is_none_or(|it| it != "cll")
                || name.starts_with("reject_")
                || BEYOND_REACH.contains(&name)
            {
                continue;
            }
            let text = fs::read_to_string(&path).unwrap();
            let expected = Outcome {
                printed: fs::read_to_string(path.with_extension("out")).unwrap_or_default(),
                ending: if text.contains("// fails:") { Ending::Failure } else { Ending::Success },
            };
            let outcomes = Accepted::check(&text).unwrap().outcomes(FUEL);
            if outcomes != Ok(BTreeSet::from([expected])) {
                wrong.push(format!("{name}: {outcomes:?}"));
            }
        }
        assert!(wrong.is_empty(), "{wrong:#?}");
    });
}

/// What `link` can print, with a `!` after it where it then fails.
fn outcomes_of(link: &str) -> Result<Vec<String>, Unknown> {
    let text = format!("atom A[int]\natom B[int]\nfun main () = {{ link {link} to 1 }}");
    let outcomes = Accepted::check(&text).unwrap().outcomes(FUEL)?.into_iter();
    Ok(outcomes
        .map(|it| it.printed + if it.ending == Ending::Failure { "!" } else { "" })
        .collect())
}

#[test]
fn the_machine_finds_every_schedule() {
    let cases: [(&str, &[&str]); 7] = [
        (r#"(print "a"; print "b"), print "c""#, &["abc", "acb", "cab"]),
        (
            r#"(link print "a", print "b" to 1), print "c""#,
            &["abc", "acb", "bac", "bca", "cab", "cba"],
        ),
        (r#"print "a", { if 1 / 0 = 0 then () else () }"#, &["!", "a!"]),
        (
            r#"A[1], select | A[1] => print "a" | A[?n] when n > 0 => print "b" | A[2] => () end"#,
            &["a", "b"],
        ),
        (r#"A[1], !A[2], (on A[?n] => print "${n}")"#, &["1", "2!"]),
        (r#"!A[1], !A[1], !A[2], rule A[?n] => print "${n}""#, &["12", "21"]),
        (
            r#"A[1], B[1], (on keep A[?n], B[n] => print "k"), (on A[_] => print "t")"#,
            &["kt", "t!", "tk"],
        ),
    ];
    for (link, expected) in cases {
        assert_eq!(outcomes_of(link).unwrap(), expected, "{link}");
    }
    assert_eq!(outcomes_of("A[1], rule A[?n] => A[n]"), Err(Unknown::MayLoop));
}
