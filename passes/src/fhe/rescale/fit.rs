//! Finds the primes for one strategy, or says why there are none.
//!
//! A placement on a chain far too long shows how many limbs the rescales take, and how many bits the
//! outputs need below them. Rescales take primes from the top, so those primes serve the real chain.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::params::max_log_qp;
use f1c_target::source::Loc;
use rustc_hash::FxHasher;

use super::builder::{Chain, Need, Placed};
use super::refusal;
use super::strategy::Strategy;
use crate::PassResult;
use crate::fhe::primes;
use crate::noise::model::log_q;
use crate::pack::has_compact_inputs;

/// The most limbs of any program.
pub const MAX_LIMBS: usize = 96;

pub const LONG_CHAIN_LIMBS: usize = 128;

/// Written limbs leave this much of the security limit, for a special prime.
const SPECIAL_ROOM_BITS: f64 = 33.0;

/// Outputs may grow fourfold in retraining. In BGV, a scalar may become as large as `t`.
const SPARE_CKKS_BITS: f64 = 2.0;

/// Placements count as alike if their Q agree within a byte, and the noise that each key switch may
/// add within half a word. They then get about the same hints.
const ALIKE_Q_BITS: f64 = 8.0;
const ALIKE_NOISE_BITS: f64 = 16.0;

/// Managed code and its ciphertext primes.
pub struct Fitted {
    pub placed: Placed,
    pub primes: Vec<u32>,
    /// The limbs that it needs, the last as a fraction. A program that writes `limbs` may have more.
    pub limbs: f64,
    pub exceeds_shares: bool,
}

impl Fitted {
    /// Equal for code with the same ops at the same levels, which then takes as many cycles.
    pub fn shape(&self) -> u64 {
        let (body, mut hasher) = (&self.placed.body, FxHasher::default());
        ((log_q(&self.primes) / ALIKE_Q_BITS) as u32, self.exceeds_shares).hash(&mut hasher);
        for (value, op) in body.iter() {
            let noise = (self.placed.max_noises[value.index()].log2() / ALIKE_NOISE_BITS) as i32;
            (discriminant(op), body.ty(value).limbs, op.is_key_switch().then_some(noise))
                .hash(&mut hasher);
        }
        hasher.finish()
    }
}

/// Why a strategy has no primes.
pub struct Misfit {
    pub error: Diagnostic,
    /// As [`Fitted::limbs`].
    pub limbs: f64,
    /// As [`Placed::tolerance_used`].
    pub tolerance_used: f64,
}

/// Manages `module` by `place` on the shortest chain that holds it, or on the one that it asks for.
pub fn fit(
    module: &Module<Fhe>,
    strategy: Strategy,
    place: impl Fn(Chain) -> Placed,
) -> Result<Fitted, Misfit> {
    let params = &module.header.interface.params;
    let bootstraps = module.body.iter().any(|(_, op)| matches!(op, Op::Raise { .. }));
    let mut primes =
        primes::from_top(params, std::iter::repeat_n(strategy.prime_bits, LONG_CHAIN_LIMBS));
    let mut placed = place(Chain { primes: &primes, kept: 1, starts: &[], old: None });
    // A prime need be no larger than its rescales can use, which saves bits of Q.
    let wants_smaller = |&bits: &f64| bits > 0.0 && bits < strategy.prime_bits;
    if !bootstraps && placed.wanted_bits.iter().any(wants_smaller) {
        let size = |&bits: &f64| {
            if bits > 0.0 { bits.min(strategy.prime_bits) } else { strategy.prime_bits }
        };
        primes = primes::from_top(params, placed.wanted_bits.iter().rev().map(size));
        placed = place(Chain { primes: &primes, kept: 1, starts: &[], old: None });
    }
    let long = LongChain {
        module,
        needs: &placed.needs,
        primes: &primes,
        prime_bits: strategy.prime_bits,
    };
    let (top, bits, _) = long.least();
    let least = top.len() as f64 + bits.max(1.0) / strategy.prime_bits;
    let misfit = |error| Misfit { error, limbs: least, tolerance_used: placed.tolerance_used };
    let primes = long.chain(bootstraps).map_err(misfit)?;
    // The primes below those may be small enough to allow a rescale that the long chain did not.
    let kept = if bootstraps { 1 } else { (primes.len() - top.len()) as u8 };
    let (placed, exceeds_shares) =
        (place(Chain { primes: &primes, kept, starts: &[], old: None }), strategy.exceeds_shares());
    Ok(Fitted { placed, primes, limbs: least, exceeds_shares })
}

/// What the placement on the long chain needs.
struct LongChain<'a> {
    module: &'a Module<Fhe>,
    needs: &'a [Need],
    primes: &'a [u32],
    prime_bits: f64,
}

impl LongChain<'_> {
    /// The bits of Q that the program needs as far as `need`.
    fn bits(&self, need: &Need) -> f64 {
        log_q(&self.primes[need.limbs.into()..]) + need.bits
    }

    /// The same in limbs.
    fn limbs(&self, need: &Need) -> f64 {
        (LONG_CHAIN_LIMBS - usize::from(need.limbs)) as f64
            + (need.bits / self.prime_bits).ceil().max(1.0)
    }

    /// The primes that rescales take, the bits needed below them, and the least limbs in all.
    fn least(&self) -> (&[u32], f64, f64) {
        let must_fit = || self.needs.iter().filter(|need| need.must_fit);
        let top = &self.primes
            [must_fit().map(|need| need.limbs.into()).min().unwrap_or(LONG_CHAIN_LIMBS)..];
        let bits = must_fit().map(|need| self.bits(need)).fold(0.0, f64::max) - log_q(top);
        (top, bits, top.len() as f64 + (bits / self.prime_bits).ceil().max(1.0))
    }

    fn chain(&self, bootstraps: bool) -> PassResult<Vec<u32>> {
        let (options, params) = (&self.module.header.options, &self.module.header.interface.params);
        let (top, bits, least) = self.least();
        let limbs = options.limbs.map_or(least, f64::from);
        if least > limbs.min(MAX_LIMBS as f64) {
            let available = options.limbs.map_or(MAX_LIMBS, usize::from).min(MAX_LIMBS) as f64;
            let loc = self.first(|need| self.limbs(need) > available);
            return Err(refusal::too_few_limbs(self.module, loc, least));
        }
        let count = limbs as usize - top.len();
        let limit = (params.security_bits > 0)
            .then(|| max_log_qp(params.n, params.security_bits).unwrap_or(0));
        let full = count as f64 * self.prime_bits;
        let room = limit.map_or(full, |limit| f64::from(limit) - log_q(top) - SPECIAL_ROOM_BITS);
        let bits = match options.limbs {
            _ if bootstraps => full,
            Some(_) if options.n_written => room.min(full).max(bits),
            Some(_) => full,
            None => (bits + self.spare_bits()).min(full).min(room).max(bits),
        };
        let primes = primes::extended(params, top, count, bits);
        match limit {
            Some(limit) if log_q(&primes) > f64::from(limit) => {
                let loc = self.first(|need| self.bits(need) > f64::from(limit));
                Err(refusal::insecure(self.module, loc, &primes, limit, least))
            }
            _ => Ok(primes),
        }
    }

    /// The bits to leave for a retrained model, in the limbs that there are anyway. Larger primes can
    /// cost cycles in key switches, so only a program that looks like a service gets any.
    fn spare_bits(&self) -> f64 {
        let header = &self.module.header;
        match header.interface.params.t {
            _ if header.samples.is_empty() && !has_compact_inputs(&header.settings) => 0.0,
            0 => SPARE_CKKS_BITS,
            t => f64::from(t).log2(),
        }
    }

    /// The first place at which the program needs too much.
    fn first(&self, too_much: impl Fn(&Need) -> bool) -> Loc {
        let need = self.needs.iter().find(|need| too_much(need)).or(self.needs.last());
        need.map_or(self.module.header.options.loc, |need| need.loc)
    }
}
