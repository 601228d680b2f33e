//! NumPy's `longdouble`. Its layout is that of the machine that wrote the file, and the header does
//! not say which: x86's 80 bits and arbitrary padding, IEEE's 128 bits, or PowerPC's two doubles.
//! So the whole array is read in each layout, and the one reading that makes sense is kept.

/// Of the 15-bit exponents of x86 and IEEE.
const EXPONENT_BIAS: i32 = 16383;
const EXPONENT_OF_INFINITY: i32 = 0x7fff;

/// Real data seldom leaves this range of magnitudes, and bits in the wrong layout seldom meet it.
const USUAL_MAGNITUDES: std::ops::Range<f64> = 1e-60..1e60;

/// The values of `words`, which had `width` bytes each.
pub(super) fn decode(
    words: &[u128],
    width: usize,
    is_big_endian: bool,
) -> Result<Vec<f64>, String> {
    let two_doubles = |word: u128| two_doubles(word, is_big_endian);
    let layouts: &[&dyn Fn(u128) -> Option<f64>] =
        if width == 16 { &[&x86, &ieee, &two_doubles] } else { &[&x86] };
    let mut readings: Vec<Vec<f64>> =
        layouts.iter().filter_map(|read| words.iter().map(|&word| read(word)).collect()).collect();
    // An IEEE number with few digits lies wholly in x86's padding, where it reads as zero.
    let has_nonzero = |reading: &Vec<f64>| reading.iter().any(|&x| x != 0.0);
    if readings.iter().any(has_nonzero) {
        readings.retain(has_nonzero);
    }
    let is_unusual = |x: &&f64| x.is_finite() && **x != 0.0 && !USUAL_MAGNITUDES.contains(&x.abs());
    let unusual = |reading: &Vec<f64>| reading.iter().filter(is_unusual).count();
    readings.sort_by_key(unusual);
    let is_tied = matches!(&readings[..], [a, b, ..] if unusual(a) == unusual(b) && a != b);
    let best = readings.into_iter().next().filter(|_| !is_tied);
    best.ok_or("its longdouble has no layout that is certain; save it as float64".into())
}

fn x86(word: u128) -> Option<f64> {
    let (sign_and_exponent, significand) = ((word >> 64) as u16, word as u64);
    let has_leading_one = significand >> 63 == 1;
    let is_zero = sign_and_exponent << 1 == 0 && significand == 0;
    let is_normal = sign_and_exponent << 1 != 0 && has_leading_one;
    if !is_zero && !is_normal {
        return None;
    }
    assemble(sign_and_exponent, (significand << 1) as f64 * 2f64.powi(-64))
}

fn ieee(word: u128) -> Option<f64> {
    let value = assemble((word >> 112) as u16, (word << 16) as f64 * 2f64.powi(-128))?;
    // A number too small for a double is far more likely to be x86's padding.
    (value != 0.0 || word << 1 == 0).then_some(value)
}

/// The second double is the rounding error of the first.
fn two_doubles(word: u128, is_big_endian: bool) -> Option<f64> {
    let word = if is_big_endian { word.rotate_left(64) } else { word };
    let (first, second) = (f64::from_bits(word as u64), f64::from_bits((word >> 64) as u64));
    (first + second == first && !second.is_subnormal()).then_some(first)
}

/// `±(1 + fraction) 2^exponent`, unless that is too large for a double.
fn assemble(sign_and_exponent: u16, fraction: f64) -> Option<f64> {
    let magnitude = match i32::from(sign_and_exponent & 0x7fff) {
        EXPONENT_OF_INFINITY if fraction == 0.0 => f64::INFINITY,
        EXPONENT_OF_INFINITY => f64::NAN,
        exponent if exponent - EXPONENT_BIAS >= f64::MAX_EXP => return None,
        exponent => (1.0 + fraction) * f64::from(exponent - EXPONENT_BIAS).exp2(),
    };
    Some(if sign_and_exponent >> 15 == 1 { -magnitude } else { magnitude })
}
