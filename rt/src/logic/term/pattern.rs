//! Higher-order pattern unification (Miller, *A Logic Programming Language with Lambda-Abstraction,
//! Function Variables, and Simple Unification*, 1991), with levels and raising on demand as in
//! Nadathur and Linnell's *Practical Higher-Order Pattern Unification with On-the-Fly Raising*.
//!
//! `F a b = g b (H a c)`, with names that `F` may not mention, has the most general solution
//! `F = a\ b\ g b (H' a)` and `H = a\ c\ H' a`: the argument `c` is *pruned*. If `H` is young enough
//! to mention `b`, then `H'` is given `b` as an argument: it is *raised*.

use cll_abi::ids::TextId;
use cll_abi::logic::word::{self, Header, Summary, TAG_MASK};

use super::{Address, Level, Term, Terms, View};

/// Bounds the order of the types at which an η-expanded name is recognised.
const MAX_ORDER: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Solved,
    Failed,
    /// There is no most general solution yet.
    Stuck,
}

/// The making of a variable's value from the other side of its equation.
struct Inversion {
    variable: Term,
    level: Level,
    arity: usize,
    /// The variable's arguments, and then the names given to the lambdas around the present part.
    binders: Vec<Term>,
    parts: Vec<Part>,
}

#[derive(Clone, Copy)]
struct Part {
    term: Term,
    /// Where its copy goes.
    field: Address,
    depth: usize,
    /// Whether it is an argument of a variable, whose value might ignore it.
    is_optional: bool,
}

impl Inversion {
    fn rename(&self, name: Term) -> Option<Term> {
        match self.binders.iter().rev().position(|&binder| binder == name) {
            Some(index) => Some(Term::bound(index)),
            None => Some(name).filter(|&name| is_below(name, self.level)),
        }
    }
}

fn is_below(name: Term, level: Level) -> bool {
    matches!(name.view(), View::Name(own) if own < level)
}

impl Terms {
    /// Both sides are normal, and neither is a lambda.
    pub(super) fn solve_pattern(&mut self, pattern: Term, other: Term) -> Outcome {
        let Some((variable, arguments)) = pattern.flexible() else { return Outcome::Stuck };
        let Some(names) = self.distinct_names(variable, arguments) else { return Outcome::Stuck };
        let level = variable.level().unwrap_or_default();
        if let Some((_, arguments)) = other.flexible().filter(|&(head, _)| head == variable) {
            let Some(others) = self.distinct_names(variable, arguments) else {
                return Outcome::Stuck;
            };
            let agrees: Vec<_> = names.iter().zip(&others).map(|(a, b)| a == b).collect();
            if agrees.contains(&false) {
                self.narrow(variable, level, &[], &agrees);
            }
            return Outcome::Solved;
        }

        let (arity, holder) = (names.len(), self.record(&[Term::NIL]));
        let (field, is_optional) = (holder.address().field(0), false);
        let parts = vec![Part { term: other, field, depth: arity, is_optional }];
        let mut inversion = Inversion { variable, level, arity, binders: names, parts };
        while let Some(part) = inversion.parts.pop() {
            inversion.binders.truncate(part.depth);
            if self.invert(&mut inversion, part).is_none() {
                return if part.is_optional { Outcome::Stuck } else { Outcome::Failed };
            }
        }
        let binders = inversion.binders[..arity].iter().map(|name| name.binder());
        let value = self.lambdas(binders, field.read());
        self.assign(variable.address(), value);
        Outcome::Solved
    }

    /// Copies the head of a part, unless it is something that the variable may not mention.
    fn invert(&mut self, inversion: &mut Inversion, mut part: Part) -> Option<()> {
        let term = self.normal(part.term);
        if let Some((head, arguments)) = term.flexible() {
            if head == inversion.variable {
                return None;
            }
            let keeps: Vec<_> = match self.distinct_names(head, arguments) {
                Some(names) => names.iter().map(|&name| inversion.rename(name).is_some()).collect(),
                None => vec![true; arguments.len()],
            };
            let (level, prunes) = (head.level()?, keeps.contains(&false));
            if prunes && part.is_optional {
                return None;
            }
            if prunes || level > inversion.level {
                let mut raised = inversion.binders[..inversion.arity].to_vec();
                raised.retain(|&name| is_below(name, level));
                self.narrow(head, level.min(inversion.level), &raised, &keeps);
                inversion.parts.push(part);
                return Some(());
            }
            part.is_optional = true;
        }
        let is_shared = !term.is_object()
            || matches!(term.header().summary(), Summary::Ground(ceiling) | Summary::Settled(ceiling) if Level(ceiling.into()) <= inversion.level);
        if is_shared {
            let is_name = matches!(term.view(), View::Name(_));
            part.field.write(if is_name { inversion.rename(term)? } else { term });
            return Some(());
        }

        let header = term.header().with(Summary::Open(part.depth as u32));
        let copy = self.object(term.0 & TAG_MASK, header);
        part.field.write(copy);
        let field = |position| copy.address().field(position);
        if let View::Lambda(_) = term.view() {
            let (name, body) = self.open(term);
            inversion.binders.push(name);
            inversion.parts.push(Part {
                term: body,
                field: field(0),
                depth: part.depth + 1,
                ..part
            });
        } else {
            // A type depends on no name, so it is never raised.
            let (fields, hidden) = (term.fields().iter().enumerate(), self.hidden_fields(term));
            fields.clone().take(hidden).for_each(|(at, &own)| field(at).write(own));
            let fields = fields.skip(hidden).rev();
            inversion.parts.extend(fields.map(|(at, &term)| Part {
                term,
                field: field(at),
                ..part
            }));
        }
        Some(())
    }

    /// Binds a variable to a new one that takes the raised names and the arguments to be kept.
    fn narrow(&mut self, variable: Term, level: Level, raised: &[Term], keeps: &[bool]) {
        let mut fields = vec![self.variable_at(level)];
        fields.extend(raised);
        let indexes = (0..keeps.len()).rev().zip(keeps);
        fields.extend(indexes.filter(|&(_, &keep)| keep).map(|(index, _)| Term::bound(index)));
        let header = |count| Header::application(count).with(Summary::Open(keeps.len() as u32));
        let body = match fields[..] {
            [only] => only,
            _ => self.build(word::OTHER, header, [&fields, &[]]),
        };
        let value = self.lambdas(keeps.iter().map(|_| TextId(0)), body);
        self.assign(variable.address(), value);
    }

    fn lambdas(
        &mut self,
        binders: impl DoubleEndedIterator<Item = TextId> + ExactSizeIterator,
        body: Term,
    ) -> Term {
        binders.enumerate().rev().fold(body, |body, (depth, binder)| {
            let header = |_| Header::lambda(binder).with(Summary::Open(depth as u32));
            self.build(word::OTHER, header, [&[body], &[]])
        })
    }

    /// The arguments, if they make the variable a pattern.
    fn distinct_names(&mut self, variable: Term, arguments: &[Term]) -> Option<Vec<Term>> {
        let (level, mut names) = (variable.level()?, Vec::with_capacity(arguments.len()));
        for &argument in arguments {
            let name = self.as_name(argument, MAX_ORDER)?;
            if is_below(name, level) || names.contains(&name) {
                return None;
            }
            names.push(name);
        }
        Some(names)
    }

    /// The name that a term is, up to η.
    fn as_name(&mut self, term: Term, order: usize) -> Option<Term> {
        let (mut term, mut binders) = (self.normal(term), Vec::new());
        while let View::Lambda(_) = term.view() {
            let (name, body) = self.open(term);
            binders.push(name);
            term = body;
        }
        let (head, arguments) = match (term.view(), term.fields()) {
            (View::Application, [head, arguments @ ..]) => (head.resolve(), arguments),
            _ => (term, &[][..]),
        };
        let inner = order.checked_sub(1)?;
        let is_expansion = matches!(head.view(), View::Name(_))
            && !binders.contains(&head)
            && arguments.len() == binders.len()
            && arguments
                .iter()
                .zip(&binders)
                .all(|(&it, &name)| self.as_name(it, inner) == Some(name));
        is_expansion.then_some(head)
    }
}
