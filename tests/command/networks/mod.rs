//! Generated networks of procedures. One that is accepted finishes under every schedule, with the
//! answer that a model gives and no live object; and closing a cycle in it gets it rejected.
//!
//! `CLL_NETWORKS=N` tries `N` batches in place of one.

mod generate;
mod model;

use std::collections::BTreeSet;

use crate::{Folder, Ran};
use generate::{Network, Shape};

const LIBRARY: &str = include_str!("library.txt");
const BATCH: usize = 33;
const SEEDS: u32 = 20;

/// Each network is on one line, after the library.
fn program(networks: &[&Network], text: fn(&Network, usize) -> String) -> String {
    let lines = networks.iter().enumerate().map(|(number, network)| text(network, number) + "\n");
    let runs: String = (0..networks.len()).map(|number| format!("run{number} (); ")).collect();
    format!("{LIBRARY}{}fun main () = {{ {runs}() }}\n", lines.collect::<String>())
}

fn cll(folder: &Folder, args: &[&str]) -> Ran {
    folder.compiler(args).env("CLL_VERIFY", "1").output().unwrap().into()
}

/// The networks that the checker rejects, which it must do for a cycle.
fn rejected(folder: &Folder, program: &str) -> BTreeSet<usize> {
    folder.write("networks.cll", program);
    let checked = cll(folder, &["check", "networks.cll"]);
    assert!(matches!(checked.status, Some(0 | 1)), "{}", checked.stderr);
    let errors = checked.stderr.split("error: ").skip(1).map(|error| {
        assert!(error.lines().next().unwrap().contains("form a cycle through `"), "{error}");
        let line = error.split("networks.cll:").nth(1).unwrap().split(':').next().unwrap();
        line.parse::<usize>().unwrap() - LIBRARY.lines().count() - 1
    });
    errors.collect()
}

fn try_batch(seed: u64) {
    let (folder, mut random) = (Folder::with(&[]), fastrand::Rng::with_seed(seed));
    let shapes = [Shape::Plain, Shape::Tree, Shape::Free].into_iter().cycle().take(BATCH);
    let networks: Vec<Network> = shapes.map(|shape| Network::new(shape, &mut random)).collect();
    let refused = rejected(&folder, &program(&Vec::from_iter(&networks), Network::text));
    for &number in &refused {
        let network = &networks[number];
        assert!(network.shape == Shape::Free, "rejected: {}", network.text(number));
    }
    let accepted = networks.iter().enumerate().filter(|(number, _)| !refused.contains(number));
    let accepted: Vec<&Network> = accepted.map(|(_, network)| network).collect();
    let free = accepted.iter().filter(|network| network.shape == Shape::Free).count();
    assert!(free > 0 && !refused.is_empty(), "the free networks should go both ways");

    folder.write("networks.cll", program(&accepted, Network::text));
    let threads = ["1", "2", "8"].map(|count| ("CLL_THREADS", count.to_owned()));
    let schedules = (0..SEEDS).map(|seed| ("CLL_SEED", seed.to_string())).chain(threads);
    cll(&folder, &["build", "networks.cll"]).succeeded();
    for (name, value) in schedules {
        let ran = folder.run("networks", &[(name, &value), ("CLL_STATS", "1")]);
        assert!(ran.stderr.contains("live objects: 0\n"), "{name}={value}: {ran:?}");
        let printed = ran.succeeded();
        assert_eq!(printed.lines().count(), accepted.len());
        for (line, network) in printed.lines().zip(&accepted) {
            assert_eq!(
                line,
                format!("{:?}", network.values),
                "{name}={value}: {}",
                network.text(0)
            );
        }
    }

    let refused = rejected(&folder, &program(&accepted, Network::text_with_cycle));
    for (number, network) in accepted.iter().enumerate() {
        assert!(refused.contains(&number), "accepted: {}", network.text_with_cycle(number));
    }
}

#[test]
fn accepted_networks_finish_and_cycles_are_rejected() {
    let batches = std::env::var("CLL_NETWORKS").map_or(1, |count| count.parse().unwrap());
    (0..batches).for_each(try_batch);
}
