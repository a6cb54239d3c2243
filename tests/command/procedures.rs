//! What procedures cost, as far as that can be told without a clock.

use crate::{Folder, Ran};

const FIB: &str = "
procedure fib : int * ~int
| fib (n, ~n) when n < 2
| fib (n, ~(a + b)) <- fib (n - 1, ~a), fib (n - 2, ~b)

fun main () = { call fib (20, ~n) in println (show n) }";

/// Each turn also serves an acceptor on the side, and passes on an output of several parts.
const DIALOGUE: &str = "
datatype asks = Stop | Ask of int * ~int * (~int || asks)

procedure client : int * int * ~asks * ~(int * string)
| client (0, x, ~Stop, ~(x, \"done\"))
| client (n, x, ~(Ask (x, ~_, ~reply || rest)), ~(last, word)) <-
    client (n - 1, reply, ~rest, ~(last, word))

procedure server : asks
| server Stop
| server (Ask (x, side, ~(x + 1) || rest)) <- server rest, side <=> x

procedure loop : int * int * ~int
| loop (0, x, ~x)
| loop (n, x, ~last) <- client (1, x, ~asks, ~(y, _)), server asks, loop (n - 1, y, ~last)

fun main () = {
  call client (10_000_000, 0, ~asks, ~result), server asks, loop (3_000_000, 0, ~turns) in
  println (show (result, turns))
}";

#[test]
fn plain_modes_are_forked_calls_with_no_closure_or_cell() {
    let folder = Folder::with(&[("fib.cll", FIB)]);
    let cps = folder.cll(&["build", "fib.cll", "-O0", "--emit", "cps"]).succeeded();
    assert!(cps.contains("= fork ") && !cps.contains("closure") && !cps.contains("cell"), "{cps}");
    let types = folder.cll(&["check", "fib.cll", "--types"]).succeeded();
    assert_eq!(types, "fib : proc (int * ~int)\nmain : 1 -> {1}\n");
}

#[test]
fn a_long_dialogue_runs_in_constant_memory() {
    let folder = Folder::with(&[("dialogue.cll", DIALOGUE)]);
    folder.cll(&["build", "dialogue.cll"]).succeeded();
    let mut command = folder.command("sh");
    command.args(["-c", "ulimit -v 100000; CLL_THREADS=1 exec ./dialogue"]);
    let printed = Ran::from(command.output().unwrap()).succeeded();
    assert_eq!(printed, "((10000000, \"done\"), 3000000)\n");
}
