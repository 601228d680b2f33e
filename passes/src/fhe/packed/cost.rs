//! What a plan costs, before its ops are written.

use super::linear::{Transform, rotations};
use super::plan::Plan;
use super::round::Round;
use crate::cost::{Cost, Rates};

impl Plan<'_> {
    /// The cost of a bootstrap whose result has `limbs` limbs.
    pub fn cost(&self, rates: Rates, limbs: f64) -> Cost {
        let Some(second) = &self.correction else { return self.first.cost(rates, limbs) };
        self.first.cost(rates, limbs + 1.0)
            + rates.lone_key_switch(limbs + 1.0) * f64::from(second.averagings)
            + second.round.cost(rates, limbs + 1.0)
    }
}

impl Round<'_> {
    fn cost(&self, rates: Rates, limbs: f64) -> Cost {
        let [sine, to_slots] = [self.sine.limbs(), self.to_slots.limbs()].map(f64::from);
        let top = limbs + sine + to_slots;
        self.to_coefficients.cost(rates, self.input_limbs().into())
            + rates.lone_key_switch(top) * self.switches_at_top as f64
            + self.to_slots.cost(rates, top)
            + rates.lone_key_switch(limbs + sine / 2.0) * self.sine.key_switches() as f64
    }
}

impl Transform {
    fn cost(&self, rates: Rates, mut limbs: f64) -> Cost {
        let mut total = Cost::default();
        for (stage, dropped) in self.stages() {
            let diagonal = rates.plaintext(limbs) + rates.plaintext_product(2.0 * limbs);
            total += rates.lone_key_switch(limbs) * rotations(stage) as f64
                + diagonal * stage.offsets().len() as f64;
            limbs -= f64::from(dropped);
        }
        total
    }
}
