//! The canonical embedding, between real coefficients and complex slots.
//!
//! `p` slots belong to a ring of `2p` coefficients, with a root of unity `ζ` of order `4p`. Every
//! slot's point is `ζ^(1 + 4r)` for some `r`, and its `p`-th power is `i`. So the slots are the
//! FFT of length `p` of `(c[k] + i c[k + p]) ζ^k`, permuted.

use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, OnceLock};

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::Wiped;

/// The tables for each number of slots up to `n / 2`, made when first needed.
pub(crate) struct Embedding {
    plans: Vec<OnceLock<Plan>>,
}

struct Plan {
    /// With negative exponents.
    fft: Arc<dyn Fft<f64>>,
    /// `ζ^-k`.
    twist: Vec<Complex64>,
    /// The `r` of each slot.
    bins: Vec<usize>,
}

impl Plan {
    /// `Fft::process` would allocate its own scratch, and free it unwiped.
    fn transform(&self, points: &mut [Complex64]) {
        self.fft
            .process_with_scratch(points, &mut Wiped::zeros(self.fft.get_inplace_scratch_len()));
    }
}

impl Embedding {
    pub(crate) fn new(n: usize) -> Self {
        Self { plans: (0..n.ilog2()).map(|_| OnceLock::new()).collect() }
    }

    /// The `2p` coefficients whose `p` slots are `re + i im` times `scale`. `im` may be empty.
    pub(crate) fn interpolate(&self, re: &[f64], im: &[f64], scale: f64) -> Wiped<f64> {
        let (p, plan) = (re.len(), self.plan(re.len()));
        let mut points = Wiped::<Complex64>::zeros(p);
        plan.bins.iter().zip(re).for_each(|(&bin, &value)| points[bin].re = value);
        plan.bins.iter().zip(im).for_each(|(&bin, &value)| points[bin].im = value);
        plan.transform(&mut points);
        let factor = scale / p as f64;
        let mut coefficients = Wiped::zeros(2 * p);
        let (low, high) = coefficients.split_at_mut(p);
        for ((point, twist), (low, high)) in
            points.iter().zip(&plan.twist).zip(low.iter_mut().zip(high))
        {
            Complex64 { re: *low, im: *high } = point * (twist * factor);
        }
        coefficients
    }

    /// The complex conjugates of the slots of `coefficients`.
    pub(crate) fn conjugate_slots(&self, coefficients: &[f64]) -> Wiped<Complex64> {
        let (low, high) = coefficients.split_at(coefficients.len() / 2);
        let plan = self.plan(low.len());
        let twisted = |((&re, &im), twist): ((&f64, &f64), _)| Complex64::new(re, -im) * twist;
        let mut points = Wiped::from_exact(low.iter().zip(high).zip(&plan.twist).map(twisted));
        plan.transform(&mut points);
        Wiped::from_exact(plan.bins.iter().map(|&bin| points[bin]))
    }

    fn plan(&self, p: usize) -> &Plan {
        self.plans[p.ilog2() as usize].get_or_init(|| Plan {
            fft: FftPlanner::new().plan_fft_forward(p),
            twist: (0..p).map(|k| Complex64::cis(-FRAC_PI_2 * k as f64 / p as f64)).collect(),
            bins: super::row_exponents(4 * p).take(p).map(|e| e / 4).collect(),
        })
    }
}
