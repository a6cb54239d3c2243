//! Types and indexes in source syntax.

use std::cell::RefCell;
use std::rc::Rc;

use super::{
    Applied, Arithmetic, Class, Comparison, ConstructorId, Form, Global, Grouping, Heading, Index,
    IndexKind, Literal, ModuleId, Operator, Program, Quantifier, Side, Ty, TyKind, UnknownId,
    Usage,
};

/// How tightly a piece of syntax binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Loosest,
    With,
    Comparison,
    Cons,
    Sum,
    Product,
    Prefix,
    Application,
    Atomic,
}

/// Names things as one module would. Use one printer for a whole message, so that its unknown
/// types keep their names.
pub struct Printer<'a> {
    pub(super) program: &'a Program,
    viewer: ModuleId,
    unknowns: RefCell<Vec<(UnknownId, Rc<str>)>>,
}

fn bracket((text, level): (String, Level), needed: Level) -> String {
    if level < needed { format!("({text})") } else { text }
}

impl<'a> Printer<'a> {
    pub fn new(program: &'a Program, viewer: ModuleId) -> Self {
        Self { program, viewer, unknowns: RefCell::default() }
    }

    /// The `n`th of `'a`, `'b`, …, `'a1`, ….
    pub fn variable_name(n: usize) -> String {
        let letter = char::from(b'a' + (n % 26) as u8);
        if n < 26 { format!("'{letter}") } else { format!("'{letter}{}", n / 26) }
    }

    /// Gives an unknown the name that the source has for it.
    pub fn name_unknown(&self, id: UnknownId, name: Rc<str>) {
        self.unknowns.borrow_mut().push((id, name));
    }

    fn unknown(&self, id: UnknownId) -> String {
        let mut known = self.unknowns.borrow_mut();
        if let Some((_, name)) = known.iter().find(|(other, _)| *other == id) {
            return name.to_string();
        }
        let mut names = (0..).map(Self::variable_name);
        let name = names.find(|name| known.iter().all(|(_, used)| **used != **name));
        let name = name.unwrap_or_default();
        known.push((id, name.as_str().into()));
        name
    }

    fn qualified(&self, name: &str, module: ModuleId) -> String {
        if module == self.viewer || module == self.program.prelude {
            name.to_owned()
        } else {
            format!("{}.{name}", self.program.modules[module].name)
        }
    }

    pub fn name(&self, heading: &Heading) -> String {
        self.qualified(&heading.name, heading.module)
    }

    pub fn constructor(&self, id: ConstructorId) -> String {
        let constructor = &self.program.constructors[id];
        match id {
            _ if id == self.program.list.nil => "[]".to_owned(),
            _ => self
                .qualified(&constructor.name, self.program.types[constructor.owner].heading.module),
        }
    }

    /// `name : type`, and which of its variables must be plain.
    pub fn signature(&self, global: &Global) -> String {
        let mut plain = Vec::new();
        let ty = global.accepts.as_ref().unwrap_or(&global.ty);
        ty.walk(&mut |part| {
            if let TyKind::Param(param) = part.kind()
                && param.class == Class::Plain
                && !plain.contains(&param.name)
            {
                plain.push(param.name.clone());
            }
            true
        });
        let note = if plain.is_empty() {
            String::new()
        } else {
            format!("  (plain {})", plain.join(", "))
        };
        let shown = if global.accepts.is_some() { self.procedure(ty) } else { self.ty(ty) };
        format!("{} : {shown}{note}", global.heading.name)
    }

    fn procedure(&self, accepts: &Ty) -> String {
        format!("proc {}", self.type_at(accepts, Level::Atomic))
    }

    /// `~A`, or the `||` or `?` that it is.
    fn dual(&self, accepted: &Ty) -> (String, Level) {
        let is_turned = |part: &Ty| part.is_acceptor();
        match accepted.kind() {
            TyKind::Pair(left, right, _) if is_turned(left) || is_turned(right) => {
                let left = self.type_at(&left.dual(), Level::Prefix);
                (
                    format!("{left} || {}", self.type_at(&right.dual(), Level::Product)),
                    Level::Product,
                )
            }
            TyKind::Bang(inner) if is_turned(inner) => {
                (format!("?{}", self.type_at(&inner.dual(), Level::Atomic)), Level::Prefix)
            }
            _ => (format!("~{}", self.type_at(accepted, Level::Atomic)), Level::Prefix),
        }
    }

    pub fn ty(&self, ty: &Ty) -> String {
        self.type_at(ty, Level::Loosest)
    }

    /// In backquotes, and cut short if no one would read it.
    pub fn quote(&self, ty: &Ty) -> String {
        const LONGEST: usize = 300;
        let text = self.ty(ty);
        match text.char_indices().nth(LONGEST) {
            Some((cut, _)) => format!("`{}…`", &text[..cut]),
            None => format!("`{text}`"),
        }
    }

    fn type_at(&self, ty: &Ty, needed: Level) -> String {
        let infix = |left, symbol, right, level, left_level, right_level| {
            let (left, right) = (self.type_at(left, left_level), self.type_at(right, right_level));
            (format!("{left} {symbol} {right}"), level)
        };
        let written = match ty.kind() {
            TyKind::Base(base) => (base.name().to_owned(), Level::Atomic),
            TyKind::Unit => ("1".to_owned(), Level::Atomic),
            TyKind::Param(param) => (param.name.to_string(), Level::Atomic),
            TyKind::Unknown(id, _) => (self.unknown(*id), Level::Atomic),
            TyKind::Error => ("_".to_owned(), Level::Atomic),
            TyKind::Pair(left, right, grouping) => {
                let rest = if *grouping == Grouping::Rest { Level::Product } else { Level::Prefix };
                infix(left, "*", right, Level::Product, Level::Prefix, rest)
            }
            TyKind::Sum(left, right) => {
                infix(left, "+", right, Level::Sum, Level::Product, Level::Sum)
            }
            TyKind::With(left, right) => {
                infix(left, "&", right, Level::With, Level::Sum, Level::With)
            }
            TyKind::Arrow(arrow) => {
                let linear = matches!(arrow.usage, Usage::Linear | Usage::Keep);
                let symbol = if linear { "-o" } else { "->" };
                let (text, level) = infix(
                    &arrow.param,
                    symbol,
                    &arrow.result,
                    Level::Loosest,
                    Level::With,
                    Level::Loosest,
                );
                (if arrow.usage == Usage::Keep { format!("keep {text}") } else { text }, level)
            }
            TyKind::Dual(accepted) => self.dual(accepted),
            TyKind::Bang(inner) if let TyKind::Dual(accepts) = inner.kind() => {
                (self.procedure(accepts), Level::Prefix)
            }
            TyKind::Bang(inner) => {
                (format!("!{}", self.type_at(inner, Level::Atomic)), Level::Prefix)
            }
            TyKind::Monad(inner) => (format!("{{{}}}", self.ty(inner)), Level::Atomic),
            TyKind::Guard(guard, inner) => {
                (format!("when {}. {}", self.index(guard), self.ty(inner)), Level::Loosest)
            }
            TyKind::Quantified(quantifier, binder, body) => {
                let word = match quantifier {
                    Quantifier::Forall => "forall",
                    Quantifier::Exists => "exists",
                    Quantifier::Some => "some",
                };
                let sort = self.type_at(&binder.sort, Level::With);
                (format!("{word} {} : {sort}. {}", binder.var.name, self.ty(body)), Level::Loosest)
            }
            TyKind::Mu(param, body) => {
                (format!("mu {}. {}", param.name, self.ty(body)), Level::Loosest)
            }
            TyKind::Atom(atom) => {
                let name = self.indexed(&self.program.atoms[atom.id].heading, atom);
                match self.program.atom_payload(atom.id, &atom.args) {
                    Some(payload) if payload.kind() != &TyKind::Error && self.is_generic(atom) => {
                        let payload = self.type_at(&payload, Level::Application);
                        (format!("{name} of {payload}"), Level::Prefix)
                    }
                    _ => (name, Level::Atomic),
                }
            }
            TyKind::Named(named) => {
                let mut text = self.indexed(&self.program.types[named.id].heading, named);
                for arg in &named.args {
                    text = format!("{text} {}", self.type_at(arg, Level::Atomic));
                }
                (text, if named.args.is_empty() { Level::Atomic } else { Level::Application })
            }
        };
        bracket(written, needed)
    }

    fn is_generic(&self, atom: &Applied<super::AtomId>) -> bool {
        self.program.atoms[atom.id].payload.as_ref().is_some_and(|ty| ty.summary().has_param)
    }

    fn indexed<Id>(&self, heading: &Heading, applied: &Applied<Id>) -> String {
        match &applied.indexes[..] {
            [] => self.name(heading),
            indexes => format!("{}[{}]", self.name(heading), self.indexes(indexes)),
        }
    }

    pub fn index(&self, index: &Index) -> String {
        self.index_at(index, Level::Loosest)
    }

    fn indexes(&self, indexes: &[Index]) -> String {
        indexes.iter().map(|index| self.index(index)).collect::<Vec<_>>().join(", ")
    }

    fn index_at(&self, index: &Index, needed: Level) -> String {
        let written = match &index.kind {
            IndexKind::Any => ("_".to_owned(), Level::Atomic),
            IndexKind::Var(var) => (var.name.to_string(), Level::Atomic),
            IndexKind::Form(form, parts) => self.index_form(form, parts),
        };
        bracket(written, needed)
    }

    fn index_form(&self, form: &Form, parts: &[Index]) -> (String, Level) {
        let at = |index, level| self.index_at(index, level);
        let prefix = |word: &str, operand| {
            (format!("{word} {}", at(operand, Level::Atomic)), Level::Application)
        };
        let is_bool = |index: &Index, value| matches!(&index.kind, IndexKind::Form(Form::Literal(Literal::Bool(b)), _) if *b == value);
        match (form, parts) {
            (Form::Literal(literal), _) => {
                let text = literal.to_string();
                let level = if text.starts_with('-') { Level::Prefix } else { Level::Atomic };
                (text, level)
            }
            (Form::Global(id, _), _) => {
                (self.name(&self.program.globals[*id].heading), Level::Atomic)
            }
            (Form::Carries, [payload]) => prefix("payload =", payload),
            (Form::List, _) => (format!("[{}]", self.indexes(parts)), Level::Atomic),
            (Form::Inject(side), [inner]) => prefix(side.injection(), inner),
            (Form::Construct(id), []) => (self.constructor(*id), Level::Atomic),
            (Form::Construct(id), [payload]) => match payload.parts() {
                [head, tail] if *id == self.program.list.cons => {
                    (format!("{} :: {}", at(head, Level::Sum), at(tail, Level::Cons)), Level::Cons)
                }
                _ => prefix(&self.constructor(*id), payload),
            },
            (Form::Pair, [left, right]) => {
                let rest = self.index(right);
                let rest = match &right.kind {
                    IndexKind::Form(Form::Pair, _) => &rest[1..rest.len() - 1],
                    _ => &rest,
                };
                (format!("({}, {rest})", self.index(left)), Level::Atomic)
            }
            (Form::Apply, [function, arg]) => prefix(&at(function, Level::Application), arg),
            (Form::If, [test, yes, no]) if is_bool(yes, false) && is_bool(no, true) => {
                prefix("not", test)
            }
            (Form::If, [test, yes, no]) if is_bool(no, false) => {
                (format!("{} and {}", at(test, Level::With), at(yes, Level::With)), Level::With)
            }
            (Form::If, [test, yes, no]) if is_bool(yes, true) => {
                (format!("{} or {}", at(test, Level::With), at(no, Level::With)), Level::Loosest)
            }
            (Form::If, [test, yes, no]) => {
                let (test, yes, no) = (self.index(test), self.index(yes), self.index(no));
                (format!("if {test} then {yes} else {no}"), Level::Loosest)
            }
            (Form::Operator(operator), [operand]) => prefix(operator.symbol(), operand),
            (Form::Operator(operator), [left, right]) => {
                let (level, tighter) = match operator {
                    Operator::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => {
                        (Level::Sum, Level::Product)
                    }
                    Operator::Arithmetic(_) => (Level::Product, Level::Prefix),
                    Operator::Compare(_) => (Level::Comparison, Level::Cons),
                    _ => (Level::Cons, Level::Cons),
                };
                (format!("{} {} {}", at(left, level), operator.symbol(), at(right, tighter)), level)
            }
            _ => (format!("({})", self.indexes(parts)), Level::Atomic),
        }
    }
}

/// The words for the two sides of `+` and `&`.
pub trait SideWords {
    fn injection(self) -> &'static str;
    fn projection(self) -> &'static str;
}

impl SideWords for Side {
    fn injection(self) -> &'static str {
        if self == Side::Left { "inl" } else { "inr" }
    }

    fn projection(self) -> &'static str {
        if self == Side::Left { "pi1" } else { "pi2" }
    }
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Arithmetic(Arithmetic::Add) => "+",
            Self::Arithmetic(Arithmetic::Subtract) | Self::Negate => "-",
            Self::Arithmetic(Arithmetic::Multiply) => "*",
            Self::Arithmetic(Arithmetic::Divide) => "/",
            Self::Arithmetic(Arithmetic::Remainder) => "mod",
            Self::Compare(Comparison::Equal) => "=",
            Self::Compare(Comparison::NotEqual) => "<>",
            Self::Compare(Comparison::Less) => "<",
            Self::Compare(Comparison::LessOrEqual) => "<=",
            Self::Compare(Comparison::Greater) => ">",
            Self::Compare(Comparison::GreaterOrEqual) => ">=",
            Self::Append => "++",
            Self::Text => "text",
            Self::Show => "show",
        }
    }
}

impl std::fmt::Display for Literal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Int(value) => write!(f, "{value}"),
            Self::Real(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
            Self::Bool(value) => write!(f, "{value}"),
            Self::String(text) => write!(f, "{text:?}"),
        }
    }
}
