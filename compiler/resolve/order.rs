//! Sorts definitions into groups that recur together, each after the groups that it uses.

use cranelift_entity::EntityRef;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{GlobalId, Names, Reference, each_reference};
use crate::syntax::ast::Path;

pub struct Group<T> {
    /// In source order.
    pub members: Vec<T>,
    pub recursive: bool,
}

/// The strongly connected components of a graph, given each node's successors by position.
pub fn components(successors: &[Vec<usize>]) -> Vec<Group<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = successors.iter().map(|_| graph.add_node(())).collect();
    for (from, targets) in successors.iter().enumerate() {
        graph.extend_with_edges(targets.iter().map(|&to| (nodes[from], nodes[to])));
    }
    let group = |component: Vec<NodeIndex>| {
        let mut members: Vec<usize> = component.into_iter().map(NodeIndex::index).collect();
        members.sort_unstable();
        let recursive = members.len() > 1 || successors[members[0]].contains(&members[0]);
        Group { members, recursive }
    };
    kosaraju_scc(&graph).into_iter().map(group).collect()
}

impl Names<'_> {
    pub fn global_groups(&self) -> Vec<Group<GlobalId>> {
        let uses = self.globals.values().map(|global| {
            let mut used = Vec::new();
            each_reference(global.syntax, |reference| {
                let path = match reference {
                    Reference::Value(path) => path,
                    Reference::Answer(name) => &Path { module: None, name: name.clone() },
                    _ => return,
                };
                used.extend(self.known_value(global.module, path).map(GlobalId::index));
            });
            used
        });
        let mut groups: Vec<Group<GlobalId>> = components(&uses.collect::<Vec<_>>())
            .into_iter()
            .map(|Group { members, recursive }| Group {
                members: members.into_iter().map(GlobalId::new).collect(),
                recursive,
            })
            .collect();
        // Sugar such as `for` calls into the prelude without naming it.
        groups.sort_by_key(|group| self.globals[group.members[0]].module != self.modules.prelude);
        groups
    }
}
