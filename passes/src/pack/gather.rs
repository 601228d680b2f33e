//! Views: arrays whose elements are those of another.

use std::rc::Rc;

use f1c_dialects::array::Op;

use super::place::{ZERO, is_element};

/// Views nested deeper than this are replaced by a table, so that a loop of views does not make
/// each look-up slower than the last.
const MAX_NESTING: u8 = 4;

/// For each element of a view, the element of its source, or [`ZERO`].
#[derive(Clone)]
pub struct Gather {
    pub size: usize,
    /// Whether no element of the source appears twice.
    pub injective: bool,
    rule: Rule,
}

#[derive(Clone)]
enum Rule {
    Offset(u32),
    Function { source: Rc<dyn Fn(usize) -> u32>, nesting: u8 },
}

/// How far apart the elements along each axis are, in row-major order.
pub fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect()
}

impl Gather {
    pub fn identity(size: usize) -> Self {
        Self { size, injective: true, rule: Rule::Offset(0) }
    }

    pub fn new(size: usize, injective: bool, source: impl Fn(usize) -> u32 + 'static) -> Self {
        Self { size, injective, rule: Rule::Function { source: Rc::new(source), nesting: 0 } }
    }

    /// What `op` does to an operand of shape `from`, if it only moves elements.
    pub fn of(op: &Op, from: &[usize], to: &[usize]) -> Option<Self> {
        let own = strides(from);
        Some(match op {
            Op::Reshape { .. } => Self::identity(to.iter().product()),
            Op::Broadcast { .. } => Self::broadcast(from, to),
            Op::Transpose { axes, .. } => {
                Self::strided(0, to, &axes.iter().map(|&axis| own[axis]).collect::<Vec<_>>())
            }
            Op::Slice { start, .. } => {
                Self::strided(start.iter().zip(&own).map(|(i, stride)| i * stride).sum(), to, &own)
            }
            Op::Pad { start, .. } => Self::pad(from, start, to),
            Op::Rotate { steps, .. } => Self::rotation(to, *steps),
            Op::Sparse { starts, indices, weights, .. } => {
                let is_move = starts.windows(2).all(|ends| ends[1] - ends[0] <= 1)
                    && weights.iter().all(|&weight| weight == 1.0);
                is_move.then(|| Self::table(starts, indices, from.iter().product()))?
            }
            _ => return None,
        })
    }

    /// The view of a sparse matrix with at most one term in each row.
    fn table(starts: &[u32], indices: &[u32], columns: usize) -> Self {
        let entry = |ends: &[u32]| if ends[0] < ends[1] { indices[ends[0] as usize] } else { ZERO };
        let table: Vec<_> = starts.windows(2).map(entry).collect();
        let mut is_read = vec![false; columns];
        let injective =
            indices.iter().all(|&at| !std::mem::replace(&mut is_read[at as usize], true));
        Self::new(table.len(), injective, move |element| table[element])
    }

    pub fn broadcast(from: &[usize], to: &[usize]) -> Self {
        let kept = from.iter().zip(strides(from)).map(|(&len, by)| if len == 1 { 0 } else { by });
        let added = std::iter::repeat_n(0, to.len() - from.len());
        Self::strided(0, to, &added.chain(kept).collect::<Vec<_>>())
    }

    fn strided(first: usize, shape: &[usize], strides: &[usize]) -> Self {
        let size = shape.iter().product();
        // Axes from the last to the first, with those that continue each other merged.
        let mut axes: Vec<(usize, usize)> = Vec::new();
        for (&len, &stride) in shape.iter().zip(strides).rev().filter(|(len, _)| **len > 1) {
            match axes.last_mut() {
                Some(inner) if inner.0 * inner.1 == stride => inner.0 *= len,
                _ => axes.push((len, stride)),
            }
        }
        if matches!(axes[..], [] | [(_, 1)]) {
            return Self { size, injective: true, rule: Rule::Offset(first as u32) };
        }
        Self::new(size, axes.iter().all(|axis| axis.1 != 0), move |element| {
            let step = |(at, rest): (u32, u32), &(len, stride): &(usize, usize)| {
                (at + rest % len as u32 * stride as u32, rest / len as u32)
            };
            axes.iter().fold((first as u32, element as u32), step).0
        })
    }

    fn pad(from: &[usize], start: &[usize], to: &[usize]) -> Self {
        let axes: Vec<_> = (0..to.len()).rev().map(|i| (from[i], start[i], to[i])).collect();
        Self::new(to.iter().product(), true, move |mut rest| {
            let (mut at, mut stride) = (0, 1);
            for &(len, start, padded) in &axes {
                match (rest % padded).checked_sub(start) {
                    Some(index) if index < len => at += index * stride,
                    _ => return ZERO,
                }
                (rest, stride) = (rest / padded, stride * len);
            }
            at as u32
        })
    }

    pub fn flip(shape: &[usize], axis: usize) -> Self {
        let (len, stride) = (shape[axis], strides(shape)[axis]);
        Self::new(shape.iter().product(), true, move |at| {
            let index = at / stride % len;
            (at - index * stride + (len - 1 - index) * stride) as u32
        })
    }

    pub fn rotation(shape: &[usize], steps: usize) -> Self {
        let len = shape.last().copied().unwrap_or(1);
        Self::new(shape.iter().product(), true, move |at| {
            (at - at % len + (at + steps) % len) as u32
        })
    }

    /// The source of `entry` if it is an element, else `entry`.
    #[inline]
    pub fn source(&self, entry: u32) -> u32 {
        match &self.rule {
            _ if !is_element(entry) => entry,
            Rule::Offset(first) => first + entry,
            Rule::Function { source, .. } => source(entry as usize),
        }
    }

    /// Whether the first step along an axis whose elements are `stride` apart stays at one element.
    pub fn repeats(&self, stride: usize) -> bool {
        self.source(stride as u32) == self.source(0)
    }

    /// The first element of the source, if the view is a run of them.
    pub fn offset(&self) -> Option<u32> {
        if let Rule::Offset(first) = self.rule { Some(first) } else { None }
    }

    /// This view of the view `inner`.
    pub fn after(&self, inner: &Self) -> Self {
        let (size, injective) = (self.size, self.injective && inner.injective);
        let nesting = |rule: &Rule| match rule {
            Rule::Offset(_) => 0,
            Rule::Function { nesting, .. } => *nesting,
        };
        let rule = match (&self.rule, &inner.rule) {
            (Rule::Offset(a), Rule::Offset(b)) => Rule::Offset(a + b),
            (Rule::Offset(0), rule) | (rule, Rule::Offset(0)) => rule.clone(),
            (a, b) if nesting(a).max(nesting(b)) == MAX_NESTING => {
                let table: Vec<_> =
                    (0..size as u32).map(|e| inner.source(self.source(e))).collect();
                return Self::new(size, injective, move |element| table[element]);
            }
            (a, b) => {
                let (outer, inner) = (self.clone(), inner.clone());
                let source = Rc::new(move |element| inner.source(outer.source(element as u32)));
                Rule::Function { source, nesting: nesting(a).max(nesting(b)) + 1 }
            }
        };
        Self { size, injective, rule }
    }
}
