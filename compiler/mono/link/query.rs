//! Turns the premises and guards of a path into a query over registers.
//!
//! Each scalar of each variable gets a register. An index is then one of three things: *given*,
//! if it has none of the path's own variables, and so is computed when the receiver is posted; a
//! constructor, which the solution can build or take apart; or a formula, which is compiled.

use cll_abi::ids::{Register, ShapeId};
use cll_abi::layout::tag;
use cll_abi::network::{self, Atom, Body, Condition, Formula, Piece, Premise};
use indexmap::{IndexMap, IndexSet};

use super::Solution;
use crate::core::{self, Binder, Form, Index, IndexKind, Literal, Operator, Substitution, Usage};
use crate::cps::ir::{Callback, Kind, Next};
use crate::mono::expr::side_tag;
use crate::mono::layout::is_boxed;
use crate::mono::{Lowering, Scalars};
use crate::solution::net::{Message, Path, Step};

pub type Registers = Vec<Register>;

pub struct Query {
    pub body: Body,
    pub given: IndexMap<Index, Registers>,
    pub own: IndexMap<core::Var, Registers>,
    /// For each premise, the registers of each index, and then those of its payload.
    pub premises: Vec<(Vec<Registers>, Registers)>,
}

/// A function's parameters, by the register that each is passed.
pub type Passed = IndexMap<Register, crate::cps::ir::Var>;

pub fn scalars(passed: &Passed, registers: &[Register]) -> Scalars {
    registers.iter().map(|register| passed[register]).collect()
}

fn can_fail(index: &Index) -> bool {
    matches!(
        &index.kind,
        IndexKind::Form(
            Form::Apply | Form::Operator(Operator::Arithmetic(_) | Operator::Negate),
            _
        )
    ) || index.parts().iter().any(can_fail)
}

/// The sides of `a and b`, so that each can be tested as early as it may.
fn conjuncts(guard: &Index) -> Vec<&Index> {
    match (&guard.kind, guard.parts()) {
        (
            IndexKind::Form(Form::If, _),
            [
                left,
                right,
                Index { kind: IndexKind::Form(Form::Literal(Literal::Bool(false)), _), .. },
            ],
        ) => [conjuncts(left), conjuncts(right)].concat(),
        _ => vec![guard],
    }
}

impl Lowering<'_> {
    /// A variable with no scalars has only one value, and need not be found.
    fn own_binders(&mut self, path: &Path) -> Vec<Binder> {
        let binders = path.steps.iter().filter_map(|step| {
            if let Step::Instantiate(binder) = step { Some(binder) } else { None }
        });
        binders.filter(|binder| !self.layouts.kinds(&binder.sort).is_empty()).cloned().collect()
    }

    /// Adds the indexes that a path must be given.
    pub(super) fn collect_given(
        &mut self,
        path: &Path,
        head: Option<&Message>,
        given: &mut IndexSet<Index>,
    ) {
        fn variables(index: &Index, own: &[Binder], given: &mut IndexSet<Index>) {
            let free = index.free_vars().into_iter().map(|(var, sort)| Binder { var, sort });
            given.extend(
                free.filter(|free| own.iter().all(|own| own.var != free.var))
                    .map(|free| Index::var(&free)),
            );
        }
        fn collect(index: &Index, own: &[Binder], given: &mut IndexSet<Index>) {
            match &index.kind {
                IndexKind::Any => {}
                _ if !index.mentions(&|var, _| own.iter().any(|own| own.var == *var)) => {
                    given.insert(index.clone());
                }
                IndexKind::Form(form, parts) if form.is_data() => {
                    parts.iter().for_each(|part| collect(part, own, given))
                }
                _ => variables(index, own, given),
            }
        }
        let own = self.own_binders(path);
        let messages = path.premises().map(|(message, _)| message).chain(head);
        messages.flat_map(|message| &message.indexes).for_each(|index| collect(index, &own, given));
        path.guards.iter().for_each(|guard| variables(guard, &own, given));
    }

    pub(super) fn query(&mut self, solution: &Solution, path: &Path, given: &[Index]) -> Query {
        let mut query = Query {
            body: Body::default(),
            given: IndexMap::new(),
            own: IndexMap::new(),
            premises: Vec::new(),
        };
        for index in given {
            let registers = self.registers(&mut query, &index.sort);
            query.given.insert(index.clone(), registers);
        }
        let own = self.own_binders(path);
        for binder in &own {
            let registers = self.registers(&mut query, &binder.sort);
            query.own.insert(binder.var.clone(), registers);
        }
        let asking = |binder: &Binder| {
            let name = if &*binder.var.name == "_" {
                "_".to_owned()
            } else {
                format!("?{}", binder.var.name)
            };
            (
                binder.var.clone(),
                Index::var(&Binder {
                    var: core::Var::new(name, binder.var.span),
                    sort: binder.sort.clone(),
                }),
            )
        };
        let as_written = Substitution::of_indexes(own.iter().map(asking));
        for (message, usage) in path.premises() {
            let (table, _) = solution.predicates[message.predicate];
            let indexes = self.match_indexes(&mut query, message);
            let shapes = &solution.tables[table].columns[indexes.iter().map(Vec::len).sum()..];
            let payload: Registers =
                shapes.iter().map(|&shape| query.body.registers.push(shape)).collect();
            let in_brackets = message
                .indexes
                .iter()
                .zip(&indexes)
                .take(solution.net.predicates[message.predicate].sorts.len());
            let written = in_brackets.map(|(index, registers)| {
                let name = self.printer().index(&as_written.apply_to_index(index));
                vec![Piece::Value {
                    shape: self.shape(&index.sort),
                    registers: registers.clone(),
                    name,
                }]
            });
            let usage = match usage {
                Usage::Linear => network::Usage::Consume,
                Usage::Keep => network::Usage::Keep,
                Usage::Unrestricted | Usage::Unknown(_) => network::Usage::Persistent,
            };
            let atom = Atom { table, columns: [indexes.concat(), payload.clone()].concat() };
            query.body.premises.push(Premise { atom, usage, written: written.collect() });
            query.premises.push((indexes, payload));
        }
        for guard in path.guards.iter().flat_map(conjuncts) {
            let (formula, text) = (self.formula(&query, guard, 0), self.printer().index(guard));
            query.body.conditions.push(Condition::Guard { formula, text });
        }
        query
    }

    fn registers(&mut self, query: &mut Query, sort: &core::Ty) -> Registers {
        self.columns([sort])
            .into_iter()
            .map(|shape: ShapeId| query.body.registers.push(shape))
            .collect()
    }

    pub(super) fn match_indexes(&mut self, query: &mut Query, message: &Message) -> Vec<Registers> {
        message.indexes.iter().map(|index| self.match_index(query, index)).collect()
    }

    fn match_index(&mut self, query: &mut Query, index: &Index) -> Registers {
        if let Some(registers) = query.given.get(index) {
            return registers.clone();
        }
        let (form, parts) = match &index.kind {
            IndexKind::Var(var) if let Some(registers) = query.own.get(var) => {
                return registers.clone();
            }
            IndexKind::Any | IndexKind::Var(_) => return self.registers(query, &index.sort),
            IndexKind::Form(form, parts) => (form, parts),
        };
        if !form.is_data() {
            let registers = self.registers(query, &index.sort);
            for (scalar, &result) in registers.iter().enumerate() {
                let formula = self.formula(query, index, scalar);
                query.body.conditions.push(Condition::Compute { result, formula });
            }
            return registers;
        }
        let parts: Vec<Registers> =
            parts.iter().map(|part| self.match_index(query, part)).collect();
        let tag = match form {
            Form::Inject(side) => side_tag(*side),
            Form::Construct(id) => self.program.constructors[*id].tag,
            Form::List => return self.match_list(query, index, parts),
            _ if is_boxed(parts.concat().len()) => 0,
            _ => return parts.concat(),
        };
        self.match_object(query, &index.sort, tag, parts.concat())
    }

    fn match_list(
        &mut self,
        query: &mut Query,
        list: &Index,
        elements: Vec<Registers>,
    ) -> Registers {
        let nil = Index { kind: IndexKind::Form(Form::List, [].into()), ..list.clone() };
        let end = self.registers(query, &list.sort);
        let formula = self.formula(query, &nil, 0);
        query.body.conditions.push(Condition::Compute { result: end[0], formula });
        let cell_ty =
            core::Ty::tuple([list.parts()[0].sort.clone(), list.sort.clone()].into_iter());
        elements.into_iter().rfold(end, |tail, head| {
            let mut cell = [head, tail].concat();
            if is_boxed(cell.len()) {
                cell = self.match_object(query, &cell_ty, 0, cell);
            }
            self.match_object(query, &list.sort, tag::CONS, cell)
        })
    }

    fn match_object(
        &mut self,
        query: &mut Query,
        sort: &core::Ty,
        tag: u16,
        mut fields: Registers,
    ) -> Registers {
        let whole = self.registers(query, sort);
        fields.sort_by_key(|&field| self.shapes.kind(query.body.registers[field]) == Kind::Counted);
        query.body.conditions.push(Condition::Construct { whole: whole[0], tag, fields });
        whole
    }

    /// Compiles one scalar of an index.
    fn formula(&mut self, query: &Query, index: &Index, scalar: usize) -> Formula {
        let variables: Vec<(core::Var, Registers)> = index
            .free_vars()
            .into_iter()
            .map(|(var, sort)| (var.clone(), query.variable(&Binder { var, sort })))
            .collect();
        let inputs: Registers =
            variables.iter().flat_map(|(_, registers)| registers.clone()).collect();
        let result = self.layouts.kinds(&index.sort)[scalar];
        let function =
            self.function(self.nested_name("formula"), index.span, vec![result], |this| {
                let passed = this.receive_registers(query, &inputs);
                variables
                    .iter()
                    .for_each(|(var, registers)| this.frame.bind(var, scalars(&passed, registers)));
                let value = this.value(&index.to_expr())[scalar];
                this.frame.give(Next::Return, vec![value]);
            });
        let code = self.callbacks.push(Callback::Formula(function, inputs.clone()));
        Formula { code, inputs, after: can_fail(index).then_some(query.body.premises.len() as u32) }
    }

    pub(super) fn register_kinds(&self, query: &Query, registers: &[Register]) -> Vec<Kind> {
        registers.iter().map(|&register| self.shapes.kind(query.body.registers[register])).collect()
    }

    pub(super) fn receive_registers(&mut self, query: &Query, registers: &[Register]) -> Passed {
        let kinds = self.register_kinds(query, registers);
        registers.iter().copied().zip(self.frame.parameters(&kinds)).collect()
    }
}

impl Query {
    /// The registers of a variable, the path's own or given.
    pub fn variable(&self, binder: &Binder) -> Registers {
        self.own
            .get(&binder.var)
            .or_else(|| self.given.get(&Index::var(binder)))
            .cloned()
            .unwrap_or_default()
    }

    /// All that it takes to apply a function along the path.
    pub fn arguments(&self) -> impl Iterator<Item = Register> {
        let premises = self
            .premises
            .iter()
            .flat_map(|(indexes, payload)| indexes.iter().flatten().chain(payload));
        self.own.values().flatten().chain(premises).copied()
    }
}
