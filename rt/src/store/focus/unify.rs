//! Terms over run-time values, for the shared [`Unifier`].
//!
//! A term is a variable, a value, or a constructor applied to terms. Values are never copied into
//! terms: to unify `Node (?l, 1, ?r)` with a tree is to bind `l` and `r` to the tree's own fields.
//! Every change is on the trail, so [`Terms::undo`] goes back to any earlier [`Mark`].
//!
//! This module knows nothing of solutions.

use cll_abi::ids::ShapeId;
use cll_abi::layout::Word;

use crate::unify::{Form, Moment, Trail, Unifier};
use crate::value::{Heap, Kind, Shapes, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term(u32);

impl Term {
    /// Among terms that [`Terms::variables`] made together.
    pub fn nth(self, offset: u32) -> Self {
        Self(self.0 + offset)
    }
}

#[derive(Clone, Copy, Debug)]
enum Node {
    Variable,
    Alias(Term),
    Value(Word),
    /// The fields are a range of [`Terms::fields`], in the object's own order.
    Constructor {
        tag: u16,
        first: u32,
        count: u32,
    },
}

/// A side of an equation. The left is always a term, which gives the shape of both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Term(Term),
    Value(Word),
}

impl Operand {
    fn term(self) -> Term {
        let Self::Term(term) = self else { unreachable!("a value is special, and on the right") };
        term
    }
}

/// The invariant: each `Value` node is a live value of its term's shape.
pub struct Terms<'s> {
    shapes: &'s Shapes,
    nodes: Vec<(ShapeId, Node)>,
    fields: Vec<Term>,
    /// Each changed term, with what it was.
    trail: Trail<(Term, Node)>,
    owned: Vec<Value>,
    equations: Vec<(Operand, Operand)>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    nodes: usize,
    fields: usize,
    trail: Moment,
    owned: usize,
}

impl<'s> Terms<'s> {
    pub fn new(shapes: &'s Shapes) -> Self {
        let (nodes, fields, trail, owned, equations) = Default::default();
        Self { shapes, nodes, fields, trail, owned, equations }
    }

    pub fn mark(&self) -> Mark {
        let Self { nodes, fields, trail, owned, .. } = self;
        Mark { nodes: nodes.len(), fields: fields.len(), trail: trail.now(), owned: owned.len() }
    }

    /// Forgets every term and binding made since the mark. It looks at no borrowed value.
    pub fn undo(&mut self, heap: &Heap, mark: Mark) {
        self.unbind(mark.trail);
        self.nodes.truncate(mark.nodes);
        self.fields.truncate(mark.fields);
        // SAFETY: the list owned them, and no term refers to them any more.
        self.owned.drain(mark.owned..).for_each(|value| unsafe { heap.release(value) });
    }

    fn unbind(&mut self, moment: Moment) {
        while let Some((term, node)) = self.trail.rewind(moment) {
            self.nodes[term.0 as usize].1 = node;
        }
    }

    /// Fresh variables of single-scalar shapes. Returns the first.
    pub fn variables(&mut self, shapes: impl Iterator<Item = ShapeId>) -> Term {
        let first = Term(self.nodes.len() as u32);
        self.nodes.extend(shapes.map(|shape| (shape, Node::Variable)));
        first
    }

    /// # Safety
    /// `fields` have the shapes of this constructor's fields, in the object's own order.
    pub unsafe fn constructor(
        &mut self,
        shape: ShapeId,
        tag: u16,
        fields: impl ExactSizeIterator<Item = Term>,
    ) -> Term {
        let (first, count) = (self.fields.len() as u32, fields.len() as u32);
        self.fields.extend(fields);
        self.nodes.push((shape, Node::Constructor { tag, first, count }));
        Term(self.nodes.len() as u32 - 1)
    }

    /// Takes over a reference, to be released when the present moment is undone.
    pub fn own(&mut self, value: Value) {
        self.owned.push(value);
    }

    pub fn shape(&self, term: Term) -> ShapeId {
        self.nodes[term.0 as usize].0
    }

    fn resolve(&self, mut term: Term) -> (Term, Node) {
        loop {
            match self.nodes[term.0 as usize].1 {
                Node::Alias(other) => term = other,
                node => return (term, node),
            }
        }
    }

    fn set(&mut self, term: Term, node: Node) {
        let old = std::mem::replace(&mut self.nodes[term.0 as usize].1, node);
        self.trail.record((term, old));
    }

    fn fields_of(&self, node: Node) -> &[Term] {
        match node {
            Node::Constructor { first, count, .. } => {
                &self.fields[first as usize..][..count as usize]
            }
            _ => &[],
        }
    }

    /// A failure may leave bindings, for the caller to undo.
    ///
    /// # Safety
    /// The terms have one shape.
    pub unsafe fn unify(&mut self, left: Term, right: Term) -> bool {
        self.solve(Operand::Term(left), Operand::Term(right))
    }

    /// # Safety
    /// `value` has the term's shape, and is alive whenever the term is used until this is undone.
    pub unsafe fn unify_value(&mut self, term: Term, value: Word) -> bool {
        self.solve(Operand::Term(term), Operand::Value(value))
    }

    /// Whether the terms are equal as they stand, variable for variable.
    ///
    /// # Safety
    /// As for [`Self::unify`].
    pub unsafe fn are_identical(&mut self, left: Term, right: Term) -> bool {
        let start = self.trail.now();
        let identical =
            self.solve(Operand::Term(left), Operand::Term(right)) && self.trail.now() == start;
        self.unbind(start);
        identical
    }

    fn as_value(&self, operand: Operand) -> Option<Word> {
        match operand {
            Operand::Term(term) => self.built(term),
            Operand::Value(value) => Some(value),
        }
    }

    /// The term is resolved, and no variable.
    fn equate_value(&mut self, term: Term, value: Word) -> bool {
        // SAFETY: the invariant, and the promise that the value has the term's shape.
        unsafe {
            match self.resolve(term) {
                (term, Node::Value(own)) => self.shapes.equal(self.shape(term), own, value),
                (_, Node::Constructor { tag, .. }) if tag != Value::from_word(value).tag() => false,
                (_, Node::Constructor { first, count, .. }) => {
                    let fields = self.fields[first as usize..][..count as usize].iter().enumerate();
                    let operand =
                        |position| Operand::Value(Value::from_word(value).field(position));
                    self.equations.extend(
                        fields.map(|(position, &field)| (Operand::Term(field), operand(position))),
                    );
                    true
                }
                (_, Node::Variable | Node::Alias(_)) => {
                    unreachable!("variables are bound elsewhere")
                }
            }
        }
    }

    /// The unbound variables of a term, perhaps with repeats.
    pub fn variables_in(&self, term: Term) -> impl Iterator<Item = Term> {
        let (mut first, mut waiting) = (Some(term), Vec::new());
        std::iter::from_fn(move || {
            loop {
                match self.resolve(first.take().or_else(|| waiting.pop())?) {
                    (variable, Node::Variable) => return Some(variable),
                    (_, node) => waiting.extend(self.fields_of(node)),
                }
            }
        })
    }

    /// The value of a ground term, which lives until the present moment is undone.
    pub fn value(&mut self, heap: &Heap, term: Term) -> Option<Word> {
        let (mut current, mut outer) = (term, Vec::new());
        loop {
            match self.resolve(current) {
                (_, Node::Value(value)) => match outer.pop() {
                    Some(term) => current = term,
                    None => return Some(value),
                },
                (term, node @ Node::Constructor { tag, .. }) => {
                    let mut fields = self.fields_of(node).iter();
                    match fields.find(|&&field| self.built(field).is_none()) {
                        Some(&field) => outer.push(std::mem::replace(&mut current, field)),
                        None => self.build(heap, term, tag, node),
                    }
                }
                _ => return None,
            }
        }
    }

    fn built(&self, term: Term) -> Option<Word> {
        if let (_, Node::Value(value)) = self.resolve(term) { Some(value) } else { None }
    }

    /// Replaces a constructor whose fields are values with a value.
    fn build(&mut self, heap: &Heap, term: Term, tag: u16, node: Node) {
        let size = self.shapes.constructors(self.shape(term))[usize::from(tag)].size;
        // SAFETY: the fields are the constructor's, and the object gets references of its own.
        let object = unsafe {
            let copy = |&field: &Term| match self.shapes.kind(self.shape(field)) {
                Kind::Counted => Some(Value::from_word(self.built(field)?).retain().word()),
                Kind::Bits | Kind::Real => self.built(field),
            };
            match self.fields_of(node) {
                [] => Value::immediate(tag),
                fields => heap.build(tag, size, fields.iter().filter_map(copy)),
            }
        };
        self.own(object);
        self.set(term, Node::Value(object.word()));
    }
}

impl Unifier for Terms<'_> {
    type Term = Operand;

    fn equations(&mut self) -> &mut Vec<(Operand, Operand)> {
        &mut self.equations
    }

    fn classify(&mut self, operand: Operand) -> (Operand, Form) {
        let Operand::Term(term) = operand else { return (operand, Form::Special) };
        let (term, node) = self.resolve(term);
        let form = match node {
            Node::Value(_) => Form::Special,
            Node::Constructor { .. } => Form::Rigid,
            Node::Variable | Node::Alias(_) => Form::Variable,
        };
        (Operand::Term(term), form)
    }

    fn is_older(&self, left: Operand, right: Operand) -> bool {
        left.term().0 < right.term().0
    }

    fn bind(&mut self, variable: Operand, other: Operand) -> bool {
        let variable = variable.term();
        let node = match self.as_value(other) {
            Some(value) => Node::Value(value),
            None if self.variables_in(other.term()).any(|inner| inner == variable) => return false,
            None => Node::Alias(other.term()),
        };
        self.set(variable, node);
        true
    }

    fn decompose(&mut self, left: Operand, right: Operand) -> bool {
        match [left, right].map(|side| self.resolve(side.term()).1) {
            [
                Node::Constructor { tag, first, count },
                Node::Constructor { tag: other, first: theirs, .. },
            ] if tag == other => {
                let field = |first: u32, at: u32| Operand::Term(self.fields[(first + at) as usize]);
                self.equations.extend((0..count).map(|at| (field(first, at), field(theirs, at))));
                true
            }
            _ => false,
        }
    }

    fn equate_special(&mut self, left: Operand, right: Operand) -> bool {
        match (self.as_value(left), self.as_value(right)) {
            (_, Some(value)) => self.equate_value(left.term(), value),
            (Some(value), None) => self.equate_value(right.term(), value),
            (None, None) => unreachable!("only values are special"),
        }
    }
}
