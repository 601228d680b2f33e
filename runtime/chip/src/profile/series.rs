//! How many of something are in use, over equal periods of time.

use std::ops::Range;

/// Periods are a power of two cycles long, so that finding one is a shift.
pub(super) struct Series {
    period_bits: u32,
    /// For each period, the change in the number of intervals that are open at its end.
    opened: Vec<i64>,
    /// For each period, what to add to its length times that number.
    correction: Vec<i64>,
}

impl Series {
    pub fn new(periods: usize, period_bits: u32) -> Self {
        Self { period_bits, opened: vec![0; periods], correction: vec![0; periods] }
    }

    /// Counts one more in use during `cycles`, in constant time.
    #[inline]
    pub fn add(&mut self, cycles: Range<u64>) {
        for (cycle, sign) in [(cycles.start, 1), (cycles.end, -1)] {
            let period = (cycle >> self.period_bits) as usize;
            if period < self.opened.len() {
                self.opened[period] += sign;
                self.correction[period] -= sign * (cycle % (1 << self.period_bits)) as i64;
            }
        }
    }

    /// The cycles of use in each period.
    pub fn totals(&self) -> impl Iterator<Item = f64> {
        let changes = self.opened.iter().zip(&self.correction);
        changes.scan(0, |open, (opened, correction)| {
            *open += opened;
            Some(((*open << self.period_bits) + correction) as f64)
        })
    }
}
