//! Closure layout: flat closures, as in Appel's *Compiling with Continuations*, chapter 10.
//!
//! Whatever a closure, a fork or a recipe names becomes an *entry*, which takes the closure in
//! place of the captured values:
//!
//! ```text
//! add = closure [f] (n)             add = closure [f] (n)
//! fun f (n, x): ...           =>    fun f (self, x): n = captures self; ...
//! ```
//!
//! A function that is also used in another way stays as it is, and its entry calls it.

use cranelift_entity::PrimaryMap;
use indexmap::IndexMap;

use super::analysis::CallGraph;
use super::ir::{
    Callback, Callee, Continuation, FuncId, Function, Kind, Next, Op, Program, Statement, Transfer,
};
use super::pipeline::{Form, Unit};

/// How the runtime or a closure's caller enters a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Convention {
    Closure { entries: u8, captures: usize },
    Formula,
}

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let graph = CallGraph::of(program);
    let mut uses = IndexMap::<(FuncId, Convention), usize>::new();
    visit_escapes(program, |id, convention| *uses.entry((*id, convention)).or_default() += 1);

    let mut entries = IndexMap::new();
    for (&(id, convention), &count) in &uses {
        let entry = if count == graph.mentions(id) {
            id
        } else {
            program.add_function(wrapper(id, &program.functions[&id]))
        };
        entries.insert((id, convention), entry);
    }
    visit_escapes(program, |id, convention| *id = entries[&(*id, convention)]);

    for (&(_, convention), &entry) in &entries {
        let function = &mut program.functions[&entry];
        match convention {
            Convention::Closure { entries, captures } => take_closure(function, entries, captures),
            Convention::Formula => unit.ownership.borrow_all(entry, function),
        }
    }
    unit.form = Form::Closed;
}

fn visit_escapes(program: &mut Program, mut visit: impl FnMut(&mut FuncId, Convention)) {
    for callback in program.callbacks.values_mut() {
        match callback {
            Callback::Recipe(id) => {
                let captures = program.functions[&*id].params().len();
                visit(id, Convention::Closure { entries: 1, captures });
            }
            Callback::Formula(id, _) => visit(id, Convention::Formula),
        }
    }
    program.screens.values_mut().for_each(|id| visit(id, Convention::Formula));
    let bodies = program.functions.values_mut().flat_map(|function| function.conts.values_mut());
    for Statement { op, .. } in bodies.flat_map(|body| &mut body.statements) {
        let (entries, captures) = match op {
            Op::HasEntry { entry, .. } => (entry.entries, entry.captures),
            _ => (op.functions().count() as u8, op.operands().count()),
        };
        op.functions_mut().for_each(|id| visit(id, Convention::Closure { entries, captures }));
    }
}

/// A function that passes its arguments on to `function`.
fn wrapper(id: FuncId, function: &Function) -> Function {
    let vars: PrimaryMap<_, _> = function.kinds(function.params()).into_iter().collect();
    let (callee, site) = (Callee::Known(id), function.site);
    let call = Transfer::Call { callee, args: vars.keys().collect(), next: Next::Return, site };
    let mut conts = PrimaryMap::new();
    let entry = conts.push(Continuation::bare(vars.keys().collect(), call));
    let (name, results) = (function.name.clone(), function.results.clone());
    Function { name, site, entry, results, vars, conts }
}

fn take_closure(function: &mut Function, entries: u8, captures: usize) {
    let closure = function.vars.push(Kind::Counted);
    let body = &mut function.conts[function.entry];
    let results: Vec<_> = body.params.splice(..captures, [closure]).collect();
    if !results.is_empty() {
        let op = Op::Captures { closure, entries };
        body.statements.insert(0, Statement { results, op, site: function.site });
    }
}
