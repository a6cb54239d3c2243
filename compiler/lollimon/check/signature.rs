//! What each name means. Types and terms have separate names.

use cranelift_entity::PrimaryMap;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::generality::Carried;
use super::types::{Allowance, Scheme, Type, TypeId, Types};
use super::{Checked, Checker, Fault, count};
use crate::lollimon::program::{Builtin, Constant, ConstantId, Role};
use crate::lollimon::syntax::ast::{Name, Term, TermKind};
use crate::resolve::nearest;
use crate::source::{Diagnostic, Span};

#[derive(Default)]
pub struct Signature {
    /// None for a name whose absence or faulty declaration has been reported.
    names: FxHashMap<(Namespace, Box<str>), Option<ConstantId>>,
    pub declarations: PrimaryMap<ConstantId, Declaration>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Namespace {
    Types,
    Terms,
}

pub struct Declaration {
    /// None for a type.
    pub scheme: Option<Scheme>,
    /// The parameters of the scheme that each use carries.
    pub carried: Vec<usize>,
    /// None for a built-in.
    pub span: Option<Span>,
}

enum Classifier {
    /// `type`, after this many `type ->`.
    Kind(usize),
    Type(Scheme),
}

impl Classifier {
    fn namespace(&self) -> Namespace {
        match self {
            Self::Kind(_) => Namespace::Types,
            Self::Type(_) => Namespace::Terms,
        }
    }

    fn of_builtin(builtin: Builtin, types: &mut Types) -> Self {
        use Builtin::*;
        let (o, int) = (types.builtin(FormulaType, &[]), types.builtin(IntType, &[]));
        let any = types.add(Type::Parameter(0));
        let (list, property) = (types.builtin(ListType, &[any]), types.function(any, o));
        let (parameters, arguments, result): (_, &[TypeId], _) = match builtin {
            FormulaType | IntType | StringType => return Self::Kind(0),
            ListType => return Self::Kind(1),
            FunctionType => return Self::Kind(2),
            Nil => (1, &[], list),
            Cons => (1, &[any, list], list),
            Add | Subtract | Multiply => (0, &[int, int], int),
            Top | One | Zero | Newline | WriteContext | WriteLinearContext => (0, &[], o),
            Bang | Affine | Monad | Once => (0, &[o], o),
            Tensor | With | Plus | LinearImplies | AffineImplies | Implies => (0, &[o, o], o),
            Pi | Sigma => (1, &[property], o),
            Equal => (1, &[any, any], o),
            Is | Greater => (0, &[int, int], o),
            Write | WritePredicate => (1, &[any], o),
        };
        let body = arguments.iter().rfold(result, |to, &from| types.function(from, to));
        Self::Type(Scheme { parameters, body })
    }
}

fn is_the_word_type(term: &Term) -> bool {
    matches!(&term.kind, TermKind::Name(name) if &*name.text == "type")
}

impl Checker {
    pub(super) fn declare_builtins(&mut self) {
        for &builtin in Builtin::ALL {
            let classifier = Classifier::of_builtin(builtin, &mut self.types);
            self.add_constant(builtin.name(), &classifier, None);
        }
        self.forget_declarations();
    }

    pub(super) fn forget_declarations(&mut self) {
        let entry = |&builtin: &Builtin| {
            let namespace = match self.program.constants[builtin.into()].role {
                Role::Type => Namespace::Types,
                _ => Namespace::Terms,
            };
            ((namespace, builtin.name().into()), Some(builtin.into()))
        };
        self.signature.names = Builtin::ALL.iter().map(entry).collect();
    }

    pub(super) fn declare(&mut self, name: &Name, written: &Term) -> Checked<()> {
        if name.is_variable() {
            let message = format!("`{}` starts with a capital, so it is a variable", name.text);
            let help = "a declared name starts with a small letter, a digit, `_`, `'` or `^`";
            return Err(Diagnostic::error(name.span, message).help(help).into());
        }
        let mut parts = Vec::new();
        let mut result = written;
        while let Some((from, to)) = result.as_arrow() {
            parts.push(from);
            result = to;
        }
        let (namespace, classifier) = match is_the_word_type(result.spine().0) {
            true => (Namespace::Types, self.kind(&parts, result)),
            false => (Namespace::Terms, self.scheme(written)),
        };
        let constant = classifier.as_ref().ok().map(|classifier| {
            self.repeated(name, classifier)
                .unwrap_or_else(|| self.add_constant(&name.text, classifier, Some(name.span)))
        });
        self.signature.names.insert((namespace, name.text.clone()), constant);
        classifier.map(drop)
    }

    /// The constant that this name already has, if the declaration says nothing new about it. So a
    /// file may be included twice, and a `list` and `nil` declared as usual still go with `::`.
    fn repeated(&self, name: &Name, classifier: &Classifier) -> Option<ConstantId> {
        let old = self.find(classifier.namespace(), &name.text)?.ok()?;
        let constant = &self.program.constants[old];
        let is_same = match (classifier, self.signature.declarations[old].scheme) {
            // A built-in predicate is declared again to give it clauses.
            _ if old.builtin().is_some() && constant.role == Role::Predicate => false,
            (Classifier::Type(new), Some(old)) => self.types.are_equal(new.body, old.body),
            (Classifier::Kind(arity), None) => constant.arity == *arity,
            _ => false,
        };
        is_same.then_some(old)
    }

    fn add_constant(&mut self, name: &str, is: &Classifier, span: Option<Span>) -> ConstantId {
        let (role, arity, scheme, carried) = match *is {
            Classifier::Kind(arity) => (Role::Type, arity, None, Vec::new()),
            Classifier::Type(scheme) => match self.types.arity_and_result(scheme.body) {
                (arity, result) if self.types.is(result, Builtin::FormulaType) => {
                    (Role::Predicate, arity, Some(scheme), Vec::new())
                }
                (arity, result) => {
                    (Role::Constructor, arity, Some(scheme), self.carried(scheme, result))
                }
            },
        };
        let type_arguments = carried.len();
        self.signature.declarations.push(Declaration { scheme, carried, span });
        self.program.constants.push(Constant { name: name.to_owned(), role, arity, type_arguments })
    }

    fn carried(&self, scheme: Scheme, result: TypeId) -> Vec<usize> {
        let mut is_determined = vec![false; scheme.parameters];
        // A result that may be a function can be applied further, to terms of any type.
        let is_final = matches!(self.types.get(result), Type::Apply(..));
        if self.carried == Carried::Undetermined && is_final {
            self.types.each_parameter(result, &mut |number| is_determined[number] = true);
        }
        (0..scheme.parameters).filter(|&number| !is_determined[number]).collect()
    }

    fn kind(&self, parameters: &[&Term], result: &Term) -> Checked<Classifier> {
        if let Some(other) = parameters.iter().find(|part| !is_the_word_type(part)) {
            let error = Diagnostic::error(other.span, "a type can depend only on types");
            return Err(error.help("a type constructor is declared as `t : type -> type.`").into());
        }
        match result.spine().1 {
            [] => Ok(Classifier::Kind(parameters.len())),
            [extra, ..] => Err(self.surplus(extra, "`type` takes no arguments".to_owned()).into()),
        }
    }

    fn scheme(&mut self, written: &Term) -> Checked<Classifier> {
        let mut parameters = IndexSet::new();
        let body = self.written_type(written, &mut parameters, &mut Allowance::new())?;
        Ok(Classifier::Type(Scheme { parameters: parameters.len(), body }))
    }

    fn written_type<'t>(
        &mut self,
        written: &'t Term,
        parameters: &mut IndexSet<&'t str>,
        allowance: &mut Allowance,
    ) -> Checked<TypeId> {
        allowance.spend().map_err(|_| super::mismatch::too_large(written.span))?;
        let (head, arguments) = written.spine();
        let constructor = match &head.kind {
            TermKind::Name(name) if name.is_variable() => {
                if let [extra, ..] = arguments {
                    let message = format!("the type variable `{}` takes no arguments", name.text);
                    return Err(self.surplus(extra, message).into());
                }
                let (number, _) = parameters.insert_full(&name.text);
                return Ok(self.types.add(Type::Parameter(number)));
            }
            TermKind::Name(name) => self.look_up(Namespace::Types, name)?,
            TermKind::Operator(operator) if operator.meaning == Builtin::FunctionType => {
                operator.meaning.into()
            }
            _ => {
                let help = "a type is a name, a constructor applied to types, or `A -> B`";
                return Err(Diagnostic::error(head.span, "expected a type").help(help).into());
            }
        };
        let Constant { name, arity, .. } = &self.program.constants[constructor];
        if arguments.len() != *arity {
            let (wanted, given) = (count(*arity, "argument"), arguments.len());
            let message = format!("the type `{name}` takes {wanted}, but is given {given}");
            return Err(Fault::from(match arguments.get(*arity) {
                Some(extra) => self.surplus(extra, message),
                None => Diagnostic::error(written.span, message),
            }));
        }
        let parts = arguments.iter().map(|part| self.written_type(part, parameters, allowance));
        let parts = parts.collect::<Checked<_>>()?;
        Ok(self.types.add(Type::Apply(constructor, parts)))
    }

    pub(super) fn find(&self, namespace: Namespace, name: &str) -> Option<Checked<ConstantId>> {
        Some(self.signature.names.get(&(namespace, name.into()))?.ok_or(Fault::Reported))
    }

    /// A name that is not declared is reported only once.
    pub(super) fn look_up(&mut self, namespace: Namespace, name: &Name) -> Checked<ConstantId> {
        self.find(namespace, &name.text).unwrap_or_else(|| {
            let error = self.undeclared(namespace, name);
            if !self.is_skipped {
                self.signature.names.insert((namespace, name.text.clone()), None);
            }
            Err(error.into())
        })
    }

    fn undeclared(&self, namespace: Namespace, Name { text, span }: &Name) -> Diagnostic {
        let (message, other, other_use) = match namespace {
            Namespace::Types => (
                format!("the type `{text}` is not declared"),
                Namespace::Terms,
                "a constant, not a type",
            ),
            Namespace::Terms => {
                (format!("`{text}` is not declared"), Namespace::Types, "a type, not a constant")
            }
        };
        let peers = (self.signature.names.iter())
            .filter(|((space, _), constant)| *space == namespace && constant.is_some())
            .map(|((_, peer), _)| &**peer);
        let help = match (nearest(text, peers), namespace) {
            _ if matches!(self.find(other, text), Some(Ok(_))) => {
                format!("`{text}` is {other_use}")
            }
            (_, Namespace::Types) if &**text == "type" => {
                "`type` is only for declaring types; for any type, write a variable such as `A`"
                    .to_owned()
            }
            (Some(meant), _) => format!("did you mean `{meant}`?"),
            (None, Namespace::Types) => format!("declare it before this, as `{text} : type.`"),
            (None, Namespace::Terms) => format!("declare it before this, as `{text} : TYPE.`"),
        };
        Diagnostic::error(*span, message).help(help)
    }
}
