//! Finds the names that a piece of syntax takes from outside itself.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Writers;
use crate::source::Span;
use crate::syntax::ast::{
    Binder, Command, Declaration, DeclarationKind, Expr, ExprKind, Function, Goal, HornClause,
    Name, Param, Path, Pattern, PatternKind, Type, TypeDefinition, TypeKind,
};

#[derive(Clone, Copy)]
pub enum Reference<'a> {
    /// A value that no local variable hides.
    Value(&'a Path),
    /// The same, in the answer `?name`, which is parsed as if it bound an index.
    Answer(&'a Name),
    Type(&'a Path),
    Constructor(&'a Path),
    TypeVariable(&'a Name),
}

pub fn each_reference<'a>(declaration: &'a Declaration, found: impl FnMut(Reference<'a>)) {
    Walk::new(found).declaration(declaration);
}

pub fn each_reference_in_function<'a>(function: &'a Function, found: impl FnMut(Reference<'a>)) {
    Walk::new(found).function(function);
}

pub fn each_reference_in_type<'a>(ty: &'a Type, found: impl FnMut(Reference<'a>)) {
    Walk::new(found).ty(ty);
}

struct Walk<F> {
    found: F,
    bound: Vec<Rc<str>>,
    times_bound: FxHashMap<Rc<str>, usize>,
    open_terms: FxHashSet<Span>,
}

impl<'a, F: FnMut(Reference<'a>)> Walk<F> {
    fn new(found: F) -> Self {
        Self {
            found,
            bound: Vec::new(),
            times_bound: FxHashMap::default(),
            open_terms: FxHashSet::default(),
        }
    }

    fn bind(&mut self, name: &Name) {
        self.bound.push(name.text.clone());
        *self.times_bound.entry(name.text.clone()).or_default() += 1;
    }

    fn is_bound(&self, name: &Name) -> bool {
        self.times_bound.get(&name.text).is_some_and(|&times| times > 0)
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        walk(self);
        for name in self.bound.drain(outer..) {
            self.times_bound.entry(name).and_modify(|times| *times -= 1);
        }
    }

    fn declaration(&mut self, declaration: &'a Declaration) {
        match &declaration.kind {
            DeclarationKind::Import(_) => {}
            DeclarationKind::Type(declared) => {
                declared.indexes.iter().for_each(|binder| self.binder(binder));
                match &declared.definition {
                    TypeDefinition::Alias(ty) | TypeDefinition::Recursive(ty) => self.ty(ty),
                    TypeDefinition::Data(all) => self.types(all.iter().flat_map(|c| &c.payload)),
                    TypeDefinition::Primitive => {}
                }
            }
            DeclarationKind::Atom { indexes, payload, .. } => {
                self.types(indexes.iter().chain(payload));
            }
            DeclarationKind::Val { annotation, body, .. } => {
                self.types(annotation);
                self.expr(body);
            }
            DeclarationKind::Fun(function) | DeclarationKind::Proc(function) => {
                self.function(function);
            }
            DeclarationKind::Primitive { params, result, .. } => {
                params.iter().for_each(|param| self.pattern(param));
                self.ty(result);
            }
            DeclarationKind::Procedure { accepts, clauses, .. } => {
                self.ty(accepts);
                self.horn_clauses(clauses);
            }
            DeclarationKind::Test { body, .. } => self.expr(body),
        }
    }

    fn bind_written(&mut self, writers: Writers) {
        writers.names.into_iter().for_each(|name| self.bind(name));
        self.open_terms.extend(writers.open_terms);
    }

    fn horn_clauses(&mut self, clauses: &'a [HornClause]) {
        for HornClause { head, guard, goals } in clauses {
            self.goals(Some(head), goals, guard.as_ref());
        }
    }

    /// A variable that goals write is in scope in all of them, and in `rest`.
    fn goals(&mut self, head: Option<&'a Expr>, goals: &'a [Command], rest: Option<&'a Expr>) {
        self.scoped(|this| {
            this.bind_written(Writers::of(head, goals));
            this.exprs(head);
            for goal in goals {
                match goal {
                    Command::Call(left, right) | Command::Connect(left, right) => {
                        this.exprs([left, right])
                    }
                    Command::Fail(failure) => this.expr(failure),
                }
            }
            this.exprs(rest);
        });
    }

    fn function(&mut self, function: &'a Function) {
        for clause in &function.clauses {
            self.scoped(|this| {
                this.params(&clause.params);
                this.types(&clause.result);
                this.exprs(clause.guard.iter().chain([&clause.body]));
            });
        }
    }

    fn params(&mut self, params: &'a [Param]) {
        for param in params {
            match param {
                Param::Index(binder) => self.binder(binder),
                Param::Value(pattern) => self.pattern(pattern),
            }
        }
    }

    fn binder(&mut self, binder: &'a Binder) {
        self.types(&binder.sort);
        self.bind(&binder.name);
    }

    fn types(&mut self, types: impl IntoIterator<Item = &'a Type>) {
        types.into_iter().for_each(|ty| self.ty(ty));
    }

    fn ty(&mut self, ty: &'a Type) {
        match &ty.kind {
            TypeKind::Unit | TypeKind::Error => {}
            TypeKind::Variable(name) if self.is_bound(name) => {}
            TypeKind::Variable(name) => (self.found)(Reference::TypeVariable(name)),
            TypeKind::Named { path, indexes, args } => {
                (self.found)(Reference::Type(path));
                self.exprs(indexes);
                self.types(args);
            }
            TypeKind::Atom { path, indexes, payload } => {
                (self.found)(Reference::Constructor(path));
                self.exprs(indexes);
                self.types(payload.as_deref());
            }
            TypeKind::Tuple(parts) => self.types(parts),
            TypeKind::Sum(left, right)
            | TypeKind::With(left, right)
            | TypeKind::Arrow { param: left, result: right, .. } => self.types([&**left, right]),
            TypeKind::Bang(inner) | TypeKind::Dual(inner) | TypeKind::Monad(inner) => {
                self.ty(inner)
            }
            TypeKind::Quantified { binder, body, .. } => self.scoped(|this| {
                this.binder(binder);
                this.ty(body);
            }),
            TypeKind::Mu(name, body) => self.scoped(|this| {
                this.bind(name);
                this.ty(body);
            }),
        }
    }

    /// Leaves the pattern's variables in scope.
    fn pattern(&mut self, pattern: &'a Pattern) {
        match &pattern.kind {
            PatternKind::Wildcard
            | PatternKind::Literal(_)
            | PatternKind::Unit
            | PatternKind::Error => {}
            PatternKind::Variable(name) => self.bind(name),
            PatternKind::Tuple(parts) | PatternKind::List(parts) => {
                parts.iter().for_each(|part| self.pattern(part));
            }
            PatternKind::Cons(head, tail) => {
                self.pattern(head);
                self.pattern(tail);
            }
            PatternKind::Constructor { path, indexes, payload } => {
                (self.found)(Reference::Constructor(path));
                self.exprs(indexes);
                payload.iter().for_each(|payload| self.pattern(payload));
            }
            PatternKind::Linear(inner)
            | PatternKind::Inject(_, inner)
            | PatternKind::Bang(inner)
            | PatternKind::Fold(inner) => self.pattern(inner),
            PatternKind::Pack(witnesses, inner) => {
                self.exprs(witnesses);
                self.pattern(inner);
            }
            PatternKind::Annotated(inner, ty) => {
                self.ty(ty);
                self.pattern(inner);
            }
        }
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn arm(
        &mut self,
        patterns: impl IntoIterator<Item = &'a Pattern>,
        guard: Option<&'a Expr>,
        body: &'a Expr,
    ) {
        self.scoped(|this| {
            patterns.into_iter().for_each(|pattern| this.pattern(pattern));
            this.exprs(guard.into_iter().chain([body]));
        });
    }

    fn expr(&mut self, expr: &'a Expr) {
        use ExprKind as E;
        match &expr.kind {
            E::Literal(_) | E::Unit | E::Wildcard | E::Error => {}
            E::Variable(path) if path.module.is_none() && self.is_bound(&path.name) => {}
            E::Variable(path) => (self.found)(Reference::Value(path)),
            E::Constructor(path) => (self.found)(Reference::Constructor(path)),
            E::Binding(name) if !self.open_terms.contains(&expr.span) => self.bind(name),
            E::Binding(name) if self.is_bound(name) => {}
            E::Binding(name) => (self.found)(Reference::Answer(name)),
            E::Interpolation(parts) | E::Tuple(parts) | E::List(parts) => self.exprs(parts),
            E::Par(..) if !self.open_terms.contains(&expr.span) => self.scoped(|this| {
                this.bind_written(Writers::of_term(expr));
                this.expr(expr);
            }),
            E::Apply(left, right)
            | E::Binary { left, right, .. }
            | E::With(left, right)
            | E::Par(left, right)
            | E::Sequence(left, right) => self.exprs([&**left, right]),
            E::Index(inner, indexes) | E::Pack(indexes, inner) => {
                self.exprs(indexes.iter().chain([&**inner]));
            }
            E::Negate(inner)
            | E::Not(inner)
            | E::Project(_, inner)
            | E::Inject(_, inner)
            | E::Bang(inner)
            | E::Dual(inner)
            | E::Answer(inner)
            | E::Fold(inner)
            | E::Fail(inner)
            | E::Block(inner) => self.expr(inner),
            E::Annotated(inner, ty) => {
                self.ty(ty);
                self.expr(inner);
            }
            E::If(condition, yes, no) => self.exprs([&**condition, yes, no]),
            E::Fn(params, body) => self.scoped(|this| {
                this.params(params);
                this.expr(body);
            }),
            E::Rec(name, annotation, body) => self.scoped(|this| {
                this.types(annotation);
                this.bind(name);
                this.expr(body);
            }),
            E::Priv(binders, body) => self.scoped(|this| {
                binders.iter().for_each(|binder| this.binder(binder));
                this.expr(body);
            }),
            E::LetFun(functions, body) => self.scoped(|this| {
                functions.iter().for_each(|function| this.bind(&function.name));
                functions.iter().for_each(|function| this.function(function));
                this.expr(body);
            }),
            E::Let(pattern, value, body)
            | E::Bind(pattern, value, body)
            | E::For(pattern, value, body) => {
                self.expr(value);
                self.arm([&**pattern], None, body);
            }
            E::Use(pattern, value, body) => {
                self.expr(value);
                self.arm(pattern.as_deref(), None, body);
            }
            E::Case(scrutinee, arms) => {
                self.expr(scrutinee);
                arms.iter().for_each(|arm| self.arm([&arm.pattern], arm.guard.as_ref(), &arm.body));
            }
            E::Select(receivers) | E::Rules(receivers, _) => {
                for receiver in receivers {
                    let premises = receiver.premises.iter().map(|premise| &premise.pattern);
                    self.arm(premises, receiver.guard.as_ref(), &receiver.body);
                }
                if let E::Rules(_, Some(beside)) = &expr.kind {
                    self.expr(beside);
                }
            }
            E::Call(goals, body) => self.goals(None, goals, Some(body)),
            E::Procedure(clauses) => self.horn_clauses(clauses),
            E::Link(process, goal) => {
                self.expr(process);
                self.goal(goal);
            }
        }
    }

    fn goal(&mut self, goal: &'a Goal) {
        match goal {
            Goal::One(ty) => self.ty(ty),
            Goal::All { element, premise, .. } => self.arm([&premise.pattern], None, element),
            Goal::Both(parts) => parts.iter().for_each(|part| self.goal(part)),
        }
    }
}
