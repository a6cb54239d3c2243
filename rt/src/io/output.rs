//! A buffered stream that many threads print to, each print arriving in one piece.

use std::io::{self, Write};
use std::time::Duration;

use super::Descriptor;
use crate::fatal::has_room_for;
use crate::sync::Mutex;

const BUFFER_BYTES: usize = 32 << 10;
/// How many milliseconds a dying program gives another thread to finish a print.
const SALVAGE_ATTEMPTS: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flush {
    WhenFull,
    /// For a terminal.
    EachLine,
    EachPrint,
}

pub struct Output {
    policy: Flush,
    /// The sink, if it is one that can be full.
    pipe: Option<Descriptor>,
    state: Mutex<State>,
}

struct State {
    buffer: Vec<u8>,
    /// `None` once closed, after which prints vanish.
    sink: Option<Box<dyn Write + Send>>,
}

impl Output {
    pub fn new(sink: impl Write + Send + 'static, policy: Flush) -> Self {
        let state = State { buffer: Vec::new(), sink: Some(Box::new(sink)) };
        Self { policy, pipe: None, state: Mutex::new(state) }
    }

    pub fn standard() -> Self {
        let sink = Descriptor::STDOUT;
        let policy = if sink.is_terminal() { Flush::EachLine } else { Flush::WhenFull };
        Self { pipe: sink.has_reader().then_some(sink), ..Self::new(sink, policy) }
    }

    pub fn print(&self, parts: &[&str]) -> io::Result<()> {
        if self.append(parts)? { self.flush() } else { Ok(()) }
    }

    /// Buffers the text, and says whether it is time to flush.
    pub fn append(&self, parts: &[impl AsRef<[u8]>]) -> io::Result<bool> {
        let mut state = self.state.lock();
        let length = parts.iter().map(|part| part.as_ref().len()).sum();
        state.make_room(length)?;
        for part in parts {
            state.buffer.extend_from_slice(part.as_ref());
        }
        Ok(match self.policy {
            _ if state.buffer.len() >= BUFFER_BYTES => true,
            Flush::WhenFull => false,
            Flush::EachLine => parts.iter().any(|part| part.as_ref().contains(&b'\n')),
            Flush::EachPrint => true,
        })
    }

    /// Writes as much as the sink will take at once, and says whether that was all.
    pub fn flush_without_waiting(&self) -> io::Result<bool> {
        let Some(pipe) = self.pipe else { return self.flush().map(|()| true) };
        let State { buffer, sink } = &mut *self.state.lock();
        let mut written = 0;
        for chunk in buffer.chunks(libc::PIPE_BUF).take_while(|_| pipe.has_room()) {
            sink.iter_mut().try_for_each(|sink| sink.write_all(chunk))?;
            written += chunk.len();
        }
        buffer.drain(..written);
        Ok(buffer.is_empty())
    }

    pub fn flush(&self) -> io::Result<()> {
        self.state.lock().flush()
    }

    /// Closes the stream, for a thread that can allocate nothing and may hold the lock itself.
    pub fn salvage(&self) {
        for _ in 0..SALVAGE_ATTEMPTS {
            if let Some(mut state) = self.state.try_lock() {
                _ = state.flush();
                return std::mem::forget(state);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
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
    /// If memory runs out while the lock is held, the buffer must have nothing to lose.
    fn make_room(&mut self, bytes: usize) -> io::Result<()> {
        let length = self.buffer.len() + bytes;
        if length > self.buffer.capacity() && !has_room_for(2 * length) {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(sink) = &mut self.sink {
            sink.write_all(&self.buffer)?;
        }
        self.buffer.clear();
        Ok(())
    }
}
