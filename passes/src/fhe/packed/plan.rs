//! Decides whether a bootstrap takes one round, or a second that corrects the first.
//!
//! The limbs of a round grow with its precision, and doubles hold its series to about 30 bits. But the
//! error of a coarse round is known, encrypted: it is the operand less the result. A second coarse round
//! refreshes that, so their bits add.

use f1c_dialects::fhe::Contract;

use super::round::{Planner, Round};
use super::{LIMB_BITS, limbs_for};
use crate::noise::TAIL;
use crate::noise::contract::MOST_RESCALED_LIMBS;

/// Two rounds take twice the ops, so they must leave this many more limbs for what follows.
const LEAST_SAVED_LIMBS: u8 = 6;

/// The parts of the contract's deviation for the second round, for its last rescale, and for the key
/// switches that average the first one's result.
const ROUND_PART: f64 = 0.9;
const RESCALE_PART: f64 = 0.25;
const AVERAGING_PART: f64 = 0.25;

/// The part of the bias for the second round. The rest is for bringing the operand to another scale.
const BIAS_PART: f64 = 0.8;

/// The scales are doubles, so no correction is finer than this part of the magnitude.
const LEAST_BIAS: f64 = 64.0 * f64::EPSILON;

pub struct Plan<'a> {
    pub first: Round<'a>,
    pub correction: Option<Correction<'a>>,
}

/// The second round. Both results meet one limb above the bootstrap's own, at a scale that is larger by it.
pub struct Correction<'a> {
    pub round: Round<'a>,
    /// The bits by which each round's result is below that scale.
    pub boost_bits: [f64; 2],
    /// The limbs that the operand loses on its way to that scale.
    pub aligning_limbs: u8,
    /// Of each key switch that averages the first result.
    pub tolerance: f64,
    /// How many of those there are.
    pub averagings: u32,
}

impl Plan<'_> {
    /// The limbs that the operand needs.
    pub fn input_limbs(&self) -> u8 {
        let second = |second: &Correction| second.round.input_limbs() + second.aligning_limbs;
        self.first.input_limbs().max(self.correction.as_ref().map_or(0, second))
    }

    /// The limbs that the raised ciphertext has beyond those of the result.
    pub fn inner_limbs(&self) -> u8 {
        let first = self.first.inner_limbs();
        self.correction.as_ref().map_or(first, |second| 1 + first.max(second.round.inner_limbs()))
    }

    /// The result has no fewer limbs, since the second round reads the first one's.
    pub fn least_result_limbs(&self) -> u8 {
        self.correction.as_ref().map_or(1, |second| second.round.input_limbs() - 1)
    }
}

impl Planner {
    /// The plan from the first of `scales` to the second. There is none if floating point cannot keep the
    /// contract.
    pub fn plan(&self, period: u32, contract: Contract, scales: [f64; 2]) -> Option<Plan<'_>> {
        let single =
            self.round(period, contract, scales).map(|first| Plan { first, correction: None });
        let saves_limbs = |double: &Plan| {
            single.as_ref().is_none_or(|single| {
                double.inner_limbs() + LEAST_SAVED_LIMBS <= single.inner_limbs()
            })
        };
        self.corrected(period, contract, scales).filter(saves_limbs).or(single)
    }

    fn corrected(
        &self,
        period: u32,
        contract: Contract,
        [input, result]: [f64; 2],
    ) -> Option<Plan<'_>> {
        let Contract { magnitude, deviation, bias } = contract;
        let error = (bias.min(TAIL * deviation / 2.0) * magnitude).sqrt();
        let contracts = [
            Contract { magnitude, deviation: error / TAIL, bias: error },
            Contract {
                magnitude: (2.0 + RESCALE_PART) * error,
                deviation: ROUND_PART * deviation,
                bias: BIAS_PART * bias,
            },
        ];
        // The sums of the averaging double the scale, and each the variance of the noise before it.
        let averagings = (self.model.n as u32 / period).max(2).ilog2();
        let (common, rounding) =
            (result * LIMB_BITS.exp2(), self.model.rounding(MOST_RESCALED_LIMBS.into()));
        let room = [common / f64::from(averagings).exp2(), common];
        let boost_bits = [0, 1].map(|at| {
            (room[at] * RESCALE_PART * contracts[at].deviation / rounding).log2().floor()
        });
        if bias < LEAST_BIAS * magnitude || !boost_bits.iter().all(|&bits| bits >= 0.0) {
            return None;
        }
        let scales = [0, 1].map(|at| room[at] / boost_bits[at].exp2());
        let least_ratio = magnitude / ((1.0 - BIAS_PART) * bias);
        let correction = Correction {
            round: self.round(period, contracts[1], [common, scales[1]])?,
            boost_bits,
            aligning_limbs: limbs_for((least_ratio * input / common).log2()),
            tolerance: AVERAGING_PART * deviation / f64::from(averagings).sqrt(),
            averagings,
        };
        let first = self.round(period, contracts[0], [input, scales[0]])?;
        Some(Plan { first, correction: Some(correction) })
    }
}
