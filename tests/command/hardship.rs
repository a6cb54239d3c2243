//! Compiled programs that are short of memory, threads, cores or a reader.

use std::process::{Child, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use wait_timeout::ChildExt;

use crate::running::{built, stat};
use crate::{Folder, Ran, root};

/// Each run takes under a second, so one that takes this long hangs.
const PATIENCE: Duration = Duration::from_secs(60);

/// Runs `a` from a shell, after `limits`.
fn start(folder: &Folder, limits: &str, arguments: &str) -> Child {
    let mut shell = folder.command("sh");
    shell.args(["-c", &format!("{limits}; exec ./a {arguments}")]);
    shell.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// For a program whose output fits in a pipe.
fn finish(mut child: Child) -> Ran {
    if child.wait_timeout(PATIENCE).unwrap().is_none() {
        child.kill().unwrap();
    }
    child.wait_with_output().unwrap().into()
}

fn tokens(verify: &str) -> Folder {
    let (folder, source) =
        (Folder::with(&[]), root().join("tests/pitfalls/tokens_are_conserved.cll"));
    let mut build = folder.compiler(&["build", source.to_str().unwrap(), "-o", "a"]);
    assert!(build.env("CLL_VERIFY", verify).status().unwrap().success());
    folder
}

const CONSERVED: &str = "120 tokens, 24 errands, 0 left\n";

/// `CLL_STRESS=N` sets how many runs there are of each build.
#[test]
fn sixteen_threads_conserve_tokens_and_never_hang() {
    let runs = std::env::var("CLL_STRESS").map_or(4, |runs| runs.parse().unwrap());
    for (verify, turns) in [("1", "400"), ("heap", "100")] {
        let (folder, mut steals) = (tokens(verify), 0);
        for _ in 0..runs {
            let ran = finish(start(&folder, "export CLL_THREADS=16 CLL_STATS=1", turns));
            steals += stat(&ran, "steals");
            assert_eq!(stat(&ran, "live objects"), 0);
            assert_eq!(ran.succeeded(), CONSERVED);
        }
        assert!(steals > 0);
    }
}

#[test]
fn a_program_that_is_refused_every_thread_carries_on() {
    let folder = tokens("1");
    folder.write(
        "refuse.c",
        "#include <errno.h>\n#include <unistd.h>\n\
         int pthread_create() { return write(2, \"refused\\n\", 8) < 0 ? errno : EAGAIN; }\n",
    );
    let mut cc = folder.command("cc");
    assert!(
        cc.args(["-shared", "-fPIC", "refuse.c", "-o", "refuse.so"]).status().unwrap().success()
    );
    let ran = finish(start(&folder, "export CLL_THREADS=8 LD_PRELOAD=./refuse.so", "60"));
    assert!(ran.stderr.contains("refused"), "{ran:?}");
    assert_eq!(ran.succeeded(), CONSERVED);
}

#[test]
fn a_program_that_runs_out_of_memory_says_so_and_keeps_what_it_wrote() {
    let folder = built(
        r#"atom Fact[int]
        fun grow xs = if xs = [] then 0 else grow (1 :: xs)
        fun double text = if text = "" then 0 else double (text ++ text)
        fun exhaust how = {
          case how of
          | ["objects"] => println "${grow [1]}"
          | ["string"] => println "${double "a"}"
          | ["text"] => println (show (List.repeat 1000 (String.repeat 1000000 "a")))
          | ["facts"] => link !Fact[0], rule !Fact[?n] => !Fact[n + 1] to 1
          | _ => let fun more n = { link more (n + 1) to 1 } in more 0
          end
        }
        fun main () = {
          let {!args} = Sys.args in
          let {opened} = File.create "log" in
          case opened of
          | Error why => fail why
          | Ok file =>
              let {_, file} = File.write file "written" in
              print "printed"; exhaust args;
              let {_} = File.close file in ()
          end
        }"#,
    );
    for how in ["objects", "string", "text", "facts"] {
        let ran = finish(start(&folder, "ulimit -v 200000", how));
        ran.failed(70, "out of memory");
        assert_eq!(ran.stdout, "printed");
        assert_eq!(std::fs::read_to_string(folder.path("log")).unwrap(), "written");
    }
    // Either the heap or the stack goes first.
    finish(start(&folder, "ulimit -v 200000", "links")).failed(70, "error: ");
}

#[test]
fn a_full_pipe_holds_up_no_other_process() {
    let folder = built(
        r#"fun main () = {
          link
            (Time.sleep 100; let {_} = File.write_text "awake" "" in ()),
            List.each (fn n => println "${n}") (List.range 0 100000)
          to 1
        }"#,
    );
    let (child, started) = (start(&folder, "export CLL_THREADS=1", ""), Instant::now());
    while !folder.path("awake").exists() && started.elapsed() < PATIENCE {
        thread::sleep(Duration::from_millis(10));
    }
    let woke_unread = folder.path("awake").exists();
    let printed = Ran::from(child.wait_with_output().unwrap()).succeeded();
    assert!(woke_unread && printed.lines().eq((0..100_000).map(|n| n.to_string())));
}
