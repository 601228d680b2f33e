//! Estimates of the limbs and the cycles that ops and bootstraps take, before any rescale is placed.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Value};
use rustc_hash::FxHashMap;

use super::periods::periods;
use crate::cost::{Cost, Rates};
use crate::fhe::packed::{LIMB_BITS, Plan};
use crate::fhe::rescale::{Budget, Strategy};
use crate::noise::structure::multiplies;

/// Rescales drop whole limbs, and waste about this much beside the bits that they must drop.
const WASTE: f64 = 1.15;

/// The limbs that a scalar takes. Many stay in the scale, and cost nothing.
const SCALAR_LIMBS: f64 = 0.4;

/// The real plan may be for a larger scale than the estimate, so no operand counts on fewer limbs.
const LEAST_OPERAND_LIMBS: f64 = 4.0;

/// Values share a plan if they have one period, and agree in the bits of their contract and scale.
type PlanKey = (u32, i32, i32);

pub struct Prices<'a> {
    module: &'a Module<Fhe>,
    budget: &'a Budget,
    rates: Rates<'a>,
    periods: OnceCell<Vec<u32>>,
    plans: RefCell<FxHashMap<PlanKey, Option<Rc<Plan<'a>>>>>,
    /// By value.
    limbs: Vec<f64>,
}

impl<'a> Prices<'a> {
    pub fn new(module: &'a Module<Fhe>, budget: &'a Budget, rates: Rates<'a>) -> Self {
        let least = |value| budget.of(value, Strategy::USUAL);
        let bits = |x| (least(x).rescaled() * budget.magnitude(x)).log2();
        let limbs = |(value, op): (Value, &Op)| match *op {
            _ if !multiplies(module, op) => 0.0,
            Op::Mul { a, b } => (WASTE * (bits(a) + bits(b)) / 2.0 / LIMB_BITS).max(1.0),
            Op::MulPlain { x, clear } => {
                let growth = budget.magnitude(value) / budget.magnitude(x);
                let bits = (least(value).factor(clear, x) * growth).log2();
                (WASTE * bits / LIMB_BITS).max(SCALAR_LIMBS)
            }
            _ => SCALAR_LIMBS,
        };
        let limbs = module.body.iter().map(limbs).collect();
        Self { module, budget, rates, periods: OnceCell::new(), plans: RefCell::default(), limbs }
    }

    /// The limbs that the op of `value` takes.
    pub fn limbs(&self, value: Value) -> f64 {
        self.limbs[value.index()]
    }

    pub fn period(&self, value: Value) -> u32 {
        match self.module.body[value] {
            Op::Bootstrap { period: Some(period), .. } => period,
            _ => self.periods.get_or_init(|| periods(self.module))[value.index()],
        }
    }

    /// The cycles of the op of `value` on `limbs` limbs.
    pub fn op(&self, value: Value, limbs: f64) -> f64 {
        let rates = self.rates;
        let cost = match self.module.body[value] {
            Op::Rotate { .. } => rates.lone_key_switch(limbs),
            Op::Mul { .. } => rates.lone_key_switch(limbs) + rates.tensor_product(limbs),
            Op::MulPlain { .. } => rates.plaintext(limbs) + rates.plaintext_product(2.0 * limbs),
            Op::Add { .. } | Op::Sub { .. } | Op::MulScalar { .. } => rates.sum(2.0 * limbs),
            Op::Bootstrap { .. } => return self.bootstrap(value, limbs),
            _ => Cost::default(),
        };
        cost.busy_cycles()
    }

    /// The cycles of a bootstrap that gives `value` `limbs` limbs.
    pub fn bootstrap(&self, value: Value, limbs: f64) -> f64 {
        self.plan(value).map_or(f64::INFINITY, |plan| plan.cost(self.rates, limbs).busy_cycles())
    }

    /// The limbs that it needs `value` to have.
    pub fn operand_limbs(&self, value: Value) -> f64 {
        self.plan(value).map_or(0.0, |plan| f64::from(plan.input_limbs())).max(LEAST_OPERAND_LIMBS)
    }

    /// The limbs that it has within it, beyond those.
    pub fn inner_limbs(&self, value: Value) -> f64 {
        self.plan(value).map_or(f64::INFINITY, |plan| plan.inner_limbs().into())
    }

    fn plan(&self, value: Value) -> Option<Rc<Plan<'a>>> {
        let (least, period) = (self.budget.of(value, Strategy::USUAL), self.period(value));
        let greatest = self.budget.greatest(value).max(self.budget.magnitude(value));
        let (contract, scale) = (least.contract(greatest), least.rescaled());
        let [bias_bits, bits] =
            [contract.bias.recip(), scale].map(|x| (x * contract.magnitude).log2().ceil() as i32);
        let plan = || self.budget.planner(self.module).plan(period, contract, [scale; 2]);
        let mut plans = self.plans.borrow_mut();
        plans.entry((period, bias_bits, bits)).or_insert_with(|| plan().map(Rc::new)).clone()
    }
}
