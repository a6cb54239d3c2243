//! Terms as compiled code builds and matches them.

use std::collections::BTreeSet;
use std::rc::Rc;

use cll_abi::layout::Word;
use cll_abi::logic::Static;
use cll_abi::logic::word::{self, Atom, Header};

use super::goal::Goal;
use super::{Lowering, symbol};
use crate::lollimon::program::{Builtin, ConstantId, DeBruijn, Term, TermId, VariableId};

/// What compiled code keeps in a variable of its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Local {
    Variable(VariableId),
    /// That of a quantifier which is compiled away, by its lambda.
    Quantified(TermId),
}

pub type Locals = BTreeSet<Local>;

#[derive(Clone)]
pub enum Pattern {
    Local(Local),
    Static(Static),
    /// It has a local or a goal within it.
    Object {
        tag: Word,
        header: Header,
        fields: Vec<Pattern>,
    },
    /// A compiled goal, as the operand of a connective that the runtime deals with.
    Goal(Rc<Goal>),
}

impl Pattern {
    pub fn atom(atom: Atom, payload: Word) -> Self {
        Self::Static(Static(atom.with(payload)))
    }

    pub fn add_locals(&self, locals: &mut Locals) {
        match self {
            Self::Local(local) => _ = locals.insert(*local),
            Self::Static(_) => {}
            Self::Object { fields, .. } => fields.iter().for_each(|field| field.add_locals(locals)),
            Self::Goal(goal) => goal.add_locals(locals),
        }
    }

    pub fn locals(&self) -> Locals {
        let mut locals = Locals::new();
        self.add_locals(&mut locals);
        locals
    }
}

impl Lowering<'_> {
    /// `scope` has the lambdas of the quantifiers around the term, outermost first.
    pub(super) fn pattern(&mut self, term: TermId, scope: &[TermId]) -> Pattern {
        self.pattern_under(term, scope, 0)
    }

    /// `depth` counts the lambdas within the pattern.
    fn pattern_under(&mut self, term: TermId, scope: &[TermId], depth: u32) -> Pattern {
        let program = self.program;
        match program[term] {
            Term::Constant(constant) => Pattern::atom(Atom::Constant, symbol(constant).0.into()),
            Term::Variable(variable) => Pattern::Local(Local::Variable(variable)),
            Term::Bound(DeBruijn(index)) => match index.checked_sub(depth) {
                Some(outer) => {
                    Pattern::Local(Local::Quantified(scope[scope.len() - 1 - outer as usize]))
                }
                None => Pattern::atom(Atom::Bound, index.into()),
            },
            Term::Integer(value) => Pattern::Static(Static(word::integer(value))),
            Term::String(ref text) => Pattern::atom(Atom::String, self.statics.text(text).0.into()),
            Term::Lambda { ref name, body } => {
                self.contract(term, scope, depth).unwrap_or_else(|| {
                    let body = self.pattern_under(body, scope, depth + 1);
                    self.statics.lambda(name, body)
                })
            }
            Term::Apply { head, ref arguments } => {
                let mut fields = Vec::with_capacity(arguments.len() + 1);
                let constant = if let Term::Constant(it) = program[head] { Some(it) } else { None };
                if constant.is_none() {
                    fields.push(self.pattern_under(head, scope, depth));
                } else if constant.and_then(ConstantId::builtin).is_some_and(Builtin::has_site) {
                    fields.push(Pattern::atom(Atom::Site, self.site(program.span(term)).0.into()));
                }
                for &field in arguments {
                    fields.push(self.pattern_under(field, scope, depth));
                }
                let (tag, header) = match constant {
                    Some(it) => (word::STRUCTURE, Header::structure(symbol(it), fields.len())),
                    None => (word::OTHER, Header::application(fields.len())),
                };
                self.statics.object(tag, header, fields)
            }
        }
    }

    /// By η, `x\ y\ F x y` is `F`, which is matched without a walk or a copy.
    fn contract(&mut self, mut term: TermId, scope: &[TermId], depth: u32) -> Option<Pattern> {
        let (program, mut lambdas) = (self.program, 0);
        while let Term::Lambda { body, .. } = program[term] {
            (term, lambdas) = (body, lambdas + 1);
        }
        let Term::Apply { head, ref arguments } = program[term] else { return None };
        let is_index = |(&it, index): (&TermId, u32)| matches!(program[it], Term::Bound(own) if own.0 == index);
        let is_local = match program[head] {
            Term::Bound(DeBruijn(index)) => index >= depth + lambdas,
            ref other => matches!(other, Term::Variable(_)),
        };
        (is_local
            && arguments.len() == lambdas as usize
            && arguments.iter().rev().zip(0..).all(is_index))
        .then(|| self.pattern_under(head, scope, depth + lambdas))
    }
}
