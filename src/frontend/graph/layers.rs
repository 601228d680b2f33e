//! Matrix products, convolutions and pooling.

use f1c_dialects::array::{Kind, Op};

use super::{Built, Constant, Graph, Term, hole};

/// The items of a batch are computed as one array, and so share ciphertexts, if each has at most so many
/// elements: a quarter of the largest ring's slots.
pub const MOST_SHARED_ELEMENTS: usize = 8192;

/// How a kernel moves over an image.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub stride: [usize; 2],
    /// Top, left, bottom, right.
    pub pad: [usize; 4],
}

impl Graph {
    /// NumPy's `@`: axes before the last two are a batch, and broadcast.
    pub fn matmul(&mut self, a: &Term, b: &Term) -> Built {
        let (left, right) = (a.shape(), b.shape());
        let (Some((&inner, rows)), false) = (left.split_last(), right.is_empty()) else {
            return Err(self.error("`@` needs arrays, but has a scalar").help("use `*`"));
        };
        let needed = right[right.len().saturating_sub(2)];
        if inner != needed {
            let message = format!("the shapes {left:?} and {right:?} cannot be multiplied");
            return Err(self
                .error(message)
                .note(format!("lengths {inner} and {needed} must agree")));
        }
        if right.len() > 2 {
            return self.batched_matmul(a, b);
        }
        let shape = [rows, &right[1..]].concat();
        if inner == 0 {
            return self.filled(&shape, 0.0);
        }
        let rows = if rows.len() > 1 { vec![rows.iter().product()] } else { rows.to_vec() };
        let a = self.reshape(a, &[&rows[..], &[inner]].concat())?;
        let op = Op::Matmul { a: hole(), b: hole() };
        let product = self.emit(op, &[&a, b], &[&rows, &right[1..]].concat())?;
        self.reshape(&product, &shape)
    }

    fn batched_matmul(&mut self, a: &Term, b: &Term) -> Built {
        let [(left_batch, left), (right_batch, right)] =
            [a, b].map(|x| x.shape().split_at(x.shape().len().saturating_sub(2)));
        let batch = self.broadcast_shapes(&[left_batch, right_batch])?;
        let count = batch.iter().product();
        let mut items = |x: &Term, matrix: &[usize]| {
            let x = self.broadcast(x, &[&batch, matrix].concat())?;
            self.reshape(&x, &[&[count], matrix].concat())
        };
        let (a, b) = (items(a, left)?, items(b, right)?);
        let shape = [&batch, &left[..left.len() - 1], &right[1..]].concat();
        let (inner, columns) = (right[0], right[1]);
        let products_of_each = left.iter().product::<usize>() * columns;
        let are_secret = a.kind() == Kind::Secret && b.kind() == Kind::Secret;
        if are_secret && count > 1 && products_of_each <= MOST_SHARED_ELEMENTS {
            let a = self.reshape(&a, &[count, a.size() / (count * inner), inner, 1])?;
            let b = self.reshape(&b, &[count, 1, inner, columns])?;
            let sums = self.mul(&a, &b).and_then(|products| self.sum(&products, 2))?;
            return self.reshape(&sums, &shape);
        }
        let products = (0..count as i64).map(|i| {
            let (a, b) = (self.index(&a, 0, i)?, self.index(&b, 0, i)?);
            self.matmul(&a, &b)
        });
        let products: Vec<_> = products.collect::<Built<_>>()?;
        let stacked = self.stack(&products)?;
        self.reshape(&stacked, &shape)
    }

    /// The correlation of `x`, [C, H, W], with `w`, [M, C / groups, kH, kW], plus `bias`, [M].
    pub fn conv2d(
        &mut self,
        [x, w]: [&Term; 2],
        bias: Option<&Term>,
        Window { stride, pad }: Window,
        groups: usize,
    ) -> Built {
        let (&[channels @ 1..=usize::MAX, height, width], &[maps, depth, rows, columns]) =
            (x.shape(), w.shape())
        else {
            let (x, w) = (x.shape(), w.shape());
            return self.fail(format_args!(
                "a convolution needs shapes [C, H, W] and [M, C, kH, kW], but has {x:?} and {w:?}"
            ));
        };
        if depth.checked_mul(groups) != Some(channels) || !maps.is_multiple_of(groups) {
            let grouped = if groups == 1 { String::new() } else { format!(" in {groups} groups") };
            return self.fail(format_args!(
                "the image has {channels} channels, but a kernel of shape {:?}{grouped} does not",
                w.shape()
            ));
        }
        let padded = [(height, 0), (width, 1)]
            .map(|(length, axis)| length.saturating_add(pad[axis]).saturating_add(pad[axis + 2]));
        self.check_size(&padded)?;
        if stride.contains(&0) || x.size() == 0 || w.size() == 0 {
            return self
                .fail("a stride, an image and a kernel must each have a length of at least 1");
        }
        if rows > padded[0] || columns > padded[1] {
            let kernel = [rows, columns];
            return self.fail(format_args!(
                "a kernel of shape {kernel:?} overhangs an image of {padded:?}"
            ));
        }
        let stride = [0, 1].map(|axis| stride[axis].min(padded[axis]));
        let shape =
            [maps, (padded[0] - rows) / stride[0] + 1, (padded[1] - columns) / stride[1] + 1];
        let op = Op::Conv2d { x: hole(), w: hole(), stride, pad, groups };
        let result = self.emit(op, &[x, w], &shape)?;
        let Some(bias) = bias else { return Ok(result) };
        if bias.size() != 1 && !crate::data::same_but_for_units(bias.shape(), &[maps]) {
            let found = bias.shape();
            return self.fail(format_args!("the bias needs shape [{maps}], but has {found:?}"));
        }
        let bias = self.reshape(bias, &[bias.size(), 1, 1])?;
        self.add(&result, &bias)
    }

    /// The mean of each window of the last two axes. Padding counts as zeros.
    pub fn avg_pool2d(&mut self, x: &Term, kernel: [usize; 2], window: Window) -> Built {
        let Some((outer, &[height, width])) = x.shape().split_last_chunk() else {
            return self
                .fail(format_args!("pooling needs shape [C, H, W], but has {:?}", x.shape()));
        };
        let channels = outer.iter().product();
        let image = self.reshape(x, &[channels, height, width])?;
        let ones = self.filled(&[channels, 1, kernel[0], kernel[1]], 1.0)?;
        let area = Constant::integer((kernel[0] * kernel[1]).max(1) as i64);
        let weights = self.div(&ones, &area.into())?;
        let means = self.conv2d([&image, &weights], None, window, channels)?;
        self.reshape(&means, &[outer, &means.shape()[1..]].concat())
    }

    /// The greatest of each window of the last two axes.
    pub fn max_pool2d(&mut self, x: &Term, kernel: [usize; 2], stride: [usize; 2]) -> Built {
        let Some((outer, image)) = x.shape().split_last_chunk::<2>() else {
            return self
                .fail(format_args!("pooling needs shape [C, H, W], but has {:?}", x.shape()));
        };
        if kernel.contains(&0) || stride.contains(&0) || x.size() == 0 {
            return self
                .fail("a stride, an image and a kernel must each have a length of at least 1");
        }
        if kernel[0] > image[0] || kernel[1] > image[1] {
            return self.fail(format_args!(
                "a kernel of shape {kernel:?} overhangs an image of {image:?}"
            ));
        }
        let rank = outer.len();
        let rows = self.windows(x, rank, kernel[0], stride[0])?;
        let both = self.windows(&rows, rank + 2, kernel[1], stride[1])?;
        let axes: Vec<_> =
            (0..rank).chain([0, 2, 1, 3].map(|at| rank + at)).map(|at| at as i64).collect();
        let windows = self.transpose(&both, Some(&axes))?;
        let shape = [&windows.shape()[..rank + 2], &[kernel[0] * kernel[1]]].concat();
        self.reshape(&windows, &shape).and_then(|windows| self.max(&windows, rank + 2))
    }

    /// `x` with two axes in place of `axis`: one for the windows, and one for the places in each.
    fn windows(&mut self, x: &Term, axis: usize, length: usize, stride: usize) -> Built {
        let (before, whole, after) = (&x.shape()[..axis], x.shape()[axis], &x.shape()[axis + 1..]);
        let (stride, count) = (stride.min(whole), (whole - length) / stride + 1);
        // Each part has as many places of each window as lie between the starts of two.
        let parts = (0..length).step_by(stride).map(|first| {
            let end = whole.min(first + count * stride);
            let mut widths = vec![[0; 2]; axis];
            widths.push([0, first + count * stride - end]);
            let part =
                self.slice_axis(x, axis, first..end).and_then(|part| self.pad(&part, &widths))?;
            let part = self.reshape(&part, &[before, &[count, stride], after].concat())?;
            self.slice_axis(&part, axis + 1, 0..stride.min(length - first))
        });
        let parts: Vec<_> = parts.collect::<Built<_>>()?;
        self.concat(&parts, axis as i64 + 1)
    }
}
