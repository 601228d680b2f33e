//! Operations that move elements.

use std::ops::Range;

use f1c_dialects::array::Op;

use super::{Built, Graph, Term, hole};

impl Graph {
    /// The shape to which `terms` broadcast together.
    pub(super) fn common_shape(&mut self, terms: &[&Term]) -> Built<Vec<usize>> {
        self.broadcast_shapes(&terms.iter().map(|term| term.shape()).collect::<Vec<_>>())
    }

    pub fn broadcast_shapes(&mut self, shapes: &[&[usize]]) -> Built<Vec<usize>> {
        let mut common = vec![1; shapes.iter().map(|shape| shape.len()).max().unwrap_or(0)];
        for shape in shapes {
            for (wide, &length) in common.iter_mut().rev().zip(shape.iter().rev()) {
                if *wide == 1 {
                    *wide = length;
                } else if length != 1 && length != *wide {
                    let all: Vec<_> = shapes.iter().map(|shape| format!("{shape:?}")).collect();
                    let message = format!("the shapes {} do not broadcast", all.join(" and "));
                    let rule = "from the last axis back, lengths must be equal, or one of them 1";
                    return Err(self.error(message).note(rule));
                }
            }
        }
        self.check_size(&common)?;
        Ok(common)
    }

    /// `x` repeated to `shape`, by NumPy's rules.
    pub fn broadcast(&mut self, x: &Term, shape: &[usize]) -> Built {
        if x.shape() == shape {
            return Ok(x.clone());
        }
        if self.broadcast_shapes(&[x.shape(), shape])? != shape {
            return self
                .fail(format_args!("shape {:?} does not broadcast to {shape:?}", x.shape()));
        }
        self.emit(Op::Broadcast { x: hole() }, &[x], shape)
    }

    /// An axis among `rank`; a negative one counts from the last.
    pub fn axis(&mut self, axis: i64, rank: usize) -> Built<usize> {
        from_either_end(axis, rank).ok_or_else(|| match rank {
            0 => self.error("this needs an array, but has a scalar"),
            _ => self.error(format_args!("there is no axis {axis} in a shape of {rank} axes")),
        })
    }

    /// An index among `length`; a negative one counts from the end.
    pub fn position(&mut self, index: i64, length: usize) -> Built<usize> {
        from_either_end(index, length).ok_or_else(|| {
            self.error(format_args!("index {index} is out of range for a length of {length}"))
        })
    }

    pub fn reshape(&mut self, x: &Term, shape: &[usize]) -> Built {
        if self.check_size(shape)? != x.size() {
            let (old, size) = (x.shape(), x.size());
            return self
                .fail(format_args!("the {size} elements of {old:?} do not fit shape {shape:?}"));
        }
        if x.shape() == shape {
            Ok(x.clone())
        } else {
            self.emit(Op::Reshape { x: hole() }, &[x], shape)
        }
    }

    /// [`Graph::reshape`], where one length may be -1: whatever is left.
    pub fn reshape_inferring(&mut self, x: &Term, lengths: &[i64]) -> Built {
        let given = lengths.iter().filter(|&&length| length >= 0);
        let known =
            given.clone().fold(1usize, |size, &length| size.saturating_mul(length as usize));
        let free = lengths.len() - given.count();
        if free > 1
            || lengths.iter().any(|&n| n < -1)
            || !(free == 0 || x.size().is_multiple_of(known))
        {
            let old = x.shape();
            return self.fail(format_args!("shape {old:?} cannot become {lengths:?}"));
        }
        let length = |&length: &i64| usize::try_from(length).unwrap_or(x.size() / known.max(1));
        self.reshape(x, &lengths.iter().map(length).collect::<Vec<_>>())
    }

    /// Axis `i` of the result is axis `axes[i]` of `x`. By default the axes are reversed.
    pub fn transpose(&mut self, x: &Term, axes: Option<&[i64]>) -> Built {
        let rank = x.shape().len();
        let axes: Vec<_> = match axes {
            Some(axes) => axes.iter().map(|&axis| self.axis(axis, rank)).collect::<Built<_>>()?,
            None => (0..rank).rev().collect(),
        };
        if axes.len() != rank || (0..rank).any(|axis| !axes.contains(&axis)) {
            return self.fail(format_args!("{axes:?} is not an order of all {rank} axes"));
        }
        if axes.is_sorted() {
            return Ok(x.clone());
        }
        let shape: Vec<_> = axes.iter().map(|&axis| x.shape()[axis]).collect();
        self.emit(Op::Transpose { x: hole(), axes }, &[x], &shape)
    }

    /// The block with these ranges on the first axes. They lie within the shape.
    pub fn slice(&mut self, x: &Term, ranges: &[Range<usize>]) -> Built {
        let (mut start, mut shape) = (vec![0; x.shape().len()], x.shape().to_vec());
        for (axis, range) in ranges.iter().enumerate() {
            (start[axis], shape[axis]) = (range.start, range.len());
        }
        if shape == x.shape() {
            return Ok(x.clone());
        }
        self.emit(Op::Slice { x: hole(), start }, &[x], &shape)
    }

    /// A range of one axis.
    pub fn slice_axis(&mut self, x: &Term, axis: usize, range: Range<usize>) -> Built {
        let before = x.shape()[..axis].iter().map(|&length| 0..length);
        self.slice(x, &before.chain([range]).collect::<Vec<_>>())
    }

    /// One index of one axis, which goes away.
    pub fn index(&mut self, x: &Term, axis: usize, index: i64) -> Built {
        let mut shape = x.shape().to_vec();
        let at = self.position(index, shape.remove(axis))?;
        let block = self.slice_axis(x, axis, at..at + 1)?;
        self.reshape(&block, &shape)
    }

    /// `x` with zeros before and after it, on the first axes.
    pub fn pad(&mut self, x: &Term, widths: &[[usize; 2]]) -> Built {
        let (mut start, mut shape) = (vec![0; x.shape().len()], x.shape().to_vec());
        if widths.len() > shape.len() {
            return self.fail(format_args!("shape {shape:?} has too few axes for this padding"));
        }
        for (axis, &[before, after]) in widths.iter().enumerate() {
            start[axis] = before;
            shape[axis] = shape[axis].saturating_add(before).saturating_add(after);
        }
        if shape == x.shape() {
            return Ok(x.clone());
        }
        self.emit(Op::Pad { x: hole(), start }, &[x], &shape)
    }

    pub fn concat(&mut self, parts: &[Term], axis: i64) -> Built {
        // `[]` joins arrays of any shape.
        let parts: Vec<_> = parts.iter().filter(|part| part.shape() != [0]).collect();
        let Some(first) = parts.first() else { return self.filled(&[0], 0.0) };
        let help = "write `[x]` to make a scalar a vector";
        let axis = self.axis(axis, first.shape().len()).map_err(|fault| fault.help(help))?;
        let mut shape = first.shape().to_vec();
        for part in &parts[1..] {
            let (own, differs) = (part.shape(), |i| i != axis && part.shape()[i] != shape[i]);
            if own.len() != shape.len() || (0..own.len()).any(differs) {
                let first = first.shape();
                let message =
                    format!("shapes {first:?} and {own:?} cannot be joined on axis {axis}");
                return Err(self.error(message).note("all other axes must have equal lengths"));
            }
            shape[axis] += own[axis];
        }
        match parts.into_iter().filter(|part| part.size() > 0).collect::<Vec<_>>()[..] {
            [only] => Ok(only.clone()),
            ref parts => {
                self.emit(Op::Concat { parts: vec![hole(); parts.len()], axis }, parts, &shape)
            }
        }
    }

    /// The items along a new first axis.
    pub fn stack(&mut self, items: &[Term]) -> Built {
        let shape = items.first().map_or(&[][..], Term::shape);
        if let Some(at) = items.iter().position(|item| item.shape() != shape) {
            let other = items[at].shape();
            let message =
                format!("item 0 of a list has shape {shape:?}, but item {at} has {other:?}");
            return Err(self.error(message).help("`concat` joins arrays of different lengths"));
        }
        let row = [&[1], shape].concat();
        let rows: Vec<_> =
            items.iter().map(|item| self.reshape(item, &row)).collect::<Built<_>>()?;
        self.concat(&rows, 0)
    }

    /// A rotation of the last axis to the left, by fewer steps than its length.
    pub fn rotate(&mut self, x: &Term, steps: usize) -> Built {
        if steps == 0 {
            return Ok(x.clone());
        }
        self.emit(Op::Rotate { x: hole(), steps }, &[x], x.shape())
    }

    /// `x` in reverse along `axis`.
    pub fn flip(&mut self, x: &Term, axis: usize) -> Built {
        let parts = (0..x.shape()[axis]).rev().map(|at| self.slice_axis(x, axis, at..at + 1));
        let parts: Vec<_> = parts.collect::<Built<_>>()?;
        if parts.is_empty() { Ok(x.clone()) } else { self.concat(&parts, axis as i64) }
    }

    /// `of_rows` of `x` with `axis` last. If that axis stays, it goes back to its place.
    pub fn along(
        &mut self,
        x: &Term,
        axis: usize,
        of_rows: impl FnOnce(&mut Self, &Term) -> Built,
    ) -> Built {
        let rank = x.shape().len();
        let (mut there, mut back) =
            (Vec::from_iter(0..rank as i64), Vec::from_iter(0..rank as i64));
        there[axis..].rotate_left(1);
        back[axis..].rotate_right(1);
        let result = self.transpose(x, Some(&there)).and_then(|rows| of_rows(self, &rows))?;
        if result.shape().len() < rank { Ok(result) } else { self.transpose(&result, Some(&back)) }
    }

    /// `count` copies of `x`, end to end along the last axis.
    pub fn tile(&mut self, x: &Term, count: usize) -> Built {
        let (&length, outer) = x.shape().split_last().unwrap_or((&1, &[]));
        let row = self.reshape(x, &[outer, &[1, length]].concat())?;
        let copies = self.broadcast(&row, &[outer, &[count, length]].concat())?;
        self.reshape(&copies, &[outer, &[count * length]].concat())
    }
}

fn from_either_end(index: i64, length: usize) -> Option<usize> {
    let index = if index < 0 { index + length as i64 } else { index };
    usize::try_from(index).ok().filter(|&index| index < length)
}
