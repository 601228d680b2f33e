//! The noise that each op of CKKS code adds, and which ops add the same.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::interface::{HintId, InputCt};
use f1c_target::memory::{Cleartext, CleartextId};
use rustc_hash::FxHashMap;

use super::ckks::Entering;
use super::contract::MOST_RESCALED_LIMBS;
use super::error::TAIL;
use super::model::Model;
use super::structure::Structure;

/// The relative error of encoding and decoding in floating point.
const FLOAT_ERROR: f64 = 1.0 / (1u64 << 48) as f64;

/// Coefficients round as if at random once the largest value alone would make them this large.
const RANDOM_ROUNDING_FROM: f64 = 32.0;

/// The error of rounding one cleartext's coefficients, in a slot, before dividing by the scale.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    /// The deviation if the roundings are as good as random.
    random: f64,
    /// The deviation whose tail also covers the case that they all have one sign.
    worst: f64,
    /// The scale from which coefficients are large enough to round as if at random.
    random_from: f64,
    /// The largest magnitude of the values.
    pub largest: f64,
    /// The first of several ops that use this cleartext.
    pub shared: Option<Value>,
}

impl Encoding {
    /// The least scale that keeps the error of each value within `deviation`.
    pub fn scale_for(&self, deviation: f64) -> f64 {
        (self.random / deviation).max(self.random_from).min(self.worst / deviation)
    }

    pub fn deviation_at(&self, scale: f64) -> f64 {
        (if scale >= self.random_from { self.random } else { self.worst }) / scale
    }
}

/// The ops that use one cleartext.
#[derive(Clone, Copy, Default)]
struct Uses {
    first: Option<Value>,
    count: usize,
    /// A bit for the class of each.
    classes: u32,
}

/// The encoding error of each cleartext.
///
/// `m` errors that may be copies of one another are covered by independent errors of `m` times the
/// variance. That deals with a short cleartext's repeats, with cleartexts that are rotations or
/// negations of one another, and with one cleartext entering in several classes.
pub fn encodings(module: &Module<Fhe>, structure: &Structure) -> PrimaryMap<CleartextId, Encoding> {
    let cleartexts = &module.header.memory.cleartexts;
    let mut uses: SecondaryMap<CleartextId, Uses> = SecondaryMap::new();
    for (value, op) in module.body.iter() {
        if let Op::MulPlain { clear, .. } | Op::AddPlain { clear, .. } = *op {
            let uses = &mut uses[clear];
            uses.first.get_or_insert(value);
            uses.count += 1;
            uses.classes |= 1 << structure.class(value);
        }
    }
    let signature =
        |(id, clear): (_, &Cleartext)| if uses[id].count > 0 { clear.signature() } else { 0 };
    let signatures: Vec<_> = cleartexts.iter().map(signature).collect();
    let encoding = |((id, clear), copies): ((CleartextId, &Cleartext), u32)| {
        let Uses { first, count, classes } = uses[id];
        let period = clear.period() as f64;
        // Each of two coefficients for each slot is rounded, with a variance of 1/12.
        let random =
            (f64::from(copies * classes.count_ones()) * structure.period as f64 / 6.0).sqrt();
        let (largest, known) = (clear.largest(), !matches!(clear, Cleartext::Host { .. }));
        let random_from =
            if known { RANDOM_ROUNDING_FROM * period / largest } else { f64::INFINITY };
        let worst = random.max(period / TAIL);
        Encoding { random, worst, random_from, largest, shared: first.filter(|_| count > 1) }
    };
    cleartexts.iter().zip(counts(&signatures)).map(encoding).collect()
}

/// For each key, how many are equal to it.
fn counts<K: std::hash::Hash + Eq>(keys: &[K]) -> Vec<u32> {
    let mut tally: FxHashMap<&K, u32> = FxHashMap::default();
    keys.iter().for_each(|key| *tally.entry(key).or_default() += 1);
    keys.iter().map(|key| tally[key]).collect()
}

/// For each value, how many ops may add the very same rounding or switching noise as its own.
///
/// That noise is a function of the polynomial `c1`, which adding a constant does not change, and
/// negation changes only in sign. This numbers values by `c1`.
fn duplicates(module: &Module<Fhe>) -> Vec<u32> {
    let mut numbers: Vec<u32> = Vec::with_capacity(module.body.len());
    let mut known = FxHashMap::default();
    let mut own = Vec::with_capacity(module.body.len());
    for (value, op) in module.body.iter() {
        let detail = match *op {
            Op::AddScalar { x, .. }
            | Op::AddPlain { x, .. }
            | Op::Assume { x, .. }
            | Op::Enter { x, .. }
            | Op::Leave { x, .. }
            | Op::Measured { x, .. }
            | Op::Drop { x } => {
                numbers.push(numbers[x.index()]);
                own.push(value.as_u32());
                continue;
            }
            Op::Input { ct } => ct.as_u32().into(),
            Op::MulScalar { value, .. } => value.abs().to_bits(),
            Op::MulPlain { clear, .. } => clear.as_u32().into(),
            Op::Rotate { steps, swap, .. } => u64::from(steps) << 1 | u64::from(swap),
            _ => 0,
        };
        let mut operands = [u32::MAX; 2];
        for (number, operand) in operands.iter_mut().zip(op.operands()) {
            *number = numbers[operand.index()];
        }
        operands.sort_unstable();
        let key = (std::mem::discriminant(op), operands, detail);
        let number = *known.entry(key).or_insert(value.as_u32());
        numbers.push(number);
        own.push(number);
    }
    counts(&own)
}

/// The largest magnitude in an input ciphertext.
fn largest_input(module: &Module<Fhe>, ct: InputCt) -> f64 {
    let interface = &module.header.interface;
    let range = interface.inputs[interface.input_cts[ct].array as usize].range;
    range.map_or(1.0, |(lo, hi)| lo.abs().max(hi.abs()))
}

/// What enters at an op whatever the scales are.
pub fn fixed_error(
    module: &Module<Fhe>,
    value: Value,
    largest_of: impl Fn(CleartextId) -> f64,
) -> f64 {
    match module.body[value] {
        Op::Input { ct } => FLOAT_ERROR * largest_input(module, ct),
        Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } => FLOAT_ERROR * largest_of(clear),
        Op::AddScalar { value, .. } => FLOAT_ERROR * value.abs(),
        Op::Refreshed { error, .. } => error,
        _ => 0.0,
    }
}

/// The error of a scalar that is rounded at `scale`.
pub fn rounding_error(value: f64, scale: f64) -> f64 {
    ((value * scale).round() / scale - value).abs()
}

/// The noise of managed code.
pub struct Sources<'a> {
    module: &'a Module<Fhe>,
    model: Model,
    encodings: PrimaryMap<CleartextId, Encoding>,
    duplicates: Vec<u32>,
    hint_uses: SecondaryMap<HintId, usize>,
    /// The values of which a bootstrap reads only the constant coefficient.
    raised: SecondaryMap<Value, bool>,
}

impl<'a> Sources<'a> {
    pub fn new(module: &'a Module<Fhe>, structure: &Structure) -> Self {
        let (mut hint_uses, mut raised) = (SecondaryMap::new(), SecondaryMap::new());
        for (_, op) in module.body.iter() {
            if let Some(hint) = op.hint() {
                hint_uses[hint] += 1;
            } else if let Op::Raise { x } = *op {
                raised[x] = true;
            }
        }
        let model = Model::new(&module.header.interface.params);
        let encodings = encodings(module, structure);
        Self { module, model, encodings, duplicates: duplicates(module), hint_uses, raised }
    }

    /// What enters at `value`.
    pub fn actual(&self, value: Value) -> Entering {
        let Module { header, body } = self.module;
        let ty = body.ty(value);
        let fixed = fixed_error(self.module, value, |clear| self.encodings[clear].largest);
        let none = Entering { fixed, ..Entering::default() };
        let white = |deviation: f64| {
            let duplicates = f64::from(self.duplicates[value.index()]);
            Entering { deviation: deviation * duplicates.sqrt() / ty.scale, ..none }
        };
        let encoded = |clear: CleartextId, scale: f64| {
            let encoding = &self.encodings[clear];
            Entering { deviation: encoding.deviation_at(scale), shared: encoding.shared, ..none }
        };
        let rounded =
            |value: f64, scale: f64| Entering { rounding: rounding_error(value, scale), ..none };
        match body[value] {
            Op::Input { .. } => white(self.model.fresh()),
            Op::Rescale { x } => {
                let slot = self.model.rounding((body.ty(x).limbs - ty.limbs).into());
                white(if self.raised[value] { slot / self.model.n.sqrt() } else { slot })
            }
            Op::Bootstrap { contract: Some(contract), .. } => {
                let rescale = self.model.rounding(MOST_RESCALED_LIMBS.into());
                let deviation = rescale.hypot(contract.deviation * ty.scale);
                Entering { rounding: contract.bias, ..white(deviation) }
            }
            ref op if op.is_key_switch() => white(match op.hint() {
                Some(id) => {
                    let (moduli, hint) =
                        (&header.interface.params.moduli, &header.interface.hints[id]);
                    self.model.switch(moduli, hint, ty.limbs, self.hint_uses[id])
                }
                None => self.model.nominal_switch(ty.limbs.into()),
            }),
            Op::AddPlain { clear, .. } => encoded(clear, ty.scale),
            Op::MulPlain { clear, .. }
                if header.memory.cleartexts[clear] == Cleartext::Imaginary =>
            {
                none
            }
            Op::MulPlain { x, clear } => encoded(clear, ty.scale / body.ty(x).scale),
            Op::AddScalar { value, .. } => rounded(value, ty.scale),
            Op::MulScalar { x, value } => rounded(value, ty.scale / body.ty(x).scale),
            _ => none,
        }
    }
}
