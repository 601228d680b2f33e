//! Gives each [frame](crate::pack::frames) the layout in which all of its arrays cost least.

use std::collections::BTreeMap;

use f1c_dialects::array::{Kind, Op};
use f1c_dialects::{Operation, Value};

use super::Packer;
use super::meeting::ROTATIONS_PER_PRODUCT;
use crate::pack::demand::Demand;
use crate::pack::frames::{Frame, Node};
use crate::pack::strides::{Layout, Span, Strides, orders};

/// A sum or a product with a plaintext costs about this share of loading the plaintext too.
const LIGHT_OP_SHARE: f64 = 0.5;

/// Without a frame's layout, each array follows its own readers. For two axes that is seldom better,
/// so it is priced at this many times the cheapest, for the tuner to try.
const UNFRAMED_RATIO: f64 = 1.1;

/// With the option of none, these are as many as the tuner tries.
const FRAME_LAYOUTS_OFFERED: usize = 3;

/// A frame's layout may leave so many bits unused, which saves its reductions rotations.
const MOST_BITS_UNUSED: u32 = 2;

/// Pricing a `matmul` takes long, so only this many are, and stand for all.
const MATMULS_PRICED: usize = 2;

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
        let ops = self.frame_ops(frame);
        let price = |layout: &Layout| self.frame_price(frame, &ops, layout);
        let layouts = layouts(frame, self.code.shifts.count).into_iter();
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

    /// The ops of a frame's members, with like ones as one.
    fn frame_ops(&self, frame: &Frame) -> BTreeMap<FrameOp, (f64, f64)> {
        let mut ops = BTreeMap::<_, (f64, f64)>::new();
        for &node in &frame.members {
            let mut axes = self.frame_axes(node).to_vec();
            axes.sort_unstable();
            let (count, price) =
                ops.entry(FrameOp { axes, reduction: self.reduction(node) }).or_default();
            (*count, *price) = (*count + 1.0, *price + self.op_price(node));
        }
        ops
    }

    /// The frame's axis that the op of `node` reduces, if any, and whether the result is repeated.
    fn reduction(&self, node: Node) -> Option<(usize, bool)> {
        let Node::Array(value) = node else { return None };
        let whole = match self.program.module.body[value] {
            Op::Sum { x, .. } | Op::Prod { x, .. } => Node::Array(x),
            _ => Node::Products(value),
        };
        let (own, all) = (self.program.frames.member(node)?, self.program.frames.member(whole)?);
        let axis =
            all.axes.iter().find(|axis| own.frame == all.frame && !own.axes.contains(axis))?;
        Some((*axis, self.demand(value).broadcast))
    }

    /// Roughly what a frame costs in `layout`. `ops` has the number and the price of each kind.
    fn frame_price(
        &self,
        frame: &Frame,
        ops: &BTreeMap<FrameOp, (f64, f64)>,
        layout: &Layout,
    ) -> f64 {
        let bits = layout.0.iter().map(|span| span.bits.count_ones() as usize).sum();
        let mut total = self.prices.rotations(0, bits);
        for (op, (count, price)) in ops {
            let blocks =
                op.axes.iter().map(|&axis| layout.0[axis].blocks(frame.shape[axis]) as f64);
            let cts: f64 = blocks.product();
            total += cts * price;
            let Some((axis, is_repeated)) = op.reduction else { continue };
            let span = layout.0[axis];
            // Below the top bits it leaves junk, so its result must be masked and spread.
            let is_spread =
                is_repeated && span.bits != 0 && layout.0.iter().any(|own| own.bits > span.bits);
            let folds = span.bits.count_ones() as usize * (1 + usize::from(is_spread));
            let has_spares = !frame.shape[axis].is_multiple_of(span.positions());
            let levels = f64::from(is_spread) + MASKED_SHARE * f64::from(has_spares);
            let rotations =
                cts * self.prices.rotations(folds, 0) + folds as f64 * self.prices.latency;
            total += count * (rotations + levels * self.level_price());
        }
        for &[from, to] in &frame.moves {
            let (strides, to) =
                (Strides::regular(vec![Some(layout.0[from])]), Layout(vec![layout.0[to]]));
            let (shape, level) = ([frame.shape[from]], self.level_price());
            let own = strides.price(&to, &shape, self.code.shifts, &self.prices, level);
            total += own.price + level * f64::from(own.levels);
        }
        let priced = &frame.matmuls[..frame.matmuls.len().min(MATMULS_PRICED)];
        let matmuls: f64 = priced.iter().map(|&value| self.matmul_price(value, layout)).sum();
        total + matmuls * frame.matmuls.len() as f64 / priced.len().max(1) as f64
    }

    /// Roughly what the `matmul` of `value` costs, if both operands are in a frame with `layout`.
    fn matmul_price(&self, value: Value, layout: &Layout) -> f64 {
        let body = &self.program.module.body;
        let (shape, operands) = (Node::Products(value).shape(body), body[value].operands());
        let strides = [0, 1].map(|side| {
            let mut axes = self.frame_axes(Node::Array(operands[side])).iter();
            let span = |axis: usize| {
                let varies = shape[axis] > 1 && (side..side + 2).contains(&axis);
                varies.then(|| Some(layout.0[*axes.next()?])).flatten()
            };
            Strides::regular((0..shape.len()).map(span).collect())
        });
        let demand =
            Demand { reduced: Some(1), products: self.demand(value).products, ..Demand::default() };
        self.least_meeting_price(&strides, &shape, demand)
    }
}

/// Ops whose prices depend on a frame's layout in the same way.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FrameOp {
    axes: Vec<usize>,
    reduction: Option<(usize, bool)>,
}

/// The layouts in which the axes share nearly all bits of the slot index in any way, in any order.
/// For the sake of a `matmul`, an axis may also do without.
fn layouts(frame: &Frame, slots: usize) -> Vec<Layout> {
    let needed: Vec<_> = frame.shape.iter().map(|len| len.next_power_of_two().ilog2()).collect();
    let most = needed.iter().sum::<u32>().min(slots.ilog2());
    let mut shares = needed.iter().fold(vec![Vec::new()], |shares, &needed| {
        let extended =
            |share: Vec<u32>| (0..=needed).map(move |bits| [&share[..], &[bits]].concat());
        shares.into_iter().flat_map(extended).collect()
    });
    shares.retain(|share| {
        let (total, is_whole) =
            (share.iter().sum::<u32>(), |(own, all): (&u32, &u32)| *own == 0 || own == all);
        match frame.matmuls.is_empty() {
            true => total <= most && total + MOST_BITS_UNUSED >= most,
            false => total == most || (total < most && share.iter().zip(&needed).all(is_whole)),
        }
    });
    let mut layouts = Vec::new();
    for order in orders(needed.len()) {
        layouts.extend(shares.iter().map(|share| {
            let (mut spans, mut low) = (vec![Span::OUTSIDE; order.len()], 0);
            for &axis in &order {
                spans[axis] = Span::new(((1 << share[axis]) - 1) << low);
                low += share[axis];
            }
            Layout(spans)
        }));
    }
    layouts.sort_unstable();
    layouts.dedup();
    layouts
}
