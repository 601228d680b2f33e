//! `matmul` and `conv2d` as one thing: each result is a sum of products of pairs of elements.

use f1c_dialects::array::Op;

use crate::pack::gather::Gather;
use crate::pack::place::ZERO;

/// The shapes of a contraction of operands 0 and 1.
#[derive(Clone, Copy)]
pub(super) enum Contraction {
    Matmul { rows: usize, inner: usize, columns: usize },
    Conv(Conv),
}

#[derive(Clone, Copy)]
pub(super) struct Conv {
    image: [usize; 3],
    kernel: [usize; 4],
    result: [usize; 3],
    stride: [usize; 2],
    pad: [usize; 4],
    maps_per_group: usize,
}

impl Conv {
    /// The map, row and column of a result.
    fn position(&self, result: usize) -> [usize; 3] {
        let [_, height, width] = self.result;
        [result / (height * width), result / width % height, result % width]
    }

    /// The pixel under a tap at a position, or [`ZERO`] in the padding.
    #[inline]
    fn pixel(&self, [map, row, column]: [usize; 3], [channel, i, j]: [usize; 3]) -> u32 {
        let [_, height, width] = self.image;
        let y = (row * self.stride[0] + i).wrapping_sub(self.pad[0]);
        let x = (column * self.stride[1] + j).wrapping_sub(self.pad[1]);
        let channel = map / self.maps_per_group * self.kernel[1] + channel;
        if y < height && x < width { ((channel * height + y) * width + x) as u32 } else { ZERO }
    }
}

impl Contraction {
    /// The contraction `op`, of operands of shapes `a` and `b`.
    pub fn new(op: &Op, a: &[usize], b: &[usize], result: &[usize]) -> Self {
        let Op::Conv2d { stride, pad, groups, .. } = *op else {
            let (rows, columns) = (a[..a.len() - 1].iter().product(), b[1..].iter().product());
            return Self::Matmul { rows, inner: b[0], columns };
        };
        Self::Conv(Conv {
            image: [a[0], a[1], a[2]],
            kernel: [b[0], b[1], b[2], b[3]],
            result: [result[0], result[1], result[2]],
            stride,
            pad,
            maps_per_group: b[0] / groups,
        })
    }

    /// The number of terms of each result.
    pub fn width(&self) -> usize {
        match self {
            Self::Matmul { inner, .. } => *inner,
            Self::Conv(conv) => conv.kernel[1..].iter().product(),
        }
    }

    /// The shape of the array of all products, and the axis to sum over.
    pub fn products(&self) -> (Vec<usize>, usize) {
        match *self {
            Self::Matmul { rows, inner, columns: 1 } => (vec![rows, inner], 1),
            Self::Matmul { rows, inner, columns } => (vec![rows, inner, columns], 1),
            Self::Conv(conv) => ([&[self.width()], &conv.result[..]].concat(), 0),
        }
    }

    /// The factor from operand `side` of each product.
    pub fn factors(&self, side: usize) -> Gather {
        let width = self.width();
        match *self {
            Self::Matmul { rows, inner, columns } => {
                let own = if side == 0 { [rows, inner, 1] } else { [1, inner, columns] };
                Gather::broadcast(&own, &[rows, inner, columns])
            }
            Self::Conv(conv) => {
                let (results, [_, _, height, taps]) =
                    (conv.result.iter().product::<usize>(), conv.kernel);
                Gather::new(width * results, false, move |at| {
                    let (term, position) = (at / results, conv.position(at % results));
                    let tap = [term / (height * taps), term / taps % height, term % taps];
                    if side == 0 {
                        conv.pixel(position, tap)
                    } else {
                        (position[0] * width + term) as u32
                    }
                })
            }
        }
    }

    /// Calls `visit` with the two factors of each term of `result`.
    #[inline]
    pub fn terms(&self, result: usize, mut visit: impl FnMut([u32; 2])) {
        match *self {
            Self::Matmul { inner, columns, .. } => {
                let (row, column) = (result / columns, result % columns);
                (0..inner)
                    .for_each(|k| visit([(row * inner + k) as u32, (k * columns + column) as u32]));
            }
            Self::Conv(conv) => {
                let (position, [_, channels, height, width]) = (conv.position(result), conv.kernel);
                let (plane, first) = (conv.image[1] * conv.image[2], position[0] * self.width());
                let taps = (0..height * width)
                    .map(|t| (conv.pixel(position, [0, t / width, t % width]), t));
                let taps: Vec<_> = taps.filter(|tap| tap.0 != ZERO).collect();
                for channel in 0..channels {
                    for &(pixel, tap) in &taps {
                        let weight = first + channel * height * width + tap;
                        visit([pixel + (channel * plane) as u32, weight as u32]);
                    }
                }
            }
        }
    }

    /// The number of results that read the same elements of operand `side`.
    pub fn channels(&self, side: usize) -> usize {
        match *self {
            Self::Matmul { rows, columns, .. } => [columns, rows][side],
            Self::Conv(conv) => [conv.maps_per_group, conv.result[1] * conv.result[2]][side],
        }
    }

    /// An element of operand `side` near which `result` may lie, and which of the results near that
    /// element it is.
    pub fn anchor(&self, side: usize, result: usize) -> Option<(u32, usize)> {
        let (element, channel) = match (*self, side) {
            (Self::Matmul { inner, columns, .. }, 0) => {
                (result / columns * inner, result % columns)
            }
            (Self::Matmul { columns, .. }, _) => (result % columns, result / columns),
            (Self::Conv(conv), 0) => {
                let position = conv.position(result);
                let pixel = conv.pixel(position, [0, conv.pad[0], conv.pad[1]]);
                return (pixel != ZERO).then_some((pixel, position[0] % conv.maps_per_group));
            }
            (Self::Conv(_), _) => {
                let channels = self.channels(side);
                (result / channels * self.width(), result % channels)
            }
        };
        Some((element as u32, channel))
    }
}
