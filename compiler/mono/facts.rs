//! What lowering needs to know of a term or a global before it lowers it.

use cll_abi::entry::{Entry, Param};
use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;

use crate::core::{Expr, ExprKind, Form, GlobalId, Program, Role, Ty, Var, Witness};
use crate::source::Origin;

#[derive(Clone, Copy, Default)]
pub struct GlobalFacts {
    /// Its type arguments reach a `link`, which must then be told their indexes at run time.
    pub reifies: bool,
    /// It may take long enough to be worth a fork.
    pub is_slow: bool,
    /// It is the library's and can fail or make an atom, which is then its caller's doing.
    pub blames_caller: bool,
    /// See [`depth`].
    pub depth: usize,
}

pub struct Facts {
    pub globals: SecondaryMap<GlobalId, GlobalFacts>,
    /// Whether any `pack` asks a solution to rename its witness.
    pub renames: bool,
    /// Whether any goal serves an acceptor.
    pub connects: bool,
}

/// How many arguments a term takes, the running of a computation included, before it does work.
pub fn depth(expr: &Expr) -> usize {
    match &expr.kind {
        ExprKind::Lambda(_, body) => 1 + depth(body),
        ExprKind::Form(Form::Block, _) => 1,
        ExprKind::Form(Form::Guarded, parts) => depth(&parts[0]),
        ExprKind::Let(_, value, body) if matches!(value.kind, ExprKind::Var(..)) => depth(body),
        _ => 0,
    }
}

/// The function of an application, and how many arguments it is given.
pub fn head(expr: &Expr) -> (&Expr, usize) {
    match &expr.kind {
        ExprKind::Form(Form::Apply | Form::Instantiate | Form::Run, parts) => {
            let (function, given) = head(&parts[0]);
            (function, given + 1)
        }
        _ => (expr, 0),
    }
}

fn link_types(expr: &Expr) -> impl Iterator<Item = &Ty> {
    let link =
        if let ExprKind::Link(process, goals) = &expr.kind { Some((process, goals)) } else { None };
    link.into_iter()
        .flat_map(|(process, goals)| goals.iter().map(|goal| &goal.taker.ty).chain([&process.ty]))
}

impl Facts {
    pub fn of(program: &Program) -> Self {
        let mut facts = Self { globals: SecondaryMap::new(), renames: false, connects: false };
        let mut position = SecondaryMap::new();
        program.order.iter().enumerate().for_each(|(place, &id)| position[id] = place);
        // Only within a recursive group can a later global tell anything new of an earlier one.
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &id in &program.order {
                let (old, new) = (facts.globals[id], facts.of_global(program, id, &position));
                changed |= (old.reifies, old.is_slow, old.blames_caller)
                    != (new.reifies, new.is_slow, new.blames_caller);
                facts.globals[id] = new;
            }
        }
        facts
    }

    fn of_global(
        &mut self,
        program: &Program,
        id: GlobalId,
        position: &SecondaryMap<GlobalId, usize>,
    ) -> GlobalFacts {
        let global = &program.globals[id];
        let Some(body) = &global.body else {
            let Role::Primitive(params) = global.role else { return GlobalFacts::default() };
            let result = (0..params).fold(&global.ty, |ty, _| match ty.kind() {
                crate::core::TyKind::Arrow(arrow) => &arrow.result,
                _ => ty,
            });
            let blames_caller = Entry::named(&global.heading.name)
                .is_some_and(|entry| entry.signature().params.contains(&Param::Site));
            return GlobalFacts {
                blames_caller,
                depth: params + program.monad_depth(result).min(1),
                ..GlobalFacts::default()
            };
        };
        let (mut is_slow, mut has_site, connect) =
            (false, false, program.prelude_global("connect"));
        body.walk(&mut |expr| match &expr.kind {
            ExprKind::Form(Form::Global(other, _), _) => {
                is_slow |= self.globals[*other].is_slow || position[*other] >= position[id];
                has_site |= self.globals[*other].blames_caller;
                self.connects |=
                    Some(*other) == connect && global.heading.module != program.prelude;
            }
            ExprKind::Form(Form::Apply | Form::Run, parts) => {
                is_slow |= matches!(parts[0].kind, ExprKind::Var(..))
            }
            ExprKind::Form(Form::Fail | Form::Atom(_), _) => has_site = true,
            ExprKind::Form(Form::Pack(Witness::Renamed), _) => self.renames = true,
            ExprKind::Link(..) => is_slow = true,
            _ => {}
        });
        GlobalFacts {
            reifies: !global.heading.params.is_empty() && self.reifies(body, &|_| false),
            is_slow,
            blames_caller: has_site
                && program.modules[global.heading.module].origin == Origin::Library,
            depth: depth(body),
        }
    }

    /// Whether a type variable reaches a link within a term.
    pub fn reifies(&self, body: &Expr, local_reifies: &impl Fn(&Var) -> bool) -> bool {
        let mut found = false;
        body.walk(&mut |expr| {
            let generic = |args: &[Ty]| args.iter().any(|arg| arg.summary().has_param);
            found |= match &expr.kind {
                ExprKind::Form(Form::Global(id, args), _) => {
                    self.globals[*id].reifies && generic(args)
                }
                ExprKind::Var(var, args) => generic(args) && local_reifies(var),
                _ => link_types(expr).any(|ty| ty.summary().has_param),
            };
        });
        found
    }

    /// The variables that lowering a term may ask for, bound within it or not.
    pub fn mentioned(&self, expr: &Expr) -> IndexSet<Var> {
        let mut vars = IndexSet::new();
        expr.walk(&mut |part| {
            let args = match &part.kind {
                ExprKind::Var(var, args) => {
                    vars.insert(var.clone());
                    &args[..]
                }
                ExprKind::Form(Form::Global(id, args), _) if self.globals[*id].reifies => args,
                _ => &[],
            };
            args.iter()
                .chain(link_types(part))
                .for_each(|ty| vars.extend(ty.free_vars().into_keys()));
        });
        vars
    }
}
