//! Generated solutions that are too large for the reference machine, and whose answer is known.
//!
//! A process for each key goes round a loop of steps. Each step takes some accounts and puts them
//! back with more in them, so no schedule changes the totals. `CLL_LEDGERS=N` runs more programs.

use std::fmt::Write;

use fastrand::Rng;

use crate::running::stat;
use crate::{Folder, Ran};

const PRELUDE: &str = "
atom Plain[int, int]
atom Carried[int] of int
atom Named[string, int]
atom Split[int, int, int]
atom Rate[int]
atom Hop[chan]
atom Done[int]
fun number (text : string) = Option.default 0 (Int.parse text)
";

/// How many keys and rounds each program is run with, and how.
const RUNS: [(usize, usize, (&str, &str)); 6] = [
    (3, 2, ("CLL_THREADS", "1")),
    (3, 900, ("CLL_THREADS", "1")),
    (9, 300, ("CLL_THREADS", "8")),
    (12, 5, ("CLL_SEARCH", "general")),
    (40, 8, ("CLL_SEED", "1")),
    (1000, 3, ("CLL_THREADS", "2")),
];

/// The ways to write a balance under a key.
#[derive(Clone, Copy)]
enum Table {
    Plain,
    Carried,
    Named,
    Split,
}

impl Table {
    const ALL: [Self; 4] = [Self::Plain, Self::Carried, Self::Named, Self::Split];

    fn row(self, key: &str, balance: &str) -> String {
        match self {
            Self::Plain => format!("Plain[{key}, {balance}]"),
            Self::Carried => format!("Carried[{key}] ({})", balance.trim_start_matches('?')),
            Self::Named => format!("Named[show ({key}), {balance}]"),
            Self::Split => format!("Split[({key}) / 4, ({key}) mod 4, {balance}]"),
        }
    }

    fn balances(self) -> &'static str {
        match self {
            Self::Plain => "[v | Plain[_, ?v]]",
            Self::Carried => "[v | Carried[_] v]",
            Self::Named => "[v | Named[_, ?v]]",
            Self::Split => "[v | Split[_, _, ?v]]",
        }
    }
}

struct Ledger {
    dice: Rng,
    /// What one round of each process, together, adds to each table.
    gains: [usize; Table::ALL.len()],
    variables: usize,
}

impl Ledger {
    /// The premises of a step, and what it puts back.
    fn transfer(&mut self) -> (String, String) {
        let (mut taken, mut given) = (Vec::new(), Vec::new());
        for key in ["k", "(k + 1) mod n", "(k + 2) mod n"] {
            if self.dice.u8(..5) < 2 || taken.is_empty() && key.contains('2') {
                let (table, gain) = (self.dice.usize(..Table::ALL.len()), self.dice.usize(1..10));
                self.gains[table] += gain;
                self.variables += 1;
                taken.push(Table::ALL[table].row(key, &format!("?v{}", self.variables)));
                given.push(Table::ALL[table].row(key, &format!("v{} + {gain}", self.variables)));
            }
        }
        taken.extend((self.dice.u8(..8) == 0).then(|| "keep Rate[k]".to_owned()));
        self.dice.shuffle(&mut given);
        (taken.join(", "), given.join(", "))
    }

    fn step(&mut self, next: String) -> String {
        let (taken, given) = self.transfer();
        match self.dice.u8(..7) {
            0..3 => format!("(on {taken} => {given}, {next})"),
            3..5 => format!("(on {taken} => {next}, {given})"),
            5 => format!("(on {taken} => priv c in (on Hop[c] => {given}, {next}), Hop[c])"),
            _ => format!("(select | {taken} => {given}, {next} | Done[-1] => Done[k] end)"),
        }
    }

    fn program(&mut self) -> String {
        let (mut text, mut parts) = (PRELUDE.to_owned(), vec!["Rate[k]".to_owned()]);
        for name in &["first", "second"][..self.dice.usize(1..=2)] {
            let again = format!("{name} n k (left - 1)");
            let body = (0..self.dice.usize(1..=3)).fold(again, |next, _| self.step(next));
            let head = format!("proc {name} (n : int) (k : int) (left : int)");
            writeln!(text, "{head} =\n  if left = 0 then Done[k] else {body}").unwrap();
            parts.push(format!("{name} n k rounds"));
        }
        parts.extend(Table::ALL.map(|table| table.row("k", "0")));
        self.dice.shuffle(&mut parts);
        let (parts, goal) = (parts.join(", "), Table::ALL.map(Table::balances).join(" * "));
        text + &format!(
            "fun run (n : int) (rounds : int) = {{
               let {{a, b, c, d, _, _}} = link (for k in List.range 0 n => {parts})
               to {goal} * [() | Done[_]] * [() | Rate[_]] in
               println (show (List.map List.sum [a, b, c, d]))
             }}
             fun main () = {{
               let {{!args}} = Sys.args in
               case args of | [n, rounds] => run (number n) (number rounds) | _ => () end
             }}"
        )
    }
}

#[test]
fn no_schedule_changes_the_totals() {
    for seed in 0..std::env::var("CLL_LEDGERS").map_or(24, |count| count.parse().unwrap()) {
        let mut ledger = Ledger { dice: Rng::with_seed(seed), gains: [0; _], variables: 0 };
        let text = ledger.program();
        let folder = Folder::with(&[("ledger.cll", &text)]);
        folder.cll(&["build", "ledger.cll"]).succeeded();
        for (keys, rounds, setting) in RUNS {
            let mut program = folder.command(folder.path("ledger"));
            program.args([keys, rounds].map(|it| it.to_string()));
            let ran = program.envs([setting, ("CLL_STATS", "1")]).output().unwrap();
            let (ran, totals) = (Ran::from(ran), ledger.gains.map(|it| it * keys * rounds));
            assert!(
                ran.stdout == format!("{totals:?}\n") && stat(&ran, "live objects") == 0,
                "{text}\nseed {seed}, {keys} keys, {rounds} rounds, {setting:?}: {ran:?}"
            );
        }
    }
}
