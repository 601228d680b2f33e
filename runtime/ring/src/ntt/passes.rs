//! The order of a transform's butterflies.
//!
//! The blocks form a binary tree: node 1 is the whole vector, and the butterflies that split node
//! `i` into `2i` and `2i + 1` use twiddle `i`. The tree is walked depth first, two levels a pass,
//! so that a block stays in cache. A *leaf* is loaded once and taken to the end.
//!
//! Inside a pair of vectors, each stage first interleaves the two. That puts every word opposite
//! its partner, and makes the twiddles of the lanes a run of the table, repeated. One more
//! interleaving restores the order.

use std::marker::PhantomData;

use bytemuck::{cast_slice, cast_slice_mut};

use super::butterfly::Butterfly;
use crate::modulus::{Factor, Lanes, Modulus};
use crate::simd::{Kernel, Simd};

/// The vectors in a leaf: enough for its independent butterflies to hide each other's latency,
/// which is worth more than the spills that it costs under AVX2.
const LEAF: usize = 16;

/// The vectors in the shortest transform.
pub(super) const LEAST_VECTORS: usize = 2 * LEAF;

/// Repeats a block for each value of a constant. Left to itself, LLVM keeps such large loops
/// rolled, and so a leaf in memory.
macro_rules! unroll {
    ($name:ident in vectors $body:block) => {
        unroll!($name in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15] $body)
    };
    ($name:ident in pairs $body:block) => {
        unroll!($name in [0, 1, 2, 3, 4, 5, 6, 7] $body)
    };
    ($name:ident in [$($value:literal),*] $body:block) => {$({
        let $name: usize = $value;
        $body
    })*};
}

/// The two words of each twiddle.
pub(super) struct Twiddles {
    high: Vec<u32>,
    low: Vec<u32>,
}

impl Twiddles {
    pub(super) fn new(words: impl Iterator<Item = [u32; 2]>) -> Self {
        let (high, low) = words.map(Into::<(u32, u32)>::into).unzip();
        Self { high, low }
    }

    pub(super) fn job<'a, B>(
        &'a self,
        modulus: Modulus,
        out: &'a mut [u32],
        a: &'a [u32],
    ) -> Job<'a, B> {
        Job { twiddles: self, modulus, out, a, butterfly: PhantomData }
    }
}

pub(super) struct Job<'a, B> {
    twiddles: &'a Twiddles,
    modulus: Modulus,
    out: &'a mut [u32],
    a: &'a [u32],
    butterfly: PhantomData<B>,
}

pub(super) struct Forward<'a, B>(pub Job<'a, B>);

pub(super) struct Inverse<'a, B>(pub Job<'a, B>);

impl<B: Butterfly> Kernel for Forward<'_, B> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (tree, out, a) = Tree::<S, B, true>::new(simd, self.0);
        let (vectors, half) = (out.len(), out.len() / 2);
        let ((xs, ys), w) = (out.split_at_mut(half), tree.twiddle(1));
        for ((x_out, y_out), (x, y)) in xs.iter_mut().zip(ys).zip(a.iter().zip(&a[half..])) {
            let x = B::enter_forward(tree.lanes, simd.load(x));
            let [x, y] = B::forward(tree.lanes, x, simd.load(y), &w);
            simd.store(x_out, x);
            simd.store(y_out, y);
        }
        for start in (0..vectors).step_by(LEAF) {
            // The blocks that start here, from the largest down.
            let mut levels = ((start | half) / LEAF).trailing_zeros();
            if levels % 2 == 1 && LEAF << levels == half {
                tree.one_level(&mut out[start..start + half], 2 + usize::from(start > 0));
            }
            while levels >= 2 {
                let size = LEAF << (levels & !1);
                tree.two_levels(&mut out[start..start + size], (vectors + start) >> size.ilog2());
                levels -= 2;
            }
            let words = &mut out[start..start + LEAF];
            let mut leaf = [tree.lanes.q; LEAF];
            unroll!(i in vectors { leaf[i] = simd.load(&words[i]) });
            tree.leaf(&mut leaf, (vectors + start) / LEAF);
            unroll!(i in vectors {
                simd.store(&mut words[i], B::leave_forward(tree.lanes, leaf[i]));
            });
        }
    }
}

impl<B: Butterfly> Kernel for Inverse<'_, B> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (tree, out, a) = Tree::<S, B, false>::new(simd, self.0);
        let (vectors, half) = (out.len(), out.len() / 2);
        for start in (0..vectors).step_by(LEAF) {
            let (end, one_over_n) = (start + LEAF, tree.twiddle(0));
            let (from, to) = (&a[start..end], &mut out[start..end]);
            let mut leaf = [tree.lanes.q; LEAF];
            unroll!(i in vectors {
                leaf[i] = B::scale(tree.lanes, simd.load(&from[i]), &one_over_n);
            });
            tree.leaf(&mut leaf, (vectors + start) / LEAF);
            unroll!(i in vectors { simd.store(&mut to[i], leaf[i]) });
            // The blocks that end here, from the smallest up.
            let levels = ((end | half) / LEAF).trailing_zeros();
            for passes in 1..levels / 2 + 1 {
                let size = LEAF << (2 * passes);
                tree.two_levels(&mut out[end - size..end], (vectors + start) >> size.ilog2());
            }
            if levels % 2 == 1 && LEAF << levels == half {
                tree.one_level(&mut out[end - half..end], 2 + usize::from(end > half));
            }
        }
        let ((xs, ys), w) = (out.split_at_mut(half), tree.twiddle(1));
        for (x, y) in xs.iter_mut().zip(ys) {
            let [sum, difference] = B::inverse(tree.lanes, simd.load(x), simd.load(y), &w);
            simd.store(x, B::leave_inverse(tree.lanes, sum));
            simd.store(y, B::leave_inverse(tree.lanes, difference));
        }
    }
}

/// The passes over a node, in one direction.
struct Tree<'a, S: Simd, B, const FORWARD: bool> {
    lanes: Lanes<S>,
    high: &'a [u32],
    low: &'a [u32],
    butterfly: PhantomData<B>,
}

impl<'a, S: Simd, B: Butterfly, const FORWARD: bool> Tree<'a, S, B, FORWARD> {
    #[inline(always)]
    fn new(simd: S, job: Job<'a, B>) -> (Self, &'a mut [S::Words], &'a [S::Words]) {
        let Job { twiddles: Twiddles { high, low }, modulus, out, a, butterfly } = job;
        let low = &low[..high.len()];
        let tree = Self { lanes: Lanes::new(simd, modulus), high, low, butterfly };
        (tree, cast_slice_mut(out), cast_slice(a))
    }

    #[inline(always)]
    fn twiddle(&self, node: usize) -> Factor<S> {
        Factor::splat(self.lanes.simd, [self.high[node], self.low[node]])
    }

    #[inline(always)]
    fn butterfly(&self, vectors: &mut [S::V], x: usize, y: usize, w: &Factor<S>) {
        [vectors[x], vectors[y]] = if FORWARD {
            B::forward(self.lanes, vectors[x], vectors[y], w)
        } else {
            B::inverse(self.lanes, vectors[x], vectors[y], w)
        };
    }

    #[inline(always)]
    fn one_level(&self, block: &mut [S::Words], node: usize) {
        let (simd, w) = (self.lanes.simd, self.twiddle(node));
        let (xs, ys) = block.split_at_mut(block.len() / 2);
        for (x, y) in xs.iter_mut().zip(ys) {
            let mut pair = [simd.load(x), simd.load(y)];
            self.butterfly(&mut pair, 0, 1, &w);
            simd.store(x, pair[0]);
            simd.store(y, pair[1]);
        }
    }

    #[inline(always)]
    fn two_levels(&self, block: &mut [S::Words], node: usize) {
        let (simd, quarter) = (self.lanes.simd, block.len() / 4);
        let (w, left, right) =
            (self.twiddle(node), self.twiddle(2 * node), self.twiddle(2 * node + 1));
        let (xs, ys) = block.split_at_mut(2 * quarter);
        let ((a, b), (c, d)) = (xs.split_at_mut(quarter), ys.split_at_mut(quarter));
        for ((a, b), (c, d)) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)) {
            let mut four = [simd.load(a), simd.load(b), simd.load(c), simd.load(d)];
            unroll!(step in [0, 1] {
                if FORWARD == (step == 0) {
                    self.butterfly(&mut four, 0, 2, &w);
                    self.butterfly(&mut four, 1, 3, &w);
                } else {
                    self.butterfly(&mut four, 0, 1, &left);
                    self.butterfly(&mut four, 2, 3, &right);
                }
            });
            simd.store(a, four[0]);
            simd.store(b, four[1]);
            simd.store(c, four[2]);
            simd.store(d, four[3]);
        }
    }

    /// Every level from `node` down to single words.
    #[inline(always)]
    fn leaf(&self, leaf: &mut [S::V; LEAF], node: usize) {
        if FORWARD {
            unroll!(level in [0, 1, 2, 3] { self.across_vectors(leaf, node, level) });
            unroll!(twiddles in [2, 4, 8, 16] { self.within_pairs(leaf, node, twiddles) });
            self.interleave(leaf);
        } else {
            self.interleave(leaf);
            unroll!(twiddles in [16, 8, 4, 2] { self.within_pairs(leaf, node, twiddles) });
            unroll!(level in [3, 2, 1, 0] { self.across_vectors(leaf, node, level) });
        }
    }

    #[inline(always)]
    fn across_vectors(&self, leaf: &mut [S::V; LEAF], node: usize, level: usize) {
        let distance = (LEAF / 2) >> level;
        unroll!(pair in pairs {
            let block = pair / distance;
            let x = pair + block * distance;
            self.butterfly(leaf, x, x + distance, &self.twiddle((node << level) + block));
        });
    }

    /// The level at which each pair of vectors needs `twiddles` twiddles, if there is one.
    #[inline(always)]
    fn within_pairs(&self, leaf: &mut [S::V; LEAF], node: usize, twiddles: usize) {
        if twiddles > S::LANES {
            return;
        }
        let (simd, count) = (self.lanes.simd, LEAF / 2 * twiddles);
        let (high, low) = (&self.high[node * count..][..count], &self.low[node * count..][..count]);
        if FORWARD {
            self.interleave(leaf);
        }
        unroll!(pair in pairs {
            let run = pair * twiddles..(pair + 1) * twiddles;
            let w = Factor::new(simd, simd.repeat(&high[run.clone()]), simd.repeat(&low[run]));
            self.butterfly(leaf, 2 * pair, 2 * pair + 1, &w);
        });
        if !FORWARD {
            self.interleave(leaf);
        }
    }

    #[inline(always)]
    fn interleave(&self, leaf: &mut [S::V; LEAF]) {
        unroll!(x in [0, 2, 4, 6, 8, 10, 12, 14] {
            let (simd, a, b) = (self.lanes.simd, leaf[x], leaf[x + 1]);
            [leaf[x], leaf[x + 1]] = if FORWARD { simd.zip(a, b) } else { simd.unzip(a, b) };
        });
    }
}
