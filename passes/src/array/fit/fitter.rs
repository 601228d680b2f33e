//! Writes the polynomials for an op that is no polynomial, in each way that it knows, and keeps the
//! cheapest.

use f1c_dialects::array::{Op, Relation};
use f1c_dialects::{Operation, Value};

use super::composite::{Composer, Composite, Stages};
use super::price;
use crate::array::chebyshev::Series;
use crate::array::folder::Folder;
use crate::array::{Interval, polynomial};

/// What the arithmetic of doubles can still prove, relative to a function's size.
pub const LEAST_ERROR: f64 = 1e-13;

/// The noise of a step's argument may take this part of its gap. That costs a third of a level, and
/// saves all that comes before three bits of scale.
const NOISE_IN_GAP: f64 = 0.2;

/// An op to compute.
#[derive(Clone)]
pub struct Task {
    /// What holds each operand, with its errors.
    pub domains: Vec<Interval>,
    /// The error that the result may have, and that which the operands do.
    pub error: f64,
    pub operand_error: f64,
    pub resolution: f64,
}

/// A result, and the words for how it is computed.
pub struct Fit {
    pub value: Value,
    pub method: String,
}

impl Fit {
    pub fn new(value: Value, method: impl Into<String>) -> Self {
        Self { value, method: method.into() }
    }

    pub fn map(self, f: impl FnOnce(Value) -> Value) -> Self {
        Self { value: f(self.value), ..self }
    }
}

/// Each method gives nothing if it cannot be as close as it is asked to be.
pub struct Fitter<'a, 'b> {
    pub folder: &'a mut Folder<'b>,
    pub composer: &'a mut Composer,
    /// In a ciphertext, as far as that is known.
    pub slots: usize,
    /// Whether errors are judged on samples, where their mean matters more than their peak.
    pub is_sampled: bool,
    /// Whether levels are so costly that a long series may beat a composite.
    pub is_deep: bool,
}

impl Fitter<'_, '_> {
    /// `op`, whose operands are old values.
    pub fn op(&mut self, op: &Op, task: &Task) -> Option<Fit> {
        let operands: Vec<_> = op.operands().iter().map(|&x| self.folder.get(x)).collect();
        let (x, domain, error) = (operands[0], task.domains[0], task.error);
        // The differences from which on a comparison must be 0, and 1.
        let gap = Interval { lo: task.operand_error, hi: task.resolution - task.operand_error };
        // The copies of an element may err differently, and must not then be compared with each other.
        let is_ordered = matches!(op, Op::Max { .. } | Op::Sort { .. });
        let x = if is_ordered && task.operand_error > 0.0 { self.folder.unique(x) } else { x };
        match *op {
            Op::Approximate { function, .. } => self.function(function, x, domain, error),
            Op::Compare { relation, threshold, .. } => {
                let x = self.folder.add_number(x, -threshold);
                self.compare(relation, x, domain.shifted(-threshold), gap, error)
            }
            Op::Maximum { .. } => self.maximum([x, operands[1]], [domain, task.domains[1]], error),
            Op::Max { .. } => self.max(x, domain, error),
            Op::Argmax { .. } => self.argmax(x, domain, gap, error),
            Op::Sort { .. } => self.sort(x, domain, error),
            Op::Softmax { .. } => self.softmax(x, domain, error),
            Op::Normalize { epsilon, .. } => {
                self.layer_norm(x, [domain, task.domains[1]], epsilon, error)
            }
            _ => None,
        }
    }

    /// What `write` gives for the one of `ways` that costs least. The others are left as dead code.
    pub fn cheapest<T>(
        &mut self,
        ways: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Option<Fit>,
    ) -> Option<Fit> {
        let first = Value::from_u32(self.folder.new.body().len() as u32);
        let level = if self.is_deep { price::LEVEL_WHEN_DEEP } else { price::LEVEL };
        let priced = |way| {
            let fit = write(self, way)?;
            Some((price::of_ops(self.folder.new.body(), first, fit.value, self.slots, level), fit))
        };
        let all: Vec<_> = ways.into_iter().filter_map(priced).collect();
        all.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, fit)| fit)
    }

    fn compare(
        &mut self,
        relation: Relation,
        x: Value,
        domain: Interval,
        gap: Interval,
        error: f64,
    ) -> Option<Fit> {
        match relation {
            Relation::Greater => self.step(x, domain, gap, error),
            Relation::Sign => {
                let reach = domain.magnitude().max(gap.hi);
                let sign = self.composer.cheapest(gap.hi / reach, error, Stages::OF_SIGN)?;
                Some(self.composite(&sign, x, (reach, 0.0), Interval::around_zero(1.0)))
            }
            Relation::Equal => {
                let (negated, each) = (self.folder.neg(x), error / 3.0);
                let below = self.step(negated, domain.negated(), gap, each)?.value;
                Some(self.step(x, domain, gap, each)?.map(|above| {
                    let differs = self.folder.add(above, below);
                    let differs = self.folder.mul_number(differs, 1.0 / (1.0 + each));
                    self.folder.complement(differs)
                }))
            }
        }
    }

    /// Within `error` of 0 where `x` is at most `gap.lo`, and of 1 where it is at least `gap.hi`. It is
    /// in [0, 1] everywhere.
    pub fn step(&mut self, x: Value, domain: Interval, gap: Interval, error: f64) -> Option<Fit> {
        if domain.lo >= gap.hi || domain.hi <= gap.lo {
            return Some(Fit::new(
                self.folder.splat(f64::from(domain.lo >= gap.hi), x),
                "a constant",
            ));
        }
        let noise = NOISE_IN_GAP * gap.radius();
        let reach = domain.shifted(-gap.centre()).magnitude().max(gap.radius());
        let sign = self.composer.cheapest(
            (gap.radius() - noise) / (reach + noise),
            2.0 * error,
            Stages::OF_SIGN,
        )?;
        let centred = self.folder.add_number(x, -gap.centre());
        Some(self.composite(&sign, centred, (reach, noise), Interval { lo: 0.0, hi: 1.0 }))
    }

    /// `sign` of `x / (reach + noise)`, with its values stretched to `image`. `x` is within `reach`, and may
    /// have `noise` beside what the first stage allows for.
    pub fn composite(
        &mut self,
        sign: &Composite,
        mut x: Value,
        (reach, noise): (f64, f64),
        image: Interval,
    ) -> Fit {
        // Each stage but the last leaves its result at the scale that the next one's basis has.
        let scale_before = |at: usize| sign.links.get(at).map(|link| 2.0 / (1.0 + link.slack));
        let mut scale = reach;
        for (at, link) in sign.links.iter().enumerate() {
            let noise = if at == 0 { noise } else { 0.0 };
            let margin = noise + link.margin() * (scale + noise);
            let argument = self.noisy(x, Interval::around_zero(scale), margin);
            let radius = if at == 0 { (reach + noise) * (1.0 + link.slack) } else { 2.0 };
            let image = scale_before(at + 1).map_or(image, Interval::around_zero);
            let stretched = link.stage.series.coefficients.iter().map(|c| c * image.radius());
            let mut series =
                Series { domain: Interval::around_zero(radius), coefficients: stretched.collect() };
            series.coefficients[0] = image.centre();
            (x, scale) = (polynomial::of_series(self.folder, argument, &series), image.radius());
        }
        Fit::new(self.folder.bound(x, image), sign.describe())
    }

    /// `x`, for readers that allow for noise up to `margin`. The noise of an input is small and known,
    /// and without a mark the client is free to lay it out.
    pub fn noisy(&mut self, x: Value, range: Interval, margin: f64) -> Value {
        let moved = |&x: &Value| match *self.folder.op(x) {
            Op::Broadcast { x } | Op::Reshape { x } => Some(x),
            Op::Slice { x, .. } | Op::Transpose { x, .. } => Some(x),
            _ => None,
        };
        let source = std::iter::successors(Some(x), moved).last().unwrap_or(x);
        match self.folder.op(source) {
            Op::Input { .. } => x,
            _ => self.folder.with_margin(x, range, margin),
        }
    }
}
