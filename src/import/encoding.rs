//! Numbers as both formats store them in bytes.

use crate::data::half_to_f64;

/// A type of element. Each is stored little-endian, in whole bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Signed { bytes: usize },
    Unsigned { bytes: usize },
    Half,
    Brain,
    Single,
    Double,
}

impl Encoding {
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Signed { .. } | Self::Unsigned { .. })
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::Signed { bytes } | Self::Unsigned { bytes } => bytes,
            Self::Half | Self::Brain => 2,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    /// The number in the low bytes of `bits`.
    pub fn number(self, bits: u64) -> f64 {
        let spare = 64 - 8 * self.bytes();
        match self {
            Self::Signed { .. } => ((bits << spare) as i64 >> spare) as f64,
            Self::Unsigned { .. } => (bits << spare >> spare) as f64,
            Self::Half => half_to_f64(bits as u16),
            Self::Brain => f32::from_bits((bits as u32) << 16).into(),
            Self::Single => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
        }
    }

    /// The numbers in `raw`, unless it ends within one.
    pub fn decode(self, raw: &[u8]) -> Option<Vec<f64>> {
        let bits = |item: &[u8]| item.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
        let items = raw.chunks_exact(self.bytes());
        items.remainder().is_empty().then(|| items.map(|item| self.number(bits(item))).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::Encoding::*;

    #[test]
    fn each_encoding_gives_its_numbers() {
        assert_eq!(Signed { bytes: 2 }.decode(&[0xfe, 0xff, 1, 1]).unwrap(), [-2.0, 257.0]);
        assert_eq!(Unsigned { bytes: 1 }.decode(&[0xfe]).unwrap(), [254.0]);
        assert_eq!(Signed { bytes: 8 }.number(u64::MAX), -1.0);
        assert_eq!([Half.number(0xc100), Brain.number(0xc020)], [-2.5, -2.5]);
        assert_eq!(Single.decode(&0.75f32.to_le_bytes()).unwrap(), [0.75]);
        assert_eq!(Double.decode(&[0; 9]), None);
    }
}
