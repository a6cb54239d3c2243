//! What reacts and what does not, by planned joins and by the general search alike.

use cll_abi::network::Quantity;

use super::builder::{Builder, formula};
use super::solution::{BOTH, NIL, Solution};

#[test]
fn a_join_takes_all_its_premises_or_none() {
    let mut b = Builder::default();
    let (left, right) = (b.atom("Left", "a"), b.atom("Right", "a"));
    let pair = b.receiver("", &[(left, "a"), (right, "a")], "a");
    let twice = b.receiver("", &[(left, "a"), (left, "a")], "a");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.linear(pair, &[]);
        s.linear(twice, &[]);
        s.linear(left, &[1]);
        s.linear(right, &[2]);
        assert_eq!(s.reactions(), []);
        s.linear(left, &[2]);
        assert_eq!(s.reactions(), [(0, vec![2])]);
        s.persistent(left, &[3]);
        assert_eq!(s.reactions(), [(1, vec![3])]);
        assert_eq!(s.rows(left), [[1], [3]]);
    }
}

#[test]
fn a_choice_goes_as_a_whole_and_cannot_meet_itself() {
    let mut b = Builder::default();
    let (ping, pong) = (b.provable("Ping", "a"), b.provable("Pong", "a"));
    let choice = b.receiver("a", &[(ping, "a")], "a");
    for offered in [ping, pong] {
        b.clause((choice, "a"), &[], "a");
        b.proves(offered, "a");
    }
    let both = b.receiver("", &[(ping, "a"), (pong, "a")], "a");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.linear(choice, &[7]);
        s.linear(both, &[]);
        assert_eq!(s.reactions(), []);
        assert_eq!(s.rows(pong), [[7]]);
        s.linear(choice, &[7]);
        assert_eq!(s.reactions(), [(0, vec![7])]);
        assert!([choice, ping, pong].iter().all(|&table| s.rows(table).is_empty()));
    }
}

#[test]
fn saturation_fires_once_for_each_combination() {
    let mut b = Builder::default();
    let fact = b.atom("Fact", "a");
    let rule = b.receiver("", &[(fact, "!a"), (fact, "b")], "ab");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.persistent(fact, &[0]);
        s.persistent(fact, &[1]);
        s.persistent(rule, &[]);
        let mut reactions = s.run(|s, _, pair| s.persistent(fact, &[(pair[0] + 1) % 12]));
        reactions.sort();
        assert_eq!(reactions, Vec::from_iter((0..144).map(|n| (0, vec![n / 12, n % 12]))));
    }
}

#[test]
fn equal_facts_are_merged_by_structure() {
    let mut b = Builder::default();
    let fact = b.provable("Fact", "s");
    let rule = b.receiver("", &[(fact, "s")], "s");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    s.persistent(rule, &[]);
    for items in [[1, 2], [1, 3], [1, 2]] {
        s.persistent(fact, &[s.list(&items)]);
    }
    assert_eq!(s.reactions().len(), 2);
}

#[test]
fn kept_molecules_stay() {
    let mut b = Builder::default();
    let prime = b.atom("Prime", "a");
    let sift = b.receiver("", &[(prime, "=a"), (prime, "b")], "");
    b.guard(formula!('a' '|' 'b'), Some(2));
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.persistent(sift, &[]);
        (2..30).rev().for_each(|number| s.linear(prime, &[number]));
        s.reactions();
        assert_eq!(s.rows(prime).concat(), [2, 3, 5, 7, 11, 13, 17, 19, 23, 29]);
    }
}

#[test]
fn patterns_take_values_apart_and_build_keys() {
    let mut b = Builder::default();
    let (whole, parts) = (b.atom("Whole", "s"), b.atom("Parts", "as"));
    let rule = b.receiver("", &[(whole, "s"), (parts, "at")], "as");
    b.cons('s', "at");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.persistent(rule, &[]);
        s.linear(whole, &[NIL]);
        (0..20).for_each(|n| s.linear(whole, &[s.list(&[n, n])]));
        (0..20).for_each(|n| s.linear(parts, &[n, s.list(&[3])]));
        s.linear(whole, &[s.list(&[9, 3])]);
        let mut reactions = s.reactions();
        reactions.sort();
        assert_eq!(reactions, [(0, vec![3]), (0, vec![9])]);
    }
}

#[test]
fn a_formula_that_may_fail_waits_for_what_comes_before_it() {
    let mut b = Builder::default();
    let (divisor, valid, slot) =
        (b.atom("Divisor", "a"), b.atom("Valid", "a"), b.atom("Slot", "a"));
    let rule = b.receiver("n", &[(divisor, "a"), (valid, "a"), (slot, "b")], "a");
    b.compute('b', formula!('n' '%' 'a'), Some(2));
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.persistent(rule, &[100]);
        (0..30).for_each(|n| s.linear(divisor, &[n]));
        (1..30).for_each(|n| s.linear(valid, &[n]));
        (0..3).for_each(|_| s.linear(slot, &[16]));
        assert_eq!(s.reactions(), [(0, vec![21]), (0, vec![28])]);
    }
}

#[test]
fn an_open_variable_gets_some_value() {
    let mut b = Builder::default();
    let go = b.atom("Go", "");
    let rule = b.receiver("", &[(go, "")], "ws");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.persistent(rule, &[]);
        s.linear(go, &[]);
        s.linear(go, &[]);
        assert_eq!(s.reactions(), [(0, vec![1]), (0, vec![2])]);
    }
}

#[test]
fn goals_prefer_linear_molecules_and_leave_persistent_ones() {
    let mut b = Builder::default();
    let item = b.atom("Item", "ab");
    let one = b.goal("a", (item, "ab"), Quantity::One, "b");
    let fact = b.goal("", (item, "!ab"), Quantity::One, "b");
    let all = b.goal("", (item, "ab"), Quantity::All, "b");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    // The second time round checks that a cleared store is as good as new.
    for _ in 0..2 {
        s.linear(item, &[2, 30]);
        s.persistent(item, &[1, 10]);
        s.linear(item, &[1, 20]);
        s.reactions();
        assert_eq!(s.take(fact, &[]).unwrap(), [10]);
        assert_eq!(s.take(one, &[1]).unwrap(), [20]);
        assert_eq!(s.take(one, &[1]).unwrap(), [10]);
        assert_eq!(s.take(all, &[]).unwrap(), [10, 30]);
        s.dissolve().unwrap();
    }
}
