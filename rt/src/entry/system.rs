//! The standard streams, the environment and time. Each effect first awaits its turn.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

use cll_abi::ids::SiteId;

use super::convert::Build;
use crate::io::{Wanted, cause};
use crate::runtime::Ending;
use crate::scheduler::Worker;
use crate::value::Value;

pub fn print(worker: &'static Worker, text: &str) {
    worker.print(&[text]);
}

pub fn print_line(worker: &'static Worker, text: &str) {
    worker.print(&[text, "\n"]);
}

/// The two streams often go to one place, so what was printed earlier must get there first.
pub fn print_error(worker: &'static Worker, text: &str) {
    worker.await_turn();
    worker.flush_output();
    worker.runtime.world.report(&[text]);
}

pub fn read_line(worker: &'static Worker, site: SiteId) -> Option<Value> {
    read_input(worker, site, Wanted::Line)
}

pub fn read_all(worker: &'static Worker, site: SiteId) -> Value {
    read_input(worker, site, Wanted::Everything).unwrap_or_else(|| worker.heap.string(""))
}

fn read_input(worker: &'static Worker, site: SiteId, wanted: Wanted) -> Option<Value> {
    worker.await_turn();
    let input = &worker.runtime.world.input;
    loop {
        if let Some(text) = input.take(wanted, |text| Some(text?.build(&worker.heap))) {
            return text;
        }
        // Only now might the program wait, perhaps for the answer to a prompt.
        worker.flush_before_waiting();
        if let Err(error) = worker.offload(move || input.fill(wanted)) {
            worker.fail_at(site, &format!("cannot read standard input: {}", cause(&error)));
        }
    }
}

pub fn arguments(worker: &Worker) -> Vec<&str> {
    worker.runtime.world.arguments.iter().map(String::as_str).collect()
}

pub fn environment_variable(_: &Worker, name: &str) -> Option<String> {
    let value = std::env::var_os(name).filter(|_| !name.contains('='))?;
    Some(value.to_string_lossy().into_owned())
}

pub fn exit(worker: &'static Worker, status: i64) -> ! {
    worker.end(Ending::Exit(status.try_into().unwrap_or(u8::MAX)))
}

pub fn sleep(worker: &'static Worker, milliseconds: i64) {
    worker.await_turn();
    worker.flush_before_waiting();
    worker.sleep(Duration::from_millis(milliseconds.try_into().unwrap_or(0)));
}

pub fn monotonic_clock(worker: &'static Worker) -> i64 {
    worker.await_turn();
    nanoseconds(worker.read_clock())
}

pub fn wall_clock(worker: &'static Worker) -> i64 {
    worker.await_turn();
    let now = match worker.shuffle {
        Some(_) => worker.runtime.started_on + worker.read_clock(),
        None => SystemTime::now(),
    };
    nanoseconds(now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default())
}

fn nanoseconds(duration: Duration) -> i64 {
    duration.as_nanos().try_into().unwrap_or(i64::MAX)
}

pub fn random_seed(worker: &Worker) -> u64 {
    match &worker.shuffle {
        Some(shuffle) => shuffle.next(),
        None => RandomState::new().hash_one(()),
    }
}
