//! Warnings about formulas that are well typed, but cannot do what they seem to.

use crate::lollimon::program::{Builtin, Formula, Multiplicity, Program, Term, TermId};
use crate::source::{Diagnostic, Diagnostics};

/// What the search does with a formula.
#[derive(Clone, Copy)]
enum Place {
    Goal,
    /// Left inversion takes it apart.
    Assumption(Multiplicity),
    /// Left focusing goes through it, on the way to a head.
    Head,
}

pub fn query(program: &Program, goal: &Formula, diagnostics: &mut Diagnostics) {
    walk(program, (goal.term, Place::Goal), diagnostics);
}

pub fn clause(
    program: &Program,
    clause: &Formula,
    multiplicity: Multiplicity,
    diagnostics: &mut Diagnostics,
) {
    // Its variables put it under a `pi`.
    let place =
        if clause.variables.is_empty() { Place::Assumption(multiplicity) } else { Place::Head };
    walk(program, (clause.term, place), diagnostics);
}

fn walk(program: &Program, formula: (TermId, Place), diagnostics: &mut Diagnostics) {
    use Builtin::*;
    let mut pending = vec![formula];
    while let Some((term, place)) = pending.pop() {
        // What a program's own predicate does with its arguments is not known.
        let Some((builtin, parts)) = program.builtin(term) else {
            if let Term::Lambda { body, .. } = program[term] {
                pending.push((body, place));
            }
            continue;
        };
        let mut warn = |message: String, help: &str| {
            diagnostics.report(Diagnostic::warning(program.span(term), message).help(help));
        };
        let name = builtin.name();
        let inner = match (place, builtin, builtin.multiplicity()) {
            (_, LinearImplies | AffineImplies | Implies, Some(multiplicity)) => {
                let places = match place {
                    Place::Goal => [Place::Assumption(multiplicity), Place::Goal],
                    _ => [Place::Goal, Place::Head],
                };
                pending.extend(parts.iter().copied().zip(places).rev());
                continue;
            }
            (Place::Goal, Tensor | With | Plus | Bang | Affine | Monad | Pi | Sigma | Once, _) => {
                place
            }
            (Place::Goal, Greater, _) => {
                comparison(program, parts, diagnostics);
                continue;
            }
            (Place::Goal, ..) | (_, Top, _) | (Place::Assumption(_), One | Zero, _) => continue,
            (_, With | Pi, _) => Place::Head,
            (_, Monad, _) => Place::Assumption(Multiplicity::Linear),
            (Place::Assumption(outer), _, Some(own)) => Place::Assumption(outer.min(own)),
            (Place::Assumption(outer), Tensor | Plus | Sigma, _) if builtin.distributes(outer) => {
                place
            }
            (Place::Assumption(outer), Tensor | Plus | Sigma, _) => {
                let (kind, prefix) = match outer {
                    Multiplicity::Affine => ("affine", '@'),
                    _ => ("unrestricted", '!'),
                };
                let help = match builtin {
                    Sigma => format!("did you mean `{{sigma x\\ {prefix}…}}`?"),
                    Plus => format!("did you mean `{{{prefix}… ; {prefix}…}}`?"),
                    _ => format!("did you mean `… & …`, or `{{{prefix}…, {prefix}…}}`?"),
                };
                warn(format!("a `{name}` cannot be {kind}, so this is never used"), &help);
                continue;
            }
            (Place::Head, Bang | Affine, _) => {
                let message = format!("`{name}` has no effect in a head without braces");
                warn(message, "did you mean `{…}`?");
                place
            }
            (Place::Head, Tensor | Plus | Sigma | One | Zero, _) => {
                let help = match builtin {
                    Tensor => "did you mean `{…}`? For a clause with two heads, write `&`",
                    _ => "did you mean `{…}`?",
                };
                warn(format!("a head with `{name}` needs braces, so this is never used"), help);
                continue;
            }
            _ => {
                let help = format!("to define a `{name}` of your own, declare it first");
                warn(format!("`{name}` is built in, so this clause is never used"), &help);
                continue;
            }
        };
        pending.extend(parts.iter().rev().map(|&part| (part, inner)));
    }
}

fn comparison(program: &Program, sides: &[TermId], diagnostics: &mut Diagnostics) {
    use Builtin::{Add, Multiply, Subtract};
    let is_arithmetic =
        |side: &&TermId| matches!(program.builtin(**side), Some((Add | Subtract | Multiply, _)));
    if let Some(&side) = sides.iter().find(is_arithmetic) {
        let message = "`>` does not evaluate its sides, so running this is an error";
        let warning = Diagnostic::warning(program.span(side), message);
        diagnostics.report(warning.help("evaluate it first, as in `N is A + 1, N > B`"));
    }
}
