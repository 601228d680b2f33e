//! How the library tells of its long steps. Nobody hears of them unless [`observe`] was called.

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
