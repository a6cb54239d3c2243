//! Which procedures are functions in disguise.

use rustc_hash::FxHashSet;

use super::library::{made, tuple_pattern, used};
use super::net::Node;
use crate::check::Checker;
use crate::core::{
    Binder, Class, Definition, Expr, ExprKind, Form, Param, Part, Pattern, PatternKind, Program,
    Ty, TyKind, Var,
};
use crate::resolve::{AtomId, TypeId};
use crate::source::Span;

/// The shape of an argument that has only inputs and outputs.
pub enum Modes {
    Input,
    Output,
    Pair(Box<[Modes; 2]>),
}

/// Whether a value of some type can hold an acceptor, and so be a dialogue that is half done.
pub enum Holding {
    Acceptors,
    /// Only what these type variables do.
    Variables(Vec<Ty>),
}

/// The acceptors that a search of a type is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sought {
    /// Those that the type shows, and so a procedure can serve.
    Shown,
    /// Those that goals wait behind. A function may have captured one, and a `!` value cannot.
    Waiting,
    /// Those, and any `proc` that may still add to a gathered list.
    Feeding,
}

struct Search<'p> {
    program: &'p Program,
    sought: Sought,
    types: FxHashSet<TypeId>,
    atoms: FxHashSet<AtomId>,
    /// The variables of declarations and of `mu`, which stand for types that are searched anyway.
    bound: Vec<Param>,
    variables: Vec<Ty>,
}

impl Search<'_> {
    fn finds_acceptor(&mut self, ty: &Ty) -> bool {
        let (program, ty) = (self.program, self.program.expand(ty));
        let mut parts: Vec<&Ty> = Vec::new();
        match ty.kind() {
            // A computation can `call` goals that use one.
            TyKind::Dual(_) | TyKind::With(..) | TyKind::Monad(_) => return true,
            TyKind::Arrow(_) if self.sought != Sought::Shown => return true,
            TyKind::Bang(_) if self.sought == Sought::Waiting => return false,
            TyKind::Param(param) if self.bound.contains(param) => {}
            TyKind::Param(_) | TyKind::Unknown(..) => self.variables.push(ty.clone()),
            TyKind::Mu(param, _) => self.bound.push(param.clone()),
            TyKind::Named(named) if self.types.insert(named.id) => {
                let info = &program.types[named.id];
                self.bound.extend_from_slice(&info.heading.params);
                if let Definition::Recursive(body) = &info.definition {
                    parts.push(body);
                }
                let constructors = program.constructors_of(named.id).iter();
                parts.extend(constructors.flat_map(|&id| &program.constructors[id].payload));
            }
            TyKind::Atom(atom) if self.atoms.insert(atom.id) => {
                self.bound.extend_from_slice(&program.atoms[atom.id].heading.params);
                parts.extend(&program.atoms[atom.id].payload);
            }
            _ => {}
        }
        ty.kind().each_part(&mut |part| {
            if let Part::Type(part) = part {
                parts.push(part);
            }
        });
        let variables = self.variables.len();
        let found = parts.into_iter().any(|part| self.finds_acceptor(part));
        // What can be copied holds nothing linear, whatever its variables stand for.
        if matches!(ty.kind(), TyKind::Bang(_)) && self.sought == Sought::Shown {
            self.variables.truncate(variables);
        }
        found
    }
}

impl Checker<'_> {
    pub(super) fn holding(&mut self, ty: &Ty, sought: Sought) -> Holding {
        let ty = self.zonk(ty);
        let mut search = Search {
            program: &self.program,
            sought,
            types: FxHashSet::default(),
            atoms: FxHashSet::default(),
            bound: Vec::new(),
            variables: Vec::new(),
        };
        if search.finds_acceptor(&ty) {
            return Holding::Acceptors;
        }
        let mut variables = search.variables;
        variables.retain(|variable| !self.is_plain(variable));
        Holding::Variables(variables)
    }

    /// Whether a value of this type is certain to hold no acceptor.
    pub(super) fn is_finished(&mut self, ty: &Ty, sought: Sought) -> bool {
        matches!(self.holding(ty, sought), Holding::Variables(variables) if variables.is_empty())
    }

    /// The same, if need be by asking that the type's variables be plain.
    pub(super) fn can_be_finished(&mut self, ty: &Ty, sought: Sought) -> bool {
        matches!(self.holding(ty, sought), Holding::Variables(variables)
            if variables.iter().all(|variable| self.constrain(variable, Class::Plain).is_ok()))
    }

    pub(super) fn is_variable(&mut self, ty: &Ty) -> bool {
        matches!(self.head(ty).kind(), TyKind::Unknown(..) | TyKind::Param(_))
    }

    /// `None` if an input or an output can hold an acceptor. A type variable does not count: the
    /// procedure can only pass its values along, as a function would.
    pub(super) fn modes(&mut self, accepts: &Ty) -> Option<Modes> {
        let mut is_data =
            |ty: &Ty| matches!(self.holding(ty, Sought::Shown), Holding::Variables(_));
        if is_data(accepts) {
            return Some(Modes::Input);
        }
        if is_data(&accepts.dual()) {
            return Some(Modes::Output);
        }
        let TyKind::Pair(left, right, _) = self.head(accepts).kind().clone() else { return None };
        Some(Modes::Pair(Box::new([self.modes(&left)?, self.modes(&right)?])))
    }

    /// The parameter and the result of the function that a procedure is.
    pub(super) fn sides(&mut self, modes: &Modes, accepts: &Ty) -> (Ty, Ty) {
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        let mut waiting = vec![(modes, accepts.clone())];
        while let Some((modes, ty)) = waiting.pop() {
            match modes {
                Modes::Input => inputs.push(ty),
                Modes::Output => outputs.push(ty.dual()),
                Modes::Pair(both) => waiting.extend(both.iter().zip(self.both_sides(&ty)).rev()),
            }
        }
        (Ty::tuple(inputs.into_iter()), Ty::tuple(outputs.into_iter()))
    }

    fn both_sides(&mut self, pair: &Ty) -> [Ty; 2] {
        match self.head(pair).kind() {
            TyKind::Pair(left, right, _) => [left.clone(), right.clone()],
            _ => [Ty::error(), Ty::error()],
        }
    }

    fn halves_of(&mut self, pair: &Ty, span: Span) -> [Binder; 2] {
        self.both_sides(pair).map(|ty| made("part", ty, span))
    }

    /// The inputs of a goal, and a pattern for its outputs, which go on to its acceptors.
    pub(super) fn split_argument(&mut self, modes: &Modes, argument: Expr) -> (Expr, Pattern) {
        let (mut inputs, mut outputs, span) = (Vec::new(), Vec::new(), argument.span);
        let mut waiting = vec![(modes, argument)];
        while let Some((modes, term)) = waiting.pop() {
            match (modes, term) {
                (Modes::Input, term) => inputs.push(term),
                (Modes::Output, acceptor) => {
                    let output = made("output", acceptor.ty.dual(), acceptor.span);
                    outputs.push(Pattern::bind(&output.var, output.sort.clone()));
                    self.add(Node::connect(used(&output), acceptor));
                }
                (Modes::Pair(both), Expr { kind: ExprKind::Form(Form::Pair, parts), .. }) => {
                    waiting.extend(both.iter().zip(parts).rev());
                }
                (Modes::Pair(both), whole) => {
                    let parts = self.halves_of(&whole.ty, whole.span);
                    waiting.extend(both.iter().zip(parts.iter().map(used)).rev());
                    let parts = parts.map(|part| Pattern::bind(&part.var, part.sort));
                    self.add(Node::compute(tuple_pattern(parts.into(), whole.span), whole));
                }
            }
        }
        (Expr::tuple(inputs, span), tuple_pattern(outputs, span))
    }

    /// The inputs of a head, and the variables that its acceptors are to write.
    pub(super) fn split_head(&mut self, modes: &Modes, head: Pattern) -> (Pattern, Vec<Var>) {
        let (mut inputs, mut outputs, whole) = (Vec::new(), Vec::new(), head.span);
        let mut waiting = vec![(modes, head)];
        while let Some((modes, Pattern { kind, ty, span })) = waiting.pop() {
            match (modes, kind) {
                (Modes::Input, kind) => inputs.push(Pattern { kind, ty, span }),
                (Modes::Output, kind) => {
                    let var =
                        if let PatternKind::Bind(var) = kind { var } else { Var::new("_", span) };
                    let output = made("output", ty.dual(), span);
                    let pattern = Pattern::bind(&output.var, output.sort);
                    self.place.net.head_parts.insert(var.clone());
                    self.add(Node::accept(Binder { var, sort: ty }, pattern));
                    outputs.push(output.var);
                }
                (Modes::Pair(both), PatternKind::Form(Form::Pair, parts)) => {
                    waiting.extend(both.iter().zip(parts).rev());
                }
                (Modes::Pair(both), kind) => {
                    let parts = self.halves_of(&ty, span);
                    self.place.net.head_parts.extend(parts.iter().map(|part| part.var.clone()));
                    let pair = Expr::tuple(parts.iter().map(used).collect(), span);
                    self.add(Node::compute(Pattern { kind, ty, span }, pair));
                    let parts = parts.map(|part| Pattern::bind(&part.var, part.sort));
                    waiting.extend(both.iter().zip(parts).rev());
                }
            }
        }
        (tuple_pattern(inputs, whole), outputs)
    }
}
