//! Reads a clause, or the goals of a `call`, into a net.

use rustc_hash::FxHashMap;

use super::library::{made, used};
use super::modes::Modes;
use super::net::{Net, Node, NodeKind, banged, each_use};
use crate::check::Checker;
use crate::check::scope::Local;
use crate::core::{
    Base, Expr, ExprKind, Form, GlobalId, Pattern, PatternKind, Substitution, Ty, TyKind, Var,
};
use crate::resolve::Writers;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Command, ExprKind as Syntax};

/// A procedure with a name, at the types of one use.
pub struct Callee {
    function: Expr,
    pub accepts: Ty,
    modes: Option<Modes>,
    recurs: bool,
}

impl Checker<'_> {
    /// The net, the head and the guard, unless an error was reported.
    pub(super) fn read_clause(
        &mut self,
        clause: &ast::HornClause,
        accepts: &Ty,
    ) -> Option<(Net, Pattern, Option<Expr>)> {
        let (mark, errors) = (self.scope.mark(), self.diagnostics.error_count());
        let net = self.open_net(Writers::of(Some(&clause.head), &clause.goals), &clause.goals);
        let read = (errors == self.diagnostics.error_count()).then(|| {
            self.in_net(Net { in_head: true, ..net }, |this| {
                let head = this.accepted(&clause.head, accepts);
                this.place.net.in_head = false;
                let guard =
                    clause.guard.as_ref().map(|guard| this.check(guard, &Base::Bool.into()));
                this.commands(&clause.goals);
                (head, guard)
            })
        });
        self.scope.leave(mark);
        let (net, (head, guard)) = read?;
        self.check_choice(&net, &head, guard.as_ref());
        (errors == self.diagnostics.error_count()).then(|| {
            self.check_readers(&net, None);
            (net, head, guard)
        })
    }

    /// Brings the variables into scope, and sees that none has two writers. Types cannot mention
    /// them, since they have no order yet.
    pub(super) fn open_net(&mut self, writers: Writers, goals: &[Command]) -> Net {
        let Writers { names, open_terms, .. } = writers;
        let fails = goals.iter().any(|goal| matches!(goal, Command::Fail(_)));
        let (mut net, mut first) =
            (Net { open_terms, fails, ..Net::default() }, FxHashMap::default());
        for name in names {
            let earlier = *first.entry(&name.text).or_insert(name.span);
            if earlier != name.span {
                self.report(super::usage::two_writers(name, earlier));
                continue;
            }
            let (var, ty) = (Var::new(name.text.clone(), name.span), self.fresh());
            net.named.insert(var.clone(), ty.clone());
            self.scope.name(name.text.clone(), Local { var, ty, params: Vec::new() });
        }
        net
    }

    /// A clause is chosen before its goals start, so only its inputs can have a say.
    fn check_choice(&mut self, net: &Net, head: &Pattern, guard: Option<&Expr>) {
        let inputs = head.binders();
        let mut tests: Vec<&Expr> = guard.into_iter().collect();
        head.walk(&mut |part| {
            if let PatternKind::Equal(index) = &part.kind {
                tests.push(index);
            }
        });
        for test in tests {
            each_use(test, &mut |var, at| {
                if net.named.contains_key(var) && inputs.iter().all(|input| input.var != *var) {
                    let help = "to wait for it would be a cycle; \
                                pass it to another procedure, and choose there";
                    let message =
                        format!("`{}` is not an input, so it cannot choose a clause", var.name);
                    self.report(
                        Diagnostic::error(at, message)
                            .related(var.span, "written here, once the clause is chosen")
                            .help(help),
                    );
                }
            });
        }
    }

    /// Goals may come in any order, so one whose meaning hangs on a type that is not yet known is
    /// read after the others. Its nodes keep their place.
    pub(super) fn commands(&mut self, goals: &[Command]) {
        let head = std::mem::take(&mut self.place.net.nodes);
        let mut nodes = vec![Vec::new(); goals.len()];
        let mut unread: Vec<usize> = (0..goals.len()).collect();
        while !unread.is_empty() {
            let ready = unread.iter().position(|&place| self.is_ready(&goals[place]));
            let place = unread.remove(ready.unwrap_or(0));
            self.command(&goals[place]);
            nodes[place] = std::mem::take(&mut self.place.net.nodes);
        }
        self.place.net.nodes = head.into_iter().chain(nodes.into_iter().flatten()).collect();
    }

    fn is_ready(&mut self, goal: &Command) -> bool {
        let deciding = Writers::of(None, std::slice::from_ref(goal)).deciding;
        deciding.iter().all(|term| self.local_type(term).is_none_or(|ty| self.known(&ty).is_some()))
    }

    /// The type of a term that is a local variable.
    pub(super) fn local_type(&self, term: &ast::Expr) -> Option<Ty> {
        let Syntax::Variable(ast::Path { module: None, name }) = &term.kind else { return None };
        Some(self.scope.lookup(&name.text)?.ty.clone())
    }

    fn command(&mut self, goal: &Command) {
        match goal {
            Command::Fail(failure) => {
                let failure = self.check(failure, &Ty::unit());
                self.add(NodeKind::Fail(failure));
            }
            Command::Connect(left, right) => {
                // The side that says more of its own type goes first.
                let needs_type = |side: &ast::Expr| match side.kind {
                    Syntax::Variable(_) => 0,
                    Syntax::Dual(_) | Syntax::Par(..) | Syntax::Procedure(_) => 2,
                    _ => 1,
                };
                let (first, second) = if needs_type(right) < needs_type(left) {
                    (right, left)
                } else {
                    (left, right)
                };
                let ty = self.fresh();
                let (value, acceptor) = (self.check(first, &ty), self.check(second, &ty.dual()));
                self.add(Node::connect(Expr { ty, ..value }, acceptor));
            }
            Command::Call(procedure, argument) => match self.named_procedure(procedure) {
                Some(id) => {
                    let callee = self.callee(id, procedure.span);
                    let argument = self.check(argument, &callee.accepts);
                    self.add_goal(callee, argument);
                }
                None => self.call_value(procedure, argument),
            },
        }
    }

    fn named_procedure(&self, syntax: &ast::Expr) -> Option<GlobalId> {
        let Syntax::Variable(path) = &syntax.kind else { return None };
        let is_local = path.module.is_none() && self.scope.lookup(&path.name.text).is_some();
        let id = self.names.value(self.place.module, path).ok().filter(|_| !is_local)?;
        self.program.globals[id].accepts.is_some().then_some(id)
    }

    pub(super) fn callee(&mut self, id: GlobalId, span: Span) -> Callee {
        let function = self.global(id, span);
        let global = &self.program.globals[id];
        let stated = global.accepts.clone().unwrap_or_else(Ty::error);
        let accepts = match &function.kind {
            ExprKind::Form(Form::Global(_, args), _) => {
                Substitution::of_types(&global.heading.params, args).apply(&stated)
            }
            _ => Ty::error(),
        };
        let recurs = self.pending.procedures.contains(&id);
        Callee { function, accepts, modes: self.modes(&stated), recurs }
    }

    pub(super) fn add_goal(
        &mut self,
        Callee { function, modes, recurs, .. }: Callee,
        argument: Expr,
    ) {
        let Some(modes) = modes else {
            let goal = self.applied(function, [argument]);
            return self.add(NodeKind::Goal(goal));
        };
        let (inputs, pattern) = self.split_argument(&modes, argument);
        let value = self.applied(function, [inputs]);
        self.add(NodeKind::Compute { pattern, value, recurs });
    }

    /// `p t`, where `p` is a term, is `!k = p` with `t <=> k` (Reddy, section 6.3).
    fn call_value(&mut self, procedure: &ast::Expr, argument: &ast::Expr) {
        let mut acceptor = self.infer(procedure);
        if self.known(&acceptor.ty).is_none() {
            let ty = TyKind::Bang(self.fresh().dual()).into();
            acceptor = self.coerce(acceptor, &ty);
        }
        let head = self.head(&acceptor.ty);
        match head.kind() {
            TyKind::Bang(inner) if !matches!(self.head(inner).kind(), TyKind::Arrow(_)) => {
                let opened = made("procedure", inner.clone(), procedure.span);
                let pattern = banged(Pattern::bind(&opened.var, inner.clone()));
                self.add(Node::compute(pattern, std::mem::replace(&mut acceptor, used(&opened))));
            }
            TyKind::Error => {}
            _ if head.is_acceptor() => {}
            _ => {
                let message =
                    format!("expected a procedure, but this has type {}", self.quote(&head));
                let help = "a goal is `p (…)`, with all its arguments in one tuple; \
                            to use a function, write `~y <=> f x`";
                acceptor = self.reject(Diagnostic::error(procedure.span, message).help(help));
            }
        }
        let value = self.check(argument, &acceptor.ty.dual());
        self.add(Node::connect(value, acceptor));
    }
}
