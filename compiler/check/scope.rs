//! Local variables: which name means which, and the tree of all the scopes there have been.
//!
//! An unknown type holds a node of that tree. It may come to mention the variables on the path
//! from there to the root, and no others.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::core::{Binder, Param, Ty, Var};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ScopeId(u32);
entity_impl!(ScopeId);

struct Node {
    parent: ScopeId,
    depth: usize,
    binder: Option<Binder>,
}

#[derive(Clone)]
pub struct Local {
    pub var: Var,
    pub ty: Ty,
    pub params: Vec<Param>,
}

#[derive(Default)]
pub struct Locals {
    by_name: FxHashMap<Rc<str>, Vec<Local>>,
    in_order: Vec<Rc<str>>,
}

/// A point to return to.
#[derive(Clone, Copy)]
pub struct Mark {
    open: usize,
    names: usize,
}

pub struct Scope {
    nodes: PrimaryMap<ScopeId, Node>,
    node_of: FxHashMap<Var, ScopeId>,
    /// The path from the root to the current scope.
    open: Vec<ScopeId>,
    pub locals: Locals,
}

impl Scope {
    pub fn new() -> Self {
        let mut nodes = PrimaryMap::new();
        let root = nodes.push(Node { parent: nodes.next_key(), depth: 0, binder: None });
        Self { nodes, node_of: FxHashMap::default(), open: vec![root], locals: Locals::default() }
    }

    pub fn current(&self) -> ScopeId {
        self.open[self.open.len() - 1]
    }

    pub fn mark(&self) -> Mark {
        Mark { open: self.open.len(), names: self.locals.in_order.len() }
    }

    fn push(&mut self, binder: Option<Binder>) -> ScopeId {
        let node = self.nodes.push(Node { parent: self.current(), depth: self.open.len(), binder });
        self.open.push(node);
        node
    }

    /// Opens a scope with no variable, to tell later which unknowns were born inside it.
    pub fn enter(&mut self) -> ScopeId {
        self.push(None)
    }

    /// Lets types mention a variable, without giving it a name.
    pub fn admit(&mut self, binder: &Binder) {
        match self.node_of.get(&binder.var) {
            Some(&node) if self.nodes[node].parent == self.current() => self.open.push(node),
            _ => {
                let node = self.push(Some(binder.clone()));
                self.node_of.insert(binder.var.clone(), node);
            }
        }
    }

    pub fn name(&mut self, name: Rc<str>, local: Local) {
        self.locals.by_name.entry(name.clone()).or_default().push(local);
        self.locals.in_order.push(name);
    }

    pub fn alias(&mut self, name: Rc<str>, binder: &Binder) {
        self.name(name, Local { var: binder.var.clone(), ty: binder.sort.clone(), params: vec![] });
    }

    pub fn bind(&mut self, binder: &Binder) {
        self.admit(binder);
        self.alias(binder.var.name.clone(), binder);
    }

    pub fn lookup(&self, name: &str) -> Option<&Local> {
        self.locals.by_name.get(name)?.last()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.locals.in_order.iter().map(|name| &**name)
    }

    /// The variable of this name that was bound since the mark.
    pub fn bound_since(&self, mark: Mark, name: &str) -> Option<&Var> {
        let var = &self.lookup(name)?.var;
        (self.nodes[*self.node_of.get(var)?].depth >= mark.open).then_some(var)
    }

    /// Returns the variables that go out of scope.
    pub fn leave(&mut self, mark: Mark) -> Vec<Binder> {
        for name in self.locals.in_order.drain(mark.names..) {
            self.locals.by_name.get_mut(&name).and_then(Vec::pop);
        }
        self.open.drain(mark.open..).filter_map(|node| self.nodes[node].binder.clone()).collect()
    }

    fn is_open(&self, scope: ScopeId) -> bool {
        self.open.get(self.nodes[scope].depth) == Some(&scope)
    }

    /// The innermost scope that encloses both.
    pub fn common(&self, mut left: ScopeId, mut right: ScopeId) -> ScopeId {
        loop {
            if self.nodes[left].depth < self.nodes[right].depth {
                (left, right) = (right, left);
            }
            if left == right || self.is_open(left) && self.is_open(right) {
                return right;
            }
            left = self.nodes[left].parent;
        }
    }

    pub fn is_within(&self, inner: ScopeId, outer: ScopeId) -> bool {
        self.common(inner, outer) == outer
    }

    pub fn sees(&self, scope: ScopeId, var: &Var) -> bool {
        self.node_of.get(var).is_some_and(|&node| self.is_within(scope, node))
    }

    /// The scope just inside the last of these variables, which were admitted at the mark.
    pub fn innermost_of(&self, binders: &[Binder], mark: Mark) -> ScopeId {
        self.open[mark.open + binders.len() - 1]
    }

    pub fn parent(&self, scope: ScopeId) -> ScopeId {
        self.nodes[scope].parent
    }

    /// The part of a scope from which a variable cannot be seen.
    pub fn without(&self, scope: ScopeId, var: &Var) -> ScopeId {
        match self.node_of.get(var) {
            Some(&node) if self.is_within(scope, node) => self.parent(node),
            _ => scope,
        }
    }
}
