//! Finds the primes for one strategy, or says why there are none.
//!
//! A trial on a chain far too long shows how many limbs the rescales take and how many bits the
//! outputs need below them. Rescales take primes from the top, so the trial's stay valid.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module};
use f1c_target::params::max_log_qp;
use rustc_hash::FxHasher;

use super::builder::{Chain, Need, Placed, Strategy};
use crate::PassResult;
use crate::fhe::primes::{self, FULL_BITS};
use crate::noise::model::log_q;

/// The most limbs of any program.
pub const MAX_LIMBS: usize = 96;

const TRIAL_LIMBS: usize = 128;

/// Managed code and its ciphertext primes.
pub struct Fitted {
    pub placed: Placed,
    pub primes: Vec<u32>,
    /// The limbs that it needs, the last as a fraction. A program that writes `limbs` may have more.
    pub least_limbs: f64,
    pub is_bold: bool,
}

impl Fitted {
    /// Equal for code with the same ops at the same levels, which then takes as many cycles.
    pub fn shape(&self) -> u64 {
        let (body, mut hasher) = (&self.placed.body, FxHasher::default());
        // The room that security leaves for special primes also counts.
        ((log_q(&self.primes) / 8.0) as u32, self.is_bold).hash(&mut hasher);
        for (value, op) in body.iter() {
            let allowance_words = (self.placed.allowances[value.index()].log2() / 16.0) as i32;
            let switches = op.is_key_switch();
            (discriminant(op), body.ty(value).limbs, switches.then_some(allowance_words))
                .hash(&mut hasher);
        }
        hasher.finish()
    }
}

/// Why a strategy has no primes.
pub struct Misfit {
    pub error: Diagnostic,
    /// As [`Fitted::least_limbs`].
    pub limbs: f64,
    /// As [`Placed::taken`].
    pub taken: f64,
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
        primes::from_top(params, std::iter::repeat_n(strategy.prime_bits, TRIAL_LIMBS));
    let mut placed = place(Chain { primes: &primes, kept: 1 });
    if !bootstraps
        && placed.wanted_bits.iter().any(|&bits| bits > 0.0 && bits < strategy.prime_bits)
    {
        let size = |&bits: &f64| {
            if bits > 0.0 { bits.min(strategy.prime_bits) } else { strategy.prime_bits }
        };
        primes = primes::from_top(params, placed.wanted_bits.iter().rev().map(size));
        placed = place(Chain { primes: &primes, kept: 1 });
    }
    let trial =
        Trial { module, needs: &placed.needs, primes: &primes, prime_bits: strategy.prime_bits };
    let (top, bits, _) = trial.least();
    let least = top.len() as f64 + bits.max(1.0) / strategy.prime_bits;
    let misfit = |error| Misfit { error, limbs: least, taken: placed.taken };
    let primes = trial.chain(bootstraps).map_err(misfit)?;
    // The primes below the trial's may be small enough to tempt a rescale that it did not make.
    let kept = if bootstraps { 1 } else { (primes.len() - top.len()) as u8 };
    let (placed, is_bold) = (place(Chain { primes: &primes, kept }), strategy.boldness > 1.0);
    Ok(Fitted { placed, primes, least_limbs: least, is_bold })
}

struct Trial<'a> {
    module: &'a Module<Fhe>,
    needs: &'a [Need],
    primes: &'a [u32],
    prime_bits: f64,
}

impl Trial<'_> {
    /// The bits of Q that the program needs as far as `need`.
    fn bits(&self, need: &Need) -> f64 {
        log_q(&self.primes[need.limbs.into()..]) + need.bits
    }

    /// The same in limbs.
    fn limbs(&self, need: &Need) -> f64 {
        (TRIAL_LIMBS - usize::from(need.limbs)) as f64
            + (need.bits / self.prime_bits).ceil().max(1.0)
    }

    /// The primes that rescales take, the bits needed below them, and the least limbs in all.
    fn least(&self) -> (&[u32], f64, f64) {
        let binding = || self.needs.iter().filter(|need| need.binding);
        let top =
            &self.primes[binding().map(|need| need.limbs.into()).min().unwrap_or(TRIAL_LIMBS)..];
        let bits = binding().map(|need| self.bits(need)).fold(0.0, f64::max) - log_q(top);
        (top, bits, top.len() as f64 + (bits / self.prime_bits).ceil().max(1.0))
    }

    fn chain(&self, bootstraps: bool) -> PassResult<Vec<u32>> {
        let (options, params) = (&self.module.header.options, &self.module.header.interface.params);
        let (top, bits, least) = self.least();
        let limbs = options.limbs.map_or(least, f64::from);
        if least > limbs.min(MAX_LIMBS as f64) {
            return Err(self.too_few_limbs(least));
        }
        let count = limbs as usize - top.len();
        let limit = (params.security_bits > 0)
            .then(|| max_log_qp(params.n, params.security_bits).unwrap_or(0));
        let full = count as f64 * self.prime_bits;
        let room = limit.map_or(full, |limit| f64::from(limit) - log_q(top) - 33.0);
        let bits = match options.limbs {
            _ if bootstraps => full,
            Some(_) if options.n_written => room.min(full).max(bits),
            Some(_) => full,
            None => bits,
        };
        let primes = primes::extended(params, top, count, bits);
        match limit {
            Some(limit) if log_q(&primes) > f64::from(limit) => {
                Err(self.insecure(&primes, limit, least))
            }
            _ => Ok(primes),
        }
    }

    /// The first place at which the program needs too much.
    fn first(&self, too_much: impl Fn(&Need) -> bool) -> Diagnostic {
        let need = self.needs.iter().find(|need| too_much(need)).or(self.needs.last());
        Diagnostic::error(need.map_or(self.module.header.options.loc, |need| need.loc), "")
    }

    fn too_few_limbs(&self, least: f64) -> Diagnostic {
        let written =
            self.module.header.options.limbs.map(usize::from).filter(|&limbs| limbs <= MAX_LIMBS);
        let available = written.unwrap_or(MAX_LIMBS);
        let mut error = self.first(|need| self.limbs(need) > available as f64);
        let needs = if least <= MAX_LIMBS as f64 {
            format!("{least} limbs")
        } else {
            format!("more than {MAX_LIMBS} limbs")
        };
        error.message = format!("the noise budget runs out here: the program needs {needs}");
        match written {
            Some(limbs) if least <= MAX_LIMBS as f64 => {
                error.message += &format!(", but has `limbs = {limbs}`");
                error.help(format!("write `limbs = {least}`, or leave `limbs` out"))
            }
            _ => error.help(shorten(self.module)),
        }
    }

    fn insecure(&self, primes: &[u32], limit: u32, least: f64) -> Diagnostic {
        let (options, params) = (&self.module.header.options, &self.module.header.interface.params);
        let (bits, limbs) = (log_q(primes).ceil(), primes.len());
        let allows = format!(
            "n = {} allows {limit} bits at {}-bit security",
            params.n, params.security_bits
        );
        if limbs as f64 > least {
            let message = format!("`limbs = {limbs}` takes {bits} bits, but {allows}");
            return Diagnostic::error(options.loc, message)
                .note(format!("the program itself needs {least} limbs"))
                .help(larger_ring(self.module, bits, "lower `limbs`, or leave it out"));
        }
        let mut error = self.first(|need| self.bits(need) > f64::from(limit));
        error.message = format!(
            "the noise budget runs out here: the program needs {limbs} limbs ({bits} bits), but {allows}"
        );
        error.help(larger_ring(self.module, bits, shorten(self.module)))
    }
}

/// The way out for a program whose Q has too many bits for its ring: a larger one, or `otherwise`.
pub fn larger_ring(module: &Module<Fhe>, bits: f64, otherwise: &str) -> String {
    let params = &module.header.interface.params;
    // A larger ring is noisier, and a key switch wants a special prime.
    let switches =
        module.body.iter().any(|(_, op)| matches!(op, Op::Mul { .. } | Op::Rotate { .. }));
    let special_bits = if switches { 32.0 } else { 0.0 };
    let holds = |&n: &usize| {
        max_log_qp(n, params.security_bits)
            .is_some_and(|limit| f64::from(limit) >= 1.05 * bits + special_bits)
    };
    match (params.n.ilog2() + 1..=16).map(|log| 1 << log).find(holds) {
        Some(n) => {
            format!("leave `n` out, or write `n = {n}`; `security = none` also lifts the limit")
        }
        None => format!("{otherwise}; `security = none` also lifts the limit"),
    }
}

pub fn shorten(module: &Module<Fhe>) -> &'static str {
    match module.header.interface.params.t {
        0 => {
            "lower the depth or `precision`, narrow ranges with `assume` or `--calibrate`, or use `bootstrap`"
        }
        _ => "lower the depth or `t`, or use `bootstrap`",
    }
}

/// The sizes of primes to try: full words, then, where `n` and `limbs` are both written, whatever
/// lets that many fit.
pub fn prime_sizes(module: &Module<Fhe>) -> Vec<f64> {
    let (options, params) = (&module.header.options, &module.header.interface.params);
    let limit = max_log_qp(params.n, params.security_bits).filter(|_| options.n_written);
    let shares = limit.zip(options.limbs).into_iter().flat_map(|(limit, limbs)| {
        [1.0, 0.0].map(|special| f64::from(limit) / (f64::from(limbs) + special))
    });
    std::iter::once(FULL_BITS)
        .chain(shares.filter(|bits| (22.0..FULL_BITS).contains(bits)))
        .collect()
}
