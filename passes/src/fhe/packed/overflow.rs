//! The secret under which the modulus is raised, and the integers that raising then adds.

use f1c_dialects::Header;
use f1c_target::params::max_sparse_log_qp;

use crate::noise::model::Model;

/// The weight of the sparse secret, unless the program writes one.
const DEFAULT_WEIGHT: u32 = 32;

/// A bootstrap overflows with a probability below 2 to the minus this.
const FAILURE_BITS: f64 = 32.0;

/// A dense secret's weight exceeds its mean by this many roots of `n` with a far smaller one.
const WEIGHT_MARGIN: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub struct Secret {
    /// The weight of the secret that the ciphertext is switched to, if it is.
    pub sparse_weight: Option<u32>,
    /// No integer exceeds this.
    pub overflow: u32,
    /// The standard deviation of each.
    pub deviation: f64,
}

impl Secret {
    /// A sparse one, unless the program refuses it, has a sparse main secret, or asks for a level of
    /// security at which none has an estimate.
    pub fn of(Header { options, interface, .. }: &Header) -> Self {
        let params = &interface.params;
        let is_usable = |&weight: &u32| {
            let has_estimate = max_sparse_log_qp(params.n, weight, params.security_bits).is_some();
            let is_sparser = params.secret_weight.is_none();
            weight > 0 && is_sparser && (has_estimate || params.security_bits == 0)
        };
        let sparse_weight =
            Some(options.bootstrap_weight.unwrap_or(DEFAULT_WEIGHT)).filter(is_usable);
        let model = Model::new(params);
        let dense = || model.weight + WEIGHT_MARGIN * model.n.sqrt();
        let weight = sparse_weight.or(params.secret_weight).map_or_else(dense, f64::from);
        let deviation = ((weight + 1.0) / 12.0).sqrt();
        Self { sparse_weight, overflow: overflow(weight, model.n / 2.0), deviation }
    }
}

/// A bound on `count` integers, each the nearest to a sum of `weight` numbers that are uniform in
/// [-1/2, 1/2], and a small offset.
fn overflow(weight: f64, count: f64) -> u32 {
    // Chernoff's bound on the sum exceeding `x`, at the best of many exponents.
    let log_tail = |x: f64| {
        let at = |rate: f64| weight * ((rate / 2.0).sinh() / (rate / 2.0)).ln() - rate * x;
        (-120..=60).map(|step| at((f64::from(step) / 10.0).exp2())).fold(0.0, f64::min)
    };
    let most = -FAILURE_BITS * std::f64::consts::LN_2 - (2.0 * count).ln();
    let holds =
        |&bound: &u32| log_tail(f64::from(bound) + 0.5 - super::series::MOST_OFFSET) <= most;
    (1..).find(holds).expect("the tail falls")
}

#[cfg(test)]
mod tests {
    use super::overflow;

    #[test]
    fn the_bound_is_that_of_irwin_and_hall_when_sparse_and_of_gauss_when_dense() {
        assert_eq!(overflow(32.0, 32768.0), 12);
        let deviations = f64::from(overflow(43691.0, 32768.0)) / (43691.0f64 / 12.0).sqrt();
        assert!((7.8..8.3).contains(&deviations), "{deviations}");
    }
}
