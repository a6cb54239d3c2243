//! Random clauses over random molecules. Which linear molecules react is a matter of choice, so
//! each way of matching is held to a brute-force model: every reaction is one that the molecules
//! allowed, and none is possible at the end. Over facts alone, they must agree exactly.

use cll_abi::ids::{LinkId, TableId};
use cll_abi::layout::Word;

use super::builder::{Builder, Built, formula, register};
use super::solution::{BOTH, Reaction, Solution};
use crate::store::{Options, Persistence};
use crate::value::mix;

const VALUES: u64 = 5;

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: u64) -> u64 {
        self.0 += 1;
        mix(mix(0, self.0), 0) % limit
    }
}

/// The variables `a` to `d`, then `n`.
type Values = [Word; 5];

/// The holder is the first participant, and its columns are `an`.
struct Rule {
    participants: Vec<(TableId, String)>,
    has_guard: bool,
    has_formula: bool,
}

#[derive(Clone, PartialEq, Debug)]
struct Row(TableId, [Word; 2], Persistence);

fn variable(letter: char) -> usize {
    (register(letter).0 as usize).min(4)
}

fn network(dice: &mut Dice) -> (Built, Vec<Rule>) {
    let mut b = Builder::default();
    let atoms = ["P", "Q"].map(|name| b.atom(name, "ab"));
    let mut rule = |_| {
        let mut letter = |among: &[u8]| among[dice.below(among.len() as u64) as usize] as char;
        let mut premises = vec![(atoms[0], format!("b{}", letter(b"abc")))];
        for _ in b'0'..letter(b"0122") as u8 {
            let text = String::from_iter([letter(b"   !="), letter(b"abcd"), letter(b"abcd")]);
            premises.push((atoms[usize::from(letter(b"PQ") == 'Q')], text.trim().to_owned()));
        }
        let (has_guard, has_formula) = (letter(b"yn") == 'y', letter(b"yn") == 'y');
        let borrowed: Vec<_> = premises.iter().map(|(table, text)| (*table, &text[..])).collect();
        let holder = b.receiver("an", &borrowed, "abcdn");
        if has_formula {
            b.compute('d', formula!('b' '@' 'n'), Some(1));
        }
        if has_guard {
            b.guard(formula!('a' '<' 'b'), None);
        }
        premises.insert(0, (holder, "an".to_owned()));
        Rule { participants: premises, has_guard, has_formula }
    };
    let rules = (0..2).map(&mut rule).collect();
    let mut built = b.build();
    // A primary key moves rows about, and must change no outcome, whatever the lookups know.
    for atom in atoms {
        let key = &mut built.description.links[LinkId(0)].plans.tables[atom].primary;
        (0..2).filter(|_| dice.below(2) == 0).for_each(|column| _ = key.insert(column));
    }
    (built, rules)
}

impl Rule {
    /// The rows consumed by each way to serve the participants under these values.
    fn matches(&self, values: Values, rows: &[Row]) -> Vec<Vec<usize>> {
        let [a, b, _, d, n] = values;
        if self.has_guard && a >= b || self.has_formula && d != (b + 1) % n {
            return Vec::new();
        }
        let mut ways = vec![(Vec::new(), Vec::new())];
        for (table, text) in &self.participants {
            let wanted = text.trim_start_matches(['!', '=']).chars().map(|it| values[variable(it)]);
            let fits = |row: &Row| row.0 == *table && wanted.clone().eq(row.1);
            let candidates: Vec<_> = (0..rows.len()).filter(|&row| fits(&rows[row])).collect();
            let pairs =
                ways.iter().flat_map(|way| candidates.iter().map(move |&row| (way.clone(), row)));
            let extend = |((mut claimed, mut consumed), row): ((Vec<_>, Vec<_>), usize)| {
                if rows[row].2 == Persistence::Linear {
                    (!text.starts_with('!') && !claimed.contains(&row)).then_some(())?;
                    claimed.push(row);
                    consumed.extend((!text.starts_with('=')).then_some(row));
                }
                Some((claimed, consumed))
            };
            ways = pairs.filter_map(extend).collect();
        }
        ways.into_iter().map(|(_, consumed)| consumed).collect()
    }
}

fn every_assignment() -> impl Iterator<Item = Values> {
    let digit = |number: u64, place| number / VALUES.pow(place) % VALUES;
    (0..2 * VALUES.pow(4))
        .map(move |it| [0, 1, 2, 3, 4].map(|place| digit(it, place)))
        .map(|[a, b, c, d, n]| [a, b, c, d, VALUES - n])
}

/// Rows with the same table and columns all have one persistence, so that values tell what a
/// reaction consumed. `linear_share` is in quarters.
fn molecules(dice: &mut Dice, rules: &[Rule], linear_share: u64) -> Vec<Row> {
    let salt = dice.below(1000);
    let row = |_| {
        let (table, second) = match dice.below(10) {
            rule @ 0..2 => (rules[rule as usize].participants[0].0, VALUES - dice.below(2)),
            other => (TableId(other as u32 % 2), dice.below(VALUES)),
        };
        let columns = [dice.below(VALUES), second];
        let is_linear = columns.into_iter().fold(mix(salt, table.0.into()), mix) % 4 < linear_share;
        Row(table, columns, if is_linear { Persistence::Linear } else { Persistence::Persistent })
    };
    (0..90).map(row).collect()
}

fn react(s: &mut Solution, rows: &[Row]) -> Vec<Reaction> {
    let mut reactions = Vec::new();
    for batch in rows.chunks(7) {
        batch
            .iter()
            .for_each(|Row(table, columns, persistence)| s.post(*table, *persistence, columns));
        reactions.extend(s.reactions());
    }
    reactions
}

#[test]
fn every_way_of_matching_is_sound_and_complete() {
    for case in 0..60 {
        let dice = &mut Dice(case << 32);
        let (built, rules) = network(dice);
        let posted = molecules(dice, &rules, 2 + case % 2);
        for options in [BOTH[0], BOTH[1], Options { seed: Some(case), ..BOTH[0] }] {
            let (mut s, mut rows) = (Solution::new(&built, options), posted.clone());
            for (clause, values) in react(&mut s, &posted) {
                let ways = rules[clause as usize].matches(values.try_into().unwrap(), &rows);
                let mut consumed = ways.into_iter().next().expect("an impossible reaction");
                consumed.sort_unstable();
                consumed.into_iter().rev().for_each(|row| _ = rows.remove(row));
            }
            let linear = rows.iter().filter(|row| row.2 == Persistence::Linear);
            assert_eq!(s.store.leftovers().count(), linear.count(), "case {case}, {options:?}");
            for (rule, values) in
                every_assignment().flat_map(|it| [(&rules[0], it), (&rules[1], it)])
            {
                let is_spent = rule.matches(values, &rows).iter().all(Vec::is_empty);
                assert!(is_spent, "case {case}, {options:?}: a reaction was missed");
            }
        }
    }
}

#[test]
fn planned_joins_and_the_general_search_saturate_alike() {
    let mut total = 0;
    for case in 0..150 {
        let dice = &mut Dice(case << 32);
        let (built, rules) = network(dice);
        let rows = molecules(dice, &rules, 0);
        let [mut planned, mut general] =
            BOTH.map(|options| react(&mut Solution::new(&built, options), &rows));
        planned.sort();
        general.sort();
        assert_eq!(planned, general, "case {case}");
        total += planned.len();
    }
    assert!(total > 10_000, "only {total} reactions were compared");
}
