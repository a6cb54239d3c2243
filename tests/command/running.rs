//! Compiled programs, and what their environment changes.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::{Folder, HELLO, Ran};

pub fn built(source: &str) -> Folder {
    let folder = Folder::with(&[("a.cll", source)]);
    folder.cll(&["build", "a.cll"]).succeeded();
    folder
}

pub fn stat(ran: &Ran, name: &str) -> u64 {
    let value = ran.stderr.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_else(|| panic!("no {name} in {ran:?}")).parse().unwrap()
}

#[test]
fn run_passes_arguments_and_the_status_on() {
    let source = "fun main () = { let {!args} = Sys.args in println \"${args}\"; fail \"no\" }";
    let ran = Folder::with(&[("a.cll", source)]).cll(&["run", "a.cll", "--", "-x", "b c"]);
    ran.failed(70, "a.cll:1:62: error: no");
    assert_eq!(ran.stdout, "[\"-x\", \"b c\"]\n");
}

#[test]
fn a_copied_program_needs_only_the_c_library() {
    let (here, elsewhere) = (built(HELLO), Folder::with(&[]));
    std::fs::rename(here.path("a"), elsewhere.path("copy")).unwrap();
    drop(here);
    let ran: Ran = elsewhere.command(elsewhere.path("copy")).env_clear().output().unwrap().into();
    assert_eq!(ran.succeeded(), "hello\n");
    let libraries = elsewhere.run("copy", &[("LD_TRACE_LOADED_OBJECTS", "1")]).succeeded();
    let is_c = |line: &str| {
        ["libc.so", "libm.so", "ld-linux", "linux-vdso"].iter().any(|name| line.contains(name))
    };
    assert!(libraries.contains("libc.so") && libraries.lines().all(is_c), "{libraries}");
}

#[test]
fn a_closed_pipe_ends_a_program_quietly() {
    let folder = built("fun main () = { println \"y\"; main () }");
    let mut child = folder
        .command(folder.path("a"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "y");
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).stderr, "");
}

const COUNTDOWN: &str = "atom Tick[int]
proc ticker =
  rule Tick[?n] when n > 0 => Tick[n - 1]
fun main () = { let {Tick[_]} = link ticker, Tick[2] to Tick[0] in () }";

#[test]
fn trace_shows_each_reaction_and_stats_count_them() {
    let folder = built(COUNTDOWN);
    let trace = folder.run("a", &[("CLL_TRACE", "1")]).stderr;
    let lines: Vec<&str> = trace.lines().collect();
    assert!(lines.len() == 2 && lines.iter().all(|line| line.contains("a.cll:3:")), "{trace}");
    assert!(lines[0].contains("Tick[2]") && lines[1].contains("Tick[1]"), "{trace}");
    assert_eq!(stat(&folder.run("a", &[("CLL_STATS", "1")]), "reactions"), 2);
}

#[test]
fn a_seed_fixes_the_schedule_and_seeds_reach_every_order() {
    let folder = built("fun main () = { link print \"a\", print \"b\", print \"c\" to 1 }");
    let order = |seed: u32| folder.run("a", &[("CLL_SEED", &seed.to_string())]).succeeded();
    let orders: Vec<String> = (0..60).map(order).collect();
    assert_eq!(orders, (0..60).map(order).collect::<Vec<_>>());
    assert_eq!(orders.iter().collect::<BTreeSet<_>>().len(), 6);
}

#[test]
fn a_bad_setting_is_named() {
    built(COUNTDOWN).run("a", &[("CLL_THREADS", "many")]).failed(2, "CLL_THREADS");
}

#[test]
fn parallel_fibonacci_allocates_nothing_on_one_thread_and_is_stolen_on_two() {
    let folder = built(
        "fun fib n = if n < 2 then {!1} else { let {!a} = fib (n - 1) in let {!b} = fib (n - 2) in !(a + b) }
         fun main () = { let {!n} = fib 39 in assert (n = 102334155) }",
    );
    let on = |threads| folder.run("a", &[("CLL_STATS", "1"), ("CLL_THREADS", threads)]);
    assert_eq!(stat(&on("1"), "allocations"), 0);
    assert!(stat(&on("2"), "steals") > 0);
}

#[test]
fn a_unique_list_is_mapped_in_place() {
    let folder = built(
        "fun again n xs = if n = 0 then xs else again (n - 1) (List.map (fn x => x + 1) xs)
         fun main () = { assert (List.sum (again 100 (List.range 0 1000)) = 599500) }",
    );
    assert!(stat(&folder.run("a", &[("CLL_STATS", "1")]), "allocations") < 1100);
}

#[test]
fn facts_have_their_turns_though_the_queue_never_gets_short() {
    let folder = built(
        "atom Count[int]
proc spin (left : int) = if left = 0 then { fail \"starved\" } else spin (left - 1)
proc late (left : int) = if left = 0 then !Count[0] else late (left - 1)
proc count = rule !Count[?n] => if n < 20 then !Count[n + 1] else { println \"${n}\"; Sys.exit 0 }
fun main () = {
  let {_} = link count, late 5000, (for _ in List.range 0 5000 => spin 100000) to [n | Count[?n]] in ()
}",
    );
    assert_eq!(folder.run("a", &[("CLL_THREADS", "1")]).succeeded(), "20\n");
}
