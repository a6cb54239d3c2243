//! From items to a [`Program`]: names, types and modes are checked, in file order.
//!
//! An item is given up at its first error, and the rest are still checked.

mod generality;
mod ground;
mod infer;
mod integer;
mod lint;
mod mismatch;
mod modes;
mod signature;
mod types;

use super::program::{
    Clause, Constant, ConstantId, Formula, Item, Multiplicity, Program, Query, Role,
};
use super::syntax::ast::{self, ItemKind, Mode, Name, RunOn};
use crate::source::{Diagnostic, Diagnostics, Severity, Span};
use crate::syntax::limits::MAX_ERRORS;
use generality::{Carried, Meetings, Position};
use infer::Scope;
use modes::{Declared, Modes};
use signature::{Namespace, Signature};
use types::Types;

/// The included files have been spliced into `items`. The result is whole if no error is reported.
pub fn check(items: &[ast::Item], diagnostics: &mut Diagnostics) -> Program {
    let mut checker = Checker::run(items, Carried::Undetermined);
    if checker.meetings.may_mix_types() && checker.diagnostics.error_count() == 0 {
        checker = Checker::run(items, Carried::All);
    }
    checker.diagnostics.iter().for_each(|diagnostic| diagnostics.report(diagnostic.clone()));
    checker.program
}

struct Checker {
    program: Program,
    signature: Signature,
    types: Types,
    modes: Modes,
    diagnostics: Diagnostics,
    carried: Carried,
    meetings: Meetings,
    // The rest is about the current item.
    scope: Scope,
    run_on: Option<RunOn>,
    /// It is a query that is switched off, so its errors are only warnings.
    is_skipped: bool,
}

enum Fault {
    New(Box<Diagnostic>),
    /// It follows from an earlier one.
    Reported,
}

type Checked<T> = Result<T, Fault>;

impl From<Diagnostic> for Fault {
    fn from(error: Diagnostic) -> Self {
        Self::New(Box::new(error))
    }
}

fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}

impl Checker {
    fn run(items: &[ast::Item], carried: Carried) -> Self {
        let mut checker = Self {
            program: Program::default(),
            signature: Signature::default(),
            types: Types::default(),
            modes: Modes::default(),
            diagnostics: Diagnostics::default(),
            carried,
            meetings: Meetings::default(),
            scope: Scope::default(),
            run_on: None,
            is_skipped: false,
        };
        checker.declare_builtins();
        for item in items {
            checker.run_on = item.run_on;
            checker.is_skipped = matches!(item.kind, ItemKind::Query { limit: Some(0), .. });
            match checker.item(item) {
                Ok(checked) => checker.program.items.extend(checked),
                Err(Fault::New(error)) => checker.report(item, *error),
                Err(Fault::Reported) => {}
            }
            if checker.diagnostics.error_count() >= MAX_ERRORS {
                break;
            }
        }
        checker
    }

    fn item(&mut self, item: &ast::Item) -> Checked<Option<Item>> {
        let span = item.span;
        Ok(match &item.kind {
            ItemKind::Declaration { name, classifier } => {
                self.declare(name, classifier)?;
                None
            }
            &ItemKind::Clause(multiplicity, ref written) => Some(Item::Clause(Clause {
                multiplicity,
                formula: self.clause(written, multiplicity)?,
                span,
            })),
            &ItemKind::Query { expected, limit, attempts, ref goal } => {
                let goal = self.formula(goal, Position::Goal)?;
                lint::query(&self.program, &goal, &mut self.diagnostics);
                Some(Item::Query(Query { expected, limit, attempts, goal, span }))
            }
            ItemKind::Include(_) => None,
            ItemKind::Reset => {
                self.forget_declarations();
                Some(Item::Reset)
            }
            ItemKind::Fair(name) => Some(Item::Fair(self.predicate(name)?)),
            // Indexes keep clauses in order at no cost, so the freedom is of no use.
            ItemKind::Unordered(name) => self.predicate(name).map(|_| None)?,
            ItemKind::Mode { predicate, modes } => {
                self.mode(predicate, modes, span)?;
                None
            }
        })
    }

    fn clause(&mut self, written: &ast::Term, multiplicity: Multiplicity) -> Checked<Formula> {
        let formula = self.formula(written, Position::Clause)?;
        lint::clause(&self.program, &formula, multiplicity, &mut self.diagnostics);
        if !self.modes.is_empty() {
            modes::check(&self.program, &self.modes, &formula, &mut self.diagnostics);
        }
        Ok(formula)
    }

    fn predicate(&mut self, name: &Name) -> Checked<ConstantId> {
        let constant = self.look_up(Namespace::Terms, name)?;
        let message = match self.program.constants[constant].role {
            _ if constant.builtin().is_some() => "is built in, so it has no clauses",
            Role::Predicate => return Ok(constant),
            _ => "is not a predicate: its type does not end in `o`",
        };
        Err(Diagnostic::error(name.span, format!("`{}` {message}", name.text)).into())
    }

    fn mode(&mut self, name: &Name, modes: &[Mode], span: Span) -> Checked<()> {
        let predicate = self.predicate(name)?;
        let Constant { name, arity, .. } = &self.program.constants[predicate];
        if modes.len() != *arity {
            let (wanted, given) = (count(*arity, "argument"), count(modes.len(), "mode"));
            let message = format!("`{name}` takes {wanted}, but is given {given}");
            return Err(Diagnostic::error(span, message).into());
        }
        self.modes.insert(predicate, Declared { modes: modes.to_vec(), span });
        Ok(())
    }

    /// Adds the slips of the pen that may have caused an error.
    fn report(&mut self, item: &ast::Item, mut error: Diagnostic) {
        if let Some(run_on) = item.run_on.filter(|run_on| run_on.gap != error.span) {
            error = error.related(run_on.gap, "is a `.` missing here?");
        }
        if let ItemKind::Clause(_, term) | ItemKind::Query { goal: term, .. } = &item.kind
            && mismatch::has_glued_sign(term)
        {
            error = error.help("`-` directly before a digit is a sign: subtract with `N - 1`");
        }
        if self.is_skipped {
            error = error.help("this query is skipped, since its limit is 0");
            error.severity = Severity::Warning;
        }
        self.diagnostics.report(error);
    }
}
