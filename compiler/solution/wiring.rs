//! Finds the mistakes that show in a link's net, before the program ever runs.
//!
//! Indexes are ignored, so whatever is called impossible here is impossible.

use indexmap::IndexSet;

use super::flow::Flow;
use super::net::{
    Action, Clause, Head, MAX_KINDS, Message, Net, Obstacle, Persistence, Post, PredicateId,
};
use crate::core::{ExprKind, ModuleId, Printer, Program, Quantity, Ty, TyKind, Usage};
use crate::resolve::nearest;
use crate::source::{Diagnostic, Diagnostics, Origin, Sources, Span};

/// One `link` as it is written.
pub struct Link {
    pub module: ModuleId,
    /// The name of the declaration that it is in.
    pub owner: std::rc::Rc<str>,
    pub net: Net,
}

/// The links of the user's modules, in source order.
pub fn links(program: &Program) -> Vec<Link> {
    let mut links = Vec::new();
    for global in program
        .globals
        .values()
        .filter(|global| program.modules[global.heading.module].origin == Origin::User)
    {
        let Some(body) = &global.body else { continue };
        body.walk(&mut |expr| {
            if let ExprKind::Link(process, goals) = &expr.kind {
                let net = Net::of(
                    program,
                    &process.ty,
                    goals.iter().map(|goal| (goal.quantity, goal.taker.ty.clone())),
                    expr.span,
                );
                links.push(Link {
                    module: global.heading.module,
                    owner: global.heading.name.clone(),

                    net,
                });
            }
        });
    }
    links
}

pub fn check(program: &Program, sources: &Sources, diagnostics: &mut Diagnostics) {
    for Link { module, net, .. } in links(program) {
        let span = net.span;
        let printer = Printer::new(program, module);
        let errors = errors(program, &net, &printer);
        // What a type variable will post or take is not known here.
        let is_generic = net.predicates.values().any(|predicate| {
            predicate.sorts.iter().chain([&predicate.payload]).any(has_free_param)
        });
        if errors.is_empty() && !is_generic {
            let mut review = Review {
                program,
                sources,
                printer,
                span,
                flow: Flow::of(&net),
                net: &net,
                found: vec![],
            };
            review.all();
            review.found.into_iter().for_each(|warning| diagnostics.report(warning));
        }
        errors.into_iter().for_each(|error| diagnostics.report(error));
    }
}

fn has_free_param(ty: &Ty) -> bool {
    let (mut bound, mut found) = (Vec::new(), false);
    ty.walk(&mut |part| {
        match part.kind() {
            TyKind::Mu(param, _) => bound.push(param.clone()),
            TyKind::Param(param) => found |= !bound.contains(param),
            _ => {}
        }
        part.summary().has_param
    });
    found
}

/// What keeps a net from being compiled at all.
pub fn errors(program: &Program, net: &Net, printer: &Printer) -> Vec<Diagnostic> {
    let (mut errors, span) = (Vec::new(), net.span);
    if net.is_too_large {
        errors.push(Diagnostic::error(
            span,
            format!("this `link` is too large: it has over {MAX_KINDS} kinds of receiver"),
        ));
    }
    errors.extend(net.unopenable.first().map(|ty| {
        Diagnostic::error(
            span,
            format!(
                "this solution cannot open {}: in a solution, `exists` must range over `chan`",
                printer.quote(ty)
            ),
        )
        .help(
            "opening an `exists` hides its witness behind a fresh name; `some` reveals it instead",
        )
    }));
    let is_proved = |predicate| {
        net.clauses()
            .any(|clause| matches!(&clause.head, Head::Prove(head) if head.predicate == predicate))
    };
    let kept = net
        .premises()
        .find(|(premise, usage)| *usage == Usage::Keep && is_proved(premise.predicate));
    errors.extend(kept.map(|(premise, _)| {
        Diagnostic::error(
            span,
            format!(
                "`keep` cannot take {}, which a function or `&` in this solution yields",
                printer.quote(&premise.ty)
            ),
        )
        .help("take it as an ordinary premise, and put it back in the body")
    }));
    let examined =
        net.predicates.iter().find(|(id, predicate)| predicate.is_examined && is_proved(*id));
    errors.extend(examined.map(|(_, predicate)| {
        let name = predicate.name(program, printer);
        let message = format!(
            "a guard cannot examine the payload of `{name}`, which a function or `&` here yields"
        );
        Diagnostic::error(span, message)
            .help("that payload is not computed until the reaction; make it an index")
    }));
    errors
}

struct Review<'a> {
    program: &'a Program,
    sources: &'a Sources,
    printer: Printer<'a>,
    span: Span,
    net: &'a Net,
    flow: Flow,
    found: Vec<Diagnostic>,
}

impl Review<'_> {
    fn all(&mut self) {
        self.receivers();
        // A starved receiver explains whatever it would have made, or have taken.
        if self.found.is_empty() {
            self.goals();
            self.leftovers();
        }
        self.ambiguities();
    }

    fn warn(&mut self, warning: Diagnostic, origin: Option<Span>) {
        if self.found.iter().all(|other| other.message != warning.message) {
            let origin = origin.filter(|origin| self.sources.origin(origin.file) == Origin::User);
            self.found.push(
                origin
                    .into_iter()
                    .fold(warning, |warning, origin| warning.related(origin, "written here")),
            );
        }
    }

    /// `Edge`, `Data of int`, `list string`.
    fn name(&self, predicate: PredicateId) -> String {
        self.net.predicates[predicate].name(self.program, &self.printer)
    }

    fn is_supplied(&self, predicate: PredicateId) -> bool {
        let supply = self.flow.supplies[predicate];
        supply.linear || supply.persistent || supply.proved
    }

    /// Adds to a warning about a message that is not there the likeliest reason.
    fn with_reason(&self, warning: Diagnostic, wanted: &Message) -> Diagnostic {
        let name = self.name(wanted.predicate);
        if self.is_supplied(wanted.predicate) {
            return warning.help(format!("`{name}` is only ever linear here, and a `!` or `->` premise needs a persistent one"));
        }
        let mut is_made = false;
        for clause in self.net.clauses() {
            if let Head::React(post) = &clause.head {
                post.walk(&mut |action| is_made |= matches!(action, Action::Message(made, _) if made.predicate == wanted.predicate));
            }
        }
        if is_made {
            return warning.help("it is made only by a receiver that can itself never fire");
        }
        let atom = self.net.predicates[wanted.predicate].atom;
        let supplied: Vec<_> =
            self.net.predicates.keys().filter(|&other| self.is_supplied(other)).collect();
        let names: Vec<String> = supplied.iter().map(|&other| self.name(other)).collect();
        let same_atom = supplied
            .iter()
            .position(|&other| atom.is_some() && self.net.predicates[other].atom == atom);
        match (same_atom, nearest(&name, names.iter().map(String::as_str))) {
            (Some(place), _) => warning.help(format!(
                "the solution has `{}`, and a payload's type must match",
                names[place]
            )),
            (None, Some(near)) => warning.help(format!("did you mean `{near}`?")),
            (None, None) => warning,
        }
    }

    fn receivers(&mut self) {
        for (id, persistence) in self.flow.receivers.clone() {
            let receiver = &self.net.receivers[id];
            let is_goal = |clause: &Clause| matches!(&clause.head, Head::Prove(head) if !head.ty.is_atomic(self.program));
            if receiver.clauses.iter().any(is_goal) {
                continue;
            }
            // A library's receiver offers more than any one program asks of it.
            let is_library = receiver
                .origin
                .is_some_and(|origin| self.sources.origin(origin.file) == Origin::Library);
            let can_end = persistence == Persistence::Persistent
                || receiver.clauses.iter().any(|clause| self.flow.lacks(clause).is_none());
            for clause in receiver.clauses.iter().filter(|_| !(is_library && can_end)) {
                if let Some((premise, usage)) = self.flow.lacks(clause) {
                    let mark =
                        if usage == Usage::Unrestricted && self.is_supplied(premise.predicate) {
                            "!"
                        } else {
                            ""
                        };
                    let message = format!(
                        "a receiver waits for `{mark}{}`, which nothing in this solution can supply",
                        self.name(premise.predicate)
                    );
                    self.warn(
                        self.with_reason(Diagnostic::warning(self.span, message), premise),
                        clause.origin,
                    );
                }
            }
            for obstacle in &receiver.obstacles {
                let (message, help) = match obstacle {
                    Obstacle::Premise(ty) => (
                        format!(
                            "a function here takes {}, which can never be served",
                            self.printer.quote(ty)
                        ),
                        "a premise must be an atom, a base type or a datatype; is an argument missing?",
                    ),
                    Obstacle::Result(ty) => (
                        format!(
                            "a function or `&` here yields {}, so it can never react",
                            self.printer.quote(ty)
                        ),
                        "it must yield a computation `{…}`, or an atom whose indexes its type states",
                    ),
                };
                self.warn(Diagnostic::warning(self.span, message).help(help), receiver.origin);
            }
            let is_asked_for = |clause: &Clause| match &clause.head {
                Head::Prove(head) => {
                    self.net.premises().any(|(premise, _)| premise.predicate == head.predicate)
                }
                Head::React(_) => true,
            };
            if persistence == Persistence::Linear
                && receiver.obstacles.is_empty()
                && !receiver.clauses.iter().any(is_asked_for)
            {
                let message = format!(
                    "nothing in this solution can consume {}",
                    self.printer.quote(&receiver.ty)
                );
                let help =
                    "it is used only to prove a premise, and no premise asks for what it yields";
                self.warn(Diagnostic::warning(self.span, message).help(help), receiver.origin);
            }
        }
    }

    fn goals(&mut self) {
        for goal in &self.net.goals {
            for (wanted, usage) in goal.path.premises() {
                let supply = self.flow.supplies[wanted.predicate];
                let is_offered = supply.proved && !wanted.ty.is_atomic(self.program);
                if is_offered || supply.persistent || supply.linear && usage != Usage::Unrestricted
                {
                    continue;
                }
                let name = self.name(wanted.predicate);
                let warning = Diagnostic::warning(
                    self.span,
                    match goal.quantity {
                        Quantity::One => format!(
                            "the goal `{name}` cannot be reached: nothing in this solution makes it"
                        ),
                        Quantity::All => format!(
                            "this goal's list is always empty: nothing in this solution makes `{name}`"
                        ),
                    },
                );
                let backward = "backward steps prove premises, not goals; add a receiver that takes one and posts it";
                self.warn(
                    if supply.proved {
                        warning.help(backward)
                    } else {
                        self.with_reason(warning, wanted)
                    },
                    None,
                );
            }
        }
    }

    fn leftovers(&mut self) {
        let takers = self.net.premises().chain(self.net.wanted());
        let taken: IndexSet<_> = takers
            .filter(|(_, usage)| *usage == Usage::Linear)
            .map(|(taken, _)| taken.predicate)
            .collect();
        let names: Vec<String> = taken.iter().map(|&predicate| self.name(predicate)).collect();
        for predicate in self.net.predicates.keys() {
            if self.flow.supplies[predicate].linear && !taken.contains(&predicate) {
                let name = self.name(predicate);
                let warning = Diagnostic::warning(
                    self.span,
                    format!("nothing in this solution can consume `{name}`"),
                );
                let help = match nearest(&name, names.iter().map(String::as_str)) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => "if one is left over, the link fails; add it to the goal, or make it persistent with `!`".to_owned(),
                };
                self.warn(warning.help(help), None);
            }
        }
    }

    /// The flaw of the report's figure 26.
    fn ambiguities(&mut self) {
        for clause in self.net.clauses() {
            let mut seen = IndexSet::new();
            for (premise, _) in clause.path.premises() {
                if !seen.insert(premise.predicate)
                    && self.flow.supplies[premise.predicate].sources > 1
                {
                    self.ambiguity(premise, clause.origin);
                }
            }
        }
        // Rules that share their work, or receivers that take turns with one message, are meant.
        let mut seen = IndexSet::new();
        for id in at_once(&self.net.root, &|action| match action {
            Action::Receiver(id, _, Persistence::Linear) => Some(*id),
            _ => None,
        })
        .into_iter()
        .collect::<IndexSet<_>>()
        {
            let receiver = &self.net.receivers[id];
            let [clause] = &receiver.clauses[..] else { continue };
            for (premise, _) in clause.path.premises() {
                let is_supply = |action: &Action| {
                    matches!(action, Action::Message(posted, _) if posted.predicate == premise.predicate).then_some(())
                };
                if !seen.insert(premise.predicate)
                    && premise.indexes.is_empty()
                    && at_once(&self.net.root, &is_supply).len() > 1
                {
                    self.ambiguity(premise, receiver.origin);
                }
            }
        }
    }

    fn ambiguity(&mut self, premise: &Message, origin: Option<Span>) {
        let carries_something =
            *self.net.predicates[premise.predicate].payload.kind() != TyKind::Unit;
        if premise.indexes.is_empty() && carries_something {
            let name = self.name(premise.predicate);
            let message = format!("two premises of type `{name}` can take each other's messages");
            let help = "nothing says which gets which; give each message an index, such as a name from `priv`";
            self.warn(Diagnostic::warning(self.span, message).help(help), origin);
        }
    }
}

/// The most molecules of some kind that a post adds together.
fn at_once<T>(post: &Post, select: &impl Fn(&Action) -> Option<T>) -> Vec<T> {
    match &post.action {
        Action::Both(parts) => parts.iter().flat_map(|part| at_once(part, select)).collect(),
        Action::Either(parts) => {
            parts.iter().map(|part| at_once(part, select)).max_by_key(Vec::len).unwrap_or_default()
        }
        Action::Open(_, _, inner) | Action::Run(inner) => at_once(inner, select),
        action => select(action).into_iter().collect(),
    }
}
