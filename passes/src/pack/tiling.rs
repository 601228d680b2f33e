//! Regular layouts, in which each axis has a power of two of positions in a ciphertext.

use rustc_hash::FxHashMap;

use super::gather::strides;
use super::place::{Patterns, Place, ZERO};

/// An axis of an array, and its share of a ciphertext.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub len: usize,
    /// How far apart its elements are in row-major order.
    pub stride: usize,
    /// Its positions in one ciphertext: a power of two.
    pub slots: usize,
    /// The ciphertexts that its indices are dealt to in turn. With 1, each takes a run of them.
    pub ways: usize,
}

impl Axis {
    /// An axis that lies wholly within each ciphertext.
    pub fn new(len: usize, stride: usize) -> Self {
        Self { len, stride, slots: len.next_power_of_two(), ways: 1 }
    }

    /// An axis along which everything is repeated.
    pub fn copies(count: usize) -> Self {
        Self { len: 1, stride: 0, slots: count, ways: 1 }
    }

    /// The axes of `shape`, from the last to the first.
    pub fn all(shape: &[usize]) -> Vec<Self> {
        shape.iter().zip(strides(shape)).rev().map(|(&len, by)| Self::new(len, by)).collect()
    }

    /// The ciphertexts along this axis.
    pub fn blocks(&self) -> usize {
        if self.ways > 1 { self.ways } else { self.len.div_ceil(self.slots) }
    }

    /// The first index in a block, and the number of indices there.
    fn block(&self, block: usize) -> (usize, usize) {
        if self.ways > 1 {
            return (block, (self.len - block).div_ceil(self.ways));
        }
        (block * self.slots, self.slots.min(self.len - block * self.slots))
    }
}

/// Cuts `axes` down to `room` slots in all, serving the first first. Returns the room that is left.
pub fn fit(axes: &mut [Axis], mut room: usize) -> usize {
    for axis in axes {
        axis.slots = axis.slots.min(room);
        room /= axis.slots;
    }
    room
}

/// Deals the axis that [`fit`] has cut in runs to `factor` times the ciphertexts that it needs.
/// Neighbours along it then lie in the same slot or the next, so a small shift needs no mask.
pub fn dealt(axes: &[Axis], factor: usize) -> Option<Vec<Axis>> {
    let cut = axes.iter().position(|axis| axis.slots > 1 && axis.blocks() > 1)?;
    let (mut axes, Axis { len, stride, .. }) = (axes.to_vec(), axes[cut]);
    let ways = (factor * axes[cut].blocks()).min(len);
    axes[cut] = Axis { len, stride, slots: len.div_ceil(ways).next_power_of_two(), ways };
    Some(axes)
}

/// The number of ciphertexts in a tiling.
pub fn ciphertexts(axes: &[Axis]) -> usize {
    axes.iter().map(Axis::blocks).product()
}

/// A place for each ciphertext. The first axis takes the lowest bits of a slot's index. Spare
/// positions start their axis again if `cyclic`, and otherwise hold zero.
pub fn tile_places(patterns: &mut Patterns, axes: &[Axis], cyclic: bool) -> Vec<Place> {
    let mut known: FxHashMap<Vec<usize>, Place> = FxHashMap::default();
    let place = |mut rest: usize| {
        let (mut base, mut counts) = (0, Vec::with_capacity(axes.len()));
        for axis in axes {
            let (first, count) = axis.block(rest % axis.blocks());
            rest /= axis.blocks();
            base += first * axis.stride;
            counts.push(count);
        }
        let pattern = |counts: &Vec<usize>| patterns.place(entries(axes, counts, cyclic));
        known.entry(counts).or_insert_with_key(pattern).based_at(base as u32)
    };
    (0..ciphertexts(axes)).map(place).collect()
}

/// The entries of a block with `counts` indices along each axis.
fn entries(axes: &[Axis], counts: &[usize], cyclic: bool) -> Vec<u32> {
    axes.iter().zip(counts).fold(vec![0], |inner, (axis, &count)| {
        let line = |position: usize| {
            let spare = position >= count && !cyclic && axis.stride != 0;
            let offset = (position % count * axis.ways * axis.stride) as u32;
            inner
                .iter()
                .map(move |&entry| if spare || entry == ZERO { ZERO } else { entry + offset })
        };
        (0..axis.slots).flat_map(line).collect()
    })
}
