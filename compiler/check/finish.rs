//! Ends the inference of a group: generalises its types, checks linearity, and leaves no unknown.

use rustc_hash::FxHashMap;

use super::Checker;
use super::scope::ScopeId;
use crate::core::{
    Applied, Arrow, Base, Class, Definition, Expr, ExprKind, Form, GlobalId, Index, IndexKind,
    MAX_TYPE_SIZE, Param, Pattern, PatternKind, Rewrite, Ty, TyKind, Usage, linearity,
};
use crate::source::{Diagnostic, Span};

pub fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("a type here is too large: it has over {MAX_TYPE_SIZE} parts"))
        .help("a datatype gives a name to a shape without repeating it")
}

fn as_types(params: &[Param]) -> Vec<Ty> {
    params.iter().map(|param| TyKind::Param(param.clone()).into()).collect()
}

impl Checker<'_> {
    pub(super) fn finish(&mut self, members: &[GlobalId], inside: ScopeId) {
        self.settle_last_terms(inside);
        let mut types: Vec<Ty> =
            members.iter().map(|&id| self.program.globals[id].ty.clone()).collect();
        for &id in &self.pending.process_types {
            if let Definition::Recursive(body) = &self.program.types[id].definition {
                types.push(body.clone());
            }
        }
        self.settle_payload_types(&types);
        let params = self.generalise(inside, &types);
        self.settle(members, &params, Usages::Kept);
        if self.unknowns.overflowed {
            self.report(too_large(self.program.globals[members[0]].heading.span));
            members.iter().for_each(|&id| self.program.globals[id].ty = Ty::error());
        }
        self.check_copyings();
        // After a type error, too little is known of what is plain and what is used.
        let well_typed = self.diagnostics.error_count() == 0;
        for &id in members.iter().filter(|_| well_typed) {
            let global = &self.program.globals[id];
            let Some(body) = &global.body else { continue };
            let findings = linearity::check(&self.program, global.heading.module, body);
            findings.errors.into_iter().for_each(|error| self.diagnostics.report(error));
            findings
                .must_be_linear
                .into_iter()
                .for_each(|id| self.unknowns.usages[id] = Some(Usage::Linear));
        }
        self.settle(members, &params, Usages::Defaulted);
        self.unknowns.overflowed = false;
        self.pending = super::Pending::default();
    }

    fn settle(&mut self, members: &[GlobalId], params: &[Param], usages: Usages) {
        let mut settler = Settler {
            checker: self,
            members,
            args: as_types(params),
            usages,
            done: FxHashMap::default(),
        };
        for id in settler.checker.pending.process_types.clone() {
            let info = &settler.checker.program.types[id];
            let (mut indexes, Definition::Recursive(body)) =
                (info.indexes.clone(), info.definition.clone())
            else {
                continue;
            };
            indexes.iter_mut().for_each(|binder| settler.settle(&mut binder.sort));
            let definition = Definition::Recursive(settler.settled(&body));
            let info = &mut settler.checker.program.types[id];
            (info.heading.params, info.indexes, info.definition) =
                (params.to_vec(), indexes, definition);
        }
        for &id in members {
            let mut body = settler.checker.program.globals[id].body.take();
            body.iter_mut().for_each(|body| settler.expr(body));
            let ty = settler.settled(&settler.checker.program.globals[id].ty.clone());
            let mut accepts = settler.checker.program.globals[id].accepts.take();
            accepts.iter_mut().for_each(|accepts| settler.settle(accepts));
            let global = &mut settler.checker.program.globals[id];
            global.accepts = accepts;
            (global.heading.params, global.ty, global.body) = (params.to_vec(), ty, body);
        }
    }
}

/// What becomes of arrows that are still unknown. The linearity check may yet need them linear.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usages {
    Kept,
    Defaulted,
}

struct Settler<'c, 'a> {
    checker: &'c mut Checker<'a>,
    members: &'c [GlobalId],
    /// The group's type parameters, which are the arguments of every recursive use.
    args: Vec<Ty>,
    usages: Usages,
    /// By address, with the original kept alive. Terms share most of their types.
    done: FxHashMap<usize, (Ty, Ty)>,
}

impl Rewrite for Settler<'_, '_> {
    fn ty(&mut self, ty: &Ty) -> Ty {
        let summary = ty.summary();
        let is_first_pass = self.usages == Usages::Kept;
        // A process type gets its arguments in the first pass, and may have no unknown in it.
        let may_lack_args = is_first_pass && !self.args.is_empty();
        if !summary.has_unknown && !may_lack_args {
            return ty.clone();
        }
        if let Some((_, settled)) = self.done.get(&ty.address()) {
            return settled.clone();
        }
        let followed = self.checker.follow(ty);
        let settled = match followed.kind() {
            _ if self.checker.unknowns.overflowed => Ty::error(),
            TyKind::Unknown(id, _) if self.checker.unknowns.types[*id].class == Class::Number => {
                Base::Int.into()
            }
            TyKind::Unknown(..) => Ty::unit(),
            TyKind::Arrow(arrow) => {
                let usage = match self.checker.unknowns.usage(arrow.usage) {
                    Usage::Unknown(_) if !is_first_pass => Usage::Unrestricted,
                    usage => usage,
                };
                TyKind::Arrow(Arrow {
                    usage,
                    param: self.ty(&arrow.param),
                    result: self.ty(&arrow.result),
                    ..*arrow
                })
                .into()
            }
            TyKind::Named(named) if self.checker.pending.process_types.contains(&named.id) => {
                let indexes = named.indexes.iter().map(|index| self.index(index)).collect();
                TyKind::Named(Applied { id: named.id, args: self.args.clone(), indexes }).into()
            }
            _ => followed.map_parts(self),
        };
        self.checker.unknowns.overflowed |= settled.summary().size > MAX_TYPE_SIZE;
        self.done.insert(ty.address(), (ty.clone(), settled.clone()));
        settled
    }

    fn index(&mut self, index: &Index) -> Index {
        let mut index = index.map_parts(self);
        if let IndexKind::Form(form, _) = &mut index.kind {
            self.complete_recursive_use(form);
        }
        index
    }
}

impl Settler<'_, '_> {
    fn settled(&mut self, ty: &Ty) -> Ty {
        let settled = self.ty(ty);
        if self.checker.unknowns.overflowed { Ty::error() } else { settled }
    }

    fn settle(&mut self, ty: &mut Ty) {
        *ty = self.settled(ty);
    }

    fn complete_recursive_use(&self, form: &mut Form) {
        if let Form::Global(id, args) = form
            && self.members.binary_search(id).is_ok()
        {
            args.clone_from(&self.args);
        }
    }

    fn pattern(&mut self, pattern: &mut Pattern) {
        self.settle(&mut pattern.ty);
        match &mut pattern.kind {
            PatternKind::Equal(expr) => self.expr(expr),
            PatternKind::Form(_, parts) => parts.iter_mut().for_each(|part| self.pattern(part)),
            PatternKind::Wildcard | PatternKind::Bind(_) => {}
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        self.settle(&mut expr.ty);
        match &mut expr.kind {
            ExprKind::Error => {}
            ExprKind::Var(var, args) => match self.checker.pending.local_params.get(var) {
                Some(params) if args.is_empty() => *args = as_types(params),
                _ => args.iter_mut().for_each(|arg| self.settle(arg)),
            },
            ExprKind::Form(form, parts) => {
                parts.iter_mut().for_each(|part| self.expr(part));
                if let Form::Global(_, args) = form {
                    args.iter_mut().for_each(|arg| self.settle(arg));
                }
                self.complete_recursive_use(form);
                let depth = |ty| self.checker.program.monad_depth(ty);
                if *form == Form::Run
                    && depth(&parts[0].ty) <= depth(&expr.ty)
                    && !parts[0].ty.summary().has_error
                {
                    *expr = super::escape::ascribe(parts.remove(0), &expr.ty);
                }
            }
            ExprKind::Lambda(_, body) | ExprKind::Priv(_, body) => self.expr(body),
            ExprKind::Let(pattern, value, body) => {
                self.pattern(pattern);
                self.expr(value);
                self.expr(body);
            }
            ExprKind::Match(scrutinees, arms) => {
                scrutinees.iter_mut().for_each(|scrutinee| self.expr(scrutinee));
                for arm in arms {
                    arm.patterns.iter_mut().for_each(|pattern| self.pattern(pattern));
                    arm.guard.iter_mut().chain([&mut arm.body]).for_each(|part| self.expr(part));
                }
            }
            ExprKind::Define(definitions, body) => {
                std::rc::Rc::make_mut(definitions)
                    .members
                    .iter_mut()
                    .for_each(|(_, value)| self.expr(value));
                self.expr(body);
            }
            ExprKind::Link(process, goals) => {
                self.expr(process);
                for goal in goals {
                    self.expr(&mut goal.taker);
                    self.settle(&mut goal.ty);
                }
            }
        }
    }
}
