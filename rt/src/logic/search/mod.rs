//! Depth-first search: the machine's main loop, its choices, and its own frames.

mod additive;
mod arithmetic;
mod assume;
mod consult;
mod goal;

use cll_abi::ids::{Id, SymbolId};
use cll_abi::logic::{MAX_DEPTH, Multiplicity, Request, frame};

use super::context::{self, Cursor, Place, RelationId, Stamp};
use super::term::{self, Copier, Segment, Term};
use super::{Code, Machine};
pub use assume::{Head, Hypotheses, is_atom};

/// What the machine does next. Every payload is one word, so that a step stays in two registers.
#[derive(Clone, Copy)]
pub enum Step {
    Solve(Term),
    /// Looks for an atom among the assumptions, and then in the program.
    Consult(Term),
    /// The same for a trigger of the rule being tried, which therefore need not watch it.
    Premise(Term),
    /// The present goal is proved.
    Proceed,
    Fail,
    Enter(Term),
    /// Of the predicate with this index, with the arguments in the registers.
    Call(usize),
    Execute(Code),
    /// Tries the next rule of the innermost forward run.
    Chain,
    Fire(Term),
    Proved,
    Exhausted,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Exhausted,
}

#[derive(Clone, Copy)]
pub enum Alternative {
    /// The saved terms are its arguments.
    Code(Code),
    /// The saved goal.
    Goal,
    /// The saved atom, with this row and then the cursor's.
    Rows(Place, Cursor),
    /// The saved atom, with the saved list of places.
    Shuffled,
    /// The saved atom, with the program's clauses.
    Procedure,
    /// The rule being tried has no more instances.
    NextRule,
    Exhausted,
}

pub struct Choice {
    alternative: Alternative,
    pub terms: term::Mark,
    pub context: context::Mark,
    /// What was the newest segment of the heap, and the newest choice's clock.
    older: (Segment, Stamp),
    continuation: Term,
    depth: u32,
    /// Where its terms start.
    saved: u32,
}

macro_rules! tasks {
    ($($(#[$doc:meta])* $task:ident,)*) => {
        /// What one of the runtime's own frames does, and what it has saved.
        #[derive(Clone, Copy)]
        pub enum Task {
            $($(#[$doc])* $task,)*
        }

        impl Task {
            const ALL: &[Self] = &[$(Self::$task),*];
        }
    };
}

tasks! {
    /// A goal, and the assumptions that it may use.
    Goal,
    /// The same for a goal that is a trigger.
    Premise,
    /// A rule's head.
    Fire,
    /// How many choices to keep.
    Cut,
    /// The start of a scope, and its relation if it has only one.
    Close,
    Unrestrict,
    AfterLeft,
    AfterRight,
    Proved,
}

impl Machine {
    /// Runs until the query is proved or has no more proofs.
    pub(super) fn search(&mut self, mut step: Step) -> Verdict {
        loop {
            step = match step {
                Step::Solve(goal) => {
                    let goal = self.collect_if_due(goal);
                    self.solve(goal)
                }
                Step::Consult(atom) => {
                    self.watch(atom);
                    Step::Premise(atom)
                }
                Step::Premise(atom) => self.consult(atom),
                Step::Proceed => {
                    let next = self.continuation();
                    self.leave(next);
                    Step::Enter(next)
                }
                Step::Fail => self.backtrack(),
                Step::Enter(next) => {
                    let next = self.collect_if_due(next);
                    self.enter(next)
                }
                Step::Call(predicate) => self.call(SymbolId::new(predicate)),
                Step::Execute(code) => match Request::decode(self.execute(code)) {
                    Request::Fail => Step::Fail,
                    Request::Enter => {
                        // SAFETY: compiled code has just put a frame there.
                        Step::Enter(unsafe { Term::from_word(self.terms.registers.frame) })
                    }
                    Request::Solve => Step::Solve(self.argument(0)),
                    Request::Premise => Step::Premise(self.argument(0)),
                    Request::Fire => Step::Fire(self.argument(0)),
                    Request::Call(predicate) => Step::Call(predicate.index()),
                },
                Step::Chain => {
                    self.collect_if_due(Term::NIL);
                    self.chain()
                }
                Step::Fire(head) => self.fire(head),
                Step::Proved => return Verdict::Proved,
                Step::Exhausted => return Verdict::Exhausted,
            }
        }
    }

    /// The goal that a frame waited for is proved.
    #[inline(always)]
    pub(super) fn leave(&mut self, frame: Term) {
        let (registers, fields) = (&mut self.terms.registers, frame.fields());
        registers.depth = 0;
        registers.continuation = fields[frame::PARENT].word();
    }

    #[inline(always)]
    fn enter(&mut self, next: Term) -> Step {
        let code = Code(next.fields()[frame::CODE]);
        if code != self.code(self.tables.resume) {
            self.terms.registers.frame = next.word();
            return Step::Execute(code);
        }
        let (task, saved) = (next.fields()[frame::SAVED], &next.fields()[frame::SAVED + 1..]);
        let multiplicity = |term: Term| Multiplicity::from_number(term.as_number());
        let holds = match Task::ALL[task.as_number() as usize] {
            Task::Goal => {
                self.restrict(multiplicity(saved[1]));
                return Step::Solve(saved[0]);
            }
            Task::Premise => {
                self.restrict(multiplicity(saved[1]));
                return Step::Premise(saved[0]);
            }
            Task::Fire => return Step::Fire(saved[0]),
            Task::AfterLeft => return self.after_left(saved),
            Task::Proved => return Step::Proved,
            Task::AfterRight => self.after_right(saved),
            Task::Close => {
                let start = Stamp(saved[0].as_number());
                match saved.get(1) {
                    Some(only) => self.context.close(RelationId(only.as_number() as u32), start),
                    None => self.context.close_all(start),
                }
            }
            Task::Cut => {
                self.cut(saved[0].as_number() as usize);
                true
            }
            Task::Unrestrict => {
                self.unrestrict(saved);
                true
            }
        };
        if holds { Step::Proceed } else { Step::Fail }
    }

    /// Has a task done once the next goal is proved.
    #[inline(always)]
    pub(super) fn then(&mut self, task: Task, saved: &[Term]) {
        let Code(code) = self.code(self.tables.resume);
        let control = [code, self.continuation(), Term::number(task as u64)];
        self.terms.registers.continuation = self.terms.frame(&control, saved).word();
    }

    pub(super) fn then_solve(&mut self, goal: Term, access: Multiplicity) {
        self.then(Task::Goal, &[goal, Term::number(access as u64)]);
    }

    /// Opens a scope for whatever is assumed until the next goal is proved.
    pub(super) fn open_scope(&mut self) {
        self.then(Task::Close, &[Term::number(self.context.clock.0)]);
    }

    fn call(&mut self, predicate: SymbolId) -> Step {
        let Some(procedure) = self.tables.symbols[predicate].procedure else { return Step::Fail };
        if self.is_too_deep() {
            self.terms.site = procedure.site;
            self.too_deep(predicate);
        }
        if self.terms.is_due_for_collection() {
            let arguments: Vec<_> = (0..procedure.arity).map(|at| self.argument(at)).collect();
            let arguments = self.terms.record(&arguments);
            let arguments = self.collect(arguments);
            self.pass(arguments.fields());
        }
        Step::Execute(self.code(procedure.code))
    }

    #[inline(always)]
    pub(super) fn pass(&mut self, arguments: &[Term]) {
        let registers = self.terms.registers.arguments.iter_mut();
        registers.zip(arguments).for_each(|(register, term)| *register = term.word());
    }

    #[inline(always)]
    fn is_too_deep(&self) -> bool {
        self.terms.registers.depth >= Term::integer(MAX_DEPTH).word()
    }

    #[cold]
    fn too_deep(&self, predicate: SymbolId) -> ! {
        let name = &self.tables.symbols[predicate].name;
        self.terms.fail(&format!(
            "stack overflow: `{name}` is called {MAX_DEPTH} calls deep with nothing proved, so the recursion may be endless"
        ))
    }

    /// Returns the one term that is needed besides those that the machine holds.
    #[inline(always)]
    fn collect_if_due(&mut self, term: Term) -> Term {
        if self.terms.is_due_for_collection() { self.collect(term) } else { term }
    }

    #[cold]
    fn collect(&mut self, mut term: Term) -> Term {
        let mut continuation = self.continuation();
        let newest = &self.choices[self.choices.len() - 1];
        self.context.tidy(newest.context.trail);
        let segment = newest.terms.top..self.terms.top();
        let roots = |copier: &mut Copier| {
            copier.keep(&mut term);
            copier.keep(&mut continuation);
            self.context.keep(copier)
        };
        self.terms.collect(newest.terms, roots, |copier| self.printer.follow(segment, copier));
        self.terms.registers.continuation = continuation.word();
        term
    }

    pub fn offer_code(&mut self, code: Code, arguments: &[Term]) {
        self.offer(Alternative::Code(code), arguments);
    }

    /// Makes a choice, to come back to if what follows fails.
    #[inline(always)]
    pub(super) fn offer(&mut self, alternative: Alternative, terms: &[Term]) {
        let (count, continuation) = (self.choices.len(), self.continuation());
        if count == self.choices.capacity()
            || self.saved.len() + terms.len() > self.saved.capacity()
        {
            self.make_room_for_choice(terms.len());
        }
        // `push` would build it on the stack first, which costs more than all the rest.
        self.choices.spare_capacity_mut()[0].write(Choice {
            alternative,
            terms: self.terms.mark(),
            context: self.context.mark(),
            older: (self.terms.start_segment(), self.context.boundary),
            continuation,
            depth: self.terms.registers.depth as u32,
            saved: self.saved.len() as u32,
        });
        // SAFETY: the next item has just been written.
        unsafe { self.choices.set_len(count + 1) };
        terms.iter().for_each(|&term| self.saved.push(term));
        self.context.boundary = self.context.clock;
    }

    #[cold]
    fn make_room_for_choice(&mut self, terms: usize) {
        let bytes = size_of_val(&self.choices[..]).max(size_of_val(&self.saved[..]));
        if bytes > self.terms.capacity() / 2
            || self.choices.try_reserve(1).and(self.saved.try_reserve(terms)).is_err()
        {
            self.terms.exhausted();
        }
    }

    /// Drops all but so many choices, which is at least one.
    #[inline(always)]
    pub(super) fn cut(&mut self, kept: usize) {
        if let Some(first) = self.choices.get(kept) {
            self.saved.truncate(first.saved as usize);
            self.terms.resume_segment(first.older.0);
            self.context.boundary = first.older.1;
            self.choices.truncate(kept);
        }
    }

    /// Commits to everything since a choice, and goes on as the goal that made it.
    #[inline(always)]
    pub(super) fn commit(&mut self, choice: usize) {
        let Choice { terms, ref context, continuation, depth, .. } = self.choices[choice];
        let changes = context.trail;
        let registers = &mut self.terms.registers;
        (registers.continuation, registers.depth) = (continuation.word(), depth.into());
        self.cut(choice);
        self.terms.tidy(terms);
        self.context.tidy(changes);
    }

    #[inline(always)]
    fn backtrack(&mut self) -> Step {
        let older = self.choices.len() - 1;
        let choice = &self.choices[older];
        let alternative = choice.alternative;
        if let Alternative::Exhausted = alternative {
            return Step::Exhausted;
        }
        self.terms.undo(choice.terms);
        self.context.undo(&choice.context);
        let registers = &mut self.terms.registers;
        (registers.continuation, registers.depth) =
            (choice.continuation.word(), choice.depth.into());
        let saved = registers.arguments.iter_mut().zip(&self.saved[choice.saved as usize..]);
        saved.for_each(|(register, term)| *register = term.word());
        self.cut(older);
        match alternative {
            Alternative::Code(code) => Step::Execute(code),
            Alternative::Goal => Step::Solve(self.argument(0)),
            Alternative::Rows(place, cursor) => self.try_rows(self.argument(0), place, cursor),
            Alternative::Shuffled => self.try_shuffled(self.argument(0), self.argument(1)),
            Alternative::Procedure => self.try_procedure(self.argument(0)),
            Alternative::NextRule => self.abandon_rule(),
            Alternative::Exhausted => Step::Exhausted,
        }
    }
}
