//! What the two schemes' managers share: the new body, and the record of what it needs.

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Body, Module, Operation, Value};
use f1c_target::interface::{HintKey, Packed};
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

use super::strategy::Strategy;
use crate::fhe::kept::Keys;
use crate::noise::structure::multiplies;

/// A value that needs more bits than this outgrows any chain, so the placement stops there.
const HOPELESS_BITS: f64 = 800.0;

/// The most limbs that are divided out of one operand of a sum to bring it near the other.
pub const MOST_ALIGNING_LIMBS: u8 = 6;

/// The [`Placed::inner_limbs`] of a bootstrap whose contract cannot be kept.
pub const NO_PLAN: u8 = u8::MAX;

/// The ciphertext primes.
#[derive(Clone, Copy)]
pub struct Chain<'a> {
    pub primes: &'a [u32],
    /// How many no value needs to lose.
    pub kept: u8,
    /// The limbs of each old input and packed bootstrap, by index. If it is empty, they have all.
    pub starts: &'a [u8],
    pub old: Option<Kept<'a>>,
}

/// An old bundle, which fixes the limbs and the scale of each input, and the most limbs of each key switch.
#[derive(Clone, Copy)]
pub struct Kept<'a> {
    pub keys: &'a Keys<'a>,
    /// Whether a rotation whose own hint has too few limbs is made of others, and so keeps its limbs.
    pub composes: bool,
    /// CKKS: the old primes were cut to the old scales. A value that falls short of one by so many
    /// bits still drops it.
    pub shortfall_bits: f64,
    /// CKKS: the scale of a product by a cleartext is this times a power of two.
    pub plain_factor: f64,
}

/// The modulus that one value needs.
#[derive(Clone, Copy, Debug)]
pub struct Need {
    pub value: Value,
    pub loc: Loc,
    /// The limbs that it has.
    pub limbs: u8,
    pub bits: f64,
    /// Only a value that is read as an integer must really fit; the others locate errors.
    pub must_fit: bool,
}

/// Managed code for one chain of primes.
#[derive(Default)]
pub struct Placed {
    pub body: Body<Fhe>,
    /// The new value of each old one, as far as the placement got.
    pub values: Vec<Value>,
    /// For each old packed bootstrap, the limbs that it has within it beyond those of its result.
    pub inner_limbs: SecondaryMap<Value, u8>,
    /// In the order of the program.
    pub needs: Vec<Need>,
    /// For each limb, the most bits that a rescale could have put to use.
    pub wanted_bits: Vec<f64>,
    /// For each key switch, the noise that it may add, as the deviation of a slot of the phase.
    pub max_noises: Vec<f64>,
    /// CKKS: roughly the part of the tolerance that the noise takes.
    pub tolerance_used: f64,
}

/// Copies unmanaged code into managed code.
pub struct Builder<'a> {
    pub module: &'a Module<Fhe>,
    pub primes: &'a [u32],
    kept: u8,
    starts: &'a [u8],
    pub old: Option<Kept<'a>>,
    pub strategy: Strategy,
    pub new: Body<Fhe>,
    pub loc: Loc,
    pub needs: Vec<Need>,
    /// The new value of each old one so far.
    pub values: Vec<Value>,
    /// The same after dropping what limbs it could, if that has been asked for.
    pub reduced: Vec<Option<Value>>,
    pub uses: Vec<u32>,
    /// Whether a multiplication by a ciphertext or a cleartext reads the old value directly.
    multiplied: Vec<bool>,
    /// Whether a product of two ciphertexts does.
    in_product: Vec<bool>,
    /// Whether the old value goes into a sum with no multiplication in between.
    added: Vec<bool>,
    /// What has been made of a value: it with so many limbs, or for `None`, it relinearised.
    derived: FxHashMap<(Value, Option<u8>), Value>,
}

impl<'a> Builder<'a> {
    pub fn new(module: &'a Module<Fhe>, chain: Chain<'a>, strategy: Strategy) -> Self {
        let body = &module.body;
        let mut multiplied = vec![false; body.len()];
        let mut in_product = vec![false; body.len()];
        let mut added = vec![false; body.len()];
        for (value, op) in body.iter().rev() {
            let adds = matches!(op, Op::Add { .. } | Op::Sub { .. });
            if adds || (added[value.index()] && !matches!(op, Op::Mul { .. })) {
                op.operands().into_iter().for_each(|x| added[x.index()] = true);
            }
            let informs = op.annotated().is_some() && !matches!(op, Op::Refreshed { .. });
            let keeps_scale = informs || matches!(op, Op::Rotate { .. });
            if matches!(op, Op::Mul { .. }) || (keeps_scale && in_product[value.index()]) {
                op.operands().into_iter().for_each(|x| in_product[x.index()] = true);
            }
            let scalar = matches!(op, Op::MulScalar { .. });
            let passes_on = informs && multiplied[value.index()];
            if passes_on || (multiplies(module, op) && !scalar) {
                op.operands().into_iter().for_each(|x| multiplied[x.index()] = true);
            }
        }
        Self {
            module,
            primes: chain.primes,
            kept: chain.kept,
            starts: chain.starts,
            old: chain.old,
            strategy,
            new: Body::default(),
            loc: Loc::UNKNOWN,
            needs: Vec::with_capacity(body.len()),
            values: Vec::with_capacity(body.len()),
            reduced: vec![None; body.len()],
            uses: body.use_counts(),
            multiplied,
            in_product,
            added,
            derived: FxHashMap::default(),
        }
    }

    pub fn top(&self) -> u8 {
        self.primes.len() as u8
    }

    /// The limbs of `old`, which starts a ciphertext.
    pub fn start(&self, old: Value) -> u8 {
        let own = self.starts.get(old.index()).copied().unwrap_or(self.top());
        self.sent(old).map_or(own, |ct| ct.limbs)
    }

    /// The ciphertext of an old bundle's queries that `old` is, if it is one.
    pub fn sent(&self, old: Value) -> Option<&'a Packed> {
        let Op::Input { ct } = self.module.body[old] else { return None };
        Some(&self.old?.keys.old.input_cts[ct])
    }

    /// The most limbs, up to `limbs`, at which the product or rotation `op` will find a hint.
    pub fn switchable(&self, op: &Op, limbs: u8) -> u8 {
        let Some(Kept { keys, composes, .. }) = self.old else { return limbs };
        let key = op.key_switch(keys.old.params.n).map_or(HintKey::Square, |(_, key)| key);
        keys.most_limbs(key, limbs, composes).unwrap_or(limbs)
    }

    pub fn ty(&self, new: Value) -> Type {
        *self.new.ty(new)
    }

    pub fn limbs(&self, new: Value) -> u8 {
        self.new.ty(new).limbs
    }

    pub fn push(&mut self, op: Op, ty: Type) -> Value {
        self.new.push(op, ty, self.loc)
    }

    /// A copy of the one-operand op of `old` that reads `x`.
    pub fn unary(&mut self, old: Value, x: Value, ty: Type) -> Value {
        let mut op = self.module.body[old].clone();
        op.map_operands(|_| x);
        self.push(op, ty)
    }

    /// The sum or difference, as the op of `old` is, of values of one level and scale.
    pub fn sum(&mut self, old: Value, a: Value, b: Value) -> Value {
        let op = match self.module.body[old] {
            Op::Sub { .. } => Op::Sub { a, b },
            _ => Op::Add { a, b },
        };
        let wider = if self.ty(a).form == Form::Product { a } else { b };
        self.push(op, self.ty(wider))
    }

    /// `x` with two polynomials.
    pub fn relinearized(&mut self, x: Value) -> Value {
        match self.ty(x) {
            ty @ Type { form: Form::Product, .. } => {
                let op = Op::Relinearize { x, hint: None, max_noise: None };
                self.derive(x, None, op, Type { form: Form::Ct, ..ty })
            }
            _ => x,
        }
    }

    /// `x` with at most `limbs` limbs.
    pub fn dropped(&mut self, x: Value, limbs: u8) -> Value {
        match self.ty(x) {
            ty if ty.limbs > limbs => {
                self.derive(x, Some(limbs), Op::Drop { x }, Type { limbs, ..ty })
            }
            _ => x,
        }
    }

    fn derive(&mut self, x: Value, key: Option<u8>, op: Op, ty: Type) -> Value {
        let Self { new, derived, loc, .. } = self;
        *derived.entry((x, key)).or_insert_with(|| new.push(op, ty, *loc))
    }

    /// Whether the result of `old` may stay a product for now. One with several uses does not,
    /// since each might relinearise it again.
    pub fn may_stay_product(&self, old: Value) -> bool {
        self.strategy.relinearizes_late && self.uses[old.index()] == 1
    }

    pub fn is_added(&self, old: Value) -> bool {
        self.added[old.index()]
    }

    /// Whether the operand `x` of `rotation` should first drop what limbs it can.
    pub fn reduces_before(&self, rotation: Value, x: Value) -> bool {
        self.strategy.rescales_early
            || self.multiplied[rotation.index()]
            || self.multiplied[x.index()]
    }

    /// Whether the operand `x` of a multiplication by a cleartext should. If it has no other use,
    /// one rescale can serve the whole sum that follows.
    pub fn reduces_before_plain(&self, x: Value) -> bool {
        self.strategy.rescales_early || self.uses[x.index()] > 1
    }

    /// The new values to add for the old `a` and `b`: a reduced one where the other has no more
    /// limbs than it.
    pub fn addends(&self, a: Value, b: Value) -> [Value; 2] {
        let limbs = self.limbs(self.values[a.index()]).min(self.limbs(self.values[b.index()]));
        let versions = [a, b].map(|x| (self.values[x.index()], self.reduced[x.index()]));
        versions.map(|(own, reduced)| reduced.filter(|&r| self.limbs(r) >= limbs).unwrap_or(own))
    }

    /// The top `count` primes of a value of `limbs` limbs.
    pub fn top_primes(&self, limbs: u8, count: u8) -> &'a [u32] {
        &self.primes[usize::from(limbs - count)..usize::from(limbs)]
    }

    /// Their product.
    pub fn divisor(&self, limbs: u8, count: u8) -> f64 {
        self.top_primes(limbs, count).iter().map(|&q| f64::from(q)).product()
    }

    /// Whether a product of ciphertexts reads `old`, and so doubles the bits that it has to spare.
    pub fn is_in_product(&self, old: Value) -> bool {
        self.in_product[old.index()]
    }

    /// How many whole primes a value of `limbs` limbs can lose that is `excess` times too large.
    pub fn whole_limbs(&self, limbs: u8, excess: f64) -> u8 {
        let counts = 1..=limbs.saturating_sub(self.kept);
        counts.take_while(|&count| excess >= self.divisor(limbs, count)).count() as u8
    }

    /// How many limbs to drop from it, if the last may be partly wasted.
    pub fn limbs_to_drop(&self, limbs: u8, excess: f64) -> u8 {
        let spare = self.strategy.spare_bits.exp2();
        let worth = |&count: &u8| {
            let next = f64::from(self.primes[usize::from(limbs - count - 1)]);
            let left = excess / self.divisor(limbs, count);
            // With all but a bit of the prime to spare, nothing is wasted; with under a bit, all is.
            let (wastes_nothing, gains_something) = (left > next / 2.0, left > 2.0);
            let from_top = self.top() - limbs + count;
            let is_reversed = self.strategy.reversed_limbs >> from_top & 1 == 1;
            let has_enough_to_spare = (left > spare) != is_reversed;
            wastes_nothing || (gains_something && has_enough_to_spare)
        };
        (0..limbs.saturating_sub(self.kept)).take_while(worth).count() as u8
    }

    pub fn need(&mut self, new: Value, bits: f64, must_fit: bool) {
        self.needs.push(Need { value: new, loc: self.loc, limbs: self.limbs(new), bits, must_fit });
    }

    /// Whether the last need is beyond all hope, in which case it is the one that must fit.
    pub fn is_hopeless(&mut self) -> bool {
        let last =
            self.needs.last_mut().filter(|need| need.bits.is_nan() || need.bits > HOPELESS_BITS);
        last.map(|need| *need = Need { bits: f64::INFINITY, must_fit: true, ..*need }).is_some()
    }
}
