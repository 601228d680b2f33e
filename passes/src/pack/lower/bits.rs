//! GSW bits. Each is a matrix of its own, and multiplies all slots of a ciphertext alike.

use std::collections::BTreeSet;
use std::rc::Rc;

use f1c_dialects::array::Op;
use f1c_dialects::fhe::Form;
use f1c_dialects::{Operation, Value};

use super::elementwise::Binary;
use super::{Data, Operand, Packer, Secret};
use crate::PassResult;
use crate::pack::place::{PackedArray, Tile, ZERO, is_element, slot_map};

impl Packer<'_> {
    /// The current op, whose result is bits.
    pub(super) fn lower_bits(&mut self, op: &Op) -> PassResult<Rc<[Value]>> {
        let size = self.size(self.current);
        let bits = |x| if let Operand::Bits(bits) = self.operand(x) { Some(bits) } else { None };
        let operands: Vec<_> = op.operands().into_iter().map(bits).collect();
        Ok(match (op, &operands[..]) {
            (&Op::Input { index }, _) => {
                (0..size as u32).map(|e| self.input_ct(index, slot_map(&[e]), Form::Gsw)).collect()
            }
            (Op::Mul { .. }, [Some(a), Some(b)]) => {
                a.iter().zip(b.iter()).map(|(&a, &b)| self.code.internal(a, b)).collect()
            }
            (&Op::Sub { a, .. }, [None, Some(b)]) if self.is_ones(a) => {
                b.iter().map(|&bit| self.code.complement(bit)).collect()
            }
            (&Op::Prod { x, axis }, [Some(bits)]) if !bits.is_empty() => {
                let (len, inner) =
                    (self.shape(x)[axis], self.shape(x)[axis + 1..].iter().product());
                let product = |at: usize| {
                    let line = &bits[at / inner * inner * len + at % inner..];
                    let rest = line.iter().step_by(inner).take(len).skip(1);
                    rest.fold(line[0], |product, &bit| self.code.internal(bit, product))
                };
                (0..size).map(product).collect()
            }
            (Op::Concat { axis, .. }, _)
                if operands.iter().flatten().map(|b| b.len()).sum::<usize>() == size =>
            {
                let lines: usize = self.shape(self.current)[..*axis].iter().product();
                let line = |line: usize| {
                    let arrays = operands.iter().flatten();
                    arrays.flat_map(move |bits| {
                        &bits[bits.len() / lines * line..][..bits.len() / lines]
                    })
                };
                (0..lines).flat_map(line).copied().collect()
            }
            (Op::Assume { .. } | Op::Bound { .. }, [Some(bits)]) => bits.clone(),
            _ => return Err(self.error(format!("this `{}` cannot give GSW bits", op.info().name))),
        })
    }

    fn is_ones(&self, x: Value) -> bool {
        let Operand::Public(public) = self.operand(x) else { return false };
        matches!(public.data, Data::Constant(_))
            && (0..self.size(x) as u32).all(|element| public.value(element) == 1.0)
    }

    /// `y + bit (x - y)`.
    pub(super) fn select(&mut self, bit: Value, x: Value, y: Value) -> Rc<PackedArray> {
        let (shape, demand) = (self.shape(self.current), self.demand(self.current));
        let secret = |packed| Operand::Secret(Secret::packed(packed, shape.iter().product()));
        let (bit, x, y) = (self.operand(bit), self.operand(x), self.operand(y));
        let difference = secret(self.combine(Binary::Sub, &x, &y, shape, demand));
        let step = secret(self.combine(Binary::Mul, &difference, &bit, shape, demand));
        self.combine(Binary::Add, &step, &y, shape, demand)
    }

    /// Each element of `x` times its bit. Elements of one ciphertext under different bits are masked
    /// apart.
    pub(super) fn times_bits(&mut self, x: &PackedArray, bits: &[Value]) -> Rc<PackedArray> {
        let tile = |tile: &Tile| {
            let elements = tile.place.entries().filter(|&entry| is_element(entry));
            let own: BTreeSet<_> = elements.map(|element| bits[element as usize]).collect();
            if own.len() == 1 {
                let ct = self.code.external(bits[tile.place.base as usize], tile.ct);
                return Tile { ct, place: tile.place.clone() };
            }
            let mut ct = self.code.zero();
            for bit in own {
                let share = self.masked(tile, |_, element| bits[element as usize] == bit);
                let product = self.code.external(bit, share.ct);
                ct = self.code.add(ct, product);
            }
            Tile { ct, place: self.code.patterns.filled(&tile.place, ZERO) }
        };
        PackedArray::new(x.tiles.iter().map(tile).collect())
    }
}
