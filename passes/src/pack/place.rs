//! Where the elements of a secret array lie.

use std::cell::OnceCell;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use f1c_dialects::Value;
use f1c_target::slots::{Shift, SlotMap, Slots};
use rustc_hash::FxHashMap;

/// A slot that holds zero.
pub const ZERO: u32 = SlotMap::EMPTY;

/// A slot that may hold anything.
pub const JUNK: u32 = ZERO - 1;

/// Whether a slot's entry is the row-major index of an element.
pub fn is_element(entry: u32) -> bool {
    entry < JUNK
}

/// What a slot holds once its element, if it has one, is no longer wanted.
pub fn unnamed(entry: u32) -> u32 {
    if entry == ZERO { ZERO } else { JUNK }
}

/// The shortest prefix that repeats to give `values`, whose length is a power of two.
pub fn shortest_period<T: PartialEq>(mut values: &[T]) -> &[T] {
    while values.len() > 1 && values[..values.len() / 2] == values[values.len() / 2..] {
        values = &values[..values.len() / 2];
    }
    values
}

/// The set bits of `mask`, each as a number, from the lowest up.
pub fn bits_of(mask: usize) -> impl DoubleEndedIterator<Item = usize> + Clone {
    (0..usize::BITS - mask.leading_zeros()).map(|i| 1 << i).filter(move |bit| mask & bit != 0)
}

/// The group of shifts. A shift is written as the slot that it brings to slot 0, so in BGV its top
/// bit is the swap of the rows. Masking by a period is a homomorphism.
#[derive(Clone, Copy, Debug)]
pub struct Shifts {
    pub columns: usize,
    pub count: usize,
}

impl Shifts {
    pub fn new(slots: Slots) -> Self {
        Self { columns: slots.columns, count: slots.count() }
    }

    pub fn add(self, a: usize, b: usize) -> usize {
        ((a + b) & (self.columns - 1)) | ((a ^ b) & self.columns)
    }

    pub fn sub(self, a: usize, b: usize) -> usize {
        (a.wrapping_sub(b) & (self.columns - 1)) | ((a ^ b) & self.columns)
    }

    /// Of the shifts that act as `shift` does on values of `period`, the one of fewest steps to
    /// either side. Arrays of different periods then share hints.
    pub fn shortest(self, shift: usize, period: usize) -> usize {
        let shift = shift & (period - 1);
        if period < self.columns && shift > period / 2 { self.sub(shift, period) } else { shift }
    }

    /// The steps that `shift` takes to the nearer side, with a swap as more than any.
    pub fn distance(self, shift: usize) -> usize {
        shift.min(self.sub(0, shift))
    }

    pub fn join(self, Shift { steps, swap }: Shift) -> usize {
        (steps as usize % self.columns + usize::from(swap) * self.columns) % self.count
    }

    pub fn split(self, shift: usize) -> Shift {
        Shift { steps: (shift % self.columns) as u32, swap: shift >= self.columns }
    }
}

/// What each slot of one period holds, counting elements from the least.
#[derive(Debug)]
struct Pattern {
    entries: Arc<[u32]>,
    /// One more than the greatest entry that is an element.
    span: u32,
    has_junk: bool,
    has_zero: bool,
    /// Every element with each of its slots, sorted.
    inverse: OnceCell<Vec<(u32, u32)>>,
    distinct: OnceCell<usize>,
    invariant_bits: OnceCell<usize>,
    map: OnceCell<SlotMap>,
}

/// Makes equal patterns one object, so that the rows of an array share theirs and compare at once.
#[derive(Default)]
pub struct Patterns(FxHashMap<Arc<[u32]>, Rc<Pattern>>);

impl Patterns {
    /// The place whose slots repeat `entries`, of which there are a power of two.
    pub fn place(&mut self, mut entries: Vec<u32>) -> Place {
        entries.truncate(shortest_period(&entries).len());
        let elements = entries.iter().copied().filter(|&entry| is_element(entry));
        let base = elements.clone().min().unwrap_or(0);
        let span = elements.max().map_or(0, |last| last - base + 1);
        entries.iter_mut().filter(|entry| is_element(**entry)).for_each(|entry| *entry -= base);
        if let Some(pattern) = self.0.get(&entries[..]) {
            return Place { base, pattern: pattern.clone() };
        }
        let pattern = Rc::new(Pattern {
            has_junk: entries.contains(&JUNK),
            has_zero: entries.contains(&ZERO),
            entries: entries.into(),
            span,
            inverse: OnceCell::new(),
            distinct: OnceCell::new(),
            invariant_bits: OnceCell::new(),
            map: OnceCell::new(),
        });
        self.0.insert(pattern.entries.clone(), pattern.clone());
        Place { base, pattern }
    }

    /// `place` with `f` of each entry.
    pub fn map(&mut self, place: &Place, f: impl FnMut(u32) -> u32) -> Place {
        self.place(place.entries().map(f).collect())
    }

    /// `place` with junk for the copies that only let its axes wrap around.
    pub fn unwrapped(&mut self, place: &Place) -> Place {
        if !place.has_copies() {
            return place.clone();
        }
        let (mut firsts, mut last) = (vec![false; place.period()], JUNK);
        for (element, slot) in place.elements() {
            firsts[slot] = std::mem::replace(&mut last, element) != element;
        }
        let varying = !place.invariant_bits();
        let kept = |(slot, entry)| if firsts[slot & varying] { entry } else { unnamed(entry) };
        self.place(place.entries().enumerate().map(kept).collect())
    }

    /// `place` with `filler`, which is [`ZERO`] or [`JUNK`], in each slot that has no element.
    pub fn filled(&mut self, place: &Place, filler: u32) -> Place {
        let has_other_filler = if filler == ZERO { place.has_junk() } else { place.has_zero() };
        if has_other_filler {
            return self.map(place, |entry| if is_element(entry) { entry } else { filler });
        }
        place.clone()
    }
}

/// What each slot of a ciphertext holds: an element, [`ZERO`] or [`JUNK`].
#[derive(Clone, Debug)]
pub struct Place {
    /// The least element.
    pub base: u32,
    pattern: Rc<Pattern>,
}

impl PartialEq for Place {
    fn eq(&self, other: &Self) -> bool {
        self.base == other.base && Rc::ptr_eq(&self.pattern, &other.pattern)
    }
}

impl Eq for Place {}

impl Hash for Place {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.base, Rc::as_ptr(&self.pattern)).hash(state);
    }
}

impl Place {
    /// The least number of slots after which they repeat.
    pub fn period(&self) -> usize {
        self.pattern.entries.len()
    }

    /// What `slot` holds. It may lie beyond the period.
    #[inline]
    pub fn at(&self, slot: usize) -> u32 {
        let entry = self.pattern.entries[slot & (self.period() - 1)];
        if is_element(entry) { self.base + entry } else { entry }
    }

    /// What each slot of one period holds.
    pub fn entries(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.period()).map(|slot| self.at(slot))
    }

    /// From the least element to the greatest.
    pub fn range(&self) -> Range<u32> {
        self.base..self.base + self.pattern.span
    }

    pub fn has_junk(&self) -> bool {
        self.pattern.has_junk
    }

    pub fn has_zero(&self) -> bool {
        self.pattern.has_zero
    }

    /// The same pattern, with `base` as its least element.
    pub fn based_at(&self, base: u32) -> Self {
        Self { base, pattern: self.pattern.clone() }
    }

    fn inverse(&self) -> &[(u32, u32)] {
        self.pattern.inverse.get_or_init(|| {
            let pairs = self.pattern.entries.iter().copied().zip(0..);
            let mut pairs: Vec<_> = pairs.filter(|&(entry, _)| is_element(entry)).collect();
            pairs.sort_unstable();
            pairs
        })
    }

    /// Each element with each of its slots in one period, in ascending order.
    pub fn elements(&self) -> impl Iterator<Item = (u32, usize)> {
        self.inverse().iter().map(|&(entry, slot)| (self.base + entry, slot as usize))
    }

    /// The slots of one period that hold `element`, in ascending order.
    pub fn slots_of(&self, element: u32) -> impl Iterator<Item = usize> {
        let (inverse, entry) = (self.inverse(), element.wrapping_sub(self.base));
        let pairs = inverse[inverse.partition_point(|pair| pair.0 < entry)..].iter();
        pairs.take_while(move |pair| pair.0 == entry).map(|pair| pair.1 as usize)
    }

    /// The number of different elements.
    pub fn distinct(&self) -> usize {
        *self.pattern.distinct.get_or_init(|| self.inverse().chunk_by(|a, b| a.0 == b.0).count())
    }

    /// Whether an element lies in several slots of one period.
    pub fn has_copies(&self) -> bool {
        self.distinct() < self.inverse().len()
    }

    /// The bits of a slot's index that its entry does not depend on, those above the period too.
    pub fn invariant_bits(&self) -> usize {
        *self.pattern.invariant_bits.get_or_init(|| {
            let entries = &self.pattern.entries;
            let holds = |bit: &usize| (0..entries.len()).all(|s| entries[s] == entries[s ^ bit]);
            bits_of(self.period() - 1).filter(holds).sum::<usize>() | !(self.period() - 1)
        })
    }

    /// The slots that hold elements, counted from `base`.
    pub fn relative_map(&self) -> SlotMap {
        let named = || self.pattern.entries.iter().map(|&e| if e == JUNK { ZERO } else { e });
        self.pattern.map.get_or_init(|| slot_map(&named().collect::<Vec<_>>())).clone()
    }

    /// The map by which the client reads the elements.
    pub fn slot_map(&self) -> SlotMap {
        slot_map(&self.entries().map(|e| if e == JUNK { ZERO } else { e }).collect::<Vec<_>>())
    }
}

/// The map that repeats `entries`.
pub fn slot_map(entries: &[u32]) -> SlotMap {
    SlotMap(shortest_period(entries).into())
}

/// One ciphertext of an array, and what its slots hold.
#[derive(Clone, Debug)]
pub struct Tile {
    pub ct: Value,
    pub place: Place,
}

/// A secret array. Each element lies in at most one tile, and those in none are zero.
#[derive(Debug)]
pub struct PackedArray {
    /// In the order of their least elements.
    pub tiles: Vec<Tile>,
    widest_span: u32,
}

impl PackedArray {
    pub fn new(mut tiles: Vec<Tile>) -> Rc<Self> {
        tiles.retain(|tile| tile.place.pattern.span > 0);
        tiles.sort_by_key(|tile| tile.place.base);
        let widest_span = tiles.iter().map(|tile| tile.place.pattern.span).max().unwrap_or(0);
        Rc::new(Self { tiles, widest_span })
    }

    pub fn places(&self) -> Vec<Place> {
        self.tiles.iter().map(|tile| tile.place.clone()).collect()
    }

    /// Whether all of an array's `size` elements have a slot.
    pub fn is_complete(&self, size: usize) -> bool {
        self.tiles.iter().map(|tile| tile.place.distinct()).sum::<usize>() == size
    }

    /// The tiles that may hold an element of `range`.
    pub fn meeting(&self, range: Range<u32>) -> impl Iterator<Item = &Tile> {
        let tiles = &self.tiles[..self.tiles.partition_point(|tile| tile.place.base < range.end)];
        let first = tiles.partition_point(|tile| tile.place.base + self.widest_span <= range.start);
        tiles[first..].iter().filter(move |tile| tile.place.range().end > range.start)
    }

    /// The tile that holds `element`.
    pub fn holder(&self, element: u32) -> Option<&Tile> {
        self.meeting(element..element + 1)
            .find(|tile| tile.place.slots_of(element).next().is_some())
    }
}
