//! Regular layouts by their strides, and the price of moving between two.
//!
//! These take a few words whatever the array's size, so the packer can weigh thousands. They only
//! guide its choice: the code is made from [`Place`](super::place::Place)s, and is right even where
//! a source is less regular than its strides suggest.

use std::cmp::Reverse;

use super::gather::{Gather, strides};
use super::linear::Prices;
use super::place::{JUNK, PackedArray, Shifts, bits_of};
use super::tiling::Axis;

/// The most ciphertexts to which an axis is looked for as dealt.
const MOST_WAYS: usize = 256;

/// Where one axis lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    /// The run of bits of the slot index that it takes. The rest of its index chooses a ciphertext.
    pub bits: usize,
    /// As in [`Axis`].
    pub ways: usize,
}

impl Span {
    /// A ciphertext for each index.
    pub const OUTSIDE: Self = Self::new(0);

    pub const fn new(bits: usize) -> Self {
        Self { bits, ways: 1 }
    }

    /// How many slots apart its neighbours are, or 0.
    pub fn step(self) -> usize {
        self.bits & self.bits.wrapping_neg()
    }

    pub fn positions(self) -> usize {
        1 << self.bits.count_ones()
    }

    /// The ciphertexts along an axis of `len`.
    pub fn blocks(self, len: usize) -> usize {
        if self.ways > 1 { self.ways } else { len.div_ceil(self.positions()) }
    }
}

/// A span for each axis. Elements repeat along the bits that none takes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Layout(pub Vec<Span>);

impl Layout {
    pub fn ciphertexts(&self, shape: &[usize]) -> f64 {
        self.0.iter().zip(shape).map(|(span, &len)| span.blocks(len) as f64).product()
    }

    /// The same layout as a tiling of an array of `shape`.
    pub fn axes(&self, shape: &[usize]) -> Vec<Axis> {
        let mut all: Vec<_> = self.0.iter().zip(shape).zip(strides(shape)).collect();
        all.sort_by_key(|((span, _), _)| span.bits.wrapping_sub(1));
        let (mut axes, mut period) = (Vec::new(), 1);
        for ((span, &len), stride) in all {
            if span.step() > period {
                axes.push(Axis::copies(span.step() / period));
            }
            period = period.max(span.step() * span.positions());
            axes.push(Axis { len, stride, slots: span.positions(), ways: span.ways });
        }
        axes
    }
}

/// How a view of an array lies now.
pub struct Strides {
    /// For each axis of the view; `None` if the view repeats along it.
    pub spans: Vec<Option<Span>>,
    /// The bits of the slot index along which its elements have copies.
    copies: usize,
    /// Whether those spans account for its ciphertexts.
    pub is_regular: bool,
    /// Whether it is an input that the client will lay out anywhere.
    is_free: bool,
    /// Whether the indices of a short axis are shifts of one ciphertext, and not ciphertexts.
    is_windows: bool,
}

impl Strides {
    /// Of a view of `shape`, of an input that has no layout yet.
    pub fn free(view: &Gather, shape: &[usize]) -> Self {
        let span = |(&len, stride)| (len > 1 && !view.repeats(stride)).then_some(Span::OUTSIDE);
        let spans = shape.iter().zip(strides(shape)).map(span).collect();
        Self { spans, copies: usize::MAX, is_regular: false, is_free: true, is_windows: false }
    }

    /// Of an array that has these spans, and copies along all other bits.
    pub fn regular(spans: Vec<Option<Span>>) -> Self {
        let copies = spans.iter().flatten().fold(usize::MAX, |free, span| free & !span.bits);
        Self { spans, copies, is_regular: true, is_free: false, is_windows: false }
    }

    /// Of a view of `source`, judged from its first element and a few along each axis.
    pub fn of(source: &PackedArray, view: &Gather, shape: &[usize]) -> Self {
        let mut found = Self { copies: 0, is_free: false, ..Self::free(view, shape) };
        let first = view.source(0);
        let Some(tile) = source.holder(first.min(JUNK - 1)) else { return found };
        let place = &tile.place;
        let origin = place.slots_of(first).next().expect("the holder has a slot for it");
        for ((span, &len), stride) in found.spans.iter_mut().zip(shape).zip(strides(shape)) {
            let element = |index: usize| view.source((index * stride) as u32);
            let next = |ways| place.slots_of(element(ways)).find(|&slot| slot > origin);
            let most_ways = source.tiles.len().min(MOST_WAYS).min(len.saturating_sub(1));
            let neighbour = (1..=most_ways).find_map(|ways| Some((ways, next(ways)? - origin)));
            let Some((span, (ways, step))) = span.as_mut().zip(neighbour) else { continue };
            let is_there = |&index: &usize| {
                index * ways < len
                    && index * step < place.period()
                    && place.at(origin + index * step) == element(index * ways)
            };
            if step.is_power_of_two() {
                let indices = (0..).map(|bit| 1 << bit).take_while(is_there);
                *span = Span { bits: indices.sum::<usize>() * step, ways };
                if ways > 1 && span.positions() * ways < len {
                    *span = Span::OUTSIDE;
                }
            }
        }
        let copies = bits_of(place.period() - 1).filter(|bit| place.at(origin ^ bit) == first);
        found.copies = copies.sum::<usize>() | !(place.period() - 1);
        let mut axes: Vec<_> = found.spans.iter_mut().zip(shape).collect();
        axes.sort_by_key(|(_, len)| Reverse(**len));
        let (mut taken, mut tiles) = (0, 1.0);
        for (span, &len) in axes.into_iter().filter_map(|(span, len)| Some((span.as_mut()?, len))) {
            let overlaps = span.bits & taken != 0;
            if overlaps {
                (*span, found.is_windows) = (Span::OUTSIDE, true);
            } else {
                (taken, tiles) = (taken | span.bits, tiles * span.blocks(len) as f64);
            }
        }
        found.is_regular = tiles <= source.tiles.len() as f64;
        found
    }

    /// Roughly what it costs to bring the view into `layout`, where a level costs `level`.
    pub fn price(
        &self,
        layout: &Layout,
        shape: &[usize],
        shifts: Shifts,
        prices: &Prices,
        level: f64,
    ) -> Move {
        let own = self.spans.iter().zip(&layout.0).zip(shape);
        let own = own.filter_map(|((from, to), &len)| Some(((*from)?, *to, len)));
        let tiles: f64 = own.clone().map(|(_, to, len)| to.blocks(len) as f64).product();
        let held = own.clone().fold(0, |held, (_, to, _)| held | to.bits);
        let spread = ((shifts.count - 1) & !held & !self.copies).count_ones() as usize;
        if self.is_free {
            return Move { price: tiles * prices.input, levels: 0 };
        }
        if self.is_regular && spread == 0 && own.clone().all(|(from, to, _)| from == to) {
            return Move {
                price: if self.is_windows { tiles * prices.hoisted } else { 0.0 },
                levels: 0,
            };
        }
        let (mut moved, mut joined) = (0, 0);
        for (from, to, len) in own {
            let stays = (from.step(), from.ways) == (to.step(), to.ways);
            let arriving = to.bits & !if stays { from.bits } else { 0 };
            // A bit arrives by a mask alone where there are copies, if it comes from the number of
            // a ciphertext, or from a top bit that is then folded.
            let is_masked = stays || from.bits == 0 || from.step() > held;
            let masked = if is_masked { arriving & self.copies } else { 0 };
            joined += masked.count_ones().min(from.blocks(len).next_power_of_two().ilog2());
            moved += (arriving & !masked).count_ones();
        }
        let in_stages = |levels: u32| {
            let diagonals = (f64::from(moved) / f64::from(levels)).exp2();
            let each =
                f64::from(levels) * prices.diagonals(diagonals) + prices.rotations(spread, 0);
            let each = each + (f64::from(joined).exp2() - 1.0) * diagonals * prices.plaintext;
            let hints = spread + moved as usize;
            Move { price: tiles * each + prices.rotations(0, hints), levels }
        };
        let total = |own: &Move| own.price + level * f64::from(own.levels);
        let (direct, staged) = (in_stages(1), in_stages(2));
        let staged = Move { price: STAGED_COLLISIONS * staged.price, ..staged };
        if total(&staged) < total(&direct) { staged } else { direct }
    }
}

/// Elements that meet on their way make a move in stages about so many times slower.
const STAGED_COLLISIONS: f64 = 1.5;

/// What a change of layout takes.
pub struct Move {
    pub price: f64,
    pub levels: u32,
}

/// All orders of `count` things.
pub fn orders(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |orders, next| {
        let inserted = |order: Vec<usize>| {
            (0..=next).rev().map(move |at| [&order[..at], &[next], &order[at..]].concat())
        };
        orders.into_iter().flat_map(inserted).collect()
    })
}
