//! The reference machine: Garg's rules for CLL, run on the typed core under every schedule.
//!
//! ```text
//! link Coin, (on Coin => println "a") & (on Coin => println "b") to 1
//! ```
//!
//! has two outcomes, `a` by ⇒-&1 and `b` by ⇒-&2. Only reactions and effects are interleaved:
//! any other step disables nothing and is seen by no one, so it is taken at once.
//!
//! A list goal is given in one order only, so a program must not depend on that order.

mod evaluate;
mod focus;
mod plain;
mod solution;
mod value;

use std::cell::Cell;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::core::{Form, GlobalId, Program};
use evaluate::{Control, Frame, Process};
use value::{Value, fingerprint};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    pub printed: String,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Success,
    Failure,
}

/// Why the machine cannot list a program's outcomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unknown {
    TooLarge,
    MayLoop,
    /// It uses a primitive that the machine lacks, or a choice that the language leaves open.
    Unspecified,
}

/// Why evaluation gave no value.
enum Stop {
    Fails,
    Unknown(Unknown),
}

impl From<Unknown> for Stop {
    fn from(why: Unknown) -> Self {
        Self::Unknown(why)
    }
}

struct Machine<'p> {
    program: &'p Program,
    /// How many more rules may be applied.
    fuel: Cell<u32>,
    /// Σ, as the number of names made on the way to the present state.
    names: Cell<u32>,
}

/// What one step of the whole program does.
enum Step<T> {
    Quiet(T),
    Prints(String, T),
    Fails,
}

impl<T> Step<T> {
    fn try_map<U>(self, f: impl FnOnce(T) -> Result<U, Unknown>) -> Result<Step<U>, Unknown> {
        Ok(match self {
            Self::Quiet(next) => Step::Quiet(f(next)?),
            Self::Prints(text, next) => Step::Prints(text, f(next)?),
            Self::Fails => Step::Fails,
        })
    }
}

enum Visit {
    Open,
    Closed,
}

#[derive(Default)]
struct Exploration {
    visits: FxHashMap<u64, Visit>,
    outcomes: BTreeSet<Outcome>,
}

/// Everything that `main ()` can do, if that takes no more than `fuel` rules to find.
pub fn outcomes(
    program: &Program,
    main: GlobalId,
    fuel: u32,
) -> Result<BTreeSet<Outcome>, Unknown> {
    let machine = Machine { program, fuel: Cell::new(fuel), names: Cell::new(0) };
    let stack = vec![Frame::Run, Frame::ApplyTo(Value::data(Form::Unit, []))];
    let start = machine.advance(Process { control: machine.global(main), stack })?;
    let mut exploration = Exploration::default();
    machine.explore(&start, "", &mut exploration)?;
    Ok(exploration.outcomes)
}

impl<'p> Machine<'p> {
    fn spend(&self) -> Result<(), Unknown> {
        self.fuel.set(self.fuel.get().checked_sub(1).ok_or(Unknown::TooLarge)?);
        Ok(())
    }

    fn fresh_name(&self) -> Value<'p> {
        Value::Name(self.names.replace(self.names.get() + 1))
    }

    fn explore(
        &self,
        main: &Process<'p>,
        printed: &str,
        all: &mut Exploration,
    ) -> Result<(), Unknown> {
        let state = fingerprint(&(main, printed));
        match all.visits.get(&state) {
            Some(Visit::Open) => return Err(Unknown::MayLoop),
            Some(Visit::Closed) => return Ok(()),
            None => all.visits.insert(state, Visit::Open),
        };
        let outcome = |ending| Outcome { printed: printed.to_owned(), ending };
        if let Control::Return(_) = main.control {
            all.outcomes.insert(outcome(Ending::Success));
        }
        let steps = self.steps(main)?;
        let names = self.names.get();
        for step in steps {
            self.names.set(names);
            match step {
                Step::Quiet(next) => self.explore(&next, printed, all)?,
                Step::Prints(text, next) => {
                    self.explore(&next, &format!("{printed}{text}"), all)?
                }
                Step::Fails => drop(all.outcomes.insert(outcome(Ending::Failure))),
            }
        }
        all.visits.insert(state, Visit::Closed);
        Ok(())
    }
}
