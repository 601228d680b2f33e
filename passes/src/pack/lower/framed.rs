//! Gives each [frame](crate::pack::frames) the layout in which all of its arrays cost least.

use f1c_dialects::Operation;
use f1c_dialects::array::{Kind, Op};

use super::Packer;
use super::meeting::ROTATIONS_PER_PRODUCT;
use crate::pack::demand::Demand;
use crate::pack::frames::{Frame, Node};
use crate::pack::strides::{Layout, Span, orders};

/// A sum or a product with a plaintext costs about this share of loading the plaintext too.
const LIGHT_OP_SHARE: f64 = 0.5;

/// Without a frame's layout, each array follows its own readers. For two axes that is seldom better,
/// so it is priced at this many times the cheapest, for the tuner to try.
const UNFRAMED_RATIO: f64 = 1.1;

/// With the option of none, these are as many as the tuner tries.
const FRAME_LAYOUTS_OFFERED: usize = 3;

/// An axis may take this many bits fewer than it could, if that leaves it no spare positions.
const MOST_BITS_SPARED: usize = 2;

/// Spare positions along a reduced axis must be masked, which takes a level about this often.
const MASKED_SHARE: f64 = 0.5;

impl Packer<'_> {
    /// The layout of an array of `shape`, if it is in a frame that has one.
    pub(super) fn framed(&mut self, shape: &[usize], demand: Demand) -> Option<Layout> {
        let member = self.program.frames.member(demand.node?)?;
        let frame = &self.program.frames.frames[member.frame];
        if !self.frame_layouts.contains_key(&member.frame) {
            let layout = self.frame_layout(frame);
            self.frame_layouts.insert(member.frame, layout);
        }
        let (layout, mut axes) = (self.frame_layouts[&member.frame].as_ref()?, member.axes.iter());
        let span = |&len: &usize| match len {
            1 => Some(Span::OUTSIDE),
            _ => axes.next().filter(|&&axis| frame.shape[axis] == len).map(|&axis| layout.0[axis]),
        };
        shape.iter().map(span).collect::<Option<_>>().map(Layout)
    }

    fn frame_layout(&mut self, frame: &Frame) -> Option<Layout> {
        let price = |layout: &Layout| {
            let cts = |axes: &[usize]| {
                axes.iter().map(|&axis| layout.0[axis].blocks(frame.shape[axis]) as f64).product()
            };
            let bits = layout.0.iter().map(|span| span.bits.count_ones() as usize).sum();
            let ops = frame.members.iter().map(|&node| {
                let own = cts(self.frame_axes(node));
                own * self.op_price(node) + self.reduction_price(frame, layout, node, own)
            });
            ops.sum::<f64>() + self.prices.rotations(0, bits)
        };
        let layouts = layouts(&frame.shape, self.code.shifts.count).into_iter();
        let mut priced: Vec<_> = layouts.map(|own| (price(&own), Some(own))).collect();
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        priced.dedup_by_key(|plan| plan.0);
        priced.truncate(FRAME_LAYOUTS_OFFERED);
        let unframed = match frame.shape.len() {
            2 => UNFRAMED_RATIO * priced[0].0,
            _ => self.compact_price(frame),
        };
        priced.push((unframed, None));
        self.cheapest("frame", priced)
    }

    fn frame_axes(&self, node: Node) -> &[usize] {
        self.program.frames.member(node).map_or(&[], |member| &member.axes)
    }

    /// Roughly what a frame of three axes costs if each array stays compact. A matrix that is
    /// repeated then goes through as many turns as a side of its blocks has slots.
    fn compact_price(&self, frame: &Frame) -> f64 {
        let (prices, slots) = (&self.prices, self.code.shifts.count as f64);
        let body = &self.program.module.body;
        let cts = |lens: &mut dyn Iterator<Item = usize>| {
            (lens.map(|len| len.next_power_of_two() as f64).product::<f64>() / slots).max(1.0)
        };
        let side = frame.shape.iter().fold(slots.sqrt(), |side, &len| side.min(len as f64));
        let price = |&node: &Node| {
            let own = cts(&mut self.frame_axes(node).iter().map(|&axis| frame.shape[axis]));
            let repeated = match node {
                Node::Products(value) => body[value].operands(),
                Node::Array(value) if let Op::Broadcast { x } = body[value] => [x][..].into(),
                Node::Array(_) => Default::default(),
            };
            let turns = repeated.iter().map(|&x| side * cts(&mut self.shape(x).iter().copied()));
            let turn = |count: f64| 2.0 * count * (prices.rotation + prices.plaintext);
            own * self.op_price(node) + turns.map(|own| turn(own) + self.level_price()).sum::<f64>()
        };
        frame.members.iter().map(price).sum::<f64>() + prices.rotations(0, slots.log2() as usize)
    }

    /// Roughly what computing one ciphertext of `node` costs, without any reduction.
    fn op_price(&self, node: Node) -> f64 {
        let (body, prices) = (&self.program.module.body, &self.prices);
        let Node::Array(value) = node else { return prices.product };
        let is_secret = |x| body.ty(x).kind == Kind::Secret;
        match body[value] {
            Op::Input { .. } => prices.input,
            Op::Reshape { .. } | Op::Transpose { .. } | Op::Broadcast { .. } => 0.0,
            Op::Mul { a, b } | Op::Matmul { a, b } if is_secret(a) && is_secret(b) => {
                ROTATIONS_PER_PRODUCT * prices.rotation
            }
            _ => LIGHT_OP_SHARE * prices.plaintext,
        }
    }

    /// Roughly what the reduction that gives the `cts` ciphertexts of `node` costs, if it is one.
    fn reduction_price(&self, frame: &Frame, layout: &Layout, node: Node, cts: f64) -> f64 {
        let Node::Array(value) = node else { return 0.0 };
        let whole = match self.program.module.body[value] {
            Op::Sum { x, .. } | Op::Prod { x, .. } => Node::Array(x),
            _ => Node::Products(value),
        };
        let [own, all] = [node, whole].map(|node| self.program.frames.member(node));
        let pair = own.zip(all).filter(|(own, all)| own.frame == all.frame);
        let axis =
            pair.and_then(|(own, all)| all.axes.iter().find(|axis| !own.axes.contains(axis)));
        let Some(&axis) = axis else { return 0.0 };
        let span = layout.0[axis];
        // Below the top bits it leaves junk, so its result must be masked and spread.
        let is_spread = self.demand(value).broadcast
            && span.bits != 0
            && layout.0.iter().any(|other| other.bits > span.bits);
        let folds = span.bits.count_ones() as usize * (1 + usize::from(is_spread));
        let has_spares = !frame.shape[axis].is_multiple_of(span.positions());
        cts * self.prices.rotations(folds, 0)
            + folds as f64 * self.prices.latency
            + self.level_price() * (f64::from(is_spread) + MASKED_SHARE * f64::from(has_spares))
    }
}

/// The layouts in which the axes take the slot index's bits in any order, and are served in any.
fn layouts(shape: &[usize], slots: usize) -> Vec<Layout> {
    let (orders, mut layouts) = (orders(shape.len()), Vec::new());
    for (served, spares) in orders.iter().flat_map(|order| [(order, false), (order, true)]) {
        let (mut positions, mut room) = (shape.to_vec(), slots);
        for &axis in served {
            let most = shape[axis].next_power_of_two().min(room);
            let mut fewer = (0..=MOST_BITS_SPARED).map(|bits| (most >> bits).max(1));
            let exact = fewer.find(|&count| spares && shape[axis].is_multiple_of(count));
            positions[axis] = exact.unwrap_or(most);
            room /= positions[axis];
        }
        for order in &orders {
            let (mut spans, mut step) = (vec![Span::OUTSIDE; order.len()], 1);
            for &axis in order {
                spans[axis] = Span::new((positions[axis] - 1) * step);
                step *= positions[axis];
            }
            layouts.push(Layout(spans));
        }
    }
    layouts.sort_unstable();
    layouts.dedup();
    layouts
}
