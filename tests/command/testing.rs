//! `cll test`.

use crate::Folder;

/// Each teller reads the balance and writes it back later, so one deposit can overwrite the other.
const BANK: &str = r#"atom Balance[int]

proc teller (amount : int) =
  on Balance[?seen] => Balance[seen], on Balance[_] => Balance[seen + amount]

proc careful (amount : int) = on Balance[?seen] => Balance[seen + amount]

test "it's racy" = {
  let {Balance[?n]} = link Balance[0], teller 1, teller 2 to Balance[_] in assert (n = 3)
}

test "atomic" = {
  let {Balance[?n]} = link Balance[0], careful 1, careful 2 to Balance[_] in assert (n = 3)
}
"#;

#[test]
fn an_ordering_bug_is_found_and_its_seed_replays_it() {
    let folder = Folder::with(&[("bank.cll", BANK)]);
    let under = |seed: u32| {
        folder.cll(&["test", "bank.cll", "--filter", "racy", "--seed", &seed.to_string()])
    };
    assert!((1..=40).any(|seed| under(seed).status == Some(0)), "no schedule hides the bug");

    let found = folder.cll(&["test", "bank.cll"]);
    assert_eq!(found.status, Some(70), "{found:?}");
    assert!(
        found.stdout.contains("ok   \"atomic\" (101 schedules)\n1 passed, 1 failed"),
        "{found:?}"
    );
    let failure = found.stdout.lines().find(|line| line.contains("bank.cll:9:")).unwrap();
    assert!(
        failure.ends_with("assertion failed: 1 = 3")
            || failure.ends_with("assertion failed: 2 = 3"),
        "{failure}"
    );

    let advice =
        found.stdout.lines().find_map(|line| line.strip_prefix("  replay with: cll ")).unwrap();
    for _ in 0..3 {
        let script = format!("\"$0\" {advice}");
        let replayed =
            folder.command("sh").args(["-c", &script, env!("CARGO_BIN_EXE_cll")]).output().unwrap();
        assert!(String::from_utf8_lossy(&replayed.stdout).contains(failure), "{replayed:?}");
    }
}

#[test]
fn a_test_that_never_ends_is_stopped() {
    let folder =
        Folder::with(&[("a.cll", "atom A\ntest \"spins\" = { link A, rule A => A to 1 }")]);
    let ran = folder.cll(&["test", "a.cll", "--timeout", "1"]);
    assert!(ran.status == Some(70) && ran.stdout.contains("stopped after 1 seconds"), "{ran:?}");
}

#[test]
fn running_no_test_is_an_error() {
    let folder = Folder::with(&[
        ("none.cll", crate::HELLO),
        ("bank.cll", BANK),
        ("bad.cll", "test \"t\" = 3"),
    ]);
    folder.cll(&["test", "none.cll"]).failed(1, "there is no test");
    folder.cll(&["test", "bank.cll", "--filter", "absent"]).failed(1, "absent");
    let ran =
        folder.cll(&["test", "bad.cll", "bank.cll", "--filter", "atomic", "--schedules", "2"]);
    ran.failed(1, "bad.cll:1:12");
    assert!(ran.stdout.ends_with("1 passed, 0 failed\n"), "{ran:?}");
}

#[test]
fn the_examples_tests_pass() {
    let has_tests = |path: &std::path::PathBuf| {
        std::fs::read_to_string(path).is_ok_and(|text| text.contains("\ntest \""))
    };
    let examples = std::fs::read_dir(crate::root().join("examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files: Vec<_> = examples.filter(has_tests).collect();
    let ran: crate::Ran =
        Folder::with(&[]).compiler(&["test"]).args(files).output().unwrap().into();
    assert!(ran.succeeded().ends_with(" passed, 0 failed\n"));
}
