//! The convolutions and poolings of `linalg`, in one or two dimensions. An op's name gives its layout.

use super::interpreter::{Interpreter, Value};
use super::linalg::scalar_op;
use super::syntax::Operation;
use super::tokens::Token;
use super::{literal, nest};
use crate::frontend::graph::{Built, Graph, Term, Window};
use crate::import::element::{Element, Sign};
use crate::import::fold;
use crate::import::layers::{self, Convolution};

/// A letter for each axis of an op's operands: `n` for the images, `g` for the groups, `c` and `f` for
/// the channels of a group before and after, and `h` and `w`. In a pooling each channel is a group.
pub struct Layout<'a> {
    image: String,
    kernel: String,
    result: String,
    /// For a pooling, the element-wise op of `linalg` that it reduces by.
    pooling: Option<&'a str>,
}

impl<'a> Layout<'a> {
    /// That of the op called `name`, if it is one of these.
    pub fn of(name: &'a str) -> Option<Self> {
        let words: Vec<_> = name.trim_end_matches("_q").split('_').collect();
        let (image, kernel, result, pooling) = match words[..] {
            ["conv", "1d"] => ("w".into(), "w".into(), "w".into(), None),
            ["conv", "2d"] => ("hw".into(), "hw".into(), "hw".into(), None),
            ["conv", "1d" | "2d", image, kernel] => {
                (image.into(), kernel.into(), image.replace('c', "f"), None)
            }
            ["depthwise", "conv", "1d" | "2d", image, kernel] => {
                let [image, kernel] =
                    [image, kernel].map(|own| own.replace('c', "g").replace('m', "f"));
                let result = if kernel.contains('f') { format!("{image}f") } else { image.clone() };
                (image, kernel, result, None)
            }
            ["pooling", image, kind @ ("sum" | "max" | "min"), ..] => {
                let by = if kind == "sum" { "add" } else { name.splitn(3, '_').last()? };
                let (image, kernel) = (image.replace('c', "g"), image.replace(['n', 'c'], ""));
                (image.clone(), kernel, image, Some(by))
            }
            _ => return None,
        };
        let is_among = |own: &str, all: &str| {
            own.contains('w') && own.chars().all(|c| all.contains(c) && own.matches(c).count() == 1)
        };
        let is_sound =
            is_among(&image, "ngchw") && is_among(&kernel, "gfchw") && is_among(&result, "ngfhw");
        is_sound.then_some(Self { image, kernel, result, pooling })
    }
}

/// The length of each axis that `letters` names in `x`, where `layout` names its axes; 1 if it has none.
fn lengths(x: &Term, layout: &str, letters: &str) -> Vec<usize> {
    letters.chars().map(|letter| layout.find(letter).map_or(1, |axis| x.shape()[axis])).collect()
}

/// `x`, whose axes `layout` names, with an axis for each of `merged`, which has those of its letters.
fn arranged(graph: &mut Graph, x: &Term, layout: &str, merged: &[&str]) -> Built {
    let order: Vec<_> = merged.concat().chars().filter_map(|letter| layout.find(letter)).collect();
    let shape: Vec<_> = merged.iter().map(|own| lengths(x, layout, own).iter().product()).collect();
    nest::reordered(graph, x, x.shape(), &order, &shape)
}

impl<'a> Interpreter<'a> {
    pub fn windowed(
        &mut self,
        op: &Operation<'a>,
        layout: &Layout,
        ins: &'a [Token<'a>],
        (out, element): &(Term, Element),
    ) -> Built {
        let by = layout.pooling.unwrap_or("add");
        let Some(combiner) = scalar_op(by, *element) else { return self.unsupported(op) };
        let mut padding = None;
        let [x, w] = match layout.pooling {
            None => self.typed_operands(ins).and_then(|ins| self.factors(op, ins, *element))?,
            Some(_) => {
                let (values, elements) = (self.values(ins)?, self.elements(ins)?);
                let [image, window] = self.exactly(values)?;
                let image = match &*image {
                    Value::Padded { x, widths, value }
                        if is_never_chosen(value, by, elements[0]) =>
                    {
                        padding = Some(widths.clone());
                        x.clone()
                    }
                    other => self.array(other)?,
                };
                let sign = if by.ends_with("unsigned") { Sign::Unsigned } else { Sign::Signed };
                [self.convert(&image, [elements[0], *element], sign)?, self.array(&window)?]
            }
        };
        let ranks = [&layout.image, &layout.kernel, &layout.result].map(String::len);
        if [&x, &w, out].map(|each| each.shape().len()) != ranks {
            return self.graph.fail(format_args!("the operands must have ranks {ranks:?}"));
        }
        let (stride, dilation) =
            (self.pair(op, "strides", layout)?, self.pair(op, "dilations", layout)?);
        let groups = lengths(&x, &layout.image, "g")[0];
        let convolution = Convolution { window: Window { stride, pad: [0; 4] }, dilation, groups };
        let images = arranged(self.graph, &x, &layout.image, &["n", "gc", "h", "w"])?;
        let (kernel, size) =
            (lengths(&w, &layout.kernel, "hw"), lengths(out, &layout.result, "hw"));
        let result = match layout.pooling {
            None => {
                let w = arranged(self.graph, &w, &layout.kernel, &["gf", "c", "h", "w"])?;
                convolution.apply(self.graph, &images, &w, None)?
            }
            Some(_) if combiner.starts_with("arith.add") => {
                let ones = self.graph.filled(&[groups, 1, kernel[0], kernel[1]], 1.0)?;
                convolution.apply(self.graph, &images, &ones, None)?
            }
            Some(_) => {
                let padding = padding.unwrap_or_default();
                let widths = |letter| {
                    *layout.image.find(letter).and_then(|at| padding.get(at)).unwrap_or(&[0; 2])
                };
                let axis = |at: usize, letter| Windows {
                    count: size[at],
                    taps: kernel[at],
                    stride: stride[at],
                    dilation: dilation[at],
                    padding: widths(letter),
                };
                let windows = windows(self.graph, &images, [axis(0, 'h'), axis(1, 'w')])?;
                self.reduce(op, &combiner, &windows, &[4, 5], *element)?
            }
        };
        let result = self.in_layout(&result, layout, out)?;
        self.element_wise(&combiner, op, &[result, out.clone()], [*element; 2])
    }

    /// `images`, [N, C, H, W], in the shape of `out`. An op may leave the far edges unread.
    fn in_layout(&mut self, images: &Term, layout: &Layout, out: &Term) -> Built {
        let wanted = lengths(out, &layout.result, "ngfhw");
        let (found, merged) =
            (&images.shape()[..4], [wanted[0], wanted[1] * wanted[2], wanted[3], wanted[4]]);
        if found[..2] != merged[..2] || found[2] < merged[2] || found[3] < merged[3] {
            return self.graph.fail(format_args!(
                "as images, channels, rows and columns, the result has {found:?}, but `outs` has {merged:?}"
            ));
        }
        let read = self.graph.slice(images, &merged.map(|length| 0..length))?;
        let order: Vec<_> =
            layout.result.chars().filter_map(|letter| "ngfhw".find(letter)).collect();
        nest::reordered(self.graph, &read, &wanted, &order, out.shape())
    }

    /// For the rows and the columns, an attribute that is `dense<n>` or `dense<[m, n]>`, or else 1.
    fn pair(&mut self, op: &Operation<'a>, name: &str, layout: &Layout) -> Built<[usize; 2]> {
        let Some(attribute) = op.attribute(self.file, name) else { return Ok([1, 1]) };
        let list = attribute.body_of("dense").unwrap_or_default().trim_matches(['[', ']']);
        let item =
            |text: &str| usize::try_from(literal::integer(text.trim())?).ok().filter(|&n| n > 0);
        let items: Option<Vec<_>> = list.split(',').map(item).collect();
        match (&items.unwrap_or_default()[..], layout.image.contains('h')) {
            (&[across], false) => Ok([1, across]),
            (&[both], true) => Ok([both; 2]),
            (&[down, across], true) => Ok([down, across]),
            _ => {
                self.graph.fail(format_args!("`{name}` needs a positive number for each dimension"))
            }
        }
    }
}

/// Whether padding with `value` cannot change a maximum or a minimum.
fn is_never_chosen(value: &Term, by: &str, element: Element) -> bool {
    let [least, greatest] = element.read_as(Sign::Signed).limits();
    layers::splat(value)
        .is_some_and(|x| (by == "max" && x <= least) || (by == "min" && x >= greatest))
}

/// The windows along one axis of an image.
struct Windows {
    count: usize,
    taps: usize,
    stride: usize,
    dilation: usize,
    /// What the windows see before and after the image.
    padding: [usize; 2],
}

/// The windows of `images`, as [N, C, rows of windows, columns of windows, rows, columns].
fn windows(graph: &mut Graph, images: &Term, axes: [Windows; 2]) -> Built {
    let loops = [images.shape()[0], images.shape()[1], 1, 1, 1, 1].map(|length| 0..length);
    let mut indices = vec![nest::index(graph, &loops, 0)?, nest::index(graph, &loops, 1)?];
    for (at, windows) in axes.iter().enumerate() {
        let mut shape = [1; 6];
        (shape[2 + at], shape[4 + at]) = (windows.count, windows.taps);
        let size = graph.check_size(&shape)?;
        graph.spend(layers::HOLDING_COST * size as u64)?;
        let places = windows.places(images.shape()[2 + at]).filter(|_| size > 0);
        let places = places.ok_or_else(|| graph.error("a window lies outside the image"))?;
        indices.push(fold::of_integers(graph, &shape, places.into_iter())?);
    }
    nest::gather(graph, images, &indices)
}

impl Windows {
    /// The index of each tap of each window. A tap in the padding repeats one that is in the image.
    fn places(&self, length: usize) -> Option<Vec<i128>> {
        let ([before, after], length) = (self.padding.map(|width| width as i128), length as i128);
        let mut all = Vec::new();
        for window in 0..self.count as i128 {
            let first = window * self.stride as i128 - before;
            let taps = (0..self.taps as i128).map(|tap| first + tap * self.dilation as i128);
            let mut inside = taps.clone().filter(|place| (0..length).contains(place));
            let least =
                inside.next().filter(|_| taps.clone().all(|place| place < length + after))?;
            let greatest = inside.next_back().unwrap_or(least);
            all.extend(taps.map(|place| place.clamp(least, greatest)));
        }
        Some(all)
    }
}
