//! One run of a program, from its start to its exit status.

use std::io::{self, ErrorKind};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use cll_abi::description::Description;
use cll_abi::ids::{CodeId, Id, SiteId};
use cll_abi::layout::{Context, FAILURE_STATUS, Image, Word};

use crate::fatal;
use crate::io::{Descriptor, Files, Flush, Output, Reader, cause};
use crate::scheduler::{Team, Worker, WorkerId};
use crate::settings::Settings;
use crate::sync::{Arc, AtomicU64, Instant, OnceLock, Ordering};
use crate::value::{Shapes, Value};

/// How many fresh names a worker reserves at a time.
const NAME_BLOCK: Word = 1 << 16;

/// Each holds a fiber, and a rule may start new ones for ever.
const MAX_SLEEPING_PRINTERS: usize = 64;
/// The pause between looks at a full pipe doubles from the first of these to the second.
const SHORTEST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// The hosted runtimes share their names, since a handle can carry one between them.
static UNRESERVED_HOSTED_NAME: AtomicU64 = AtomicU64::new(1 << 62);

/// When the first runtime started, so that the clocks of a library's calls agree.
static EPOCH: LazyLock<(Instant, SystemTime)> =
    LazyLock::new(|| (Instant::now(), SystemTime::now()));

/// A compiled program: an [`Image`], decoded.
#[derive(Clone)]
pub struct Program {
    pub description: Description,
    /// The address of the table of code addresses.
    pub code: usize,
    pub call: unsafe extern "C" fn(*mut Context, Word) -> Word,
    pub main: Value,
}

impl Program {
    /// # Safety
    /// The image is one that the compiler made.
    pub unsafe fn of(image: &Image) -> Result<Self, String> {
        // SAFETY: the description has that many bytes, and `main` is an immortal object.
        let (encoded, main) = unsafe {
            let encoded = std::slice::from_raw_parts(image.description, image.description_bytes);
            (encoded, Value::from_word(image.main))
        };
        let description = Description::decode(encoded)
            .map_err(|_| "the program was compiled for a different runtime")?;
        Ok(Self { description, code: image.code as usize, call: image.call, main })
    }

    #[inline]
    pub fn address(&self, code: CodeId) -> usize {
        // SAFETY: the table has an address for each id in the description.
        unsafe { *(self.code as *const usize).add(code.index()) }
    }
}

/// What a program can see of the outside.
pub struct World {
    pub arguments: Vec<String>,
    pub input: Reader,
    pub output: Output,
    pub errors: Output,
    pub files: Files,
}

impl World {
    pub fn of_this_process(arguments: Vec<String>) -> Self {
        Self {
            arguments,
            input: Reader::new(Descriptor::STDIN),
            output: Output::standard(),
            errors: Output::new(Descriptor::STDERR, Flush::EachPrint),
            files: Files::default(),
        }
    }

    /// If standard error cannot be written, there is nowhere left to say so.
    pub fn report(&self, parts: &[&str]) {
        _ = self.errors.print(parts);
    }
}

pub enum Ending {
    Exit(u8),
    /// With its whole message.
    Failure(String),
}

impl Ending {
    /// Whoever closes a pipe has seen all that they want.
    fn of_output_error(error: &io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe => Self::Exit(0),
            _ => Self::Failure(format!("error: cannot write to standard output: {}", cause(error))),
        }
    }
}

pub struct Runtime {
    pub program: Program,
    pub shapes: Shapes,
    pub settings: Settings,
    pub world: Arc<World>,
    pub team: Team,
    pub started: Instant,
    pub started_on: SystemTime,
    unreserved_name: AtomicU64,
    outcome: Outcome,
}

/// How a run ended, once it has.
enum Outcome {
    /// An executable reports its own failure, and has an exit status.
    Status(OnceLock<i32>),
    /// A library leaves that to its host, and ends only by failing.
    Hosted(OnceLock<Ending>),
}

/// Returns the exit status. The runtime is never freed, since a thread may outlive the program
/// while it is stuck in a system call.
pub fn run(program: Program, settings: Settings, world: World) -> i32 {
    let runtime = Runtime::standalone(program, settings, world);
    fatal::salvage_from(&runtime.world);
    let stats = Worker::new(runtime, WorkerId(0)).run_main(runtime.program.main);
    if runtime.settings.stats {
        runtime.world.report(&[&stats.plus(runtime.team.join()).to_string()]);
    }
    match &runtime.outcome {
        Outcome::Status(status) if let Some(&status) = status.get() => status,
        _ => FAILURE_STATUS,
    }
}

impl Runtime {
    fn new(
        program: Program,
        settings: Settings,
        world: Arc<World>,
        outcome: Outcome,
    ) -> &'static Self {
        let (started, started_on) = *EPOCH;
        Box::leak(Box::new(Self {
            shapes: Shapes::new(&program.description.shapes),
            team: Team::new(if program.description.parallel { settings.workers() } else { 1 }),
            program,
            settings,
            world,
            started,
            started_on,
            unreserved_name: AtomicU64::new(0),
            outcome,
        }))
    }

    /// A runtime for an executable.
    pub fn standalone(program: Program, settings: Settings, world: World) -> &'static Self {
        Self::new(program, settings, Arc::new(world), Outcome::Status(OnceLock::new()))
    }

    /// A runtime for calls from C.
    pub fn hosted(program: Program, settings: Settings, world: Arc<World>) -> &'static Self {
        let runtime = Self::new(program, settings, world, Outcome::Hosted(OnceLock::new()));
        runtime.team.close();
        runtime
    }

    pub fn is_hosted(&self) -> bool {
        matches!(self.outcome, Outcome::Hosted(_))
    }

    /// What ended a hosted runtime.
    pub fn failure(&self) -> Option<&Ending> {
        if let Outcome::Hosted(ending) = &self.outcome { ending.get() } else { None }
    }

    /// Only the first ending counts, however many workers reach one together.
    pub fn end(&self, ending: Ending) {
        match &self.outcome {
            Outcome::Status(status) => _ = status.get_or_init(|| self.conclude(ending)),
            Outcome::Hosted(first) => _ = first.get_or_init(|| ending),
        }
        self.team.halt();
    }

    fn conclude(&self, ending: Ending) -> i32 {
        let (output, files) = (self.world.output.close(), self.world.files.flush_all());
        let ending = match (ending, output, files) {
            (Ending::Exit(_), _, Err(message)) => Ending::Failure(format!("error: {message}")),
            (Ending::Exit(_), Err(error), _) if error.kind() != ErrorKind::BrokenPipe => {
                Ending::of_output_error(&error)
            }
            (ending, ..) => ending,
        };
        match ending {
            Ending::Exit(status) => status.into(),
            Ending::Failure(message) => {
                self.world.report(&[message.trim_end_matches('\n'), "\n"]);
                FAILURE_STATUS
            }
        }
    }

    /// Output is flushed first, so that the two streams read in order. An error in doing so will
    /// come up again at the program's next flush.
    #[cold]
    pub fn trace(&self, reaction: &str) {
        _ = self.world.output.flush();
        self.world.report(&[reaction, "\n"]);
    }

    /// The start and end of a range of names that no other worker will use.
    #[cold]
    pub fn reserve_names(&self) -> (Word, Word) {
        let unreserved =
            if self.is_hosted() { &UNRESERVED_HOSTED_NAME } else { &self.unreserved_name };
        // Relaxed: the ranges need only be distinct.
        let start = unreserved.fetch_add(NAME_BLOCK, Ordering::Relaxed);
        (start, start + NAME_BLOCK)
    }
}

impl Worker {
    /// Ends the program, once the running code is no longer speculative.
    #[cold]
    pub fn end(&'static self, ending: Ending) -> ! {
        self.abandon_match();
        self.await_turn();
        self.runtime.end(ending);
        self.abandon()
    }

    #[cold]
    pub fn fail_at(&'static self, site: SiteId, message: &str) -> ! {
        // Whatever is still on the stack at the end is leaked, which a library's host would notice.
        let message = self.runtime.program.description.position(site) + ": error: " + message;
        self.end(Ending::Failure(message))
    }

    pub fn print(&'static self, parts: &[impl AsRef<[u8]>]) {
        self.await_turn();
        if self.check_output(self.runtime.world.output.append(parts)) {
            self.flush_output();
        }
    }

    /// The caller has awaited its turn. While a pipe is full, it sleeps and other processes run,
    /// until so many are asleep here that the whole worker had better wait for the reader.
    pub fn flush_output(&'static self) {
        let output = &self.runtime.world.output;
        let printers = &self.sleeping_printers;
        if self.is_alone() || self.shuffle.is_some() || printers.get() == MAX_SLEEPING_PRINTERS {
            return self.check_output(output.flush());
        }
        printers.update(|printers| printers + 1);
        let mut pause = SHORTEST_PAUSE;
        while !self.check_output(output.flush_without_waiting()) {
            self.sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
        printers.update(|printers| printers - 1);
    }

    /// For a process that is about to wait, perhaps for an answer to what it printed. It leaves
    /// that to any printer who is asleep at a full pipe.
    pub fn flush_before_waiting(&'static self) {
        if self.sleeping_printers.get() == 0 {
            self.flush_output();
        }
    }

    fn check_output<T>(&'static self, written: io::Result<T>) -> T {
        written.unwrap_or_else(|error| self.end(Ending::of_output_error(&error)))
    }
}
