//! The four-step NTT unit: 128-point butterflies that decimate in time, a multiplier, a transpose,
//! and G-point butterflies that decimate in frequency.
//!
//! Only the twiddles differ between the directions. With input `r + G c` and output `i + 128 j`,
//! the kernel of each is a product of three factors, one for each step:
//!
//! | | first | multiplier | second |
//! |---|---|---|---|
//! | forward | `ψ^(Gc(2i + 1))`, negacyclic | `ψ^(r(2i + 1))` | `ψ^(256rj)`, cyclic |
//! | inverse | `ψ^(-2Gci)`, cyclic | `ψ^(-i(2r + 1)) / N` | `ψ^(-128j(2r + 1))`, negacyclic |

use super::montgomery::{Factor, Montgomery};
use super::transpose::Transpose;
use super::{Chunk, LANES};

/// The pipeline, with the twiddles of one direction.
pub(super) struct FourStep {
    field: Montgomery,
    first: Layers,
    twiddles: Vec<[Factor; LANES]>,
    second: Layers,
}

/// For each layer of butterflies, from the narrowest, the twiddles of one block.
type Layers = Vec<Vec<Factor>>;

impl FourStep {
    /// The forward and the inverse transform on `root`, whose order is `2 * words`.
    pub fn both_directions(field: Montgomery, words: usize, root: u32) -> (Self, Self) {
        let (rows, order, root) = (words / LANES, 2 * words, field.factor(root));
        let powers = std::iter::successors(Some(1), |&power| Some(field.mul(power, root)));
        let powers: Vec<u32> = powers.take(order).collect();
        let up = |exponent: usize| field.factor(powers[exponent % order]);
        let down = |exponent: usize| up(order - exponent % order);
        let layers = |points: usize, power: &dyn Fn(usize) -> Factor, twist: usize| -> Layers {
            let layer = |half: usize| {
                (0..half).map(|j| power((2 * j + twist) * words / (2 * half))).collect()
            };
            (0..points.ilog2()).map(|bit| layer(1 << bit)).collect()
        };
        let matrix = |entry: &dyn Fn(usize, usize) -> Factor| {
            (0..rows).map(|r| std::array::from_fn(|i| entry(r, i))).collect()
        };
        let scaled = |factor| field.factor(field.mul(field.reciprocal(words as u32), factor));
        let forward = Self {
            field,
            first: layers(LANES, &up, 1),
            twiddles: matrix(&|r, i| up(r * (2 * i + 1))),
            second: layers(rows, &up, 0),
        };
        let inverse = Self {
            field,
            first: layers(LANES, &down, 0),
            twiddles: matrix(&|r, i| scaled(down(i * (2 * r + 1)))),
            second: layers(rows, &down, 1),
        };
        (forward, inverse)
    }

    pub fn run(&self, chunks: impl Iterator<Item = Chunk>) -> impl Iterator<Item = Chunk> {
        let multiplied = chunks.zip(&self.twiddles).map(|(chunk, twiddles)| {
            let chunk = self.decimate_in_time(chunk);
            std::array::from_fn(|lane| self.field.mul(chunk[lane], twiddles[lane]))
        });
        let transposed = Transpose::new(self.twiddles.len()).run(multiplied);
        transposed.map(|chunk| self.decimate_in_frequency(chunk))
    }

    fn decimate_in_time(&self, input: Chunk) -> Chunk {
        let field = self.field;
        let mut chunk = std::array::from_fn(|lane| input[reverse(lane, LANES)]);
        for layer in &self.first {
            butterflies(&mut chunk, layer, |x, y, twiddle| {
                let product = field.mul(y, twiddle);
                (field.add(x, product), field.sub(x, product))
            });
        }
        chunk
    }

    /// Transforms each of the chunk's columns. The layers that are wider than one are bypassed.
    fn decimate_in_frequency(&self, mut chunk: Chunk) -> Chunk {
        let (field, rows) = (self.field, self.twiddles.len());
        for layer in self.second.iter().rev() {
            butterflies(&mut chunk, layer, |x, y, twiddle| {
                (field.add(x, y), field.mul(field.sub(x, y), twiddle))
            });
        }
        let columns = LANES / rows;
        std::array::from_fn(|lane| chunk[lane % columns * rows + reverse(lane / columns, rows)])
    }
}

fn butterflies(
    chunk: &mut Chunk,
    layer: &[Factor],
    butterfly: impl Fn(u32, u32, Factor) -> (u32, u32),
) {
    for block in chunk.chunks_mut(2 * layer.len()) {
        let (low, high) = block.split_at_mut(layer.len());
        for ((x, y), &twiddle) in low.iter_mut().zip(high).zip(layer) {
            (*x, *y) = butterfly(*x, *y, twiddle);
        }
    }
}

fn reverse(index: usize, length: usize) -> usize {
    index.reverse_bits() >> (usize::BITS - length.ilog2())
}
