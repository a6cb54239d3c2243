//! The syntax tree. Names are not resolved, and sugar is not expanded.
//!
//! What could not be parsed is an `Error` node, about which later stages stay silent.

use std::rc::Rc;

use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

/// `name` or `Module.name`.
#[derive(Clone, Debug)]
pub struct Path {
    pub module: Option<Name>,
    pub name: Name,
}

impl Path {
    pub fn span(&self) -> Span {
        self.module.as_ref().map_or(self.name.span, |module| module.span.to(self.name.span))
    }
}

#[derive(Clone, Debug, Default)]
pub struct File {
    pub declarations: Vec<Declaration>,
    /// Every comment, in order.
    #[cfg_attr(not(test), expect(dead_code, reason = "kept for a formatter to stand on"))]
    pub comments: Vec<Span>,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub kind: DeclarationKind,
    pub visibility: Visibility,
    /// The `///` lines before it, without their slashes.
    pub documentation: Vec<String>,
    pub foreign: Option<Foreign>,
    pub span: Span,
}

/// Marks a function that crosses to C.
#[derive(Clone, Debug)]
pub enum Foreign {
    /// On a `Fun`.
    Export,
    /// On a `Primitive`, with its name in C.
    Extern(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Private,
    Public,
    /// `pub opaque`.
    Opaque,
}

#[derive(Clone, Debug)]
pub enum DeclarationKind {
    Import(Name),
    Type(TypeDeclaration),
    Atom {
        name: Name,
        indexes: Vec<Type>,
        payload: Option<Type>,
    },
    Val {
        name: Name,
        annotation: Option<Type>,
        body: Expr,
    },
    Fun(Function),
    Proc(Function),
    Procedure {
        name: Name,
        accepts: Type,
        clauses: Vec<HornClause>,
    },
    /// `primitive fun name (x : A) … : B`, which only the standard library may write, or an
    /// `extern fun`.
    Primitive {
        name: Name,
        params: Vec<Pattern>,
        result: Type,
    },
    Test {
        title: String,
        body: Expr,
    },
}

/// `type name[k : chan] 'a = …`; the two kinds of parameter may come in either order.
#[derive(Clone, Debug)]
pub struct TypeDeclaration {
    pub name: Name,
    pub indexes: Vec<Binder>,
    pub params: Vec<Name>,
    pub definition: TypeDefinition,
}

#[derive(Clone, Debug)]
pub enum TypeDefinition {
    Alias(Type),
    Recursive(Type),
    Data(Vec<Constructor>),
    /// `primitive type name 'a`, which only the standard library may write.
    Primitive,
}

#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: Name,
    pub payload: Option<Type>,
}

/// `k` or `k : chan`.
#[derive(Clone, Debug)]
pub struct Binder {
    pub name: Name,
    pub sort: Option<Type>,
}

/// A `fun` or `proc`. It has at least one clause; the parser does not compare their parameters.
#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub params: Vec<Param>,
    pub guard: Option<Expr>,
    pub result: Option<Type>,
    pub body: Expr,
    pub span: Span,
}

/// `head when guard <- goal, goal`. The head is a pattern, but may have terms inside it, so it is
/// kept as an expression.
#[derive(Clone, Debug)]
pub struct HornClause {
    pub head: Expr,
    pub guard: Option<Expr>,
    pub goals: Vec<Command>,
}

/// A goal of a procedure's clause, or of `call`.
#[derive(Clone, Debug)]
pub enum Command {
    /// The procedure and its argument.
    Call(Expr, Expr),
    /// `t <=> u`.
    Connect(Expr, Expr),
    /// The whole `fail "why"`.
    Fail(Expr),
}

/// `f[a, b] x` has three.
#[derive(Clone, Debug)]
pub enum Param {
    Index(Binder),
    Value(Pattern),
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TypeKind {
    /// `'a`; the name keeps its quote.
    Variable(Name),
    /// `int`, `list 'a`, `feed[k] int`.
    Named {
        path: Path,
        indexes: Vec<Expr>,
        args: Vec<Type>,
    },
    /// `Data[k] of int`. The payload binds as an application does.
    Atom {
        path: Path,
        indexes: Vec<Expr>,
        payload: Option<Box<Type>>,
    },
    Unit,
    /// Two or more parts.
    Tuple(Vec<Type>),
    Sum(Box<Type>, Box<Type>),
    With(Box<Type>, Box<Type>),
    Arrow {
        linear: bool,
        param: Box<Type>,
        result: Box<Type>,
    },
    Bang(Box<Type>),
    /// `~A`. The parser writes `A || B` as `~(~A * ~B)`, `?A` as `~!~A` and `proc A` as `!~A`.
    Dual(Box<Type>),
    Monad(Box<Type>),
    /// `forall i : int, j : int. A` is two of these.
    Quantified {
        quantifier: Quantifier,
        binder: Box<Binder>,
        body: Box<Type>,
    },
    Mu(Name, Box<Type>),
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantifier {
    Forall,
    Exists,
    Some,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Int(i64),
    Real(f64),
    Bool(bool),
    String(Rc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Left,
    Right,
}

#[derive(Clone, Debug)]
pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum PatternKind {
    Wildcard,
    Variable(Name),
    /// `^p`.
    Linear(Box<Pattern>),
    Literal(Literal),
    Unit,
    /// Two or more parts.
    Tuple(Vec<Pattern>),
    List(Vec<Pattern>),
    Cons(Box<Pattern>, Box<Pattern>),
    /// A datatype's constructor, or an atom.
    Constructor {
        path: Path,
        indexes: Vec<Expr>,
        payload: Option<Box<Pattern>>,
    },
    Inject(Side, Box<Pattern>),
    Bang(Box<Pattern>),
    Fold(Box<Pattern>),
    /// `pack[?i, _] p`.
    Pack(Vec<Expr>, Box<Pattern>),
    Annotated(Box<Pattern>, Type),
    Error,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    /// A string with `${…}` in it: its literal pieces and its expressions, in order.
    Interpolation(Vec<Expr>),
    Variable(Path),
    /// A datatype's constructor or an atom, before any indexes or payload.
    Constructor(Path),
    Unit,
    /// Two or more parts.
    Tuple(Vec<Expr>),
    List(Vec<Expr>),
    /// `f a`, and `a |> f`.
    Apply(Box<Expr>, Box<Expr>),
    /// `f[a, b]`.
    Index(Box<Expr>, Vec<Expr>),
    Fn(Vec<Param>, Box<Expr>),
    Binary {
        operator: Operator,
        operator_span: Span,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// Prefix `-`, on anything but a number, which is a negative literal.
    Negate(Box<Expr>),
    Not(Box<Expr>),
    With(Box<Expr>, Box<Expr>),
    Project(Side, Box<Expr>),
    Inject(Side, Box<Expr>),
    Bang(Box<Expr>),
    Fold(Box<Expr>),
    Pack(Vec<Expr>, Box<Expr>),
    Rec(Name, Option<Type>, Box<Expr>),
    Annotated(Box<Expr>, Type),
    Fail(Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Case(Box<Expr>, Vec<Arm>),
    Let(Box<Pattern>, Box<Expr>, Box<Expr>),
    /// `let fun f x = … fun g y = … in …`: the functions may call one another.
    LetFun(Vec<Function>, Box<Expr>),

    Block(Box<Expr>),
    /// `let {p} = N in E`.
    Bind(Box<Pattern>, Box<Expr>, Box<Expr>),
    /// `N; E`.
    Sequence(Box<Expr>, Box<Expr>),
    Priv(Vec<Binder>, Box<Expr>),
    Link(Box<Expr>, Box<Goal>),

    /// `on …` has one receiver, and `select … end` one or more.
    Select(Vec<Receiver>),
    Rules(Vec<Receiver>, Option<Box<Expr>>),
    For(Box<Pattern>, Box<Expr>, Box<Expr>),
    /// `use p = f a in E`, and without the pattern.
    Use(Option<Box<Pattern>>, Box<Expr>, Box<Expr>),

    /// `call goal, goal in E`.
    Call(Vec<Command>, Box<Expr>),
    /// `proc | … | … end`, a procedure with no name.
    Procedure(Vec<HornClause>),
    /// `~t`.
    Dual(Box<Expr>),
    /// `t || u`.
    Par(Box<Expr>, Box<Expr>),
    /// `?t`, where `t` does not start with a name in lower case.
    Answer(Box<Expr>),

    /// `?x`, which binds inside index brackets, and in a goal is an answer.
    Binding(Name),
    /// `_`, likewise.
    Wildcard,
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
    Cons,
    Append,
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Receiver {
    pub premises: Vec<Premise>,
    pub guard: Option<Expr>,
    pub body: Expr,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Premise {
    pub usage: Usage,
    /// An atom, or `(x : int)` for another atomic type.
    pub pattern: Pattern,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Consume,
    Keep,
    /// `!P`.
    Persistent,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a program has few goals")]
pub enum Goal {
    /// `1`, `A`, `!A` or `P[k, _]`. A bracketed `(A * B)` may be here as a tuple type.
    One(Type),
    /// `[e | P[?x] payload]`; the premise may have a `!`.
    All { element: Expr, premise: Premise, span: Span },
    /// Two or more parts.
    Both(Vec<Goal>),
}
