//! Mode checking, after Rohwedder and Pfenning, *Mode and Termination Checking for Higher-Order
//! Logic Programs*.
//!
//! A clause is followed in the order in which it runs. Its inputs are ground at the start; each
//! premise needs its inputs ground and makes its outputs so; and its outputs must be ground at the
//! end. With `#mode add +X +Y -Z`, the clause `add (s X) Y (s Z) o- add X Y Z` passes.
//!
//! A predicate with no mode is trusted: it gives and leaves all its arguments ground. Only a sure
//! fault, in a program clause whose own predicate has a mode, is an error. Others are warnings.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ground::{Branches, Ground, Knowledge, Occurrence, Unknown};
use crate::lollimon::program::{Builtin, ConstantId, Formula, Program, Term, TermId};
use crate::lollimon::syntax::ast::Mode;
use crate::source::{Diagnostic, Diagnostics, Severity, Span};

pub struct Declared {
    pub modes: Vec<Mode>,
    pub span: Span,
}

pub type Modes = FxHashMap<ConstantId, Declared>;

pub fn check(program: &Program, modes: &Modes, formula: &Formula, diagnostics: &mut Diagnostics) {
    let mut walk = Walk {
        program,
        modes,
        formula,
        diagnostics,
        knowledge: Knowledge::default(),
        binders: Vec::new(),
        severity: Severity::Warning,
        assumptions: FxHashSet::default(),
        blamed: FxHashSet::default(),
    };
    walk.clause(formula.term, &mut Vec::new(), Severity::Error);
}

struct Walk<'a> {
    program: &'a Program,
    modes: &'a Modes,
    formula: &'a Formula,
    diagnostics: &'a mut Diagnostics,
    knowledge: Knowledge,
    /// The enclosing lambdas. Those of fresh names, which are ground, have no unknown.
    binders: Vec<Option<Unknown>>,
    /// Of a sure fault here.
    severity: Severity,
    /// Those that have been checked. A premise is followed once for each head.
    assumptions: FxHashSet<TermId>,
    blamed: FxHashSet<Unknown>,
}

/// A premise, and how many lambdas enclose it.
type Premise = (TermId, usize);

/// Whether a goal might succeed. What follows one that cannot is not judged.
type MaySucceed = bool;

impl<'a> Walk<'a> {
    /// `premises` are those met on the way here, the last of which runs first.
    fn clause(&mut self, term: TermId, premises: &mut Vec<Premise>, severity: Severity) {
        use Builtin::*;
        match self.program.builtin(term) {
            Some((LinearImplies | AffineImplies | Implies, &[premise, conclusion])) => {
                premises.push((premise, self.binders.len()));
                self.clause(conclusion, premises, severity);
                premises.pop();
            }
            Some((With | Tensor | Plus | Bang | Affine, parts)) => {
                parts.iter().for_each(|&part| self.clause(part, premises, severity));
            }
            Some((quantifier @ (Pi | Sigma), &[lambda])) => {
                let unknown = (quantifier == Pi).then_some(Unknown::Quantified(lambda));
                self.under(lambda, unknown, |walk, body| walk.clause(body, premises, severity));
            }
            _ => self.head(term, premises, severity),
        }
    }

    fn head(&mut self, head: TermId, premises: &[Premise], severity: Severity) {
        let (start, equations) = (self.knowledge.mark(), self.knowledge.equation_count());
        let (outer, declared) = (self.severity, self.declared(head));
        self.severity = if declared.is_some() { severity } else { Severity::Warning };
        let conclusion = match self.program.builtin(head) {
            Some((Builtin::Monad, &[conclusion])) => Some(conclusion),
            _ => None,
        };
        match declared {
            Some(_) => self.arguments(head, Mode::Input).for_each(|input| self.learn(input)),
            None if conclusion.is_none() => self.learn(head),
            None => {}
        }
        let may_succeed = premises.iter().rev().all(|&(premise, depth)| {
            let inner = self.binders.split_off(depth);
            let may_succeed = self.goal(premise);
            self.binders.extend(inner);
            may_succeed
        });
        if may_succeed {
            self.require(head, Mode::Output);
            conclusion.into_iter().for_each(|conclusion| self.assume(conclusion));
        }
        self.knowledge.undo(start);
        self.knowledge.take_equations(equations);
        self.severity = outer;
    }

    fn assume(&mut self, clause: TermId) {
        if self.assumptions.insert(clause) {
            self.clause(clause, &mut Vec::new(), Severity::Warning);
        }
    }

    fn goal(&mut self, term: TermId) -> MaySucceed {
        use Builtin::*;
        match self.program.builtin(term) {
            Some((Zero, _)) => return false,
            Some((Tensor | With | Bang | Affine | Monad | Once, parts)) => {
                return parts.iter().all(|&part| self.goal(part));
            }
            Some((Plus, _)) => return self.disjunction(term),
            Some((LinearImplies | AffineImplies | Implies, &[assumption, goal])) => {
                self.assume(assumption);
                // Using the assumption may give values to its variables.
                self.learn(assumption);
                return self.goal(goal);
            }
            Some((quantifier @ (Pi | Sigma), &[lambda])) => {
                let unknown = (quantifier == Sigma).then_some(Unknown::Quantified(lambda));
                return self.under(lambda, unknown, Self::goal);
            }
            Some((Equal, &[left, right])) => self.equation(left, right),
            Some((operator @ Is, [_, inputs @ ..]) | (operator @ Greater, inputs)) => {
                self.require_integers(operator, inputs);
                self.learn(term);
            }
            Some(_) => {}
            None if self.declared(term).is_none() => self.learn(term),
            None => {
                self.require(term, Mode::Input);
                self.arguments(term, Mode::Output).for_each(|output| self.learn(output));
            }
        }
        true
    }

    fn disjunction(&mut self, term: TermId) -> MaySucceed {
        let (start, kept) = (self.knowledge.mark(), self.knowledge.equation_count());
        let (mut branches, mut equations) = (Branches::default(), Vec::new());
        let (mut pending, mut may_succeed) = (vec![term], false);
        while let Some(branch) = pending.pop() {
            if let Some((Builtin::Plus, &[left, right])) = self.program.builtin(branch) {
                pending.extend([right, left]);
                continue;
            }
            if self.goal(branch) {
                may_succeed = true;
                self.knowledge.add_branch(start, &mut branches);
            }
            equations.extend(self.knowledge.take_equations(kept));
            self.knowledge.undo(start);
        }
        self.knowledge.join(branches);
        // An equation that still waits is trusted as if every branch had it.
        for [left, right] in equations {
            let waits =
                |side| self.knowledge.weakest(side).is_some_and(|(_, it)| it != Ground::Always);
            if waits(&left) && waits(&right) {
                self.knowledge.equate(left, right);
            }
        }
        may_succeed
    }

    fn equation(&mut self, left: TermId, right: TermId) {
        match (self.program.spine(left), self.program.spine(right)) {
            ((Term::Constant(one), lefts), (Term::Constant(other), rights)) if one == other => {
                lefts.iter().zip(rights).for_each(|(&left, &right)| self.equation(left, right));
            }
            _ => self.knowledge.equate(self.occurrences(left), self.occurrences(right)),
        }
    }

    fn under<T>(
        &mut self,
        lambda: TermId,
        unknown: Option<Unknown>,
        visit: impl FnOnce(&mut Self, TermId) -> T,
    ) -> T {
        let Term::Lambda { body, .. } = self.program[lambda] else {
            unreachable!("a quantifier's argument is a lambda")
        };
        self.binders.push(unknown);
        let result = visit(self, body);
        self.binders.pop();
        result
    }

    fn declared(&self, atom: TermId) -> Option<(ConstantId, &'a Declared)> {
        let (&Term::Constant(predicate), _) = self.program.spine(atom) else { return None };
        Some((predicate, self.modes.get(&predicate)?))
    }

    fn arguments(&self, atom: TermId, mode: Mode) -> impl Iterator<Item = TermId> + use<'a> {
        let modes = self.declared(atom).map_or(&[][..], |(_, declared)| &declared.modes);
        let arguments = self.program.spine(atom).1.iter().zip(modes);
        arguments.filter(move |&(_, &own)| own == mode).map(|(&argument, _)| argument)
    }

    fn learn(&mut self, term: TermId) {
        self.knowledge.learn(&self.occurrences(term));
    }

    /// From left to right, without those in type arguments.
    fn occurrences(&self, term: TermId) -> Vec<Occurrence> {
        let (mut found, mut pending) = (Vec::new(), vec![(term, self.binders.len())]);
        while let Some((term, depth)) = pending.pop() {
            let mut note = |unknown| found.push(Occurrence { unknown, term });
            match &self.program[term] {
                &Term::Variable(variable) => note(Unknown::Free(variable)),
                Term::Bound(index) => {
                    let binder = self.binders.get(depth - 1 - index.0 as usize);
                    binder.copied().flatten().into_iter().for_each(note);
                }
                Term::Lambda { body, .. } => pending.push((*body, depth + 1)),
                Term::Apply { head, arguments } => {
                    let types = match self.program[*head] {
                        Term::Constant(constant) => self.program.constants[constant].type_arguments,
                        _ => 0,
                    };
                    let parts = arguments[types..].iter().rev().chain([head]);
                    pending.extend(parts.map(|&part| (part, depth)));
                }
                Term::Constant(_) | Term::Integer(_) | Term::String(_) => {}
            }
        }
        found
    }

    /// Complains unless the arguments of `atom` that have this mode are ground.
    fn require(&mut self, atom: TermId, mode: Mode) {
        let Some((predicate, declared)) = self.declared(atom) else { return };
        let needed: Vec<_> =
            self.arguments(atom, mode).flat_map(|it| self.occurrences(it)).collect();
        let Some((occurrence, ground)) = self.blame(&needed) else { return };
        let (name, predicate) =
            (self.name(occurrence.unknown), &self.program.constants[predicate].name);
        let severity = if ground == Ground::Never { self.severity } else { Severity::Warning };
        let lacks = lack(ground);
        let message = match mode {
            Mode::Input => format!("`{name}` is in an input of `{predicate}`, but {lacks} first"),
            _ => format!("`{name}` is in an output of `{predicate}`, but {lacks}"),
        };
        let fault = Diagnostic::error(self.program.span(occurrence.term), message);
        let fault = fault.related(declared.span, "the mode is declared here");
        self.diagnostics.report(Diagnostic { severity, ..fault });
    }

    /// Only a warning, since a caller may give a value that the mode does not promise, and without
    /// one the program stops instead of going on with a wrong answer.
    fn require_integers(&mut self, operator: Builtin, inputs: &[TermId]) {
        let needed: Vec<_> = inputs.iter().flat_map(|&it| self.occurrences(it)).collect();
        let Some((occurrence, ground)) = self.blame(&needed) else { return };
        let (name, operator) = (self.name(occurrence.unknown), operator.name());
        let message =
            format!("`{name}` is in an input of `{operator}`, but {} first", lack(ground));
        self.diagnostics.report(Diagnostic::warning(self.program.span(occurrence.term), message));
    }

    /// One that may not be ground, unless its variable has been blamed already.
    fn blame(&mut self, needed: &[Occurrence]) -> Option<(Occurrence, Ground)> {
        let doubt = |it: &Knowledge| it.weakest(needed).filter(|&(_, it)| it != Ground::Always);
        doubt(&self.knowledge)?;
        self.knowledge.settle();
        doubt(&self.knowledge).filter(|(occurrence, _)| self.blamed.insert(occurrence.unknown))
    }

    fn name(&self, unknown: Unknown) -> &'a str {
        match unknown {
            Unknown::Free(variable) => {
                self.formula.variables[variable].name.as_deref().unwrap_or("_")
            }
            Unknown::Quantified(lambda) => match &self.program[lambda] {
                Term::Lambda { name, .. } => name,
                _ => "_",
            },
        }
    }
}

fn lack(ground: Ground) -> &'static str {
    match ground {
        Ground::Never => "nothing gives it a value",
        _ => "only some branches give it a value",
    }
}
