//! What a user reads when a link fails, or is traced.

use cll_abi::network::Quantity;

use super::builder::{Builder, formula};
use super::solution::{BOTH, Solution};
use crate::store::Options;

#[test]
fn a_stuck_link_says_who_lacks_what() {
    let mut b = Builder::default();
    let (fork, reply, job) = (b.atom("Fork", "a"), b.atom("Reply", "wa"), b.atom("Job", "a"));
    let select = b.receiver("abw", &[(fork, "a"), (fork, "b")], "");
    b.clause((select, "abw"), &[(reply, "wc"), (fork, "c")], "");
    let picky = b.receiver("a", &[(job, "b")], "");
    b.guard(formula!('b' '<' 'a'), None);
    let done = b.goal("w", (reply, "wa"), Quantity::One, "a");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    s.linear(select, &[0, 1, 3]);
    s.persistent(picky, &[0]);
    s.linear(fork, &[0]);
    (0..1000).for_each(|n| s.linear(job, &[n]));
    s.reactions();
    let expected = "\
this link is stuck: nothing more can happen, and it has not produced Reply[#4, ?a]
  left over:
    Fork[0], made at t.cll:100:1
    Job[0], Job[1], Job[2], Job[3], Job[4] and 995 more, made at t.cll:100:1
  still waiting:
    the receiver at t.cll:1:1 lacks Fork[1]
      and its other choice at t.cll:2:1 lacks Reply[#3, ?c]
  rules that cannot use what is left:
    the rule at t.cll:3:1 finds no Job[?b] for which `b < a` holds";
    assert_eq!(s.take(done, &[4]).unwrap_err().message, expected);
    assert!(s.dissolve().unwrap_err().message.contains("1002 molecules were never used"));
}

#[test]
fn a_trace_names_the_clause_and_its_molecules() {
    let mut b = Builder::default();
    let (path, edge) = (b.atom("Path", "s"), b.atom("Edge", "ab"));
    let rule = b.receiver("", &[(path, "s"), (edge, "ab")], "");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, Options { trace: true, ..options });
        s.persistent(rule, &[]);
        s.linear(path, &[s.list(&[1, 2])]);
        s.persistent(edge, &[2, 3]);
        s.reactions();
        assert_eq!(s.queue.trace, ["t.cll:1:1: Path[[1, 2]], !Edge[2, 3]"]);
    }
}
