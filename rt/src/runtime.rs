//! One run of a program, from its start to its exit status.

use std::io::{self, ErrorKind};
use std::time::{Instant, SystemTime};

use cll_abi::description::Description;
use cll_abi::ids::SiteId;
use cll_abi::layout::{Context, FAILURE_STATUS, Word};

use crate::io::{Descriptor, Files, Flush, Output, Reader, cause};
use crate::scheduler::{Team, Worker, WorkerId};
use crate::settings::Settings;
use crate::sync::{AtomicU64, OnceLock, Ordering};
use crate::value::{Shapes, Value};

/// How many fresh names a worker reserves at a time.
const NAME_BLOCK: Word = 1 << 16;

/// A compiled program: an [`Image`](cll_abi::layout::Image), decoded.
pub struct Program {
    pub description: Description,
    /// The address of the table of code addresses.
    pub code: usize,
    pub call: unsafe extern "C" fn(*mut Context, Word) -> Word,
    pub main: Value,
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
        let policy =
            if Descriptor::STDOUT.is_terminal() { Flush::EachLine } else { Flush::WhenFull };
        Self {
            arguments,
            input: Reader::new(Descriptor::STDIN),
            output: Output::new(Descriptor::STDOUT, policy),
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
    pub world: World,
    pub team: Team,
    pub started: Instant,
    pub started_on: SystemTime,
    unreserved_name: AtomicU64,
    status: OnceLock<i32>,
}

/// Returns the exit status. The runtime is never freed, since a thread may outlive the program
/// while it is stuck in a system call.
pub fn run(program: Program, settings: Settings, world: World) -> i32 {
    let runtime: &Runtime = Box::leak(Box::new(Runtime {
        shapes: Shapes::new(&program.description.shapes),
        team: Team::new(if program.description.parallel { settings.workers() } else { 1 }),
        program,
        settings,
        world,
        started: Instant::now(),
        started_on: SystemTime::now(),
        unreserved_name: AtomicU64::new(0),
        status: OnceLock::new(),
    }));
    let stats = Worker::new(runtime, WorkerId(0)).run_main(runtime.program.main);
    if runtime.settings.stats {
        runtime.world.report(&[&stats.plus(runtime.team.join()).to_string()]);
    }
    runtime.status.get().copied().unwrap_or(FAILURE_STATUS)
}

impl Runtime {
    /// Only the first ending counts, however many workers reach one together.
    pub fn end(&self, ending: Ending) {
        self.status.get_or_init(|| self.conclude(ending));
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
        // Relaxed: the ranges need only be distinct.
        let start = self.unreserved_name.fetch_add(NAME_BLOCK, Ordering::Relaxed);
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
        let position = self.runtime.program.description.position(site);
        self.end(Ending::Failure(format!("{position}: error: {message}")))
    }

    pub fn print(&'static self, parts: &[&str]) {
        self.await_turn();
        self.check_output(self.runtime.world.output.print(parts));
    }

    /// The caller has awaited its turn.
    pub fn flush_output(&'static self) {
        self.check_output(self.runtime.world.output.flush());
    }

    fn check_output(&'static self, written: io::Result<()>) {
        if let Err(error) = written {
            self.end(Ending::of_output_error(&error));
        }
    }
}
