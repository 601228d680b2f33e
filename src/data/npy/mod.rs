//! NumPy's .npy files, in every numeric dtype, byte order and memory order.

mod header;
mod long_double;

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use f1c_passes::array::{View, evaluate};

use self::header::{Header, Kind};
use super::{EXACT_INTEGERS, Tensor};

/// The memory that [`parse`] takes.
pub(super) fn parsed_bytes(bytes: &[u8]) -> u64 {
    let Ok((Header { widths, is_fortran_order, .. }, data)) = header::parse(bytes) else {
        return 0;
    };
    let elements = data.len() / widths.into_iter().max().unwrap_or(1).max(1);
    (elements * size_of::<f64>() * (1 + usize::from(is_fortran_order))) as u64
}

pub(super) fn parse(bytes: &[u8]) -> Result<Tensor, String> {
    let (Header { kind, widths, is_big_endian, is_fortran_order, shape }, bytes) =
        header::parse(bytes)?;
    let fits = |&width: &usize| {
        shape.iter().try_fold(width, |total, &length| total.checked_mul(length))
            == Some(bytes.len())
    };
    let Some(width) = widths.into_iter().find(fits) else {
        let found = bytes.len();
        return Err(format!("{found} bytes of data do not make an array of shape {shape:?}"));
    };
    let data = numbers(bytes, kind, width, is_big_endian)?;
    if !is_fortran_order || data.is_empty() {
        return Ok(Tensor { shape, data });
    }
    let stored: Vec<_> = shape.iter().rev().copied().collect();
    let transpose = Op::Transpose { x: Value::from_u32(0), axes: (0..shape.len()).rev().collect() };
    let data = evaluate(&transpose, &[View { shape: &stored, data: &data }], &shape, 0);
    Ok(Tensor { shape, data })
}

/// The elements in the order in which they are stored, if they are text.
pub(super) fn strings(bytes: &[u8]) -> Result<Option<Vec<String>>, String> {
    let (Header { kind: Kind::Text, widths, is_big_endian, .. }, bytes) = header::parse(bytes)?
    else {
        return Ok(None);
    };
    let unit = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let string = |element: &[u8]| -> Option<String> {
        let units = element.as_chunks().0.iter().map(|&bytes| unit(bytes));
        units.take_while(|&unit| unit != 0).map(char::from_u32).collect()
    };
    let strings: Option<Vec<_>> = bytes.chunks(widths[0]).map(string).collect();
    strings
        .filter(|_| bytes.len().is_multiple_of(widths[0]))
        .map(Some)
        .ok_or("its text is damaged".into())
}

/// The elements in `bytes`, each of which takes `width` bytes.
fn numbers(
    bytes: &[u8],
    kind: Kind,
    width: usize,
    is_big_endian: bool,
) -> Result<Vec<f64>, String> {
    let push = |word: u128, &byte: &u8| word << 8 | u128::from(byte);
    let words = bytes.chunks(width).map(|element| {
        if is_big_endian { element.iter().fold(0, push) } else { element.iter().rfold(0, push) }
    });
    let unused_bits = 128usize.saturating_sub(8 * width);
    match (kind, width) {
        (Kind::Complex, _) => {
            let parts = numbers(bytes, Kind::Float, width / 2, is_big_endian)?;
            if parts.iter().skip(1).step_by(2).any(|&imaginary| imaginary != 0.0) {
                return Err("it has complex numbers, and programs compute on real ones".into());
            }
            Ok(parts.into_iter().step_by(2).collect())
        }
        (Kind::Float, 2) => Ok(words.map(|word| half_to_f64(word as u16)).collect()),
        (Kind::Float, 4) => Ok(words.map(|word| f32::from_bits(word as u32).into()).collect()),
        (Kind::Float, 8) => Ok(words.map(|word| f64::from_bits(word as u64)).collect()),
        (Kind::Float, _) => long_double::decode(&words.collect::<Vec<_>>(), width, is_big_endian),
        (Kind::Signed, _) => {
            words.map(|word| integer((word << unused_bits) as i128 >> unused_bits)).collect()
        }
        (Kind::Unsigned, _) => words.map(|word| integer(word as i128)).collect(),
        (Kind::Text, _) => {
            Err(format!("its dtype is '<U{}', which is not a number", width / size_of::<char>()))
        }
        (Kind::Bool, _) => Ok(words.map(|word| u8::from(word != 0).into()).collect()),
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
