//! The odd polynomial that is nearest to 1 from some gap up to 1, by Remez's exchange.

use std::f64::consts::PI;

use crate::array::Interval;
use crate::array::chebyshev::Series;

/// Extremes are sought at this many points for each coefficient. The error is then within 0.2% of the least.
const GRID: usize = 32;

/// The exchange converges quadratically, and has settled by then.
const EXCHANGES: usize = 8;

/// An odd polynomial that stays within [-1, 1] on [-1, 1], and rises until `gap`.
#[derive(Debug)]
pub struct Stage {
    pub series: Series,
    gap: f64,
    /// Its least value from `gap` on.
    least: f64,
}

impl Stage {
    pub fn new(degree: usize, gap: f64) -> Self {
        let terms = degree.div_ceil(2);
        // Chebyshev's extremes in the square of the argument.
        let points = |count: usize| {
            let part = move |at: usize| (1.0 - (PI * at as f64 / count as f64).cos()) / 2.0;
            (0..=count).map(move |at| (gap * gap + (1.0 - gap * gap) * part(at)).sqrt())
        };
        let grid: Vec<f64> = points(GRID * terms).collect();
        let mut series = alternating(&Vec::from_iter(points(terms)));
        for _ in 0..EXCHANGES {
            let values: Vec<f64> = grid.iter().map(|&x| series.value(x)).collect();
            let turns = |&at: &usize| {
                let is_end = at == 0 || at + 1 == grid.len();
                is_end || (values[at] > values[at - 1]) != (values[at + 1] > values[at])
            };
            let extremes: Vec<f64> = (0..grid.len()).filter(turns).map(|at| grid[at]).collect();
            // Rounding makes false extremes once the error is near that of a double.
            if extremes.len() != terms + 1 {
                break;
            }
            series = alternating(&extremes);
        }
        let image = Series::fit(|x| series.value(x), degree, Interval { lo: gap, hi: 1.0 }).range();
        series.coefficients.iter_mut().for_each(|c| *c /= image.hi);
        Self { series, gap, least: image.lo / image.hi }
    }

    pub fn degree(&self) -> usize {
        self.series.coefficients.len() - 1
    }

    /// Its least value from `x` up to 1.
    pub fn least_from(&self, x: f64) -> f64 {
        match x {
            _ if x >= self.gap => self.least,
            _ if x >= -self.gap => self.series.value(x).min(self.least),
            _ => -1.0,
        }
    }
}

/// The odd series whose distances from 1 at `points` are equal, and alternate in sign.
fn alternating(points: &[f64]) -> Series {
    let terms = points.len() - 1;
    let equation = |(at, x): (usize, &f64)| {
        let basis = (0..terms).map(|k| ((2 * k + 1) as f64 * x.min(1.0).acos()).cos());
        basis.chain([if at % 2 == 0 { 1.0 } else { -1.0 }, 1.0]).collect()
    };
    let solution = solve(points.iter().enumerate().map(equation).collect());
    let coefficients = solution[..terms].iter().flat_map(|&c| [0.0, c]).collect();
    Series { domain: Interval::around_zero(1.0), coefficients }
}

/// Gaussian elimination with partial pivoting. Each row ends in its right-hand side.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    let count = rows.len();
    for column in 0..count {
        rows[column..].sort_by(|a, b| b[column].abs().total_cmp(&a[column].abs()));
        let (done, below) = rows.split_at_mut(column + 1);
        for row in below {
            let factor = row[column] / done[column][column];
            row.iter_mut().zip(&done[column]).for_each(|(x, pivot)| *x -= factor * pivot);
        }
    }
    let mut solution = vec![0.0; count];
    for (at, row) in rows.iter().enumerate().rev() {
        let known: f64 = row.iter().zip(&solution).map(|(a, x)| a * x).sum();
        solution[at] = (row[count] - known) / row[at];
    }
    solution
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cubic_is_the_one_known_in_closed_form() {
        let gap: f64 = 0.2;
        let peak_at = ((1.0 + gap + gap * gap) / 3.0).sqrt();
        let cubic = |x: f64| x * (3.0 * peak_at * peak_at - x * x) / (2.0 * peak_at.powi(3));
        assert!((Stage::new(3, gap).least - cubic(gap)).abs() < 1e-3);
    }

    #[test]
    fn a_stage_keeps_its_bounds() {
        for (degree, gap) in [(3, 0.999), (7, 0.5), (15, 0.01), (27, 0.3), (63, 0.002)] {
            let stage = Stage::new(degree, gap);
            assert!(stage.least > gap);
            for x in (0..=5000).map(|at| f64::from(at) / 5000.0) {
                let bounds = stage.least_from(x) - 1e-14..=1.0 + 1e-14;
                assert!(bounds.contains(&stage.series.value(x)), "degree {degree} at {x}");
            }
        }
    }
}
