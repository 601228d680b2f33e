//! The product of two secret matrices by rotations, after Jiang, Kim, Lauter and Song (CCS 2018).
//!
//! Result `[i, j]` lies in row `i` and column `j` of a grid of slots. In turn `t` it gets its term
//! `k = i + j + t`, modulo their number. So each operand is skewed once, and each turn shifts the
//! left one along the rows and the right one along the columns. Larger matrices are cut into blocks,
//! whose shifts serve all the results that they meet.

use std::ops::Range;
use std::rc::Rc;

use f1c_dialects::Value;

use super::contraction::Contraction;
use super::{Packer, Secret, Source};
use crate::pack::demand::Demand;
use crate::pack::gather::Gather;
use crate::pack::linear::Route;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, bits_of};
use crate::pack::strides::{Layout, Span};
use crate::pack::tiling::tile_places;

/// The axes of the products, as in [`Contraction::products`].
const ROWS: usize = 0;
const INNER: usize = 1;
const COLUMNS: usize = 2;

/// A way to cut a product into blocks.
#[derive(Clone, Copy)]
struct Grid {
    shape: [usize; 3],
    /// The indices along each axis in one block.
    block: [usize; 3],
    /// Whether the columns of the result take the high bits of the slot index, and not its rows.
    is_transposed: bool,
}

impl Grid {
    fn blocks(self, axis: usize) -> impl Iterator<Item = Range<usize>> + Clone {
        let (len, block) = (self.shape[axis], self.block[axis]);
        (0..len).step_by(block).map(move |first| first..len.min(first + block))
    }

    /// The bits of the rows or of the columns.
    fn span(self, axis: usize) -> Span {
        let is_high = (axis == ROWS) != self.is_transposed;
        Span::new((self.block[axis] - 1) * if is_high { self.block[COLUMNS - axis] } else { 1 })
    }

    /// The turns for `count` terms. With nearly a power of two, it is cheaper to add zeros, so that
    /// shifts along the high bits wrap by themselves.
    fn turns(count: usize) -> usize {
        if 4 * count > 3 * count.next_power_of_two() { count.next_power_of_two() } else { count }
    }

    /// The layout in which the operand along `axis` has its terms in the other's bits.
    fn unskewed(self, axis: usize) -> Layout {
        let other = self.span(COLUMNS - axis);
        let positions = self.shape[INNER].next_power_of_two().min(other.positions());
        let (own, terms) = (self.span(axis), Span::new((positions - 1) * other.step()));
        Layout(if axis == ROWS { vec![own, terms] } else { vec![terms, own] })
    }

    /// The shape of the operand along `axis`.
    fn operand(self, axis: usize) -> [usize; 2] {
        [self.shape[axis / 2], self.shape[axis / 2 + 1]]
    }

    /// The entry of each slot, from its row and its column.
    fn entries(self, entry: impl Fn([usize; 3]) -> u32) -> Vec<u32> {
        let index = |axis, slot: usize| (slot & self.span(axis).bits) / self.span(axis).step();
        let slots = 0..self.block[ROWS] * self.block[COLUMNS];
        slots.map(|slot| entry([index(ROWS, slot), 0, index(COLUMNS, slot)])).collect()
    }

    /// A block of the operand along `axis` in one turn, as far as `across` along the other axis.
    fn skewed(
        self,
        axis: usize,
        [own, terms]: [&Range<usize>; 2],
        turn: usize,
        across: usize,
    ) -> Vec<u32> {
        let turns = Self::turns(terms.len());
        self.entries(|at| {
            let (index, k) =
                (own.start + at[axis], terms.start + (at[ROWS] + at[COLUMNS] + turn) % turns);
            match () {
                _ if index >= own.end || at[COLUMNS - axis] >= across => JUNK,
                _ if k >= terms.end => ZERO,
                _ if axis == ROWS => (index * self.shape[INNER] + k) as u32,
                _ => (k * self.shape[COLUMNS] + index) as u32,
            }
        })
    }
}

impl Packer<'_> {
    /// The current op, if it multiplies two matrices, and rotations are cheaper than repeating them
    /// as `factors`.
    pub(super) fn by_rotations(
        &mut self,
        contraction: Contraction,
        operands: [Value; 2],
        factors: [&Secret; 2],
        demand: Demand,
    ) -> Option<Rc<PackedArray>> {
        let Contraction::Matmul { rows, inner, columns } = contraction else { return None };
        let shape = [rows, inner, columns];
        if !self.program.stages || shape.contains(&1) {
            return None;
        }
        let repeating = self.priced_layouts(&factors, &shape, demand).first()?.0;
        let secrets = operands.map(|x| self.secret(x));
        let grids = grids(shape, self.code.shifts.columns).into_iter();
        let priced = grids.map(|grid| (self.grid_price(grid, &secrets), Some(grid)));
        let best = priced.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let grid = self.cheapest("matmul", vec![(repeating, None), best])?;
        Some(self.on_grid(grid, &secrets))
    }

    fn grid_price(&mut self, grid: Grid, operands: &[Secret; 2]) -> f64 {
        let (prices, level) = (self.prices, self.level_price());
        let count = |axis| grid.blocks(axis).count() as f64;
        let (mut price, mut levels, mut all_turns) = (0.0, 1, 0.0);
        for (axis, x) in [ROWS, COLUMNS].into_iter().zip(operands) {
            let is_computed = matches!(x.source, Source::Packed(_));
            if is_computed {
                let (shape, layout) = (grid.operand(axis), grid.unskewed(axis));
                let strides = self.strides(x, &shape);
                let unskewing = strides.price(&layout, &shape, self.code.shifts, &prices, level);
                price += unskewing.price;
                levels = levels.max(2 + unskewing.levels);
            }
            for turns in grid.blocks(INNER).map(|terms| Grid::turns(terms.len())) {
                let wraps = turns.is_power_of_two() && grid.span(COLUMNS - axis).step() > 1;
                let shift = if wraps {
                    prices.rotation
                } else {
                    2.0 * (prices.rotation + prices.plaintext)
                };
                let diagonals = if wraps { turns } else { 2 * turns } as f64;
                let skew = if is_computed { prices.diagonals(diagonals) } else { prices.input };
                price += count(axis) * (skew + (turns - 1) as f64 * shift);
                all_turns += turns as f64 / 2.0;
            }
        }
        let results = count(ROWS) * count(COLUMNS);
        let hints = (levels + 1) * grid.block[INNER].ilog2();
        price
            + results * (all_turns * prices.product + prices.rotation + prices.input)
            + prices.rotations(0, hints as usize)
            + level * f64::from(levels)
    }

    fn on_grid(&mut self, grid: Grid, [a, b]: &[Secret; 2]) -> Rc<PackedArray> {
        let (lefts, rights) = (self.turned(grid, ROWS, a), self.turned(grid, COLUMNS, b));
        let mut tiles = Vec::new();
        for (rows, lefts) in grid.blocks(ROWS).zip(&lefts) {
            for (columns, rights) in grid.blocks(COLUMNS).zip(&rights) {
                let (mut ct, mut filler) = (self.code.zero(), ZERO);
                for (left, right) in lefts.iter().zip(rights) {
                    let product = self.code.mul(left.ct, right.ct);
                    ct = self.code.add(ct, product);
                    if left.place.has_junk() || right.place.has_junk() {
                        filler = JUNK;
                    }
                }
                let entries = grid.entries(|at| {
                    let (i, j) = (rows.start + at[ROWS], columns.start + at[COLUMNS]);
                    let is_inside = i < rows.end && j < columns.end;
                    if is_inside { (i * grid.shape[COLUMNS] + j) as u32 } else { filler }
                });
                tiles.push(Tile { ct, place: self.code.patterns.place(entries) });
            }
        }
        PackedArray::new(tiles)
    }

    /// For each block along `axis`, the operand `x` in every turn of every block of terms.
    fn turned(&mut self, grid: Grid, axis: usize, x: &Secret) -> Vec<Vec<Tile>> {
        let needed = grid.shape[COLUMNS - axis];
        let pairs =
            grid.blocks(axis).flat_map(|own| grid.blocks(INNER).map(move |k| (own.clone(), k)));
        let first = |(own, terms): (Range<usize>, Range<usize>)| {
            // As many copies as let the later turns do without masks, if there is room for them.
            let turns = Grid::turns(terms.len());
            let across = if turns.is_power_of_two() { usize::MAX } else { needed + turns };
            self.code.patterns.place(grid.skewed(axis, [&own, &terms], 0, across))
        };
        let places: Vec<_> = pairs.clone().map(first).collect();
        let skewed = self.skew(grid, axis, x, &places);
        let mut all = vec![Vec::new(); grid.blocks(axis).count()];
        for ((own, terms), first) in pairs.zip(skewed) {
            let place =
                |turn| self.code.patterns.place(grid.skewed(axis, [&own, &terms], turn, needed));
            let places: Vec<_> = (0..Grid::turns(terms.len())).map(place).collect();
            let route = Route::direct(std::slice::from_ref(&first.place), &places);
            let turns = route.emit(&mut self.code, &[first], &self.prices);
            all[own.start / grid.block[axis]].extend(turns);
        }
        all
    }

    /// `x` in the `places` of its first turn. If it lies far from the grid, it goes there unskewed.
    fn skew(&mut self, grid: Grid, axis: usize, x: &Secret, places: &[Place]) -> Vec<Tile> {
        let (shape, whole) = (grid.operand(axis), Gather::identity(x.view.size));
        if let Some(copy) = self.client_copy(x, &whole) {
            return self.arrange(&copy, places, &[]);
        }
        let (layout, source) = (grid.unskewed(axis), self.source_tiles(x));
        let spans = self.strides(x, &shape).spans;
        let is_near =
            |(own, to): (&Option<Span>, &Span)| own.is_some_and(|own| own.step() == to.step());
        if spans.iter().zip(&layout.0).all(is_near) {
            return self.copy(&source, &x.view, places);
        }
        let unskewed = tile_places(&mut self.code.patterns, &layout.axes(&shape), false);
        let unskewed = PackedArray::new(self.copy(&source, &x.view, &unskewed));
        self.copy(&unskewed, &whole, places)
    }
}

/// The grids of at most `slots` slots. Each side has room for a block of terms.
fn grids(shape: [usize; 3], slots: usize) -> Vec<Grid> {
    let sides = |axis: usize| {
        let longest = shape[axis].max(shape[INNER]).next_power_of_two();
        bits_of(2 * longest - 1).filter(|&side| side > 1)
    };
    let mut grids = Vec::new();
    for rows in sides(ROWS) {
        for columns in sides(COLUMNS).filter(|columns| rows * columns <= slots) {
            let block = [rows, rows.min(columns), columns];
            grids.extend([false, true].map(|is_transposed| Grid { shape, block, is_transposed }));
        }
    }
    grids
}
