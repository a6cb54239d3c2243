//! Terms and patterns. One tree serves for the report's terms, monadic terms and expressions.

use std::rc::Rc;

use super::{
    AtomId, Base, Binder, ConstructorId, GlobalId, Grouping, Index, Param, Quantifier, Side, Ty,
    TyKind, Var,
};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Ty,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// With its type arguments.
    Var(Var, Vec<Ty>),
    Form(Form, Vec<Expr>),
    /// `λx`, `λ̂x` or `Λi`, as the type says.
    Lambda(Var, Box<Expr>),
    /// The pattern cannot fail. With a value of the form `Run`, this is `let {p} = N in E`.
    Let(Box<Pattern>, Box<Expr>, Box<Expr>),
    Match(Vec<Expr>, Vec<Arm>),
    Define(Rc<Definitions>, Box<Expr>),
    Priv(Var, Box<Expr>),
    Link(Box<Expr>, Vec<Goal>),
    Error,
}

/// The terms that bind no variable. Patterns and indexes are built from some of them too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Literal(Literal),
    /// With its type arguments.
    Global(GlobalId, Vec<Ty>),
    Operator(Operator),
    Unit,
    Pair,
    Inject(Side),
    /// Has the payload, if there is one.
    Construct(ConstructorId),
    /// A list literal, flat so that its length costs no depth.
    List,
    /// Has the indexes, and then the payload if there is one.
    Atom(AtomId),
    Bang(Promotion),
    Fold,
    /// Has the witness and the contents, for `exists` and `some` alike.
    Pack(Witness),
    /// Lazy in both sides.
    With,
    Project(Side),
    Apply,
    /// `N[t]`.
    Instantiate,
    /// Puts a term behind the guard that the type states.
    Guarded,
    /// Only as a whole guard: the premise just before has this payload.
    Carries,
    /// `{E}`, which is lazy.
    Block,
    /// `let {x} = N in x`.
    Run,
    /// The value of `let ^p = …`, which binds linearly whatever the value is.
    Linear,
    If,
    Fail,
}

impl Form {
    /// Whether an index may have this form.
    pub fn is_first_order(&self) -> bool {
        self.is_data()
            || matches!(self, Self::Global(..) | Self::Operator(_) | Self::Apply | Self::If)
    }

    /// Whether it builds plain data from plain parts, and can be matched to get them back.
    pub fn is_data(&self) -> bool {
        use Form::*;
        matches!(self, Literal(_) | Unit | Pair | Inject(_) | Construct(_) | List)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Int(i64),
    /// As its bits.
    Real(u64),
    Bool(bool),
    String(Rc<str>),
}

impl Literal {
    pub fn base(&self) -> Base {
        match self {
            Self::Int(_) => Base::Int,
            Self::Real(_) => Base::Real,
            Self::Bool(_) => Base::Bool,
            Self::String(_) => Base::String,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Arithmetic(Arithmetic),
    Negate,
    Compare(Comparison),
    Append,
    /// What `${…}` inserts: a string as it is, and other plain data as `show` writes it.
    Text,
    Show,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// The source construct that a `!` came from, to word an error by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Promotion {
    Written,
    Rule,
    For,
    Guard,
    ListGoal,
}

/// What a solution does with the witness when it opens a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Witness {
    /// That of a `some`, or a name that `priv` has just made.
    Kept,
    Renamed,
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub patterns: Vec<Pattern>,
    pub guard: Option<Expr>,
    pub body: Expr,
}

/// Names for terms that are evaluated at each use: functions, polymorphic values, and `rec`.
#[derive(Clone, Debug)]
pub struct Definitions {
    pub params: Vec<Param>,
    pub recursive: bool,
    pub members: Vec<(Var, Expr)>,
}

/// One part of a link's goal. No parts is the goal `1`.
#[derive(Clone, Debug)]
pub struct Goal {
    pub quantity: Quantity,
    /// A function of type `∀i…. A ⊸ T` or `∀i…. A → T`, applied to each molecule that is taken.
    pub taker: Expr,
    /// `T` for one molecule, and `list T` for all.
    pub ty: Ty,
}

pub use cll_abi::network::Quantity;

#[derive(Clone, Debug)]
pub struct Pattern {
    pub kind: PatternKind,
    pub ty: Ty,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum PatternKind {
    Wildcard,
    Bind(Var),
    /// An index that is compared at run time.
    Equal(Box<Expr>),
    Form(Form, Vec<Pattern>),
}

impl Expr {
    pub fn form(form: Form, parts: Vec<Expr>, ty: Ty, span: Span) -> Self {
        Self { kind: ExprKind::Form(form, parts), ty, span }
    }

    pub fn var(var: &Var, ty: Ty, span: Span) -> Self {
        Self { kind: ExprKind::Var(var.clone(), Vec::new()), ty, span }
    }

    pub fn literal(literal: Literal, span: Span) -> Self {
        let ty = literal.base().into();
        Self::form(Form::Literal(literal), Vec::new(), ty, span)
    }

    pub fn unit(span: Span) -> Self {
        Self::form(Form::Unit, Vec::new(), Ty::unit(), span)
    }

    pub fn error(span: Span) -> Self {
        Self { kind: ExprKind::Error, ty: Ty::error(), span }
    }

    pub fn block(body: Expr, result: Ty, span: Span) -> Self {
        Self::form(Form::Block, vec![body], Ty::monad(result), span)
    }

    pub fn bang(promotion: Promotion, inner: Expr) -> Self {
        let (ty, span) = (TyKind::Bang(inner.ty.clone()).into(), inner.span);
        Self::form(Form::Bang(promotion), vec![inner], ty, span)
    }

    pub fn guarded(self, guard: Index) -> Self {
        let (ty, span) = (TyKind::Guard(guard, self.ty.clone()).into(), self.span);
        Self::form(Form::Guarded, vec![self], ty, span)
    }

    pub fn lambda(param: Var, body: Expr, ty: Ty, span: Span) -> Self {
        Self { kind: ExprKind::Lambda(param, Box::new(body)), ty, span }
    }

    pub fn index_lambda(binder: Binder, body: Expr, span: Span) -> Self {
        let param = binder.var.clone();
        let ty = Ty::quantified(Quantifier::Forall, binder, body.ty.clone());
        Self::lambda(param, body, ty, span)
    }

    pub fn binding(pattern: Pattern, value: Expr, body: Expr, ty: Ty, span: Span) -> Self {
        Self { kind: ExprKind::Let(Box::new(pattern), Box::new(value), Box::new(body)), ty, span }
    }

    /// Pairs nested to the right, as [`Ty::tuple`] makes them.
    pub fn tuple(parts: Vec<Expr>, span: Span) -> Self {
        let mut grouping = Grouping::Last;
        let nest = |rest: Expr, part: Expr| {
            let grouping = std::mem::replace(&mut grouping, Grouping::Rest);
            let ty = TyKind::Pair(part.ty.clone(), rest.ty.clone(), grouping).into();
            Self::form(Form::Pair, vec![part, rest], ty, span)
        };
        parts.into_iter().rev().reduce(nest).unwrap_or_else(|| Self::unit(span))
    }

    /// Whether evaluating it does no work, so that it may be evaluated any number of times.
    pub fn is_value(&self) -> bool {
        match &self.kind {
            ExprKind::Var(..) | ExprKind::Lambda(..) => true,
            ExprKind::Form(Form::Global(..) | Form::With | Form::Block, _) => true,
            ExprKind::Form(form, parts) => {
                (form.is_data() || matches!(form, Form::Bang(_) | Form::Atom(_) | Form::Fold))
                    && parts.iter().all(Self::is_value)
            }
            _ => false,
        }
    }

    /// Visits the immediate subterms, those within patterns included.
    pub fn each_child<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        let in_pattern = |pattern: &'a Pattern, visit: &mut dyn FnMut(&'a Expr)| {
            pattern.walk(&mut |part| {
                if let PatternKind::Equal(expr) = &part.kind {
                    visit(expr);
                }
            });
        };
        match &self.kind {
            ExprKind::Var(..) | ExprKind::Error => {}
            ExprKind::Form(_, parts) => parts.iter().for_each(visit),
            ExprKind::Lambda(_, body) | ExprKind::Priv(_, body) => visit(body),
            ExprKind::Let(pattern, value, body) => {
                visit(value);
                in_pattern(pattern, visit);
                visit(body);
            }
            ExprKind::Match(scrutinees, arms) => {
                scrutinees.iter().for_each(&mut *visit);
                for arm in arms {
                    arm.patterns.iter().for_each(|pattern| in_pattern(pattern, visit));
                    arm.guard.iter().chain([&arm.body]).for_each(&mut *visit);
                }
            }
            ExprKind::Define(definitions, body) => {
                definitions.members.iter().for_each(|(_, value)| visit(value));
                visit(body);
            }
            ExprKind::Link(process, goals) => {
                visit(process);
                goals.iter().for_each(|goal| visit(&goal.taker));
            }
        }
    }

    /// Visits this term and all terms within it, outermost first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.each_child(&mut |child| child.walk(visit));
    }
}

impl Pattern {
    pub fn bind(var: &Var, ty: Ty) -> Self {
        Self { kind: PatternKind::Bind(var.clone()), ty, span: var.span }
    }

    pub fn form(form: Form, parts: Vec<Pattern>, ty: Ty, span: Span) -> Self {
        Self { kind: PatternKind::Form(form, parts), ty, span }
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Pattern)) {
        visit(self);
        if let PatternKind::Form(_, parts) = &self.kind {
            parts.iter().for_each(|part| part.walk(visit));
        }
    }

    pub fn binders(&self) -> Vec<Binder> {
        let mut binders = Vec::new();
        self.walk(&mut |part| {
            if let PatternKind::Bind(var) = &part.kind {
                binders.push(Binder { var: var.clone(), sort: part.ty.clone() });
            }
        });
        binders
    }
}
