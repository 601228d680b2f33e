//! The layout in which the operands of an element-wise op meet.
//!
//! If one has a slot for each element, the others come to it. If all are repeated or have no layout
//! yet, each axis may stay where an operand has it, take free bits, or choose a ciphertext. Each such
//! layout is priced by its strides: the operands' moves, the op, and the reduction that follows.

use std::cmp::Reverse;

use super::{Packer, Secret};
use crate::pack::demand::Demand;
use crate::pack::frames::Node;
use crate::pack::place::{PackedArray, Place, bits_of};
use crate::pack::strides::{Layout, Span, Strides, orders};
use crate::pack::tiling::{Axis, fit};

/// By the number of axes, how many bits fewer than it needs an axis may take. With more axes there
/// are too many layouts to price.
const BITS_SPARED: [usize; 5] = [0, 0, 3, 3, 0];

/// The layout of an array's frame also suits the ops to come, so its price counts for this share.
const FRAME_DISCOUNT: f64 = 0.7;

/// A product of ciphertexts, with its relinearization, costs about so many rotations.
pub const ROTATIONS_PER_PRODUCT: f64 = 2.0;

impl Packer<'_> {
    /// That of the most compact and then the deepest operand, so that masks fall on the others; else
    /// the cheapest.
    pub(super) fn leading_layout(
        &mut self,
        operands: &[&Secret],
        shape: &[usize],
        demand: Demand,
    ) -> Vec<Place> {
        let mut settled: Vec<_> = operands.iter().filter_map(|x| self.settled(x)).collect();
        settled.retain(|packed| packed.is_complete(shape.iter().product()));
        let depth =
            |packed: &PackedArray| packed.tiles.iter().map(|tile| self.code.depth(tile.ct)).max();
        if let Some(best) = settled.iter().min_by_key(|x| (x.tiles.len(), Reverse(depth(x)))) {
            return best.places();
        }
        let varies = |x: &&Secret| {
            let spans = Strides::free(&x.view, shape).spans;
            x.unplaced().is_none() && !x.view.injective && spans.iter().any(Option::is_some)
        };
        let is_matmul = matches!(demand.node, Some(Node::Products(_)))
            && shape.iter().filter(|&&len| len > 1).count() == 3;
        if self.program.look_ahead
            && demand.reach == 0
            && (is_matmul || operands.iter().any(varies))
        {
            let priced = self.priced_layouts(operands, shape, demand);
            if !priced.is_empty() {
                let layout = self.cheapest("layout", priced);
                return self.tiled(&layout.axes(shape), demand);
            }
        }
        let repeated = operands.iter().find(|x| !x.view.injective && x.view.size > 1);
        let Some(x) = repeated.filter(|_| self.program.share_rows && demand.reach == 0) else {
            return self.layout(shape, demand);
        };
        // The axes along which the operand repeats go on top, where it has copies if it is short.
        let mut axes = Axis::all(shape);
        axes.sort_by_key(|axis| axis.len == 1 || x.view.repeats(axis.stride));
        fit(&mut axes, self.code.shifts.count);
        self.tiled(&axes, demand)
    }

    /// How `x`, which has `shape`, lies now.
    pub(super) fn strides(&mut self, x: &Secret, shape: &[usize]) -> Strides {
        match x.unplaced() {
            Some(piece) => Strides::free(piece.view(), shape),
            None => Strides::of(&self.source_tiles(x), &x.view, shape),
        }
    }

    /// Layouts in which `operands` may meet, the cheapest first, and no two at the same price.
    pub(super) fn priced_layouts(
        &mut self,
        operands: &[&Secret],
        shape: &[usize],
        demand: Demand,
    ) -> Vec<(f64, Layout)> {
        let strides: Vec<_> = operands.iter().map(|x| self.strides(x, shape)).collect();
        let framed = self.framed(shape, demand);
        let price = |layout: &Layout| {
            let price = self.meeting_price(&strides, layout, shape, demand);
            if Some(layout) == framed.as_ref() { FRAME_DISCOUNT * price } else { price }
        };
        let all = framed.iter().cloned().chain(layouts(&strides, shape, self.code.shifts.count));
        let mut priced: Vec<_> = all.map(|layout| (price(&layout), layout)).collect();
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        priced.dedup_by_key(|plan| plan.0);
        priced
    }

    /// The price of the cheapest layout in which operands with these strides may meet.
    pub(super) fn least_meeting_price(
        &self,
        operands: &[Strides],
        shape: &[usize],
        demand: Demand,
    ) -> f64 {
        let all = layouts(operands, shape, self.code.shifts.count).into_iter();
        all.map(|own| self.meeting_price(operands, &own, shape, demand)).fold(f64::MAX, f64::min)
    }

    fn meeting_price(
        &self,
        operands: &[Strides],
        layout: &Layout,
        shape: &[usize],
        demand: Demand,
    ) -> f64 {
        let (shifts, level) = (self.code.shifts, self.level_price());
        let moves = operands.iter().map(|x| x.price(layout, shape, shifts, &self.prices, level));
        let (moves, levels) =
            moves.fold((0.0, 0), |all, own| (all.0 + own.price, all.1.max(own.levels)));
        moves + level * f64::from(levels) + self.use_price(layout, shape, demand)
    }

    /// Roughly what it costs to compute an array in `layout`, and to do to it what `demand` says.
    fn use_price(&self, layout: &Layout, shape: &[usize], demand: Demand) -> f64 {
        let (prices, cts) = (&self.prices, layout.ciphertexts(shape));
        let products = |count: u32| f64::from(count) * ROTATIONS_PER_PRODUCT * prices.rotation;
        let reduced = demand.reduced.filter(|&axis| axis < shape.len());
        let (span, len) = reduced.map_or((Span::OUTSIDE, 1), |axis| (layout.0[axis], shape[axis]));
        let (results, folds) = (cts / span.blocks(len) as f64, span.bits.count_ones() as usize);
        // Below the top bits, a reduction leaves junk where its result could have had copies.
        let leaves_junk = span.bits != 0 && layout.0.iter().any(|other| other.bits > span.bits);
        let each_result = prices.rotations(folds + 1 + usize::from(leaves_junk), 0)
            + prices.input
            + products(demand.products.saturating_sub(demand.own_products));
        cts * (prices.product + products(demand.own_products))
            + results * each_result
            + prices.rotations(0, folds)
    }
}

/// The layouts in which each axis has the span of an operand, or free bits, or none.
fn layouts(operands: &[Strides], shape: &[usize], slots: usize) -> Vec<Layout> {
    let long: Vec<_> = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
    let Some(&spared) = BITS_SPARED.get(long.len()) else { return Vec::new() };
    let mut all = Vec::new();
    for order in orders(long.len()) {
        let mut partial = vec![Layout(vec![Span::OUTSIDE; shape.len()])];
        for axis in order.into_iter().map(|at| long[at]) {
            let extended = |layout: Layout| {
                let free = layout.0.iter().fold(slots - 1, |free, span| free & !span.bits);
                spans(operands, axis, shape[axis], free, spared).into_iter().map(move |span| {
                    let mut layout = layout.clone();
                    layout.0[axis] = span;
                    layout
                })
            };
            partial = partial.into_iter().flat_map(extended).collect();
        }
        all.extend(partial);
    }
    all.sort_unstable();
    all.dedup();
    all
}

/// Where an axis of `len` may lie within the bits `free`.
fn spans(operands: &[Strides], axis: usize, len: usize, free: usize, spared: usize) -> Vec<Span> {
    let all = len.next_power_of_two().ilog2() as usize;
    let run = |step: usize, most: usize| {
        let bits = (0..most).map(|bit| step << bit).take_while(|bit| free & bit != 0);
        Span::new(bits.sum())
    };
    let mut spans = vec![Span::OUTSIDE];
    for own in operands.iter().filter_map(|x| x.spans[axis]) {
        spans.extend(Some(own).filter(|own| own.bits & !free == 0));
        spans.push(run(own.step(), all));
    }
    // A shorter run may leave fewer positions spare, and bits for another axis.
    let fewest = all.saturating_sub(spared);
    for step in bits_of(free & !(free << 1)) {
        spans.extend((fewest..=all).map(|most| run(step, most)));
    }
    spans.sort_unstable();
    spans.dedup();
    spans
}
