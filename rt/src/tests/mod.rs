//! Whole runs of the runtime, with Rust closures standing in for compiled code.
//!
//! No test measures time. One that needs two things to overlap makes each wait for the other.

// The models use only the harness.
#![cfg_attr(feature = "loom", allow(dead_code))]

mod channels;
pub mod compiled;
#[cfg(not(feature = "loom"))]
mod forks;
#[cfg(not(feature = "loom"))]
mod links;
#[cfg(not(feature = "loom"))]
mod primitives;

use std::io::{self, Read, Write};
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use cll_abi::description::{Description, Site};
use cll_abi::ids::{FileId, ShapeId, SiteId};
use cll_abi::shape::Shape;

use self::compiled::Cll;
use crate::io::{Files, Flush, Output, Reader};
use crate::runtime::{self, Program, World};
use crate::settings::Settings;
use crate::value::Heap;

const SITE: SiteId = SiteId(0);
const INT: ShapeId = ShapeId(0);
const STRING: ShapeId = ShapeId(1);
const OPAQUE: ShapeId = ShapeId(2);

/// One, as many as a small machine has cores, and more.
const THREAD_COUNTS: [usize; 3] = [1, 2, 8];

#[derive(Clone, Default)]
pub struct Capture(Arc<Mutex<Vec<u8>>>);

impl Capture {
    pub fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Setup {
    settings: Settings,
    description: Description,
    input: Reader,
    output: Option<Output>,
}

pub fn threads(count: usize) -> Setup {
    let description = Description {
        files: ["test.cll".to_owned()].into_iter().collect(),
        sites: [Site { file: FileId(0), line: 3, column: 7 }].into_iter().collect(),
        shapes: [Shape::Int, Shape::String, Shape::Opaque].into_iter().collect(),
        links: [channels::network()].into_iter().collect(),
        parallel: true,
        ..Description::default()
    };
    let settings =
        Settings { threads: NonZeroUsize::new(count), stats: true, ..Settings::default() };
    Setup { settings, description, input: Reader::new(io::empty()), output: None }
}

impl Setup {
    fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = Some(seed);
        self
    }

    fn input(self, source: impl Read + Send + 'static) -> Self {
        Self { input: Reader::new(source), ..self }
    }

    fn output(self, sink: impl Write + Send + 'static) -> Self {
        Self { output: Some(Output::new(sink, Flush::WhenFull)), ..self }
    }

    /// What a run starts from, and its output and errors.
    pub fn prepare(
        self,
        main: impl FnOnce(Cll) + Send + 'static,
    ) -> (Program, Settings, World, [Capture; 2]) {
        let (output, errors) = (Capture::default(), Capture::default());
        let world = World {
            arguments: vec!["one".into(), "two".into()],
            input: self.input,
            output: self.output.unwrap_or_else(|| Output::new(output.clone(), Flush::WhenFull)),
            errors: Output::new(errors.clone(), Flush::EachPrint),
            files: Files::default(),
        };
        let heap = Heap::new();
        let main = compiled::process(&heap, main);
        // SAFETY: no other thread knows the closure.
        unsafe { heap.immortalise(main) };
        let program = Program {
            description: self.description,
            code: channels::code().as_ptr() as usize,
            call: compiled::call,
            main,
        };
        (program, self.settings, world, [output, errors])
    }

    fn run(self, main: impl FnOnce(Cll) + Send + 'static) -> Run {
        let (program, settings, world, [output, errors]) = self.prepare(main);
        let status = runtime::run(program, settings, world);
        let errors = errors.text();
        let (errors, stats) = errors.split_at(errors.rfind("reactions: ").unwrap());
        Run { status, output: output.text(), errors: errors.into(), stats: stats.into() }
    }
}

#[derive(Debug)]
struct Run {
    status: i32,
    output: String,
    errors: String,
    stats: String,
}

impl Run {
    fn stat(&self, name: &str) -> i64 {
        let value = self.stats.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        value.unwrap().parse().unwrap()
    }

    /// The output of a run that succeeded and freed everything.
    #[track_caller]
    fn success(&self) -> &str {
        assert_eq!((self.status, self.errors.as_str(), self.stat("live objects")), (0, "", 0));
        &self.output
    }

    /// The message of a run that failed at `SITE`.
    #[track_caller]
    fn failure(&self) -> &str {
        assert_eq!(self.status, 70, "{self:?}");
        let message = self.errors.strip_prefix("test.cll:3:7: error: ");
        message.and_then(|message| message.strip_suffix('\n')).unwrap_or_else(|| panic!("{self:?}"))
    }
}
