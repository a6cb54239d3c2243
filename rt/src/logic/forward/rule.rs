//! Rules as rows of the context, whether compiled or assumed, and the start of an attempt at one.

use cll_abi::logic::{self, Builtin, Multiplicity, Rule};

use crate::logic::context::{Place, RelationId, Row, State, Trigger, Use};
use crate::logic::search::{Alternative, Head, Step, Task, is_atom};
use crate::logic::term::{Term, View};
use crate::logic::{Code, Machine};

/// A goal, and the strictest kind of assumption that it may use.
type Premise = (Term, Multiplicity);

/// A trigger whose rule has no row yet.
struct Unfiled {
    usage: Use,
    position: usize,
    access: Multiplicity,
    shortcut: Option<usize>,
}

impl Machine {
    pub(in crate::logic) fn load_rule(&mut self, rule: &Rule) {
        let compiled = |Code(body), pattern| Use {
            pattern,
            splits: rule.splits,
            ..Use::new(body, Term::NIL, Term::NIL)
        };
        let triggers = rule.triggers.iter().map(|trigger| {
            let pattern = self.instance(trigger.pattern).0;
            let &logic::Trigger { position, access, shortcut, code, .. } = trigger;
            Unfiled { usage: compiled(self.code(code), pattern), position, access, shortcut }
        });
        let triggers: Vec<_> = triggers.collect();
        self.add_rule(
            compiled(self.code(rule.code), Term::NIL),
            &triggers,
            Multiplicity::Unrestricted,
        );
    }

    /// `premises` are those of one instance, outermost first.
    pub(in crate::logic) fn assume_rule(
        &mut self,
        rule: Use,
        premises: &[Premise],
        head: Term,
        multiplicity: Multiplicity,
    ) {
        let premises = self.flatten(premises.to_vec());
        let is_pure = |&&(premise, _): &&Premise| match premise.symbol() {
            Some(symbol) => self.tables.symbols[symbol].is_pure,
            None => is_atom(premise),
        };
        let pure = premises.iter().take_while(is_pure).count();
        // An impure atom can be a trigger too: it is what comes after it that must wait.
        let covered = pure + premises.get(pure).map_or(0, |&(next, _)| is_atom(next).into());
        let rule = Use { covered, splits: has_cases(head), ..rule };
        let triggers: Vec<_> = (premises[..covered].iter().enumerate())
            .filter(|&(_, &(premise, _))| self.is_assumable(premise))
            .map(|(position, &(pattern, access))| Unfiled {
                usage: Use { pattern, ..rule },
                position,
                access,
                shortcut: None,
            })
            .collect();
        self.add_rule(rule, &triggers, multiplicity);
    }

    pub(in crate::logic) fn is_assumable(&self, premise: Term) -> bool {
        is_atom(premise) && premise.symbol().is_none_or(|it| self.tables.symbols[it].is_assumable)
    }

    fn add_rule(&mut self, mut rule: Use, triggers: &[Unfiled], multiplicity: Multiplicity) {
        let symbols = &self.tables.symbols;
        let needs_row = |trigger: &&Unfiled| {
            trigger.usage.pattern.symbol().is_none_or(|it| symbols[it].procedure.is_none())
        };
        if let Some(first) = triggers.iter().find(needs_row).filter(|it| it.position == 0) {
            rule.pattern = first.usage.pattern;
        }
        let row = Row::new(rule.to_term(&mut self.terms), false, multiplicity);
        self.add_row(RelationId::RULES, row);
        let rule = self.added[self.added.len() - 1].place;
        for &Unfiled { usage, position, access, shortcut } in triggers {
            let partner = triggers.iter().filter(needs_row).find(|it| it.position != position);
            let partner = partner.map(|it| RelationId::of_atom(it.usage.pattern));
            let trigger = Trigger { rule, position, access, shortcut, partner };
            let row = Row::new(trigger.to_term(usage, &mut self.terms), false, multiplicity);
            self.add_row(RelationId::of_atom(usage.pattern).triggers(), row);
        }
    }

    /// The conjuncts of premises that are outermost first, in the order in which they are proved.
    fn flatten(&mut self, mut waiting: Vec<Premise>) -> Vec<Premise> {
        let mut flat = Vec::new();
        while let Some((premise, access)) = waiting.pop() {
            let premise = self.terms.normal(premise);
            match premise.builtin() {
                Some((Builtin::Tensor, &[left, right])) => {
                    waiting.extend([(right, access), (left, access)]);
                }
                Some((Builtin::Bang, &[inner])) => {
                    waiting.push((inner, Multiplicity::Unrestricted))
                }
                Some((Builtin::Affine, &[inner])) => {
                    waiting.push((inner, access.min(Multiplicity::Affine)));
                }
                Some((Builtin::Sigma, &[body])) => {
                    let variable = self.terms.variable();
                    waiting.push((self.terms.apply(body, &[variable]), access));
                }
                _ => flat.push((premise, access)),
            }
        }
        flat
    }

    /// Tries a rule, or a trigger with a fact.
    #[inline(never)]
    pub(super) fn attempt(&mut self, place: Place, fact: Option<Place>) -> Step {
        let record = self.context.row(place).term;
        let (usage, rule) = (Use::from_term(record), self.rule_of(place));
        let run = self.runs.innermost();
        (run.rule, run.choice) = (Some(self.context.handle(rule)), self.choices.len());
        (run.held, run.has_pruned) = (None, false);
        run.watched.clear();
        let mut atom = Term::NIL;
        if let Some(fact) = fact {
            let row = self.context.row_mut(fact);
            atom = row.term;
            if row.multiplicity != Multiplicity::Unrestricted {
                (row.state, run.held) = (State::Held, Some(fact));
            }
        }
        self.offer(Alternative::NextRule, &[]);
        if usage.group == Term::NIL {
            self.pass(&[atom]);
            return Step::Execute(Code(usage.body));
        }
        self.context.consume(&mut self.terms, place);
        self.interpret_rule(usage, Trigger::from_term(record), atom)
    }

    #[inline(never)]
    fn interpret_rule(&mut self, usage: Use, trigger: Option<Trigger>, fact: Term) -> Step {
        let mut premises = Vec::new();
        let Head::Monad(head) = self.focus(usage.body, usage.path, &mut premises) else {
            unreachable!("the clause was filed as a rule")
        };
        let premises = self.flatten(premises);
        let served = trigger.map(|trigger| trigger.position);
        if served.is_some_and(|position| !self.terms.unify(premises[position].0, fact)) {
            return Step::Fail;
        }
        self.then(Task::Fire, &[head]);
        for (position, &(premise, access)) in premises.iter().enumerate().rev() {
            let is_trigger = position < usage.covered && self.is_assumable(premise);
            if Some(position) != served {
                let task = if is_trigger { Task::Premise } else { Task::Goal };
                self.then(task, &[premise, Term::number(access as u64)]);
            }
        }
        Step::Proceed
    }
}

/// Whether a head has a `;`, as far as can be seen without reducing it.
fn has_cases(head: Term) -> bool {
    let mut waiting = vec![head];
    while let Some(part) = waiting.pop() {
        let part = part.resolve();
        match (part.builtin(), part.view()) {
            (Some((Builtin::Plus, _)), _) => return true,
            (Some((Builtin::Tensor | Builtin::Bang | Builtin::Affine | Builtin::Sigma, _)), _)
            | (_, View::Lambda(_)) => waiting.extend(part.fields()),
            _ => {}
        }
    }
    false
}
