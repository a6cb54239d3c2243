//! Plain data: what can be compared, shown, used as an index, copied and dropped.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Class, Definition, ModuleId, Program, Ty, TyKind, TypeId, Visibility};

/// Plainness as one module sees it, for another module's opaque types are not plain.
pub struct Plainness {
    viewer: Option<ModuleId>,
    datatypes: RefCell<FxHashMap<TypeId, bool>>,
}

impl Plainness {
    pub fn seen_from(module: ModuleId) -> Self {
        Self { viewer: Some(module), datatypes: RefCell::default() }
    }

    /// Sees through opaque types, as the run-time representation does.
    pub fn in_memory() -> Self {
        Self { viewer: None, datatypes: RefCell::default() }
    }

    pub fn is_plain(&self, program: &Program, ty: &Ty) -> bool {
        self.is_plain_if(program, ty, &mut |leaf| match leaf.kind() {
            TyKind::Param(param) => param.class >= Class::Plain,
            _ => false,
        })
    }

    /// Leaves the judgement of type variables and unknowns to `variable`.
    pub fn is_plain_if(
        &self,
        program: &Program,
        ty: &Ty,
        variable: &mut impl FnMut(&Ty) -> bool,
    ) -> bool {
        structure_is_plain(program, ty, variable, &mut |id| self.datatype_is_plain(program, id))
    }

    /// Whether a datatype is plain when its arguments are.
    fn datatype_is_plain(&self, program: &Program, root: TypeId) -> bool {
        if let Some(&known) = self.datatypes.borrow().get(&root) {
            return known;
        }
        let mut seen = FxHashSet::from_iter([root]);
        let mut waiting = vec![root];
        let mut plain = true;
        while plain && let Some(id) = waiting.pop() {
            let heading = &program.types[id].heading;
            let hidden = heading.visibility == Visibility::Opaque
                && self.viewer.is_some_and(|viewer| viewer != heading.module);
            let mut visit_later = |id| {
                waiting.extend(seen.insert(id).then_some(id));
                true
            };
            let constructors = program.constructors_of(id).iter();
            let mut payloads = constructors.flat_map(|&id| &program.constructors[id].payload);
            plain = !hidden
                && payloads
                    .all(|ty| structure_is_plain(program, ty, &mut |_| true, &mut visit_later));
        }
        self.datatypes.borrow_mut().insert(root, plain);
        plain
    }
}

fn structure_is_plain(
    program: &Program,
    ty: &Ty,
    variable: &mut impl FnMut(&Ty) -> bool,
    datatype: &mut impl FnMut(TypeId) -> bool,
) -> bool {
    let ty = program.expand(ty);
    let parts = match ty.kind() {
        TyKind::Base(_) | TyKind::Unit | TyKind::Error => return true,
        TyKind::Param(_) | TyKind::Unknown(..) => return variable(&ty),
        TyKind::Pair(left, right, _) | TyKind::Sum(left, right) => {
            &[left.clone(), right.clone()][..]
        }
        TyKind::Named(named) => match program.types[named.id].definition {
            Definition::Data(_) if datatype(named.id) => &named.args,
            _ => return false,
        },
        _ => return false,
    };
    parts.iter().all(|part| structure_is_plain(program, part, variable, datatype))
}
