//! Goals within ordinary terms: `call goals in E`, and a connected pair that stands alone.

use rustc_hash::FxHashSet;

use super::library::made;
use super::modes::Sought;
use super::net::{Node, NodeKind, each_use};
use crate::check::local::Rest;
use crate::check::{Checker, Position};
use crate::core::{Binder, Expr, Pattern, Ty, Var};
use crate::resolve::Writers;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Command};

impl Checker<'_> {
    pub(in crate::check) fn call_goals(
        &mut self,
        goals: &[Command],
        rest: Rest,
        span: Span,
    ) -> Expr {
        let (body, hint, position) = rest;
        if matches!(position, Position::Pure | Position::Naming) {
            self.outside_monad("`call`", span.first_word("call"));
            self.block(span, |this| this.call_goals(goals, (body, None, Position::Last), span));
            return Expr::error(span);
        }
        let (mark, errors) = (self.scope.mark(), self.diagnostics.error_count());
        let mut net = self.open_net(Writers::of(None, goals), goals);
        if errors == self.diagnostics.error_count() {
            (net, ()) = self.in_net(net, |this| this.commands(goals));
        }
        self.scope.leave(mark);

        let mut read = FxHashSet::default();
        net.nodes.iter().for_each(|node| node.each_use(&mut |var, _| _ = read.insert(var.clone())));
        let mut visible = Vec::new();
        for (var, ty) in &net.named {
            let mut binder = Binder { var: var.clone(), sort: ty.clone() };
            if let Some(element) = self.answers_of(ty).filter(|_| !read.contains(var)) {
                binder = self.list_of_answers(var, element);
                let answers = Expr::var(var, ty.clone(), var.span);
                net.nodes.push(NodeKind::Gather { answers, list: binder.clone() }.into());
            }
            self.scope.bind(&binder);
            visible.push(binder);
        }
        let position = if position == Position::Component { Position::Last } else { position };
        let body = self.term(body, hint, position);
        let body = self.leave(mark, body, position);
        if errors != self.diagnostics.error_count() {
            return Expr { ty: body.ty, ..Expr::error(span) };
        }

        let mut wanted = FxHashSet::default();
        each_use(&body, &mut |var, _| _ = wanted.insert(var.clone()));
        body.walk(&mut |part| wanted.extend(part.ty.free_vars().into_keys()));
        visible.retain(|Binder { var, .. }| wanted.contains(var) || !read.contains(var));
        net.outputs = visible.into_iter().map(|binder| binder.var).collect();
        self.check_readers(&net, Some(&body));
        self.before(net, body, span.first_word("call"))
    }

    /// `t || u` outside a goal is a net of its own, which waits for the pair to be used.
    pub(in crate::check) fn lone_pair(&mut self, syntax: &ast::Expr, hint: Option<&Ty>) -> Expr {
        let (mark, errors, span) = (self.scope.mark(), self.diagnostics.error_count(), syntax.span);
        let pair = made("pair", hint.cloned().unwrap_or_else(|| self.fresh()), span);
        let mut net = self.open_net(Writers::of_term(syntax), &[]);
        if errors == self.diagnostics.error_count() {
            (net, ()) = self.in_net(net, |this| {
                let value = this.check(syntax, &pair.sort);
                this.add(Node::compute(Pattern::bind(&pair.var, pair.sort.clone()), value));
            });
        }
        self.scope.leave(mark);
        if errors != self.diagnostics.error_count() {
            return Expr::error(span);
        }
        self.check_readers(&net, None);
        net.outputs.push(pair.var);
        self.as_function_body(net, &pair.sort, span)
    }

    /// What `E` sees of a variable of type `?A`.
    fn list_of_answers(&mut self, var: &Var, element: Ty) -> Binder {
        if !self.can_be_finished(&element, Sought::Feeding) {
            let message = format!(
                "the answers of `{}` cannot be gathered, for their type {} can hold an acceptor",
                var.name,
                self.quote(&element)
            );
            let help = "connect them to a procedure that serves each: `answers <=> p`";
            self.report(Diagnostic::error(var.span, message).help(help));
        }
        made(&var.name, self.program.list_of(element), var.span)
    }
}
