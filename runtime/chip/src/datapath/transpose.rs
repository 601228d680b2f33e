//! The quadrant-swap transpose.
//!
//! A layer of size K exchanges the two off-diagonal quadrants of every K by K block. The layers
//! from 128 down to 2 transpose 128 chunks. For G chunks the layers above G are bypassed, which
//! transposes each G by G block: lanes `hG..(h + 1)G` of chunk `r` then hold column `hG + r`.

use std::collections::VecDeque;

use super::Chunk;

/// The transpose unit, set for matrices of one height.
pub(super) struct Transpose {
    layers: Vec<QuadrantSwap>,
}

impl Transpose {
    pub fn new(rows: usize) -> Self {
        let layer = |bit: u32| QuadrantSwap {
            half: 1usize << bit,
            row: 0,
            due: 0,
            buffer: VecDeque::new(),
        };
        Self { layers: (0..rows.ilog2()).rev().map(layer).collect() }
    }

    /// One cycle. The chunks of a matrix come in consecutive cycles; the next may follow at once.
    pub fn tick(&mut self, input: Option<Chunk>) -> Option<Chunk> {
        self.layers.iter_mut().fold(input, |chunk, layer| layer.tick(chunk))
    }

    /// Feeds one matrix through, and clocks the unit until it is empty.
    pub fn run(mut self, mut chunks: impl Iterator<Item = Chunk>) -> impl Iterator<Item = Chunk> {
        let rows = 1 << self.layers.len();
        (0..2 * rows - 1).filter_map(move |_| self.tick(chunks.next()))
    }
}

struct QuadrantSwap {
    half: usize,
    /// Of the next input, within its block.
    row: usize,
    /// Finished rows at the front of the buffer.
    due: usize,
    /// At most `half` rows: the paper's two buffers, side by side.
    buffer: VecDeque<Chunk>,
}

impl QuadrantSwap {
    fn tick(&mut self, input: Option<Chunk>) -> Option<Chunk> {
        let is_lower = self.row >= self.half;
        self.row = (self.row + usize::from(input.is_some())) % (2 * self.half);
        match input {
            Some(lower) if is_lower => self.swap(lower),
            upper => {
                let output = self.drain();
                self.buffer.extend(upper);
                output
            }
        }
    }

    /// Finishes an upper row, which leaves now, and a lower row, which takes its room.
    fn swap(&mut self, mut lower: Chunk) -> Option<Chunk> {
        let (mut upper, half) = (self.buffer.pop_front()?, self.half);
        for (upper, lower) in upper.chunks_mut(2 * half).zip(lower.chunks_mut(2 * half)) {
            upper[half..].swap_with_slice(&mut lower[..half]);
        }
        self.buffer.push_back(lower);
        self.due += 1;
        Some(upper)
    }

    fn drain(&mut self) -> Option<Chunk> {
        self.due = self.due.checked_sub(1)?;
        self.buffer.pop_front()
    }
}
