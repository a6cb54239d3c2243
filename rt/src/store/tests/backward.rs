//! Backward steps (figure 20).

use cll_abi::ids::{SiteId, TableId};
use cll_abi::layout::tag;

use super::builder::{Builder, Built, LIST, formula};
use super::solution::{BOTH, NIL, Solution};
use crate::value::Value;

#[test]
fn nothing_is_consumed_until_the_whole_reaction_is_found() {
    let mut b = Builder::default();
    let (coin, cup, coffee) = (b.atom("Coin", "a"), b.atom("Cup", "a"), b.provable("Coffee", "a"));
    let drink = b.receiver("", &[(coffee, "a"), (cup, "a")], "");
    let brew = b.receiver("", &[(coin, "a")], "a");
    b.proves(coffee, "a");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    s.linear(drink, &[]);
    s.linear(brew, &[]);
    (1..=2).for_each(|n| s.linear(coin, &[n]));
    s.linear(cup, &[3]);
    assert_eq!((s.reactions().len(), s.rows(coin).len()), (0, 2));
    s.linear(cup, &[2]);
    s.activate_all();
    // SAFETY: `drink` captures only the proof, which is `brew`'s closure with one capture.
    unsafe {
        let proof = Value::from_word(s.queue.ready[0].1.field(1));
        assert_eq!((proof.tag(), proof.field(0), proof.field(1)), (tag::CLOSURE, 1, 2));
    }
    assert_eq!((s.rows(coin), s.rows(brew).len()), (vec![vec![1]], 0));
}

#[test]
fn a_persistent_premise_is_proved_without_linear_molecules() {
    let mut b = Builder::default();
    let (coin, coffee) = (b.atom("Coin", ""), b.provable("Coffee", ""));
    let drink = b.receiver("", &[(coffee, "!")], "");
    let brew = b.receiver("", &[(coin, "")], "");
    b.proves(coffee, "");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    s.persistent(brew, &[]);
    [drink, coin, coffee].into_iter().for_each(|table| s.linear(table, &[]));
    assert_eq!(s.reactions(), []);
    s.persistent(coin, &[]);
    assert_eq!(s.reactions().len(), 1);
}

/// `Parent`, the two axioms, a receiver for one ancestry and a rule for all of one person's.
fn ancestry() -> (Built, [TableId; 5]) {
    let mut b = Builder::default();
    let (parent, ancestor) = (b.atom("Parent", "ab"), b.provable("Ancestor", "ab"));
    let direct = b.receiver("", &[(parent, "!ab")], "");
    b.proves(ancestor, "ab");
    let further = b.receiver("", &[(parent, "!ab"), (ancestor, "!bc")], "");
    b.proves(ancestor, "ac");
    let ask = b.receiver("ab", &[(ancestor, "!ab")], "");
    let all = b.receiver("a", &[(ancestor, "!ab")], "b");
    (b.build(), [parent, direct, further, ask, all])
}

#[test]
fn an_ask_over_cyclic_facts_waits_until_it_is_entailed() {
    let (built, [parent, direct, further, ask, _]) = ancestry();
    let mut s = Solution::new(&built, BOTH[0]);
    s.persistent(direct, &[]);
    s.persistent(further, &[]);
    (0..30 * 30).for_each(|n| s.persistent(parent, &[n / 30, n % 30]));
    s.linear(ask, &[0, 99]);
    assert_eq!(s.reactions(), []);
    let inspected = s.store.rows_inspected();
    s.persistent(parent, &[50, 99]);
    assert_eq!((s.reactions().len(), s.store.rows_inspected()), (0, inspected));
    s.persistent(parent, &[29, 50]);
    assert_eq!(s.reactions().len(), 1);
}

#[test]
fn a_rule_fires_once_for_each_atom_that_it_can_prove() {
    let (built, [parent, direct, further, _, all]) = ancestry();
    let mut s = Solution::new(&built, BOTH[0]);
    [direct, further].into_iter().for_each(|axiom| s.persistent(axiom, &[]));
    s.persistent(all, &[0]);
    let mut found = Vec::new();
    for edge in [[0, 1], [1, 2], [2, 0], [0, 2], [7, 8], [2, 3]] {
        s.persistent(parent, &edge);
        found.extend(s.reactions().into_iter().map(|(_, captures)| captures[0]));
    }
    assert_eq!(found, [1, 2, 0, 3]);
}

#[test]
fn depth_needs_no_native_stack_and_has_a_limit() {
    let mut b = Builder::default();
    let above = b.provable("Above", "a");
    let ask = b.receiver("a", &[(above, "a")], "");
    let step = b.receiver("b", &[(above, "c")], "");
    b.compute('c', formula!('a' '+' 'b'), Some(0));
    b.proves(above, "a");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    s.persistent(step, &[1]);
    s.linear(above, &[9_000]);
    s.linear(ask, &[0]);
    assert_eq!(s.reactions().len(), 1);
    s.linear(ask, &[0]);
    s.activate_all();
    assert_eq!(s.dissolve().unwrap_err().site, SiteId(1));
}

#[test]
fn unification_builds_values_and_has_an_occurs_check() {
    let mut b = Builder::default();
    let (append, same) = (b.provable("Append", "stu"), b.provable("Same", "st"));
    let empty = b.receiver("s", &[], "");
    b.proves(append, "stt");
    let longer = b.receiver("", &[(append, "tvu")], "");
    let reflexive = b.holder("");
    b.cons('s', "at");
    b.cons('x', "au");
    b.proves(append, "svx");
    b.clause((reflexive, ""), &[], "");
    b.proves(same, "ss");
    let ask = b.receiver("st", &[(append, "stu")], "u");
    let cyclic = b.receiver("", &[(same, "st")], "");
    b.cons('s', "at");
    let built = b.build();
    let mut s = Solution::new(&built, BOTH[0]);
    s.persistent(empty, &[NIL]);
    [longer, reflexive, cyclic].into_iter().for_each(|holder| s.persistent(holder, &[]));
    s.linear(ask, &[s.list(&[1, 2]), s.list(&[3])]);
    s.activate_all();
    assert_eq!(s.queue.ready.len(), 1);
    // SAFETY: `ask` captures a list first.
    let shown = unsafe { built.shapes.show(LIST, &[s.queue.ready[0].1.field(1)]) };
    assert_eq!(shown, "[1, 2, 3]");
}
