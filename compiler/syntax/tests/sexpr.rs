//! A syntax tree as a compact S-expression, in which every grouping is plain to see.

use crate::syntax::ast::*;

pub trait Sexpr {
    fn sexpr(&self) -> String;
}

/// `(head part…)`, without the parts that are absent.
macro_rules! node {
    ($head:expr $(, $part:expr)*) => {
        format!("({})", spaced([$head.to_string() $(, $part.sexpr())*]))
    };
}

fn spaced(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

fn bracketed<T: Sexpr>(parts: &Vec<T>) -> String {
    if parts.is_empty() { String::new() } else { format!("[{}]", parts.sexpr()) }
}

fn tagged<T: Sexpr>(tag: &str, part: &Option<T>) -> String {
    part.as_ref().map_or(String::new(), |part| node!(tag, part))
}

fn applied(path: &Path, indexes: &Vec<Expr>, arguments: &impl Sexpr) -> String {
    let head = path.sexpr() + &bracketed(indexes);
    if arguments.sexpr().is_empty() { head } else { node!(head, arguments) }
}

fn sided(side: &Side, left: &'static str, right: &'static str) -> &'static str {
    if *side == Side::Left { left } else { right }
}

impl<T: Sexpr> Sexpr for Vec<T> {
    fn sexpr(&self) -> String {
        spaced(self.iter().map(T::sexpr))
    }
}

impl<T: Sexpr> Sexpr for Option<T> {
    fn sexpr(&self) -> String {
        self.as_ref().map_or(String::new(), T::sexpr)
    }
}

impl<T: Sexpr> Sexpr for Box<T> {
    fn sexpr(&self) -> String {
        T::sexpr(self)
    }
}

macro_rules! sexpr {
    ($($type:ty: |$it:ident| $body:expr;)*) => {
        $(impl Sexpr for $type {
            fn sexpr(&self) -> String {
                let $it = self;
                $body
            }
        })*
    };
}

sexpr! {
    String: |text| text.clone();
    Name: |name| name.text.to_string();
    Path: |path| spaced([path.module.sexpr(), path.name.sexpr()]).replace(' ', ".");
    Constructor: |it| node!(it.name.text, it.payload);
    Binder: |it| if it.sort.is_some() { node!(":", it.name, it.sort) } else { it.name.sexpr() };
    Function: |it| node!(it.name.text, it.clauses);
    Clause: |it| {
        node!("clause", it.params, tagged("when", &it.guard), tagged("result", &it.result), it.body)
    };
    HornClause: |it| node!("<-", it.head, tagged("when", &it.guard), it.goals);
    Command: |goal| match goal {
        Command::Call(procedure, argument) => node!(procedure.sexpr(), argument),
        Command::Connect(left, right) => node!("<=>", left, right),
        Command::Fail(failure) => failure.sexpr(),
    };
    Arm: |it| node!("=>", it.pattern, tagged("when", &it.guard), it.body);
    Receiver: |it| node!("=>", it.premises, tagged("when", &it.guard), it.body);
    Param: |param| match param {
        Param::Index(binder) => format!("[{}]", binder.sexpr()),
        Param::Value(pattern) => pattern.sexpr(),
    };
    Premise: |it| match it.usage {
        Usage::Consume => it.pattern.sexpr(),
        Usage::Keep => node!("keep", it.pattern),
        Usage::Persistent => node!("persistent", it.pattern),
    };
    Goal: |goal| match goal {
        Goal::One(ty) => ty.sexpr(),
        Goal::All { element, premise, .. } => node!("all", element, premise),
        Goal::Both(parts) => node!("both", parts),
    };
    Literal: |literal| match literal {
        Literal::Int(value) => value.to_string(),
        Literal::Real(value) => format!("{value:?}"),
        Literal::Bool(value) => value.to_string(),
        Literal::String(value) => format!("{value:?}"),
    };
    TypeDefinition: |definition| match definition {
        TypeDefinition::Alias(ty) => node!("alias", ty),
        TypeDefinition::Recursive(ty) => node!("recursive", ty),
        TypeDefinition::Data(constructors) => node!("data", constructors),
        TypeDefinition::Primitive => node!("primitive"),
    };
}

impl Sexpr for Declaration {
    fn sexpr(&self) -> String {
        use DeclarationKind::*;
        let shown = match &self.kind {
            Import(module) => node!("import", module),
            Type(it) => node!("type", it.name, bracketed(&it.indexes), it.params, it.definition),
            Atom { name, indexes, payload } => node!("atom", name, bracketed(indexes), payload),
            Val { name, annotation, body } => node!("val", name, tagged(":", annotation), body),
            Fun(it) => node!("fun", it.name, it.clauses),
            Proc(it) => node!("proc", it.name, it.clauses),
            Procedure { name, accepts, clauses } => node!("procedure", name, accepts, clauses),
            Primitive { name, params, result } => node!("primitive", name, params, result),
            Test { title, body } => node!("test", format!("{title:?}"), body),
        };
        match self.visibility {
            Visibility::Private => shown,
            Visibility::Public => node!("pub", shown),
            Visibility::Opaque => node!("opaque", shown),
        }
    }
}

impl Sexpr for Type {
    fn sexpr(&self) -> String {
        use TypeKind::*;
        match &self.kind {
            Variable(name) => name.sexpr(),
            Named { path, indexes, args } => applied(path, indexes, args),
            Atom { path, indexes, payload } => applied(path, indexes, payload),
            Unit => "1".to_owned(),
            Tuple(parts) => node!("*", parts),
            Sum(left, right) => node!("+", left, right),
            With(left, right) => node!("&", left, right),
            Arrow { linear: true, param, result } => node!("-o", param, result),
            Arrow { linear: false, param, result } => node!("->", param, result),
            Bang(inner) => node!("!", inner),
            Dual(inner) => node!("~", inner),
            Monad(inner) => format!("{{{}}}", inner.sexpr()),
            Quantified { quantifier, binder, body } => {
                node!(format!("{quantifier:?}").to_lowercase(), binder, body)
            }
            Mu(variable, body) => node!("mu", variable, body),
            Error => "ERROR".to_owned(),
        }
    }
}

impl Sexpr for Pattern {
    fn sexpr(&self) -> String {
        use PatternKind::*;
        match &self.kind {
            Wildcard => "_".to_owned(),
            Variable(name) => name.sexpr(),
            Linear(inner) => node!("^", inner),
            Literal(literal) => literal.sexpr(),
            Unit => "()".to_owned(),
            Tuple(parts) => node!(",", parts),
            List(elements) => node!("list", elements),
            Cons(head, tail) => node!("::", head, tail),
            Constructor { path, indexes, payload } => applied(path, indexes, payload),
            Inject(side, inner) => node!(sided(side, "inl", "inr"), inner),
            Bang(inner) => node!("!", inner),
            Fold(inner) => node!("fold", inner),
            Pack(witnesses, inner) => node!("pack", bracketed(witnesses), inner),
            Annotated(inner, ty) => node!(":", inner, ty),
            Error => "ERROR".to_owned(),
        }
    }
}

impl Sexpr for Expr {
    fn sexpr(&self) -> String {
        use ExprKind::*;
        match &self.kind {
            Literal(literal) => literal.sexpr(),
            Interpolation(pieces) => node!("string", pieces),
            Variable(path) | Constructor(path) => path.sexpr(),
            Unit => "()".to_owned(),
            Tuple(parts) => node!(",", parts),
            List(elements) => node!("list", elements),
            Apply(function, argument) => node!(function.sexpr(), argument),
            Index(function, indexes) => function.sexpr() + &bracketed(indexes),
            Fn(params, body) => node!("fn", params, body),
            Binary { operator, left, right, .. } => node!(format!("{operator:?}"), left, right),
            Negate(inner) => node!("-", inner),
            Not(inner) => node!("not", inner),
            With(left, right) => node!("&", left, right),
            Project(side, inner) => node!(sided(side, "pi1", "pi2"), inner),
            Inject(side, inner) => node!(sided(side, "inl", "inr"), inner),
            Bang(inner) => node!("!", inner),
            Fold(inner) => node!("fold", inner),
            Pack(witnesses, inner) => node!("pack", bracketed(witnesses), inner),
            Rec(name, ty, body) => node!("rec", name, tagged(":", ty), body),
            Annotated(inner, ty) => node!(":", inner, ty),
            Fail(message) => node!("fail", message),
            If(condition, yes, no) => node!("if", condition, yes, no),
            Case(scrutinee, arms) => node!("case", scrutinee, arms),
            Let(pattern, value, body) => node!("let", pattern, value, body),
            LetFun(functions, body) => node!("let-fun", functions, body),
            Block(body) => format!("{{{}}}", body.sexpr()),
            Bind(pattern, value, body) => node!("bind", pattern, value, body),
            Sequence(first, second) => node!(";", first, second),
            Priv(names, body) => node!("priv", names, body),
            Link(body, goal) => node!("link", body, goal),
            Select(receivers) => node!("select", receivers),
            Rules(rules, body) => node!("rules", rules, tagged("in", body)),
            For(pattern, list, body) => node!("for", pattern, list, body),
            Use(pattern, call, body) => node!("use", tagged("=", pattern), call, body),
            Call(goals, body) => node!("call-in", goals, body),
            Procedure(clauses) => node!("proc", clauses),
            Dual(inner) => node!("~", inner),
            Par(left, right) => node!("||", left, right),
            Answer(inner) => node!("?", inner),
            Binding(name) => format!("?{}", name.text),
            Wildcard => "_".to_owned(),
            Error => "ERROR".to_owned(),
        }
    }
}
