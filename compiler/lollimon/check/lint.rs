//! Warnings about formulas that are well typed, but cannot do what they seem to.

use crate::lollimon::program::{Builtin, Program, Term, TermId};
use crate::source::{Diagnostic, Diagnostics};

pub fn formula(program: &Program, term: TermId, diagnostics: &mut Diagnostics) {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match program.builtin(term) {
            Some((Builtin::Greater, sides)) => {
                let is_arithmetic = |side: &&TermId| {
                    use Builtin::{Add, Multiply, Subtract};
                    matches!(program.builtin(**side), Some((Add | Subtract | Multiply, _)))
                };
                if let Some(&side) = sides.iter().find(is_arithmetic) {
                    let message = "`>` does not evaluate its sides, so running this is an error";
                    let warning = Diagnostic::warning(program.span(side), message);
                    diagnostics
                        .report(warning.help("evaluate it first, as in `N is A + 1, N > B`"));
                }
            }
            // What a program's own predicate does with its arguments is not known.
            Some((builtin, parts)) if is_connective(builtin) => pending.extend(parts),
            _ => {
                if let Term::Lambda { body, .. } = program[term] {
                    pending.push(body);
                }
            }
        }
    }
}

pub fn clause(program: &Program, term: TermId, diagnostics: &mut Diagnostics) {
    use Builtin::*;
    let mut heads = vec![term];
    while let Some(head) = heads.pop() {
        match program.builtin(head) {
            Some((LinearImplies | AffineImplies | Implies, &[_, conclusion])) => {
                heads.push(conclusion)
            }
            Some((With | Pi, parts)) => heads.extend(parts),
            Some((builtin, _)) if builtin == Once || !is_connective(builtin) => {
                let name = builtin.name();
                let message = format!("`{name}` is built in, so this clause is never used");
                let help = format!("to define a `{name}` of your own, declare it first");
                diagnostics.report(Diagnostic::warning(program.span(head), message).help(help));
            }
            _ => {
                if let Term::Lambda { body, .. } = program[head] {
                    heads.push(body);
                }
            }
        }
    }
}

fn is_connective(builtin: Builtin) -> bool {
    use Builtin::*;
    matches!(builtin, Top | One | Zero | Tensor | With | Plus | Bang | Affine | Monad)
        || matches!(builtin, LinearImplies | AffineImplies | Implies | Pi | Sigma | Once)
}
