//! Checking arrays against the inputs that a program declares, and making up inputs.

use f1c_dialects::did_you_mean;
use f1c_passes::array::{Algebra, Arithmetic, Elements, Interval};
use f1c_target::interface::{Input, InputKind};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{EXACT_INTEGERS, Tensor};
use crate::{Error, Result};

const DECLARE_IT: &str =
    "an input has its declared range, or else [-1, 1]; `--calibrate INPUT=FILE` measures one";
const SAMPLE_IT: &str = "that range was measured on the calibration samples, with a margin; leave \
                         this row out, or compile with samples like it";

/// The index of the input called `name`.
pub fn find_input(inputs: &[Input], name: &str) -> Result<usize> {
    inputs.iter().position(|input| input.name == name).ok_or_else(|| {
        let help = did_you_mean(name, inputs.iter().map(|input| input.name.as_str()));
        Error::new(format!("the program has no input `{name}`")).help(help)
    })
}

/// Whether two shapes differ only by axes of length 1.
pub fn same_but_for_units(a: &[usize], b: &[usize]) -> bool {
    a.iter().filter(|&&length| length != 1).eq(b.iter().filter(|&&length| length != 1))
}

/// Refuses an array that does not have the shape of `input`.
pub fn check_shape(Input { name, shape, .. }: &Input, array: &Tensor) -> Result<()> {
    let found = &array.shape;
    if !same_but_for_units(shape, found) {
        return Err(Error::new(format!("input `{name}` needs shape {shape:?}, but has {found:?}")));
    }
    Ok(())
}

/// The elements of `array`, modulo `t` unless it is 0, if they suit `input`.
pub fn accept(input: &Input, t: u32, array: Tensor) -> Result<Elements> {
    let Input { name, shape, .. } = input;
    check_shape(input, &array)?;
    let array = Tensor { shape: shape.clone(), ..array };
    let fault = |at: usize, x: f64| match allowed(input, at) {
        _ if t > 0 && x.fract() != 0.0 => Some("but this scheme computes on integers".into()),
        _ if t > 0 && x.abs() >= EXACT_INTEGERS => Some("but integers must be below 2^53".into()),
        Some(range) if !is_within(x, range) => Some(format!("outside its range {range}")),
        _ => None,
    };
    match array.find_fault_at(fault) {
        None => Ok(array.data.iter().map(|&x| Arithmetic { t }.number(x)).collect()),
        Some(fault) => {
            let error = Error::new(format!("input `{name}`{fault}"));
            let cure = if input.features.is_some() { SAMPLE_IT } else { DECLARE_IT };
            let is_finite = array.data.iter().all(|x| x.is_finite());
            Err(if t == 0 && is_finite { error.help(cure) } else { error })
        }
    }
}

fn allowed(input: &Input, position: usize) -> Option<Interval> {
    let is_bit = input.kind == InputKind::Bit;
    if is_bit { Some((0.0, 1.0)) } else { input.range_at(position) }.map(Interval::from)
}

/// An end that was saved in single precision still counts.
fn is_within(x: f64, Interval { lo, hi }: Interval) -> bool {
    let is_end = |end: f64| x.fract() != 0.0 && x == f64::from(end as f32);
    (lo..=hi).contains(&x) || is_end(lo) || is_end(hi)
}

/// What `--random SEED` gives the `index`-th input, whichever others it fills.
pub fn random_input(input: &Input, index: usize, t: u32, seed: u64) -> Elements {
    let draw =
        |range| random_elements(input.shape.iter().product(), range, t, seed, index as u64 + 1);
    if input.features.is_none() {
        return draw(allowed(input, 0));
    }
    // The outer half of a measured range is its margin.
    let place = |(at, offset): (usize, &f64)| {
        allowed(input, at).map_or(*offset, |range| range.centre() + offset * range.radius())
    };
    draw(Some(Interval::around_zero(0.5))).iter().enumerate().map(place).collect()
}

/// Numbers uniform in `range`, which defaults to [-1, 1] or to all residues modulo `t`.
pub fn random_elements(
    count: usize,
    range: Option<Interval>,
    t: u32,
    seed: u64,
    stream: u64,
) -> Elements {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(stream);
    let whole = if t == 0 { (-1.0, 1.0) } else { (0.0, f64::from(t - 1)) };
    let Interval { lo, hi } = range.unwrap_or(whole.into());
    let draw = |_| {
        let unit = (rng.next_u64() >> 11) as f64 / EXACT_INTEGERS;
        match t {
            0 => (lo * (1.0 - unit) + hi * unit).max(lo).min(hi),
            _ => Arithmetic { t }.number(lo + (unit * (hi - lo + 1.0)).floor()),
        }
    };
    (0..count).map(draw).collect()
}
