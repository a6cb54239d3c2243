//! Finding sources, and writing outputs.

use std::fs;

use crate::{Folder, HELLO, Ran, root};

#[test]
fn help_version_and_wrong_usage() {
    let folder = Folder::with(&[]);
    assert!(folder.cll(&["--help"]).succeeded().contains("CLL_THREADS"));
    assert_eq!(
        folder.cll(&["--version"]).succeeded(),
        format!("cll {}\n", env!("CARGO_PKG_VERSION"))
    );
    folder.cll(&["frobnicate"]).failed(2, "frobnicate");
    folder.cll(&["build", "a.cll", "--emit", "wasm"]).failed(2, "wasm");
}

#[test]
fn each_stage_can_be_printed() {
    let folder = Folder::with(&[(
        "a.cll",
        "fun twice n = if n < 1 then 0 else 2 + twice (n - 1)\nfun main () = { let {!a} = Sys.args in println \"${twice (List.length a)}\" }",
    )]);
    for (stage, expected) in
        [("core", "twice : int -> int"), ("cps", "A.twice"), ("clif", "icmp"), ("asm", "A.twice")]
    {
        let text = folder.cll(&["build", "a.cll", "--emit", stage]).succeeded();
        assert!(text.contains(expected), "{stage} lacks {expected:?}:\n{text}");
    }
}

#[test]
fn types_are_printed_in_source_syntax() {
    let source = "
        atom Tick[int]
        atom Data[chan] of 'a
        type pair 'a = 'a * 'a
        fun swap (p : pair 'a) : pair 'a = let (a, b) = p in (b, a)
        fun same a b = a = b
        fun made n = Tick[n + 1]
        proc waiter (n : int) = on Tick[n] => ()
        proc relay[a : chan] = on Data[a] x => Data[a] x, relay[a]
        proc ticker = rule Tick[?n] when n > 0 => Tick[n - 1]";
    insta::assert_snapshot!(
        Folder::with(&[("a.cll", source)]).cll(&["check", "a.cll", "--types"]).succeeded()
    );
}

#[test]
fn a_program_needs_a_main_and_a_module_does_not() {
    let folder = Folder::with(&[("empty.cll", ""), ("module.cll", "pub val one = 1")]);
    folder.cll(&["build", "empty.cll"]).failed(1, "this file is empty, so it has no `main`");
    folder.cll(&["run", "module.cll"]).failed(1, "this file has no `main`");
    folder.cll(&["check", "module.cll"]).succeeded();
}

#[test]
fn a_missing_file_or_a_folder_is_named() {
    let folder = Folder::with(&[("inner/a.cll", HELLO)]);
    folder.cll(&["run", "absent.cll"]).failed(1, "absent.cll");
    folder.cll(&["run", "inner"]).failed(1, "folder");
    folder.cll(&["build", "inner/a.cll", "-o", "nowhere/a"]).failed(1, "nowhere/a");
}

#[test]
fn an_output_or_a_linker_that_cannot_be_used_gets_one_line() {
    let folder = Folder::with(&[("a.cll", HELLO), ("inner/file", "")]);
    let lines = [
        &["-o", "inner"][..],
        &["-o", "inner", "--emit", "core"],
        &["-o", "inner/file/a"],
        &["-o", "nowhere/a"],
        &["-o", "/dev/full"],
        &["--linker", "no-such-linker"],
        &["--linker", "inner/file"],
    ]
    .map(|flags| {
        let ran = folder.cll(&[&["build", "a.cll"], flags].concat());
        assert_eq!((ran.status, ran.stderr.lines().count()), (Some(1), 1), "{ran:?}");
        ran.stderr
    });
    insta::assert_snapshot!(lines.concat());
}

#[test]
fn columns_count_characters_however_a_file_is_saved() {
    let text = "\u{feff}// é\r\nfun main () = {\r\n\tprintln (\"é🦉\" ++ oops) }";
    let folder = Folder::with(&[("narrow.cll", text)]);
    folder.write("wide.cll", text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    for name in ["narrow.cll", "wide.cll"] {
        folder.cll(&["check", name]).failed(1, &format!("{name}:3:19"));
    }
}

#[test]
fn a_data_file_may_be_in_utf16() {
    let folder = Folder::with(&[]);
    let text = "\u{feff}Café, café\r\n";
    folder.write("wide.txt", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let counter = root().join("examples/word_count.cll");
    let counts =
        folder.cll(&["run", "-O0", counter.to_str().unwrap(), "--", "wide.txt"]).succeeded();
    assert!(counts.lines().any(|line| line.trim() == "2 café"), "{counts}");
}

/// The library that the compiler is pointed at is not one, which no program of a user's could cause.
#[test]
fn an_internal_error_asks_for_a_report_and_has_its_own_status() {
    let folder = Folder::with(&[("a.cll", HELLO)]);
    let ran: Ran =
        folder.compiler(&["check", "a.cll"]).env("CLL_STDLIB", ".").output().unwrap().into();
    ran.failed(3, "Please report it");
}

#[test]
fn modules_are_found_beside_the_file_and_under_include_folders() {
    let folder = Folder::with(&[
        (
            "app/main.cll",
            "import Near\nimport WordList\nfun main () = { println \"${Near.one + WordList.two}\" }",
        ),
        ("app/near.cll", "pub val one = 1"),
        ("lib/word_list.cll", "pub val two = 2"),
    ]);
    folder.cll(&["run", "app/main.cll"]).failed(1, "word_list.cll");
    assert_eq!(folder.cll(&["run", "app/main.cll", "-I", "lib"]).succeeded(), "3\n");
}

#[test]
fn an_import_cycle_is_shown() {
    let folder = Folder::with(&[("a.cll", "import B"), ("b.cll", "import A")]);
    folder.cll(&["check", "a.cll"]).failed(1, "cycle: A → B → A");
}

#[test]
fn the_output_never_replaces_a_source() {
    let folder = Folder::with(&[("a.cll", HELLO), ("script", HELLO)]);
    fs::hard_link(folder.path("a.cll"), folder.path("alias")).unwrap();
    for args in [
        &["build", "a.cll", "-o", "./a.cll"][..],
        &["build", "a.cll", "-o", "alias", "--emit", "core"],
        &["build", "script"],
    ] {
        folder.cll(args).failed(2, "source file");
    }
    assert_eq!(fs::read_to_string(folder.path("a.cll")).unwrap(), HELLO);
    assert_eq!(fs::read_to_string(folder.path("script")).unwrap(), HELLO);
}

#[test]
fn a_failed_build_leaves_the_old_output_whole() {
    let folder = Folder::with(&[("a.cll", HELLO)]);
    folder.cll(&["build", "a.cll"]).succeeded();
    folder.cll(&["build", "a.cll", "--linker", "no-such-linker"]).failed(1, "no-such-linker");
    folder.write("a.cll", "fun main () = { oops }");
    folder.cll(&["build", "a.cll"]).failed(1, "oops");
    assert_eq!(folder.run("a", &[]).succeeded(), "hello\n");
}

#[test]
fn files_as_people_save_and_name_them() {
    let text = "#!/usr/bin/env cll\r\nfun main () = {\r\n\tprintln \"café\" }";
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = Folder::with(&[("mes idées/@x $(y); é.cll", &format!("\u{feff}{text}"))]);
    folder.write("-wide.cll", utf16);
    assert_eq!(folder.cll(&["run", "mes idées/@x $(y); é.cll"]).succeeded(), "café\n");
    assert_eq!(folder.cll(&["run", "./-wide.cll"]).succeeded(), "café\n");
}
