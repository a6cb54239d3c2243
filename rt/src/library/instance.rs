//! A runtime that serves one call at a time.

use std::cell::Cell;

use cll_abi::interface::Interface;
use cll_abi::layout::{Word, tag};

use super::error::Error;
use super::process::{self, Claim, Library};
use crate::runtime::{Program, Runtime};
use crate::scheduler::{Concurrency, Stack, Worker, WorkerId};
use crate::settings::Settings;
use crate::stats::Stats;

/// For the runtime's own work between fibers, of which the host's stack may hold too little.
const CONTROL_STACK_BYTES: usize = 1 << 20;

pub struct Instance {
    worker: &'static Worker,
    /// Whether the `val`s are known to be set, which spares each call a lock.
    is_initialised: Cell<bool>,
}

/// An instance between calls.
pub struct Idle {
    instance: Instance,
    control: Stack,
}

// SAFETY: between calls the first worker has no fiber, so nothing ties it to a thread.
unsafe impl Send for Idle {}

/// Runs `body` with an instance of a library, off the host's stack.
pub fn borrow(
    library: Library,
    load: impl FnOnce() -> Result<Program, String>,
    body: impl FnOnce(&Instance) -> Result<(), Error>,
) -> Result<(), Error> {
    let (visit, idle) = process::enter(library);
    let (instance, control) = idle.map(|idle| (idle.instance, idle.control)).unzip();
    let control = control.or_else(|| Stack::map(CONTROL_STACK_BYTES));
    let mut control = control.ok_or_else(|| Error::failed("out of memory for a stack"))?;
    let (instance, outcome) = corosensei::on_stack(&mut control, || {
        let instance = instance.map_or_else(|| Instance::new(load()?), Ok);
        let instance = match instance {
            Ok(instance) => instance,
            Err(why) => return (None, Err(Error::failed(&why))),
        };
        let outcome = body(&instance);
        if instance.worker.runtime.failure().is_none() {
            return (Some(instance), outcome);
        }
        process::count(instance.retire());
        (None, outcome)
    });
    if let Some(instance) = instance {
        visit.leave(Idle { instance, control });
    }
    outcome
}

impl Idle {
    pub fn retire(mut self) -> Option<Stats> {
        corosensei::on_stack(&mut self.control, || self.instance.retire())
    }
}

impl Instance {
    fn new(program: Program) -> Result<Self, String> {
        let runtime = Runtime::hosted(program, Settings::from_environment()?, process::world());
        Ok(Self { worker: Worker::new(runtime, WorkerId(0)), is_initialised: Cell::new(false) })
    }

    pub fn interface(&self) -> &'static Interface {
        &self.worker.runtime.program.description.interface
    }

    /// Runs `body` on a fiber.
    pub fn run(
        &self,
        concurrency: Concurrency,
        body: impl FnOnce(&'static Worker) -> Result<(), Error> + 'static,
    ) -> Result<(), Error> {
        let (worker, runtime) = (self.worker, self.worker.runtime);
        worker.run_call(concurrency, move || body(worker)).unwrap_or_else(|| {
            // The failure matters more than whether its last words could be written.
            _ = runtime.world.flush_output();
            Err(runtime.failure().map_or_else(|| Error::failed("the call was halted"), Error::from))
        })
    }

    /// Sets the library's `val`s, unless that has been done. After a failure, the next call tries
    /// again. It uses one thread, so that a call which it leads to can tell that it must not wait.
    pub fn initialise(&self) -> Result<(), Error> {
        let program = &self.worker.runtime.program;
        let Some(code) = self.interface().initialiser.filter(|_| !self.is_initialised.get()) else {
            return Ok(());
        };
        if let Some(claim) = Claim::of(program.code)? {
            self.run(Concurrency::Sequential, move |worker| {
                let closure =
                    worker.heap.object(tag::CLOSURE, &[program.address(code) as Word], &[]);
                // SAFETY: this is a fiber, and the recipe captures nothing.
                unsafe { worker.call(closure) };
                Ok(())
            })?;
            claim.fulfil();
        }
        self.is_initialised.set(true);
        Ok(())
    }

    /// Ends its threads and frees it. Returns its counts, if they were asked for.
    fn retire(self) -> Option<Stats> {
        let runtime = self.worker.runtime;
        let is_counted = runtime.settings.stats;
        // SAFETY: the instance is gone, and only its workers and threads knew the runtime, which
        // `Runtime::hosted` boxed.
        unsafe {
            let disbanded = self.worker.disband();
            if disbanded.is_complete {
                drop(Box::from_raw(std::ptr::from_ref(runtime).cast_mut()));
            }
            is_counted.then_some(disbanded.stats)
        }
    }
}
