//! The packer's decisions that the tuner may change.

use std::cell::Cell;

use cranelift_entity::EntityRef;
use f1c_dialects::{Settings, Value};
use f1c_target::source::Span;
use rustc_hash::FxHashMap;

use super::{FEWEST_LEVELS, Packer};
use crate::settings::Decisions;

/// The most decisions that are left to the tuner, which could not try more. Later ones get their
/// first option.
const MAX_DECISIONS: usize = 64;

/// The tuner may try so many plans for one op, of those priced within this factor of the cheapest.
/// Prices are rough, but not as rough as that.
const PLANS_OFFERED: usize = 4;
const MAX_PRICE_RATIO: f64 = 3.0;

/// Even at a program's start, a level costs about so many hints: all of them grow, and the ring may.
const LEVEL_IN_HINTS: f64 = 2.0;

/// With [`FEWEST_LEVELS`] a level is priced so many times higher: about as doubling the ring is.
const SCARCE_LEVEL_FACTOR: f64 = 10.0;

/// The limbs of a program without products, with one for its key switches.
const LEAST_LIMBS: u32 = 3;

/// Each of `plans` with its price. `price` also gets a limit, above which a plan has no hope and
/// need not be priced exactly.
pub fn priced<T>(plans: Vec<T>, price: impl Fn(&T, f64) -> f64) -> Vec<(f64, T)> {
    let mut least = f64::INFINITY;
    let with_price = |plan| {
        let own = price(&plan, MAX_PRICE_RATIO * least);
        least = least.min(own);
        (own, plan)
    };
    plans.into_iter().map(with_price).collect()
}

/// Gives all turns of a loop one decision, which is named after the first op that meets it.
pub(super) struct Choices<'a> {
    decisions: &'a mut Decisions,
    /// The option that was taken, by the decision's name and where it arose.
    taken: FxHashMap<(&'static str, Site), usize>,
    /// The same, where each decision is named by its order among those of its name. Other weights
    /// change the numbers of ops, and leave that order.
    by_order: Settings,
    fewest_levels: bool,
    /// Whether a level has been priced, so that [`FEWEST_LEVELS`] can make a difference.
    has_priced_level: Cell<bool>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Site {
    /// A range of bytes in the source.
    Text(u32, u32),
    /// An op that has no source text.
    Op(Value),
}

impl<'a> Choices<'a> {
    pub fn new(decisions: &'a mut Decisions) -> Self {
        let fewest_levels = decisions.settings.get(FEWEST_LEVELS).is_some_and(|option| option > 0);
        Self {
            decisions,
            taken: FxHashMap::default(),
            by_order: Settings::default(),
            fewest_levels,
            has_priced_level: false.into(),
        }
    }

    /// Offers the decision that is known only at the end to have mattered.
    /// Returns the settings by which another compilation can take the same options.
    pub fn finish(self) -> String {
        self.decisions.choose(FEWEST_LEVELS, 1 + usize::from(self.has_priced_level.get()));
        self.by_order.into()
    }

    /// Which of `count` options to take in the decision `name` of `op`, whose text is `span`.
    pub fn pick(
        &mut self,
        name: &'static str,
        count: usize,
        op: Value,
        span: Option<&Span>,
    ) -> usize {
        if count < 2 {
            return 0;
        }
        let key = (name, span.map_or(Site::Op(op), |span| Site::Text(span.start, span.end)));
        if !self.taken.contains_key(&key) && self.taken.len() < MAX_DECISIONS {
            let earlier = self.taken.keys().filter(|other| other.0 == name).count();
            let (by_op, by_order) = (format!("{name}@{}", op.index()), format!("{name}#{earlier}"));
            let settings = &mut self.decisions.settings;
            if let Some(option) = settings.get(&by_op).or(settings.get(&by_order)) {
                settings.set(&by_op, option);
            }
            let option = self.decisions.choose(by_op, count);
            if option != 0 {
                self.by_order.set(&by_order, option);
            }
            self.taken.insert(key, option);
        }
        self.taken.get(&key).map_or(0, |&option| option.min(count - 1))
    }
}

impl Packer<'_> {
    /// Which of `count` options to take in the decision `what` of the current op.
    pub(super) fn pick(&mut self, what: &'static str, count: usize) -> usize {
        self.choices.pick(what, count, self.current, self.code.header.sources.span(self.code.loc))
    }

    /// `likely`, unless the tuner tries the opposite.
    pub(super) fn decide(&mut self, what: &'static str, likely: bool) -> bool {
        (self.pick(what, 2) == 0) == likely
    }

    /// The cheapest of some priced plans, unless the tuner tries one that is close to it.
    pub(super) fn cheapest<T>(&mut self, what: &'static str, mut priced: Vec<(f64, T)>) -> T {
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let close = priced.iter().filter(|plan| plan.0 <= MAX_PRICE_RATIO * priced[0].0).count();
        let option = self.pick(what, close.min(PLANS_OFFERED));
        priced.swap_remove(option).1
    }

    /// Roughly what one more level costs here: a limb more on all that has been computed.
    pub(super) fn level_price(&self) -> f64 {
        let so_far = self.code.large_ops as f64 * self.prices.rotation;
        let price =
            LEVEL_IN_HINTS * self.prices.hint + so_far / f64::from(self.code.deepest + LEAST_LIMBS);
        self.choices.has_priced_level.set(true);
        if self.choices.fewest_levels { SCARCE_LEVEL_FACTOR * price } else { price }
    }
}
