//! From a checked program to CPS, for the machine that [`cll_abi::logic`] describes.
//!
//! - `survey` decides which clauses are compiled, and which predicates the context can hold;
//! - `clause` finds each head of a clause, with its premises;
//! - `goal` and `pattern` are those as trees, and `statics` holds what has no variables;
//! - `procedure` selects among a predicate's clauses, and `rule` enters a rule at each trigger;
//! - `body` compiles goals, `matching` compiles terms, and both write through `builder`.
//!
//! A query runs once, so it is left to the runtime, as are the clauses that it assumes.

mod body;
mod builder;
mod clause;
mod goal;
mod matching;
mod pattern;
mod procedure;
mod rule;
mod statics;
mod survey;

use std::ops::Range;

use cll_abi::description::{Description, Site};
use cll_abi::entry::Entry;
use cll_abi::ids::{self, CodeId, IdVec, SiteId, SymbolId};
use cll_abi::logic::word::{MAX_FIELDS, MAX_SYMBOLS};
use cll_abi::logic::{self, Builtin, Request, Tables, Treatment};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use indexmap::{IndexMap, IndexSet};

use super::program::{Clause, ConstantId, Item, Program, Query, Term};
use crate::cps::ir::{self, Callback, FuncId, Function};
use crate::source::{Diagnostic, FileId, Sources, Span};
use body::Pending;
use builder::Builder;
use clause::Head;
use pattern::Local;
use procedure::Case;
use statics::Statics;
use survey::Survey;

pub enum Error {
    Rejected(Diagnostic),
    Internal(String),
}

struct Lowering<'a> {
    program: &'a Program,
    sources: &'a Sources,
    survey: Survey,
    statics: Statics,
    files: IndexSet<FileId>,
    sites: IndexSet<Site>,
    functions: PrimaryMap<FuncId, Option<Function>>,
    callbacks: IdVec<CodeId, Callback>,
    /// For each predicate with compiled clauses, the function that takes its arguments.
    procedures: SecondaryMap<ConstantId, Option<FuncId>>,
    /// Enters the continuation.
    proceed: FuncId,
    /// The parts of bodies that are yet to be compiled.
    pending: Vec<Pending>,
    shortcuts: Vec<logic::Shortcut>,
}

pub fn lower(program: &Program, sources: &Sources) -> Result<ir::Program, Error> {
    // The root file is read first.
    let start = Span { file: FileId::new(0), start: 0, end: 0 };
    check_limits(program, start).map_err(Error::Rejected)?;
    let mut functions = PrimaryMap::new();
    let mut lowering = Lowering {
        program,
        sources,
        survey: Survey::of(program),
        statics: Statics::new(program),
        files: IndexSet::new(),
        sites: IndexSet::new(),
        proceed: functions.push(None),
        functions,
        callbacks: IdVec::default(),
        procedures: SecondaryMap::new(),
        pending: Vec::new(),
        shortcuts: Vec::new(),
    };
    let site = lowering.site(start);
    let tables = lowering.tables(site);
    let logic = tables.encode().map_err(|cause| Error::Internal(cause.to_string()))?;
    Ok(lowering.finish(site, logic))
}

fn check_limits(program: &Program, start: Span) -> Result<(), Diagnostic> {
    if program.constants.len() > MAX_SYMBOLS {
        let message = format!("the program declares more than {MAX_SYMBOLS} constants");
        return Err(Diagnostic::error(start, message));
    }
    let is_wide = |term: &Term| matches!(term, Term::Apply { arguments, .. } if arguments.len() >= MAX_FIELDS);
    match program.terms.values().find(|node| is_wide(&node.term)) {
        Some(node) => {
            let message = format!("an application may have at most {} arguments", MAX_FIELDS - 1);
            Err(Diagnostic::error(node.span, message))
        }
        None => Ok(()),
    }
}

fn symbol(constant: ConstantId) -> SymbolId {
    SymbolId(constant.index() as u32)
}

/// Each clause, with the queries that see it.
fn clauses(program: &Program) -> Vec<(&Clause, Range<usize>)> {
    let (mut clauses, mut queries) = (Vec::new(), 0);
    for items in program.items.split(|item| matches!(item, Item::Reset)) {
        let end = queries + items.iter().filter(|item| matches!(item, Item::Query(_))).count();
        for item in items {
            match item {
                Item::Clause(clause) if queries < end => clauses.push((clause, queries..end)),
                Item::Query(_) => queries += 1,
                _ => {}
            }
        }
    }
    clauses
}

impl Lowering<'_> {
    fn tables(&mut self, site: SiteId) -> Tables {
        let program = self.program;
        for predicate in program.constants.keys().filter(|&it| self.survey.has_procedure(it)) {
            self.procedures[predicate] = Some(self.functions.push(None));
        }
        let mut cases = IndexMap::<ConstantId, Vec<Case>>::new();
        let clauses = clauses(program).into_iter().enumerate();
        let clauses =
            clauses.map(|(at, (clause, queries))| self.clause(at, clause, queries, &mut cases));
        let clauses = clauses.collect();
        let mut symbols: IdVec<_, _> = program.constants.keys().map(|it| self.symbol(it)).collect();
        for (predicate, cases) in cases {
            symbols[symbol(predicate)].procedure = self.procedure(predicate, &cases);
        }
        while let Some(pending) = self.pending.pop() {
            self.compile_pending(pending);
        }
        let queries = program.items.iter().filter_map(|item| match item {
            Item::Query(query) => Some(self.query(query)),
            _ => None,
        });
        let queries = queries.collect();

        let mut proceed = Builder::new("lollimon.proceed".into(), site);
        proceed.enter_continuation();
        self.define(self.proceed, proceed);
        let mut resume = Builder::new("lollimon.resume".into(), site);
        resume.request(Request::Enter);
        let resume = self.export(resume);
        let (texts, statics) = self.statics.contents();
        let shortcuts = std::mem::take(&mut self.shortcuts);
        Tables { symbols, texts, statics, clauses, queries, shortcuts, resume }
    }

    /// Adds the clause's atomic heads to `cases`, if it is compiled.
    fn clause(
        &mut self,
        position: usize,
        clause: &Clause,
        queries: Range<usize>,
        cases: &mut IndexMap<ConstantId, Vec<Case>>,
    ) -> logic::Clause {
        let (mut heads, mut rules, site) = (Vec::new(), Vec::new(), self.site(clause.span));
        let is_compiled = self.survey.is_compiled(position);
        let uses = is_compiled.then(|| clause::uses(self.program, clause)).flatten();
        for usage in uses.into_iter().flatten() {
            match usage.head {
                Head::Atom(predicate, arguments) => {
                    heads.push(symbol(predicate));
                    let case = self.case(arguments, &usage, queries.start, site);
                    cases.entry(predicate).or_default().push(case);
                }
                Head::Monad(head) => rules.push(self.rule(head, &usage, site)),
            }
        }
        let term = self.pattern(clause.formula.term, &[]);
        let variables = clause.formula.variables.iter();
        let variables: Vec<_> =
            variables.map(|(id, it)| (Local::Variable(id), it.name.as_deref())).collect();
        let formula = self.statics.quantify(&term, &variables);
        let treatment = if is_compiled { Treatment::Compiled(rules) } else { Treatment::Assumed };
        logic::Clause { formula, multiplicity: clause.multiplicity, queries, heads, treatment }
    }

    fn symbol(&self, id: ConstantId) -> logic::Symbol {
        let constant = &self.program.constants[id];
        logic::Symbol {
            name: constant.name.clone(),
            hidden_arguments: constant.type_arguments
                + usize::from(id.builtin().is_some_and(Builtin::has_site)),
            procedure: None,
            is_assumable: self.survey.is_assumable(id),
            is_pure: id.builtin().map_or(self.survey.is_pure(id), Builtin::is_primitive),
            fair_from: self.survey.fair_from(id),
        }
    }

    fn query(&mut self, query: &Query) -> logic::Query {
        let (goal, variables) = (self.pattern(query.goal.term, &[]), &query.goal.variables);
        let locals: Vec<_> = variables.keys().map(Local::Variable).collect();
        logic::Query {
            goal: self.statics.schema(&goal, &locals),
            names: variables.values().map(|it| it.name.as_deref().map(String::from)).collect(),
            expected: query.expected,
            limit: query.limit,
            attempts: query.attempts,
            site: self.site(query.span),
        }
    }

    fn site(&mut self, span: Span) -> SiteId {
        let (line, column) = self.sources.position(span);
        let file = ids::FileId(self.files.insert_full(span.file).0 as u32);
        SiteId(self.sites.insert_full(Site { file, line, column }).0 as u32)
    }

    fn reserve(&mut self) -> FuncId {
        self.functions.push(None)
    }

    fn define(&mut self, id: FuncId, builder: Builder) {
        self.functions[id] = Some(builder.finish());
    }

    fn add(&mut self, builder: Builder) -> FuncId {
        self.functions.push(Some(builder.finish()))
    }

    /// Makes a function without parameters one that the runtime can call.
    fn export(&mut self, builder: Builder) -> CodeId {
        let function = self.add(builder);
        self.callbacks.push(Callback::Recipe(function))
    }

    fn finish(mut self, site: SiteId, logic: Vec<u8>) -> ir::Program {
        let mut main = Builder::new("lollimon.main".into(), site);
        main.perform(Entry::LogicMain, &[]);
        let main = self.functions.push(Some(main.finish_without_result()));
        let files = self.files.iter().map(|&file| self.sources.path(file).display().to_string());
        let (files, sites) = (files.collect(), self.sites.into_iter().collect());
        let functions = self.functions.into_iter().filter_map(|(id, it)| Some((id, it?))).collect();
        let description = Description { files, sites, logic, ..Description::default() };
        ir::Program {
            functions,
            main,
            slots: PrimaryMap::new(),
            callbacks: self.callbacks,
            screens: Default::default(),
            description,
        }
    }
}
