//! Infers the types in a clause or query, and makes its terms.
//!
//! Each use of a constant is a fresh instance of its declared type, and a variable has one type
//! throughout (Mycroft and O'Keefe, *A Polymorphic Type System for Prolog*). The expected type is
//! pushed inwards, so that an error is found at the smallest term that has it.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::generality::{Instance, Instances, Position};
use super::mismatch::too_large;
use super::signature::Namespace;
use super::types::{Allowance, Type, TypeId};
use super::{Checked, Checker};
use crate::lollimon::program::{
    Builtin, ConstantId, DeBruijn, Formula, Node, Role, Term, TermId, Variable, VariableId,
};
use crate::lollimon::syntax::Operator;
use crate::lollimon::syntax::ast::{self, Name, TermKind};
use crate::source::{Diagnostic, Span};

/// What is known inside one formula.
#[derive(Default)]
pub struct Scope {
    variables: PrimaryMap<VariableId, Variable>,
    named: FxHashMap<Box<str>, Local<VariableId>>,
    /// For each name, the lambdas that bind it, by how many lambdas are outside each.
    bound: FxHashMap<Box<str>, Vec<Local<u32>>>,
    lambdas: u32,
    /// Terms that stand in for type arguments until those are known.
    type_arguments: Vec<(TermId, TypeId)>,
    type_variables: FxHashMap<TypeId, VariableId>,
    instances: Instances,
}

#[derive(Clone, Copy)]
struct Local<T> {
    id: T,
    own_type: TypeId,
    first: Span,
}

/// What an application applies, or a term that is not an application.
pub struct Head {
    pub term: Term,
    pub own_type: TypeId,
    /// Where it is declared, bound or first used.
    pub origin: Option<Span>,
    /// The types that a constant is used at.
    instance: Vec<TypeId>,
}

impl Head {
    fn new(term: Term, own_type: TypeId, origin: Option<Span>) -> Self {
        Self { term, own_type, origin, instance: Vec::new() }
    }
}

impl Checker {
    pub(super) fn formula(&mut self, written: &ast::Term, position: Position) -> Checked<Formula> {
        self.scope = Scope::default();
        let formula_type = self.types.builtin(Builtin::FormulaType, &[]);
        let term = self.term(written, formula_type)?;
        for (place, argument) in std::mem::take(&mut self.scope.type_arguments) {
            let span = self.program.span(place);
            self.program.terms[place].term = self.reify(argument, span, &mut Allowance::new())?;
        }
        let instances = std::mem::take(&mut self.scope.instances);
        let is_carried = |unknown| self.scope.type_variables.contains_key(&unknown);
        self.meetings.add_formula(
            &self.program,
            &self.types,
            instances,
            (term, position),
            is_carried,
        );
        Ok(Formula { variables: std::mem::take(&mut self.scope.variables), term })
    }

    fn add(&mut self, term: Term, span: Span) -> TermId {
        self.program.terms.push(Node { term, span })
    }

    fn term(&mut self, written: &ast::Term, expected: TypeId) -> Checked<TermId> {
        if let TermKind::Lambda(name, body) = &written.kind {
            let lambda = self.lambda(name, body, expected)?;
            return Ok(self.add(lambda, written.span));
        }
        let (written_head, operands) = written.spine();
        let head = self.head(written_head)?;
        let operand_types = self.operand_types(written, &head, expected)?;
        let constant = if let Term::Constant(constant) = head.term { Some(constant) } else { None };
        let builtin = constant.and_then(ConstantId::builtin);
        let is_quantifier = matches!(builtin, Some(Builtin::Pi | Builtin::Sigma));
        let mut arguments = constant.map_or(Vec::new(), |constant| {
            self.type_arguments(constant, &head.instance, written_head.span)
        });
        for (operand, operand_type) in operands.iter().zip(operand_types) {
            arguments.push(match operand.kind {
                TermKind::Lambda(..) => self.term(operand, operand_type)?,
                _ if is_quantifier => self.expanded(operand, operand_type)?,
                _ => self.term(operand, operand_type)?,
            });
        }
        if matches!(written_head.kind, TermKind::Operator(operator) if operator.is_backward()) {
            arguments.reverse();
        }
        let term = self.applied(head.term, written_head.span, arguments);
        let term = self.add(term, written.span);
        if let Some(predicate) = constant
            && self.program.constants[predicate].role == Role::Predicate
            && !head.instance.is_empty()
        {
            self.scope.instances.insert(term, Instance { predicate, types: head.instance });
        }
        Ok(term)
    }

    /// Places for the types that a constant carries, which are filled in once they are known.
    fn type_arguments(
        &mut self,
        constant: ConstantId,
        instance: &[TypeId],
        span: Span,
    ) -> Vec<TermId> {
        let place = |&number: &usize| {
            let place = self.program.terms.push(Node { term: Term::Integer(0), span });
            self.scope.type_arguments.push((place, instance[number]));
            place
        };
        self.signature.declarations[constant].carried.iter().map(place).collect()
    }

    fn applied(&mut self, head: Term, span: Span, arguments: Vec<TermId>) -> Term {
        if arguments.is_empty() {
            return head;
        }
        Term::Apply { head: self.add(head, span), arguments: arguments.into() }
    }

    /// The types that the operands of `written` must have, for it to have the type `expected`.
    fn operand_types(
        &mut self,
        written: &ast::Term,
        head: &Head,
        expected: TypeId,
    ) -> Checked<Vec<TypeId>> {
        let (mut operand_types, mut result) = (Vec::new(), head.own_type);
        for taken in 0..written.spine().1.len() {
            let Some((from, to)) = self.types.split(result) else {
                return Err(self.too_many_arguments(written, head, taken).into());
            };
            operand_types.push(from);
            result = to;
        }
        match self.types.unify(result, expected) {
            Ok(()) => Ok(operand_types),
            Err(clash) => Err(self.mismatch(written, head, clash, result, expected).into()),
        }
    }

    fn lambda(&mut self, name: &Name, body: &ast::Term, expected: TypeId) -> Checked<Term> {
        let Some((from, to)) = self.types.split(expected) else {
            return Err(self.unexpected_lambda(name.span.to(body.span), expected).into());
        };
        let binder = Local { id: self.scope.lambdas, own_type: from, first: name.span };
        self.scope.bound.entry(name.text.clone()).or_default().push(binder);
        self.scope.lambdas += 1;
        let body = self.term(body, to)?;
        self.scope.lambdas -= 1;
        self.scope.bound.get_mut(&name.text).and_then(Vec::pop);
        Ok(Term::Lambda { name: name.text.clone(), body })
    }

    /// `x\ M x`, for a function `M`.
    fn expanded(&mut self, function: &ast::Term, expected: TypeId) -> Checked<TermId> {
        self.scope.lambdas += 1;
        let inner = self.term(function, expected)?;
        self.scope.lambdas -= 1;
        let bound = self.add(Term::Bound(DeBruijn(0)), function.span);
        let body = match &self.program[inner] {
            Term::Apply { head, arguments } => {
                Term::Apply { head: *head, arguments: [arguments, &[bound][..]].concat().into() }
            }
            _ => Term::Apply { head: inner, arguments: [bound].into() },
        };
        let body = self.add(body, function.span);
        Ok(self.add(Term::Lambda { name: "x".into(), body }, function.span))
    }

    fn head(&mut self, written: &ast::Term) -> Checked<Head> {
        match &written.kind {
            TermKind::Name(name) => self.name(name),
            TermKind::String(bytes) => {
                Ok(self.literal(Term::String(bytes.clone()), Builtin::StringType))
            }
            TermKind::Operator(Operator::ARROW) => {
                let error = Diagnostic::error(written.span, "`->` makes a type, not a term");
                Err(error.help("the implications are `-o`, `-@` and `=>`").into())
            }
            TermKind::Operator(operator) => {
                let declared = self.find(Namespace::Terms, operator.meaning.name());
                Ok(self.constant(declared.unwrap_or(Ok(operator.meaning.into()))?))
            }
            TermKind::Lambda(name, body) => {
                let own_type = self.types.unknown();
                Ok(Head::new(self.lambda(name, body, own_type)?, own_type, None))
            }
            TermKind::Apply(..) => unreachable!("the parser merges an application in a head"),
        }
    }

    fn name(&mut self, name: &Name) -> Checked<Head> {
        if let Some(binder) = self.scope.bound.get(&name.text).and_then(|binders| binders.last()) {
            let index = DeBruijn(self.scope.lambdas - 1 - binder.id);
            return Ok(Head::new(Term::Bound(index), binder.own_type, Some(binder.first)));
        }
        if self.find(Namespace::Terms, &name.text).is_none() {
            if name.is_variable() || name.text.starts_with('_') {
                return Ok(self.variable(name));
            }
            if let Some(value) = super::integer::read(name) {
                return Ok(self.literal(Term::Integer(value?), Builtin::IntType));
            }
        }
        let constant = self.look_up(Namespace::Terms, name)?;
        Ok(self.constant(constant))
    }

    fn literal(&mut self, term: Term, own_type: Builtin) -> Head {
        Head::new(term, self.types.builtin(own_type, &[]), None)
    }

    fn variable(&mut self, name: &Name) -> Head {
        let local = self.scope.named.get(&name.text).copied().unwrap_or_else(|| {
            let shown = (&*name.text != "_").then(|| name.text.clone());
            let id = self.scope.variables.push(Variable { name: shown.clone() });
            let local = Local { id, own_type: self.types.unknown(), first: name.span };
            self.scope.named.extend(shown.map(|text| (text, local)));
            local
        });
        Head::new(Term::Variable(local.id), local.own_type, Some(local.first))
    }

    fn constant(&mut self, constant: ConstantId) -> Head {
        let declaration = &self.signature.declarations[constant];
        let Some(scheme) = declaration.scheme else { unreachable!("a type is not a term's name") };
        let unknowns: Vec<TypeId> = (0..scheme.parameters).map(|_| self.types.unknown()).collect();
        Head {
            term: Term::Constant(constant),
            own_type: self.types.instance(scheme.body, &unknowns),
            origin: declaration.span,
            instance: unknowns,
        }
    }

    /// A type as a term. What inference left unknown is found by unification, at run time.
    fn reify(&mut self, id: TypeId, span: Span, allowance: &mut Allowance) -> Checked<Term> {
        allowance.spend().map_err(|_| too_large(span))?;
        let Type::Apply(constructor, parts) = self.types.get(id).clone() else {
            let Scope { type_variables, variables, .. } = &mut self.scope;
            let variable = type_variables.entry(self.types.root(id));
            return Ok(Term::Variable(
                *variable.or_insert_with(|| variables.push(Variable { name: None })),
            ));
        };
        let mut arguments = Vec::new();
        for part in parts {
            let argument = self.reify(part, span, allowance)?;
            arguments.push(self.add(argument, span));
        }
        Ok(self.applied(Term::Constant(constructor), span, arguments))
    }
}
