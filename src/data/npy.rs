//! NumPy's .npy files, in every numeric dtype, byte order and memory order.

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use f1c_passes::array::{View, evaluate};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{EXACT_INTEGERS, Tensor};

pub(super) fn parse(mut bytes: &[u8]) -> Result<Tensor, String> {
    let header = NpyHeader::from_reader(&mut bytes).map_err(|why| format!("bad header: {why}"))?;
    let not_numeric = || format!("its dtype is {}, which is not a number", header.dtype().descr());
    let DType::Plain(dtype) = header.dtype() else { return Err(not_numeric()) };
    let (kind, width) = (dtype.type_char(), dtype.size_field() as usize);
    if !matches!(
        (kind, width),
        (TypeChar::Bool | TypeChar::Int | TypeChar::Uint, 1..=8)
            | (TypeChar::Float, 2 | 4 | 8 | 16)
            | (TypeChar::Complex, 8 | 16 | 32)
    ) {
        return Err(not_numeric());
    }
    let shape: Vec<_> = header.shape().iter().map(|&length| length as usize).collect();
    let needed = shape.iter().try_fold(width, |total, &length| total.checked_mul(length));
    if needed != Some(bytes.len()) {
        let found = bytes.len();
        return Err(format!("{found} bytes of data do not make an array of shape {shape:?}"));
    }
    let big_endian = dtype.endianness() == Endianness::Big;
    let data = bytes.chunks(width).map(|element| number(element, kind, big_endian));
    let data: Vec<_> = data.collect::<Result<_, _>>()?;
    if header.order() == Order::C {
        return Ok(Tensor { shape, data });
    }
    let stored: Vec<_> = shape.iter().rev().copied().collect();
    let transpose = Op::Transpose { x: Value::from_u32(0), axes: (0..shape.len()).rev().collect() };
    let data = evaluate(&transpose, &[View { shape: &stored, data: &data }], &shape, 0);
    Ok(Tensor { shape, data })
}

fn number(bytes: &[u8], kind: TypeChar, big_endian: bool) -> Result<f64, String> {
    let push = |word: u128, &byte: &u8| word << 8 | u128::from(byte);
    let word = if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) };
    let unused = 128usize.saturating_sub(8 * bytes.len());
    match (kind, bytes.len()) {
        (TypeChar::Complex, width) => {
            let (real, imaginary) = bytes.split_at(width / 2);
            if number(imaginary, TypeChar::Float, big_endian)? != 0.0 {
                return Err("it has complex numbers, and programs compute on real ones".into());
            }
            number(real, TypeChar::Float, big_endian)
        }
        (TypeChar::Float, 2) => Ok(half_to_f64(word as u16)),
        (TypeChar::Float, 4) => Ok(f32::from_bits(word as u32).into()),
        (TypeChar::Float, 8) => Ok(f64::from_bits(word as u64)),
        (TypeChar::Float, _) => extended_to_f64(word),
        (TypeChar::Int, _) => integer((word << unused) as i128 >> unused),
        _ => integer(word as i128),
    }
}

fn integer(x: i128) -> Result<f64, String> {
    if (x as f64).abs() < EXACT_INTEGERS {
        return Ok(x as f64);
    }
    Err(format!("it holds {x}, and integers in files must be below 2^53"))
}

/// The value of an IEEE half-precision number.
pub fn half_to_f64(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f64::from(bits & 0x3ff));
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The value of x86's 80-bit `longdouble`. Other machines give the same dtype another layout.
fn extended_to_f64(bits: u128) -> Result<f64, String> {
    let (exponent, significand) = ((bits >> 64) as i32 & 0x7fff, bits as u64);
    if (exponent == 0) == (significand >> 63 == 1) {
        return Err("its longdouble is not x86's; save it as float64".into());
    }
    let magnitude = significand as f64 * 2f64.powi(-63) * 2f64.powi(exponent - 16383);
    Ok(if bits >> 79 & 1 == 1 { -magnitude } else { magnitude })
}
