//! What makes the benchmarks fast, pinned by the counts of `CLL_STATS`.

use crate::running::stat;
use crate::{Folder, Ran, root};

/// One of `bench/cll`, built.
struct Workload(Folder);

impl Workload {
    fn new(name: &str) -> Self {
        let (folder, source) = (Folder::with(&[]), root().join(format!("bench/cll/{name}.cll")));
        folder.cll(&["build", source.to_str().unwrap(), "-o", "program"]).succeeded();
        Self(folder)
    }

    fn counts<const N: usize>(&self, size: u64, names: [&str; N]) -> [u64; N] {
        let mut program = self.0.command(self.0.path("program"));
        program.arg(size.to_string()).env("CLL_STATS", "1").env("CLL_THREADS", "1");
        let ran = Ran::from(program.output().unwrap());
        assert_eq!(ran.status, Some(0), "{ran:?}");
        names.map(|name| stat(&ran, name))
    }
}

#[test]
fn recursion_allocates_nothing_even_when_it_forks() {
    for workload in ["fib", "pfib"].map(Workload::new) {
        assert_eq!(workload.counts(25, ["allocations"]), workload.counts(10, ["allocations"]));
    }
}

#[test]
fn an_insertion_reuses_every_node_on_its_path() {
    let rbtree = Workload::new("rbtree");
    let ([few], [many]) =
        (rbtree.counts(1000, ["allocations"]), rbtree.counts(21000, ["allocations"]));
    assert_eq!(many - few, 20000);
}

#[test]
fn a_process_that_finds_its_messages_waiting_allocates_nothing() {
    let [reactions, allocations] =
        Workload::new("sieve").counts(5000, ["reactions", "allocations"]);
    assert!(allocations < reactions / 10, "{allocations} allocations for {reactions} reactions");
}

#[test]
fn compiled_code_matches_every_message() {
    for name in ["ring", "pingpong", "philosophers", "skynet", "sieve", "paths"] {
        let (workload, names) = (Workload::new(name), ["reactions", "interpreted", "searches"]);
        let [few, many] = [1000, 10000].map(|size| workload.counts(size, names));
        assert!(many[0] >= few[0] + 9000, "{name}: {few:?} {many:?}");
        assert_eq!((many[1], many[2]), (few[1], 0), "{name}");
    }
}

#[test]
fn those_counts_show_the_slower_ways() {
    let ring = Workload::new("ring");
    let mut program = ring.0.command(ring.0.path("program"));
    program.arg("1000").env("CLL_STATS", "1").env("CLL_SEARCH", "general");
    let ran = Ran::from(program.output().unwrap());
    assert!(stat(&ran, "interpreted") >= 1000 && stat(&ran, "searches") >= 1000, "{ran:?}");
}

#[test]
fn an_endless_recursion_still_fails_once_it_is_a_loop() {
    let source = "fun from (n : int) : list int = n :: from (n + 1)
fun main () = { println \"${List.length (from 0)}\" }";
    let folder = Folder::with(&[("a.cll", source)]);
    assert!(folder.cll(&["build", "a.cll", "--emit", "cps"]).stdout.contains("= deepen "));
    let ran = folder.cll(&["run", "a.cll"]);
    let message = "a.cll:1:38: error: stack overflow: the recursion is too deep\n";
    assert_eq!((ran.status, ran.stderr.as_str()), (Some(70), message));
}

/// The CPS of one function of a program.
fn cps_of(function: &str, source: &str) -> String {
    let cps = Folder::with(&[("a.cll", source)]).cll(&["build", "a.cll", "--emit", "cps"]).stdout;
    let is_wanted = |text: &&str| text.split(' ').nth(1) == Some(function);
    cps.split("\nfun ").find(is_wanted).unwrap_or_else(|| panic!("{cps}")).to_owned()
}

const EVALUATOR: &str = "datatype expr = Number of int | Name of int | Add of expr * expr
  | Subtract of expr * expr | Let of int * expr * expr
fun lookup (name : int) [] = 0
  | lookup name ((bound, value) :: outer) = if name = bound then value else lookup name outer
fun eval _ (Number n) = n
  | eval env (Name name) = lookup name env
  | eval env (Add (a, b)) = eval env a + eval env b
  | eval env (Subtract (a, b)) = eval env a - eval env b
  | eval env (Let (name, a, body)) = eval ((name, eval env a) :: env) body
fun main () = { println \"${eval [] (Let (0, Number 1, Add (Name 0, Subtract (Name 0, Name 1))))}\" }";

#[test]
fn an_interpreter_counts_only_the_environment_that_it_extends() {
    let eval = cps_of("A.eval", EVALUATOR);
    assert_eq!(eval.matches("dismantle").count(), 0, "{eval}");
    // `Let` has one path for a number, and one for any other value.
    assert_eq!(eval.matches("retain").count(), 2, "{eval}");
}

#[test]
fn a_test_for_one_constructor_has_no_case_for_each_of_the_others() {
    let eval = cps_of("A.eval", EVALUATOR);
    let switches = eval.lines().filter(|line| line.contains("switch tag"));
    let long: Vec<_> = switches.filter(|line| line.matches("=>").count() > 2).collect();
    assert_eq!(long.len(), 1, "{eval}");
}

#[test]
fn processes_that_share_a_channel_do_not_queue_for_every_use() {
    let [reactions, allocations] =
        Workload::new("workers").counts(100_000, ["reactions", "allocations"]);
    assert!(allocations < reactions / 2, "{allocations} allocations for {reactions} reactions");
}

#[test]
fn a_map_over_a_list_of_ones_own_is_a_loop_once_its_function_is_known() {
    let map = cps_of(
        "A.map",
        "datatype chain = End | Link of int * chain
fun map _ End = End
  | map f (Link (x, rest)) = Link (f x, map f rest)
fun main () = {
  let chain = List.foldl (fn rest x => Link (x, rest)) End (List.range 0 3) in
  println \"${map (fn x => x + 1) (map (fn x => x + 1) chain)}\"
}",
    );
    assert!(map.contains("= hole ") && !map.contains("fork") && !map.contains("call"), "{map}");
}

#[test]
fn a_fact_that_is_found_again_costs_no_process() {
    let [reactions, allocations] =
        Workload::new("doubling").counts(50, ["reactions", "allocations"]);
    assert_eq!(reactions, 50 * 50 * 50);
    assert!(allocations < 3 * 50 * 50, "{allocations} allocations");
}

#[test]
fn a_join_stays_compiled_past_a_dozen_dead_ends() {
    assert_eq!(Workload::new("triangles").counts(1000, ["reactions", "interpreted"]), [4000, 0]);
}
