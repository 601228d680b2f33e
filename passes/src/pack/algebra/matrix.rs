//! The matrix of a region of linear ops.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_dialects::fhe::Op;
use f1c_target::memory::CleartextId;
use rustc_hash::FxHashMap;

use super::diagonalize::Region;
use super::matcher::{Matcher, Term};
use super::rebuild::Rebuild;
use super::slots::SlotFacts;
use crate::array::{Algebra, Arithmetic};
use crate::noise::SlotSet;
use crate::pack::code::Clear;
use crate::pack::linear::{LinearMap, Prices};
use crate::pack::place::{JUNK, Place, bits_of};

/// How many live slots are tried as the origin of the result's layout. Each takes a pass over
/// the live slots.
const ORIGINS_TRIED: usize = 8;

/// The work of a matrix is judged from about so many rows, which are much alike.
const ROWS_SAMPLED: usize = 4;

/// In entries of a row: the fixed work of passing one op, and the usual work of finding one term.
const WORK_PER_OP: usize = 16;
const WORK_PER_TERM: usize = 4;

/// Expanding so many slots of a cleartext takes about as long as handling one entry of a row. A
/// row that is long enough expands its cleartexts anew, which saves keeping them.
const EXPANDED_PER_ENTRY: usize = 8;

/// When a region is worth rewriting.
#[derive(Clone, Copy)]
pub struct Limits {
    pub prices: Prices,
    /// The most that it may then cost, over its price now.
    pub price_ratio: f64,
    /// The most entries that recovering its matrix may pass through.
    pub work: usize,
}

/// Slots with their coefficients. A slot may appear several times.
type Row = Vec<(u32, f64)>;

/// The matrix of a region, whose rows are found one at a time by running the region backwards.
pub struct Matrix<'a> {
    matcher: &'a Matcher<'a>,
    facts: &'a SlotFacts,
    region: &'a Region,
    terms: Vec<Term>,
    periods: Vec<usize>,
    numbers: Arithmetic,
    /// A zero for each slot, to add up repeated slots in.
    scratch: RefCell<Vec<f64>>,
    /// The constant term of each row that has been found.
    offsets: RefCell<Vec<f64>>,
    /// The values of the cleartexts that short rows read.
    expanded: RefCell<FxHashMap<CleartextId, Rc<Vec<f64>>>>,
}

impl<'a> Matrix<'a> {
    pub fn new(
        matcher: &'a Matcher<'a>,
        facts: &'a SlotFacts,
        region: &'a Region,
        root: Value,
        periods: Vec<usize>,
    ) -> Self {
        let numbers = Arithmetic { t: matcher.module.header.interface.params.t };
        let terms = matcher.terms(root, |value| region.sources.binary_search(&value).is_ok());
        let scratch = RefCell::new(vec![0.0; matcher.shifts.count]);
        let (offsets, expanded) = (scratch.clone(), RefCell::default());
        Self { matcher, facts, region, terms, periods, numbers, scratch, offsets, expanded }
    }

    /// Calls `visit` with each source slot on which `slot` of the root depends, and its weight.
    /// Returns the number of entries that it passed through.
    fn row(&self, slot: usize, visit: &mut dyn FnMut(u32, f64)) -> usize {
        let (shifts, mut work) = (self.matcher.shifts, self.terms.len());
        let mut pending = BTreeMap::<Value, Row>::new();
        let mut offset = 0.0;
        for term in self.terms.iter().filter(|term| self.may_be_nonzero(term.value, slot as u32)) {
            let sign = self.numbers.number(if term.negated { -1.0 } else { 1.0 });
            pending.entry(term.value).or_default().push((slot as u32, sign));
        }
        while let Some((value, mut row)) = pending.pop_last() {
            work += row.len() + WORK_PER_OP;
            if let Ok(source) = self.region.sources.binary_search(&value) {
                row.retain(|entry| self.may_be_nonzero(value, entry.0));
                self.merge(&mut row, self.periods[source]);
                row.into_iter()
                    .for_each(|(at, weight)| visit((source * shifts.count) as u32 + at, weight));
                continue;
            }
            if row.len() > shifts.count {
                self.merge(&mut row, shifts.count);
            }
            let mut pass = |x: Value, row: Row| match pending.entry(x).or_default() {
                known if known.is_empty() => *known = row,
                known => known.extend(row),
            };
            match *self.matcher.op(value) {
                Op::Add { a, b } | Op::Sub { a, b } => {
                    let sign =
                        if matches!(self.matcher.op(value), Op::Sub { .. }) { -1.0 } else { 1.0 };
                    pass(b, self.scaled(row.clone(), &[self.numbers.number(sign)]));
                    pass(a, row);
                }
                Op::Assume { x, .. } => pass(x, row),
                Op::AddScalar { x, value } => {
                    offset = self.plus_products(offset, &row, &[value]);
                    pass(x, row);
                }
                Op::AddPlain { x, clear } => {
                    offset = self.plus_products(offset, &row, &self.constant(clear, &row));
                    pass(x, row);
                }
                Op::MulScalar { x, value } => pass(x, self.scaled(row, &[value])),
                Op::MulPlain { x, clear } => {
                    let factors = self.constant(clear, &row);
                    pass(x, self.scaled(row, &factors));
                }
                _ => {
                    let (x, shift) =
                        self.matcher.rotation(value).expect("regions have only linear ops");
                    row.iter_mut()
                        .for_each(|entry| entry.0 = shifts.add(entry.0 as usize, shift) as u32);
                    pass(x, row);
                }
            }
        }
        self.offsets.borrow_mut()[slot] = offset;
        work
    }

    /// The values of a cleartext that `row` is about to read.
    fn constant(&self, clear: CleartextId, row: &Row) -> Rc<Vec<f64>> {
        let constant = self.matcher.constant(clear).expect("a region's cleartexts are constant");
        let expand = || Rc::new(constant.to_vec());
        let mut expanded = self.expanded.borrow_mut();
        if row.len() * EXPANDED_PER_ENTRY >= constant.period() && !expanded.contains_key(&clear) {
            return expand();
        }
        expanded.entry(clear).or_insert_with(expand).clone()
    }

    fn plus_products(&self, sum: f64, row: &Row, factors: &[f64]) -> f64 {
        self.scaled(row.clone(), factors)
            .iter()
            .fold(sum, |sum, entry| self.numbers.add(&sum, &entry.1))
    }

    fn may_be_nonzero(&self, value: Value, slot: u32) -> bool {
        self.facts.nonzero[value.index()]
            .contains(slot as usize & (self.matcher.shifts.columns - 1))
    }

    fn scaled(&self, mut row: Row, factors: &[f64]) -> Row {
        if factors != [1.0] {
            row.retain_mut(|(slot, weight)| {
                *weight = self.numbers.mul(weight, &factors[*slot as usize & (factors.len() - 1)]);
                *weight != 0.0
            });
        }
        row
    }

    /// Adds up the entries whose slots agree modulo `period`.
    fn merge(&self, row: &mut Row, period: usize) {
        let mut sums = self.scratch.borrow_mut();
        for (slot, weight) in row.iter_mut() {
            *slot &= period as u32 - 1;
            sums[*slot as usize] = self.numbers.add(&sums[*slot as usize], weight);
        }
        row.retain_mut(|(slot, weight)| {
            *weight = std::mem::take(&mut sums[*slot as usize]);
            *weight != 0.0
        });
    }

    /// The root by diagonals, if that is cheaper, and whether folds left junk beside `live`.
    pub fn emit(&self, new: &mut Rebuild, live: &SlotSet, limits: Limits) -> Option<(Value, bool)> {
        let (shifts, prices) = (self.matcher.shifts, limits.prices);
        let slots: Vec<_> = self.matcher.slots(live).collect();
        let work = slots
            .iter()
            .step_by(slots.len() / ROWS_SAMPLED + 1)
            .map(|&s| self.row(s, &mut |_, _| ()))
            .max()?;
        if work * slots.len() > limits.work {
            return None;
        }
        let used =
            |origin: usize| slots.iter().fold(0, |used, &slot| used | shifts.sub(slot, origin));
        let starts =
            slots.iter().copied().filter(|&s| !live.contains(shifts.sub(s, 1) % shifts.columns));
        let origins = [0].into_iter().chain(starts.take(ORIGINS_TRIED));
        let origin = origins.min_by_key(|&origin| used(origin).count_ones())?;
        let mut entries = vec![JUNK; shifts.count];
        slots.iter().for_each(|&slot| entries[shifts.sub(slot, origin)] = slot as u32);
        let targets = [new.code.patterns.place(entries)];
        let sources = self.source_places(new);
        let terms = |slot: u32, visit: &mut dyn FnMut(u32, f64)| _ = self.row(slot as usize, visit);
        let map = |folds| LinearMap {
            sources: &sources,
            targets: &targets,
            folds,
            terms: &terms,
            width: work / WORK_PER_TERM + 1,
            host: None,
        };
        let free = (shifts.count - 1) & !used(origin);
        let limit = limits.price_ratio * self.region.price(&prices);
        let options = bits_of(free).map(|bit| free & !(bit - 1)).chain([0]);
        let priced = options.map(|folds| (map(folds).price(shifts, &prices, limit), folds));
        let (price, folds) = priced.min_by(|a, b| a.0.total_cmp(&b.0))?;
        if price > limit {
            return None;
        }
        let cts: Vec<_> = self.region.sources.iter().map(|&x| new.get(x)).collect();
        let result = map(folds).emit(&mut new.code, &cts, &prices)[0].ct;
        let result = new.rotate(result, shifts.sub(0, origin));
        Some((new.code.add_clear(result, &Clear::constant(self.offsets.take())), folds != 0))
    }

    /// Places in which each slot of each source is an element of its own.
    fn source_places(&self, new: &mut Rebuild) -> Vec<Place> {
        let place = |(source, &period): (usize, &usize)| {
            let first = (source * self.matcher.shifts.count) as u32;
            new.code.patterns.place((first..first + period as u32).collect())
        };
        self.periods.iter().enumerate().map(place).collect()
    }
}
