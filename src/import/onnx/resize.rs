//! Resize and Upsample. Each axis is a choice of elements, or a product by a constant matrix.

use super::node::Node;
use crate::frontend::graph::{Built, Constant, Term};
use crate::import::layers::{self, number};

const COORDINATES: [&str; 7] = [
    "half_pixel",
    "half_pixel_symmetric",
    "pytorch_half_pixel",
    "align_corners",
    "asymmetric",
    "tf_half_pixel_for_nn",
    "tf_crop_and_resize",
];

/// How one axis changes.
struct Axis {
    axis: usize,
    old: usize,
    new: usize,
    scale: f64,
    /// The part of the old axis to crop, in parts of its length.
    region: [f64; 2],
}

impl Axis {
    /// Where on the old axis the new element `at` lies.
    fn source(&self, coordinates: &str, at: usize) -> f64 {
        let (at, old, [start, end]) = (at as f64, self.old as f64, self.region);
        let (exact, centred) = (self.scale * old, (at + 0.5) / self.scale);
        match coordinates {
            "asymmetric" => at / self.scale,
            "tf_half_pixel_for_nn" => centred,
            "half_pixel_symmetric" => centred - 0.5 + old / 2.0 * (1.0 - self.new as f64 / exact),
            "pytorch_half_pixel" | "align_corners" if self.new == 1 => 0.0,
            "tf_crop_and_resize" if self.new == 1 => (start + end) / 2.0 * (old - 1.0),
            "align_corners" | "tf_crop_and_resize" => {
                start * (old - 1.0) + at * (end - start) * (old - 1.0) / (self.new - 1) as f64
            }
            _ => centred - 0.5,
        }
    }
}

/// The constant that is input `index`, or else the attribute `name`.
fn numbers(node: &mut Node, index: usize, name: &str) -> Built<Vec<f64>> {
    match node.optional(index) {
        Some(term) => Ok(node.graph.known(term, &format!("`{name}`"))?.doubles().to_vec()),
        None => node.reals(name),
    }
}

fn axes(node: &mut Node, shape: &[usize], is_early: bool, crops: bool) -> Built<Vec<Axis>> {
    let axes = node.axes(usize::MAX, shape.len())?.unwrap_or_else(|| (0..shape.len()).collect());
    let lengths: Vec<_> = axes.iter().map(|&axis| shape[axis] as f64).collect();
    let mut scales = numbers(node, if is_early { 1 } else { 2 }, "scales")?;
    let mut sizes: Vec<_> = scales.iter().zip(&lengths).map(|(scale, old)| scale * old).collect();
    // A scale is a float, and its product is one too.
    sizes.iter_mut().for_each(|size| *size = (*size as f32).floor().into());
    if scales.is_empty() {
        sizes = numbers(node, 3, "sizes")?;
        scales = sizes.iter().zip(&lengths).map(|(new, old)| new / old).collect();
        let policy =
            node.choice("keep_aspect_ratio_policy", &["stretch", "not_larger", "not_smaller"])?;
        let pick = if policy == "not_larger" { f64::min } else { f64::max };
        if let Some(common) = scales.iter().copied().reduce(pick).filter(|_| policy != "stretch") {
            scales.fill(common);
            sizes.iter_mut().zip(&lengths).for_each(|(new, old)| *new = (common * old).round());
        }
    }
    node.check_count("scales` or `sizes", sizes.len(), axes.len())?;
    if !sizes.iter().zip(&scales).all(|(&size, scale)| size >= 1.0 && scale.is_finite()) {
        return node.graph.fail("each axis must have an element, before and after");
    }
    let region = match crops {
        true => numbers(node, 1, "roi")?,
        false => [vec![0.0; axes.len()], vec![1.0; axes.len()]].concat(),
    };
    node.check_count("roi", region.len(), 2 * axes.len())?;
    let each = axes.iter().enumerate().map(|(at, &axis)| {
        let (new, region) =
            (node.graph.check_size(&[sizes[at] as usize])?, [region[at], region[at + axes.len()]]);
        Ok(Axis { axis, old: shape[axis], new, scale: scales[at], region })
    });
    each.collect()
}

pub fn resize(node: &mut Node) -> Built {
    let mut x = node.input(0)?.clone();
    let is_early = node.opset < 11 || node.proto.op == "Upsample";
    let coordinates = match is_early {
        true => "asymmetric",
        false => node.choice("coordinate_transformation_mode", &COORDINATES)?,
    };
    let (mode, crops) =
        (node.choice("mode", &["nearest", "linear", "cubic"])?, coordinates == COORDINATES[6]);
    if mode != "nearest" && node.element.is_integer() {
        return Err(node
            .graph
            .error("integers cannot be interpolated")
            .help("Cast them to float first"));
    }
    for axis in axes(node, x.shape(), is_early, crops)? {
        if axis.scale == 1.0 && axis.region == [0.0, 1.0] {
            continue;
        }
        let mut sources = layers::zeros(node.graph, &[axis.new])?;
        sources
            .iter_mut()
            .enumerate()
            .for_each(|(at, source)| *source = axis.source(coordinates, at));
        x = match mode {
            "nearest" => nearest(node, &x, &axis, &sources, is_early)?,
            _ => interpolated(node, &x, &axis, &sources, mode == "cubic")?,
        };
        if crops {
            let is_inside =
                |source: &f64| f64::from((0.0..=axis.old as f64 - 1.0).contains(source));
            let shape = [vec![axis.new], vec![1; x.shape().len() - 1 - axis.axis]].concat();
            let inside =
                Constant::of_doubles(&shape, Vec::from_iter(sources.iter().map(is_inside)));
            let outside = number(node.float_or("extrapolation_value", 0.0)?);
            x = layers::select(node.graph, &inside.into(), &x, &outside)?;
        }
    }
    Ok(x)
}

fn nearest(node: &mut Node, x: &Term, axis: &Axis, sources: &[f64], is_early: bool) -> Built {
    let modes = ["round_prefer_floor", "round_prefer_ceil", "floor", "ceil"];
    let mode = match is_early {
        true if axis.scale < 1.0 => "ceil",
        true => "floor",
        false => node.choice("nearest_mode", &modes)?,
    };
    let index = |&source: &f64| {
        // In floats, so that what should be a tie is one.
        let source = source as f32;
        let rounded = match mode {
            "round_prefer_floor" => (source - 0.5).ceil(),
            "round_prefer_ceil" => (source + 0.5).floor(),
            "floor" => source.floor(),
            _ => source.ceil(),
        };
        (rounded as usize).min(axis.old - 1)
    };
    layers::take(node.graph, x, axis.axis, &Vec::from_iter(sources.iter().map(index)))
}

fn interpolated(node: &mut Node, x: &Term, axis: &Axis, sources: &[f64], is_cubic: bool) -> Built {
    let (a, excludes) =
        (node.float_or("cubic_coeff_a", -0.75)?, node.flag("exclude_outside", false)?);
    // Against aliasing, the filter is as much wider as the image is smaller.
    let narrowing = if node.flag("antialias", false)? { axis.scale.min(1.0) } else { 1.0 };
    let filter = |d: f64| match d {
        _ if !is_cubic => (1.0 - d).max(0.0),
        ..=1.0 => ((a + 2.0) * d - (a + 3.0)) * d * d + 1.0,
        ..2.0 => a * (((d - 5.0) * d + 8.0) * d - 4.0),
        _ => 0.0,
    };
    let (reach, last) = ((2.0 / narrowing).ceil() as i64, axis.old as i64 - 1);
    let mut weights = layers::zeros(node.graph, &[axis.new, axis.old])?;
    for (row, &source) in weights.chunks_mut(axis.old).zip(sources) {
        // A source beyond the image is cropped, or lies within half a step of it.
        let source = source.max(-1.0).min(axis.old as f64);
        let taps = (source as i64 - reach..=source as i64 + reach)
            .filter(|tap| !excludes || (0..=last).contains(tap));
        taps.for_each(|tap| {
            row[tap.clamp(0, last) as usize] += filter((tap as f64 - source).abs() * narrowing)
        });
        let total: f64 = row.iter().sum();
        row.iter_mut().filter(|_| total != 0.0).for_each(|weight| *weight /= total);
    }
    let weights =
        node.graph.transpose(&Constant::of_doubles(&[axis.new, axis.old], weights).into(), None)?;
    node.graph.along(x, axis.axis, |graph, rows| layers::product(graph, rows, &weights))
}
