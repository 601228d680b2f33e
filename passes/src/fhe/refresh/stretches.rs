//! Chooses the cuts at which to refresh, by dynamic programming over the stretches between them.
//!
//! A sweep back from a cut gives each op before it the limbs that it needs to get there, and so the
//! price of every stretch that ends at that cut.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Body, Value};
use rustc_hash::FxHashMap;

use super::cuts::{self, Cut, read};
use super::prices::Prices;

/// The limbs that a value needs to be an output.
const OUTPUT_LIMBS: f64 = 2.0;

/// A stretch passes over no more cuts than this.
const MOST_CUTS: usize = 256;

/// A value is deep if it has taken this part of what the deepest has. The others are shortcuts.
const DEEP_PART: f64 = 0.5;

/// A deep value that cannot be refreshed adds this part to the cycles before it: a last resort.
const CARRIED_PART: f64 = 0.25;

/// A bootstrap of `x`.
#[derive(Clone, Copy)]
pub struct Refresh {
    pub x: Value,
    /// The op that it comes before.
    pub before: Value,
}

/// What a live value has left.
#[derive(Clone, Copy)]
struct Supply {
    /// The limbs that it has, if its inputs and bootstraps give all that they can.
    most: f64,
    /// The limbs that it has taken since those.
    taken: f64,
    /// Whether it is refreshed as soon as it is to lose a limb. A shortcut is only if it runs short.
    is_deep: bool,
}

impl Supply {
    fn fresh(most: f64) -> Self {
        Self { most, taken: 0.0, is_deep: false }
    }
}

/// The cheapest way to one cut.
#[derive(Default)]
struct Way {
    cycles: f64,
    /// The cut at which its last stretch starts, and what is refreshed there.
    from: usize,
    refreshed: Vec<Value>,
    supplies: FxHashMap<Value, Supply>,
}

/// The limbs that each value needs, for the ops from some place to the end of a stretch.
struct Needs<'a, 'm> {
    body: &'a Body<Fhe>,
    prices: &'a Prices<'m>,
    limbs: FxHashMap<Value, f64>,
}

impl<'a, 'm> Needs<'a, 'm> {
    fn at(body: &'a Body<Fhe>, prices: &'a Prices<'m>, live: &[Value]) -> Self {
        Self { body, prices, limbs: live.iter().map(|&x| (x, prices.operand_limbs(x))).collect() }
    }

    /// Goes back over the op of `value`. Returns the limbs that it works on, and the most within it.
    fn pass(&mut self, value: Value) -> (f64, f64) {
        let op = &self.body[value];
        let limbs = self.limbs.remove(&value).unwrap_or(OUTPUT_LIMBS) + self.prices.limbs(value);
        let (before, most) = match op {
            Op::Bootstrap { .. } => {
                (self.prices.operand_limbs(value), limbs + self.prices.inner_limbs(value))
            }
            _ => (limbs, limbs),
        };
        for x in read(op) {
            let need = self.limbs.entry(x).or_default();
            *need = need.max(before);
        }
        (limbs, most)
    }
}

/// The most limbs that the program needs as it is.
pub fn limbs_unrefreshed(body: &Body<Fhe>, prices: &Prices) -> f64 {
    let mut needs = Needs::at(body, prices, &[]);
    body.values().rev().map(|value| needs.pass(value).1).fold(0.0, f64::max)
}

/// The bootstraps with which no ciphertext has more than `room` limbs, in order.
pub fn cheapest(body: &Body<Fhe>, prices: &Prices, room: f64) -> Option<Vec<Refresh>> {
    let cuts = cuts::all(body, |value| prices.limbs(value) > 0.0);
    let mut search = Search { body, prices, room, cuts: &cuts, ways: vec![Some(Way::default())] };
    for end in 1..cuts.len() {
        let way = search.way_to(end).map(|way| Way { supplies: search.supplies(&way, end), ..way });
        search.ways.push(way);
    }
    let (mut refreshes, mut end) = (Vec::new(), cuts.len() - 1);
    while end > 0 {
        let Way { from, refreshed, .. } = search.ways[end].as_ref()?;
        let before = Value::new(cuts[*from].at);
        refreshes.extend(refreshed.iter().rev().map(|&x| Refresh { x, before }));
        end = *from;
    }
    refreshes.reverse();
    Some(refreshes)
}

struct Search<'a, 'm> {
    body: &'a Body<Fhe>,
    prices: &'a Prices<'m>,
    room: f64,
    cuts: &'a [Cut],
    /// To each cut so far.
    ways: Vec<Option<Way>>,
}

impl Search<'_, '_> {
    fn way_to(&self, end: usize) -> Option<Way> {
        let mut needs = Needs::at(self.body, self.prices, &self.cuts[end].live);
        let (mut cycles, mut best) = (0.0, None::<Way>);
        for from in (0..end).rev().take(MOST_CUTS) {
            for value in (self.cuts[from].at..self.cuts[from + 1].at).rev().map(Value::new) {
                let (limbs, most) = needs.pass(value);
                if most > self.room {
                    return best;
                }
                cycles += self.prices.op(value, limbs);
            }
            if let Some(way) = self.way_from(from, &needs, cycles)
                && best.as_ref().is_none_or(|best| way.cycles <= best.cycles)
            {
                best = Some(way);
            }
        }
        best
    }

    /// The way through the cut `from`, and then a stretch with these `needs` and `cycles`.
    fn way_from(&self, from: usize, needs: &Needs, mut cycles: f64) -> Option<Way> {
        let (before, mut refreshed) = (self.ways[from].as_ref()?, Vec::new());
        for &x in &self.cuts[from].live {
            let (limbs, supply) = (needs.limbs[&x], before.supplies[&x]);
            if limbs <= if supply.is_deep { self.prices.operand_limbs(x) } else { supply.most } {
                continue;
            }
            if limbs + self.prices.inner_limbs(x) <= self.room {
                cycles += self.prices.bootstrap(x, limbs);
                refreshed.push(x);
            } else if limbs <= supply.most {
                // It must bring the limbs along, which makes all that it comes from dearer.
                cycles += CARRIED_PART * before.cycles;
            } else {
                return None;
            }
        }
        Some(Way { cycles: before.cycles + cycles, from, refreshed, ..Way::default() })
    }

    /// What is left of the values that are live at the `end` of `way`.
    fn supplies(&self, way: &Way, end: usize) -> FxHashMap<Value, Supply> {
        let before = self.ways[way.from].as_ref().expect("a way extends another");
        let refreshed = |x| Supply::fresh(self.room - self.prices.inner_limbs(x));
        let mut supplies = before.supplies.clone();
        supplies.extend(way.refreshed.iter().map(|&x| (x, refreshed(x))));
        let (start, Cut { at, live }) = (self.cuts[way.from].at, &self.cuts[end]);
        for value in (start..*at).map(Value::new) {
            let (op, limbs) = (&self.body[value], self.prices.limbs(value));
            let operands = || read(op).filter_map(|x| supplies.get(&x));
            let most = operands().map(|supply| supply.most).fold(self.room, f64::min) - limbs;
            let taken = operands().map(|supply| supply.taken).fold(0.0, f64::max) + limbs;
            let supply = match op {
                Op::Bootstrap { .. } => refreshed(value),
                _ => Supply { most, taken, is_deep: false },
            };
            supplies.insert(value, supply);
        }
        let new = live.iter().filter(|x| x.index() >= start);
        let deepest = new.map(|x| supplies[x].taken).fold(0.0, f64::max);
        let settled = |x: &Value| {
            let supply = supplies[x];
            let has_sunk = x.index() >= start && supply.taken > DEEP_PART * deepest;
            (*x, Supply { is_deep: supply.is_deep || has_sunk, ..supply })
        };
        live.iter().map(settled).collect()
    }
}
