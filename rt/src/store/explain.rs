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

/// The molecules of one table that were made at one place.
struct Group {
    site: SiteId,
    examples: Vec<Molecule>,
    others: usize,
}

fn groups(molecules: impl Iterator<Item = (SiteId, Molecule)>) -> Vec<Group> {
    let mut groups: BTreeMap<(TableId, SiteId), Group> = BTreeMap::new();
    for (site, molecule) in molecules {
        let empty = Group { site, examples: Vec::new(), others: 0 };
        let group = groups.entry((molecule.table, site)).or_insert(empty);
        if group.examples.len() < MAX_EXAMPLES {
            group.examples.push(molecule);
        } else {
            group.others += 1;
        }
    }
    groups.into_values().collect()
}

impl Store<'_> {
    /// `missing` is the part of the goal that is not there, if that is the trouble.
    #[cold]
    pub(super) fn explain(&mut self, host: &mut Host, missing: Option<String>) -> Failure {
        let problem = match (missing, self.leftovers().count()) {
            (Some(goal), _) => format!("it has not produced {goal}"),
            (None, 1) => "1 molecule was never used".to_owned(),
            (None, count) => format!("{count} molecules were never used"),
        };
        let mut message = format!("this link is stuck: nothing more can happen, and {problem}");
        let with_site = |molecule| (self.molecules.row(molecule).site, molecule);
        let is_waiting = |group: &Group| !self.reactions(group.examples[0]).is_empty();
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
        let is_unused = |table| unused.iter().any(|group| group.examples[0].table == table);
        let clauses = self.network.clauses.values().filter(|clause| {
            matches!(clause.head, Head::React)
                && clause.body.premises.iter().any(|premise| is_unused(premise.atom.table))
        });
        let mut tables: Vec<_> = clauses.map(|clause| clause.holder.table).collect();
        tables.sort_unstable();
        tables.dedup();
        let holders = tables.into_iter().flat_map(|table| {
            self.molecules[table].stored_rows().map(move |row| Molecule { table, row })
        });
        holders.filter(|&holder| self.molecules.resource(holder).is_none())
    }

    fn describe_unused(&self, group: &Group) -> String {
        let mut examples: Vec<_> = group.examples.iter().map(|&it| self.describe(it)).collect();
        let position = self.program.description.position(group.site);
        let count = examples.len() + group.others;
        if count > 1 && examples.iter().all(|example| *example == examples[0]) && group.others == 0
        {
            return format!("{} ({count} times), made at {position}", examples[0]);
        }
        examples.extend((group.others > 0).then(|| format!("{} more", group.others)));
        format!("{}, made at {position}", conjunction(&examples))
    }

    fn describe_waiting(&mut self, host: &mut Host, group: &Group) -> Vec<String> {
        let mut lines = Vec::new();
        for &holder in &group.examples {
            let noun = match self.molecules.row(holder).persistence {
                Persistence::Linear => "receiver",
                Persistence::Persistent => "rule",
            };
            let network = self.network;
            for (arm, &clause) in network.plans.tables[holder.table].reactions.iter().enumerate() {
                let position = self.program.description.position(network.clauses[clause].site);
                let lack = describe_lack(self.lack(host, clause, holder));
                lines.push(match arm {
                    0 => format!("the {noun} at {position} {lack}"),
                    _ => format!("  and its other choice at {position} {lack}"),
                });
            }
        }
        if group.others > 0 {
            let position = self.program.description.position(group.site);
            lines.push(format!("and {} more like that, made at {position}", group.others));
        }
        lines
    }
}

fn section(
    message: &mut String,
    heading: &str,
    groups: &[Group],
    describe: impl FnMut(&Group) -> Vec<String>,
) {
    let (shown, hidden) = groups.split_at(groups.len().min(MAX_GROUPS));
    let mut lines: Vec<_> = shown.iter().flat_map(describe).collect();
    let count: usize = hidden.iter().map(|group| group.examples.len() + group.others).sum();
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
