//! Gives each [frame](crate::pack::frames) the layout in which all of its arrays cost least.

use f1c_dialects::Value;
use f1c_dialects::array::{Kind, Op};

use super::Packer;
use super::meeting::ROTATIONS_PER_PRODUCT;
use crate::pack::demand::Demand;
use crate::pack::frames::{Frame, matvec};
use crate::pack::strides::{Layout, Span, orders};

/// A sum or a product with a plaintext costs about this share of loading the plaintext too.
const LIGHT_OP_SHARE: f64 = 0.5;

/// Without a frame's layout, each array follows its own readers. The tuner gets that as an option,
/// priced at this many times the cheapest.
const UNFRAMED_RATIO: f64 = 1.1;

impl Packer<'_> {
    /// The layout of an array of `shape`, if it is in a frame that has one.
    pub(super) fn framed(&mut self, shape: &[usize], demand: Demand) -> Option<Layout> {
        let member = self.program.frames.member(demand.like?)?;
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

    /// The axes take the slot index's bits in any order, and any of them may be served first.
    fn frame_layout(&mut self, frame: &Frame) -> Option<Layout> {
        let (orders, mut layouts) = (orders(frame.shape.len()), Vec::new());
        for served in &orders {
            let (mut positions, mut room) = (frame.shape.clone(), self.code.shifts.count);
            for &axis in served {
                positions[axis] = positions[axis].next_power_of_two().min(room);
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
        let price = |layout: &Layout| {
            let bits = layout.0.iter().map(|span| span.bits.count_ones() as usize).sum();
            let ops = frame.members.iter().map(|&value| self.op_price(frame, layout, value));
            ops.sum::<f64>() + self.prices.rotations(0, bits)
        };
        let mut priced: Vec<_> = layouts.into_iter().map(|own| (price(&own), Some(own))).collect();
        let least = priced.iter().map(|plan| plan.0).fold(f64::INFINITY, f64::min);
        priced.push((UNFRAMED_RATIO * least, None));
        self.cheapest("frame", priced)
    }

    /// Roughly what the op of `value` costs, if its frame has `layout`.
    fn op_price(&self, frame: &Frame, layout: &Layout, value: Value) -> f64 {
        let (body, prices) = (&self.program.module.body, &self.prices);
        let member = self.program.frames.member(value).expect("a frame lists its members");
        let axes = |x| {
            let own = self.program.frames.member(x).filter(|own| own.frame == member.frame);
            own.map_or(&[][..], |own| &own.axes)
        };
        let cts = |x| -> f64 {
            axes(x).iter().map(|&axis| layout.0[axis].blocks(frame.shape[axis]) as f64).product()
        };
        // A reduction below the top bits leaves junk, so its result must be masked and spread.
        let reduction = |whole| {
            let Some(&axis) = axes(whole).iter().find(|axis| !member.axes.contains(axis)) else {
                return 0.0;
            };
            let bits = layout.0[axis].bits;
            let is_spread = self.demand(value).broadcast
                && bits != 0
                && layout.0.iter().any(|other| other.bits > bits);
            let folds = bits.count_ones() as usize * (1 + usize::from(is_spread));
            cts(value) * prices.rotations(folds, 0)
                + folds as f64 * prices.latency
                + if is_spread { self.level_price() } else { 0.0 }
        };
        let is_secret = |x| body.ty(x).kind == Kind::Secret;
        let product = ROTATIONS_PER_PRODUCT * prices.rotation;
        match body[value] {
            Op::Input { .. } => cts(value) * prices.input,
            Op::Reshape { .. } | Op::Transpose { .. } | Op::Broadcast { .. } => 0.0,
            Op::Mul { a, b } if is_secret(a) && is_secret(b) => cts(value) * product,
            Op::Sum { x, .. } | Op::Prod { x, .. } => reduction(x),
            _ if let Some((matrix, _)) = matvec(body, value) => {
                cts(matrix) * prices.product + cts(value) * product + reduction(matrix)
            }
            _ => cts(value) * LIGHT_OP_SHARE * prices.plaintext,
        }
    }
}
