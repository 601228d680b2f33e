//! The types of element that both formats have: how each is stored, and how it rounds or wraps.

use std::fmt;
use std::ops::RangeInclusive;

use crate::data::half_to_f64;
use crate::frontend::graph::Constant;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Element {
    Integer(Integer),
    Float(Float),
}

impl Element {
    pub const fn integer(bits: u32, sign: Sign) -> Self {
        Self::Integer(Integer { bits, sign })
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Integer(_))
    }

    pub fn bits(self) -> u32 {
        match self {
            Self::Integer(integer) => integer.bits,
            Self::Float(Float::Half | Float::Brain) => 16,
            Self::Float(Float::Single) => 32,
            Self::Float(Float::Double) => 64,
        }
    }

    /// Each element is stored little-endian, in this many whole bytes.
    pub fn bytes(self) -> usize {
        self.bits().div_ceil(8) as usize
    }

    /// This type as an op with `sign` reads it. Only a signless integer changes.
    pub fn read_as(self, sign: Sign) -> Self {
        match self {
            Self::Integer(Integer { bits, sign: Sign::Signless }) => Self::integer(bits, sign),
            _ => self,
        }
    }

    /// The least and the greatest finite number.
    pub fn limits(self) -> [f64; 2] {
        match self {
            Self::Integer(integer) => {
                [*integer.values().start() as f64, *integer.values().end() as f64]
            }
            Self::Float(float) => [-float.largest(), float.largest()],
        }
    }

    /// A vector of the elements whose bits are the low ones of `patterns`.
    pub fn of_patterns(
        self,
        patterns: impl ExactSizeIterator<Item = u64> + Clone,
    ) -> Result<Constant, String> {
        let shape = [patterns.len()];
        match self {
            Self::Integer(Integer { bits: 1, sign: Sign::Unsigned }) => {
                Constant::of_integers(&shape, patterns.map(|byte| (byte != 0).into()))
            }
            Self::Integer(integer) => {
                Constant::of_integers(&shape, patterns.map(|bits| integer.wrap(bits.into())))
            }
            Self::Float(float) => {
                let data: Vec<_> = patterns.map(|bits| float.of_pattern(bits)).collect();
                Ok(Constant::of_doubles(&shape, data))
            }
        }
    }

    /// A vector of the elements in `raw`.
    pub fn decode(self, raw: &[u8]) -> Result<Constant, String> {
        let bits = |item: &[u8]| item.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
        let items = raw.chunks_exact(self.bytes());
        if !items.remainder().is_empty() {
            return Err("this is not a whole number of elements".into());
        }
        self.of_patterns(items.map(bits))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sign {
    Signed,
    Unsigned,
    /// MLIR's `i8`: each op says how it reads the bits.
    Signless,
}

/// An integer type. Those of a file have 1 to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Integer {
    pub bits: u32,
    pub sign: Sign,
}

impl Integer {
    /// The number of its bit patterns.
    pub fn modulus(self) -> i128 {
        1 << self.bits
    }

    /// The numbers that stand for its patterns. A signless pattern may go by either of its numbers,
    /// except that `i1` is 0 or 1.
    pub fn values(self) -> RangeInclusive<i128> {
        let half = self.modulus() / 2;
        match (self.sign, self.bits) {
            (Sign::Unsigned, _) | (Sign::Signless, 1) => 0..=2 * half - 1,
            (Sign::Signed, _) => -half..=half - 1,
            (Sign::Signless, _) => -half..=2 * half - 1,
        }
    }

    /// The least of [`Integer::values`] that has the low bits of `x`.
    pub fn wrap(self, x: i128) -> i128 {
        let least = *self.values().start();
        least + (x.wrapping_sub(least) & (self.modulus() - 1))
    }
}

/// As in "a signed 8-bit integer".
impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let sign = match self.sign {
            Sign::Signed => "a signed",
            Sign::Unsigned => "an unsigned",
            Sign::Signless => "a signless",
        };
        write!(f, "{sign} {}-bit integer", self.bits)
    }
}

/// A float type. A double holds each of its numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Float {
    Half,
    Brain,
    Single,
    Double,
}

impl Float {
    /// The bits of the significand, and the greatest exponent.
    fn format(self) -> (i32, i32) {
        match self {
            Self::Half => (11, 15),
            Self::Brain => (8, 127),
            Self::Single => (24, 127),
            Self::Double => (53, 1023),
        }
    }

    fn largest(self) -> f64 {
        let (digits, most) = self.format();
        (2.0 - 2f64.powi(1 - digits)) * 2f64.powi(most)
    }

    /// The nearest number to `x`, or of two the even one.
    pub fn round(self, x: f64) -> f64 {
        match self {
            Self::Single => (x as f32).into(),
            _ => self.round_with(x, f64::round_ties_even),
        }
    }

    /// `x`, with its significand rounded by `to_integer`.
    pub fn round_with(self, x: f64, to_integer: fn(f64) -> f64) -> f64 {
        if self == Self::Double || !x.is_finite() {
            return x;
        }
        let (digits, most) = self.format();
        let exponent = (x.abs().to_bits() >> 52) as i32 - 1023;
        let step = 2f64.powi(exponent.max(1 - most) + 1 - digits);
        let rounded = to_integer(x / step) * step;
        let rounds_towards_zero = to_integer(0.75f64.copysign(x)) == 0.0;
        match rounded.abs() > self.largest() {
            false => rounded,
            true if rounds_towards_zero => self.largest().copysign(x),
            true => f64::INFINITY.copysign(x),
        }
    }

    /// The nearest number to `x`.
    pub fn of_integer(self, x: i128) -> f64 {
        if self == Self::Double {
            return x as f64;
        }
        // Rounding twice is harmless if the first rounding is to odd.
        let size = x.unsigned_abs();
        let spare = (u128::BITS - size.leading_zeros()).saturating_sub(f64::MANTISSA_DIGITS);
        let odd = (size >> spare | u128::from(size.trailing_zeros() < spare)) << spare;
        self.round((odd as f64).copysign(x as f64))
    }

    /// The number whose bits are the low ones of `bits`.
    pub fn of_pattern(self, bits: u64) -> f64 {
        match self {
            Self::Half => half_to_f64(bits as u16),
            Self::Brain => f32::from_bits((bits as u32) << 16).into(),
            Self::Single => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
        }
    }

    /// The bits of `x`, which is a number of this type and not NaN.
    pub fn pattern(self, x: f64) -> u64 {
        let single = u64::from((x as f32).to_bits());
        match self {
            Self::Half => {
                let magnitude = match x.abs() {
                    f64::INFINITY => 0x7c00,
                    subnormal if subnormal < 2f64.powi(-14) => (subnormal * 2f64.powi(24)) as u64,
                    _ => ((single & 0x7fff_ffff) >> 13) - ((127 - 15) << 10),
                };
                single >> 31 << 15 | magnitude
            }
            Self::Brain => single >> 16,
            Self::Single => single,
            Self::Double => x.to_bits(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Float::*;
    use super::{Element, Sign};

    #[test]
    fn bytes_give_their_numbers() {
        let decode =
            |element: Element, raw: &[u8]| Some(element.decode(raw).ok()?.doubles().to_vec());
        let signed = Element::integer(16, Sign::Signed);
        assert_eq!(decode(signed, &[0xfe, 0xff, 1, 1]).unwrap(), [-2.0, 257.0]);
        assert_eq!(decode(Element::integer(8, Sign::Unsigned), &[0xfe]).unwrap(), [254.0]);
        assert_eq!(decode(Element::integer(4, Sign::Signless), &[0x0f, 7]).unwrap(), [-1.0, 7.0]);
        assert_eq!([Half.of_pattern(0xc100), Brain.of_pattern(0xc020)], [-2.5, -2.5]);
        assert_eq!(decode(Element::Float(Single), &0.75f32.to_le_bytes()).unwrap(), [0.75]);
        assert_eq!(decode(Element::Float(Double), &[0; 9]), None);
    }

    #[test]
    fn each_short_float_keeps_its_bits_and_ties_go_to_even() {
        for (float, infinity) in [(Half, 0x7c00), (Brain, 0x7f80)] {
            for bits in (0..infinity).chain(0x8000..0x8000 + infinity) {
                let (x, next) = (float.of_pattern(bits), float.of_pattern(bits + 1));
                assert_eq!([float.pattern(x), float.pattern(float.round(x))], [bits; 2]);
                assert_eq!(float.pattern(float.round(x / 2.0 + next / 2.0)), (bits + 1) & !1);
            }
        }
    }

    #[test]
    fn a_long_integer_is_rounded_once() {
        let above_a_tie = (1 << 60) + (1 << 36) + 1;
        assert_eq!(Single.of_integer(-above_a_tie), -((1i64 << 60) + (1 << 37)) as f64);
    }
}
