//! A clause as a net: nodes, joined by the variables that one writes and others read.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::library::{let_in, made, rebuilds, used};
use crate::check::Checker;
use crate::core::{
    Binder, Expr, ExprKind, Form, Pattern, PatternKind, Promotion, Side, Ty, TyKind, Var,
};
use crate::source::Span;

#[derive(Default)]
pub struct Net {
    pub(super) nodes: Vec<Node>,
    /// The variables that the program wrote.
    pub(super) named: IndexMap<Var, Ty>,
    /// Those that stand under a `!` pattern.
    pub(super) repeatable: FxHashSet<Var>,
    /// Each `_` that stands under no `!`, with its type.
    pub(super) dropped: Vec<(Span, Ty)>,
    /// The variables that are wanted once the goals have finished.
    pub(super) outputs: Vec<Var>,
    /// The variables that stand for parts of the argument, in the head of a function's clause.
    pub(super) head_parts: FxHashSet<Var>,
    /// See [`Writers`](crate::resolve::Writers).
    pub(super) open_terms: FxHashSet<Span>,
    /// One of the goals is `fail`, so the others need not serve their acceptors.
    pub(super) fails: bool,
    pub(super) in_head: bool,
}

#[derive(Clone)]
pub struct Node {
    pub kind: NodeKind,
    pub operand: Option<Operand>,
}

/// Marks the node that hands the acceptor of an `or` to one of its sides.
#[derive(Clone, Copy)]
pub struct Operand {
    pub or: Span,
    pub side: Side,
}

#[derive(Clone)]
pub enum NodeKind {
    /// Waits for all that it reads, and then writes all that it writes: an expression, or a goal
    /// that is a function.
    Compute {
        pattern: Pattern,
        value: Expr,
        recurs: bool,
    },
    /// `~p`: gives the acceptor at once, and writes the pattern's variables when that is served.
    Accept {
        acceptor: Binder,
        pattern: Pattern,
    },
    /// The rest write nothing, and each ends a process.
    Connect {
        value: Expr,
        acceptor: Expr,
    },
    /// A goal that is a process, and lacks only its agenda.
    Goal(Expr),
    /// Lists the answers of a `?A` for `call`.
    Gather {
        answers: Expr,
        list: Binder,
    },
    Fail(Expr),
}

/// A variable, as a pattern binds it.
#[derive(Clone)]
pub struct Written {
    pub binder: Binder,
    pub repeatable: bool,
}

impl Written {
    pub fn all_in(pattern: &Pattern) -> Vec<Self> {
        fn walk(pattern: &Pattern, repeatable: bool, found: &mut Vec<Written>) {
            match &pattern.kind {
                PatternKind::Bind(var) => {
                    let binder = Binder { var: var.clone(), sort: pattern.ty.clone() };
                    found.push(Written { binder, repeatable });
                }
                PatternKind::Form(form, parts) => {
                    let repeatable = repeatable || matches!(form, Form::Bang(_));
                    parts.iter().for_each(|part| walk(part, repeatable, found));
                }
                PatternKind::Wildcard | PatternKind::Equal(_) => {}
            }
        }
        let mut found = Vec::new();
        walk(pattern, false, &mut found);
        found
    }

    /// The term that takes the variable out of its scope.
    pub fn exported(&self) -> Expr {
        let value = used(&self.binder);
        if self.repeatable { Expr::bang(Promotion::Written, value) } else { value }
    }

    /// The pattern that binds it again, as freely as before.
    pub fn imported(&self) -> Pattern {
        let name = Pattern::bind(&self.binder.var, self.binder.sort.clone());
        if self.repeatable { banged(name) } else { name }
    }
}

pub fn banged(inner: Pattern) -> Pattern {
    let (ty, span) = (TyKind::Bang(inner.ty.clone()).into(), inner.span);
    Pattern::form(Form::Bang(Promotion::Written), vec![inner], ty, span)
}

/// Visits each use of a variable that no `let` of the term binds. A dialogue that is run to its end
/// binds its results once inside itself, and again outside.
pub fn each_use<'e>(term: &'e Expr, visit: &mut impl FnMut(&'e Var, Span)) {
    let mut bound = FxHashSet::default();
    term.walk(&mut |part| match &part.kind {
        ExprKind::Let(pattern, ..) => bound.extend(pattern.binders().into_iter().map(|it| it.var)),
        ExprKind::Var(var, _) if !bound.contains(var) => visit(var, part.span),
        _ => {}
    });
}

fn each_binding(pattern: &mut Pattern, visit: &mut impl FnMut(Var, &mut Pattern)) {
    match &mut pattern.kind {
        PatternKind::Bind(var) => visit(var.clone(), pattern),
        PatternKind::Form(_, parts) => parts.iter_mut().for_each(|part| each_binding(part, visit)),
        PatternKind::Wildcard | PatternKind::Equal(_) => {}
    }
}

impl From<NodeKind> for Node {
    fn from(kind: NodeKind) -> Self {
        Self { kind, operand: None }
    }
}

impl Node {
    pub fn compute(pattern: Pattern, value: Expr) -> Self {
        NodeKind::Compute { pattern, value, recurs: false }.into()
    }

    pub fn accept(acceptor: Binder, pattern: Pattern) -> Self {
        NodeKind::Accept { acceptor, pattern }.into()
    }

    pub fn connect(value: Expr, acceptor: Expr) -> Self {
        NodeKind::Connect { value, acceptor }.into()
    }

    pub fn each_use<'n>(&'n self, visit: &mut impl FnMut(&'n Var, Span)) {
        match &self.kind {
            NodeKind::Accept { .. } => {}
            NodeKind::Connect { value, acceptor } => {
                each_use(value, visit);
                each_use(acceptor, visit);
            }
            NodeKind::Compute { value: term, .. }
            | NodeKind::Gather { answers: term, .. }
            | NodeKind::Goal(term)
            | NodeKind::Fail(term) => each_use(term, visit),
        }
    }

    pub fn writes(&self) -> Vec<Written> {
        let whole = |binder: &Binder| Written { binder: binder.clone(), repeatable: false };
        match &self.kind {
            NodeKind::Compute { pattern, .. } => Written::all_in(pattern),
            NodeKind::Accept { acceptor, pattern } => {
                [vec![whole(acceptor)], Written::all_in(pattern)].concat()
            }
            NodeKind::Gather { list, .. } => vec![whole(list)],
            _ => Vec::new(),
        }
    }

    pub fn pattern_mut(&mut self) -> Option<&mut Pattern> {
        match &mut self.kind {
            NodeKind::Compute { pattern, .. } | NodeKind::Accept { pattern, .. } => Some(pattern),
            _ => None,
        }
    }
}

impl Net {
    /// Takes out the acceptors that are not needed, and lets variables of type `!A` be repeated.
    pub(super) fn simplify(&mut self, checker: &mut Checker) {
        loop {
            // `~p <=> t` is `let p = t`.
            self.short_circuit(|acceptor, pattern| [acceptor, pattern]);
            if !self.forward_head_parts() {
                break;
            }
        }
        // `~x` with `x <=> k` is `k`. Without this, a chain of them would grow with a dialogue.
        self.short_circuit(|acceptor, pattern| [pattern, acceptor]);
        self.bind_outputs_in_place();
        let mut nodes = std::mem::take(&mut self.nodes);
        for pattern in nodes.iter_mut().filter_map(Node::pattern_mut) {
            self.repeat_banged(checker, pattern);
        }
        self.nodes.splice(0..0, nodes);
    }

    /// The variables that are used once, with the node that does.
    fn sole_readers(&self) -> FxHashMap<Var, usize> {
        let mut readers: FxHashMap<Var, Option<usize>> =
            self.outputs.iter().map(|var| (var.clone(), None)).collect();
        for (place, node) in self.nodes.iter().enumerate() {
            node.each_use(&mut |var, _| {
                readers.entry(var.clone()).and_modify(|sole| *sole = None).or_insert(Some(place));
            });
        }
        readers.into_iter().filter_map(|(var, sole)| Some((var, sole?))).collect()
    }

    /// Joins an `Accept` with a `Connect` that does nothing but pass on one of its ends. `ends` is
    /// given the acceptor and the pattern, and puts that end first.
    fn short_circuit(&mut self, ends: fn(Pattern, Pattern) -> [Pattern; 2]) {
        let (readers, mut joined) = (self.sole_readers(), FxHashSet::default());
        for place in 0..self.nodes.len() {
            let NodeKind::Accept { acceptor, pattern } = &self.nodes[place].kind else { continue };
            let [near, far] =
                ends(Pattern::bind(&acceptor.var, acceptor.sort.clone()), pattern.clone());
            let sole: Option<Vec<&usize>> =
                near.binders().iter().map(|it| readers.get(&it.var)).collect();
            let Some(&[&reader, ..]) = sole.as_deref() else { continue };
            let term = match &self.nodes[reader].kind {
                NodeKind::Connect { value, acceptor } if rebuilds(value, &near) => acceptor.clone(),
                NodeKind::Connect { value, acceptor } if rebuilds(acceptor, &near) => value.clone(),
                _ => continue,
            };
            self.nodes[reader].kind = Node::compute(far, term).kind;
            joined.insert(place);
        }
        self.remove(&joined);
    }

    /// Brings the head's outputs a step nearer to their goals, past the variables that only name
    /// or pair them, so that a last goal is a tail call. Says whether there was a step to take.
    fn forward_head_parts(&mut self) -> bool {
        if self.head_parts.is_empty() {
            return false;
        }
        let readers = self.sole_readers();
        for place in 0..self.nodes.len() {
            let Node { kind: NodeKind::Compute { pattern, value, .. }, operand: None } =
                &self.nodes[place]
            else {
                continue;
            };
            if !self.is_of_head_parts(value) {
                continue;
            }
            match (pattern.kind.clone(), value.kind.clone()) {
                (PatternKind::Form(Form::Pair, patterns), ExprKind::Form(Form::Pair, values)) => {
                    let halves = patterns.into_iter().zip(values);
                    self.nodes.splice(place..=place, halves.map(|(to, of)| Node::compute(to, of)));
                    return true;
                }
                (PatternKind::Bind(var), value) if let Some(&reader) = readers.get(&var) => {
                    let terms = match &mut self.nodes[reader].kind {
                        NodeKind::Compute { value, .. } if reader != place => vec![value],
                        NodeKind::Connect { value, acceptor } => vec![value, acceptor],
                        _ => continue,
                    };
                    let is_var =
                        |term: &&mut Expr| matches!(&term.kind, ExprKind::Var(it, _) if *it == var);
                    let Some(term) = terms.into_iter().find(is_var) else { continue };
                    term.kind = value;
                    self.nodes.remove(place);
                    return true;
                }
                _ => {}
            }
        }
        false
    }

    fn is_of_head_parts(&self, term: &Expr) -> bool {
        match &term.kind {
            ExprKind::Var(var, _) => self.head_parts.contains(var),
            ExprKind::Form(Form::Pair, parts) => parts.iter().all(|it| self.is_of_head_parts(it)),
            _ => false,
        }
    }

    /// `let output = f x in let p = output` is `let p = f x`.
    fn bind_outputs_in_place(&mut self) {
        let (readers, mut absorbed) = (self.sole_readers(), FxHashSet::default());
        for place in 0..self.nodes.len() {
            let NodeKind::Compute { pattern, .. } = &self.nodes[place].kind else { continue };
            if absorbed.contains(&place) {
                continue;
            }
            let mut pattern = pattern.clone();
            each_binding(&mut pattern, &mut |var, part| {
                if let Some(&reader) = readers.get(&var).filter(|&&reader| reader != place)
                    && let NodeKind::Compute { pattern, value, .. } = &self.nodes[reader].kind
                    && matches!(value.kind, ExprKind::Var(..))
                    && !self.named.contains_key(&var)
                    && !absorbed.contains(&reader)
                {
                    *part = pattern.clone();
                    absorbed.insert(reader);
                }
            });
            self.nodes[place].pattern_mut().into_iter().for_each(|own| *own = pattern.clone());
        }
        self.remove(&absorbed);
    }

    fn remove(&mut self, places: &FxHashSet<usize>) {
        let mut place = 0..;
        self.nodes.retain(|_| place.next().is_some_and(|place| !places.contains(&place)));
    }

    /// The guard comes before the nodes, so it binds the variables for itself.
    pub(super) fn repeat_banged_in_head(
        &mut self,
        checker: &mut Checker,
        mut head: Pattern,
        guard: Option<Expr>,
    ) -> (Pattern, Option<Expr>) {
        let earlier = self.nodes.len();
        self.repeat_banged(checker, &mut head);
        let bind = |guard, node: &Node| match &node.kind {
            NodeKind::Compute { pattern, value, .. } => {
                let_in(pattern.clone(), value.clone(), guard)
            }
            _ => guard,
        };
        (head, guard.map(|guard| self.nodes[earlier..].iter().fold(guard, bind)))
    }

    /// A variable `x : !A` may be copied and dropped (Reddy, section 6.1). The core allows that
    /// only under a `!` pattern, so `x` becomes `!y`, with `let !x = !!y`.
    fn repeat_banged(&mut self, checker: &mut Checker, pattern: &mut Pattern) {
        each_binding(pattern, &mut |var, part| {
            if let TyKind::Bang(inner) = checker.head(&part.ty).kind()
                && self.repeatable.insert(var.clone())
            {
                let contents =
                    Written { binder: made(&var.name, inner.clone(), var.span), repeatable: true };
                let again = Expr::bang(Promotion::Written, contents.exported());
                let whole = std::mem::replace(part, contents.imported());
                self.nodes.push(Node::compute(banged(whole), again));
            }
        });
    }
}

impl Checker<'_> {
    /// Reads terms whose nodes go to this net.
    pub(super) fn in_net<T>(&mut self, net: Net, read: impl FnOnce(&mut Self) -> T) -> (Net, T) {
        let outer = std::mem::replace(&mut self.place.net, net);
        let result = read(self);
        (std::mem::replace(&mut self.place.net, outer), result)
    }

    pub(super) fn add(&mut self, node: impl Into<Node>) {
        self.place.net.nodes.push(node.into());
    }
}
