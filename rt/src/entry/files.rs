//! Files. Whatever may block is offloaded, and whatever a buffer can serve is not.

use super::convert::Build;
use crate::io::{Access, Handle, OpenFile, Wanted, cause};
use crate::scheduler::Worker;
use crate::sync::Arc;
use crate::value::Value;

pub fn file_open(worker: &'static Worker, path: &str) -> Result<i64, String> {
    open(worker, path, Access::Read)
}

pub fn file_create(worker: &'static Worker, path: &str) -> Result<i64, String> {
    open(worker, path, Access::Write)
}

pub fn file_append(worker: &'static Worker, path: &str) -> Result<i64, String> {
    open(worker, path, Access::Append)
}

fn open(worker: &'static Worker, path: &str, access: Access) -> Result<i64, String> {
    worker.await_turn();
    let path = path.to_owned();
    let file = wait_for(worker, move || OpenFile::open(path, access))?;
    Ok(worker.runtime.world.files.insert(file).0)
}

pub fn file_read_line(worker: &'static Worker, handle: Handle) -> Result<Option<Value>, String> {
    read(worker, handle, Wanted::Line)
}

pub fn file_read_all(worker: &'static Worker, handle: Handle) -> Result<Value, String> {
    Ok(read(worker, handle, Wanted::Everything)?.unwrap_or_else(|| worker.heap.string("")))
}

fn read(worker: &'static Worker, handle: Handle, wanted: Wanted) -> Result<Option<Value>, String> {
    let file = find(worker, handle)?;
    loop {
        if let Some(text) = file.reader()?.take(wanted, |text| Some(text?.build(&worker.heap))) {
            return Ok(text);
        }
        let file = file.clone();
        wait_for(worker, move || {
            let filled = file.reader()?.fill(wanted);
            filled.map_err(|error| format!("cannot read {}: {}", file.path(), cause(&error)))
        })?;
    }
}

pub fn file_write(worker: &'static Worker, handle: Handle, text: &str) -> Result<(), String> {
    let file = find(worker, handle)?;
    let is_full = file.write(text)?;
    if is_full { wait_for(worker, move || file.flush()) } else { Ok(()) }
}

pub fn file_flush(worker: &'static Worker, handle: Handle) -> Result<(), String> {
    let file = find(worker, handle)?;
    wait_for(worker, move || file.flush())
}

pub fn file_close(worker: &'static Worker, handle: Handle) -> Result<(), String> {
    worker.await_turn();
    let file = worker.runtime.world.files.remove(handle)?;
    if file.reader().is_ok() { Ok(()) } else { wait_for(worker, move || file.flush()) }
}

fn find(worker: &'static Worker, handle: Handle) -> Result<Arc<OpenFile>, String> {
    worker.await_turn();
    worker.runtime.world.files.get(handle)
}

/// The file may be a terminal or a pipe, whose other end waits for what has been printed.
fn wait_for<T: Send + 'static>(
    worker: &'static Worker,
    call: impl FnOnce() -> T + Send + 'static,
) -> T {
    worker.flush_before_waiting();
    worker.offload(call)
}
