//! Known functions, top-level and local, and their instances.
//!
//! Indexes are erased from type arguments, with one exception. If a type variable reaches a
//! `link`, the solution is matched by the indexes in the type that it stands for, so the instance
//! takes their values as hidden parameters.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::builder::{Captures, Surroundings};
use super::closure::{Elimination, flatten};
use super::{Lowering, Scalars, facts};
use crate::core::{
    self, Binder, Definitions, Expr, ExprKind, Form, GlobalId, MAX_TYPE_SIZE, Param, Program, Role,
    Substitution, Ty, TyKind,
};
use crate::cps::ir::{FuncId, Next, Op, Slot};
use crate::solution::outline::{Cosmetics, Placeholders};
use crate::source::{Diagnostic, Span};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key<Id> {
    id: Id,
    /// The outlines of the type arguments, as a tuple.
    types: Ty,
    steps: usize,
    blame: Option<Span>,
}

#[derive(Default)]
pub struct Instances {
    placeholders: Placeholders,
    globals: FxHashMap<Key<GlobalId>, FuncId>,
    slots: FxHashMap<(GlobalId, Ty), Vec<Slot>>,
    initialisers: Vec<(GlobalId, FuncId)>,
}

impl Instances {
    /// In the order in which the `val`s depend on one another.
    pub fn initialisers(&self, program: &Program) -> Vec<FuncId> {
        let position: FxHashMap<GlobalId, usize> = program.order.iter().copied().zip(0..).collect();
        let mut initialisers = self.initialisers.clone();
        initialisers.sort_by_key(|(id, _)| position.get(id));
        initialisers.into_iter().map(|(_, function)| function).collect()
    }
}

/// Local definitions, lifted: what they capture comes first among their parameters.
pub struct LocalGroup {
    definitions: Rc<Definitions>,
    pub captures: Captures,
    reifies: bool,
    outer: Surroundings,
    blame: Option<Span>,
    placeholders: RefCell<Placeholders>,
    instances: RefCell<FxHashMap<Key<usize>, FuncId>>,
}

impl LocalGroup {
    pub fn find(mut group: &Option<Rc<Self>>, var: &core::Var) -> Option<(Rc<Self>, usize)> {
        while let Some(own) = group {
            if let Some(member) = own.definitions.members.iter().position(|(name, _)| name == var) {
                return Some((own.clone(), member));
            }
            group = &own.outer.locals;
        }
        None
    }

    pub fn depth(&self, member: usize) -> usize {
        facts::depth(&self.definitions.members[member].1)
    }
}

/// Type arguments as an instance has them, and the indexes that it is to be passed.
struct Arguments {
    outline: Ty,
    types: Vec<Ty>,
    holes: Vec<Binder>,
    values: Scalars,
}

impl Lowering<'_> {
    fn arguments(
        &mut self,
        args: &[Ty],
        reifies: bool,
        own: Option<&RefCell<Placeholders>>,
        span: Span,
    ) -> Arguments {
        let concrete: Vec<Ty> = args.iter().map(|arg| self.concrete(arg)).collect();
        let mut all =
            concrete.into_iter().rfold(Ty::unit(), |rest, arg| TyKind::With(arg, rest).into());
        if all.summary().size > MAX_TYPE_SIZE {
            let message = format!(
                "this is used at a type that is too large: it has over {MAX_TYPE_SIZE} parts"
            );
            self.reject(Diagnostic::error(span, message));
            all = args.iter().fold(Ty::unit(), |rest, _| TyKind::With(Ty::unit(), rest).into());
        }
        let cosmetics = if reifies { Cosmetics::All } else { Cosmetics::Grouping };
        let outline = match own {
            Some(placeholders) => placeholders.borrow_mut().outline(self.program, &all, cosmetics),
            None => self.instances.placeholders.outline(self.program, &all, cosmetics),
        };
        let (mut types, mut rest) = (Vec::new(), &outline.ty);
        while let TyKind::With(arg, others) = rest.kind() {
            types.push(arg.clone());
            rest = others;
        }
        let (mut holes, mut values) = (Vec::new(), Vec::new());
        for (hole, index) in outline.holes.into_iter().filter(|_| reifies) {
            values.extend(self.value(&index.to_expr()));
            holes.push(hole);
        }
        Arguments { outline: outline.ty, types, holes, values }
    }

    /// Sets the frame up as an instance, and takes the hidden parameters.
    fn instantiate(&mut self, params: &[Param], arguments: &Arguments) {
        let surroundings = &mut self.frame.surroundings;
        surroundings.types.types.retain(|(param, _)| !params.contains(param));
        surroundings
            .types
            .types
            .extend(params.iter().cloned().zip(arguments.types.iter().cloned()));
        surroundings.holes.extend(arguments.holes.iter().map(|hole| hole.var.clone()));
        self.receive_all(&arguments.holes);
    }

    /// Calls an instance that takes `depth` steps at least, or makes a closure if there are fewer.
    fn enter(
        &mut self,
        function: FuncId,
        mut bound: Scalars,
        (ty, depth): (&Ty, usize),
        spine: &[Elimination],
        next: Next,
        span: Span,
    ) {
        bound.extend(flatten(spine));
        if spine.len() >= depth {
            return self.call(function, bound, next, span);
        }
        let closure = self.partial(
            function,
            bound,
            depth - spine.len(),
            &self.layouts.after(ty, spine.len()),
        );
        self.frame.give(next, vec![closure]);
    }

    pub(super) fn global(
        &mut self,
        id: GlobalId,
        args: &[Ty],
        spine: &[Elimination],
        next: Next,
        span: Span,
    ) {
        let (global, facts) = (&self.program.globals[id], self.facts.globals[id]);
        let arguments = self.arguments(args, facts.reifies, None, span);
        let ty = Substitution::of_types(&global.heading.params, &arguments.types).apply(&global.ty);
        if global.body.is_none() && spine.len() >= facts.depth {
            return self.primitive(id, &arguments.types, &ty, spine, next, span);
        }
        if let (Role::Val, Some(body), []) = (global.role, &global.body, &arguments.holes[..])
            && !matches!(
                body.kind,
                ExprKind::Lambda(..)
                    | ExprKind::Form(Form::Block | Form::Literal(_) | Form::Global(..), _)
            )
        {
            let slots = self.slots_of(id, body, &arguments, &ty);
            let value = slots
                .into_iter()
                .map(|slot| self.compute(Op::Load(slot), self.slots[slot]))
                .collect();
            return self.eliminate(value, &ty, spine, next);
        }
        let blame = facts.blames_caller.then(|| self.frame.blame.unwrap_or(span));
        let key = Key {
            id,
            types: arguments.outline.clone(),
            steps: spine.len().max(facts.depth),
            blame,
        };
        let function = self.instances.globals.get(&key).copied().unwrap_or_else(|| {
            let function = self.reserve();
            self.instances.globals.insert(key.clone(), function);
            let results = self.layouts.kinds(&self.layouts.after(&ty, key.steps));
            self.build(function, self.global_name(id), global.heading.span, results, |this| {
                this.frame.blame = blame;
                this.instantiate(&global.heading.params, &arguments);
                let spine = this.receive_steps(&ty, key.steps);
                match &global.body {
                    Some(body) => this.emit(body, &spine, Next::Return),
                    None => this.primitive(id, &arguments.types, &ty, &spine, Next::Return, span),
                }
            });
            function
        });
        self.enter(function, arguments.values, (&ty, facts.depth), spine, next, span);
    }

    pub(super) fn global_name(&self, id: GlobalId) -> String {
        let heading = &self.program.globals[id].heading;
        format!("{}.{}", self.program.modules[heading.module].name, heading.name)
    }

    /// Where a `val` is kept. It is computed once, before `main`.
    fn slots_of(&mut self, id: GlobalId, body: &Expr, arguments: &Arguments, ty: &Ty) -> Vec<Slot> {
        let key = (id, arguments.outline.clone());
        if let Some(slots) = self.instances.slots.get(&key) {
            return slots.clone();
        }
        let slots: Vec<Slot> =
            self.layouts.kinds(ty).into_iter().map(|kind| self.slots.push(kind)).collect();
        self.instances.slots.insert(key, slots.clone());
        let heading = &self.program.globals[id].heading;
        let initialiser = self.function(self.global_name(id), heading.span, Vec::new(), |this| {
            this.instantiate(&heading.params, arguments);
            for (&slot, scalar) in slots.iter().zip(this.value(body)) {
                this.statement(Op::Store(slot, scalar), &[]);
            }
            this.frame.give(Next::Return, Vec::new());
        });
        self.instances.initialisers.push((id, initialiser));
        slots
    }

    pub(super) fn define(&mut self, definitions: &Rc<Definitions>) {
        let values = || definitions.members.iter().map(|(_, value)| value);
        let captures = self
            .captures(values().flat_map(|value| self.facts.mentioned(value)).collect::<Vec<_>>());
        let outer = self.frame.surroundings.clone();
        let local_reifies = |var: &core::Var| {
            LocalGroup::find(&outer.locals, var).is_some_and(|(group, _)| group.reifies)
        };
        let reifies = !definitions.params.is_empty()
            && values().any(|value| self.facts.reifies(value, &local_reifies));
        self.frame.surroundings.locals = Some(Rc::new(LocalGroup {
            definitions: definitions.clone(),
            captures,
            reifies,
            outer,
            blame: self.frame.blame,
            placeholders: RefCell::default(),
            instances: RefCell::default(),
        }));
    }

    pub(super) fn local(
        &mut self,
        (group, member): (Rc<LocalGroup>, usize),
        args: &[Ty],
        spine: &[Elimination],
        next: Next,
        span: Span,
    ) {
        let (params, (var, body)) = (&group.definitions.params, &group.definitions.members[member]);
        let arguments = self.arguments(args, group.reifies, Some(&group.placeholders), span);
        let mut types = Substitution::of_types(params, &arguments.types);
        types.types.extend(group.outer.types.types.iter().cloned());
        let (ty, depth) = (types.apply(&body.ty), group.depth(member));
        let key = Key {
            id: member,
            types: arguments.outline.clone(),
            steps: spine.len().max(depth),
            blame: None,
        };
        let known = group.instances.borrow().get(&key).copied();
        let function = known.unwrap_or_else(|| {
            let function = self.reserve();
            group.instances.borrow_mut().insert(key.clone(), function);
            let results = self.layouts.kinds(&self.layouts.after(&ty, key.steps));
            self.build(function, self.nested_name(&var.name), var.span, results, |this| {
                this.frame.surroundings =
                    Surroundings { locals: Some(group.clone()), ..group.outer.clone() };
                this.frame.blame = group.blame;
                this.receive(&group.captures);
                this.instantiate(params, &arguments);
                let spine = this.receive_steps(&ty, key.steps);
                this.emit(body, &spine, Next::Return);
            });
            function
        });
        let bound = [self.captured(&group.captures), arguments.values].concat();
        self.enter(function, bound, (&ty, depth), spine, next, span);
    }
}
