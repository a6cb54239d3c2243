//! Why a link is stuck, in words that need no knowledge of the calculus:
//!
//! ```text
//! this link is stuck: nothing more can happen, and it has not produced Done
//!   left over:
//!     Job[1], Job[2], Job[3] and 997 more, made at work.cll:9:24
//!   still waiting:
//!     the receiver at work.cll:4:3 lacks Fork[1]
//! ```

use std::collections::BTreeMap;

use cll_abi::ids::{ClauseId, SiteId, TableId};
use cll_abi::network::Head;

use super::focus::Lack;
use super::molecules::Molecule;
use super::slab::Persistence;
use super::{Failure, Host, Store};

/// How many places are listed under each heading.
const MAX_GROUPS: usize = 12;

/// How many molecules are shown for each place.
const MAX_EXAMPLES: usize = 5;

/// How many receivers of one place are asked what they lack, for each takes a search.
const MAX_EXAMINED: usize = 50;

/// The molecules of one table that were made at one place.
struct Group {
    site: SiteId,
    /// Oldest first.
    members: Vec<Molecule>,
}

fn groups(molecules: impl Iterator<Item = (SiteId, Molecule)>) -> Vec<Group> {
    let mut groups: BTreeMap<(TableId, SiteId), Group> = BTreeMap::new();
    for (site, molecule) in molecules {
        let empty = Group { site, members: Vec::new() };
        groups.entry((molecule.table, site)).or_insert(empty).members.push(molecule);
    }
    groups.into_values().collect()
}

impl Store<'_> {
    /// `missing` is the part of the goal that is not there, if that is the trouble.
    #[cold]
    pub(super) fn explain(&mut self, host: &mut Host, missing: Option<String>) -> Failure {
        if let Some(failure) = self.endless_search() {
            return failure;
        }
        let problem = match (missing, self.leftovers().count()) {
            (Some(goal), _) => format!("it has not produced {goal}"),
            (None, 1) => "1 molecule was never used".to_owned(),
            (None, count) => format!("{count} molecules were never used"),
        };
        let mut message = format!("this link is stuck: nothing more can happen, and {problem}");
        let with_site = |molecule| (self.molecules.row(molecule).site, molecule);
        let is_waiting = |group: &Group| !self.reactions(group.members[0]).is_empty();
        let (receivers, unused): (Vec<_>, Vec<_>) =
            groups(self.leftovers().map(with_site)).into_iter().partition(is_waiting);
        let rules = groups(self.rules_for(&unused).map(with_site));

        section(&mut message, "left over", &unused, |group| vec![self.describe_unused(group)]);
        for (heading, groups) in
            [("still waiting", receivers), ("rules that cannot use what is left", rules)]
        {
            section(&mut message, heading, &groups, |group| self.describe_waiting(host, group));
        }
        Failure { site: self.network.site, message }
    }

    fn reactions(&self, holder: Molecule) -> &[ClauseId] {
        &self.network.plans.tables[holder.table].reactions
    }

    /// The persistent receivers with a premise of the same kind as an unused molecule.
    fn rules_for(&self, unused: &[Group]) -> impl Iterator<Item = Molecule> {
        let is_unused = |table| unused.iter().any(|group| group.members[0].table == table);
        let clauses = self.network.clauses.values().filter(|clause| {
            matches!(clause.head, Head::React)
                && clause.body.premises.iter().any(|premise| is_unused(premise.atom.table))
        });
        let mut tables: Vec<_> = clauses.map(|clause| clause.holder.table).collect();
        tables.sort_unstable();
        tables.dedup();
        let holders = tables.into_iter().flat_map(|table| {
            self.molecules[table].oldest_first().into_iter().map(move |row| Molecule { table, row })
        });
        holders.filter(|&holder| self.molecules.resource(holder).is_none())
    }

    fn describe_unused(&self, group: &Group) -> String {
        let (mut examples, others) = tally(group.members.iter().map(|&it| self.describe(it)));
        examples.extend((others > 0).then(|| format!("{others} more")));
        let position = self.program.description.position(group.site);
        format!("{}, made at {position}", conjunction(&examples))
    }

    fn describe_waiting(&mut self, host: &mut Host, group: &Group) -> Vec<String> {
        let (examined, rest) = group.members.split_at(group.members.len().min(MAX_EXAMINED));
        let (examples, others) = tally(examined.iter().map(|&it| self.describe_holder(host, it)));
        let mut lines: Vec<String> =
            examples.iter().flat_map(|it| it.lines()).map(str::to_owned).collect();
        if let others @ 1.. = others + rest.len() {
            let position = self.program.description.position(group.site);
            lines.push(format!("and {others} more like that, made at {position}"));
        }
        lines
    }

    /// A line for each of its choices.
    fn describe_holder(&mut self, host: &mut Host, holder: Molecule) -> String {
        let noun = match self.molecules.row(holder).persistence {
            Persistence::Linear => "receiver",
            Persistence::Persistent => "rule",
        };
        let network = self.network;
        let arms = network.plans.tables[holder.table].reactions.iter().enumerate();
        let lines = arms.map(|(arm, &clause)| {
            let position = self.program.description.position(network.clauses[clause].site);
            let lack = describe_lack(self.lack(host, clause, holder));
            match arm {
                0 => format!("the {noun} at {position} {lack}"),
                _ => format!("  and its other choice at {position} {lack}"),
            }
        });
        lines.collect::<Vec<_>>().join("\n")
    }
}

/// The first few distinct descriptions, in an order that no schedule changes (shorter first, so
/// that numbers ascend), and how many molecules that leaves out.
fn tally(descriptions: impl Iterator<Item = String>) -> (Vec<String>, usize) {
    let mut counts: BTreeMap<(usize, String), usize> = BTreeMap::new();
    descriptions.for_each(|text| *counts.entry((text.len(), text)).or_default() += 1);
    let mut counts = counts.into_iter();
    let shown = counts.by_ref().take(MAX_EXAMPLES).map(|((_, text), count)| match count {
        1 => text,
        _ => format!("{text} ({count} times)"),
    });
    (shown.collect(), counts.map(|(_, count)| count).sum())
}

fn section(
    message: &mut String,
    heading: &str,
    groups: &[Group],
    describe: impl FnMut(&Group) -> Vec<String>,
) {
    let (shown, hidden) = groups.split_at(groups.len().min(MAX_GROUPS));
    let mut lines: Vec<_> = shown.iter().flat_map(describe).collect();
    let count: usize = hidden.iter().map(|group| group.members.len()).sum();
    lines.extend((count > 0).then(|| format!("and {count} more, made elsewhere")));
    if !lines.is_empty() {
        *message += &format!("\n  {heading}:\n    {}", lines.join("\n    "));
    }
}

fn describe_lack(Lack { premises, guards }: Lack) -> String {
    let missing = (!premises.is_empty()).then(|| format!("lacks {}", conjunction(&premises)));
    let refused = guards.into_iter().map(|(guard, premise)| match premise {
        Some(premise) => format!("finds no {premise} for which `{guard}` holds"),
        None => format!("has a guard, `{guard}`, that does not hold"),
    });
    let reasons: Vec<_> = missing.into_iter().chain(refused).collect();
    if reasons.is_empty() {
        "has nothing new to react with".to_owned()
    } else {
        reasons.join(", and ")
    }
}

/// `a`, `a and b`, `a, b and c`.
fn conjunction(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}
