//! What LolliMon's engine costs: in memory, and to programs that do not use it.

use std::fs;

use crate::{Folder, Ran};

/// Leaves room for about 40 MB of terms.
const SMALL_MEMORY: &str = "ulimit -v 330000; exec ./a";

fn run_in_small_memory(source: &str) -> Ran {
    let folder = Folder::with(&[("a.lo", source)]);
    folder.cll(&["build", "a.lo"]).succeeded();
    folder.command("sh").args(["-c", SMALL_MEMORY]).output().unwrap().into()
}

#[test]
fn linear_steps_run_in_constant_memory() {
    let source = "
        count : int -> int -> o.  slow : int -> o.  less : int -> int -> o.
        count N S, N > 0, M is N - 1, T is S + N -o {count M T}.
        #query 1 1 1 count 10000000 0 -o {count 0 S}.

        (* Each step makes a choice, a name and a rule. *)
        less N M o- N > 0, M is N - 1 ; zero.
        slow N, less N M -o {sigma x\\ (pi y\\ y = x :: N :: nil -o {slow M})}.
        #query 1 1 1 slow 300000 -o {slow N}.";
    assert_eq!(run_in_small_memory(source).succeeded(), "S = 50000005000000\nN = 0\n");
}

#[test]
fn backtracking_and_tail_calls_reclaim_memory() {
    let source = "
        upto : int -> list int -> o.  below : int -> int -> o.  loop : int -> o.
        upto 0 nil.
        upto N (N :: L) o- N > 0, M is N - 1, upto M L.
        below N N.
        below N K o- N > 0, M is N - 1, below M K.
        #query 1 1 1 sigma l\\ below 300 K, upto 10000 l, K = 0.
        loop 0.
        loop N o- N > 0, once (below 2 K, upto 3 L), M is N - 1, loop M.
        #query 1 1 1 loop 500000.";
    assert_eq!(run_in_small_memory(source).succeeded(), "K = 0\n");
}

#[test]
fn whatever_grows_without_end_stops_with_a_message() {
    for clauses in [
        "p o- p, q.",
        "p o- p. p.",
        "p o- (q -o p).",
        "p o- (q -o {one}). q -o {q, q}.",
        "p o- {one}. p => {q}.",
    ] {
        let source = format!("p : o. q : o. {clauses}\n#query 1 1 1 p.");
        run_in_small_memory(&source).failed(70, "a.lo:2:1: error: out of memory");
    }
}

#[test]
fn only_a_lollimon_program_links_the_engine() {
    let link = "atom A[int]
        fun main () = { let {A[?n]} = link A[1] to A[_] in println \"${n}\" }";
    let folder = Folder::with(&[("a.lo", "#query 1 1 1 nl."), ("b.cll", link)]);
    let [lollimon, cll] = ["a.lo", "b.cll"].map(|source| {
        folder.cll(&["build", source, "-o", "program"]).succeeded();
        String::from_utf8_lossy(&fs::read(folder.path("program")).unwrap()).into_owned()
    });
    // An entry point, and the mangled path of the module.
    for symbol in ["cll_rt_logic_", "6cll_rt5logic"] {
        assert!(lollimon.contains(symbol) && !cll.contains(symbol), "{symbol}");
    }
}
