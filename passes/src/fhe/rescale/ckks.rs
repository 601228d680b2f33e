//! Places CKKS rescales, and gives every value its scale.
//!
//! Rescaling is lazy: it happens before a multiplication or rotation, by as many limbs as keep
//! the value above the scale that its [`Budget`] least. A product by a constant has an *open*
//! scale, shared with all that it is added to, until something needs a number.

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Module, Operation, Value};
use petgraph::unionfind::UnionFind;

use super::budget::{Budget, LeastScales, Usage};
use super::builder::{Builder, Chain, Kept, MOST_ALIGNING_LIMBS, NO_PLAN, Placed};
use super::scales::{EXACT, ScaleSet};
use super::strategy::Strategy;
use crate::fhe::packed::LIMB_BITS;
use crate::noise::contract::MOST_RESCALED_LIMBS;
use crate::noise::sources::rounding_error;
use crate::noise::structure::multiplies;

/// An operand of a sum is rescaled only if the common scale is then this many times smaller.
const RESCALE_GAIN: f64 = 8.0;

/// An output that is nearly zero still needs room for its noise.
const LEAST_OUTPUT_MAGNITUDE: f64 = 1e-3;

/// The scale of a set of values.
#[derive(Clone, Copy)]
enum Scale {
    Open(ScaleSet),
    Fixed(f64),
}

struct Manager<'a> {
    builder: Builder<'a>,
    budget: &'a Budget,
    /// Sets of new values that have one scale, which stands at the set's representative.
    sets: UnionFind<u32>,
    scales: Vec<Scale>,
    /// For each old value, the scale that a rescale must leave it.
    rescaled_scales: Vec<f64>,
    /// For each new value, the old one on whose behalf it was made.
    origins: Vec<Value>,
    current: Value,
    wanted_bits: Vec<f64>,
    /// The one-limb form of each old value that a bootstrap has raised.
    lowered: Vec<(Value, Value)>,
    inner_limbs: SecondaryMap<Value, u8>,
}

/// Manages `module` on `chain`.
pub fn place(module: &Module<Fhe>, budget: &Budget, chain: Chain, strategy: Strategy) -> Placed {
    let builder = Builder::new(module, chain, strategy);
    let mut rescaled_scales: Vec<f64> =
        module.body.values().map(|v| budget.of(v, strategy).rescaled()).collect();
    for (value, op) in module.body.iter() {
        if let Op::Rotate { x, .. } = *op
            && builder.reduces_before(value, x)
        {
            rescaled_scales[x.index()] =
                rescaled_scales[x.index()].max(budget.of(value, strategy).key_switched());
        }
    }
    let mut manager = Manager {
        builder,
        budget,
        sets: UnionFind::new_empty(),
        scales: Vec::new(),
        rescaled_scales,
        origins: Vec::new(),
        current: Value::new(0),
        wanted_bits: vec![0.0; chain.primes.len()],
        lowered: Vec::new(),
        inner_limbs: SecondaryMap::new(),
    };
    for old in module.body.values() {
        manager.visit(old);
        if manager.builder.is_hopeless() {
            break;
        }
    }
    manager.finish()
}

impl<'a> Manager<'a> {
    fn visit(&mut self, old: Value) {
        (self.builder.loc, self.current) = (self.builder.module.body.loc(old), old);
        let mut new = self.translate(old);
        if !self.builder.may_stay_product(old) {
            new = self.relinearized(new);
        }
        self.builder.values.push(new);
        let bits = (2.0 * self.budget.magnitude(old) * self.scale_set(new, 1.0).least()).log2();
        self.builder.need(new, bits, false);
    }

    fn translate(&mut self, old: Value) -> Value {
        let (module, least) = (self.builder.module, self.least(old));
        let top = Type { limbs: self.builder.start(old), ..Type::default() };
        let op = &module.body[old];
        match *op {
            Op::Input { .. } => {
                let scale = match self.builder.sent(old) {
                    Some(ct) => Scale::Fixed(ct.scale),
                    None => Scale::Open(ScaleSet::from(least.encrypted())),
                };
                let input = self.push(op.clone(), top, scale);
                if self.builder.uses[old.index()] > 1 {
                    self.fix_scale(input);
                }
                input
            }
            Op::Zero {} => self.push(op.clone(), top, Scale::Open(ScaleSet::from(1.0))),
            Op::Add { a, b } | Op::Sub { a, b } => {
                let [a, b] = self.aligned(a, b);
                let sum = self.builder.sum(old, a, b);
                self.with_scale_of(a, sum)
            }
            Op::Mul { a, b } => self.product(a, b),
            Op::AddScalar { x, .. } => self.keeping_scale(self.value(x), least.added_scalar()),
            Op::AddPlain { x, clear } => {
                self.keeping_scale(self.value(x), least.added_plain(clear))
            }
            Op::MulScalar { x, value } => self.scaled(x, value),
            Op::MulPlain { x, clear } if multiplies(module, op) => {
                let new = if self.builder.reduces_before_plain(x) {
                    self.reduced(x)
                } else {
                    self.shortest(x)
                };
                let least = self.fix_scale(new) * least.factor(clear, x);
                let choice = match self.builder.old.filter(|old| old.plain_factor != 1.0) {
                    Some(old) => ScaleSet::from(least).times(old.plain_factor),
                    None => ScaleSet::from(least),
                };
                self.push(Op::MulPlain { x: new, clear }, self.builder.ty(new), Scale::Open(choice))
            }
            Op::Rotate { x, .. } => {
                let new = if self.builder.reduces_before(old, x) {
                    self.reduced(x)
                } else {
                    self.value(x)
                };
                let new = self.relinearized(new);
                let new = self.dropped(new, self.builder.switchable(op, self.builder.limbs(new)));
                self.keeping_scale(new, least.key_switched())
            }
            Op::Output { x, .. } => {
                let new = self.relinearized(self.shortest(x));
                let bits = (2.0
                    * self.budget.mean_magnitude(old).max(LEAST_OUTPUT_MAGNITUDE)
                    * self.fix_scale(new))
                .log2();
                self.builder.need(new, bits + self.budget.headroom_bits, true);
                self.keeping_scale(new, 0.0)
            }
            Op::Raise { x } => self.raised(x),
            Op::Refreshed { x, from, error } => {
                let from = self
                    .lowered
                    .iter()
                    .rfind(|pair| pair.0 == from)
                    .map_or(self.value(from), |pair| pair.1);
                let x = self.value(x);
                let new = self.builder.push(Op::Refreshed { x, from, error }, self.builder.ty(x));
                self.with_scale_of(x, new)
            }
            Op::Bootstrap { x, period: Some(period), .. } => self.bootstrapped(x, period, top),
            // The rescale's noise then passes through the polynomial's slope, or counts to the margin.
            Op::Enter { x, .. } | Op::Assume { x, margin: Some(_), .. } => {
                let x = self.reduced(x);
                self.keeping_scale(x, 0.0)
            }
            Op::Leave { x, from, slope } => {
                let (x, from) = (self.value(x), self.value(from));
                let new = self.builder.push(Op::Leave { x, from, slope }, self.builder.ty(x));
                self.with_scale_of(x, new)
            }
            _ => self.keeping_scale(self.value(op.operands()[0]), 0.0),
        }
    }

    /// The current op, a packed bootstrap of `old`. Its plan says how many limbs the operand needs.
    fn bootstrapped(&mut self, old: Value, period: u32, ty: Type) -> Value {
        let (x, contract) =
            (self.reduced(old), self.least(self.current).contract(self.budget.greatest(old)));
        let least_scale =
            self.rescaled_scales[self.current.index()] * f64::from(MOST_RESCALED_LIMBS).sqrt();
        let scales = [self.fix_scale(x), ScaleSet::from(least_scale).least()];
        let plan = self.budget.planner(self.builder.module).plan(period, contract, scales);
        let limbs =
            plan.map(|plan| (plan.input_limbs(), plan.inner_limbs(), plan.least_result_limbs()));
        let (input_limbs, inner_limbs, result_limbs) = limbs.unwrap_or((0, NO_PLAN, 1));
        self.builder.need(x, (f64::from(input_limbs) - 0.5) * LIMB_BITS, true);
        self.inner_limbs[self.current] = inner_limbs;
        let op = Op::Bootstrap { x, period: Some(period), contract: Some(contract) };
        let result = self.push(op, ty, Scale::Fixed(scales[1]));
        self.builder.need(result, (f64::from(result_limbs) - 0.5) * LIMB_BITS, true);
        result
    }

    fn product(&mut self, a: Value, b: Value) -> Value {
        let (a, b) = (self.reduced(a), self.reduced(b));
        let limbs = self.builder.limbs(a).min(self.builder.limbs(b));
        let limbs = self.builder.switchable(&Op::Mul { a, b }, limbs);
        let scale = self.fix_scale(a) * self.fix_scale(b);
        let (a, b) = (self.dropped(a, limbs), self.dropped(b, limbs));
        self.push(
            Op::Mul { a, b },
            Type { form: Form::Product, limbs, ..Type::default() },
            Scale::Fixed(scale),
        )
    }

    /// A scalar costs nothing while it can stay in the scale.
    fn scaled(&mut self, old: Value, value: f64) -> Value {
        let x = self.shortest(old);
        if value.fract() == 0.0 && (value.abs() <= 1.0 || matches!(self.scale(x), Scale::Open(_))) {
            return self.keeping_scale(x, 0.0);
        }
        let ratio = self.least(self.current).scalar(old) * value.abs();
        let choice = ScaleSet::multiples(self.fix_scale(x) / value.abs(), ratio);
        self.push(Op::MulScalar { x, value }, self.builder.ty(x), Scale::Open(choice))
    }

    /// Brings `old` to one limb at the scale of that limb, so that the multiple of it which
    /// raising adds is an integer.
    fn raised(&mut self, old: Value) -> Value {
        let x = self.relinearized(self.value(old));
        let choice = self.scale_set(x, self.least(old).scalar(old));
        let scale = |limbs: u8| self.builder.divisor(limbs, limbs);
        let limbs = (1..self.builder.top()).find(|&limbs| choice.admits(scale(limbs))).unwrap_or(1);
        let (scale, bottom) = (scale(limbs), scale(1));
        self.builder.need(x, scale.log2() - 0.5, true);
        let x = self.dropped(x, limbs);
        let x = self.at_scale(x, scale);
        let x = self.rescaled(x, self.builder.limbs(x) - 1, bottom);
        self.lowered.push((old, x));
        let n = self.builder.module.header.interface.params.n as f64;
        self.push(
            Op::Raise { x },
            Type { limbs: self.builder.top(), ..Type::default() },
            Scale::Fixed(bottom * n),
        )
    }

    /// The old `a` and `b` at one level and scale. Limbs that the higher one has to spare are
    /// used if that makes the common scale much smaller.
    fn aligned(&mut self, a: Value, b: Value) -> [Value; 2] {
        let least = self.least(self.current);
        let mut new = self.builder.addends(a, b);
        let limbs = new.map(|x| self.builder.limbs(x));
        let choices =
            [self.scale_set(new[0], least.scalar(a)), self.scale_set(new[1], least.scalar(b))];
        let (high, low) = if limbs[0] >= limbs[1] { (0, 1) } else { (1, 0) };
        let mut best = (0, choices[high].least_with(choices[low]));
        for count in 1..=(limbs[high] - limbs[low]).min(MOST_ALIGNING_LIMBS) {
            let divided = choices[high].divided(self.builder.divisor(limbs[high], count));
            let scale = divided.at_least(least.rescaled()).least_with(choices[low]);
            if scale * RESCALE_GAIN < best.1 {
                best = (count, scale);
            }
        }
        match (best, new.map(|x| self.scale(x))) {
            ((0, _), [Scale::Open(x), Scale::Open(y)]) => {
                self.sets.union(new[0].as_u32(), new[1].as_u32());
                self.set_scale(new[0], Scale::Open(x.meet(y)));
            }
            ((count, scale), _) => {
                new[high] = self.brought_to(new[high], count, scale);
                new[low] = self.at_scale(new[low], scale);
            }
        }
        new.map(|x| self.dropped(x, limbs[low]))
    }

    /// The old value with two polynomials, and without the limbs that it can spare.
    fn reduced(&mut self, old: Value) -> Value {
        if let Some(done) = self.builder.reduced[old.index()] {
            return done;
        }
        let x = self.value(old);
        let (choice, least_scale) =
            (self.scale_set(x, f64::INFINITY), self.rescaled_scales[old.index()]);
        let (limbs, excess) = (self.builder.limbs(x), choice.least() / least_scale);
        let count = if self.builder.is_in_product(old) {
            self.builder.limbs_to_drop(limbs, excess)
        } else {
            let least_bits = self.builder.old.map_or(0.0, |old| old.shortfall_bits);
            let shortfall_bits = self.builder.strategy.shortfall_bits().max(least_bits);
            self.builder.whole_limbs(limbs, excess * shortfall_bits.exp2())
        };
        for wanted in &mut self.wanted_bits[usize::from(limbs - count)..usize::from(limbs)] {
            *wanted = wanted.max(excess.log2() / f64::from(count));
        }
        let divisor = self.builder.divisor(limbs, count);
        let new = match count {
            0 => self.relinearized(x),
            _ => {
                self.brought_to(x, count, choice.at_least(least_scale * divisor).least() / divisor)
            }
        };
        self.builder.reduced[old.index()] = Some(new);
        new
    }

    /// `x` at `scale`, after a rescale by `count` limbs.
    fn brought_to(&mut self, x: Value, count: u8, scale: f64) -> Value {
        // Multiplying first lets the rescale fuse with the key switch.
        let x = self.at_scale(x, scale * self.builder.divisor(self.builder.limbs(x), count));
        self.rescaled(x, count, scale)
    }

    fn rescaled(&mut self, x: Value, count: u8, scale: f64) -> Value {
        if count == 0 {
            return x;
        }
        let x = self.relinearized(x);
        let ty = Type { limbs: self.builder.limbs(x) - count, ..Type::default() };
        self.push(Op::Rescale { x }, ty, Scale::Fixed(scale))
    }

    /// `x` at `scale`, which is one that it can take.
    fn at_scale(&mut self, x: Value, scale: f64) -> Value {
        match self.scale(x) {
            Scale::Open(_) => self.set_scale(x, Scale::Fixed(scale)),
            Scale::Fixed(own) if (own / scale - 1.0).abs() <= EXACT => {}
            Scale::Fixed(_) => {
                return self.push(
                    Op::MulScalar { x, value: 1.0 },
                    self.builder.ty(x),
                    Scale::Fixed(scale),
                );
            }
        }
        x
    }

    /// The current op on `x`, at a scale of `floor` or more.
    fn keeping_scale(&mut self, x: Value, floor: f64) -> Value {
        let choice = self.scale_set(x, f64::INFINITY).at_least(floor);
        let x = match self.scale(x) {
            Scale::Open(_) => {
                self.set_scale(x, Scale::Open(choice));
                x
            }
            Scale::Fixed(scale) if scale >= floor => x,
            Scale::Fixed(_) => self.at_scale(x, choice.least()),
        };
        let new = self.builder.unary(self.current, x, self.builder.ty(x));
        self.with_scale_of(x, new)
    }

    fn relinearized(&mut self, x: Value) -> Value {
        let new = self.builder.relinearized(x);
        self.with_scale_of(x, new)
    }

    fn dropped(&mut self, x: Value, limbs: u8) -> Value {
        let new = self.builder.dropped(x, limbs);
        self.with_scale_of(x, new)
    }

    fn push(&mut self, op: Op, ty: Type, scale: Scale) -> Value {
        self.register(scale);
        self.builder.push(op, ty)
    }

    /// Gives `new`, if the builder has just made it, the scale of `x`.
    fn with_scale_of(&mut self, x: Value, new: Value) -> Value {
        if new.index() == self.scales.len() {
            let scale = self.scale(x);
            self.register(scale);
            self.sets.union(x.as_u32(), new.as_u32());
        }
        new
    }

    fn register(&mut self, scale: Scale) {
        self.sets.new_set();
        self.scales.push(scale);
        self.origins.push(self.current);
    }

    fn scale(&self, x: Value) -> Scale {
        self.scales[self.sets.find(x.as_u32()) as usize]
    }

    fn set_scale(&mut self, x: Value, scale: Scale) {
        self.scales[self.sets.find(x.as_u32()) as usize] = scale;
    }

    /// The scales that `x` can take, if a multiplier may be rounded from `ratio` up.
    fn scale_set(&self, x: Value, ratio: f64) -> ScaleSet {
        match self.scale(x) {
            Scale::Open(choice) => choice,
            Scale::Fixed(scale) => ScaleSet::multiples(scale, ratio).at_least(scale),
        }
    }

    /// Fixes the scale of `x`.
    fn fix_scale(&mut self, x: Value) -> f64 {
        let scale = self.scale_set(x, f64::INFINITY).least();
        self.set_scale(x, Scale::Fixed(scale));
        scale
    }

    fn value(&self, old: Value) -> Value {
        self.builder.values[old.index()]
    }

    /// The form of `old` with the fewest limbs so far.
    fn shortest(&self, old: Value) -> Value {
        self.builder.reduced[old.index()].unwrap_or(self.value(old))
    }

    fn least(&self, old: Value) -> LeastScales<'a> {
        self.budget.of(old, self.builder.strategy)
    }

    fn finish(mut self) -> Placed {
        let (mut max_noises, mut usage) = (Vec::with_capacity(self.scales.len()), Usage::default());
        for new in self.builder.new.values() {
            let scale = self.fix_scale(new);
            self.builder.new.ty_mut(new).scale = scale;
            if let Op::Relinearize { x, .. }
            | Op::Rescale { x }
            | Op::Drop { x }
            | Op::MulScalar { x, value: 1.0 } = self.builder.new[new]
            {
                self.origins[new.index()] = self.origins[x.index()];
            }
            let origin = self.origins[new.index()];
            let max_noise = self.least(origin).max_noise(scale);
            let (deviation, bias) = self.errors(new, max_noise);
            self.budget.charge(&mut usage, origin, deviation, bias);
            max_noises.push(max_noise);
        }
        let Self { builder: Builder { new, values, needs, .. }, inner_limbs, wanted_bits, .. } =
            self;
        let tolerance_used = self.budget.tolerance_used(&usage);
        Placed { body: new, values, inner_limbs, needs, wanted_bits, max_noises, tolerance_used }
    }

    /// The deviation and the bias that the op of `new` adds, once its scales are fixed.
    fn errors(&self, new: Value, max_noise: f64) -> (f64, f64) {
        let (ty, Budget { model, encodings, .. }) = (self.builder.ty(new), self.budget);
        let ratio = |x: Value| ty.scale / self.builder.ty(x).scale;
        let magnitude = |x: Value| self.budget.magnitude(self.origins[x.index()]);
        let op = &self.builder.new[new];
        match *op {
            Op::Input { .. } => (model.fresh() / ty.scale, 0.0),
            Op::Rescale { x } => {
                (model.rounding((self.builder.limbs(x) - ty.limbs).into()) / ty.scale, 0.0)
            }
            Op::Rotate { .. } | Op::Relinearize { .. } => {
                let known = self.builder.old.and_then(|Kept { keys, .. }| {
                    keys.noise(op.key_switch(keys.old.params.n)?.1, ty.limbs)
                });
                (known.unwrap_or(max_noise) / ty.scale, 0.0)
            }
            Op::Bootstrap { contract: Some(contract), .. } => {
                let rescale = model.rounding(MOST_RESCALED_LIMBS.into()) / ty.scale;
                (contract.deviation.hypot(rescale), contract.bias)
            }
            Op::AddPlain { clear, .. } => (encodings[clear].deviation_at(ty.scale), 0.0),
            Op::MulPlain { x, clear } if multiplies(self.builder.module, op) => {
                (encodings[clear].deviation_at(ratio(x)) * magnitude(x), 0.0)
            }
            Op::AddScalar { value, .. } => (0.0, rounding_error(value, ty.scale)),
            Op::MulScalar { x, value } => (0.0, rounding_error(value, ratio(x)) * magnitude(x)),
            _ => (0.0, 0.0),
        }
    }
}
