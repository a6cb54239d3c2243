//! A reaction's cost, in rows inspected, does not grow with the molecules that take no part.

use cll_abi::ids::ClauseId;

use super::builder::{Builder, formula};
use super::solution::{BOTH, Solution};

const CROWD: u64 = 10_000;

#[track_caller]
fn assert_linear(s: &Solution, reactions: usize) {
    let inspected = s.store.rows_inspected();
    assert!(inspected < 12 * CROWD, "{inspected} rows for {reactions} reactions");
    assert!(reactions as u64 >= CROWD - 1, "{reactions} reactions");
}

#[test]
fn idle_receivers_that_share_a_premise() {
    let mut b = Builder::default();
    let (lock, job) = (b.atom("Lock", ""), b.atom("Job", "a"));
    let worker = b.receiver("a", &[(lock, ""), (job, "a")], "a");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        (0..=CROWD).for_each(|id| s.linear(worker, &[id]));
        s.linear(job, &[2 * CROWD]);
        s.linear(job, &[CROWD]);
        s.linear(lock, &[]);
        let reactions = s.run_for(CROWD as usize, |s, _, id| {
            s.linear(worker, id);
            s.linear(job, id);
            s.linear(lock, &[]);
        });
        assert_linear(&s, reactions.len());
    }
}

#[test]
fn many_receivers_for_one_molecule() {
    let mut b = Builder::default();
    let lock = b.atom("Lock", "");
    let worker = b.receiver("a", &[(lock, "")], "a");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        (0..CROWD).for_each(|id| s.linear(worker, &[id]));
        s.linear(lock, &[]);
        let reactions = s.run(|s, _, _| s.linear(lock, &[]));
        assert!(reactions.iter().map(|(_, id)| id[0]).eq(0..CROWD));
        assert_linear(&s, reactions.len());
    }
}

#[test]
fn a_keyed_rule_before_or_after_its_molecules() {
    let mut b = Builder::default();
    let (left, right) = (b.atom("Left", "a"), b.atom("Right", "a"));
    let rule = b.receiver("", &[(left, "a"), (right, "a")], "");
    let built = b.build();
    for (options, moment) in
        BOTH.into_iter().flat_map(|options| [(options, 0), (options, CROWD - 1)])
    {
        let mut s = Solution::new(&built, options);
        for n in 0..CROWD {
            s.linear(left, &[n]);
            s.linear(right, &[CROWD - 1 - n]);
            if n == moment {
                s.persistent(rule, &[]);
            }
        }
        let reactions = s.reactions().len();
        assert_linear(&s, reactions);
    }
}

#[test]
fn a_keyed_rule_whose_molecules_come_one_at_a_time() {
    let mut b = Builder::default();
    let (left, right) = (b.atom("Left", "a"), b.atom("Right", "a"));
    let rule = b.receiver("", &[(left, "a"), (right, "a")], "");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.persistent(rule, &[]);
        let mut reactions = 0;
        for n in 0..CROWD {
            s.linear(left, &[n]);
            s.linear(right, &[CROWD - 1 - n]);
            reactions += s.reactions().len();
        }
        assert_linear(&s, reactions);
    }
}

#[test]
fn a_rule_that_pairs_any_two() {
    let mut b = Builder::default();
    let part = b.atom("Part", "a");
    let rule = b.receiver("", &[(part, "a"), (part, "b")], "ab");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        (0..CROWD).for_each(|_| s.linear(part, &[1]));
        s.persistent(rule, &[]);
        let reactions = s.run(|s, _, parts| s.linear(part, &[parts[0] + parts[1]])).len();
        assert_eq!(s.rows(part), [[CROWD]]);
        assert_linear(&s, reactions);
    }
}

#[test]
fn a_key_that_cannot_be_inverted() {
    let mut b = Builder::default();
    let (hungry, fork) = (b.atom("Hungry", "i"), b.atom("Fork", "i"));
    let rule = b.receiver("n", &[(hungry, "i"), (fork, "i"), (fork, "j")], "ij");
    b.compute('j', formula!('i' '@' 'n'), Some(2));
    let built = b.build();
    let cost = |seats: u64| {
        let mut s = Solution::new(&built, BOTH[0]);
        s.persistent(rule, &[seats]);
        (0..seats).for_each(|seat| s.linear(hungry, &[seat]));
        (0..seats).step_by(2).chain((1..seats).step_by(2)).for_each(|seat| s.linear(fork, &[seat]));
        let meals = s.run(|s, _, forks| forks.iter().for_each(|&it| s.linear(fork, &[it])));
        assert!(meals.len() as u64 == seats && s.rows(hungry).is_empty());
        s.store.rows_inspected()
    };
    let (few, many) = (cost(CROWD / 10), cost(CROWD));
    assert!(many <= 11 * few, "{few} rows, and then {many}");
}

#[test]
fn two_keys_that_cannot_be_inverted() {
    let mut b = Builder::default();
    let (job, left, right) = (b.atom("Job", "i"), b.atom("Left", "i"), b.atom("Right", "i"));
    let rule = b.receiver("n", &[(job, "i"), (left, "j"), (right, "k")], "");
    b.compute('j', formula!('i' '@' 'n'), Some(1));
    b.compute('k', formula!('j' '@' 'n'), Some(2));
    let built = b.build();
    let cost = |jobs: u64| {
        let mut s = Solution::new(&built, BOTH[0]);
        s.persistent(rule, &[jobs]);
        (0..jobs).for_each(|n| s.linear(job, &[n]));
        (0..jobs).for_each(|n| [left, right].into_iter().for_each(|side| s.linear(side, &[n])));
        assert_eq!(s.reactions().len() as u64, jobs);
        s.store.rows_inspected()
    };
    let (few, many) = (cost(CROWD / 10), cost(CROWD));
    assert!(many <= 11 * few, "{few} rows, and then {many}");
}

#[test]
fn keys_that_follow_from_the_holder_or_lie_inside_an_index() {
    let mut b = Builder::default();
    let (token, parcel) = (b.atom("Token", "a"), b.atom("Parcel", "s"));
    let successor = b.receiver("ab", &[(token, "c")], "");
    b.compute('c', formula!('a' '+' 'b'), Some(0));
    let opener = b.receiver("a", &[(parcel, "s")], "");
    b.cons('s', "at");
    let built = b.build();

    let mut s = Solution::new(&built, BOTH[0]);
    (0..CROWD).for_each(|n| s.linear(successor, &[n, 1]));
    (0..CROWD).rev().for_each(|n| s.linear(token, &[n + 1]));
    let reactions = s.reactions().len();
    assert_linear(&s, reactions);

    let mut s = Solution::new(&built, BOTH[0]);
    (0..CROWD).for_each(|n| s.linear(parcel, &[s.list(&[n, 5])]));
    (0..CROWD).rev().for_each(|n| s.linear(opener, &[n]));
    let reactions = s.reactions().len();
    assert_linear(&s, reactions);
}

#[test]
fn fifty_premises_make_a_modest_plan_and_a_modest_search() {
    let mut b = Builder::default();
    let vote = b.atom("Vote", "a");
    let count = b.receiver("", &[(vote, "a"); 50], "a");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    let join = s.store.network().plans.clauses[ClauseId(0)].join.as_ref().unwrap();
    assert!(join.stages.values().map(Vec::len).sum::<usize>() < 51 * 51);
    s.linear(count, &[]);
    s.linear(vote, &[5]);
    (0..49).for_each(|_| s.linear(vote, &[4]));
    assert_eq!(s.reactions(), []);
    s.linear(vote, &[4]);
    assert_eq!(s.reactions(), [(0, vec![4])]);
}
