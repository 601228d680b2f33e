//! How the library tells of its long steps. Nobody hears of them unless [`observe`] was called.

use std::io::{self, Read, Write};
use std::sync::OnceLock;

/// Whoever is told of one step. The step ends when this is dropped.
pub trait Listener: Send + Sync {
    /// The step has come to a new stage.
    fn rename(&self, name: String);
    fn set_parts(&self, done: u64, all: u64);
    fn finish_part(&self);
}

/// Called as each step starts, with its name and, if they can be counted, its parts.
pub type Observer = fn(String, Option<u64>) -> Box<dyn Listener>;

static OBSERVER: OnceLock<Observer> = OnceLock::new();

/// Tells `observer` of the steps of all threads from now on. Only the first call counts.
pub fn observe(observer: Observer) {
    OBSERVER.get_or_init(|| observer);
}

/// A step that is under way until the result is dropped.
pub fn step(name: impl Into<String>) -> Box<dyn Listener> {
    start(name.into(), None)
}

/// A [`step`] of so many parts.
pub fn counted(name: impl Into<String>, parts: usize) -> Box<dyn Listener> {
    start(name.into(), Some(parts as u64))
}

/// A reader or a writer whose bytes are the parts of a step.
pub struct Transfer<F> {
    file: F,
    step: Box<dyn Listener>,
    done_bytes: u64,
    all_bytes: u64,
}

impl<F> Transfer<F> {
    pub fn new(name: impl Into<String>, file: F, all_bytes: u64) -> Self {
        Self { file, step: start(name.into(), Some(all_bytes)), done_bytes: 0, all_bytes }
    }

    fn advance(&mut self, bytes: usize) {
        self.done_bytes += bytes as u64;
        self.step.set_parts(self.done_bytes, self.all_bytes);
    }
}

impl<F: Read> Read for Transfer<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer).inspect(|&count| self.advance(count))
    }
}

impl<F: Write> Write for Transfer<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&count| self.advance(count))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

fn start(name: String, parts: Option<u64>) -> Box<dyn Listener> {
    match OBSERVER.get() {
        Some(observer) => observer(name, parts),
        None => Box::new(Nobody),
    }
}

struct Nobody;

impl Listener for Nobody {
    fn rename(&self, _: String) {}
    fn set_parts(&self, _: u64, _: u64) {}
    fn finish_part(&self) {}
}
