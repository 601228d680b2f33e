//! Reservations as bit sets over cycles, so that a search tests 64 cycles at once.

use crate::schedule::machine::Cycle;

/// The cycles `.0` up to, but not including, `.1`.
pub type Span = (Cycle, Cycle);

/// The planes that a port or a unit takes.
pub const PORT_PLANES: usize = 2;

/// The window slides only when it holds this many times its history, so that rows are seldom moved.
const SLIDE_AT_HISTORIES: u64 = 3;

/// It grows by this many rows more than is needed, so that it seldom grows.
const SPARE_ROWS: u64 = 32;

/// Several sets of cycles, its *planes*, over a window that slides forward.
///
/// A port's plane holds the cycles at which a new stream may *not start*. A search is then the
/// union of the planes of all that an instruction needs, each shifted by its delay.
#[derive(Clone, Debug)]
pub struct Timeline {
    planes: usize,
    /// The window starts at cycle `64 * first_row`.
    first_row: u64,
    /// The least number of rows that stay behind the latest reservation.
    kept_rows: u64,
    /// No plane holds this cycle or a later one.
    end: Cycle,
    /// Rows of one word for each plane.
    words: Vec<u64>,
}

impl Timeline {
    /// An empty timeline that remembers at least the last `history_cycles`.
    pub fn new(planes: usize, history_cycles: Cycle) -> Self {
        // A few more rows cover the rounding at both ends.
        let kept_rows = history_cycles / 64 + 4;
        Self { planes, first_row: 0, kept_rows, end: 0, words: Vec::new() }
    }

    /// The earliest cycle that is remembered. All before it count as taken.
    pub fn earliest(&self) -> Cycle {
        self.first_row * 64
    }

    /// Bit `i` tells whether `plane` holds cycle `from + i`. Needs `from >= self.earliest()`.
    #[inline]
    pub fn window(&self, plane: usize, from: Cycle) -> u64 {
        let index = (from / 64 - self.first_row) as usize * self.planes + plane;
        let word = |index: usize| self.words.get(index).copied().unwrap_or(0);
        let pair = u128::from(word(index + self.planes)) << 64 | u128::from(word(index));
        (pair >> (from % 64)) as u64
    }

    /// Whether `plane` holds `cycle`. Needs `cycle >= self.earliest()`.
    #[inline]
    pub fn holds(&self, plane: usize, cycle: Cycle) -> bool {
        let index = (cycle / 64 - self.first_row) as usize * self.planes + plane;
        self.words.get(index).is_some_and(|word| word >> (cycle % 64) & 1 == 1)
    }

    /// The last cycle in `from..to` that `plane` holds, or that is forgotten.
    #[inline]
    pub fn last_held(&self, plane: usize, from: Cycle, to: Cycle) -> Option<Cycle> {
        let start = from.max(self.earliest());
        let mut end = to.min(self.end);
        while end > start {
            let row = (end - 1) / 64;
            let word = self.words[(row - self.first_row) as usize * self.planes + plane];
            let word = word << (63 - (end - 1) % 64);
            if word != 0 {
                let cycle = end - 1 - Cycle::from(word.leading_zeros());
                if cycle >= start {
                    return Some(cycle);
                }
            }
            end = row * 64;
        }
        (from < start.min(to)).then(|| start.min(to) - 1)
    }

    /// Gives a port to a stream, so that no other of the same length may overlap it. A port has
    /// [`PORT_PLANES`] planes: the next one holds the starts.
    #[inline]
    pub fn reserve(&mut self, plane: usize, start: Cycle, length: Cycle) {
        let from = (start + 1).saturating_sub(length);
        self.update(from, start + length, |_, row, mask| row[plane] |= mask);
        self.update(start, start + 1, |_, row, mask| row[plane + 1] |= mask);
    }

    /// Undoes [`Self::reserve`].
    pub fn release(&mut self, plane: usize, start: Cycle, length: Cycle) {
        if start < self.earliest() {
            return;
        }
        self.update(start, start + 1, |_, row, mask| row[plane + 1] &= !mask);
        let before = self.last_held(plane + 1, start.saturating_sub(2 * length), start);
        let no_start = |cycle| !self.window(plane + 1, cycle);
        let after = first_clear_before(start, start + 2 * length, no_start);
        let from = (start + 1).saturating_sub(length).max(before.map_or(0, |s| s + length));
        let to = after.map_or(Cycle::MAX, |s| s + 1 - length).min(start + length);
        if from < to {
            self.update(from, to, |_, row, mask| row[plane] &= !mask);
        }
    }

    /// Visits the remembered rows that meet `from..to`, each with its first cycle and the mask of
    /// its cycles in that range.
    #[inline]
    pub fn update(
        &mut self,
        from: Cycle,
        to: Cycle,
        mut visit: impl FnMut(Cycle, &mut [u64], u64),
    ) {
        let last_row = (to - 1) / 64;
        if last_row < self.first_row {
            return;
        }
        if (last_row - self.first_row) as usize * self.planes >= self.words.len() {
            self.grow(last_row);
        }
        self.end = self.end.max(to);
        let from = from.max(self.earliest());
        let mut mask = u64::MAX << (from % 64);
        for row in from / 64..=last_row {
            if row == last_row {
                mask &= u64::MAX >> (63 - (to - 1) % 64);
            }
            let index = (row - self.first_row) as usize * self.planes;
            visit(row * 64, &mut self.words[index..index + self.planes], mask);
            mask = u64::MAX;
        }
    }

    #[cold]
    fn grow(&mut self, last_row: u64) {
        if last_row - self.first_row > SLIDE_AT_HISTORIES * self.kept_rows {
            let forgotten = last_row - self.kept_rows - self.first_row;
            self.words.drain(..self.words.len().min(forgotten as usize * self.planes));
            self.first_row += forgotten;
        }
        self.words.resize((last_row + SPARE_ROWS - self.first_row) as usize * self.planes, 0);
    }
}

/// Adds one at `cycles` to counts in unary: `levels[k]` holds the cycles whose count is over `k`.
#[inline]
pub fn count_up(levels: &mut [u64], mut cycles: u64) {
    for level in levels {
        (*level, cycles) = (*level | cycles, *level & cycles);
    }
}

/// Undoes [`count_up`].
#[inline]
pub fn count_down(levels: &mut [u64], cycles: u64) {
    let mut above = 0;
    for level in levels.iter_mut().rev() {
        (*level, above) = (*level & (above | !cycles), *level);
    }
}

/// The first cycle in `from..limit` that `blocked` leaves clear, given its windows of 64 cycles.
#[inline]
pub fn first_clear_before(
    from: Cycle,
    limit: Cycle,
    blocked: impl Fn(Cycle) -> u64,
) -> Option<Cycle> {
    let mut cycle = from;
    while cycle < limit {
        let window = blocked(cycle);
        if window != u64::MAX {
            return Some(cycle + Cycle::from(window.trailing_ones()))
                .filter(|&found| found < limit);
        }
        cycle += 64;
    }
    None
}

/// The first cycle from `from` on that `blocked` leaves clear.
#[inline]
pub fn first_clear(from: Cycle, blocked: impl Fn(Cycle) -> u64) -> Cycle {
    first_clear_before(from, Cycle::MAX, blocked).expect("reservations end")
}

/// The cycles that agree modulo a period.
#[derive(Clone, Copy, Debug)]
pub struct Periodic {
    period: Cycle,
    /// The multiples of the period below 64, as bits.
    multiples: u64,
}

impl Periodic {
    pub fn new(period: Cycle) -> Self {
        let multiples = (0..64).filter(|bit| bit % period == 0).map(|bit| 1 << bit).sum();
        Self { period, multiples }
    }

    /// Bit `i` tells whether cycle `from + i` agrees with `phase`.
    #[inline]
    pub fn window(self, phase: Cycle, from: Cycle) -> u64 {
        let offset = if self.period.is_power_of_two() {
            phase.wrapping_sub(from) & (self.period - 1)
        } else {
            (phase % self.period + self.period - from % self.period) % self.period
        };
        if offset < 64 { self.multiples << offset } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_fits_a_gap_of_exactly_its_length() {
        let mut timeline = Timeline::new(3, 1000);
        for start in [0, 199, 399] {
            timeline.reserve(1, start, 100);
        }
        assert_eq!(first_clear(0, |cycle| timeline.window(1, cycle)), 299);
        assert_eq!(first_clear(300, |cycle| timeline.window(1, cycle)), 499);
        assert_eq!(first_clear_before(0, 299, |cycle| timeline.window(1, cycle)), None);
        assert_eq!(first_clear(0, |cycle| timeline.window(0, cycle)), 0);
    }

    #[test]
    fn a_release_leaves_what_the_neighbours_forbid() {
        for starts in [[0, 100, 200], [30, 150, 349], [5, 400, 800]] {
            let mut timelines = [(); 2].map(|()| Timeline::new(PORT_PLANES, 1000));
            starts.iter().for_each(|&start| timelines[0].reserve(0, start, 100));
            timelines[0].release(0, starts[1], 100);
            [starts[0], starts[2]].iter().for_each(|&start| timelines[1].reserve(0, start, 100));
            for cycle in (0..1000).step_by(64) {
                assert_eq!(timelines[0].window(0, cycle), timelines[1].window(0, cycle));
            }
        }
    }

    #[test]
    fn the_window_slides_and_keeps_its_history() {
        let mut timeline = Timeline::new(PORT_PLANES, 1000);
        for start in (0..100_000).step_by(10) {
            timeline.reserve(0, start, 10);
        }
        assert!((90_000..99_000).contains(&timeline.earliest()));
        assert_eq!(first_clear(timeline.earliest(), |cycle| timeline.window(0, cycle)), 100_000);
    }

    #[test]
    fn windows_of_any_period_agree_with_division() {
        for (period, phase, from) in [(8, 3, 1001), (3, 500, 7), (100, 20, 990), (128, 5, 6)] {
            let window = Periodic::new(period).window(phase, from);
            for bit in 0..64 {
                assert_eq!(window >> bit & 1 == 1, (from + bit) % period == phase % period);
            }
        }
    }
}
