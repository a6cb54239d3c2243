//! A buffered stream that many threads print to, each print arriving in one piece.

use std::io::{self, Write};

use crate::sync::Mutex;

const BUFFER_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flush {
    WhenFull,
    /// For a terminal.
    EachLine,
    EachPrint,
}

pub struct Output {
    policy: Flush,
    state: Mutex<State>,
}

struct State {
    buffer: Vec<u8>,
    /// `None` once closed, after which prints vanish.
    sink: Option<Box<dyn Write + Send>>,
}

impl Output {
    pub fn new(sink: impl Write + Send + 'static, policy: Flush) -> Self {
        Self { policy, state: Mutex::new(State { buffer: Vec::new(), sink: Some(Box::new(sink)) }) }
    }

    pub fn print(&self, parts: &[&str]) -> io::Result<()> {
        let mut state = self.state.lock();
        for part in parts {
            state.buffer.extend_from_slice(part.as_bytes());
        }
        let is_due = match self.policy {
            Flush::WhenFull => false,
            Flush::EachLine => parts.iter().any(|part| part.contains('\n')),
            Flush::EachPrint => true,
        };
        if is_due || state.buffer.len() >= BUFFER_BYTES { state.flush() } else { Ok(()) }
    }

    pub fn flush(&self) -> io::Result<()> {
        self.state.lock().flush()
    }

    /// Gives up on text that could not be written.
    pub fn discard(&self) {
        self.state.lock().buffer.clear();
    }

    /// Flushes, and shuts out whatever other threads are still about to print.
    pub fn close(&self) -> io::Result<()> {
        let mut state = self.state.lock();
        let flushed = state.flush();
        state.sink = None;
        flushed
    }
}

impl State {
    fn flush(&mut self) -> io::Result<()> {
        if let Some(sink) = &mut self.sink {
            sink.write_all(&self.buffer)?;
        }
        self.buffer.clear();
        Ok(())
    }
}
