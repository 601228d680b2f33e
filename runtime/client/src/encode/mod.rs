//! From slots to the coefficients of a plaintext.

mod bgv;
mod ckks;

use f1c_ring::modular;
use f1c_target::params::{Params, Scheme};
use f1c_target::slots::SlotMap;

pub(crate) use self::bgv::Batching;
pub(crate) use self::ckks::Embedding;
use crate::Wiped;
use crate::integers::Integers;

/// The plaintext ring of one parameter set.
pub(crate) struct Encoder {
    n: usize,
    pub(crate) embedding: Embedding,
    /// Absent in CKKS.
    pub(crate) batching: Option<Batching>,
}

impl Encoder {
    pub(crate) fn new(params: &Params) -> Self {
        let batching = (params.scheme != Scheme::Ckks).then(|| Batching::new(params));
        Self { n: params.n, embedding: Embedding::new(params.n), batching }
    }

    /// The polynomial whose slots are `values`, repeated, times `scale`, unless that overflows.
    pub(crate) fn encode(&self, values: &[f64], scale: f64) -> Option<Integers> {
        let short = match &self.batching {
            Some(batching) => Integers::from_words(batching.encode(values, scale)),
            None => Integers::round(self.embedding.interpolate(one_period(values), &[], scale))?,
        };
        Some(short.spread(self.n))
    }

    /// The same for the CKKS slots `re + i im`.
    pub(crate) fn encode_complex(&self, re: &[f64], im: &[f64], scale: f64) -> Option<Integers> {
        Some(Integers::round(self.embedding.interpolate(re, im, scale))?.spread(self.n))
    }
}

/// One period of the slots that `map` fills from `array`, if that has all the elements named.
pub(crate) fn gather(map: &SlotMap, array: &[f64]) -> Option<Wiped<f64>> {
    let mut slots = Wiped::zeros(map.0.len());
    for (slot, value) in slots.iter_mut().enumerate() {
        *value = map.element(slot).map_or(Some(0.0), |element| array.get(element).copied())?;
    }
    Some(slots)
}

fn one_period(mut values: &[f64]) -> &[f64] {
    while let (low @ [_, ..], high) = values.split_at(values.len() / 2)
        && low == high
    {
        values = low;
    }
    values
}

/// The powers of 5 modulo `order`: the exponents of a row of slots.
fn row_exponents(order: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(1), move |&e| Some(modular::mul(e, 5, order as u32)))
        .map(|e| e as usize)
}
