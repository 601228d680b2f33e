//! The rules of thumb by which rescales are placed. None suits every program, so several are tried.

use f1c_dialects::Module;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_target::params::{Scheme, max_log_qp};

use crate::fhe::packed::has_bootstrap;
use crate::fhe::primes::FULL_BITS;

/// The values of [`Strategy::spare_bits`]: half a limb, then more and less. A bootstrap has so many
/// levels that it is worth trying the last two as well.
const SPARE_BITS: [f64; 5] = [16.0, 26.0, 8.0, 21.0, 12.0];

/// Few of the chip's primes are smaller than this.
const LEAST_PRIME_BITS: f64 = 22.0;

/// How readily limbs are dropped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Strategy {
    /// A limb is dropped once a value has this many bits to spare; the rest of the limb is wasted.
    pub spare_bits: f64,
    /// A bit for each limb, counted from the top, for which that choice is reversed.
    pub reversed_limbs: u128,
    /// Whether to rescale before every rotation, and not only before multiplications.
    pub rescales_early: bool,
    /// Whether a product is relinearised only when something needs two polynomials.
    pub relinearizes_late: bool,
    /// CKKS: whether to leave room only for the quietest key switches.
    pub needs_quiet_hints: bool,
    /// CKKS: how many times its share of the tolerance each op may take. Above 1, this counts on
    /// other ops taking less than theirs.
    pub share_factor: f64,
    /// The most bits in a prime.
    pub prime_bits: f64,
}

impl Strategy {
    pub const USUAL: Self = Self {
        spare_bits: SPARE_BITS[0],
        reversed_limbs: 0,
        rescales_early: true,
        relinearizes_late: false,
        needs_quiet_hints: false,
        share_factor: 1.0,
        prime_bits: FULL_BITS,
    };

    /// All strategies for `module` whose `share_factor` is 1, the usual one first.
    pub fn all(module: &Module<Fhe>, relinearizes_late: bool) -> Vec<Self> {
        let has = |wanted: fn(&Op) -> bool| module.body.iter().any(|(_, op)| wanted(op));
        let rotates = has(|op| matches!(op, Op::Rotate { .. }));
        let quiet_options = if chooses_scales(module) && rotates { 2 } else { 1 };
        let spare_options = if has(|op| matches!(op, Op::Raise { .. })) { 5 } else { 3 };
        let mut all = Vec::new();
        for prime_bits in prime_sizes(module) {
            for &needs_quiet_hints in &[false, true][..quiet_options] {
                for &spare_bits in &SPARE_BITS[..spare_options] {
                    all.extend([true, false].map(|rescales_early| Self {
                        spare_bits,
                        rescales_early,
                        relinearizes_late,
                        needs_quiet_hints,
                        prime_bits,
                        ..Self::USUAL
                    }));
                }
            }
        }
        all
    }

    pub fn exceeds_shares(self) -> bool {
        self.share_factor > 1.0
    }

    /// CKKS: the bits by which a value that no product reads may fall short of a whole prime, and
    /// still drop it. Only the strategies that waste most of a limb allow that.
    pub fn shortfall_bits(self) -> f64 {
        if self.spare_bits < SPARE_BITS[0] { 8.0 } else { 0.0 }
    }
}

/// Whether the scales are the compiler's to choose.
pub fn chooses_scales(module: &Module<Fhe>) -> bool {
    module.header.interface.params.scheme == Scheme::Ckks
        && module.header.options.scale_bits.is_none()
}

/// Full words, and then, where `n` and `limbs` are both written, the sizes that let so many primes
/// fit the security limit with a special prime and without.
fn prime_sizes(module: &Module<Fhe>) -> Vec<f64> {
    let (options, params) = (&module.header.options, &module.header.interface.params);
    let limit = max_log_qp(params.n, params.security_bits)
        .filter(|_| options.n_written && !has_bootstrap(module));
    let shares = limit.zip(options.limbs).into_iter().flat_map(|(limit, limbs)| {
        [1.0, 0.0].map(|special| f64::from(limit) / (f64::from(limbs) + special))
    });
    let smaller = shares.filter(|bits| (LEAST_PRIME_BITS..FULL_BITS).contains(bits));
    std::iter::once(FULL_BITS).chain(smaller).collect()
}
