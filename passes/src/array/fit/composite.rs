//! Compositions of odd minimax polynomials that approach the sign.
//!
//! Each stage widens the *gap* around 0 outside which its argument lies, until that is nearly 1. Each
//! allows for some noise in its argument, so that the steep middle of one does not amplify that of the
//! stages before.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::fitter::LEAST_ERROR;
use super::minimax::Stage;
use super::price;

/// The largest degrees of each depth, and some with fewer products.
const DEGREES: [usize; 9] = [3, 5, 7, 11, 15, 23, 27, 31, 63];

/// Stages are shared by gaps whose odds agree to this part of a bit.
const STEPS_IN_A_BIT: f64 = 16.0;

/// Noise may take this part of the gap, or of what it lacks to 1. Each halving costs a bit of scale,
/// and each doubling a sixth of a level.
const SLACK: f64 = 1.0 / 32.0;

/// What the user of a composite wants of its stages.
#[derive(Clone, Copy)]
pub struct Stages {
    /// The price of each, beside its polynomial.
    pub overhead: f64,
    pub most_degree: usize,
    /// No stage folds a large argument much below this. One that did would be a little steeper, but
    /// would leave little above the noise.
    pub least_trough: f64,
}

impl Stages {
    /// For a sign, of which only the side of 0 counts until the end.
    pub const OF_SIGN: Self = Self { overhead: 0.0, most_degree: usize::MAX, least_trough: 0.1 };
}

/// A stage, and the relative noise that its argument may have.
#[derive(Clone)]
pub struct Link {
    pub stage: Rc<Stage>,
    pub gap: f64,
    pub slack: f64,
}

impl Link {
    /// The same noise as an absolute error.
    pub fn margin(&self) -> f64 {
        self.slack * self.gap
    }

    /// The least result for an argument of `x` or more, with noise.
    fn least_from(&self, x: f64) -> f64 {
        self.stage.least_from((x - self.margin()) / (1.0 + self.slack))
    }
}

/// An odd function from [-1, 1] to [-1, 1]. Each stage reads its argument over `1 + slack`.
#[derive(Clone, Default)]
pub struct Composite {
    pub links: Vec<Link>,
    pub cost: f64,
}

impl Composite {
    /// The least result for an argument of `x` or more.
    pub fn least_from(&self, x: f64) -> f64 {
        self.links.iter().fold(x, |x, link| link.least_from(x))
    }

    pub fn describe(&self) -> String {
        let degrees: Vec<_> =
            self.links.iter().map(|link| link.stage.degree().to_string()).collect();
        format!("minimax polynomials of degree {}", degrees.join(", "))
    }
}

/// Finds composites, and keeps the stages that it has made.
#[derive(Default)]
pub struct Composer(FxHashMap<(usize, i64), Rc<Stage>>);

impl Composer {
    /// The cheapest composite that is within `error` of 1 from `gap` on, if doubles can find one. It has
    /// at least one stage.
    pub fn cheapest(&mut self, gap: f64, error: f64, stages: Stages) -> Option<Composite> {
        // Beyond this gap a cubic is the cheapest stage anyway.
        const WIDEST_GAP: f64 = 0.9;
        let mut open = vec![(gap.min(WIDEST_GAP), Composite::default())];
        let mut widest = LEAST_ERROR;
        loop {
            open.sort_by(|a, b| b.1.cost.total_cmp(&a.1.cost).then(a.0.total_cmp(&b.0)));
            let (gap, composite) = open.pop()?;
            if 1.0 - gap <= error && !composite.links.is_empty() {
                return Some(composite);
            }
            if gap <= widest {
                continue;
            }
            widest = gap;
            for degree in DEGREES.into_iter().filter(|&degree| degree <= stages.most_degree) {
                let (link, mut longer) = (self.link(degree, gap, stages), composite.clone());
                let image = link.least_from(gap);
                longer.links.push(link);
                longer.cost += stages.overhead + price::of_polynomial(degree);
                if image > gap && image <= 1.0 {
                    open.push((image, longer));
                }
                if 1.0 - image <= error {
                    break;
                }
            }
        }
    }

    /// The cheapest composite `s` for which `x s(x)` is within `error` of `|x|`.
    pub fn for_abs(&mut self, error: f64, stages: Stages) -> Option<Composite> {
        // Within its gap the error peaks at a tenth to a half of that.
        const GAPS_OVER_ERROR: [f64; 7] = [11.0, 8.0, 5.6, 4.0, 2.8, 2.0, 0.5];
        const POINTS: u32 = 64;
        let keeps_error = |gap: f64, composite: &Composite| {
            let at = |point: u32| gap * f64::from(point) / f64::from(POINTS);
            (0..POINTS)
                .all(|point| at(point + 1) * (1.0 - composite.least_from(at(point))) <= error)
        };
        GAPS_OVER_ERROR.into_iter().find_map(|factor| {
            let gap = (factor * error).min(1.0);
            self.cheapest(gap, error, stages).filter(|composite| keeps_error(gap, composite))
        })
    }

    fn link(&mut self, degree: usize, gap: f64, stages: Stages) -> Link {
        let slack = SLACK * ((1.0 - gap) / gap).min(1.0);
        let least = (gap * (1.0 - slack) / (1.0 + slack)).max(stages.least_trough / degree as f64);
        let step = (STEPS_IN_A_BIT * (least / (1.0 - least)).log2()).floor();
        let odds = (step / STEPS_IN_A_BIT).exp2();
        let made = || Rc::new(Stage::new(degree, odds / (1.0 + odds)));
        Link { stage: self.0.entry((degree, step as i64)).or_insert_with(made).clone(), gap, slack }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The composite at `x`, if each stage's noise is `push` times its margin.
    fn value(composite: &Composite, x: f64, push: f64) -> f64 {
        let stage = |x: f64, link: &Link| {
            link.stage.series.value((x + push * link.margin()) / (1.0 + link.slack))
        };
        composite.links.iter().fold(x, stage)
    }

    #[test]
    fn a_composite_keeps_its_error_under_the_most_noise() {
        let mut composer = Composer::default();
        for (gap, error) in [(0.5, 1e-11), (0.004, 0.01), (1e-6, 1e-6)] {
            let sign = composer.cheapest(gap, error, Stages::OF_SIGN).unwrap();
            let abs = composer.for_abs(gap, Stages::OF_SIGN).unwrap();
            for (at, push) in (0..3000).flat_map(|at| [(at, -1.0), (at, 1.0)]) {
                let x = (gap / 50.0).powf(f64::from(at) / 2999.0);
                let (found, least) =
                    (value(&sign, x, push), if x < gap { -1.0 } else { 1.0 - error });
                assert!((least - 1e-14..=1.0 + 1e-14).contains(&found), "{found} at {x}");
                assert!(x * (1.0 - value(&abs, x, push)) <= gap, "{x}");
            }
        }
    }
}
