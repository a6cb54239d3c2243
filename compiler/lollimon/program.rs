//! A checked LolliMon program: all that the front end hands to the lowering.
//!
//! Formulas are terms, as in λProlog: `pi x\ p x -o q` is `pi` applied to a lambda whose body is
//! `-o` applied to `p x` and `q`. Types are gone, except for those that constants carry, and those
//! are terms too. Terms are as they were written, neither β-normal nor η-long, except that:
//!
//! - `H o- G`, `H :- G`, `H @- G` and `H <= G` are turned round, to `G -o H` and so on;
//! - where `pi` or `sigma` has its argument, that is a lambda;
//! - the head of an application is never an application.
//!
//! A term is a tree within the limits of `syntax::limits`. A list may be very long, so a walk
//! should loop on the last argument or keep its frames small.

use std::ops::Index;

pub use cll_abi::logic::{Builtin, Multiplicity};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};

use crate::source::Span;

/// A declaration. Declaring a name again makes another constant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConstantId(u32);
entity_impl!(ConstantId, "constant");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TermId(u32);
entity_impl!(TermId, "term");

/// A variable that is quantified over one clause or query. Each numbers its own from zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VariableId(u32);
entity_impl!(VariableId, "variable");

/// A de Bruijn index: how many lambdas lie between a use of a name and the lambda that binds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DeBruijn(pub u32);

#[derive(Debug, Default)]
pub struct Program {
    /// The built-in ones come first, in the order of [`Builtin::ALL`].
    pub constants: PrimaryMap<ConstantId, Constant>,
    pub terms: PrimaryMap<TermId, Node>,
    /// In the order in which they take effect, with included files spliced in.
    pub items: Vec<Item>,
}

#[derive(Debug)]
pub struct Constant {
    pub name: String,
    pub role: Role,
    /// The arrows in its declared type. A use may have fewer arguments, or more if the result is
    /// a type variable.
    pub arity: usize,
    /// How many types every use is applied to, before the arguments that `arity` counts. They
    /// unify as any argument does and are not printed. A predicate has none. Other constants
    /// have only those that can make unification fail in this program, so most have none.
    pub type_arguments: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A type or a type constructor. In a term, it is part of a type argument.
    Type,
    /// Its type ends in `o`.
    Predicate,
    Constructor,
}

#[derive(Debug)]
pub struct Node {
    pub term: Term,
    pub span: Span,
}

#[derive(Debug)]
pub enum Term {
    Constant(ConstantId),
    Variable(VariableId),
    Bound(DeBruijn),
    Integer(i64),
    /// Bytes, since `\DDD` can write any.
    String(Box<[u8]>),
    Lambda {
        name: Box<str>,
        body: TermId,
    },
    /// There is at least one argument. The head is a constant, a variable, a bound name or a lambda.
    Apply {
        head: TermId,
        arguments: Box<[TermId]>,
    },
}

/// A term of type `o`, with the variables that are quantified over it.
#[derive(Debug)]
pub struct Formula {
    /// The named ones are in the order of their first appearance in the text.
    pub variables: PrimaryMap<VariableId, Variable>,
    pub term: TermId,
}

#[derive(Debug)]
pub struct Variable {
    /// None for `_` and for a variable in a type argument. A solution does not show those.
    pub name: Option<Box<str>>,
}

#[derive(Debug)]
pub enum Item {
    Clause(Clause),
    Query(Query),
    /// `#fair p`: from here on, the clauses of `p` are tried in random order.
    Fair(ConstantId),

    /// `#load`: every earlier clause is forgotten. No later item mentions an earlier constant,
    /// other than the built-in ones.
    Reset,
}

/// Any formula may be a clause, as any may be assumed: its head need not be an atom or a monad.
#[derive(Debug)]
pub struct Clause {
    pub multiplicity: Multiplicity,
    pub formula: Formula,
    pub span: Span,
}

/// `#query E L A G`, or the goal of `--query`.
#[derive(Debug)]
pub struct Query {
    /// `E`. None for `--query`, which any number of solutions satisfies.
    pub expected: Option<u64>,
    /// `L`. None for no limit. A query whose limit is zero is checked, and is here, but never runs.
    pub limit: Option<u64>,
    /// `A`.
    pub attempts: u64,
    pub goal: Formula,
    pub span: Span,
}

impl From<Builtin> for ConstantId {
    fn from(builtin: Builtin) -> Self {
        Self::new(builtin as usize)
    }
}

impl ConstantId {
    pub fn builtin(self) -> Option<Builtin> {
        Builtin::ALL.get(self.index()).copied()
    }
}

impl Index<TermId> for Program {
    type Output = Term;

    fn index(&self, term: TermId) -> &Term {
        &self.terms[term].term
    }
}

impl Program {
    pub fn span(&self, term: TermId) -> Span {
        self.terms[term].span
    }

    /// The head and arguments of a term. One that is not an application is its own head.
    pub fn spine(&self, term: TermId) -> (&Term, &[TermId]) {
        match &self[term] {
            Term::Apply { head, arguments } => (&self[*head], arguments),
            other => (other, &[]),
        }
    }

    /// The built-in constant at the head of a term, and its arguments.
    pub fn builtin(&self, term: TermId) -> Option<(Builtin, &[TermId])> {
        match self.spine(term) {
            (Term::Constant(constant), arguments) => Some((constant.builtin()?, arguments)),
            _ => None,
        }
    }
}
