//! The cost of a whole program of the `fhe` dialect.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Form, Op};
use f1c_dialects::{Module, Operation, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Cost, KeySwitch, Rates, Scratchpad};
use crate::Options;
use crate::noise::structure::multiplies;

/// A typical packed bootstrap that is still one op: its key switches, their limbs beyond those of its
/// result, and the limbs of its operand.
const BOOTSTRAP_KEY_SWITCHES: f64 = 40.0;
const BOOTSTRAP_LIMBS: f64 = 14.0;
const BOOTSTRAP_OPERAND_LIMBS: f64 = 4.0;

/// The cost of `module`. Limbs and hints that it does not have yet are guessed, and only code that
/// has both is charged for overflowing the scratchpad.
pub fn estimate(module: &Module<Fhe>, options: &Options) -> Cost {
    let (body, interface) = (&module.body, &module.header.interface);
    let rates = Rates::new(options, &interface.params);
    let limbs = limbs(module);
    let baseline = Baseline::with_limbs(module, rates, &limbs);
    let mut total = baseline.cost;
    let (mut decomposed, mut hint_limbs) = (FxHashSet::default(), FxHashMap::default());
    let hoists = options.enabled("hoist");
    let mut only_summed = vec![options.enabled("defer-mod-down"); body.len()];
    for (_, op) in body.iter().filter(|(_, op)| !matches!(op, Op::Add { .. } | Op::Sub { .. })) {
        op.operands().into_iter().for_each(|x| only_summed[x.index()] = false);
    }
    for (value, op) in body.iter() {
        let Some((x, key)) = op.key_switch(interface.params.n) else { continue };
        let switch = match op.hint() {
            Some(hint) => KeySwitch::new(&interface.hints[hint], body.ty(value).limbs),
            None => KeySwitch::typical(limbs[value.index()]),
        };
        let decomposes = !hoists || decomposed.insert(x);
        total += match !decomposes && only_summed[value.index()] {
            // The sum's mod-down serves it.
            true => baseline.on_path(rates.hint_product(switch)),
            false => baseline.key_switches(switch, 1, usize::from(decomposes)),
        };
        let loaded = hint_limbs.entry((key, op.hint())).or_insert(0.0f64);
        total += rates.off_chip((switch.hint_limbs() - *loaded).max(0.0));
        *loaded = loaded.max(switch.hint_limbs());
    }
    if body.is_managed() {
        let traffic = Scratchpad::new(module, rates).traffic(&body.values().collect::<Vec<_>>());
        total += rates.off_chip((traffic.total - traffic.compulsory) as f64);
    }
    total
}

/// The cost of all of a program but its key switches.
pub struct Baseline<'a> {
    pub cost: Cost,
    rates: Rates<'a>,
    /// The share of the key switches that lie on the critical path.
    critical_share: f64,
}

/// The longest path to a value.
#[derive(Clone, Copy, Default)]
struct Path {
    key_switches: u32,
    other_cycles: f64,
}

impl Path {
    fn longer(self, other: Self) -> Self {
        Self {
            key_switches: self.key_switches.max(other.key_switches),
            other_cycles: self.other_cycles.max(other.other_cycles),
        }
    }
}

impl<'a> Baseline<'a> {
    pub fn new(module: &Module<Fhe>, rates: Rates<'a>) -> Self {
        Self::with_limbs(module, rates, &limbs(module))
    }

    fn with_limbs(module: &Module<Fhe>, rates: Rates<'a>, limbs: &[f64]) -> Self {
        let (mut total, mut loaded) = (rates.start_and_end(), FxHashSet::default());
        let mut paths: Vec<Path> = Vec::with_capacity(module.body.len());
        let mut key_switches = 0;
        for (value, op) in module.body.iter() {
            let cost = own_cost(module, rates, limbs, value);
            total += cost;
            if let Op::MulPlain { clear, .. } | Op::AddPlain { clear, .. } = *op
                && loaded.insert(clear)
            {
                total += rates.plaintext(limbs[value.index()]);
            }
            let operands = op.operands().into_iter().map(|x| paths[x.index()]);
            let mut path = operands.fold(Path::default(), Path::longer);
            key_switches += u32::from(op.is_key_switch());
            path.key_switches += u32::from(op.is_key_switch());
            // Sums chain, so that a long one adds nothing to the path.
            if !matches!(op, Op::Add { .. } | Op::Sub { .. }) {
                path.other_cycles += cost.path;
            }
            paths.push(path);
        }
        let longest = paths.into_iter().fold(Path::default(), Path::longer);
        let critical_share = f64::from(longest.key_switches) / f64::from(key_switches.max(1));
        Self { cost: Cost { path: longest.other_cycles, ..total }, rates, critical_share }
    }

    /// What [`Rates::key_switches`] adds to this program.
    pub fn key_switches(&self, switch: KeySwitch, count: usize, decompositions: usize) -> Cost {
        self.on_path(self.rates.key_switches(switch, count as f64, decompositions as f64))
    }

    /// `cost`, of key switches, with only their share of the critical path.
    fn on_path(&self, cost: Cost) -> Cost {
        Cost { path: cost.path * self.critical_share, ..cost }
    }
}

/// The cost of an op, without its key switch and its plaintext.
fn own_cost(module: &Module<Fhe>, rates: Rates, all_limbs: &[f64], value: Value) -> Cost {
    let (body, limbs) = (&module.body, all_limbs[value.index()]);
    let polynomials = match body.ty(value).form {
        Form::Ct => 2.0,
        Form::Product => 3.0,
        Form::Gsw => 4.0 * limbs,
    };
    let size = polynomials * limbs;
    match body[value] {
        Op::Input { .. } => rates.off_chip(size),
        Op::Output { x, .. } => rates.off_chip(2.0 * all_limbs[x.index()]),
        Op::Add { .. } | Op::Sub { .. } => rates.sum(size),
        Op::Mul { .. } if body.is_managed() => rates.tensor_product(limbs),
        Op::Mul { .. } => {
            let relinearization = rates.key_switches(KeySwitch::typical(limbs), 1.0, 1.0);
            rates.tensor_product(limbs) + relinearization + rates.division(limbs, 1.0)
        }
        Op::MulScalar { .. } | Op::MulRatio { .. } => rates.scalar_product(size),
        Op::MulPlain { .. } => rates.plaintext_product(size),
        Op::Rotate { .. } => rates.automorphism(size),
        Op::Rescale { x } => rates.division(limbs, all_limbs[x.index()] - limbs),
        Op::Raise { .. } => rates.division(limbs, 1.0),
        Op::Bootstrap { period: Some(_), .. } => {
            rates.lone_key_switch(limbs + BOOTSTRAP_LIMBS) * BOOTSTRAP_KEY_SWITCHES
        }
        Op::External { .. } | Op::Internal { .. } => {
            let switch = KeySwitch { limbs, digit_limbs: 1.0, special_limbs: 0.0, centred: true };
            rates.key_switches(switch, polynomials, polynomials)
        }
        _ => Cost::default(),
    }
}

/// The limbs of each value. In unmanaged code each product still to come takes one, and the
/// outputs keep two.
fn limbs(module: &Module<Fhe>) -> Vec<f64> {
    let body = &module.body;
    if body.is_managed() {
        return body.values().map(|value| body.ty(value).limbs.into()).collect();
    }
    let mut limbs = vec![2.0f64; body.len()];
    for (value, op) in body.iter().rev() {
        let before = match op {
            Op::Bootstrap { period: Some(_), .. } => BOOTSTRAP_OPERAND_LIMBS,
            _ => limbs[value.index()] + f64::from(u8::from(multiplies(module, op))),
        };
        op.operands().into_iter().for_each(|x| limbs[x.index()] = limbs[x.index()].max(before));
    }
    let most = limbs.iter().copied().fold(0.0, f64::max);
    let spare = module.header.options.limbs.map_or(0.0, |written| f64::from(written) - most);
    limbs.into_iter().map(|limbs| (limbs + spare).max(1.0)).collect()
}
