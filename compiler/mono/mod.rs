//! Monomorphisation, and the lowering of the core to CPS.
//!
//! Starting from the entry point, each definition is compiled once for each list of types and
//! each number of arguments that it is used with. Running a computation counts as an argument,
//! so `let {x} = f a in …` calls a version of `f` that never builds the suspension.

mod acceptor;
mod builder;
mod closure;
mod data;
mod expr;
mod facts;
mod foreign;
mod fork;
mod instance;
mod layout;
mod link;
mod matching;
mod operator;
mod primitive;
mod shape;

use cll_abi::description::{Description, Site};
use cll_abi::ids::{CodeId, IdVec, SiteId};
use cll_abi::interface::Interface;
use cll_abi::network::Network;
use cranelift_entity::PrimaryMap;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::core::{GlobalId, Program, Ty};
use crate::cps::ir::{self, Callback, FuncId, Kind, Next, Slot, Var};
use crate::interface::Api;
use crate::source::{Diagnostic, FileId, Sources, Span};
use builder::Frame;
use closure::Elimination;

/// Programs that people write stay far below this; doubling instantiations do not.
pub const MAX_FUNCTIONS: usize = 100_000;

/// The calls and branches of one function. The optimiser takes a few seconds over this many.
const MAX_CONTINUATIONS: usize = 50_000;

pub enum Entry {
    /// A function of type `1 -> {1}`.
    Main(GlobalId),
    /// Computations of type `{1}`. The program's first argument is the number of the one to run.
    Tests { chooser: GlobalId, tests: Vec<GlobalId> },
    /// Nothing but the exports, which the other kinds of program have too.
    Library,
}

pub enum Error {
    Rejected(Diagnostic),
    /// A fault of the compiler, not of the program.
    Internal(String),
}

/// The scalars of one value.
type Scalars = Vec<Var>;

pub fn lower(
    program: &Program,
    entry: &Entry,
    api: &Api,
    sources: &Sources,
) -> Result<ir::Program, Error> {
    let start = match (entry, api.functions.first()) {
        (Entry::Main(start) | Entry::Tests { chooser: start, .. }, _) => start,
        (Entry::Library, Some(export)) => &export.global,
        (Entry::Library, None) => return Err(Error::Internal("a library has no export".into())),
    };
    let span = program.globals[*start].heading.span;
    let mut lowering = Lowering {
        program,
        sources,
        facts: facts::Facts::of(program),
        layouts: layout::Layouts::new(program),
        shapes: shape::Shapes::default(),
        instances: instance::Instances::default(),
        frame: Frame::new("start".to_owned(), cll_abi::ids::SiteId(0), span),
        functions: PrimaryMap::new(),
        slots: PrimaryMap::new(),
        callbacks: IdVec::default(),
        networks: Vec::new(),
        files: IndexSet::new(),
        sites: IndexSet::new(),
        function_names: IndexSet::new(),
        partials: FxHashMap::default(),
        is_parallel: false,
        interface: Interface::default(),
        externs: IndexSet::new(),
        error: None,
    };
    lowering.exports(api, span);
    let main = lowering.start(entry, span);
    lowering.finish(main)
}

struct Lowering<'a> {
    program: &'a Program,
    sources: &'a Sources,
    facts: facts::Facts,
    layouts: layout::Layouts<'a>,
    shapes: shape::Shapes,
    instances: instance::Instances,
    /// The function being built. Those that it needs are built on the spot, in frames of their own.
    frame: Frame,
    functions: PrimaryMap<FuncId, Option<ir::Function>>,
    slots: PrimaryMap<Slot, Kind>,
    callbacks: IdVec<CodeId, Callback>,
    networks: Vec<Option<Network>>,
    files: IndexSet<FileId>,
    sites: IndexSet<Site>,
    function_names: IndexSet<(SiteId, String)>,
    /// The entries of closures, by the function that they lead to and the arguments it lacks.
    partials: FxHashMap<(FuncId, usize), Vec<FuncId>>,
    is_parallel: bool,
    interface: Interface,
    /// In the order of the interface's.
    externs: IndexSet<GlobalId>,
    /// Once there is one, no further function is built.
    error: Option<Error>,
}

impl Lowering<'_> {
    /// The function that initialises the `val`s and then enters the program.
    fn start(&mut self, entry: &Entry, span: Span) -> FuncId {
        let run = |this: &mut Self, id: GlobalId, spine: &[Elimination], next| {
            let heading = &this.program.globals[id].heading;
            this.global(id, &vec![Ty::unit(); heading.params.len()], spine, next, heading.span);
        };
        let body = self.function("main".to_owned(), span, Vec::new(), |this| match entry {
            Entry::Main(main) => run(
                this,
                *main,
                &[Elimination::Argument(Vec::new()), Elimination::Run],
                Next::Return,
            ),
            Entry::Library => this.frame.give(Next::Return, Vec::new()),
            Entry::Tests { chooser, tests } => {
                let chosen = this.joined(&[Kind::Raw], |this, next| {
                    run(this, *chooser, &[Elimination::Run], next)
                });
                let cases: Vec<_> = (0..)
                    .zip(tests)
                    .map(|(number, _)| (number, this.frame.continuation(&[])))
                    .collect();
                let otherwise = this.frame.continuation(&[]);
                this.frame.end(ir::Transfer::Switch {
                    on: chosen[0],
                    test: ir::Test::Value,
                    cases: cases.clone(),
                    otherwise: Some(otherwise),
                });
                for ((_, case), &test) in cases.into_iter().zip(tests) {
                    this.frame.resume(case);
                    run(this, test, &[Elimination::Run], Next::Return);
                }
                this.frame.resume(otherwise);
                this.frame.give(Next::Return, Vec::new());
            }
        });
        let initialise = |this: &mut Self| {
            for initialiser in this.instances.initialisers(this.program) {
                this.joined(&[], |this, next| this.call(initialiser, Vec::new(), next, span));
            }
        };
        // C may call first, so then the runtime sees to it that this is done once.
        if !self.interface.exports.is_empty() {
            let recipe = self.function("initialise".to_owned(), span, Vec::new(), |this| {
                initialise(this);
                this.frame.give(Next::Return, Vec::new());
            });
            self.interface.initialiser = Some(self.callbacks.push(Callback::Recipe(recipe)));
        }
        self.function("start".to_owned(), span, Vec::new(), |this| {
            match this.interface.initialiser {
                Some(_) => _ = this.runtime(cll_abi::entry::Entry::Initialise, Vec::new(), &[]),
                None => initialise(this),
            }
            this.call(body, Vec::new(), Next::Return, span);
        })
    }

    fn site(&mut self, span: Span) -> SiteId {
        let span = self.frame.blame.unwrap_or(span);
        let (line, column) = self.sources.position(span);
        let file = cll_abi::ids::FileId(self.files.insert_full(span.file).0 as u32);
        SiteId(self.sites.insert_full(Site { file, line, column }).0 as u32)
    }

    /// A `fun` has its name for its origin, where a lambda has all its text.
    fn note_function_name(&mut self, origin: Span) {
        let text = self.sources.snippet(origin);
        if text.chars().all(|letter| letter.is_alphanumeric() || "_'".contains(letter)) {
            let site = self.site(origin);
            self.function_names.insert((site, text.to_owned()));
        }
    }

    fn reject(&mut self, error: Diagnostic) {
        self.error.get_or_insert(Error::Rejected(error));
    }

    fn fault(&mut self, what: &str, span: Span) {
        let (line, column) = self.sources.position(span);
        self.error.get_or_insert(Error::Internal(format!(
            "{what}, in {} at {line}:{column}",
            self.frame.name()
        )));
    }

    fn finish(mut self, main: FuncId) -> Result<ir::Program, Error> {
        if let Some(error) = self.error {
            return Err(error);
        }
        for function in &mut self.interface.externs {
            function.code.0 += self.callbacks.len() as u32;
        }
        let description = Description {
            checks_heap: false,
            files: self
                .files
                .iter()
                .map(|&file| self.sources.path(file).display().to_string())
                .collect(),
            sites: self.sites.into_iter().collect(),
            function_names: self.function_names.into_iter().collect(),
            shapes: self.shapes.table,
            links: self.networks.into_iter().flatten().collect(),
            parallel: self.is_parallel,
            interface: self.interface,
            logic: Vec::new(),
        };
        let functions =
            self.functions.into_iter().filter_map(|(id, function)| Some((id, function?))).collect();
        Ok(ir::Program {
            functions,
            main,
            slots: self.slots,
            callbacks: self.callbacks,
            screens: Default::default(),
            description,
        })
    }
}
