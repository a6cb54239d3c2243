//! Removes what has no bearing on the program's behaviour: statements, parameters of continuations
//! and functions, results, captures and functions. It follows MLton's `RemoveUnused`.
//!
//! Everything starts dead. Effects and tests are live, and liveness spreads along *needs*: a live
//! result needs its operands, a live parameter needs its arguments, and so on. So in
//! `loop(i, unused) = ... loop(i + 1, unused)` the second parameter goes, though it is mentioned.

use cll_abi::entry::Purity;
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::ir::{
    Arithmetic, Callee, Constant, Cont, FuncId, Function, Next, Op, Primitive, Transfer, Var,
};
use super::pipeline::Unit;
use super::simplify::{definitions, simplify};

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    program.prune();
    let mut graph = Needs::new(Scope::Program);
    program.functions.iter().for_each(|(&id, function)| graph.add_nodes(id, function));
    program.roots().for_each(|root| graph.pin(root));
    program.functions.iter().for_each(|(&id, function)| graph.add_needs(id, function));
    let live = graph.solve();
    for (&id, function) in &mut program.functions {
        if live.sweep(id, function) {
            simplify(id, function);
        }
    }
    program.prune();
}

/// The same within one function, leaving every signature as it is.
pub fn sweep_locally(id: FuncId, function: &mut Function) {
    let mut graph = Needs::new(Scope::Function);
    graph.add_nodes(id, function);
    graph.pin(id);
    graph.add_needs(id, function);
    graph.solve().sweep(id, function);
}

/// A variable, or a result of a function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Node(usize);

/// Live from the start. It also stands for the parameters and results of unseen functions.
const ALWAYS: Node = Node(0);

struct Nodes {
    first_var: usize,
    params: Vec<Node>,
    results: Vec<Node>,
}

#[derive(Default)]
struct Numbering {
    functions: FxHashMap<FuncId, Nodes>,
    last: usize,
}

impl Numbering {
    fn vars(&self, id: FuncId) -> impl Fn(Var) -> Node + Copy + use<> {
        let first = self.functions[&id].first_var;
        move |var| Node(first + var.index())
    }

    fn param(&self, id: FuncId, position: usize) -> Node {
        self.functions.get(&id).map_or(ALWAYS, |nodes| nodes.params[position])
    }

    fn result(&self, id: FuncId, position: usize) -> Node {
        self.functions.get(&id).map_or(ALWAYS, |nodes| nodes.results[position])
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    Function,
    Program,
}

struct Needs {
    scope: Scope,
    nodes: Numbering,
    /// If the first is live, so is the second.
    edges: Vec<(Node, Node)>,
}

impl Needs {
    fn new(scope: Scope) -> Self {
        Self { scope, nodes: Numbering::default(), edges: Vec::new() }
    }

    fn add_nodes(&mut self, id: FuncId, function: &Function) {
        let first_var = self.nodes.last + 1;
        let first_result = first_var + function.vars.len();
        self.nodes.last += function.vars.len() + function.results.len();
        let params = function.params().iter().map(|var| Node(first_var + var.index())).collect();
        let results = (first_result..=self.nodes.last).map(Node).collect();
        self.nodes.functions.insert(id, Nodes { first_var, params, results });
    }

    fn pin(&mut self, id: FuncId) {
        self.pin_after(id, 0);
    }

    /// Fixes all of a signature but its first parameters, since not every caller is known.
    fn pin_after(&mut self, id: FuncId, captures: usize) {
        let Nodes { params, results, .. } = &self.nodes.functions[&id];
        self.edges.extend(params[captures..].iter().chain(results).map(|&node| (ALWAYS, node)));
    }

    fn tie(&mut self, one: Node, other: Node) {
        self.edges.extend([(one, other), (other, one)]);
    }

    fn add_needs(&mut self, id: FuncId, function: &Function) {
        let node = self.nodes.vars(id);
        let definitions = definitions(function);
        for statement in function.conts.values().flat_map(|body| &body.statements) {
            let op = &statement.op;
            let results = statement.results.iter().copied().map(node);
            let operands = op.operands().copied().map(node);
            let is_effect = has_effect(op, &definitions);
            if is_effect {
                self.edges.extend(results.clone().map(|result| (ALWAYS, result)));
            }
            // What `Captures` reads must stay as it is.
            if let (Scope::Program, Op::HasEntry { entry, .. }) = (self.scope, op) {
                self.pin(entry.function);
            }
            if let (Scope::Program, Op::Closure { .. } | Op::Fork { .. }) = (self.scope, op) {
                self.add_captures(op, operands);
            } else if is_effect {
                self.edges.extend(operands.map(|operand| (ALWAYS, operand)));
            } else {
                for operand in operands {
                    self.edges.extend(results.clone().map(|result| (result, operand)));
                }
            }
        }
        for body in function.conts.values() {
            self.add_transfer(id, function, &body.transfer);
        }
    }

    /// A capture is needed by the parameter that it becomes, which all the entries keep or lose.
    fn add_captures(&mut self, op: &Op, captures: impl Iterator<Item = Node>) {
        let entries: Vec<_> = op.functions().copied().collect();
        entries.iter().for_each(|&entry| self.pin_after(entry, op.operands().count()));
        for (position, capture) in captures.enumerate() {
            let param = self.nodes.param(entries[0], position);
            self.edges.push((param, capture));
            entries[1..].iter().for_each(|&it| self.tie(param, self.nodes.param(it, position)));
        }
    }

    fn add_transfer(&mut self, id: FuncId, function: &Function, transfer: &Transfer) {
        let node = self.nodes.vars(id);
        let receivers = match transfer.next() {
            Some(Next::Return) => self.nodes.functions[&id].results.clone(),
            Some(Next::Local(next)) => {
                function.conts[next].params.iter().copied().map(node).collect()
            }
            None => Vec::new(),
        };
        let operands = transfer.operands().copied().map(node);
        match *transfer {
            Transfer::Continue(..) => self.edges.extend(receivers.into_iter().zip(operands)),
            Transfer::Call { callee: Callee::Known(callee), .. } => {
                for (position, arg) in operands.enumerate() {
                    self.edges.push((self.nodes.param(callee, position), arg));
                }
                for (position, receiver) in receivers.into_iter().enumerate() {
                    self.tie(receiver, self.nodes.result(callee, position));
                }
            }
            Transfer::Join { stolen, .. } => {
                self.edges.push((ALWAYS, node(function.conts[stolen].params[0])));
            }
            Transfer::Claim { matched, .. } => {
                let findings = function.conts[matched].params.iter().copied().map(node);
                self.edges.extend(operands.chain(findings).map(|node| (ALWAYS, node)));
            }
            _ => self.edges.extend(operands.chain(receivers).map(|node| (ALWAYS, node))),
        }
    }

    fn solve(mut self) -> Live {
        self.edges.sort_unstable();
        let mut marks = vec![false; self.nodes.last + 1];
        let mut pending = vec![ALWAYS];
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut marks[node.0], true) {
                let start = self.edges.partition_point(|edge| edge.0 < node);
                let edges = self.edges[start..].iter().take_while(|edge| edge.0 == node);
                pending.extend(edges.map(|edge| edge.1));
            }
        }
        Live { nodes: self.nodes, marks }
    }
}

fn has_effect(op: &Op, definitions: &SecondaryMap<Var, Option<&Op>>) -> bool {
    match op {
        Op::Primitive(Primitive::Int(Arithmetic::Divide | Arithmetic::Remainder), args) => {
            !matches!(definitions[args[1]], Some(Op::Constant(Constant::Raw(1..))))
        }
        Op::Primitive(primitive, _) => matches!(primitive, Primitive::Int(_)),
        Op::Runtime(entry, _) => entry.signature().purity == Purity::Impure,
        Op::Constant(_)
        | Op::Construct { .. }
        | Op::Fields { .. }
        | Op::Closure { .. }
        | Op::HasEntry { .. }
        | Op::Captures { .. }
        | Op::Load(_) => false,
        _ => true,
    }
}

struct Live {
    nodes: Numbering,
    marks: Vec<bool>,
}

impl Live {
    /// Says whether anything went.
    fn sweep(&self, id: FuncId, function: &mut Function) -> bool {
        let node = self.nodes.vars(id);
        let mut changed = false;
        let mut keep = |vars: &mut Vec<Var>, node_at: &dyn Fn(usize) -> Node| {
            changed |= retain_at(vars, |position| self.marks[node_at(position).0]);
        };
        let mut params = SecondaryMap::<Cont, Vec<Var>>::with_capacity(function.conts.len());
        let mut tasks = FxHashMap::default();
        let mut shortened = false;
        for (cont, body) in &mut function.conts {
            params[cont] = body.params.clone();
            keep(&mut body.params, &|position| node(params[cont][position]));
            shortened |= retain(&mut body.statements, |statement| {
                statement.results.is_empty()
                    || statement.results.iter().any(|&result| self.marks[node(result).0])
            });
            for statement in &mut body.statements {
                let (entry, captures) = match &mut statement.op {
                    Op::Closure { entries, captures } => (entries[0], captures),
                    Op::Fork { task, captures } => {
                        tasks.insert(statement.results[0], *task);
                        (*task, captures)
                    }
                    _ => continue,
                };
                keep(captures, &|position| self.nodes.param(entry, position));
            }
        }
        for body in function.conts.values_mut() {
            match &mut body.transfer {
                Transfer::Continue(Next::Return, values) => {
                    keep(values, &|position| self.nodes.result(id, position));
                }
                Transfer::Continue(Next::Local(target), args) => {
                    keep(args, &|position| node(params[*target][position]));
                }
                Transfer::Call { callee: Callee::Known(callee), args, .. } => {
                    keep(args, &|position| self.nodes.param(*callee, position));
                }
                Transfer::Join { frame, captures, .. } => {
                    keep(captures, &|position| self.nodes.param(tasks[frame], position));
                }
                _ => {}
            }
        }
        retain_at(&mut function.results, |position| self.marks[self.nodes.result(id, position).0]);
        changed || shortened
    }
}

/// Says whether anything went.
fn retain<T>(items: &mut Vec<T>, keep: impl FnMut(&T) -> bool) -> bool {
    let before = items.len();
    items.retain(keep);
    items.len() < before
}

fn retain_at<T>(items: &mut Vec<T>, keep: impl Fn(usize) -> bool) -> bool {
    let mut positions = 0..;
    retain(items, |_| positions.next().is_some_and(&keep))
}
