//! Running sums, by rotate-and-adds that double their reach.
//!
//! Each line lies beside as many zeros, so no step needs a mask. A line too long for that is cut
//! into blocks, and the total of each is carried into the next.

use std::rc::Rc;

use f1c_dialects::Value;

use super::{Packer, Secret};
use crate::array::Algebra;
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO};
use crate::pack::strides::{Layout, Span};
use crate::pack::tiling::tile_places;

/// Where each step takes a level for its ratio, it does so many doublings at once.
const DOUBLINGS_PER_LEVEL: [u32; 3] = [4, 3, 2];

/// A real weight below this is less than the rounding of the weight 1.
const NEGLIGIBLE: f64 = f64::EPSILON / 1024.0;

impl Packer<'_> {
    pub(super) fn scan(
        &mut self,
        x: Value,
        axis: usize,
        ratio: f64,
        reverse: bool,
    ) -> Rc<PackedArray> {
        let (secret, shape) = (self.secret(x), self.shape(x));
        // Lines that lie backwards in their slots are summed from their other end.
        let flip = Gather::flip(shape, axis);
        let flipped = secret.viewed(&flip);
        let mut runs_forwards = |x: &Secret| {
            x.unplaced().is_some()
                || self.strides(x, shape).spans[axis].is_none_or(|span| span.bits != 0)
        };
        if runs_forwards(&secret) || !runs_forwards(&flipped) {
            return self.running_sums(&secret, shape, axis, ratio, reverse);
        }
        let sums = self.running_sums(&flipped, shape, axis, ratio, !reverse);
        self.relabelled(&sums, &flip)
    }

    fn running_sums(
        &mut self,
        x: &Secret,
        shape: &[usize],
        axis: usize,
        ratio: f64,
        reverse: bool,
    ) -> Rc<PackedArray> {
        let (layout, shifts) = (self.scan_layout(x, shape, axis), self.code.shifts);
        let span = layout.0[axis];
        let (step, positions) = (span.step().max(1), span.positions());
        let mut tiles = self.beside_zeros(x, &layout, shape, axis);
        let doublings = match self.is_ckks() && ratio.fract() != 0.0 {
            true => DOUBLINGS_PER_LEVEL[self.pick("radix", DOUBLINGS_PER_LEVEL.len())],
            false => 1,
        };
        // What lies `distance` before each position, times the ratio to that power.
        let earlier = |this: &mut Self, tile: &Tile, distance: usize| {
            let shift = if reverse { distance * step } else { shifts.sub(0, distance * step) };
            let moved = this.code.rotate(tile.ct, shift, tile.place.period());
            this.times_power(moved, ratio, distance)
        };
        for tile in &mut tiles {
            let mut reach = 1;
            for steps in (1..=positions.ilog2().div_ceil(doublings)).rev() {
                let radix = 1 << (positions / reach).ilog2().div_ceil(steps);
                let terms: Vec<_> = (1..radix).map(|k| earlier(self, tile, k * reach)).collect();
                tile.ct = terms.into_iter().fold(tile.ct, |sum, term| self.code.add(sum, term));
                reach *= radix;
            }
        }
        for line in tiles.chunks_mut(span.blocks(shape[axis])) {
            if reverse {
                line.reverse();
            }
            let mut carry = self.code.zero();
            for tile in line {
                // A block's later terms have spilled into the zeros beside it.
                let spilled = match span.bits {
                    0 => self.code.zero(),
                    _ => self.code.rotate(tile.ct, positions * step, tile.place.period()),
                };
                tile.ct = self.code.add(tile.ct, carry);
                let whole = self.times_power(tile.ct, ratio, positions);
                carry = self.code.add(whole, spilled);
            }
        }
        tiles.iter_mut().for_each(|tile| tile.place = self.code.patterns.filled(&tile.place, JUNK));
        PackedArray::new(tiles)
    }

    fn times_power(&mut self, x: Value, ratio: f64, exponent: usize) -> Value {
        let weight = self.code.arithmetic.pow(&ratio, exponent as u64);
        self.code.mul_scalar(x, if weight.abs() < NEGLIGIBLE { 0.0 } else { weight })
    }

    /// The layout that `x` has, if its lines are whole and have a bit above them. Otherwise one with
    /// the lines on top.
    fn scan_layout(&mut self, x: &Secret, shape: &[usize], axis: usize) -> Layout {
        let (strides, columns) = (self.strides(x, shape), self.code.shifts.columns);
        let own = Layout(strides.spans.iter().map(|span| span.unwrap_or(Span::OUTSIDE)).collect());
        let line = own.0[axis];
        let has_room =
            line.blocks(shape[axis]) == 1 && 2 * line.step() * line.positions() <= columns;
        if strides.is_regular && x.view.injective && line.bits != 0 && has_room {
            return own;
        }
        let positions = shape[axis].next_power_of_two().min(columns / 2).max(1);
        let (mut spans, mut step) = (vec![Span::OUTSIDE; shape.len()], 1);
        for other in (0..shape.len()).rev().filter(|&other| other != axis) {
            let room = (columns / 2 / positions / step).max(1);
            spans[other] = Span::new((shape[other].next_power_of_two().min(room) - 1) * step);
            step *= spans[other].positions();
        }
        spans[axis] = Span::new((positions - 1) * step);
        Layout(spans)
    }

    /// `x` in `layout`, but with zeros on the other side of the bit above its lines. Lines that
    /// lie there get a ciphertext of their own. The blocks of a line are neighbours.
    fn beside_zeros(
        &mut self,
        x: &Secret,
        layout: &Layout,
        shape: &[usize],
        axis: usize,
    ) -> Vec<Tile> {
        let (span, mut axes) = (layout.0[axis], layout.axes(shape));
        if span.bits == 0 {
            let stride: usize = shape[axis + 1..].iter().product();
            axes.sort_by_key(|own| (own.len, own.stride) != (shape[axis], stride));
        }
        let above = span.step() * span.positions();
        let mut places = Vec::<Place>::new();
        for place in tile_places(&mut self.code.patterns, &axes, false) {
            let sides = if above != 0 && place.period() > above { &[0, above][..] } else { &[0] };
            for &side in sides {
                let entry = |slot: usize| if slot & above == side { place.at(slot) } else { ZERO };
                let entries = (0..place.period().max(2 * above)).map(entry).collect();
                places.push(self.code.patterns.place(entries));
            }
        }
        places.retain(|place| !place.range().is_empty());
        let Some(piece) = x.unplaced() else {
            let source = self.source_tiles(x);
            return self.copy(&source, &x.view, &places);
        };
        let sent = self.send(piece, &places);
        let clean =
            |tile: Tile| if tile.place.has_junk() { self.masked(&tile, |_, _| true) } else { tile };
        sent.into_iter().map(clean).collect()
    }
}
