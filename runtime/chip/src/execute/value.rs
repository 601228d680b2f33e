//! RVecs that are shared between places, and made only when they are needed.

use std::sync::{Arc, OnceLock};

use f1c_target::memory::VectorId;

use super::OffChip;

const CACHE_LINE_WORDS: usize = 16;

/// The most spare buffers that a thread keeps.
const POOL_BUFFERS: usize = 512;

/// An RVec, whose words may not exist yet.
pub(super) enum Value {
    OffChip(VectorId, OnceLock<Arc<[u32]>>),
    /// The result of the compute instruction that has this number in order of issue.
    Computed(u64, OnceLock<Buffer>),
    Zeros(Vec<u32>),
}

impl Value {
    pub fn off_chip(id: VectorId) -> Arc<Self> {
        Arc::new(Self::OffChip(id, OnceLock::new()))
    }

    pub fn zeros(words: usize) -> Arc<Self> {
        Arc::new(Self::Zeros(vec![0; words]))
    }

    pub fn words(&self, memory: &dyn OffChip) -> &[u32] {
        match self {
            Self::OffChip(id, words) => words.get_or_init(|| memory.read(*id)),
            Self::Computed(_, buffer) => buffer.get().expect("operands are computed first").words(),
            Self::Zeros(words) => words,
        }
    }
}

/// Words that start on a cache line.
pub(super) struct Buffer {
    storage: Vec<u32>,
    start: usize,
}

impl Buffer {
    fn new(words: usize) -> Self {
        let mut storage = vec![0; words + CACHE_LINE_WORDS];
        let start = storage.as_ptr().align_offset(4 * CACHE_LINE_WORDS).min(CACHE_LINE_WORDS);
        storage.truncate(start + words);
        Self { storage, start }
    }

    fn words(&self) -> &[u32] {
        &self.storage[self.start..]
    }

    pub fn words_mut(&mut self) -> &mut [u32] {
        &mut self.storage[self.start..]
    }
}

/// A thread's spare buffers. The last one freed is the next one used, since it is still in cache.
pub(super) struct Pool {
    words: usize,
    spare: Vec<Buffer>,
}

impl Pool {
    pub fn new(words: usize) -> Self {
        Self { words, spare: Vec::new() }
    }

    pub fn take(&mut self) -> Buffer {
        self.spare.pop().unwrap_or_else(|| Buffer::new(self.words))
    }

    /// Drops a handle, and keeps the buffer if it was the last.
    pub fn release(&mut self, value: Arc<Value>) {
        if let Some(Value::Computed(_, buffer)) = Arc::into_inner(value)
            && self.spare.len() < POOL_BUFFERS
        {
            self.spare.extend(buffer.into_inner());
        }
    }
}
