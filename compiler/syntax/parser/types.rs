//! Types.

use super::{Parse, Parser};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Binder, Expr, Name, Path, Quantifier, Type, TypeKind};
use crate::syntax::limits::{MAX_PARTS, MAX_SHARED_SORT_BYTES};
use crate::syntax::token::{Gap, Kind};

/// How tightly an operator binds, loosest first. All but `*` group to the right.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TypeLevel {
    Arrow,
    With,
    Sum,
    Tuple,
    Operand,
}

impl Parser<'_> {
    pub(super) fn ty(&mut self) -> Parse<Type> {
        self.type_at(TypeLevel::Arrow)
    }

    pub(super) fn type_at(&mut self, loosest: TypeLevel) -> Parse<Type> {
        self.nested(|parser| {
            let start = parser.span();
            let left = parser.type_operand()?;
            parser.type_operations(start, left, loosest)
        })
    }

    pub(super) fn type_operator(&self) -> Option<TypeLevel> {
        let next = self.ahead(1);
        match self.kind() {
            Kind::Arrow | Kind::Lolli => Some(TypeLevel::Arrow),
            // `-o` is two tokens, because in a term it subtracts `o`.
            Kind::Minus if next.gap == Gap::None && self.written(next.span) == "o" => {
                Some(TypeLevel::Arrow)
            }
            Kind::Ampersand => Some(TypeLevel::With),
            Kind::Plus => Some(TypeLevel::Sum),
            Kind::Star | Kind::Tensor | Kind::Par => Some(TypeLevel::Tuple),
            _ => None,
        }
    }

    /// Continues a type that began at `start`, and of which `left` has been read.
    pub(super) fn type_operations(
        &mut self,
        start: Span,
        mut left: Type,
        loosest: TypeLevel,
    ) -> Parse<Type> {
        while let Some(level) = self.type_operator().filter(|&level| level >= loosest) {
            self.sink()?;
            let kind = if self.at(Kind::Par) {
                self.connected_pair(left)?.kind
            } else if level == TypeLevel::Tuple {
                let mut parts = vec![left];
                while self.eat(Kind::Star) || self.eat(Kind::Tensor) {
                    self.room_for_another(&parts, MAX_PARTS)?;
                    parts.push(self.type_at(TypeLevel::Operand)?);
                }
                if self.at(Kind::Par)
                    && let Some(last) = parts.pop()
                {
                    parts.push(self.connected_pair(last)?);
                }
                TypeKind::Tuple(parts)
            } else {
                let operator = self.bump().kind;
                if operator == Kind::Minus {
                    self.bump();
                }
                let (left, right) = (Box::new(left), Box::new(self.type_at(level)?));
                match operator {
                    Kind::Plus => TypeKind::Sum(left, right),
                    Kind::Ampersand => TypeKind::With(left, right),
                    arrow => {
                        TypeKind::Arrow { linear: arrow != Kind::Arrow, param: left, result: right }
                    }
                }
            };
            left = Type { kind, span: self.since(start) };
        }
        Ok(left)
    }

    fn type_operand(&mut self) -> Parse<Type> {
        let start = self.span();
        if let Some(ty) = self.directional_type(Self::type_operand, Self::applied_type)? {
            return Ok(ty);
        }
        if let Some(quantifier) = self.quantifier() {
            return self.quantified(quantifier);
        }
        let kind = if self.eat(Kind::Bang) {
            TypeKind::Bang(Box::new(self.type_at(TypeLevel::Operand)?))
        } else if self.at(Kind::Mu) || self.at_word("mu") && self.ahead(2).kind == Kind::Dot {
            self.bump();
            let variable = self.name(Kind::TypeVariable, "a type variable")?;
            self.expect(Kind::Dot)?;
            TypeKind::Mu(variable, Box::new(self.ty()?))
        } else {
            return self.applied_type();
        };
        Ok(Type { kind, span: self.since(start) })
    }

    fn quantifier(&self) -> Option<Quantifier> {
        let binds = self.ahead(1).kind == Kind::Lower
            && matches!(self.ahead(2).kind, Kind::Colon | Kind::Comma | Kind::Dot);
        match (self.kind(), self.written(self.span())) {
            (Kind::Forall, _) | (Kind::Lower, "forall") => Some(Quantifier::Forall),
            (Kind::Exists, _) | (Kind::Lower, "exists") => Some(Quantifier::Exists),
            (Kind::Lower, "some") if binds => Some(Quantifier::Some),
            _ => None,
        }
    }

    /// In `forall a, b : chan. A` a name with no sort has that of the next name.
    fn quantified(&mut self, quantifier: Quantifier) -> Parse<Type> {
        let start = self.bump().span;
        if self.at(Kind::TypeVariable) {
            let help = "quantifiers bind indexes; a type variable such as `'a` needs none";
            return Err(self.expected_with_help("the name of an index", help));
        }
        let binders = self.commas(MAX_PARTS, Self::binder)?;
        self.expect(Kind::Dot)?;
        let (mut body, mut shared) = (self.ty()?, None);
        for Binder { name, sort } in binders.into_iter().rev() {
            self.sink()?;
            if sort.is_none() && shared.as_ref().is_some_and(|sort| !self.is_cheap_to_copy(sort)) {
                let message = "this index needs its own sort: the next is too intricate to share";
                return Err(self.abandon(Diagnostic::error(name.span, message)));
            }
            shared = sort.or(shared);
            let binder = Box::new(Binder { name, sort: shared.clone() });
            let kind = TypeKind::Quantified { quantifier, binder, body: Box::new(body) };
            body = Type { kind, span: self.since(start) };
        }
        Ok(body)
    }

    /// Sorts shared within shared sorts would make the tree exponentially large.
    fn is_cheap_to_copy(&self, sort: &Type) -> bool {
        let written = self.written(sort.span);
        written.len() <= MAX_SHARED_SORT_BYTES && !written.contains([',', '⊗'])
    }

    fn applied_type(&mut self) -> Parse<Type> {
        let is_name = matches!(self.kind(), Kind::Lower | Kind::Upper | Kind::Binding);
        let mut ty = self.simple_type()?;
        if is_name && let TypeKind::Named { args, .. } = &mut ty.kind {
            while self.at_type_argument() {
                self.room_for_another(args, MAX_PARTS)?;
                args.push(self.nested(Self::type_argument)?);
            }
            ty.span = self.since(ty.span);
        } else if self.at_type_argument() && self.token().gap < Gap::Line {
            let help = match ty.kind {
                TypeKind::Atom { .. } => "the type of a payload follows `of`: `Data[k] of int`",
                _ => "a type's arguments follow its name: `list 'a`",
            };
            return Err(self.expected_with_help("the end of the type", help));
        }
        Ok(ty)
    }

    pub(super) fn at_type_argument(&self) -> bool {
        use Kind::*;
        match self.kind() {
            Lower => !self.at_declaration(),
            Upper | TypeVariable | Number | LeftParen | LeftBrace | Bang | Tilde | Question
            | Binding => true,
            _ => false,
        }
    }

    fn type_argument(&mut self) -> Parse<Type> {
        let directional = self.directional_type(Self::type_argument, Self::simple_type)?;
        directional.map_or_else(|| self.simple_type(), Ok)
    }

    fn simple_type(&mut self) -> Parse<Type> {
        let start = self.span();
        let kind = match self.kind() {
            // The name in `?int`, whose sign `directional_type` sees to.
            Kind::Binding => {
                let span = Span { start: start.start + 1, ..self.bump().span };
                let path =
                    Path { module: None, name: Name { text: self.written(span).into(), span } };
                TypeKind::Named { path, indexes: Vec::new(), args: Vec::new() }
            }
            Kind::TypeVariable => TypeKind::Variable(self.take_name()),
            Kind::Lower | Kind::Upper if !self.at_fresh_declaration() => self.named_type()?,
            Kind::Number if self.written(start) == "1" => {
                self.bump();
                TypeKind::Unit
            }
            Kind::Bang => {
                self.bump();
                TypeKind::Bang(Box::new(self.nested(Self::type_argument)?))
            }
            Kind::LeftBrace => {
                self.enclosed(Self::ty)?.map_or(TypeKind::Error, |ty| TypeKind::Monad(ty.into()))
            }
            Kind::LeftParen => match self.enclosed(Self::parenthesised_type)? {
                Some(ty) => return Ok(ty),
                None => TypeKind::Error,
            },
            Kind::LeftBracket => {
                return Err(
                    self.expected_with_help("a type", "a list's type is written `list int`")
                );
            }
            _ => return Err(self.expected("a type")),
        };
        Ok(Type { kind, span: self.since(start) })
    }

    fn parenthesised_type(&mut self) -> Parse<Type> {
        if self.at(Kind::RightParen) {
            return Err(self.expected_with_help("a type", "the type of `()` is written `1`"));
        }
        let ty = self.ty()?;
        if self.at(Kind::Comma) {
            return Err(self.expected_with_help("`)`", "a tuple's type is written `int * string`"));
        }
        Ok(ty)
    }

    fn named_type(&mut self) -> Parse<TypeKind> {
        let (path, case) = self.path();
        let mut indexes: Vec<Expr> = Vec::new();
        while self.at_index_only() {
            self.room_for_another(&indexes, MAX_PARTS)?;
            indexes.extend(self.indexes()?);
        }
        if case == Kind::Lower {
            return Ok(TypeKind::Named { path, indexes, args: Vec::new() });
        }
        let payload = self.after(Kind::Of, |parser| parser.type_at(TypeLevel::Operand))?;
        Ok(TypeKind::Atom { path, indexes, payload: payload.map(Box::new) })
    }
}
