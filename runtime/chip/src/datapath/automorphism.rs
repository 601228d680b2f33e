//! The automorphism unit: a column permutation, a transpose, a row permutation, a transpose.
//!
//! Element `x = r + G c` goes to `kx + b` modulo N. Its new row, `kr + b` modulo G, does not depend
//! on its column; its new column is `kc` plus the carry out of that row. So both steps permute
//! words within a chunk, by an affine map.

use f1c_ring::modular;
use f1c_target::isa::Domain;

use super::montgomery::Montgomery;
use super::transpose::Transpose;
use super::{Chunk, LANES};

/// Every odd number modulo 128 is the product of some of these: -1, and 5 squared again and again.
const MULTIPLIERS: [usize; 6] = [127, 5, 25, 113, 97, 65];

/// The unit, set for one automorphism.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    field: Montgomery,
    rows: usize,
    k: usize,
    b: usize,
    /// Whether what wraps around N an odd number of times changes its sign, as X^N is -1.
    negacyclic: bool,
    /// A bit for each of [`MULTIPLIERS`] whose stage is not bypassed.
    stages: usize,
}

impl Unit {
    pub fn new(field: Montgomery, words: usize, domain: Domain, galois: u32) -> Self {
        let (k, b) = match domain {
            Domain::Coeff => (galois as usize % (2 * words), 0),
            // The value at ψ^(2x + 1) becomes the value at ψ^((2x + 1) / galois).
            Domain::Ntt => {
                let k = modular::inverse(galois, 2 * words as u32).expect("it is odd") as usize;
                (k, k / 2)
            }
        };
        let product = |stages| chosen(stages).fold(1, |product, m| product * m % LANES);
        let stages = (0..1 << MULTIPLIERS.len()).find(|&stages| product(stages) == k % LANES);
        let (rows, negacyclic) = (words / LANES, domain == Domain::Coeff);
        Self { field, rows, k, b, negacyclic, stages: stages.expect("k is odd") }
    }

    pub fn run(self, chunks: impl Iterator<Item = Chunk>) -> impl Iterator<Item = Chunk> {
        let columns = chunks.enumerate().map(move |(row, mut chunk)| {
            self.flip_signs(row, &mut chunk);
            self.permute(&mut chunk, (self.k * row + self.b) / self.rows);
            chunk
        });
        let rows = Transpose::new(self.rows).run(columns).map(move |mut chunk| {
            chunk.chunks_mut(self.rows).for_each(|column| self.permute(column, self.b));
            chunk
        });
        Transpose::new(self.rows).run(rows)
    }

    fn flip_signs(self, row: usize, chunk: &mut Chunk) {
        for (lane, word) in chunk.iter_mut().enumerate() {
            if self.negacyclic && (self.k * (row + self.rows * lane)) & (self.rows * LANES) != 0 {
                *word = self.field.sub(0, *word);
            }
        }
    }

    /// Sends word `i` to `k i + offset`, through fixed wirings that are each taken or bypassed.
    fn permute(self, words: &mut [u32], offset: usize) {
        let (length, mut before) = (words.len(), [0; LANES]);
        for multiplier in chosen(self.stages) {
            before[..length].copy_from_slice(words);
            (0..length).for_each(|i| words[(i * multiplier) & (length - 1)] = before[i]);
        }
        let shifts = (0..length.ilog2()).map(|bit| 1 << bit);
        shifts.filter(|shift| offset & shift != 0).for_each(|shift| words.rotate_right(shift));
    }
}

fn chosen(stages: usize) -> impl Iterator<Item = usize> {
    MULTIPLIERS.into_iter().enumerate().filter(move |(i, _)| stages >> i & 1 == 1).map(|(_, m)| m)
}
