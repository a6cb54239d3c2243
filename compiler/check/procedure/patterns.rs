//! The patterns of heads and of `~p`. They are ordinary patterns, but for their *turned* parts,
//! `~t` and `p || q`, in which values flow the other way.

use rustc_hash::FxHashMap;

use crate::check::Checker;
use crate::core::{Expr, ExprKind, Form, Pattern, PatternKind, Ty};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, ExprKind as Syntax, Operator, PatternKind as Shape};

/// The turned parts, each with the place of the variable that stands in for it.
type Turned<'s> = FxHashMap<Span, &'s ast::Expr>;

impl Checker<'_> {
    /// Checks a pattern whose variables are those of the net.
    pub(super) fn accepted(&mut self, syntax: &ast::Expr, ty: &Ty) -> Pattern {
        let mut turned = Turned::default();
        let (ordinary, mark) = (self.as_pattern(syntax, &mut turned), self.scope.mark());
        let mut pattern = self.pattern(&ordinary, ty, mark);
        self.scope.leave(mark);
        self.adopt(&mut pattern, &turned, false);
        self.turn(&mut pattern, &turned);
        pattern
    }

    fn as_pattern<'s>(&mut self, syntax: &'s ast::Expr, turned: &mut Turned<'s>) -> ast::Pattern {
        let span = syntax.span;
        let mut inner = |this: &mut Self, part| Box::new(this.as_pattern(part, turned));
        let constructor = |head: &ast::Expr, payload| match &head.kind {
            Syntax::Constructor(path) => {
                Some(Shape::Constructor { path: path.clone(), indexes: vec![], payload })
            }
            Syntax::Index(head, indexes) if let Syntax::Constructor(path) = &head.kind => {
                Some(Shape::Constructor { path: path.clone(), indexes: indexes.clone(), payload })
            }
            _ => None,
        };
        let shape = match &syntax.kind {
            Syntax::Error => Some(Shape::Error),
            Syntax::Wildcard => Some(Shape::Wildcard),
            Syntax::Unit => Some(Shape::Unit),
            Syntax::Literal(literal) => Some(Shape::Literal(literal.clone())),
            Syntax::Variable(ast::Path { module: None, name }) => {
                Some(Shape::Variable(name.clone()))
            }
            Syntax::Tuple(parts) => {
                Some(Shape::Tuple(parts.iter().map(|part| *inner(self, part)).collect()))
            }
            Syntax::List(parts) => {
                Some(Shape::List(parts.iter().map(|part| *inner(self, part)).collect()))
            }
            Syntax::Binary { operator: Operator::Cons, left, right, .. } => {
                Some(Shape::Cons(inner(self, left), inner(self, right)))
            }
            Syntax::Inject(side, part) => Some(Shape::Inject(*side, inner(self, part))),
            Syntax::Bang(part) => Some(Shape::Bang(inner(self, part))),
            Syntax::Fold(part) => Some(Shape::Fold(inner(self, part))),
            Syntax::Annotated(part, ty) => Some(Shape::Annotated(inner(self, part), ty.clone())),
            Syntax::Apply(head, payload) => constructor(head, Some(inner(self, payload))),
            Syntax::Dual(_) | Syntax::Par(..) => {
                turned.insert(span, syntax);
                Some(Shape::Variable(ast::Name { text: format!("~{}", turned.len()).into(), span }))
            }
            _ => constructor(syntax, None),
        };
        let kind = shape.unwrap_or_else(|| {
            let help = "a head matches its inputs and gives its outputs as `~term`; \
                        a goal gives its inputs and accepts its outputs as `~pattern`";
            self.report(
                Diagnostic::error(span, "expected a pattern, but this is a term").help(help),
            );
            Shape::Error
        });
        ast::Pattern { kind, span }
    }

    /// Puts the net's variables in place of those that the pattern made for itself.
    fn adopt(&mut self, pattern: &mut Pattern, turned: &Turned, repeatable: bool) {
        match &mut pattern.kind {
            PatternKind::Bind(var) if turned.contains_key(&var.span) => {}
            PatternKind::Bind(var) => {
                let local = self.scope.lookup(&var.name).filter(|local| local.var.span == var.span);
                if let Some(local) = local.cloned() {
                    self.equate(&pattern.ty, &local.ty, pattern.span);
                    self.place.net.repeatable.extend(repeatable.then(|| local.var.clone()));
                    *var = local.var;
                }
            }
            PatternKind::Form(form, parts) => {
                let repeatable = repeatable || matches!(form, Form::Bang(_));
                parts.iter_mut().for_each(|part| self.adopt(part, turned, repeatable));
            }
            PatternKind::Wildcard if !repeatable => {
                self.place.net.dropped.push((pattern.span, pattern.ty.clone()));
            }
            PatternKind::Wildcard => {}
            PatternKind::Equal(index) => self.adopt_in_index(index),
        }
    }

    /// An index that is compared, as in `(n, P[n])`, may use the pattern's own variables.
    fn adopt_in_index(&mut self, index: &mut Expr) {
        match &mut index.kind {
            ExprKind::Var(var, _) => {
                let local = self.scope.lookup(&var.name).filter(|local| local.var.span == var.span);
                local.into_iter().for_each(|local| *var = local.var.clone());
            }
            ExprKind::Form(_, parts) => parts.iter_mut().for_each(|part| self.adopt_in_index(part)),
            _ => {}
        }
    }

    fn turn(&mut self, pattern: &mut Pattern, turned: &Turned) {
        match &mut pattern.kind {
            PatternKind::Bind(var) if let Some(syntax) = turned.get(&var.span) => {
                *pattern = match &syntax.kind {
                    Syntax::Dual(term) => self.giving(term, &pattern.ty),
                    _ => {
                        let value = self.accepting(syntax, &pattern.ty.dual(), syntax.span);
                        self.served_by(value, &pattern.ty)
                    }
                };
            }
            PatternKind::Form(_, parts) => {
                parts.iter_mut().for_each(|part| self.turn(part, turned))
            }
            _ => {}
        }
    }
}
