//! Programs too large to keep as files. Each compiles, or is refused with a reason.

use crate::Folder;

fn joined(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

fn folder(source: &str) -> Folder {
    Folder::with(&[("a.cll", source)])
}

#[test]
fn a_long_list_literal_compiles() {
    let list = joined(100_000, ", ", |n| n.to_string());
    let source =
        format!("fun main () = {{ println \"${{List.sum numbers}}\" }}\nval numbers = [{list}]");
    assert_eq!(folder(&source).cll(&["run", "a.cll"]).succeeded(), "4999950000\n");
}

#[test]
fn a_long_sum_is_refused() {
    let source = format!("val sum = {}", joined(100_000, " + ", |_| "1".to_owned()));
    folder(&source).cll(&["check", "a.cll"]).failed(1, "a.cll:1:");
}

#[test]
fn nesting_within_the_limit_compiles() {
    let lets = joined(9_000, "\n", |n| format!("let x{} = x{n} + 1 in", n + 1));
    let source = format!("fun main () = {{ let x0 = 0 in {lets} println \"${{x9000}}\" }}");
    assert_eq!(folder(&source).cll(&["run", "a.cll"]).succeeded(), "9000\n");
}

#[test]
fn types_that_double_are_refused() {
    let lets = joined(30, " ", |_| "let a = (a, a) in".to_owned());
    let functions = joined(8, "\n", |n| format!("fun f{} x = f{n} (f{n} x)", n + 1));
    let aliases = joined(40, "\n", |n| format!("type t{} = t{n} * t{n}", n + 1));
    let instances = joined(30, "\n", |n| format!("fun g{} x = g{n} (x, x) + 1", n + 1));
    for source in [
        format!("fun f a = {lets} a"),
        format!("fun f0 x = (x, x)\n{functions}"),
        format!("type t0 = int\n{aliases}\nfun f (x : t40) = x = x"),
        format!("fun g0 x = 0\n{instances}\nfun main () = {{ assert (g30 1 > 0) }}"),
    ] {
        folder(&source).cll(&["check", "a.cll"]).failed(1, "too large");
    }
}

#[test]
fn wide_matches_are_checked_and_compiled() {
    let one_true = |n| {
        format!("| ({}) => {n}", joined(20, ", ", |m| if m == n { "true" } else { "_" }.to_owned()))
    };
    let (arms, all_false) = (joined(20, "\n", one_true), joined(20, ", ", |_| "false".to_owned()));
    let constructors = joined(200, " | ", |n| format!("C{n}"));
    let diagonal = joined(200, "\n", |n| format!("| (C{n}, C{n}) => {n}"));
    let source = format!(
        "datatype t = {constructors}
         fun first bits = case bits of {arms} | ({all_false}) => 20 end
         fun same a b = case (a, b) of {diagonal} | _ => -1 end
         fun main () = {{ println \"${{first ({all_false})}} ${{same C7 C7}} ${{same C7 C8}}\" }}"
    );
    assert_eq!(folder(&source).cll(&["run", "a.cll"]).succeeded(), "20 7 -1\n");
}

/// The arms say that 12 pigeons cannot have one of 11 holes each, which is slow to prove.
#[test]
fn patterns_that_pose_a_hard_problem_are_refused() {
    let (pigeons, holes) = (12, 11);
    let arm = |shown: &dyn Fn(usize, usize) -> &'static str| {
        let cell = |n| shown(n / holes, n % holes).to_owned();
        format!("| ({}) => 0\n", joined(pigeons * holes, ", ", cell))
    };
    let mut arms = String::new();
    for pigeon in 0..pigeons {
        arms += &arm(&|it, _| if it == pigeon { "false" } else { "_" });
        for (other, hole) in (0..pigeon).flat_map(|other| (0..holes).map(move |it| (other, it))) {
            let shares = |it, place| place == hole && [pigeon, other].contains(&it);
            arms += &arm(&|it, place| if shares(it, place) { "true" } else { "_" });
        }
    }
    let source = format!("fun f places = case places of {arms} end");
    folder(&source).cll(&["check", "a.cll"]).failed(1, "too intricate");
}

/// A `main` in which `n` is zero, though the optimiser cannot tell.
fn with_unknown(body: &str) -> Folder {
    folder(&format!(
        "fun main () = {{ let {{!args}} = Sys.args in let n = List.length args in {body} }}"
    ))
}

#[test]
fn a_function_with_too_many_calls_is_refused() {
    let list = joined(51_000, ", ", |_| "max n 1".to_owned());
    let refused = with_unknown(&format!("println (show [{list}])")).cll(&["check", "a.cll"]);
    refused.failed(1, "a.cll:1:5");
    refused.failed(1, "over 50000 calls and branches");
}

#[test]
fn a_function_with_too_many_values_waiting_is_refused() {
    let lets = joined(2_500, "\n", |i| format!("let x{i} = if n > {i} then n * n else n - {i} in"));
    let all = joined(2_500, ", ", |i| format!("x{i}"));
    let folder = with_unknown(&format!("{lets} println (show [{all}])"));
    folder.cll(&["build", "a.cll", "-O0"]).failed(1, "`A.main` at a.cll:1:5 is too large");
}

#[test]
fn a_file_that_is_too_large_is_refused() {
    folder(&" ".repeat((8 << 20) + 1)).cll(&["check", "a.cll"]).failed(1, "at most 8 MiB");
}

#[test]
fn instances_that_multiply_are_refused() {
    let types = joined(50, "\n", |n| format!("datatype t{n} = C{n}"));
    let calls = |callee: &str| joined(50, " + ", |n| format!("{callee} (C{n}, x)"));
    let source = format!(
        "{types} fun a x = 0 fun b x = {} fun c x = {} fun d x = {}
         fun main () = {{ assert (d () = 0) }}",
        calls("a"),
        calls("b"),
        calls("c")
    );
    folder(&source).cll(&["check", "a.cll"]).failed(1, "over 100000 functions");
}

#[test]
fn a_receiver_with_too_many_premises_is_refused() {
    let premises = joined(101, ", ", |n| format!("A[{n}]"));
    let source = format!("atom A[int]\nproc p = on {premises} => ()");
    folder(&source).cll(&["check", "a.cll"]).failed(1, "at most 100");
}

#[test]
fn list_functions_work_on_ten_million_elements() {
    let read =
        |name| std::fs::read_to_string(crate::root().join("tests/library").join(name)).unwrap();
    let source = read("long_lists.cll").replace("size = 10000", "size = 10000000");
    let expected =
        read("long_lists.out").replace("10000", "10000000").replace("50005000", "50000005000000");
    assert_eq!(Folder::with(&[("a.cll", &source)]).cll(&["run", "a.cll"]).succeeded(), expected);
}
