//! Storage for slot values, which each thread uses again.
//!
//! An analysis makes and drops thousands of buffers of one size. Left to the allocator, their pages
//! go back to the system and fault in again, which takes as long as the arithmetic.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut, Range};

/// The most values that a thread keeps in spare buffers of one length: 32 MB, which is more than
/// all but the largest networks have live at once.
const MAX_SPARE_VALUES: usize = 1 << 22;

/// The values in a cache line. A buffer starts on one, so that no vector load spans two.
const LINE: usize = 8;

thread_local! {
    /// By the logarithm of their length.
    static SPARE: RefCell<[Vec<Box<[f64]>>; usize::BITS as usize]> =
        const { RefCell::new([const { Vec::new() }; _]) };
}

/// A power-of-two number of values.
#[derive(Debug)]
pub struct Buffer {
    storage: Box<[f64]>,
    range: Range<usize>,
}

impl Buffer {
    /// A buffer that may hold any values, so the caller must write all of them.
    pub fn new(len: usize) -> Self {
        assert!(len.is_power_of_two(), "a period is a power of two");
        let spare = SPARE.with_borrow_mut(|spare| spare[len.ilog2() as usize].pop());
        let storage = spare.unwrap_or_else(|| vec![0.0; len + LINE].into());
        let start = storage.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        Self { storage, range: start..start + len }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let len = self.range.len();
        SPARE.with_borrow_mut(|spare| {
            let spare = &mut spare[len.ilog2() as usize];
            if spare.len() * len < MAX_SPARE_VALUES {
                spare.push(std::mem::take(&mut self.storage));
            }
        });
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.storage[self.range.clone()]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.range.clone()]
    }
}
