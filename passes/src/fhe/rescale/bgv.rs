//! Places BGV's rescales, which are its modulus switches, and keeps the factors of addends equal.
//!
//! Rescaling is lazy: it happens before a multiplication or rotation, by as many limbs as the
//! value's noise bound is above the noise of a rescale.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Module, Operation, Value};
use f1c_ring::modular;

use super::builder::{Builder, Chain, MOST_ALIGNING_LIMBS, Placed};
use super::strategy::Strategy;
use crate::noise::bgv::{Bounds, headroom_bits};

/// A limb that would be forgotten is rescaled away if the noise is this many times a rescale's own.
const RESCALE_GAIN: f64 = 8.0;

/// A bootstrap's operand must stay below a 64th of its modulus.
const BOOTSTRAP_ROOM_BITS: f64 = 6.0;

struct Manager<'a> {
    builder: Builder<'a>,
    rules: Bounds<'a>,
    /// The bound on each new value.
    bounds: Vec<f64>,
    headroom_bits: f64,
}

/// Manages `module` on `chain`, and keeps `headroom_bits` free in each output.
pub fn place(module: &Module<Fhe>, chain: Chain, strategy: Strategy, headroom_bits: f64) -> Placed {
    let (builder, rules) =
        (Builder::new(module, chain, strategy), Bounds::new(module, chain.primes));
    let mut manager = Manager { builder, rules, bounds: Vec::new(), headroom_bits };
    for old in module.body.values() {
        manager.visit(old);
        if manager.builder.is_hopeless() {
            break;
        }
    }
    let max_noises =
        manager.bounds.iter().map(|&bound| manager.rules.deviation(bound) / 4.0).collect();
    let Builder { new, values, needs, .. } = manager.builder;
    Placed { body: new, values, needs, max_noises, ..Placed::default() }
}

impl Manager<'_> {
    fn visit(&mut self, old: Value) {
        self.builder.loc = self.builder.module.body.loc(old);
        let mut new = self.translate(old);
        if !self.builder.may_stay_product(old) {
            new = self.builder.relinearized(new);
        }
        self.builder.values.push(new);
        let bits = self.bound(new).log2() + 1.0;
        self.builder.need(new, bits, false);
    }

    fn translate(&mut self, old: Value) -> Value {
        let (op, own) = (&self.builder.module.body[old], *self.builder.module.body.ty(old));
        let top = Type { limbs: self.builder.top(), scale: 1.0, ..own };
        match *op {
            Op::Input { .. } | Op::Zero {} => {
                let (limbs, sent) = (self.builder.start(old), self.builder.sent(old));
                let scale = sent.map_or(top.scale, |ct| ct.scale);
                self.builder.push(op.clone(), Type { limbs, scale, ..top })
            }
            Op::Add { a, b } | Op::Sub { a, b } => {
                let [a, b] = self.aligned(a, b);
                self.builder.sum(old, a, b)
            }
            Op::Mul { a, b } => self.product(a, b),
            Op::MulScalar { x, value } => self.scaled(old, x, value),
            Op::MulPlain { x, .. } => {
                let x = if self.builder.reduces_before_plain(x) {
                    self.reduced(x)
                } else {
                    self.value(x)
                };
                self.builder.unary(old, x, self.builder.ty(x))
            }
            Op::Rotate { x, .. } => {
                // Within a bootstrap's trace the phase is small only in the end.
                let reduces = own.t == 0 && self.builder.reduces_before(old, x);
                let x = if reduces {
                    self.reduced(x)
                } else {
                    self.builder.relinearized(self.value(x))
                };
                let x = self.builder.dropped(x, self.builder.switchable(op, self.builder.limbs(x)));
                self.builder.unary(old, x, self.builder.ty(x))
            }
            Op::External { bit, x } => {
                let x = self.builder.relinearized(self.value(x));
                let [bit, x] = self.at_one_level(self.value(bit), x);
                self.builder.push(Op::External { bit, x }, self.builder.ty(x))
            }
            Op::Internal { a, b } => {
                let [a, b] = self.at_one_level(self.value(a), self.value(b));
                let (a, b) = if self.bound(a) <= self.bound(b) { (a, b) } else { (b, a) };
                self.builder.push(Op::Internal { a, b }, self.builder.ty(b))
            }
            Op::MulRatio { x, .. } => {
                let x = if self.builder.module.body.ty(x).t == 0 {
                    self.lowered(x)
                } else {
                    self.value(x)
                };
                self.builder.unary(old, x, Type { t: own.t, ..self.builder.ty(x) })
            }
            Op::Raise { x } => self.builder.unary(old, self.value(x), top),
            _ => {
                let mut x = self.value(op.operands()[0]);
                if let Some(headroom) = headroom_bits(op, own.t) {
                    x = self
                        .builder
                        .relinearized(self.builder.reduced[op.operands()[0].index()].unwrap_or(x));
                    let bits = self.bound(x).log2() + headroom;
                    self.builder.need(x, bits + self.headroom_bits, true);
                }
                self.builder.unary(old, x, self.builder.ty(x))
            }
        }
    }

    /// `old` at one limb, with little enough noise for a bootstrap. Limbs that it does not need
    /// are forgotten before the rest are rescaled away.
    fn lowered(&mut self, old: Value) -> Value {
        let x = self.builder.relinearized(self.value(old));
        let bits = self.bound(x).log2() + BOOTSTRAP_ROOM_BITS;
        self.builder.need(x, bits, true);
        let enough = |&limbs: &u8| self.builder.divisor(limbs, limbs).log2() >= bits;
        let limbs = (1..self.builder.limbs(x)).find(enough).unwrap_or(self.builder.limbs(x));
        let x = self.builder.dropped(x, limbs);
        self.rescaled(x, limbs - 1)
    }

    fn product(&mut self, a: Value, b: Value) -> Value {
        let mut new = [self.reduced(a), self.reduced(b)];
        let limbs = self.builder.limbs(new[0]).min(self.builder.limbs(new[1]));
        let limbs = self.builder.switchable(&Op::Mul { a, b }, limbs);
        for (x, old) in new.iter_mut().zip([a, b]) {
            // A limb that would only be forgotten can still take the noise down.
            if self.builder.limbs(*x) > limbs && self.bound(*x) > RESCALE_GAIN * self.floor(*x) {
                *x = self.rescaled(*x, 1);
                self.builder.reduced[old.index()] = Some(*x);
            }
        }
        let [a, b] = new.map(|x| self.builder.dropped(x, limbs));
        let scale = modular::mul(self.factor(a), self.factor(b), self.t(a)).into();
        self.builder
            .push(Op::Mul { a, b }, Type { form: Form::Product, scale, ..self.builder.ty(a) })
    }

    /// A scalar goes into the factor, at no cost, unless a sum would have to take it out again.
    fn scaled(&mut self, old: Value, x: Value, value: f64) -> Value {
        let x = self.value(x);
        let (ty, t) = (self.builder.ty(x), self.t(x));
        let inverse = modular::inverse(modular::from_f64(value, t), t);
        let scale = match inverse.filter(|_| !self.builder.is_added(old)) {
            Some(inverse) => modular::mul(self.factor(x), inverse, t).into(),
            None => ty.scale,
        };
        self.builder.unary(old, x, Type { scale, ..ty })
    }

    /// The old `a` and `b` at one level and factor. Limbs that the higher one has to spare are
    /// used if that makes the sum much quieter.
    fn aligned(&mut self, a: Value, b: Value) -> [Value; 2] {
        let new = self.builder.addends(a, b);
        let limbs = new.map(|x| self.builder.limbs(x));
        let (high, low) = if limbs[0] >= limbs[1] { (0, 1) } else { (1, 0) };
        let (t, floor) = (self.t(new[0]), self.floor(new[0]));
        let (bound, other) = (self.bound(new[high]), self.bound(new[low]));
        let mut best = (0, [1, 1], f64::INFINITY);
        for count in 0..=(limbs[high] - limbs[low]).min(MOST_ALIGNING_LIMBS) {
            let factor = self.factor_after(new[high], count);
            let divisor = self.builder.divisor(limbs[high], count);
            let added = if count > 0 { floor } else { 0.0 };
            for pair in matching_multipliers(factor, self.factor(new[low]), t) {
                let [x, y] = pair.map(|c| modular::centred(c, t).abs() as f64);
                let sum = bound * x / divisor + added + other * y;
                // Another limb's rescale must at least halve the noise.
                let needed_gain = if count > best.0 { 2.0 } else { 1.0 };
                if sum * needed_gain < best.2 {
                    best = (count, pair, sum);
                }
            }
        }
        let (count, [x, y], _) = best;
        let mut result = new;
        let multiplied = self.multiplied(new[high], x);
        let rescaled = self.rescaled(multiplied, count);
        result[high] = self.builder.dropped(rescaled, limbs[low]);
        result[low] = self.multiplied(new[low], y);
        result
    }

    fn multiplied(&mut self, x: Value, by: u32) -> Value {
        if by == 1 {
            return x;
        }
        let scale = modular::mul(self.factor(x), by, self.t(x)).into();
        self.builder.push(Op::MulScalar { x, value: 1.0 }, Type { scale, ..self.builder.ty(x) })
    }

    /// The old value with two polynomials, and without the limbs that it can spare.
    fn reduced(&mut self, old: Value) -> Value {
        if let Some(done) = self.builder.reduced[old.index()] {
            return done;
        }
        let x = self.builder.relinearized(self.value(old));
        let excess = self.bound(x) / self.floor(x);
        let new = self.rescaled(x, self.builder.limbs_to_drop(self.builder.limbs(x), excess));
        self.builder.reduced[old.index()] = Some(new);
        new
    }

    fn rescaled(&mut self, x: Value, count: u8) -> Value {
        if count == 0 {
            return x;
        }
        let x = self.builder.relinearized(x);
        let (ty, scale) = (self.builder.ty(x), self.factor_after(x, count).into());
        self.builder.push(Op::Rescale { x }, Type { limbs: ty.limbs - count, scale, ..ty })
    }

    fn at_one_level(&mut self, a: Value, b: Value) -> [Value; 2] {
        let limbs = self.builder.limbs(a).min(self.builder.limbs(b));
        [a, b].map(|x| self.builder.dropped(x, limbs))
    }

    fn factor_after(&self, x: Value, count: u8) -> u32 {
        let t = self.t(x);
        let over = |factor, &q| {
            modular::mul(factor, modular::inverse(q, t).expect("no limb divides t"), t)
        };
        self.builder.top_primes(self.builder.limbs(x), count).iter().fold(self.factor(x), over)
    }

    fn bound(&mut self, x: Value) -> f64 {
        while self.bounds.len() <= x.index() {
            let next =
                self.rules.of(&self.builder.new, Value::new(self.bounds.len()), &self.bounds);
            self.bounds.push(next);
        }
        self.bounds[x.index()]
    }

    fn floor(&self, x: Value) -> f64 {
        self.rules.floor(self.builder.ty(x).t, 1)
    }

    fn factor(&self, x: Value) -> u32 {
        self.builder.ty(x).scale as u32
    }

    fn t(&self, x: Value) -> u32 {
        self.rules.modulus(self.builder.ty(x).t)
    }

    fn value(&self, old: Value) -> Value {
        self.builder.values[old.index()]
    }
}

/// Pairs of units `[x, y]` with `x a = y b` modulo `t`, from small `y` to small `x`: the steps of
/// Euclid's algorithm.
fn matching_multipliers(a: u32, b: u32, t: u32) -> Vec<[u32; 2]> {
    let ratio = modular::mul(b, modular::inverse(a, t).expect("factors are units"), t);
    let (mut before, mut now) = ([i64::from(t), 0], [i64::from(ratio), 1]);
    let mut pairs = Vec::new();
    while now[0] != 0 {
        let pair = now.map(|c| c.rem_euclid(t.into()) as u32);
        pairs.extend(modular::inverse(pair[1], t).map(|_| pair));
        let quotient = before[0] / now[0];
        (before, now) = (now, [before[0] - quotient * now[0], before[1] - quotient * now[1]]);
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multipliers_match_and_include_a_small_pair() {
        for (a, b, t) in [(1, 1, 2), (3, 5, 65537), (40_000, 12_345, 65537), (7, 11, 360)] {
            let pairs = matching_multipliers(a, b, t);
            assert!(pairs.iter().all(|&[x, y]| modular::mul(x, a, t) == modular::mul(y, b, t)));
            let size =
                |pair: &[u32; 2]| pair.map(|c| modular::centred(c, t).abs()).into_iter().max();
            assert!(pairs.iter().filter_map(size).min().is_some_and(|size| size <= 257));
        }
    }
}
