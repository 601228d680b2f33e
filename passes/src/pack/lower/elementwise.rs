//! Element-wise arithmetic.

use std::rc::Rc;

use f1c_dialects::Value;

use super::{Operand, Packer, Public, Secret};
use crate::array::Algebra;
use crate::pack::code::{Clear, Code};
use crate::pack::demand::Demand;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, is_element};
use crate::pack::tiling::ciphertexts;

/// An array with this many times the ciphertexts that it needs is gathered before a product, since
/// each would take a key switch. From the lesser factor on, the tuner may try that.
const GATHER_FACTOR: usize = 8;
const LEAST_GATHER_FACTOR: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Sub,
    Mul,
}

impl Binary {
    pub fn emit(self, code: &mut Code, a: Value, b: Value) -> Value {
        match self {
            Self::Add => code.add(a, b),
            Self::Sub => code.sub(a, b),
            Self::Mul => code.mul(a, b),
        }
    }
}

impl Packer<'_> {
    /// The current op, which is `op` of `a` and `b`.
    pub(super) fn binary(&mut self, op: Binary, a: Value, b: Value) -> Secret {
        self.defer(op, a, b).unwrap_or_else(|| {
            let (a, b, value) = (self.operand(a), self.operand(b), self.current);
            let packed = self.combine(op, &a, &b, self.shape(value), self.demand(value));
            Secret::packed(packed, self.size(value))
        })
    }

    /// `op` of two arrays of `shape`.
    pub(super) fn combine(
        &mut self,
        op: Binary,
        a: &Operand,
        b: &Operand,
        shape: &[usize],
        demand: Demand,
    ) -> Rc<PackedArray> {
        match (a, b) {
            (Operand::Bits(bits), x) | (x, Operand::Bits(bits)) if op == Binary::Mul => {
                let x = self.complete(x, shape, demand);
                self.times_bits(&x, bits)
            }
            (x, Operand::Public(public)) => {
                let x = self.complete(x, shape, demand);
                PackedArray::new(self.with_public(op, &x.tiles, public, demand))
            }
            (Operand::Public(public), x) => {
                let mut x = self.complete(x, shape, demand);
                if op == Binary::Sub {
                    x = self.each_ct(&x, Code::neg);
                }
                let op = if op == Binary::Sub { Binary::Add } else { op };
                PackedArray::new(self.with_public(op, &x.tiles, public, demand))
            }
            _ => {
                let (a, b) = (self.as_secret(a, shape), self.as_secret(b, shape));
                self.with_secret(op, &a, &b, shape, demand)
            }
        }
    }

    /// The ciphertexts of `x`, with a slot for every element.
    fn complete(&mut self, x: &Operand, shape: &[usize], demand: Demand) -> Rc<PackedArray> {
        let x = self.as_secret(x, shape);
        match self.settled(&x) {
            Some(packed) if packed.is_complete(x.view.size) => packed,
            _ => {
                let places = self.leading_layout(&[&x], shape, demand);
                PackedArray::new(self.arrange(&x, &places, shape))
            }
        }
    }

    fn with_secret(
        &mut self,
        op: Binary,
        a: &Secret,
        b: &Secret,
        shape: &[usize],
        demand: Demand,
    ) -> Rc<PackedArray> {
        let [a, b] = [a, b].map(|x| match self.settled(x) {
            Some(packed) => Secret::packed(packed, x.view.size),
            None => x.clone(),
        });
        let mut places = self.leading_layout(&[&a, &b], shape, demand);
        let scatter = places.len() / ciphertexts(&self.row_major(shape));
        if op == Binary::Mul && scatter >= LEAST_GATHER_FACTOR {
            let switches = scatter / self.summed_ciphertexts(&places, shape, demand);
            if self.decide("gather", switches >= GATHER_FACTOR) {
                places = self.layout(shape, demand);
            }
        }
        let lefts = self.arrange(&a, &places, shape);
        let places: Vec<_> = lefts.iter().map(|tile| tile.place.clone()).collect();
        let rights = self.arrange(&b, &places, shape);
        let (lefts, rights) =
            (self.with_waiting_margin(0, lefts), self.with_waiting_margin(1, rights));
        let tile = |(a, b): (Tile, Tile)| Tile {
            ct: op.emit(&mut self.code, a.ct, b.ct),
            place: self.joined(op, &a.place, &b.place),
        };
        PackedArray::new(lefts.into_iter().zip(rights).map(tile).collect())
    }

    /// How many of the products in `places` are added up at once, and so share a key switch.
    fn summed_ciphertexts(&self, places: &[Place], shape: &[usize], demand: Demand) -> usize {
        let is_next = self.program.look_ahead && demand.summed && demand.own_products == 0;
        let Some(axis) = demand.reduced.filter(|&axis| is_next && axis < shape.len()) else {
            return 1;
        };
        let stride: usize = shape[axis + 1..].iter().product();
        let is_term = |place: &&Place| {
            let first = place.base as usize;
            first.is_multiple_of(stride) && first / stride < shape[axis]
        };
        places.iter().filter(is_term).count().max(1)
    }

    /// What the slots hold after `op`.
    fn joined(&mut self, op: Binary, a: &Place, b: &Place) -> Place {
        if a == b {
            return a.clone();
        }
        let entry = |slot| match (a.at(slot), b.at(slot)) {
            (a, b) if a == b => a,
            (ZERO, _) | (_, ZERO) if op == Binary::Mul => ZERO,
            _ => JUNK,
        };
        self.code.patterns.place((0..a.period().max(b.period())).map(entry).collect())
    }

    /// `x`, which has a slot for every element, `op` `public`.
    pub(super) fn with_public(
        &mut self,
        op: Binary,
        x: &[Tile],
        public: &Public,
        demand: Demand,
    ) -> Vec<Tile> {
        let (host, wants_zeros) = (self.host_array(public), self.wants_zeros(demand));
        let tile = |Tile { ct, place }: &Tile| {
            let first = public.value(place.base);
            let uniform = public.is_splat()
                || place.entries().all(|e| !is_element(e) || public.value(e) == first);
            // Zeros in the slots without elements keep zeros through a sum, and make them in a product.
            let needs_zeros = match op {
                Binary::Mul => {
                    host.is_some()
                        || (demand.summed && place.has_junk() && self.costs_a_level(first))
                }
                _ => wants_zeros && place.has_zero(),
            };
            let is_scalar = uniform && !needs_zeros;
            let values = if is_scalar {
                vec![first]
            } else {
                place.entries().map(|entry| public.value(entry)).collect()
            };
            let place = match op {
                Binary::Mul if !is_scalar => self.code.patterns.filled(place, ZERO),
                Binary::Add | Binary::Sub if is_scalar && first != 0.0 => {
                    self.code.patterns.filled(place, JUNK)
                }
                _ => place.clone(),
            };
            Tile { ct: self.with_clear(op, *ct, Clear { values, host }), place }
        };
        x.iter().map(tile).collect()
    }

    /// Whether multiplying by `scalar` takes about as much of the modulus as a mask does.
    fn costs_a_level(&self, scalar: f64) -> bool {
        self.is_ckks() && scalar.fract() != 0.0
    }

    fn with_clear(&mut self, op: Binary, x: Value, mut clear: Clear) -> Value {
        let code = &mut self.code;
        match op {
            Binary::Add => code.add_clear(x, &clear),
            Binary::Mul => code.mul_clear(x, &clear),
            Binary::Sub if clear.host.is_none() => {
                clear.values.iter_mut().for_each(|value| *value = code.arithmetic.sub(&0.0, value));
                code.add_clear(x, &clear)
            }
            Binary::Sub => {
                let negated = code.neg(x);
                let difference = code.add_clear(negated, &clear);
                code.neg(difference)
            }
        }
    }
}
