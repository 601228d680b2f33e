//! Recognises running sums: in the rows of a matrix, or in sums that double their reach.

use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Value};

use super::Rewriting;
use super::region::{BATCH_ROWS, ONE, Region, Term};
use crate::array::{Algebra, Arithmetic};

/// A scan of fewer terms takes as few rotations by its diagonals.
const FEWEST_TERMS: usize = 8;

/// The sums before their scales must not be larger than the results by more than this, or they
/// would lose precision.
const LEAST_SCALE: f64 = 1.0 / 65536.0;

/// An `array.scan` of an array of `shape`, and then perhaps a product with constants.
#[derive(Clone)]
pub struct Scan {
    shape: Vec<usize>,
    axis: usize,
    ratio: f64,
    reverse: bool,
    /// For each result, as in a running mean.
    scales: Option<Vec<f64>>,
}

impl Scan {
    /// The scan that the longest rows of `region` suggest.
    pub fn likely(region: &mut Region) -> Option<Self> {
        let shape = &region.body.ty(region.root).shape;
        let axes = (0..shape.len()).filter(|&axis| shape[axis] >= FEWEST_TERMS);
        let plain =
            |axis, reverse| Self { shape: shape.clone(), axis, ratio: 1.0, reverse, scales: None };
        let mut all = axes.flat_map(|axis| [plain(axis, false), plain(axis, true)]);
        let (scan, ratios) = all.find_map(|scan| Some((scan.clone(), scan.ratios(region)?)))?;
        let is_real = region.numbers.t == 0;
        if is_real && (ratios[0] - ratios[1]).abs() > f64::EPSILON.sqrt() {
            return scan.with_scales(region);
        }
        // A growing sum would let the noise of its first steps swamp the rest.
        (!is_real || ratios[0].abs() <= 1.0).then_some(Self { ratio: ratios[0], ..scan })
    }

    /// The scan that ends at `root`, and its operand, if each step adds the sums so far, moved twice
    /// as far as in the step before. Its rows would take the square of their length to find.
    pub fn by_doubling(body: &Body<Array>, root: Value) -> Option<(Self, Value)> {
        let shape = &body.ty(root).shape;
        let (mut x, axis, last) = doubling_step(body, root)?;
        let mut distance = last;
        while distance % 2 == 0 {
            distance /= 2;
            x = doubling_step(body, x).filter(|step| (step.1, step.2) == (axis, distance))?.0;
        }
        let is_whole =
            distance.abs() == 1 && last != distance && 2 * last.unsigned_abs() >= shape[axis];
        let scan = Self { shape: shape.clone(), axis, ratio: 1.0, reverse: last < 0, scales: None };
        is_whole.then_some((scan, x))
    }

    /// The ratio of the longest row to the one before it, and of that to the next, if each has one
    /// term more.
    fn ratios(&self, region: &mut Region) -> Option<[f64; 2]> {
        let last = if self.reverse { 0 } else { self.shape.iter().product::<usize>() - 1 };
        let is_real = region.numbers.t == 0;
        let mut rows = std::iter::successors(Some(last), |&row| self.before(row)).map(|row| {
            let mut terms = region.rows(vec![Term::unit(row)])?;
            terms.retain(|term| term.element != ONE);
            Some(terms)
        });
        let ratio = |own: &[Term], before: &[Term]| {
            let grows = own.len() >= FEWEST_TERMS - 1 && own.len() == before.len() + 1;
            before.iter().filter(|_| grows).find_map(|old| {
                let new = own[own.binary_search_by_key(&old.element, |t| t.element).ok()?].weight;
                (is_real || old.weight == 1.0 || old.weight == new).then_some(new / old.weight)
            })
        };
        let (first, second) = (rows.next()??, rows.next()??);
        Some([ratio(&first, &second)?, ratio(&second, &rows.next()??)?])
    }

    /// The scan in which each row is scaled by the weight of its oldest term.
    fn with_scales(self, region: &mut Region) -> Option<Self> {
        let mut scales = vec![1.0; self.shape.iter().product()];
        for first in (0..scales.len()).step_by(BATCH_ROWS) {
            let rows = first..scales.len().min(first + BATCH_ROWS);
            let mut terms = region.rows(rows.map(Term::unit).collect())?;
            terms.retain(|term| term.element != ONE);
            for row in terms.chunk_by(|a, b| a.row == b.row) {
                let oldest = row[if self.reverse { row.len() - 1 } else { 0 }];
                scales[oldest.row as usize] = oldest.weight;
            }
        }
        let is_safe = scales.iter().all(|scale| (LEAST_SCALE..=1.0).contains(&scale.abs()));
        is_safe.then_some(Self { scales: Some(scales), ..self })
    }

    /// The element whose sum comes before that of `element`.
    pub fn before(&self, element: usize) -> Option<usize> {
        let stride: usize = self.shape[self.axis + 1..].iter().product();
        let index = element / stride % self.shape[self.axis];
        match self.reverse {
            true => (index + 1 < self.shape[self.axis]).then_some(element + stride),
            false => (index > 0).then(|| element - stride),
        }
    }

    /// What the scan must add at `row`, in terms of the results.
    pub fn increment(&self, row: usize, numbers: Arithmetic) -> impl Iterator<Item = Term> {
        let before = self.before(row).map(|element| (element, numbers.sub(&0.0, &self.ratio)));
        [(row, 1.0)].into_iter().chain(before).map(move |(element, weight)| {
            let scale = self.scales.as_ref().map_or(1.0, |scales| scales[element]);
            Term { row: row as u32, element: element as u32, weight: weight / scale }
        })
    }

    /// The results, from the increments `x`.
    pub(super) fn emit(self, new: &mut Rewriting, x: Value) -> Value {
        let Self { shape, axis, ratio, reverse, scales } = self;
        let a = new.push(Op::Scan { x, axis, ratio, reverse }, &shape);
        let Some(scales) = scales else { return a };
        let b = new.new.constant(scales.into(), &shape, new.loc);
        new.push(Op::Mul { a, b }, &shape)
    }
}

/// `x`, an axis and a distance, if `value` is `x` plus all of `x` that stays inside when it is moved
/// that far along that axis.
fn doubling_step(body: &Body<Array>, value: Value) -> Option<(Value, usize, isize)> {
    let Op::Add { a: x, b } = body[value] else { return None };
    let Op::Pad { x: slice, start: to } = &body[b] else { return None };
    let Op::Slice { x: source, start: from } = &body[*slice] else { return None };
    let (whole, kept) = (&body.ty(x).shape, &body.ty(*slice).shape);
    let mut cut = (0..whole.len()).filter(|&axis| kept[axis] < whole[axis]);
    let axis = cut.next().filter(|_| *source == x && cut.next().is_none())?;
    let distance = to[axis] as isize - from[axis] as isize;
    (kept[axis] + distance.unsigned_abs() == whole[axis]).then_some((x, axis, distance))
}
