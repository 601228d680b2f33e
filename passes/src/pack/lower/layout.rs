//! The layout of an array that no operand has settled.

use super::Packer;
use crate::pack::demand::Demand;
use crate::pack::place::Place;
use crate::pack::tiling::{Axis, dealt, fit, tile_places};

/// A sum of fewer terms is not spread over more ciphertexts than it needs: it has few rotations
/// to save.
const LEAST_SPREAD_TERMS: usize = 16;

/// The most times that an array's ciphertexts are doubled. Beyond that, loading them costs more than
/// a rotation.
const MAX_SPREAD_DOUBLINGS: usize = 2;

impl Packer<'_> {
    /// A regular layout that suits `demand`.
    pub(super) fn layout(&mut self, shape: &[usize], demand: Demand) -> Vec<Place> {
        let axes = self.axes(shape, demand);
        self.tiled(&axes, demand)
    }

    /// Copies fill the spare slots, since they obey the same ranges as the elements and let
    /// rotations wrap around. A sum needs zeros there instead.
    pub(super) fn tiled(&mut self, axes: &[Axis], demand: Demand) -> Vec<Place> {
        let spare = axes.iter().any(|axis| !axis.len.is_multiple_of(axis.slots));
        let cyclic = match (demand.reach > 0, demand.summed) {
            (true, true) => !spare || self.decide("wrap", true),
            (rotated, summed) => rotated || !(summed || demand.contraction.is_some()),
        };
        tile_places(&mut self.code.patterns, axes, cyclic)
    }

    /// The axes in row-major order, with as many rows in a ciphertext as are allowed.
    pub(super) fn row_major(&self, shape: &[usize]) -> Vec<Axis> {
        let mut axes = Axis::all(shape);
        if !self.program.share_rows {
            axes.iter_mut().skip(1).for_each(|axis| axis.slots = 1);
        }
        fit(&mut axes, self.code.shifts.count);
        axes
    }

    fn axes(&mut self, shape: &[usize], demand: Demand) -> Vec<Axis> {
        if demand.reach > 0
            && let Some(axes) = self.for_rotation(shape, demand.reach)
        {
            return axes;
        }
        if demand.windows
            && self.program.look_ahead
            && let Some(axes) = dealt(&self.row_major(shape), 1)
            && self.decide("deal", true)
        {
            return axes;
        }
        if let Some(layout) = self.framed(shape, demand) {
            return layout.axes(shape);
        }
        let room = self.room(shape, demand);
        // With the reduced axis on top, whole ciphertexts are combined before any rotation, and
        // the result fills the slots.
        if let Some(axis) = demand.reduced.filter(|&axis| axis > 0 && self.program.look_ahead)
            && self.decide("order", true)
        {
            let mut axes = Axis::all(shape);
            axes[shape.len() - 1 - axis..].rotate_left(1);
            fit(&mut axes, room);
            return axes;
        }
        let mut axes = self.row_major(shape);
        fit(&mut axes, room);
        axes
    }

    /// The slots of a ciphertext to use. Each halving doubles the ciphertexts of an array that will be
    /// summed, and saves the sum a rotation.
    fn room(&mut self, shape: &[usize], demand: Demand) -> usize {
        let slots: usize = shape.iter().map(|len| len.next_power_of_two()).product();
        let (all, len) = (self.code.shifts.count, demand.reduced.and_then(|axis| shape.get(axis)));
        if !(self.program.look_ahead && demand.summed && len >= Some(&LEAST_SPREAD_TERMS)) {
            return all;
        }
        (slots.min(all) >> self.pick("spread", MAX_SPREAD_DOUBLINGS + 1)).max(1)
    }

    /// A layout in which rotations by `reach` steps in all need no masks: the last axis takes the
    /// top bits of a column's index, with room to wrap around unless its length is a power of two.
    fn for_rotation(&mut self, shape: &[usize], reach: usize) -> Option<Vec<Axis>> {
        let (&len, columns) = (shape.last()?, self.code.shifts.columns);
        let least = len.div_ceil(columns);
        let positions = |ways: usize| match len / ways {
            count if count.is_power_of_two() => count,
            count => (count + 2 * reach.div_ceil(ways).min(count)).next_power_of_two(),
        };
        let most = if self.program.share_rows { 2 * least } else { 1 };
        let ways = (least..=most).find(|&w| len.is_multiple_of(w) && positions(w) <= columns)?;
        if ways > 1 && !self.decide("deal", true) {
            return None;
        }
        let last = Axis { len, stride: 1, slots: positions(ways), ways };
        let mut axes = Axis::all(shape).split_off(1);
        let room = if self.program.share_rows { columns / last.slots } else { 1 };
        let rows: usize = shape[..shape.len() - 1].iter().product();
        // BGV's second row of slots takes half of the array's rows.
        let halved = self.program.share_rows && self.code.shifts.count > columns;
        if halved && rows > room && rows.is_multiple_of(2) {
            let half = Axis { slots: room, ..Axis::new(rows / 2, len) };
            return Some(vec![half, last, Axis::new(2, rows / 2 * len)]);
        }
        fit(&mut axes, room);
        axes.push(last);
        Some(axes)
    }
}
