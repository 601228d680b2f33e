//! The butterflies. The more spare bits a modulus leaves in a word, the fewer reductions they need.

use crate::modulus::{Factor, Lanes, Modulus};
use crate::simd::Simd;

/// A pair of butterflies, each with its own range for the values between stages.
pub(super) trait Butterfly {
    /// The words of a twiddle.
    fn words(modulus: Modulus, w: u32) -> [u32; 2];

    /// Brings any word into the range of `forward`.
    fn enter_forward<S: Simd>(lanes: Lanes<S>, x: S::V) -> S::V;
    /// `x + w y` and `x - w y`. `y` may be any word.
    fn forward<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2];
    /// Brings a result of `forward` into `[0, q)`.
    fn leave_forward<S: Simd>(lanes: Lanes<S>, x: S::V) -> S::V;

    /// `w x` in the range of `inverse`, for any word.
    fn scale<S: Simd>(lanes: Lanes<S>, x: S::V, w: &Factor<S>) -> S::V;
    /// `x + y` and `w (x - y)`.
    fn inverse<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2];
    /// Brings a result of `inverse` into `[0, q)`.
    #[inline(always)]
    fn leave_inverse<S: Simd>(_: Lanes<S>, x: S::V) -> S::V {
        x
    }
}

/// For `q < 2^30`, Harvey's: `[0, 4q)` forward and `[0, 2q)` inverse.
pub(super) struct Lazy;

/// For `q < 2^31`: `[0, 2q)` forward and `[0, q)` inverse.
pub(super) struct Narrow;

/// For `q > 2^31`: any word forward and `[0, q)` inverse.
pub(super) struct Full;

/// `x + y` and `x - y` in `[0, 2 bound)`, given both below `bound`, a multiple of the modulus.
#[inline(always)]
fn sum_and_difference<S: Simd>(simd: S, x: S::V, y: S::V, bound: S::V) -> [S::V; 2] {
    [simd.add(x, y), simd.sub(simd.add(x, bound), y)]
}

impl Butterfly for Lazy {
    fn words(modulus: Modulus, w: u32) -> [u32; 2] {
        modulus.shoup_words(w)
    }

    #[inline(always)]
    fn enter_forward<S: Simd>(lanes: Lanes<S>, x: S::V) -> S::V {
        lanes.barrett(x)
    }

    #[inline(always)]
    fn forward<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2] {
        let (simd, twice) = (lanes.simd, lanes.simd.add(lanes.q, lanes.q));
        sum_and_difference(simd, simd.fold(x, twice), lanes.shoup(y, w), twice)
    }

    #[inline(always)]
    fn leave_forward<S: Simd>(Lanes { simd, q, .. }: Lanes<S>, x: S::V) -> S::V {
        simd.fold(simd.fold(x, simd.add(q, q)), q)
    }

    #[inline(always)]
    fn scale<S: Simd>(lanes: Lanes<S>, x: S::V, w: &Factor<S>) -> S::V {
        lanes.shoup(x, w)
    }

    #[inline(always)]
    fn inverse<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2] {
        let twice = lanes.simd.add(lanes.q, lanes.q);
        let [sum, difference] = sum_and_difference(lanes.simd, x, y, twice);
        [lanes.simd.fold(sum, twice), lanes.shoup(difference, w)]
    }

    #[inline(always)]
    fn leave_inverse<S: Simd>(lanes: Lanes<S>, x: S::V) -> S::V {
        lanes.simd.fold(x, lanes.q)
    }
}

impl Butterfly for Narrow {
    fn words(modulus: Modulus, w: u32) -> [u32; 2] {
        modulus.shoup_words(w)
    }

    /// A word is below `4q`.
    #[inline(always)]
    fn enter_forward<S: Simd>(Lanes { simd, q, .. }: Lanes<S>, x: S::V) -> S::V {
        simd.fold(x, simd.add(q, q))
    }

    #[inline(always)]
    fn forward<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2] {
        let x = lanes.simd.fold(x, lanes.q);
        sum_and_difference(lanes.simd, x, Self::scale(lanes, y, w), lanes.q)
    }

    #[inline(always)]
    fn leave_forward<S: Simd>(lanes: Lanes<S>, x: S::V) -> S::V {
        lanes.simd.fold(x, lanes.q)
    }

    #[inline(always)]
    fn scale<S: Simd>(lanes: Lanes<S>, x: S::V, w: &Factor<S>) -> S::V {
        lanes.simd.fold(lanes.shoup(x, w), lanes.q)
    }

    #[inline(always)]
    fn inverse<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2] {
        let [sum, difference] = sum_and_difference(lanes.simd, x, y, lanes.q);
        [lanes.simd.fold(sum, lanes.q), Self::scale(lanes, difference, w)]
    }
}

impl Butterfly for Full {
    fn words(modulus: Modulus, w: u32) -> [u32; 2] {
        modulus.montgomery_words(w)
    }

    #[inline(always)]
    fn enter_forward<S: Simd>(_: Lanes<S>, x: S::V) -> S::V {
        x
    }

    #[inline(always)]
    fn forward<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2] {
        let product = lanes.montgomery(y, w);
        [lanes.add(x, product), lanes.sub(x, product)]
    }

    #[inline(always)]
    fn leave_forward<S: Simd>(lanes: Lanes<S>, x: S::V) -> S::V {
        lanes.simd.fold(x, lanes.q)
    }

    #[inline(always)]
    fn scale<S: Simd>(lanes: Lanes<S>, x: S::V, w: &Factor<S>) -> S::V {
        lanes.montgomery(x, w)
    }

    #[inline(always)]
    fn inverse<S: Simd>(lanes: Lanes<S>, x: S::V, y: S::V, w: &Factor<S>) -> [S::V; 2] {
        [lanes.add(x, y), lanes.montgomery(lanes.sub(x, y), w)]
    }
}
