//! Schedules that keep memory small, judged by the peak that the kernel reports.

use crate::Folder;

const MAIN: &str = r#"
fun main () = {
  let {!answer} = work in
  let {!status} = File.read_text "/proc/self/status" in
  case status of Ok text => println "${answer}\n${text}" | Error why => fail why end
}
"#;

/// A program with a computation `work`, built.
struct Measured(Folder);

impl Measured {
    fn new(source: &str) -> Self {
        let folder = Folder::with(&[("program.cll", &format!("{source}{MAIN}"))]);
        folder.cll(&["build", "program.cll", "-o", "program"]).succeeded();
        Self(folder)
    }

    fn peak_megabytes(&self, threads: &str, answer: &str) -> u64 {
        let ran = self.0.run("program", &[("CLL_THREADS", threads)]);
        assert_eq!(ran.stdout.lines().next(), Some(answer), "{ran:?}");
        let peak = ran.stdout.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() / 1024
    }
}

#[test]
fn a_tree_of_processes_never_has_all_its_leaves_at_once() {
    let tree = Measured::new(
        "atom Size[chan, int]
proc node[parent : chan] (depth : int) =
  if depth = 0 then Size[parent, 1]
  else (priv own in
    (on Size[own, ?a], Size[own, ?b] => Size[parent, a + b]),
    for _ in [1, 2] => node[own] (depth - 1))
val work = { priv root in let {Size[_, ?n]} = link node[root] 21 to Size[root, _] in !n }",
    );
    let peak = tree.peak_megabytes("1", "2097152");
    assert!(peak < 40, "{peak} MB");
}

#[test]
fn a_few_long_reactions_do_not_bring_a_whole_stream_forward() {
    let paths = Measured::new(
        "atom Best[int, int]
atom Offer[int, int]
val n = 300000
fun fib (k : int) : int = if k < 2 then 1 else fib (k - 1) + fib (k - 2)
fun cost (v : int) : int = if v mod 10000 = 0 then fib 30 else 1 + v mod 7
proc search () =
  rule Offer[?v, ?d], Best[v, ?best] =>
    if d >= best then Best[v, best]
    else (Best[v, d], Offer[(v + 1) mod n, d + cost v],
      Offer[(3 * v + 1) mod n, d + 1 + v mod 5], Offer[(5 * v + 2) mod n, d + 1 + v mod 3])
  in Offer[0, 0], for v in List.range 0 n => Best[v, 1000000000]
val work = { let {all} = link search () to [d | Best[_, ?d]] in !(List.length all) }",
    );
    let [alone, helped] = ["1", "2"].map(|threads| paths.peak_megabytes(threads, "300000"));
    assert!(helped < alone * 5 / 4, "{helped} MB against {alone} MB");
}

#[test]
fn feeders_do_not_run_far_ahead_of_the_one_who_consumes() {
    let flood = Measured::new(
        "atom Job[int]
atom Done[int]
proc feed (left : int) = if left = 0 then () else (Job[left], feed (left - 1))
proc consume (count : int) =
  if count = 4000000 then Done[count] else (on Job[_] => consume (count + 1))
val work = {
  let {Done[?n]} = link (for _ in List.range 0 40 => feed 100000), consume 0 to Done[_] in !n
}",
    );
    let peak = flood.peak_megabytes("1", "4000000");
    assert!(peak < 20, "{peak} MB");
}

#[test]
fn the_consequences_of_facts_do_not_pile_up() {
    // The rule's body makes an object, so no screen can spare its processes.
    let closure = Measured::new(
        "atom Path[option int, option int]
proc closure (n : int) =
  rule !Path[Some ?x, ?y], !Path[y, ?z] => !Path[Some x, z]
  in for i in List.range 0 n => !Path[Some i, Some ((i + 1) mod n)]
val work = { let {all} = link closure 150 to [() | Path[_, _]] in !(List.length all) }",
    );
    for threads in ["1", "2"] {
        let peak = closure.peak_megabytes(threads, "22500");
        assert!(peak < 30, "{peak} MB");
    }
}
