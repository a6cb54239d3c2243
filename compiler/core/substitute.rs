//! Capture-avoiding substitution of types for type variables, and indexes for index variables.

use super::{Binder, FreeVars, Index, IndexKind, Param, Rewrite, Ty, TyKind, Var};

#[derive(Clone, Debug, Default)]
pub struct Substitution {
    pub types: Vec<(Param, Ty)>,
    /// A later entry for a variable hides an earlier one.
    pub indexes: Vec<(Var, Index)>,
}

impl Substitution {
    pub fn of_types(params: &[Param], args: &[Ty]) -> Self {
        Self { types: params.iter().cloned().zip(args.iter().cloned()).collect(), indexes: vec![] }
    }

    pub fn of_indexes(indexes: impl IntoIterator<Item = (Var, Index)>) -> Self {
        Self { types: Vec::new(), indexes: indexes.into_iter().collect() }
    }

    pub fn apply(&self, ty: &Ty) -> Ty {
        Applying::new(self).ty(ty)
    }

    pub fn apply_to_index(&self, index: &Index) -> Index {
        Applying::new(self).index(index)
    }
}

impl Binder {
    /// The body of a quantifier, at a particular index.
    pub fn instantiate(&self, body: &Ty, index: Index) -> Ty {
        match &index.kind {
            IndexKind::Var(var) if *var == self.var => body.clone(),
            _ => Substitution::of_indexes([(self.var.clone(), index)]).apply(body),
        }
    }
}

struct Applying<'a> {
    substitution: &'a Substitution,
    /// The binders passed on the way down, and what each has become.
    renamed: Vec<(Var, Index)>,
    hidden_params: Vec<Param>,
    /// The variables that a binder could capture, found when the first binder is met.
    incoming: Option<FreeVars>,
}

impl<'a> Applying<'a> {
    fn new(substitution: &'a Substitution) -> Self {
        Self { substitution, renamed: Vec::new(), hidden_params: Vec::new(), incoming: None }
    }

    fn would_capture(&mut self, var: &Var) -> bool {
        let Substitution { types, indexes } = self.substitution;
        let incoming = self.incoming.get_or_insert_with(|| {
            let mut free = FreeVars::new();
            types.iter().for_each(|(_, ty)| ty.collect_free_vars(&mut Vec::new(), &mut free));
            indexes.iter().for_each(|(_, index)| index.collect_free_vars(&[], &mut free));
            free
        });
        incoming.contains_key(var)
    }

    fn replacements(&self) -> impl Iterator<Item = &(Var, Index)> {
        self.substitution.indexes.iter().chain(&self.renamed).rev()
    }
}

impl Rewrite for Applying<'_> {
    fn ty(&mut self, ty: &Ty) -> Ty {
        let summary = ty.summary();
        let affected = summary.has_param && !self.substitution.types.is_empty()
            || (summary.has_var || summary.has_unknown) && self.replacements().next().is_some();
        match ty.kind() {
            _ if !affected => ty.clone(),
            TyKind::Param(param) if !self.hidden_params.contains(param) => {
                let found = self.substitution.types.iter().find(|(from, _)| from == param);
                found.map_or(ty, |(_, to)| to).clone()
            }
            TyKind::Mu(param, _) => {
                self.hidden_params.push(param.clone());
                let rewritten = ty.map_parts(self);
                self.hidden_params.pop();
                rewritten
            }
            TyKind::Quantified(quantifier, Binder { var, sort }, body) => {
                let new_var = if self.would_capture(var) { var.twin() } else { var.clone() };
                let binder = Binder { var: new_var, sort: self.ty(sort) };
                self.renamed.push((var.clone(), Index::var(&binder)));
                let body = self.ty(body);
                self.renamed.pop();
                Ty::quantified(*quantifier, binder, body)
            }
            TyKind::Unknown(id, earlier) => {
                let mut pending: Vec<(Var, Index)> =
                    earlier.iter().map(|(var, to)| (var.clone(), self.index(to))).collect();
                for (var, to) in self.replacements() {
                    if pending.iter().all(|(other, _)| other != var) {
                        pending.push((var.clone(), to.clone()));
                    }
                }
                pending.retain(|(var, to)| !matches!(&to.kind, IndexKind::Var(to) if to == var));
                TyKind::Unknown(*id, pending).into()
            }
            _ => ty.map_parts(self),
        }
    }

    fn index(&mut self, index: &Index) -> Index {
        if let IndexKind::Var(var) = &index.kind
            && let Some((_, to)) = self.replacements().find(|(from, _)| from == var)
        {
            return to.clone();
        }
        index.map_parts(self)
    }
}
