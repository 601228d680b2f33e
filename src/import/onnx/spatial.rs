//! Ops on batches of images or signals: [N, C, H, W] or [N, C, W].

use super::node::Node;
use super::reductions;
use crate::frontend::graph::{Built, Constant, Term, Window};
use crate::import::layers::{self, Convolution, number};

const AUTO_PAD: [&str; 4] = ["NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"];

/// How a kernel moves along one axis.
#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    taps: usize,
    stride: usize,
    dilation: usize,
    before: usize,
    after: usize,
}

impl Axis {
    /// The height of a signal.
    const UNIT: Self = Self { length: 1, taps: 1, stride: 1, dilation: 1, before: 0, after: 0 };

    fn reach(self) -> usize {
        self.taps.saturating_sub(1) * self.dilation + 1
    }

    /// The padding after the image that rounding the output's length up implies. A window that
    /// would start beyond the image is left out.
    fn after_rounding_up(self) -> usize {
        let end = self.before + self.length;
        let Some(room) = (end + self.after).checked_sub(self.reach()) else { return self.after };
        let last = room.div_ceil(self.stride) * self.stride;
        let last = if last >= end { last.saturating_sub(self.stride) } else { last };
        (last + self.reach()).saturating_sub(end)
    }

    /// The taps of the window at `position` that fall on the image, or else on its padding too.
    fn taps_counted(self, position: usize, with_padding: bool) -> usize {
        let end = self.before + self.length;
        let counted = if with_padding { 0..end + self.after } else { self.before..end };
        let places = (0..self.taps).map(|tap| position * self.stride + tap * self.dilation);
        places.filter(|place| counted.contains(place)).count()
    }
}

/// The [`spatial_axes`] of an image, or of a signal as an image of one row.
fn geometry(node: &mut Node, x: &Term, kernel: &[usize]) -> Built<[Axis; 2]> {
    if !matches!(x.shape().len(), 3 | 4) {
        let message = format!("this needs shape [N, C, H, W] or [N, C, W], not {:?}", x.shape());
        return node.graph.fail(message);
    }
    Ok(match spatial_axes(node, x, kernel)?[..] {
        [down, across] => [down, across],
        ref only => [Axis::UNIT, only[0]],
    })
}

/// Reads the attributes that place a `kernel` on `x`.
fn spatial_axes(node: &mut Node, x: &Term, kernel: &[usize]) -> Built<Vec<Axis>> {
    let lengths = x.shape().get(2..).unwrap_or_default();
    let count = lengths.len();
    node.check_count("kernel_shape", kernel.len(), count)?;
    let mut list = |name, least, needed| {
        let list = node.lengths(None, name, least)?.unwrap_or(vec![least; needed]);
        node.check_count(name, list.len(), needed).map(|()| list)
    };
    let (strides, dilations) = (list("strides", 1, count)?, list("dilations", 1, count)?);
    let pads = list("pads", 0, 2 * count)?;
    let mode = node.choice("auto_pad", &AUTO_PAD)?;
    if mode != "NOTSET" && pads.iter().any(|&pad| pad > 0) {
        return node.graph.fail("`pads` and `auto_pad` cannot both be given");
    }
    let mut axes = vec![Axis::UNIT; count];
    for (at, axis) in axes.iter_mut().enumerate() {
        let (length, stride, dilation) = (lengths[at], strides[at], dilations[at]);
        let (before, after) = (pads[at], pads[at + count]);
        *axis = Axis { length, taps: kernel[at], stride, dilation, before, after };
        if mode.starts_with("SAME") {
            let last = length.saturating_sub(1) / stride * stride;
            let total = (last + axis.reach()).saturating_sub(length);
            axis.before = if mode == "SAME_UPPER" { total / 2 } else { total.div_ceil(2) };
            axis.after = total - axis.before;
        }
    }
    Ok(axes)
}

/// The convolution, with four axes even if `x` and `w` have three.
fn convolve(
    node: &mut Node,
    [x, w]: [&Term; 2],
    bias: Option<&Term>,
    [down, across]: [Axis; 2],
    groups: usize,
) -> Built {
    let x = node.graph.reshape(x, &[x.shape()[0], x.shape()[1], down.length, across.length])?;
    let w = node.graph.reshape(w, &[w.shape()[0], w.shape()[1], down.taps, across.taps])?;
    let pad = [down.before, across.before, down.after, across.after];
    let window = Window { stride: [down.stride, across.stride], pad };
    let dilation = [down.dilation, across.dilation];
    Convolution { window, dilation, groups }.apply(node.graph, &x, &w, bias)
}

fn in_rank_of(node: &mut Node, images: &Term, x: &Term) -> Built {
    layers::without_axes(node.graph, images, if x.shape().len() == 3 { &[2] } else { &[] })
}

/// The spatial lengths of the weights `w`.
fn kernel_of<'a>(node: &mut Node, w: &'a Term) -> Built<&'a [usize]> {
    let kernel = w.shape().get(2..).unwrap_or_default();
    if node.lengths(None, "kernel_shape", 1)?.is_some_and(|declared| declared != kernel) {
        return node.graph.fail(format_args!("`kernel_shape` is not the weights' {kernel:?}"));
    }
    Ok(kernel)
}

pub fn conv(node: &mut Node) -> Built {
    let (x, w, bias) = (node.input(0)?, node.input(1)?, node.optional(2));
    let kernel = kernel_of(node, w)?;
    let axes = geometry(node, x, kernel)?;
    let Ok(groups @ 1..) = usize::try_from(node.int("group")?.unwrap_or(1)) else {
        return node.graph.fail("`group` must be at least 1");
    };
    let images = convolve(node, [x, w], bias, axes, groups)?;
    in_rank_of(node, &images, x)
}

/// A convolution of the image with zeros between its pixels, by the kernel turned round.
pub fn conv_transpose(node: &mut Node) -> Built {
    let (x, w, groups) = (node.input(0)?, node.input(1)?, node.count_or("group", 1)?);
    let kernel = kernel_of(node, w)?;
    let axes @ [down, across] = geometry(node, x, kernel)?;
    let cuts = transposed_cuts(node, axes, kernel.len())?;
    let (graph, [channels, maps]) = (&mut *node.graph, [w.shape()[0], w.shape()[1]]);
    let w = graph.reshape(w, &[groups, channels / groups, maps, down.taps * across.taps])?;
    let w =
        layers::reversed(graph, &w, 3).and_then(|w| graph.transpose(&w, Some(&[0, 2, 1, 3])))?;
    let w = graph.reshape(&w, &[groups * maps, channels / groups, down.taps, across.taps])?;
    let images = graph.reshape(x, &[x.shape()[0], x.shape()[1], down.length, across.length])?;
    let spaced = layers::dilated(graph, &images, [down.stride, across.stride])?;
    let padded = [0, 1].map(|at| {
        let [before, after] =
            cuts[at].map(|cut| (axes[at].reach() as i64 - 1 - cut).max(0) as usize);
        Axis { length: spaced.shape()[2 + at], stride: 1, before, after, ..axes[at] }
    });
    let mut images = convolve(node, [&spaced, &w], node.optional(2), padded, groups)?;
    // A cut beyond the kernel's reach removes results.
    for at in [0, 1] {
        let [front, back] = cuts[at].map(|cut| (cut + 1 - axes[at].reach() as i64).max(0) as usize);
        let end = images.shape()[2 + at].saturating_sub(back);
        images = node.graph.slice_axis(&images, 2 + at, front.min(end)..end)?;
    }
    in_rank_of(node, &images, x)
}

/// How much a ConvTranspose with `count` spatial axes removes from each end of its full result. Less
/// than 0 adds to it.
fn transposed_cuts(node: &mut Node, axes: [Axis; 2], count: usize) -> Built<[[i64; 2]; 2]> {
    let extra = node.lengths(None, "output_padding", 0)?.unwrap_or(vec![0; count]);
    node.check_count("output_padding", extra.len(), count)?;
    let mode = node.choice("auto_pad", &AUTO_PAD)?;
    let lengths = node.lengths(None, "output_shape", 1)?;
    lengths.iter().try_for_each(|all| node.check_count("output_shape", all.len(), count))?;
    let mut cuts = [[0; 2]; 2];
    for (at, (cut, axis)) in cuts.iter_mut().zip(axes).skip(2 - count).enumerate() {
        let full = axis.stride * axis.length.saturating_sub(1) + axis.reach() + extra[at];
        let same = mode.starts_with("SAME").then_some(axis.length * axis.stride);
        *cut = match lengths.as_ref().map(|all| all[at]).or(same) {
            None => [axis.before as i64, axis.after as i64],
            Some(length) => {
                let total = full as i64 - length as i64;
                let before = (total.max(0) + i64::from(mode != "SAME_UPPER")) / 2;
                [before, total - before]
            }
        };
        cut[1] -= extra[at] as i64;
    }
    Ok(cuts)
}

/// A convolution of each channel with itself, which divides by the taps of a typical window. Only
/// if the windows differ does a product follow.
pub fn average_pool(node: &mut Node) -> Built {
    let (x, kernel) = (node.input(0)?, node.lengths(None, "kernel_shape", 1)?);
    let kernel = node.required("kernel_shape", kernel)?;
    let (axes, with_padding) =
        (geometry(node, x, &kernel)?, node.is_nonzero("count_include_pad", false)?);
    let padded = match rounds_up(node)? {
        true => axes.map(|axis| Axis { after: axis.after_rounding_up(), ..axis }),
        false => axes,
    };
    let (channels, area) = (x.shape()[1], (axes[0].taps * axes[1].taps) as f64);
    let ones = node.graph.filled(&[channels, 1, axes[0].taps, axes[1].taps], 1.0)?;
    let weights = node.graph.div(&ones, &number(area))?;
    let mut means = convolve(node, [x, &weights], None, padded, channels)?;
    let shape = [means.shape()[2], means.shape()[3]];
    node.graph.spend((shape[0] * axes[0].taps + shape[1] * axes[1].taps) as u64)?;
    let [rows, columns] = [0, 1].map(|at| {
        (0..shape[at]).map(|place| axes[at].taps_counted(place, with_padding)).collect::<Vec<_>>()
    });
    let counts = rows.iter().flat_map(|row| columns.iter().map(move |n| (row * n) as f64));
    let counts = Constant::of_doubles(&shape, counts.collect::<Vec<_>>()).into();
    if layers::splat(&counts) != Some(area) {
        let correction = node.graph.div(&number(area), &counts)?;
        means = node.graph.mul(&means, &correction)?;
    }
    in_rank_of(node, &means, x)
}

/// Lines up the elements of each window, and takes the greatest. In the place of padding stands
/// another element of the same window.
pub fn max_pool(node: &mut Node) -> Built {
    let (x, kernel) = (node.input(0)?, node.lengths(None, "kernel_shape", 1)?);
    let kernel = node.required("kernel_shape", kernel)?;
    let (axes, rounds_up) = (spatial_axes(node, x, &kernel)?, rounds_up(node)?);
    let (graph, mut windows, mut taps) = (&mut *node.graph, x.clone(), Vec::new());
    for axis in axes {
        let after = if rounds_up { axis.after_rounding_up() } else { axis.after };
        let Some(room) = (axis.before + axis.length + after).checked_sub(axis.reach()) else {
            return graph.fail(format_args!("a kernel of shape {kernel:?} overhangs the image"));
        };
        let (count, at) = (room / axis.stride + 1, 2 + 2 * taps.len());
        let size = graph.check_size(&[count, axis.taps])?;
        graph.spend(layers::HOLDING_COST * size as u64).and_then(|()| graph.make_room(size))?;
        let mut indices = Vec::with_capacity(size);
        for position in 0..count {
            let places = (0..axis.taps).map(|tap| position * axis.stride + tap * axis.dilation);
            let inside = places.filter_map(|place| place.checked_sub(axis.before));
            let inside: Vec<_> = inside.filter(|&index| index < axis.length).collect();
            if inside.is_empty() {
                return graph.fail("a window of this pooling holds nothing but padding");
            }
            indices.extend(inside.iter().cycle().take(axis.taps));
        }
        let shape = windows.shape();
        let split = [&shape[..at], &[count, axis.taps], &shape[at + 1..]].concat();
        windows =
            layers::take(graph, &windows, at, &indices).and_then(|x| graph.reshape(&x, &split))?;
        taps.push(at + 1);
    }
    reductions::greatest(graph, &windows, &taps)
        .and_then(|best| layers::without_axes(graph, &best, &taps))
}

/// Whether a pooling rounds the length of its output up.
fn rounds_up(node: &mut Node) -> Built<bool> {
    let is_explicit = node.choice("auto_pad", &["NOTSET"]).is_ok();
    Ok(node.flag("ceil_mode", false)? && is_explicit)
}

/// One product and one sum by constants, which `absorb-scales` folds into a layer beside them.
pub fn batch_normalization(node: &mut Node) -> Built {
    let trains = node.is_nonzero("training_mode", false)?;
    node.refuse_training(trains || node.proto.outputs.iter().skip(1).any(|o| !o.is_empty()))?;
    let (x, epsilon) = (node.input(0)?, node.float("epsilon")?.unwrap_or(1e-5f32.into()));
    let mut shape = x.shape().get(1..).unwrap_or_default().to_vec();
    if node.is_nonzero("spatial", true)? {
        shape.iter_mut().skip(1).for_each(|length| *length = 1);
    }
    let mut statistic = |index| node.input(index).and_then(|x| node.graph.reshape(x, &shape));
    let (scale, bias, mean, variance) =
        (statistic(1)?, statistic(2)?, statistic(3)?, statistic(4)?);
    let graph = &mut *node.graph;
    let inverse = graph.map_rounded(&variance, "the variance", |v| 1.0 / (v + epsilon).sqrt())?;
    let factor = graph.mul(&scale, &inverse)?;
    let (scaled, shift) = (graph.mul(x, &factor)?, graph.mul(&mean, &factor)?);
    let offset = graph.sub(&bias, &shift)?;
    graph.add(&scaled, &offset)
}
