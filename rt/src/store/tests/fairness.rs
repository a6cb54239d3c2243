//! Receivers that want the same molecule take turns.

use std::collections::HashSet;

use super::builder::Builder;
use super::solution::{BOTH, Solution};
use crate::store::Options;

#[test]
fn rules_take_turns_within_a_clause_and_across_clauses() {
    let mut b = Builder::default();
    let ball = b.atom("Ball", "");
    let rules = [(); 2].map(|()| b.receiver("a", &[(ball, "")], "a"));
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        (0..20).for_each(|id| s.persistent(rules[id as usize / 15], &[id]));
        s.linear(ball, &[]);
        let reactions = s.run_for(60, |s, _, _| s.linear(ball, &[]));
        assert!(reactions.iter().map(|(_, id)| id[0]).eq((0..60).map(|turn| turn % 20)));
    }
}

#[test]
fn polling_does_not_starve_waiting() {
    let mut b = Builder::default();
    let queue = b.atom("Queue", "");
    let [poller, waiter] = [(); 2].map(|()| b.receiver("", &[(queue, "")], ""));
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        s.linear(poller, &[]);
        s.linear(waiter, &[]);
        s.linear(queue, &[]);
        let reactions = s.run_for(2, |s, _, _| {
            s.linear(queue, &[]);
            s.linear(poller, &[]);
        });
        assert_eq!(reactions, [(0, vec![]), (1, vec![])]);
    }
}

#[test]
fn a_choice_takes_its_oldest_message() {
    let mut b = Builder::default();
    let (first, second) = (b.atom("First", ""), b.atom("Second", ""));
    let select = b.receiver("", &[(first, "")], "");
    b.clause((select, ""), &[(second, "")], "");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    [second, first, second, select].into_iter().for_each(|table| s.linear(table, &[]));
    let reactions = s.run(|s, _, _| s.linear(select, &[]));
    assert!(reactions.iter().map(|(clause, _)| *clause).eq([1, 0, 1]));
}

#[test]
fn messages_that_are_always_in_flight_still_meet() {
    let mut b = Builder::default();
    let messages = [b.atom("A", ""), b.atom("B", "")];
    let rules = messages.map(|message| b.receiver("", &[(message, "")], ""));
    let both = b.receiver("", &[(messages[0], ""), (messages[1], "")], "");
    let built = b.build();
    for options in BOTH {
        let mut s = Solution::new(&built, options);
        rules.into_iter().for_each(|rule| s.persistent(rule, &[]));
        [messages[0], messages[1], both].into_iter().for_each(|table| s.linear(table, &[]));
        let reactions = s.run_for(20_000, |s, clause, _| {
            messages.get(clause as usize).into_iter().for_each(|&message| s.linear(message, &[]));
        });
        assert_eq!(reactions.last().unwrap().0, 2, "{options:?}");
    }
}

#[test]
fn they_meet_for_a_receiver_that_keeps_them() {
    let mut b = Builder::default();
    let messages = [b.atom("A", ""), b.atom("B", "")];
    let rules = messages.map(|message| b.receiver("", &[(message, "")], ""));
    let both = b.receiver("", &messages.map(|message| (message, "=")), "");
    let built = b.build();
    for post_receiver in [Solution::linear, Solution::persistent] {
        let mut s = Solution::new(&built, BOTH[0]);
        rules.into_iter().for_each(|rule| s.persistent(rule, &[]));
        messages.into_iter().for_each(|table| s.linear(table, &[]));
        post_receiver(&mut s, both, &[]);
        let reactions = s.run_for(20_000, |s, clause, _| {
            messages.get(clause as usize).into_iter().for_each(|&message| s.linear(message, &[]));
        });
        assert!(reactions.iter().any(|&(clause, _)| clause == 2));
    }
}

#[test]
fn a_busy_rule_starves_neither_a_keeper_nor_a_search() {
    let mut b = Builder::default();
    let (coin, ask, coffee) = (b.atom("Coin", ""), b.atom("Ask", ""), b.provable("Coffee", ""));
    let spin = b.receiver("", &[(coin, "")], "");
    let look = b.receiver("", &[(coin, "="), (ask, "")], "");
    let drink = b.receiver("", &[(coffee, "")], "");
    let brew = b.receiver("", &[(coin, "")], "");
    b.proves(coffee, "");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    [spin, look, brew].into_iter().for_each(|rule| s.persistent(rule, &[]));
    [ask, drink, coin].into_iter().for_each(|table| s.linear(table, &[]));
    let reactions = s.run_for(10, |s, clause, _| {
        if clause == 0 {
            s.linear(coin, &[]);
        }
    });
    assert!(reactions.iter().map(|(clause, _)| *clause).eq([0, 1, 2]));
}

#[test]
fn a_seed_varies_the_winner_repeatably() {
    let mut b = Builder::default();
    let ball = b.atom("Ball", "");
    let player = b.receiver("a", &[(ball, "")], "a");
    let built = b.build();
    let winner = |seed| {
        let mut s = Solution::new(&built, Options { seed: Some(seed), ..Options::default() });
        (0..3).for_each(|id| s.linear(player, &[id]));
        s.linear(ball, &[]);
        s.reactions()
    };
    assert_eq!((0..30).map(winner).collect::<HashSet<_>>().len(), 3);
    assert!((0..30).all(|seed| winner(seed) == winner(seed)));
}
