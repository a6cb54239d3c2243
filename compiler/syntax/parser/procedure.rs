//! Directional procedures: their clauses and goals, `call`, and the dual types.
//!
//! `procedure` and `call` are ordinary names wherever they could be, and `<-` is two tokens,
//! because elsewhere `x <-1` compares.

use super::expr::Level;
use super::types::TypeLevel;
use super::{Context, Parse, Parser};
use crate::source::Diagnostic;
use crate::syntax::ast::{Command, DeclarationKind, ExprKind, HornClause, Type, TypeKind};
use crate::syntax::limits::MAX_PARTS;
use crate::syntax::token::{Gap, Kind};

fn wrapped(form: fn(Box<Type>) -> TypeKind, inner: Type) -> Type {
    Type { span: inner.span, kind: form(Box::new(inner)) }
}

fn dual(ty: Type) -> Type {
    wrapped(TypeKind::Dual, ty)
}

/// `proc A`.
fn accepting(ty: Type) -> Type {
    wrapped(TypeKind::Bang, dual(ty))
}

impl Parser<'_> {
    /// Whether `procedure` starts a declaration here, as it does not in `(procedure x : int)`.
    pub(super) fn is_procedure_at(&self, distance: usize) -> bool {
        let ahead = |further| self.ahead(distance + further);
        let name = ahead(1).kind;
        let is_misnamed = (name == Kind::Upper || name.is_keyword()) && ahead(0).gap == Gap::Margin;
        if !(name == Kind::Lower || is_misnamed) || ahead(2).kind != Kind::Colon {
            return false;
        }
        let mut brackets = 0_usize;
        for further in 3.. {
            match ahead(further).kind {
                Kind::Bar => break,
                kind if kind.opens_bracket() => brackets += 1,
                kind if kind.closes_bracket() && brackets > 0 => brackets -= 1,
                kind if kind.closes_bracket() => return false,
                Kind::Equal | Kind::When if brackets == 0 => return ahead(0).gap == Gap::Margin,
                Kind::EndOfFile | Kind::Fun => return ahead(0).gap == Gap::Margin,
                _ => {}
            }
        }
        true
    }

    /// What follows the word `procedure`.
    pub(super) fn procedure(&mut self) -> Parse<DeclarationKind> {
        let name = self.name(Kind::Lower, "the name of a procedure")?;
        let definition = self.definition(|parser| {
            if !parser.eat(Kind::Colon) {
                let help = "a procedure states its type, as in `procedure double : int * ~int`";
                return Err(parser.expected_with_help("`:`", help));
            }
            let (accepts, mut clauses) = (parser.ty()?, Vec::new());
            while clauses.is_empty() || parser.at(Kind::Bar) {
                let help = format!("each clause starts with `| {}`", name.text);
                if !parser.eat(Kind::Bar) {
                    return Err(parser.expected_with_help("`|`", &help));
                }
                if !parser.eat_word(&name.text) {
                    return Err(parser.expected_with_help(&format!("`{}`", name.text), &help));
                }
                clauses.push(parser.horn_clause()?);
            }
            Ok((accepts, clauses))
        });
        let (accepts, clauses) = definition.unwrap_or_else(|| (self.error_type(&name), Vec::new()));
        Ok(DeclarationKind::Procedure { name, accepts, clauses })
    }

    pub(super) fn nameless_procedure(&mut self) -> Parse<ExprKind> {
        let keyword = self.bump();
        if !self.at(Kind::Bar) {
            let help = "a procedure with no name is written `proc | (x, ~y) <- … end`";
            return Err(self.expected_with_help("`|`", help));
        }
        let clauses = |parser: &mut Self| parser.alternatives(keyword, Self::horn_clause);
        self.within(Context::default(), clauses).map(ExprKind::Procedure)
    }

    fn horn_clause(&mut self) -> Parse<HornClause> {
        let context = Context { ends_at_neck: true, ..Context::default() };
        let part = |parser: &mut Self| parser.within(context, |parser| parser.expr_at(Level::Cons));
        let head = part(self)?;
        let guard = self.after(Kind::When, |parser| {
            parser.within(context, |parser| parser.expr_at(Level::With))
        })?;
        if self.at_neck() {
            self.position += 2;
            return Ok(HornClause { head, guard, goals: self.commands()? });
        }
        if matches!(self.kind(), Kind::Equal | Kind::FatArrow | Kind::Colon) {
            let help = "a clause is written `| p (…) <- goal, goal`";
            return Err(self.expected_with_help("`<-`", help));
        }
        Ok(HornClause { head, guard, goals: Vec::new() })
    }

    pub(super) fn at_neck(&self) -> bool {
        let next = self.ahead(1);
        self.at(Kind::Less) && (next.kind, next.gap) == (Kind::Minus, Gap::None)
    }

    fn commands(&mut self) -> Parse<Vec<Command>> {
        let context = Context { ends_at_comma: true, ends_at_in: true, ..Context::default() };
        self.within(context, |parser| parser.commas(MAX_PARTS, Self::command))
    }

    fn command(&mut self) -> Parse<Command> {
        let term = self.expr_at(Level::With)?;
        if self.eat(Kind::Connect) {
            return Ok(Command::Connect(term, self.expr_at(Level::With)?));
        }
        match term.kind {
            ExprKind::Apply(procedure, argument) => Ok(Command::Call(*procedure, *argument)),
            ExprKind::Fail(_) | ExprKind::Error => Ok(Command::Fail(term)),
            _ => Err(self.fail(Diagnostic::error(term.span, "this is not a goal").help(
                "a goal is `p (…)`, `t <=> u` or `fail \"why\"`; \
                 a test goes before `<-`, after `when`",
            ))),
        }
    }

    /// Whether `call` starts `call … in` here. Where another form awaits the same `in`, as in
    /// `let y = call f in`, it does only if a sign of goals comes first.
    pub(super) fn at_call(&self) -> bool {
        use Kind::*;
        let starts_goal = |kind| {
            matches!(kind, Lower | Upper | Number | True | False | StringStart | Tilde | Fail)
                || matches!(kind, LeftParen | LeftBracket | Bang | Pi1 | Pi2 | Inl | Inr | Fold)
                || matches!(kind, Binding | Question | Proc | If | Case | Not | Minus)
        };
        if !self.at_word("call") || !starts_goal(self.ahead(1).kind) {
            return false;
        }
        let (mut awaited, mut has_sign) = (Vec::new(), false);
        for distance in 1.. {
            match self.ahead(distance).kind {
                Tilde | Connect | Par => has_sign = true,
                kind if awaited.last() == Some(&kind) => _ = awaited.pop(),
                In if awaited.is_empty() => {
                    return has_sign || !(self.context.ends_at_in || self.context.ends_at_rule);
                }
                If => awaited.push(Else),
                Proc if !self.is_declaration_at(distance) => awaited.push(End),
                kind if kind.closes_bracket() || kind == EndOfFile => break,
                _ if awaited.is_empty() && self.is_declaration_at(distance) => return false,
                Semicolon | Then | Else | To | Of | Bar | Rule | Colon | Equal | FatArrow
                    if awaited.is_empty() =>
                {
                    break;
                }
                kind => awaited.extend(kind.closer()),
            }
        }
        // The `in` is missing, and the parser will say so.
        has_sign && !self.context.ends_at_comma
    }

    pub(super) fn call(&mut self) -> Parse<ExprKind> {
        let keyword = self.bump();
        let goals = self.commands()?;
        if !self.eat(Kind::In) {
            let help = format!("`{}` runs goals for what follows `in`", self.written(keyword.span));
            return Err(self.expected_with_help("`in`", &help));
        }
        Ok(ExprKind::Call(goals, self.boxed_expr()?))
    }

    /// The rest of `A || B`, from the sign.
    pub(super) fn connected_pair(&mut self, left: Type) -> Parse<Type> {
        let start = left.span;
        self.bump();
        let parts = vec![dual(left), dual(self.type_at(TypeLevel::Tuple)?)];
        Ok(dual(Type { kind: TypeKind::Tuple(parts), span: self.since(start) }))
    }

    /// `~A`, `?A` or `proc A`, if one starts here. `named` reads an `A` whose name is in one token
    /// with the `?`, and `operand` any other.
    pub(super) fn directional_type(
        &mut self,
        operand: fn(&mut Self) -> Parse<Type>,
        named: fn(&mut Self) -> Parse<Type>,
    ) -> Parse<Option<Type>> {
        let (start, sign) = (self.span(), self.kind());
        let inner = match sign {
            Kind::Binding => self.nested(named)?,
            Kind::Tilde | Kind::Question | Kind::Proc if !self.at_fresh_declaration() => {
                self.bump();
                self.nested(operand)?
            }
            _ => return Ok(None),
        };
        let ty = match sign {
            Kind::Tilde => dual(inner),
            Kind::Proc => accepting(inner),
            _ => dual(accepting(inner)),
        };
        Ok(Some(Type { span: self.since(start), ..ty }))
    }
}
