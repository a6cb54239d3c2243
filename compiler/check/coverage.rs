//! Finds missing and redundant arms, by Maranget's *Warnings for Pattern Matching*.
//!
//! A row of patterns is *useful* after some others if a value matches it and none of them. An
//! arm is redundant if it is not useful, and a case is missing if `_` would be:
//! after `[]` and `[_]`, `_` is useful, and the value that shows it is `_ :: _ :: _`.

use std::rc::Rc;

use indexmap::IndexMap;

use super::Checker;
use crate::core::{Arm, Form, Literal, Pattern, PatternKind, Printer, Program, Side, SideWords};
use crate::source::{Diagnostic, Span};

/// How many patterns one match may have inspected or copied. The problem is NP-hard, so there must
/// be a limit.
const FUEL: usize = 20_000_000;

/// What it costs to make a row, besides its patterns.
const FUEL_FOR_A_ROW: usize = 16;

#[derive(Clone)]
enum Shape {
    Anything,
    /// Compared at run time, so no other pattern is known to overlap it.
    Computed,
    Form(Form, Rc<[Shape]>),
}

/// Columns, the first one last.
type Row = Vec<Shape>;

struct OutOfFuel;

impl Checker<'_> {
    /// `noun` is "arm" or "clause".
    pub(super) fn check_coverage(
        &mut self,
        noun: &str,
        arms: &[Arm],
        spans: impl Iterator<Item = Span>,
        whole: Span,
    ) {
        let mut search = Search { program: &self.program, fuel: FUEL };
        let mut rows: Vec<Row> = Vec::new();
        let mut redundant = Vec::new();
        for (arm, span) in arms.iter().zip(spans) {
            let Some(row) = search.row(&arm.patterns) else { return };
            if matches!(search.useful(&rows, row.clone()), Ok(None)) {
                redundant.push(span);
            }
            rows.extend(arm.guard.is_none().then_some(row));
        }
        let width = arms.first().map_or(1, |arm| arm.patterns.len());
        let one = if noun == "arm" { "an arm".to_owned() } else { format!("a {noun}") };
        let error = match self.missing(&rows, width) {
            Ok(None) => None,
            Ok(Some(example)) => Some(
                Diagnostic::error(whole, format!("missing case: nothing matches `{example}`"))
                    .help(if rows.len() < arms.len() {
                        format!("add {one} for it; {one} with a guard covers nothing for certain")
                    } else {
                        format!("add {one} for it")
                    }),
            ),
            Err(OutOfFuel) => Some(
                Diagnostic::error(
                    whole,
                    "these patterns are too intricate to check for missing cases",
                )
                .help(format!("end them with {one} for `_`")),
            ),
        };
        for span in redundant {
            self.report(Diagnostic::warning(
                span,
                format!("redundant {noun}: those before it match all that it does"),
            ));
        }
        error.into_iter().for_each(|error| self.report(error));
    }

    pub(super) fn check_total(&mut self, pattern: &Pattern, help: &str) {
        let search = Search { program: &self.program, fuel: FUEL };
        let Some(row) = search.row(std::slice::from_ref(pattern)) else { return };
        if let Ok(Some(example)) = self.missing(&[row], 1) {
            self.report(
                Diagnostic::error(
                    pattern.span,
                    format!("missing case: this pattern does not match `{example}`"),
                )
                .help(help),
            );
        }
    }

    fn missing(&self, rows: &[Row], width: usize) -> Result<Option<String>, OutOfFuel> {
        let mut search = Search { program: &self.program, fuel: FUEL };
        let Some(example) = search.useful(rows, vec![Shape::Anything; width])? else {
            return Ok(None);
        };
        let printer = Printer::new(&self.program, self.place.module);
        let columns = example.iter().rev().map(|shape| search.write(shape, &printer, width > 1));
        Ok(Some(columns.collect::<Vec<_>>().join(" ")))
    }
}

/// An integer or a string, as `form` is, that is not `taken`.
fn another_literal(form: &Form, taken: impl Fn(&Form) -> bool) -> Option<Shape> {
    let nth = |n: usize| match form {
        Form::Literal(Literal::Int(_)) => Some(Form::Literal(Literal::Int(n as i64))),
        Form::Literal(Literal::String(_)) => {
            Some(Form::Literal(Literal::String("a".repeat(n).into())))
        }
        _ => None,
    };
    (0..).map_while(nth).find(|form| !taken(form)).map(|form| Shape::Form(form, [].into()))
}

struct Search<'a> {
    program: &'a Program,
    fuel: usize,
}

impl Search<'_> {
    /// `None` if a pattern is faulty.
    fn row(&self, patterns: &[Pattern]) -> Option<Row> {
        patterns.iter().rev().map(|pattern| self.shape(pattern)).collect()
    }

    fn shape(&self, pattern: &Pattern) -> Option<Shape> {
        let shapes = |parts: &[Pattern]| {
            parts.iter().map(|part| self.shape(part)).collect::<Option<Vec<_>>>()
        };
        Some(match &pattern.kind {
            _ if pattern.ty.summary().has_error => return None,
            PatternKind::Wildcard | PatternKind::Bind(_) => Shape::Anything,
            PatternKind::Equal(_) => Shape::Computed,
            PatternKind::Form(Form::Bang(_) | Form::Fold | Form::Pack(_), parts) => {
                self.shape(parts.last()?)?
            }
            PatternKind::Form(Form::List, elements) => {
                let list = self.program.list;
                let nil = Shape::Form(Form::Construct(list.nil), [].into());
                shapes(elements)?.into_iter().rev().fold(nil, |tail, head| {
                    Shape::Form(
                        Form::Construct(list.cons),
                        [Shape::Form(Form::Pair, [head, tail].into())].into(),
                    )
                })
            }
            PatternKind::Form(form, parts) => Shape::Form(form.clone(), shapes(parts)?.into()),
        })
    }

    /// The forms of the same type with their arities, if they can be listed.
    fn family(&self, form: &Form, arity: usize) -> Option<Vec<(Form, usize)>> {
        Some(match form {
            Form::Literal(Literal::Bool(_)) => {
                [false, true].map(|b| (Form::Literal(Literal::Bool(b)), 0)).into()
            }
            Form::Literal(_) => return None,
            Form::Inject(_) => [Side::Left, Side::Right].map(|side| (Form::Inject(side), 1)).into(),
            Form::Construct(id) => {
                let constructors = &self.program.constructors;
                let siblings = self.program.constructors_of(constructors[*id].owner).iter();
                siblings
                    .map(|&id| {
                        (Form::Construct(id), usize::from(constructors[id].payload.is_some()))
                    })
                    .collect()
            }
            _ => vec![(form.clone(), arity)],
        })
    }

    /// A value that matches `row` and none of `rows`.
    fn useful(&mut self, rows: &[Row], mut row: Row) -> Result<Option<Row>, OutOfFuel> {
        if rows.iter().any(|row| row.iter().all(|shape| matches!(shape, Shape::Anything))) {
            return Ok(None);
        }
        self.spend(rows.len() + row.len() + FUEL_FOR_A_ROW)?;
        let Some(first) = row.pop() else { return Ok(Some(row)) };
        if let Shape::Form(form, parts) = &first {
            return self.useful_under(rows, row, form, parts);
        }
        let mut present = IndexMap::new();
        for other in rows {
            if let Some(Shape::Form(form, parts)) = other.last() {
                present.insert(form, parts.len());
            }
        }
        let family = present.first().and_then(|(form, arity)| self.family(form, *arity));
        self.spend(family.as_ref().map_or(0, Vec::len))?;
        let absent = family.iter().flatten().find(|(form, _)| !present.contains_key(form));
        if let (Some(family), None) = (&family, absent) {
            for (form, arity) in family {
                let found =
                    self.useful_under(rows, row.clone(), form, &vec![Shape::Anything; *arity])?;
                if found.is_some() {
                    return Ok(found);
                }
            }
            return Ok(None);
        }
        let defaults = rows.iter().filter_map(|other| match other.split_last()? {
            (Shape::Anything, rest) => Some(rest.to_vec()),
            _ => None,
        });
        let unlisted = present
            .keys()
            .next()
            .and_then(|form| another_literal(form, |form| present.contains_key(form)));
        let shown = absent.map_or(unlisted.unwrap_or(Shape::Anything), |(form, arity)| {
            Shape::Form(form.clone(), vec![Shape::Anything; *arity].into())
        });
        let found = self.useful_among(defaults, row)?;
        Ok(found.map(|rest| rest.into_iter().chain([shown]).collect()))
    }

    fn spend(&mut self, fuel: usize) -> Result<(), OutOfFuel> {
        self.fuel = self.fuel.checked_sub(fuel).ok_or(OutOfFuel)?;
        Ok(())
    }

    /// As `useful`, after rows that are still to be made.
    fn useful_among(
        &mut self,
        rows: impl Iterator<Item = Row>,
        row: Row,
    ) -> Result<Option<Row>, OutOfFuel> {
        let rows: Vec<Row> = rows.collect();
        self.spend(rows.iter().map(|row| row.len() + FUEL_FOR_A_ROW).sum())?;
        self.useful(&rows, row)
    }

    /// As `useful`, among values whose first column has this form.
    fn useful_under(
        &mut self,
        rows: &[Row],
        mut row: Row,
        form: &Form,
        parts: &[Shape],
    ) -> Result<Option<Row>, OutOfFuel> {
        let specialised = rows.iter().filter_map(|other| {
            let (first, rest) = other.split_last()?;
            let parts = match first {
                Shape::Anything => vec![Shape::Anything; parts.len()],
                Shape::Form(other, parts) if other == form => parts.to_vec(),
                _ => return None,
            };
            Some(rest.iter().cloned().chain(parts.into_iter().rev()).collect())
        });
        row.extend(parts.iter().rev().cloned());
        let found = self.useful_among(specialised, row)?;
        Ok(found.map(|mut value| {
            let own = value.drain(value.len().saturating_sub(parts.len())..).rev().collect();
            value.push(Shape::Form(form.clone(), own));
            value
        }))
    }

    fn write(&self, shape: &Shape, printer: &Printer, nested: bool) -> String {
        let Shape::Form(form, parts) = shape else { return "_".to_owned() };
        let inner = |shape| self.write(shape, printer, true);
        let compound = match (form, &parts[..]) {
            (Form::Literal(literal), _) => return literal.to_string(),
            (Form::Construct(id), []) => return printer.constructor(*id),
            (Form::Construct(id), [cell]) if *id == self.program.list.cons => match cell {
                Shape::Form(_, cell) => {
                    format!("{} :: {}", inner(&cell[0]), self.write(&cell[1], printer, false))
                }
                _ => "_ :: _".to_owned(),
            },
            (Form::Construct(id), [payload]) => {
                format!("{} {}", printer.constructor(*id), inner(payload))
            }
            (Form::Inject(side), [payload]) => format!("{} {}", side.injection(), inner(payload)),
            (Form::Atom(id), _) => {
                let atom = &self.program.atoms[*id];
                let (indexes, payload) = parts.split_at(atom.sorts.len().min(parts.len()));
                let indexes: Vec<String> =
                    indexes.iter().map(|index| self.write(index, printer, false)).collect();
                let brackets = if indexes.is_empty() {
                    String::new()
                } else {
                    format!("[{}]", indexes.join(", "))
                };
                let payload: String =
                    payload.iter().map(|payload| format!(" {}", inner(payload))).collect();
                format!("{}{brackets}{payload}", printer.name(&atom.heading))
            }
            (Form::Pair, [first, rest @ Shape::Form(Form::Pair, _)]) => {
                return format!("({}, {}", self.write(first, printer, false), &inner(rest)[1..]);
            }
            _ => {
                let parts: Vec<String> =
                    parts.iter().map(|part| self.write(part, printer, false)).collect();
                return format!("({})", parts.join(", "));
            }
        };
        if nested { format!("({compound})") } else { compound }
    }
}
