//! Terms as text, with no more brackets than the parser needs.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Range;

use cll_abi::logic::{Builtin, Multiplicity, Treatment};

use super::Machine;
use super::context::{RelationId, State, Use};
use super::search::{Step, is_atom};
use super::term::{Address, Copier, Level, Term, View};

/// An error message shows no more of a term.
const EXCERPT_BYTES: usize = 200;

#[derive(Default)]
pub struct Printer {
    /// Unbound variables are numbered as they are first shown.
    variables: BTreeMap<Address, usize>,
    count: usize,
    is_within_line: bool,
}

impl Printer {
    pub fn forget_variables(&mut self) {
        self.variables.clear();
        self.count = 0;
    }

    /// The variables that survive the collection of a segment keep their numbers.
    pub fn follow(&mut self, segment: Range<Address>, copier: &Copier) {
        let moved = self.variables.split_off(&segment.start);
        for (&old, &number) in moved.range(segment) {
            self.variables.extend(copier.destination(old).map(|new| (new, number)));
        }
    }
}

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Lambda,
    Implication,
    Disjunction,
    Conjunction,
    Relation,
    Prefix,
    Sum,
    Product,
    Cons,
    Arrow,
    Application,
    Atom,
}

/// How tightly an infix operator binds, and how tightly its left operand must. All group right.
fn infix(operator: Builtin) -> Option<(Binding, Binding)> {
    use Builtin::*;
    Some(match operator {
        LinearImplies | AffineImplies | Implies => (Binding::Implication, Binding::Disjunction),
        Plus => (Binding::Disjunction, Binding::Conjunction),
        Tensor | With => (Binding::Conjunction, Binding::Relation),
        Equal | Is | Greater => (Binding::Relation, Binding::Sum),
        Add | Subtract => (Binding::Sum, Binding::Product),
        Multiply => (Binding::Product, Binding::Cons),
        Cons => (Binding::Cons, Binding::Arrow),
        FunctionType => (Binding::Arrow, Binding::Application),
        _ => return None,
    })
}

enum Piece {
    /// In brackets, if it binds less tightly than this.
    Term(Term, Binding),
    Text(&'static str),
    EndOfLambda,
}

/// The text so far, and what is to come, last first.
#[derive(Default)]
struct Page {
    text: Vec<u8>,
    pieces: Vec<Piece>,
    /// The names given to the lambdas that are open, and how each is shown.
    binders: Vec<(Level, Vec<u8>)>,
}

impl Page {
    fn bracket(&mut self, own: Binding, needed: Binding) {
        if own < needed {
            self.text.push(b'(');
            self.pieces.push(Piece::Text(")"));
        }
    }
}

pub enum Listing {
    All,
    Resources,
    Predicate(Term),
}

impl Machine {
    pub(super) fn print(&mut self, text: &[u8]) {
        self.terms.worker.print(&[text]);
        if let Some(&last) = text.last() {
            self.printer.is_within_line = last != b'\n';
        }
    }

    /// On a line of its own.
    pub(super) fn print_line(&mut self, text: &[u8]) {
        let start: &[u8] = if self.printer.is_within_line { b"\n" } else { b"" };
        self.print(&[start, text, b"\n"].concat());
    }

    pub(super) fn show(&mut self, term: Term) -> Vec<u8> {
        self.layout(term, Binding::Lambda, usize::MAX)
    }

    /// As a side of an equation.
    pub(super) fn show_operand(&mut self, term: Term) -> Vec<u8> {
        self.layout(term, Binding::Prefix, usize::MAX)
    }

    pub(super) fn excerpt(&mut self, term: Term) -> String {
        String::from_utf8_lossy(&self.layout(term, Binding::Lambda, EXCERPT_BYTES)).into()
    }

    fn layout(&mut self, term: Term, needed: Binding, most: usize) -> Vec<u8> {
        let mut page = Page { pieces: vec![Piece::Term(term, needed)], ..Page::default() };
        while let Some(piece) = page.pieces.pop() {
            if page.text.len() > most {
                page.text.extend("…".as_bytes());
                break;
            }
            // A term that shares its parts can be far longer as text.
            if page.text.len() > self.terms.capacity() / 2 {
                self.terms.fail("a term is too large to print");
            }
            match piece {
                Piece::Term(term, needed) => self.lay_out(&mut page, term, needed),
                Piece::Text(text) => page.text.extend(text.as_bytes()),
                Piece::EndOfLambda => _ = page.binders.pop(),
            }
        }
        page.text
    }

    fn lay_out(&mut self, page: &mut Page, term: Term, needed: Binding) {
        let (term, tables) = (self.terms.normal(term), self.tables);
        match term.view() {
            View::Integer(value) => _ = write!(page.text, "{value}"),
            View::String(text) => page.text.extend(&tables.texts[text]),
            View::Variable => {
                let Printer { variables, count, .. } = &mut self.printer;
                let number = variables.entry(term.address()).or_insert_with(|| {
                    *count += 1;
                    *count
                });
                _ = write!(page.text, "_{number}");
            }
            View::Name(name) => match page.binders.iter().find(|(own, _)| *own == name) {
                Some((_, shown)) => page.text.extend(shown),
                None => {
                    page.text.extend(&tables.texts[term.binder()]);
                    _ = write!(page.text, "_{}", name.0 + 1);
                }
            },
            View::Lambda(binder) => {
                let mut shown = tables.texts[binder].clone();
                // Substitution may have put a constant or an outer name of this spelling under it.
                while page.binders.iter().any(|(_, other)| *other == shown)
                    || tables.symbols.values().any(|symbol| symbol.name.as_bytes() == shown)
                {
                    _ = write!(shown, "{}", page.binders.len());
                }
                let (level, (_, body)) = (self.terms.level(), self.terms.open(term));
                page.bracket(Binding::Lambda, needed);
                page.text.extend([&shown[..], b"\\ "].concat());
                page.binders.push((level, shown));
                page.pieces.extend([Piece::EndOfLambda, Piece::Term(body, Binding::Lambda)]);
            }
            View::Application => {
                let (head, arguments) = (term.fields()[0], &term.fields()[1..]);
                apply(page, Piece::Term(head, Binding::Atom), arguments, needed);
            }
            View::Constant(symbol) | View::Structure(symbol) => {
                let symbol = &tables.symbols[symbol];
                let arguments = term.fields().get(symbol.hidden_arguments..).unwrap_or_default();
                if term.builtin().is_none_or(|(it, _)| !operate(page, it, arguments, needed)) {
                    apply(page, Piece::Text(&symbol.name), arguments, needed);
                }
            }
            View::Bound(_) | View::Frame => {
                unreachable!("the term is closed, and the program's own")
            }
        }
    }

    /// Prints assumptions and clauses, in the order in which they are tried.
    pub(super) fn list(&mut self, listing: Listing) -> Step {
        let predicate = match listing {
            Listing::Predicate(mut term) => loop {
                term = self.terms.normal(term);
                match term.view() {
                    View::Lambda(_) => term = self.terms.open(term).1,
                    _ if is_atom(term) => break Some(term),
                    // Nothing that is built in has clauses.
                    _ => return Step::Proceed,
                }
            },
            _ => None,
        };
        let (context, mut rows) = (&self.context, Vec::new());
        for place in context.all_places() {
            let row = context.row(place);
            let formula = match (predicate, place.relation) {
                _ if row.state != State::Live || !place.relation.is_assumed() => continue,
                (Some(wanted), relation) if relation != RelationId::of_atom(wanted) => continue,
                (Some(wanted), _) if name_of(row.atom()) != name_of(wanted) => continue,
                (_, RelationId::SPLITS | RelationId::SATURATED) => continue,
                (_, RelationId::FORMULAS) => row.term.fields()[0],
                _ if row.is_fact => row.term,
                (Some(_), _) => Use::from_term(row.term).body,
                (None, _) => continue,
            };
            rows.push((row.stamp, formula, row.multiplicity));
        }
        rows.sort_by_key(|&(stamp, ..)| std::cmp::Reverse(stamp));
        let compiled = self.visible_clauses().filter(|clause| {
            let has_head =
                |wanted: Term| wanted.symbol().is_some_and(|it| clause.heads.contains(&it));
            matches!(clause.treatment, Treatment::Compiled(_)) && predicate.is_none_or(has_head)
        });
        let compiled =
            compiled.map(|clause| (self.terms.load(clause.formula), clause.multiplicity));
        let all: Vec<_> =
            rows.into_iter().map(|(_, formula, it)| (formula, it)).chain(compiled).collect();
        for (formula, multiplicity) in all {
            let directive: &[u8] = match multiplicity {
                Multiplicity::Unrestricted if matches!(listing, Listing::Resources) => continue,
                Multiplicity::Unrestricted => b"",
                Multiplicity::Affine => b"#affine ",
                Multiplicity::Linear => b"#linear ",
            };
            let line = [directive, &self.show(formula), b"."].concat();
            self.print_line(&line);
        }
        Step::Proceed
    }
}

/// The predicate of an atom, if it is a name. All those share one relation.
fn name_of(atom: Term) -> Option<Term> {
    atom.symbol().is_none().then(|| atom.fields().first().map_or(atom, |head| head.resolve()))
}

fn apply(page: &mut Page, head: Piece, arguments: &[Term], needed: Binding) {
    if !arguments.is_empty() {
        page.bracket(Binding::Application, needed);
    }
    for &argument in arguments.iter().rev() {
        page.pieces.extend([Piece::Term(argument, Binding::Atom), Piece::Text(" ")]);
    }
    page.pieces.push(head);
}

/// Lays out a built-in that has a notation of its own, if it has all its operands.
fn operate(page: &mut Page, operator: Builtin, operands: &[Term], needed: Binding) -> bool {
    let (name, space) = (Piece::Text(operator.name()), || Piece::Text(" "));
    match (operator, operands, infix(operator)) {
        (_, &[left, right], Some((own, tighter))) => {
            page.bracket(own, needed);
            page.pieces.extend([Piece::Term(right, own), space(), name, space()]);
            page.pieces.push(Piece::Term(left, tighter));
        }
        (Builtin::Bang | Builtin::Affine, &[operand], _) => {
            page.bracket(Binding::Prefix, needed);
            page.pieces.extend([Piece::Term(operand, Binding::Sum), name]);
        }
        (Builtin::Pi | Builtin::Sigma, &[body], _)
            if matches!(body.resolve().view(), View::Lambda(_)) =>
        {
            page.bracket(Binding::Lambda, needed);
            page.pieces.extend([Piece::Term(body, Binding::Lambda), space(), name]);
        }
        (Builtin::Monad, &[inner], _) => {
            page.pieces.extend([
                Piece::Text("}"),
                Piece::Term(inner, Binding::Lambda),
                Piece::Text("{"),
            ]);
        }
        _ => return false,
    }
    true
}
