//! The command with LolliMon files: its flags, includes and limits.

use std::fs;

use crate::{Folder, HELLO, Ran};

const COLOURS: &str = "colour : string -> o. colour \"red\". colour \"green\". colour \"blue\".\n";

fn check(source: &str) -> Ran {
    Folder::with(&[("a.lo", source)]).cll(&["check", "a.lo"])
}

#[track_caller]
fn is_accepted_quietly(source: &str) {
    let checked = check(source);
    assert!(checked.status == Some(0) && checked.stderr.is_empty(), "{checked:?}");
}

#[test]
fn what_is_only_for_cll_is_refused() {
    let folder = Folder::with(&[("a.lo", COLOURS), ("a.cll", HELLO)]);
    let said = [
        &["test", "a.lo"][..],
        &["graph", "a.lo"],
        &["check", "a.lo", "--types"],
        &["check", "a.lo", "-I", "."],
        &["run", "a.lo", "colour X"],
        &["build", "a.lo", "--emit", "core"],
        &["build", "a.lo", "--emit", "obj"],
        &["build", "a.lo", "--emit", "staticlib"],
        &["build", "a.lo", "--emit", "sharedlib"],
        &["build", "a.lo", "--header", "a.h"],
        &["build", "a.lo", "--pkg-config", "a.pc"],
        &["build", "a.lo", "--emit", "cps", "--depfile", "a.d"],
        &["build", "a.lo", "--depfile", "a"],
        &["build", "a.lo", "-o", "b.lo"],
        &["check", "a.cll", "--query", "one"],
        &["build", "a.cll", "--query", "one"],
        &["run", "a.cll", "--query", "one"],
    ]
    .map(|args| {
        let ran = folder.cll(args);
        ran.failed(2, "error: ");
        format!("$ cll {}\n{}", args.join(" "), ran.stderr)
    });
    insta::assert_snapshot!(said.concat());
    folder.cll(&["run", "a.lo", "--limit", "1"]).failed(2, "--query");
}

#[test]
fn a_query_is_checked_as_the_last_item() {
    let folder = Folder::with(&[("a.lo", COLOURS)]);
    let check = |goal| folder.cll(&["check", "a.lo", "--query", goal]);
    check("colour X").succeeded();
    check("-1 = X.").succeeded();
    let said = ["color X", "colour 1", "colour X. colour Y", ""].map(|goal| {
        let ran = check(goal);
        ran.failed(1, "<query>:1:");
        ran.stderr
    });
    insta::assert_snapshot!(said.concat());
}

#[test]
fn a_query_prints_its_solutions() {
    let folder = Folder::with(&[("a.lo", &format!("{COLOURS}#query 1 1 1 write \"first\", nl."))]);
    let run = |flags: &[&str]| folder.cll(&[&["run", "a.lo"], flags].concat()).succeeded();
    assert_eq!(run(&["--query", "colour C"]), "first\nC = red\nC = green\nC = blue\n");
    assert_eq!(run(&["--query", "colour C.", "--limit", "2"]), "first\nC = red\nC = green\n");
    assert_eq!(run(&["--query", "colour \"red\"", "--limit", "5"]), "first\nyes\n");
    assert_eq!(run(&["--query", "colour \"grey\""]), "first\nno\n");
}

#[test]
fn an_executable_needs_no_sources() {
    let folder = Folder::with(&[("a.lo", "#include \"b.lo\"."), ("b.lo", COLOURS)]);
    let query = ["--query", "colour C", "--limit", "1"];
    folder.cll(&[&["build", "a.lo", "--depfile", "a.d"], &query[..]].concat()).succeeded();
    assert!(fs::read_to_string(folder.path("a.d")).unwrap().starts_with("a: a.lo b.lo\n"));
    fs::remove_file(folder.path("b.lo")).unwrap();
    assert_eq!(folder.run("a", &[]).succeeded(), "C = red\n");
}

#[test]
fn a_file_with_no_query_does_nothing() {
    for source in ["", COLOURS] {
        assert_eq!(Folder::with(&[("a.lo", source)]).cll(&["run", "a.lo"]).succeeded(), "");
    }
}

#[test]
fn an_include_starts_at_the_including_file() {
    let folder = Folder::with(&[
        ("src/a.lo", "#include \"lib/b.lo\". #include \"c.lo\". inner o- outer."),
        ("src/lib/b.lo", "#include \"c.lo\". #include \"../c.lo\"."),
        ("src/lib/c.lo", "inner : o."),
        ("src/c.lo", "outer : o."),
    ]);
    folder.cll(&["check", "src/a.lo"]).succeeded();
    folder.write("src/lib/c.lo", "\n#include \"../lib/../a.lo\".");
    let cycle = "cycle: src/a.lo → src/lib/b.lo → src/lib/c.lo → src/a.lo\n --> src/lib/c.lo:2:10";
    folder.cll(&["check", "src/a.lo"]).failed(1, cycle);
}

#[test]
fn files_are_decoded_as_for_cll() {
    let folder = Folder::with(&[("a.lo", "#include \"b.lo\". p.")]);
    let utf16: Vec<u8> = "\u{FEFF}p : o.\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("b.lo", utf16);
    folder.cll(&["check", "a.lo"]).succeeded();
    folder.write("b.lo", b"p : o.\n(* L\xF3pez *)");
    folder.cll(&["check", "a.lo"]).failed(1, "b.lo:2:5: the byte 0xF3 is not UTF-8");
    folder.write("b.lo", " ".repeat(9 << 20));
    folder.cll(&["check", "b.lo"]).failed(1, "at most 8 MiB");
    folder.cll(&["check", "c.lo"]).failed(1, "cannot read c.lo: there is no such file");
}

#[test]
fn includes_that_double_are_refused() {
    let folder = Folder::with(&[("40.lo", "")]);
    for n in 0..40 {
        folder.write(&format!("{n}.lo"), format!("#include \"{}.lo\".\n", n + 1).repeat(2));
    }
    folder.cll(&["check", "0.lo"]).failed(1, "a program may include 10000 files and 16 MiB in all");
}

#[test]
fn large_terms_are_checked_or_refused() {
    let nested = |open: &str, leaf: &str, close: &str, depth| {
        let term = format!("{}{leaf}{}", open.repeat(depth), close.repeat(depth));
        format!("s : int -> int. p : A -> o. #mode p -X. p ({term}).")
    };
    is_accepted_quietly(&nested("1::", "nil", "", 200_000));
    check(&nested("1::", "nil", "", 200_001)).failed(1, "at most 200000 elements");
    for (open, leaf, close) in [("s(", "1", ")"), ("one,", "one", ""), ("", "one", " o-one")] {
        is_accepted_quietly(&nested(open, leaf, close, 19_000));
        check(&nested(open, leaf, close, 21_000)).failed(1, "nested more than 20000 levels");
    }
    for open in ["(", "{", "!", "x\\"] {
        check(&nested(open, "one", "", 21_000)).failed(1, "nested more than 20000 levels");
    }
    check(&nested("", "F", " 1", 5_001)).failed(1, "at most 5000 arguments");
}

#[test]
fn types_that_double_are_refused() {
    let pairs: String = (0..40).map(|n| format!("X{} = pair X{n} X{n}, ", n + 1)).collect();
    let source = format!("both : type -> type. pair : A -> A -> both (A -> A). {pairs} one.");
    check(&source).failed(1, "this type is too large");
}

#[test]
fn errors_stop_at_a_hundred() {
    for item in ["p ).", "1."] {
        assert_eq!(check(&format!("{item}\n").repeat(500)).stderr.matches("error: ").count(), 100);
    }
}

#[test]
fn well_moded_clauses_are_accepted() {
    is_accepted_quietly(
        r"tm : type.  lam : (tm -> tm) -> tm.  box : A -> tm.
          p : tm -> tm -> o.  #mode p +in -out.
          n : int -> list int -> o.  #mode n +N -L.
          plain : tm -> o.  any : tm -> o.  #mode any *X.
          p X Y o- p X Z, p Z Y.
          p X Y o- p X Z o- p Z Y.
          p Z Y -o p X Z -o p X Y.
          p X Y o- plain Y, any Z.
          p X Y o- Y = Z, Z = W, p X W.
          p X Y o- zero.
          p X Y o- Y = X ; zero ; once (p X Y).
          p X (box nil).
          p (lam B) (lam C) o- pi x\ p x x => p (B x) (C x).
          p X Y o- sigma z\ p X z, {!p z Y}.
          pi x\ pi y\ (p x y & plain x) o- p x y.
          n N L o- (M is N - 1, L = M :: T ; L = T), n N T.
          n N (A :: B :: nil) o- N :: B :: nil = A :: 1 :: nil.
          plain X -o {sigma y\ !p X y}.",
    );
}
