//! The terms that only goals have: `~p`, `t || u`, `?t`, `noval` and `t or u`.
//!
//! Each is an acceptor, by the dualizing maps of Reddy's sections 4.3 and 6.2:
//!
//! | Term | Is | Where |
//! |---|---|---|
//! | `t \|\| u` | `~(j, k)` | `t <=> j, u <=> k` |
//! | `?t` | `~!k` | `t <=> k` |
//! | `noval` | `~_` | |
//! | `t or u` | `~k` | `t <=> k, u <=> k` |

use super::library::{made, tuple_pattern, used};
use super::net::{Node, Operand, banged};
use crate::check::Checker;
use crate::check::operators::logical;
use crate::check::unify::Fit;
use crate::core::{Base, Expr, Form, Grouping, Literal, Pattern, PatternKind, Side, Ty, TyKind};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax, Operator};

impl Checker<'_> {
    /// `None` for a term that means what it would outside a goal.
    pub(in crate::check) fn term_of_goal(
        &mut self,
        syntax: &ast::Expr,
        hint: Option<&Ty>,
    ) -> Option<Expr> {
        let span = syntax.span;
        if !self.place.net.open_terms.contains(&span) {
            return None;
        }
        let expected = |this: &mut Self| hint.cloned().unwrap_or_else(|| this.fresh());
        let pattern = match &syntax.kind {
            Syntax::Dual(pattern) => {
                let ty = expected(self);
                return Some(self.accepting(pattern, &ty, span));
            }
            Syntax::Par(..) => {
                let ty = expected(self);
                self.giving(syntax, &ty.dual())
            }
            Syntax::Answer(term) => self.answer(term, hint, span),
            Syntax::Binding(name) => {
                let name =
                    ast::Name { span: Span { start: span.start + 1, ..span }, ..name.clone() };
                let (at, path) = (name.span, ast::Path { module: None, name });
                self.answer(&ast::Expr { kind: Syntax::Variable(path), span: at }, hint, span)
            }
            Syntax::Binary { operator: Operator::Or, left, right, .. } => {
                let answers = self.answer_type(hint);
                let both = made("acceptor", TyKind::Bang(answers.dual()).into(), span);
                let ty = both.sort.dual();
                let sides = if self.has_answers(syntax, hint) {
                    [left, right].map(|side| self.check(side, &ty))
                } else if hint.is_some() {
                    return None;
                } else {
                    let sides = [left, right].map(|side| self.infer(side));
                    if sides.iter().all(|side| self.answers_of(&side.ty).is_none()) {
                        let sides = sides.map(|side| self.coerce(side, &Base::Bool.into()));
                        return Some(logical((Operator::Or, span), sides, span));
                    }
                    sides.map(|side| self.coerce(side, &ty))
                };
                for (side, value) in [Side::Left, Side::Right].into_iter().zip(sides) {
                    let operand = Some(Operand { or: span, side });
                    self.add(Node { operand, ..Node::connect(value, used(&both)) });
                }
                Pattern::bind(&both.var, both.sort)
            }
            Syntax::Variable(_) if self.is_noval(syntax) => {
                let ty = TyKind::Bang(self.answer_type(hint).dual()).into();
                Pattern { kind: PatternKind::Wildcard, ty, span }
            }
            Syntax::Variable(path) if !self.is_unwritten(path) => return None,
            Syntax::Variable(_) | Syntax::Wildcard if self.place.net.fails => {
                let why = Expr::literal(Literal::String("nothing writes this".into()), span);
                return Some(Expr::form(Form::Fail, vec![why], expected(self), span));
            }
            Syntax::Variable(path) => return Some(self.no_writer(path)),
            _ => return None,
        };
        Some(self.hole(pattern, span))
    }

    /// `~p` or `?t` where no net is being read.
    pub(in crate::check) fn misplaced_dual(&mut self, syntax: &ast::Expr) -> Expr {
        let (sign, habit) = match &syntax.kind {
            Syntax::Dual(inner) if matches!(inner.kind, Syntax::Literal(_)) => {
                ("~", Some("a negative number is written `-1`"))
            }
            Syntax::Dual(_) => ("~", None),
            _ => ("?", Some("an index is bound with `?name`, in lower case and with no space")),
        };
        let error = Diagnostic::error(syntax.span, format!("`{sign}` cannot be used here"));
        let error = habit.into_iter().fold(error, Diagnostic::help);
        self.reject(error.help(format!(
            "`{sign}` stands in a clause's head, a goal or a `||`, \
             under nothing but constructors, tuples and arguments"
        )))
    }

    fn is_unwritten(&self, path: &ast::Path) -> bool {
        path.module.is_none()
            && self.scope.lookup(&path.name.text).is_none()
            && self.names.value(self.place.module, path).is_err()
    }

    fn is_noval(&self, syntax: &ast::Expr) -> bool {
        let Syntax::Variable(path) = &syntax.kind else { return false };
        &*path.name.text == "noval" && self.is_unwritten(path)
    }

    /// Whether a term has a type `?A`, as far as its form, its place or its variables tell.
    fn has_answers(&mut self, syntax: &ast::Expr, hint: Option<&Ty>) -> bool {
        match &syntax.kind {
            _ if hint.is_some_and(|hint| self.answers_of(hint).is_some()) => true,
            Syntax::Binary { operator: Operator::Or, left, right, .. } => {
                self.has_answers(right, None) || self.has_answers(left, None)
            }
            Syntax::Answer(_) | Syntax::Binding(_) => true,
            _ if let Some(ty) = self.local_type(syntax) => self.answers_of(&ty).is_some(),
            _ => self.is_noval(syntax),
        }
    }

    /// The `A` of a type `?A`.
    pub(super) fn answers_of(&mut self, ty: &Ty) -> Option<Ty> {
        match self.head(&ty.dual()).kind() {
            TyKind::Bang(acceptor) => Some(acceptor.dual()),
            _ => None,
        }
    }

    fn answer_type(&mut self, hint: Option<&Ty>) -> Ty {
        hint.and_then(|hint| self.answers_of(hint)).unwrap_or_else(|| self.fresh())
    }

    fn answer(&mut self, term: &ast::Expr, hint: Option<&Ty>, span: Span) -> Pattern {
        let ty = self.answer_type(hint);
        let (value, acceptor) = (self.check(term, &ty), made("acceptor", ty.dual(), span));
        self.add(Node::connect(Expr { ty, ..value }, used(&acceptor)));
        banged(Pattern::bind(&acceptor.var, acceptor.sort))
    }

    /// The term `~p`, of this type.
    pub(super) fn accepting(&mut self, pattern: &ast::Expr, ty: &Ty, span: Span) -> Expr {
        match &pattern.kind {
            Syntax::Dual(term) => self.check(term, ty),
            Syntax::Par(left, right) => {
                let [first, second] = self.halves(ty, pattern.span);
                let parts = vec![
                    self.accepting(left, &first, left.span),
                    self.accepting(right, &second, right.span),
                ];
                Expr::form(Form::Pair, parts, ty.clone(), span)
            }
            _ => {
                let errors = self.diagnostics.error_count();
                let pattern = self.accepted(pattern, &ty.dual());
                let help = match self.place.net.in_head {
                    true => {
                        "a part of `||` may wait for this very clause, so to choose by it would be \
                             a cycle; pass it to another procedure, and choose there"
                    }
                    false => {
                        "a goal accepts whatever comes; to choose, pass it to another procedure"
                    }
                };
                if errors == self.diagnostics.error_count() {
                    self.check_total(&pattern, help);
                }
                self.hole(pattern, span)
            }
        }
    }

    /// The pattern `~t`, of this type.
    pub(super) fn giving(&mut self, term: &ast::Expr, ty: &Ty) -> Pattern {
        match &term.kind {
            Syntax::Dual(pattern) => self.accepted(pattern, ty),
            Syntax::Par(left, right) => {
                let [first, second] = self.halves(ty, term.span);
                let parts = vec![self.giving(left, &first), self.giving(right, &second)];
                Pattern { ty: ty.clone(), ..tuple_pattern(parts, term.span) }
            }
            _ => {
                let value = self.check(term, &ty.dual());
                self.served_by(value, ty)
            }
        }
    }

    /// A pattern for the acceptor that this value is to go to.
    pub(super) fn served_by(&mut self, value: Expr, ty: &Ty) -> Pattern {
        let acceptor = made("acceptor", ty.clone(), value.span);
        self.add(Node::connect(Expr { ty: ty.dual(), ..value }, used(&acceptor)));
        Pattern::bind(&acceptor.var, acceptor.sort)
    }

    /// The acceptor that writes a pattern's variables. It is named for them, for messages.
    fn hole(&mut self, pattern: Pattern, span: Span) -> Expr {
        let name = match &pattern.kind {
            PatternKind::Bind(var) if self.place.net.named.contains_key(var) => {
                format!("~{}", var.name)
            }
            _ => "~(…)".to_owned(),
        };
        let acceptor = made(&name, pattern.ty.dual(), span);
        let term = used(&acceptor);
        self.add(Node::accept(acceptor, pattern));
        term
    }

    /// The sides of the pair whose dual a `||` has for its type.
    fn halves(&mut self, pair: &Ty, span: Span) -> [Ty; 2] {
        let (left, right) = (self.fresh(), self.fresh());
        let shape = TyKind::Pair(left.clone(), right.clone(), Grouping::Last).into();
        if *self.head(pair).kind() == TyKind::Error {
            return [Ty::error(), Ty::error()];
        }
        if self.fit(pair, &shape, Fit::Exactly).is_ok() {
            return [left, right];
        }
        let message = format!(
            "`||` makes a connected pair, but here the type is {}",
            self.quote(&pair.dual())
        );
        let help = "`(t || u)` has a type `A || B`, and `(t, u)` a type `A * B`; \
                    the logical operator is `or`";
        self.report(Diagnostic::error(span, message).help(help));
        [Ty::error(), Ty::error()]
    }
}
