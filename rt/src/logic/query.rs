//! The file's queries. Each attempt at one starts from an empty heap and the clauses before it.

use cll_abi::logic::{Builtin, Clause, Multiplicity, Query, Schema, Treatment};

use super::Machine;
use super::search::{Alternative, Step, Task, Verdict};
use super::term::{Mark, Term};

impl Machine {
    pub(super) fn run_queries(&mut self) {
        let empty = self.terms.mark();
        for (position, query) in self.tables.queries.iter().enumerate() {
            (self.terms.site, self.terms.registers.query) = (query.site, position as u64);
            if query.limit != Some(0) {
                self.run_query(query, empty);
            }
        }
    }

    fn run_query(&mut self, query: &Query, empty: Mark) {
        let wanted = query.expected.map(|count| count.min(query.limit.unwrap_or(count)));
        let (attempts, mut found) = (query.attempts.max(1), 0);
        for attempt in 0..attempts {
            self.runs.is_random = attempt > 0 || self.terms.worker.runtime.settings.seed.is_some();
            self.reset(empty);
            found = self.count_solutions(query);
            if wanted.is_none() && found == 0 {
                self.print_line(b"no");
            }
            if wanted.is_none_or(|wanted| wanted == found) {
                return;
            }
        }
        let wanted = wanted.unwrap_or_default();
        let plural = if wanted == 1 { "" } else { "s" };
        let last = if attempts > 1 {
            format!(" in the last of {attempts} attempts")
        } else {
            String::new()
        };
        self.terms
            .fail(&format!("the query expected {wanted} solution{plural}, but found {found}{last}"))
    }

    fn reset(&mut self, empty: Mark) {
        self.terms.undo(empty);
        self.terms.boundary = empty.top;
        self.terms.forget_names();

        (self.terms.registers.continuation, self.terms.registers.depth) = (Term::NIL.word(), 0);
        self.printer.forget_variables();
        self.context.clear();
        self.choices.clear();
        self.saved.clear();
    }

    fn count_solutions(&mut self, query: &Query) -> u64 {
        let cases = self.load_clauses();
        let (goal, variables) = self.instance(query.goal);
        let goal = cases.into_iter().fold(goal, |goal, (case, multiplicity)| {
            self.terms.formula(Builtin::implication(multiplicity), &[case, goal])
        });
        self.then(Task::Proved, &[]);
        // Nothing older than this choice is ever collected, so the variables stay where they are.
        self.offer(Alternative::Exhausted, &[]);
        let (mut step, mut found) = (Step::Solve(goal), 0);
        while Some(found) != query.limit && self.search(step) == Verdict::Proved {
            step = Step::Fail;
            let context = &self.context;
            if context.resources == 0
                || context.all_places().all(|it| context.may_lapse(context.row(it)))
            {
                found += 1;
                self.print_solution(query, &variables);
            }
        }
        found
    }

    /// The term with new variables, and those variables.
    pub(super) fn instance(&mut self, schema: Schema) -> (Term, Vec<Term>) {
        let variables: Vec<_> = (0..schema.variables).map(|_| self.terms.variable()).collect();
        (self.terms.substitute(self.terms.load(schema.body), &variables), variables)
    }

    pub(super) fn visible_clauses(
        &self,
    ) -> impl DoubleEndedIterator<Item = &'static Clause> + use<> {
        let query = self.terms.registers.query as usize;
        self.tables.clauses.iter().filter(move |clause| clause.queries.contains(&query))
    }

    /// The first clause is added last, and so is tried first. Returns the disjunctions among them.
    fn load_clauses(&mut self) -> Vec<(Term, Multiplicity)> {
        let mut cases = Vec::new();
        for clause in self.visible_clauses().rev() {
            let formula = self.terms.load(clause.formula);
            if let Treatment::Compiled(rules) = &clause.treatment {
                rules.iter().for_each(|rule| self.load_rule(rule));
                if clause.heads.iter().any(|&it| self.tables.symbols[it].is_assumable) {
                    self.state_facts(formula);
                }
                continue;
            }
            let found = self.invert(formula, clause.multiplicity);
            found
                .parts
                .iter()
                .rev()
                .for_each(|&(part, multiplicity)| self.assume(part, multiplicity));
            for &(sides, multiplicity) in &found.cases {
                cases.push((self.terms.formula(Builtin::Plus, &sides), multiplicity));
            }
            let zero = (Term::constant(Builtin::Zero.symbol()), clause.multiplicity);
            cases.extend(found.is_absurd.then_some(zero));
            self.hypotheses = Some(found);
        }
        self.added.clear();
        cases
    }

    fn print_solution(&mut self, query: &Query, variables: &[Term]) {
        let mut bindings = Vec::new();
        for (name, &variable) in query.names.iter().zip(variables) {
            if let Some(name) = name {
                bindings.push([name.as_bytes(), b" = ", &self.show_operand(variable)].concat());
            }
        }
        let mut constraints = Vec::new();
        for (left, right) in self.terms.constraints() {
            constraints.push([self.show_operand(left), self.show_operand(right)].join(&b" = "[..]));
        }
        constraints.reverse();
        let mut line = bindings.join(&b", "[..]);
        if line.is_empty() && (query.expected.is_none() || !constraints.is_empty()) {
            line.extend(b"yes");
        }
        if !constraints.is_empty() {
            line.extend([&b" if "[..], &constraints.join(&b", "[..])].concat());
        }
        if !line.is_empty() {
            self.print_line(&line);
        }
    }
}
