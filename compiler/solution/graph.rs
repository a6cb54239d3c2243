//! Draws links as Petri nets: a place for each kind of molecule, and a transition for each clause.

use std::fmt::Write;

use indexmap::IndexSet;

use super::net::{Action, Head, Net, Path, Persistence, Post, PredicateId, ReceiverId};
use super::wiring::{Link, links};
use crate::core::{Printer, Program, Usage};
use crate::source::{Origin, Sources, Span};

#[derive(Clone, Copy)]
pub enum Format {
    Dot,
    Mermaid,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Message(PredicateId),
    /// A linear receiver, waiting. A persistent one is always there, and needs no place.
    Waiting(ReceiverId),
    Start,
    Clause(ReceiverId, usize),
    Goal,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Line {
    Solid,
    /// What it carries is persistent, or is only read.
    Dashed,
}

#[derive(Default)]
struct Arcs(IndexSet<(Node, Node, Line)>);

/// One link, ready to be written in either format.
struct Drawing {
    title: String,
    nodes: Vec<(Node, String)>,
    /// By position among the nodes.
    arcs: Vec<(usize, usize, Line)>,
}

/// `None` if the program has no link.
pub fn draw(program: &Program, sources: &Sources, format: Format) -> Option<String> {
    let drawings: Vec<Drawing> =
        links(program).iter().map(|link| Drawing::of(link, program, sources)).collect();
    (!drawings.is_empty()).then(|| match format {
        Format::Dot => dot(&drawings),
        Format::Mermaid => mermaid(&drawings),
    })
}

impl Arcs {
    fn premises(&mut self, path: &Path, transition: Node) {
        for (premise, usage) in path.premises() {
            let line = if usage == Usage::Linear { Line::Solid } else { Line::Dashed };
            self.0.insert((Node::Message(premise.predicate), transition, line));
        }
    }

    fn results(&mut self, net: &Net, transition: Node, post: &Post) {
        let (mut waiting, mut unfolded) = (vec![post], IndexSet::new());
        while let Some(post) = waiting.pop() {
            post.walk(&mut |action| match action {
                Action::Message(message, persistence) => {
                    let line = if *persistence == Persistence::Linear {
                        Line::Solid
                    } else {
                        Line::Dashed
                    };
                    self.0.insert((transition, Node::Message(message.predicate), line));
                }
                Action::Receiver(id, _, Persistence::Linear) => {
                    self.0.insert((transition, Node::Waiting(*id), Line::Solid));
                }
                Action::Unfold(id, _) if unfolded.insert(*id) => {
                    waiting.push(&net.routines[*id].post)
                }
                _ => {}
            });
        }
    }

    fn of(net: &Net) -> Self {
        let mut arcs = Self::default();
        arcs.results(net, Node::Start, &net.root);
        let clauses = || {
            net.receivers.iter().flat_map(|(id, receiver)| {
                (0..).zip(&receiver.clauses).map(move |(n, clause)| (id, n, clause))
            })
        };
        for (id, number, clause) in clauses() {
            let transition = Node::Clause(id, number);
            arcs.premises(&clause.path, transition);
            match &clause.head {
                Head::React(post) => arcs.results(net, transition, post),
                Head::Prove(message) => {
                    arcs.0.insert((transition, Node::Message(message.predicate), Line::Solid));
                }
            }
        }
        let places: IndexSet<Node> = arcs.0.iter().map(|(_, to, _)| *to).collect();
        for (id, number, _) in clauses().filter(|(id, ..)| places.contains(&Node::Waiting(*id))) {
            arcs.0.insert((Node::Waiting(id), Node::Clause(id, number), Line::Solid));
        }
        net.goals.iter().for_each(|goal| arcs.premises(&goal.path, Node::Goal));
        arcs
    }
}

impl Drawing {
    fn of(link: &Link, program: &Program, sources: &Sources) -> Self {
        let (net, printer) = (&link.net, Printer::new(program, link.module));
        let place = |span: Span| {
            let (line, path) = (sources.position(span).0, sources.path(span.file));
            match sources.origin(span.file) {
                Origin::User if span.file == net.span.file => format!("line {line}"),
                _ => format!("{}:{line}", path.file_name().unwrap_or_default().display()),
            }
        };
        let label = |node| match node {
            Node::Start => "start".to_owned(),
            Node::Goal => "goal".to_owned(),
            Node::Message(id) => net.predicates[id].name(program, &printer),
            Node::Waiting(id) => net.receivers[id]
                .origin
                .map_or("choice".to_owned(), |origin| format!("waiting\n{}", place(origin))),
            Node::Clause(id, number) => {
                let clause = &net.receivers[id].clauses[number];
                let guards = clause
                    .path
                    .guards
                    .iter()
                    .map(|guard| format!("\nwhen {}", printer.index(guard)));
                [clause.origin.map_or("choose".to_owned(), place)]
                    .into_iter()
                    .chain(guards)
                    .collect()
            }
        };
        let mut nodes = IndexSet::from([Node::Start]);
        let mut number = |node| nodes.insert_full(node).0;
        let arcs = Arcs::of(net)
            .0
            .into_iter()
            .map(|(from, to, line)| (number(from), number(to), line))
            .collect();
        let title = format!(
            "{}, {}:{}",
            link.owner,
            sources.path(net.span.file).display(),
            sources.position(net.span).0
        );
        Self { title, nodes: nodes.into_iter().map(|node| (node, label(node))).collect(), arcs }
    }
}

fn is_place(node: Node) -> bool {
    matches!(node, Node::Message(_) | Node::Waiting(_))
}

fn dot(drawings: &[Drawing]) -> String {
    let quoted = |text: &str| {
        let escape = |letter| match letter {
            '"' | '\\' => format!("\\{letter}"),
            '&' => "&amp;".to_owned(),
            '\n' => "\\n".to_owned(),
            _ if char::is_control(letter) => " ".to_owned(),
            _ => letter.to_string(),
        };
        format!("\"{}\"", text.chars().map(escape).collect::<String>())
    };
    let mut text = "digraph links {\n  rankdir=LR\n".to_owned();
    for (link, drawing) in drawings.iter().enumerate() {
        let _ =
            writeln!(text, "  subgraph cluster_{link} {{\n    label={}", quoted(&drawing.title));
        for (number, (node, label)) in drawing.nodes.iter().enumerate() {
            let shape = if is_place(*node) { "ellipse" } else { "box" };
            let _ = writeln!(text, "    n{link}_{number} [shape={shape}, label={}]", quoted(label));
        }
        for (from, to, line) in &drawing.arcs {
            let style = if *line == Line::Dashed { " [style=dashed]" } else { "" };
            let _ = writeln!(text, "    n{link}_{from} -> n{link}_{to}{style}");
        }
        text += "  }\n";
    }
    text + "}\n"
}

fn mermaid(drawings: &[Drawing]) -> String {
    let quoted = |text: &str| {
        let escape = |letter: char| match letter {
            '\n' => "<br>".to_owned(),
            _ if letter.is_alphanumeric() || " .,:_/+-=()[]'".contains(letter) => {
                letter.to_string()
            }
            _ => format!("#{};", u32::from(letter)),
        };
        format!("\"{}\"", text.chars().map(escape).collect::<String>())
    };
    let mut text = "flowchart LR\n".to_owned();
    for (link, drawing) in drawings.iter().enumerate() {
        let _ = writeln!(text, "  subgraph link{link}[{}]", quoted(&drawing.title));
        for (number, (node, label)) in drawing.nodes.iter().enumerate() {
            let (open, close) = if is_place(*node) { ("((", "))") } else { ("[", "]") };
            let _ = writeln!(text, "    n{link}_{number}{open}{}{close}", quoted(label));
        }
        for (from, to, line) in &drawing.arcs {
            let arrow = if *line == Line::Dashed { "-.->" } else { "-->" };
            let _ = writeln!(text, "    n{link}_{from} {arrow} n{link}_{to}");
        }
        text += "  end\n";
    }
    text
}
