//! The formulas of a derivation that are waiting for their inputs.

use cll_abi::layout::Word;
use cll_abi::network::{Condition, Formula};

use super::derivation::{Derivation, InstanceId};
use super::unify::Term;
use crate::store::Host;
use crate::store::invent::invent;
use crate::value::{Kind, Value};

#[derive(Clone, Copy)]
struct Item<'p> {
    instance: InstanceId,
    /// Its position among the clause's conditions.
    order: usize,
    formula: &'p Formula,
    purpose: Purpose<'p>,
}

#[derive(Clone, Copy)]
enum Purpose<'p> {
    Compute(Term),
    Guard(&'p str),
}

#[derive(Default)]
pub struct Agenda<'p> {
    items: Vec<Item<'p>>,
    /// For undoing: `None` for an item that was added, or one that was removed and from where.
    log: Vec<Option<(usize, Item<'p>)>>,
    arguments: Vec<Word>,
    /// The guard of the reaction's own clause that last said no.
    pub refusal: Option<&'p str>,
}

impl Agenda<'_> {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for change in self.log.drain(mark..).rev() {
            match change {
                Some((position, item)) => self.items.insert(position, item),
                None => _ = self.items.pop(),
            }
        }
    }
}

impl<'p> Derivation<'p> {
    /// Adds the formulas that may run once this many of an instance's participants are matched.
    pub fn schedule(&mut self, instance: InstanceId, matched: u32) {
        for (order, condition) in self[instance].clause.body.conditions.iter().enumerate() {
            let (formula, purpose) = match condition {
                Condition::Construct { .. } => continue,
                Condition::Compute { result, formula } => {
                    (formula, Purpose::Compute(self.term(instance, *result)))
                }
                Condition::Guard { formula, text } => (formula, Purpose::Guard(text)),
            };
            if formula.after.map_or(0, |premises| premises + 1) == matched {
                self.agenda.items.push(Item { instance, order, formula, purpose });
                self.agenda.log.push(None);
            }
        }
    }

    /// Runs every formula that is ready, and says whether they all agree.
    pub fn settle(&mut self, host: &mut Host) -> bool {
        let mut position = 0;
        while let Some(&item) = self.agenda.items.get(position) {
            if !self.load_inputs(host, item) || self.is_held_back(item) {
                position += 1;
                continue;
            }
            self.agenda.items.remove(position);
            self.agenda.log.push(Some((position, item)));
            if !self.evaluate(host, item) {
                return false;
            }
            position = 0;
        }
        true
    }

    /// Whether it may fail, and a guard before it has yet to pass.
    fn is_held_back(&self, item: Item) -> bool {
        item.formula.after.is_some()
            && self.agenda.items.iter().any(|other| {
                matches!(other.purpose, Purpose::Guard(_))
                    && other.instance == item.instance
                    && other.order < item.order
            })
    }

    /// Says whether they are all ground.
    fn load_inputs(&mut self, host: &Host, item: Item) -> bool {
        self.agenda.arguments.resize(self[item.instance].clause.body.registers.len(), 0);
        item.formula.inputs.iter().all(|&input| {
            let value = self.terms.value(host.heap, self.term(item.instance, input));
            value.map(|value| self.agenda.arguments[input.0 as usize] = value).is_some()
        })
    }

    fn evaluate(&mut self, host: &Host, item: Item<'p>) -> bool {
        // SAFETY: the inputs are loaded. The result has its register's shape, and is ours.
        unsafe {
            let value = self.program.evaluate(host.heap, item.formula.code, &self.agenda.arguments);
            match item.purpose {
                Purpose::Compute(result) => {
                    if self.program.shapes.kind(self.terms.shape(result)) == Kind::Counted {
                        self.terms.own(Value::from_word(value));
                    }
                    self.terms.unify_value(result, value)
                }
                Purpose::Guard(text) => {
                    if value == 0 && item.instance == InstanceId::ROOT {
                        self.agenda.refusal = Some(text);
                    }
                    value != 0
                }
            }
        }
    }

    /// Once nothing else can bind them, gives values to the variables that formulas wait for.
    pub fn finish_agenda(&mut self, host: &mut Host) -> bool {
        while let Some(variable) = self.awaited() {
            if !self.instantiate(host, variable) || !self.settle(host) {
                return false;
            }
        }
        true
    }

    /// If possible, one that no formula could give.
    fn awaited(&self) -> Option<Term> {
        let is_result = |variable: &Term| {
            self.agenda.items.iter().any(|item| match item.purpose {
                Purpose::Compute(result) => {
                    self.terms.variables_in(result).any(|it| it == *variable)
                }
                Purpose::Guard(_) => false,
            })
        };
        let inputs = self.agenda.items.iter().flat_map(|item| {
            item.formula.inputs.iter().map(|&input| self.term(item.instance, input))
        });
        let mut variables = inputs.flat_map(|input| self.terms.variables_in(input)).peekable();
        let first = variables.peek().copied();
        variables.find(|variable| !is_result(variable)).or(first)
    }

    /// Rule ⟹-∀, for a variable that nothing determines.
    pub fn instantiate(&mut self, host: &mut Host, variable: Term) -> bool {
        let mut made = Vec::new();
        let value = invent(self.program.shapes, host, self.terms.shape(variable), &mut made);
        made.into_iter().for_each(|object| self.terms.own(object));
        // SAFETY: the value has the variable's shape, and the terms own it.
        value.is_some_and(|value| unsafe { self.terms.unify_value(variable, value) })
    }
}
