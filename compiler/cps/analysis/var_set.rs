//! Persistent sets of variables.
//!
//! A set is a binary trie whose leaves are 64-bit masks. A copy shares all its nodes, and an
//! operation on two sets skips the nodes they share. So a function can have a set at every
//! statement, at a cost that follows the changes between them and not their sizes.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use crate::cps::ir::{Function, Var};

const LEAF_BITS: usize = u64::BITS as usize;

#[derive(Clone, PartialEq, Eq)]
pub struct VarSet {
    root: Node,
    /// How many variables the root spans: a power of two.
    span: usize,
}

/// `Rc` compares addresses before contents, which makes the derived equality skip shared nodes.
#[derive(Clone, PartialEq, Eq)]
enum Node {
    /// With no bits set, this is the one way to write an empty trie of any span.
    Leaf(u64),
    Halves(Rc<[Node; 2]>),
}

const EMPTY: Node = Node::Leaf(0);

impl VarSet {
    /// An empty set with room for the variables that `function` has now.
    pub fn new(function: &Function) -> Self {
        Self { root: EMPTY, span: function.vars.len().next_power_of_two().max(LEAF_BITS) }
    }

    pub fn contains(&self, var: Var) -> bool {
        let (mut node, mut span) = (&self.root, self.span);
        loop {
            span /= 2;
            match node {
                Node::Leaf(bits) => return bits & mask(var) != 0,
                Node::Halves(halves) => node = &halves[usize::from(var.index() & span != 0)],
            }
        }
    }

    /// Says whether the set changed.
    pub fn insert(&mut self, var: Var) -> bool {
        let absent = !self.contains(var);
        if absent {
            self.root.toggle(var, self.span);
        }
        absent
    }

    /// Says whether the set changed.
    pub fn remove(&mut self, var: Var) -> bool {
        let present = self.contains(var);
        if present {
            self.root.toggle(var, self.span);
        }
        present
    }

    pub fn union_with(&mut self, other: &Self) {
        self.root = self.root.union(&other.root);
    }

    /// The members that `other` lacks, in order.
    pub fn without(&self, other: &Self) -> Vec<Var> {
        let mut members = Vec::new();
        self.root.collect_without(&other.root, 0, self.span, &mut members);
        members
    }
}

fn mask(var: Var) -> u64 {
    1 << (var.index() % LEAF_BITS)
}

impl Node {
    fn toggle(&mut self, var: Var, span: usize) {
        match self {
            Node::Leaf(bits) if span == LEAF_BITS => *bits ^= mask(var),
            Node::Leaf(_) => {
                *self = Node::Halves(Rc::new([EMPTY, EMPTY]));
                self.toggle(var, span);
            }
            Node::Halves(halves) => {
                let (halves, span) = (Rc::make_mut(halves), span / 2);
                halves[usize::from(var.index() & span != 0)].toggle(var, span);
                if matches!(halves, [Node::Leaf(0), Node::Leaf(0)]) {
                    *self = EMPTY;
                }
            }
        }
    }

    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Node::Leaf(left), Node::Leaf(right)) => left == right,
            (Node::Halves(left), Node::Halves(right)) => Rc::ptr_eq(left, right),
            _ => false,
        }
    }

    fn union(&self, other: &Self) -> Self {
        match (self, other) {
            (Node::Leaf(left), Node::Leaf(right)) => Node::Leaf(left | right),
            (Node::Leaf(_), whole) | (whole, Node::Leaf(_)) => whole.clone(),
            _ if self.is(other) => self.clone(),
            (Node::Halves(left), Node::Halves(right)) => {
                let [low, high] = [0, 1].map(|half| left[half].union(&right[half]));
                let same = [left, right].into_iter().find(|it| low.is(&it[0]) && high.is(&it[1]));
                Node::Halves(same.cloned().unwrap_or_else(|| Rc::new([low, high])))
            }
        }
    }

    fn collect_without(&self, other: &Self, start: usize, span: usize, members: &mut Vec<Var>) {
        match (self, other) {
            _ if self.is(other) => {}
            (Node::Leaf(left), Node::Leaf(right)) => {
                let mut bits = left & !right;
                while bits != 0 {
                    members.push(Var::new(start + bits.trailing_zeros() as usize));
                    bits &= bits - 1;
                }
            }
            (Node::Leaf(_), Node::Halves(_)) => {}
            (Node::Halves(halves), _) => {
                for (index, half) in halves.iter().enumerate() {
                    let other =
                        if let Node::Halves(others) = other { &others[index] } else { other };
                    half.collect_without(other, start + index * span / 2, span / 2, members);
                }
            }
        }
    }
}
