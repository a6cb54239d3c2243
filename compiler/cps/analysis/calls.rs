//! Which functions mention which.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::cps::ir::{FuncId, Program};

/// Covers the functions that the roots reach, which must have no unreachable continuations.
pub struct CallGraph {
    /// A function comes after those it mentions, unless they mention it in turn.
    pub callees_first: Vec<FuncId>,
    /// One item for each known call.
    pub callers: SecondaryMap<FuncId, Vec<FuncId>>,
    /// How often each function is named as a root, a closure's entry or a task.
    pub escapes: SecondaryMap<FuncId, usize>,
}

impl CallGraph {
    pub fn of(program: &Program) -> Self {
        enum Step {
            Enter(FuncId),
            Leave(FuncId),
        }
        let (callers, escapes) = (SecondaryMap::new(), SecondaryMap::new());
        let mut graph = Self { callees_first: Vec::new(), callers, escapes };
        let mut seen = EntitySet::new();
        let mut steps = Vec::new();
        for root in program.roots() {
            graph.escapes[root] += 1;
            steps.push(Step::Enter(root));
        }
        while let Some(step) = steps.pop() {
            match step {
                Step::Enter(id) if seen.insert(id) => {
                    steps.push(Step::Leave(id));
                    for entry in program.functions[&id].enclosed() {
                        graph.escapes[entry] += 1;
                        steps.push(Step::Enter(entry));
                    }
                    for callee in program.functions[&id].callees() {
                        graph.callers[callee].push(id);
                        steps.push(Step::Enter(callee));
                    }
                }
                Step::Enter(_) => {}
                Step::Leave(id) => graph.callees_first.push(id),
            }
        }
        graph
    }

    pub fn mentions(&self, id: FuncId) -> usize {
        self.callers[id].len() + self.escapes[id]
    }
}
