//! BGV's slots: an NTT modulo `t`, in the largest subring that has one.

use f1c_ring::modular::{self, centred, from_f64, mul};
use f1c_ring::{Ntt, ntt, primes};
use f1c_target::params::Params;

use crate::Wiped;

/// The tables for one plaintext modulus.
pub(crate) struct Batching {
    t: u32,
    /// Absent if the one slot is the constant coefficient.
    ntt: Option<Ntt>,
    /// The word of the NTT that is each slot.
    words: Vec<usize>,
}

impl Batching {
    pub(crate) fn new(params: &Params) -> Self {
        let (t, slots) = (params.t, params.slots());
        let count = slots.count();
        let row = || super::row_exponents(2 * count).take(slots.columns);
        let exponents = row().chain(row().map(|e| 2 * count - e)).take(count);
        let words = exponents.map(|e| ntt::word(count, e)).collect();
        Self { t, ntt: (count > 1).then(|| Ntt::with_root(count, t, root(count, t))), words }
    }

    /// The number of slots, and of coefficients in the subring.
    pub(crate) fn count(&self) -> usize {
        self.words.len()
    }

    /// The centred coefficients in the subring whose slots are `values`, repeated, times `scale`.
    pub(crate) fn encode(&self, values: &[f64], scale: f64) -> Wiped<i32> {
        let scale = from_f64(scale, self.t);
        let scaled =
            Wiped::from_exact(values.iter().map(|&v| mul(from_f64(v, self.t), scale, self.t)));
        let mut points = Wiped::zeros(self.count());
        self.words.iter().zip(scaled.iter().cycle()).for_each(|(&word, &v)| points[word] = v);
        let mut coefficients = points.clone();
        if let Some(ntt) = &self.ntt {
            ntt.inverse(&mut coefficients, &points);
        }
        Wiped::from_exact(coefficients.iter().map(|&c| centred(c, self.t) as i32))
    }

    /// The slots of `coefficients` in the subring, over `scale`, if that is a unit.
    pub(crate) fn decode(&self, coefficients: &[u32], scale: f64) -> Option<Wiped<f64>> {
        let inverse = modular::inverse(from_f64(scale, self.t), self.t)?;
        let mut points = Wiped::from_exact(coefficients.iter().copied());
        if let Some(ntt) = &self.ntt {
            ntt.forward(&mut points, coefficients);
        }
        let slot = |&word: &usize| mul(points[word], inverse, self.t).into();
        Some(Wiped::from_exact(self.words.iter().map(slot)))
    }
}

/// A number whose `count`-th power is -1 modulo `t`, given that `2 count` divides `p - 1` for each
/// prime `p` in `t`.
fn root(count: usize, t: u32) -> u32 {
    primes::factors(t).into_iter().fold(0, |root, p| {
        let powers = std::iter::successors(Some(p), |power| power.checked_mul(p));
        let power = powers.take_while(|&power| t.is_multiple_of(power)).last().unwrap_or(p);
        // Raising to `power / p` lifts a root modulo `p` to one of the same order modulo `power`.
        let lifted = modular::pow(modular::root_of_unity(count, p), (power / p).into(), power);
        let rest = t / power;
        let inverse = modular::inverse(rest, power).expect("`rest` is prime to `p`");
        modular::add(root, mul(lifted, inverse, power) * rest, t)
    })
}
